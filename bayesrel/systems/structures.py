"""The lifetime of a system whose units fail independently, and are not repaired while it works."""

import math
from dataclasses import dataclass, field
from functools import cached_property, reduce

import numpy as np

from bayesrel.core.errors import InputError
from bayesrel.laws.lifetime import Lifetime
from bayesrel.laws.process import Process
from bayesrel.laws.repairs import Repairs
from bayesrel.maths import Array
from bayesrel.systems.diagrams import Diagram
from bayesrel.systems.standby import convolve

_HAZARDS = np.concatenate([np.geomspace(1e-18, 1e-3, 11), np.geomspace(4e-3, 1000, 16)])[:, None]
_DEEP = 600.0


@dataclass(frozen=True, eq=False)
class SystemProcess(Process):
    """A system's process: the process of each component in `names`, and the diagram of their units."""

    noun = "a system"

    parts: tuple[Process, ...]
    names: tuple[str, ...]
    diagram: Diagram = field(metadata={"shared": True})

    @property
    def most_draws(self) -> int | None:  # type: ignore[override]
        return min((part.most_draws for part in self.parts if part.most_draws), default=None)

    def lifetime(self) -> "Structure":
        return self._life

    def repairs(self) -> Repairs:
        return self._life.repairs()

    def highlights(self) -> dict[str, Array]:
        return self.thinned(1000)._life.highlights()

    def in_series(self, policy: str) -> dict[str, Process]:
        """The components, if the system is one of each in series."""
        units = sorted(unit.name for unit in self.diagram.units)
        if not self.diagram.in_series or units != sorted(self.names):
            raise InputError(
                f"{policy} needs a system of differently named components, such as series(a, b)."
            )
        return dict(zip(self.names, self.parts, strict=True))

    @cached_property
    def _life(self) -> "Structure":
        return self._built(self.diagram)

    def _built(self, diagram: Diagram) -> "Structure":
        kinds = [unit.component or _signature(unit.spares) for unit in diagram.units]
        distinct = dict(zip(kinds, diagram.units, strict=True))
        lifetimes = [
            self.parts[self.names.index(unit.component)].lifetime()
            if unit.component
            else reduce(convolve, map(self._simplest, unit.spares))
            for unit in distinct.values()
        ]
        return Structure(tuple(lifetimes), tuple(map(list(distinct).index, kinds)), diagram)

    def _simplest(self, diagram: Diagram) -> Lifetime:
        life = self._built(diagram)
        return life.lifetimes[0] if len(diagram.units) == 1 else life


def _signature(spares: tuple[Diagram, ...]) -> tuple[object, ...]:
    """A key that is the same for standby groups with the same lifetime."""
    return tuple(
        (each.nodes, *(unit.component or _signature(unit.spares) for unit in each.units)) for each in spares
    )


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

    @np.errstate(all="ignore")
    def importance(self, age: float) -> dict[str, tuple[Array, Array]]:
        """The Birnbaum importance and the criticality importance of each unit, at an age."""
        hazards, found = self._hazards(age), {}
        whole = np.maximum(self._probability(hazards, False), 1e-300)
        for place, unit in enumerate(self.diagram.units):
            if_down, if_up = (self._probability(hazards, False, (place, state)) for state in (0, 1))
            birnbaum = if_down - if_up
            found[unit.name] = birnbaum, birnbaum * -np.expm1(-hazards[self.kinds[place]]) / whole
        return found

    def _unit(self, place: int) -> Lifetime:
        return self.lifetimes[self.kinds[place]]

    def _hazards(self, age: Array) -> list[Array]:
        return [
            np.where(age > life.end, 1e300, np.minimum(life.cumulative_hazard(age), 1e300))
            for life in self.lifetimes
        ]

    def _probability(self, hazards: list[Array], up: bool, held: tuple[int, int] = (-1, 0)) -> Array:
        """The probability that the system is up, or down. One unit may be `held` down (0) or up (1)."""
        states = [(-np.expm1(-each), np.exp(-each)) for each in hazards]

        def step(place: int, low: Array, high: Array) -> Array:
            failed, working = (1 - held[1], held[1]) if place == held[0] else states[self.kinds[place]]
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
        ages = np.sort(np.clip(np.vstack(each), 1e-150, 1e150), axis=0)
        return np.log(ages), np.maximum.accumulate(np.log(np.maximum(self.cumulative_hazard(ages), 1e-300)))
