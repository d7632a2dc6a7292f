"""The work plan, against closed forms and against trying every choice."""

import datetime
import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import bayesrel as br
from bayesrel.fleet.budgeting import Programme
from bayesrel.fleet.units import read_units
from bayesrel.tables.read_options import ReadOptions
from tests.helpers import example, replacement, strict_json
from tests.processes import command

KNOWN, LIFE = br.Weibull().given(shape=2.5, scale=10), stats.weibull_min(2.5, scale=10)


def test_like_units_fall_due_where_the_plan_says_and_gain_what_waiting_would_cost():
    decision = br.decide(KNOWN, replacement())
    table = br.schedule(KNOWN, replacement(), units=[9, 3, 0], periods=4).table()
    assert table["due"].tolist() == pytest.approx([0, decision.settings["age"] - 3, np.nan], nan_ok=True)
    assert table["action"].tolist() == ["replace", "replace", "none"]
    risk, working = 1 - LIFE.sf(13) / LIFE.sf(9), integrate.quad(LIFE.sf, 9, 13)[0] / LIFE.sf(9)
    assert table.loc[1, ["risk", "gain"]].tolist() == pytest.approx(
        [risk, 4 * risk - decision.cost_rate.mean * working], rel=1e-3
    )


def test_each_unit_falls_due_by_its_own_covariates_and_costs():
    units = pd.DataFrame(
        {"unit": list("abc"), "time": 1.0, "failed": 0, "load": [0, 1, 0], "price": [1, 1, 2]}
    )
    known = br.Weibull(covariates=["load"], reference={"load": 0}).given(shape=2.5, scale=10, load_effect=0.5)
    records = br.read_lifetimes(units, covariates=["load"], costs=["price"])
    best = [
        br.decide(known.at(load=own.load), replacement(preventive_cost=own.price)).settings["age"] - 1
        for own in units.itertuples()
    ]
    policy = replacement(preventive_cost="column(price)")
    for risk in (None, br.CVaR(0.9)):
        due = br.schedule(known, policy, risk, units=records).table()["due"]
        assert due[list("abc")].tolist() == pytest.approx(best, rel=3e-3)
    limited = br.schedule(known, policy, units=records, max_failure_probability=0.05).table()["due"]
    assert limited[list("abc")].tolist() == pytest.approx(LIFE.ppf(0.05) * np.exp([0, -0.5, 0]) - 1, rel=1e-3)


def test_a_unit_with_a_bad_history_falls_due_when_its_repairs_cost_as_much_as_a_new_one():
    log = pd.DataFrame(
        {"unit": ["bad"] * 4 + ["quiet"], "time": [1, 2, 3, 4, 4], "event": ["repair"] * 3 + ["end"] * 2}
    )
    known = br.PowerLaw(random_effects=True).given(shape=2, scale=5, rate_cv=1)
    plan = br.schedule(known, br.PeriodicReplacement(preventive_cost=9, repair_cost=1), units=log, periods=30)
    rate = optimize.minimize_scalar(lambda life: (9 + (life / 5) ** 2) / life, bounds=(1, 99)).fun
    factors = (1 + np.array([3, 0])) / (1 + (4 / 5) ** 2)
    assert plan.table()["due"].tolist() == pytest.approx(rate / factors * 25 / 2 - 4, rel=2e-3)


@pytest.mark.parametrize(("budget", "most"), [(10, np.inf), (np.inf, 2), (12, 2)])
def test_the_choice_is_the_best_of_all(budget, most):
    rng = np.random.default_rng(1)
    for _ in range(5):
        costs, first = rng.integers(2, 9, 7).astype(float), rng.integers(0, 2, 7)
        programme = Programme(costs[:, None] * -np.sort(-rng.uniform(1, 2, (7, 2))), costs, first)

        def allowed(choice, costs=costs, first=first):
            return np.all(choice >= first) and all(
                costs[choice == at].sum() <= budget and np.sum(choice == at) <= most for at in (0, 1)
            )

        best = max(
            map(programme.total, filter(allowed, map(np.array, itertools.product(range(3), repeat=7))))
        )
        found = programme.best(budget, most)
        assert (allowed(found), programme.total(found)) == (True, pytest.approx(best))


