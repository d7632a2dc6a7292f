"""What a policy is: settings to choose, and the outcomes of each choice under each draw."""

import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from bayesrel.maths import Array
from bayesrel.options import Named, NonNegative, Number
from bayesrel.processes.base import Process
from bayesrel.words import duration

Cost = NonNegative
Setting = Annotated[Number, Field(gt=0)] | None
"""A time that is held fixed if given, with infinity for never, and is optimised if left out."""

Settings = dict[str, Any]


@dataclass(frozen=True)
class Outcomes:
    """Expectations over one renewal cycle, each with an entry a draw.

    `length` includes `downtime`, and `failures` is the probability that the cycle holds a failure. A policy
    that discounts gives the present value as `cost`, and the present value of a unit rate as `annuity`.
    """

    cost: Array
    length: Array
    failures: Array
    downtime: Array = 0.0
    annuity: Array = None
    details: Mapping[str, Array] = field(default_factory=dict)
    """Whatever else the decision should summarise."""

    @property
    def cost_rate(self) -> Array:
        return self.cost / (self.length if self.annuity is None else self.annuity)

    @property
    def unavailability(self) -> Array:
        return self.downtime / self.length


@dataclass(frozen=True)
class Span:
    """A positive, continuous coordinate. The search starts from `grid`, and may leave it up to the bounds."""

    grid: Array
    lower: float = 0.0
    upper: float = math.inf


@dataclass(frozen=True)
class Choice:
    """A coordinate with a few values, in an order in which neighbours give similar outcomes."""

    grid: Sequence[Any]
    starts: Sequence[Any] | None = None
    """The values that the search tries first, if not all."""


Space = Mapping[str, Span | Choice]


class Policy(Named):
    """A rule for inspection and replacement. Its fields are costs, options and any settings held fixed."""

    family: ClassVar[str] = "policy"
    package: ClassVar[str] = "bayesrel.policies"
    baseline_name: ClassVar[str] = "running to failure"
    cycle: ClassVar[str] = "a cycle"
    """The span over which `Outcomes.failures` is counted."""

    def subject(self, process: Process) -> Any:
        """The view of a process that the other methods are given."""
        return process.lifetime()

    @abstractmethod
    def space(self, process: Any) -> Space:
        """The coordinates to search. One named after a field that the user has set is held at that value."""

    @abstractmethod
    def outcomes(self, process: Any, /, *args: Any, **settings: Any) -> Outcomes:
        """The outcomes under each draw, for one value of each setting."""

    def settings(self, process: Any, /, **point: Any) -> Settings:
        """The settings at a point of `space`."""
        return point

    def ranges(self, process: Any) -> dict[str, Span]:
        """The continuous settings, each of which can be varied alone to show how much it matters."""
        return {name: axis for name, axis in self.space(process).items() if isinstance(axis, Span)}

    def baseline(self, process: Any) -> Settings:
        """The settings that mean doing nothing."""
        return dict.fromkeys(self.space(process), math.inf)

    def fixed(self, space: Space) -> Settings:
        """The coordinates that the user has set."""
        values = {name: getattr(self, name) for name in space if name in type(self).model_fields}
        return {name: value for name, value in values.items() if isinstance(value, int | float)}

    def may_do_nothing(self, process: Any) -> bool:
        """Whether the baseline is a candidate: it is, unless it would override a setting of the user's."""
        return not self.fixed(self.space(process))

    @property
    def measure(self) -> str:
        """What `loss` is called."""
        return "cost rate"

    def loss(self, outcomes: Outcomes) -> Array:
        """What is minimised."""
        return outcomes.cost_rate

    def reach(self, process: Any, settings: Settings) -> float:
        """The greatest age on which the outcomes mainly depend, to compare with the ages on record."""
        return min(settings.get("age", math.inf), median_life(process))

    def advice(self, settings: Settings, time_unit: str | None) -> str:
        """The settings as an instruction."""
        return f"Use {', '.join(f'{name} {duration(value, time_unit)}' for name, value in settings.items())}."


def median_life(process: Process) -> float:
    return float(np.median(process.thinned(200).lifetime().quantile(0.5)))
