"""Parts that share a set-up cost."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayesrel as br
from bayesrel.inference.description import Describer
from bayesrel.study import catalogue
from bayesrel.study.study import Study
from bayesrel.systems.semi_markov import FIRST, SECOND, PairModel, WearChain
from tests.helpers import example, log_likelihood, missed

# Zhang, Zhou, Sun and Ma (2012): the scales, the three costs, their cost rate, and that of their policy on
# continuous wear.
CASES = [
    ((1 / 3, 1 / 3), (1, 39, 99), 19.4894, 20.220),
    ((1 / 3, 1 / 3), (20, 20, 80), 17.3396, 17.743),
    ((1 / 3, 1 / 3), (30, 10, 70), 15.4537, 15.710),
    ((1 / 2, 1 / 6), (20, 30, 80), 21.4651, 22.138),
    ((1 / 2, 1 / 6), (47, 3, 53), 18.5801, 18.814),
]


def pair(scales, costs, **options):
    parts = {
        name: br.GammaProcess().given(shape_rate=1, scale=scale).at(failure_level=2)
        for name, scale in zip("ab", scales, strict=True)
    }
    policy = br.JointReplacement(
        parts=[{"name": name, "preventive_cost": costs[1], "failure_cost": costs[2]} for name in "ab"],
        **{"setup_cost": costs[0], "inspection_cost": 1, "downtime_cost": 10, "step": 0.2, "longest_wait": 3}
        | options,
    )
    return br.system("series(a, b)", **parts), policy


def papers_grid(system):
    return PairModel(*(WearChain.of(wear, 10, 0.2, 15, midpoints=True) for wear in system.process.parts), 0.2)


@pytest.mark.parametrize(("scales", "costs", "printed", "simulated"), CASES)
def test_zhang_2012(scales, costs, printed, simulated):
    system, policy = pair(scales, costs)
    actions, rate = papers_grid(system).best(policy.prices())
    assert rate == pytest.approx(printed, abs=1e-4)
    words = [
        [{FIRST: "a", SECOND: "b", -3: "both"}.get(cell, 0.2 * cell) for cell in row]
        for row in actions.tolist()
    ]
    theirs = policy.outcomes(policy.subject(system.process), words, 0.2, None).cost_rate[0]
    assert theirs == pytest.approx(simulated, abs=0.04)
    assert printed < br.decide(system, policy).cost_rate.mean <= theirs


def test_the_monotone_policy_of_zhang_2012():
    system, policy = pair(*CASES[0][:2])
    actions = papers_grid(system).best(policy.prices())[0]
    assert actions[:8, 0].tolist() == [9, 8, 8, 7, 6, 5, 4, 3]
    actions[8, 6:8], actions[6:8, 8] = FIRST, SECOND
    assert papers_grid(system).values(actions, policy.prices())[0] == pytest.approx(19.5157, abs=1e-4)


@pytest.mark.slow
def test_the_cost_over_draws_matches_a_simulation_of_continuous_wear():
    scales = np.array([[0.25, 0.3, 0.35, 0.45, 0.5], [0.2] * 5])
    system, policy = pair((scales[0], 0.2), (20, 20, 80), downtime_cost=60)
    decision, rng = br.decide(system, policy), np.random.default_rng(0)
    table, scale = np.array(decision.settings["actions"], dtype=object), np.repeat(scales, 600, axis=1)
    wear, wait, cost = np.zeros(scale.shape), np.zeros(3000), np.zeros(3000)
    for tick in range(12_000):
        due = np.flatnonzero(wait < 1e-9)
        cost[due] += 1
        for _ in range(3):
            action = table[
                tuple(np.where(wear[:, due] > 0, np.minimum(wear[:, due] // 0.2 + 1, 11), 0).astype(int))
            ]
            gone = np.array([(action == name) | (action == "both") for name in "ab"])
            cost[due] += 20 * gone.any(axis=0) + (gone * np.where(wear[:, due] >= 2, 80, 20)).sum(axis=0)
            wear[:, due] *= ~gone
        wait[due], down = action, (wear >= 2).any(axis=0)
        wear, wait = wear + np.maximum(rng.gamma(0.025, scale), 1e-300), wait - 0.025
        cost = (cost + 60 * 0.0125 * (1.0 * down + (wear >= 2).any(axis=0))) * (tick >= 2000)
    assert decision.cost_rate.mean == pytest.approx(cost.mean() / 250, rel=0.006)
    assert decision.saving.lower > 0


def test_a_pair_that_is_cheaper_left_down_says_so():
    assert "down for good" in " ".join(br.decide(*pair(*CASES[0][:2])).warnings)


POWER_UNIT = Study.read(catalogue.examples()["proportional-hazards/power-unit"])


@pytest.mark.parametrize(
    ("lower", "factor", "rate"), [(-1, 1, 0.73582), (-1.5, 1, 0.67916), (-1, 2, 0.42369)]
)
def test_qian_2016(lower, factor, rate):
    """The exact values of a recursion over all states, which the paper's printed ones miss."""
    system = POWER_UNIT.estimate()
    system = replace(
        system,
        draws={key: values * (factor if "scale" in key else 1) for key, values in system.draws.items()},
    )
    options = {
        "calendar": [1],
        "limits": [10**-0.5],
        "opportunity_limit": 10**lower,
        "end_of_period_hazard": True,
    }
    decision = br.decide(system, POWER_UNIT.policy.with_options(**options))
    assert decision.cost_rate.mean == pytest.approx(rate, rel=0.005)
    if (lower, factor) == (-1, 1):
        assert [each.mean for each in decision.details.values()] == pytest.approx(
            [7.641, 1.872, 6.657, 5.349], abs=0.05
        )


