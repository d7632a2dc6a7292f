"""A compiled log density with its data and a change of coordinates, laid out for the C functions in `kernels`."""

import ctypes
import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from bayesrel.maths import Array
from bayesrel.sampling import cache as store
from bayesrel.sampling import native

_SIGNATURE = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, *[ctypes.c_void_p] * 4)


def kernel(name: str) -> native.Compiled:
    """One of the C functions in `kernels`. Its address holds for the life of the process."""
    # Two threads that both missed the cache would link a copy each, and one copy would be freed while in use.
    with native.ONE_AT_A_TIME:
        return _linked(name)


@cache
def _linked(name: str) -> native.Compiled:
    def build() -> native.Compiled:
        from bayesrel.sampling import kernels

        return kernels.compile_kernel(name)

    return store.compiled(store.key(name), build, lambda _: True)


class Frame:
    """Call it with a position for the log density and its gradient. Each thread that calls it needs its own.

    `layout` is from a reparameterisation: the coordinate along which it bends, and then its arrays.
    """

    def __init__(
        self, density: native.Compiled, inputs: Sequence[Array], size: int, layout: Sequence[Array]
    ) -> None:
        along, *arrays = layout
        arrays = [np.ascontiguousarray(array, np.float64) for array in arrays]
        data = np.array(
            [size, *(entry for each in inputs for entry in (each.ctypes.data, *each.shape))], np.int64
        )
        places = (entry for array in arrays for entry in (array.ctypes.data, array.size))
        self.table = np.array([density.address, data.ctypes.data, along, 0, *places], np.int64)
        self.size, self._alive = size, (density, inputs, data, arrays)
        self._work = np.empty(size), np.empty(size), np.empty(1)
        self._pointers = [ctypes.c_void_p(array.ctypes.data) for array in (*self._work, self.table)]
        self._function = _SIGNATURE(kernel("transformed").address)

    @property
    def draws(self) -> int:
        """About how many draws the sampler has made."""
        return int(self.table[3])

    def __call__(self, position: Array) -> tuple[float, Array]:
        here, gradient, value = self._work
        here[:] = position
        if self._function(self.size, *self._pointers):
            return -math.inf, np.zeros(self.size)
        return value[0], gradient.copy()
