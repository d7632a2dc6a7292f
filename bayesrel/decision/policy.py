"""The base class of maintenance policies, with the types of their search spaces and their outcomes."""

import contextlib
import math
from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self, get_args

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


_Optional = float | Literal["optimise"] | None
Extra = Annotated[_Optional, BeforeValidator(lambda value: _number_or_optimise(value, 0))]
"""A positive setting that is not used if left out, is held if given, and is optimised if asked."""
ExtraLevel = Annotated[_Optional, BeforeValidator(lambda value: _number_or_optimise(value, -math.inf))]

Settings = dict[str, Any]


@dataclass(frozen=True)
class Outcomes:
    """The expected values over one renewal cycle. Each is a number, or an array with an entry for each draw.

    `cost` is in the unit of the policy's costs. `length` includes `downtime`, and both are in the records' unit of
    time. `failures` is the probability that the cycle holds a failure. A policy that discounts gives the present
    value as `cost`, and the present value of a payment of 1 per unit time as `annuity`.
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
        """The outcomes of several models, `parts`, as one. `join` concatenates the draws of one quantity."""
        simulated = any(part.error is not None for part in parts)
        shared = [key for key in parts[0].details if all(key in part.details for part in parts)]
        required = ("cost", "length", "failures", "downtime")
        return cls(
            **{key: join([getattr(part, key) for part in parts]) for key in required},
            annuity=join([part.length if part.annuity is None else part.annuity for part in parts]),
            details={key: join([part.details[key] for part in parts]) for key in shared},
            error=join([0.0 if part.error is None else part.error for part in parts]) if simulated else None,
        )

    @property
    def cost_rate(self) -> Array:
        """The long-run cost per unit time, by the renewal-reward theorem."""
        return self.cost / (self.length if self.annuity is None else self.annuity)

    @property
    def unavailability(self) -> Array:
        """The long-run share of time spent down."""
        return self.downtime / self.length


@dataclass(frozen=True)
class Span:
    """A positive, continuous coordinate of a search. It starts on the rising `grid`, within `lower` and `upper`.

    It is a time in the records' unit, unless it has an `origin`. Then the setting is `origin` + `sign` * coordinate.
    """

    grid: Array
    lower: float = 0.0
    upper: float = math.inf
    origin: float | None = None
    sign: float = 1.0

    def value(self, coordinate: float) -> float:
        """The setting at a `coordinate`."""
        return (self.origin or 0.0) + self.sign * coordinate

    def coordinate(self, value: float) -> float:
        """The coordinate at which the setting has this `value`."""
        return abs(value - (self.origin or 0.0))


@dataclass(frozen=True)
class Choice:
    """A discrete coordinate of a search. Neighbours in `grid` should give similar outcomes."""

    grid: Sequence[Any]
    starts: Sequence[Any] | None = None
    """The values that the search tries first, if not all."""
    neighbours: Callable[[Any], Iterable[Any]] | None = None
    """For values that have no order: those to try next from one. They need not be in the grid."""
    rugged: bool = False
    """It has so many local minima that a search must always start from the whole grid."""


Space = Mapping[str, Span | Choice]


class Routine(NamedTuple):
    """The `setting` of a policy that is the interval of a `job`, which a log may show.

    With `by_age`, a failure starts the count again. It is None where that depends on the model.
    """

    job: Literal["replacement", "inspection"]
    setting: str
    by_age: bool | None = None


class Policy(Named):
    """A rule for inspection and replacement. Its fields are costs, options and any settings held fixed.

    A subclass gives a `name`, the `space` to search, and the `outcomes` of one renewal cycle. Times are in the
    records' unit, and costs in any one currency.
    """

    family: ClassVar[str] = "policy"
    package: ClassVar[str] = "policies"
    baseline_name: ClassVar[str] = "running to failure"
    cycle: ClassVar[str] = "a cycle"
    """The period over which `Outcomes.failures` is counted, in words."""
    shown: ClassVar[tuple[str, ...]] = ()
    """The `Outcomes.details` that the text of a decision gives."""

    most_draws: ClassVar[int | None] = None
    """A policy that is costly to evaluate, whatever the process, is worked out on this many draws."""

    _routine: ClassVar[Routine | None] = None

    def _held(self, settings: Settings) -> Self:
        """The policy with these `settings` fixed, and without the `Extra` ones that they leave out or put at never."""
        fields = type(self).model_fields
        extras = [name for name in fields if Literal["optimise"] in get_args(fields[name].annotation)]
        used = {name: value for name, value in settings.items() if name not in extras or value != math.inf}
        return self.with_options(**dict.fromkeys(extras) | used)

    def _own_choice(self, problem: Any) -> Settings | None:
        """The best settings, for a policy that has a say beyond the search of its `space`."""
        return None

    def _as_today(self, process: Any, values: Settings) -> Settings | None:
        """The settings that today's `values` stand for, if they are in other terms than the policy's own."""
        return None

    def conditions(self) -> dict[str, Any]:
        """The options that are passed to `Estimate.at`, such as the `failure_level`."""
        level = getattr(self, "failure_level", None)
        return {} if level is None else {"failure_level": level}

    def check(self, process: Process) -> None:
        """Raise `InputError` for a `process` of the wrong kind. This is called on the prior, before the fit."""
        self.subject(process)

    def subject(self, process: Process) -> Any:
        """The form of `process` that the other methods are given: by default, its lifetime distribution."""
        return process.lifetime()

    @abstractmethod
    def space(self, process: Any) -> Space:
        """The coordinates to search for `process`. One named after a field that the user has set is held there."""

    @abstractmethod
    def outcomes(self, process: Any, /, *args: Any, **settings: Any) -> Outcomes:
        """The outcomes of `process` under each draw. `args` or `settings` give one value of each setting."""

    def settings(self, process: Any, /, **point: Any) -> Settings:
        """The settings for `process` at a `point` of its `space`."""
        return point

    def ranges(self, process: Any) -> dict[str, Span]:
        """The continuous settings for `process`, which the sensitivity analysis varies one at a time."""
        return {name: axis for name, axis in self.space(process).items() if isinstance(axis, Span)}

    def baseline(self, process: Any) -> Settings:
        """The settings that mean doing nothing to `process`."""
        return dict.fromkeys(self.space(process), math.inf)

    def fixed(self, space: Space) -> Settings:
        """The coordinates of `space` that the user has set, with their values."""
        values = {name: getattr(self, name) for name in space if name in type(self).model_fields}
        return {name: value for name, value in values.items() if isinstance(value, int | float)}

    def may_do_nothing(self, process: Any) -> bool:
        """Whether the baseline of `process` is a candidate: it is, unless the user has fixed a setting."""
        return not self.fixed(self.space(process))

    @property
    def measure(self) -> str:
        """The name of the loss in a report."""
        return "cost rate"

    def loss(self, outcomes: Outcomes) -> Array:
        """The quantity to minimise, from the `outcomes` under each draw: by default, the cost rate."""
        return outcomes.cost_rate

    def alternative(self, process: Any) -> "Policy | None":
        """A policy for `process` with no inspections, whose optimum the report compares with this one's."""
        return None


@lru_cache(maxsize=1)
def median_life(process: Process) -> float:
    return float(np.median(process.thinned(200).lifetime().quantile(0.5)))