@pytest.mark.slow
def test_limits_that_follow_the_price_beat_a_constant_one_and_match_a_plain_simulation():
    system, policy = POWER_UNIT.estimate(), POWER_UNIT.policy
    decision, rng = br.decide(system, policy), np.random.default_rng(1)
    limits, lower = decision.settings["limits"], decision.settings["opportunity_limit"]
    assert limits["when_cheap"] < limits["when_dear"]
    held = policy.with_options(limits=[limits["when_middling"]], opportunity_limit=lower)
    assert decision.cost_rate.mean < 0.98 * br.decide(system, held).cost_rate.mean

    known = [Describer.of(part.model).known(part.draws) for part in system.sources().values()]
    shape, scale, effect = (
        np.array([[own[key]] for own in known]) for key in ("shape", "scale", "level_effect")
    )
    ladders, levels = np.cumsum([own["transitions"] for own in known], axis=-1), np.array([0, 35, 60, 85])
    costs = np.array([[p.failure_cost, p.preventive_cost, p.opportunity_cost] for p in policy.parts]).T[
        ..., None
    ]
    age, band, total = np.zeros((3, 40_000)), np.zeros((3, 40_000), int), 0
    for factor in policy.calendar * 3:
        spent = np.exp(effect * levels[band]) * (((age + 30) / scale) ** shape - (age / scale) ** shape)
        failed, age = rng.exponential(size=age.shape) < spent, age + 30
        band = (rng.random((*age.shape, 1)) > ladders[np.arange(3)[:, None], band, :-1]).sum(axis=-1)
        risk = (
            (costs[0] - costs[1])
            * shape
            / scale
            * (age / scale) ** (shape - 1)
            * np.exp(effect * levels[band])
        )
        planned = ~failed & (
            risk >= limits[{0.4: "when_cheap", 1: "when_middling", 1.6: "when_dear"}[factor]]
        )
        stop = (failed | planned).any(axis=0)
        work = np.array([failed, planned, stop & ~failed & ~planned & (risk >= lower)])
        total += 29.136 * factor * stop + (costs * work).sum(axis=(0, 1))
        age, band = age * ~work.any(axis=0), band * ~work.any(axis=0)
    assert decision.cost_rate.mean == pytest.approx(total.mean() / 1080, abs=4 * decision.monte_carlo_error)


BANDED = br.ProportionalHazards(bands=[0, 10], step=2)
TRUTH = {"shape": 2, "scale": 20, "level_effect": 0.2, "transitions": [[0.7, 0.3], [0.1, 0.9]]}


def test_the_likelihood_holds_each_band_until_the_next_reading():
    rows = [("a", 2, 3, 0), ("a", 4, 12, 0), ("a", 5, None, 1), ("late", 9, 10, 0), ("late", 11, 0, 0)]
    records = pd.DataFrame(rows, columns=["unit", "time", "level", "failed"])
    spent = (16 + math.exp(2) * (25 - 16 + 121 - 81)) / 400
    assert log_likelihood(BANDED, records, **TRUTH) == pytest.approx(math.log(2 * 5 / 400) + 2 - spent)


def test_the_life_under_one_draw_does_not_depend_on_a_far_longer_one_beside_it():
    moves = [[0.79, 0.196, 0.014], [0.049, 0.834, 0.117], [0.003, 0.079, 0.918]]
    model, scales = br.ProportionalHazards(bands=[0, 35, 60], step=30), np.geomspace(500, 1e6, 30)
    lives = [
        model.given(shape=2.5, scale=scale, level_effect=0.05, transitions=moves).process.lifetime()
        for scale in (scales, scales[0])
    ]
    together, alone = (life.quantile(0.5) for life in lives)
    assert together[0] == pytest.approx(alone[0], rel=1e-6)
    assert np.all(np.diff(together) > 0)


def test_the_life_and_the_prediction_of_a_banded_unit_match_its_simulated_records():
    known = BANDED.given(**TRUTH)
    watched = pd.DataFrame({"unit": range(6000), "time": 100, "level": 0})
    table = known.simulate(watched, seed=0).table
    lives = table["time"][table["failed"]]
    assert known.mean_life().mean == pytest.approx(lives.mean(), rel=0.02)
    assert known.reliability(8).mean == pytest.approx(np.mean(lives > 8), abs=0.02)
    worn = table["unit"].isin(table["unit"][(table["time"] == 6) & (table["level"] == 10)])
    predicted = known.predict(pd.DataFrame({"unit": ["x"], "time": [6], "level": [10]}), horizon=3)
    assert predicted["failure_probability"]["x"] == pytest.approx(np.mean(lives[worn] < 9), abs=0.03)


def test_the_fit_finds_the_truth_of_the_simulated_turbines():
    fit = example("proportional-hazards")
    assert missed(fit, shape=3, scale=1300, level_effect=0.05) == []
    truth = [0.8, 0.18, 0.02, 0.04, 0.84, 0.12, 0, 0.1, 0.9]
    assert fit.draws["transitions"].mean(axis=1) == pytest.approx(truth, abs=0.06)
