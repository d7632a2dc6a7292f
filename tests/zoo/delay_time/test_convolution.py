import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from bayesrel.laws.quadrature import series
from bayesrel.zoo.delay_time.processes.convolution import log_integral
from bayesrel.zoo.delay_time.processes.stages import stage
from tests.helpers import three_stage, two_stage


def logs(low, high):
    return st.floats(np.log(low), np.log(high)).map(np.exp)


@pytest.mark.filterwarnings("ignore")
@given(
    logs(0.3, 8), logs(0.3, 10), logs(0.3, 8), logs(0.001, 10), st.sampled_from([0, 0.3, 0.9]), st.booleans()
)
def test_two_stages_match_scipy(shape, scale, delay_shape, delay_scale, low, failed):
    first, second = stats.weibull_min(shape, scale=scale), stats.weibull_min(delay_shape, scale=delay_scale)
    last = second.logpdf if failed else second.logsf
    halves = [
        (lambda u: first.logpdf(u) + last(1 - u), min(low, 0.5), 0.5),
        (lambda d: first.logpdf(1 - d) + last(d), 0, min(1 - low, 0.5)),
    ]
    parts = [
        integrate.tanhsinh(lambda x, f=f: np.maximum(f(x), -1e300), a, b, log=True, minlevel=8).integral.real
        for f, a, b in halves
        if a < b
    ]
    expected = np.logaddexp.reduce(parts)
    ours = log_integral([stage(shape, scale, 0.0), stage(delay_shape, delay_scale, 0.0)], low, 1, 1, failed)
    assert ours == pytest.approx(expected, abs=5e-4, rel=2e-4)


@pytest.mark.parametrize("scales", [(1, 2, 3), (5, 0.002, 1), (5, 1, 0.002), (4, 0.001, 0.003), (0.01, 1, 2)])
def test_three_exponential_stages_match_the_closed_form(scales):
    rates = 1 / np.array(scales)
    weights = [np.prod([other / (other - rate) for other in rates if other != rate]) for rate in rates]
    ours = log_integral([stage(1.0, scale, 0.0) for scale in scales], 0, 2, 2, 1)
    assert ours == pytest.approx(np.log(weights @ (rates * np.exp(-2 * rates))), abs=1e-4)


@pytest.mark.parametrize(("shape", "scale"), [(0.5, 300), (1, 2), (1, 1e4), (3, 40), (8, 900)])
def test_a_short_series_stands_for_a_long_sum(shape, scale):
    count = scale * 25 ** (1 / shape)
    points, weights = series(count, shape)
    assert len(points) < 200
    whole = np.exp(-((np.arange(count) / scale) ** shape)).sum()
    assert weights @ np.exp(-((points / scale) ** shape)) == pytest.approx(whole, rel=1e-6)


@pytest.mark.parametrize("stages", [((2, 5), (0.6, 1)), ((0.5, 9), (4, 0.05)), ((2, 2), (0.7, 3), (5, 4))])
def test_the_lifetime_of_a_component_is_the_sum_of_its_stages(stages):
    rng, known = np.random.default_rng(0), (two_stage(*stages) if len(stages) == 2 else three_stage(stages))
    lives = sum(scale * rng.weibull(shape, 400_000) for shape, scale in stages)
    for share in (0.002, 0.1, 0.5, 0.99):
        error = 4 * np.sqrt(share * (1 - share) / len(lives))
        assert np.mean(lives < known.b_life(100 * share).median) == pytest.approx(share, abs=error)
    assert known.mean_life().mean == pytest.approx(known.highlights()["mean_life"].mean, rel=1e-4)
