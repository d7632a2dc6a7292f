"""Proportional hazards, with a condition covariate that moves between a few bands as a Markov chain."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesrel.laws.distributions import Weibull
from bayesrel.laws.first_passage import life_quantiles
from bayesrel.laws.process import Process
from bayesrel.laws.tabulated import Tabulated
from bayesrel.maths import Array

_MOST_STEPS = 1500


@dataclass(frozen=True, eq=False)
class Banded(Process):
    """The hazard is that of `base` times exp(`effect` level). A new unit is at the first of the `levels`.

    After each `step` the band moves by `transitions`, of shape (from, to, draws), and is held until the next.
    """

    noun = "a hazard that follows banded readings"
    most_draws = 1000

    base: Weibull
    effect: Array
    transitions: Array
    levels: tuple[float, ...]
    step: float

    @property
    def factors(self) -> Array:
        """The hazard ratios, of shape (bands, draws)."""
        return np.exp(np.minimum(np.array(self.levels)[:, None] * self.effect, 600))

    def lifetime(self) -> Tabulated:
        return self._life

    def highlights(self) -> dict[str, Array]:
        return life_quantiles(self)

    @np.errstate(all="ignore")
    def hazard_ahead(self, ages: Array, bands: Array, times: Array) -> Array:
        """The cumulative hazard of units just read at these ages, each over its further time: (units, draws).

        Past `_MOST_STEPS`, the bands no longer move.
        """
        probs = np.tile(np.eye(len(self.levels))[bands], (self.size, 1, 1))
        total, moves = np.zeros((self.size, len(ages))), np.moveaxis(self.transitions, -1, 0)
        active, factors = np.flatnonzero(times > 0), self.factors.T[:, None]
        for count in range(_MOST_STEPS + 1):
            until = np.minimum(times[active], (count + 1) * self.step if count < _MOST_STEPS else np.inf)
            start = self.base.cumulative_hazard((ages[active] + count * self.step)[:, None]).T
            end = self.base.cumulative_hazard((ages[active] + until)[:, None]).T
            hazard, survivors = _one_step(probs[:, active], (end - start)[..., None] * factors)
            total[:, active] += hazard
            probs[:, active] = survivors @ moves
            active = active[(times[active] > until) & (total[:, active].min(axis=0) < 40)]
            if not len(active):
                break
        return total.T

    @cached_property
    @np.errstate(all="ignore")
    def _life(self) -> Tabulated:
        """The lifetime as a table, exact at the ends of some steps. It smooths over the jumps of the hazard."""
        probs, moves = np.eye(len(self.levels))[[0] * self.size], np.moveaxis(self.transitions, -1, 0)
        ages = self.step * np.array([1e-3, 0.1, 0.5])
        hazards = list(self.base.cumulative_hazard(ages[:, None]) * self.factors[0])
        total, spent = np.zeros(self.size), 0.0
        knots = set(np.geomspace(1, 20 * _MOST_STEPS, 130).astype(int))
        for count in range(1, max(knots) + 1):
            reached = self.base.cumulative_hazard(count * self.step)
            hazard, survivors = _one_step(probs, ((reached - spent) * self.factors).T)
            total, spent, probs = total + hazard, reached, (survivors[:, None] @ moves)[:, 0]
            if count in knots:
                ages, hazards = np.append(ages, count * self.step), [*hazards, total]
                if total.min() > 25 or (count > _MOST_STEPS / 3 and np.median(total) > 25):
                    break
        logs = np.log(np.maximum(hazards, 1e-300)) + 1e-12 * np.arange(len(ages))[:, None]
        slopes = np.maximum(np.gradient(logs, np.log(ages), axis=0), 1e-6)
        return Tabulated(np.log(ages)[:, None] * np.ones(self.size), logs, slopes)


def _one_step(probs: Array, hazards: Array) -> tuple[Array, Array]:
    """The cumulative hazard of one step, and each band's probability among survivors. Bands are on the last axis."""
    hazards = np.fmin(hazards, 30)
    kept = probs * np.exp(-hazards)
    survived, failed = kept.sum(axis=-1), -(probs * np.expm1(-hazards)).sum(axis=-1)
    return np.log1p(failed / survived), kept / survived[..., None]
