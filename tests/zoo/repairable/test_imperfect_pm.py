"""The recomputed examples of Peng, Liu, Zhang and Huang (2015), and plain simulations."""

import numpy as np
import pytest

import bayesrel as br
from bayesrel.decision import robustness
from bayesrel.study import catalogue
from bayesrel.study.study import Study
from datasets import simulate


def first_case(shape=1.2, worst=0.4, **options):
    policy = br.ImperfectPM(
        **{"horizon": 2880, "slot": 240, "service_cost": 10, "repair_cost": 200, "new_cost": 10} | options,
        restoration=f"Uniform({worst},1)",
        hazard_factor="Uniform(0.9,1.2)",
    )
    return br.decide(br.PowerLaw().given(shape=shape, scale=300), policy)


@pytest.mark.parametrize(
    ("shape", "worst", "months", "cost"),
    [
        (1.2, 0.4, [5, 4], 2859.77),
        (1.0, 0.4, [], 1930.00),
        (1.3, 0.4, [4, 3, 3], 3361.95),
        (1.5, 0.4, [3, 3, 2, 2, 1], 4522.05),
        (1.2, 0, [7], 2955.90),
    ],
)
def test_the_first_case(shape, worst, months, cost):
    decision = first_case(shape, worst)
    assert decision.settings["services"] == (240 * np.cumsum(months)).tolist()
    assert decision.details["total_cost"].mean == pytest.approx(cost, abs=0.1)


def test_the_fuel_pump():
    decision = br.run(catalogue.examples()["power-law/fuel-pump"])
    assert decision.settings["services"] == [20_000, 35_000]
    assert decision.details["repairs"].mean == pytest.approx(4.065254, abs=1e-5)
    assert decision.details["total_cost"].mean == pytest.approx(83.7235, abs=1e-3)


def test_the_best_schedule_at_another_cost_is_found_though_it_is_no_neighbour():
    study = Study.read(catalogue.examples()["power-law/fuel-pump"])
    shifts = {shift.case: shift for shift in robustness.costs(study.decide(study.known))}
    dearer = br.decide(study.known, study.policy.with_options(service_cost=2 * study.policy.service_cost))
    assert shifts["service cost doubled"].settings == dearer.settings == {"services": [25_000]}


def test_a_finer_grid_is_searched_locally_and_does_no_worse():
    assert first_case(1.5, slot=80).cost_rate.mean <= first_case(1.5).cost_rate.mean


def test_random_effects_against_simulation():
    rng, age, factor, count = np.random.default_rng(0), 0, 1, 0
    for length in (700, 1300, 880):
        count += rng.poisson(factor * (((age + length) / 300) ** 1.5 - (age / 300) ** 1.5), 400_000)
        age, factor = age + length * rng.uniform(0, 0.6, 400_000), factor * rng.uniform(0.9, 1.2, 400_000)
    assert first_case(1.5, services="700,2000").details["repairs"].mean == pytest.approx(
        count.mean(), rel=2e-3
    )


@pytest.mark.parametrize("repair", [0, 0.3])
def test_a_virtual_age_model_supplies_the_effects(repair):
    fleet = simulate.repaired(np.random.default_rng(0), 4000, 36, (2.5, 10), repair, 0.7, 12)
    known = br.VirtualAge(kijima=2).given(
        shape=2.5, scale=10, repair_restoration=repair, service_restoration=0.7
    )
    policy = br.ImperfectPM(horizon=36, slot=12, service_cost=0.1, repair_cost=1)
    decision = br.decide(known, policy)
    assert decision.settings["services"] == [12, 24]
    assert decision.details["repairs"].mean == pytest.approx(
        fleet["event"].eq("repair").sum() / 4000, rel=0.015
    )
