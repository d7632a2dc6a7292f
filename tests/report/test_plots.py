from dataclasses import replace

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
