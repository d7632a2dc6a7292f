"""Parse a reliability block diagram, written as an expression, into a binary decision diagram."""

import ast
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache, reduce
from typing import Any, NamedTuple

from bayesrel.core.errors import InputError, unknown

_GATES = ("series", "parallel", "k_out_of_n", "standby", "paths")
_MOST_UNITS, _MOST_NODES = 200, 50_000
DOWN, UP = 0, 1


class Unit(NamedTuple):
    """One copy of a `component` or, in cold standby, of `spares` that take over from each other."""

    name: str
    component: str | None = None
    spares: tuple["Diagram", ...] = ()


class Diagram(NamedTuple):
    """A binary decision diagram. A node, numbered from 2, is a unit's index and its branches for down and up."""

    units: tuple[Unit, ...]
    nodes: tuple[tuple[int, int, int], ...]

    def fold(self, down: Any, up: Any, step: Callable[[int, Any, Any], Any]) -> Any:
        """Evaluate from the terminals up. `step` takes a unit's index, and the values if it is down and if it is up."""
        values = {DOWN: down, UP: up}
        last = {node: at for at, (_, *both) in enumerate(self.nodes) for node in both}
        for at, (place, low, high) in enumerate(self.nodes):
            values[at + 2] = step(place, values[low], values[high])
            for node in (node for node in (low, high) if last[node] == at):
                del values[node]
        return values[len(self.nodes) + 1]

    @property
    def components(self) -> set[str]:
        own = {unit.component for unit in self.units if unit.component}
        return own.union(*(spare.components for unit in self.units for spare in unit.spares))

    @property
    def in_series(self) -> bool:
        return len(self.nodes) == len(self.units) and all(low == DOWN for _, low, _ in self.nodes)


def parse(structure: str, components: Iterable[str], blocks: Mapping[str, str]) -> Diagram:
    """`blocks` are named expressions. A name is the same unit wherever it stands, and `n * name` is n others."""
    parser = _Parser(list(components), blocks)
    try:
        diagram = parser.diagram(parser.node_of(_tree(structure), {}))
    except RecursionError:
        raise InputError("The structure is nested too deeply. Split it into smaller systems.") from None
    for name in (name for name in (*parser.components, *blocks) if name not in parser.used):
        raise InputError(f"The structure does not use {name}. Add it there, or remove it.")
    return diagram


def _tree(text: object) -> ast.expr:
    try:
        tree = ast.parse(f"({text}\n)", mode="eval").body
        # Messages quote its parts, so refuse now what cannot be written out.
        ast.unparse(tree)
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(
            f"The structure {text!r:.80} cannot be read. Write it like series(pump, parallel(2 * valve))."
        ) from None
    return tree