def test_a_budget_puts_off_the_least_gain_and_says_what_that_risks():
    plan = br.schedule(KNOWN, replacement(), units=[6, 12, 9, 7], periods=3, budget=1)
    assert plan.table()["period"].to_dict() == {2: 1, 3: 2, 4: 3, 1: None}
    alone = br.forecast(KNOWN, [6, 12, 9, 7], period=3, periods=1).total["failures"].mean
    assert plan.total["failures_with_no_work"] == pytest.approx(alone, rel=0.005)
    added = LIFE.sf(3) - LIFE.sf(9) / LIFE.sf(6)
    assert plan.table()["added_failures"][1] == pytest.approx(added, rel=1e-3)
    assert plan.periods["waiting"].tolist() == [3, 2, 1]
    assert plan.curve["failures"].is_monotonic_decreasing
    assert plan.curve["failures"].iloc[[0, -1]].tolist() == pytest.approx(
        [plan.total["failures_with_no_work"], plan.total["failures_with_all_work"]]
    )
    assert "Put off: the next job on 3 units, for 1 of them past the end." in str(plan)


def test_over_many_lives_the_failures_include_those_of_the_successors(monkeypatch):
    """relife 3.0.0 gives the renewal function as 2.9728 at the time 30."""
    monkeypatch.setattr("bayesrel.fleet.runs._UNIT_FUTURES", 1e6)
    monkeypatch.setattr("bayesrel.fleet.runs._EVENTS", 1e7)
    plan = br.schedule(KNOWN, replacement(), units=[0] * 10, period=30, periods=1)
    assert plan.total["failures_with_no_work"] == pytest.approx(29.728, rel=1e-3)


def test_a_budget_that_buys_nothing_says_so():
    with pytest.warns(
        br.ResultWarning, match="The budget of 0.500 buys nothing: the cheapest job due costs 1.00"
    ):
        assert br.schedule(KNOWN, replacement(), units=[9], budget=0.5).total["jobs"] == 0
    with pytest.warns(br.ResultWarning, match="buys nothing"):
        br.forecast(br.decide(KNOWN, replacement()), [9], budget=0.5, periods=1)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_a_saved_fit_of_dated_records_gives_calendar_dates_a_workbook_and_a_report(tmp_path):
    example("power-law/mains").save(tmp_path / "fit.nc")
    flags = [
        "--policy=periodic-replacement",
        "--preventive-cost=column(length,300)",
        "--repair-cost=column(cost)",
    ]
    done = command("schedule", "fit.nc", *flags, "--budget=150000", "--out=plan.xlsx", "--json", cwd=tmp_path)
    result, table = (
        strict_json(done.stdout)["schedule"],
        pd.read_excel(tmp_path / "plan.xlsx", index_col="unit"),
    )
    register = pd.read_csv(br.dataset("simulated_mains"), index_col="unit").query("removed.isna()")
    work = table[table["period"].notna()]
    assert set(table.index) == set(register.index)
    assert work["cost"].tolist() == (300 * register["length"][work.index]).tolist()
    assert 140_000 < work.groupby("period")["cost"].sum()[1] <= 150_000
    assert "extrapolation" not in " ".join(strict_json(done.stdout)["warnings"])
    assert work["planned"].min().date() == datetime.date(2024, 12, 31)
    assert (result["units"][0]["due"], len(result["jobs"])) == ("2024-12-31", len(work))
    assert len(pd.read_excel(tmp_path / "plan.xlsx", "jobs")) == len(work)
    plan = br.schedule(
        example("power-law/mains").thinned(40),
        br.PeriodicReplacement(preventive_cost=2e4, repair_cost=1e4),
        jobs=5,
    )
    assert {"report.html", "schedule.csv", "jobs.csv", "periods.csv", "budget.png"} <= {
        path.name for path in br.write_report(plan, tmp_path / "report")
    }


