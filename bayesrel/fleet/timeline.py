"""The periods of a forecast or a work plan, with the money and the dates that work may have."""

import datetime
import math
import re
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from pydantic import Field, PlainValidator, model_validator
from pydantic.functional_validators import BeforeValidator

from bayesrel.core.errors import InputError
from bayesrel.core.options import NonNegative, Options, Positive, refuse_bool, split_commas
from bayesrel.core.wording import counted, duration, number
from bayesrel.decision.policy import Policy
from bayesrel.decision.rule import TIE
from bayesrel.inference.fleet_state import FleetState
from bayesrel.maths import Array
from bayesrel.tables import dates


def _items(value: Any) -> list[Any]:
    value = split_commas(value)
    return list(value) if np.ndim(value) else [value]


def _budgets(value: Any) -> Any:
    if value is None:
        return None
    items = _items(value)
    if any(isinstance(item, str) and re.fullmatch(r"0\d\d", item) for item in items[1:]):
        raise ValueError("should have no commas within an amount, as they part the budgets of the periods")
    try:
        amounts = tuple(float(refuse_bool(item)) for item in items)
    except (TypeError, ValueError):
        amounts = ()
    if not amounts or not all(0 <= amount < math.inf for amount in amounts):
        raise ValueError("should be a finite number of 0 or more, or a list with one for each period")
    return amounts if np.ndim(value) or len(amounts) > 1 else amounts[0]


def _moments(value: Any) -> Any:
    if value is None:
        return None
    moments = tuple(map(_moment, _items(value)))
    if not moments:
        raise ValueError("should name at least one date")
    return moments


def _moment(item: Any) -> str | float:
    if isinstance(item, datetime.date | np.datetime64):
        return str(item)[:10]
    try:
        time = float(refuse_bool(item))
    except (TypeError, ValueError):
        time = math.nan
    if math.isfinite(time):
        return time
    if not dates.looks_like(item):
        raise ValueError("should be dates such as 2027-06-01, or times from now")
    return item


class Periods(Options):
    """The options that a forecast and a work plan share."""

    period: Positive = 1
    """The length of one period, such as a year, in the unit of the records."""
    periods: Annotated[int, BeforeValidator(refuse_bool), Field(ge=1, le=2000)] = 10
    """The number of periods."""
    budget: Annotated[Any, PlainValidator(_budgets)] = None
    """The most to spend on planned work in each period: one amount, or one for each, such as 100,300,50."""
    shutdowns: Annotated[Any, PlainValidator(_moments)] = None
    """The only dates, or times from now, at which planned replacements and repairs are made."""
    discount_rate: NonNegative | None = None
    """Continuous discounting, per unit of the records' time. That of the policy unless given."""

    @model_validator(mode="after")
    def _a_budget_for_each_period(self) -> "Periods":
        if isinstance(self.budget, tuple) and len(self.budget) != self.periods:
            raise InputError(
                f"budget has {counted(len(self.budget), 'amount')}, but there are {counted(self.periods, 'period')}. "
                "Give one amount for all, or one for each period, with no commas within an amount; or change periods."
            )
        return self

    def discounting(self, policy: Policy) -> float:
        """The one rate of the horizon and the `policy`."""
        of_policy = getattr(policy, "discount_rate", 0.0)
        if self.discount_rate is None:
            return of_policy
        if of_policy and of_policy != self.discount_rate:
            raise InputError(
                f"discount_rate is {self.discount_rate:g} here, but {of_policy:g} in the policy. Give it once."
            )
        return self.discount_rate

    def discounted(self, policy: Policy) -> Policy:
        """The `policy` with that rate, if it can choose its settings by one."""
        rate = self.discounting(policy)
        return (
            policy
            if getattr(policy, "discount_rate", rate) == rate
            else policy.with_options(discount_rate=rate)
        )


