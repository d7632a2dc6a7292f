"""Uncertain costs, and the value of knowing more."""

import math
from unittest import mock

import numpy as np
import pytest
from scipy import special, stats

import bayesrel as br
from bayesrel.decision import robustness
from tests.decision.test_decide import AGES, DRAWS, FAILING, RATES, SCALES, SHAPES
from tests.helpers import example, fitted, lifetimes, machine, replacement, two_stage

KNOWN = br.Weibull().given(shape=2.5, scale=1000)


def test_perfect_information_matches_brute_force_under_any_criterion():
    exact = RATES.mean(axis=1).min() - RATES.min(axis=0).mean()
    for risk in (br.Mean(), br.CVaR(0.9)):
        result = br.decide(DRAWS, replacement(), risk).to_dict()["decision"]
        assert result["value_of_perfect_information"] == pytest.approx(exact, rel=0.01)


def test_perfect_information_of_two_draws_is_from_their_own_optima():
    each = [
        br.decide(br.Weibull().given(shape=k, scale=s), replacement()) for k, s in ((2.5, 1000), (4, 400))
    ]
    both = br.decide(br.Weibull().given(shape=[2.5, 4], scale=[1000, 400]), replacement())
    own = np.mean([decision.cost_rate.mean for decision in each])
    assert both.value_of_perfect_information == pytest.approx(both.cost_rate.mean - own, rel=1e-5)
    assert each[0].value_of_perfect_information == 0


def test_under_a_limit_each_draw_meets_it_too():
    decision = br.decide(DRAWS, replacement(), max_failure_probability=0.05, confidence=1)
    own = np.where(FAILING <= 0.05, RATES, np.inf).min(axis=0)
    assert decision.value_of_perfect_information == pytest.approx(
        decision.cost_rate.mean - own.mean(), rel=0.03
    )


def test_perfect_information_with_two_settings_is_near_that_of_a_search_for_each_draw():
    policy = br.ControlLimit(inspection_cost=1, preventive_cost=20, failure_cost=100, failure_level=10)
    scales = [0.5, 0.9]
    own = [
        br.decide(br.GammaProcess().given(shape_rate=1, scale=each), policy).cost_rate.mean for each in scales
    ]
    decision = br.decide(br.GammaProcess().given(shape_rate=1, scale=scales), policy)
    assert decision.value_of_perfect_information == pytest.approx(
        decision.cost_rate.mean - np.mean(own), rel=0.05
    )


def test_the_split_by_parameter_matches_a_nested_sum():
    shapes, scales = (np.random.default_rng(0).permutation(each) for each in (SHAPES[:40], SCALES[:40]))
    grid = np.array(np.meshgrid(shapes, scales)).reshape(2, -1)
    decision = br.decide(br.Weibull().given(shape=grid[0], scale=grid[1]), replacement())
    ages = AGES[100::60, None]
    spent = (ages / grid[1]) ** grid[0]
    lengths = grid[1] * special.gamma(1 + 1 / grid[0]) * special.gammainc(1 / grid[0], spent)
    rates = ((5 - 4 * np.exp(-spent)) / lengths).reshape(-1, 40, 40)
    single = rates.mean(axis=(1, 2)).min()
    exact = {
        "shape": single - rates.mean(axis=1).min(axis=0).mean(),
        "scale": single - rates.mean(axis=2).min(axis=0).mean(),
    }
    assert decision.value_by_parameter == pytest.approx(exact, rel=0.03)
    # The same, from a sample in which no value repeats.
    rng = np.random.default_rng(1)
    drawn = {
        name: rng.choice(own, 4000) * rng.uniform(1, 1.0001, 4000)
        for name, own in (("shape", shapes), ("scale", scales))
    }
    assert br.decide(br.Weibull().given(**drawn), replacement()).value_by_parameter == pytest.approx(
        exact, rel=0.15
    )


