"""Simulated futures of wearing units, for any `Wear`."""

import math
from dataclasses import replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from bayesrel.laws.futures import FAILURE, SUDDEN_FAILURE, Futures
from bayesrel.laws.wear import PathPoint, Wear
from bayesrel.maths import Array

_STRIDES, _HALVINGS, _MOST_TRIES = 8, 7, 40


class Reading(NamedTuple):
    """The `level` that a gauge shows, and whether the unit is in a `late` phase. `wear` is that of a typical unit."""

    level: Array
    late: Array
    wear: Wear


class WearFutures(Futures):
    """Each unit is walked a stride ahead. If it wears out on the way, the age comes from its law of first passage.

    An inspection has learnt only that the unit still works, so it drops that stride and draws the wear given that.
    The length of a stride therefore does not bias the wear.

    The `acceleration_factor` of `wear` has the shape (units, draws), and `places` picks the units. `state` is what is
    known of them, in that shape too, since when each has `worked` for some time. No time is past `span`.
    """

    @np.errstate(all="ignore")
    def __init__(
        self,
        wear: Wear,
        state: Any,
        places: Array,
        span: float,
        rng: np.random.Generator,
        worked: Array = 0.0,
    ) -> None:
        factors = wear.acceleration_factor
        super().__init__((*places.shape, factors.shape[1]), rng)
        index = self.flat(places[..., None]), self.flat(np.arange(factors.shape[1]))
        self.typical, self.span = replace(wear, acceleration_factor=np.median(factors, axis=0)), span
        self.wear, self.stride = _of_slots(wear, index), _time_scale(wear)[index] / _STRIDES
        first = self.wear.random_point(picked(state, index, factors.shape), rng)
        self.now, self.ahead = (
            PathPoint(*(each + np.zeros(len(self.slots)) for each in first)) for _ in range(2)
        )
        self.born, self.due, self.kind = -self.now.time, np.empty(len(self.slots)), np.zeros_like(self.slots)
        self.last_read = np.full(len(self.slots), math.nan)
        """The wear that a sudden hazard follows once inspections have begun, as in the fit and the policies."""
        self._look_ahead(self.slots, self.wear, _at(self.now, self.slots))
        self.state = state
        self.index = index
        self.state_shape = factors.shape
        since = self.flat(worked)
        self.born -= since
        self.due[self._restarted(np.flatnonzero(since), self.restart, _MOST_TRIES, 0.0 * since)] = 0

    def restart(self, slots: Array) -> None:
        wear = self.wear.take(slots)
        known = picked(self.state, tuple(axis[slots] for axis in self.index), self.state_shape)
        point = wear.random_point(known, self.rng)
        self._look_ahead(slots, wear, PathPoint(*(value + np.zeros(len(slots)) for value in point)))

    @np.errstate(all="ignore")
    def risk_once_found(self, slots: Array, time: float) -> Array:
        if self.wear.gauge.failure is None:
            return super().risk_once_found(slots, time)
        wear = self.wear.take(slots)
        now = _at(self.now, slots)
        return np.fmin(wear.wearing_out(now, now.time + time, _clock(wear, now, now.time + time)), 1)

    def step(self, slots: Array) -> Array:
        kinds = self.kind[slots]
        if len(slots := slots[kinds == 0]):
            self._look_ahead(slots, self.wear.take(slots), _at(self.ahead, slots))
        return kinds

    @np.errstate(all="ignore")
    def renew(self, slots: Array, time: Array) -> None:
        if len(slots):
            wear, self.born[slots] = self.wear.take(slots), time
            self.last_read[slots] *= 0
            new = wear.random_point(wear.new(), self.rng)
            self._look_ahead(slots, wear, PathPoint(*np.broadcast_arrays(*new)))

    @np.errstate(all="ignore")
    def read(self, slots: Array, time: Array) -> Reading:
        if not len(slots):
            return Reading(time, time > 0, self.typical)
        wear, before = self.wear.take(slots), _at(self.now, slots)
        ages, now = np.maximum(time - self.born[slots], before.time), _at(self.now, slots)
        again, some = np.arange(len(slots)), wear
        for _ in range(_MOST_TRIES):
            tried = _moved(some, _at(before, again), ages[again], self.rng)
            _put(now, again, tried._replace(wear=np.minimum(tried.wear, _distance(some))))
            if not len(again := again[tried.peak >= _distance(some)]):
                break
            some = wear.take(again)
        self.last_read[slots] = now.wear
        self._look_ahead(slots, wear, now)
        error = 0.0 if wear.noise is None else wear.noise * self.rng.standard_normal(len(slots))
        return Reading(wear.level_at(now.wear + error), now.late, self.typical)

    @np.errstate(all="ignore")
    def _look_ahead(self, slots: Array, wear: Wear, now: PathPoint) -> None:
        """Put these units at `now`, and find the next event of each. A stride ends at any change of phase."""
        born, distance = self.born[slots], _distance(wear)
        end = now.time + np.minimum(self.stride[slots], self.span / _STRIDES)
        # Of the time before 0, which `aged` simulates, only survival matters.
        past = born + now.time < 0
        end = np.where(
            past, np.minimum(-born, math.inf if wear.shocks is None else now.time + self.stride[slots]), end
        )
        end = np.where(now.late, end, np.minimum(end, now.change))
        ahead = _moved(wear, now, end, self.rng)
        worn = np.maximum(now.wear, ahead.peak) >= distance
        at_once = worn & (past | (now.wear >= distance))
        ages, kinds = np.where(at_once, now.time, end), FAILURE * worn
        if len(some := np.flatnonzero(worn & ~at_once)):
            ages[some] = _passage(wear.take(some), _at(now, some), end[some], self.rng)
        life = np.maximum(wear.life_of(now), now.time)
        kinds = np.where(life <= ages, FAILURE, kinds)
        ages = np.minimum(ages, life)
        if wear.shocks is not None:
            sudden = _sudden_failure(wear, now, ahead, self.last_read[slots], self.rng)
            ages, kinds = np.fmin(ages, sudden), np.where(sudden < ages, SUDDEN_FAILURE, kinds)
        self.due[slots], self.kind[slots] = born + ages, kinds
        _put(self.now, slots, now)
        _put(self.ahead, slots, ahead)


