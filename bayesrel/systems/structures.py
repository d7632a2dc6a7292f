"""The lifetime of a system whose units fail independently, and are not repaired while it works."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from bayesrel.laws.lifetime import Lifetime
from bayesrel.laws.process import evenly
from bayesrel.maths import Array
from bayesrel.systems.diagrams import Diagram

_HAZARDS = np.concatenate([np.geomspace(1e-18, 1e-3, 11), np.geomspace(4e-3, 1000, 16)])[:, None]
_DEEP, _MOST_KNOTS = 600.0, 200


@dataclass(frozen=True, eq=False)
class Structure(Lifetime):
    """Unit i has the lifetime `lifetimes[kinds[i]]`. Failure and survival are summed apart, for precision."""

    lifetimes: tuple[Lifetime, ...]
    kinds: tuple[int, ...]
    diagram: Diagram = field(metadata={"shared": True})

    @property
    def most_draws(self) -> int | None:  # type: ignore[override]
        return min((life.most_draws for life in self.lifetimes if life.most_draws), default=None)

    @property
    def tail_index(self) -> Array:
        return self.diagram.fold(
            math.inf, 0.0, lambda at, low, high: np.minimum(low, self._unit(at).tail_index + high)
        )

    @property
    def end(self) -> Array:
        return self.diagram.fold(
            0.0, math.inf, lambda at, low, high: np.maximum(low, np.minimum(self._unit(at).end, high))
        )

    @np.errstate(all="ignore")
    def cumulative_hazard(self, age: Array) -> Array:
        hazards = self._hazards(age)
        failed, working = (self._probability(hazards, up) for up in (False, True))
        result = np.array(np.where(failed < 0.5, -np.log1p(-failed), -np.log(working)))
        if (deep := result > _DEEP).any():
            hazards = [np.broadcast_to(each, result.shape)[deep] for each in hazards]
            result[deep] = -self._log_survival(hazards)[0]
        return result

    @np.errstate(all="ignore")
    def log_hazard(self, age: Array) -> Array:
        rates = [np.nan_to_num(life.hazard(age)) for life in self.lifetimes]
        return np.log(self._log_survival(self._hazards(age), rates)[1])

    @np.errstate(all="ignore")
    def rough_age_at(self, cumulative_hazard: Array) -> Array:
        (ages, hazards), target, draw = self._table, np.log(cumulative_hazard), np.arange(self.size)
        row = np.clip(sum(each < target for each in hazards), 1, len(ages) - 1)
        below, above = hazards[row - 1, draw], hazards[row, draw]
        share = np.nan_to_num((target - below) / (above - below))
        found = np.exp(ages[row - 1, draw] + np.clip(share, 0, 1) * (ages[row, draw] - ages[row - 1, draw]))
        return np.where(target > hazards[-1], math.inf, found)

    def _unit(self, place: int) -> Lifetime:
        return self.lifetimes[self.kinds[place]]

    def _hazards(self, age: Array) -> list[Array]:
        return [
            np.where(age > life.end, 1e300, np.minimum(life.cumulative_hazard(age), 1e300))
            for life in self.lifetimes
        ]

    def _probability(self, hazards: list[Array], up: bool) -> Array:
        """The probability that the system is up, or down."""
        states = [(-np.expm1(-each), np.exp(-each)) for each in hazards]

        def step(place: int, low: Array, high: Array) -> Array:
            failed, working = states[self.kinds[place]]
            return failed * low + working * high

        return self.diagram.fold(float(not up), float(up), step)

    def _log_survival(self, hazards: list[Array], rates: list[Array] | None = None) -> tuple[Array, Array]:
        """The log of the survival and, if the units' `rates` are given, the failure rate among survivors."""
        failed = [np.log(-np.expm1(-each)) for each in hazards]

        def step(place: int, low: tuple[Array, Array], high: tuple[Array, Array]) -> tuple[Array, Array]:
            kind = self.kinds[place]
            with_it = high[0] - hazards[kind]
            total = np.logaddexp(failed[kind] + low[0], with_it)
            if rates is None:
                return total, 0.0
            share, other = (np.nan_to_num(np.exp(each - total)) for each in (with_it, failed[kind] + low[0]))
            fatal = np.maximum(np.nan_to_num(-np.expm1(low[0] - high[0])), 0)
            return total, share * (high[1] + rates[kind] * fatal) + other * low[1]

        return self.diagram.fold((-math.inf, 0.0), (0.0, 0.0), step)

    @cached_property
    def _table(self) -> tuple[Array, Array]:
        each = [life.rough_age_at(_HAZARDS) * np.ones(self.size) for life in self.lifetimes]
        ages = np.sort(np.clip(np.vstack(each), 1e-150, 1e150), axis=0)[
            evenly(len(each) * len(_HAZARDS), _MOST_KNOTS)
        ]
        return np.log(ages), np.maximum.accumulate(np.log(np.maximum(self.cumulative_hazard(ages), 1e-300)))
