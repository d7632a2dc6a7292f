import math

import numpy as np
import pytest
from scipy import integrate, stats

import bayesrel as br
from bayesrel.laws import distributions

TWINS = {
    distributions.Weibull: stats.weibull_min,
    distributions.LogNormal: stats.lognorm,
    distributions.Gamma: stats.gamma,
    distributions.LogLogistic: stats.fisk,
}


@pytest.mark.parametrize("shape", [0.4, 1.3, 6.0])
@pytest.mark.parametrize("kind", TWINS)
def test_matches_scipy(kind, shape):
    life, twin = kind(np.array([shape]), np.array([50.0])), TWINS[kind](shape, scale=50)
    for share in (1e-6, 0.1, 0.9):
        age = twin.ppf(share)
        assert life.quantile(share) == pytest.approx(age)
        assert br.Lifetime.age_at(life, -math.log1p(-share)) == pytest.approx(age)
        assert life.cdf(age) == pytest.approx(share)
        assert life.hazard(age) == pytest.approx(twin.pdf(age) / twin.sf(age))
        for rate in (0, 0.03):
            area, _ = integrate.quad(
                lambda x, rate=rate: math.exp(x - rate * math.exp(x)) * twin.sf(math.exp(x)),
                math.log(age) - 40,
                math.log(age),
                epsabs=0,
            )
            assert life.discounted_mean(age, rate) == pytest.approx(area, rel=1e-6)
        assert life.restricted_mean(age) == pytest.approx(life.discounted_mean(age, 0), rel=1e-6)
    assert life.mean() == pytest.approx(math.inf if np.isnan(twin.mean()) else twin.mean())


def test_remaining_life_of_a_weibull():
    known = br.Weibull().given(shape=2, scale=100)
    assert known.reliability(10, age=100).mean == pytest.approx(0.810584, abs=1e-6)
    left = known.remaining_life(100)
    assert (left.median, left.mean) == pytest.approx((30.121, 37.894), abs=1e-3)
    assert known.remaining_life(3000).mean == pytest.approx(1.66574, abs=1e-5)
    assert known.mean_life(age=3000).mean == pytest.approx(1.66574, abs=1e-5)


def test_remaining_life_pools_the_draws_as_a_simulation_does():
    rng, shapes, scales = np.random.default_rng(1), np.array([1.5, 4]), np.array([100, 60])
    lives = [scale * rng.weibull(shape, 800_000) for shape, scale in zip(shapes, scales, strict=True)]
    left = np.concatenate([life[life > 40][:400_000] - 40 for life in lives])
    found = br.Weibull().given(shape=shapes, scale=scales).remaining_life(40)
    expected = (left.mean(), left.std(), *np.quantile(left, [0.5, 0.95]))
    assert (found.mean, found.sd, found.median, found.upper) == pytest.approx(expected, rel=0.01)


def test_several_ages_give_a_table():
    known = br.Exponential().given(scale=10)
    assert known.reliability([0, 10])["median"].tolist() == pytest.approx([1, math.exp(-1)])
    assert known.hazard([0, 7])["median"].tolist() == pytest.approx([0.1, 0.1])
    assert known.b_life(50).median == pytest.approx(10 * math.log(2))


@pytest.mark.parametrize(
    "ask", [lambda e: e.b_life(100), lambda e: e.reliability(-1), lambda e: e.hazard("old")]
)
def test_senseless_questions_are_refused(ask):
    with pytest.raises(br.InputError):
        ask(br.Exponential().given(scale=10))
