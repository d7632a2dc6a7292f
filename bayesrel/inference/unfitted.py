"""Estimates that need no sampler: known parameters, and draws from the prior."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from bayesrel.core import priors
from bayesrel.core.errors import InputError, unknown
from bayesrel.core.priors import Domain
from bayesrel.inference.effects import Effects
from bayesrel.inference.estimate import Estimate
from bayesrel.inference.model import Model
from bayesrel.maths import Array
from bayesrel.records.base import Records


def from_prior(model: Model, records: Records, draws: int, rng: np.random.Generator) -> Estimate:
    model, merged = model.adapted(records), records.merged()
    free_priors, data = model.free_priors(merged), model.prepare(merged)
    free = {name: prior.quantile(rng.random(draws)) for name, prior in free_priors.items()}
    free = priors.scale_deviations(free, free_priors, model.prior_widths(free, data))
    if count := Effects.of(model).latent_count(data):
        free["latent"] = rng.standard_normal((count, draws))
    return Estimate(model, model.completed(model.reported(free, data), data, rng, seen=False), records)


def from_values(model: Model, parameters: Mapping[str, ArrayLike]) -> Estimate:
    domains, draws = model.all_domains(), {}
    for name, values in parameters.items():
        if name not in domains:
            raise InputError(unknown(f"{model.name} parameter", name, domains))
        draws[name] = _numbers(name, values, domains[name])
    if missing := [name for name in domains if name not in draws]:
        raise InputError(f"The {model.name} model also needs a value for: {', '.join(missing)}.")
    if model.priors:
        raise InputError("Priors have no effect on known parameters. Give records, or drop the priors.")
    size = max(map(len, draws.values()))
    if any(len(values) not in (1, size) for values in draws.values()):
        raise InputError("The lists of draws differ in length. Give each parameter one value, or one a draw.")
    full = {name: np.broadcast_to(draws[name], size) for name in domains}
    return Estimate(model, full | model.derived(full))


def _numbers(name: str, values: ArrayLike, domain: Domain) -> Array:
    try:
        numbers = np.atleast_1d(np.asarray(values))
    except ValueError:
        numbers = np.empty(0)
    if numbers.dtype.kind not in "iuf" or numbers.ndim != 1 or not numbers.size or not domain.holds(numbers):
        raise InputError(f"{name} must be a number {domain}, or a list of such numbers, but is {values!r}.")
    return numbers.astype(float)
