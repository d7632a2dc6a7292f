"""A Markov chain in continuous time, under many draws at once."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesrel.laws.process import Process
from bayesrel.maths import Array

_MOST_JUMPS, _EXTRA_TERMS = 4.0, 26


@dataclass(frozen=True, eq=False)
class MarkovChain(Process):
    """`generator` has the shape (from, to, draws). Off its diagonal are the rates of the moves; its rows sum to 0."""

    noun = "a Markov chain"

    generator: Array

    @property
    def states(self) -> int:
        return len(self.generator)

    @cached_property
    def _uniformised(self) -> tuple[Array, Array]:
        """A rate of jumps that serves every state, and the powers of the matrix of one jump: (draws, powers, cells)."""
        generator = np.moveaxis(self.generator, -1, 0)
        rate = np.maximum(-generator.min(axis=(1, 2)), 1e-300)
        jump = np.eye(self.states) + generator / rate[:, None, None]
        powers = [np.broadcast_to(np.eye(self.states), jump.shape)]
        for _ in range(min(self.states, 2 * _EXTRA_TERMS) + _EXTRA_TERMS):
            powers.append(powers[-1] @ jump)
        return rate, np.stack(powers, axis=1).reshape(self.size, len(powers), -1)

    def transitions(self, times: Array) -> Array:
        """exp(time * generator), of shape (times, draws, from, to), for `times` of shape (times, draws) or (times, 1).

        It is a Poisson mixture of powers that all times share (Jensen, 1953), squared up for long times. No term is
        negative, so small probabilities keep their digits. `scipy.linalg.expm` would take one matrix at a time.
        """
        if times.shape[1] == 1 and len(distinct := np.unique(times)) < len(times):
            return self.transitions(distinct[:, None])[np.searchsorted(distinct, times[:, 0])]
        rate, powers = self._uniformised
        jumps = np.minimum(times * rate, 1e15).T
        halvings = np.ceil(np.log2(np.maximum(jumps / _MOST_JUMPS, 1)))
        weights = (jumps / 2**halvings)[..., None] / np.maximum(np.arange(powers.shape[1]), 1)
        weights[..., 0] = np.exp(-weights[..., 0])
        matrices = (np.cumprod(weights, axis=-1, out=weights) @ powers).reshape(*jumps.shape, self.states, -1)
        for done in range(int(np.nanmax(halvings, initial=0))):
            squares = np.linalg.matrix_power(matrices[halvings > done], 2)
            matrices[halvings > done] = squares / squares.sum(axis=-1, keepdims=True)
        return matrices.swapaxes(0, 1)

    @cached_property
    def times_to_last(self) -> Array:
        """The mean time from each other state until the last is reached, of shape (draws, states - 1)."""
        working = np.moveaxis(self.generator[:-1, :-1], -1, 0)
        return np.linalg.solve(-working, np.ones((self.size, self.states - 1, 1)))[..., 0]
