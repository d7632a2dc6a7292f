"""Estimates that need no sampler: known parameters, and draws from the prior."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayesrel.core import limits, priors
from bayesrel.core.errors import InputError, unknown
from bayesrel.core.priors import Between, Domain, Prior
from bayesrel.inference.effects import Effects
from bayesrel.inference.estimate import Estimate
from bayesrel.inference.model import Model
from bayesrel.maths import Array
from bayesrel.records.base import Records

_SHARES = (np.arange(4000) + 0.5) / 4000


def from_prior(model: Model, records: Records, draws: int, rng: np.random.Generator) -> Estimate:
    limits.require_at_most("draws", draws, limits.DRAWS)
    model = model.adapted(records)
    merged = model._merged(records)
    free_priors, data = model.free_priors(merged), model.prepare(merged)
    free = {name: prior.quantile(rng.random(draws)) for name, prior in free_priors.items()}
    free = priors.scale_deviations(free, free_priors, model.prior_widths(free, data))
    if count := Effects.of(model).latent_count(data):
        widths = model._latent_widths(free, data)
        free["latent"] = rng.normal(0, 1 if widths is None else widths, (count, draws))
    return Estimate(model, model.completed(model.reported(free, data), data, rng, seen=False), records)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Judged(Estimate):
    """Known parameters, of which some were stated as the distributions in `judgements`."""

    judgements: Mapping[str, Any]

    def recipe(self) -> dict[str, Any]:
        tables = super().recipe()
        tables["model"]["parameters"] |= self.judgements
        return tables


def from_values(model: Model, parameters: Mapping[str, Any]) -> Estimate:
    domains, draws, judged = model.all_domains(), {}, {}
    for name, values in parameters.items():
        if name not in domains:
            raise InputError(unknown(f"{model.name} parameter", name, domains))
        if isinstance(values, Mapping | Prior | Between):
            try:
                judged[name] = priors.from_dict(values) if isinstance(values, Mapping) else values
                draws[name] = judged[name].within(domains[name]).quantile(_SHARES)
            except InputError as error:
                raise InputError(f"{name}: {error}") from None
            np.random.default_rng(len(judged)).shuffle(draws[name])
        else:
            draws[name] = _numbers(name, values, domains[name])
    if missing := [name for name in domains if name not in draws]:
        raise InputError(f"The {model.name} model also needs a value for: {', '.join(missing)}.")
    if model.priors:
        raise InputError("Priors have no effect on known parameters. Give records, or drop the priors.")
    size = max(map(len, draws.values()))
    if any(len(values) not in (1, size) for values in draws.values()):
        raise InputError("The lists of draws differ in length. Give each parameter one value, or one a draw.")
    full = {name: np.broadcast_to(draws[name], size) for name in domains}
    if judged:
        return Judged(
            model, full | model.derived(full), judgements={key: own.to_dict() for key, own in judged.items()}
        )
    return Estimate(model, full | model.derived(full))


def _numbers(name: str, values: ArrayLike, domain: Domain) -> Array:
    try:
        numbers = np.atleast_1d(np.asarray(values))
    except ValueError:
        numbers = np.empty(0)
    if numbers.dtype.kind not in "iuf" or numbers.ndim != 1 or not numbers.size or not domain.holds(numbers):
        raise InputError(f"{name} must be a number {domain}, or a list of such numbers, but is {values!r}.")
    return numbers.astype(float)
