"""The hazards of `spline_hazard` as a compiled loop, with slopes worked out by hand. Every fit checks them."""

import hashlib
import math
from pathlib import Path
from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt

from bayesrel import maths
from bayesrel.maths import Array
from bayesrel.sampling.loops import MatrixLoop
from bayesrel.zoo.lifetime.spline_hazard import LEAST_SLOPE

_jit = numba.njit(error_model="numpy")
_SOURCE = hashlib.sha256(Path(__file__).read_bytes() + str(LEAST_SLOPE).encode()).hexdigest()


@_jit
def _segments(nodes: Array, levels: Array, shape: float) -> Array:
    """For the segment after each node: exp(level), the slope, and the cumulative hazard at its start."""
    table = np.empty((3, len(nodes)))
    reached = math.exp(levels[0]) / shape
    for at in range(len(nodes)):
        table[0, at], table[1, at], table[2, at] = math.exp(levels[at]), shape, reached
        if at + 1 < len(nodes):
            width = nodes[at + 1] - nodes[at]
            slope = (levels[at + 1] - levels[at]) / width
            table[1, at] = slope = LEAST_SLOPE if abs(slope) < LEAST_SLOPE else slope
            reached += table[0, at] * math.expm1(slope * width) / slope
    return table


class SplineHazards(MatrixLoop):
    """From the nodes, their levels, the shape and some log ages, to rows of cumulative hazard and level."""

    source = _SOURCE

    @staticmethod
    @_jit
    def kernel(nodes: Array, levels: Array, shape: Array, ages: Array) -> tuple[Array, Array]:
        result, kept = np.empty((2, len(ages))), np.empty((2, len(ages)))
        if not len(ages):
            return result, kept
        table, at = _segments(nodes, levels, shape[0]), -1
        for row, age in enumerate(ages):
            # The ages are mostly in order, so the search starts from the last one's segment.
            while at + 1 < len(nodes) and nodes[at + 1] < age:
                at += 1
            while at >= 0 and nodes[at] >= age:
                at -= 1
            node, slope = max(at, 0), shape[0] if at < 0 else table[1, at]
            result[1, row] = levels[node] + slope * (age - nodes[node])
            kept[0, row], kept[1, row] = at, math.exp(result[1, row])
            result[0, row] = kept[1, row] / slope + (0 if at < 0 else table[2, at] - table[0, at] / slope)
        return result, kept

    def slopes(self, inputs: Any, outputs: Any, gradient: Array) -> list[Array]:
        by_node, by_age = _Unbend()(*inputs, outputs[1], gradient)
        return [pt.zeros_like(inputs[0]), by_node[0], by_node[1, -1:], by_age[0]]


class _Unbend(MatrixLoop):
    """The gradient of `SplineHazards`: by each level, by each slope (the last is the shape), and by each age."""

    source = _SOURCE

    @staticmethod
    @_jit
    def kernel(
        nodes: Array, levels: Array, shape: Array, ages: Array, kept: Array, gradient: Array
    ) -> tuple[Array, Array]:
        by_node, by_age = np.zeros((3, len(nodes))), np.empty((1, len(ages)))
        if not len(ages):
            return by_node, by_age
        table = _segments(nodes, levels, shape[0])
        for row, age in enumerate(ages):
            at, density, by_hazard = int(kept[0, row]), kept[1, row], gradient[0, row]
            node, slope = max(at, 0), shape[0] if at < 0 else table[1, at]
            span, rise = age - nodes[node], (density - (0 if at < 0 else table[0, at])) / slope
            by_node[0, node] += by_hazard * rise + gradient[1, row]
            by_node[1, at] += by_hazard * (span * density - rise) / slope + gradient[1, row] * span
            by_node[2, node] += by_hazard * (at >= 0)
            by_age[0, row] = by_hazard * density + gradient[1, row] * slope
        later = 0.0
        for at in range(len(nodes) - 2, -1, -1):
            later, width = later + by_node[2, at + 1], nodes[at + 1] - nodes[at]
            rise = table[2, at + 1] - table[2, at]
            by_slope = by_node[1, at] + later * (width * table[0, at + 1] - rise) / table[1, at]
            by_node[0, at] += later * rise - by_slope / width
            by_node[0, at + 1] += by_slope / width
        later += by_node[2, 0]
        by_node[0, 0] += later * table[2, 0]
        by_node[1, -1] -= later * table[2, 0] / shape[0]
        return by_node, by_age


def spline_hazards(nodes: Array, levels: Array, shape: Array, log_ages: Array) -> tuple[Array, Array]:
    result = SplineHazards()(nodes, levels, pt.as_tensor(shape).astype("float64")[None], log_ages)[0]
    return result[0], result[1]


maths.SYMBOLIC["spline_hazards"] = spline_hazards
maths.SYMBOLIC["spline_sum"] = lambda basis, *bends: (basis * pt.stack(bends)[:, None]).sum(axis=0)
