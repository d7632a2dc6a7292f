"""Load the machine code of a compiled log density, with no need of PyMC or PyTensor."""

import ctypes
import itertools
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from llvmlite import binding as llvm

from bayesrel.maths import Array

SIGNATURE = ctypes.CFUNCTYPE(
    ctypes.c_int64, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_void_p
)
"""status = function(table of inputs, position, gradient out, value out); status 1 means that all are finite."""

_SPECIAL = "bayesrel_scipy_"
_libraries = itertools.count()


class Code(NamedTuple):
    """An object file, its entry point, the symbols that it needs, and the names of its inputs in order."""

    image: bytes
    entry: str
    imports: list[str]
    inputs: list[str]


class Loaded(NamedTuple):
    """A callable with `SIGNATURE`, the names of its inputs, and whatever owns its memory."""

    function: Callable[..., int]
    inputs: list[str]
    owner: Any


def target_machine() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    cpu, features = processor()
    return llvm.Target.from_default_triple().create_target_machine(
        cpu, features, opt=3, reloc="pic", jit=True
    )


def processor() -> tuple[str, str]:
    """The name and features of the processor, on which machine code depends."""
    try:
        return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        return llvm.get_host_cpu_name(), ""


def register_special(name: str) -> str:
    """Make SciPy's function `name` of doubles known to Numba, and give the symbol to call it by."""
    llvm.add_symbol(_SPECIAL + name, _special_address(name))
    return _SPECIAL + name


def load(code: Code) -> Loaded:
    builder = (
        llvm.JITLibraryBuilder().add_object_img(code.image).add_current_process().export_symbol(code.entry)
    )
    for name in code.imports:
        if address := _address(name):
            builder.import_symbol(name, address)
    library = builder.link(_linker(), f"density{next(_libraries)}")
    return Loaded(SIGNATURE(library[code.entry]), code.inputs, library)


@cache
def _linker() -> Any:
    return llvm.create_lljit_compiler(target_machine(), suppress_errors=True)


def _address(name: str) -> int | None:
    return (
        _special_address(name.removeprefix(_SPECIAL)) if name.startswith(_SPECIAL) else _runtime().get(name)
    )


@cache
def _runtime() -> dict[str, int]:
    """The C helpers of Numba's runtime, through which compiled code allocates its arrays."""
    from numba import _helperlib
    from numba.core.runtime import _nrt_python

    memory = {name if name[0] == "_" else f"NRT_{name}": at for name, at in _nrt_python.c_helpers.items()}
    return memory | {f"numba_{name}": at for name, at in _helperlib.c_helpers.items()}


def _special_address(name: str) -> int:
    from scipy.special import cython_special

    get_name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
    get_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", ctypes.pythonapi)
    )
    for key in (name, f"__pyx_fuse_0{name}", f"__pyx_fuse_1{name}"):
        capsule = cython_special.__pyx_capi__.get(key)
        if capsule is not None and get_name(capsule).startswith(b"double (double"):
            return get_pointer(capsule, get_name(capsule))
    raise LookupError(f"SciPy has no function {name} of doubles.")


def special(name: str, arguments: int) -> Any:
    """One of SciPy's special functions, for compiled code to call by its symbol with a last argument of 0."""
    import numba

    signature = numba.float64(*[numba.float64] * arguments, numba.intc)
    return numba.types.ExternalFunction(register_special(name), signature)


def as_input(value: Array) -> Array:
    """An array of the type that the compiled density takes."""
    array = np.asarray(value)
    return np.array(array, dtype=np.int32 if array.dtype.kind in "iu" else np.float64, order="C")
