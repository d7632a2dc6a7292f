import math

import numpy as np
import pytest

import bayesrel as br

ADJUSTED = [267.69, 424.93, 556.82, 674.54, 782.73, 883.90, 983.90, 1083.90, 1183.90, 1283.90]


def calendar(shape=1.5, scale=1500, **options):
    policy = br.InspectionCalendar(**{"conditional_reliability": 0.9} | options)
    return br.decide(br.Weibull().given(shape=shape, scale=scale), policy)


def test_the_reference_study(reference_studies):
    assert br.run(reference_studies / "inspection-calendar.toml").settings["dates"] == pytest.approx(
        ADJUSTED, abs=0.01
    )


def test_sobral_2015_recomputed():
    assert calendar(0.5, horizon=420).settings["dates"] == pytest.approx(
        [16.651, 66.605, 149.861, 266.42, 416.281], abs=0.01
    )
    assert calendar(horizon=980).settings["dates"] == pytest.approx(
        [334.613, 531.166, 696.024, 843.173, 978.415], abs=0.01
    )
    adjusted = calendar(horizon=1300, risk_factor=0.8, min_interval=100)
    assert adjusted.settings == {
        "dates": pytest.approx(ADJUSTED, abs=0.01),
        "overhaul_age": pytest.approx(883.9, abs=0.01),
    }
    assert adjusted.failure_probability.mean == pytest.approx(1 - 0.9133, abs=1e-4)
    longer = calendar(horizon=1784, risk_factor=0.8, min_interval=100)
    assert longer.failure_probability.mean == pytest.approx(1 - 0.8981, abs=1e-4)


def test_a_tenth_of_the_simulated_survivors_fail_in_each_gap():
    rng, shapes, scales = np.random.default_rng(0), np.array([0.8, 3]), np.array([400, 1500])
    world = rng.integers(2, size=1_000_000)
    lives = scales[world] * rng.weibull(shapes[world])
    alive = np.array(
        [np.sum(lives > date) for date in [0, *calendar(shapes, scales, horizon=1500).settings["dates"]]]
    )
    assert len(alive) > 10
    assert alive[1:] / alive[:-1] == pytest.approx(0.9, abs=0.003)


def test_a_limit_that_the_rule_breaks_is_reported():
    policy = br.InspectionCalendar(conditional_reliability=0.9, horizon=1000, risk_factor=1.2)
    assert not br.decide(
        br.Weibull().given(shape=1.5, scale=1500), policy, max_failure_probability=0.1
    ).feasible


def test_a_horizon_before_the_first_date_or_far_past_the_last():
    assert calendar(horizon=10).settings == {"dates": [], "overhaul_age": math.inf}
    with pytest.raises(br.InputError, match="Shorten the horizon"):
        calendar(horizon=1e7)
