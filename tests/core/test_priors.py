import numpy as np
import pytest

import bayesrel as br
from bayesrel.inference.density import PosteriorDensity
from tests.helpers import five_units


@pytest.mark.parametrize("model", [br.Weibull, br.LogNormal, br.Gamma, br.LogLogistic, br.Exponential])
def test_a_range_on_a_b_life_is_its_90_percent_interval(model):
    prior = model(priors={"B10": br.between(20, 80)}).prior(five_units(), draws=40_000).b_life(10)
    assert (prior.lower, prior.upper) == pytest.approx((20, 80), rel=0.02)


@pytest.mark.parametrize(
    ("family", "arguments"),
    [
        ("Beta", (2, 3)),
        ("Cauchy", (1, 2)),
        ("Exponential", (3,)),
        ("Gamma", (2, 5)),
        ("HalfCauchy", (2,)),
        ("HalfNormal", (2,)),
        ("InverseGamma", (3, 2)),
        ("LogitNormal", (0.5, 2)),
        ("LogNormal", (1, 0.5)),
        ("Normal", (2, 1)),
        ("StudentT", (4, 2)),
        ("Triangular", (1, 5, 2)),
        ("TruncatedNormal", (2, 1)),
        ("Uniform", (1, 4)),
        ("Weibull", (2, 3)),
    ],
)
def test_a_pymc_distribution_keeps_its_density(family, arguments):
    import pymc as pm

    keywords = {"lower": 1.5} if family == "TruncatedNormal" else {}
    distribution = getattr(pm, family).dist(*arguments, **keywords)
    prior = br.Weibull(priors={"shape": distribution}).stated_priors()["shape"]
    points = prior.quantile([0.2, 0.7])
    theirs = pm.logp(distribution, points).eval(mode="FAST_COMPILE")
    assert np.diff(prior.log_density(points)) == pytest.approx(np.diff(theirs), abs=1e-5)
    assert prior.support.lower >= 0


def test_priors_with_limits_compile_to_the_same_density():
    limited = {
        "shape": {"distribution": "Normal", "mu": 2, "sigma": 1},
        "scale": {"distribution": "Uniform", "lower": 20, "upper": 90},
    }
    posterior, position = PosteriorDensity(br.Weibull(priors=limited), five_units()), np.array([0.3, -1.0])
    assert posterior.density()(position)[0] == pytest.approx(posterior.plain_density(position))


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"shap": br.between(1, 2)}, "Did you mean 'shape'"),
        ({"shape": (1, 2)}, "is not a prior"),
        ({"shape": br.between(-1, 2)}, "must be above 0"),
        ({"scale": br.between(1, 2), "b10": br.between(1, 2)}, "Keep one"),
        ({"shape": {"distribution": "Gamma", "alpha": -1, "beta": 1}}, "not a distribution"),
        ({"shape": {"distribution": "Normal", "mu": -50, "sigma": 1}}, "has no weight"),
    ],
)
def test_bad_priors_are_refused(priors, message):
    with pytest.raises(br.InputError, match=message):
        br.Weibull(priors=priors)


def test_a_prior_with_random_arguments_is_refused():
    import pymc as pm

    with pytest.raises(br.InputError, match="numbers for arguments"):
        br.Weibull(priors={"shape": pm.LogNormal.dist(pm.Normal.dist(), 1)})


def test_a_prior_on_a_share_compiles_to_the_same_density():
    share = {"shape": {"distribution": "LogitNormal", "mu": 1, "sigma": 0.5}}
    posterior, position = PosteriorDensity(br.Weibull(priors=share), five_units()), np.array([1.3, -1.0])
    assert posterior.density()(position)[0] == pytest.approx(posterior.plain_density(position))
