"""Wear that grows by independent increments, and what is known of a unit that wears so."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bayesrel.laws.quadrature import hermite, legendre
from bayesrel.laws.wear import Position, Wear
from bayesrel.maths import Array
from bayesrel.zoo.degradation.processes.increments import Increments, Past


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
