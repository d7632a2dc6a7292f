"""The failures, replacements, cost and spares of the units in service, period by period."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import BeforeValidator, Field

from bayesrel.core import limits, notebook
from bayesrel.core.errors import InputError, warn
from bayesrel.core.options import NonNegative, Options, Positive, Share, refuse_bool
from bayesrel.core.summary import Summary, jsonable
from bayesrel.core.wording import aligned, counted, duration, number, percent
from bayesrel.decision import costs
from bayesrel.decision.advice import Adviser
from bayesrel.decision.formulation import repeated_for_costs
from bayesrel.decision.policy import Renewals
from bayesrel.decision.result import Decision
from bayesrel.decision.risk import quantile
from bayesrel.fleet.in_service import InService
from bayesrel.fleet.simulation import Budget, FleetSimulation, Risk
from bayesrel.inference.estimate import Estimate
from bayesrel.maths import Array
from bayesrel.records.base import Records
from bayesrel.tables.table import Source

_EVENTS, _FEWEST_RUNS, _MOST_RUNS, _MOST_DRAWS = 1.5e7, 200, 100_000, 1000
_QUANTITIES = ("failures", "planned", "cost")


class Horizon(Options):
    """The options of a forecast."""

    period: Positive = 1
    """The length of one period of the forecast, such as a year, in the unit of the records."""
    periods: Annotated[int, BeforeValidator(refuse_bool), Field(ge=1, le=2000)] = 10
    """The number of periods to forecast."""
    lead_time: Positive | None = None
    """The time to get a spare. With it, the forecast says how many to stock."""
    service_level: Share = 0.95
    """The probability with which the spares must last for a lead time."""
    budget: NonNegative | None = None
    """The most to spend on planned replacements in each period."""

    @classmethod
    def label(cls) -> str:
        return "forecast"


@dataclass(frozen=True, eq=False, repr=False)
class Forecast:
    """The `failures`, `planned` replacements and `cost` of the `units` in service, by period and in `total`.

    They summarise so many simulated `runs`, so the intervals are predictive. `spares` gives, for a lead time from the
    start of each period, the stock that covers only the `failures` and that for `all` replacements. `replace_first`
    ranks the units that fall due in the first period. `horizon` holds the options, whose times are in `time_unit`.
    """

    horizon: Horizon
    units: int
    runs: int
    periods: list[dict[str, Summary]]
    total: dict[str, Summary]
    spares: dict[str, list[int]] | None
    replace_first: pd.DataFrame
    time_unit: str | None
    warnings: tuple[str, ...]

    def table(self) -> pd.DataFrame:
        """A row for each period: the means, the ends of the 90% intervals, and any spares."""
        ends, length = {"": "mean", "_lower": "lower", "_upper": "upper"}, self.horizon.period
        rows = [
            {"start": at * length, "end": (at + 1) * length}
            | {key + end: getattr(own[key], field) for key in _QUANTITIES for end, field in ends.items()}
            for at, own in enumerate(self.periods)
        ]
        spares = {f"spares_for_{key}": stock for key, stock in (self.spares or {}).items()}
        return pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1, name="period")).assign(**spares)

    def to_dict(self) -> dict[str, Any]:
        """The forecast as `--json` prints it."""
        about = {"options": self.horizon.model_dump(), "units": self.units, "runs": self.runs}
        results = {"periods": self.periods, "total": self.total, "spares": self.spares}
        first = self.replace_first.reset_index().to_dict("records")
        return jsonable({**about, **results, "replace_first": first})

    def lines(self) -> list[str]:
        """The forecast in words, without its warnings."""
        horizon, first, rows = self.horizon, self.replace_first, [["period", *_QUANTITIES]]
        for name, own in (*enumerate(self.periods[:40], 1), ("all", self.total)):
            rows.append([str(name), *(_cell(own[key], is_count=key != "cost") for key in _QUANTITIES)])
        lines = [
            f"Forecast for {counted(self.units, 'unit')}, in periods of {duration(horizon.period, self.time_unit)}: "
            "mean (90% interval).",
            *(f"  {row}" for row in aligned(rows)),
        ]
        if self.spares and horizon.lead_time:
            lines.append(
                f"To last {duration(horizon.lead_time, self.time_unit)} from now with probability "
                f"{percent(horizon.service_level)}, stock {counted(self.spares['failures'][0], 'spare')} for "
                f"failures, or {self.spares['all'][0]:,} for the planned work too."
            )
        if len(first):
            due, names = counted(first["count"].sum(), "unit"), ", ".join(map(str, first.index[:8]))
            funded = f", of which the budget covers {first['funded'].sum():,}" * (horizon.budget is not None)
            lines.append(f"Due in the first period: {due}{funded}. The most at risk: {names}.")
        return lines

    def __repr__(self) -> str:
        return "\n".join([*self.lines(), *(f"Warning: {message}" for message in self.warnings)])

    def _repr_html_(self) -> str:
        title, *lines = (line for line in self.lines() if not line.startswith("  "))
        return notebook.card(title, lines, {}, self.warnings) + self.table().to_html(float_format=number)


def _cell(summary: Summary, is_count: bool) -> str:
    lower, upper = (f"{end:,.0f}" if is_count else number(end) for end in (summary.lower, summary.upper))
    return f"{number(summary.mean)} ({lower} to {upper})"


def forecast(
    decision: Decision, units: Source | Records | ArrayLike | None = None, *, seed: int = 0, **options: Any
) -> Forecast:
    """Simulate the units in service under a decision. All of them share each draw of the parameters.

    Args:
        decision: Under age, block or periodic replacement. For an age of your own, decide with it held fixed.
        units: Their present ages, or records in which they are still running. By default, those of the fit.
        seed: The seed of the simulation.
        options: The length of a `period` and the number of `periods`; the `lead_time` and `service_level` for
            spares; and a `budget` for planned replacements in each period. Times are in the records' unit.

    Returns:
        The failures, planned replacements, cost and spares in each period, with 90% predictive intervals.
    """
    if not isinstance(decision, Decision):
        raise InputError("forecast needs a decision. Make one with decide(fit, AgeReplacement(...)).")
    horizon, estimate = Horizon(**options), repeated_for_costs(decision.estimate, decision.policy)
    rule = Adviser.of(decision._problem.policy).renewals(decision.settings)
    fleet = InService.of(decision.estimate, units)
    if rule.repaired and not all(member.repairs().poisson for member in estimate.thinned(2).process.members):
        raise InputError(
            "A forecast of repairs needs minimal repair, and no unit effects. Use predict with a horizon."
        )
    starts = horizon.period * np.arange(horizon.periods + 1)
    leads = starts[:-1] + (horizon.lead_time or 0)
    edges = np.union1d(starts, leads)
    risk = fleet.risk(estimate, horizon.period, edges[-1])
    budget = _budget(horizon, rule, risk)
    totals = np.concatenate(list(_simulate(estimate, decision, fleet, edges, budget, seed)), axis=1)
    so_far = np.concatenate([np.zeros((*totals.shape[:2], 1)), totals.cumsum(axis=-1)], axis=-1)
    at_starts, at_leads = (so_far[..., np.searchsorted(edges, times)] for times in (starts, leads))
    within = at_leads - at_starts[..., :-1]
    spares = {
        key: [round(quantile(each, horizon.service_level)) for each in demand.T]
        for key, demand in (("failures", within[0]), ("all", within[0] + within[1]))
    }
    runs, warnings = totals.shape[1], [*decision.warnings, *fleet.warnings]
    if horizon.lead_time and runs * (1 - horizon.service_level) < 8:
        warnings.append(
            f"The spares rest on {runs:,} simulated futures, which are few for this service level. Stock a margin."
        )
    result = Forecast(
        horizon=horizon,
        units=len(fleet.ages),
        runs=runs,
        periods=[_summaries(own) for own in np.moveaxis(np.diff(at_starts), -1, 0)],
        total=_summaries(at_starts[..., -1]),
        spares=spares if horizon.lead_time else None,
        replace_first=fleet.ranked(risk, math.inf if rule.by_date else rule.due - horizon.period, budget),
        time_unit=estimate.time_unit,
        warnings=tuple(warnings),
    )
    warn(result.warnings)
    return result


def _summaries(runs: Array) -> dict[str, Summary]:
    """The ends of each interval are simulated values, so those on a count are whole numbers."""
    return {
        key: replace(Summary.of(own), lower=quantile(own, 0.05), upper=quantile(own, 0.95))
        for key, own in zip(_QUANTITIES, runs, strict=True)
    }


def _budget(horizon: Horizon, rule: Renewals, risk: Risk) -> Budget | None:
    if horizon.budget is None:
        return None
    if rule.by_date or rule.due < horizon.period:
        raise InputError(
            "A budget needs replacement by age, at an age of one period or more. Shorten the period, or drop it."
        )
    return Budget(horizon.period, int(min(horizon.budget / (rule.planned_cost or 1e-300) + 1e-9, 1e12)), risk)


def _simulate(
    estimate: Estimate, decision: Decision, fleet: InService, edges: Array, budget: Budget | None, seed: int
) -> Iterator[Array]:
    """The totals under each draw, from as many runs in all as a fixed amount of work allows."""
    rng, count = np.random.default_rng(seed), len(fleet.ages)
    nominal = Adviser.of(decision._problem.policy).renewals(decision.settings)
    units, ages, hazards = next(fleet.tables(estimate.at_point(), edges[-1]))
    life = np.interp(0.7, hazards, ages / np.mean(units.future), right=math.inf)
    events = count * (1 + edges[-1] / min(life, nominal.due) + (budget is not None) * len(edges) / 8)
    if events > 5 * limits.SIMULATED_UNITS:
        raise InputError(
            "These units would be replaced too often to simulate. Forecast for fewer, or for a shorter time."
        )
    runs = int(np.clip(_EVENTS / events, _FEWEST_RUNS, max(min(_MOST_RUNS, 4e6 / len(edges)), _FEWEST_RUNS)))
    most = min(runs, estimate.process.most_draws or _MOST_DRAWS, _MOST_DRAWS)
    # Known parameters are repeated too, which keeps each batch of copies small.
    drawn = estimate.repeated(most if estimate.size >= most else most // estimate.size * estimate.size)
    prices, copies = costs.drawn_costs(decision.policy, drawn.size), -(-runs // drawn.size)
    for draw, (units, ages, hazards) in enumerate(fleet.tables(drawn, edges[-1])):
        policy = costs.with_costs(decision.policy, {name: values[draw] for name, values in prices.items()})
        rule = Adviser.of(policy).renewals(decision.settings)
        yield FleetSimulation(units, copies, ages, hazards, rule, rng).totals_between(edges, budget)
