"""A choice against what is done today: the saving, in figures and in words."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from bayesrel.core import doubts
from bayesrel.core.errors import InputError
from bayesrel.core.summary import Summary, jsonable
from bayesrel.core.wording import counted, percent, percents, probability
from bayesrel.decision import today_settings
from bayesrel.decision.advice import Adviser
from bayesrel.decision.money import money_with_interval, times_a_year
from bayesrel.decision.observed import records_in_use
from bayesrel.decision.policy import Settings
from bayesrel.decision.problem import Problem
from bayesrel.decision.today_settings import Baseline, Stated
from bayesrel.inference.estimate import Estimate
from bayesrel.maths import Array

TRIVIAL = 0.02
"""A mean saving below this share of today's loss is not worth a change."""
_REPORTED = ("settings", "cost_rate", "saving", "relative_saving", "probability_of_saving", "saving_per_year")


class Year(NamedTuple):
    """A year, which is so many `times` the time unit, of the `units` in service; or of one, if they are not known."""

    times: float
    units: int | None
    currency: str | None

    @classmethod
    def of(
        cls, estimate: Estimate, measure: str, currency: str | None, units: int | None = None
    ) -> "Year | None":
        """None if the loss is not money, or if the time unit is not of the calendar."""
        is_dated = estimate.records is not None and estimate.records._days is not None
        times = times_a_year(estimate.time_unit, is_dated)
        if times is None or "cost" not in measure:
            return None
        if units is None and (records := records_in_use(estimate)) is not None:
            units = records._count_in_service()
        return cls(times, units or None, currency)

    def total(self, rate: Summary) -> Summary:
        factor = self.times * (self.units or 1)
        return Summary(**{name: factor * value for name, value in vars(rate).items()})

    def written(self, rate: Summary) -> str:
        whose = f"the {counted(self.units, 'unit')} in service" if self.units else "each unit"
        return f"{money_with_interval(self.total(rate), self.currency)} a year for {whose}"


@dataclass(frozen=True, eq=False)
class Today:
    """What is done today, and what a decision saves against it. Each `Summary` is over the draws.

    Attributes:
        settings: Today's settings of the policy. Infinity means never.
        cost_rate: Their long-run cost per unit time, for one unit.
        saving: Today's loss less the choice's.
        relative_saving: The saving as a share of today's loss.
        probability_of_saving: The posterior probability that the choice beats today's practice, if the model holds.
    """

    settings: Settings
    cost_rate: Summary
    saving: Summary
    relative_saving: Summary
    probability_of_saving: float
    _baseline: Baseline = field(repr=False)
    _mean_loss: float = field(repr=False)
    _year: Year | None = field(repr=False)
    _advice: str = field(repr=False)

    @property
    def saving_per_year(self) -> Summary | None:
        """The saving in money a year for all the units in service, if their number and the calendar are known."""
        return self._year.total(self.saving) if self._year and self._year.units else None

    @property
    def stated(self) -> Stated | None:
        """The settings as they were given, or None if they were read from the records."""
        return self._baseline.stated

    def to_dict(self) -> dict[str, Any]:
        """As `--json` prints it."""
        return jsonable({name: getattr(self, name) for name in (*_REPORTED, "stated")})

    def lines(self, warnings: Sequence[str] = ()) -> list[str]:
        """The saving, and then what today's practice is. `warnings` are the decision's, which may put it in doubt."""
        practice = " ".join([f"Today: {self._advice}", *self._baseline.notes])
        return [self._verdict(in_doubt=bool(doubts.reasons(warnings))), practice]

    def _verdict(self, in_doubt: bool) -> str:
        problem = self._baseline.problem
        measure = problem.policy.measure
        if not (self.saving.lower or self.saving.upper or self.saving.mean):
            return f"That is as good as today's practice, and no better: the {measure} is the same."
        if math.isinf(self._mean_loss):
            return f"The {measure} of today's practice may grow without limit."
        share = self.saving.mean / self._mean_loss if self._mean_loss else -math.inf
        breach = " Today's practice breaks the limits." if problem.score(self.settings).breach else ""
        if share <= -TRIVIAL or (share < 0 and breach):
            return f"{self._loss(share)}{breach}"
        if in_doubt:
            return f"{self._doubted_saving(share)}{breach}"
        saving = f"{percents(self.relative_saving)} of today's {measure}{self._in_money()}."
        if problem.process.size > 1:
            saving += f" The probability of a saving is {probability(self.probability_of_saving)}."
        if share < TRIVIAL and not breach:
            return f"Today's practice is about as good: a change would save {saving}"
        return f"This saves {saving}{breach}"

    def _loss(self, share: float) -> str:
        measure = self._baseline.problem.policy.measure
        amount = f"{percent(-share)} " if math.isfinite(share) else ""
        return f"This saves nothing against today: its mean {measure} is {amount}higher."

    def _doubted_saving(self, share: float) -> str:
        measure = self._baseline.problem.policy.measure
        if share < TRIVIAL:
            return "If the model held, today's practice would be about as good."
        return doubts.saving_if_sound(self.relative_saving.median, f"today's {measure}")

    def _in_money(self) -> str:
        return f", or {self._year.written(self.saving)}" if self._year else ""


