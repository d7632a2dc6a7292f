import math

import numpy as np
import pytest
from scipy import integrate

import bayesrel as br
from bayesrel.decision.risk import tail_mean
from tests.helpers import replacement

RNG = np.random.default_rng(3)
SHAPES, SCALES = RNG.lognormal(math.log(2.2), 0.4, 400), RNG.lognormal(math.log(100), 0.3, 400)
DRAWS = br.Weibull().given(shape=SHAPES, scale=SCALES)

# The whole problem by brute force: a row for each age, and a column for each draw.
AGES = np.linspace(0, 900, 18_001)
SURVIVAL = np.exp(-((AGES[:, None] / SCALES) ** SHAPES))
RATES = (5 - 4 * SURVIVAL[1:]) / integrate.cumulative_trapezoid(SURVIVAL, AGES, axis=0)
FAILING, AGES = 1 - SURVIVAL[1:], AGES[1:]
SCORES = {
    "mean": RATES.mean(axis=1),
    "cvar": np.sort(RATES)[:, -40:].mean(axis=1),
    "quantile": np.sort(RATES)[:, 359],
    "regret": np.sort(RATES - RATES.min(axis=0))[:, -40:].mean(axis=1),
}


@pytest.mark.parametrize(
    "risk", [br.Mean(), br.CVaR(0.9), br.Quantile(0.9), br.Regret(0.9)], ids=lambda r: r.name
)
def test_each_criterion_matches_brute_force(risk):
    assert SHAPES.min() < 1 < SHAPES.max()
    age, scores = br.decide(DRAWS, replacement(), risk).settings["age"], SCORES[risk.name]
    assert np.interp(age, AGES, scores) == pytest.approx(scores.min(), rel=2e-3)


def test_the_rate_is_computed_for_each_draw_before_the_mean():
    decision = br.decide(br.Weibull().given(shape=[2.5, 4], scale=[1000, 400]), replacement())
    assert decision.settings["age"] == pytest.approx(252.593, abs=1e-3)
    assert decision.cost_rate.mean == pytest.approx(0.00549203, abs=1e-8)


def test_a_draw_on_the_edge_of_the_tail_counts_in_part():
    assert tail_mean(np.array([1.0, 2.0, 3.0, 10.0]), 0.6) == pytest.approx((0.25 * 10 + 0.15 * 3) / 0.4)


def test_the_decision_carries_its_range_saving_and_point_estimate():
    decision = br.decide(DRAWS, replacement())
    near = AGES[SCORES["mean"] <= 1.01 * SCORES["mean"].min()]
    assert decision.near_best["age"] == pytest.approx((near[0], near[-1]), abs=0.1)
    baseline = 5 / (SCALES * np.array([math.gamma(1 + 1 / shape) for shape in SHAPES]))
    saving = baseline - RATES[SCORES["mean"].argmin()]
    assert decision.saving.mean == pytest.approx(saving.mean(), rel=1e-3)
    assert decision.probability_of_saving == pytest.approx((saving > 0).mean(), abs=0.003)
    at_median = br.decide(br.Weibull().given(shape=np.median(SHAPES), scale=np.median(SCALES)), replacement())
    assert decision.point_estimate_settings == pytest.approx(at_median.settings)


@pytest.mark.parametrize("confidence", [0.5, 0.9, 1])
def test_a_limit_holds_with_the_stated_probability_and_no_more(confidence):
    age = br.decide(DRAWS, replacement(), max_failure_probability=0.05, confidence=confidence).settings["age"]
    assert np.mean(1 - np.exp(-((age / SCALES) ** SHAPES)) <= 0.05) >= confidence
    assert age == pytest.approx(AGES[(FAILING <= 0.05).mean(axis=1) >= confidence][-1], abs=0.05)


def test_a_limit_can_force_replacement_that_does_not_pay():
    decision = br.decide(br.Exponential().given(scale=100), replacement(), max_failure_probability=0.1)
    assert decision.settings["age"] == pytest.approx(-100 * math.log(0.9), rel=1e-6)
    assert "cheapest way to meet the limits" in str(decision)


def test_a_limit_that_only_a_narrow_range_meets_is_met():
    known, policy = (
        br.Weibull().given(shape=3, scale=100),
        replacement(preventive_downtime=1, failure_downtime=30),
    )
    with pytest.warns(br.ResultWarning, match="No setting meets the limits"):
        nearest = br.decide(known, policy, min_availability=0.999)
    assert not nearest.feasible
    most_available = br.decide(known, replacement(preventive_cost=1, failure_cost=30))
    assert nearest.settings["age"] == pytest.approx(most_available.settings["age"], rel=1e-4)
    assert br.decide(known, policy, min_availability=nearest.availability.mean - 1e-7).feasible


def test_a_given_age_is_held_even_where_it_loses():
    decision = br.decide(br.Exponential().given(scale=100), replacement(age=50))
    assert decision.settings == {"age": 50}
    assert decision.saving.mean < 0
    assert decision.near_best == {}


def test_never_is_null_in_json():
    result = br.decide(br.LogLogistic().given(shape=0.9, scale=100), replacement()).to_dict()
    assert result["decision"]["settings"] == {"age": None}
    assert result["highlights"]["mean_life"]["mean"] is None


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: replacement(failure_cost=-1), "failure_cost should be greater than or equal to 0"),
        (lambda: replacement(failure_cost=math.nan), "finite"),
        (lambda: replacement(age=math.nan), "greater than 0"),
        (lambda: replacement(discount=0.1), "Did you mean 'discount_rate'"),
        (lambda: br.AgeReplacement(preventive_cost=1), "needs failure_cost"),
        (lambda: br.CVaR(90), "less than 1"),
        (lambda: br.decide(DRAWS, replacement(), "cvar"), "such as CVaR"),
        (lambda: br.Weibull().given(shape=[1, 2], scale=[1, 2, 3]), "differ in length"),
        (lambda: br.Weibull().given(shape=0, scale=1), "above 0"),
    ],
)
def test_bad_options_are_refused(call, message):
    with pytest.raises(br.InputError, match=message):
        call()
