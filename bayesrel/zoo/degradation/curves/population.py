"""How the curves of a fleet's units differ, and the parameters that say so."""

import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayesrel import maths
from bayesrel.core.errors import InputError
from bayesrel.core.priors import POSITIVE, REAL, Domain, Prior, log_normal
from bayesrel.inference.model import Values
from bayesrel.laws.process import Process
from bayesrel.maths import Array
from bayesrel.zoo.degradation import correlations
from bayesrel.zoo.degradation.curves.blocks import Blocks

START, CURVATURE, END, LOG_SCALE, STEADY = range(5)
"""The places of a curve's traits. It runs from its start at age 0 to its end at its time scale.

The steady share of that rise comes at an even rate, and the rest by the curvature.
"""
TRAITS = 5
PARTIAL = "partial_"


@dataclass(frozen=True, eq=False)
class Population(Process):
    """The `mean` and the `covariance` of the traits, on the first axes, in terms of wear.

    A reading departs from its curve by a Brownian motion of variance `diffusion` in unit time, and by an error of
    variance `noise`.
    """

    mean: Array
    covariance: Array
    noise: Array
    diffusion: Array

    @classmethod
    def unpacked(cls, numbers: Array) -> "Population":
        """From those that `Layout.packed` gives."""
        covariance = numbers[TRAITS:-2].reshape(TRAITS, TRAITS, *numbers.shape[1:])
        return cls(numbers[:TRAITS], covariance, numbers[-2], numbers[-1])

    def usual_traits(self, log_scale: Array) -> Array:
        """The mean traits of units with this `log_scale`."""
        link = self.covariance[LOG_SCALE]
        return self.mean + link / link[LOG_SCALE] * (log_scale - self.mean[LOG_SCALE])

    def pooled(self) -> "Population":
        """One draw, with the mean and the covariance of all these together."""
        mean = self.mean.mean(axis=-1, keepdims=True)
        departures = self.mean - mean
        covariance = (self.covariance + departures[:, None] * departures).mean(axis=-1, keepdims=True)
        return Population(
            mean, covariance, self.noise.mean(keepdims=True), self.diffusion.mean(keepdims=True)
        )


class Extent(NamedTuple):
    """The sizes in some records by which the default priors are scaled."""

    wear: float
    time: float
    roughness: float

    @classmethod
    def of(cls, blocks: Blocks, wear: float, time: float) -> "Extent":
        """The `roughness` is the sd of a reading's error, were that the whole of the bends in the last blocks."""
        bends = np.abs(np.diff(blocks.wear[-5:], 2, axis=0))
        bends = bends[(blocks.count[-5:-2] > 0) & (bends > 0)] if len(bends) else bends
        roughness = float(np.median(bends)) / 1.65 if bends.size else wear / 20
        return cls(wear, time, max(roughness, 1e-4 * wear))


