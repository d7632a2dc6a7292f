"""The whole programme: its jobs, money, dates and limits."""

import datetime
import json
import math

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import bayesrel as br
from bayesrel.fleet.purse import Purse
from bayesrel.records.present import Calendar
from tests.helpers import example, replacement, strict_json
from tests.processes import command

pytestmark = pytest.mark.usefixtures("few_runs")
KNOWN = br.Weibull().given(shape=2.5, scale=10)
LIFE = stats.weibull_min(2.5, scale=10)
PIPES = br.PowerLaw().given(shape=2, scale=5)
RENEWAL = br.PeriodicReplacement(preventive_cost=4, repair_cost=1)
"""For those pipes it is due at the age of 10."""
CHAIN = br.Condition().given(rate_1_2=0.25, rate_2_3=0.2, rate_3_4=0.1)
GRADING = br.GradeLimit(inspection_cost=0.05, preventive_cost=1, failure_cost=6, interval=1, repair_grade=3)


def dated(**installed):
    table = pd.DataFrame(
        {"unit": list(installed), "installed": list(installed.values()), "failure_date": None}
    )
    return br.read_lifetimes(table, as_of="2024-03-31", time_unit="years")


def close(plan, key, right):
    """Within about four standard errors, by the width of the interval and the fewest runs."""
    width = plan.total[f"{key}_upper"] - plan.total[f"{key}_lower"]
    return plan.total[key] == pytest.approx(right, abs=1.2 * width / math.sqrt(1000) + 1e-9)


def test_every_job_is_listed_and_only_the_first_is_firm():
    plan = br.schedule(KNOWN, replacement(age=4), units=[3.5], period=2, periods=5)
    assert plan.jobs["planned"].tolist() == pytest.approx([0.5, 4.5, 8.5])
    assert plan.jobs[["period", "firm"]].to_numpy().tolist() == [[1, True], [3, False], [5, False]]


def test_no_failure_can_move_the_jobs_on_a_unit_that_is_repaired():
    plan = br.schedule(PIPES, RENEWAL, units=[12], periods=25)
    assert plan.jobs["planned"].tolist() == pytest.approx([0, 10, 20], abs=1e-4)
    assert plan.jobs["firm"].all()
    assert (plan.total["jobs"], plan.total["cost"]) == (3, 12)
    assert close(plan, "failures", 4 + 4 + 1)
    assert close(plan, "spares", 12)


def test_the_gain_credits_the_life_that_is_left():
    plan = br.schedule(PIPES, RENEWAL, units=[30] * 50, periods=2)
    spared = (32**2 - 30**2 - 2**2) / 25
    assert plan.total["saving"] == pytest.approx(50 * (spared - 4), abs=3)
    assert plan.total["gain"] - plan.total["saving"] == pytest.approx(50 * (4 + 4 / 25 - 0.8 * 2), rel=1e-3)
    assert plan.total["gain"] == pytest.approx(plan.units["gain"].sum(), abs=3)


def test_a_hidden_failure_costs_for_as_long_as_the_horizon_lasts():
    policy = br.ProofTest(inspection_cost=1, downtime_cost=10, interval=1)
    rate = br.decide(KNOWN, policy).cost_rate.mean
    gain = br.schedule(KNOWN, policy, units=[0.999], period=20, periods=5).units["gain"][1]
    assert gain == pytest.approx(10 * (100 - KNOWN.mean_life(age=1).mean) - 100 * rate, rel=1e-3)


def test_the_work_that_inspections_find_stays_within_the_budget():
    plan = br.schedule(CHAIN, GRADING, units=np.linspace(2, 9, 40), periods=6, budget=4)
    assert plan.periods["cost_upper"].max() <= 4 + 1e-6
    assert plan.periods["planned"].min() > 1
    assert plan.total["failures_with_all_work"] < plan.total["failures"]


def test_a_forecast_under_a_budget_is_that_of_the_plan():
    options = {"periods": 3, "budget": [1, 3, 0]}
    plan = br.schedule(CHAIN, GRADING, units=np.linspace(2, 9, 10), **options)
    forecast = br.forecast(br.decide(CHAIN, GRADING), np.linspace(2, 9, 10), **options).table()
    assert forecast["cost"].tolist() == plan.periods["total_cost"].tolist()
    assert forecast["inspections"][3] == 0


