"""The likelihood of units on curves, with each unit's traits integrated out.

The range of a unit's time scale is cut into a few cells. In each, its curve is taken as linear in its traits, about
the likeliest ones there. With one cell, that is Lindstrom and Bates's method for nonlinear mixed models, which is
biased for units that have not yet sped up. The cells are laid out once, from a rough fit, before the sampler runs.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesrel import maths
from bayesrel.inference.model import Values
from bayesrel.maths import Array
from bayesrel.zoo.degradation.curves.blocks import Blocks
from bayesrel.zoo.degradation.curves.filtering import OPEN, curve_log_densities, steps_about
from bayesrel.zoo.degradation.curves.population import CURVATURE, LOG_SCALE, Extent, Layout
from bayesrel.zoo.degradation.curves.posterior import UnitCurves
from bayesrel.zoo.degradation.curves.rough_fit import rough_fit

_MOST_CELLS = 4
_CELL_WIDTH = 0.6
"""How far the exponent of a curve may change across a cell."""
_VAGUE = 0.1
"""A unit whose readings leave more of the variance in curvature is taken about the usual curve, and not its own best.

A tangent at its own would fit it under almost any parameters, and so would reward absurd ones.
"""
_TAIL = 0.01
"""The cells at the two ends are open, and each also takes this share of a unit's time scales."""


class _Cells(NamedTuple):
    """The `traits` about which each cell is linear, and its two `bounds` on the log time scale, on the first axes."""

    traits: Array
    bounds: Array


def log_likelihood(layout: Layout, parameters: Values, data: Values) -> Array:
    packed = layout.packed(parameters, data["origin"], data["sign"], data["rise"])
    by_cell = curve_log_densities(packed, data["steps"], data["bounds"])
    logs = maths.log_add_at(0 * data["weight"] - 1e300, data["owner"], by_cell)
    return logs + maths.where(layout.least_pivot(parameters) > 0, 0.0, -math.inf)


def life_bounds(ages: Array, failed: Array) -> Array:
    """The bounds on the log lives of units that have `failed` at these `ages`, or else outlasted them."""
    log_ages = np.log(np.maximum(ages, 1e-100))
    return np.array([log_ages, np.where(failed, log_ages, OPEN)])


def open_bounds(units: int) -> Array:
    return np.outer([-OPEN, OPEN], np.ones(units))


def linearised(layout: Layout, blocks: Blocks, bounds: Array, extent: Extent) -> dict[str, Array]:
    """The `steps`, `bounds` and `owner` of each cell, which `log_likelihood` takes."""
    rough = rough_fit(layout, blocks, bounds, extent)
    is_vague = rough.vagueness > _VAGUE
    points: Array = np.where(is_vague, rough.population.usual_traits(rough.traits[LOG_SCALE]), rough.traits)
    cells = [_Cells(points[:, [unit]], bounds[:, [unit]]) for unit in range(bounds.shape[1])]
    unknown = np.flatnonzero(bounds[0] < bounds[1])
    if len(unknown):
        ages = np.exp(bounds[0, unknown]) if layout.has_end else None
        curves = UnitCurves(rough.population, blocks.of_units(unknown), ages)
        for place, unit in enumerate(unknown):
            nodes = curves.grid.point[:, place]
            if is_vague[unit]:
                nodes = rough.population.usual_traits(nodes[LOG_SCALE])
            cells[unit] = _cut(nodes, curves.outlook.weight[place, 0], bounds[:, unit])
    owner = np.repeat(np.arange(len(cells)), [part.bounds.shape[1] for part in cells])
    traits = np.hstack([part.traits for part in cells])
    steps = steps_about(blocks.of_units(owner), traits, pinned=layout.has_end)
    return {
        "steps": steps.reshape(-1, len(owner)),
        "bounds": np.hstack([part.bounds for part in cells]),
        "owner": owner,
    }


def _cut(nodes: Array, weights: Array, bounds: Array) -> _Cells:
    """The cells of one unit, from the traits and the weight at each of its `nodes`."""
    first, last = np.interp([_TAIL, 1 - _TAIL], weights.cumsum() - weights / 2, nodes[LOG_SCALE])
    steepness = 1 + abs(weights @ nodes[CURVATURE])
    count = int(np.clip(math.ceil(steepness * (last - first) / _CELL_WIDTH), 1, _MOST_CELLS))
    edges = np.linspace(first, last, count + 1)
    middles = (edges[:-1] + edges[1:]) / 2
    edges[[0, -1]] = bounds
    traits = np.array([np.interp(middles, nodes[LOG_SCALE], trait) for trait in nodes])
    return _Cells(traits, np.array([edges[:-1], edges[1:]]))
