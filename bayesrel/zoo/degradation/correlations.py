"""Matrices of correlations, written entry by entry so that they serve NumPy and PyTensor alike."""

from collections.abc import Mapping

from bayesrel import maths
from bayesrel.maths import Array

Pairs = Mapping[tuple[int, int], Array]
"""A number for each pair of places, the lower place first."""


def from_partial(partial: Pairs, size: int) -> dict[tuple[int, int], Array]:
    """Any `partial` correlations between -1 and 1 give a valid correlation matrix, through its Cholesky factor."""
    whole = {}
    factor: list[list[Array]] = []
    for row in range(size):
        factor.append([])
        left: Array = 1.0
        for column in range(row):
            factor[row].append(partial[column, row] * maths.sqrt(left))
            left = left - factor[row][column] ** 2
            whole[column, row] = sum(a * b for a, b in zip(factor[row], factor[column], strict=True))
        factor[row].append(maths.sqrt(left))
    return whole


def least_pivot(whole: Pairs, size: int) -> Array:
    """The least pivot in Gaussian elimination. It is above 0 only if the matrix is positive definite."""
    upper = {**whole, **{(place, place): 1.0 for place in range(size)}}
    least: Array = 1.0
    for pivot in range(size - 1):
        for row in range(pivot + 1, size):
            ratio = upper[pivot, row] / maths.maximum(upper[pivot, pivot], 1e-30)
            for column in range(row, size):
                upper[row, column] = upper[row, column] - ratio * upper[pivot, column]
        least = maths.minimum(least, upper[pivot + 1, pivot + 1])
    return least
