"""A Markov chain that is given by its moves, so that it may have thousands of states."""

import heapq
import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import sparse, special
from scipy.sparse import csgraph

from bayesrel.core import cores
from bayesrel.core.errors import InputError
from bayesrel.laws.chain import MarkovChain
from bayesrel.laws.process import Process
from bayesrel.maths import Array

MOST_STATES = 4096
_SMALL, _MOST_DENSE, _MOST_WORK, _MOST_FILL, _CELLS = 16, 130, 4e8, 1_000_000, 8_000_000
_LEAK = 1e-8


@dataclass(frozen=True, eq=False)
class Moves(Process):
    """Move m leads from `sources[m]` to `targets[m]`, at `rates[m]` under each draw. The first state is the start.

    If the chain is `discrete`, a rate is the probability of the move in one step, and times count steps.
    """

    noun = "a Markov chain"

    rates: Array
    sources: Array = field(metadata={"shared": True})
    targets: Array = field(metadata={"shared": True})
    states: int
    discrete: bool = False

    @cached_property
    def leaving(self) -> Array:
        """The rate at which each state is left, of shape (states, draws)."""
        moves = np.arange(len(self.sources))
        return (
            sparse.csr_array((np.ones(len(moves)), (self.sources, moves)), (self.states, len(moves)))
            @ self.rates
        )

    def generator(self) -> Array:
        """The rates as a dense matrix whose rows sum to 0: (from, to, draws)."""
        generator = np.zeros((self.states, self.states, self.size))
        np.add.at(generator, (self.sources, self.targets), self.rates)
        every = np.arange(self.states)
        generator[every, every] -= self.leaving
        return generator

    def only(self, kept: Array) -> "Moves":
        return replace(self, rates=self.rates[kept], sources=self.sources[kept], targets=self.targets[kept])

    def stopped(self, down: Array) -> "Moves":
        """The chain that never leaves the states which are marked `down`."""
        return self.only(~down[self.sources])

    def flow(self, shares: Array, down: Array) -> Array:
        """The rate of moves into the `down` states, if the chain is in each state with these `shares`."""
        entering = down[self.targets] & ~down[self.sources]
        return (shares[..., self.sources[entering], :] * self.rates[entering]).sum(axis=-2)

    def after(self, times: Array, start: Array = 0) -> Array:
        """The probability of each state at rising `times`, of shape (times, states, draws).

        `start` is a state, or the probabilities of all. Small chains go by their matrices, which bear rates of very
        different sizes, and large ones by products with the probabilities alone.
        """
        times = np.floor(np.add(times, 1e-9)) if self.discrete else np.asarray(times, float)
        start = start if np.ndim(start) else np.arange(self.states)[:, None] == start
        start = np.broadcast_to(start, (self.states, self.size)).astype(float)
        jumps = times[-1] * (1 if self.discrete else 1.2 * self.leaving.max())
        work = (jumps + 10 * len(times)) * (len(self.sources) + self.states)
        dense = self.states <= _SMALL or (self.states <= _MOST_DENSE and work > 20 * self.states**3)
        if not dense and work > _MOST_WORK:
            raise InputError(
                f"A chain of {self.states:,} states cannot be followed through so many moves, about {jumps:,.0f}. Take "
                "a shorter mission, or merge states."
            )
        cells = self.states**2 * (80 + 3 * len(times)) if dense else 8 * (len(self.sources) + self.states)
        batches = np.array_split(np.arange(self.size), min(math.ceil(cells * self.size / _CELLS), self.size))
        method = Moves._by_matrices if dense else Moves._by_products
        return np.concatenate(
            cores.each(lambda own: method(self.take(own), times, start[:, own]), batches), axis=-1
        )

    def _by_matrices(self, times: Array, start: Array) -> Array:
        generator = self.generator()
        if self.discrete:
            step = np.moveaxis(generator, -1, 0) + np.eye(self.states)
            matrices = np.array([np.linalg.matrix_power(step, int(time)) for time in times])
        else:
            matrices = MarkovChain(generator).transitions(times[:, None])
        return np.einsum("id,tdij->tjd", start, matrices)

    def _by_products(self, times: Array, start: Array) -> Array:
        """A continuous chain is a discrete one that takes a Poisson number of steps.

        Each draw is a block of one matrix.
        """
        pace, order = 1 if self.discrete else max(self.leaving.max(), 1e-300), np.argsort(self.targets)
        columns = (
            self.sources[order].astype("int32") + self.states * np.arange(self.size, dtype="int32")[:, None]
        )
        rows = np.append(0, np.tile(np.bincount(self.targets, minlength=self.states), self.size).cumsum())
        arrive = sparse.csr_array(
            (self.rates[order].T.ravel(), columns.ravel(), rows.astype("int32")), (start.size,) * 2
        )
        stay, found = 1 - self.leaving.T.ravel() / pace, [start.T.ravel()]
        for mean in pace * np.diff(times, prepend=0):
            steps = np.arange(int(mean + 10 * math.sqrt(mean)) + 25)
            weights = (
                1.0 * (steps == mean)
                if self.discrete
                else np.exp(special.xlogy(steps, mean) - mean - special.gammaln(steps + 1))
            )
            shares, total = found[-1], weights[0] * found[-1]
            for weight in weights[1 : np.flatnonzero(weights > 1e-17)[-1] + 1]:
                shares = stay * shares + arrive @ shares / pace
                total += weight * shares
            found.append(total)
        return np.reshape(found[1:], (len(times), self.size, -1)).swapaxes(1, 2)

    def accrued(self, time: float, rewards: Array) -> Array:
        """The mean reward up to a time, from a rate of 0 or more in each state.

        Each state leaks in proportion to its reward, too slowly to matter, into a further one that sums the leaks.
        """
        unit, every = _LEAK / (time * (rewards.max() or 1)), np.arange(self.states)
        leaking = Moves(
            np.vstack([self.rates, np.outer(unit * rewards, np.ones(self.size))]),
            np.append(self.sources, every),
            np.append(self.targets, 0 * every + self.states),
            self.states + 1,
            self.discrete,
        )
        return leaking.after([time])[0, -1] / unit

    @cached_property
    def closed_classes(self) -> list[Array]:
        """The sets of states in which the chain may stay for good."""
        used = self.only(self.rates.any(axis=1))
        graph = sparse.csr_array(
            (np.ones(len(used.sources)), (used.sources, used.targets)), (self.states,) * 2
        )
        labels = csgraph.connected_components(graph, connection="strong")[1]
        reached = labels[csgraph.breadth_first_order(graph, 0, return_predecessors=False)]
        left = labels[used.sources][labels[used.sources] != labels[used.targets]]
        return [np.flatnonzero(labels == own) for own in np.setdiff1d(reached, left)]

    @cached_property
    @np.errstate(all="ignore")
    def long_run(self) -> Array:
        """The share of time in each state, of shape (states, draws), if there is one closed class.

        States are taken out one by one with no subtraction (Grassmann, Taksar and Heyman, 1985), so that small shares
        keep their digits. The state with the fewest paths through it goes first, which keeps the chain sparse.
        """
        (kept,) = self.closed_classes
        inner = self.only(
            np.isin(self.sources, kept) & np.isin(self.targets, kept) & (self.sources != self.targets)
        )
        slots, steps, last = _eliminations(kept, inner.sources, inner.targets)
        own = [slots[pair] for pair in zip(inner.sources.tolist(), inner.targets.tolist(), strict=True)]
        shares = np.zeros((self.states, self.size))
        for batch in np.array_split(np.arange(self.size), math.ceil((len(slots) + 1) * self.size / _CELLS)):
            rates, logs = np.zeros((len(slots), len(batch))), np.full((self.states, len(batch)), -np.inf)
            np.add.at(rates, own, inner.rates[:, batch])
            for _, _, into, out, through in steps:
                rates[into] /= rates[out].sum(axis=0)
                rates[through] += rates[into][:, None] * rates[out]
            logs[last] = 0
            for state, before, into, _, _ in reversed(steps):
                logs[state] = np.logaddexp.reduce(logs[before] + np.log(rates[into]), axis=0)
            shares[:, batch] = np.exp(logs - np.logaddexp.reduce(logs, axis=0))
        if np.isnan(shares).any():
            raise InputError(
                "Under some draws the chain has no single long run. Give each rate above 0 in all."
            )
        return shares

    @np.errstate(divide="ignore", over="ignore")
    def time_to(self, down: Array) -> Array:
        """The mean time from the start to the first `down` state: that of a chain which then starts anew."""
        stopped = self.stopped(down)
        if down[0] or not all(down[own].all() for own in stopped.closed_classes):
            return np.full(self.size, 0 if down[0] else math.inf)
        renewed = replace(stopped, targets=np.where(down[stopped.targets], 0, stopped.targets))
        return 1 / stopped.flow(renewed.long_run, down)