class Present(NamedTuple):
    """Today's `baseline` if it is known; or else any `notes` on why the work on record gives none."""

    baseline: Baseline | None
    notes: Sequence[str] = ()

    @classmethod
    def of(cls, estimate: Estimate, problem: Problem, stated: Stated | None) -> "Present":
        if stated is not None:
            return cls(today_settings.as_stated(estimate, problem, stated))
        work = today_settings.work_on_record(estimate, problem.policy)
        notes = today_settings.irregular_notes(estimate, problem.policy, work)
        return cls(today_settings.as_recorded(estimate, problem, work), notes)


def checked_currency(currency: Any, estimate: Estimate) -> str | None:
    """The currency that is given, or else that with which the records were read."""
    if currency is None and estimate.records is not None:
        return estimate.records.options.get("currency")
    if currency is not None and not isinstance(currency, str):
        raise InputError(f"currency must be a name or a sign, such as 'EUR', but is {currency!r:.60}.")
    return currency


def against_today(
    baseline: Baseline, problem: Problem, settings: Settings, time_unit: str | None, year: Year | None
) -> Today:
    """The `settings` that were chosen for the `problem`, against the `baseline`, draw by draw."""
    outcomes = baseline.problem.outcomes(baseline.settings)
    cost_rate = problem.per_draw(outcomes, attrgetter("cost_rate"))
    loss = baseline.problem.loss(outcomes)
    if baseline.share < 1:
        neglect = problem.outcomes(problem.baseline)
        cost_rate = blend(baseline.share, cost_rate, problem.per_draw(neglect, attrgetter("cost_rate")))
        loss = blend(baseline.share, loss, problem.loss(neglect))
    saving, relative = savings(problem.losses(settings), loss)
    advice = "No planned work."
    if baseline.settings != problem.baseline:
        advice = Adviser.of(baseline.problem.policy).advice(baseline.settings, time_unit)
    return Today(
        settings=baseline.settings,
        cost_rate=Summary.of(cost_rate),
        saving=Summary.of(saving),
        relative_saving=Summary.of(relative),
        probability_of_saving=float(np.mean(saving > 0)),
        _baseline=baseline,
        _mean_loss=float(loss.mean()),
        _year=year,
        _advice=advice,
    )


def blend(share: float, on_plan: Array, off_plan: Array) -> Array:
    """A quantity over all the units, of which a `share` keep to the plan."""
    return share * on_plan + (1 - share) * off_plan


@np.errstate(divide="ignore", invalid="ignore", over="ignore")
def savings(loss: Array, reference: Array) -> tuple[Array, Array]:
    """Under each draw: how much less the `loss` is than the `reference`, and by which share."""
    saving = np.where(reference == loss, 0, reference - loss)
    return saving, np.where(saving == 0, 0, 1 - loss / reference)
