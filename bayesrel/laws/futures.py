"""Simulated futures of units in service: what a forecast needs of each family, and its form for a lifetime."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from bayesrel.core.errors import InputError
from bayesrel.laws.drift import SlotRates
from bayesrel.laws.lifetime import Lifetime
from bayesrel.laws.luck import Luck
from bayesrel.maths import Array

FAILURE, SUDDEN_FAILURE = 1, 2
_MOST_TRIES, _MOST_RESTARTS, _MOST_HAZARD, _BAND = 2000, 200, 1e12, 30.0
_GRID = np.append(0, np.geomspace(1e-6, 1 + 1e-9, 1200))
_WIDTHS = np.diff(_GRID)


class Futures(ABC):
    """Sample paths of units, one in each *slot* of flat arrays whose `shape` is (copies, units, draws).

    The units of one copy under one draw make one simulated fleet. A slot's time counts from the end of its unit's
    record. `due` holds the time of its next event: a failure, or any hidden change of state. Each method takes the
    positions of some slots, with a `time` for each that is not past its `due`.
    """

    repaired: ClassVar[bool] = False
    """Whether a failed unit is repaired, and not replaced, where no policy says which."""
    stays_failed: ClassVar[bool] = False
    """Whether, with no policy, a failed unit is left as it is."""

    due: Array

    def __init__(self, shape: tuple[int, ...], rng: np.random.Generator) -> None:
        self.shape, self.rng = shape, rng
        self.slots = np.arange(np.prod(shape))

    @cached_property
    def luck(self) -> Luck:
        return Luck.drawn(self.rng, len(self.slots))

    def flat(self, values: Array) -> Array:
        """A new array with an entry for each slot, from one that broadcasts to `shape`."""
        return np.array(np.broadcast_to(values, self.shape), order="C").ravel()

    def step(self, slots: Array) -> Array:
        """Carry out the events that are due, and give 0, `FAILURE` or `SUDDEN_FAILURE` for each.

        Those that do not fail get their next `due`. The others wait for `renew` or `repair`.
        """
        return np.full(len(slots), FAILURE)

    @abstractmethod
    def renew(self, slots: Array, time: Array) -> None:
        """Put new units in these places."""

    def repair(self, slots: Array, time: Array) -> None:
        """Mend the units that have just failed."""
        self.renew(slots, time)

    def service(self, slots: Array, time: Array, **effects: Any) -> None:
        """Do the planned work that stops short of a replacement."""
        raise InputError("This model does not say what a service does, so the policy has no forecast.")

    def read(self, slots: Array, time: Array) -> Any:
        """What an inspection of these working units shows."""
        return None

    def risk_once_found(self, slots: Array, time: float) -> Array:
        """For units that were just read and call for work: roughly their probability of a failure within `time`."""
        return np.full(len(slots), 0.5)

    def running_costs(self, slots: Array, start: Array, end: Array) -> Array:
        """What the model says that these units cost to run between two times."""
        return 0.0

    def restart(self, slots: Array) -> None:
        """Draw these slots afresh from the ends of their records. By default they go on as if mended."""
        self.repair(slots, self.due[slots])

    def working_at(self, times: Array) -> None:
        """Bring each slot to its time, given that it has not failed by then. One that hardly could fails then."""
        slots = np.flatnonzero(times > 0)
        failed = self._restarted(self.failing(slots, times), self.restart, _MOST_RESTARTS, times)
        self.due[failed] = times[failed]

    def defects(self) -> Array:
        """The time at which each slot's unit first shows a defect, if the model has such a stage."""
        return np.inf

    def census(self) -> dict[str, Array]:
        """For each state that a forecast should count, such as a grade: whether each slot is in it now."""
        return {}

    def aged(self, ages: Array) -> Self:
        """Make every slot a unit that has run from new to its age with no maintenance, and has not failed."""
        born = -self.flat(ages).astype(float)
        now = np.zeros(len(self.slots))
        failed = self._restarted(self.slots, lambda slots: self.renew(slots, born[slots]), _MOST_TRIES, now)
        if len(failed):
            raise InputError(
                f"Under this model hardly any unit lasts to age {-born[failed].min():g}. Check the ages, or give the "
                "units' records."
            )
        return self

    def _restarted(self, slots: Array, start: Callable[[Array], None], tries: int, times: Array) -> Array:
        """`start` some slots again and again, until each lasts to its time. Gives those that never did."""
        for _ in range(tries):
            if not len(slots):
                break
            start(slots)
            slots = self.failing(slots, times)
        return slots

    def failing(self, slots: Array, times: Array) -> Array:
        """Leave some slots alone up to their times, and give those that fail."""
        failed = [slots[:0]]
        while len(slots := slots[self.due[slots] < times[slots]]):
            fails = self.step(slots) > 0
            failed.append(slots[fails])
            slots = slots[~fails]
        return np.concatenate(failed)


