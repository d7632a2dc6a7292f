"""What `predict`, `forecast`, `schedule` and `decide` must agree on, for every model and policy that go together.

The parameters are known, and give lives of about ten years. `make calibrate` runs the pairs that are left out here.
"""

import functools
import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayesrel as br
from bayesrel.decision.released_rules import has_rule
from tests.helpers import example, uncorrelated

pytestmark = [
    pytest.mark.usefixtures("few_runs"),
    pytest.mark.filterwarnings("ignore::bayesrel.ResultWarning"),
]

LIFE = {"shape": 2.5, "scale": 10}
WEAR = {"shape_rate": 2, "scale": 0.5}
CHANGE = {"acceleration": 2, "change_shape": 3, "change_scale": 8}
DELAY = {"delay_shape": 2, "delay_scale": 3, "detection": 0.8}
STAGES = {f"{stage}_{key}": 3 for stage in ("normal", "minor", "severe") for key in ("shape", "scale")}
CURVE = {"start": 0, "start_sd": 0.3, "curvature": 1, "curvature_sd": 0.5, "sigma": 0.3, "noise_sd": 0.4}
CURVE |= {"steady_share": 0.1, "steady_share_sd": 0.05}
MODELS = {
    "weibull": (br.Weibull(), LIFE),
    "exponential": (br.Exponential(), {"scale": 10}),
    "gamma": (br.Gamma(), {"shape": 4, "scale": 2.5}),
    "lognormal": (br.LogNormal(), {"shape": 0.4, "scale": 10}),
    "log-logistic": (br.LogLogistic(), {"shape": 5, "scale": 10}),
    "failure-free": (br.FailureFree(), {**LIFE, "threshold": 1}),
    "limited-failure": (br.LimitedFailure(), {**LIFE, "weak_share": 0.8}),
    "mixture": (
        br.Mixture(),
        {"weak_shape": 2, "weak_scale": 4, "strong_shape": 4, "strong_scale": 12, "weak_share": 0.1},
    ),
    "competing-modes": (
        br.CompetingModes(modes="a,b"),
        {"a_shape": 1, "a_scale": 60, "b_shape": 4, "b_scale": 11},
    ),
    "spline": (
        br.Spline(knots=np.geomspace(1, 20, 12).tolist()),
        LIFE | {f"bend_{n}": n / 60 for n in range(1, 13)},
    ),
    "power-law": (br.PowerLaw(random_effects=True), {"shape": 2, "scale": 5, "rate_cv": 0.5}),
    "virtual-age": (br.VirtualAge(), {"shape": 2.5, "scale": 5, "repair_restoration": 0.3}),
    "poisson": (br.Poisson(), {"rate": 0.2}),
    "running-cost": (br.RunningCost(), {"initial_rate": 1, "rise": 0.2, "unit_sd": 0.2, "noise_sd": 0.1}),
    "condition": (br.Condition(), {"rate_1_2": 0.2, "rate_2_3": 0.3, "rate_3_4": 0.6}),
    "delay-time": (br.DelayTime(), {"defect_shape": 1.5, "defect_scale": 8, **DELAY}),
    "three-stage": (br.ThreeStage(), {**STAGES, "restoration": 0.8}),
    "delay-time-system": (br.DelayTimeSystem(), {"defect_rate": 0.5, **DELAY}),
    "gamma-process": (br.GammaProcess(), WEAR),
    "wiener-process": (br.WienerProcess(), {"drift": 1, "sigma": 0.6}),
    "inverse-gaussian-process": (br.InverseGaussianProcess(), {"mean_rate": 1, "shape": 2}),
    "path": (
        br.DegradationPath(),
        {"rate": 1, "start": 0, "start_sd": 0.3, "rate_sd": 0.15, "noise_sd": 0.4},
    ),
    "curved-path": (br.CurvedPath(rise=10), {**CURVE, "scale": 10, "scale_cv": 0.3, **uncorrelated("scale")}),
    "health-index": (
        br.HealthIndex(weights={"level": 1}, baselines={"level": 0}),
        {**CURVE, "life": 10, "life_cv": 0.3, "end": 10, "end_sd": 1, **uncorrelated("life", "end")},
    ),
    "two-phase": (br.TwoPhase(), {**WEAR, **CHANGE}),
    "shock-damage": (br.ShockDamage(), {"shock_rate": 1, "damage_shape": 2, "damage_scale": 0.4, **CHANGE}),
    "wear-and-shock": (
        br.WearAndShock(),
        {**WEAR, "sudden_shape": 1.5, "sudden_scale": 30, "wear_effect": 0.1},
    ),
}
NOT_HERE = {"multi-gamma", "proportional-hazards", "binomial", "markov", "availability", "auto"}
"""The first two are tried on their catalogue fits. The next three have no forecast, and `auto` fits the others."""

