"""A chain of states in steps, against SciPy and closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy import linalg

import bayesrel as br
from bayesrel.inference.fleet_state import FleetState
from bayesrel.laws.stepped import DetectionCurve
from tests import chains
from tests.zoo.states.test_markov import PLANT, RATES, plant

Q = np.array([[-0.04, 0.03, 0.01], [0.2, -0.25, 0.05], [0.4, 0, -0.4]])


@pytest.mark.parametrize("step", [1e-3, 1, 500])
def test_the_moves_match_scipy(step):
    chain = chains.stepper(plant()).stepped(step)
    assert chain.moves[..., 0] == pytest.approx(linalg.expm(step * Q), rel=1e-10)
    assert chain.names == tuple(PLANT)
    assert not chain.discrete


def test_the_life_and_the_cost_match_those_of_the_same_grades():
    known = br.Markov(states=PLANT).given(rate_full_derated=0.1, rate_derated_down=0.25)
    graded = br.Condition().given(rate_1_2=0.1, rate_2_3=0.25)
    step = chains.stepper(known).usual_step()
    chain = chains.stepper(known).stepped(step)
    decision = br.decide(graded, br.GradeLimit(**chains.COSTS, repair_grade=2, interval=2))
    assert step == 0.1
    assert chains.life_of(chain, step) == pytest.approx(chains.true_life(known), rel=1e-3)
    assert chains.periodic_cost_rate(chain, step, 2, 1) == pytest.approx(decision.cost_rate.mean, rel=1e-3)


def test_a_demand_puts_more_states_down():
    assert chains.stepper(plant().at(demand=80)).stepped(1).failed.tolist() == [False, True, True]


def test_a_discrete_chain_takes_whole_steps():
    stepper = chains.stepper(plant(discrete=True))
    chain = stepper.stepped(3.0)
    assert stepper.usual_step() == 1
    assert chain.discrete
    assert chain.moves[..., 0] == pytest.approx(np.linalg.matrix_power(np.eye(3) + Q, 3))
    with pytest.raises(br.InputError, match="whole number"):
        stepper.stepped(1.5)


def test_each_draw_has_its_own_chain():
    rates = {f"rate_{move}": rate for move, rate in RATES.items()} | {"rate_full_down": [1e-6, 0.1, 300]}
    chains.assert_sound(br.Markov(states=PLANT).given(**rates).process, 1)


def test_a_chain_that_may_never_be_down_has_a_step():
    known = br.Markov(states=PLANT).given(rate_full_derated=0.05, rate_full_down=0.05)
    assert chains.stepper(known).usual_step() == 0.1


def test_the_sighting_is_the_state_in_which_the_log_ends():
    rows = [("a", 0, "full"), ("a", 4, "derated"), ("a", 9, "end")]
    rows += [("b", 0, "full"), ("b", 2, "down"), ("b", 3, "end"), ("c", 0, "full"), ("c", 7, "end")]
    known = plant()
    records = known.model.read(pd.DataFrame(rows, columns=["unit", "time", "state"]))
    sightings = chains.stepper(known).sightings(known.model, FleetState.of_records(known, records))
    assert np.isnan(sightings.new_at).tolist() == [True, True]
    assert [part.tolist() for part in sightings[1:]] == [[0, 1], [9, 7], [1, 0]]


def test_refusals():
    long = br.Markov(states={state: int(state < 256) for state in range(257)})
    cases = {
        "at most 256 states": long.given(**{f"rate_{state}_{state + 1}": 1 for state in range(256)}),
        "which is down": br.Markov(states={"off": 0, "on": 1}).given(rate_off_on=1),
        "No state of this chain is down": br.Markov(states={"full": 2, "half": 1}).given(rate_full_half=1),
    }
    for message, known in cases.items():
        with pytest.raises(br.InputError, match=message):
            chains.stepper(known).stepped(1)
    with pytest.raises(br.InputError, match="option readings"):
        chains.stepper(plant()).stepped(1, detection=DetectionCurve(1, 2))
