"""Costs, each of which may be a number, a 90% range or a distribution."""

from collections.abc import Mapping
from typing import Annotated, Any, TypeVar, get_args

import numpy as np
from pydantic import PlainSerializer, PlainValidator

from bayesrel.core.errors import InputError
from bayesrel.core.options import Options
from bayesrel.core.priors import POSITIVE, Between, Prior
from bayesrel.decision.uncertain import checked, dumped, spread_of
from bayesrel.maths import Array

Priced = TypeVar("Priced", bound=Options)


def _a_cost(value: Any) -> Any:
    cost = checked(value)
    if isinstance(cost, float):
        if cost < 0:
            raise ValueError("should be greater than or equal to 0")
        return cost
    try:
        cost.within(POSITIVE)
    except InputError as error:
        raise InputError(f"As a cost, {error}") from None
    return cost


_CHECK = PlainValidator(_a_cost)
Cost = Annotated[Any, _CHECK, PlainSerializer(dumped)]
"""A field of a policy that takes a number of 0 or more, or a range. In `outcomes` it may have an entry for each
draw."""


def mean_of(cost: Any) -> float:
    if isinstance(cost, Prior | Between):
        return float(np.dot(*spread_of("A cost", cost, POSITIVE)))
    return float(cost)


def costs_in(options: Options) -> dict[str, Any]:
    """The costs that are in use, by name. That of a product or a part is named like `pump.failure_cost`."""
    found: dict[str, Any] = {}
    for key, field in type(options).model_fields.items():
        value = getattr(options, key)
        marks = [
            *field.metadata,
            *(m for each in get_args(field.annotation) for m in getattr(each, "__metadata__", ())),
        ]
        if _CHECK in marks or (key.endswith("_cost") and isinstance(value, float)):
            found |= {key: value} if value else {}
        for part in _parts(value):
            found |= {f"{part.name}.{name}": cost for name, cost in costs_in(part).items()}
    return found


def ranges_in(options: Options) -> dict[str, Prior]:
    """The costs that are uncertain."""
    return {
        key: cost.within(POSITIVE)
        for key, cost in costs_in(options).items()
        if isinstance(cost, Prior | Between)
    }


def with_costs(options: Priced, costs: Mapping[str, Array]) -> Priced:
    """A copy with those of these costs that it has. They are not checked, so they may be arrays."""
    if not costs:
        return options
    changes = {}
    for key in type(options).model_fields:
        if key in costs:
            changes[key] = costs[key]
        elif parts := _parts(getattr(options, key)):
            changes[key] = tuple(
                with_costs(
                    part,
                    {
                        own: costs[name]
                        for own in type(part).model_fields
                        if (name := f"{part.name}.{own}") in costs
                    },
                )
                for part in parts
            )
    return options.model_copy(update=changes)


def at_mean_costs(options: Priced) -> Priced:
    return with_costs(options, {name: mean_of(prior) for name, prior in ranges_in(options).items()})


def drawn_costs(options: Options, size: int) -> dict[str, Array]:
    """For each uncertain cost, its evenly spaced quantiles, in an order that is unrelated to any other's.

    The order is that of a Kronecker sequence, on powers of a generalised golden ratio, so every even thinning of
    the draws still covers the range.
    """
    draws, ranges = {}, ranges_in(options)
    ratio = np.roots([1, *[0] * (len(ranges) - 1), -1, -1]).real.max() if ranges else 1.0
    for power, (name, prior) in enumerate(ranges.items(), 1):
        ranks = np.argsort(np.argsort((np.arange(size) + 0.5) / ratio**power % 1))
        draws[name] = prior.quantile((ranks + 0.5) / size)
    return draws


def _parts(value: Any) -> list[Any]:
    return [part for part in value if isinstance(part, Options)] if isinstance(value, tuple) else []


def or_zero(cost: Array) -> Array:
    """A cost that may have been left out."""
    return 0.0 if cost is None else cost
