import logging
from dataclasses import replace

import numpy as np
import pytest

import bayesrel as br
from bayesrel.inference.diagnostics import Diagnostics
from bayesrel.sampling import libraries
from tests.helpers import fitted, five_units, replacement


def test_the_same_seed_gives_the_same_draws():
    first, again, other = (br.Weibull().fit(five_units(), seed=seed).draws["shape"] for seed in (7, 7, 8))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_trouble_brings_one_retry_and_a_warning_that_travels(caplog):
    with caplog.at_level(logging.DEBUG, "bayesrel"), pytest.warns(br.ResultWarning, match="effective draws"):
        fit = br.Weibull().fit(five_units(), draws=50)
    assert sum("again" in message for message in caplog.messages) == 1
    assert fit.size == 200
    with pytest.warns(br.ResultWarning, match="sampler had trouble"):
        fit.b_life(10)
    assert fit.warnings[0] in br.decide(fit, replacement(), force=True).warnings


def test_chains_that_disagree_give_no_decision_unless_forced():
    positions = np.random.default_rng(0).normal(size=(4, 500, 1)) + np.arange(4)[:, None, None]
    fit = replace(fitted("ball_bearings"), diagnostics=Diagnostics.of(positions, np.zeros(1)))
    with pytest.raises(br.UntrustedFitError, match="force"):
        br.decide(fit, replacement())
    assert br.decide(fit, replacement(), force=True).settings["age"] > 0


def test_stuck_chains_are_not_usable():
    assert not Diagnostics.of(np.ones((4, 100, 1)), np.zeros(1)).usable


def test_arviz_takes_the_fit_with_a_log_likelihood_for_each_unit():
    fit = fitted("turbine_part_cracks")
    each = fit.idata["log_likelihood"]["records"].values
    assert each.shape == (4, 1000, 167)
    assert each.sum(axis=-1).ravel() == pytest.approx(fit.log_likelihood().sum(axis=-1))
    assert list(libraries.import_arviz().summary(fit.idata).index) == ["shape", "scale"]
