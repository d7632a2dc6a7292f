"""A structure as a binary decision diagram, over variables that are independent under each draw."""

import math
from collections import Counter
from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np

from bayesrel.core.errors import InputError
from bayesrel.maths import Array
from bayesrel.systems.language import MODULES, Node

_MOST_NODES, _MOST_VARIABLES, _CELLS = 300_000, 800, 20_000_000
DOWN, UP = 0, 1


class Variable(NamedTuple):
    """Whether a unit or a module has failed or, for one with several variables, one `step` of that.

    A mission has a step for each phase: whether a unit that entered it sound fails in it. A graded event has one for
    each faulty grade: whether it is at that grade, given that it is at no worse one. An effect has a `row` of such
    steps for each grade of its cause.
    """

    node: Node
    step: int = 0
    row: int = 0


@dataclass(frozen=True, eq=False)
class Diagram:
    """A node, numbered from 2, is a variable's index and its branches for down and up. The last is the `root`."""

    variables: tuple[Variable, ...]
    nodes: tuple[tuple[int, int, int], ...]
    root: int

    @cached_property
    def _last_use(self) -> dict[int, int]:
        return {node: at for at, (_, *both) in enumerate(self.nodes) for node in both}

    def fold(self, down: Any, up: Any, step: Callable[[int, Any, Any], Any]) -> Any:
        """Evaluate from the terminals up.

        `step` takes a variable's index, and the values if it is down and if it is up.
        """
        values = {DOWN: down, UP: up}
        for at, (place, low, high) in enumerate(self.nodes):
            values[at + 2] = step(place, values[low], values[high])
            for node in (low, high):
                if self._last_use[node] == at:
                    del values[node]
        return values[self.root]

    def failure(self, failed: Array) -> Array:
        """The probability of being down, from that of each variable."""
        return self.fold(1.0, 0.0, lambda place, low, high: high + failed[place] * (low - high))

    def slopes(self, failed: Array) -> Array:
        """The slope of `failure` in each variable, which is its Birnbaum importance.

        Both have the shape (variables, draws).
        """
        found = np.zeros(failed.shape)
        for batch in np.array_split(
            np.arange(failed.shape[1]), math.ceil((len(self.nodes) + 1) * failed.shape[1] / _CELLS)
        ):
            own, (values, reach) = failed[:, batch], np.zeros((2, len(self.nodes) + 2, len(batch)))
            values[DOWN], reach[self.root], slopes = 1, 1, np.zeros(own.shape)
            for at, (place, low, high) in enumerate(self.nodes, 2):
                values[at] = values[high] + own[place] * (values[low] - values[high])
            for at, (place, low, high) in reversed(list(enumerate(self.nodes, 2))):
                slopes[place] += reach[at] * (values[low] - values[high])
                reach[low] += reach[at] * own[place]
                reach[high] += reach[at] * (1 - own[place])
            found[:, batch] = slopes
        return found

    @property
    def in_series(self) -> bool:
        return len(self.nodes) == len(self.variables) and all(low == DOWN for _, low, _ in self.nodes)