class _Parser:
    def __init__(self, components: list[str], blocks: Mapping[str, str]) -> None:
        self.components, self.blocks = components, blocks
        self.used: set[str] = set()
        self._expanding: list[str] = []
        self._units: list[Unit] = []
        self._in_standby: set[int] = set()
        self._nodes: list[tuple[int, int, int]] = [(_MOST_UNITS + 1, DOWN, DOWN), (_MOST_UNITS + 1, UP, UP)]
        self._node, self._choose = cache(self._new_node), cache(self._if_else)

    def node_of(self, tree: ast.expr, named: dict[str, int]) -> int:
        if isinstance(tree, ast.Name):
            if tree.id not in named:
                named[tree.id] = self._named(tree.id, named)
            return named[tree.id]
        if not (
            isinstance(tree, ast.Call) and isinstance(tree.func, ast.Name) and tree.args and not tree.keywords
        ):
            raise InputError(
                f"In the structure, '{ast.unparse(tree)}' should be a name, or one of: {', '.join(_GATES)}."
            )
        gate, arguments = tree.func.id, tree.args
        if gate not in _GATES:
            raise InputError(unknown("structure", gate, _GATES))
        if gate == "paths":
            if not all(isinstance(path, ast.List) and path.elts for path in arguments):
                raise InputError("Write paths([a, b], [c, d]).")
            paths = [self._nodes_of(getattr(path, "elts", []), named) for path in arguments]
            return self._at_least(1, [self._at_least(len(path), path) for path in paths])
        if gate == "k_out_of_n":
            parts, needed = self._nodes_of(arguments[1:], named), _count(arguments[0])
            if not 0 < needed <= len(parts):
                raise InputError(
                    "k_out_of_n starts with the number that must work, as in k_out_of_n(2, 3 * pump)."
                )
            return self._at_least(needed, parts)
        first, parts = len(self._units), self._nodes_of(arguments, named)
        if gate == "standby":
            return self._standby(ast.unparse(tree), parts, first)
        return self._at_least(len(parts) if gate == "series" else 1, parts)

    def diagram(self, root: int) -> Diagram:
        reached = self._reached(root)
        places = sorted({self._nodes[node][0] for node in reached})
        if shared := self._in_standby.intersection(places):
            raise _shared(self._units[min(shared)].name)
        number = {DOWN: DOWN, UP: UP} | {node: at + 2 for at, node in enumerate(reached)}
        kept = map(self._nodes.__getitem__, reached)
        nodes = [(places.index(place), number[low], number[high]) for place, low, high in kept]
        return Diagram(tuple(self._units[place] for place in places), tuple(nodes))

    def _named(self, name: str, named: dict[str, int]) -> int:
        self.used.add(name)
        if name in self.components:
            copies = sum(unit.component == name for unit in self._units)
            return self._unit(Unit(f"{name} {copies + 1}" if copies else name, name))
        if name not in self.blocks:
            raise InputError(unknown("component", name, [*self.components, *self.blocks]))
        if name in self._expanding:
            raise InputError(f"The structure of {name} holds {name} itself. Give the inner one another name.")
        self._expanding.append(name)
        root = self.node_of(_tree(self.blocks[name]), named)
        self._expanding.pop()
        return root

    def _nodes_of(self, trees: Sequence[ast.expr], named: dict[str, int]) -> list[int]:
        parts = []
        for tree in trees:
            if isinstance(tree, ast.BinOp) and isinstance(tree.op, ast.Mult) and _count(tree.left):
                parts += [self.node_of(tree.right, {}) for _ in range(_count(tree.left))]
            elif (part := self.node_of(tree, named)) in parts:
                name = ast.unparse(tree)
                raise InputError(
                    f"{name} stands twice in one list, where it is one unit. For two, write 2 * {name}."
                )
            else:
                parts.append(part)
        return parts

    def _standby(self, name: str, parts: list[int], first: int) -> int:
        spares = []
        for part in parts:
            places = {self._nodes[node][0] for node in self._reached(part)}
            if min(places) < first:
                raise _shared(self._units[min(places)].name)
            spares.append(self.diagram(part))
            self._in_standby |= places
        copies = sum(unit.name.startswith(name) for unit in self._units)
        return self._unit(Unit(f"{name} {copies + 1}" if copies else name, spares=tuple(spares)))

    def _unit(self, unit: Unit) -> int:
        if len(self._units) == _MOST_UNITS:
            raise InputError(
                f"A structure has at most {_MOST_UNITS} units. Fit the parts in series as one component."
            )
        self._units.append(unit)
        return self._node(len(self._units) - 1, DOWN, UP)

    def _at_least(self, needed: int, parts: list[int]) -> int:
        def with_part(rest: list[int], part: int) -> list[int]:
            return [UP, *(self._choose(part, rest[k - 1], rest[k]) for k in range(1, needed + 1))]

        return reduce(with_part, reversed(parts), [UP, *[DOWN] * needed])[needed]

    def _if_else(self, test: int, then: int, otherwise: int) -> int:
        if test in (DOWN, UP) or then == otherwise:
            return otherwise if test == DOWN else then
        operands = (test, then, otherwise)
        place = min(self._nodes[node][0] for node in operands)
        # The Shannon expansion on the first unit. An operand that does not test it is the same on both branches.
        branches = [
            self._nodes[node][1:] if self._nodes[node][0] == place else (node, node) for node in operands
        ]
        low, high = map(self._choose, *branches)
        return low if low == high else self._node(place, low, high)

    def _new_node(self, place: int, low: int, high: int) -> int:
        if len(self._nodes) > _MOST_NODES:
            raise InputError(
                "This structure is too tangled to work out exactly. Split it into smaller systems."
            )
        self._nodes.append((place, low, high))
        return len(self._nodes) - 1

    def _reached(self, root: int) -> list[int]:
        reached = {root}
        for node in range(root, UP, -1):
            if node in reached:
                reached.update(self._nodes[node][1:])
        return sorted(reached - {DOWN, UP})


def _count(tree: ast.expr) -> int:
    return tree.value if isinstance(tree, ast.Constant) and type(tree.value) is int else 0


def _shared(name: str) -> InputError:
    return InputError(
        f"{name} is in a standby, so it cannot also work elsewhere. For another of its kind, write 1 * name."
    )
