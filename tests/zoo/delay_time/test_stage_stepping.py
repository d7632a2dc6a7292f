"""Weibull stages as phases in steps, against the models' own lives and `PeriodicInspection`."""

import numpy as np
import pytest

import bayesrel as br
from bayesrel.inference.fleet_state import FleetState
from bayesrel.laws.stepped import DetectionCurve
from tests import chains
from tests.helpers import histories, machine, three_stage, two_stage


def cost_error(known, interval, fineness=1, **options):
    """A service that is as good as new, at the price of a replacement, is a renewal at the first finding."""
    step = chains.stepper(known).usual_step()
    chain = chains.stepper(known).stepped(step, fineness)
    decision = br.decide(known, br.PeriodicInspection(**chains.COSTS, interval=interval, **options))
    return abs(chains.periodic_cost_rate(chain, step, interval, 1) / decision.cost_rate.mean - 1)


@pytest.mark.parametrize(
    "known",
    [
        two_stage(),
        two_stage((0.7, 100), (0.7, 30), 1),
        two_stage((1, 100), (1, 30), 0.5),
        two_stage((3, 100), (3, 30), 1),
        two_stage((2.3, 100), (1.3, 20), 0.9, sudden_rate=0.003),
    ],
)
def test_two_stages_match_the_model(known):
    step = chains.stepper(known).usual_step()
    life = chains.life_of(chains.stepper(known).stepped(step), step)
    assert life == pytest.approx(chains.true_life(known), rel=0.005)
    assert cost_error(known, 10) < 0.005
    assert cost_error(known, 30) < 0.005


def test_three_stages_match_the_model():
    known = three_stage(restoration=1)
    step = chains.stepper(known).usual_step()
    chain = chains.stepper(known).stepped(step)
    assert chain.names == ("sound", "minor", "severe", "failed")
    assert chains.stepper(known).describe(chain) == "16 phases for each of 3 stages"
    assert chains.life_of(chain, step) == pytest.approx(chains.true_life(known), rel=0.005)
    assert cost_error(known, 4, service_cost=chains.COSTS["preventive_cost"]) < 0.005


def test_more_phases_suit_a_regular_delay():
    known = two_stage((3, 100), (5, 30), 1)
    errors = [max(cost_error(known, interval, fineness) for interval in (10, 20, 40)) for fineness in (1, 2)]
    assert errors[0] < 0.02
    assert errors[1] < errors[0] / 3


def test_each_draw_has_its_own_chain_and_its_exact_mean():
    shapes = [0.15, 0.5, 1, 1.77, 6, 40]
    known = two_stage((shapes, 100), (shapes[::-1], 40), np.linspace(0.5, 1, 6))
    chains.assert_sound(known.process, 1)
    working = np.moveaxis(chains.stepper(known).stepped(0.01).moves[:-1, :-1], -1, 0)
    means = 0.01 * (np.linalg.inv(np.eye(32) - working)[:, 0].sum(axis=1) - 0.5)
    assert means == pytest.approx(known.process.defect.mean() + known.process.delay.mean(), rel=1e-5)


def test_an_exponential_delay_and_a_fixed_detection_serve_every_draw():
    model = br.DelayTime(delay="exponential", detection=1)
    chains.assert_sound(model.given(defect_shape=2, defect_scale=[50, 90], delay_scale=10).process, 1)


def sightings_of(known, rows):
    state = FleetState.of_records(known, known.model.read(histories(rows)))
    return [part.tolist() for part in chains.stepper(known).sightings(known.model, state)]


def test_sightings_begin_at_the_last_renewal():
    rows = [("a", 10, "pass"), ("a", 20, "defect"), ("a", 25, "pass"), ("a", 32, "pass"), ("b", 9, "failure")]
    assert sightings_of(two_stage(), rows) == [[0, 0], [0, 0], [5, 12], [0, 0]]


def test_a_service_counts_as_new():
    rows = [("a", 1, "minor"), ("a", 1, "service"), ("a", 2, "pass"), ("a", 3, "minor")]
    assert sightings_of(three_stage(monitored=True), rows) == [[1], [0, 0], [2, 3], [0, 1]]


@pytest.mark.parametrize(("known", "time"), [(two_stage(sudden_rate=0.002), 80.0), (three_stage(), 5.0)])
def test_inspections_of_the_futures_agree_with_the_chain(known, time):
    chains.assert_inspections_agree(known, time, 10)


def test_refusals():
    with pytest.raises(br.InputError, match=r"nothing to adapt to\. Use periodic-inspection"):
        chains.stepper(machine()).usual_step()
    with pytest.raises(br.InputError, match="option readings"):
        chains.stepper(two_stage()).stepped(1, detection=DetectionCurve(1, 2))
    model = br.DelayTime(delay="exponential", detection=1, covariates=["x"], reference={"x": 0})
    with pytest.raises(br.InputError, match="State the conditions of use"):
        chains.stepper(model.given(defect_shape=2, defect_scale=50, delay_scale=10, x_effect=1)).stepped(1)
