"""Forecasts of wear on given parameters, against `predict`, SciPy and each policy's own cost rate."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesrel as br
from bayesrel.fleet import runs
from bayesrel.inference.prediction import Predictor

pytestmark = pytest.mark.usefixtures("few_runs")
COSTS = {"inspection_cost": 1, "preventive_cost": 20, "failure_cost": 100, "failure_level": 10}
CHANGE = {"acceleration": 3, "change_shape": 3, "change_scale": 6}
GAMMA = br.GammaProcess().given(shape_rate=2, scale=0.5)
SUDDEN = br.WearAndShock().given(shape_rate=2, scale=0.5, sudden_shape=1.5, sudden_scale=25, wear_effect=0.2)
PHASES = br.TwoPhase().given(shape_rate=2, scale=0.4, **CHANGE)
SHOCKS = {"shock_rate": 1, "damage_shape": 2, "damage_scale": 0.4, **CHANGE}
WORSENING = br.ShockDamage(shock_power=1.3, damage_growth=1.1).given(**SHOCKS)
KNOWN = {
    "gamma": br.GammaProcess(random_effects=True, measurement_error=True, power_time=True).given(
        shape_rate=2, scale=0.4, rate_cv=0.4, noise_sd=0.4, time_power=1.2
    ),
    "wiener": br.WienerProcess(random_effects=True).given(drift=1, sigma=1, drift_sd=0.4),
    "inverse gaussian": br.InverseGaussianProcess(random_effects=True).given(
        mean_rate=1, shape=2, rate_cv=0.2
    ),
    "line": br.DegradationPath().given(start=0, start_sd=0.5, rate=1, rate_sd=0.3, noise_sd=0.8),
    "wandering": br.DegradationPath(start_level=0, correlated=True, positive_rates=True).given(
        rate=1, rate_cv=0.3, sigma=0.5, noise_sd=0.4
    ),
    "proportional": br.DegradationPath(path="power", proportional=True).given(
        rate=1.2, rate_cv=0.3, noise_sd=0.2, time_power=0.9
    ),
    "two phases": PHASES,
    "varied phases": br.TwoPhase(positive_rates=True, measurement_error=True).given(
        drift=0.8, sigma=0.4, rate_cv=0.3, noise_sd=0.3, **CHANGE
    ),
    "shocks": br.ShockDamage().given(**SHOCKS),
    "sudden": SUDDEN,
}
TABLE = pd.DataFrame(
    {
        "unit": np.repeat(["slow", "fast"], 4),
        "time": [0, 2, 4, 6] * 2,
        "level": [0, 1.5, 3, 5, 0, 2, 4.5, 8.5],
    }
)
READINGS = br.read_readings(TABLE)


@pytest.fixture
def few_runs(monkeypatch):
    monkeypatch.setattr(runs, "_EVENTS", 3e5)


def first_failures(prediction, units, span, copies=20_000):
    """The time of each simulated unit's first failure, of shape (copies, units)."""
    futures = prediction.futures(np.tile(np.arange(units), (copies, 1)), span, np.random.default_rng(0))
    slots = futures.slots
    while len(slots := slots[futures.due[slots] < span]):
        slots = slots[futures.step(slots) == 0]
    return futures.due.reshape(copies, units)


def assert_follows_its_hazard(prediction, units, span):
    """To within four standard errors of a share of a half."""
    ages = first_failures(prediction, units, span)
    for time in span * np.array([0.03, 0.2, 0.45, 0.99]):
        expected = -np.expm1(-prediction.hazard(np.arange(units), np.full(units, time)))[:, 0]
        assert (ages < time).mean(axis=0) == pytest.approx(expected, abs=0.014)


@pytest.mark.parametrize("name", KNOWN)
def test_units_in_service_and_their_successors_fail_as_predicted(name):
    known = KNOWN[name].at(failure_level=10)
    prediction = known.units_in_service(READINGS).given(known, np.arange(2))
    assert_follows_its_hazard(prediction, 2, 6)
    assert_follows_its_hazard(prediction.renewed(), 1, 14)


@pytest.mark.parametrize("known", [KNOWN["wiener"], SUDDEN, WORSENING], ids=["wiener", "sudden", "worsening"])
def test_units_known_by_age_fail_as_the_lifetime_says(known):
    known = known.at(failure_level=10)
    assert_follows_its_hazard(Predictor.of(known.model).by_age(known, np.array([7.0])), 1, 4)


