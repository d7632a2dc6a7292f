"""Simulated repairs and running costs of the units in service."""

from dataclasses import replace
from typing import Any

import numpy as np

from bayesrel.laws.drift import SlotRates
from bayesrel.laws.futures import FAILURE, Futures, service_effects
from bayesrel.maths import Array
from bayesrel.zoo.repairable.processes.repairable import Repairable, Units
from bayesrel.zoo.repairable.processes.running_costs import RunningCosts


class RepairFutures(Futures):
    """Units at the virtual `age`, which was `opened` after their last work, and with their own random `factors`.

    `rates` multiply the rate of each unit and of its successors, and so do any `fleet_rates`. With bursts, the end
    of each period is an event.
    """

    repaired = True

    def __init__(
        self,
        process: Repairable,
        opened: Array,
        age: Array,
        rates: Array,
        factors: Array,
        rng: np.random.Generator,
        fleet_rates: SlotRates | None = None,
    ) -> None:
        super().__init__(factors.shape, rng)
        self.process, self.rates, self.factors = process, self.flat(rates), self.flat(factors)
        self.units = Units(process, opened, age, rates * factors, rng, fleet_rates)
        self.due = np.empty(len(self.slots))
        variation = process.variation
        self.variation = replace(
            variation, cv=self._by_slot(variation.cv), dispersion=self._by_slot(variation.dispersion)
        )
        self.period_end = np.full(len(self.slots), variation.period)
        self._restart(self.slots, np.zeros(len(self.slots)))

    def _by_slot(self, values: Array) -> Array:
        return None if values is None else self.flat(values)

    @np.errstate(all="ignore")
    def _restart(self, slots: Array, time: Array, restoration: Array = None, redraw: bool = True) -> None:
        """Bring the units up to `time`, do any work, and draw their next failures."""
        units, opened = self.units, self.units.opened[slots]
        if redraw:
            units.factor[slots] = self.rates[slots] * self._factors(slots, time)
        units.work(slots, time, 0.0 if restoration is None else restoration)
        if restoration is None:
            units.opened[slots] = opened
        self.due[slots] = np.minimum(units.due[slots], self.period_end[slots])

    def _factors(self, slots: Array, time: Array) -> Array:
        """The random part of each unit's rate, for the rest of its period."""
        if self.process.bursts is None or not len(slots):
            return self.factors[slots]
        life = self.units.life.take(slots)
        age = self.units.age[slots] + time - self.units.time[slots]
        means = life.cumulative_hazard(age + self.period_end[slots] - time) - life.cumulative_hazard(age)
        if self.units.fleet_rates is not None:
            means = means * self.units.fleet_rates.at(slots, (time + self.period_end[slots]) / 2)
        return self.variation.take(slots).period_factors(
            self.rng, self.factors[slots], self.rates[slots] * means
        )

    def step(self, slots: Array) -> Array:
        failed = self.units.due[slots] < self.period_end[slots]
        ending = slots[~failed]
        self.period_end[ending] += self.variation.period
        self._restart(ending, self.due[ending])
        return failed * FAILURE

    def repair(self, slots: Array, time: Array) -> None:
        minimal = self.process.repair_restoration is None
        self._restart(slots, time, None if minimal else self.units.restoration[slots], redraw=False)

    def renew(self, slots: Array, time: Array) -> None:
        self.units.opened[slots], self.units.age[slots], self.units.time[slots] = 0.0, 0.0, time
        self.factors[slots] = self.variation.take(slots).unit_factors(self.rng, np.zeros(len(slots)))
        self._restart(slots, time)

    def service(self, slots: Array, time: Array, **effects: Any) -> None:
        restoration, factor = service_effects(self.rng, len(slots), **effects)
        self.rates[slots] *= factor
        self._restart(
            slots,
            time,
            self.flat(self.process.service_restoration)[slots] if restoration is None else restoration,
        )


class CostFutures(Futures):
    """Units that never fail, and cost their mean to run: what is usual at their `ages`, and their `offsets`."""

    repaired = True

    def __init__(self, costs: RunningCosts, ages: Array, offsets: Array, rng: np.random.Generator) -> None:
        super().__init__(offsets.shape, rng)
        self.costs = RunningCosts(self.flat(costs.initial_rate), self.flat(costs.rise))
        self.born = -self.flat(1.0 * ages)
        self.offsets = self.flat(offsets)
        self.due = np.full(len(self.slots), np.inf)

    def renew(self, slots: Array, time: Array) -> None:
        self.born[slots] = time
        self.offsets[slots] = 0

    def running_costs(self, slots: Array, start: Array, end: Array) -> Array:
        costs = self.costs.take(slots)
        usual = costs.total(end - self.born[slots]) - costs.total(start - self.born[slots])
        return usual + self.offsets[slots] * (end - start)
