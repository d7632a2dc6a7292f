"""What every model must do, tried on the study in its catalogue folder."""

import numpy as np
import pandas as pd
import pytest

import bayesrel as br
from bayesrel.inference.density import PosteriorDensity
from bayesrel.study import catalogue
from bayesrel.study.study import Study
from tests.helpers import COSTLY, example

pytestmark = pytest.mark.parametrize("name", [name for name in catalogue.examples() if "/" not in name])


def test_samples_cleanly(name):
    fit = example(name)
    assert fit.model.name == name
    assert (fit.diagnostics.divergences, fit.diagnostics.usable) == (0, True)
    assert name in COSTLY or fit.diagnostics.faults() == []


def test_is_checked_against_its_records(name):
    adequacy = example(name).adequacy
    assert (adequacy.verdict != "unchecked", bool(adequacy.contrasts)) == (True, True), adequacy.message


def test_no_headline_figure_is_zero_or_missing(name):
    for key, summary in example(name).to_dict()["highlights"].items():
        assert summary["lower"] > 0, key


def test_the_gradient_matches_finite_differences_of_the_numpy_density(name):
    fit = example(name)
    posterior = PosteriorDensity(fit.model, fit.records)
    position = posterior.from_prior(np.full(len(fit.priors), 0.55))
    value, gradient = posterior.density()(position)
    steps = 1e-5 * np.eye(len(position))
    slopes = [
        (posterior.plain_density(position + h) - posterior.plain_density(position - h)) / 2e-5 for h in steps
    ]
    assert value == pytest.approx(posterior.plain_density(position))
    assert gradient == pytest.approx(slopes, rel=1e-4, abs=1e-4)


@pytest.mark.filterwarnings("ignore")
def test_builds_an_ordinary_generative_pymc_model(name):
    import pymc as pm

    fit = example(name)
    built = fit.model.build(fit.records)
    with built:
        pm.Deterministic("doubled", 2 * built[next(iter(fit.draws))])
        drawn = pm.sample_prior_predictive(3, random_seed=1, compile_kwargs={"mode": "FAST_COMPILE"})
    assert set(fit.parameters()) <= set(drawn["prior"].data_vars)
    simulated = drawn["prior_predictive"]["records"].values
    assert simulated.shape[-1] == len(fit.model.prepare(fit.records)["observed"])
    assert not np.isnan(simulated).any()
    assert (simulated >= 0).all() or isinstance(fit.records, br.Readings)


def test_records_simulated_from_the_posterior_resemble_the_real_ones(name):
    fit = example(name)
    totals = pd.DataFrame([fit.simulate(seed=seed).totals() for seed in range(40)])
    for key, real in fit.records.totals().items():
        assert abs(totals[key].mean() - real) <= 4 * totals[key].std() + 0.1 * real, key


def test_simulates_from_the_prior(name):
    fit = example(name)
    prior = fit.model.prior(fit.records, draws=50)
    assert set(prior.draws) == set(fit.draws)
    assert prior.simulate(seed=1).totals()["units"] == fit.records.totals()["units"]


def test_saves_and_loads_whole(name, tmp_path):
    fit = example(name)
    fit.save(tmp_path / "fit.nc")
    loaded = br.load(tmp_path / "fit.nc")
    assert loaded.to_dict() == fit.to_dict()
    assert loaded.model == fit.model
    assert loaded.priors == fit.priors
    pd.testing.assert_frame_equal(loaded.records.table, fit.records.table)


def test_ranks_the_units_in_service(name):
    fit = example(name)
    if fit.records.totals().get("right_censored") == 0:
        with pytest.raises(br.InputError, match="every unit has failed"):
            fit.predict()
        return
    study = Study.read(catalogue.examples()[name])
    table = fit.at(**study.policy.conditions() if study.policy else {}).predict(
        horizon=fit.records.oldest / 50
    )
    assert table["failure_probability"].is_monotonic_decreasing
    assert table["failure_probability"].between(0, 1).all()
    assert (table["remaining_life_lower"] <= table["remaining_life"]).all()
    assert (table["remaining_life"] <= table["remaining_life_upper"]).all()