def _eliminations(states: Array, sources: Array, targets: Array) -> tuple[dict, list[tuple], int]:
    """A slot for each pair that is ever linked; the states in order, with their slots; and the last."""
    slots: dict[tuple[int, int], int] = {}
    before: dict[int, set[int]] = {state: set() for state in states.tolist()}
    after: dict[int, set[int]] = {state: set() for state in before}

    def link(source: int, target: int) -> int:
        if source != target:
            after[source].add(target)
            before[target].add(source)
        return slots.setdefault((source, target), len(slots))

    for pair in zip(sources.tolist(), targets.tolist(), strict=True):
        link(*pair)
    queue, steps, work = [(0, state) for state in before], [], 0
    while len(before) > 1:
        known, state = heapq.heappop(queue)
        if (paths := len(before[state]) * len(after[state])) > known:
            heapq.heappush(queue, (paths, state))
            continue
        if (work := work + paths) > _MOST_FILL:
            raise InputError(
                "This chain is too tangled for its long run to be worked out. Put its independent parts in a system, "
                "each with a chain of its own."
            )
        ins, outs = sorted(before.pop(state)), sorted(after.pop(state))
        for links, others in ((after, ins), (before, outs)):
            for other in others:
                links[other].discard(state)
        through = np.array([[link(source, target) for target in outs] for source in ins])
        steps.append(
            (state, ins, [slots[own, state] for own in ins], [slots[state, own] for own in outs], through)
        )
    return slots, steps, next(iter(before))
