"""The likelihood of graded records as compiled loops, with slopes worked out by hand. Every fit checks them."""

import hashlib
import math
from pathlib import Path
from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt

from bayesrel import maths
from bayesrel.maths import Array
from bayesrel.sampling.loops import MatrixLoop

_jit = numba.njit(error_model="numpy")
_SOURCE = hashlib.sha256(Path(__file__).read_bytes()).hexdigest()
_MOST_JUMPS = 20_000.0
"""A unit that would jump more often between two visits is taken to be impossible."""


@_jit
def _terms(jumps: float, states: int) -> tuple[int, int]:
    """The first and the last number of jumps that matter, of a Poisson count with this mean."""
    first = int(jumps - 24 * math.sqrt(jumps)) if jumps > 600 else 0
    return first, int(jumps + 7 * math.sqrt(jumps)) + states + 8


@_jit
def _weight(jumps: float, count: int) -> float:
    return math.exp(count * math.log(jumps) - jumps - math.lgamma(count + 1.0)) if count else math.exp(-jumps)


class Transitions(MatrixLoop):
    """Entries of exp(time * generator), as `MarkovChain.transitions` has them. A row of `moves` is a time, from and to.

    It keeps the powers of the matrix of one jump, with that jump's rate in a last row.
    """

    source, result = _SOURCE, staticmethod(pt.dvector)

    @staticmethod
    @_jit
    def kernel(generator: Array, times: Array, moves: Array) -> tuple[Array, Array]:
        states, rate, longest, entries = len(generator), 1e-300, 0.0, np.zeros(len(moves))
        for state in range(states):
            rate = max(rate, -generator[state, state])
        for time in times:
            longest = max(longest, time)
        if not rate * longest < _MOST_JUMPS:
            return entries, np.zeros((0, states * states))
        powers = np.zeros((_terms(rate * longest, states)[1] + 3, states * states))
        powers[-1, 0] = rate
        for state in range(states):
            powers[0, state * states + state] = 1.0
        for count in range(1, len(powers) - 1):
            for via in range(states):
                for to in range(states):
                    jump = generator[via, to] / rate + (via == to)
                    if jump != 0:
                        for row in range(states):
                            powers[count, row * states + to] += powers[count - 1, row * states + via] * jump
        for at in range(len(moves)):
            jumps, cell = rate * times[moves[at, 0]], moves[at, 1] * states + moves[at, 2]
            first, last = _terms(jumps, states)
            weight = _weight(jumps, first)
            for count in range(first, last + 1):
                entries[at] += weight * powers[count, cell]
                weight *= jumps / (count + 1)
        return entries, powers

    def slopes(self, inputs: Any, outputs: Any, gradient: Array) -> list[Array]:
        by_generator, by_time = _TransitionSlopes()(*inputs, outputs[1], gradient)
        return [by_generator, by_time[0], pt.zeros_like(inputs[2], dtype="float64")]


class _TransitionSlopes(MatrixLoop):
    source = _SOURCE

    @staticmethod
    @_jit
    def kernel(
        generator: Array, times: Array, moves: Array, powers: Array, gradient: Array
    ) -> tuple[Array, Array]:
        states = len(generator)
        by_generator, by_time, by_power = (
            np.zeros((states, states)),
            np.zeros((1, len(times))),
            np.zeros(powers.shape),
        )
        if not len(powers):
            return by_generator, by_time
        rate = powers[-1, 0]
        for at in range(len(moves)):
            jumps, cell = rate * times[moves[at, 0]], moves[at, 1] * states + moves[at, 2]
            first, last = _terms(jumps, states)
            weight = gradient[at] * _weight(jumps, first)
            for count in range(first, last + 1):
                by_power[count, cell] += weight
                by_time[0, moves[at, 0]] += rate * weight * (powers[count + 1, cell] - powers[count, cell])
                weight *= jumps / (count + 1)
        for count in range(len(powers) - 2, 0, -1):
            for via in range(states):
                for to in range(states):
                    # A move that the model does not allow needs no slope.
                    if generator[via, to]:
                        jump = generator[via, to] / rate + (via == to)
                        for row in range(states):
                            later = by_power[count, row * states + to]
                            by_generator[via, to] += powers[count - 1, row * states + via] * later / rate
                            by_power[count - 1, row * states + via] += later * jump
                    elif via == to:
                        for row in range(states):
                            by_power[count - 1, row * states + via] += by_power[count, row * states + to]
        return by_generator, by_time


class Forward(MatrixLoop):
    """The log-likelihood of each step of a `trellis`. It keeps the states after each step, and then their sum."""

    source, result = _SOURCE, staticmethod(pt.dvector)

    @staticmethod
    @_jit
    def kernel(weights: Array, edges: Array, steps: Array, generator: Array) -> tuple[Array, Array]:
        states = len(generator)
        logs, kept = np.empty(len(steps)), np.zeros((len(steps), states + 1))
        for at in range(len(steps)):
            total = 1e-300
            for edge in range(steps[at, 0], steps[at, 1]):
                share = weights[edge] * (
                    1.0 if steps[at, 2] else kept[at - 1, edges[edge, 0]] / kept[at - 1, states]
                )
                kept[at, edges[edge, 1]] += share
                total += share
            logs[at], kept[at, states] = math.log(total) if total > 1e-299 else -math.inf, total
        return logs, kept

    def slopes(self, inputs: Any, outputs: Any, gradient: Array) -> list[Array]:
        unmoved = [pt.zeros_like(each, dtype="float64") for each in inputs[1:]]
        return [_Backward()(*inputs[:3], outputs[1], gradient)[0][0], *unmoved]


class _Backward(MatrixLoop):
    source = _SOURCE

    @staticmethod
    @_jit
    def kernel(
        weights: Array, edges: Array, steps: Array, kept: Array, gradient: Array
    ) -> tuple[Array, Array]:
        states = kept.shape[1] - 1
        by_weight, by_state = np.zeros((1, len(weights))), np.zeros((len(steps) + 1, states + 1))
        for at in range(len(steps) - 1, -1, -1):
            # A row of by_state has the slopes in a step's scaled states, and then their sum weighted by those states.
            common, scale = gradient[at] - by_state[at + 1, states], 1 / kept[at, states]
            earlier = 0.0 if steps[at, 2] else 1 / kept[at - 1, states]
            for edge in range(steps[at, 0], steps[at, 1]):
                slope = (by_state[at + 1, edges[edge, 1]] + common) * scale
                if steps[at, 2]:
                    by_weight[0, edge] += slope
                else:
                    before = kept[at - 1, edges[edge, 0]] * earlier
                    by_weight[0, edge] += slope * before
                    by_state[at, edges[edge, 0]] += slope * weights[edge]
                    by_state[at, states] += slope * weights[edge] * before
        return by_weight, by_state


def log_graded(generator: Array, reading: Array, times: Array, data: Any) -> Array:
    """The log-likelihood of each unit."""
    working = 1 - reading[:, -1:]
    shown = pt.concatenate([reading, working, generator[:, -1:], pt.ones_like(working)], axis=1).ravel()
    moves = pt.concatenate([Transitions()(generator, times, data["moves"])[0], data["first_weights"]])
    weights = moves[data["edge_move"]] * shown[data["edge_shown"]]
    logs = Forward()(weights, data["edges"], data["steps"], generator)[0]
    return maths.add_at(0 * data["weight"], data["term_unit"], data["term_count"] * logs[data["term_step"]])


maths.SYMBOLIC["log_graded"] = log_graded
