"""Fits of the wear models. Each new set of options compiles afresh, so most of these are calibration runs."""

import numpy as np
import pandas as pd
import pytest

import bayesrel as br
from bayesrel.inference.density import PosteriorDensity
from datasets import simulate
from tests.helpers import example, missed

calibration = pytest.mark.calibration
TIMES = np.array([1, 2, 2.5, 4, 5, 7, 7.5, 9, 11, 12])


@pytest.mark.parametrize(
    ("name", "truth"),
    [
        ("gamma-process", {"shape_rate": 1, "scale": 0.15, "rate_cv": 0.2}),
        (
            "wear-and-shock",
            {"shape_rate": 5, "scale": 0.05, "sudden_shape": 1.4, "sudden_scale": 8, "wear_effect": 1},
        ),
        (
            "two-phase",
            {"shape_rate": 0.6, "scale": 0.5, "acceleration": 4, "change_shape": 4, "change_scale": 65},
        ),
        (
            "shock-damage",
            {"shock_rate": 0.15, "damage_shape": 2, "damage_scale": 1, "acceleration": 4, "change_scale": 50},
        ),
        ("multi-gamma", {"play_shape_rate": 3, "runout_scale": 0.05, "play_runout_correlation": 0.6}),
    ],
)
def test_the_examples_hold_their_true_values(name, truth):
    assert missed(example(name), **truth) == []


@pytest.mark.slow
def test_recovers_measurement_error():
    table = simulate.readings(np.random.default_rng(0), 25, TIMES, simulate.gamma_steps(2, 0.5), noise=0.5)
    fit = br.GammaProcess().fit(table, draws=400)
    assert missed(fit, shape_rate=2, scale=0.5, noise_sd=0.5) == []


def wiener_steps(drift_sd=0, power=1):
    return lambda rng, ages: rng.normal(
        rng.normal(1, drift_sd) * np.diff(ages**power), 0.5 * np.sqrt(np.diff(ages**power))
    )


def inverse_gaussian_steps(cv=0, power=1):
    return lambda rng, ages: rng.wald(np.diff(ages**power) / rng.normal(1, cv), 3 * np.diff(ages**power) ** 2)


@calibration
@pytest.mark.parametrize("option", ["power_time", "random_effects", "measurement_error", "covariates", "all"])
@pytest.mark.parametrize(
    ("model", "steps", "truth", "spread"),
    [
        (
            br.GammaProcess,
            lambda cv, power: simulate.gamma_steps(2, 0.5, cv, power),
            {"shape_rate": 2, "scale": 0.5},
            "rate_cv",
        ),
        (br.WienerProcess, wiener_steps, {"drift": 1, "sigma": 0.5}, "drift_sd"),
        (br.InverseGaussianProcess, inverse_gaussian_steps, {"mean_rate": 1, "shape": 3}, "rate_cv"),
    ],
)
def test_recovers_each_option(model, steps, truth, spread, option):
    values = {
        "power_time": ("time_power", 1.3),
        "random_effects": (spread, 0.2),
        "measurement_error": ("noise_sd", 0.4),
        "covariates": ("load_effect", 1.5),
    }
    on = {key: value for key, value in values.items() if option in (key, "all")}
    truth, rng, tables = truth | dict(on.values()), np.random.default_rng(0), []
    power = truth.get("time_power", 1)
    for load in (1, 2):
        faster = load ** (truth.get("load_effect", 0) / power)
        table = simulate.readings(
            rng, 15, TIMES * faster, steps(truth.get(spread, 0), power), 20, -1, truth.get("noise_sd", 0)
        )
        tables.append(table.assign(unit=table["unit"] + 100 * load, time=table["time"] / faster, load=load))
    options = dict.fromkeys(on, True) | (
        {"covariates": {"load": "inverse-power"}} if "covariates" in on else {}
    )
    fit = model(**options).fit(
        pd.concat(tables)[["unit", "time", "level", *options.get("covariates", ())]], draws=600
    )
    assert missed(fit, **truth) == []
    posterior = PosteriorDensity(fit.model, fit.records)
    position, nudges = posterior.from_prior(np.full(len(fit.priors), 0.52)), 1e-5 * np.eye(len(fit.priors))
    slopes = [
        (posterior.plain_density(position + h) - posterior.plain_density(position - h)) / 2e-5 for h in nudges
    ]
    assert posterior.density()(position)[1] == pytest.approx(slopes, rel=1e-3, abs=1e-2)


