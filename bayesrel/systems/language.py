"""The language of structures: block diagrams, fault trees and missions, read into a graph of gates."""

import ast
import itertools
import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from bayesrel.core.errors import InputError, unknown
from bayesrel.laws.copulas import TAU, require_copula
from bayesrel.systems.copies import Mentions, Place, split_names

_VOTES = ("series", "parallel", "k_out_of_n", "AND", "OR", "VOTE")
_FORMS = {
    "series": "series(a, b)",
    "parallel": "parallel(a, b)",
    "k_out_of_n": "k_out_of_n(2, 3 * pump), which starts with the number that must work",
    "AND": "AND(a, b)",
    "OR": "OR(a, b)",
    "VOTE": "VOTE(2, a, b, c), which starts with the number that must fail",
    "paths": "paths([a, b], [c, d])",
    "cuts": "cuts([a, b], [c])",
    "standby": "standby(a, b), or for a warm spare standby(a, b, dormancy=0.2), with a dormancy from 0 to 1",
    "PAND": "PAND(a, b)",
    "graded": "graded(degraded, failed)",
    "effect": "effect(x, [0.3, 0.5, 0.2], [0, 0.1, 0.9]), with rows of one length that each add up to 1",
    "grade": "grade(1, x)",
    "shared_load": "shared_load(4 * pump), of one component, and with any power=1 of 0 or more",
    "phases": "phases(phase(100, a), phase(50, b)), with any cycles=3, and at most 200 phases in all",
    "phase": "phase(100, parallel(a, b)), with a duration above 0 and any load=2 of 0 or more",
}
_OPTIONS: dict[str, tuple[str, ...]] = {
    "standby": ("dormancy",),
    "shared_load": ("power",),
    "phases": ("cycles",),
}
_OPTIONS |= dict.fromkeys(_VOTES, ("copula", "tau"))
MODULES = ("standby", "PAND", "copula", "graded", "shared_load")
"""The gates whose inputs are theirs alone."""
_MOST_UNITS, _MOST_DEPTH, _MOST_PHASES = 500, 200, 200
_TOO_DEEP = f"The structure is nested too deeply: at most {_MOST_DEPTH} gates."


@dataclass(frozen=True, eq=False, repr=False)
class Node:
    """A `gate` over its `inputs`, or a "unit". Those of one `kind` are alike: it is the component, or the gate's text.

    Every plain gate is a "vote", whose `value` is the number of inputs that must work.
    """

    gate: str
    name: str
    kind: str
    inputs: tuple["Node", ...] = ()
    value: Any = None
    options: Mapping[str, Any] = field(default_factory=dict)
    scope: dict["Node", None] = field(init=False)
    """This node and those below it, in the order of the text, down to the units and the modules."""
    components: set[str] = field(init=False)
    gates: set[str] = field(init=False)

    def __post_init__(self) -> None:
        below = () if self.gate in MODULES else self.inputs
        vars(self).update(
            scope={self: None} | {node: None for each in below for node in each.scope},
            components={self.kind}
            if self.gate == "unit"
            else set().union(*(each.components for each in self.inputs)),
            gates={self.gate}.union(*(each.gates for each in self.inputs)),
        )

    @cached_property
    def leaves(self) -> list["Node"]:
        return [node for node in self.scope if node.gate in ("unit", *MODULES)]


@dataclass(frozen=True, eq=False)
class Parsed:
    """The `root` of a structure, the node of each block that it names, and `warnings` of what may not be meant."""

    root: Node
    blocks: Mapping[str, Node]
    warnings: tuple[str, ...]


def parse(structure: str, components: Iterable[str], blocks: Mapping[str, str]) -> Parsed:
    """`blocks` are named expressions. A name is the same unit wherever it stands, and `n * name` is n others."""
    parser, named = _Parser(list(components), blocks), dict[str, Node]()
    try:
        root = parser.one(_tree(structure), named, 0)
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    for name in (name for name in (*parser.components, *blocks) if name not in parser.used):
        raise InputError(f"The structure does not use {name}. Add it there, or remove it.")
    if any("phases" in each.gates for each in root.inputs) or (
        "phase" in root.gates and root.gate != "phases"
    ):
        raise InputError(f"Phases make the whole of a structure. Write {_FORMS['phases']}.")
    if "shared_load" in root.gates and root.gate != "phases":
        raise InputError(
            "A load is shared within a mission. Write phases(phase(100, k_out_of_n(2, shared_load(3 * a))))."
        )
    _require_apart(root, set())
    nodes = {name: named[name] for name in blocks if named.get(name) in root.scope}
    return Parsed(root, nodes, tuple(split_names(parser.scopes)))


def _require_apart(top: Node, seen: set[Node]) -> None:
    for leaf in top.leaves:
        if leaf in seen:
            raise InputError(
                f"{leaf.name} is under a gate that needs it alone, such as standby, PAND or a copula, so it cannot "
                "also work elsewhere. For another of its kind, write 1 * name."
            )
        seen.add(leaf)
        for each in leaf.inputs:
            _require_apart(each, seen)


