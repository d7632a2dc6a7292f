"""An adaptive plan in use: its table, each unit's next job, and bad input."""

import json
import re

import numpy as np
import pandas as pd
import pytest

import bayesrel as br
from bayesrel.inference.selection.averaging import Average
from bayesrel.report import folder, html, text

pytestmark = pytest.mark.filterwarnings("ignore::bayesrel.ResultWarning")

READINGS = [[0.85, 0.15, 0, 0], [0.15, 0.7, 0.15, 0], [0, 0.15, 0.85, 0], [0, 0, 0, 1]]
COSTS = {"inspection_cost": 0.5, "preventive_cost": 20, "failure_cost": 100}
GRADES = br.Condition().given(rate_1_2=0.1, rate_2_3=0.2, rate_3_4=0.3)
POLICY = br.Adaptive(**COSTS, readings=READINGS, step=0.2, simple_margin=0)


@pytest.fixture(scope="module")
def decision():
    return br.decide(GRADES, POLICY)


def next_jobs(decision, histories):
    """`histories` has each unit's times and grades, after a first grade of 1 at time 0."""
    rows = [(unit, *visit) for unit, visits in histories.items() for visit in [(0, 1), *visits]]
    records = br.read_grades(pd.DataFrame(rows, columns=["unit", "time", "grade"]))
    table = decision.predict(records, horizon=1)
    return table.assign(wait=table["due"] - table["age"])


def test_the_printed_table_is_the_short_plan(decision):
    short = decision.supplements["adaptive"].short_plan.settings
    table = str(decision).split("next line)\n")[1].split("At a failure")[0]
    rows = re.findall(r"(?m)^  (\d+) +(\w+ after [\d.]+|repair now) +(.*)$", table)
    assert len(rows) == len(short["lines"]) <= 12
    for (_, task, then), line in zip(rows, short["lines"], strict=True):
        if same := re.fullmatch(r"the same as for line (\d+)", then):
            then = rows[int(same[1]) - 1][2]
        cases = [case.split("->") for case in then.split("|")]
        targets = [int(target) for seen, target in cases for _ in seen.split(" or ")]
        assert targets == line["next"][:-1]
        if task != "repair now":
            assert float(task.split()[-1]) == pytest.approx(line["wait"] + 0.2 * task.startswith("inspect"))


def test_a_unit_that_kept_to_the_plan_goes_on_with_it(decision):
    lines = decision.settings["lines"]
    histories = {}
    expected = {}
    for grades in ((1,), (2,), (1, 1), (1, 2), (2, 2), (2, 2, 2), (2, 3)):
        line = lines[0]
        visits = []
        for grade in grades:
            visits.append(((visits[-1][0] if visits else 0) + line["wait"] + 0.2, grade))
            line = lines[line["next"][grade - 1] - 1]
        histories[str(grades)] = visits
        expected[str(grades)] = line
    jobs = next_jobs(decision, histories)
    for unit, line in expected.items():
        assert jobs.loc[unit, "action"] == line["jobs"][0]
        assert jobs.loc[unit, "wait"] == pytest.approx(
            line["wait"] + 0.2 * (line["jobs"] == ["inspect"]), abs=1e-6
        )


def test_the_whole_record_counts_and_not_only_the_last_reading(decision):
    histories = {"fresh": [(1, 1), (2, 1), (2.2, 2)], "worn": [(4, 2), (6, 2), (8, 2)]}
    waits = next_jobs(decision, histories)["wait"]
    assert waits["worn"] < waits["fresh"]
    simple = br.decide(GRADES, POLICY.with_options(simple_margin=0.5))
    by_last_reading = next_jobs(simple, histories)["wait"]
    assert by_last_reading.tolist() == pytest.approx([simple.settings["rule"]["intervals"]["2"]] * 2)


def test_a_reading_that_the_model_rules_out_still_leads_to_a_fit_line():
    wear = br.GammaProcess().given(shape_rate=2, scale=0.5).at(failure_level=10)
    lines = br.decide(wear, br.Adaptive(**COSTS)).settings["lines"]
    for line in (line for line in lines if line["jobs"] == ["inspect"]):
        assert [lines[target - 1]["jobs"] for target in line["next"][-3:]] == [["repair"]] * 3


