import math

import numpy as np
import pytest

import bayesrel as br
from tests.helpers import replacement


def best_age(shape, scale=1000, **options):
    return br.decide(br.Weibull().given(shape=shape, scale=scale), replacement(**options)).settings["age"]


def test_the_textbook_optimum():
    decision = br.decide(br.Weibull().given(shape=2.5, scale=1000), replacement())
    assert decision.settings["age"] == pytest.approx(493.047, abs=1e-3)
    assert decision.cost_rate.mean == pytest.approx(0.00346204, abs=1e-8)


@pytest.mark.parametrize(
    ("shape", "options"), [(1.0, {}), (0.8, {}), (2.5, {"failure_cost": 1}), (2.5, {"preventive_cost": 9})]
)
def test_never_when_replacing_early_does_not_pay(shape, options):
    assert best_age(shape, **options) == math.inf


def test_matches_relifes_discounted_optimum():
    assert best_age(3.465972, 81.44324, discount_rate=0.04) == pytest.approx(51.314, abs=0.005)


def test_a_vanishing_discount_rate_gives_the_long_run():
    assert best_age(2.5, discount_rate=1e-9) == pytest.approx(493.047, abs=0.01)


def test_an_optimum_far_outside_the_starting_grid_is_found():
    # For small ages the optimum tends to scale (cp / (cf (shape - 1)))^(1 / shape).
    assert best_age(2, failure_cost=1e12) == pytest.approx(1e-3, rel=1e-4)


@pytest.mark.parametrize(
    ("shape", "options"), [(2.5, {"preventive_cost": 0}), (1, {"preventive_downtime": 1000})]
)
def test_a_cost_that_falls_all_the_way_to_age_zero_is_refused(shape, options):
    with pytest.raises(br.InputError, match="keeps falling as the age goes to zero"):
        best_age(shape, **options)


@pytest.mark.parametrize("rate", [0, 0.004])
@pytest.mark.parametrize("age", [70, math.inf])
def test_matches_an_event_simulation(rate, age):
    policy = replacement(
        age=age, preventive_downtime=2, failure_downtime=15, downtime_cost=0.1, discount_rate=rate
    )
    decision = br.decide(br.LogNormal().given(shape=0.6, scale=100), policy)
    lives = np.random.default_rng(0).lognormal(math.log(100), 0.6, (20_000, 60))
    failed, up = lives < age, np.minimum(lives, age)
    down, price = np.where(failed, 15, 2), np.where(failed, 5, 1)
    if rate:
        restarts = np.cumsum(up + down, axis=1)
        at_stop, at_restart = np.exp(-rate * (restarts - down)), np.exp(-rate * restarts)
        cost_rate = (rate * price * at_stop + 0.1 * (at_stop - at_restart)).sum(axis=1).mean()
    else:
        cost_rate = (price + 0.1 * down).sum() / (up + down).sum()
    assert decision.cost_rate.mean == pytest.approx(cost_rate, rel=0.008)
    assert decision.availability.mean == pytest.approx(up.sum() / (up + down).sum(), abs=5e-4)
    assert decision.failure_probability.mean == pytest.approx(failed.mean(), abs=2e-3)
