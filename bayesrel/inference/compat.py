"""The differences between ArviZ 0.23 and ArviZ 1."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesrel.maths import Array


def import_arviz() -> Any:
    """ArviZ, without the notice that version 0.23 prints."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import arviz
    return arviz


@np.errstate(all="ignore")
def convergence(draws: Array) -> tuple[float, float, float]:
    """Rank-normalised R-hat, bulk ESS and tail ESS of draws of shape (chains, draws)."""
    arviz = import_arviz()
    tail = arviz.ess(draws, method="tail", prob=(0.05, 0.95))
    return float(arviz.rhat(draws)), float(arviz.ess(draws, method="bulk")), float(tail)


def inference_data(groups: Mapping[str, Mapping[str, Array]]) -> Any:
    """An `InferenceData` under ArviZ 0.23, and a `DataTree` under ArviZ 1."""
    arviz = import_arviz()
    return arviz.from_dict(**groups) if arviz.__version__.startswith("0.") else arviz.from_dict(groups)


@np.errstate(all="ignore")
def leave_one_out_weights(logs: Array) -> tuple[Array, Array]:
    """From log-likelihoods of shape (units, draws): the Pareto-smoothed log weights, and each unit's Pareto k."""
    arviz = import_arviz()
    if arviz.__version__.startswith("0."):
        return arviz.psislw(-logs)
    from arviz_stats.base import array_stats

    return array_stats.psislw(logs)