def chosen(weights: Array, uniforms: Array) -> Array:
    """For each row of weights, the position on which its uniform random number falls."""
    sums = np.cumsum(weights, axis=-1)
    return (sums[..., :-1] <= uniforms[:, None] * sums[..., -1:]).sum(axis=-1)


def first_failures(futures: Futures, until: float) -> tuple[Array, Array]:
    """Leave the slots alone `until` some time. Gives the time and the kind of each one's failure, or inf and 0."""
    moving = futures.slots
    times, kinds = np.full(len(moving), np.inf), np.zeros(len(moving), int)
    while len(moving := moving[futures.due[moving] < until]):
        due, kinds[moving] = futures.due[moving], futures.step(moving)
        failed = kinds[moving] > 0
        times[moving[failed]], moving = due[failed], moving[~failed]
    return times, kinds


def service_effects(
    rng: np.random.Generator, count: int, restoration: Any, hazard_factor: Any
) -> list[Array]:
    """Draws of the share of age that services take away, and of their factor on the hazard, from nodes and weights."""
    return [
        rule and rng.choice(rule[0], count, p=rule[1] / rule[1].sum())
        for rule in (restoration, hazard_factor)
    ]


class LifeFutures(Futures):
    """Units with a lifetime distribution, whose cumulative hazard is tabulated once and then inverted.

    A unit has the equivalent age `age` now, gains `acceleration` of it in unit time, and has `ratio` times the
    hazard of the draw `column` of `life`. Each broadcasts to `shape`. Any `fleet_rates` multiply the hazard too.
    No time is past `span`.
    """

    @np.errstate(all="ignore")
    def __init__(
        self,
        shape: tuple[int, ...],
        rng: np.random.Generator,
        span: float,
        life: Lifetime,
        age: Array,
        acceleration: Array = 1.0,
        ratio: Array = 1.0,
        column: Array = None,
        fleet_rates: SlotRates | None = None,
    ) -> None:
        super().__init__(shape, rng)
        self.fleet_rates = fleet_rates
        self.column = self.flat(np.arange(life.size) if column is None else column)
        self.acceleration, self.ratio, age = self.flat(acceleration), self.flat(1.0 * ratio), self.flat(age)
        self.origin, self.oldest = -age / self.acceleration, np.full(life.size, 1e-300)
        np.maximum.at(self.oldest, self.column, age + span * self.acceleration)
        hazards = np.fmin(life.cumulative_hazard(_GRID[1:, None] * self.oldest), _MOST_HAZARD)
        # The tables of all columns lie end to end, each in a band of its own, so that one search serves them all.
        logs = np.log1p(np.maximum.accumulate(hazards)).T
        bands = _BAND * np.arange(life.size)[:, None]
        self.logs = (np.pad(logs, ((0, 0), (1, 1)), constant_values=(0, _BAND - 1)) + bands).ravel()
        self.ages = (np.append(_GRID, _BAND - 1) + bands).ravel()
        self.due, self.serviced = np.empty(len(self.slots)), np.zeros(len(self.slots))
        self.repair(self.slots, np.zeros(len(self.slots)))

    def renew(self, slots: Array, time: Array) -> None:
        self.origin[slots] = time
        self._schedule(slots, time, 0.0)

    def repair(self, slots: Array, time: Array) -> None:
        self._schedule(slots, time, self._accrued(slots, time))

    def _accrued(self, slots: Array, time: Array) -> Array:
        """The cumulative hazard of the table at the ages that these units have then."""
        column = self.column[slots]
        share = self.acceleration[slots] * (time - self.origin[slots]) / self.oldest[column]
        # The ages are geometric, so their row needs no search.
        row = np.clip(
            np.log(np.maximum(share, 1e-300) / _GRID[1]) / np.log(_GRID[2] / _GRID[1]) + 1, 0, len(_GRID) - 2
        ).astype(int)
        cell = column * (len(_GRID) + 1) + row
        lower, step = self.logs[cell], (share - _GRID[row]) / _WIDTHS[row]
        logs = lower + (self.logs[cell + 1] - lower) * step - _BAND * column
        return np.expm1(logs)

    def working_at(self, times: Array) -> None:
        slots = np.flatnonzero(self.due < times)
        self.repair(slots, times[slots])

    def service(self, slots: Array, time: Array, **effects: Any) -> None:
        """It takes away a share of the age that was gained since the last."""
        restoration, factor = service_effects(self.rng, len(slots), **effects)
        self.origin[slots] += restoration * (time - self.origin[slots] - self.serviced[slots])
        self.serviced[slots], self.ratio[slots] = time - self.origin[slots], self.ratio[slots] * factor
        self.repair(slots, time)

    def _schedule(self, slots: Array, time: Array, accrued: Array) -> None:
        column = self.column[slots]
        bands = _BAND * column
        needed = self.luck.exponential(slots) / self.ratio[slots]
        hazard = accrued + needed
        if self.fleet_rates is not None:
            hazard = self.fleet_rates.steady_hazard(
                slots, time, needed, lambda places, times: self._accrued(slots[places], times)
            )
        hazard = np.minimum(hazard, _MOST_HAZARD)
        share = np.interp(np.log1p(hazard) + bands, self.logs, self.ages) - bands
        due = self.origin[slots] + share * self.oldest[column] / self.acceleration[slots]
        self.due[slots] = np.where(share > _GRID[-1], np.inf, np.maximum(due, time))


