"""Take out of a log density what is the same at every step: the choice of rows from the data, and their logs.

Each becomes an input, named `[log] COLUMN [ROWS ...]`, which NumPy works out once. A likelihood that adds terms to
some rows of a vector, and then sums it, thereby becomes one short loop for each kind of row.
"""

from typing import Any

import pytensor.scalar as ps
import pytensor.tensor as pt
from pytensor.graph.traversal import graph_inputs, toposort

from bayesrel.sampling.fusion import is_vector, kind_of


class Hoister:
    def __init__(self, data: dict[Any, Any]) -> None:
        """`data` has a named input for each shared variable."""
        self.new, self.inputs = dict(data), {each.name: each for each in data.values()}

    def rewritten(self, logp: Any) -> tuple[Any, list[Any]]:
        """The same log density, and the inputs that it uses."""
        for node in toposort([logp]):
            copy = node.clone_with_new_inputs(
                [self.new.get(each, each) for each in node.inputs], strict=False
            )
            self.new |= zip(node.outputs, [self._simplified(copy.outputs[0]), *copy.outputs[1:]], strict=True)
        used = set(graph_inputs([self.new[logp]]))
        return self.new[logp], [each for _, each in sorted(self.inputs.items()) if each in used]

    def _simplified(self, result: Any) -> Any:
        first, *others = result.owner.inputs or [None]
        kind = kind_of(result.owner)
        if kind == "gather" and self._is_data(others[0]) and self._is_by_row(first):
            return self._taken(first, others[0])
        if kind == "map" and _applies(ps.Log, result):
            return self._log(first)
        if kind == "sum" and _applies(ps.Mul, first) and len(factors := first.owner.inputs) == 2:
            return self._weighted(*factors) if self._is_data(factors[0]) else result
        return result

    def _is_data(self, variable: Any) -> bool:
        return self.inputs.get(variable.name) is variable and is_vector(variable)

    def _is_by_row(self, variable: Any) -> bool:
        """Whether it is a column of the data, or cheap arithmetic on some."""
        if self._is_data(variable) or not variable.owner:
            return self._is_data(variable)
        inputs = variable.owner.inputs
        if kind_of(variable.owner) == "gather":
            return self._is_data(inputs[1])
        return _applies((ps.Add, ps.Mul, ps.Exp), variable) and all(
            map(self._is_by_row, filter(is_vector, inputs))
        )

    def _taken(self, variable: Any, rows: Any) -> Any:
        if not is_vector(variable):
            return variable
        if self._is_data(variable):
            return self._input(f"{variable.name} {rows.name}", variable.dtype)
        node = variable.owner
        if kind_of(node) == "gather":
            return node.inputs[0][self._taken(node.inputs[1], rows)]
        return node.op(*(self._taken(each, rows) for each in node.inputs))

    def _log(self, variable: Any) -> Any:
        if self._is_data(variable) and not variable.name.startswith("log "):
            return self._input(f"log {variable.name}", "float64")
        factors = variable.owner.inputs if _applies(ps.Mul, variable) else []
        if len(factors) == 2 and self._is_data(factors[0]) and _applies(ps.Exp, factors[1]):
            return self._log(factors[0]) + factors[1].owner.inputs[0]
        return pt.log(variable)

    def _weighted(self, weights: Any, terms: Any) -> Any:
        if terms.owner and kind_of(terms.owner) == "scatter" and self._is_data(terms.owner.inputs[2]):
            before, amounts, rows = terms.owner.inputs
            return self._weighted(weights, before) + self._weighted(self._taken(weights, rows), amounts)
        return (weights * terms).sum()

    def _input(self, name: str, dtype: str) -> Any:
        return self.inputs.setdefault(name, pt.vector(name, dtype=dtype))


def _applies(function: Any, variable: Any) -> bool:
    return isinstance(getattr(variable.owner and variable.owner.op, "scalar_op", None), function)
