"""Categories, groups and exposure in the models of wear."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesrel as br
from bayesrel.inference.density import PosteriorDensity
from tests.helpers import missed

OPTIONS = {"covariates": ["make"], "group": "site", "exposure": "load", "reference": {"load": 1}}
CHANGE = {"acceleration": 3, "change_shape": 3, "change_scale": 6}


def plant(rng, sites, each, noise=0.0):
    """Gamma wear, which is exp(0.7) times as fast in make B. Gives the readings, and each site's effect."""
    effects, unit, times = rng.normal(0, 0.4, sites), np.arange(sites * each), np.arange(7.0)
    units = pd.DataFrame({"unit": unit, "site": unit // each, "make": np.array(["A", "B"])[unit % 2]})
    units["load"] = rng.choice([0.5, 1, 2], len(unit))
    speeds = units["load"].to_numpy() * np.exp(0.7 * (unit % 2) + effects[unit // each])
    levels = rng.gamma(4 * speeds[:, None], 0.25, (len(unit), len(times) - 1)).cumsum(axis=1)
    levels = np.pad(levels + rng.normal(0, noise, levels.shape), ((0, 0), (1, 0)))
    return units.loc[unit.repeat(len(times))].assign(
        time=np.tile(times, len(unit)), level=levels.ravel()
    ), effects


TABLE = plant(np.random.default_rng(0), 3, 4)[0].reset_index(drop=True)
SITES = np.array([0.3, -0.2, 0.1, 0.5])
SPEEDS = (TABLE["load"] * np.exp(0.7 * (TABLE["make"] == "B") + SITES[TABLE["site"]])).to_numpy()


def pooled(model, **parameters):
    """One draw, in which the sites have the effects `SITES`. The last is that of a new site."""
    values = parameters | {"make_b_effect": 0.7, "group_sd": 0.4, "group_effect": SITES}
    draws = {name: np.asarray(value, float)[..., None] for name, value in values.items()}
    return replace(model.prior(TABLE, draws=1), draws=draws)


@pytest.mark.parametrize(
    ("kind", "options", "parameters"),
    [
        (br.GammaProcess, {"measurement_error": True}, {"shape_rate": 4, "scale": 0.25, "noise_sd": 0.2}),
        (br.WienerProcess, {"random_effects": True}, {"drift": 1, "sigma": 0.5, "drift_sd": 0.2}),
        (
            br.DegradationPath,
            {"correlated": True},
            {"rate": 1, "rate_sd": 0.2, "sigma": 0.5, "noise_sd": 0.2},
        ),
        (br.TwoPhase, {}, {"shape_rate": 4, "scale": 0.25, **CHANGE, "acceleration": 1}),
    ],
)
def test_the_effects_are_a_change_of_each_units_time_scale(kind, options, parameters):
    ours, plain = pooled(kind(**options, **OPTIONS), **parameters), kind(**options).prior(TABLE, draws=1)
    plain = plain.model.given(**parameters)
    stretched = TABLE.assign(time=TABLE["time"] * SPEEDS)[["unit", "time", "level"]]
    assert ours.log_likelihood() == pytest.approx(plain.log_likelihood(stretched), rel=1e-6)
    lives = [
        each.predict(own, failure_level=60).sort_index(key=lambda names: names.astype(int))
        for each, own in ((ours, TABLE), (plain, stretched))
    ]
    assert (lives[0]["remaining_life"] * SPEEDS[::7]).tolist() == pytest.approx(
        lives[1]["remaining_life"].tolist(), rel=1e-3
    )


def test_conditions_of_use_that_are_stated_replace_each_units_own():
    known = pooled(br.GammaProcess(**OPTIONS), shape_rate=4, scale=0.25).at(failure_level=40)
    for use, effect in (({"site": 1}, SITES[1]), ({}, SITES[-1])):
        failed = 1 - known.at(make="b", load=2, **use).reliability(8).mean
        assert failed == pytest.approx(stats.gamma(4 * 8 * 2 * np.exp(0.7 + effect), scale=0.25).sf(40))
    last = TABLE.iloc[6::7]
    expected = stats.gamma(4 * 9 * 3 * (SPEEDS / TABLE["load"])[6::7], scale=0.25).sf(40 - last["level"])
    found = known.at(load=3).predict(horizon=9)["failure_probability"][last["unit"].astype(str)]
    assert found.tolist() == pytest.approx(expected.tolist())
    with pytest.raises(br.InputError, match="--use load="):
        known.at(make="A").b_life(10)


def test_simulated_units_keep_their_conditions():
    known, rng = pooled(br.GammaProcess(**OPTIONS), shape_rate=1e6, scale=1e-6), np.random.default_rng(0)
    expected = SPEEDS * TABLE["time"].to_numpy()
    assert known.simulate(seed=0)["level"] == pytest.approx(expected, rel=0.01)
    drawn = known.model.draw(next(known.each_draw()), known.model.prepare(known.records), rng)
    assert drawn == pytest.approx(expected[6::7], rel=0.01)


def test_what_cannot_be_pooled_is_refused():
    with pytest.raises(br.InputError, match="a unit belongs to one group"):
        br.GammaProcess(group="site").read(TABLE.assign(site=TABLE["time"] > 3))
    for kind in (br.MultiGamma, br.ProportionalHazards):
        with pytest.raises(br.InputError, match="group"):
            kind(group="site")


@pytest.mark.calibration
@pytest.mark.parametrize("noise", [0, 0.3])
def test_a_fit_recovers_a_category_and_its_groups_with_the_right_gradient(noise):
    table, effects = plant(np.random.default_rng(0), 10, 6, noise)
    fit = br.GammaProcess(**OPTIONS, measurement_error=noise > 0).fit(table, draws=500)
    truth = {"shape_rate": 4, "scale": 0.25, "make_b_effect": 0.7, "group_sd": 0.4}
    assert missed(fit, **truth, **({"noise_sd": noise} if noise else {})) == []
    assert np.corrcoef(fit.draws["group_effect"][:-1].mean(axis=1), effects)[0, 1] > 0.9
    posterior = PosteriorDensity(fit.model, fit.records)
    position = np.random.default_rng(1).normal(0, 0.3, posterior.size)
    slopes = [
        (posterior.plain_density(position + step) - posterior.plain_density(position - step)) / 2e-5
        for step in 1e-5 * np.eye(posterior.size)
    ]
    assert posterior.density()(position)[1] == pytest.approx(slopes, rel=1e-4, abs=1e-3)