def test_a_few_draws_taken_from_many_are_not_all_the_possibilities():
    """Otherwise knowing any one parameter would single out a draw, and so be worth as much as knowing all."""
    rng = np.random.default_rng(0)
    known = br.Weibull().given(shape=rng.uniform(2.99, 3.01, 400), scale=rng.uniform(50, 200, 400))
    with mock.patch("bayesrel.decision.information._MOST_DRAWS", 50):
        decision = br.decide(known, replacement())
        assert decision.value_by_parameter["shape"] < 0.3 * decision.value_of_perfect_information


class Tend(br.Policy):
    """With a rate of failures r, the cost rate 1 / interval + 50 r interval is least at 2 sqrt(50 r)."""

    def space(self, life):
        return {"interval": br.Span(np.geomspace(0.01, 100, 30))}

    def outcomes(self, life, interval):
        return br.Outcomes(1 / interval + 50 * life.hazard(1.0) * interval, 1.0, 0.0)


Tend.name = "tend"


@pytest.mark.parametrize(("units", "time"), [(1, 20), (10, 30)])
def test_a_planned_test_matches_the_gamma_poisson_case(units, time):
    """The rate is Gamma(3, 100), so the count is negative binomial, and the posterior mean is known."""
    rates = stats.gamma(3, scale=0.01).ppf((np.arange(4000) + 0.5) / 4000)
    decision, counts = br.decide(br.Poisson().given(rate=rates), Tend()), np.arange(400)
    chances = stats.nbinom(3, 100 / (100 + units * time)).pmf(counts)
    exact = 2 * math.sqrt(50) * (math.sqrt(0.03) - chances @ np.sqrt((3 + counts) / (100 + units * time)))
    found = decision.value_of_study(test_units=units, test_time=time)
    assert abs(found.value - exact) < 3 * found.monte_carlo_error < 0.3 * exact
    assert found.warnings == ()
    perfect = 2 * math.sqrt(50) * (math.sqrt(0.03) - 0.1 * math.gamma(3.5) / 2)
    assert decision.value_of_perfect_information == pytest.approx(perfect, rel=0.005)


def test_a_life_test_matches_the_gamma_exponential_case():
    """Five units run to failure: 100 / (100 + their total time) is Beta(3, 5)."""
    rates = stats.gamma(3, scale=0.01).ppf((np.arange(4000) + 0.5) / 4000)
    found = br.decide(br.Exponential().given(scale=1 / rates), Tend()).value_of_study(
        test_units=5, test_time=1e6
    )
    exact = (
        2 * math.sqrt(50) * (math.sqrt(0.03) - math.sqrt(0.08) * special.beta(3.5, 5) / special.beta(3, 5))
    )
    assert abs(found.value - exact) < 3 * found.monte_carlo_error < 0.2 * exact


def test_a_study_that_would_settle_everything_warns_of_its_weights():
    decision = br.decide(DRAWS, replacement())
    with pytest.warns(br.ResultWarning, match="weights degenerate"):
        found = decision.value_of_study(test_units=100_000, test_time=1000)
    assert found.value == pytest.approx(decision.value_of_perfect_information, rel=0.02)


@pytest.mark.parametrize(
    ("name", "time"),
    [
        ("weibull", 10),
        ("gamma-process", 10),
        ("delay-time", 40),
        ("delay-time-system", 40),
        ("power-law", 100),
    ],
)
def test_the_chances_of_a_round_agree_with_the_prediction(name, time):
    estimate = example(name).thinned(30)
    chances = estimate.study_outcomes(time, None)
    assert chances.values.min() >= 0
    if name == "gamma-process":
        assert chances.values.sum(axis=1) == pytest.approx(1)
        assert chances.values.mean(axis=-1).max() < 0.3
        return
    table = estimate.predict(horizon=time)
    failing = {"weibull": slice(0, -1), "delay-time": slice(0, -2), "delay-time-system": slice(1, 2)}.get(
        name, slice(None)
    )
    events = chances.values[:, failing].sum(axis=1)
    failed = (-np.expm1(-events) if chances.counted else events).mean(axis=1)
    assert chances.units @ failed == pytest.approx(table["failure_probability"].sum(), rel=0.01)


