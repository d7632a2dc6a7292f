"""A hazard that grows with age, and with a condition that moves between a few bands."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesrel.laws.distributions import Weibull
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
        """Of shape (bands, draws)."""
        return np.exp(np.minimum(np.array(self.levels)[:, None] * self.effect, 600))

    def lifetime(self) -> Tabulated:
        return self._life

    def highlights(self) -> dict[str, Array]:
        life = self.thinned(self.most_draws).lifetime()
        return {"b10_life": life.quantile(0.1), "median_life": life.quantile(0.5)}

    @np.errstate(all="ignore")
    def hazard_ahead(self, ages: Array, bands: Array, times: Array) -> Array:
        """The cumulative hazard of units just read at these ages, each over its further time: (units, draws).

        Past `_MOST_STEPS`, the bands no longer move.
        """
        chances = np.tile(np.eye(len(self.levels))[bands], (self.size, 1, 1))
        total, moves = np.zeros((self.size, len(ages))), np.moveaxis(self.transitions, -1, 0)
        busy, factors = np.flatnonzero(times > 0), self.factors.T[:, None]
        for count in range(_MOST_STEPS + 1):
            until = times[busy] if count == _MOST_STEPS else np.minimum(times[busy], (count + 1) * self.step)
            start, end = (
                self.base.cumulative_hazard((ages[busy] + time)[:, None]).T
                for time in (count * self.step, until)
            )
            hazard, survivors = _one_step(chances[:, busy], (end - start)[..., None] * factors)
            total[:, busy] += hazard
            chances[:, busy] = survivors @ moves
            busy = busy[(times[busy] > until) & (total[:, busy].min(axis=0) < 40)]
            if not len(busy):
                break
        return total.T

    @cached_property
    @np.errstate(all="ignore")
    def _life(self) -> Tabulated:
        """Exact at its knots, which lie at the ends of steps. It smooths over the jumps of the hazard there."""
        chances, moves = np.eye(len(self.levels))[[0] * self.size], np.moveaxis(self.transitions, -1, 0)
        ages = self.step * np.array([1e-3, 0.1, 0.5])
        hazards = list(self.base.cumulative_hazard(ages[:, None]) * self.factors[0])
        total = np.zeros(self.size)
        spent = 0.0
        knots = set(np.geomspace(1, 20 * _MOST_STEPS, 130).astype(int))
        for count in range(1, max(knots) + 1):
            reached = self.base.cumulative_hazard(count * self.step)
            hazard, survivors = _one_step(chances, ((reached - spent) * self.factors).T)
            total, spent, chances = total + hazard, reached, (survivors[:, None] @ moves)[:, 0]
            if count in knots:
                ages, hazards = np.append(ages, count * self.step), [*hazards, total]
                if total.min() > 25 or (count > _MOST_STEPS / 3 and np.median(total) > 25):
                    break
        logs = np.log(np.maximum(hazards, 1e-300)) + 1e-12 * np.arange(len(ages))[:, None]
        slopes = np.maximum(np.gradient(logs, np.log(ages), axis=0), 1e-6)
        return Tabulated(np.log(ages)[:, None] * np.ones(self.size), logs, slopes)


def _one_step(chances: Array, hazards: Array) -> tuple[Array, Array]:
    """The hazard of a step over all bands, on the last axis, and the chances of each band among the survivors."""
    hazards = np.fmin(hazards, 30)
    kept = chances * np.exp(-hazards)
    survived, failed = kept.sum(axis=-1), -(chances * np.expm1(-hazards)).sum(axis=-1)
    return np.log1p(failed / survived), kept / survived[..., None]