def test_an_inspection_is_due_one_gap_after_the_last_that_was_made():
    log = pd.DataFrame(
        {
            "unit": ["late", "late", "lately", "lately"],
            "date": ["2019-12-01", "2020-12-01", "2020-02-01", "2023-12-25"],
            "event": ["installed", "pass"] * 2,
        }
    )
    units = br.read_histories(log, as_of="2024-01-01", time_unit="years")
    known = br.DelayTime(defect="exponential", delay="exponential", detection=1).given(
        defect_scale=5, delay_scale=2
    )
    policy = br.PeriodicInspection(inspection_cost=0.1, preventive_cost=1, failure_cost=10, interval=1)
    due = br.schedule(known, policy, units=units).units["due"]
    assert due["late"] == datetime.date(2024, 1, 1)
    assert abs(due["lately"] - datetime.date(2024, 12, 25)).days <= 1
    ahead = br.forecast(br.decide(known, policy), units, period=0.01, periods=1)
    assert ahead.total["inspections"].mean == pytest.approx(1)


def test_a_visit_with_no_grade_does_not_put_off_the_next():
    table = pd.DataFrame({"unit": "E", "date": ["2020-01-01", "2024-01-01"], "grade": [1, None]})
    known = br.Condition(grades="1,2,3,4").given(rate_1_2=0.25, rate_2_3=0.4, rate_3_4=0.8)
    policy = br.GradeLimit(inspection_cost=0.1, preventive_cost=1, failure_cost=10, interval=2)
    plan = br.schedule(known, policy, units=br.read_grades(table, time_unit="years"))
    assert plan.units["due"]["E"] == datetime.date(2024, 1, 1)
    years = br.read_grades(pd.DataFrame({"unit": "E", "year": [2010, 2012], "grade": [1, 2]}))
    with pytest.warns(br.ResultWarning, match="look like calendar years"):
        br.schedule(known, policy, units=years)


def test_a_unit_past_the_failure_level_is_named():
    readings = pd.DataFrame({"unit": list("DDFF"), "time": [0, 12, 0, 12], "level": [0, 11, 0, 9.9]})
    policy = br.ControlLimit(
        inspection_cost=0.1, preventive_cost=5, failure_cost=30, failure_level=10, limit=7, interval=1
    )
    with pytest.warns(br.ResultWarning, match=r"Past the failure level already: 1 unit \(D\)"):
        br.schedule(br.GammaProcess().given(shape_rate=2, scale=0.5), policy, units=readings)


def test_a_plain_list_of_assets_is_read_in_the_unit_of_the_estimate():
    assets = pd.DataFrame({"unit": ["A", "B"], "installed": ["2014-01-01", "2020-01-01"]})
    units = read_units(replace(KNOWN, time_unit="years"), assets, ReadOptions(as_of="2024-01-01"))
    assert units["lower"] == pytest.approx([10, 4], abs=0.01)
    assert units.in_service.all()


def test_with_no_planned_work_each_failure_brings_a_new_unit_that_may_fail():
    plan = br.schedule(br.Weibull().given(shape=1, scale=1), replacement(), units=[1], periods=10)
    assert plan.total["failures_with_no_work"] == pytest.approx(10, rel=0.01)


def test_rounding_does_not_take_away_the_gain_of_an_inspection():
    known = br.DelayTime(defect="exponential", delay="exponential", detection=1).given(
        defect_scale=5, delay_scale=2
    )
    policy = br.PeriodicInspection(inspection_cost=0.01, preventive_cost=1, failure_cost=10, interval=0.1)
    plan = br.schedule(known, policy, units=0.05 + 0.1 * np.arange(12), periods=2)
    assert plan.units.sort_index()["gain"].is_monotonic_increasing


def test_a_proof_test_spares_time_down():
    policy = br.ProofTest(inspection_cost=1, downtime_cost=200, interval=0.5)
    rate = br.decide(KNOWN, policy).cost_rate.mean
    plan = br.schedule(KNOWN, policy, units=[9.25, 14.25], periods=4, jobs=1)
    down = integrate.quad(lambda time: 1 - LIFE.sf(14.25 + time) / LIFE.sf(14.25), 0.25, 4)[0]
    assert plan.units["period"].to_dict() == {2: 1, 1: 2}
    assert plan.units["gain"][2] == pytest.approx(200 * down - 3.75 * rate, rel=1e-3)


