"""A mission in which units are repaired or share a load: one Markov chain over the states of all of them."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bayesrel.core.errors import InputError
from bayesrel.laws.lifetime import Lifetime
from bayesrel.laws.moves import MOST_STATES, Moves
from bayesrel.laws.output import Repaired
from bayesrel.maths import Array
from bayesrel.systems.language import Node


def load_on(leaf: Node, phase: Node) -> float:
    """The pace at which a unit or a module ages in a phase."""
    loads = {phase.options.get(name, phase.options.get("load", 1)) for name in leaf.components}
    if len(loads) > 1:
        raise InputError(f"In a phase, the units of {leaf.name} must all have the same load.")
    return loads.pop()


class Mission:
    """The phases of `root`. `behaviour` gives the lifetime of each unit, or its process if it is repaired."""

    def __init__(self, root: Node, behaviour: Callable[[Node], Lifetime | Repaired]) -> None:
        self.root, self.repaired = (
            root,
            {leaf for leaf in root.leaves if leaf.gate == "unit" and isinstance(behaviour(leaf), Repaired)},
        )
        self.chains = {leaf: _chain(leaf, behaviour) for leaf in root.leaves}
        sizes = [moves.states for moves, _, _ in self.chains.values()]
        if (count := math.prod(sizes)) > MOST_STATES:
            raise InputError(
                f"With repair or a shared load, a mission has at most {MOST_STATES:,} states of its units together, "
                f"but this one has {count:.3g}. Merge the units that are in series, or give a group of them one markov "
                "model."
            )
        self.states, self.strides = count, np.cumprod([1, *sizes[:-1]])
        self.digits = {
            leaf: np.arange(count) // stride % size
            for leaf, stride, size in zip(self.chains, self.strides, sizes, strict=True)
        }
        self.moves = sum(len(moves.sources) * count // moves.states for moves, _, _ in self.chains.values())

    def losses(self, spans: list[float]) -> list[Array]:
        """The probability that the mission has been lost by the end of each of its first phases, which last so long."""
        shares: Array = math.prod(start[self.digits[leaf]] for leaf, (_, _, start) in self.chains.items())
        shares, found, built = np.vstack([shares, 0 * shares[0]]), [], dict[Node, tuple[Moves, Array]]()
        for phase, span in zip(self.root.inputs, spans, strict=False):
            moves, down = built[phase] = built.get(phase) or self._during(phase)
            shares[-1] += shares[:-1][down].sum(axis=0)
            shares[:-1][down] = 0
            shares = moves.after([span], shares)[0]
            found.append(shares[-1].copy())
        return found

    def _during(self, phase: Node) -> tuple[Moves, Array]:
        """The chain whose moves to states that fail the phase lead to a last state, of loss; and those states."""
        working: dict[Node, Array] = {}
        down = ~self._works(phase.inputs[0], working) if phase.inputs else np.zeros(self.states, bool)
        rates, sources, targets = [], [], []
        for (leaf, (own, _, _)), stride in zip(self.chains.items(), self.strides, strict=True):
            if (load := load_on(leaf, phase)) != 1 and leaf in self.repaired:
                raise InputError(
                    f"{leaf.name} is repaired, so it takes no load in a phase. Name those that do."
                )
            move, state = np.nonzero((own.sources[:, None] == self.digits[leaf]) & ~down)
            rates.append((load * own.rates)[move])
            sources.append(state)
            targets.append(state + stride * (own.targets - own.sources)[move])
        ends = np.concatenate(targets)
        return Moves(
            np.vstack(rates),
            np.concatenate(sources),
            np.where(down[ends], self.states, ends),
            self.states + 1,
        ), down

    def _works(self, node: Node, known: dict[Node, Array]) -> Array:
        if node not in known and node.gate == "vote":
            known[node] = sum(self._works(each, known).astype(int) for each in node.inputs) >= node.value
        elif node not in known and node.gate == "rank":
            known[node] = self.digits[node.inputs[0]] <= node.value
        elif node not in known and node not in self.chains:
            raise InputError("The phases of a mission cannot take graded events or effects.")
        elif node not in known:
            known[node] = ~self.chains[node][1][self.digits[node]]
        return known[node]


def _chain(leaf: Node, behaviour: Callable[[Node], Lifetime | Repaired]) -> tuple[Moves, Array, Array]:
    """The chain of a unit or of those that share a load, which states are down, and how it starts."""
    count = len(leaf.inputs) if leaf.gate == "shared_load" else 1
    own = behaviour(leaf.inputs[0] if leaf.gate == "shared_load" else leaf)
    if isinstance(own, Repaired) and leaf.gate == "unit" and not (chain := own.chain())[0].discrete:
        return *chain, (np.arange(chain[0].states) == 0)[:, None] * np.ones(own.size)
    if isinstance(own, Lifetime):
        ages = np.clip(own.rough_age_at(np.array([[0.01], [1.0]])), 1e-100, 1e100) * np.ones(own.size)
        (early, rate), failed = own.hazard(ages), own.cdf(0.0) * np.ones(own.size)
        if np.allclose(early, rate, rtol=1e-6, atol=0) and not (count > 1 and failed.any()):
            left = count - np.arange(count)
            moves = Moves(rate[None], count - left, count + 1 - left, count + 1)
            paces = left * (count / left) ** leaf.options.get("power", 1)
            start = np.vstack([1 - failed, failed, np.zeros((count - 1, own.size))])
            return replace(moves, rates=np.outer(paces, rate)), np.arange(count + 1) == count, start
    raise InputError(
        f"With repair or a shared load, a mission needs constant rates in continuous time, which {leaf.name} lacks. "
        "Give it an exponential or a markov model. Units that share a load are not repaired."
    )


def spans_until(root: Node, age: float | None) -> list[float]:
    """The time spent in each phase that has begun by an age, or in all."""
    lengths = np.array([phase.value for phase in root.inputs], float)
    starts = np.cumsum(lengths) - lengths
    if age is not None and age > lengths.sum() * (1 + 1e-9):
        raise InputError(
            f"The phases end at {lengths.sum():g}, so the mission says nothing of the time {age:g}."
        )
    spans = lengths if age is None else np.minimum(lengths, age - starts)
    return spans[(spans > 1e-9 * lengths) | (starts == 0)].tolist()
