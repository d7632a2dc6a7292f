import math

import numpy as np
import pytest
from scipy import stats

import bayesrel as br
from bayesrel.inference.density import PosteriorDensity
from tests.helpers import five_units, lifetimes, replacement

TAILS = [
    (br.Weibull, 3, 1, {"time": [10], "failed": [0]}, -1000),
    (br.Weibull, 3, 1, {"time": [10.01], "failed": [1], "entry": [10]}, 2.70278),
    (br.LogNormal, 0.1, 1, {"time": [math.exp(4)], "failed": [0]}, -804.608),
    (br.Gamma, 2, 1, {"time": [50], "failed": [0]}, -46.068),
    (br.Gamma, 2, 1, {"time": [2000], "failed": [0]}, math.log(2001) - 2000),
    (br.Weibull, 2, 1, {"lower": [0], "upper": [1], "entry": [0.9]}, -1.75423),
    (br.Weibull, 3, 1, {"lower": [10], "upper": [11]}, -1000),
    (br.Weibull, 100, 1, {"lower": [1e-5], "upper": [1e-4]}, 100 * math.log(1e-4)),
]


@pytest.mark.parametrize(("model", "shape", "scale", "columns", "expected"), TAILS)
def test_the_likelihood_holds_in_the_far_tails(model, shape, scale, columns, expected):
    records = lifetimes(**columns)
    assert model().given(shape=shape, scale=scale).log_likelihood(records) == pytest.approx(
        expected, abs=1e-3
    )


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("model", "shape", "scale", "columns", "expected"), TAILS)
def test_so_does_the_pymc_graph(model, shape, scale, columns, expected):
    built = model(priors={"scale": br.between(1, 2)}).build(lifetimes(**columns))
    logp = built.compile_logp(built["records"], mode="FAST_COMPILE")
    assert logp({"shape_log__": math.log(shape), "scale_log__": math.log(scale)}) == pytest.approx(
        expected, abs=1e-3
    )


def test_the_compiled_slope_holds_in_the_far_tail():
    # Both priors are centred on the point, so that all of the slope there is the likelihood's.
    model = br.Weibull(priors={"shape": br.between(1, 9), "scale": br.between(0.5, 2)})
    _, gradient = PosteriorDensity(model, lifetimes(time=[10], failed=[0])).density()(np.log([3.0, 1.0]))
    assert gradient[0] / 3 == pytest.approx(-2302.585, abs=1e-3)


@pytest.mark.parametrize(
    ("model", "twin"),
    [
        (br.Weibull, stats.weibull_min),
        (br.LogNormal, stats.lognorm),
        (br.Gamma, stats.gamma),
        (br.LogLogistic, stats.fisk),
    ],
)
def test_mixed_rows_match_scipy(model, twin):
    records = lifetimes(
        lower=[0, 100, 200, 50], upper=[100, 200, None, 50], count=[1, 2, 3, 4], entry=[0, 30, 20, 0]
    )
    t = twin(1.7, scale=120)
    expected = np.log([t.cdf(100), (t.cdf(200) - t.cdf(100)) / t.sf(30), t.sf(200) / t.sf(20), t.pdf(50)]) * [
        1,
        2,
        3,
        4,
    ]
    assert model().given(shape=1.7, scale=120).log_likelihood(records)[0] == pytest.approx(expected)


@pytest.mark.parametrize(
    "columns", [{"time": [100, 200, 300, 400], "failed": [0, 0, 0, 1]}, {"time": [50] * 4}]
)
def test_with_no_finite_maximum_the_shape_is_said_to_rest_on_the_prior(columns):
    with pytest.warns(br.ResultWarning, match="shape.* rests on the default prior"):
        fit = br.Weibull().fit(lifetimes(**columns))
    assert fit.diagnostics.usable


