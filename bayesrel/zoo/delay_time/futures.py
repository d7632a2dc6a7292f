"""Simulated futures of components and machines, each from its own record and in its own conditions."""

from typing import Any

import numpy as np
import pandas as pd

from bayesrel.core.errors import InputError
from bayesrel.inference.model import Model, Values
from bayesrel.laws.futures import FAILURE, SUDDEN_FAILURE, Futures
from bayesrel.maths import Array
from bayesrel.zoo.delay_time.intervals import Interval
from bayesrel.zoo.delay_time.periods import Period
from bayesrel.zoo.delay_time.processes.lags import MEMORY
from bayesrel.zoo.delay_time.processes.stages import time_at
from bayesrel.zoo.delay_time.states import stage_ends
from bayesrel.zoo.effects.random_rates import random_factors

MINOR, WORST = 1, 2
"""A component's reading is 0 for a pass, or one of these. The worst finding is the one that calls for a renewal."""
_NEGLIGIBLE = 1e-5
_OTHER_KIND = (
    "One plan cannot be simulated for both components and machines. Fit one model, and decide with it."
)


class _InspectedFutures(Futures):
    """`parameters` broadcast to the shape (units, draws). `process` has a draw for each slot."""

    process: Any

    def __init__(
        self, model: Model, parameters: Values, units: int, places: Array, rng: np.random.Generator
    ) -> None:
        shape = np.broadcast_shapes((units, 1), *(parameters[name].shape for name in model.domains()))
        super().__init__((*places.shape, shape[1]), rng)
        self.parameters = {name: np.broadcast_to(parameters[name], shape) for name in model.domains()}
        self.process = model.process({name: own[places].ravel() for name, own in self.parameters.items()})
        self.detection = np.broadcast_to(self.process.detection, len(self.slots))


