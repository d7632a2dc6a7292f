"""The work plan: which units to act on in each period, within a budget."""

import datetime
import math
from dataclasses import dataclass
from typing import Annotated, Any, overload

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import BeforeValidator, Field

from bayesrel.core import progress
from bayesrel.core.errors import InputError, warn
from bayesrel.core.options import NonNegative, Options, Positive, refuse_bool
from bayesrel.core.summary import jsonable
from bayesrel.core.wording import aligned, chance, counted, duration, number, some
from bayesrel.decision.policy import Policy
from bayesrel.decision.risk import Constraints, Criterion, Mean
from bayesrel.fleet.budgeting import Programme, unaffordable
from bayesrel.fleet.crews import Crews, OutagePlan, plan_outages
from bayesrel.fleet.in_service import InService
from bayesrel.fleet.jobs import Jobs, Planner
from bayesrel.inference.estimate import Estimate
from bayesrel.maths import Array
from bayesrel.records.base import Records
from bayesrel.report.fleet_result import FleetResult
from bayesrel.tables import dates
from bayesrel.tables.table import Source

_SHOWN, _MOST_CELLS = 15, 20_000_000


class Planning(Options):
    """The options of a work plan."""

    period: Positive = 1
    """The length of one period of the plan, such as a year, in the unit of the records."""
    periods: Annotated[int, BeforeValidator(refuse_bool), Field(ge=1, le=200)] = 10
    """The number of periods to plan."""
    budget: NonNegative | None = None
    """The most to spend on planned work in each period."""
    jobs: Annotated[int, BeforeValidator(refuse_bool), Field(ge=0)] | None = None
    """The most jobs to do in each period."""

    @classmethod
    def label(cls) -> str:
        return "schedule"


@dataclass(frozen=True, eq=False, repr=False)
class WorkPlan(FleetResult):
    """The next job on each unit in service, under a `policy` and the `options` of `schedule`.

    `units` has a row for each: its `action` and when that is `due`; the `period` and the time for which it is
    `planned`, which are empty if it does not fit in; the `risk` of a failure within the horizon, were it left alone;
    the job's `cost`; its net `gain`, if done when due; and the `added_failures` to be expected from putting it off.
    Times are dates if the records had dates, and otherwise count from now in `time_unit`.

    `periods` has the `jobs`, their `cost` and the number left `waiting`, for each period. `curve` has the mean
    `failures` within the horizon and the `gain`, for a range of the `budget` for a period. `total` has those of the
    plan, beside the failures if nothing is done and if all is done when due.
    `notes` say how it was made, and `warnings` are caveats to read before acting.
    """

    _key, _title = "schedule", "Work plan"

    policy: Policy
    options: Planning
    units: pd.DataFrame
    periods: pd.DataFrame
    curve: pd.DataFrame
    total: dict[str, float]
    time_unit: str | None
    notes: tuple[str, ...]
    warnings: tuple[str, ...] = ()

    def table(self) -> pd.DataFrame:
        """The `units`, in the order of the work."""
        return self.units

    def to_dict(self) -> dict[str, Any]:
        """The plan as `--json` prints it."""

        def rows(table: pd.DataFrame) -> list[dict[str, Any]]:
            dated = {
                key: table[key].map(str, "ignore")
                for key in ("due", "planned", "start")
                if key in table and table[key].dtype == object
            }
            cells = table.assign(**dated).astype(object)
            return cells.where(cells.notna(), None).to_dict("records")

        about = {"policy": {"name": self.policy.name, **self.policy.model_dump(exclude_unset=True)}}
        about |= {"options": self.options.model_dump(), "total": self.total}
        tables = {
            "periods": self.periods.reset_index(),
            "curve": self.curve,
            "units": self.units.reset_index(),
        }
        return jsonable({**about, **{key: rows(table) for key, table in tables.items()}, "notes": self.notes})

    def lines(self) -> list[str]:
        """The plan in words, without its warnings."""
        total, work = self.total, self.units[self.units["action"] != "none"]
        horizon = duration(self.options.period * self.options.periods, self.time_unit)
        head = f"Work plan for {counted(len(self.units), 'unit')} over {horizon}: "
        alone = number(total["failures_with_no_work"])
        if work.empty:
            return [f"{head}no job pays or falls due. Expect {alone} failures.", *self.notes]
        lines = [
            f"{head}{counted(total['jobs'], 'job')}, for a cost of {number(total['cost'])} and a net gain of "
            f"{number(total['gain'])}.",
            f"Expect {number(total['failures'])} failures, against {alone} with no planned work.",
            *self.notes,
            *_printed(self.periods.head(40).reset_index()),
            f"The first {min(len(work), _SHOWN)} of the {len(work):,} due; --out gives all. Risk is that of a failure "
            f"within {horizon}, if left alone.",
            *_printed(work.head(_SHOWN).reset_index().drop(columns=["age", "period", "added_failures"])),
        ]
        if not total["put_off"]:
            return lines
        late = work[work["put_off"]].nlargest(5, ["added_failures", "gain"])
        lost = work["gain"].sum() - total["gain"]
        return [
            *lines,
            f"Put off: {counted(total['put_off'], 'job')}, of which {work['period'].isna().sum():,} past the end. "
            f"That adds {number(total['failures'] - total['failures_with_all_work'])} failures, and loses "
            f"{f'a gain of {number(lost)}' if lost > 0 else 'no gain'}. The most at stake: {some(late.index)}.",
            "With another budget for each period:",
            *_printed(self.curve.iloc[::2]),
        ]


