"""The mean, median, sd and 90% interval, in which every uncertain quantity is reported."""

import datetime
import math
from dataclasses import asdict, dataclass, is_dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from bayesrel.core.wording import number

QUANTILES = (0.05, 0.5, 0.95)


@dataclass(frozen=True)
class Summary:
    """The `mean`, `median` and standard deviation `sd` of an uncertain quantity, in its own unit.

    `lower` and `upper` are its 5% and 95% quantiles, and so the ends of a 90% interval.
    """

    mean: float
    median: float
    sd: float
    lower: float
    upper: float

    @classmethod
    def of(cls, draws: ArrayLike) -> Self:
        """The summary of equally likely `draws`. Infinite ones are kept, and make `sd` infinite."""
        values = np.asarray(draws, dtype=float)
        finite = bool(np.isfinite(values).all())
        lower, median, upper = np.quantile(values, QUANTILES, method="linear" if finite else "inverted_cdf")
        with np.errstate(over="ignore", invalid="ignore"):
            mean, sd = values.mean(), values.std() if finite else math.inf
        return cls(float(mean), float(median), float(sd), float(lower), float(upper))

    def written(self, digits: int) -> str:
        """The median and the 90% interval as text, to `digits` significant figures."""
        median, lower, upper = (number(value, digits) for value in (self.median, self.lower, self.upper))
        return median if self.lower == self.upper else f"{median} ({lower} to {upper})"

    def __str__(self) -> str:
        return self.written(3)


def jsonable(value: Any) -> Any:
    """`value` in the types of strict JSON, with None for whatever is not finite."""
    if is_dataclass(value) and not isinstance(value, type):
        value = asdict(value)
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, dict):
        return {key: jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
