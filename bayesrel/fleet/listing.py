"""Every job in the horizon, if nothing fails and nothing is found: the simulation, with no events."""

import math
from typing import Any, NamedTuple

import numpy as np

from bayesrel.decision.rule import Rule
from bayesrel.fleet.scenario import Scenario
from bayesrel.fleet.simulation import FleetSimulation
from bayesrel.laws.futures import Futures
from bayesrel.maths import Array


class Listed(NamedTuple):
    """Jobs in the order of their times. `unit` is a place in `FleetState.rows`, and `job` is as in `Slots`.

    A job `is_next` if it is its unit's first. `waiting` has, for each period, the jobs that it leaves undone.
    """

    unit: Array
    job: Array
    due: Array
    time: Array
    price: Array
    is_next: Array
    waiting: Array


def listed(scenario: Scenario) -> Listed:
    listing = _Listing(scenario)
    listing.run()
    unit, job, due, time, price, is_next = (
        np.concatenate(column) for column in zip(*listing.log, strict=True)
    )
    order = np.argsort(time, kind="stable")
    columns = (column[order] for column in (unit, job, due, time, price, is_next))
    return Listed(*columns, np.array(listing.waiting))  # type: ignore[call-arg]


class _Undisturbed(Futures):
    def __init__(self, units: int) -> None:
        super().__init__((1, units, 1), np.random.default_rng(0))
        self.due = np.full(units, math.inf)

    def renew(self, slots: Array, time: Array) -> None:
        pass

    def service(self, slots: Array, time: Array, **effects: Any) -> None:
        pass


class _Listing(FleetSimulation):
    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario, _Undisturbed(len(scenario.state.rows)), {})
        self.replacement_due = np.full(len(self.futures.slots), math.inf)
        self.waiting: list[int] = []
        self.log: list[tuple[Array, ...]] = []
        self._started(self.futures.slots[:0])

    def _plan_replacement(self, some: Array, due: Array) -> None:
        self.replacement_due[some] = due
        super()._plan_replacement(some, due)

    def _started(self, some: Array) -> None:
        slots = self.slots
        job = slots.job[some]
        due = np.choose(job, [self.replacement_due[some], slots.inspect_at[some], slots.service_at[some]])
        self.log.append((some, job, due, slots.job_at[some], self.ledger.prices(some), slots.untouched[some]))
        super()._started(some)

    def _read(self, rule: Rule, some: Array, time: Array) -> None:
        """Each unit reads as it last did, or as new."""
        assert self.scenario.rule is not None
        slots = self.slots
        ages = time - slots.installed[some]
        lines = slots.line[some]
        if (original := slots.original[some]).any():
            readings = self.scenario.rule.recorded_readings(slots.row[some[original]])
            self._follow(some[original], rule.after_inspection(ages[original], readings, lines[original]))
        if (new := ~original).any():
            self._follow(some[new], rule.after_inspection(ages[new], None, lines[new]))
        if rule.renews_at_inspection:
            self._call_for_replacement(some, time, self.ledger.rule_at(some).replacement(ages).cost)

    def _works(self, count: int, success: float) -> Array:
        return np.ones(count, bool)

    def _close_period(self, end: float) -> None:
        self.waiting.append(int(self.slots.waits.sum()))