def test_an_average_of_models_is_planned_and_forecast_as_one():
    phased = br.Condition().given(rate_1_2=0.15, rate_2_3=0.2, rate_3_4=0.3, stay_cv=0.8)
    parts = {"plain": GRADES, "phased": phased}
    average = Average(GRADES.model, {}, None, parts=parts, weights=dict.fromkeys(parts, 0.5), total=2)
    decision = br.decide(average, POLICY)
    assert decision.cost_rate.lower < decision.cost_rate.upper
    cost = br.forecast(decision, np.zeros(20), period=150, periods=2).periods[1]["cost"]
    assert cost.mean == pytest.approx(20 * 150 * decision.cost_rate.mean, rel=0.03)


def test_an_earlier_plan_can_be_costed_as_today(decision):
    earlier = json.loads(folder.as_json(decision))["decision"]["settings"]
    assert br.decide(GRADES, POLICY, today=earlier).today.cost_rate == decision.cost_rate
    earlier["lines"][0]["next"].pop()
    with pytest.raises(br.InputError, match="do not have the form"):
        br.decide(GRADES, POLICY, today=earlier)


def test_todays_rule_costs_what_the_grade_limit_says():
    policy = br.Adaptive(**COSTS, step=0.01)
    today = br.decide(GRADES, policy, today="interval=2,repair_from=3").today
    held = br.decide(GRADES, br.GradeLimit(**COSTS, interval=2, repair_grade=3))
    assert today.cost_rate.mean == pytest.approx(held.cost_rate.mean, rel=0.002)


