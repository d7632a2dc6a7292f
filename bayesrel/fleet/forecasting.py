"""The failures, replacements, cost and spares of the units in service, period by period."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import BeforeValidator, Field

from bayesrel.core import limits, progress
from bayesrel.core.errors import InputError, warn
from bayesrel.core.options import NonNegative, Options, Positive, Share, refuse_bool
from bayesrel.core.summary import QUANTILES, Summary, jsonable
from bayesrel.core.wording import aligned, counted, duration, number, percent
from bayesrel.decision import costs
from bayesrel.decision.advice import Adviser
from bayesrel.decision.cost_columns import Pricing, priced
from bayesrel.decision.policy import Renewals
from bayesrel.decision.result import Decision
from bayesrel.decision.risk import quantile
from bayesrel.fleet.budgeting import unaffordable
from bayesrel.fleet.in_service import InService, Part
from bayesrel.fleet.simulation import QUANTITIES, Budget, FleetSimulation, funded
from bayesrel.inference.estimate import Estimate
from bayesrel.laws.process import evenly
from bayesrel.maths import Array
from bayesrel.records.base import Records
from bayesrel.report.fleet_result import FleetResult
from bayesrel.tables.table import Source

_EVENTS, _FEWEST_RUNS, _MOST_RUNS, _MOST_DRAWS = 1.5e7, 200, 100_000, 1000
_SLOTS, _MOST_LEVELS = 100_000, 20_000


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
class Forecast(FleetResult):
    """The `failures`, `planned` replacements and `cost` of the `units` in service, by `periods` and in `total`.

    They summarise so many simulated `runs`, so the intervals are predictive. `spares` gives, for a lead time from the
    start of each period, the stock that covers only the `failures` and that for `all` replacements. `replace_first`
    ranks the units that fall due in the first period. `horizon` holds the options, whose times are in `time_unit`.

    A policy with `inspections` or `services` adds those to each period. With no policy there are only the failures.
    `warnings` are caveats to read before acting.
    For graded condition, `grades` has the number of units in each grade at the end of each period. For wear, `levels`
    has a row for each unit and period: the median `level` by its end if the unit is left alone, and its 90% interval.
    """

    _key, _title = "forecast", "Forecast"

    horizon: Horizon
    units: int
    runs: int
    periods: list[dict[str, Summary]]
    total: dict[str, Summary]
    spares: dict[str, list[int]] | None
    replace_first: pd.DataFrame
    time_unit: str | None
    warnings: tuple[str, ...] = ()
    grades: list[dict[str, Summary]] | None = None
    levels: pd.DataFrame | None = None

    def table(self) -> pd.DataFrame:
        """A row for each period: the means, the ends of the 90% intervals, and any spares."""
        ends, length = {"": "mean", "_lower": "lower", "_upper": "upper"}, self.horizon.period
        rows = [
            {"start": at * length, "end": (at + 1) * length}
            | {key + end: getattr(own[key], field) for key in own for end, field in ends.items()}
            for at, own in enumerate(self.periods)
        ]
        spares = {f"spares_for_{key}": stock for key, stock in (self.spares or {}).items()}
        for row, grades in zip(rows, self.grades or (), strict=False):
            row |= {f"grade_{name}": count.mean for name, count in grades.items()}
        return pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1, name="period")).assign(**spares)

    def to_dict(self) -> dict[str, Any]:
        """The forecast as `--json` prints it."""
        about = {"options": self.horizon.model_dump(), "units": self.units, "runs": self.runs}
        results = {"periods": self.periods, "total": self.total, "spares": self.spares}
        results |= {} if self.grades is None else {"grades": self.grades}
        results |= {} if self.levels is None else {"levels": self.levels.to_dict("records")}
        first = self.replace_first.reset_index().to_dict("records")
        return jsonable({**about, **results, "replace_first": first})

    def lines(self) -> list[str]:
        """The forecast in words, without its warnings."""
        horizon, first, rows = self.horizon, self.replace_first, [["period", *self.total]]
        for name, own in (*enumerate(self.periods[:40], 1), ("all", self.total)):
            rows.append([str(name), *(_cell(own[key], is_count=key != "cost") for key in own)])
        lines = [
            f"Forecast for {counted(self.units, 'unit')}{' with no planned work' * ('cost' not in self.total)}, in "
            f"periods of {duration(horizon.period, self.time_unit)}: mean (90% interval).",
            *(f"  {row}" for row in aligned(rows) if self.total),
            *self._state_lines(),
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

    def _state_lines(self) -> Iterator[str]:
        if self.grades:
            rows = [
                [str(at), *(_cell(each, True) for each in own.values())]
                for at, own in enumerate(self.grades, 1)
            ]
            yield "Units in each grade, at the end of each period:"
            yield from (f"  {row}" for row in aligned([["period", *self.grades[0]], *rows[:40]]))
        if self.levels is not None:
            last = self.levels[self.levels["period"] == self.levels["period"].max()]
            rows = [
                [str(own.unit), f"{number(own.level, 4)} ({number(own.lower, 4)} to {number(own.upper, 4)})"]
                for own in last.head(10).itertuples()
            ]
            which = f"{len(rows)} of {len(last):,} units" if len(rows) < len(last) else "each unit"
            yield f"The level of {which} by the end, if left alone: median (90% interval). --json has every period."
            yield from (f"  {row}" for row in aligned(rows))


def _cell(summary: Summary, is_count: bool) -> str:
    lower, upper = (f"{end:,.0f}" if is_count else number(end) for end in (summary.lower, summary.upper))
    return f"{number(summary.mean)} ({lower} to {upper})"


@progress.task("Forecasting")
def forecast(
    decision: Decision | Estimate,
    units: Source | Records | ArrayLike | None = None,
    *,
    seed: int = 0,
    **options: Any,
) -> Forecast:
    """Simulate the units in service, each from its own record. All of them share each draw of the parameters.

    Args:
        decision: The decision to follow. For settings of your own, decide with them held fixed. Give a fit in its
            place to see what happens with no planned work.
        units: Their present ages, or records in which they are still running. By default, those of the fit.
        seed: The seed of the simulation.
        options: The length of a `period` and the number of `periods`; the `lead_time` and `service_level` for
            spares; and a `budget` for planned replacements in each period. Times are in the records' unit.

    Returns:
        The failures, planned work, cost and spares in each period, with 90% predictive intervals.

    Raises:
        InputError: There are no units, an option is out of range, or the policy is no rule for one unit at a time.

    Examples:
        >>> pumps = br.Exponential().given(scale=10)
        >>> coming = br.forecast(pumps, units=[3] * 40, period=1, periods=5)
        >>> round(coming.total["failures"].mean)
        20
    """
    if not isinstance(decision, Decision | Estimate):
        raise InputError(
            "forecast needs a fit, or a decision such as decide(fit, AgeReplacement(...)) gives."
        )
    plan, estimate = (decision, decision.estimate) if isinstance(decision, Decision) else (None, decision)
    horizon, rng = Horizon(**options), np.random.default_rng(seed)
    rule = None if plan is None else Adviser.of(plan._problem.policy).renewals(plan.settings)
    fleet = InService.of(estimate, units)
    rule = rule and rule.for_units(any(part.repaired for part in fleet.parts))
    starts = horizon.period * np.arange(horizon.periods + 1)
    leads = starts[:-1] + (horizon.lead_time or 0)
    edges = np.union1d(starts, leads)
    budget = _budget(horizon, rule, fleet, edges[-1])
    pricing = (
        None if plan is None else priced(plan._stated or plan.policy, fleet.records or estimate.records, {})
    )
    totals, censuses = _simulate(fleet, plan, pricing, edges, starts, budget, rng)
    so_far = np.concatenate([np.zeros((*totals.shape[:2], 1)), totals.cumsum(axis=-1)], axis=-1)
    at_starts, at_leads = (so_far[..., np.searchsorted(edges, times)] for times in (starts, leads))
    within = at_leads - at_starts[..., :-1]
    spares = {
        key: [round(quantile(each, horizon.service_level)) for each in demand.T]
        for key, demand in (("failures", within[0]), ("all", within[0] + within[1]))
    }
    runs, warnings = totals.shape[1], [*decision.warnings, *fleet.warnings]
    warnings += [] if plan else fleet.cautions(estimate, starts[-1])
    if horizon.lead_time and runs * (1 - horizon.service_level) < 8:
        warnings.append(
            f"The spares rest on {runs:,} simulated futures, which are few for this service level. Stock a margin."
        )
    if budget and rule and math.isfinite(rule.due):
        warnings += unaffordable(_prices(fleet, rule, pricing), budget.amount)
    visits, levels = rule and rule.inspections, _levels(fleet, starts[1:], rng)
    unworn = "level" in fleet.table and "failure_level" not in estimate.conditions and levels is not None
    warnings += [
        "With no failure level, units that wear out are not counted. Give one with --use failure_level=LEVEL."
    ] * unworn
    shown = (
        not unworn or totals[0].any(),
        rule,
        visits and visits.cost is not None,
        visits and visits.services,
        rule,
    )

    def summaries(counts: Array) -> dict[str, Summary]:
        return {
            key: _summary(own) for key, own, wanted in zip(QUANTITIES, counts, shown, strict=True) if wanted
        }

    result = Forecast(
        horizon=horizon,
        units=len(fleet.rows),
        runs=runs,
        periods=[summaries(own) for own in np.moveaxis(np.diff(at_starts), -1, 0)],
        total=summaries(at_starts[..., -1]),
        spares=spares if horizon.lead_time else None,
        replace_first=_first_due(fleet, rule, pricing, horizon),
        time_unit=estimate.time_unit,
        warnings=tuple(dict.fromkeys(warnings)),
        grades=[
            {name: _summary(own) for name, own in each.items()}
            for each in censuses[: horizon.periods]
            if each
        ]
        or None,
        levels=levels,
        _estimate=estimate,
        _tables={"forecast": horizon.model_dump()},
    )
    warn(result.warnings)
    return result


def _summary(runs: Array) -> Summary:
    """The ends of the interval are simulated values, so those on a count are whole numbers."""
    return replace(Summary.of(runs), lower=quantile(runs, 0.05), upper=quantile(runs, 0.95))


def _budget(horizon: Horizon, rule: Renewals | None, fleet: InService, span: float) -> Budget | None:
    if horizon.budget is None:
        return None
    if rule is None or rule.by_date or rule.inspections or rule.due < horizon.period:
        raise InputError(
            "A budget needs replacement by age, at an age of one period or more. Shorten the period, or drop it. For "
            "other policies, use schedule."
        )
    times = np.unique(np.round(np.linspace(0, span / horizon.period, 40))) * horizon.period
    ends, rows = np.union1d(times, times + horizon.period), fleet.rows
    hazards = np.array(
        [fleet.hazards(ends, int(np.clip(500_000 // len(fleet.table), 8, 100)), new) for new in (False, True)]
    )
    table = (
        hazards[..., np.searchsorted(ends, times + horizon.period)]
        - hazards[..., np.searchsorted(ends, times)]
    )
    table = -np.expm1(-table)

    def risk(units: Array, time: float, ages: Array) -> Array:
        place = np.searchsorted((times[1:] + times[:-1]) / 2, np.minimum(ages, time))
        return table[(ages < time).astype(int), rows[units], place]

    return Budget(horizon.period, horizon.budget, risk)


def _prices(fleet: InService, rule: Renewals, pricing: Pricing | None) -> Array:
    """The cost of a planned replacement, for each row."""
    own = {} if pricing is None or fleet.records is None else pricing.own
    key = next((key for key in ("preventive_cost", "price") if key in own), None)
    return own[key][fleet.last_rows] if key else np.full(len(fleet.table), rule.planned_cost)


def _first_due(
    fleet: InService, rule: Renewals | None, pricing: Pricing | None, horizon: Horizon
) -> pd.DataFrame:
    """The rows that fall due by age in the first period, the most at risk first, with how many of each are `funded`."""
    table = fleet.table[["unit", "age", "count"]].assign(failure_probability=0.0, funded=0)
    due = table["age"] + fleet.table["lag"] > (
        math.inf if rule is None or rule.by_date else rule.due - horizon.period
    )
    if rule is None or not due.any():
        return table[due].set_index("unit")
    table["failure_probability"] = risks = -np.expm1(-fleet.hazards(np.array([horizon.period]), 100)[:, 0])
    prices = _prices(fleet, rule, pricing)
    rows = fleet.rows[due[fleet.rows]]
    chosen = funded(
        math.inf if horizon.budget is None else horizon.budget, risks[rows], prices[rows], 0 * rows
    )
    table["funded"] = np.bincount(rows, chosen, len(table)).astype(int)
    return table[due].sort_values("failure_probability", ascending=False, kind="stable").set_index("unit")


def _simulate(
    fleet: InService,
    plan: Decision | None,
    pricing: Pricing | None,
    edges: Array,
    starts: Array,
    budget: Budget | None,
    rng: np.random.Generator,
) -> tuple[Array, list[dict[str, Array]]]:
    """The totals and the censuses of as many runs as a fixed amount of work allows. A small trial sizes that."""
    rows, lead = fleet.rows, fleet.parts[0]
    ages, lags = (fleet.table[key].to_numpy(float)[rows] for key in ("age", "lag"))
    idle = fleet.uninspected[rows]
    own = {} if pricing is None or fleet.records is None else pricing.own
    own = {name: each[fleet.last_rows][rows, None] for name, each in own.items()}

    def run(
        part: Part, draws: Estimate, copies: int, prices: dict[str, Array]
    ) -> tuple[Array, FleetSimulation]:
        simulate = part.predicted(draws, np.arange(len(fleet.table))).futures
        assert simulate is not None
        futures = simulate(np.tile(rows, (copies, 1)), edges[-1] + lags.max(), rng)
        by_slot = {name: futures.flat(each) for name, each in (prices | own).items()}

        def rule_of(slots: Array) -> Renewals:
            assert plan is not None and pricing is not None
            policy = costs.with_costs(pricing.policy, {name: each[slots] for name, each in by_slot.items()})
            return Adviser.of(policy).renewals(plan.settings).for_units(futures.repaired)

        simulation = FleetSimulation(
            futures, ages, lags, idle, rule_of if plan else None, pricing.scatter if pricing else 0.0
        )
        return simulation.totals_between(edges, starts, budget), simulation

    def drawn(size: int) -> dict[str, Array]:
        return {} if pricing is None else costs.drawn_costs(pricing.policy, size)

    trial = lead.estimate.repeated(2)
    events = run(lead, trial, 1, drawn(2))[1].events / 2
    if events > 5 * limits.SIMULATED_UNITS:
        raise InputError(
            "These units would have too many events to simulate. Forecast for fewer, or for a shorter time."
        )
    runs = int(np.clip(_EVENTS / events, _FEWEST_RUNS, max(min(_MOST_RUNS, 4e6 / len(edges)), _FEWEST_RUNS)))
    size, most = (
        sum(part.estimate.size for part in fleet.parts),
        min(runs, lead.estimate.process.most_draws or _MOST_DRAWS, _MOST_DRAWS),
    )
    # Known parameters are repeated too, so that they meet the draws of uncertain costs.
    most = most if size >= most else most // size * size
    copies, prices, done, totals, censuses = -(-runs // most), drawn(most), 0, [], []
    for part, draws in fleet.shares(most):
        batches = min(draws.size, math.ceil(draws.size * copies * len(rows) / _SLOTS))
        for index in progress.each("Simulating the fleet", np.array_split(np.arange(draws.size), batches)):
            found, simulation = run(
                part, draws.subset(index), copies, {k: v[done + index] for k, v in prices.items()}
            )
            totals.append(found)
            censuses.append(simulation.censuses)
        done += draws.size
    joined = [
        {key: np.concatenate([own[key] for own in each]) for key in each[0]}
        for each in zip(*censuses, strict=True)
    ]
    return np.concatenate(totals, axis=1), joined


def _levels(fleet: InService, times: Array, rng: np.random.Generator) -> pd.DataFrame | None:
    """Each unit's level of wear at these times from now, if its model has one."""
    if "level" not in fleet.table:
        return None
    periods = evenly(len(times), max(_MOST_LEVELS // len(fleet.table), 2))
    tables, lags = [], fleet.table["lag"].to_numpy()
    most = fleet.parts[0].estimate.process.most_draws or 4000
    for rows, predictions in fleet.batches(
        int(np.clip(4_000_000 // len(lags) // len(periods), 200, max(most, 200))), len(periods)
    ):
        if not all(own.levels for own in predictions):
            return None
        later = lags[rows] + times[periods, None]
        paths = np.concatenate([own.levels(later, rng) for own in predictions if own.levels], axis=-1)
        lower, level, upper = np.quantile(paths, QUANTILES, axis=-1).transpose(0, 2, 1).reshape(3, -1)
        units = np.repeat(fleet.table["unit"].to_numpy()[rows], len(periods))
        columns = {"period": np.tile(periods + 1, len(rows)), "level": level, "lower": lower, "upper": upper}
        tables.append(pd.DataFrame({"unit": units, **columns}))
    return pd.concat(tables, ignore_index=True)