class Layout(NamedTuple):
    """The parameters of a model of curves. `scale` names the median time scale.

    The start is a parameter if `has_start`, and else is at no wear. The end is one if `has_end`, and else lies a
    fixed rise past each unit's start.
    """

    scale: str
    has_start: bool
    has_end: bool

    @property
    def traits(self) -> list[str]:
        """Those that are correlated."""
        present = {"start": self.has_start, self.scale: True, "curvature": True, "end": self.has_end}
        return [name for name, is_present in present.items() if is_present]

    @property
    def pairs(self) -> dict[tuple[int, int], str]:
        """The name of each correlation, by the places of its two `traits`."""
        names = self.traits
        return {
            (first, second): f"{names[first]}_{names[second]}_correlation"
            for first, second in itertools.combinations(range(len(names)), 2)
        }

    @property
    def hidden(self) -> tuple[str, ...]:
        """What few records can settle, and no reader would act on."""
        return ("steady_share_sd", *(PARTIAL + name for name in self.pairs.values()))

    def domains(self) -> dict[str, Domain]:
        domains = {}
        for name in self.traits:
            domains[name] = POSITIVE if name == self.scale else REAL
            domains[self._spread(name)] = POSITIVE
        domains |= {
            "steady_share": REAL,
            "steady_share_sd": POSITIVE,
            "sigma": POSITIVE,
            "noise_sd": POSITIVE,
        }
        return domains | dict.fromkeys(self.pairs.values(), Domain(-1, 1))

    def priors(self, extent: Extent, start_level: float) -> dict[str, Prior]:
        """Those of the free parameters. That of a correlation is the inverse tanh of a partial correlation."""
        priors = {
            "start": Prior("Normal", (start_level, extent.wear)),
            "start_sd": log_normal(extent.wear / 10, 1.5),
            self.scale: log_normal(extent.time, 1.0),
            f"{self.scale}_cv": log_normal(0.3, 0.8),
            "curvature": Prior("Normal", (2.0, 3.0)),
            "curvature_sd": log_normal(0.7, 0.8),
            "end": Prior("Normal", (start_level + extent.wear, extent.wear)),
            "end_sd": log_normal(extent.wear / 10, 1.2),
            "steady_share": Prior("Normal", (0.15, 0.15)),
            "steady_share_sd": log_normal(0.05, 0.7),
            "sigma": log_normal(extent.wear / 20 / math.sqrt(extent.time), 1.2),
            "noise_sd": log_normal(extent.roughness, 1.0),
        }
        partial = {PARTIAL + name: Prior("Normal", (0.0, 0.6)) for name in self.pairs.values()}
        return {name: priors[name] for name in self.domains() if name in priors} | partial

    def parameters(self, free: Values) -> dict[str, Array]:
        partial = {
            pair: 1 - 2 / (1 + maths.exp(2 * free[PARTIAL + name])) for pair, name in self.pairs.items()
        }
        whole = correlations.from_partial(partial, len(self.traits))
        values = {**free, **{name: whole[pair] for pair, name in self.pairs.items()}}
        return {name: values[name] for name in self.domains()}

    def least_pivot(self, parameters: Values) -> Array:
        """A number that is above 0 only if the correlations can hold together."""
        given = {pair: parameters[name] for pair, name in self.pairs.items()}
        return correlations.least_pivot(given, len(self.traits))

    def packed(self, parameters: Values, origin: Array, sign: Array, rise: Array) -> Array:
        """A `Population` as one array. Wear is `sign` times the level past `origin`."""
        zero = 0 * parameters["curvature"]
        start = sign * (parameters["start"] - origin) if self.has_start else zero
        end = sign * (parameters["end"] - origin) if self.has_end else start + rise
        means = [
            start,
            parameters["curvature"],
            end,
            maths.log(parameters[self.scale]),
            parameters["steady_share"],
        ]
        names = ["start", "curvature", "end" if self.has_end else "start", self.scale, "steady_share"]
        sds = [self._signed_sd(parameters, name, sign) if name in self.domains() else zero for name in names]
        covariances = [
            sds[row] * sds[column] * self._correlation(parameters, names[row], names[column])
            for row, column in itertools.product(range(TRAITS), repeat=2)
        ]
        return maths.stack(*means, *covariances, parameters["noise_sd"] ** 2, parameters["sigma"] ** 2)

    def population(self, parameters: Values, origin: float, sign: float, rise: float) -> Population:
        """Raises `InputError` if the correlations cannot hold together."""
        draws = {name: np.atleast_1d(parameters[name]) for name in self.domains()}
        if np.any(self.least_pivot(draws) <= 0):
            raise InputError("These correlations cannot hold together. Check them.")
        return Population.unpacked(self.packed(draws, origin, sign, rise))

    def _spread(self, trait: str) -> str:
        return f"{trait}_cv" if trait == self.scale else f"{trait}_sd"

    def _signed_sd(self, parameters: Values, trait: str, sign: Array) -> Array:
        """A correlation is stated for the level, so it changes its sign if that falls with wear."""
        spread = parameters[self._spread(trait)]
        if trait == self.scale:
            return maths.sqrt(maths.log1p(spread**2))
        return sign * spread if trait in ("start", "end") else spread

    def _correlation(self, parameters: Values, first: str, second: str) -> Array:
        for name in (f"{first}_{second}_correlation", f"{second}_{first}_correlation"):
            if name in self.pairs.values():
                return parameters[name]
        return 1.0 if first == second else 0.0


def require_free_prior(name: str) -> None:
    if name.endswith("_correlation"):
        raise InputError("The prior of the correlations cannot be changed. Leave it out.")


DEFAULT_PRIORS = {
    "each level, sd and time": "normal for a level, or lognormal, and wide about its size in the records",
    "curvature": "normal, 90% between -2.9 and 6.9",
    "steady_share": "normal, 90% between -0.1 and 0.4",
    "each partial correlation": "90% between -0.76 and 0.76",
}