@pytest.mark.parametrize(
    ("today", "message"),
    [
        ("interval=2", "Give those two"),
        ("interval=2,repair_from=9", "Unknown reading '9'"),
    ],
)
def test_todays_rule_is_checked(today, message):
    with pytest.raises(br.InputError, match=message):
        br.decide(GRADES, POLICY, today=today)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"readings": [*READINGS[:2], [0, 0.2, 0.85, 0], READINGS[3]]}, "row 3 of readings sums to 1.05"),
        ({"readings": [[1.1, -0.1, 0, 0], *READINGS[1:]]}, "row 1 of readings has a chance below 0"),
        ({"readings": READINGS[:3]}, "readings has 3 rows, but needs 4: one for each of 1, 2, 3, 4"),
        ({"readings": "1,0/0,1/0,1/0,1"}, "row 1 of readings has 2 chances, but needs 4"),
        ({"start": "0.5,0.4,0,0"}, "start sums to 0.9"),
        ({"start": "0.5,0.5"}, "start has 2 chances, but needs 4"),
        ({"detection_sizes": "5,2"}, "the smaller first"),
        ({"detection_sizes": "2,5"}, "only a model of wear"),
        ({"hidden_failure": True}, "Give downtime_cost"),
        ({"failure_cost": None}, "Give failure_cost or downtime_cost"),
        ({"inspection_cost": None}, "needs inspection_cost"),
        ({"step": 1000}, "too long beside the life"),
        ({"step": 1e-5}, "too short beside the life"),
        ({"fineness": 2}, "would have no effect"),
        ({"parts": [{"name": "a", **COSTS}]}, "in each part"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(br.InputError, match=message):
        br.decide(GRADES, br.Adaptive(**COSTS | options))


def test_an_error_in_a_part_names_the_part():
    with pytest.raises(br.InputError, match=r"The part b: row 1 of readings sums to 0\.5"):
        br.Adaptive(parts=[{"name": "a", **COSTS}, {"name": "b", **COSTS, "readings": [[0.5]]}])


@pytest.mark.parametrize(
    ("structure", "message"),
    [
        ("parallel(30 * a)", "at most 5 units and 512 joint states, but this system has 30 units"),
        ("parallel(5 * a)", r"at most 512 joint states, but here there are 1,024 \(4 x 4 x 4 x 4 x 4\)"),
        ("standby(2 * a)", "independent units"),
    ],
)
def test_a_system_past_the_limits_is_refused(structure, message):
    with pytest.raises(br.InputError, match=message):
        br.decide(br.system(structure, a=GRADES), POLICY)


def test_parts_must_match_the_components():
    policy = br.Adaptive(parts=[{"name": "a", **COSTS}, {"name": "c", **COSTS}])
    with pytest.raises(br.InputError, match="one entry in parts for each component, by name: a, b"):
        br.decide(br.system("series(a, b)", a=GRADES, b=GRADES), policy)


def test_a_plan_for_a_system_has_no_forecast():
    decision = br.decide(br.system("series(2 * a)", a=GRADES), POLICY.with_options(step=1))
    with pytest.raises(br.InputError, match="no rule for one unit at a time"):
        br.forecast(decision, [1, 2], period=1, periods=2)


def test_downtime_that_rests_on_the_usual_step_brings_a_warning():
    policy = br.Adaptive(**COSTS, downtime_cost=50)
    assert any("rests on the step" in warning for warning in br.decide(GRADES, policy).warnings)
    assert not br.decide(GRADES, policy.with_options(step=0.1)).warnings


def test_a_step_near_the_life_brings_a_warning():
    assert any(
        "under 10 steps" in warning for warning in br.decide(GRADES, br.Adaptive(**COSTS, step=5)).warnings
    )


def test_under_a_limit_the_simple_rule_costs_what_the_grade_limit_does():
    grades = br.Condition().given(rate_1_2=0.3, rate_2_3=0.4, rate_3_4=0.5)
    costs = {"inspection_cost": 0.2, "preventive_cost": 20, "failure_cost": 200}
    ours, theirs = (
        br.decide(grades, policy, max_failure_probability=0.001)
        for policy in (br.Adaptive(**costs, step=0.01), br.GradeLimit(**costs))
    )
    assert ours.feasible
    assert "rule" in ours.settings
    assert ours.cost_rate.mean == pytest.approx(theirs.cost_rate.mean, rel=0.02)


@pytest.fixture(scope="module")
def wear_decision():
    wear = br.GammaProcess().given(shape_rate=2, scale=0.5)
    return br.decide(wear, br.Adaptive(**COSTS, failure_level=10), today="interval=1.33,repair_from=7.1")


def test_todays_rule_for_wear_keeps_its_interval_and_takes_the_nearest_band(wear_decision):
    assert wear_decision.today.settings["rule"] == {"repair_from": {"unit": "7.00 to 7.50"}, "interval": 1.33}


def test_one_unit_is_advised_its_short_table_and_a_later_repair_has_its_date(wear_decision):
    assert wear_decision.supplements["adaptive"].advised == "short_plan"
    first = wear_decision.settings["lines"][0]
    age = first["wait"] + wear_decision.settings["step"]
    later = [wear_decision.settings["lines"][target - 1] for target in first["next"][:20]]
    band = next(place for place, line in enumerate(later) if line["jobs"] == ["repair"] and line["wait"])
    readings = pd.DataFrame({"unit": "a", "time": [0, age], "level": [0, 0.5 * band + 0.2]})
    table = wear_decision.predict(br.read_readings(readings), horizon=1)
    assert table.loc["a", "due"] == pytest.approx(age + later[band]["wait"])
    assert "repair at " in "\n".join(text.prediction_lines(table, None, 1))


def test_a_row_that_runs_on_stays_in_its_column_of_the_report(wear_decision):
    tables = [block.content for block in html.printed(wear_decision.lines()) if block.kind == "table"]
    assert any(row[:2] == ["", ""] for row in tables[0]["rows"])
    assert {len(row) for row in tables[0]["rows"]} == {3}


def test_predictions_say_that_their_risks_ignore_the_stated_errors(decision):
    assert any("too hopeful" in warning for warning in next_jobs(decision, {"a": []}).attrs["warnings"])


def test_an_earlier_plan_is_weighed_if_its_readings_are_still_the_models(wear_decision, decision):
    moved = br.GammaProcess(start_level=0.05).given(shape_rate=2, scale=0.5)
    later = br.decide(moved, wear_decision.policy).after(wear_decision.settings)
    assert not later.change.matters
    with pytest.raises(br.InputError, match="for other readings"):
        decision.after(wear_decision.settings)
