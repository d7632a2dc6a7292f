"""One indicator of wear, which moves from a starting level towards a failure level."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bayesrel.errors import InputError
from bayesrel.maths import Array
from bayesrel.processes.distributions import Weibull
from bayesrel.processes.increments import Increments, Past
from bayesrel.processes.passage import Degrading
from bayesrel.processes.quadrature import hermite, legendre


class Gauge(NamedTuple):
    """How levels are read. `sign` is -1 if they fall with wear. `unset` names covariates that have no value yet."""

    start: float = 0.0
    sign: float = 1.0
    failure: float | None = None
    unset: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False, kw_only=True)
class Wear(Degrading):
    """Wear runs on the clock `pace` t^`power`. It is read with a normal error of sd `noise`, if that is not None.

    With `shocks`, a unit can also fail suddenly, at that hazard times exp(`wear_effect` wear).
    """

    gauge: Gauge
    pace: Array = 1.0
    power: Array = None
    noise: Array = None
    shocks: Weibull | None = None
    wear_effect: Array = None

    def wear_at(self, level: Array) -> Array:
        """A level on the scale on which wear rises, and on which the error is normal."""
        return self.gauge.sign * (level - self.gauge.start)

    def level_at(self, wear: Array) -> Array:
        return self.gauge.start + self.gauge.sign * wear

    @property
    def distance(self) -> Array:
        """The wear at failure."""
        if self.gauge.failure is None:
            raise InputError(
                "Say at which level a unit counts as failed, with --failure-level (in Python, failure_level=...)."
            )
        return self.wear_at(self.gauge.failure)

    def clock(self, time: Array) -> Array:
        return self.pace * (time if self.power is None else time**self.power)

    def time_at(self, clock: Array) -> Array:
        """The inverse of `clock`, for a new unit, which needs to know the conditions that it will work in."""
        if self.gauge.unset:
            name = self.gauge.unset[0]
            raise InputError(
                f"State the conditions of use, with --use {name}=VALUE (in Python, fit.at({name}=...))."
            )
        with np.errstate(over="ignore"):
            return np.clip(
                (clock / self.pace) ** (1 if self.power is None else 1 / self.power), 1e-100, 1e100
            )

    def highlights(self) -> dict[str, Array]:
        if self.gauge.failure is None or self.gauge.unset:
            return {}
        return self._lives()

    @abstractmethod
    def walk(self, times: Array, clocks: Array, rng: np.random.Generator) -> Iterator["Position"]:
        """Take one random new unit for each draw through `times`, at which its clock reads `clocks`."""


class Position(NamedTuple):
    """A simulated unit's wear, the most that it has been since the last time, and whether it is in a late phase."""

    wear: Array
    peak: Array
    late: Array = False


class State(NamedTuple):
    """What is known of a unit at its last reading, at `time`.

    Its true wear has the standard deviation `sd`, and `past.total` moves by `link` for each of those.
    """

    time: Array = 0.0
    wear: Array = 0.0
    past: Past = Past()
    sd: Array = None
    link: Array = 0.0


@dataclass(frozen=True, eq=False, kw_only=True)
class SteppedWear(Wear):
    """Wear with independent increments, given the unit."""

    steps: Increments

    def new(self) -> State:
        return State()

    def nominal_life(self) -> Array:
        mean, variance, _ = self.steps.at_score(0).moments(1.0)
        if self.steps.monotone:
            return self.time_at((self.distance + variance / mean / 3) / mean)
        return self.time_at(self.distance / (np.maximum(mean, 0) + variance / self.distance / 2))

    def crossing(self, state: State, time: Array) -> Array:
        """The probability that the wear alone reaches the failure level."""
        distance, span = self.distance - state.wear, self.clock(state.time + time) - self.clock(state.time)
        chance = self.steps.crossing(np.maximum(distance, 1e-300), np.maximum(span, 1e-300), state.past)
        return np.where(distance > 0, chance, 1.0)

    def failing(self, state: State, time: Array) -> Array:
        if state.sd is not None:
            shifted = [
                (
                    State(
                        state.time,
                        state.wear + z * state.sd,
                        Past(state.past.clock, state.past.total + z * state.link),
                    ),
                    w,
                )
                for z, w in zip(*hermite(7), strict=True)
            ]
            return sum(weight * self.failing(exact, time) for exact, weight in shifted)
        return self.crossing(state, time) if self.shocks is None else 1 - self._surviving_both(state, time)

    def _surviving_both(self, state: State, time: Array) -> Array:
        """A sum over where the wear ends. On the way there it is taken to be straight, with a bridge's variance."""
        assert self.shocks is not None
        start = self.clock(state.time)
        span = np.maximum(self.clock(state.time + time) - start, 1e-300)
        mean, variance, _ = self.steps.moments(span, state.past)
        before, after = (self.shocks.cumulative_hazard(state.time + t) for t in (0, time))
        # Nodes that are even in the square root of the hazard smooth its start.
        nodes, weights = np.reshape(legendre(5), (2, -1, *[1] * np.ndim(mean + after + state.wear)))
        shares = np.clip(
            (self.clock(self.shocks.age_at(before + (after - before) * nodes**2)) - start) / span, 0, 1
        )
        room = np.maximum(self.distance - state.wear, 1e-300)
        edges = [
            np.clip(mean + z * np.sqrt(variance), 1e-300, room) for z in (-3, -1.5, -0.75, 0, 0.75, 1.5, 3)
        ]
        above = [1, *(self.steps.crossing(edge, span, state.past) for edge in (*edges[1:-1], room))]
        total = 0
        for low, high, chance in zip(
            edges, edges[1:], -np.diff(np.broadcast_arrays(*above), axis=0), strict=False
        ):
            end = (low + high) / 2
            bulge = self.wear_effect * end**2 * shares * (1 - shares) / (2 + 2 * mean**2 / variance)
            factor = (
                2 * nodes * weights * np.exp(self.wear_effect * (state.wear + shares * end + bulge))
            ).sum(axis=0)
            total = total + chance * np.exp(-np.minimum((after - before) * factor, 700))
        return np.where(self.distance > state.wear, total, 0)

    def units(self, scores: Array) -> "SteppedWear":
        """A unit for each draw, whose rate lies at these normal scores."""
        return replace(self, steps=self.steps.at_score(scores))

    def walk(self, times: Array, clocks: Array, rng: np.random.Generator) -> Iterator[Position]:
        steps, wear, before = self.steps.at_score(rng.standard_normal(self.size)), np.zeros(self.size), 0.0
        for clock in clocks:
            position = stepped(steps, wear, (clock - before) * np.ones(self.size), rng)
            wear, before = position.wear, clock
            yield position


def stepped(steps: Increments, wear: Array, span: Array, rng: np.random.Generator) -> Position:
    """One random step. If wear can fall, its peak on the way is that of a Brownian bridge."""
    step = steps.sample(span, rng)
    if steps.monotone:
        return Position(wear + step, wear + step)
    bulge = np.sqrt(step**2 + 2 * steps.moments(span)[1] * rng.standard_exponential(len(step)))
    return Position(wear + step, wear + (step + bulge) / 2)
