"""`curved-path` and `health-index` under known parameters, against plain simulations and matrices."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import bayesrel as br
from bayesrel.inference.density import PosteriorDensity
from bayesrel.zoo.degradation.curves.blocks import Blocks
from bayesrel.zoo.degradation.curves.filtering import filtered, steps_about
from bayesrel.zoo.degradation.curves.posterior import UnitCurves
from tests.helpers import example, missed
from tests.zoo.degradation import curves
from tests.zoo.degradation.curves import FADING, FALLING, HEALTH, ONE_SIGNAL, RISE

pytestmark = pytest.mark.filterwarnings("ignore::bayesrel.ResultWarning")


def assert_calibrated(predicted, actual):
    """Each of the three quantiles has its share of the lives below it, within 3.5 standard errors."""
    actual = actual[predicted.index.astype(int)]
    for column, share in (
        ("remaining_life_lower", 0.05),
        ("remaining_life", 0.5),
        ("remaining_life_upper", 0.95),
    ):
        error = np.sqrt(share * (1 - share) / len(actual))
        assert np.mean(actual < predicted[column]) == pytest.approx(share, abs=3.5 * error), column


@pytest.mark.parametrize("pinned", [False, True])
def test_the_filter_gives_the_density_of_the_means_of_dense_readings(pinned):
    rng = np.random.default_rng(0)
    times = np.sort(rng.uniform(0, 90, 60))
    blocks = Blocks.of(np.zeros(60, int), times, rng.normal(times / 100, 0.05), 1)
    population = ONE_SIGNAL.given(**HEALTH).process.population
    steps = steps_about(blocks, np.array([0, 4, 1, np.log(100), 0.15])[:, None], pinned)
    members = np.repeat(np.arange(len(blocks.count)), blocks.count[:, 0].astype(int))
    averaging = (members == np.arange(len(blocks.count))[:, None]) / blocks.count
    wander = np.minimum.outer(times, times) - (np.outer(times, times) / 100 if pinned else 0)
    errors = averaging @ (HEALTH["sigma"] ** 2 * wander + HEALTH["noise_sd"] ** 2 * np.eye(60)) @ averaging.T
    slopes = steps[:, :5, 0]
    law = stats.multivariate_normal(
        slopes @ population.mean[:, 0], slopes @ population.covariance[..., 0] @ slopes.T + errors
    )
    assert filtered(population, steps).log_density == pytest.approx(law.logpdf(steps[:, 5, 0]))


def test_the_likelihood_of_a_curved_path_is_near_a_mean_over_random_curves():
    rng = np.random.default_rng(1)
    times = np.array([10.0, 40, 70, 90])
    readings = rng.normal(curves.fading_paths(times, 30, rng), FADING["noise_sd"])
    units = curves.traits(FADING, ["start", "scale", "curvature"], 100_000, rng)
    levels = units["start"].to_numpy()[:, None] - RISE * curves.shape(
        times / units["scale"].to_numpy()[:, None], units
    )
    errors = stats.multivariate_normal(
        cov=FADING["sigma"] ** 2 * np.minimum.outer(times, times) + FADING["noise_sd"] ** 2 * np.eye(4)
    )
    is_usual = readings[:, -1] > 35
    plain = [
        special.logsumexp(errors.logpdf(row - levels)) - np.log(len(levels)) for row in readings[is_usual]
    ]
    estimate = FALLING.given(**FADING)
    records = FALLING.read(curves.long_table(times, readings[is_usual]))
    population = estimate.process.population
    summed = UnitCurves(population, FALLING.blocks(records)).log_densities(population)[:, 0]
    assert summed == pytest.approx(plain, abs=0.15)
    assert np.abs(estimate.log_likelihood(records)[0] - plain).mean() < 0.15


@pytest.mark.parametrize("age", [30, 80, 110])
def test_the_remaining_lives_of_a_health_index_are_calibrated(age):
    times = np.arange(2.0, age + 1, 2)
    lives, readings = curves.health_paths(times, 1500, np.random.default_rng(age))
    table = curves.long_table(times, np.where(lives[:, None] > age, readings, np.nan))
    assert_calibrated(ONE_SIGNAL.given(**HEALTH).predict(table), lives - age)


@pytest.mark.parametrize(("age", "level"), [(30, 40), (70, 42), (70, 25)])
def test_the_remaining_lives_on_a_curved_path_are_calibrated(age, level):
    rng = np.random.default_rng(age)
    times = np.arange(0.25, 400, 0.25)
    true = curves.fading_paths(times, 800, rng)
    lives = times[np.argmax(true <= level, axis=1)]
    is_read = (times % 5 == 0) & (times <= age)
    readings = np.where(lives[:, None] > age, rng.normal(true[:, is_read], FADING["noise_sd"]), np.nan)
    predicted = FALLING.given(**FADING).predict(
        curves.long_table(times[is_read], readings), failure_level=level
    )
    assert_calibrated(predicted, lives - age)


def test_the_life_on_a_curved_path_is_that_of_simulated_units():
    times = np.arange(0.25, 400, 0.25)
    lives = times[np.argmax(curves.fading_paths(times, 4000, np.random.default_rng(2)) <= 38, axis=1)]
    estimate = FALLING.given(**FADING).at(failure_level=38)
    assert estimate.b_life([5, 50, 95])["median"].tolist() == pytest.approx(
        np.percentile(lives, [5, 50, 95]), rel=0.025
    )
    assert estimate.reliability(2000).mean < 1e-5


@pytest.mark.parametrize(("interval", "limit"), [(12.0, 0.6), (0.4, 0.9)])
def test_a_limit_on_the_index_costs_what_a_plain_simulation_does(interval, limit):
    times = np.arange(interval, 300, interval)
    lives, readings = curves.health_paths(times, 8000, np.random.default_rng(3))
    is_found = (readings >= limit).any(axis=1)
    visits = np.where(is_found, np.argmax(readings >= limit, axis=1) + 1, np.isfinite(readings).sum(axis=1))
    costs = 0.1 * visits + np.where(is_found, 10, 30)
    policy = br.ControlLimit(
        inspection_cost=0.1, preventive_cost=10, failure_cost=30, interval=interval, limit=limit
    )
    decision = br.decide(ONE_SIGNAL.given(**HEALTH), policy)
    plain = costs.sum() / np.where(is_found, visits * interval, lives).sum()
    assert decision.cost_rate.mean == pytest.approx(plain, rel=0.02)


@pytest.mark.parametrize(
    "estimate", [ONE_SIGNAL.given(**HEALTH), FALLING.given(**FADING).at(failure_level=40)]
)
def test_a_forecast_has_the_failures_that_are_predicted(estimate):
    times = np.array([20.0, 50, 70])
    worn = np.array([[0.05, 0.2, 0.45], [0, 0.1, 0.2], [0.1, 0.3, 0.75]])
    table = curves.long_table(times, worn if estimate.name == "health-index" else 50 - RISE * worn)
    expected = estimate.predict(table, horizon=18)["failure_probability"].sum()
    ahead = br.forecast(estimate, table, period=18, periods=1)
    assert 1 < expected < 2
    assert ahead.total["failures"].mean == pytest.approx(expected, abs=0.04)
    assert not any("failure level" in warning for warning in ahead.warnings)


def test_a_curved_path_recovers_the_batteries():
    truth = {"start": 100, "start_sd": 1, "scale": 900, "scale_cv": 0.2, "curvature": 5, "curvature_sd": 0.7}
    truth |= {"steady_share": 0.2, "sigma": 0.015, "noise_sd": 0.2, "start_scale_correlation": 0.5}
    assert missed(example("curved-path"), **truth) == []


def test_a_known_start_is_no_parameter():
    table = pd.read_csv(br.dataset("simulated_batteries.csv"))
    model = br.CurvedPath(start_level=100)
    prior = model.prior(table, draws=20)
    assert not any(name.startswith("start") for name in prior.draws)
    assert np.isfinite(prior.log_likelihood()).all()


def test_what_a_curved_path_cannot_take_is_refused():
    table = pd.read_csv(br.dataset("simulated_batteries.csv")).assign(load=lambda rows: rows.index % 3)
    with pytest.raises(br.InputError, match="takes no covariates"):
        br.CurvedPath(covariates=["load"]).fit(table)
    with pytest.raises(br.InputError, match="cannot hold together"):
        FALLING.given(**FADING | {"start_curvature_correlation": 0.9}).at(failure_level=40)


def test_auto_tries_a_curved_path():
    records = br.read_readings(br.dataset("simulated_batteries.csv"))
    assert "curved-path" in [model.name for model in br.Auto()._models(records)]


def test_a_stop_at_a_level_that_steep_wear_overshoots_is_no_misfit():
    assert example("curved-path").adequacy.verdict == "consistent"


def test_a_fleet_that_has_mostly_not_sped_up_gives_no_bias():
    """Tangents at each unit's own best curve would put the curvature near 0."""
    rng = np.random.default_rng(4)
    times = np.arange(5.0, 71, 5)
    readings = rng.normal(curves.fading_paths(times, 200, rng), FADING["noise_sd"])
    is_watched = times <= rng.uniform(10, 70, (200, 1))
    records = FALLING.read(curves.long_table(times, np.where(is_watched, readings, np.nan)))
    posterior = PosteriorDensity(FALLING, records)
    density = posterior.density()
    start = posterior.from_prior(np.full(posterior.size, 0.5))
    mode = optimize.minimize(lambda x: tuple(-part for part in density(x)), start, jac=True, method="BFGS").x
    assert posterior.free(mode)["curvature"] == pytest.approx(FADING["curvature"], abs=1)
    estimates = (
        FALLING.given(**FALLING.parameters(posterior.free(mode), posterior.data)),
        FALLING.given(**FADING),
    )
    populations = [estimate.process.population for estimate in estimates]
    at_mode, at_truth = (
        UnitCurves(one, FALLING.blocks(records)).log_densities(one).sum() for one in populations
    )
    assert at_mode > at_truth - 2
