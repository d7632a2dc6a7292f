"""What a policy is: settings to choose, and the outcomes of each choice under each draw."""

import contextlib
import math
from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Annotated, Any, ClassVar, Literal, NamedTuple

import numpy as np
from pydantic import BeforeValidator, Field

from bayesrel.core.options import Named, Number
from bayesrel.laws.process import Process
from bayesrel.maths import Array

Setting = Annotated[Number, Field(gt=0)] | None
"""A time that is held fixed if given, with infinity for never, and is optimised if left out."""


def _number_or_optimise(value: Any, least: float) -> Any:
    if isinstance(value, str) and value.lower() in ("optimise", "optimize"):
        return "optimise"
    with contextlib.suppress(TypeError, ValueError):
        if value is None or (not isinstance(value, bool) and least < float(value) < math.inf):
            return value
    raise ValueError(f"should be a finite number{' above 0' * (least == 0)}, or 'optimise'")


Extra = Annotated[
    float | Literal["optimise"] | None, BeforeValidator(lambda value: _number_or_optimise(value, 0))
]
"""A positive setting that is not used if left out, is held if given, and is optimised if asked."""
ExtraLevel = Annotated[
    float | Literal["optimise"] | None, BeforeValidator(lambda value: _number_or_optimise(value, -math.inf))
]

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
    error: Array = None
    """The standard error of each cost rate, if it was simulated."""

    @classmethod
    def joined(cls, parts: Sequence["Outcomes"], join: Callable[[list[Array]], Array]) -> "Outcomes":
        """The outcomes under several runs of draws, as one."""
        simulated = any(part.error is not None for part in parts)
        shared = [key for key in parts[0].details if all(key in part.details for part in parts)]
        return cls(
            **{
                key: join([getattr(part, key) for part in parts])
                for key in ("cost", "length", "failures", "downtime")
            },
            annuity=join([part.length if part.annuity is None else part.annuity for part in parts]),
            details={key: join([part.details[key] for part in parts]) for key in shared},
            error=join([0.0 if part.error is None else part.error for part in parts]) if simulated else None,
        )

    @property
    def cost_rate(self) -> Array:
        return self.cost / (self.length if self.annuity is None else self.annuity)

    @property
    def unavailability(self) -> Array:
        return self.downtime / self.length


@dataclass(frozen=True)
class Span:
    """A positive, continuous coordinate. The search starts from `grid`, and may leave it up to the bounds.

    It is a time, unless it has an `origin`: then it is the distance from there, in the direction of `sign`.
    """

    grid: Array
    lower: float = 0.0
    upper: float = math.inf
    origin: float | None = None
    sign: float = 1.0

    def value(self, coordinate: float) -> float:
        return (self.origin or 0.0) + self.sign * coordinate

    def coordinate(self, value: float) -> float:
        return abs(value - (self.origin or 0.0))


class Action(NamedTuple):
    """What is next due for a unit, and at which age."""

    what: str = "none"
    age: float = math.inf

    @classmethod
    def replace_at(cls, age: float, unit: Mapping[str, Any]) -> "Action":
        return cls("replace", max(age, unit["age"])) if math.isfinite(age) else cls()


class Renewals(NamedTuple):
    """A planned replacement falls `due` at an age or, if `by_date`, at each multiple of that time from now.

    A failed unit is replaced, unless it is `repaired` to as it was. `failure_cost` takes the ages at failure.
    """

    due: float
    planned_cost: float
    failure_cost: Callable[[Array], Array]
    by_date: bool = False
    repaired: bool = False


@dataclass(frozen=True)
class Choice:
    """A coordinate with a few values, in an order in which neighbours give similar outcomes."""

    grid: Sequence[Any]
    starts: Sequence[Any] | None = None
    """The values that the search tries first, if not all."""
    neighbours: Callable[[Any], Iterable[Any]] | None = None
    """For values that have no order: those to try next from one. They need not be in the grid."""
    rugged: bool = False
    """It has so many local minima that a search must always start from the whole grid."""


Space = Mapping[str, Span | Choice]


class Policy(Named):
    """A rule for inspection and replacement. Its fields are costs, options and any settings held fixed."""

    family: ClassVar[str] = "policy"
    package: ClassVar[str] = "policies"
    baseline_name: ClassVar[str] = "running to failure"
    cycle: ClassVar[str] = "a cycle"
    """The span over which `Outcomes.failures` is counted."""
    shown: ClassVar[tuple[str, ...]] = ()
    """The `Outcomes.details` that the text of a decision gives."""

    most_draws: ClassVar[int | None] = None
    """A policy that is costly to evaluate, whatever the process, is worked out on this many draws."""

    def conditions(self) -> dict[str, Any]:
        """The options that say what the process is, and not what is done to it."""
        level = getattr(self, "failure_level", None)
        return {} if level is None else {"failure_level": level}

    def check(self, process: Process) -> None:
        """Refuse a process of the wrong kind. This is called on draws from the prior, before the fit."""
        self.subject(process)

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

    def alternative(self, process: Any) -> "Policy | None":
        """A policy with no inspections, against whose best this one should be judged as well."""
        return None


@lru_cache(maxsize=1)
def median_life(process: Process) -> float:
    return float(np.median(process.thinned(200).lifetime().quantile(0.5)))
