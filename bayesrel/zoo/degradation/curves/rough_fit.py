"""A rough fit of a fleet's curves, which says where each curve may be taken as linear in its traits."""

import itertools
import math
from dataclasses import astuple, replace
from typing import NamedTuple

import numpy as np

from bayesrel.maths import Array
from bayesrel.zoo.degradation.curves.blocks import Blocks
from bayesrel.zoo.degradation.curves.filtering import Belief, filtered, steps_about
from bayesrel.zoo.degradation.curves.population import (
    CURVATURE,
    END,
    LOG_SCALE,
    START,
    TRAITS,
    Extent,
    Layout,
    Population,
)

_ROUNDS = 40
_GUESS_WEIGHT = 1.0
"""The first guess at the population counts as so many units, which keeps a few real ones from collapsing it."""
_TRIALS = np.array(list(itertools.product((0, -1, 1), repeat=2))).T


class RoughFit(NamedTuple):
    """A `population` of one draw, and the `traits` that best fit each unit under it.

    `vagueness` is the share of the variance in curvature that each unit's readings leave.
    """

    population: Population
    traits: Array
    vagueness: Array


@np.errstate(all="ignore")
def rough_fit(layout: Layout, blocks: Blocks, bounds: Array, extent: Extent) -> RoughFit:
    """Expectation-maximisation for the population, with a step of Gauss-Newton for each unit in each round."""
    guess = _first_guess(layout, extent)
    population = guess
    point = _first_traits(blocks, bounds, guess)
    for done in range(_ROUNDS):
        steps = steps_about(blocks, point, pinned=layout.has_end)
        stride = math.exp(-done / 12)
        noise = population.noise * np.exp(stride * _TRIALS[0])
        diffusion = population.diffusion * np.exp(stride * _TRIALS[1])
        trials = filtered(replace(population, noise=noise, diffusion=diffusion), steps[..., None])
        trials = trials.within(*bounds[..., None])
        pull = np.log(noise / guess.noise) ** 2 + np.log(diffusion / guess.diffusion) ** 2
        best = np.argmax(np.nan_to_num(trials.log_density.sum(axis=0), nan=-np.inf) - pull / 10)
        belief = Belief(*(values[..., best] for values in trials))
        point = moved_towards(point, belief.mean[:TRAITS], damping=0.7)
        population = Population(*_moments(point, belief, guess), noise[best], diffusion[best])
    vagueness = belief.covariance[CURVATURE, CURVATURE] / population.covariance[CURVATURE, CURVATURE]
    one_draw = Population(*(np.asarray(part)[..., None] for part in astuple(population)))
    return RoughFit(one_draw, point, vagueness)


def moved_towards(point: Array, target: Array, damping: float) -> Array:
    """A damped step, no longer than a curve stays nearly linear."""
    step = damping * np.nan_to_num(target - point)
    longest_bend = np.maximum(np.abs(point[CURVATURE]) / 3, 1)
    excess = np.maximum(np.abs(step[CURVATURE]) / longest_bend, np.abs(step[LOG_SCALE]) / 0.3)
    return point + step / np.maximum(excess, 1)


def _moments(point: Array, belief: Belief, guess: Population) -> tuple[Array, Array]:
    units = point.shape[1]
    mean = (point.sum(axis=1) + _GUESS_WEIGHT / 10 * guess.mean) / (units + _GUESS_WEIGHT / 10)
    departures = point - mean[:, None]
    squares = departures @ departures.T + np.nansum(belief.covariance[:TRAITS, :TRAITS], axis=-1)
    return mean, (squares + _GUESS_WEIGHT * guess.covariance) / (units + _GUESS_WEIGHT)


def _first_guess(layout: Layout, extent: Extent) -> Population:
    sds = np.array([extent.wear / 10, 1.0, extent.wear / 10, 0.3, 0.05])
    if not layout.has_start:
        sds[[START, END]] = 0
    covariance = np.diag(sds**2)
    if not layout.has_end:
        covariance[START, END] = covariance[END, START] = sds[START] ** 2
    mean = np.array([0.0, 2.0, extent.wear, math.log(extent.time), 0.1])
    return Population(mean, covariance, extent.roughness**2, (extent.wear / 10) ** 2 / extent.time)


def _first_traits(blocks: Blocks, bounds: Array, guess: Population) -> Array:
    """A time scale that is too long is safe to start from, as the curve then never runs far past its end."""
    lower, upper = bounds
    point = np.repeat(guess.mean[:, None], len(lower), axis=1)
    watched = np.maximum(lower, np.log(blocks.time[-1]))
    point[LOG_SCALE] = np.minimum(np.maximum(point[LOG_SCALE], watched + 0.1), upper)
    return point