@pytest.mark.parametrize(
    "estimate",
    [
        two_stage(),
        machine(),
        br.GammaProcess(measurement_error=True)
        .given(shape_rate=1, scale=0.2, noise_sd=1)
        .at(failure_level=20),
    ],
    ids=["component", "machine", "wear"],
)
def test_the_chances_of_a_test_hold_no_impossible_value(estimate):
    chances = estimate.study_outcomes(50, 3)
    assert chances.values.min() > 0
    assert chances.counted or chances.values.sum() == pytest.approx(1)


@pytest.mark.parametrize(
    "options", [{}, {"test_units": 3}, {"test_units": 3, "test_time": 1, "inspect_after": 1}]
)
def test_a_planned_study_is_one_of_the_two_kinds(options):
    with pytest.raises(br.InputError, match="one planned study"):
        br.decide(KNOWN, replacement()).value_of_study(**options)


def test_a_range_of_cost_is_a_lognormal_that_is_drawn_with_the_parameters():
    cost = stats.lognorm(math.log(4) / (2 * stats.norm.ppf(0.95)), scale=6)
    ranged, plain = (
        br.decide(KNOWN, replacement(failure_cost=each)) for each in (br.between(3, 12), cost.mean())
    )
    assert ranged.settings == pytest.approx(plain.settings, rel=1e-3)
    at_ends = [
        br.decide(KNOWN, replacement(failure_cost=each, **ranged.settings)).cost_rate.mean for each in (3, 12)
    ]
    assert [ranged.cost_rate.lower, ranged.cost_rate.upper] == pytest.approx(at_ends, rel=3e-3)
    worst = br.decide(KNOWN, replacement(failure_cost=cost.expect(lb=cost.ppf(0.9), conditional=True)))
    cautious = br.decide(KNOWN, replacement(failure_cost="between(3,12)"), br.CVaR(0.9))
    assert cautious.settings == pytest.approx(worst.settings, rel=3e-3)
    assert ranged.value_by_parameter == pytest.approx(
        {"failure_cost": ranged.value_of_perfect_information}, rel=0.02
    )
    assert ranged.to_dict()["decision"]["options"]["failure_cost"] == {"between": [3, 12]}


def test_two_ranges_are_independent_of_each_other_and_of_the_draws():
    policy = replacement(preventive_cost=br.between(0.5, 2), failure_cost=br.between(3, 12))
    problem = br.decide(br.Weibull().given(shape=2, scale=np.linspace(50, 200, 1000)), policy)._problem
    correlations = np.corrcoef([*problem.costs.values(), problem.process.scale])
    assert np.abs(correlations - np.eye(3)).max() < 0.03


@pytest.mark.parametrize("cost", [br.between(-1, 3), "3,8", "between(8,3)"])
def test_a_bad_range_is_refused(cost):
    with pytest.raises(br.InputError, match="between"):
        replacement(failure_cost=cost)


def test_a_doubled_cost_moves_the_choice_as_a_new_decision_would():
    shifts = {shift.case: shift for shift in robustness.costs(br.decide(DRAWS, replacement()))}
    again = br.decide(DRAWS, replacement(failure_cost=10))
    assert shifts["failure cost doubled"].settings == pytest.approx(again.settings)


def test_reweighting_matches_a_refit_under_the_other_prior():
    records, sd = lifetimes(time=[12, 25, 31, 44, 60, 38], failed=[1, 1, 1, 1, 0, 1]), math.log(4) / 3.2897
    priors = [{"shape": br.between(1.5 * factor, 6 * factor)} for factor in (1, math.exp(sd))]
    first, moved = (br.decide(br.Weibull(priors=each).fit(records), replacement()) for each in priors)
    shift = next(each for each in robustness.priors(first) if each.case == "prior on shape one sd higher")
    assert shift.settings["age"] == pytest.approx(moved.settings["age"], rel=0.015)
    assert robustness.priors(br.decide(fitted("ball_bearings").thinned(10), replacement())) == []
