"""Thin modes borrow from the rest: the shapes of the site's other modes become the prior of each.

Each mode is fitted once, under one wide prior, and its draws are then weighed. So a fit does not depend on
the other classes, and need not be repeated when they change.
"""

import hashlib
from collections.abc import Mapping
from typing import TypeVar

import numpy as np

from bayesrel.maths import Array
from bayesrel.site.modes import SHAPE_PRIOR, PartModel

Key = TypeVar("Key")
DRAWS = 500
_SHAPES = np.array([0.6, 0.8, 1.0, 1.35, 1.8, 2.4, 3.2, 4.3, 5.7])
_USUAL_SHARES = np.array([0.04, 0.09, 0.27, 0.12, 0.13, 0.14, 0.11, 0.07, 0.03])
_USUAL_WEIGHT = 10.0
"""The usual shares of those shapes count for as much as so many modes of the site."""
_WIDTH = 0.16
_STRANGE_SHARE = 0.03
"""So much of the wide prior stays, for a mode that is like no other."""


def with_borrowed_shapes(models: Mapping[Key, PartModel], seed: int) -> dict[Key, PartModel]:
    """Each model with `DRAWS` draws. Those of two modes are in no common order."""
    ratios = {key: _ratios(model) for key, model in models.items() if "shape" in model.estimate.model.priors}
    shares = _shares_of_the_rest(np.array([ratio.mean(axis=1) for ratio in ratios.values()]))
    weights = {
        key: _STRANGE_SHARE + share @ ratio
        for (key, ratio), share in zip(ratios.items(), shares, strict=True)
    }
    resampled = {}
    for key, model in models.items():
        weight = weights.get(key, np.ones(model.estimate.size)) * _caution(model)
        resampled[key] = model.with_draws(_resample(weight, generator(seed, key)))
    return resampled


def generator(seed: int, key: object) -> np.random.Generator:
    """Random numbers that depend on the name of what they are for, and not on its place among others."""
    digest = hashlib.sha256(repr(key).encode(errors="replace")).digest()
    return np.random.default_rng([seed, int.from_bytes(digest[:8], "little")])


def _ratios(model: PartModel) -> Array:
    """The density of each kind of shape over that of the wide prior, at each draw: (kinds, draws)."""
    logs = np.log(model.estimate.draws["shape"])
    prior = SHAPE_PRIOR.keywords
    default = np.exp(-0.5 * ((logs - prior["mu"]) / prior["sigma"]) ** 2) / prior["sigma"]
    kinds = np.exp(-0.5 * ((logs - np.log(_SHAPES)[:, None]) / _WIDTH) ** 2) / _WIDTH
    return kinds / np.maximum(default, 1e-300)


def _shares_of_the_rest(likelihoods: Array) -> Array:
    """For each mode, the share of each kind of shape among the other modes and the usual ones: (modes, kinds)."""
    likelihoods = likelihoods.reshape(-1, len(_SHAPES))
    shares = np.tile(_USUAL_SHARES, (len(likelihoods), 1))
    for _ in range(20):
        joint = shares * likelihoods
        memberships = joint / (joint.sum(axis=1, keepdims=True) + _STRANGE_SHARE)
        counts = _USUAL_WEIGHT * _USUAL_SHARES + memberships.sum(axis=0) - memberships
        shares = counts / counts.sum(axis=1, keepdims=True)
    return shares


def _caution(model: PartModel) -> Array:
    """With no failure, the default prior would make most lives endless. Jeffreys' prior on the rate does not."""
    if model.failures:
        return 1.0
    return np.sqrt(model.life.cumulative_hazard(model.evidence.ages.reached())) + 1e-300


def _resample(weights: Array, rng: np.random.Generator) -> Array:
    marks = (np.arange(DRAWS) + 0.5) / DRAWS
    return rng.permutation(np.searchsorted(np.cumsum(weights) / weights.sum(), marks))
