"""An option that may be a number, a 90% range or a distribution."""

import math
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import PlainSerializer, PlainValidator
from scipy import special

from bayesrel.core import priors
from bayesrel.core.errors import InputError
from bayesrel.core.priors import Between, Domain, Prior
from bayesrel.laws.quadrature import hermite
from bayesrel.maths import Array


def described(value: Any) -> Any:
    """A range or a distribution from its description in a flag or a study. Anything else is left as it is."""
    if isinstance(value, str) and "(" in value:
        value = priors.from_text(value)
    return priors.from_dict(value) if isinstance(value, Mapping) else value


def checked(value: Any) -> Any:
    value = described(value)
    if isinstance(value, Prior | Between):
        return value
    try:
        if not isinstance(value, bool) and math.isfinite(float(value)):
            return float(value)
    except (TypeError, ValueError):
        pass
    raise ValueError("should be a finite number, a range such as between(1,4), or a distribution")


def dumped(value: Any) -> Any:
    return value.to_dict() if isinstance(value, Prior | Between) else value


Uncertain = Annotated[Any, PlainValidator(checked), PlainSerializer(dumped)]


def spread_of(name: str, value: float | Prior | Between, domain: Domain) -> tuple[Array, Array]:
    """Values and their probabilities, which stand for the option in a mean."""
    if isinstance(value, Prior | Between):
        nodes, weights = hermite(64)
        try:
            return value.within(domain).quantile(special.ndtr(np.clip(nodes, -7, 7))), weights
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    if not domain.holds(np.array(value)):
        raise InputError(f"{name} must be {domain}, but is {value:g}.")
    return np.array([value]), np.ones(1)
