import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesrel as br
from bayesrel.zoo.delay_time.processes import lags
from datasets import simulate
from tests.helpers import example, histories, machine, missed
from tests.simulation import defect_fates

FOUND = [
    ("M", 30, "defect", 1),
    ("M", 70, "defect", 1),
    ("M", 100, "pass", 1),
    ("M", 150, "defect", 1),
    ("M", 190, "defect", 2),
]
DATED = sorted(FOUND + [("M", time, "failure", 1) for time in (55, 118, 141, 176)])
COUNTED = sorted(FOUND + [("M", time, "failure", count) for time, count in ((70, 1), (150, 2), (190, 1))])


@pytest.mark.parametrize(
    ("shape", "detection", "counted", "dated"),
    [(1, 1, -10.246288, -24.027312), (1, 0.7, -10.168002, -24.191527), (2, 0.7, -9.935216, -23.999000)],
)
def test_log_likelihoods_match_the_reference_machine(shape, detection, counted, dated):
    known = machine(0.05, (shape, 40), detection)
    assert known.log_likelihood(histories(COUNTED)).sum() == pytest.approx(counted, abs=1e-5)
    assert known.log_likelihood(histories(DATED)).sum() == pytest.approx(dated, abs=1e-5)
    coarse = machine(0.05, (shape, 40), detection, failures="counted")
    assert coarse.log_likelihood(histories(DATED)).sum() == pytest.approx(counted, abs=1e-5)


def test_says_when_it_reads_failures_as_counts():
    assert "counts per interval" in br.DelayTimeSystem().read(histories(COUNTED)).notes[-1]
    assert "counts per interval" not in br.DelayTimeSystem().read(histories(DATED)).notes[-1]


def test_the_table_of_lags_loses_little(monkeypatch):
    records = br.read_histories(br.dataset("simulated_conveyors"))
    ours = machine().log_likelihood(records)
    monkeypatch.setattr(lags, "_MOST_EXACT", 1e9)
    assert ours == pytest.approx(machine().log_likelihood(records), abs=1e-4)


def test_forklift_totals_match_poisson_and_negative_binomial_counts():
    table = pd.read_csv(br.dataset("forklift_defects"))
    assert machine(0.0174294).log_likelihood(table).sum() == pytest.approx(-58.5126, abs=1e-4)
    expected = stats.nbinom.logpmf(table["count"], 16, 16 / (16 + 0.018 * table["exposure"]))
    assert machine(0.018, rate_cv=0.25).log_likelihood(table)[0] == pytest.approx(expected)


def test_totals_leave_the_delay_to_the_prior_and_say_so():
    fit = example("delay-time-system/forklifts")
    assert "come from your prior" in fit.warnings[0]
    assert np.quantile(fit.draws["delay_scale"], [0.05, 0.95]) == pytest.approx([30, 120], rel=0.06)
    rates, table = fit.predict()["defect_rate"], fit.records.table.set_index("unit")
    assert (
        table["count"]["10"] / table["exposure"]["10"] < rates["10"] < fit.point["defect_rate"] < rates["1"]
    )


def test_recovers_the_parameters_of_the_bundled_histories():
    assert (
        missed(example("delay-time-system"), defect_rate=0.05, delay_shape=2, delay_scale=40, detection=0.7)
        == []
    )


@pytest.mark.calibration
def test_recovers_the_spread_of_rates():
    rng = np.random.default_rng(0)
    table = simulate.machines(rng, rng.gamma(4, 0.05 / 4, 40), 600, (30, 70), (0.7, 30), 1)
    fit = br.DelayTimeSystem(pooled=True, detection=1).fit(table)
    assert missed(fit, defect_rate=0.05, rate_cv=0.5, delay_shape=0.7, delay_scale=30) == []


@pytest.mark.calibration
def test_warns_that_counts_at_equal_intervals_cannot_separate_detection_from_delay():
    table = simulate.machines(np.random.default_rng(0), [0.05] * 3, 600.001, (30, 30), (1, 40), 0.7)
    table.loc[table["event"] == "failure", "time"] = np.ceil(table["time"] / 30) * 30
    warnings = br.DelayTimeSystem().fit(table, draws=400).warnings
    assert any("cannot separate" in text and "exact times of failures" in text for text in warnings)


def test_a_machines_state_matches_simulated_defects():
    count, rng = 200_000, np.random.default_rng(0)
    times, failed = defect_fates(rng, count, 120, (30, 70), (2, 40), 0.7)
    so_far, _ = defect_fates(rng, count, 100, (30, 70), (2, 40), 0.7)
    log = histories([("M", 30, "pass"), ("M", 70, "defect"), ("M", 100, "end")])
    row = machine(0.02).predict(log, horizon=20).loc["M"]
    assert row["defect_probability"] == pytest.approx(1 - np.exp(-2 * np.mean(so_far > 100)), abs=0.004)
    coming = 2.4 * np.mean((failed > 0) & (times > 100) & (times < 120))
    assert row["failure_probability"] == pytest.approx(1 - np.exp(-coming), abs=0.005)
