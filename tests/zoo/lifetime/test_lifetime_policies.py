"""Warranty, block and periodic replacement, proof tests and economic life, each against a plain simulation."""

import math

import numpy as np
import pytest
from scipy import integrate

import bayesrel as br
from tests.helpers import replacement

KNOPIK = {
    "preventive_cost": 0.007,
    "preventive_downtime": 0.01,
    "failure_cost": 0.225,
    "failure_downtime": 0.15,
}
KNOPIK |= {"warranty_cost": 0.12, "warranty_downtime": 0.1}
WEIBULL = br.Weibull().given(shape=2, scale=1.581139)
BUS = {"price": 240_000, "resale_value": 192_004.8, "scrap_value": 24_000, "write_off_age": 14}


def lives(shape, scale, *size):
    return scale * np.random.default_rng(0).weibull(shape, size)


@pytest.mark.parametrize(
    ("known", "warranty", "age", "cost"),
    [
        (WEIBULL, 1, 0.391084, 0.0343858),
        (br.Gamma().given(shape=3.63, scale=0.38), 1, 0.370795, 0.0275721),
        (WEIBULL, 0.35, 0.35, 0.0345820),
        (WEIBULL, 0.2, 0.242057, 0.0411005),
        (WEIBULL, 0, 0.278581, 0.0471145),
    ],
)
def test_knopiks_warranty(known, warranty, age, cost):
    decision = br.decide(known, br.AgeReplacement(**KNOPIK, warranty=warranty))
    assert decision.settings["age"] == pytest.approx(age, abs=1e-4)
    assert decision.cost_rate.mean == pytest.approx(cost, abs=1e-6)


@pytest.mark.parametrize("rate", [0, 0.3])
def test_a_warranty_against_simulation(rate):
    life = lives(2, 1.581139, 400_000)
    ending = np.where(life > 2, 0, np.where(life < 1, 1, 2))
    cost, length = (
        np.array([0.007, 0.12, 0.225])[ending],
        np.minimum(life, 2) + np.array([0.01, 0.1, 0.15])[ending],
    )
    annuity = -np.expm1(-rate * length) / rate if rate else length
    expected = np.mean(cost * np.exp(-rate * np.minimum(life, 2))) / annuity.mean()
    ours = br.decide(WEIBULL, br.AgeReplacement(**KNOPIK, warranty=1, age=2, discount_rate=rate))
    assert ours.cost_rate.mean == pytest.approx(expected, rel=3e-3)


def test_relifes_discounted_optimum():
    known = br.Weibull().given(shape=3.466, scale=81.44)
    assert br.decide(known, replacement(discount_rate=0.04)).settings["age"] == pytest.approx(
        51.314, abs=2e-3
    )


@pytest.mark.parametrize(("shape", "interval"), [(3, 6), (3, 45), (0.7, 12)])
def test_block_replacement_against_simulation(shape, interval):
    failures = (lives(shape, 10, 200_000, 25).cumsum(axis=1) < interval).sum(axis=1).mean()
    policy = br.BlockReplacement(preventive_cost=1, failure_cost=5, interval=interval)
    ours = br.decide(br.Weibull().given(shape=shape, scale=10), policy)
    assert ours.cost_rate.mean == pytest.approx((1 + 5 * failures) / interval, rel=6e-3)


def test_block_replacement_of_an_erlang_life_and_of_one_that_does_not_age():
    policy = br.BlockReplacement(preventive_cost=1, failure_cost=10)
    ages = np.linspace(0.3, 2, 20_000)
    exact = (1 + 10 * (ages / 2 - 1 / 4 + np.exp(-2 * ages) / 4)) / ages
    ours = br.decide(br.Gamma().given(shape=2, scale=1), policy)
    assert [ours.settings["interval"], ours.cost_rate.mean] == pytest.approx(
        [ages[exact.argmin()], exact.min()], rel=2e-4
    )
    assert br.decide(br.Exponential().given(scale=3), policy).settings["interval"] == math.inf