COSTS = {"preventive_cost": 1, "failure_cost": 6}
VISITS = {"inspection_cost": 0.05, "interval": 1.5, **COSTS}
POLICIES = {
    "age-replacement": br.AgeReplacement(
        **COSTS, preventive_downtime=0.2, failure_downtime=1, downtime_cost=0.1
    ),
    "block-replacement": br.BlockReplacement(**COSTS, interval=5),
    "proof-test": br.ProofTest(
        inspection_cost=0.1, failure_cost=1, downtime_cost=2, interval=1.5, failure_downtime=0.5
    ),
    "inspection-calendar": br.InspectionCalendar(conditional_reliability=0.8, horizon=12),
    "periodic-replacement": br.PeriodicReplacement(preventive_cost=2, repair_cost=1),
    "economic-life": br.EconomicLife(price=4, resale_value=3, depreciation=0.3, repair_cost=1),
    "economic-life on costs": br.EconomicLife(price=4, resale_value=3, depreciation=0.3, running_cost=0.1),
    "imperfect-pm": br.ImperfectPM(horizon=20, slot=4, service_cost=0.3, repair_cost=1, restoration=0.7),
    "grade-limit": br.GradeLimit(**VISITS, repair_grade=3),
    "periodic-inspection": br.PeriodicInspection(**VISITS, inspection_downtime=0.1),
    "periodic-inspection with services": br.PeriodicInspection(**VISITS, service_cost=0.3),
    "control-limit": br.ControlLimit(**VISITS, limit=7),
    "age-dependent-limit": br.AgeDependentLimit(**VISITS, downtime_cost=1),
    "adaptive": br.Adaptive(**COSTS, inspection_cost=0.05, setup_cost=0.02, step=0.1, simple_margin=0),
    "adaptive with errors": br.Adaptive(
        **COSTS,
        inspection_cost=0.05,
        hidden_failure=True,
        downtime_cost=2,
        repair_success=0.7,
        readings="0.8,0.2,0,0/0.2,0.6,0.2,0/0,0.2,0.7,0.1/0,0,0.3,0.7",
        simple_margin=0,
    ),
    "adaptive with misses": br.Adaptive(
        **COSTS, inspection_cost=0.05, detection_sizes=(5, 9), repair_success=0.9
    ),
}
OVER_A_HORIZON = {"inspection-calendar", "imperfect-pm"}
QUICK = {
    ("weibull", "age-replacement", 3),
    ("weibull", "block-replacement", 1),
    ("weibull", "proof-test", 1),
    ("weibull", "inspection-calendar", 3),
    ("power-law", "periodic-replacement", 3),
    ("power-law", "economic-life", 1),
    ("power-law", "imperfect-pm", 1),
    ("running-cost", "economic-life on costs", 3),
    ("condition", "grade-limit", 3),
    ("condition", "age-replacement", 1),
    ("delay-time", "periodic-inspection", 1),
    ("delay-time-system", "periodic-inspection", 3),
    ("gamma-process", "control-limit", 3),
    ("gamma-process", "age-dependent-limit", 1),
    ("condition", "adaptive with errors", 3),
    ("delay-time", "adaptive", 1),
    ("gamma-process", "adaptive with misses", 1),
}

AS_OF = pd.Timestamp("2024-01-01")
UNITS = {"new": (0.3, 0.1), "young": (3, 0.4), "stale": (6, 2.5), "overdue": (6, 1.8), "old": (11, 0.2)}
"""Each one's age now, and how long ago it was last seen."""


def day(years_ago):
    return (AS_OF - pd.Timedelta(days=round(365.25 * years_ago))).date().isoformat()


