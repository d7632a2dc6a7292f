"""Fleets on which the commands once disagreed. The right values are closed forms or plain simulations."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, sparse

import bayesrel as br
from bayesrel.fleet.budgeting import Programme
from benchmarks import replanning
from tests.helpers import histories, replacement, strict_json, two_stage
from tests.processes import command

pytestmark = pytest.mark.filterwarnings("ignore::bayesrel.ResultWarning")
PUMPS = br.Weibull().given(shape=3, scale=100)
CHAIN = br.Condition().given(rate_1_2=0.25, rate_2_3=0.4, rate_3_4=0.8)
WEAR = br.GammaProcess().given(shape_rate=2, scale=0.5).at(failure_level=10)
EVERY_10 = br.PeriodicInspection(inspection_cost=10, preventive_cost=100, failure_cost=1000, interval=10)
AGES = np.linspace(0.005, 300, 30_000)
SURVIVAL = np.exp(-((AGES / 100) ** 3))
WORKING = np.cumsum(SURVIVAL) * (AGES[1] - AGES[0]) - 0.005


def priced(table, *columns):
    return br.read_lifetimes(pd.DataFrame(table).assign(failed=0), costs=columns)


@pytest.mark.usefixtures("few_runs")
def test_a_plan_counts_on_the_inspections_that_follow_the_next():
    readings = pd.DataFrame({"unit": np.repeat(range(10), 2), "time": [0, 4] * 10, "level": [0, 4.0] * 10})
    policy = br.ControlLimit(inspection_cost=0.1, preventive_cost=5, failure_cost=30, limit=7, interval=1)
    plan = br.schedule(WEAR, policy, units=br.read_readings(readings))
    assert plan.total["failures"] == pytest.approx(0.13, abs=0.06)
    assert len(plan.jobs) == 90


@pytest.mark.slow
def test_planning_again_in_each_period_is_no_dearer_than_the_best_sort():
    kind, share = replanning.FLEETS["Weibull, shape 3"]
    ours, theirs = (
        sum(replanning.history(kind, share, order, seed) for seed in (0, 1))
        for order in ("plan", "risk x cost / price")
    )
    assert ours < 1.01 * theirs


@pytest.mark.usefixtures("few_runs")
def test_500_units_come_within_one_percent_of_a_bound_that_is_worked_out_here():
    """No successor is due within three periods, so each unit has one job."""
    rng = np.random.default_rng(1)
    prices = 1.0 * rng.integers(1, 6, 500)
    ages = rng.uniform(0, 120, 500)
    losses = prices * rng.uniform(2, 12, 500)
    units = priced(
        {"unit": range(1000, 1500), "time": ages, "price": prices, "loss": losses}, "price", "loss"
    )
    policy = br.AgeReplacement(preventive_cost="column(price)", failure_cost="column(loss)")
    plan = br.schedule(PUMPS, policy, units=units, period=10, periods=3, budget=122)

    rates = (losses[:, None] - (losses - prices)[:, None] * SURVIVAL[::10]) / WORKING[::10].clip(1e-9)
    due = np.maximum(AGES[::10][rates.argmin(axis=1)] - ages, 0)
    dates = np.clip(due[:, None], [0, 10, 20, 30], 30)
    times = np.linspace(0, 1, 201)[:, None, None] * dates
    alive = np.exp((ages[:, None] / 100) ** 3 - ((ages[:, None] + times) / 100) ** 3)
    kept = (losses - prices)[:, None] * (1 - alive[-1]) - rates.min(axis=1)[:, None] * np.trapezoid(
        alive, times, axis=0
    )
    gains = np.where(due[:, None] < [10, 20, 30, np.inf], kept[:, -1:] - kept, 0)
    limits = sparse.vstack([sparse.kron(sparse.eye(500), np.ones(3)), sparse.kron(prices, sparse.eye(3))])
    bound = -optimize.linprog(-gains[:, :3].ravel(), limits, [1] * 500 + [122] * 3).fun
    periods = plan.units.sort_index()["period"].fillna(4).to_numpy(int) - 1
    assert 0.99 * bound < gains[np.arange(500), periods].sum() <= bound
    assert plan.total["gap"] < 0.01
    assert plan.jobs.groupby("period")["cost"].sum().max() <= 122


def test_inspections_that_are_put_off_still_count():
    """One inspection for each unit, a period apart, would save 611. The plan may choose better."""
    log = histories([(name, 80, "end") for name in "ABCDE"])
    plan = br.schedule(two_stage(), EVERY_10, units=log, period=20, periods=5, jobs=1)
    assert plan.total["failures_with_no_work"] == pytest.approx(4.337, abs=0.03)
    assert plan.total["jobs"] == pytest.approx(5, abs=0.05)
    assert plan.total["gain"] > 611


@pytest.mark.usefixtures("few_runs")
def test_a_short_life_under_yearly_periods():
    short = br.Weibull().given(shape=3, scale=10)
    units = priced({"time": [1.0], "price": 1.0}, "price")
    plan = br.schedule(
        short, replacement(preventive_cost="column(price)"), units=units, period=365, periods=10
    )
    best_age = AGES[np.argmin((5 - 4 * SURVIVAL) / WORKING.clip(1e-9))] / 10
    assert plan.units.iloc[0][["due", "gain"]].tolist() == pytest.approx([best_age - 1, 2.29], abs=0.01)
    assert plan.total["failures_with_no_work"] == pytest.approx(
        3651 / (10 * math.gamma(4 / 3)) - 0.434, rel=0.005
    )
    assert len(plan.jobs) == 3651 // plan.jobs["planned"].diff().iloc[-1]


def test_successors_live_under_the_same_draw():
    either = br.Weibull().given(shape=[2, 2], scale=[20, 100])
    plan = br.schedule(either, replacement(), units=[0] * 10, period=20, periods=5)
    assert plan.total["failures_with_no_work"] == pytest.approx(30.13, abs=0.25)


@pytest.mark.usefixtures("few_runs")
@pytest.mark.parametrize(
    ("known", "policy", "records", "right"),
    [
        (two_stage(), EVERY_10, histories([("A", 23, "pass"), ("A", 27, "end")]), 6),
        (two_stage(), EVERY_10, histories([("A", 10, "pass"), ("A", 80, "end")]), 0),
        (
            CHAIN,
            br.GradeLimit(
                inspection_cost=0.2, preventive_cost=20, failure_cost=60, repair_grade=3, interval=2
            ),
            pd.DataFrame({"unit": "A", "time": [0, 2, 7], "grade": ["1", "2", ""], "event": ["", "", "end"]}),
            0,
        ),
    ],
)
def test_three_commands_give_an_inspection_one_date(known, policy, records, right):
    records = known.model.read(records)
    decision = br.decide(known, policy)
    row = decision.predict(records).iloc[0]
    visits = br.forecast(decision, records, period=0.5, periods=14).table()
    assert row["due"] - row["age"] == right
    assert visits["start"][visits["inspections"] > 0.5].iloc[0] == right
    assert br.schedule(known, policy, units=records).units["due"].iloc[0] == right


def test_the_time_since_the_last_reading_counts():
    dates = ["2010-01-01", "2017-01-01", "2010-01-01", "2019-01-01"]
    table = pd.DataFrame({"unit": list("AABB"), "date": dates, "level": [0, 6.5, 0, 6.5]})
    records = br.read_readings(table, time_unit="years", as_of="2019-01-01")
    rng = np.random.default_rng(0)
    now = 6.5 + rng.gamma(4, 0.5, 400_000)
    risk = np.mean(now[now < 10] + rng.gamma(2, 0.5, np.sum(now < 10)) > 10)
    predicted = WEAR.predict(records, horizon=1)
    assert predicted["failure_probability"].to_dict() == pytest.approx({"A": risk, "B": 0.0073}, abs=0.002)
    assert predicted["age"]["A"] == predicted["age"]["B"]
    failures = br.forecast(WEAR, records, periods=1).total["failures"].mean
    assert failures == pytest.approx(risk + 0.0073, abs=0.005)


@pytest.mark.usefixtures("few_runs")
def test_a_job_that_does_not_fit_stops_no_other():
    past = priced({"time": [35.0], "price": 1.0}, "price")
    known = br.Estimate(PUMPS.model, PUMPS.draws, past)
    policy = br.AgeReplacement(preventive_cost="column(price)", failure_cost=20, age=50)
    units = priced(
        {"unit": list("abcde"), "time": [120, 55, 55, 55, 55], "price": [5, 1, 1, 1, 1.0]}, "price"
    )
    assert br.forecast(br.decide(known, policy), units, periods=1, budget=4).total["planned"].mean == 4
    assert br.schedule(known, policy, units=units, periods=1, budget=4).total["jobs"] == 4


@pytest.mark.usefixtures("few_runs")
def test_with_no_work_some_failed_units_stay_down():
    tests = br.ProofTest(inspection_cost=1, failure_cost=10, downtime_cost=2, interval=15)
    assert (
        br.schedule(PUMPS, tests, units=[10, 50, 200], period=100, periods=5).total["failures_with_no_work"]
        == 3
    )
    units = br.read_grades(pd.DataFrame({"unit": list("AABB"), "time": [0, 2, 0, 3], "grade": [1, 1, 1, 2]}))
    policy = br.GradeLimit(
        inspection_cost=0.2, preventive_cost=20, failure_cost=60, interval=1, repair_grade=3
    )
    plan = br.schedule(CHAIN, policy, units=units, periods=20)
    assert plan.total["failures_with_no_work"] == pytest.approx(1.97, abs=0.02)


@pytest.mark.usefixtures("few_runs")
@pytest.mark.parametrize("kinds", [1, 20])
def test_downtime_counts_with_a_cost_from_a_column(kinds):
    stops = {"preventive_downtime": 10, "failure_downtime": 30, "downtime_cost": 0.01}
    units = priced(
        {"unit": range(100, 100 + kinds), "time": 10.0, "price": 1 + np.arange(kinds) / 20}, "price"
    )
    down = 10 * SURVIVAL + 30 * (1 - SURVIVAL)
    best = AGES[np.argmin((5 - 4 * SURVIVAL + 0.01 * down) / (WORKING + down))]
    plan = br.schedule(PUMPS, replacement(preventive_cost="column(price)", **stops), units=units, period=10)
    assert plan.units["due"]["100"] == pytest.approx(best - 10, abs=0.02)


@pytest.mark.usefixtures("few_runs")
@pytest.mark.parametrize("others", [[], [("Z", 0, 1), ("Z", 100, 1)]])
def test_a_poor_unit_is_replaced_whatever_stands_beside_it(others):
    slow = br.Condition().given(rate_1_2=0.04, rate_2_3=0.04, rate_3_4=0.1)
    table = pd.DataFrame([("A", 0, 3), ("A", 2, 3), *others], columns=["unit", "time", "grade"])
    policy = br.AgeReplacement(preventive_cost=100, failure_cost=200)
    unit = br.schedule(slow, policy, units=br.read_grades(table), periods=5).units.loc["A"]
    gain = (100 - 200 / 60 / 0.1) * (1 - math.exp(-0.5))
    assert unit[["action", "due", "gain"]].tolist() == ["replace", 0, pytest.approx(gain, abs=0.05)]


@pytest.mark.usefixtures("few_runs")
@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize("rate", [1e-9, 0.02])
def test_each_of_many_kinds_gets_its_own_discounted_age(step, rate):
    losses = np.geomspace(2, 200, 40)
    units = priced(pd.DataFrame({"unit": range(100, 140), "time": 1.0, "loss": losses})[::step], "loss")
    policy = replacement(failure_cost="column(loss)", discount_rate=rate)
    due = br.schedule(PUMPS, policy, units=units, period=12).units["due"].sort_index()
    best = [
        br.decide(PUMPS, replacement(failure_cost=loss, discount_rate=rate)).settings["age"]
        for loss in losses[::6]
    ]
    assert (due[::6] + 1).tolist() == pytest.approx(best, rel=1e-3)


@pytest.mark.usefixtures("few_runs")
@pytest.mark.parametrize("loaded_for", [20, 5])
def test_a_limit_remembers_the_past_load(loaded_for):
    known = br.Weibull(covariates=["load"], reference={"load": 0}).given(shape=3, scale=100, load_effect=0.5)
    table = pd.DataFrame(
        {"unit": "a", "entry": [0, loaded_for], "time": [loaded_for, 25], "failed": 0, "load": [2, 0]}
    )
    units = br.read_lifetimes(table, covariates=["load"])
    used = loaded_for * math.e + 25 - loaded_for
    due = br.schedule(known, replacement(), units=units, period=5, max_failure_probability=0.05).units["due"][
        "a"
    ]
    assert due == pytest.approx(max(100 * (-math.log(0.95)) ** (1 / 3) - used, 0), abs=0.5)


@pytest.mark.parametrize("seed", range(5))
def test_a_job_that_no_budget_buys_does_not_spoil_the_choice(seed):
    rng = np.random.default_rng(seed)
    costs = rng.uniform(1, 10, 9)
    gains = costs * rng.uniform(0.5, 1.5, 9)
    budget = costs.sum() / 4
    others = Programme(gains[1:, None] * [1, 0.7], costs[1:], np.zeros(8, int))
    costs[0] = gains[0] = 1e7
    jobs = Programme(gains[:, None] * [1, 0.7], costs, np.zeros(9, int))
    assert jobs.total(jobs.best(budget, math.inf)) == pytest.approx(
        others.total(others.best(budget, math.inf))
    )


def test_a_dear_job_takes_the_period_whose_budget_can_hold_it(tmp_path):
    table = {
        "unit": list("ABCDEF"),
        "age": [38, 36, 33, 30, 12, 5],
        "failed": 0,
        "price": [260, 60, 50, 45, 50, 40],
    }
    pd.DataFrame(table).to_csv(tmp_path / "units.csv", index=False)
    flags = (
        "--parameter shape=3 --parameter scale=40 --policy age-replacement --preventive-cost column(price) "
        "--failure-cost column(price,6) --periods 5 --budget 100,300,50,50,50 --json"
    )
    plan = strict_json(command("schedule", "units.csv", *flags.split(), cwd=tmp_path).stdout)["schedule"]
    assert {job["unit"]: job["period"] for job in plan["jobs"]}["A"] == 2
    assert np.all(np.array([period["cost_upper"] for period in plan["periods"]]) <= [100, 300, 50, 50, 50])