class HazardFutures(LifeFutures):
    """Units of which a model gives only the cumulative hazard. Their successors have the lifetime `life`.

    `first_hazard(time)` broadcasts to `shape`.
    """

    def __init__(
        self,
        shape: tuple[int, ...],
        rng: np.random.Generator,
        span: float,
        life: Lifetime,
        first_hazard: Callable[[float], Array],
    ) -> None:
        super().__init__(shape, rng, span, life, 0.0)
        self.first_hazard = first_hazard
        self.times = span * np.linspace(0, 1, 61) ** 2
        self._draw_first(np.zeros(len(self.slots)))

    def working_at(self, times: Array) -> None:
        if times.any():
            self._draw_first(times)

    @np.errstate(all="ignore")
    def _draw_first(self, since: Array) -> None:
        """Draw each slot's first failure after its time `since`. The hazard is level between two of the `times`."""
        needed = self.rng.standard_exponential(len(self.slots))
        reached = np.zeros(len(self.slots))
        self.due[:] = np.inf
        for start, end in itertools.pairwise(self.times):
            later = np.maximum(np.fmin(self.flat(self.first_hazard(end)), _MOST_HAZARD), reached)
            rate = (later - reached) / (end - start)
            opens = np.clip(since, start, end)
            gained = rate * (end - opens)
            fails = np.isinf(self.due) & (gained >= needed)
            self.due[fails] = (opens + needed / rate)[fails]
            needed -= gained
            reached = later
        # A unit that was sure to fail before `since` fails then.
        self.due = np.where(np.isinf(self.due) & (reached >= _MOST_HAZARD), since, self.due)
