"""Graded condition as a chain in steps, against SciPy, the model's own life and `GradeLimit`."""

import numpy as np
import pytest
from scipy import linalg

import bayesrel as br
from bayesrel.decision.stepping import round_step
from bayesrel.inference.fleet_state import FleetState
from bayesrel.laws.stepped import DetectionCurve
from tests import chains
from tests.zoo.condition.test_condition import MISREAD, RATES, WITH_X, Q, grades

PLAIN = br.Condition().given(**RATES)
PHASED = br.Condition(phases=3).given(rate_1_2=0.25, rate_2_3=0.4, rate_3_4=0.8, stay_cv=3**-0.5, **MISREAD)


def test_the_moves_match_scipy():
    chain = chains.stepper(PLAIN).stepped(0.3)
    assert chain.names == ("1", "2", "3", "4")
    assert chain.moves[..., 0] == pytest.approx(linalg.expm(0.3 * Q))


@pytest.mark.parametrize("known", [PLAIN, PHASED])
def test_the_life_and_the_cost_match_the_model(known):
    step = chains.stepper(known).usual_step()
    chain = chains.stepper(known).stepped(step)
    decision = br.decide(known, br.GradeLimit(**chains.COSTS, repair_grade=3, interval=1))
    assert step == 0.1
    assert chains.life_of(chain, step) == pytest.approx(chains.true_life(known), rel=1e-3)
    assert chains.periodic_cost_rate(chain, step, 1, 2) == pytest.approx(decision.cost_rate.mean, rel=1e-3)


@pytest.mark.parametrize("misread", [{}, MISREAD])
def test_each_draw_has_its_own_chain(misread):
    known = br.Condition().given(**RATES | {"rate_1_2": [0.1, 0.3, 9]}, **misread)
    chains.assert_sound(known.process, 0.1)


@pytest.mark.parametrize(("last_rate", "step"), [(0.1, 1), (5, 0.02), (1e4, 0.01)])
def test_a_short_stay_shortens_the_step_within_bounds(last_rate, step):
    first_rate = 0.01 if last_rate < 1 else 0.15
    known = br.Condition().given(rate_1_2=first_rate, rate_2_3=last_rate)
    assert chains.stepper(known).usual_step() == step


def test_steps_are_round():
    assert [round_step(time) for time in (0.0013, 0.3, 0.33, 1, 80)] == [0.001, 0.2, 0.5, 1, 100]


def test_sightings_begin_at_the_last_repair():
    records = PLAIN.model.read(
        grades(
            new=[(0, 1), (1, 1), (2.5, 2)],
            gone=[(0, 1), (4, 4)],
            met=[(5, 2), (6, 3)],
            renewed=[(0, 1), (4, 3), (4, 1, "repair"), (5.5, 2)],
            patched=[(0, 1), (3, 3), (3, 2, "repair"), (4, 2)],
            fresh=[(2, 3), (2, 1, "repair")],
        )
    )
    state = FleetState.of_records(PLAIN, records)
    sightings = chains.stepper(PLAIN).sightings(PLAIN.model, state)
    pairs = np.column_stack([sightings.ages, sightings.readings])
    units = state.units["unit"]
    assert {unit: pairs[sightings.rows == row].tolist() for row, unit in enumerate(units)} == {
        "new": [[1, 0], [2.5, 1]],
        "met": [[5, 1], [6, 2]],
        "renewed": [[1.5, 1]],
        "patched": [[3, 1], [4, 1]],
        "fresh": [],
    }
    assert set(units[np.isnan(sightings.new_at)]) == {"met", "patched"}
    assert set(units[sightings.new_at == 0]) == {"new", "renewed", "fresh"}


def test_inspections_of_the_futures_agree_with_the_chain():
    chains.assert_inspections_agree(PHASED, 5.0, 10)


def test_refusals():
    with pytest.raises(br.InputError, match="option readings"):
        chains.stepper(PLAIN).stepped(0.1, detection=DetectionCurve(1, 2))
    unstated = WITH_X.given(**RATES, x_effect=0.5)
    with pytest.raises(br.InputError, match="State the conditions of use"):
        chains.stepper(unstated).usual_step()
    assert chains.stepper(unstated.at(x=0)).stepped(0.3).moves[..., 0] == pytest.approx(linalg.expm(0.3 * Q))
