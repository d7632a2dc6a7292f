"""Paths and knees with positive rates, Brownian departures and reading error, against dense algebra and simulation."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import bayesrel as br
from bayesrel.zoo.degradation.processes import gaussian

TIMES, LEVELS = np.array([1.0, 2.5, 3.0, 5.0, 6.0]), np.array([0.7, 2.9, 3.1, 7.2, 10.0])
PATH = {"rate": 1.2, "rate_cv": 0.6, "sigma": 0.4, "noise_sd": 0.3}
KNEE = {"drift": 0.8, "rate_cv": 0.3, "sigma": 0.4, "noise_sd": 0.3, "acceleration": 3, "change_shape": 3}
KNEE |= {"change_scale": 5}


def unit(count=5):
    return pd.DataFrame({"unit": "A", "time": TIMES[:count], "level": LEVELS[:count]})


def path():
    return br.DegradationPath(positive_rates=True, correlated=True, start_level=0).given(**PATH)


def knee():
    return br.TwoPhase(positive_rates=True, measurement_error=True, start_level=0).given(**KNEE)


def density(clock, median, cv):
    """Of the readings, with the lognormal rate integrated out by a fine sum."""
    covariance = 0.4**2 * np.minimum.outer(clock, clock) + 0.3**2 * np.eye(len(clock))
    rates = stats.lognorm(np.sqrt(np.log1p(cv**2)), scale=median).ppf(np.arange(0.5, 2000) / 2000)
    return stats.multivariate_normal(cov=covariance).pdf(LEVELS - np.outer(rates, clock)).mean()


def test_a_path_has_the_likelihood_of_its_dense_covariance():
    assert path().log_likelihood(unit()).sum() == pytest.approx(np.log(density(TIMES, 1.2, 0.6)), abs=0.01)


def test_a_knee_has_the_likelihood_of_an_integral_over_its_age():
    change = stats.weibull_min(3, scale=5)
    ages = np.linspace(0, 6, 241)
    each = [density(TIMES + 2 * np.maximum(TIMES - age, 0), 0.8, 0.3) for age in ages]
    whole = integrate.trapezoid(each * change.pdf(ages), ages) + change.sf(6) * each[-1]
    assert knee().log_likelihood(unit()).sum() == pytest.approx(np.log(whole), abs=0.03)


def test_a_correlated_path_with_normal_rates_is_a_wiener_process():
    common = {"sigma": 0.4, "noise_sd": 0.3}
    ours = br.DegradationPath(correlated=True, start_level=0).given(rate=1.2, rate_sd=0.5, **common)
    wiener = br.WienerProcess(random_effects=True, measurement_error=True, start_level=0)
    theirs = wiener.given(drift=1.2, drift_sd=0.5, **common)
    assert ours.log_likelihood(unit()) == pytest.approx(theirs.log_likelihood(unit()))
    lives = [known.at(failure_level=12).b_life([1, 10, 50])["mean"].tolist() for known in (ours, theirs)]
    assert lives[0] == pytest.approx(lives[1], rel=1e-6)


@pytest.mark.parametrize(
    ("known", "median", "cv", "acceleration"),
    [(path, 1.2, 0.6, 1), (knee, 0.8, 0.3, 3)],
    ids=["path", "knee"],
)
def test_lives_and_predictions_match_a_plain_simulation(known, median, cv, acceleration):
    """A unit's own future is that of the simulated units, each weighted by how well it explains the readings."""
    rng, ages, count = np.random.default_rng(0), np.arange(0, 601) / 50, 40_000
    rates, change = median * rng.lognormal(0, np.sqrt(np.log1p(cv**2)), count), 5 * rng.weibull(3, count)
    wear, life, weights = np.zeros(count), np.full(count, np.inf), np.ones(count)
    for age in ages[1:]:
        span = (1 + (acceleration - 1) * np.clip(50 * (age - change), 0, 1)) / 50
        wear += rates * span + 0.4 * np.sqrt(span) * rng.standard_normal(count)
        life = np.where(wear >= 12, np.minimum(life, age), life)
        if age in TIMES[:3]:
            weights *= stats.norm.pdf(LEVELS[np.searchsorted(TIMES, age)], wear, 0.3)
    estimate = known().at(failure_level=12)
    for age in (5, 8, 12):
        assert 1 - estimate.reliability(age).mean == pytest.approx(np.mean(life <= age), abs=0.012)
    for horizon in (3, 6, 9):
        ours = estimate.predict(unit(3), horizon=horizon)["failure_probability"].item()
        assert ours == pytest.approx(np.average(life <= 3 + horizon, weights=weights), abs=0.035)


