"""A plan as numbered lines: each says what to do, and which line follows each thing that may then be seen."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from bayesrel.maths import Array

NOTHING, INSPECT, REPAIR = JOBS = "nothing", "inspect", "repair"
NEVER = 2**40
"""A wait, in steps, that ends only at a failure that is seen."""


class Task(NamedTuple):
    """Let `wait` steps pass, and then spend one step on the `jobs`, of which there is one for each unit.

    A failure that is seen cuts the wait short, and the jobs are then not done.
    """

    wait: int
    jobs: tuple[str, ...]


class Line(NamedTuple):
    """A `task`, and the `next` line for each of its outcomes."""

    task: Task
    next: tuple[int, ...]


@dataclass(frozen=True)
class Plan:
    """A finite-state controller. It starts at the first of its `lines`, and the line is all that it remembers."""

    lines: tuple[Line, ...]

    @classmethod
    def of(cls, lines: Sequence[Line], start: int = 0) -> "Plan":
        """The plan that starts at one of some lines. Those that it cannot reach, or that repeat others, are dropped."""
        while True:
            firsts: dict[Line, int] = {}
            twins = [firsts.setdefault(line, place) for place, line in enumerate(lines)]
            merged = cls(tuple(_renumbered(line, twins) for line in lines))
            plan = merged._from(twins[start])
            if len(plan) == len(lines):
                return plan
            lines = plan.lines
            start = 0

    def __len__(self) -> int:
        return len(self.lines)

    @cached_property
    def sources(self) -> Array:
        """The line that each link leaves. There is a link for each outcome of each line, in order."""
        return np.repeat(np.arange(len(self)), [len(line.next) for line in self.lines])

    @cached_property
    def targets(self) -> Array:
        """The line to which each link leads."""
        return np.array([target for line in self.lines for target in line.next])

    def relinked(self, targets: Array) -> list[Line]:
        """The lines, with other `targets` for their links."""
        by_line = np.split(targets, np.flatnonzero(np.diff(self.sources)) + 1)
        return [Line(line.task, tuple(part.tolist())) for line, part in zip(self.lines, by_line, strict=True)]

    def _from(self, start: int) -> "Plan":
        links = sparse.csr_array((np.ones(len(self.sources)), (self.sources, self.targets)), (len(self),) * 2)
        order = csgraph.breadth_first_order(links, start, return_predecessors=False)
        numbers = np.zeros(len(self), int)
        numbers[order] = np.arange(len(order))
        places = numbers.tolist()
        return Plan(tuple(_renumbered(self.lines[place], places) for place in order))


def _renumbered(line: Line, places: Sequence[int]) -> Line:
    return Line(line.task, tuple(places[target] for target in line.next))
