"""The back-test of machines whose rates differ. Known parameters stand in for the fit of the past."""

from dataclasses import replace

import numpy as np
import pytest

import bayesrel as br
from bayesrel.backtesting.follow_up import Backtester
from bayesrel.records import cutting
from datasets import simulate
from tests.helpers import machine


def predicted_events(table, cut=1000):
    records = br.read_histories(table)
    cuts = cutting.ages_at(records, cut)
    fit = replace(machine(0.1, rate_cv=0.8), records=cutting.before(records, cuts))
    outcome = Backtester.of(fit.model).follow_up(fit, records, cuts, np.inf, np.random.default_rng(0))
    return sum(futures[-1].mean() for _, futures in outcome.totals.values())


def test_each_machine_is_predicted_at_the_rate_that_its_own_past_shows():
    """Only the worst machine is watched past the cut, and it has thrice the fleet's mean rate."""
    table = simulate.machines(np.random.default_rng(1), [0.3, 0.02, 0.03, 0.05], 1500, (10, 45), (2, 40), 0.7)
    table = table[(table["unit"] == 1) | (table["time"] < 1000)]
    past = table.query("unit == 1 and time <= 1000 and event != 'pass'")["count"].sum()
    assert predicted_events(table) == pytest.approx(past / 1000 * 500, rel=0.06)
    later_defects = (table["time"] > 1000) & (table["event"] == "defect")
    tripled = table.assign(count=np.where(later_defects, 3, 1) * table["count"])
    assert predicted_events(tripled) == predicted_events(table)