@pytest.mark.parametrize("model", [br.Weibull, br.LogNormal, br.Gamma, br.LogLogistic, br.Exponential])
def test_no_failures_give_a_fit_and_a_warning(model):
    with pytest.warns(br.ResultWarning, match="No unit has failed"):
        fit = model().fit(lifetimes(time=[500], failed=[0], count=[10]))
    assert fit.reliability(500).median > 0.9
    assert fit.diagnostics.usable
    assert br.decide(fit, replacement()).to_dict()["warnings"]


def test_a_gamma_prior_on_the_rate_gives_the_conjugate_posterior():
    import pymc as pm

    model = br.Exponential(priors={"rate": pm.Gamma.dist(2, 1000)})
    rates = model.fit(lifetimes(time=[500] * 10, failed=[0] * 10), draws=5000).draws["rate"]
    assert stats.kstest(rates, stats.gamma(2, scale=1 / 6000).cdf).statistic < 0.02


def test_the_posterior_matches_one_computed_on_a_grid():
    model = br.Weibull(priors={"shape": br.between(1, 4), "b10": br.between(3, 40)})
    shape, b10 = np.meshgrid(np.geomspace(0.2, 15, 300), np.geomspace(0.2, 200, 300))
    scale = b10 / (-math.log(0.9)) ** (1 / shape)
    life = stats.weibull_min(shape, scale=scale)
    logs = sum(life.logpdf(age) for age in (12, 25, 31, 44)) - (60 / scale) ** shape
    for values, low, high in ((shape, 1, 4), (b10, 3, 40)):
        logs += stats.norm(math.log(low * high) / 2, math.log(high / low) / 3.289707).logpdf(np.log(values))
    fit = model.fit(five_units(), draws=4000)
    for name, values in (("shape", shape), ("scale", scale)):
        assert fit.draws[name].mean() == pytest.approx(np.average(values, weights=np.exp(logs)), rel=0.015)


def test_counts_equal_repeated_rows_and_a_far_policy_is_flagged():
    counted = br.Weibull().fit(lifetimes(time=[10, 20, 30, 40], failed=[1, 1, 1, 0], count=[1, 1, 1, 2000]))
    repeated = br.Weibull().fit(lifetimes(time=[40] * 2000 + [30, 20, 10], failed=[0] * 2000 + [1, 1, 1]))
    assert np.array_equal(counted.draws["shape"], repeated.draws["shape"])
    assert counted.mode["shape"] == pytest.approx(1.268, rel=0.1)
    with pytest.warns(br.ResultWarning, match="This choice rests on extrapolation"):
        br.decide(counted, replacement())


def test_rows_with_no_time_at_risk_change_nothing():
    padded = lifetimes(time=[12, 25, 31, 44, 60, 0, 90], failed=[1, 1, 1, 1, 0, 0, 0], entry=[0] * 6 + [90])
    assert np.array_equal(
        br.Weibull().fit(padded).draws["scale"], br.Weibull().fit(five_units()).draws["scale"]
    )
    assert br.Weibull().given(shape=2, scale=40).log_likelihood(padded)[0, -2:].tolist() == [0, 0]


@pytest.mark.parametrize("factor", [1e9, 1e-6])
def test_the_time_unit_changes_nothing(factor):
    plain, scaled = br.Weibull().fit(five_units()), br.Weibull().fit(five_units(factor))
    assert scaled.mode == pytest.approx(
        {"shape": plain.mode["shape"], "scale": plain.mode["scale"] * factor}, rel=1e-4
    )
    # Rounding sends the chains different ways, so the draws agree only within Monte Carlo error.
    assert scaled.parameters()["shape"].median == pytest.approx(plain.parameters()["shape"].median, rel=0.05)
    rescaled = br.Weibull().given(shape=plain.draws["shape"], scale=plain.draws["scale"] * factor)
    ages = [br.decide(each, replacement(failure_cost=20)).settings["age"] for each in (plain, rescaled)]
    assert ages[1] == pytest.approx(ages[0] * factor, rel=1e-5)


def test_a_prior_that_the_records_contradict_is_reported():
    with pytest.warns(br.ResultWarning, match="contradict your prior on shape"):
        br.Weibull(priors={"shape": br.between(0.5, 1)}).fit(br.dataset("power_transformers"))