@dataclass(frozen=True, eq=False)
class Timeline:
    """Periods that open at `starts`, from now, and end at the last of them. Each has its `budgets` and `job_limits`.

    The first `periods` are reported; any more are there to cover a `lead_time`. `shutdowns` are rising times.
    """

    starts: Array
    periods: int
    budgets: Array
    job_limits: Array
    shutdowns: Array = None
    lead_time: float = 0.0

    @classmethod
    def of(
        cls, options: Periods, state: FleetState, jobs: int | None = None, lead_time: float | None = None
    ) -> "Timeline":
        count = options.periods + max(math.ceil((lead_time or 0) / options.period - TIE) - 1, 0)
        if count > 100_000:
            raise InputError("The lead time is too many periods long. Shorten it, or take longer periods.")
        starts = options.period * np.arange(count + 1)
        budgets = np.broadcast_to(math.inf if options.budget is None else options.budget, options.periods)
        budgets = np.pad(budgets, (0, count - options.periods), "edge")
        job_limits = np.full(count, math.inf if jobs is None else float(jobs))
        shutdowns = _shutdown_times(options.shutdowns, state, starts[options.periods])
        if shutdowns is not None:
            shutdowns = np.unique(_snapped(shutdowns, options.period))
        return cls(starts, options.periods, budgets, job_limits, shutdowns, lead_time or 0.0)

    def with_budget(self, budget: float) -> "Timeline":
        return replace(self, budgets=np.full(len(self.budgets), budget))

    def unlimited(self) -> "Timeline":
        return replace(self.with_budget(math.inf), job_limits=np.full(len(self.budgets), math.inf))

    @property
    def is_limited(self) -> bool:
        return bool(np.isfinite(self.budgets).any() or np.isfinite(self.job_limits).any())

    @property
    def horizon(self) -> float:
        return float(self.starts[self.periods])

    @cached_property
    def lead_ends(self) -> Array:
        """The end of a lead time from the start of each period."""
        return _snapped(self.starts[: self.periods] + self.lead_time, self.starts[1])

    @cached_property
    def edges(self) -> Array:
        """The times between which events are counted."""
        shutdowns = [] if self.shutdowns is None else self.shutdowns[self.shutdowns < self.starts[-1]]
        return np.unique(np.concatenate([self.starts, self.lead_ends, shutdowns]))

    @cached_property
    def span(self) -> float:
        """The latest time that bears on a choice: the end, or any shutdown that follows it."""
        end = float(self.starts[-1])
        following = self.shutdown_from(np.array([end]))[0]
        return following if math.isfinite(following) else end

    def period_of(self, times: Array) -> Array:
        """Counted from 0. Past the end, it is the number of periods."""
        return np.searchsorted(self.starts[1:], times * (1 + TIE), side="right")

    def shutdown_from(self, times: Array) -> Array:
        """The first time at or after each at which a unit may be replaced."""
        if self.shutdowns is None:
            return times
        return np.append(self.shutdowns, math.inf)[np.searchsorted(self.shutdowns, times * (1 - TIE))]

    def shutdown_before(self, times: Array) -> Array:
        return np.append(-math.inf, self.shutdowns)[np.searchsorted(self.shutdowns, times * (1 - TIE))]

    def waits(self, period: int, times: Array, replaces: Array) -> Array:
        """What missing a period delays jobs by, if they could be done at these `times` in it.

        The work that a visit finds may get its money only in the period that follows, so it slips by a whole one.
        """
        next_shutdown = self.shutdown_from(self.starts[[period + 1]])[0]
        return np.where(replaces, min(next_shutdown, self.span) - times, self.starts[1])

    def shares(self, prices: Array, period: int) -> Array:
        """The share of a period's limits that each job takes."""
        budget = max(self.budgets[period], 1e-100)
        return np.maximum(prices / budget + 1 / max(self.job_limits[period], 1), 1e-100)


def _snapped(times: Array, period: float) -> Array:
    """A time that misses the start of a period only by rounding is put on it."""
    nearest = period * np.round(times / period)
    return np.where(np.isclose(times, nearest, rtol=10 * TIE, atol=0), nearest, times)


def _shutdown_times(moments: tuple[str | float, ...] | None, state: FleetState, horizon: float) -> Array:
    if moments is None:
        return None
    times = np.unique([_time_to(moment, state) for moment in moments])
    if times[0] >= horizon * (1 - TIE):
        end = state.when(np.array([horizon]))[0]
        until = end if state.calendar else f"{duration(horizon, state.lead.time_unit)} from now"
        raise InputError(
            f"No shutdown comes before the horizon ends, at {until}. A bare number "
            "counts from now. Check them, or add periods."
        )
    return times


def _time_to(moment: str | float, state: FleetState) -> float:
    if not isinstance(moment, str):
        if moment < 0:
            raise InputError(
                f"The shutdown at {number(moment)} is in the past. Times count from now: leave it out."
            )
        return moment
    if state.calendar is None or state.records is None:
        raise InputError(
            f"The units' records have no dates, so the shutdown on {moment} cannot be placed. Give each shutdown as a "
            "time from now, in the unit of the records."
        )
    order = state.records.options.get("date_order")
    if order is None and dates.day_month_order([moment])[1]:
        raise InputError(
            f"The day and month of the shutdown on {moment} are unclear. Write it as YYYY-MM-DD."
        )
    day = dates.read([moment], order or dates.day_month_order([moment])[0])[0]
    if math.isnan(day):
        raise InputError(f"The shutdown on {moment} is no date. Write it as YYYY-MM-DD.")
    if math.floor(day) < math.floor(state.calendar.today):
        raise InputError(
            f"The shutdown on {moment} is in the past: the records run to {dates.iso(state.calendar.today)}. "
            "Leave it out."
        )
    return state.calendar.time_to(day)
