import numpy as np
import pandas as pd
import pytest

import bayesrel as br
from bayesrel.inference.checks.checker import Checker
from datasets import simulate
from tests.helpers import example, histories, missed, two_stage

CYCLES = [
    ((30, 70), 95, "failure"),
    ((40, 75), 120, "defect"),
    ((25, 60, 110), 130, "end"),
    ((), 45, "failure"),
    ((50, 90), 90, "end"),
]


def rows(unit, passes, end, event, start=0):
    return [*((unit, start + time, "pass") for time in passes), (unit, start + end, event)]


@pytest.mark.parametrize(
    ("parameters", "expected"),
    [
        (((1, 100), (1, 40), 1), [-6.206821, -2.317095, -1.140616, -5.255974, -0.900000]),
        (((1.5, 100), (1, 40), 0.7), [-5.587185, -2.161244, -1.108682, -5.466653, -0.726936]),
        (((1.5, 100), (2, 40), 0.7), [-5.656971, -2.079379, -1.086985, -5.535314, -0.712800]),
    ],
)
def test_log_likelihoods_match_the_reference_cycles(parameters, expected):
    records = histories([row for unit, cycle in enumerate(CYCLES) for row in rows(unit, *cycle)])
    assert two_stage(*parameters).log_likelihood(records)[0] == pytest.approx(expected, abs=1e-4)


def test_one_clock_runs_on_through_renewals():
    log = [
        ("A", 1000, "start"),
        ("A", 1000, "replacement"),
        *rows("A", *CYCLES[0], 1000),
        *rows("A", *CYCLES[1], 1095),
    ]
    log += [("A", 1215, "replacement"), *rows("A", (25, 60, 110), 130, "replacement", 1215)]
    ours = two_stage().log_likelihood(histories(log))[0]
    assert ours == pytest.approx([-5.656971, -2.079379, -1.086985], abs=1e-4)


@pytest.mark.parametrize("options", [{}, {"sudden_rate": 0.004}, {"defect": (0.6, 100), "delay": (1.5, 4)}])
def test_the_outcomes_of_a_schedule_sum_to_one(options):
    dates, (nodes, weights) = (30, 70, 120), np.polynomial.legendre.leggauss(60)
    cycles, shares = [(dates, 120, "end")], [1.0]
    for count, (start, end) in enumerate(zip((0, *dates), dates, strict=False)):
        cycles += [(dates[:count], end, "defect")]
        cycles += [
            (dates[:count], start + (end - start) * ((node + 1) / 2) ** 2, "failure") for node in nodes
        ]
        shares += [1, *((end - start) * weights * (nodes + 1) / 2)]
    records = histories([row for unit, cycle in enumerate(cycles) for row in rows(unit, *cycle)])
    assert np.exp(two_stage(**options).log_likelihood(records)[0]) @ shares == pytest.approx(1, abs=2e-5)


def test_recovers_the_parameters_of_the_bundled_histories():
    truth = {"defect_shape": 1.5, "defect_scale": 100, "delay_shape": 2, "delay_scale": 40, "detection": 0.7}
    assert missed(example("delay-time"), **truth) == []


@pytest.mark.calibration
def test_recovers_falling_hazards_and_a_delay_far_shorter_than_the_interval():
    table = simulate.component(np.random.default_rng(0), 12, 1500, (20, 60), (0.7, 60), (0.8, 3), 0.9)
    fit = br.DelayTime(priors={"detection": br.between(0.8, 0.95)}).fit(table, draws=400)
    assert missed(fit, defect_shape=0.7, defect_scale=60, delay_shape=0.8, delay_scale=3) == []


def test_warns_when_detection_and_delay_cannot_be_separated():
    table = simulate.component(np.random.default_rng(0), 3, 1000, (30, 30), (1, 100), (1, 40), 0.7)
    warnings = br.DelayTime().fit(table, draws=400).warnings
    assert any("cannot separate detection from delay" in text and "would tell" in text for text in warnings)
    assert example("delay-time").warnings == ()


def test_a_units_state_matches_simulated_units_with_the_same_history():
    rng, size = np.random.default_rng(0), 1_000_000
    onset = 100 * rng.weibull(1.5, size)
    failure = onset + 40 * rng.weibull(2, size)
    alike = failure > 85
    for date in (30, 70):
        alike &= (onset > date) | (rng.random(size) > 0.7)
    row = two_stage().predict(histories(rows("A", (30, 70), 85, "end")), horizon=25).loc["A"]
    assert row["defect_probability"] == pytest.approx(np.mean(onset[alike] < 85), abs=0.003)
    assert row["failure_probability"] == pytest.approx(np.mean(failure[alike] < 110), abs=0.003)
    lives = row[["remaining_life_lower", "remaining_life", "remaining_life_upper"]].tolist()
    assert lives == pytest.approx(np.quantile(failure[alike] - 85, [0.05, 0.5, 0.95]), rel=0.015)


def test_expected_events_add_up_to_those_observed():
    fit = example("delay-time")
    for events in Checker.of(fit.model).expected_events(fit.thinned(10)).values():
        assert events.means.sum(axis=0).mean() == pytest.approx(events.seen.sum(), rel=0.08)


@pytest.fixture
def transplants(reference_data):
    table = pd.read_csv(reference_data / "cav_inspections.csv")
    event = table["worst_state"].map({1: "pass", 2: "defect", 3: "defect", 4: "failure"})
    return pd.DataFrame({"unit": table["unit"], "time": table["years"], "event": event})


def exponential(**options):
    return br.DelayTime(defect="exponential", delay="exponential", detection=1, **options)


def test_cav_log_likelihoods_match_their_references(transplants):
    whole = exponential(monitored=True).given(defect_scale=1 / 0.14101769, delay_scale=1 / 0.23286839)
    assert whole.log_likelihood(transplants).sum() == pytest.approx(-1635.7942, abs=1e-3)
    # The reference's rate out of the defective state includes the sudden failures.
    sudden = exponential(monitored=True, sudden=True).given(
        defect_scale=1 / 0.10261046, delay_scale=1 / (0.15013671 - 0.03628572), sudden_rate=0.03628572
    )
    assert sudden.log_likelihood(transplants).sum() == pytest.approx(-1529.2705, abs=1e-3)
    cut = transplants[
        transplants["event"].eq("defect").groupby(transplants["unit"]).shift(fill_value=False).eq(False)
    ]
    renewed = exponential().given(defect_scale=1 / 0.13871069, delay_scale=1 / 0.51816345)
    assert len(cut) == 2322
    assert renewed.log_likelihood(cut).sum() == pytest.approx(-1265.372, abs=1e-3)


@pytest.mark.calibration
def test_the_cav_posterior_surrounds_its_reference(transplants):
    summaries = exponential(monitored=True, sudden=True).fit(transplants, draws=500).parameters()
    reference = {"defect_scale": 1 / 0.10261046, "delay_scale": 1 / 0.11385099, "sudden_rate": 0.03628572}
    for name, value in reference.items():
        assert abs(summaries[name].median - value) < summaries[name].sd / 2
