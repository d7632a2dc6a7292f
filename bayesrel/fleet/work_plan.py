"""The result of `schedule`: its tables, its JSON and its text."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from bayesrel.core.summary import jsonable
from bayesrel.core.wording import aligned, chance, counted, duration, listed, number, some
from bayesrel.decision.policy import Policy
from bayesrel.decision.today import Today
from bayesrel.fleet.ranking import SORTS
from bayesrel.fleet.runs import with_interval
from bayesrel.report.fleet_result import FleetResult

_SHOWN_JOBS, _SHOWN_PERIODS = 15, 40


@dataclass(frozen=True, eq=False, repr=False)
class WorkPlan(FleetResult):
    """Every job on the units in service within a horizon, as `schedule` returns it.

    Attributes:
        policy: The policy and its costs.
        options: Those of `schedule`.
        units: A row for each unit, with its next job: the `action` and when that is `due`; the `period` and the time
            for which it is `planned`, which are empty if it does not fit in; the `risk` of a failure within the
            horizon, were the unit left alone; the job's `cost`; its `gain`, if done when due; and the `added_failures`
            to expect if it is `put_off`.
        periods: For each, its `start`, the number of jobs left `waiting`, and the means of the simulated `jobs`, their
            `cost`, the `failures`, the `spares` used and the `total_cost`. Those that end in `_lower` and `_upper` give
            their 90% intervals.
        curve: The mean `failures` within the horizon and the `gain`, for a range of the `budget` for a period.
        total: The same means for the whole horizon, with the `saving` and the `gain` over no planned work, and the
            failures if nothing is done and if all is done when due. Under a budget, `gap` is the share by which the
            choice may fall short of the best.
        time_unit: The unit of all times. They count from now, or are dates if the records had dates.
        notes: How the plan was made.
        warnings: Caveats to read before acting.
        jobs: Every job, if nothing fails first and no inspection finds anything, and whether it is `firm`.
        sorts: Under a budget, what the same money does if the jobs are taken as a spreadsheet would sort them.
        feasible: Whether the plan meets its limits.
        today: What the policy saves against today's practice in the long run, as in a `Decision`; or None.
    """

    _key, _title = "schedule", "Work plan"

    policy: Policy
    options: Any
    units: pd.DataFrame
    periods: pd.DataFrame
    curve: pd.DataFrame
    total: dict[str, float]
    time_unit: str | None
    notes: tuple[str, ...]
    warnings: tuple[str, ...] = ()
    jobs: pd.DataFrame = field(default_factory=pd.DataFrame)
    sorts: pd.DataFrame | None = None
    feasible: bool = True
    today: Today | None = field(default=None, kw_only=True)

    def table(self) -> pd.DataFrame:
        """The `units`, in the order of the work."""
        return self.units

    def _more_tables(self) -> dict[str, pd.DataFrame]:
        tables = {"jobs": self.jobs, "periods": self.periods.reset_index()}
        return tables if self.sorts is None else tables | {"sorts": self.sorts.reset_index()}

    def to_dict(self) -> dict[str, Any]:
        """The plan as `--json` prints it."""
        about = {
            "policy": {"name": self.policy.name, **self.policy.model_dump(exclude_unset=True)},
            "options": self.options.model_dump(),
            "total": self.total,
            "feasible": self.feasible,
            "today": self.today.to_dict() if self.today else None,
            "notes": self.notes,
        }
        tables = {
            "periods": _rows(self.periods.reset_index()),
            "curve": _rows(self.curve),
            "sorts": None if self.sorts is None else _rows(self.sorts.reset_index()),
            "units": _rows(self.units.reset_index()),
            "jobs": _rows(self.jobs),
        }
        return jsonable(about | tables)

    def lines(self) -> list[str]:
        """The plan in words, without its warnings."""
        total = self.total
        horizon = duration(self.options.period * self.options.periods, self.time_unit)
        head = f"Work plan for {counted(len(self.units), 'unit')} over {horizon}:"
        if not total["jobs"] and (self.units["action"] == "none").all():
            return [
                f"{head} no job pays or falls due. Expect {_summary(total, 'failures')} failures.",
                *self.notes,
            ]
        return [
            f"{head} {_summary(total, 'jobs')} jobs, for a cost of {_summary(total, 'cost')}.",
            *self._outcome_lines(),
            *self.notes,
            "In each period, mean (90% interval). Cost is that of the jobs, and total cost adds the failures.",
            *self._period_lines(),
            *self._job_lines(horizon),
            *self._budget_lines(),
        ]

    def _outcome_lines(self) -> Iterator[str]:
        total = self.total
        if "least_budget" in total:
            yield f"The least budget that meets the limit is {number(total['least_budget'], 4)} for each period."
        if total["failures_with_no_work"]:
            alone = number(total["failures_with_no_work"])
            yield f"Expect {_summary(total, 'failures')} failures, against {alone} with no planned work."
        if not total["jobs"]:
            return
        value = " and at present value" if "present_value" in total else ""
        amount = number(abs(total["saving"]))
        effect = (
            f"saves {amount} more than it costs"
            if total["saving"] >= 0
            else f"costs {amount} more than it saves"
        )
        line = f"Within the horizon{value}, the work {effect}."
        if number(total["gain"]) != number(total["saving"]):
            line += f" With the life that the units have left at the end, the net gain is {number(total['gain'])}."
        yield line

    def _period_lines(self) -> list[str]:
        shown = [key for key in ("jobs", "cost", "failures", "spares", "total_cost") if self.total[key]]
        rows = [["period", "start", *(key.replace("_", " ") for key in shown)]]
        for period, row in self.periods.head(_SHOWN_PERIODS).to_dict("index").items():
            rows.append([str(period), _cell("start", row["start"]), *(_summary(row, key) for key in shown)])
        return [f"  {row}" for row in aligned(rows)]

    def _job_lines(self, horizon: str) -> Iterator[str]:
        if self.jobs.empty:
            return
        if "inspections" in self.total:
            events = [key for key in ("inspections", "planned", "services") if self.total.get(key)]
            nouns = {"planned": "replacements or repairs"}
            means = [f"{number(self.total[key])} {nouns.get(key, key)}" for key in events]
            yield f"With the work that is found, expect {listed(means)}."
        firm = self.jobs["firm"].sum()
        others = "; the others assume that nothing fails or is found first" if firm < len(self.jobs) else ""
        yield f"The plan lists {counted(len(self.jobs), 'job')}, of which {firm:,} firm{others}."
        work = self.units[self.units["period"].notna()].head(_SHOWN_JOBS)
        yield (
            f"The next job on the first {counted(len(work), 'unit')}; --out gives all. Risk is that of a failure "
            f"within {horizon}, if left alone. Gain is that of the job if done when due."
        )
        yield from _printed(work.reset_index().drop(columns=["age", "period", "put_off", "added_failures"]))

    def _budget_lines(self) -> Iterator[str]:
        total = self.total
        late = self.units[self.units["put_off"]]
        if len(late):
            added = max(total["failures"] - total["failures_with_all_work"], 0)
            effect = f" The limits add {number(added)} failures." if self.sorts is not None and added else ""
            never = late["period"].isna().sum()
            beyond = f", for {never:,} of them past the end" if never else ""
            yield (
                f"Put off: the next job on {counted(len(late), 'unit')}{beyond}.{effect} "
                f"The most at stake: {some(late.nlargest(5, ['added_failures', 'gain']).index)}."
            )
        if self.sorts is None:
            return
        if total["jobs"]:
            yield from self._sort_lines(self.sorts)
        yield "With another budget for each period:"
        yield from _printed(self.curve)

    def _sort_lines(self, sorts: pd.DataFrame) -> Iterator[str]:
        total = self.total
        yield f"By what waiting loses, the dates of the next jobs are within {max(total['gap'], 0.001):.1%} of a bound."
        error = number(max(2 * sorts["standard_error"].max(), 0.001 * abs(total["gain"])), 2)
        yield f"The same money, with the jobs that are due taken in another order (gains are good to about {error}):"
        shown = sorts.drop(columns="standard_error").rename(index={"plan": "this plan", **SORTS})
        yield from _printed(shown.reset_index(), digits=4)
        leads = sorts["gain"] - total["gain"]
        if len(better := leads[leads > np.maximum(3 * sorts["standard_error"], 0.01 * abs(total["gain"]))]):
            yield f"Here the order '{SORTS[str(better.idxmax())]}' gains {number(better.max(), 2)} more than this plan."


def _summary(row: Any, key: str) -> str:
    value = SimpleNamespace(mean=row[key], lower=row[f"{key}_lower"], upper=row[f"{key}_upper"])
    is_count = "cost" not in key
    if number(value.lower) == number(value.upper) == number(value.mean):
        return f"{value.mean:,.0f}" if is_count else number(value.mean)
    return with_interval(value, is_count)


def _rows(table: pd.DataFrame) -> list[dict[str, Any]]:
    cells = table.astype(object)
    return cells.where(cells.notna(), None).to_dict("records")


def _cell(key: str, value: Any, digits: int = 3) -> str:
    if pd.isna(value):
        return "-"
    if key == "risk":
        return chance(value)
    return number(value, digits) if isinstance(value, float) else str(value)


def _printed(table: pd.DataFrame, digits: int = 3) -> list[str]:
    rows = [
        [_cell(key, value, digits) for key, value in row.items()]
        for row in table.astype(object).to_dict("records")
    ]
    return [f"  {row}" for row in aligned([[key.replace("_", " ") for key in table], *rows])]
