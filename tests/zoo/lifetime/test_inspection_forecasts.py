"""Forecasts under a proof test and under an inspection calendar."""

import math

import pytest
from scipy import integrate

import bayesrel as br
from bayesrel.decision.advice import Adviser

KNOWN = br.Weibull().given(shape=2, scale=10)


@pytest.fixture(autouse=True)
def _fewer_runs(monkeypatch):
    monkeypatch.setattr("bayesrel.fleet.runs._EVENTS", 1e6)


@pytest.mark.parametrize("renews", [False, True])
def test_a_long_forecast_of_proof_tests_approaches_their_cost_rate(renews):
    costs = {"inspection_cost": 1, "failure_cost": 8, "downtime_cost": 5}
    policy = br.ProofTest(**costs, interval=4, renews=renews, inspection_downtime=0.02, failure_downtime=0.05)
    outcomes = policy.outcomes(KNOWN.process, 4.0)
    later = br.forecast(br.decide(KNOWN, policy), [1.0], period=400, periods=2).periods[1]
    cycles = 400 / outcomes.length.item()
    assert later["inspections"].mean == pytest.approx(cycles, abs=1)
    assert later["cost"].mean == pytest.approx(cycles * outcomes.cost.item(), rel=0.01)
    assert later["failures"].mean == pytest.approx(cycles * outcomes.failures.item(), rel=0.02)


def test_costs_of_a_proof_test_may_be_ranges():
    policy = br.ProofTest(inspection_cost=br.between(1, 2), downtime_cost=br.between(1, 9), interval=4)
    assert br.forecast(br.decide(KNOWN, policy), [1.0, 2.0], periods=4).total["inspections"].mean == 2


def test_downtime_that_no_test_ends_is_paid_for():
    decision = br.decide(KNOWN, br.ProofTest(inspection_cost=1, downtime_cost=1, interval=math.inf))
    down = 10 - integrate.quad(lambda time: KNOWN.reliability(time, age=1).mean, 0, 10)[0]
    assert br.forecast(decision, [1.0]).total["cost"].mean == pytest.approx(down, rel=0.02)


@pytest.mark.parametrize(
    ("renews", "age", "due"), [(False, 9, 12), (False, 8, 12), (True, 1, 4), (True, 9, 9)]
)
def test_the_next_proof_test(renews, age, due):
    adviser = Adviser.of(br.ProofTest(inspection_cost=1, renews=renews))
    assert adviser.action(KNOWN.process, {"interval": 4.0}, {"age": age}) == ("inspect", due)


def test_a_unit_gets_each_inspection_of_its_calendar_that_it_lives_to():
    decision = br.decide(KNOWN, br.InspectionCalendar(conditional_reliability=0.9, horizon=20))
    dates = decision.settings["dates"]
    # The first visit to a replacement comes after this span.
    total = br.forecast(decision, [dates[0] + 0.01], period=dates[0], periods=1).total
    reached = [date for date in dates[1:] if date < 2 * dates[0] + 0.01]
    expected = sum(KNOWN.reliability(date - dates[0] - 0.01, age=dates[0] + 0.01).mean for date in reached)
    assert (total["inspections"].mean, total["cost"].mean) == (pytest.approx(expected, rel=0.01), 0)
