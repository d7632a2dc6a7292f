import numpy as np
import pandas as pd
import pytest
from scipy import integrate, linalg, stats

from bayesrel.inference.checks.checker import Checker
from bayesrel.inference.description import Describer
from tests.helpers import histories, machine, three_stage, two_stage

DEFECT, DELAY = stats.weibull_min(1.5, scale=100), stats.weibull_min(2, scale=40)


def log(*rows, units=1):
    return histories([(f"U{unit}", *row) for unit in range(units) for row in rows])


def arising(low, high, then):
    return integrate.quad(lambda onset: DEFECT.pdf(onset) * then(onset), low, high)[0]


@pytest.mark.parametrize("inspected", [False, True])
def test_a_component_is_conditional_on_reaching_its_entry(inspected):
    missed = 0.3 if inspected else 1
    reached = DEFECT.sf(80) + missed * arising(0, 80, lambda x: DELAY.sf(80 - x))
    gaps = ((0, 80, 0.3 * missed), (80, 95, 0.3), (95, 110, 1))
    fails = sum(share * arising(low, high, lambda x: DELAY.pdf(110 - x)) for low, high, share in gaps)
    records = log((80, "start"), *[(80, "pass")] * inspected, (95, "pass"), (110, "failure"))
    assert two_stage().log_likelihood(records).item() == pytest.approx(np.log(fails / reached), abs=1e-4)


@pytest.mark.parametrize("word", ["defect", "failure", "replacement"])
def test_a_renewal_at_the_entry_makes_the_unit_new(word):
    ours = two_stage().log_likelihood(log((80, "start"), (80, word), (95, "pass"), (110, "failure")))
    assert ours == pytest.approx(two_stage().log_likelihood(log((15, "pass"), (30, "failure"))))


def test_three_exponential_stages_match_their_markov_chain():
    rates = np.array([1 / 5, 1 / 3, 1 / 2])
    generator = np.diag(-rates) + np.diag(rates[:2], 1)
    known = three_stage([(1, 1 / rate) for rate in rates])
    ours = known.log_likelihood(log((6, "start"), (8, "severe"))).item()
    assert ours == pytest.approx(
        np.log(linalg.expm(8 * generator)[0, 2] / linalg.expm(6 * generator)[0].sum()), abs=5e-4
    )


@pytest.mark.parametrize("opening", [[], [(50, "defect", 3), (50, "failure", 1)]])
def test_a_machine_counts_the_defects_from_before_its_entry(opening):
    missed = 0.3 if opening else 1

    def mean(then):
        return 0.05 * (missed * integrate.quad(then, 0, 50)[0] + integrate.quad(then, 50, 70)[0])

    found = 0.7 * mean(lambda x: DELAY.sf(70 - x))
    failed = mean(lambda x: DELAY.cdf(70 - x) - DELAY.cdf(50 - x))
    records = log((50, "start", 1), *opening, (70, "failure", 1), (70, "defect", 2))
    expected = stats.poisson.logpmf([2, 1], [found, failed]).sum()
    assert machine().log_likelihood(records).item() == pytest.approx(expected)


@pytest.mark.parametrize("known", [two_stage, machine])
def test_the_option_takes_the_unit_to_be_new_and_each_reading_is_told(known):
    late, new = log((80, "start"), (95, "pass"), (110, "failure")), log((15, "pass"), (30, "failure"))
    assert known(late_entry=False).log_likelihood(late) == pytest.approx(known().log_likelihood(new))
    assert "run from new" in Describer.of(known().model).assumptions(late)[0]
    assert "as new" in Describer.of(known(late_entry=False).model).assumptions(late)[0]
    assert Describer.of(known().model).assumptions(log((80, "start"), (80, "replacement"), (90, "end"))) == []


@pytest.mark.parametrize(
    ("known", "opening"),
    [
        (two_stage(sudden_rate=0.003), []),
        (two_stage(), [(150, "pass")]),
        (three_stage(((2, 80), (1.5, 40), (2, 30))), []),
        (machine(0.02), [(150, "pass")]),
    ],
)
def test_simulated_records_have_the_events_that_the_check_expects(known, opening):
    template = log((150, "start"), *opening, (165, "pass"), (175, "end"), units=400)
    made = known.simulate(template, seed=0)
    assert len(made.table.query("time == 150")) == 400 * (1 + len(opening))
    for kind in Checker.of(known.model).exposures(known, made):
        assert kind.time.min() >= 150
        assert abs(kind.seen.sum() - kind.means.sum()) < 4 * np.sqrt(kind.means.sum())


def test_a_late_unit_is_predicted_as_one_that_was_left_alone():
    late, watched = (
        two_stage().predict(log(*rows, (90, "end")), horizon=20) for rows in ([(80, "start")], [])
    )
    pd.testing.assert_frame_equal(late, watched, rtol=1e-4)
    assert "run from new" in late.attrs["warnings"][0]


def test_a_replacement_at_the_start_stays_in_simulated_records():
    template = log((80, "start"), (80, "replacement"), (90, "end"))
    for known in (two_stage(), machine()):
        assert list(known.simulate(template, seed=0)["event"][:2]) == ["start", "replacement"]