def test_the_sorts_spend_the_same_money_in_their_own_orders():
    """There is money for one of three pipes. The youngest breaks most dearly, and another has broken most."""
    rows = [("old", 30, "end"), ("dear", 20, "end"), ("broken", 24, "repair"), ("broken", 25, "end")]
    register = pd.DataFrame({"unit": ["old", "dear", "broken"], "bill": [1, 5, 1]})
    log = br.read_histories(
        pd.DataFrame(rows, columns=["unit", "time", "event"]), register=register, costs=["bill"]
    )
    policy = br.PeriodicReplacement(preventive_cost=4, repair_cost="column(bill)")
    sorts = br.schedule(PIPES, policy, units=log, periods=1, budget=4).sorts
    breaks = (2 * np.array([30, 20, 25]) + 1) / 25
    left = (breaks @ [1, 5, 1]) - (breaks - 1 / 25) * [1, 5, 1] + 4
    assert sorts["total_cost"].tolist() == pytest.approx(left[[1, 0, 2, 1]], abs=0.6)
    assert sorts["cost"].tolist() == [4] * 4


def test_a_purse_passes_over_what_does_not_fit_in_each_run():
    rng = np.random.default_rng(0)
    runs, prices, priorities = rng.integers(0, 5, 2000), rng.lognormal(0, 1.5, 2000), rng.random(2000)
    paid = Purse(5, 30, 25).pay(runs, prices, np.ones(2000), priorities.__getitem__)
    money, room, right = np.full(5, 30.0), np.full(5, 25), np.zeros(2000, bool)
    for place in np.argsort(-priorities):
        if prices[place] <= money[runs[place]] and room[runs[place]]:
            right[place] = True
            money[runs[place]] -= prices[place]
            room[runs[place]] -= 1
    assert paid.tolist() == right.tolist()


@pytest.mark.parametrize(("age", "planned"), [(8, 1), (7.1, 1), (6.9, 5), (2, 5), (20, 1)])
def test_each_unit_takes_this_shutdown_or_the_next(age, planned):
    """The rate of repairs rises in a straight line, so the nearer to the age of 10 is the better."""
    plan = br.schedule(PIPES, RENEWAL, units=[age], periods=7, shutdowns=[1, 5, 12])
    assert plan.jobs["planned"].tolist() == [planned]
    assert plan.periods["jobs"][planned + 1] == 1


def test_the_money_for_a_unit_that_fails_before_its_shutdown_goes_to_the_next():
    plan = br.schedule(KNOWN, replacement(), units=[12] * 30, period=2, periods=1, shutdowns=[1.5], budget=5)
    assert (plan.total["jobs_lower"], plan.total["jobs_upper"]) == (5, 5)


def test_work_that_is_found_waits_for_a_shutdown_and_inspections_do_not():
    periods = br.schedule(CHAIN, GRADING, units=[5.5] * 10, periods=6, shutdowns=[2.2, 4.7]).periods
    assert (periods["planned"] > 0).tolist() == [False, False, True, False, True, False]
    assert (periods["inspections"] > 0).all()


def test_shutdowns_may_be_dates_and_a_budget_holds_at_each():
    units = dated(a="2010-01-01", b="2012-01-01", c="2023-01-01")
    plan = br.schedule(
        KNOWN, replacement(), units=units, periods=3, shutdowns="2024-08-31,2026-02-15", budget=1
    )
    assert plan.jobs[["unit", "planned"]].to_numpy().tolist() == [
        ["a", datetime.date(2024, 8, 31)],
        ["b", datetime.date(2026, 2, 15)],
    ]
    assert plan.periods["start"].tolist() == [datetime.date(year, 3, 31) for year in (2024, 2025, 2026)]


@pytest.mark.parametrize("unit", ["hours", "days", "months", "years"])
def test_a_date_comes_back_from_its_time(unit):
    calendar = Calendar(19_753.0, unit)  # 31 January 2024
    days = 19_753 + np.arange(800)
    times = np.array([calendar.time_to(day) for day in days])
    assert calendar.dates(times).tolist() == days.astype("datetime64[D]").tolist()


