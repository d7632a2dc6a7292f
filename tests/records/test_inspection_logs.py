"""Codes and spare columns in simulated tables of grades and of readings."""

import numpy as np
import pandas as pd
import pytest

import bayesrel as br
from bayesrel.zoo.condition import grading
from tests.records.exports import LOGS


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (br.Condition(), {"events": {0: "ignore"}}),
        (br.Condition(), {"where": "condition!=0"}),
        (br.Condition(grades="5,4,3,2,1"), {"drop_bad_rows": True}),
    ],
)
def test_a_code_for_not_rated(model, options):
    assert model.read(LOGS / "grade_zero.csv", **options).totals()["grades"] == 366


def test_an_undeclared_code_for_not_rated_is_suspected():
    records = br.read_grades(LOGS / "grade_zero.csv")
    model = br.Condition(failure_grade="1").adapted(records)
    assert "--event 0=ignore" in " ".join(br.Describer.of(model).assumptions(records))


def test_a_repair_stays_though_its_grade_is_not_rated():
    table = pd.DataFrame(
        {"unit": "a", "time": [0, 1, 2, 3], "grade": [1, 9, 9, 1], "event": ["", "", "repair", ""]}
    )
    records = br.read_grades(table, events={9: "ignore"})
    assert records.table[["event", "grade"]].to_numpy().tolist() == [
        ["pass", "1"],
        ["repair", ""],
        ["pass", "1"],
    ]


def test_rows_that_are_no_inspection_are_asked_about():
    with pytest.raises(br.InputError, match=r"'inspected' has 'No' in 62 rows"):
        br.read_grades(LOGS / "not_inspected.csv", unit="pipe")
    assert (
        br.read_grades(LOGS / "not_inspected.csv", unit="pipe", where="inspected=Yes").totals()["grades"]
        == 225
    )


def test_a_failure_is_no_inspection_and_raises_no_doubt():
    table = pd.DataFrame(
        {"unit": "a", "time": [1, 2], "event": ["pass", "failure"], "inspected": ["yes", "no"]}
    )
    assert br.read_histories(table).warnings == ()


def test_grades_with_a_decimal_comma():
    assert br.Condition().adapted(br.read_grades(LOGS / "grades_comma.csv")).grades == ("1", "2", "3")


@pytest.mark.parametrize(
    "order", [["sound", "worn", "cracked", "broken"], ["broken", "cracked", "worn", "sound"]]
)
def test_an_ordered_categorical_gives_the_order_of_the_grades(order):
    grades = pd.Categorical(["sound", "worn", "worn", "cracked"], order, ordered=True)
    records = br.read_grades(pd.DataFrame({"unit": [*"aabb"], "time": [0, 3, 0, 3], "grade": grades}))
    assert br.Condition().adapted(records).grades == ("sound", "worn", "cracked", "broken")


@pytest.mark.parametrize("code", [-999, 0, 9999])
def test_a_code_for_no_reading_is_named_and_can_be_declared(code):
    walls = [12.0, 11.6, 11.1, code, 12.1, 11.8, 11.3, 10.9]
    table = pd.DataFrame({"unit": np.repeat(["a", "b"], 4), "hours": [1, 2, 3, 4] * 2, "Wall": walls})
    with pytest.warns(br.ResultWarning, match=f"The level {code} lies far from all the others"):
        br.read_readings(table)
    for remedy in ({"events": {str(code): "ignore"}}, {"where": f"Wall!={code}"}):
        records = br.read_readings(table, **remedy)
        assert (len(records), records.warnings) == (7, ())


def test_a_code_that_only_ends_histories_is_suspected_though_it_looks_like_failure():
    paths = [[1, 2, 3], [1, 1, 2], [2, 3, 4], [3, 4, 5], [2, 2, 9], [3, 4, 4]]
    rows = [(unit, 2 * visit, grade) for unit, path in enumerate(paths) for visit, grade in enumerate(path)]
    records = br.read_grades(pd.DataFrame(rows, columns=["unit", "time", "grade"]))
    (warning,) = grading.possible_codes(records, grading.order_in(records), failure="9")
    assert "--event 9=ignore" in warning
