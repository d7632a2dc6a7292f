"""Wear with independent increments: its probability of failure from a unit's state, and its sample paths."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayesrel.laws.quadrature import hermite, legendre
from bayesrel.laws.wear import PathPoint, Wear
from bayesrel.maths import Array
from bayesrel.zoo.degradation.processes.increments import Increments, Past

_EDGE_SCORES = (-3, -1.5, -0.75, 0, 0.75, 1.5, 3)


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
class IncrementWear(Wear):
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
        """The probability that the wear reaches the failure level, ignoring sudden failures."""
        distance, span = self.distance - state.wear, self.clock(state.time + time) - self.clock(state.time)
        crossed = self.steps.crossing(np.maximum(distance, 1e-300), np.maximum(span, 1e-300), state.past)
        return np.where(distance > 0, crossed, 1.0)

    def failing(self, state: State, time: Array) -> Array:
        if state.sd is not None:
            total = 0
            for score, weight in zip(*hermite(7), strict=True):
                past = Past(state.past.clock, state.past.total + score * state.link)
                exact = State(state.time, state.wear + score * state.sd, past)
                total = total + weight * self.failing(exact, time)
            return total
        return self.crossing(state, time) if self.shocks is None else 1 - self._surviving_both(state, time)

    def _surviving_both(self, state: State, time: Array) -> Array:
        """The probability of neither kind of failure, as a sum over the level at which the wear ends.

        The path to that level is approximated as straight, with the variance of a bridge.
        """
        assert self.shocks is not None
        start = self.clock(state.time)
        span = np.maximum(self.clock(state.time + time) - start, 1e-300)
        mean, variance, _ = self.steps.moments(span, state.past)
        before, after = (self.shocks.cumulative_hazard(state.time + t) for t in (0, time))
        # Nodes that are even in the square root of the hazard smooth its start.
        nodes, weights = np.reshape(legendre(5), (2, -1, *[1] * np.ndim(mean + after + state.wear)))
        ages = self.shocks.age_at(before + (after - before) * nodes**2)
        shares = np.clip((self.clock(ages) - start) / span, 0, 1)
        margin = np.maximum(self.distance - state.wear, 1e-300)
        edges = [np.clip(mean + z * np.sqrt(variance), 1e-300, margin) for z in _EDGE_SCORES]
        above = [1, *(self.steps.crossing(edge, span, state.past) for edge in (*edges[1:-1], margin))]
        total, masses = 0, -np.diff(np.broadcast_arrays(*above), axis=0)
        for low, high, mass in zip(edges, edges[1:], masses, strict=False):
            end = (low + high) / 2
            bulge = self.wear_effect * end**2 * shares * (1 - shares) / (2 + 2 * mean**2 / variance)
            ratios = np.exp(self.wear_effect * (state.wear + shares * end + bulge))
            factor = (2 * nodes * weights * ratios).sum(axis=0)
            total = total + mass * np.exp(-np.minimum((after - before) * factor, 700))
        return np.where(self.distance > state.wear, total, 0)

    def random_point(self, state: State, rng: np.random.Generator) -> PathPoint:
        score, wear, past = rng.standard_normal(self.size), state.wear + np.zeros(self.size), state.past
        if state.sd is not None:
            error = rng.standard_normal(self.size)
            wear, past = wear + error * state.sd, Past(past.clock, past.total + error * state.link)
        return PathPoint(wear, state.time, rate=self.steps.rate_at(score, past) if self.steps.varies else 0.0)

    def steps_to(self, point: PathPoint, time: Array, clock: Array) -> tuple[Increments, Array]:
        return self.steps.at_rate(point.rate), clock - point.clock