def test_discounting_gives_present_values():
    policy = br.PeriodicReplacement(preventive_cost=4, repair_cost=1, interval=10)
    plan = br.schedule(PIPES, policy, units=[7], periods=5, discount_rate=0.2)
    repairs = integrate.quad(
        lambda time: 2 * ((7 + time) % 10) / 25 * math.exp(-0.2 * time), 0, 5, points=[3]
    )[0]
    assert close(plan, "present_value", repairs + 4 * math.exp(-0.6))
    assert plan.total["cost"] == 4


def test_a_rate_for_the_plan_is_the_rate_of_its_policy():
    here = br.schedule(KNOWN, replacement(), units=[1], discount_rate=0.2)
    there = br.schedule(KNOWN, replacement(discount_rate=0.2), units=[1])
    assert here.total == there.total
    assert here.units["due"][1] > br.decide(KNOWN, replacement()).settings["age"] - 1


def test_the_rate_sets_the_age_of_a_policy_that_has_no_rate_of_its_own():
    discounted = br.decide(PIPES, br.EconomicLife(price=4, repair_cost=1, discount_rate=0.1)).settings["age"]
    # That policy pays for a unit at the start of its life and this one at the end, which gives the same age.
    due = br.schedule(PIPES, RENEWAL, units=[1], periods=15, discount_rate=0.1).units["due"][1]
    assert due == pytest.approx(discounted - 1, rel=1e-3)
    assert discounted > 11


def test_a_graded_unit_that_was_last_seen_long_ago_is_taken_to_be_working():
    table = pd.DataFrame(
        {"unit": np.repeat(range(20), 2), "date": ["2000-01-01", "2005-01-01"] * 20, "grade": [1, 2] * 20}
    )
    units = br.read_grades(table, as_of="2015-01-01", time_unit="years")
    with pytest.warns(br.ResultWarning, match="Last seen long before"):
        risk = CHAIN.predict(units, horizon=1)["failure_probability"].sum()
        plan = br.schedule(CHAIN, GRADING, units=units, periods=1)
    assert plan.total["failures_with_no_work"] == pytest.approx(risk, abs=0.15)


def test_economic_life_on_running_costs():
    known = br.RunningCost().given(initial_rate=10, rise=2, unit_sd=3, noise_sd=0.01)
    costs = pd.DataFrame({"unit": list("aabb"), "time": [1, 2] * 2, "level": [11, 13, 15, 17]})
    plan = br.schedule(known, br.EconomicLife(price=100), units=br.read_readings(costs), periods=9)
    # The best life is 10, and costs 30 a year. Unit b costs 4 more than is usual, so it gets there 2 years sooner.
    assert plan.units["due"].to_dict() == pytest.approx({"a": 8, "b": 6}, abs=0.01)
    usual = [10 * age + age**2 for age in range(11)]
    running = usual[10] - usual[2] + usual[1] + usual[8] - usual[2] + 4 * 6 + usual[3]
    assert plan.total["total_cost"] == pytest.approx(running + 200, rel=1e-3)


def test_the_least_budget_for_a_limit_on_failures():
    """Each replacement at 4 spares 2.4 repairs, of 48.8. The count is Poisson."""
    plan = br.schedule(PIPES, RENEWAL, units=[30] * 20, periods=1, max_failures=30, confidence=0.8)
    fewest = next(jobs for jobs in range(21) if stats.poisson.cdf(30, 48.8 - 2.4 * jobs) >= 0.8)
    assert (plan.total["least_budget"], plan.total["jobs"], plan.feasible) == (4 * fewest, fewest, True)
    with pytest.warns(br.ResultWarning, match="This plan breaks a limit: there are up to"):
        assert not br.schedule(PIPES, RENEWAL, units=[30] * 20, periods=1, max_failures=30, budget=8).feasible


def test_the_least_budget_for_a_share_in_a_poor_grade():
    ages = np.linspace(0, 3, 40)
    plan = br.schedule(CHAIN, GRADING, units=ages, periods=8, max_poor_share=0.3, poor_grade=3)
    decision = br.decide(CHAIN, GRADING)
    enough, short = (
        br.forecast(decision, ages, periods=8, budget=share * plan.total["least_budget"], seed=5).grades[-1][
            "3"
        ]
        for share in (1, 0.7)
    )
    assert enough.mean + 1.28 * enough.sd < 13 < short.mean + 1.28 * short.sd


