"""Parameters that are held at a known value while the others are fitted: what a model's option `fixed` does.

The values reach the likelihood as data, so that one compilation serves all.
"""

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from bayesrel.core.errors import InputError
from bayesrel.core.options import Finite
from bayesrel.core.priors import Prior
from bayesrel.inference.model import Values
from bayesrel.maths import Array

Fixed = Annotated[
    Mapping[str, Finite],
    Field(
        description="Known values by name, such as a shape from experience. The other parameters are fitted."
    ),
]


def checked(model: Any) -> Any:
    """A validator for the model. Any quantity that could have a prior may have a fixed value instead."""
    for name, value in model.fixed.items():
        try:
            domain = model.prior_domain(name)
        except InputError as error:
            raise InputError(str(error).replace(" prior ", " parameter ", 1)) from None
        if not domain.holds(np.array(value)):
            raise InputError(f"A fixed {name} must be a number {domain}, but is {value:g}.")
        if name in model.priors:
            raise InputError(f"{name} has both a prior and a fixed value. Keep one.")
    return model


def refuse(fixed: Fixed) -> None:
    if fixed:
        raise InputError("With no records, give every value as a parameter, and leave out fixed.")


def as_priors(fixed: Fixed) -> dict[str, Prior]:
    """A stand-in prior for each value, so that no default takes its place."""
    return {name: Prior("Normal", (x, 1e-6 * abs(x) or 1e-6)) for name, x in fixed.items()}


def left_to_fit(fixed: Fixed, priors: Mapping[str, Prior]) -> dict[str, Prior]:
    if not (free := {name: prior for name, prior in priors.items() if name not in fixed}):
        raise InputError(
            "Every parameter is fixed, so there is nothing to fit. Give them as parameters instead."
        )
    return free


def as_data(fixed: Fixed) -> dict[str, float]:
    return {f"fixed_{name}": value for name, value in fixed.items()}


def beside(fixed: Fixed, free: Values, data: Values) -> dict[str, Array]:
    """The free parameters, and the fixed ones in the same shape."""
    like = next((value for value in free.values() if value is not None), 0.0) if fixed else 0.0
    return {name: data[f"fixed_{name}"] + 0 * like for name in fixed} | dict(free)
