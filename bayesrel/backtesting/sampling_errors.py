"""How far the cost of a replay may be out, since it comes from a sample of units."""

import math
from typing import NamedTuple

import numpy as np

from bayesrel.backtesting.cycles import Cycles
from bayesrel.decision.rule import Rule

_RESAMPLES = 400
_FEWEST_RESAMPLES = 50
_MOST_WORK = 40_000_000


class SamplingErrors(NamedTuple):
    """The standard errors of the `cost_rate` that came, of the same `if_as_claimed`, and of the `saving`."""

    cost_rate: float
    if_as_claimed: float
    saving: float


def sampling_errors(
    came: Cycles, idle: Cycles, rule: Rule, claimed_failures: float | None, rng: np.random.Generator
) -> SamplingErrors:
    """From a bootstrap of the units, whose cycles `came` under the `rule`, and were `idle` under doing nothing.

    A bootstrap knows nothing of failures where none came, so each error allows for one more, or for those claimed.
    """
    cost_rates = []
    savings = []
    for _ in range(int(np.clip(_MOST_WORK // len(came.age), _FEWEST_RESAMPLES, _RESAMPLES))):
        counts = came.resampled_counts(rng)
        cost_rates.append(came.rates(counts).cost_rate)
        savings.append(idle.rates(counts).cost_rate - cost_rates[-1])
    one_failure = _one_more_failure(came, rule)
    error = math.hypot(np.std(cost_rates), one_failure)
    share = claimed_failures or 0.0
    failures_sd = math.sqrt(_effective_size(came) * share * max(1 - share, 0))
    return SamplingErrors(
        error, max(error, one_failure * failures_sd), math.hypot(np.std(savings), one_failure)
    )


def _effective_size(cycles: Cycles) -> float:
    """Kish's number of equally weighted cycles that would tell as much."""
    weights = cycles.weights(cycles.count)
    return float(weights.sum() ** 2 / np.sum(weights**2 / cycles.count))


def _one_more_failure(cycles: Cycles, rule: Rule) -> float:
    """What the cost rate would gain if one planned replacement had been a failure."""
    weights = cycles.weights(cycles.count)
    length = np.array([np.average(cycles.length, weights=weights)])
    extra_cost = np.mean(rule.failure(length, np.zeros(1, bool)).cost - rule.replacement(length).cost)
    planned_share = 1 - cycles.rates().failure
    return float(abs(extra_cost) * planned_share / length[0] / _effective_size(cycles))
