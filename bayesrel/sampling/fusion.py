"""A PyTensor graph as the text of one Numba function.

PyTensor's own backend compiles several functions for each node, some hundreds for a Weibull. Here scalar nodes are
plain statements, and the nodes that work on the same rows share one loop. Any other node is left to PyTensor.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from pytensor.graph.basic import Constant
from pytensor.graph.traversal import toposort
from pytensor.link.numba.dispatch import numba_funcify
from pytensor.raise_op import CheckAndRaise
from pytensor.scalar import get_scalar_type
from pytensor.tensor import TensorType
from scipy.cluster.hierarchy import DisjointSet

from bayesrel.sampling import elementary

_OPERATORS = {"Add": "+", "Sub": "-", "Mul": "*", "TrueDiv": "/", "AND": "&", "OR": "|"}
_OPERATORS |= {"LT": "<", "LE": "<=", "GT": ">", "GE": ">=", "EQ": "==", "NEQ": "!="}
_FORMULAS = {
    "Neg": "-{0}",
    "Sqr": "{0} * {0}",
    "Reciprocal": "1 / {0}",
    "Switch": "select({0}, {1}, {2})",
    "Maximum": "select(({0} > {1}) | ({0} != {0}), {0}, {1})",
    "Minimum": "select(({0} < {1}) | ({0} != {0}), {0}, {1})",
    "Abs": "abs({0})",
    "IsInf": "math.isinf({0})",
    **{name: f"math.{name.lower()}({{0}})" for name in ("Exp", "Log", "Expm1", "Log1p", "Sqrt")},
}
_RENAMINGS = ("DimShuffle", "ScalarFromTensor", "TensorFromScalar", "SpecifyShape")
_functions: dict[tuple[Any, ...], Any] = {}


def is_scalar(variable: Any) -> bool:
    """Whether it holds just one number, and so is kept as a number and not as an array."""
    kind = variable.type
    return hasattr(kind, "dtype") and all(length == 1 for length in getattr(kind, "shape", ()))


def _is_boxed(variable: Any) -> bool:
    """Whether it is a number here, and an array to PyTensor."""
    return is_scalar(variable) and isinstance(variable.type, TensorType)


def is_vector(variable: Any) -> bool:
    return getattr(variable.type, "ndim", None) == 1 and not is_scalar(variable)


def kind_of(node: Any) -> str:
    """How a node is written: as a scalar statement, as one of four sorts of step in a loop, or as a call."""
    name, result, inputs = type(node.op).__name__, node.outputs[0], node.inputs
    if len(node.outputs) > 1:
        return "call"
    if (
        is_scalar(result)
        and (name in _RENAMINGS or isinstance(node.op, CheckAndRaise))
        and is_scalar(inputs[0])
    ):
        return "same"
    if name == "SpecifyShape" and not is_scalar(result):
        return "same"
    if name == "Alloc" and is_scalar(inputs[0]) and not is_scalar(result):
        return "fill"
    if name == "Elemwise" and (is_scalar(result) or is_vector(result)):
        return "scalar" if is_scalar(result) else "map"
    if name == "Shape_i" and not is_scalar(inputs[0]):
        return "length"
    if name == "Sum" and is_vector(inputs[0]) and result.dtype == "float64":
        return "sum"
    if not is_vector(result):
        return "call"
    if name.startswith("Advanced") and is_vector(inputs[0]) and is_vector(inputs[-1]):
        if inputs[-1].dtype.startswith("int") and len(inputs) == 2:
            return "gather"
        adds = len(inputs) == 3 and not (
            node.op.set_instead_of_inc or getattr(node.op, "ignore_duplicates", 0)
        )
        if adds and inputs[-1].dtype.startswith("int"):
            return "scatter"
    return "call"


def _by_row(node: Any) -> list[Any]:
    """The inputs of which a step in a loop needs only the present row."""
    chosen = {"map": node.inputs, "sum": node.inputs, "gather": node.inputs[1:]}.get(kind_of(node), [])
    return [each for each in chosen if is_vector(each)]


class Program:
    """The `lines` of a function's body, and the `scope` that they need. A line may `return 0` on a fault."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        self.scope: dict[str, Any] = {"math": math, "np": np, "select": elementary.select}
        self.scope |= {"fast_exp": elementary.exp, "fast_log": elementary.log}
        self._names: dict[Any, str] = {}

    def name(self, variable: Any) -> str:
        if variable not in self._names:
            self._names[variable] = f"v{len(self._names)}"
            if isinstance(variable, Constant):
                value = np.asarray(variable.data).item() if is_scalar(variable) else variable.data
                self.scope[self._names[variable]] = value
        return self._names[variable]

    def call(self, function: Any, inputs: Sequence[Any], outputs: Sequence[Any], unpack: bool) -> None:
        """Call a Numba function that takes and gives the arrays of PyTensor's types."""
        self.scope[name := f"f{len(self.scope)}"] = function
        results = ", ".join(f"{self.name(each)}_" for each in outputs) + "," * unpack
        self.lines.append(f"{results} = {name}({', '.join(map(self._boxed, inputs))})")
        for each in outputs:
            number = ".item()" * _is_boxed(each)
            self.lines.append(f"{self.name(each)} = {self.name(each)}_{number}")

    def compute(self, outputs: Sequence[Any]) -> None:
        """Write the graph. A node's stage is the number of loops that must end, one after another, before it."""
        nodes, rows = list(toposort(outputs)), DisjointSet()
        stages, whole = dict[Any, int](), set(outputs)
        uses = Counter([*outputs, *(each for node in nodes for each in node.inputs)])
        fresh = (node.outputs[0] for node in nodes if kind_of(node) in ("map", "gather", "fill", "scatter"))
        self._spare = {each for each in fresh if uses[each] == 1}
        for node in nodes:
            by_row, stages[node] = _by_row(node), 0
            others = node.inputs[:1] if kind_of(node) == "gather" else set(node.inputs) - set(by_row)
            for each in (each for each in node.inputs if each.owner):
                waits = each in others and bool(_by_row(each.owner))
                stages[node] = max(stages[node], stages[each.owner] + waits)
            whole.update(others)
            whole.update(each for each in by_row if each.owner and stages[each.owner] < stages[node])
            for each in (*by_row, *node.outputs * (kind_of(node) in ("map", "gather"))):
                rows.add(each)
                rows.merge(each, by_row[0])
        for stage in sorted(set(stages.values())):
            loops = defaultdict(list)
            for node in (node for node in nodes if stages[node] == stage):
                if by_row := _by_row(node):
                    loops[rows[by_row[0]]].append(node)
                else:
                    self._statement(node)
            for steps in loops.values():
                self._loop(steps, whole)

    def _statement(self, node: Any) -> None:
        kind, result, inputs = kind_of(node), self.name(node.outputs[0]), list(map(self.name, node.inputs))
        if kind == "same":
            self.lines.append(f"{result} = {inputs[0]}")
        elif kind == "scalar":
            self.lines.append(f"{result} = {self._formula(node, inputs)}")
        elif kind == "length":
            self.lines.append(f"{result} = {inputs[0]}.shape[{node.op.i}]")
        elif kind == "fill":
            shape = "".join(f"np.int64({length}), " for length in inputs[1:])
            self.lines += [
                f"{result} = np.empty(({shape}), np.{_dtype(node.outputs[0])})",
                f"{result}.fill({inputs[0]})",
            ]
        elif kind == "scatter":
            amount = inputs[1] + "[i]" * is_vector(node.inputs[1])
            self.lines += [
                f"{result} = {inputs[0]}{'' if node.inputs[0] in self._spare else '.copy()'}",
                f"for i in range(len({inputs[2]})): {result}[{inputs[2]}[i]] += {amount}",
            ]
        else:
            self.call(_function(node), node.inputs, node.outputs, len(node.outputs) > 1)

    def _loop(self, steps: list[Any], whole: set[Any]) -> None:
        made = {node.outputs[0] for node in steps}
        first, *others = read = list(
            dict.fromkeys(self.name(each) for node in steps for each in _by_row(node) if each not in made)
        )
        if others:
            self.lines.append(
                f"if {' | '.join(f'(len({name}) != len({first}))' for name in others)}: return 0"
            )
        body = [f"{name}_i = {name}[i]" for name in read]
        for node in steps:
            kind, result = kind_of(node), self.name(node.outputs[0])
            inputs = [self.name(each) + "_i" * is_vector(each) for each in node.inputs]
            if kind == "sum":
                self.lines.append(f"{result} = 0.0")
                body.append(f"{result} += {inputs[0]}")
                continue
            value = (
                f"{self.name(node.inputs[0])}[{inputs[1]}]"
                if kind == "gather"
                else self._formula(node, inputs)
            )
            body.append(
                f"{result}_i = {value.replace('math.exp(', 'fast_exp(').replace('math.log(', 'fast_log(')}"
            )
            if node.outputs[0] in whole:
                self.lines.append(f"{result} = np.empty(len({first}), np.{_dtype(node.outputs[0])})")
                body.append(f"{result}[i] = {result}_i")
        self.lines += [f"for i in range(len({first})):", *(f"    {line}" for line in body)]

    def _formula(self, node: Any, inputs: list[str]) -> str:
        op, kind = node.op.scalar_op, type(node.op.scalar_op).__name__
        if node.outputs[0].dtype.startswith("float"):
            typed = zip(inputs, node.inputs, strict=True)
            inputs = [
                name if each.dtype.startswith("float") else f"np.float64({name})" for name, each in typed
            ]
        if kind in _OPERATORS:
            return f" {_OPERATORS[kind]} ".join(inputs)
        if kind in _FORMULAS and len(inputs) < 3 + (kind == "Switch"):
            return _FORMULAS[kind].format(*inputs)
        name = f"f{abs(hash(op))}"
        if name not in self.scope:
            inner = op.make_node(*(get_scalar_type(each.dtype)() for each in node.inputs))
            self.scope[name] = _function(inner)
        return f"{name}({', '.join(inputs)})"

    def _boxed(self, variable: Any) -> str:
        if not _is_boxed(variable):
            return self.name(variable)
        return f"np.full({variable.type.shape}, {self.name(variable)}, np.{_dtype(variable)})"


def _function(node: Any) -> Any:
    """The Numba function of a node. Like nodes share one, so that it is compiled once."""
    key = (node.op, *(each.type for each in (*node.inputs, *node.outputs)))
    if key not in _functions:
        _functions[key] = getattr(node.op, "kernel", None) or numba_funcify(node.op, node=node)
    return _functions[key]


def _dtype(variable: Any) -> str:
    return {"bool": "bool_"}.get(variable.dtype, variable.dtype)
