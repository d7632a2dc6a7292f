"""Costs and other uncertain options, each of which may be a number, a 90% range or a distribution."""

import contextlib
import math
import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Annotated, Any, TypeVar, get_args

import numpy as np
from pydantic import PlainSerializer, PlainValidator
from scipy import special

from bayesrel.core import priors
from bayesrel.core.errors import InputError
from bayesrel.core.options import Options
from bayesrel.core.priors import POSITIVE, Between, Domain, Prior
from bayesrel.laws.quadrature import hermite
from bayesrel.maths import Array

Priced = TypeVar("Priced", bound=Options)


def _number_or_distribution(value: Any) -> Any:
    """A flag describes a range or a distribution as text, and a study file as a table."""
    if isinstance(value, str) and "(" in value:
        value = priors.from_text(value)
    if isinstance(value, Mapping):
        value = priors.from_dict(value)
    if isinstance(value, Prior | Between):
        return value
    with contextlib.suppress(TypeError, ValueError):
        if not isinstance(value, bool) and math.isfinite(float(value)):
            return float(value)
    raise ValueError("should be a finite number, a range such as between(1,4), or a distribution")


@dataclass(frozen=True)
class FromColumn:
    """A cost that is `times` the values in a `column` of the records. `decision.cost_columns` works it out."""

    column: str
    times: float = 1.0

    @classmethod
    def of(cls, value: Any) -> "FromColumn | None":
        """From the text column(length,800), or the table { column = "length", times = 800 }."""
        if isinstance(value, str) and (
            call := re.fullmatch(r"column\((.+?)(?:, *([\d.e+]+))?\)", value.strip())
        ):
            value = {"column": call[1].strip(), "times": call[2] or 1}
        if not (isinstance(value, Mapping) and "column" in value):
            return value if isinstance(value, cls) else None
        times = _number_or_distribution(value.get("times", 1))
        if value.keys() - {"column", "times"} or not (isinstance(times, float) and times > 0):
            raise ValueError(
                "should name a column, and may multiply it by a number above 0, as column(length,800) does"
            )
        return cls(str(value["column"]), times)

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


def _checked_cost(value: Any) -> Any:
    if column := FromColumn.of(value):
        return column
    if (
        isinstance(value, str)
        and re.fullmatch(r"[^\W\d][\w ]*", value)
        and value.lower() not in ("nan", "inf")
    ):
        raise ValueError(f"should be a finite number, a range such as between(1,4), or 'column({value})'")
    cost = _number_or_distribution(value)
    if isinstance(cost, float):
        if cost < 0:
            raise ValueError("should be greater than or equal to 0")
        return cost
    try:
        cost.within(POSITIVE)
    except InputError as error:
        raise InputError(f"As a cost, {error}") from None
    return cost


_CHECK = PlainValidator(_checked_cost)
_SERIALISE = PlainSerializer(lambda value: value.to_dict() if hasattr(value, "to_dict") else value)
Uncertain = Annotated[Any, PlainValidator(_number_or_distribution), _SERIALISE]
Cost = Annotated[Any, _CHECK, _SERIALISE]
"""A field of a policy that takes a number of 0 or more, a range, or a column of the records, as in
"column(length,800)". In `outcomes` it is a number, or has an entry for each draw."""


def quadrature_of(name: str, value: float | Prior | Between, domain: Domain) -> tuple[Array, Array]:
    """The nodes and weights with which to take a mean over an uncertain option."""
    if isinstance(value, Prior | Between):
        nodes, weights = hermite(64)
        try:
            return value.within(domain).quantile(special.ndtr(np.clip(nodes, -7, 7))), weights
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    if not domain.holds(np.array(value)):
        raise InputError(f"{name} must be {domain}, but is {value:g}.")
    return np.array([value]), np.ones(1)


def mean_of(cost: Any) -> float:
    if isinstance(cost, Prior | Between):
        return float(np.dot(*quadrature_of("A cost", cost, POSITIVE)))
    return math.nan if isinstance(cost, FromColumn) else float(cost)


def costs_in(options: Options) -> dict[str, Any]:
    """The costs that are in use, by name. That of a product or a part is named like `pump.failure_cost`."""
    found: dict[str, Any] = {}
    for key, field in type(options).model_fields.items():
        value = getattr(options, key)
        # An optional cost has its metadata inside the union.
        nested = [mark for each in get_args(field.annotation) for mark in getattr(each, "__metadata__", ())]
        if _CHECK in [*field.metadata, *nested] or (key.endswith("_cost") and isinstance(value, float)):
            found |= {key: value} if value else {}
        for part in _parts(value):
            found |= {f"{part.name}.{name}": cost for name, cost in costs_in(part).items()}
    return found


def ranges_in(options: Options) -> dict[str, Prior]:
    """The distribution of each uncertain cost."""
    costs = costs_in(options)
    return {key: cost.within(POSITIVE) for key, cost in costs.items() if isinstance(cost, Prior | Between)}


def with_costs(options: Priced, costs: Mapping[str, Array], prefix: str = "") -> Priced:
    """A copy with these costs, named as by `costs_in`. They are not checked, so they may be arrays."""
    if not costs:
        return options
    changes = {}
    for key in type(options).model_fields:
        if prefix + key in costs:
            changes[key] = costs[prefix + key]
        elif parts := _parts(getattr(options, key)):
            changes[key] = tuple(with_costs(part, costs, f"{prefix}{part.name}.") for part in parts)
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
    """An optional cost, as 0 if it was left out."""
    return 0.0 if cost is None else cost
