"""Limits on the gates whose work grows so fast that a small structure could run for hours."""

from bayesrel.core.errors import InputError
from bayesrel.systems.language import Node

_ORDERED = ("standby", "PAND")
_MOST_INTEGRALS = 300
_MOST_NESTED_COPULAS = 20


def integrals(root: Node) -> int:
    """One for each input of an ordered gate after its first. Gates of one kind share theirs."""
    return sum(len(gate.inputs) - 1 for gate in _ordered_gates(root))


def require_feasible(root: Node) -> None:
    if (count := integrals(root)) > _MOST_INTEGRALS:
        raise InputError(
            f"The standby and PAND gates of a structure have at most {_MOST_INTEGRALS} inputs in all, besides the "
            f"first of each, but these have {count}. A unit with cold spares, n in all at one constant rate, is a "
            "single gamma component of shape n."
        )
    if (depth := _nested_copulas(root)) > _MOST_NESTED_COPULAS:
        raise InputError(
            f"Copulas are nested at most {_MOST_NESTED_COPULAS} deep, but these are {depth} deep. Each doubles the "
            "work, so join up to 5 inputs in one gate, or fit a group as one component."
        )


def _ordered_gates(root: Node) -> list[Node]:
    gates = {}
    waiting = [root]
    while waiting:
        for leaf in waiting.pop().leaves:
            waiting += leaf.inputs
            if leaf.gate in _ORDERED:
                gates[leaf.kind] = leaf
    return list(gates.values())


def _nested_copulas(node: Node) -> int:
    """An ordered gate is worked out once, as a table, so the copulas within it begin a new count."""
    deepest = 0
    waiting = [(leaf, 0) for leaf in node.leaves]
    while waiting:
        leaf, above = waiting.pop()
        depth = above + 1 if leaf.gate == "copula" else 0
        deepest = max(deepest, depth)
        waiting += [(inner, depth) for part in leaf.inputs for inner in part.leaves]
    return deepest
