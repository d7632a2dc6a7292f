import numpy as np
import pytest

from tests.helpers import example, histories, missed, three_stage

STAGES = ((1.5, 4), (0.8, 3), (2.5, 2))


@pytest.fixture(scope="module")
def ends():
    """When each stage ends, after a service at 3 that takes back 0.6 of the age."""
    rng, lengths = np.random.default_rng(0), []
    for shape, scale in STAGES:
        whole = scale * rng.weibull(shape, 2_500_000)
        lengths.append(whole[whole > 1.2][:1_500_000] - 1.2)
    return 3 + np.cumsum(lengths, axis=0)


def chance(events, **options):
    def likelihood(rows):
        log = histories([("A", time, event) for time, event in [(3, "minor"), (3, "service"), *rows]])
        return three_stage(STAGES, 0.6, **options).log_likelihood(log).sum()

    return np.exp(likelihood(events) - likelihood([]))


@pytest.mark.parametrize(
    ("events", "monitored", "happens", "width"),
    [
        ([(5, "pass")], False, lambda a, b, c: a > 5, 1),
        ([(5, "pass"), (8, "minor")], False, lambda a, b, c: (a > 5) & (a < 8) & (b > 8), 1),
        ([(5, "pass"), (8, "severe")], False, lambda a, b, c: (a > 5) & (b < 8) & (c > 8), 1),
        ([(5, "pass"), (8, "end")], False, lambda a, b, c: (a > 5) & (c > 8), 1),
        ([(4, "pass"), (8, "failure")], False, lambda a, b, c: (a > 4) & (abs(c - 8) < 0.1), 0.2),
        ([(5, "minor"), (6, "minor")], True, lambda a, b, c: (a < 5) & (b > 6), 1),
        ([(5, "minor"), (7, "severe")], True, lambda a, b, c: (a < 5) & (b > 5) & (b < 7) & (c > 7), 1),
        ([(5, "minor"), (7, "end")], True, lambda a, b, c: (a < 5) & (b > 5) & (c > 7), 1),
        (
            [(5, "minor"), (6, "minor"), (8, "failure")],
            True,
            lambda a, b, c: (a < 5) & (b > 6) & (abs(c - 8) < 0.1),
            0.2,
        ),
    ],
)
def test_the_likelihood_is_the_frequency_of_the_history(ends, events, monitored, happens, width):
    share = happens(*ends).mean()
    assert width * chance(events, monitored=monitored) == pytest.approx(
        share, abs=4 * np.sqrt(share / ends.shape[1])
    )


def test_a_units_state_matches_simulated_units_with_the_same_history(ends):
    minor, severe, failure = ends[:, (ends[0] > 4) & (ends[2] > 7)]
    log = histories([("A", 3, "minor"), ("A", 4, "pass"), ("A", 7, "end")])
    row = three_stage(STAGES, 0.6).predict(log, horizon=1).loc["A"]
    ours = row[["defect_probability", "severe_probability", "failure_probability"]].tolist()
    assert ours == pytest.approx([np.mean(minor < 7), np.mean(severe < 7), np.mean(failure < 8)], abs=0.002)


def test_recovers_the_parameters_of_the_bundled_histories():
    scales = {"normal_scale": 5, "minor_scale": 4, "severe_scale": 2}
    shapes = dict.fromkeys(("normal_shape", "minor_shape", "severe_shape"), 2)
    assert missed(example("three-stage"), restoration=0.8, **scales, **shapes) == []