def test_a_cautious_criterion_ranks_by_the_bad_draws():
    """The old unit is the riskier in the draw that costs the fleet most, and the new one on average."""
    known = br.PowerLaw(covariates=["load"], reference={"load": 0})
    known = known.given(shape=2, scale=[5, 5, 5, 3], load_effect=[0.9, 0.9, 0.9, 0])
    table = pd.DataFrame({"unit": ["old", "loaded"], "time": [40, 30], "event": "end", "load": [0, 1]})
    units = br.read_histories(table, covariates=["load"])
    policy = RENEWAL.with_options(interval=10)
    firsts = [
        br.schedule(known, policy, risk, units=units, periods=1, jobs=1).jobs["unit"].tolist()
        for risk in (br.Mean(), br.CVaR(0.8))
    ]
    assert firsts == [["loaded"], ["old"]]


def test_a_limit_on_failure_goes_first_and_a_budget_that_breaks_it_says_so(tmp_path):
    table = pd.DataFrame({"unit": ["cheap", "dear"], "time": [14, 5], "failed": 0, "loss": [1.1, 50]})
    units = br.read_lifetimes(table, costs=["loss"])
    options = {"units": units, "periods": 2, "jobs": 1, "max_failure_probability": 0.2}
    plan = br.schedule(KNOWN, replacement(failure_cost="column(loss)"), **options)
    assert (plan.jobs["unit"].tolist(), plan.feasible) == (["cheap", "dear"], True)
    pd.DataFrame({"age": [14, 15]}).to_csv(tmp_path / "ages.csv", index=False)
    flags = "--parameter shape=2.5 --parameter scale=10 --policy age-replacement --preventive-cost 1 --failure-cost 5"
    limits = "--jobs 1 --max-failure-probability 0.2 --strict"
    done = command("schedule", "ages.csv", *flags.split(), *limits.split(), cwd=tmp_path)
    assert (done.returncode, "1 unit would wait so long" in done.stderr) == (4, True)


def test_a_saved_decision_gives_each_unit_its_own_date(tmp_path):
    fit = example("power-law/mains")
    fit.save(tmp_path / "fit.nc")
    policy = br.PeriodicReplacement(preventive_cost="column(length,300)", repair_cost=1e4)
    decision = br.decide(fit.thinned(20).at(material="cast", length=100), policy)
    (tmp_path / "plan.json").write_text(json.dumps(decision.to_dict()), encoding="utf-8")
    done = command("predict", "fit.nc", "--decision", "plan.json", "--json", cwd=tmp_path)
    dates = {row["unit"]: row["due_date"] for row in strict_json(done.stdout)["units"]}
    planned = br.schedule(fit, policy).units["due"].dropna()
    assert len(planned) > 100
    assert {unit: dates[unit] for unit in planned.index} == planned.map(str).to_dict()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"budget": [1, 2]}, "budget has 2 amounts, but there are 10 periods"),
        ({"budget": "150,000", "periods": 2}, "no commas within an amount"),
        ({"budget": [1, -1], "periods": 2}, "0 or more"),
        ({"shutdowns": "2023-01-01"}, "2023-01-01 is in the past: the records run to 2024-03-31"),
        ({"shutdowns": [-1]}, "in the past"),
        ({"shutdowns": "2040-01-01"}, "No shutdown comes before the horizon ends, at 2034-03-31"),
        ({"shutdowns": "01/02/2025"}, "unclear"),
        ({"shutdowns": "soon"}, "should be dates"),
        ({"shutdowns": "2025-01-01", "units": [3]}, "no dates"),
        ({"max_failures": 0}, "No budget meets the limit"),
        ({"max_poor_share": 0.1}, "needs graded condition"),
        ({"poor_grade": 3}, "no effect without max_poor_share"),
        ({"period": 1e5}, "One unit would have about 200,000 jobs"),
        ({"period": 1000, "units": [1] * 5000}, "a plan lists at most"),
        ({"policy": br.ProofTest(inspection_cost=1, interval=1), "shutdowns": [1]}, "would have no effect"),
        ({"policy": replacement(discount_rate=0.1), "discount_rate": 0.2}, "Give it once"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(br.InputError, match=message):
        br.schedule(KNOWN, **{"policy": replacement(), "units": dated(a="2015-01-01"), **options})


def test_a_forecast_with_no_policy_takes_no_shutdowns():
    with pytest.raises(br.InputError, match="shutdowns would have no effect"):
        br.forecast(KNOWN, [1], shutdowns=[1])
