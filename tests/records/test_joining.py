"""Adding records to a fit."""

import pandas as pd
import pytest

import bayesrel as br
from bayesrel.records.joining import joined
from bayesrel.report.folder import as_json
from tests.helpers import histories, lifetimes, replacement, strict_json
from tests.processes import command


def rows(records, *columns):
    return sorted(map(tuple, records.table[list(columns)].to_numpy().tolist()))


def test_a_unit_that_was_running_is_brought_up_to_date_and_not_counted_twice():
    old = lifetimes(unit=["a", "b", "c", "d"], time=[5, 7, 9, 4], failed=[1, 0, 0, 0], entry=[0, 2, 0, 0])
    new = lifetimes(unit=["a", "b", "c", "e"], time=[5, 8, 12, 3], failed=[1, 1, 0, 1], entry=[0, 2, 9, 0])
    both = joined(old, new)
    assert rows(both.records, "unit", "lower", "entry") == [
        ("a", 5, 0),
        ("b", 8, 2),
        ("c", 12, 0),
        ("d", 4, 0),
        ("e", 3, 0),
    ]
    assert both.records.totals()["failures"] == 3
    assert both.warnings == []


def test_without_names_the_units_are_taken_to_be_others_and_that_is_said():
    both = joined(lifetimes(time=[5, 7], failed=[1, 0]), lifetimes(time=[5, 9], failed=[1, 1]))
    assert both.records.totals()["units"] == 4
    assert "count twice" in both.warnings[0]


def test_a_history_goes_on_from_its_end():
    old = histories([("a", 10, "pass"), ("a", 15, "end"), ("b", 8, "end")])
    new = histories([("a", 15, "start"), ("a", 20, "defect"), ("c", 5, "failure")])
    expected = [["a", 10, "pass"], ["a", 20, "defect"], ["b", 8, "end"], ["c", 5, "failure"]]
    assert joined(old, new).records.table[["unit", "time", "event"]].to_numpy().tolist() == expected


def readings(*cells):
    return br.read_readings(pd.DataFrame(cells, columns=["unit", "time", "level"]))


def test_readings_are_sorted_into_their_units():
    both = joined(readings(("a", 1, 2), ("b", 1, 3)), readings(("b", 1, 3), ("b", 2, 4), ("a", 2, 5))).records
    assert both["level"].tolist() == [2, 5, 3, 4]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (lifetimes(time=[5, 7]), lifetimes(time=[7, 5]), "already has all"),
        (
            lifetimes(unit=["a"], time=[7], failed=[0]),
            lifetimes(unit=["a"], time=[3]),
            "unit 'a'.*working at age 7",
        ),
        (lifetimes(time=[5]), lifetimes(time=[6], failed=[1], mode=["x"]), "same columns"),
        (readings(("a", 1, 2)), readings(("a", 1, 3)), "another reading at 1"),
        (histories([("a", 10, "pass")]), histories([("a", 4, "failure")]), "not in the old records"),
        (
            histories([("a", 10, "pass")]),
            histories([("a", 14, "start"), ("a", 20, "pass")]),
            "nothing is known",
        ),
    ],
)
def test_what_cannot_be_joined_is_refused(old, new, message):
    with pytest.raises(br.InputError, match=message):
        joined(old, new)


def test_an_update_is_the_fit_of_all_the_records_and_says_whether_the_plan_should_change(tmp_path):
    whole = pd.read_csv(br.dataset("ball_bearings")).rename(columns={"megacycles": "time"})
    old = br.Weibull().fit(whole[::2], seed=3)
    assert old.update(whole[1::2]).mode == pytest.approx(br.Weibull().fit(whole).mode, rel=1e-4)
    decision = br.decide(old, replacement())
    assert not decision.update(whole[::2].assign(time=whole["time"] + 0.01)).change.matters

    old.save(tmp_path / "old.nc")
    (tmp_path / "plan.json").write_text(as_json(decision))
    pd.concat([whole] * 5).assign(time=lambda table: 4 * table["time"]).to_csv(
        tmp_path / "new.csv", index=False
    )
    done = command(
        "update", "old.nc", "new.csv", "--decision", "plan.json", "--out", "new.nc", "--json", cwd=tmp_path
    )
    result = strict_json(done.stdout)
    assert result["change"]["matters"]
    assert result["change"]["earlier_settings"] == decision.settings
    kept = br.decide(br.load(tmp_path / "new.nc"), replacement(**decision.settings)).cost_rate.mean
    assert result["change"]["excess"] == pytest.approx(kept / result["decision"]["cost_rate"]["mean"] - 1)
