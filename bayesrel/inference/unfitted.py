"""Estimates that need no sampler: known parameters, and draws from the prior."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayesrel.core import limits, priors
from bayesrel.core.errors import InputError, unknown
from bayesrel.core.priors import POSITIVE, Between, Domain, Prior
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
    """Known parameters, of which some were stated as the distributions in `judgements`.

    Beside a mean life or the like, `judgements` has all the parameters that were given, and the rest follow.
    """

    judgements: Mapping[str, Any]

    def recipe(self) -> dict[str, Any]:
        tables = super().recipe()
        others = {} if self._knowledge() else tables["model"]["parameters"]
        tables["model"]["parameters"] = {**others, **self.judgements}
        return tables


def from_values(model: Model, parameters: Mapping[str, Any]) -> Estimate:
    domains = model.all_domains()
    _require_known(model, parameters)
    draws, judged = _draws_of(parameters, domains)
    if missing := [name for name in domains if name not in draws]:
        raise InputError(f"The {model.name} model also needs a value for: {', '.join(missing)}.")
    if model.priors:
        raise InputError("Priors have no effect on known parameters. Give records, or drop the priors.")
    full = _of_one_length({name: draws[name] for name in domains})
    if judged:
        return Judged(model, full | model.derived(full), judgements=judged)
    return Estimate(model, full | model.derived(full))


def from_knowledge(
    model: Any,
    known: Mapping[str, Prior],
    stated: Mapping[str, Any],
    defaults: Mapping[str, Prior],
    time_unit: str | None,
) -> Estimate:
    """From the `known` priors of a `ModelWithKnowledge`, the `stated` parameters, and `defaults` for the rest."""
    _require_known(model, stated)
    domains = model.all_domains()
    # In a fixed order, so that the draws do not depend on the order of the options.
    others = {name: {**defaults, **stated}[name] for name in domains if name in (*stated, *defaults)}
    draws, judged = _draws_of({**known, **others}, domains | dict.fromkeys(known, POSITIVE))
    parameters = model._from_knowledge(_of_one_length(draws))
    full = {name: parameters[name] for name in domains}
    warnings = tuple(
        f"With no records, {name} is its default prior, {priors.describe(prior)}. Give your own if you know better."
        for name, prior in defaults.items()
    )
    given = {name: judged.get(name) or draws[name].tolist() for name in stated if name not in model.priors}
    return Judged(model, full | model.derived(full), None, warnings, time_unit, judgements=given)


def _require_known(model: Model, names: Iterable[str]) -> None:
    for name in names:
        if name not in model.all_domains():
            raise InputError(unknown(f"{model.name} parameter", name, model.all_domains()))


def _draws_of(
    parameters: Mapping[str, Any], domains: Mapping[str, Domain]
) -> tuple[dict[str, Array], dict[str, Any]]:
    """The draws of each parameter; and those that are judgements, as a study writes them."""
    draws = {}
    judged = {}
    for name, values in parameters.items():
        if isinstance(values, Mapping | Prior | Between):
            try:
                judged[name] = priors.from_dict(values) if isinstance(values, Mapping) else values
                draws[name] = judged[name].within(domains[name]).quantile(_SHARES)
            except InputError as error:
                raise InputError(f"{name}: {error}") from None
            np.random.default_rng(len(judged)).shuffle(draws[name])
        else:
            draws[name] = _numbers(name, values, domains[name])
    return draws, {name: judgement.to_dict() for name, judgement in judged.items()}


def _of_one_length(draws: Mapping[str, Array]) -> dict[str, Array]:
    size = max(map(len, draws.values()))
    if any(len(values) not in (1, size) for values in draws.values()):
        raise InputError("The lists of draws differ in length. Give each parameter one value, or one a draw.")
    return {name: np.broadcast_to(values, size) for name, values in draws.items()}


def _numbers(name: str, values: ArrayLike, domain: Domain) -> Array:
    try:
        numbers = np.atleast_1d(np.asarray(values))
    except ValueError:
        numbers = np.empty(0)
    if numbers.dtype.kind not in "iuf" or numbers.ndim != 1 or not numbers.size or not domain.holds(numbers):
        raise InputError(f"{name} must be a number {domain}, or a list of such numbers, but is {values!r}.")
    return numbers.astype(float)
