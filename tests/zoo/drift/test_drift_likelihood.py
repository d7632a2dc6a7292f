"""The likelihoods under drift, against plain sums of the hazard over short steps of the calendar."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesrel as br
from bayesrel.laws.drift import Drift, RatePaths
from bayesrel.records.periods import watch_of
from bayesrel.zoo.drift import walk

START = pd.Timestamp("2020-01-01")
WATCH = {"records_began": "2020-01-01", "as_of": "2021-12-31"}
LIVELY = {"drift_sd": br.between(0.4, 0.5)}


def dates(days):
    return START + pd.to_timedelta(days, "D")


def one_draw(model, records, **parameters):
    prior = model.prior(records, draws=3)
    return prior.model, next(prior.each_draw()) | parameters


def factor_on(days, model, draw):
    """The fleet's rate over its usual one, on days that count from `START`."""
    edges = model._drift_periods.edges - (START - pd.Timestamp(0)).days
    return draw["level_today"] * np.exp(draw["drift_effect"][np.searchsorted(edges[1:], days)])


def integral(rate, start, end):
    edges = np.linspace(start, end, round((end - start) * 20) + 1)
    return np.sum(rate((edges[:-1] + edges[1:]) / 2) * np.diff(edges))


@cache
def log():
    rng = np.random.default_rng(0)
    installed = np.array([-400, -400, -90, 100])
    rows = [
        (unit, dates(born), dates(day + 0.5), "repair", 1.0 + unit % 2)
        for unit, born in enumerate(installed)
        for day in np.sort(rng.choice(np.arange(max(born, 0) + 20, 729), 12, replace=False))
    ]
    return pd.DataFrame(rows, columns=["unit", "installed", "date", "event", "load"])


def by_unit():
    for _, rows in log().groupby("unit"):
        days = (rows["date"] - START) / pd.Timedelta(days=1)
        yield (rows["installed"].iloc[0] - START).days, days.to_numpy(), rows["load"].iloc[0]


@pytest.mark.parametrize("model", [br.PowerLaw, br.Poisson])
def test_minimal_repairs_have_the_likelihood_of_a_poisson_process(model):
    model = model(drift=True, covariates=["load"], priors=LIVELY)
    records = model.read(log(), **WATCH)
    model, draw = one_draw(model, records, shape=1.7, scale=150.0, rate=0.02, load_effect=0.3)
    shape, scale = (1.7, 150) if model.name == "power-law" else (1, 50)
    plain = []
    for born, days, load in by_unit():

        def rate(day, born=born, load=load):
            steady = shape / scale * ((day - born) / scale) ** (shape - 1) * np.exp(0.3 * (load - 1))
            return steady * factor_on(day, model, draw)

        plain.append(np.log(rate(days)).sum() - integral(rate, max(born, 0), 730))
    assert model.pointwise(draw, model.prepare(records)) == pytest.approx(plain, abs=1e-3)


def test_a_virtual_age_runs_on_through_the_periods():
    model = br.VirtualAge(drift=True, kijima=2, repair_restoration=1, priors=LIVELY)
    records = model.read(log(), **WATCH)
    model, draw = one_draw(model, records, shape=2.0, scale=70.0)
    plain = []
    for born, days, _ in by_unit():
        renewed = np.append(max(born, 0), days)

        def rate(day, renewed=renewed):
            return (
                2 / 70**2 * (day - renewed[np.searchsorted(renewed, day) - 1]) * factor_on(day, model, draw)
            )

        plain.append(np.log(rate(days)).sum() - integral(rate, renewed[0], 730))
    assert model.pointwise(draw, model.prepare(records)) == pytest.approx(plain, abs=1e-3)


@cache
def register():
    rng = np.random.default_rng(1)
    born = rng.choice([-700, -300, 50, 200], 40)
    end = np.maximum(born, 0) + rng.integers(30, 900, 40) + 0.5
    table = pd.DataFrame({"installed": dates(born), "failure_date": dates(end).where(end < 730)})
    return table.assign(load=rng.choice([1.0, 2.0], 40)), born, end


