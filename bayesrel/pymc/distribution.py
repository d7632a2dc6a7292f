"""The random variable behind every block, and how PyMC gets its log density and its draws."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions.distribution import _support_point
from pymc.logprob.abstract import _logprob
from pytensor.tensor.random.op import RandomVariable

from bayesrel.maths import Array
from bayesrel.pymc.likelihood import Likelihood


class RecordsRV(RandomVariable):
    """A vector with an entry for each observation. Its inputs are the parameters in `names`."""

    __props__ = (*RandomVariable.__props__, "likelihood", "names")

    def __init__(self, likelihood: Likelihood, names: tuple[str, ...], **properties: Any) -> None:
        super().__init__(**properties)
        self.likelihood, self.names = likelihood, names
        self._print_name = self.name, f"\\operatorname{{{self.name}}}"

    def named(self, values: Any) -> dict[str, Array]:
        """The inputs by name, without the leading axes that PyTensor has added to them."""
        inputs = zip(self.names, values, self.ndims_params, strict=True)
        return {name: value[(0,) * (value.ndim - ndim)] for name, value, ndim in inputs}

    def rng_fn(self, rng: np.random.Generator, *inputs: Any) -> Array:
        return self.likelihood.draw(self.named(map(np.asarray, inputs[:-1])), rng)

    def __str__(self) -> str:
        return f"{self.name}_rv"


@_logprob.register(RecordsRV)
def _log_density(op: RecordsRV, values: Any, rng: Any, size: Any, *inputs: Array, **_: Any) -> Array:
    return op.likelihood.logp(values[0], op.named(inputs))


@_support_point.register(RecordsRV)
def _observed(op: RecordsRV, *_: Any) -> Array:
    return op.likelihood.observed


class _Records(pm.Distribution):
    @classmethod
    def dist(cls, likelihood: Likelihood, parameters: Mapping[str, Array], **_: Any) -> Array:
        return unobserved(likelihood, parameters)


def unobserved(likelihood: Likelihood, parameters: Mapping[str, Array]) -> Array:
    """The random variable by itself, in no `pm.Model`."""
    inputs = [pt.as_tensor(value).astype("float64") for value in parameters.values()]
    signature = ",".join(f"(n{place})" if each.ndim else "()" for place, each in enumerate(inputs)) + "->()"
    name = type(likelihood.model).__name__
    op = RecordsRV(likelihood, tuple(parameters), name=name, signature=signature, dtype="float64")
    return op.make_node(
        pytensor.shared(np.random.default_rng()), (likelihood.observed.shape[0],), *inputs
    ).outputs[1]


def observe(name: str, likelihood: Likelihood, parameters: Mapping[str, Array], dims: Any = None) -> Array:
    """Add the random variable to the current `pm.Model`, with the records as its observed value."""
    return _Records(name, likelihood, parameters, observed=likelihood.observed, dims=dims)