def test_a_repair_spares_the_time_that_a_hidden_failure_would_be_down():
    known = br.Condition().given(rate_1_2=0.2, rate_2_3=0.05)
    costs = {"inspection_cost": 1, "preventive_cost": 20, "failure_cost": 25, "downtime_cost": 100}
    policy = br.GradeLimit(**costs, hidden_failure=True, repair_grade=2, interval=2)
    worn = br.read_grades(pd.DataFrame({"unit": "A", "time": [0, 3], "grade": [1, 2]}))
    lives = np.random.default_rng(0).exponential(20, 1_000_000)
    left_alone = np.mean(5 * (lives < 10) + 100 * np.maximum(10 - lives, 0))
    gain = br.schedule(known, policy, units=worn).units["gain"]["A"]
    assert gain == pytest.approx(left_alone - 10 * br.decide(known, policy).cost_rate.mean, rel=0.01)


def test_an_inspection_has_its_own_price_where_the_first_unit_is_not_worth_one():
    known = br.Condition().given(rate_1_2=0.25, rate_2_3=0.4)
    table = pd.DataFrame({"unit": list("AABB"), "time": [0, 1] * 2, "grade": 1, "loss": [21, 21, 500, 500]})
    policy = br.GradeLimit(inspection_cost=1, preventive_cost=20, failure_cost="column(loss)")
    register = table.groupby("unit", as_index=False)["loss"].first()
    units = br.read_grades(table.drop(columns="loss"), register=register, costs=["loss"])
    plan = br.schedule(known, policy, units=units).units
    assert plan[["action", "cost"]].to_dict("index") == {
        "A": {"action": "none", "cost": 0},
        "B": {"action": "inspect", "cost": 1},
    }


def test_a_finding_that_is_still_in_place_sets_the_next_job():
    stages = {f"{name}_{key}": 2 for name in ("normal", "minor", "severe") for key in ("shape", "scale")}
    three = br.ThreeStage(monitored=True).given(**stages, restoration=1)
    two = br.DelayTime(monitored=True, defect="exponential", delay="exponential", detection=1)
    costs = {"inspection_cost": 1, "preventive_cost": 10, "failure_cost": 60, "interval": 2}
    for known, word, options, job in (
        (two.given(defect_scale=8, delay_scale=3), "defect", {}, ["replace", 0]),
        (two.given(defect_scale=8, delay_scale=3), "pass", {}, ["inspect", 2]),
        (three, "minor", {"service_cost": 3}, ["service", 0]),
        (three, "minor", {"halve_after_minor": True}, ["inspect", 1]),
    ):
        log = pd.DataFrame({"unit": "A", "time": [2, 3.9], "event": ["pass", word]})
        plan = br.schedule(known, br.PeriodicInspection(**costs, **options), units=br.read_histories(log))
        assert plan.units.loc["A", ["action", "due"]].tolist() == pytest.approx(job)


def test_a_failure_is_priced_at_the_age_when_it_comes():
    policy = replacement(warranty=6, warranty_cost=2)
    rate = br.decide(KNOWN, policy).cost_rate.mean
    unit = br.schedule(KNOWN, policy, units=[2]).units.iloc[0]
    excess = integrate.quad(
        lambda age: (1 if age < 6 else 4) * LIFE.pdf(age) - rate * LIFE.sf(age),
        2 + unit["due"],
        12,
        points=[6],
    )
    assert unit["gain"] == pytest.approx(excess[0] / LIFE.sf(2), rel=0.01)


def test_sudden_failures_count_at_their_own_cost():
    """The wear is too slow to matter, so the failures are those of an exponential life."""
    known = br.WearAndShock().given(shape_rate=1, scale=0.01, sudden_shape=1, sudden_scale=5, wear_effect=0)
    costs = {"inspection_cost": 1, "preventive_cost": 10, "failure_cost": 60, "sudden_failure_cost": 2000}
    policy = br.ControlLimit(**costs, failure_level=10, interval=2, limit=6)
    worn = pd.DataFrame({"unit": "A", "time": [0, 6], "level": [0, 6.5], "failed": 0})
    risk, rate = 1 - np.exp(-2), br.decide(known, policy).cost_rate.mean
    gain = br.schedule(known, policy, units=br.read_readings(worn)).units["gain"]["A"]
    assert gain == pytest.approx((1990 - 5 * rate) * risk, abs=1)


