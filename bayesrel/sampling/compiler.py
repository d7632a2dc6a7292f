"""Compile the log density of a PyMC model, and its gradient, to one C function."""

import warnings
from typing import Any

import numba
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from llvmlite import binding as llvm
from numba.core import cgutils, types
from numba.extending import intrinsic
from pytensor.compile import SharedVariable
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import ancestors, graph_inputs

from bayesrel.sampling import native


def standard_settings() -> Any:
    """A context in which to build and compile a model, whatever the user has set for their own PyMC work.

    The compiled function is handed arrays of doubles by address, so any other precision would misread them.
    """
    settings = {
        "floatX": "float64",
        "warn_float64": "ignore",
        "cast_policy": "custom",
        "compute_test_value": "off",
        "profile": False,
    }
    return pytensor.config.change_flags(
        **{name: value for name, value in settings.items() if hasattr(pytensor.config, name)}
    )


def compile_density(built: pm.Model, reuse_parts: bool) -> tuple[native.Loaded, native.Code | None]:
    """The function for this process and, if it can run in another, its machine code.

    `reuse_parts` lets PyTensor take the code of single operations from a cache of its own.
    """
    with pytensor.config.change_flags(cxx="", numba__cache=reuse_parts), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        function, inputs = _jit(built)
        wrapper = _wrap(function, inputs)
        ir = wrapper.inspect_llvm()
    names = [variable.name for variable in inputs]
    loaded = native.Loaded(native.SIGNATURE(wrapper.address), names, wrapper)
    if "numba.dynamic.globals" in ir or "objmode" in ir.lower():
        return loaded, None
    module = llvm.parse_assembly(ir)
    imports = [item.name for item in (*module.functions, *module.global_variables) if item.is_declaration]
    return loaded, native.Code(
        native.target_machine().emit_object(module), wrapper.native_name, imports, names
    )


def _jit(built: pm.Model) -> tuple[Any, list[Any]]:
    """A Numba function of (position, *data) that gives the log density and its gradient."""
    logp = built.logp()
    named = {each.name: each for each in graph_inputs([logp]) if isinstance(each, SharedVariable)}
    logp = graph_replace(logp, logs := _logs_of_data(logp, set(named.values())))
    used = set(graph_inputs([logp]))
    data = {shared: shared.type(name=name) for name, shared in sorted(named.items()) if shared in used}
    inputs = [*data.values(), *(log for log in dict.fromkeys(logs.values()) if log in used)]
    position = pt.vector("position")
    free = {
        value: position[index:] if value.ndim else position[index]
        for index, value in enumerate(built.value_vars)
    }
    logp = pm.pytensorf.rewrite_pregrad(graph_replace(logp, data | free))
    function = pm.pytensorf.compile(
        [position, *inputs], [logp, pt.grad(logp, position)], mode="NUMBA", on_unused_input="ignore"
    )
    return function.vm.jit_fn, inputs


def _logs_of_data(logp: Any, data: set[Any]) -> dict[Any, Any]:
    """An input for each log of a column, or of some of its rows, so that it is taken once and not at every step.

    It is named `log COLUMN` or `log COLUMN ROWS`.
    """
    inputs, found = dict[str, Any](), {}
    for variable in ancestors([logp]):
        if variable.owner and variable.owner.op == pt.log and variable.ndim == 1:
            (column,) = parts = variable.owner.inputs
            if column.owner and type(column.owner.op).__name__.startswith("AdvancedSubtensor"):
                parts = column.owner.inputs
            if data.issuperset(parts):
                name = " ".join(["log", *(part.name for part in parts)])
                found[variable] = inputs.setdefault(name, variable.type(name=name))
    return found


@intrinsic
def _pointer(context: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], cgutils.voidptr_t)

    return types.voidptr(address), generate


def _wrap(function: Any, inputs: list[Any]) -> Any:
    """A C function that finds each input through a table: the position's length, then each address and shape."""
    arrays, slot = [], 1
    for variable in inputs:
        shape = "".join(f"table[{slot + 1 + axis}], " for axis in range(variable.ndim))
        arrays.append(f"carray(pointer(table[{slot}]), ({shape}), np.{variable.dtype})")
        slot += 1 + variable.ndim
    # Numba needs a fixed number of arguments, so the call is written out.
    source = f"""
def density(table, position, gradient, value):
    logp, slopes = function(carray(position, table[0]), {", ".join(arrays)})
    value[0] = logp.item()
    for index in range(table[0]):
        gradient[index] = slopes[index]
        if not abs(slopes[index]) < 1e150:
            return 0
    return 1 if np.isfinite(value[0]) else 0
"""
    scope = {
        "function": function,
        "carray": numba.carray,
        "pointer": _pointer,
        "np": np,
        "__name__": __name__,
    }
    exec(source, scope)
    doubles = types.CPointer(types.float64)
    return numba.cfunc(types.int64(types.CPointer(types.int64), doubles, doubles, doubles))(scope["density"])