def curve():
    model = br.DegradationPath(path="power", positive_rates=True, correlated=True, start_level=0)
    return model.given(**PATH | {"rate": 0.2, "time_power": 2})


@pytest.mark.slow
@pytest.mark.parametrize("known", [path, curve, knee])
def test_the_paths_of_a_plan_agree_with_the_life(known):
    estimate = known().at(failure_level=12)
    policy = br.ControlLimit(inspection_cost=1, preventive_cost=10, failure_cost=100, interval=1, limit=8)
    decision = br.decide(estimate, policy)
    assert decision.baseline_cost_rate.mean == pytest.approx(100 / estimate.mean_life().mean, rel=0.01)
    assert not any("never fail" in message for message in decision.warnings)


def test_a_cost_that_rests_on_units_that_never_fail_says_so():
    known = br.WienerProcess(random_effects=True).given(drift=1, drift_sd=0.9, sigma=0.2)
    decision = br.decide(known, br.AgeReplacement(preventive_cost=1, failure_cost=5, failure_level=10))
    (warning,) = (message for message in decision.warnings if "never fail" in message)
    assert f"{stats.norm.cdf(-0.95 / 0.9):.0%}" in warning or f"{stats.norm.cdf(-0.94 / 0.9):.0%}" in warning


def test_the_compiled_loops_have_the_values_and_slopes_of_numpy():
    from bayesrel.zoo.degradation.kernels.gaussian import MixedRates

    rng, rates = np.random.default_rng(0), gaussian.Rates(1.3, 0.5, 13)
    sums = np.array([rng.uniform(1, 30, 6), rng.uniform(-2, 30, 6), rng.uniform(0, 5, 6)])
    parts = np.array(np.broadcast_arrays(*rates._scores()))
    logs, slopes = MixedRates.kernel(sums, np.array(rates[:2]), parts)

    def plain(precision, pull, mean, variance):
        own = gaussian.Sums(sums[0] + precision, sums[1] + pull, sums[2])
        return gaussian.Rates(1.3 + mean, 0.5 + variance, 13).log_density(own)

    assert logs == pytest.approx(plain(0, 0, 0, 0))
    assert slopes == pytest.approx(
        np.array([(plain(*h) - plain(*-h)) / 2e-6 for h in 1e-6 * np.eye(4)]), abs=1e-6
    )


def test_dense_readings_can_be_thinned_but_keep_each_change_of_conditions():
    table = pd.DataFrame({"unit": "A", "time": np.arange(21.0), "level": np.arange(21.0) ** 1.1})
    table["load"] = np.where(table["time"] <= 7, 1.0, 2.0)
    model = br.GammaProcess(reading_gap=5, covariates=["load"])
    assert model.anchored(model.read(table))["time"].tolist() == [0, 5, 7, 10, 15, 20]
    assert "about 5.00 apart" in model.adapted(model.read(table)).notes()[-1]


def test_one_reading_of_each_unit_has_a_normal_likelihood():
    table = pd.DataFrame({"unit": range(5), "time": TIMES, "level": 100 - LEVELS})
    model = br.DegradationPath().adapted(br.read_readings(table))
    known = model.given(start=100.5, start_sd=0.8, rate=1.5, rate_sd=0.2)
    expected = stats.norm.logpdf(100 - LEVELS, 100.5 - 1.5 * TIMES, np.hypot(0.8, 0.2 * TIMES))
    assert known.log_likelihood(table)[0] == pytest.approx(expected)


@pytest.mark.calibration
def test_specimens_that_are_read_once_each_fit():
    """By least squares the start is 98.2, the rate 1.79 and the median life 21.4."""
    fit = br.DegradationPath().fit(Path(__file__).parents[2] / "records" / "cases" / "destructive.csv")
    assert [fit.parameters()[name].median for name in ("start", "rate")] == pytest.approx(
        [98.2, 1.79], rel=0.02
    )
    assert fit.at(failure_level=60).b_life(50).median == pytest.approx(21.4, rel=0.02)