def rows_of(kind, name):
    age, unseen = UNITS[name]
    seen = age - unseen
    if kind is br.Lifetimes:
        return [{"installed": day(age), "failure_date": None}]
    if kind is br.Grades:
        return [{"date": day(age), "grade": 1}, {"date": day(unseen), "grade": min(1 + int(seen / 3), 3)}]
    if kind is br.Readings:
        return [{"date": day(age), "level": 0}, {"date": day(unseen), "level": 0.75 * seen}]
    return [{"date": day(age), "event": "installed"}, {"date": day(unseen), "event": "pass"}]


def table_of(model, names):
    kinds = (br.Lifetimes, br.Histories, br.Grades, br.Readings)
    kind = next(kind for kind in kinds if any(issubclass(read, kind) for read in model.reads))
    table = pd.DataFrame([{"unit": name, **row} for name in names for row in rows_of(kind, name)])
    if model.name in ("power-law", "virtual-age", "poisson"):
        table["event"] = table["event"].mask(
            table["unit"].isin(["overdue", "young"]) & (table["event"] == "pass"), "repair"
        )
    return kind, table


def records_of(model, names):
    """The units' records. A register gives each a `price` of 1."""
    if model.name == "running-cost":
        ends = [(name, year) for name in names for year in range(1, math.ceil(UNITS[name][0]) + 1)]
        table = pd.DataFrame(ends, columns=["unit", "time"]).assign(price=1.0)
        return br.read_readings(table.assign(level=1 + 0.25 * table["time"]), costs=["price"])
    kind, table = table_of(model, names)
    options = {"as_of": day(0), "time_unit": "years", "costs": ["price"]}
    if model.name == "health-index":
        return model.read(table, register=pd.DataFrame({"unit": names, "price": 1.0}), **options)
    if kind is br.Lifetimes:
        return br.read_lifetimes(table.assign(price=1.0), **options)
    read = {br.Histories: br.read_histories, br.Grades: br.read_grades, br.Readings: br.read_readings}[kind]
    return read(table, register=pd.DataFrame({"unit": names, "price": 1.0}), **options)


def known(name, draws):
    model, parameters = MODELS[name]
    varied = "scale" if "scale" in parameters else next(iter(parameters))
    estimate = model.given(**parameters | {varied: parameters[varied] * np.array([1, 0.85, 1.2])[:draws]})
    estimate = replace(estimate, time_unit="years")
    return (
        estimate.at(failure_level=10) if br.Readings in model.reads and name != "running-cost" else estimate
    )


def suits(model, policy):
    if ("services" in policy) != (model == "three-stage" and policy.startswith("periodic-inspection")):
        return False
    try:
        known(model, 1).process.view(POLICIES[policy].check)
    except br.InputError:
        return False
    return True


PAIRS = [
    pytest.param(case, id="-".join(map(str, case)), marks=() if case in QUICK else pytest.mark.calibration)
    for model in MODELS
    for policy in POLICIES
    for draws in (1, 3)
    if suits(model, policy) and (case := (model, policy, draws))
]


class Case:
    def __init__(self, model, policy, draws):
        self.estimate = known(model, draws)
        self.policy = POLICIES[policy]
        self.records = records_of(self.estimate.model, list(UNITS))

    @functools.cached_property
    def decision(self):
        return br.decide(self.estimate, self.policy)

    @functools.cached_property
    def plan(self):
        return self.planned(self.records)

    def planned(self, records, policy=None):
        return br.schedule(self.estimate, policy or self.policy, units=records, period=2, periods=2)


@pytest.fixture(scope="module", params=PAIRS)
def case(request):
    return Case(*request.param)


def test_every_model_and_every_rule_is_tried():
    def ours(family):
        return {
            name: kind for name, kind in family.members().items() if kind.__module__.startswith("bayesrel.")
        }

    assert set(ours(br.Model)) == set(MODELS) | NOT_HERE
    rules = {name for name, kind in ours(br.Policy).items() if has_rule(kind.model_construct())}
    assert rules == {POLICIES[policy].name for _, policy, _ in QUICK}
    assert {pair.values[0] for pair in PAIRS} >= QUICK