def _tree(text: object) -> ast.expr:
    # On one line it needs no brackets around it, which would use up one of the 200 levels that Python reads.
    line = " ".join(re.sub(r"#.*|\\\n", " ", str(text)).split())
    steps = [1 if bracket in "([" else -1 for bracket in re.findall(r"[][()]", line)]
    if max(itertools.accumulate(steps), default=0) > _MOST_DEPTH:
        raise InputError(_TOO_DEEP)
    try:
        tree = ast.parse(line, mode="eval").body
        # Messages quote its parts, so refuse now what cannot be written out.
        ast.unparse(tree)
    except (RecursionError, MemoryError):
        raise InputError(_TOO_DEEP) from None
    except (SyntaxError, ValueError):
        raise InputError(
            f"The structure {text!r:.80} cannot be read. Write it like series(pump, parallel(2 * valve)), or like "
            "OR(pump, AND(2 * valve))."
        ) from None
    return tree


class _Parser:
    def __init__(self, components: list[str], blocks: Mapping[str, str]) -> None:
        self.components, self.blocks = components, blocks
        self.used: set[str] = set()
        self._expanding: list[str] = []
        self._copies: Counter[str] = Counter()
        self._units = 0
        self._scope = Mentions()
        self.scopes = [self._scope]
        self._open_modules = 0

    def one(
        self, tree: ast.expr, named: dict[str, Node], depth: int, listed: bool = False, copied: bool = False
    ) -> Node:
        """A name that is itself `copied`, as in `2 * pump`, plainly means further units."""
        if depth > _MOST_DEPTH:
            raise InputError(_TOO_DEEP)
        if _copies(tree) == 1:
            return self._copy(tree, depth, listed)
        if isinstance(tree, ast.Name):
            self.used.add(name := tree.id)
            if name in self._expanding:
                raise InputError(
                    f"The structure of {name} holds {name} itself. Give the inner one another name."
                )
            if not copied:
                self._note(tree)
            if name in self.blocks and name not in named:
                self._expanding.append(name)
                block = self.one(_tree(self.blocks[name]), named, depth, True, copied)
                named[name] = self._called(name, block, named)
                self._expanding.pop()
            node = named[name] = named.get(name) or self._unit(name)
        elif isinstance(tree, ast.Call) and isinstance(tree.func, ast.Name) and tree.args:
            node = self._gate(tree.func.id, tree, named, depth + 1)
        else:
            raise InputError(
                f"In the structure, '{ast.unparse(tree):.80}' should be a name, or one of: {', '.join(_FORMS)}."
            )
        if node.gate == "shared_load" and not listed:
            raise InputError(f"Say how many must work, as in k_out_of_n(2, {node.name}).")
        return node

    def _copy(self, product: ast.expr, depth: int, listed: bool) -> Node:
        """One of the copies in `n * x`. No name within it is the unit of that name outside."""
        assert isinstance(product, ast.BinOp)
        outer = self._scope
        self._scope = Mentions(ast.unparse(product), self._open_modules > 0)
        self.scopes.append(self._scope)
        node = self.one(product.right, {}, depth, listed, copied=True)
        self._scope = outer
        return node

    def _note(self, name: ast.Name) -> None:
        block = self._expanding[-1] if self._expanding else None
        self._scope.places[name.id].add(Place(block, name.col_offset))

    def _unit(self, name: str) -> Node:
        if name not in self.components:
            raise InputError(unknown("component", name, [*self.components, *self.blocks]))
        self._units += 1
        if self._units > _MOST_UNITS:
            raise InputError(
                f"A structure has at most {_MOST_UNITS} units. Fit the parts in series as one component."
            )
        return self._node("unit", name)

    def _called(self, name: str, node: Node, named: dict[str, Node]) -> Node:
        """A block that stands for one new event lends it its name. A standby is known by its text."""
        fresh = node.gate in ("unit", *MODULES) and node.gate != "standby" and node not in named.values()
        return replace(node, name=self._node("unit", name).name) if fresh else node

    def _node(
        self, gate: str, kind: str, inputs: Sequence[Node] = (), value: Any = None, options: Any = None
    ) -> Node:
        self._copies[kind] += 1
        name = f"{kind} {self._copies[kind]}" if self._copies[kind] > 1 else kind
        return Node(gate, name, kind, tuple(inputs), value, options or {})

    def _many(self, trees: Sequence[ast.expr], named: dict[str, Node], depth: int) -> list[Node]:
        nodes = list[Node]()
        for tree in trees:
            if count := _copies(tree):
                for _ in range(count):
                    nodes.append(self._copy(tree, depth, True))
            elif (node := self.one(tree, named, depth, True)) in nodes:
                name = ast.unparse(tree)
                raise InputError(
                    f"{name} stands twice in one list, where it is one unit. For two, write 2 * {name}."
                )
            else:
                nodes.append(node)
        # Units that share a load are alike, so the nth of them can stand for the nth to fail.
        ranks = [
            [Node("rank", node.name, node.kind, (node,), at) for at in range(len(node.inputs))]
            if node.gate == "shared_load"
            else [node]
            for node in nodes
        ]
        return [node for each in ranks for node in each]

    def _gate(self, gate: str, tree: ast.Call, named: dict[str, Node], depth: int) -> Node:
        if gate not in _FORMS:
            capitals = f"Write {gate.upper()} in capitals." * (gate.upper() in _FORMS)
            raise InputError(capitals or unknown("structure", gate, _FORMS))
        text, arguments = ast.unparse(tree), tree.args
        misread = InputError(f"In the structure, '{text:.80}' cannot be read. Write {_FORMS[gate]}.")
        allowed = ("load", *self.components) if gate == "phase" else _OPTIONS.get(gate, ())
        options = {str(word.arg): _literal(word.value) for word in tree.keywords}
        for key, value in options.items():
            if key not in allowed:
                raise InputError(unknown(f"option of {gate}", key, allowed))
            if key not in ("copula", "tau") and not _is_amount(value):
                raise misread
        value, most = None, math.inf
        if gate in ("k_out_of_n", "VOTE", "grade", "phase"):
            value, arguments = _literal(arguments[0]), arguments[1:]
        if gate in ("paths", "cuts"):
            if not all(isinstance(each, ast.List) and each.elts for each in arguments):
                raise misread
            lists = [self._many(getattr(each, "elts", []), named, depth) for each in arguments]
            sets = [self._node("vote", text, each, len(each) if gate == "paths" else 1) for each in lists]
            return self._node("vote", text, sets, 1 if gate == "paths" else len(sets))
        if gate == "effect":
            value, arguments = [_literal(row) for row in arguments[1:]], arguments[:1]
        if gate in ("effect", "grade", "phase", "phases"):
            inputs, most = (
                [self.one(each, named, depth) for each in arguments],
                math.inf if gate == "phases" else 1,
            )
        elif gate in MODULES or options.get("tau"):
            self._open_modules += 1
            inputs = self._many(arguments, named, depth)
            self._open_modules -= 1
        else:
            inputs = self._many(arguments, named, depth)
        if len(inputs) > most or not _is_sound(gate, inputs, value, options):
            raise misread
        if (gate in MODULES or "copula" in options) and any(
            each.gates & {"graded", "effect", "shared_load"} for each in inputs
        ):
            raise InputError(f"In '{text:.80}', the gate cannot take graded events or a shared load.")
        if gate in _VOTES:
            return self._vote(gate, text, inputs, value, options)
        return self._node(
            gate, text, inputs * int(options.get("cycles", 1) if gate == "phases" else 1), value, options
        )

    def _vote(self, gate: str, text: str, inputs: list[Node], count: Any, options: dict[str, Any]) -> Node:
        needed = {
            "series": len(inputs),
            "OR": len(inputs),
            "k_out_of_n": count,
            "VOTE": len(inputs) + 1 - (count or 0),
        }
        if options and (len(options) < 2 or not _is_amount(options["tau"]) or options["tau"] > TAU.upper):
            raise InputError(
                f"In '{text:.80}', give both copula and tau, as in copula=clayton, tau=0.5, with tau from 0 to 0.9."
            )
        if options:
            require_copula(options["copula"], len(inputs))
        coupled, redundant = bool(options.get("tau")), gate not in ("series", "OR")
        return self._node(
            "copula" if coupled else "vote",
            text,
            inputs,
            needed.get(gate, 1),
            options | {"redundant": redundant},
        )


