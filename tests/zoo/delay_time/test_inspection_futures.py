import numpy as np
import pandas as pd
import pytest

import bayesrel as br
from bayesrel.decision.advice import Adviser
from bayesrel.fleet import runs
from bayesrel.inference.prediction import Predictor
from tests.helpers import histories, machine, three_stage, two_stage

STAGES = ((1.5, 60), (0.8, 30), (2.5, 20))
COSTS = {"inspection_cost": 10, "preventive_cost": 100, "failure_cost": 1000}
STOPS = {
    "inspection_downtime": 0.01,
    "preventive_downtime": 0.02,
    "failure_downtime": 0.05,
    "downtime_cost": 1000,
}


@pytest.fixture(autouse=True)
def _short_forecasts(monkeypatch):
    monkeypatch.setattr(runs, "_EVENTS", 1.5e5)


def log(*rows):
    return histories([("A", *row) for row in rows])


def prediction(estimate, records):
    return estimate.units_in_service(estimate.model.read(records)).given(estimate, np.arange(1))


def close(shares, expected, size):
    return np.all(np.abs(shares - expected) <= 4 * np.sqrt(expected * (1 - expected) / size) + 1e-9)


@pytest.mark.parametrize(
    ("known", "rows"),
    [
        (two_stage(), [(30, "pass"), (70, "pass"), (85, "end")]),
        (two_stage(sudden_rate=0.01, detection=1), [(70, "pass"), (85, "end")]),
        (two_stage(monitored=True), [(30, "pass"), (60, "defect"), (70, "pass"), (85, "end")]),
        (two_stage((3, 100), (2, 5)), [(300, "start"), (301, "end")]),
        (two_stage(), [(40, "failure")]),
        (three_stage(STAGES, 0.6), [(30, "minor"), (40, "pass"), (90, "end")]),
        (three_stage(STAGES, monitored=True), [(20, "pass"), (40, "minor"), (60, "minor"), (80, "end")]),
        (three_stage(((3, 50), (2, 20), (2, 10))), [(130, "start"), (131, "end")]),
    ],
)
def test_a_components_futures_start_from_what_its_likelihood_predicts(known, rows):
    size, predicted = 50_000, prediction(known, log(*rows))
    futures = predicted.futures(np.zeros((size, 1), int), 100.0, np.random.default_rng(0))
    times = np.array([2.0, 8.0, 25.0, 60.0])
    expected = -np.expm1(-predicted.hazard(np.zeros(4, int), times))[:, 0]
    assert close((futures.due < times[:, None]).mean(axis=1), expected, size)
    facts = {key: value.item() for key, value in predicted.facts().items()}
    readings = futures.read(futures.slots, np.zeros(size))
    assert close(np.mean(readings > 0), facts["defect_probability"] * np.mean(known.process.detection), size)
    if "severe_probability" in facts:
        assert close(np.mean(readings == 2), facts["severe_probability"], size)


def test_each_unit_and_draw_has_its_own_future():
    model = br.DelayTime(covariates=["load"], reference={"load": 0}, delay="exponential", detection=0.5)
    known = model.given(defect_shape=[1, 3], defect_scale=[200, 60], delay_scale=[30, 9], load_effect=0.7)
    table = pd.DataFrame({"unit": ["A", "B", "C"], "time": [20, 70, 5], "event": "pass", "load": [0, 1, 2]})
    now = known.units_in_service(model.read(table)).given(known, np.arange(3))
    places = np.array([1, 0, 1])
    for predicted in (now, now.renewed()):
        futures = predicted.futures(np.tile(places, (10_000, 1)), 30.0, np.random.default_rng(0))
        expected = -np.expm1(-predicted.hazard(places, np.full(3, 30.0)))
        assert close((futures.due.reshape(futures.shape) < 30).mean(axis=0), expected, 10_000)


@pytest.mark.parametrize("known", [machine(), machine(rate_cv=0.8, detection=0.4), machine(detection=1)])
def test_a_machines_first_period_is_what_is_predicted(known):
    records = log((30, "defect", 4), (55, "failure", 1), (70, "pass", 1), (100, "end", 1))
    result, predicted = br.forecast(known, records, period=20, periods=1), prediction(known, records)
    failures = result.total["failures"]
    expected = predicted.mean_repairs(np.zeros(1, int), np.array([20.0])).item()
    assert failures.mean == pytest.approx(expected, abs=4 * failures.sd / np.sqrt(result.runs))
    futures = predicted.futures(np.zeros((50_000, 1), int), 20.0, np.random.default_rng(0))
    share = np.mean(futures.read(futures.slots, np.zeros(50_000)) > 0)
    if known.process.detection == 1:
        assert close(share, predicted.facts()["defect_probability"].item(), 50_000)


@pytest.mark.parametrize(
    ("known", "options"),
    [
        (two_stage(), {}),
        (two_stage(sudden_rate=0.002), {"first_inspection": 50, "replacement_age": 110}),
        (three_stage(STAGES, 0.6), {"service_cost": 40, "service_downtime": 0.01}),
        (three_stage(STAGES), {"halve_after_minor": True}),
        (machine(), {}),
        (machine(delay=(0.7, 30), detection=0.3), {}),
    ],
)
def test_a_long_forecast_has_the_rates_of_the_policy(known, options):
    decision = br.decide(known, br.PeriodicInspection(interval=20, **COSTS, **STOPS, **options))
    result = br.forecast(decision, [0.0, 33.0], period=600, periods=2)
    for key, rate in (
        ("cost", decision.cost_rate),
        ("failures", decision.details["failure_rate"]),
        ("inspections", decision.details["inspection_rate"]),
    ):
        own = result.periods[1][key]
        error = 4 * own.sd / np.sqrt(result.runs) + 0.002 * own.mean
        assert own.mean == pytest.approx(1200 * rate.mean, abs=error), key


def test_never_inspecting_a_machine_leaves_every_defect_to_break_it_down():
    policy = br.PeriodicInspection(**COSTS | {"inspection_cost": 1e5, "failure_cost": br.between(900, 1100)})
    decision = br.decide(machine(), policy)
    result = br.forecast(decision, [500.0], period=100, periods=1)
    assert (decision.settings["interval"], "inspections" in result.total) == (np.inf, False)
    assert result.total["failures"].mean == pytest.approx(5, abs=4 * np.sqrt(5 / result.runs))


def test_a_unit_known_by_its_age_alone_has_run_without_inspection():
    known, times = two_stage(), np.array([10.0, 50.0])
    ours = Predictor.of(known.model).by_age(known, np.array([80.0])).hazard(np.zeros(2, int), times)
    assert np.exp(-ours[:, 0]) == pytest.approx(known.reliability(times, age=80)["mean"].to_numpy(), abs=1e-4)


def test_a_defect_that_was_left_in_place_is_put_right_at_once():
    decision = br.decide(two_stage(monitored=True), br.PeriodicInspection(interval=20, **COSTS))
    first = br.forecast(decision, log((60, "defect"), (65, "end")), period=0.1, periods=1).total
    assert first["planned"].mean == 1


def test_costs_may_have_an_entry_for_each_slot():
    policy = br.PeriodicInspection(**COSTS, **STOPS)
    arrays = {key: np.array([1.0, 2.0]) for key in (*COSTS, "service_cost", "downtime_cost")}
    rule = Adviser.of(policy.model_copy(update=arrays)).renewals({"interval": 20.0})
    assert rule.failure_cost(np.zeros(2)) == pytest.approx([1.05, 2.1])
    assert rule.inspections.cost == pytest.approx([1.01, 2.02])
