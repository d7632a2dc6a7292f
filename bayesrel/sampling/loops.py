"""PyTensor operations on whole arrays that are written as Numba loops."""

import hashlib
import math
from pathlib import Path
from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch.basic import register_funcify_and_cache_key

from bayesrel.maths import Array


class Loop(Op):
    """An Op whose `kernel` gives a result, and then whatever `slopes` needs for the gradient of that result."""

    __props__ = ()
    kernel: Any
    source = hashlib.sha256(Path(__file__).read_bytes()).hexdigest()

    def slopes(self, inputs: Any, outputs: Any, gradient: Array) -> list[Array]:
        """The gradient with respect to each input, given that with respect to the result."""
        raise TypeError(
            f"{type(self).__name__} is itself a gradient, and second derivatives are not available."
        )

    def make_node(self, *inputs: Array) -> Apply:
        return Apply(self, [pt.as_tensor(value) for value in inputs], [pt.dvector(), pt.dvector()])

    def perform(self, node: Apply, inputs: Any, outputs: Any) -> None:
        for output, value in zip(outputs, self.kernel(*inputs), strict=True):
            output[0] = value

    def pullback(self, inputs: Any, outputs: Any, gradients: Any) -> list[Array]:
        return self.slopes(inputs, outputs, gradients[0])

    if not hasattr(Op, "pullback"):
        L_op = pullback


class MatrixLoop(Loop):
    """The same, if the result and what its slopes need are matrices."""

    result = staticmethod(pt.dmatrix)

    def make_node(self, *inputs: Array) -> Apply:
        return Apply(self, [pt.as_tensor(value) for value in inputs], [self.result(), pt.dmatrix()])


@register_funcify_and_cache_key(Loop)
def _compile(op: Loop, **_: Any) -> tuple[Any, str]:
    return op.kernel, f"{type(op).__name__}{op.source}"


class LogAddAt(Loop):
    @staticmethod
    @numba.njit(error_model="numpy")
    def kernel(vector: Array, index: Array, logs: Array) -> tuple[Array, Array]:
        result, sums, shares = vector.copy(), np.empty(len(vector)), np.empty(len(logs))
        for row, place in enumerate(index):
            result[place] = max(result[place], logs[row])
        for place in range(len(vector)):
            sums[place] = math.exp(vector[place] - result[place])
        for row, place in enumerate(index):
            shares[row] = math.exp(logs[row] - result[place])
            sums[place] += shares[row]
        for row, place in enumerate(index):
            shares[row] /= sums[place]
        for place in range(len(vector)):
            result[place] += math.log(sums[place])
        return result, shares

    def slopes(self, inputs: Any, outputs: Any, gradient: Array) -> list[Array]:
        vector, index, _ = inputs
        unmoved = pt.zeros_like(index, dtype="float64")
        return [gradient * pt.exp(vector - outputs[0]), unmoved, gradient[index] * outputs[1]]


class Recurrence(Loop):
    @staticmethod
    @numba.njit(error_model="numpy")
    def kernel(factors: Array, terms: Array) -> tuple[Array, Array]:
        sums, before, last = np.empty(len(terms)), np.empty(len(terms)), 0.0
        for row in range(len(terms)):
            before[row] = last
            sums[row] = last = factors[row] * last + terms[row]
        return sums, before

    def slopes(self, inputs: Any, outputs: Any, gradient: Array) -> list[Array]:
        # The same recurrence, run backwards. The factor that is rolled round to the end multiplies 0.
        carried = self(pt.concatenate([inputs[0][1:], inputs[0][:1]])[::-1], gradient[::-1])[0][::-1]
        return [carried * outputs[1], carried]