def _printed(table: pd.DataFrame) -> list[str]:
    def cell(key: str, value: Any) -> str:
        if pd.isna(value):
            return "-"
        return chance(value) if key == "risk" else number(value) if isinstance(value, float) else str(value)

    table = table.drop(columns="put_off", errors="ignore").astype(object)
    rows = [[cell(*pair) for pair in row.items()] for row in table.to_dict("records")]
    return [f"  {row}" for row in aligned([list(table), *rows])]


@overload
def schedule(
    estimate: Estimate, policy: Policy, risk: Criterion | None = None, **options: Any
) -> WorkPlan: ...
@overload
def schedule(estimate: Estimate, *, crews: int, **options: Any) -> OutagePlan: ...
@progress.task("Planning the work on each unit")
def schedule(
    estimate: Estimate,
    policy: Policy | None = None,
    risk: Criterion | None = None,
    *,
    units: Source | Records | ArrayLike | None = None,
    force: bool = False,
    **options: Any,
) -> WorkPlan | OutagePlan:
    """Plan the next job on each unit in service, from its own covariates, history and costs.

    Args:
        estimate: A fit, or known parameters.
        policy: The policy and its costs. A cost such as "column(length,800)" is each unit's own.
        risk: The criterion across the draws, as for `decide`.
        units: Their records, or their present ages. By default, those of the fit.
        force: Plan even from a fit whose chains disagree.
        options: The length of a `period`, in the records' unit, and the number of `periods`; a `budget` or a number
            of `jobs` for each period; and the limits that `decide` takes. Or else, with no policy, the number of
            `crews` and the other options of `OutagePlan.options`, for the outage dates of a network.

    Returns:
        Each unit's action, due date, risk, cost and gain; what is put off; and the failures against the budget.

    Raises:
        InputError: There are no units, an option is out of range, or the policy is no rule for one unit at a time.
        UntrustedFitError: The fit did not converge.

    Examples:
        >>> pumps = br.Weibull().given(shape=3, scale=100)
        >>> policy = br.AgeReplacement(preventive_cost=1, failure_cost=5)
        >>> plan = br.schedule(pumps, policy, units=[10, 60, 90], period=5, periods=4, jobs=1)
        >>> plan.table()["age"].head(2).tolist()
        [90.0, 60.0]
    """
    if "crews" in options and isinstance(estimate, Estimate):
        if policy or risk:
            raise InputError(
                "With crews, the dates follow from the mean of their own costs. Give no policy or risk."
            )
        if not force:
            estimate.require_trust()
        return plan_outages(estimate, units, Crews(**options))
    if not (isinstance(estimate, Estimate) and isinstance(policy, Policy)):
        raise InputError(
            "schedule needs a fit and a policy, as in schedule(fit, AgeReplacement(...), budget=100)."
        )
    limits = Constraints(**{key: options.pop(key) for key in Constraints.model_fields if key in options})
    planning, risk = Planning(**options), risk or Mean()
    if not force:
        estimate.require_trust()
    estimate = estimate.at(**policy.conditions())
    fleet, starts = InService.of(estimate, units), planning.period * np.arange(planning.periods + 1)
    rows, never = fleet.rows, planning.periods
    if len(rows) * never > _MOST_CELLS:
        raise InputError(
            f"Units times periods is at most {_MOST_CELLS:,}. Plan for fewer and longer periods."
        )
    found, notes, cautions = Planner(fleet, estimate, policy, risk, limits).jobs(starts)
    jobs = Jobs._make(each[rows] for each in found)
    first, every = np.minimum(jobs.due / planning.period + 1e-9, never).astype(int), np.arange(len(rows))
    due = np.flatnonzero(first < never)
    # A job that a rule calls for is done if there is room, even at no gain: the riskiest first, and soon.
    floor = 1e-9 * (np.abs(jobs.gains).max() or 1) * (1e-3 + jobs.risk[due, None]) * np.arange(never, 0, -1)
    # Nor is a job put off because it would gain more later: the rule has set its date.
    weights = np.maximum(np.minimum.accumulate(jobs.gains[due, :-1], axis=1), 0) + floor
    programme = Programme(weights, jobs.cost[due], first[due])
    budget, most = (math.inf if limit is None else limit for limit in (planning.budget, planning.jobs))

    def outcome(chosen: Array) -> tuple[Array, dict[str, float]]:
        choice = np.full(len(rows), never)
        choice[due] = chosen
        return choice, {
            "failures": jobs.failures[every, choice].sum(),
            "gain": jobs.gains[every, choice].sum(),
        }

    choice, total = outcome(programme.best(budget, most))
    enough, done = np.bincount(first[due], jobs.cost[due], 1).max(), choice < never
    least = max(min(enough / 50, budget / 4), enough / 1e4, jobs.cost[due].min(initial=enough), 1e-300)
    amounts = np.unique(np.append(0, np.geomspace(least, max(enough, 1e-300), 12)))
    curve = pd.DataFrame(
        [{"budget": each, **outcome(programme.by_ratio(each, most)[0])[1]} for each in amounts]
    )
    total = {
        "jobs": int(done.sum()),
        "cost": jobs.cost[done].sum(),
        **total,
        "put_off": int(np.sum(choice > first)),
    }
    total |= {
        "failures_with_no_work": jobs.failures[:, -1].sum(),
        "failures_with_all_work": jobs.failures[every, first].sum(),
    }
    by_period = {
        "start": _when(starts[:-1], fleet),
        "jobs": np.bincount(choice, minlength=never + 1)[:-1],
        "cost": np.bincount(choice, jobs.cost, never + 1)[:-1],
        "waiting": np.cumsum(
            np.bincount(first, minlength=never + 1) - np.bincount(choice, minlength=never + 1)
        )[:-1],
    }
    tables = {
        "policy": {"name": policy.name, **policy.model_dump(exclude_unset=True)},
        "risk": {"criterion": risk.name, **risk.model_dump(), **limits.model_dump()},
        "schedule": planning.model_dump(),
    }
    result = WorkPlan(
        policy,
        planning,
        _units(fleet, jobs, first, choice, starts),
        pd.DataFrame(by_period, pd.RangeIndex(1, never + 1, name="period")),
        curve,
        total,
        estimate.time_unit,
        tuple(notes),
        tuple(
            dict.fromkeys(
                [
                    *estimate.warnings,
                    *fleet.warnings,
                    *fleet.cautions(estimate, starts[-1]),
                    *cautions,
                    *unaffordable(jobs.cost[due], budget, most),
                ]
            )
        ),
        _estimate=estimate,
        _tables=tables,
    )
    warn(result.warnings)
    return result


