"""A model's own likelihood and random draws, bound to one set of records.

This package lies below `inference`, which builds every fit from it, so a `model` here is known by its methods alone.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pytensor.raise_op import CheckAndRaise

from bayesrel.core.priors import Domain
from bayesrel.maths import Array
from bayesrel.sampling import native, symbolic

symbolic.install()
Values = Mapping[str, Array]
_OTHER_VALUE = CheckAndRaise(
    ValueError,
    "A block's log density is that of its records. For other values, make a block of other records.",
)


def shared_variables(prefix: str, arrays: Values) -> dict[str, Array]:
    """The arrays as inputs of a graph. As constants they would be compiled into it."""
    return {key: pytensor.shared(native.as_input(array), f"{prefix}_{key}") for key, array in arrays.items()}


class Likelihood:
    """`data` has a shared variable for each array from `model.prepare`.

    The log density is minus infinity if a parameter leaves its entry in `domains`.
    """

    def __init__(self, model: Any, data: Values, domains: Mapping[str, Domain] | None = None) -> None:
        self.model, self.data, self.domains = model, data, domains or {}
        self.observed = data["observed"]

    @np.errstate(over="ignore")  # PyTensor tries whether each constant fits in a float32.
    def logp(self, value: Array, parameters: Values) -> Array:
        """The log-likelihood of each observation, times its count."""
        logs = self.data["weight"] * self.pointwise(parameters)
        if value is not self.observed:
            logs = _OTHER_VALUE(logs, pt.all(pt.isclose(value, self.observed)))
        if not self.domains:
            return logs
        return check_parameters(
            logs,
            *(_within(parameters[name], domain) for name, domain in self.domains.items()),
            msg=", ".join(f"{name} is a number {domain}" for name, domain in self.domains.items()),
        )

    def pointwise(self, parameters: Values) -> Array:
        return self.model.pointwise(parameters, self.data)

    def draw(self, parameters: Values, rng: np.random.Generator) -> Array:
        """A random counterpart of each observation."""
        return self.model.draw(parameters, {key: each.get_value() for key, each in self.data.items()}, rng)


class UnitLikelihood(Likelihood):
    """For parameters with an entry for each unit, where the model's formulas take scalars: a loop over the units.

    `units` has the unit of each observation. Each of the `parts` is the arrays from which to work out one unit, with
    the places of that unit's observations among them.
    """

    def __init__(
        self,
        whole: Likelihood,
        varying: Sequence[str],
        units: Array,
        parts: Mapping[int, tuple[Values, Array]],
    ) -> None:
        super().__init__(whole.model, whole.data, whole.domains)
        self.varying, self.units, self.parts = varying, units, parts
        distinct = list({id(data): data for data, _ in parts.values()}.values())
        which = [next(at for at, each in enumerate(distinct) if each is data) for data, _ in parts.values()]
        width, rank = max(len(places) for _, places in parts.values()), np.empty(len(units), int)
        for step, unit in enumerate(parts):
            rank[units == unit] = step * width + np.arange(np.sum(units == unit))
        arrays = {
            "rank": rank,
            "unit": list(parts),
            "places": [np.resize(own, width) for _, own in parts.values()],
        }
        # The arrays of all the parts lie end to end. A row of `extent` has one's start, its end, and then its shape.
        for key in distinct[0]:
            each = [native.as_input(data[key]) for data in distinct]
            ends = np.cumsum([array.size for array in each])
            arrays[f"flat_{key}"] = np.concatenate([array.ravel() for array in each])
            arrays[f"extent_{key}"] = [[ends[at] - each[at].size, ends[at], *each[at].shape] for at in which]
        self.keys, self.packed = list(distinct[0]), shared_variables(f"{self.observed.name}_loop", arrays)

    def pointwise(self, parameters: Values) -> Array:
        def of_unit(step: Array, *values: Array) -> Array:
            inner, data = dict(zip(parameters, values, strict=True)), {}
            for key in self.keys:
                extent, ndim = self.packed[f"extent_{key}"][step], self.data[key].ndim
                flat = self.packed[f"flat_{key}"][extent[0] : extent[1]]
                data[key] = flat.reshape([extent[2 + axis] for axis in range(ndim)]) if ndim else flat[0]
            logs = self.model.pointwise(self._own(inner, self.packed["unit"][step]), data)
            return logs[self.packed["places"][step]]

        steps = pt.arange(len(self.parts))
        rows = pytensor.scan(of_unit, steps, non_sequences=list(parameters.values()), return_updates=False)
        return rows.ravel()[self.packed["rank"]]

    def draw(self, parameters: Values, rng: np.random.Generator) -> Array:
        result = np.empty(len(self.units))
        for unit, (data, places) in self.parts.items():
            result[self.units == unit] = self.model.draw(self._own(parameters, unit), data, rng)[places]
        return result

    def _own(self, parameters: Values, unit: Array) -> dict[str, Array]:
        return {name: value[unit] if name in self.varying else value for name, value in parameters.items()}


def _within(value: Array, domain: Domain) -> Array:
    above = value >= domain.lower if domain.lower in domain.closed else value > domain.lower
    return above & (value <= domain.upper if domain.upper in domain.closed else value < domain.upper)
