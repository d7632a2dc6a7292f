"""Competing modes, mixtures, a limited population and a failure-free period."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import bayesrel as br
from tests.helpers import example, log_likelihood, missed, peak

ROWS = pd.DataFrame({"lower": [5, 0, 4, 9], "upper": [5, 3, 8, None], "entry": [1, 0, 2, 3]})
A, B = stats.weibull_min(0.8, scale=6), stats.weibull_min(3, scale=10)


@pytest.mark.parametrize(
    ("model", "parameters", "survival"),
    [
        (
            br.CompetingModes(),
            {"early_shape": 0.8, "early_scale": 6, "late_shape": 3, "late_scale": 10},
            lambda t: A.sf(t) * B.sf(t),
        ),
        (
            br.Mixture(),
            {"weak_shape": 0.8, "weak_scale": 6, "strong_shape": 3, "strong_scale": 10, "weak_share": 0.3},
            lambda t: 0.3 * A.sf(t) + 0.7 * B.sf(t),
        ),
        (br.LimitedFailure(), {"shape": 0.8, "scale": 6, "weak_share": 0.3}, lambda t: 1 - 0.3 * A.cdf(t)),
        (br.FailureFree(), {"shape": 3, "scale": 10, "threshold": 1.5}, lambda t: B.sf(t - 1.5)),
    ],
)
def test_every_kind_of_censoring_and_the_restricted_mean_match_scipy(model, parameters, survival):
    density = (survival(5 - 1e-5) - survival(5 + 1e-5)) / 2e-5
    chances = np.array([density, 1 - survival(3), survival(4) - survival(8), survival(9)])
    expected = np.log(chances / survival(ROWS["entry"].to_numpy())).sum()
    assert log_likelihood(model, ROWS, **parameters) == pytest.approx(expected)
    life = model.given(**parameters).process
    assert life.restricted_mean(12.0) == pytest.approx(
        integrate.quad(survival, 0, 12, points=[1.5])[0], rel=1e-6
    )


def test_a_mode_found_between_inspections_or_masked():
    table = ROWS.assign(mode=["a", "a", "", ""])
    ours = log_likelihood(
        br.CompetingModes(modes="a,b"), table, a_shape=0.8, a_scale=6, b_shape=3, b_scale=10
    )
    both = lambda t: A.sf(t) * B.sf(t)  # noqa: E731
    early = integrate.quad(lambda t: A.pdf(t) * B.sf(t), 0, 3)[0]
    chances = np.array([A.pdf(5) * B.sf(5), early, both(4) - both(8), both(9)])
    assert ours == pytest.approx(np.log(chances / both(ROWS["entry"].to_numpy())).sum())


def test_the_shock_absorbers_modes_match_survreg(reference_data):
    start = {"mode1_shape": 3, "mode1_scale": 3e4, "mode2_shape": 3, "mode2_scale": 4e4}
    found, height = peak(br.CompetingModes(), reference_data / "shock_absorbers.csv", **start)
    assert list(found.values()) == pytest.approx([3.383946, 31205.8, 2.822211, 40865.86], rel=1e-4)
    assert height == pytest.approx(-81.498 - 49.636, abs=2e-3)


def test_gills_bathtub():
    start = {"early_shape": 1, "early_scale": 4e5, "late_shape": 10, "late_scale": 6e5}
    found, height = peak(br.CompetingModes(), br.dataset("locomotive_parts"), **start)
    assert height == pytest.approx(-243.4966, abs=1e-3)
    assert list(found.values()) == pytest.approx([0.8051, 397_179, 13.04, 631_884], rel=5e-3)
    hazards = br.CompetingModes().given(**found).hazard(np.arange(3e5, 4.5e5, 500))["mean"]
    assert hazards.idxmin() == pytest.approx(370_400, rel=0.01)


def test_meekers_limited_failure_population():
    found, height = peak(br.LimitedFailure(), br.dataset("ic_lfp1370"), shape=1, scale=20, weak_share=0.01)
    assert height == pytest.approx(-293.033, abs=1e-3)
    assert list(found.values()) == pytest.approx([0.4959762, 28.3672, 0.006744451], rel=1e-4)


def test_labels_do_not_switch():
    modes, mixture = example("competing-modes"), example("mixture")
    assert np.all(modes.draws["late_shape"] > modes.draws["early_shape"])
    assert np.all(mixture.process.weak.quantile(0.5) < mixture.process.strong.quantile(0.5))
    assert (
        missed(mixture, weak_share=0.2, weak_shape=1.5, weak_scale=60, strong_shape=4, strong_scale=900) == []
    )


@pytest.mark.calibration
def test_the_shock_absorbers_sample_cleanly(reference_data):
    assert br.CompetingModes().fit(reference_data / "shock_absorbers.csv").diagnostics.faults() == []
