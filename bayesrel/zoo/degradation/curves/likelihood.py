"""The likelihood of units on curves, with each unit's traits integrated out.

Each curve is taken as linear in its traits about that unit's own best fit, as in Lindstrom and Bates's method for
nonlinear mixed models. Those fits come from a rough fit of the whole fleet, made once before the sampler runs.
"""

import itertools
import math
from dataclasses import replace

import numpy as np

from bayesrel import maths
from bayesrel.inference.model import Values
from bayesrel.maths import Array
from bayesrel.zoo.degradation.curves.blocks import Blocks
from bayesrel.zoo.degradation.curves.filtering import (
    REACHED,
    UNSAID,
    Belief,
    curve_log_densities,
    filtered,
    steps_about,
)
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


def log_likelihood(layout: Layout, parameters: Values, data: Values) -> Array:
    packed = layout.packed(parameters, data["origin"], data["sign"], data["rise"])
    logs = curve_log_densities(packed, data["steps"], data["endings"])
    return logs + maths.where(layout.least_pivot(parameters) > 0, 0.0, -math.inf)


def linearised(layout: Layout, blocks: Blocks, endings: Array, extent: Extent) -> dict[str, Array]:
    """The `steps` and the `endings` that `log_likelihood` takes."""
    steps = steps_about(blocks, _best_traits(layout, blocks, endings, extent), pinned=layout.has_end)
    return {"steps": np.moveaxis(steps, -1, 0).reshape(steps.shape[-1], -1), "endings": endings}


@np.errstate(all="ignore")
def _best_traits(layout: Layout, blocks: Blocks, endings: Array, extent: Extent) -> Array:
    """Expectation-maximisation for the population, with a step of Gauss-Newton for each unit in each round."""
    ending, log_age = endings
    guess = _first_guess(layout, extent)
    population = guess
    point = _first_traits(endings, guess)
    for done in range(_ROUNDS):
        steps = steps_about(blocks, point, pinned=layout.has_end)
        stride = math.exp(-done / 12)
        noise = population.noise * np.exp(stride * _TRIALS[0])
        diffusion = population.diffusion * np.exp(stride * _TRIALS[1])
        trials = filtered(replace(population, noise=noise, diffusion=diffusion), steps[..., None])
        trials = trials.ended(ending[:, None], log_age[:, None])
        pull = np.log(noise / guess.noise) ** 2 + np.log(diffusion / guess.diffusion) ** 2
        best = np.argmax(np.nan_to_num(trials.log_density.sum(axis=0), nan=-np.inf) - pull / 10)
        belief = Belief(*(values[..., best] for values in trials))
        point = moved_towards(point, belief.mean[:TRAITS], damping=0.7)
        population = Population(*_moments(point, belief, guess), noise[best], diffusion[best])
    return point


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


def _first_traits(endings: Array, guess: Population) -> Array:
    """A time scale that is too long is safe to start from, as the curve then never runs far past its end."""
    ending, log_age = endings
    point = np.repeat(guess.mean[:, None], len(ending), axis=1)
    point[LOG_SCALE] = np.where(ending == REACHED, log_age, np.maximum(point[LOG_SCALE], log_age + 0.1))
    return point


def endings_of(ages: Array, ending: Array) -> Array:
    """The rows of endings and of log ages. An age of 0 says nothing."""
    return np.array([np.where(ages > 0, ending, UNSAID), np.log(np.maximum(ages, 1e-100))], dtype=float)