def _units(fleet: InService, jobs: Jobs, first: Array, choice: Array, starts: Array) -> pd.DataFrame:
    own, every, done = fleet.table.iloc[fleet.rows], np.arange(len(choice)), choice < len(starts) - 1
    gains = jobs.gains[every, first]
    table = own[["unit", *(key for key in ("grade", "level") if key in own)]].assign(
        age=own["age"] + own["lag"],
        action=jobs.action,
        due=_when(jobs.due, fleet),
        period=pd.array(np.where(done, choice + 1, np.nan), "Int64"),
        planned=_when(np.where(done, np.maximum(jobs.due, starts[choice]), np.inf), fleet),
        risk=jobs.risk,
        cost=jobs.cost,
        gain=gains,
        put_off=choice > first,
        added_failures=jobs.failures[every, choice] - jobs.failures[every, first],
    )
    ratios = np.maximum(gains, 0) / np.maximum(jobs.cost, 1e-100)
    return table.iloc[np.lexsort([-jobs.risk, -ratios, jobs.action == "none", choice])].set_index("unit")


def _when(times: Array, fleet: InService) -> Array:
    """Times from now as they are shown: as dates if there is a calendar, and empty for never."""
    times = np.where(np.isfinite(times), times, np.nan)
    if fleet.today is None or fleet.records is None:
        return times
    unit, today = fleet.records.time_unit or "days", dates.stamps(np.array(fleet.today))
    days, day = np.minimum(np.nan_to_num(times) * dates.DAYS_IN[unit] + 1e-6, 2_000_000), today
    if unit in ("months", "quarters", "years"):
        # A whole number of months keeps the day of the month.
        months, days = np.divmod(days, dates.DAYS_IN["months"])
        month = today.astype("datetime64[M]")
        later = month + months.astype(int).astype("timedelta64[M]")
        first = later.astype("datetime64[D]")
        following = (later + np.timedelta64(1, "M")).astype("datetime64[D]")
        day = np.minimum(first + (today - month), following - np.timedelta64(1, "D"))
    due = day + days.astype(int).astype("timedelta64[D]")
    return np.where(np.isnan(times), np.array(None), due.astype(datetime.date))
