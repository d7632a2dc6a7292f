"""Detecting failures that are tied at one age, onto which a flexible model may collapse."""

import numpy as np

from bayesrel.core.errors import InputError
from bayesrel.inference.model import Values
from bayesrel.laws.lifetime import Lifetime
from bayesrel.zoo.lifetime.likelihood import CensoredLifetimeModel

NO_WIDTH = 1e-8
"""A spread of lives, as a share of their length, that is near the rounding of the arithmetic."""


@np.errstate(all="ignore")
def tie(
    model: CensoredLifetimeModel, life: Lifetime, parameters: Values, data: Values, width: float
) -> tuple[float, float] | None:
    """The age and the number of tied failures, if `life` spans under `width` of its length and holds few others."""
    rows = data["exact"]
    if len(rows) == 0 or len(np.unique(data["observed"][rows])) == data["weight"][rows].sum():
        return None
    ends = life.quantile(np.array([[0.01], [0.99]]))
    low, high = np.broadcast_to(ends, (2, len(data["observed"])))[:, rows]
    ages = data["observed"][rows] * (
        np.exp(model._effects.log_acceleration(parameters, data))[rows] if model._effects.on_age else 1
    )
    held = rows[(ages >= low * (1 - NO_WIDTH)) & (ages <= high * (1 + NO_WIDTH)) & (high < (1 + width) * low)]
    if not len(held):
        return None
    distinct, which = np.unique(data["observed"][held], return_inverse=True)
    counts = np.bincount(which, data["weight"][held])
    return (distinct[counts.argmax()], counts.max()) if counts.max() > max(2, counts.sum() / 2) else None


def collapse(model: CensoredLifetimeModel, age: float, count: float) -> InputError:
    return InputError(
        f"{count:,.0f} failures are tied at exactly {age:g}, and the {model.name} model collapses onto that age. If "
        "failures were found at inspections, or their ages rounded, give each as an interval in the columns lower and "
        "upper: from the age at which the unit was last known to work, to that at which it was found failed. If the "
        "ages are exact, give a shape that you know with --fixed, or fit a model with fewer parts."
    )
