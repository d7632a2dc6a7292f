"""Machine code that is kept from one process to the next, and what it needs of other libraries' private parts.

Each use of such a part is `optional`. Without it the work takes a public route, which is slower.
"""

import contextlib
import ctypes
import importlib.machinery
import importlib.util
import itertools
import logging
import platform
import sys
import threading
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from llvmlite import binding as llvm

from bayesrel.maths import Array

log = logging.getLogger("bayesrel")
ONE_AT_A_TIME = threading.RLock()
"""Held to compile or to link. The settings of PyTensor and the state of LLVM are shared by all threads."""
_SPECIAL = "bayesrel_scipy_"
_C_MATHS = (
    "exp exp2 expm1 log log2 log10 log1p pow sqrt floor ceil fmod lgamma tgamma erf erfc sinh cosh tanh"
)
_libraries = itertools.count()
_given_up: list[str] = []


class Code(NamedTuple):
    """An object file, its entry point, the symbols that it needs, and the names of its inputs in order."""

    image: bytes
    entry: str
    imports: list[str]
    inputs: list[str]


class Compiled(NamedTuple):
    """The address of a C function, the names of its inputs, and whatever owns its memory."""

    address: int
    inputs: list[str]
    owner: Any

    @classmethod
    def of(cls, function: Any, inputs: list[str]) -> "Compiled":
        """From a `numba.cfunc`."""
        return cls(function.address, inputs, function)

    def code(self) -> Code | None:
        """That of a `numba.cfunc`, unless it holds addresses in this process."""
        ir = self.owner.inspect_llvm()
        if "numba.dynamic.globals" in ir or "objmode" in ir.lower():
            return None
        module = llvm.parse_assembly(ir)
        imports = [item.name for item in (*module.functions, *module.global_variables) if item.is_declaration]
        return Code(_target_machine().emit_object(module), self.owner.native_name, imports, self.inputs)


@contextlib.contextmanager
def optional(what: str) -> Iterator[None]:
    """Leave the block at any error, and say so the first time."""
    try:
        yield
    except Exception as error:
        if not _given_up:
            reason = str(error).partition("\n")[0]
            log.warning("Fits take a slower route here, to the same answers: %s (%.100s).", what, reason)
        _given_up.append(what)


def is_supported() -> bool:
    """Whether these routes have been run on this system. On another, a fault might crash and not raise."""
    return platform.system() in ("Linux", "Windows")


def require_support() -> None:
    if not is_supported():
        raise OSError("it is tested on Linux and Windows alone")


def extension(name: str) -> Any:
    """A library's compiled module, without the second or two that the rest of that library takes to import."""
    require_support()
    with ONE_AT_A_TIME:
        return _import_alone(name)


@cache
def _import_alone(name: str) -> Any:
    package, *folders, _ = name.split(".")
    if package in sys.modules:
        return importlib.import_module(name)
    root: Any = importlib.util.find_spec(package)
    spec: Any = importlib.machinery.PathFinder.find_spec(
        name, [str(Path(root.origin).parent.joinpath(*folders))]
    )
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    # A later import of the library must find nothing there, so that it links the module to its package.
    sys.modules.pop(name, None)
    return module


def processor() -> tuple[str, str]:
    """The name and features of the processor, on which machine code depends."""
    try:
        return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        return llvm.get_host_cpu_name(), ""


def _target_machine() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_default_triple()
    return target.create_target_machine(*processor(), opt=3, reloc="pic", jit=True)


def load(code: Code) -> Compiled:
    builder = (
        llvm.JITLibraryBuilder().add_object_img(code.image).add_current_process().export_symbol(code.entry)
    )
    for name in code.imports:
        special = name.startswith(_SPECIAL)
        if address := _special_address(name.removeprefix(_SPECIAL)) if special else _runtime().get(name):
            builder.import_symbol(name, address)
    for name, address in _c_maths().items():
        builder.import_symbol(name, address)
    library = builder.link(_linker(), f"density{next(_libraries)}")
    return Compiled(library[code.entry], code.inputs, library)


@cache
def _linker() -> Any:
    return llvm.create_lljit_compiler(_target_machine(), suppress_errors=True)


@cache
def _runtime() -> dict[str, int]:
    """The C helpers of Numba's runtime, through which compiled code allocates its arrays."""
    memory, helpers = extension("numba.core.runtime._nrt_python"), extension("numba._helperlib")
    found = {name if name[0] == "_" else f"NRT_{name}": at for name, at in memory.c_helpers.items()}
    return found | {f"numba_{name}": at for name, at in helpers.c_helpers.items()}


@cache
def _c_maths() -> dict[str, int]:
    """A Windows process may hold several C runtimes, and the first to be found can have another `exp`."""
    if platform.system() != "Windows":
        return {}
    runtime = ctypes.CDLL("ucrtbase")
    return {name: ctypes.cast(runtime[name], ctypes.c_void_p).value or 0 for name in _C_MATHS.split()}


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
    raise LookupError(f"SciPy has no function {name} of doubles")


def special(name: str, arguments: int) -> Any:
    """One of SciPy's special functions, for compiled code to call with a last argument of 0."""
    import numba
    import scipy.special

    with optional("compiled code cannot call SciPy directly"):
        llvm.add_symbol(_SPECIAL + name, _special_address(name))
        signature = numba.float64(*[numba.float64] * arguments, numba.intc)
        return numba.types.ExternalFunction(_SPECIAL + name, signature)
    function = getattr(scipy.special, name)

    @numba.njit
    def through_python(*values: float) -> float:
        with numba.objmode(result="float64"):
            result = function(*values[:-1])
        return result  # noqa: RET504

    return through_python


def as_input(value: Array) -> Array:
    """An array of the type that the compiled density takes."""
    array = np.asarray(value)
    return np.array(array, dtype=np.int32 if array.dtype.kind in "iu" else np.float64, order="C")
