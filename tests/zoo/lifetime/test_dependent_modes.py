"""Competing modes that a copula joins."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesrel as br
from tests.helpers import log_likelihood, missed

FAMILIES = "gaussian", "clayton", "gumbel", "frank"
MARGINS = {"a_shape": 2, "a_scale": 100, "b_shape": 3, "b_scale": 80}


def first_failures(count):
    """Normal scores with a correlation that makes tau 0.5."""
    shares = stats.norm.cdf(
        np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.5**0.5], [0.5**0.5, 1]], count)
    )
    lives = stats.weibull_min([2, 3], scale=[100, 80]).ppf(shares)
    failed = lives.min(axis=1) < 100
    modes = np.where(failed, np.array(["a", "b"])[lives.argmin(axis=1)], "")
    return pd.DataFrame({"time": np.minimum(lives.min(axis=1), 100), "failed": failed, "mode": modes})


@pytest.mark.parametrize(
    ("family", "expected"),
    [("gaussian", -11.06391), ("clayton", -10.93884), ("gumbel", -11.07349), ("frank", -11.10685)],
)
def test_the_likelihood_of_first_failures(family, expected):
    records = pd.DataFrame({"time": [30, 55, 70], "failed": [1, 1, 0], "mode": ["a", "b", ""]})
    model = br.CompetingModes(modes="a,b", copula=family)
    assert log_likelihood(model, records, **MARGINS, tau=0.5) == pytest.approx(expected, abs=1e-5)
    assert log_likelihood(model, records, **MARGINS, tau=1e-7) == pytest.approx(-11.07890, abs=1e-5)


def test_the_life_and_the_shares_of_the_modes_match_simulation():
    table = first_failures(400_000)
    known = br.CompetingModes(modes="a,b", copula="gaussian").given(**MARGINS, tau=0.5)
    assert known.b_life(10).mean == pytest.approx(table["time"].quantile(0.1), rel=0.005)
    copy = known.simulate(table[:20_000].assign(time=100, failed=[True, *[False] * 19_999], mode=""), seed=1)
    assert np.mean(copy["mode"] == "a") == pytest.approx(np.mean(table["mode"] == "a"), abs=0.012)


@pytest.mark.calibration
@pytest.mark.parametrize("family", FAMILIES)
def test_the_margins_are_refitted_for_a_fixed_tau(family):
    model = br.CompetingModes(modes="a,b", copula=family, fixed={"tau": 0.5})
    table = first_failures(250)
    if family != "gaussian":
        table = (
            br.CompetingModes(modes="a,b", copula=family).given(**MARGINS, tau=0.5).simulate(table, seed=0)
        )
    fit = model.fit(table, draws=300)
    assert (missed(fit, **MARGINS), fit.diagnostics.divergences, fit.adequacy.verdict) == (
        [],
        0,
        "consistent",
    )


def test_a_copula_needs_named_modes():
    with pytest.raises(br.InputError, match="needs the mode of each failure"):
        br.CompetingModes(copula="clayton").fit(first_failures(20).drop(columns="mode"))
