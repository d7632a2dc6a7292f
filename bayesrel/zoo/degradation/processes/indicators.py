"""Several gamma indicators that wear together. The unit fails when the first reaches its limit."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy import special

from bayesrel.core.errors import InputError
from bayesrel.laws.first_passage import Degrading, life_quantiles
from bayesrel.laws.quadrature import hermite
from bayesrel.maths import Array


@dataclass(frozen=True, eq=False)
class Indicators(Degrading):
    """Over one `step`, the increments have a Gaussian copula with this `correlation`.

    The arrays have shapes (indicators, draws) and (indicators, indicators, draws). `distances` is the wear at
    failure of each indicator, and a unit's state is the wear of each.
    """

    noun = "several indicators of wear"
    most_draws = 250

    shape_rate: Array
    scale: Array
    correlation: Array
    step: float
    distances: tuple[float, ...] | None

    def new(self) -> list[float]:
        return [0.0] * len(self.scale)

    def _margins(self, state: Sequence[Array]) -> list[Array]:
        if self.distances is None:
            raise InputError(
                "Say at which level of each indicator a unit fails, as in --failure-level wear=10,heat=4 (in Python, "
                "failure_level={'wear': 10, 'heat': 4})."
            )
        return [
            np.maximum(end - wear, 0) / scale
            for end, wear, scale in zip(self.distances, state, self.scale, strict=True)
        ]

    def nominal_life(self) -> Array:
        return np.min((np.array(self._margins(self.new())) + 1 / 3) / self.shape_rate, axis=0)

    def highlights(self) -> dict[str, Array]:
        return {} if self.distances is None else life_quantiles(self)

    @cached_property
    def pearson(self) -> Array:
        """The correlation of the increments themselves, by Mehler's expansion of the copula."""
        (scores, weights), orders = hermite(80), np.arange(1, 40)
        steps = special.gammainccinv(self.step * self.shape_rate, special.ndtr(-scores)[:, None, None])
        basis = special.eval_hermitenorm(orders[:, None], scores)
        basis /= np.sqrt(special.factorial(orders))[:, None]
        terms = np.tensordot(basis * weights, steps, 1)
        terms /= np.sqrt((terms**2).sum(axis=0))
        powers = self.correlation ** orders[:, None, None, None]
        return (terms[:, :, None] * terms[:, None] * powers).sum(axis=0)

    @cached_property
    def _cholesky(self) -> Array:
        matrices = np.moveaxis(self.pearson, -1, 0) + 1e-10 * np.eye(len(self.scale))
        return np.moveaxis(np.linalg.cholesky(matrices), 0, -1)

    def failing(self, state: Sequence[Array], time: Array) -> Array:
        """Each indicator's own probability is exact. A Gaussian copula with the `pearson` correlation joins them."""
        margins, factor = self._margins(state), self._cholesky
        limits = [
            -special.ndtri(special.gammaincc(rate * time + 1e-300, margin))
            for rate, margin in zip(self.shape_rate, margins, strict=True)
        ]
        limits = np.clip(np.broadcast_arrays(*limits), -30, 30)
        # Genz's method: condition on one indicator after another, at fixed quasi-random points.
        points = _sobol_points(len(margins)).reshape(len(margins), -1, *[1] * limits[0].ndim)
        scores, alive = list[Array](), 1.0
        for index, limit in enumerate(limits):
            pull = sum(factor[index, earlier] * score for earlier, score in enumerate(scores))
            probability = special.ndtr((limit - pull) / factor[index, index])
            scores.append(special.ndtri(np.clip(points[index] * probability, 1e-200, 1 - 1e-16)))
            alive = alive * probability
        # No unit is safer than its worst indicator, which the points can miss far in the tail.
        return np.maximum(1 - np.mean(alive, axis=0), special.ndtr(-limits.min(axis=0)))


@cache
def _sobol_points(dimensions: int) -> Array:
    from scipy.stats import qmc

    return (qmc.Sobol(dimensions, scramble=False).random(128).T + 1 / 256) % 1
