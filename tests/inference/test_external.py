"""`from_idata`, on made-up posteriors."""

import numpy as np
import pytest

import bayesrel as br
from bayesrel.sampling import libraries
from tests.helpers import example, five_units, replacement


def around(middle, *more, chains=4):
    return middle * np.exp(np.random.default_rng(int(100 * middle)).normal(0, 0.1, (chains, 500, *more)))


def idata(diverging=False, **posterior):
    statistics = {"diverging": np.full(next(iter(posterior.values())).shape[:2], diverging)}
    return libraries.inference_data({"posterior": posterior, "sample_stats": statistics})


def test_it_decides_predicts_and_reports_as_the_same_draws_given(tmp_path):
    draws = {"shape": around(2), "scale": around(40)}
    estimate = br.Weibull().from_idata(idata(**draws, other=around(1, 3)))
    given = br.Weibull().given(**{name: values.ravel() for name, values in draws.items()})
    decision = br.decide(estimate, replacement())
    assert decision.settings == br.decide(given, replacement()).settings
    assert estimate.predict(five_units(), horizon=5).equals(given.predict(five_units(), horizon=5))
    assert (estimate.warnings, estimate.adequacy.verdict) == ((), "unchecked")
    assert estimate.to_dict()["diagnostics"]["r_hat"] < 1.01
    page = br.write_report(decision, tmp_path)[0].read_text(encoding="utf-8")
    assert (str(estimate.diagnostics) in page, "put together in Python" in page) == (True, True)


@pytest.mark.parametrize("chains", [1, 4])
def test_chains_that_disagree_are_not_decided_from(chains):
    drifting = around(40, chains=chains) * np.linspace(1, 2, 500 * chains).reshape(chains, -1)
    with pytest.warns(br.ResultWarning, match="cannot be trusted"):
        estimate = br.Weibull().from_idata(idata(shape=around(2, chains=chains), scale=drifting))
    with pytest.raises(br.UntrustedFitError):
        br.decide(estimate, replacement())
    assert br.decide(estimate, replacement(), force=True).settings["age"] > 0


def test_divergences_are_reported():
    assert (
        "2,000 divergences"
        in br.Weibull().from_idata(idata(True, shape=around(2), scale=around(40))).warnings[0]
    )


def test_records_that_contradict_the_draws_say_so():
    records = br.dataset("ball_bearings.csv")
    verdicts = [
        br.Weibull().from_idata(idata(shape=around(2), scale=around(s)), records).adequacy.verdict
        for s in (80, 800)
    ]
    assert verdicts == ["consistent", "contradicted"]


def test_a_parameter_may_be_another_variable_a_part_of_one_or_a_number():
    sampled = idata(k=around(2), scale=around(40, 3))
    with pytest.raises(br.InputError, match="scale differs along 'scale_dim_"):
        br.Weibull().from_idata(sampled, shape="k")
    with pytest.raises(br.InputError, match="no variable 'shape', but only k, scale"):
        br.Weibull().from_idata(sampled)
    second = sampled.posterior["scale"][..., 1]
    draws = br.Weibull().from_idata(sampled, shape="k", scale=second).draws
    assert (draws["shape"].tolist(), draws["scale"].tolist()) == (
        around(2).ravel().tolist(),
        second.values.ravel().tolist(),
    )
    assert set(br.Weibull().from_idata(sampled, shape=3, scale=second).draws["shape"]) == {3}


def test_draws_outside_the_domain_are_refused():
    with pytest.raises(br.InputError, match="scale must be a number above 0"):
        br.Weibull().from_idata(idata(shape=around(2), scale=around(40) - 40))


def test_wear_without_records_says_what_it_assumes_and_loses_no_parameter():
    estimate = br.GammaProcess().from_idata(
        idata(shape_rate=around(1), scale=around(0.2), rate_cv=around(0.3))
    )
    assert estimate.model.random_effects
    assert ["random_effects" in estimate.warnings[0], "rising from 0" in estimate.warnings[1]] == [True, True]


@pytest.mark.parametrize("name", ["spline", "poisson", "proportional-hazards", "multi-gamma"])
def test_a_model_that_needs_its_records_asks_for_them(name):
    fit = example(name)
    model = br.Poisson(group="site") if name == "poisson" else type(fit.model)()
    with pytest.raises(br.InputError, match="Pass the records too"):
        model.from_idata(fit.idata)
    estimate = model.from_idata(fit.idata, fit.records)
    assert set(estimate.draws) == set(fit.draws)
    assert estimate.adequacy.verdict == fit.adequacy.verdict


def test_group_effects_are_kept():
    fit = example("weibull/sites")
    estimate = br.Weibull(group="site").from_idata(fit.idata, fit.records)
    assert estimate.groups() == fit.groups()


def test_nothing_in_the_posterior_is_overruled_or_dropped_in_silence():
    sampled = idata(shape=around(2), scale=around(3000), temp_c_effect=around(0.05))
    with pytest.raises(br.InputError, match="fixes shape"):
        br.Weibull(fixed={"shape": 5}).from_idata(sampled)
    assert "temp_c_effect is left out" in br.Weibull().from_idata(sampled).warnings[0]
    estimate = br.Weibull(covariates=["temp_c"]).from_idata(sampled, br.dataset("motor_insulation.csv"))
    assert any("settled reference as {'temp_c': 170.0}" in text for text in estimate.warnings)
