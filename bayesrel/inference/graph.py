"""A model as a `pm.Model`: its priors, its parameters, and its block from `bayesrel.pymc`."""

from collections.abc import Mapping
from typing import Any

import pymc as pm

from bayesrel.core.priors import Prior
from bayesrel.inference.effects import Effects
from bayesrel.inference.model import Model, Values
from bayesrel.maths import Array
from bayesrel.pymc.distribution import observe
from bayesrel.pymc.likelihood import Likelihood, shared_variables
from bayesrel.sampling import pymc_priors


class _ModelWithInputs(pm.Model):
    """The arrays of the records and the priors' constants can be set by name, but do not clutter the graph."""

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        self.inputs: dict[str, Array] = {}

    def __getitem__(self, key: str) -> Array:
        return self.inputs[key] if key in self.inputs else super().__getitem__(key)

    def shared(self, prefix: str, arrays: Values) -> dict[str, Array]:
        variables = shared_variables(prefix, arrays)
        self.inputs |= {variable.name: variable for variable in variables.values()}
        return variables


def build(model: Model, free_priors: Mapping[str, Prior], data: Values, *, nested: bool) -> pm.Model:
    """No number from the records or the priors is a constant of the graph, so one compilation serves all.

    If it is `nested`, its variables also join the model that the user has open, as those of any `pm.Model` do.
    """
    parent = pm.Model.get_context(error_if_none=False) if nested else None
    with _ModelWithInputs(model=parent) as built:
        shared, free = built.shared("data", data), dict[str, Array]()
        for name, prior in free_priors.items():
            width = model.prior_widths({**free, name: None}, shared).get(name)
            free[name] = pymc_priors.variable(
                name, prior, built.shared(f"prior_{name}", prior.constants), width
            )
        if Effects.of(model).latent_count(data):
            widths = model._latent_widths(free, shared)
            free["latent"] = pm.Normal(
                "latent", 0, 1 if widths is None else widths, shape=shared["group_sizes"].shape
            )
        parameters = model.parameters(free, shared)
        named = {
            name: value if name in free else pm.Deterministic(name, value)
            for name, value in (parameters | model.derived(parameters)).items()
        }
        observe("records", Likelihood(model, shared), {name: named[name] for name in parameters})
    return built