def test_a_unit_too_old_to_simulate_from_new_can_be_forecast_but_not_inspected():
    assert br.forecast(GAMMA.at(failure_level=10), [25], periods=1, period=3).total["failures"].mean > 0.9
    plan = br.decide(GAMMA, br.ControlLimit(**COSTS, interval=0.5, limit=7))
    with pytest.raises(br.InputError, match="hardly any unit lasts"):
        br.forecast(plan, [25])


@pytest.mark.parametrize("name", KNOWN)
def test_the_units_may_be_worked_on_in_batches(name, monkeypatch):
    known, table = KNOWN[name].at(failure_level=10), pd.concat([TABLE, TABLE[:1].assign(unit="new")])
    units, rows = known.units_in_service(br.read_readings(table)), np.arange(3)
    whole = units.given(known, rows).hazard(rows, np.full(3, 4.0))
    monkeypatch.setattr("bayesrel.zoo.degradation.prediction._CELLS", 1)
    assert units.given(known, rows).hazard(rows, np.full(3, 4.0)) == pytest.approx(whole)


def test_the_first_period_matches_predict():
    known = GAMMA.at(failure_level=10)
    expected = known.predict(READINGS, horizon=2)["failure_probability"].sum()
    assert br.forecast(known, READINGS, period=2, periods=1).total["failures"].mean == pytest.approx(
        expected, abs=0.02
    )


def test_levels_need_no_failure_level_and_match_scipy():
    """Each unit wears in its own conditions. The level falls."""
    model = br.GammaProcess(direction="falling", start_level=0, exposure="load", reference={"load": 1})
    table = model.read(TABLE.assign(level=-TABLE["level"], load=np.repeat([1, 3], 4)))
    made = br.forecast(model.given(shape_rate=2, scale=0.5), table, period=4, periods=2)
    assert "failures" not in made.total
    for row in made.levels.itertuples():
        last, load = {"slow": (-5, 1), "fast": (-8.5, 3)}[row.unit]
        shares = stats.gamma(2 * load * 4 * row.period, scale=0.5).sf(
            last - np.array([row.lower, row.level, row.upper])
        )
        assert shares == pytest.approx([0.05, 0.5, 0.95], abs=0.03)


def control_limit(**options):
    return br.ControlLimit(**COSTS | options)


@pytest.mark.parametrize(
    ("known", "policy"),
    [
        (GAMMA, control_limit(interval=2, limit=8, hidden_failure=True, downtime_cost=50)),
        (
            br.WienerProcess(direction="falling", measurement_error=True).given(
                drift=1, sigma=0.8, noise_sd=1
            ),
            control_limit(interval=1, limit=-8, failure_level=-10),
        ),
        pytest.param(GAMMA, control_limit(interval=3, limit=7, shrink=0.6), marks=pytest.mark.calibration),
        pytest.param(GAMMA, control_limit(limit=7, constant_risk=0.02), marks=pytest.mark.calibration),
        pytest.param(
            PHASES,
            control_limit(interval=2, limit=8, late_interval=0.5, late_limit=6),
            marks=pytest.mark.calibration,
        ),
        pytest.param(KNOWN["line"], control_limit(interval=2, limit=7), marks=pytest.mark.calibration),
        (SUDDEN, br.AgeDependentLimit(**COSTS, interval=2, sudden_failure_cost=200, hidden_failure=False)),
    ],
    ids=["hidden", "noisy and falling", "shrink", "constant risk", "late", "path", "sudden"],
)
def test_a_long_forecast_approaches_the_cost_rate_of_its_policy(known, policy):
    """Some 35,000 cycles leave a standard error near 0.5%."""
    decision = br.decide(known, policy)
    made = br.forecast(decision, np.zeros(20), period=40, periods=3)
    rate = np.mean([period["cost"].mean for period in made.periods[1:]]) / 40 / 20
    assert rate == pytest.approx(decision.cost_rate.mean, rel=0.02)


def test_a_last_reading_past_the_limit_is_acted_on_at_once_with_its_downtime():
    policy = control_limit(interval=2, limit=7, preventive_downtime=0.5, downtime_cost=6)
    total = br.forecast(br.decide(GAMMA, policy), READINGS, period=1e-6, periods=1).total
    assert (total["planned"].median, total["inspections"].median, total["cost"].median) == (1, 0, 23)


def test_a_plan_that_never_inspects_leaves_each_failed_unit_down():
    decision = br.decide(GAMMA, control_limit(hidden_failure=True, downtime_cost=0.01))
    total = br.forecast(decision, READINGS, period=100, periods=1).total
    assert (total["failures"].mean, total["planned"].mean) == (2, 0)