class ComponentFutures(_InspectedFutures):
    """`ends` has the time at which each stage ends, and `shock` that of a sudden failure."""

    def __init__(
        self, model: Model, parameters: Values, places: Array, rng: np.random.Generator, periods: list[Period]
    ) -> None:
        super().__init__(model, parameters, len(periods), places, rng)
        self.model = model
        self.periods = periods
        self.places = places.ravel()
        stages = len(self.process.stages)
        ages = np.array([period.since + period.length for period in periods])
        self.born = -self.flat(ages[places, None])
        self.findings = np.array([0, MINOR, WORST] if stages == 3 else [0, WORST])
        self.ends = np.empty((stages, len(self.slots)))
        self.shock = np.empty(len(self.slots))
        self.due = np.empty(len(self.slots))
        self.restart(self.slots)

    def restart(self, slots: Array) -> None:
        """All draws of a unit are made together, so those of the other slots are made too, and not used."""
        draws = self.shape[-1]
        copies, of_slot = np.unique(slots // draws, return_inverse=True)
        places = self.places[copies]
        ends = np.empty((len(self.ends), len(copies), draws))
        for place, positions in pd.Series(places).groupby(places, sort=False).indices.items():
            process = self.model.process({name: values[place] for name, values in self.parameters.items()})
            period = self.periods[place]
            ends[:, positions] = stage_ends(process, period, len(positions), self.rng) - period.length
        self.ends[:, slots] = ends[:, of_slot, slots % draws]
        self.shock[slots] = self._until_shock(slots)
        self.due[slots] = np.minimum(self.ends[-1, slots], self.shock[slots])

    def defects(self) -> Array:
        return self.ends[0]

    def _until_shock(self, slots: Array) -> Array:
        rate = self.process.sudden_rate
        return np.full(len(slots), np.inf) if rate is None else self.rng.exponential(1 / rate[slots])

    def step(self, slots: Array) -> Array:
        return np.where(self.shock[slots] < self.ends[-1, slots], SUDDEN_FAILURE, FAILURE)

    def renew(self, slots: Array, time: Array) -> None:
        self.born[slots], self.shock[slots] = time, time + self._until_shock(slots)
        self.service(slots, time)

    def repair(self, slots: Array, time: Array) -> None:
        raise InputError(_OTHER_KIND)

    @np.errstate(all="ignore")
    def service(self, slots: Array, time: Array, **effects: Any) -> None:
        process = self.process.take(slots)
        parts = process.aged((1 - process.restoration) * (time - self.born[slots]))
        lengths = [time_at(part, self.luck.exponential(slots)) for part in parts]
        self.ends[:, slots] = time + np.cumsum(lengths, axis=0)
        self.due[slots] = np.minimum(self.ends[-1, slots], self.shock[slots])

    def stage_at(self, slots: Array, time: Array) -> Array:
        """The true stage of these working units, counted from 0."""
        return (self.ends[:-1, slots] <= time).sum(axis=0)

    def read(self, slots: Array, time: Array) -> Array:
        reached = self.stage_at(slots, time)
        return self.findings[reached] * (self.rng.random(len(slots)) < self.detection[slots])


class MachineFutures(_InspectedFutures):
    """Given its rate, a machine's breakdowns and findings are independent and Poisson, so no defect need be stored.

    Breakdowns fall `due` at the defect rate. One happens if its defect arose after the machine was new, and was
    missed by every inspection since. `clean` holds those times in a ring, the latest in the row `visits`.
    A machine has shown `count` events where its conditions alone would give `expected`.
    """

    repaired = True

    def __init__(
        self,
        model: Model,
        parameters: Values,
        places: Array,
        rng: np.random.Generator,
        parts: list[Interval],
        count: Array,
        expected: Array,
    ) -> None:
        super().__init__(model, parameters, len(parts), places, rng)
        shown = self.flat(count[places]), self.flat(expected[places])
        self.rate = self.process.rate * random_factors(self.process.rate_cv, rng, *shown)
        padded = [[own.clean[0]] * (MEMORY - len(own.clean)) + own.clean for own in parts]
        clean = np.array(padded).T - [own.end for own in parts]
        self.clean = np.repeat(clean[:, places.ravel()], self.shape[-1], axis=1)
        self.visits = np.full(len(self.slots), MEMORY - 1)
        self.due = rng.exponential(1 / self.rate)

    def _clean(self, slots: Array, misses: Array) -> Array:
        return self.clean[(self.visits[slots] - misses) % MEMORY, slots]

    def step(self, slots: Array) -> Array:
        delay = self.process.delay.take(slots).age_at(self.rng.standard_exponential(len(slots)))
        misses = np.minimum(self.rng.geometric(self.detection[slots]), MEMORY) - 1
        happens = self.due[slots] - delay > self._clean(slots, misses)
        self.repair(slots[~happens], self.due[slots[~happens]])
        return FAILURE * happens

    def repair(self, slots: Array, time: Array) -> None:
        self.due[slots] = time + self.rng.exponential(1 / self.rate[slots])

    def renew(self, slots: Array, time: Array) -> None:
        """As in the records, a replacement clears every defect, and the machine keeps its rate."""
        if np.isclose(self.due[slots], time, rtol=1e-13, atol=0).any():
            raise InputError(_OTHER_KIND)
        self.clean[:, slots] = time

    @np.errstate(divide="ignore")
    def read(self, slots: Array, time: Array) -> Array:
        """The number of defects found, which are mended there and then."""
        mean, later, at = np.zeros(len(slots)), np.zeros(len(slots)), np.arange(len(slots))
        for misses in range(MEMORY):
            own = slots[at]
            delay, lag = self.process.delay.take(own), time[at] - self._clean(own, misses)
            missed, so_far = 1 - self.detection[own], delay.restricted_mean(lag)
            mean[at] += missed**misses * np.maximum(so_far - later[at], 0)
            later[at] = so_far
            at = at[missed ** (misses + 1) * delay.survival(lag) > _NEGLIGIBLE]
            if not len(at):
                break
        self.visits[slots] += 1
        self.clean[self.visits[slots] % MEMORY, slots] = time
        return self.rng.poisson(self.rate[slots] * self.detection[slots] * mean)

    def service(self, slots: Array, time: Array, **effects: Any) -> None:
        """`read` has done it."""