@calibration
def test_recovers_from_a_coarse_gauge():
    table = simulate.readings(np.random.default_rng(0), 30, TIMES, simulate.gamma_steps(2, 0.5)).round(
        {"level": 0}
    )
    assert missed(br.GammaProcess().fit(table), shape_rate=2, scale=0.5) == []


@calibration
def test_recovers_random_starts_and_rates():
    rng = np.random.default_rng(0)
    starts, rates = rng.normal(12, 0.5, (30, 1)), rng.normal(0.3, 0.05, (30, 1))
    level = rng.normal(starts - rates * TIMES, 0.2)
    table = pd.DataFrame(
        {"unit": np.repeat(range(30), len(TIMES)), "time": np.tile(TIMES, 30), "level": level.ravel()}
    )
    assert (
        missed(br.DegradationPath().fit(table), start=12, start_sd=0.5, rate=0.3, rate_sd=0.05, noise_sd=0.2)
        == []
    )


@calibration
def test_a_path_model_warns_when_units_wander():
    cracks = example("path")
    rng = np.random.default_rng(0)
    wandering = simulate.readings(rng, 10, np.arange(1, 31), simulate.gamma_steps(1, 0.01), start=0.9)
    assert cracks.model.fit(wandering, draws=300).adequacy.contradicted
    assert example("path/step-stress").adequacy.verdict == "consistent"


@pytest.mark.slow
def test_lu_2017_one_mechanism_or_two():
    fit = example("path/step-stress")
    assert missed(fit, start=1.05, time_power=0.38, rate=0.2155, kelvin_effect=27.12 / 96.485) == []
    assert fit.checks["one_mechanism"]["degrees_of_freedom"] == 1
    assert fit.checks["one_mechanism"]["statistic"] < 3.841
    bent = fit.model.fit(
        simulate.stepped_seals(np.random.default_rng(0), (0.1588, 0.2155, 0.4262), (393, 408, 428)), draws=300
    )
    assert 10.6 < bent.checks["one_mechanism"]["statistic"] < 50.9
    assert any("One law does not explain" in message for message in bent.warnings)


@calibration
def test_the_real_records_sample_cleanly_around_their_references(reference_data):
    lasers = pd.read_csv(reference_data / "gaas_lasers.csv").rename(columns={"hours": "time"})
    lasers["time"] /= 1000
    belts = pd.read_csv(reference_data / "conveyor_belt_wear.csv").rename(
        columns={"tonnes_scaled": "time", "wear_mm": "level"}
    )
    cracks = br.dataset("alloy_a_cracks")
    for model, records, reference in [
        (br.WienerProcess(), lasers, {"drift": 2.037907, "sigma": 0.400334}),
        (br.GammaProcess(), lasers, {"shape_rate": 28.78358, "scale": 1 / 14.12409}),
        (br.InverseGaussianProcess(), lasers, {"mean_rate": 2.037907, "shape": 54.60049}),
        (br.DegradationPath(), lasers, {"rate": 2.046652, "rate_sd": 0.4464358, "noise_sd": 0.2054332}),
        (br.WienerProcess(power_time=True), cracks, {"drift": 16.81037, "time_power": 1.503363}),
        (br.GammaProcess(power_time=True), cracks, {"shape_rate": 1322.838, "time_power": 1.384448}),
        (br.InverseGaussianProcess(power_time=True), cracks, {"mean_rate": 11.55781, "time_power": 1.329959}),
        (
            br.DegradationPath(path="power", proportional=True, covariates={"temp_c": "arrhenius"}),
            reference_data / "carbon_film_resistors.csv",
            {"time_power": 0.3696992, "temp_c_effect": 0.2876202, "noise_sd": 0.1790682},
        ),
        (
            br.WienerProcess(),
            belts.groupby(["unit", "time"])["level"].max().reset_index(),
            {"drift": 15.89813, "sigma": 4.960292},
        ),
        (
            br.GammaProcess(random_effects=True),
            belts.assign(unit=belts["unit"] + belts["position"].astype(str)),
            {},
        ),
    ]:
        fit = model.fit(records)
        assert fit.diagnostics.faults() == [], model
        for name, value in reference.items():
            assert fit.parameters()[name].lower < value < fit.parameters()[name].upper, (model, name)
