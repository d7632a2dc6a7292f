"""Covariates and groups. The references are from R's survreg and from lifelines."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bayesrel as br
from tests.helpers import example, log_likelihood, missed, peak, replacement

ACIDS = ["pHCl", "pH2SO4", "HNO3"]


@pytest.mark.parametrize(
    ("model", "data", "scale", "effects", "shape", "value"),
    [
        (
            br.Weibull(covariates={"temp_c": "arrhenius"}),
            "motor_insulation",
            5000,
            [0.8379391],
            3.072722,
            -146.254,
        ),
        (
            br.LogNormal(covariates={"temp_c": "arrhenius"}),
            "motor_insulation",
            5000,
            [0.8552582],
            0.5967875,
            -148.537,
        ),
        (
            br.Weibull(covariates=["temp_c", "voltage"]),
            "glass_capacitors",
            1000,
            [0.02890466, 0.00591082],
            2.748694,
            -244.242,
        ),
        (
            br.Weibull(covariates=ACIDS),
            "insulator_strings",
            80,
            [2.028557, -1.375774, 1.768808],
            2.174278,
            -12108.461,
        ),
        (
            br.Weibull(covariates={"load": "inverse-power"}),
            "bending_specimens",
            1e5,
            [6.78887],
            7.28332,
            -226.7721,
        ),
    ],
)
def test_the_likelihood_peaks_at_the_published_fit(model, data, scale, effects, shape, value):
    start = {name: 0.9 * effect for name, effect in zip(model._effects.names(), effects, strict=True)}
    found, height = peak(model, br.dataset(data), shape=2, scale=scale, **start)
    assert height == pytest.approx(value, abs=2e-3)
    assert [found[name] for name in ("shape", *start)] == pytest.approx([shape, *effects], rel=2e-4)


def test_zaharias_life_at_the_service_load():
    model = br.Weibull(covariates={"load": "inverse-power"}, reference={"load": 60})
    found, _ = peak(model, br.dataset("bending_specimens"), shape=5, scale=2e5, load_effect=6)
    known = model.given(**found).at(load=50)
    assert known.mean_life().mean == pytest.approx(677_884, rel=5e-4)
    assert known.b_life(10).mean == pytest.approx(530_966, rel=5e-4)


def test_every_kind_of_censoring_under_eyring_and_a_category():
    table = pd.DataFrame(
        {
            "lower": [5, 0, 4, 9],
            "upper": [5, 3, 8, None],
            "entry": [1, 0, 2, 3],
            "t": [20, 60, 90, 60],
            "make": list("abab"),
        }
    )
    model = br.Weibull(covariates={"t": "eyring", "make": "categorical"}, reference={"t": 20})
    kelvin = table["t"] + 273.15
    pace = (
        kelvin / 293.15 * np.exp(0.1 * 11604.518 * (1 / 293.15 - 1 / kelvin) + 0.4 * (table["make"] == "b"))
    )
    life = stats.weibull_min(1.7, scale=12 / pace)
    chances = np.where(
        [1, 0, 0, 0], life.pdf(5), life.sf(table["lower"]) - life.sf(table["upper"].fillna(np.inf))
    )
    ours = log_likelihood(
        model.adapted(model.read(table)), table, shape=1.7, scale=12, t_effect=0.1, make_b_effect=0.4
    )
    assert ours == pytest.approx(np.log(chances / life.sf(table["entry"])).sum())


def test_a_covariate_near_two_billion_fits_as_when_centred():
    table = pd.read_csv(br.dataset("motor_insulation"))
    near, far = (
        br.Weibull(covariates=["temp_c"]).fit(table.assign(temp_c=table["temp_c"] + shift))
        for shift in (0, 1.7e9)
    )
    assert far.mode == pytest.approx(near.mode, rel=1e-4)
    assert far.diagnostics.faults() == []


def test_conditions_must_be_stated_and_extrapolation_is_flagged():
    fit = br.Weibull(covariates={"temp_c": "arrhenius"}).prior(br.dataset("motor_insulation"), draws=5)
    with pytest.raises(br.InputError, match="--use temp_c=VALUE"):
        br.decide(fit, replacement())
    assert "outside the records" in fit.at(temp_c=130).warnings[0]
    assert fit.at(temp_c=130).at(temp_c=160).warnings == ()


def test_pooling_recovers_the_truth_and_a_new_group_is_less_certain():
    fit = example("weibull/sites")
    assert fit.diagnostics.faults() == []
    assert missed(fit, shape=2.5, scale=40, group_sd=0.35) == []
    known, new = (fit.at(site=site).b_life(10) for site in ("C", "new"))
    assert new.upper / new.lower > 2 * known.upper / known.lower
    with pytest.raises(br.InputError, match="Unknown site 'Z'"):
        fit.at(site="Z")


def test_the_pooled_posterior_matches_quadrature():
    """Each site's effect is integrated out on a grid, and the parameters are found by importance sampling."""
    fit, rng = example("weibull/sites"), np.random.default_rng(0)
    table = pd.read_csv(br.dataset("simulated_impellers"))
    draws = np.log([fit.draws[name] for name in ("shape", "scale", "group_sd")])
    proposal = stats.multivariate_t(draws.mean(axis=1), 1.5 * np.cov(draws), df=8, seed=rng)
    points = proposal.rvs(6000)
    shape, scale, sd = np.exp(points.T)
    position = shape * np.log(fit.model.prepare(fit.records.merged())["reference"] / scale)
    logs = sum(
        fit.priors[k].log_density(v)
        for k, v in {"shape": shape, "position": position, "group_sd": sd}.items()
    )
    logs, z = logs + np.log(shape**2 * sd) - proposal.logpdf(points), np.linspace(-6, 6, 241)[:, None]
    for _, site in table.groupby("site"):
        level, failed = shape * (sd * z - np.log(scale)), site["time"][site["failed"] == 1]
        hazard = np.exp(level) * (site[["time"]].to_numpy() ** shape).sum(axis=0)
        each = len(failed) * (np.log(shape) + level) + (shape - 1) * np.log(failed).sum() - hazard
        logs += special.logsumexp(each - z**2 / 2, axis=0)
    exact = special.softmax(logs) @ points
    assert np.all(np.abs(draws.mean(axis=1) - exact) < 0.1 * draws.std(axis=1))


@pytest.mark.calibration
@pytest.mark.parametrize(
    ("model", "data"),
    [
        (br.Weibull(covariates=ACIDS), "insulator_strings"),
        (br.Weibull(covariates=["temp_c", "voltage"]), "glass_capacitors"),
        (br.Weibull(covariates={"load": "inverse-power"}), "bending_specimens"),
        (br.LogNormal(covariates={"temp_c": "arrhenius"}), "motor_insulation"),
    ],
)
def test_reference_sets_sample_cleanly(model, data):
    assert model.fit(br.dataset(data)).diagnostics.faults() == []
