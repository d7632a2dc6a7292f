"""The failures, replacements, cost and spares of the units in service, period by period."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesrel.core import progress
from bayesrel.core.errors import InputError, warn
from bayesrel.core.options import Positive, Share
from bayesrel.core.summary import QUANTILES, Summary, jsonable
from bayesrel.core.wording import aligned, counted, duration, number, percent
from bayesrel.decision.fleet_rule import FleetRule
from bayesrel.decision.result import Decision
from bayesrel.decision.risk import quantile
from bayesrel.fleet.runs import Runs, Simulator, flattened, summary, with_interval
from bayesrel.fleet.scenario import Scenario
from bayesrel.fleet.timeline import Periods, Timeline
from bayesrel.fleet.units import horizon_warnings, in_service, state_warnings
from bayesrel.fleet.work import LeftAlone, Plan, Works
from bayesrel.inference.estimate import Estimate
from bayesrel.inference.fleet_state import FleetState
from bayesrel.laws.process import evenly
from bayesrel.laws.wear import lacks_failure_level
from bayesrel.maths import Array
from bayesrel.records.base import Records
from bayesrel.report.fleet_result import FleetResult
from bayesrel.tables.sources import Source

_MOST_LEVELS = 20_000


class Horizon(Periods):
    """The options of a forecast."""

    lead_time: Positive | None = None
    """The time to get a spare. With it, the forecast says how many to stock."""
    service_level: Share = 0.95
    """The probability with which the spares must last for a lead time."""

    @classmethod
    def label(cls) -> str:
        return "forecast"


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(FleetResult):
    """The `failures`, `planned` replacements and `cost` of the `units` in service, by `periods` and in `total`.

    They summarise so many simulated `runs`, so the intervals are predictive. `spares` gives, for a lead time from the
    start of each period, the stock that covers only the `failures` and that for `all` replacements. `replace_first`
    ranks the units that fall due in the first period. `horizon` holds the options, whose times are in `time_unit`.

    A policy with `inspections` or `services` adds those to each period, and discounting adds the
    `present_value` of the cost. With no policy there are only the failures.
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
    _dates: list[Any] | None = field(default=None, kw_only=True)
    _notes: tuple[str, ...] = field(default=(), kw_only=True)

    def table(self) -> pd.DataFrame:
        """A row for each period: any date of its start, the means, the ends of the 90% intervals, and any spares."""
        edges = self.horizon.period * np.arange(len(self.periods) + 1)
        rows = pd.DataFrame([flattened(summaries) for summaries in self.periods], range(len(self.periods)))
        rows.insert(0, "start", edges[:-1])
        rows.insert(1, "end", edges[1:])
        for name in self.grades[0] if self.grades else ():
            rows[f"grade_{name}"] = [counts[name].mean for counts in self.grades or ()]
        for key, stock in (self.spares or {}).items():
            rows[f"spares_for_{key}"] = stock
        if self._dates is not None:
            rows["date"] = self._dates
        return rows.set_axis(pd.RangeIndex(1, len(rows) + 1, name="period"))

    def to_dict(self) -> dict[str, Any]:
        """The forecast as `--json` prints it."""
        result = {"options": self.horizon.model_dump(), "units": self.units, "runs": self.runs}
        result |= {"periods": self.periods, "total": self.total, "spares": self.spares}
        if self._dates is not None:
            result["dates"] = self._dates
        if self.grades is not None:
            result["grades"] = self.grades
        if self.levels is not None:
            result["levels"] = self.levels.to_dict("records")
        return jsonable(result | {"replace_first": self.replace_first.reset_index().to_dict("records")})

    def lines(self) -> list[str]:
        """The forecast in words, without its warnings."""
        horizon = self.horizon
        work = "" if "cost" in self.total else " with no planned work"
        lines = [
            f"Forecast for {counted(self.units, 'unit')}{work}, in periods of "
            f"{duration(horizon.period, self.time_unit)}: mean (90% interval).",
            *self._period_lines(),
            *self._notes,
            *self._state_lines(),
        ]
        if self.spares and horizon.lead_time:
            lines.append(
                f"To last {duration(horizon.lead_time, self.time_unit)} from now with probability "
                f"{percent(horizon.service_level)}, stock {counted(self.spares['failures'][0], 'spare')} for "
                f"failures, or {self.spares['all'][0]:,} for the planned work too."
            )
        if len(first := self.replace_first):
            due = counted(first["count"].sum(), "unit")
            if horizon.budget is not None:
                due += f", of which the budget covers {first['funded'].sum():,}"
            lines.append(
                f"Due in the first period: {due}. The most at risk: {', '.join(map(str, first.index[:8]))}."
            )
        return lines

    def _period_lines(self) -> list[str]:
        if not self.total:
            return []
        names = self._dates or range(1, len(self.periods) + 1)
        rows = [["period", *(key.replace("_", " ") for key in self.total)]]
        for name, summaries in (*zip(names, self.periods[:40], strict=False), ("all", self.total)):
            cells = (
                with_interval(value, key not in ("cost", "present_value")) for key, value in summaries.items()
            )
            rows.append([str(name), *cells])
        return [f"  {row}" for row in aligned(rows)]

    def _state_lines(self) -> Iterator[str]:
        if self.grades:
            rows = [
                [str(at), *(with_interval(count, True) for count in counts.values())]
                for at, counts in enumerate(self.grades, 1)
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
        decision: The decision to follow, as `schedule` would: a unit with its own conditions or costs gets the settings
            that suit them, unless those were held fixed. Give a fit in its place for a forecast with no planned work.
        units: Their present ages, or records in which they are still running. By default, those of the fit.
        seed: The seed of the simulation.
        options: The length of a `period` and the number of `periods`; the `lead_time` and `service_level` for
            spares; and the `budget`, `shutdowns` and `discount_rate` that `schedule` takes. Times are in the
            records' unit.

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
    horizon = Horizon(**options)
    estimate = decision.estimate if isinstance(decision, Decision) else decision
    state = in_service(estimate, units)
    timeline = Timeline.of(horizon, state, lead_time=horizon.lead_time)
    levels = _levels(state, timeline.starts[1 : horizon.periods + 1], np.random.default_rng(seed))
    warnings = [*decision.warnings, *state_warnings(state)]
    if isinstance(decision, Decision):
        plan = Plan(Works(_rule(decision, state, horizon), timeline, seed), timeline)
        runs = plan.runs
        quantities = [*plan.works.counted, "cost"]
        if plan.works.rule.chooser.discount_rate:
            quantities.append("present_value")
        warnings += plan.warnings()
    else:
        plan = None
        runs = _left_alone(state, timeline, horizon, seed)
        quantities = ["failures"]
        warnings += horizon_warnings(state, estimate, timeline.horizon)
    if levels is not None and lacks_failure_level(estimate.process):
        warnings.append(
            "With no failure level, units that wear out are not counted. Give one with --use failure_level=LEVEL."
        )
        if not runs.total("failures").any():
            quantities.remove("failures")
    warnings += runs.warnings()
    if horizon.lead_time and len(runs) * (1 - horizon.service_level) < 8:
        warnings.append(
            f"The spares rest on {len(runs):,} simulated futures, which are few for this service level. Stock a margin."
        )
    by_period = {name: runs.by_period(name) for name in quantities}
    grades = [
        {grade: summary(counts) for grade, counts in census.items()} for census in runs.censuses if census
    ]
    result = Forecast(
        horizon=horizon,
        units=len(state.rows),
        runs=len(runs),
        periods=[
            {name: summary(by_period[name][period]) for name in quantities}
            for period in range(horizon.periods)
        ],
        total={name: summary(runs.total(name)) for name in quantities},
        spares=_spares(runs, horizon.service_level) if horizon.lead_time else None,
        replace_first=_first_due(state, plan),
        time_unit=estimate.time_unit,
        warnings=tuple(dict.fromkeys(warnings)),
        grades=grades or None,
        levels=levels,
        _dates=None if state.calendar is None else state.when(timeline.starts[: horizon.periods]).tolist(),
        _notes=() if plan is None else tuple(plan.works.rule.departures()),
        _estimate=estimate,
        _tables={"forecast": horizon.model_dump()},
    )
    warn(result.warnings)
    return result


def _rule(decision: Decision, state: FleetState, horizon: Horizon) -> FleetRule:
    _, policy, risk, limits, settings = decision._terms
    rate = horizon.discounting(policy)
    discounted = horizon.discounted(policy)
    usual = settings if discounted is policy else None
    return FleetRule.of(state, decision.estimate, discounted, risk, limits, usual, rate)


def _left_alone(state: FleetState, timeline: Timeline, horizon: Horizon, seed: int) -> Runs:
    for key in ("budget", "shutdowns", "discount_rate"):
        if getattr(horizon, key) is not None:
            raise InputError(
                f"With no policy there is no planned work or cost, so {key} would have no effect. Add one."
            )
    if state.has_running_costs:
        raise InputError("A model of running costs has no failures to count. Forecast under economic-life.")
    scenario = Scenario(state, timeline, LeftAlone(state))
    simulator = Simulator(None, seed)
    return simulator.simulate(scenario, simulator.runs_for(scenario))


def _spares(runs: Runs, service_level: float) -> dict[str, list[int]]:
    failures = runs.in_lead_time("failures")
    demands = {"failures": failures, "all": failures + runs.in_lead_time("planned")}
    return {
        key: [round(quantile(demand, service_level)) for demand in periods]
        for key, periods in demands.items()
    }


def _first_due(state: FleetState, plan: Plan | None) -> pd.DataFrame:
    """The rows whose replacement is due in the first period, the most at risk first, and how many are `funded`."""
    table = state.units[["unit", "age"]].assign(
        count=state.counts, failure_probability=0.0, funded=state.counts
    )
    if plan is None:
        return table.head(0).set_index("unit")
    timeline = plan.timeline
    due = plan.works.rule.jobs.replaces & (timeline.period_of(plan.works.first_dates) == 0)
    if due.any():
        table["failure_probability"] = state.risks(timeline.starts[1])
    if timeline.is_limited:
        table["funded"] = np.bincount(state.rows[plan.choice.chosen == 0], minlength=len(state))
    return table[due].sort_values("failure_probability", ascending=False, kind="stable").set_index("unit")


def _levels(state: FleetState, times: Array, rng: np.random.Generator) -> pd.DataFrame | None:
    """Each unit's level of wear at these times from now, if its model has one."""
    if "level" not in state.units:
        return None
    periods = evenly(len(times), max(_MOST_LEVELS // len(state), 2))
    most = max(state.lead.process.most_draws or 4000, 200)
    draws = int(np.clip(4_000_000 // len(state) // len(periods), 200, most))
    tables = []
    for rows, prediction in state.batches(draws, len(periods)):
        simulations = [member.prediction.levels for member in prediction.members]
        if not all(simulations):
            return None
        later = state.lags[rows] + times[periods, None]
        paths = np.concatenate([simulate(later, rng) for simulate in simulations], axis=-1)
        lower, level, upper = np.quantile(paths, QUANTILES, axis=-1).transpose(0, 2, 1).reshape(3, -1)
        units = np.repeat(state.units["unit"].to_numpy()[rows], len(periods))
        columns = {"period": np.tile(periods + 1, len(rows)), "level": level, "lower": lower, "upper": upper}
        tables.append(pd.DataFrame({"unit": units, **columns}))
    return pd.concat(tables, ignore_index=True)