@np.errstate(all="ignore")
def future_levels(wear: Wear, state: Any, times: Array, rng: np.random.Generator) -> Array:
    """`UnitPrediction.levels`, for the `wear` and `state` that `WearFutures` takes."""
    shape = wear.acceleration_factor.shape
    index = tuple(np.indices(shape).reshape(2, -1))
    wear, levels = _of_slots(wear, index), []
    point = first = wear.random_point(picked(state, index, shape), rng)
    for time in times:
        point = _moved(wear, point, first.time + time[index[0]], rng)
        levels.append(wear.level_at(point.wear).reshape(shape))
    return np.array(levels)


def picked(state: Any, index: Any, shape: tuple[int, int]) -> Any:
    """Some entries of a state whose arrays broadcast to the `shape` (units, draws). Its other parts are shared."""
    if isinstance(state, tuple):
        return type(state)(*(picked(part, index, shape) for part in state))
    is_numeric = isinstance(state, np.ndarray | Real)
    return np.broadcast_to(state, shape)[index] if is_numeric else state


def _of_slots(wear: Wear, index: tuple[Array, ...]) -> Wear:
    """The wear with a draw for each of these pairs of a unit and a draw."""
    alike = replace(wear, acceleration_factor=1.0).take(index[1])
    return replace(alike, acceleration_factor=wear.acceleration_factor[index])


def _distance(wear: Wear) -> Array:
    """With no failure level, a unit never wears out."""
    return math.inf if wear.gauge.failure is None else wear.distance


def _time_scale(wear: Wear) -> Array:
    """Roughly the time in which a unit wears out or, if sooner, its wear changes a sudden hazard twentyfold."""
    ends = [
        wear.gauge.failure,
        None if wear.shocks is None else wear.level_at(3 / (abs(wear.wear_effect) + 1e-30)),
    ]
    scale = np.full(wear.acceleration_factor.shape, math.inf)
    for level in (level for level in ends if level is not None):
        scale = np.fmin(scale, replace(wear, gauge=wear.gauge._replace(failure=level)).nominal_life())
    return scale


def _clock(wear: Wear, point: PathPoint, age: Array) -> Array:
    return point.clock + np.maximum(wear.clock(age) - wear.clock(point.time), 0)


def _moved(wear: Wear, point: PathPoint, age: Array, rng: np.random.Generator) -> PathPoint:
    return wear.moved(point, age, _clock(wear, point, age), rng)


def _passage(wear: Wear, now: PathPoint, end: Array, rng: np.random.Generator) -> Array:
    """Random ages of wearing out, given that it comes by the age `end`, by bisection."""
    early, late, low, high = now.time, end, 0 * end, wear.wearing_out(now, end, _clock(wear, now, end))
    target = high * (1 - rng.random(len(end)))
    for _ in range(_HALVINGS):
        middle = (early + late) / 2
        share = wear.wearing_out(now, middle, _clock(wear, now, middle))
        early, late, low, high = np.where(
            share < target, (middle, late, share, high), (early, middle, low, share)
        )
    return early + (late - early) * np.nan_to_num(np.clip((target - low) / (high - low), 0, 1))


def _sudden_failure(
    wear: Wear, now: PathPoint, ahead: PathPoint, last_read: Array, rng: np.random.Generator
) -> Array:
    """Random ages of sudden failure. If no wear was `last_read`, the hazard follows the mean wear up to that age."""
    assert wear.shocks is not None
    spent, needed = wear.shocks.cumulative_hazard(now.time), rng.standard_exponential(len(last_read))
    age = ahead.time
    for _ in range(2):
        share = np.clip((age - now.time) / (ahead.time - now.time), 0, 1)
        level = np.where(np.isnan(last_read), now.wear + share * (ahead.wear - now.wear) / 2, last_read)
        age = wear.shocks.age_at(spent + needed * np.exp(-wear.wear_effect * level))
    return np.maximum(age, now.time)


def _at(points: PathPoint, index: Array) -> PathPoint:
    return PathPoint(*(each[index] for each in points))


def _put(points: PathPoint, index: Array, values: PathPoint) -> None:
    for each, value in zip(points, values, strict=True):
        each[index] = value
