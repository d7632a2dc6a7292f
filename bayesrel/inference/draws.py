"""Equally likely draws of a model's parameters: what an `Estimate` holds, and what the pieces are given."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np

from bayesrel.core import limits, released
from bayesrel.core.errors import InputError
from bayesrel.inference.checks.adequacy import Adequacy
from bayesrel.inference.model import Model
from bayesrel.laws.process import Process, evenly
from bayesrel.maths import Array
from bayesrel.records.base import Records


@dataclass(frozen=True, eq=False, repr=False)
class ParameterDraws(ABC):
    """Equally likely values of the parameters of a model.

    Attributes:
        model: The model, with its options.
        draws: An array for each parameter, with the draws on the last axis. A `group_effect` has a row for each group.
        records: The records that were fitted, if any.
        warnings: Caveats to read before acting.
        time_unit: The unit of every age and time, if the records named one.
        conditions: The conditions of use that `at` has stated.
    """

    model: Model
    draws: Mapping[str, Array]
    records: Records | None = None
    warnings: tuple[str, ...] = ()
    time_unit: str | None = None
    conditions: Mapping[str, Any] = field(default_factory=dict)
    adequacy: Adequacy = field(default_factory=Adequacy, kw_only=True)
    """Whether the records contradict the model: a `verdict`, a `p_value` and a `message`."""

    def __init_subclass__(cls) -> None:
        released.keep_names(cls)

    def __post_init__(self) -> None:
        if self.time_unit is None and self.records is not None:
            object.__setattr__(self, "time_unit", self.records.time_unit)

    @cached_property
    def process(self) -> Process:
        """How a unit behaves under each draw."""
        return self.model.process_at(self.draws, self.conditions)

    def thinned(self, most: int) -> Self:
        """An estimate of no more than `most` of the draws, evenly spaced."""
        return self.subset(evenly(self._count, most))

    def subset(self, index: Array) -> Self:
        """The draws at the positions `index`. Like each method that picks draws, it gives a plain `Estimate`."""
        return self._with(self._draw(index))

    def repeated(self, count: int) -> Self:
        """An estimate of exactly `count` draws, evenly spaced. If there are fewer, each is repeated."""
        limits.require_at_most("count", count, limits.DRAWS)
        return self.subset(np.arange(count) * self.size // count)

    def each_draw(self) -> Iterator[dict[str, Array]]:
        """The parameters under each draw in turn."""
        return map(self._draw, range(self.size))

    @property
    def members(self) -> Mapping[str, tuple[Any, float]]:
        """The estimates of which this one is an average, each with its weight."""
        return {}

    def sources(self) -> Mapping[str, Any]:
        """The fits and given parameters from which this estimate is made, by name."""
        return {name: part for name, (part, _) in self.members.items()} or {self.model.name: self}

    def at_point(self) -> Self:
        """The one draw that is the `point`."""
        middle = {name: np.median(values, axis=-1, keepdims=True) for name, values in self.draws.items()}
        return self._with(middle | {name: np.array([value]) for name, value in self.point.items()})

    @property
    def size(self) -> int:
        """The number of draws."""
        return self._count

    @property
    def _has_drift(self) -> bool:
        """Whether any of its models is at today's level of a drifting rate, which the past records need not share."""
        return any("level_today" in part.draws for part in self.sources().values())

    @property
    def _count(self) -> int:
        return len(next(iter(self.draws.values())))

    @property
    def point(self) -> dict[str, float]:
        """One value for each parameter: the median of its draws."""
        return {name: float(np.median(values)) for name, values in self.draws.items() if values.ndim == 1}

    def own_records(self) -> Records:
        """The `records`. Raises `InputError` if there are none."""
        if self.records is None:
            raise InputError("These parameters came with no records. Pass some.")
        return self.records

    def _draw(self, index: Array) -> dict[str, Array]:
        return {name: values[..., index][()] for name, values in self.draws.items()}

    @abstractmethod
    def _with(self, draws: Mapping[str, Array]) -> Any:
        """The same model, records and conditions, with other draws."""