def _is_sound(gate: str, inputs: list[Node], value: Any, options: Mapping[str, Any]) -> bool:
    if gate in ("k_out_of_n", "VOTE", "grade"):
        return (
            type(value) is int and bool(inputs) and 0 < value <= (len(inputs) if gate != "grade" else value)
        )
    if gate == "phase":
        return _is_amount(value) and value > 0
    if gate == "phases":
        cycles = options.get("cycles", 1)
        return (
            type(cycles) is int
            and 0 < cycles * len(inputs) <= _MOST_PHASES
            and {each.gate for each in inputs} == {"phase"}
        )
    if gate == "effect":
        rows = [
            row
            for row in value
            if isinstance(row, list) and all(map(_is_amount, row)) and abs(sum(row) - 1) < 1e-6
        ]
        return len(rows) == len(value) and len(set(map(len, rows))) == 1 and len(rows[0]) > 1
    if gate == "shared_load":
        return len({(each.gate, each.kind) for each in inputs}) == 1 and inputs[0].gate == "unit"
    return options.get("dormancy", 0) <= 1


def _literal(tree: ast.expr) -> Any:
    """A number, a word or a list of them; otherwise None."""
    if isinstance(tree, ast.List):
        return [_literal(each) for each in tree.elts]
    return tree.id if isinstance(tree, ast.Name) else tree.value if isinstance(tree, ast.Constant) else None


def _is_amount(value: Any) -> bool:
    return type(value) in (int, float) and 0 <= value < 1e300


def _copies(tree: ast.expr) -> int:
    count = _literal(tree.left) if isinstance(tree, ast.BinOp) and isinstance(tree.op, ast.Mult) else 0
    return count if type(count) is int else 0
