import numpy as np
import pytest
from scipy import optimize, stats

import bayesrel as br
from bayesrel.records.nonparametric import survival_curve
from tests.helpers import lifetimes


def test_matches_scipys_kaplan_meier():
    records = br.read_lifetimes(br.dataset("generator_fans"))
    censored = stats.CensoredData.right_censored(records["lower"], ~records.failed)
    steps = survival_curve(records)
    assert steps.survival == pytest.approx(stats.ecdf(censored).sf.evaluate(steps.upper))


def test_late_entry_matches_a_plain_product_limit():
    records = br.read_lifetimes(br.dataset("power_transformers"))
    time, steps = records["lower"], survival_curve(records)
    ages = np.unique(time[records.failed])
    factors = [
        1 - np.sum(records.failed & (time == t)) / np.sum((records["entry"] < t) & (time >= t)) for t in ages
    ]
    assert steps.survival[np.searchsorted(steps.upper, ages)] == pytest.approx(np.cumprod(factors))


def test_single_inspections_match_isotonic_regression():
    records = br.read_lifetimes(br.dataset("turbine_wheels"))
    ages, index = np.unique(records.last_seen, return_inverse=True)
    inspected, cracked = (
        np.bincount(index, records["count"]),
        np.bincount(index, records["count"] * records.failed),
    )
    steps = survival_curve(records)
    ours = np.append(1, steps.survival)[np.searchsorted(steps.upper, ages, side="right")]
    assert 1 - ours == pytest.approx(
        optimize.isotonic_regression(cracked / inspected, weights=inspected).x, abs=1e-4
    )


def test_no_failures_give_no_steps():
    assert len(survival_curve(lifetimes(time=[5], failed=[0])).survival) == 0
