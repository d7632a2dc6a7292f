"""A Weibull stage as a Coxian law: a run of exponential phases, after any of which the stage may end.

The lengths of the phases follow a ladder that changes smoothly with the shape, so a phase stands for much the same age
in every draw. Only the probabilities of ending are fitted. With n phases the coefficient of variation is at least
n^-1/2, so 16 phases are a close match up to a shape of about 3, and 32 up to about 4.5.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from bayesrel.laws.chain import MarkovChain
from bayesrel.maths import Array

_SHAPES = (0.2, 20.0)
"""A shape beyond these is treated as the nearer one, though the stage keeps its mean."""
_SPACING = 0.04
"""Between the logs of the shapes that are fitted. 1 is among them."""
_HAZARDS = np.append(np.geomspace(1e-3, 0.2, 20, endpoint=False), np.linspace(0.2**0.5, 7**0.5, 25) ** 2)
"""The cumulative hazards at which the two distribution functions are compared."""
_EXACT = 100.0
_SMOOTHING = 0.03

# The two tables of the ladder follow the best fits with 16 to 32 phases.
_REACH = {0.0: 0.0, 0.8: 0.03, 1.3: 0.15, 2.0: 0.42, 3.0: 0.8, 4.3: 1.2, 6.5: 1.9, 13: 3.3, 30: 5.3, 70: 7.0}
"""How many standard deviations past the mean the ladder ends, by the count of phases over the fewest that could do."""
_POWER = {0.4: 8.0, 0.7: 4.8, 0.9: 3.2, 1.1: 2.6, 1.3: 2.2, 1.6: 1.55, 2.0: 1.0}
"""The power by which the rungs spread out, by the shape. Short first phases follow a steep start."""


class Coxian(NamedTuple):
    """The mean `lengths` of the phases, and the probability that each is the `last`: (draws, phases)."""

    lengths: Array
    last: Array

    @property
    def ending(self) -> Array:
        """The probability that the stage ends with a phase, given that it has got so far."""
        return self.last / np.cumsum(self.last[:, ::-1], axis=1)[:, ::-1]


def coxian(shapes: Array, means: Array, phases: int) -> Coxian:
    """For each draw, the law that lies between the fits at the two nearest shapes, scaled to its exact mean."""
    positions = np.log(np.clip(shapes, *_SHAPES)) / _SPACING
    below = np.floor(positions).astype(int)
    share = (positions - below)[:, None, None]
    lower = np.array([_fitted(node, phases) for node in below.tolist()])
    upper = np.array([_fitted(node + 1, phases) for node in below.tolist()])
    lengths, last = (lower + share * (upper - lower)).swapaxes(0, 1)
    unscaled = (last * lengths.cumsum(axis=1)).sum(axis=1)
    return Coxian(lengths * (means / unscaled)[:, None], last)


@cache
def _fitted(node: int, phases: int) -> Array:
    """The lengths and the probabilities of being last, as two rows, for a Weibull with a mean of 1."""
    shape = np.exp(node * _SPACING)
    lengths = _ladder(shape, phases)
    ages = _HAZARDS ** (1 / shape) / special.gamma(1 + 1 / shape)
    ended = -np.expm1(-_HAZARDS)
    # Early ends decide what inspections can prevent, so their errors count nearly in proportion.
    weights = (ended + 0.01) ** -0.75 * (1.03 - ended) ** -0.5
    # Without smoothing, the fit would favour a few phases, and other ones at each shape.
    bends = _SMOOTHING * np.diff(np.eye(phases), 3, axis=0)
    terms = [
        weights[:, None] * _passed(lengths, ages),
        _EXACT * np.ones(phases),
        _EXACT * lengths.cumsum(),
        bends,
    ]
    targets = np.concatenate([weights * ended, [_EXACT, _EXACT], np.zeros(len(bends))])
    last = optimize.nnls(np.vstack(terms), targets, maxiter=100 * phases)[0]
    # Every phase can then be reached, so each has a probability of ending.
    last = np.maximum(last, 1e-12)
    return np.array([lengths, last / last.sum()])


def _ladder(shape: float, phases: int) -> Array:
    variance = special.gamma(1 + 2 / shape) / special.gamma(1 + 1 / shape) ** 2 - 1
    reach = 1 + np.sqrt(variance) * _looked_up(_REACH, phases * variance)
    return np.diff(reach * np.linspace(0, 1, phases + 1) ** _looked_up(_POWER, shape))


def _looked_up(table: dict[float, float], key: float) -> float:
    return float(np.interp(key, list(table), list(table.values())))


def _passed(lengths: Array, ages: Array) -> Array:
    """The probability of having passed through each phase by each age, if none ends the stage: (ages, phases)."""
    rates = 1 / lengths
    generator = np.diag(rates, 1) - np.diag(np.append(rates, 0))
    states = MarkovChain(generator[..., None]).transitions(ages[:, None])[:, 0, 0]
    return 1 - states.cumsum(axis=1)[:, :-1]