@pytest.mark.parametrize("effects_on", ["age", "hazard"])
@pytest.mark.parametrize("name", ["weibull", "lognormal", "gamma", "spline", "mixture", "limited-failure"])
def test_a_lifetime_s_hazard_is_multiplied_by_the_factor_of_each_period(name, effects_on):
    table, born, end = register()
    model = br.Model.named(name)(drift=True, covariates=["load"], effects_on=effects_on, priors=LIVELY)
    records = model.read(table, **WATCH)
    prior = model.prior(records, draws=201)
    point = prior.at_point()
    draw = next(point.each_draw()) | {
        key: prior.draws[key][..., 0] for key in ("level_today", "drift_effect")
    }
    draw["load_effect"] = 0.3
    draws = {key: np.atleast_1d(value) for key, value in draw.items()}
    steady = br.Estimate(prior.model.with_options(drift=False, priors={}), draws)
    plain = []
    for new, ended, load in zip(born, end, table["load"], strict=True):
        life = steady.at(load=load).process.lifetime()

        def rate(days, new=new, life=life):
            return life.hazard(np.reshape(days - new, (-1, 1)))[:, 0] * factor_on(days, prior.model, draw)

        failure = np.log(rate(ended)[0]) if ended < 730 else 0
        plain.append(failure - integral(rate, max(new, 0), min(ended, 730)))
    assert prior.model.pointwise(draw, prior.model.prepare(records)) == pytest.approx(
        plain, abs=5e-3, rel=5e-3
    )


def test_totals_are_poisson_counts_at_the_rate_of_their_dates():
    months = pd.date_range(START, periods=12, freq="MS")
    table = pd.DataFrame({"unit": "a", "month": months, "exposure": np.arange(1, 13), "count": 3})
    model = br.Poisson(drift=True, priors=LIVELY)
    records = model.read(table)
    model, draw = one_draw(model, records, rate=0.7)
    means = 0.7 * draw["level_today"] * np.exp(draw["drift_effect"][:12]) * table["exposure"]
    assert model.pointwise(draw, model.prepare(records)) == pytest.approx(
        [stats.poisson.logpmf(3, means).sum()]
    )


def test_the_waves_add_up_to_a_random_walk_with_passing_noise():
    data = walk.terms(np.array([50, 0, 3, 9, 200, 20.0]), np.zeros(0))
    free = {"drift_sd": np.full(200_000, 0.5), "lasting_share": np.full(200_000, 0.6)}
    effect = walk.parameters(free, np.random.default_rng(0).standard_normal((6, 200_000)), data)[
        "drift_effect"
    ]
    steps_back = np.arange(5, -1, -1)
    passing = 0.25 * 0.4 / 2
    covariance = 0.25 * 0.6 * np.minimum.outer(steps_back, steps_back) + passing * np.eye(6)
    assert np.cov(effect[:-1]) == pytest.approx(covariance, abs=0.008)
    assert effect.mean(axis=1) == pytest.approx([-passing / 2] * 6 + [0], abs=0.008)


@pytest.mark.parametrize("name", ["poisson", "power-law", "virtual-age", "weibull"])
def test_simulated_records_follow_the_fleet_s_past_rates(name):
    """Were they not to, the likelihood's slope in a step of the rate would not average 0."""
    model = br.Model.named(name)(drift=True, priors=LIVELY)
    records = model.read(pd.concat([register()[0]] * 5) if name == "weibull" else log(), **WATCH)
    known = {
        "shape": 1.5,
        "scale": 500.0 if name == "weibull" else 90.0,
        "rate": 0.03,
        "repair_restoration": 0.5,
    }
    model, draw = one_draw(model, records, **known, level_today=1.0)
    early = np.arange(len(draw["drift_effect"])) < 10
    draw["drift_effect"] = np.where(early, 1.0, 0.0)
    rng = np.random.default_rng(0)
    slopes = []
    for _ in range(40):
        copy = model.replicate(draw, records, rng)
        data = model.prepare(copy)
        logs = [model.pointwise(draw | {"drift_effect": early * size}, data).sum() for size in (0.999, 1.001)]
        slopes.append((logs[1] - logs[0]) / 0.002)
        assert watch_of(copy).closes.max() <= watch_of(records).closes.max() + 1e-3
    assert abs(np.mean(slopes)) < 3 * stats.sem(slopes)


def test_the_future_keeps_today_s_mean_and_widens():
    paths = Drift(np.full(100_000, 0.1), np.full(100_000, 0.2), 30.0).paths(30.0 * 12)
    assert paths.factors.mean(axis=1) == pytest.approx(np.ones(12), abs=0.005)
    assert np.log(paths.factors).var(axis=1) == pytest.approx(0.04 + 0.01 * np.arange(1, 13), rel=0.03)


def test_a_longer_future_begins_as_a_shorter_one():
    drift = Drift(np.full(5, 0.1), np.full(5, 0.2), 1.0)
    assert np.array_equal(drift.paths(500).factors[:7], drift.paths(7).factors)


def test_a_hazard_is_spent_step_by_step():
    rates = RatePaths(np.array([1.0, 3.0]), np.array([2.0, 0.5, 4.0])).for_slots((3,))
    reached = rates.steady_hazard(np.arange(3), 0.5, np.array([0.5, 1.5, 6.0]), lambda _, times: times)
    assert reached == pytest.approx([0.75, 2, 4])
