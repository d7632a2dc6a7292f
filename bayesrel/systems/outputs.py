"""The output of repaired units in series and parallel, exactly.

The levels that it can take are the same under every draw, so they are laid out once. Their probabilities are then
worked out for a few draws at a time.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from bayesrel.core.errors import InputError
from bayesrel.laws.output import Capacity
from bayesrel.maths import Array
from bayesrel.systems.language import Node

_MOST_SUMS, _CELLS, _DIGITS = 20_000_000, 1_000_000, 12


@dataclass(frozen=True, eq=False)
class _Merge:
    """The distinct `levels` among some outputs, and the `matrix` that adds up the probabilities of equal ones."""

    levels: Array
    matrix: sparse.csc_array

    @classmethod
    def of(cls, outputs: Array) -> "_Merge":
        rounded = _rounded(outputs)
        levels = np.unique(rounded)
        rows = np.searchsorted(levels, rounded).astype(np.int32)
        # Rounding only tells which are equal. If it were kept, three thirds would fall short of a demand of 1.
        levels[rows] = outputs
        columns = np.arange(len(outputs) + 1, dtype=np.int32)
        return cls(
            levels, sparse.csc_array((np.ones(len(outputs)), rows, columns), (len(levels), len(outputs)))
        )

    @property
    def cells(self) -> int:
        return self.matrix.shape[1]


class _Sum:
    """Two independent outputs in parallel."""

    def __init__(self, first: Array, second: Array) -> None:
        self.merge = _Merge.of(np.add.outer(first, second).ravel())

    def shares(self, first: Array, second: Array) -> Array:
        pairs = first[:, None] * second
        return self.merge.matrix @ pairs.reshape(-1, pairs.shape[-1])


class _Least:
    """Two independent outputs in series. One sets the level while the other is higher; the first, in a tie."""

    def __init__(self, first: Array, second: Array) -> None:
        self._for_first = np.searchsorted(second, first[first <= second[-1]], side="left")
        self._for_second = np.searchsorted(first, second[second < first[-1]], side="right")
        self.merge = _Merge.of(np.append(first[: len(self._for_first)], second[: len(self._for_second)]))

    def shares(self, first: Array, second: Array) -> Array:
        set_by_first = first[: len(self._for_first)] * at_least(second)[self._for_first]
        set_by_second = second[: len(self._for_second)] * at_least(first)[self._for_second]
        return self.merge.matrix @ np.vstack([set_by_first, set_by_second])


class Layout:
    """The rising `levels` of output of the structure at `root`, from the `outputs` of each component's states."""

    def __init__(self, root: Node, outputs: Mapping[str, Array]) -> None:
        self._root = root
        self._units = {name: _Merge.of(np.asarray(levels, float)) for name, levels in outputs.items()}
        self._joins: dict[Node, list[_Sum | _Least]] = {}
        self._sums = 0
        self.levels = self._laid_out(root)

    @cached_property
    def _cells(self) -> list[int]:
        joins = [join.merge.cells for joins in self._joins.values() for join in joins]
        return joins + [merge.cells for merge in self._units.values()]

    @property
    def work(self) -> int:
        """The number of products for one draw."""
        return sum(self._cells)

    def capacities(self, shares: Mapping[str, Array]) -> Iterator[Capacity]:
        """The capacity under each batch of the draws in turn, from the `shares` of each component's states."""
        draws = max(table.shape[1] for table in shares.values())
        merged = {
            name: merge.matrix @ np.broadcast_to(shares[name], (merge.cells, draws))
            for name, merge in self._units.items()
        }
        width = max(_CELLS // max(self._cells), 1)
        for start in range(0, draws, width):
            batch = {name: table[:, start : start + width] for name, table in merged.items()}
            yield Capacity(self.levels, self._shares(self._root, batch))

    def _laid_out(self, node: Node) -> Array:
        if node.gate == "unit":
            return self._units[node.kind].levels
        first, *others = _inputs(node)
        levels = self._laid_out(first)
        self._joins[node] = []
        for other in others:
            join = self._join(node, levels, self._laid_out(other))
            self._joins[node].append(join)
            levels = join.merge.levels
        return levels

    def _join(self, node: Node, first: Array, second: Array) -> _Sum | _Least:
        if not _adds(node):
            return _Least(first, second)
        self._sums += len(first) * len(second)
        if self._sums > _MOST_SUMS:
            raise InputError(
                f"The outputs of this system make too many levels: at most {_MOST_SUMS:,} sums of two levels are "
                "worked out. Run it twice with outputs in coarser steps, first all rounded down and then all rounded "
                "up. The true availability and mean output lie between the two results."
            )
        return _Sum(first, second)

    def _shares(self, node: Node, units: Mapping[str, Array]) -> Array:
        if node.gate == "unit":
            return units[node.kind]
        first, *others = _inputs(node)
        shares = self._shares(first, units)
        for join, other in zip(self._joins[node], others, strict=True):
            shares = join.shares(shares, self._shares(other, units))
        return shares


def at_least(shares: Array) -> Array:
    """The probability of each of some rising levels, or of a higher one."""
    return np.cumsum(shares[::-1], axis=0)[::-1]


def _adds(node: Node) -> bool:
    return node.gate == "vote" and node.value == 1


def _inputs(node: Node) -> list[Node]:
    """Groups in parallel are opened, since adding their units one by one takes far fewer sums."""
    inputs = []
    for part in node.inputs:
        inputs += _inputs(part) if _adds(node) and _adds(part) else [part]
    return inputs


def _rounded(levels: Array) -> Array:
    """To so many significant digits that 0.1 + 0.2 is the level 0.3."""
    scale = 10 ** (_DIGITS - 1 - np.floor(np.log10(np.maximum(np.abs(levels), 1e-290))))
    return np.round(levels * scale) / scale