class Compiler:
    """Makes the diagrams of one structure. The nodes that are `whole` count as single variables."""

    def __init__(self, root: Node, whole: Container[Node] = ()) -> None:
        self.root, self._whole = root, whole
        self._phases = len(root.inputs) if root.gate == "phases" else 1
        self._places: dict[Variable, int] = {}
        self._nodes = [(_MOST_VARIABLES, DOWN, DOWN), (_MOST_VARIABLES, UP, UP)]
        self._numbers: dict[tuple[int, int, int], int] = {}
        self._chosen: dict[tuple[int, int, int], int] = {}
        self._grades: dict[tuple[Node, int], list[int]] = {}
        self._diagrams: dict[int, Diagram] = {}
        uses = Counter(each for node in root.scope if node.gate not in MODULES for each in node.inputs)
        self._shared = {node for node, count in uses.items() if count > 1}

    def diagrams(self, node: Node) -> list[Diagram]:
        """For each faulty grade of a node, whether it is better than that.

        For a mission: whether each phase is passed.
        """
        try:
            if node.gate != "phases":
                return [self._diagram(own) for own in self._better_than(node, 0)]
            passed = [UP]
            for at, phase in enumerate(node.inputs):
                needs = [self._better_than(each, at)[-1] for each in phase.inputs]
                passed.append(self._at_least(len(needs) + 1, [passed[-1], *needs]))
            return [self._diagram(own) for own in passed[1:]]
        except RecursionError:
            raise _tangled() from None

    def _diagram(self, root: int) -> Diagram:
        if root not in self._diagrams:
            found = {root}
            for node in range(root, UP, -1):
                if node in found:
                    found.update(self._nodes[node][1:])
            reached = sorted(found - {DOWN, UP})
            places = {
                place: at for at, place in enumerate(sorted({self._nodes[node][0] for node in reached}))
            }
            number = {DOWN: DOWN, UP: UP} | {node: at + 2 for at, node in enumerate(reached)}
            kept, variables = map(self._nodes.__getitem__, reached), list(self._places)
            nodes = tuple((places[place], number[low], number[high]) for place, low, high in kept)
            self._diagrams[root] = Diagram(tuple(variables[place] for place in places), nodes, number[root])
        return self._diagrams[root]

    def _better_than(self, node: Node, phase: int) -> list[int]:
        if (node, phase) not in self._grades:
            self._grades[node, phase] = self._compiled(node, phase)
        return self._grades[node, phase]

    def _compiled(self, node: Node, phase: int) -> list[int]:
        if node.gate in ("graded", "effect") and self.root.gate == "phases":
            raise InputError("The phases of a mission cannot take graded events or effects.")
        if node.gate == "graded":
            return self._steps(node, len(node.inputs))
        if node.gate in ("unit", *MODULES) or node in self._whole:
            steps = [self._variable(Variable(node, step)) for step in range(self._phases)]
            return [self._at_least(phase + 1, steps[: phase + 1])]
        inputs = [self._better_than(each, phase) for each in self._in_order(node.inputs)]
        grades = max(map(len, inputs))
        if node.gate == "vote" and {len(each) for each in inputs} <= {1, grades}:
            return [
                self._at_least(node.value, [each[at % len(each)] for each in inputs]) for at in range(grades)
            ]
        if node.gate == "grade" and node.value <= grades:
            return [inputs[0][node.value - 1]]
        if node.gate == "effect" and len(node.value) - grades in (0, 1):
            rows = [self._steps(node, len(row) - 1, at) for at, row in enumerate(node.value)]
            *milder, result = [[UP] * len(rows[0])] * (len(rows) == grades) + rows
            for better, row in reversed(list(zip(inputs[0], milder, strict=True))):
                result = [self._choose(better, *pair) for pair in zip(row, result, strict=True)]
            return result
        counts = " and ".join(sorted({str(len(each)) for each in inputs}))
        raise InputError(
            f"In '{node.kind:.80}' the numbers of grades do not match: the inputs have {counts} faulty ones. An effect "
            "has a row for each, and grade(1, x) makes a plain event of x."
        )

    def _in_order(self, inputs: Sequence[Node]) -> list[Node]:
        """A diagram doubles with each repeated event that is pending, so the input that brings the fewest goes next."""
        waiting, done = {each: self._shared.intersection(each.scope) for each in inputs}, []
        met = {node for node, _ in self._grades} & self._shared
        while any(waiting.values()):
            chosen = min(waiting, key=lambda each: len(waiting[each] - met))
            met |= waiting.pop(chosen)
            done.append(chosen)
        return [*done, *waiting]

    def _steps(self, node: Node, count: int, row: int = 0) -> list[int]:
        steps = [self._variable(Variable(node, step, row)) for step in range(count)]
        return [self._at_least(count - step, steps[step:]) for step in range(count)]

    def _variable(self, variable: Variable) -> int:
        if self._places.setdefault(variable, len(self._places)) == _MOST_VARIABLES:
            raise InputError(
                f"Units times phases, or times grades, is at most {_MOST_VARIABLES}. Merge some."
            )
        return self._node(self._places[variable], DOWN, UP)

    def _at_least(self, needed: int, parts: list[int]) -> int:
        def with_part(rest: list[int], at: int) -> list[int]:
            """Only the counts that the parts before this one can leave to be made up."""
            counts = range(max(needed - at, 1), min(needed, len(parts) - at) + 1)
            return [
                self._choose(parts[at], rest[k - 1], own) if k in counts else own
                for k, own in enumerate(rest)
            ]

        return reduce(with_part, reversed(range(len(parts))), [UP, *[DOWN] * needed])[needed]

    def _choose(self, test: int, then: int, otherwise: int) -> int:
        """If-then-else, by Shannon's expansion on the first variable that any of the three tests."""
        if test <= UP or then == otherwise:
            return otherwise if test == DOWN else then
        if (then, otherwise) == (UP, DOWN):
            return test
        if (key := (test, then, otherwise)) not in self._chosen:
            if len(self._chosen) > 3 * _MOST_NODES:
                raise _tangled()
            a, b, c = self._nodes[test], self._nodes[then], self._nodes[otherwise]
            place = min(a[0], b[0], c[0])
            _, a0, a1 = a if a[0] == place else (0, test, test)
            _, b0, b1 = b if b[0] == place else (0, then, then)
            _, c0, c1 = c if c[0] == place else (0, otherwise, otherwise)
            low, high = self._choose(a0, b0, c0), self._choose(a1, b1, c1)
            self._chosen[key] = low if low == high else self._node(place, low, high)
        return self._chosen[key]

    def _node(self, *node: Any) -> int:
        if node not in self._numbers:
            if len(self._nodes) > _MOST_NODES:
                raise _tangled()
            self._numbers[node] = len(self._nodes)
            self._nodes.append(node)
        return self._numbers[node]


def _tangled() -> InputError:
    return InputError("This structure is too tangled to work out exactly. Split it into smaller systems.")
