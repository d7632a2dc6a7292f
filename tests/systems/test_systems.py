import itertools
import math

import numpy as np
import pytest
from scipy import integrate, stats

import bayesrel as br
from tests.helpers import fitted, replacement


def surviving(share):
    """A unit that survives to age 1 with this probability."""
    return br.Exponential().given(scale=-1 / math.log(share))


def test_the_bridge_of_kwiecien_2017():
    design = zip("abcde", (3, 3, 2, 4, 1), (0.82809, 0.85780, 0.91424, 0.64815, 0.70416), strict=True)
    parts = {}
    for name, count, share in design:
        parts |= {name: f"parallel({count} * {name}1)", f"{name}1": surviving(share)}
    bridge = br.system("paths([a, b], [c, d], [a, d, e], [b, c, e])", **parts)
    assert bridge.reliability(1).mean == pytest.approx(0.9998896376, abs=3e-9)


def test_reliability_and_importance_match_a_sum_over_all_states():
    shares = dict(zip("abcde", (0.9, 0.7, 0.6, 0.8, 0.5), strict=True))
    system = br.system(
        "parallel(series(a, k_out_of_n(2, b, c, d)), series(b, e))",
        **{k: surviving(v) for k, v in shares.items()},
    )

    def exact(**held):
        chances, states = (
            np.array(list((shares | held).values())),
            np.array(list(itertools.product((0, 1), repeat=5))),
        )
        a, b, c, d, e = states.T
        return np.where(states, chances, 1 - chances).prod(axis=1) @ ((a & (b + c + d >= 2)) | (b & e))

    assert system.reliability(1).mean == pytest.approx(exact())
    birnbaum = {name: exact(**{name: 1}) - exact(**{name: 0}) for name in shares}
    assert system.importance(1)["birnbaum"].to_dict() == pytest.approx(birnbaum)
    assert system.importance(1)["criticality"]["c"] == pytest.approx(birnbaum["c"] * 0.4 / (1 - exact()))


def test_a_series_of_weibulls_is_a_weibull_far_into_both_tails():
    unit, whole = br.Weibull().given(shape=2, scale=100), br.Weibull().given(shape=2, scale=50)
    system, ages = br.system("series(4 * unit)", unit=unit), np.array([[1e-6], [30], [5000]])
    assert system.process.lifetime().cumulative_hazard(ages) == pytest.approx(
        whole.process.cumulative_hazard(ages)
    )
    assert system.process.lifetime().hazard(ages) == pytest.approx(whole.process.hazard(ages))
    for policy in (
        replacement(),
        br.BlockReplacement(preventive_cost=1, failure_cost=5),
        br.PeriodicReplacement(preventive_cost=1, repair_cost=2),
    ):
        assert br.decide(system, policy).settings == pytest.approx(
            br.decide(whole, policy).settings, rel=1e-4
        )


def test_cold_standby_of_exponentials_is_a_gamma():
    life, ages = (
        br.system("standby(3 * unit)", unit=surviving(1 / math.e)).process.lifetime(),
        np.geomspace(0.02, 25, 30),
    )
    assert life.cumulative_hazard(ages[:, None])[:, 0] == pytest.approx(-stats.gamma(3).logsf(ages), rel=5e-4)
    assert life.mean() == pytest.approx(3, rel=1e-4)


@pytest.mark.parametrize(
    ("first", "second"), [((0.6, 5), (9, 100)), ((4, 10), (1.5, 12)), ((12, 1), (1, 300))]
)
def test_cold_standby_matches_adaptive_quadrature(first, second):
    one, other = (stats.weibull_min(shape, scale=scale) for shape, scale in (first, second))
    parts = {name: br.Weibull().given(shape=k, scale=s) for name, (k, s) in (("a", first), ("b", second))}
    system = br.system("standby(a, b)", **parts)
    for age in (one.median() + other.median()) * np.array([0.6, 1, 1.3]):
        failed = integrate.quad(lambda share, age=age: other.cdf(age - one.ppf(share)), 0, one.cdf(age))[0]
        assert 1 - system.reliability(age).mean == pytest.approx(failed, rel=3e-3)
    assert system.mean_life().mean == pytest.approx(one.mean() + other.mean(), rel=1e-3)


def test_age_replacement_of_a_mixed_system_matches_simulation():
    wear = br.GammaProcess().given(shape_rate=1, scale=0.2).at(failure_level=10)
    parts = {
        "pump": br.Weibull().given(shape=2, scale=25),
        "seal": wear,
        "sensor": br.LogNormal().given(shape=1, scale=90),
    }
    decision = br.decide(
        br.system("series(standby(2 * pump), parallel(seal, sensor))", **parts), replacement()
    )
    rng, count = np.random.default_rng(0), 200_000
    ages = np.linspace(0, 150, 3000)
    seal = np.interp(rng.random(count), stats.gamma(ages[1:], scale=0.2).sf(10), ages[1:])
    lives = np.minimum(
        25 * rng.weibull(2, (2, count)).sum(axis=0), np.maximum(seal, 90 * rng.lognormal(0, 1, count))
    )
    age = decision.settings["age"]
    assert decision.cost_rate.mean == pytest.approx(
        np.where(lives < age, 5, 1).mean() / np.minimum(lives, age).mean(), rel=0.006
    )
    assert decision.baseline_cost_rate.mean == pytest.approx(5 / lives.mean(), rel=0.003)


def test_copies_share_a_draw_and_separate_fits_do_not():
    def unit():
        return br.Exponential().given(scale=[1, 100])

    shares = np.exp(-1 / np.array([1, 100]))
    assert br.system("series(2 * a)", a=unit()).reliability(1).mean == pytest.approx(np.mean(shares**2))
    assert br.system("series(a, b)", a=unit(), b=unit()).reliability(1).mean == pytest.approx(
        np.mean(shares) ** 2
    )
    draws = br.system(
        "series(a, b)", a=fitted("ball_bearings"), b=fitted("ball_bearings").thinned(4000)
    ).draws
    assert abs(np.corrcoef(draws["a.scale"], draws["b.scale"])[0, 1]) < 0.05


@pytest.mark.parametrize(
    ("structure", "message"),
    [
        ("series(a, bb)", "Did you mean 'b'"),
        ("serie(a, b)", "Did you mean 'series'"),
        ("series(a", "cannot be read"),
        ("series(a)", "does not use b"),
        ("parallel(a, a, b)", "write 2 \\* a"),
        ("k_out_of_n(3, a, b)", "number that must work"),
        ("series(a, standby(a, b))", "cannot also work"),
        ("series(standby(a, b), a)", "cannot also work"),
        ("series(a, 600 * b)", "at most 500"),
        ("a.b", "should be a name"),
    ],
)
def test_a_bad_structure_is_refused(structure, message):
    with pytest.raises(br.InputError, match=message):
        br.system(structure, a=surviving(0.9), b=surviving(0.8))