@pytest.mark.parametrize("model", [br.PowerLaw(), br.Weibull()])
def test_periodic_replacement_has_its_closed_form(model):
    policy = br.PeriodicReplacement(preventive_cost=10, repair_cost=2)
    ours = br.decide(model.given(shape=2.5, scale=100), policy)
    assert ours.settings["interval"] == pytest.approx(100 * (10 / (2 * 1.5)) ** 0.4, rel=1e-5)
    arrivals = 100 * lives(1, 1, 100_000, 25).cumsum(axis=1) ** 0.4
    count = (arrivals < ours.settings["interval"]).sum(axis=1).mean()
    assert ours.cost_rate.mean == pytest.approx((10 + 2 * count) / ours.settings["interval"], rel=3e-3)
    for shape in (0.8, 1):
        assert br.decide(model.given(shape=shape, scale=100), policy).settings["interval"] == math.inf


@pytest.mark.parametrize(("shape", "interval", "renews"), [(3, 2, False), (0.6, 0.05, False), (3, 6, True)])
def test_proof_tests_against_simulation(shape, interval, renews):
    life = lives(shape, 10, 1_000_000)
    tests = np.ones(len(life)) if renews else np.ceil(life / interval)
    failed = life < tests * interval
    stopped = 0.001 * tests + 0.02 * failed
    down, length = np.maximum(tests * interval - life, 0) + stopped, tests * interval + stopped
    policy = br.ProofTest(
        inspection_cost=1,
        failure_cost=7,
        downtime_cost=30,
        interval=interval,
        inspection_downtime=0.001,
        failure_downtime=0.02,
        renews=renews,
    )
    ours = br.decide(br.Weibull().given(shape=shape, scale=10), policy)
    assert 1 - ours.availability.mean == pytest.approx(down.sum() / length.sum(), rel=5e-3)
    assert ours.cost_rate.mean == pytest.approx(
        (tests + 7 * failed + 30 * down).sum() / length.sum(), rel=5e-3
    )


@pytest.mark.parametrize("limit", [1e-2, 1e-5])
def test_the_longest_proof_test_interval_that_meets_the_limit_with_confidence(limit):
    rates = np.linspace(1e-6, 1e-5, 10)
    ours = br.decide(
        br.Poisson().given(rate=rates), br.ProofTest(inspection_cost=1), min_availability=1 - limit
    )
    exposure = rates[8] * ours.settings["interval"]
    assert 1 + math.expm1(-exposure) / exposure == pytest.approx(limit, rel=1e-4)
    assert "cheapest way to meet the limits" in str(ours)


def test_macians_bus():
    known = br.RunningCost().given(initial_rate=35_000, rise=2000)
    ours = br.decide(known, br.EconomicLife(**BUS, step=1, usage=61_597))
    assert ours.settings == {"age": 7}
    assert ours.details["cost_per_use"].mean == pytest.approx(0.98798, abs=1e-5)
    assert ours.details["resale_value"].mean == pytest.approx(108_002.40, abs=0.01)
    assert br.decide(known, br.EconomicLife(**BUS)).settings["age"] == pytest.approx(
        math.sqrt(47.9952), rel=1e-5
    )


def test_a_discounted_economic_life_with_repairs_against_simulation():
    arrivals = 3 * lives(1, 1, 100_000, 40).cumsum(axis=1) ** 0.5
    repairs = (8 * np.exp(-0.1 * arrivals) * (arrivals < 9)).sum(axis=1).mean()
    annuity = integrate.quad(lambda t: math.exp(-0.1 * t), 0, 9)[0]
    expected = (100 - math.exp(-0.9) * 100 * 0.8**9 + repairs) / annuity + 2
    policy = br.EconomicLife(
        price=100, depreciation=0.2, repair_cost=8, running_cost=2, discount_rate=0.1, age=9
    )
    assert br.decide(br.PowerLaw().given(shape=2, scale=3), policy).cost_rate.mean == pytest.approx(
        expected, rel=2e-3
    )