def test_wear_that_was_never_read_is_inspected():
    policy = br.ControlLimit(
        inspection_cost=1, preventive_cost=5, failure_cost=30, failure_level=10, limit=7, interval=2
    )
    plan = br.schedule(br.GammaProcess().given(shape_rate=2, scale=0.5), policy, units=[2.5])
    assert plan.units.iloc[0][["action", "due"]].tolist() == ["inspect", pytest.approx(1.5)]


def test_a_limit_holds_for_every_unit_of_a_class():
    loads = np.linspace(0, 5, 60)
    known = br.Weibull(covariates=["load"], reference={"load": 0}).given(shape=2.5, scale=10, load_effect=0.5)
    table = pd.DataFrame({"unit": range(100, 160), "time": 0.001, "failed": 0, "load": loads})
    units = br.read_lifetimes(table, covariates=["load"])
    due = (
        br.schedule(known, replacement(), units=units, max_failure_probability=0.01).units["due"].sort_index()
    )
    assert LIFE.cdf((due + 0.001) * np.exp(0.5 * loads)).max() == pytest.approx(0.01, rel=1e-4)


def test_an_overdue_unit_is_sold_for_what_it_is_worth_then():
    known = br.PowerLaw().given(shape=2, scale=4)
    policy = br.EconomicLife(price=100, resale_value=90, depreciation=0.1, repair_cost=30)
    net = 100 - 90 * 0.9**20
    assert br.schedule(known, policy, units=[20]).units["cost"].tolist() == pytest.approx([net])
    ahead = br.forecast(br.decide(known, policy), [20], period=0.01, periods=1)
    assert ahead.total["cost"].mean == pytest.approx(net, rel=1e-3)


def test_a_hidden_failure_since_the_last_visit_is_paid_for():
    known = br.Condition().given(rate_1_2=0.25, rate_2_3=0.4)
    table = pd.DataFrame({"unit": "A", "date": ["2000-01-01", "2016-01-01"], "grade": [1, 2]})
    units = br.read_grades(table, time_unit="years", as_of="2020-01-01")
    costs = {"inspection_cost": 1, "preventive_cost": 10, "failure_cost": 60}
    policy = br.GradeLimit(**costs, repair_grade=3, interval=4, hidden_failure=True)
    ahead = br.forecast(br.decide(known, policy), units, period=0.01, periods=1)
    assert ahead.total["cost"].mean == pytest.approx(1 + 60 * (1 - np.exp(-1.6)), rel=0.01)


def test_a_unit_that_has_worked_on_since_its_last_reading_has_aged():
    known = br.WearAndShock().given(shape_rate=1, scale=0.01, sudden_shape=2, sudden_scale=10, wear_effect=0)
    table = pd.DataFrame({"unit": "A", "time": [0, 4, 9], "level": [0, 0.1, None], "failed": 0})
    policy = replacement(failure_level=10)
    unit = br.schedule(known, policy, units=br.read_readings(table), periods=1).units.iloc[0]
    assert unit[["age", "risk"]].tolist() == pytest.approx([9, 1 - np.exp(0.81 - 1)], rel=0.01)
    records = br.read_readings(table)
    assert known.at(failure_level=10).predict(records, horizon=1)["failure_probability"][
        "A"
    ] == pytest.approx(unit["risk"])
    ahead = br.forecast(known.at(failure_level=10), records, periods=1)
    assert ahead.total["failures"].mean == pytest.approx(unit["risk"], rel=0.03)


def test_a_job_is_put_off_only_for_want_of_room():
    """These would gain more by waiting, as the rule replaces them too soon."""
    plan = br.schedule(KNOWN, replacement(age=3.5), units=[3.5, 3.5, 3.5], period=0.25, periods=40, jobs=2)
    assert plan.jobs["period"].tolist()[:3] == [1, 1, 2]
