"""The test that findings and failures grow with the gap. The known parameters of a right model stand in for a fit."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import bayesrel as br
from bayesrel.core import doubts
from bayesrel.inference.checks.gaps import gap_warnings
from bayesrel.inference.checks.growth import Growth
from benchmarks import gaps
from tests.helpers import machine, three_stage, two_stage

INSPECTION = br.PeriodicInspection(inspection_cost=10, preventive_cost=50, failure_cost=500)
MACHINE = machine(0.06, (1.5, 50), 0.75)


def on(estimate, records):
    table = records(np.random.default_rng(5))
    return replace(estimate, records=estimate.model.read(table))


def test_the_power_is_that_of_a_plain_negative_binomial_fit():
    rng = np.random.default_rng(0)
    lengths = rng.uniform(5, 60, 300)
    seen = rng.poisson(0.4 * lengths**0.6 * rng.gamma(3, 1 / 3, 300))

    def loss(point):
        means = np.exp(point[1]) * lengths ** point[0]
        return -stats.nbinom.logpmf(seen, np.exp(point[2]), 1 / (1 + means / np.exp(point[2]))).sum()

    expected = optimize.minimize(loss, [0.5, 0, 1], method="Nelder-Mead").x[0]
    growth = Growth(np.arange(300), lengths, seen.astype(float), np.ones(300), single=False)
    assert growth.power == pytest.approx(expected, abs=0.002)


@pytest.mark.parametrize(
    ("estimate", "records"),
    [
        (MACHINE, gaps.machines),
        (MACHINE, partial(gaps.TROUBLED, rate_cv=0.8)),
        (MACHINE, partial(gaps.machines, called_out=True)),
        (machine(0.06, (1.5, 50), 0.75, 0.6), partial(gaps.TROUBLED, rate_cv=0.6, counted=True)),
        (two_stage((1.5, 120), (1.5, 50), 0.75), gaps.component),
        (three_stage(((1.5, 100), (1.5, 40), (1.5, 30))), gaps.three_stage),
    ],
)
def test_records_that_grow_with_the_gap_bring_no_warning(estimate, records):
    assert gap_warnings(on(estimate, records)) == []


@pytest.mark.parametrize(
    ("estimate", "records"),
    [
        (MACHINE, partial(gaps.machines, mended=False)),
        (MACHINE, partial(gaps.TROUBLED, mended=False, rate_cv=0.6, counted=True)),
        # Poor detection lets this model expect the same findings after any gap, so it agrees with the records.
        (machine(0.05, (1, 3000), 0.02), gaps.steady_findings),
        (two_stage((1.5, 120), (1.5, 50), 0.75, 0.002), gaps.steady_component),
    ],
)
def test_records_that_ignore_the_gap_are_flagged(estimate, records):
    assert doubts.lacks_growth(gap_warnings(on(estimate, records)))


def test_an_average_is_tested_too():
    parts = [on(estimate, gaps.steady_findings) for estimate in (MACHINE, machine())]
    assert doubts.lacks_growth(gap_warnings(br.average(parts, [2, 1])))


def test_the_warning_counts_what_came_after_short_and_long_gaps():
    """Each gap has two failures, whether it is of 20, 60 or 150 days."""
    times = np.cumsum([60, *[20, 60, 150] * 30])
    events = [(time, word, count) for time in times for word, count in (("failure", 2), ("defect", 1))]
    table = pd.DataFrame(events, columns=["time", "event", "count"]).assign(unit="track")
    (warning,) = gap_warnings(replace(MACHINE, records=br.read_histories(table), time_unit="days"))
    short, long = warning.split("After 30 gaps of up to 20.0 days")[-1].split("after ")[:2]
    assert "failures, and 60 came" in short
    assert long.startswith("30 gaps of 150 days or more") and "failures, and 60 came" in long


def test_equal_gaps_and_few_records_are_said_to_be_no_test():
    (equal,) = gap_warnings(on(MACHINE, partial(gaps.machines, visits=lambda rng, _: rng.uniform(29, 31))))
    (few,) = gap_warnings(on(MACHINE, partial(gaps.machines, units=1, end=120)))
    assert "cannot test whether findings grow" in equal
    assert few.startswith("The records are too few")
    assert doubts.reasons([equal, few]) == []


def test_a_short_delay_is_told_but_is_no_doubt():
    (warning,) = gap_warnings(
        on(machine(0.2, (1.5, 6), 0.75), partial(gaps.machines, rate=0.2, delay=(1.5, 6)))
    )
    assert warning.startswith("Findings hardly grow")
    assert doubts.reasons([warning]) == []


@pytest.mark.slow
def test_every_use_of_an_inspection_plan_has_the_warning():
    estimate = on(MACHINE, partial(gaps.machines, mended=False, units=6)).repeated(3)
    decision = br.decide(estimate, INSPECTION)
    assert str(decision).startswith(f"In doubt: {doubts.NO_GROWTH_REASON}.")
    assert "probability of a saving" not in str(decision)
    assert doubts.lacks_growth(decision.predict().attrs["warnings"])
    assert repr(br.forecast(decision, period=30, periods=1)).startswith("In doubt")
    assert repr(br.schedule(estimate, INSPECTION, period=30, periods=1)).startswith("In doubt")
    assert not doubts.lacks_growth(br.forecast(estimate, period=30, periods=1).warnings)


@pytest.mark.slow
@pytest.mark.parametrize(("records", "flagged"), [(gaps.grades, False), (gaps.steady_grades, True)])
def test_a_plan_on_grades_is_tested_too(records, flagged):
    fit = br.Condition().fit(records(np.random.default_rng(5)), draws=100, chains=2)
    policy = br.GradeLimit(inspection_cost=1, preventive_cost=20, failure_cost=100, same_interval=True)
    assert doubts.lacks_growth(br.decide(fit, policy, force=True).warnings) is flagged
