"""Wear as a chain over levels, against the models' own lives, their futures and `ControlLimit`."""

import numpy as np
import pandas as pd
import pytest

import bayesrel as br
from bayesrel.inference.fleet_state import FleetState
from bayesrel.laws.stepped import DetectionCurve
from tests import chains

RATES = {"shape_rate": 2, "scale": 0.5}
GAMMA = br.GammaProcess().given(**RATES)
CASES = {
    "gamma": GAMMA,
    "erratic": br.GammaProcess().given(shape_rate=0.5, scale=2),
    "noise": br.GammaProcess(measurement_error=True).given(**RATES, noise_sd=1),
    "rates": br.GammaProcess(random_effects=True).given(**RATES, rate_cv=0.3),
    "inverse-gaussian": br.InverseGaussianProcess().given(mean_rate=1, shape=1.5),
    "wiener": br.WienerProcess().given(drift=1, sigma=0.7),
    "wandering": br.WienerProcess().given(drift=1, sigma=1.5),
    "drifts": br.WienerProcess(random_effects=True).given(drift=1, sigma=0.7, drift_sd=0.2),
}


def stepper(known, failure_level=10):
    return chains.stepper(known.at(failure_level=failure_level))


@pytest.mark.parametrize("name", CASES)
def test_the_life_matches_the_first_passage(name):
    step = stepper(CASES[name]).usual_step()
    life = chains.life_of(stepper(CASES[name]).stepped(step), step)
    assert step == 0.2
    assert life == pytest.approx(chains.true_life(CASES[name].at(failure_level=10)), rel=0.01)


@pytest.mark.parametrize("name", CASES)
def test_the_cost_matches_control_limit_and_more_levels_come_closer(name):
    known = CASES[name].at(failure_level=10)
    policy = br.ControlLimit(**chains.COSTS, failure_level=10)
    subject = policy.subject(known.process)
    rules = [(1, 7), (2, 5), (2, 7)]
    exact = np.array(
        [policy.outcomes(subject, interval=gap, limit=limit).cost_rate[0] for gap, limit in rules]
    )
    errors = []
    for fineness in (1, 2):
        chain = chains.stepper(known).stepped(0.2, fineness)
        costs = [chains.periodic_cost_rate(chain, 0.2, gap, 2 * limit) for gap, limit in rules]
        errors.append(np.abs(costs / exact - 1).max())
    assert errors[0] < 0.01
    assert errors[1] < errors[0]


@pytest.mark.parametrize(
    "known",
    [
        br.GammaProcess(measurement_error=True).given(
            shape_rate=[0.01, 2, 5000], scale=[50, 0.5, 1e-3], noise_sd=[1e-6, 1, 30]
        ),
        br.InverseGaussianProcess(random_effects=True).given(mean_rate=[0.01, 1, 300], shape=2, rate_cv=0.6),
        br.WienerProcess(random_effects=True).given(drift=[0.01, 1, 500], sigma=[5, 0.01, 1], drift_sd=0.5),
    ],
)
@pytest.mark.parametrize("detection", [None, DetectionCurve(2, 4)])
def test_each_draw_has_its_own_chain(known, detection):
    chains.assert_sound(known.at(failure_level=10).process, 0.2, detection=detection)


def test_a_class_that_drifts_away_from_failure_still_fails():
    known = br.WienerProcess(random_effects=True).given(drift=1, sigma=0.1, drift_sd=0.5)
    working = stepper(known).stepped(0.2).moves[:-1, :-1, 0]
    assert 0.2 * np.linalg.inv(np.eye(len(working)) - working).sum(axis=1).max() < 600


def test_bands_are_named_in_the_units_of_the_gauge():
    names = stepper(GAMMA).stepped(1).names
    assert names[:2] + names[-2:] == ("0 to 0.500", "0.500 to 1.00", "9.50 to 10.0", "failed")
    assert stepper(CASES["drifts"]).stepped(1, 2).names == names
    falling = br.GammaProcess(start_level=250, direction="falling").given(**RATES)
    assert stepper(falling, 240).stepped(1).names[:2] == ("250.0 to 249.5", "249.5 to 249.0")


def test_the_description_counts_levels_and_rates():
    varied = stepper(CASES["rates"])
    assert varied.describe(varied.stepped(1)) == "41 levels of wear for each of 5 rates"


def test_conditions_of_use_speed_up_the_chain():
    known = br.GammaProcess(covariates=["x"], reference={"x": 0}).given(**RATES, x_effect=np.log(2))
    with pytest.raises(br.InputError, match="State the conditions of use"):
        stepper(known).stepped(1)
    faster = chains.stepper(known.at(x=1, failure_level=10)).stepped(0.1)
    np.testing.assert_allclose(faster.moves, stepper(GAMMA).stepped(0.2).moves, atol=1e-10)


def test_sightings_are_the_bands_of_the_readings():
    known = br.WienerProcess(start_level=20, direction="falling").given(drift=1, sigma=1).at(failure_level=10)
    rows = [("a", 1, 20.4), ("a", 3, 17), ("a", 4, None), ("b", 2, 18.8), ("b", 9, 10.1)]
    records = known.model.read(pd.DataFrame(rows, columns=["unit", "time", "level"]))
    sightings = chains.stepper(known).sightings(known.model, FleetState.of_records(known, records))
    assert [part.tolist() for part in sightings] == [[0, 0], [0, 0, 1, 1], [1, 3, 2, 9], [0, 6, 2, 19]]


@pytest.mark.parametrize(
    ("name", "detection"), [("noise", None), ("noise", DetectionCurve(4, 7)), ("wandering", None)]
)
def test_inspections_of_the_futures_agree_with_the_chain(name, detection):
    chains.assert_inspections_agree(CASES[name].at(failure_level=10), 6.0, 30, detection)


@pytest.mark.parametrize(
    ("known", "cause"),
    [
        (br.GammaProcess(power_time=True).given(**RATES, time_power=1.2), "power of time"),
        (
            br.WearAndShock().given(**RATES, sudden_shape=2, sudden_scale=30, wear_effect=0.1),
            "sudden failures",
        ),
        (br.TwoPhase().given(**RATES, acceleration=2, change_shape=3, change_scale=5), "changes its phase"),
        (br.DegradationPath(start_level=0).given(rate=1, rate_sd=0.2, noise_sd=0.7), "smooth path"),
    ],
)
def test_wear_that_is_no_chain_over_levels_is_refused(known, cause):
    with pytest.raises(br.InputError, match=f"{cause}.*control-limit"):
        stepper(known).usual_step()
    with pytest.raises(br.InputError, match=cause):
        stepper(known).stepped(1)


def test_a_failure_level_is_needed():
    with pytest.raises(br.InputError, match="failure-level"):
        chains.stepper(GAMMA).stepped(1)
