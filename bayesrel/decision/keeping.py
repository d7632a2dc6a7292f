"""What it costs to keep each unit for a further time, and then replace it.

Let C(t) be the mean cost of that: the unit's failures, its running, and its replacement if it is still there. Let L(t)
be the mean time that this covers. For a new unit, C / L is the cost rate of replacing at the age t. If successors cost
g in unit time, then V = C - g L says what the date of a replacement is worth: waiting from s to t loses V(t) - V(s).
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bayesrel.decision.risk import Criterion
from bayesrel.decision.rule import Rule
from bayesrel.inference.fleet_state import FleetState
from bayesrel.inference.prediction import Pooled
from bayesrel.laws.futures import SUDDEN_FAILURE, first_failures
from bayesrel.maths import Array

LONGEST = 1e12
"""A time that stands for never."""
_GONE, _HARDLY_ALIVE = 10.0, 0.002
"""The cumulative hazard by which a unit has surely failed, and the least survival on which to condition."""


class Course(NamedTuple):
    """Units that are left alone, at some times: arrays of shape (times, units, draws).

    `survival` is the probability that the unit is still in place, and `failures` their mean number. `cost` and `length`
    are C and L. `harm` is the part of the cost that failures add. Those three are present values.
    """

    survival: Array
    failures: Array
    cost: Array
    length: Array
    harm: Array


@dataclass(frozen=True, eq=False)
class Curves:
    """The mean `Course` of some units. A table has a line for each, at times up to its `reach` that go as squares.

    `line` says which line each row of the fleet has.
    """

    reach: Array
    tables: Course
    line: Array

    @property
    def times(self) -> Array:
        return self.reach[:, None] * _shares(self.tables.cost.shape[1])

    def shared(self, stand_ins: Array) -> "Curves":
        """The curves with each row taking the line of its stand-in."""
        return replace(self, line=self.line[stand_ins])

    def at(self, rows: Array, times: Array, *names: str) -> list[Array]:
        """The named tables for these rows, each at its own time. They are level beyond the reach."""
        lines = self.line[rows]
        steps = self.tables.cost.shape[1] - 1
        place = np.clip(times / self.reach[lines], 0, 1) * steps**2
        below = np.minimum(np.sqrt(place).astype(int), steps - 1)
        part = (place - below**2) / (2 * below + 1)
        cells = lines * (steps + 1) + below
        tables = (getattr(self.tables, name).ravel() for name in names)
        return [table[cells] * (1 - part) + table[cells + 1] * part for table in tables]

    def course(self, rows: Array, times: Array) -> Course:
        return Course(*self.at(rows, times, *Course._fields))

    def value(self, rows: Array, times: Array, cost_rates: Array) -> Array:
        """V, where successors have these `cost_rates`."""
        cost, length = self.at(rows, times, "cost", "length")
        return cost - cost_rates * length

    def within_life(self, rows: Array, times: Array) -> Array:
        """These times or, if sooner, the last at which a unit may well be working. An older one counts as so old."""
        return np.minimum(times, self._last_alive[self.line[rows]])

    @cached_property
    def _last_alive(self) -> Array:
        alive = self.tables.survival >= _HARDLY_ALIVE
        return np.where(alive[:, -1], math.inf, np.where(alive, self.times, 0).max(axis=1))


@dataclass(frozen=True, eq=False)
class Keeping:
    """Works out the `Course` of the units of a `state`, at the prices of a `rule` and their own `costs`."""

    state: FleetState
    rule: Rule
    costs: Mapping[str, Array]
    discount_rate: float = 0.0

    def rule_at(self, rows: Array) -> Rule:
        return self.rule.with_costs({name: costs[rows] for name, costs in self.costs.items()})

    @property
    def draws(self) -> int:
        """A mean that is simulated has one path for each draw, so then known parameters are repeated."""
        most = 50 if self.state.lead.process.most_draws else 400
        if self.state.sample.prediction._simulates_means:
            return int(np.clip(2e5 // len(self.state), 24, most))
        return self.state.affordable_draws(2e5, 16, most)

    @property
    def steps(self) -> int:
        return int(np.clip(2e5 // len(self.state), 16, 96))

    def each_row(
        self, work: Callable[[Array, Array, Pooled], Any], wanted: Array, draws: int = 0
    ) -> list[Any]:
        """`work(rows, places, prediction)` on each batch of the `wanted` rows, which are at those places in it."""

        def on_batch(rows: Array, prediction: Pooled) -> Any:
            places = np.flatnonzero(wanted[rows])
            return work(rows[places], places, prediction)

        return self.state.by_batch(on_batch, draws or self.draws, self.steps, wanted)

    def by_row(self, work: Callable[[Array, Array, Pooled], Array], wanted: Array, draws: int = 0) -> Array:
        """The number that `each_row` gives for each wanted row, and NaN for the others."""
        numbers = np.full(len(self.state), np.nan)
        if wanted.any():
            numbers[wanted] = np.concatenate(self.each_row(work, wanted, draws))
        return numbers

    def time_when_new(self, hazard: float, wanted: Array) -> Array:
        """The `time_to` a cumulative hazard, for a new unit in the place of each wanted row."""

        def time(rows: Array, places: Array, prediction: Pooled) -> Array:
            return time_to(prediction.renewed(), places, hazard, np.full(len(rows), LONGEST))

        return self.by_row(time, wanted)

    def curves(self, wanted: Array, spans: Array, new: bool, weights: Array = None) -> Curves:
        """The curves of the `wanted` rows, or of `new` units in their places, as means with `weights` on the draws."""
        spans = np.broadcast_to(spans, len(self.state))
        shares = _shares(self.steps + 1)[:, None]
        costs_go_on = self.rule.repairs_failures or self.rule.hides_failures

        def tabulate(rows: Array, places: Array, prediction: Pooled) -> tuple[Array, Course]:
            prediction = prediction.renewed() if new else prediction
            reach = spans[rows] if costs_go_on else time_to(prediction, places, _GONE, spans[rows])
            times = shares * reach
            means = (mean(draws) for draws in self._events(prediction, places, times))
            return reach, self._priced(rows, times, new, *means)

        def mean(draws: Array) -> Array:
            return np.average(draws, axis=-1, weights=weights if draws.shape[-1] > 1 else None, keepdims=True)

        reaches, courses = zip(*self.each_row(tabulate, wanted), strict=True)
        tables = (np.ascontiguousarray(np.hstack(parts)[..., 0].T) for parts in zip(*courses, strict=True))
        return Curves(np.concatenate(reaches), Course(*tables), np.maximum(np.cumsum(wanted) - 1, 0))

    def draw_weights(self, criterion: Criterion, span: float) -> Array:
        """How much each draw counts under a criterion, if its loss is the fleet's cost of failures within `span`."""

        def loss(rows: Array, places: Array, prediction: Pooled) -> Array:
            failures = self._events(prediction, places, np.outer([0, span], np.ones(len(rows))))[1][1]
            cost = self.rule_at(rows).failure(self.state.ages[rows], False).cost
            return (self.state.counts[rows] * cost) @ failures

        losses = np.sum(self.each_row(loss, np.ones(len(self.state), bool)), axis=0)
        nudges = 1e-7 * np.abs(losses).max() * np.eye(len(losses))
        weights = np.array([criterion.score(losses + nudge) - criterion.score(losses) for nudge in nudges])
        return np.maximum(weights, 0) if weights.max() > 0 else None

    def best_ages(self, wanted: Array) -> Array:
        """For a new unit in the place of each wanted row, the age of replacement with the least mean cost rate."""

        def best_age(rows: Array, places: Array, prediction: Pooled) -> Array:
            new = prediction.renewed()
            rough = self._least_rate(rows, places, new, self._likely_ages(rows, places, new))
            finite = np.isfinite(rough)
            if finite.any():
                ages = np.linspace(0, 1.6, self.steps + 1)[:, None] * rough[finite]
                closer = self._least_rate(rows[finite], places[finite], new, ages)
                rough[finite] = np.where(np.isfinite(closer), closer, ages[-1])
            return rough

        return self.by_row(best_age, wanted)

    def _likely_ages(self, rows: Array, places: Array, new: Pooled) -> Array:
        """Ages about that by which the failures to expect would cost as much as a replacement."""
        rule = self.rule_at(rows)
        median = time_to(new, places, math.log(2), np.full(len(rows), LONGEST))
        ratio = rule.replacement(median).cost / np.maximum(rule.failure(median, False).cost, 1e-300)
        if rule.repairs_failures:
            count = new.mean_repairs(places, median).mean(axis=1)
            power = np.maximum(np.log2(new.mean_repairs(places, 2 * median).mean(axis=1) / count), 1)
            middle = median * np.clip(ratio / count, 1e-6, 1e6) ** (1 / power)
            first, last = middle / 20, middle * 300
        else:
            first = median * np.clip(ratio, 1e-6, 1) / 10
            last = time_to(new, places, _GONE, 1e4 * median)
        return np.vstack([np.zeros(len(rows)), np.geomspace(first, last, max(self.steps, 20))])

    def _least_rate(self, rows: Array, places: Array, new: Pooled, ages: Array) -> Array:
        course = self._priced(rows, ages, True, *self._events(new, places, ages))
        rates = (course.cost[1:] / course.length[1:]).mean(axis=-1)
        return least(rates.T, ages[1:].T, 1e-6 * rates[-1])

    def _events(self, prediction: Pooled, places: Array, times: Array) -> tuple[Array, Array, Array]:
        """The survival, the failures and the running costs by some `times`, of which the first is 0."""

        def rise(cumulative: Callable[[Array, Array], Array]) -> Array:
            later = [cumulative(places, time) for time in times[1:]]
            return np.array([np.zeros_like(later[0]), *later])

        ones = np.ones((*times.shape, 1))
        running = rise(prediction.running_costs) if self.state.has_running_costs else 0 * ones
        if self.rule.repairs_failures:
            return ones, rise(prediction.mean_repairs), running
        survival = np.exp(-rise(prediction.hazard))
        return survival, 1 - survival, running

    def _priced(
        self, rows: Array, times: Array, new: bool, survival: Array, failures: Array, running: Array
    ) -> Course:
        rule = self.rule_at(rows)
        ages = times if new else times + self.state.ages[rows]
        discount = np.exp(-self.discount_rate * times)[..., None]
        sudden = self._sudden_shares[rows]

        def column(values: Array, like: Array = times) -> Array:
            return np.broadcast_to(values, like.shape)[..., None]

        def total(steps: Array) -> Array:
            sums = np.cumsum(_middles(discount) * steps, axis=0)
            return np.concatenate([np.zeros_like(sums[:1]), sums])

        between = _middles(ages)
        worn = rule.failure(between, False)
        failure_cost = column((1 - sudden) * worn.cost + sudden * rule.failure(between, True).cost, between)
        failed = np.diff(failures, axis=0)
        gaps = np.diff(times, axis=0)[..., None]
        working = total(_middles(survival) * gaps)
        harm = total(failure_cost * failed)
        length = working + total(column(self._lasting(worn.downtime), between) * failed)
        if rule.hides_failures:
            down = total((1 - _middles(survival)) * gaps) * column(1 - sudden)
            harm = harm + column(rule.downtime_cost) * down
            length = length + down
        replacement = rule.replacement(ages)
        price = column(replacement.cost)
        cost = harm + total(np.diff(running, axis=0)) + column(rule.running_cost) * working
        cost = cost + discount * survival * price
        length = length + discount * survival * self._lasting(replacement.downtime)
        if not rule.repairs_failures:
            harm = harm - total(_middles(price) * failed)
        return Course(survival, failures, cost, length, harm)

    def _lasting(self, downtime: Array) -> Array:
        """The present value of 1 in unit time while a stop lasts."""
        rate = self.discount_rate
        return -np.expm1(-rate * downtime) / rate if rate else downtime

    @cached_property
    def _sudden_shares(self) -> Array:
        """The share of each unit's next failures that would be sudden, if the rule tells those apart."""
        shocks = getattr(self.state.lead.process, "shocks", None)
        shares = np.zeros(len(self.state))
        if not self.rule.shows_sudden_failures or shocks is None:
            return shares
        rng = np.random.default_rng(0)
        for rows, prediction in self.state.batches(int(np.clip(2e5 // len(self.state), 20, 2000)), depth=10):
            places = np.argsort(np.argsort(self.state.order)[rows])
            span = float(time_to(prediction, places, 3.0, np.full(len(rows), LONGEST)).max())
            paths = (member.futures(places[None], span, rng) for member in prediction.members)
            kinds = np.hstack([first_failures(path, span)[1].reshape(len(rows), -1) for path in paths])
            shares[rows[places]] = np.sum(kinds == SUDDEN_FAILURE, axis=1) / np.maximum(
                np.sum(kinds > 0, axis=1), 1
            )
        return shares


def time_to(prediction: Pooled, places: Array, hazard: float, longest: Array) -> Array:
    """Within about 3%, the time at which each unit's mean survival falls to exp(-`hazard`); or `longest`, if sooner."""

    def reached(places: Array, times: Array) -> Array:
        return np.exp(-prediction.hazard(places, times)).mean(axis=1) < math.exp(-hazard)

    times = np.array(longest, float)
    sooner = np.flatnonzero(reached(places, times))
    step = 20.0
    while len(sooner) and step > 0.01:
        trial = times[sooner] * math.exp(-step)
        times[sooner] = np.where(reached(places[sooner], trial), trial, times[sooner])
        step /= 2
    return times


def least(values: Array, times: Array, tolerance: Array) -> Array:
    """For each row, the time at which its values are least, by a parabola through the nearest three.

    It is infinite if the last value is within the `tolerance` of the least.
    """
    lines = np.arange(len(values))
    best = np.nan_to_num(values, nan=math.inf).argmin(axis=1)
    middle = np.clip(best, 1, values.shape[1] - 2)
    before, here, after = (times[lines, middle + step] for step in (-1, 0, 1))
    falling = (values[lines, middle] - values[lines, middle - 1]) / (here - before)
    rising = (values[lines, middle + 1] - values[lines, middle]) / (after - here)
    with np.errstate(all="ignore"):
        vertex = (before + here) / 2 - falling / (rising - falling) * (after - before) / 2
    chosen = np.where(rising > falling, np.clip(vertex, before, after), times[lines, best])
    return np.where(values[:, -1] <= values[lines, best] + tolerance, math.inf, chosen)


def _shares(count: int) -> Array:
    return np.linspace(0, 1, count) ** 2


def _middles(values: Array) -> Array:
    return (values[1:] + values[:-1]) / 2
