"""The options of a review."""

import math
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, model_validator

from bayesrel.core.errors import InputError
from bayesrel.core.options import NonNegative, Options, Positive, Share, means_never, split_commas


def _pairs(value: Any) -> Any:
    """A flag gives a mapping as a list of NAME=VALUE."""
    if value is None or isinstance(value, Mapping):
        return value
    pairs = {}
    for pair in [value] if isinstance(value, str) else value:
        name, equals, setting = str(pair).rpartition("=")
        if not equals or name.strip() in pairs:
            raise ValueError("should be written as NAME=VALUE, with each name once")
        pairs[name.strip()] = setting.strip()
    return pairs


def _interval(value: Any) -> float:
    if means_never(value):
        return math.inf
    try:
        interval = float(value)
    except (TypeError, ValueError):
        interval = math.nan
    if not interval > 0:
        raise ValueError("should be none, or a plain number above 0 in the unit of time, for one class")
    return interval


def _texts(value: Any) -> Any:
    if value is None:
        return None
    items = split_commas(value)
    return [str(item) for item in (items if isinstance(items, list | tuple) else [items])]


Interval = Annotated[float, BeforeValidator(_interval)]
Names = Annotated[tuple[str, ...], BeforeValidator(_texts)]


class Reviewing(Options):
    """The [review] table."""

    by: str | None = None
    """The column, of the log or the register, that names each class. Without it, all the assets are one class."""
    cost_table: Any = None
    """A table of costs with the columns class, mode, failure_cost and preventive_cost. It wins over the bills."""
    today: Annotated[Mapping[str, Interval] | None, BeforeValidator(_pairs)] = None
    """Today's interval, such as pumps=450, pumps/SEAL=90 or valves=none. Otherwise it is read from the log."""
    renews: Annotated[Mapping[str, Names] | None, BeforeValidator(_pairs)] = None
    """What the work with a code makes new: all, own, none, or some modes. 'failure' stands for every failure, and
    'planned' for planned work with no code. For one class, write as in pumps/planned=SEAL,BEARING."""
    intervals: Annotated[tuple[Positive, ...] | None, BeforeValidator(_texts)] = None
    """The intervals that the site uses, such as 30,90,180,365. By default, those in the log and the usual ones."""
    shutdowns: Annotated[tuple[str, ...] | None, BeforeValidator(_texts)] = None
    """The dates of two or more shutdowns. New intervals are multiples of their spacing, and are dated on them."""
    min_saving: NonNegative | None = None
    """The least saving a year for which a change is worth the trouble. By default, 5% of what its class costs."""
    lead_time: Positive | None = None
    """The time to get a spare. By default, 30 days."""
    service_level: Share = 0.95
    """The probability with which the spares must last for a lead time."""

    @classmethod
    def label(cls) -> str:
        return "review"

    @model_validator(mode="after")
    def _one_calendar(self) -> "Reviewing":
        if self.intervals and self.shutdowns:
            raise InputError("Tasks are rounded either to intervals or to shutdowns. Give one of the two.")
        return self