def test_predict_and_schedule_give_the_same_risk_action_and_date(case):
    planned = case.plan.units
    predicted = case.decision.predict(case.records, horizon=4).loc[planned.index]
    within = predicted["due"] - predicted["age"] < 4 - 1e-6
    actions = predicted["action"].replace("replace now", "replace").where(within, "none")
    due = predicted.get("due_date", predicted["due"] - predicted["age"])
    assert planned["risk"].tolist() == pytest.approx(predicted["failure_probability"].tolist())
    assert planned["age"].tolist() == predicted["age"].tolist()
    assert planned["action"].tolist() == actions.tolist()
    pd.testing.assert_series_equal(planned["due"][within], due[within], check_names=False)


def test_with_no_budget_the_totals_are_those_of_the_forecast(case):
    forecast = br.forecast(case.decision, case.records, period=2, periods=2).total
    for key, summary in forecast.items():
        name = "total_cost" if key == "cost" else key
        planned = [case.plan.total[name + end] for end in ("", "_lower", "_upper")]
        assert planned == pytest.approx([summary.mean, summary.lower, summary.upper])


def test_a_long_forecast_has_the_cost_rate_of_the_decision(case):
    settings = case.decision.settings
    cycle = settings.get("age", settings.get("interval", math.inf))
    if case.policy.name in OVER_A_HORIZON or case.estimate.name == "limited-failure":
        pytest.skip("there is no long run, or it comes only when every unit is one that never fails")
    if math.isinf(cycle) and case.policy.name in ("periodic-replacement", "economic-life"):
        pytest.skip("a unit that is never replaced has no cycle")
    # Where few units fail, the replacements keep in step, so a period must hold whole cycles.
    cycle += getattr(case.policy, "preventive_downtime", 0)
    period = cycle * math.ceil(80 / cycle) if math.isfinite(cycle) else 80
    forecast = br.forecast(case.decision, np.zeros(4), period=period, periods=2)
    cost = forecast.periods[1]["cost"]
    error = 4 * cost.sd / math.sqrt(forecast.runs) + 0.01 * cost.mean
    assert cost.mean == pytest.approx(4 * period * case.decision.cost_rate.mean, abs=error)


def test_the_order_of_the_rows_changes_nothing(case):
    backwards = case.planned(records_of(case.estimate.model, list(UNITS)[::-1]))
    pd.testing.assert_frame_equal(backwards.units, case.plan.units)
    pd.testing.assert_frame_equal(backwards.jobs, case.plan.jobs)
    assert backwards.total == pytest.approx(case.plan.total)


def test_an_unrelated_unit_changes_nothing(case):
    names = ["young", "overdue"]
    fewer = case.planned(records_of(case.estimate.model, names)).units.loc[names]
    columns = ["action", "due", "planned", "risk", "cost"]
    pd.testing.assert_frame_equal(fewer[columns], case.plan.units.loc[names, columns])


def test_a_cost_from_a_column_is_that_cost(case):
    name = next(
        (key for key in type(case.policy).model_fields if getattr(case.policy, key) == 1 and "cost" in key),
        None,
    )
    if name is None:
        pytest.skip("no cost of 1")
    plan = case.planned(case.records, case.policy.with_options(**{name: "column(price)"}))
    pd.testing.assert_frame_equal(plan.units, case.plan.units)
    assert plan.total == pytest.approx(case.plan.total)


@pytest.mark.parametrize("name", ["multi-gamma", "proportional-hazards"])
def test_a_model_that_gives_only_a_hazard_agrees_too(name):
    estimate = example(name).thinned(3)
    horizon = estimate.records.oldest / 2
    decision = br.decide(estimate, br.AgeReplacement(**COSTS))
    plan = br.schedule(estimate, decision.policy, period=horizon, periods=1)
    predicted = decision.predict(horizon=horizon).loc[plan.units.index]
    due = (predicted["due"] - predicted["age"]).where(plan.units["action"] != "none")
    assert plan.units["risk"].tolist() == pytest.approx(predicted["failure_probability"].tolist())
    assert plan.units["due"].tolist() == pytest.approx(due.tolist(), nan_ok=True)
    assert plan.total["failures"] == br.forecast(decision, period=horizon, periods=1).total["failures"].mean
