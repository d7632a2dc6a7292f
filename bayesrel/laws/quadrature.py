"""Gaussian quadrature rules, and short approximations of long sums."""

import math
from functools import cache

import numpy as np
from numpy.polynomial import legendre as polynomials

from bayesrel.maths import Array

# The Euler-Maclaurin terms that turn an integral from m - 1/2 into a sum from m, on the terms m - 2 to m + 1.
_JOINT = np.array([0, -1, 1, 0]) / 24 - 17 / 5760 * np.array([-1, 3, -3, 1])


@cache
def legendre(order: int) -> tuple[Array, Array]:
    """Nodes and weights on (0, 1)."""
    nodes, weights = polynomials.leggauss(order)
    return (nodes + 1) / 2, weights / 2


@cache
def running_legendre(order: int) -> Array:
    """The matrix that takes weighted values at the nodes to their integral from 0 up to each node."""
    nodes, weights = polynomials.leggauss(order)
    integrals = polynomials.legval(nodes, polynomials.legint(np.eye(order), lbnd=-1)).T
    return integrals @ np.linalg.inv(polynomials.legvander(nodes, order - 1)) / weights


def series(count: Array, sharpness: Array) -> tuple[Array, Array]:
    """Points and weights that stand for sums over 0, 1, 2, ..., one a draw, whose terms have died out by `count`.

    The terms must be a smooth function of the index, which changes on a scale of index / `sharpness`. The
    early ones are kept, and the others become an integral over the log of the index.
    """
    count, sharpness = np.broadcast_arrays(np.minimum(np.atleast_1d(count), 1e30), np.maximum(sharpness, 1.3))
    kept, most = max(8, math.ceil(4 * sharpness.max())), max(math.ceil(count.max()), 1)
    edges = [kept - 0.5]
    while edges[-1] < count.max():
        edges.append(min(edges[-1] * math.exp(2.2 / sharpness[count > edges[-1]].max()), count.max()))
    widths, (nodes, weights) = np.diff(np.log(edges))[:, None], legendre(8)
    if most <= kept + 2 + 8 * len(widths):
        return np.arange(float(most)), np.ones(most)
    early = np.append(np.ones(kept), [0, 0])
    early[-4:] += _JOINT
    late = np.array(edges[:-1])[:, None] * np.exp(widths * nodes)
    return np.append(np.arange(kept + 2), late), np.append(early, widths * late * weights)


@cache
def hermite(order: int) -> tuple[Array, Array]:
    """Nodes and weights for the mean over a standard normal."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(order)
    return nodes, weights / weights.sum()


def compressed(values: Array, weights: Array, most: int) -> tuple[Array, Array]:
    """The Gauss rule of at most `most` nodes for a discrete distribution: it keeps the first 2 most - 1 moments."""
    basis = [np.sqrt(weights / weights.sum())]
    while len(basis) < min(most, len(values)):
        step = values * basis[-1]
        for _ in range(2):
            step = step - np.transpose(basis) @ (np.array(basis) @ step)
        if np.linalg.norm(step) <= 1e-9 * np.abs(values).max():
            break
        basis.append(step / np.linalg.norm(step))
    nodes, vectors = np.linalg.eigh((np.array(basis) * values) @ np.transpose(basis))
    return nodes, vectors[0] ** 2
