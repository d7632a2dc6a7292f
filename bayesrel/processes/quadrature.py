"""Gauss-Legendre rules on the unit interval."""

from functools import cache

import numpy as np

from bayesrel.maths import Array


@cache
def legendre(order: int) -> tuple[Array, Array]:
    """Nodes and weights on (0, 1)."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2
