"""Compile the log density of a PyMC model, and its gradient, to one C function."""

from typing import Any

import numba
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.compile import SharedVariable
from pytensor.graph.rewriting.utils import rewrite_graph
from pytensor.graph.traversal import graph_inputs

from bayesrel.core.filters import filtered
from bayesrel.sampling import fusion, kernels, native
from bayesrel.sampling.hoisting import Hoister

_REWRITES = ("ShapeOpt", "canonicalize", "stabilize", "specialize", "merge")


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
        # Noting where each variable was made would add a twentieth to the time.
        "traceback__limit": 0,
    }
    return pytensor.config.change_flags(
        **{name: value for name, value in settings.items() if hasattr(pytensor.config, name)}
    )


def compile_density(built: pm.Model, fused: bool) -> native.Compiled:
    """A function with `native.SIGNATURE`. Unless it is `fused`, its body is by PyTensor's own, slower, backend."""
    with pytensor.config.change_flags(cxx="", numba__cache=False), filtered("ignore"):
        program, (free, inputs, outputs) = fusion.Program(), _graph(built)
        _read_inputs(program, free, inputs)
        if fused:
            outputs = rewrite_graph(outputs, include=_REWRITES)
            program.compute(outputs)
        else:
            function = pytensor.function([*free, *inputs], outputs, mode="NUMBA", on_unused_input="ignore")
            program.call(function.vm.jit_fn, [*free, *inputs], outputs, unpack=True)
        value, *slopes = map(program.name, outputs)
        program.lines.append(f"value[0] = {value}")
        for place, (name, each) in enumerate(zip(slopes, free, strict=True)):
            many = f"for i in range(len({name})): gradient[{place} + i] = {name}[i]"
            program.lines.append(many if each.ndim else f"gradient[{place}] = {name}")
        source = "\n    ".join(["def density(table, position, gradient, value):", *program.lines, "return 1"])
        scope = program.scope | {"carray": numba.carray, "at": kernels.pointer, "__name__": __name__}
        exec(source, scope)
        options = {"error_model": "numpy", "fastmath": {"arcp", "contract", "reassoc", "nsz"}}
        function = numba.cfunc(kernels.DENSITY, **options)(scope["density"])
    return native.Compiled.of(function, [variable.name for variable in inputs])


def _graph(built: pm.Model) -> tuple[list[Any], list[Any], list[Any]]:
    """The free variables, the data, and the log density followed by its slope in each free variable."""
    logp = built.logp()
    data = {
        each: each.type(name=each.name) for each in graph_inputs([logp]) if isinstance(each, SharedVariable)
    }
    logp, inputs = Hoister(data).rewritten(logp)
    steps = ("canonicalize", "stabilize", "local_check_parameter_to_ninf_switch")
    logp = rewrite_graph(logp, include=steps)
    slopes = pt.grad(logp, built.value_vars, disconnected_inputs="ignore")
    return built.value_vars, inputs, [logp, *slopes]


def _read_inputs(program: fusion.Program, free: list[Any], inputs: list[Any]) -> None:
    """The table has the position's length, and then the address and the shape of each input."""
    for place, variable in enumerate(free):
        rest = f"carray(position, table[0])[{place}:]"
        program.lines.append(f"{program.name(variable)} = {rest if variable.ndim else f'position[{place}]'}")
    slot = 1
    for variable in inputs:
        shape = "".join(f"table[{slot + 1 + axis}], " for axis in range(variable.ndim))
        value = f"at(table[{slot}], np.{variable.dtype})"
        value = f"{value}[0]" if fusion.is_scalar(variable) else f"carray({value}, ({shape}))"
        program.lines.append(f"{program.name(variable)} = {value}")
        slot += 1 + variable.ndim
