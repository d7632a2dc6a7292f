from dataclasses import replace

import numpy as np
import pytest
from matplotlib import pyplot

import bayesrel as br
from tests.helpers import fitted, replacement


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def legend(figure):
    return [text.get_text() for text in figure.axes[0].get_legend().get_texts()]


@pytest.mark.parametrize("kind", ["survival", "probability"])
@pytest.mark.parametrize(
    ("name", "estimator"), [("generator_fans", "Kaplan-Meier"), ("turbine_wheels", "Turnbull")]
)
def test_the_band_lies_over_the_nonparametric_estimate(kind, name, estimator):
    assert {"90% interval", estimator} <= set(legend(br.plot(fitted(name), kind)))


def test_the_cost_plot_marks_the_choice():
    decision = br.decide(fitted("ball_bearings"), replacement())
    (line,) = [line for line in br.plot(decision).axes[0].lines if line.get_label().startswith("chosen")]
    assert line.get_xdata()[0] == decision.settings["age"]


def test_a_dollar_sign_is_not_mathematics():
    figure = br.plot(replace(fitted("ball_bearings"), time_unit="$_$"))
    figure.canvas.draw()
    assert figure.axes[0].get_xlabel() == "Age ($_$)"


def test_an_unknown_kind_lists_the_known_ones():
    with pytest.raises(br.InputError, match="survival, probability"):
        br.plot(fitted("ball_bearings"), "cost")


@pytest.mark.parametrize(
    "policy",
    [
        br.PeriodicInspection(inspection_cost=150, preventive_cost=4000, failure_cost=40_000),
        br.AgeReplacement(preventive_cost=4000, failure_cost=40_000),
        br.BlockReplacement(preventive_cost=4000, failure_cost=40_000),
    ],
    ids=lambda policy: policy.name,
)
def test_the_cost_plot_has_the_figures_of_the_text(policy):
    pumps = br.DelayTime(pf_interval="30,90", mean_life="1000,8000", detection=0.9)
    decision = br.decide(pumps.given(defect_shape=3, delay_shape=2), policy)
    lines = {line.get_label().partition(":")[0]: line for line in br.plot(decision, "cost").axes[0].lines}
    (chosen,) = decision.settings.values()
    for statistic in ("median", "mean"):
        level = lines[f"{policy.baseline_name}, {statistic}"].get_ydata()[0]
        assert level == getattr(decision.baseline_cost_rate, statistic)
        on_curve = np.interp(chosen, *lines[statistic].get_data())
        assert on_curve == pytest.approx(getattr(decision.cost_rate, statistic), rel=0.015)
