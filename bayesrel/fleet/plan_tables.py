"""The tables of a work plan, from its list of jobs and its simulation."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from bayesrel.fleet.alternatives import Alternatives
from bayesrel.fleet.runs import flattened, summary
from bayesrel.fleet.work import Plan
from bayesrel.maths import Array


def planned_times(plan: Plan) -> Array:
    """For each single unit, the time of its next job. It is infinite if none fits in."""
    jobs = plan.jobs
    times = np.full(len(plan.works.rule.state.rows), np.inf)
    times[jobs.unit[jobs.is_next]] = jobs.time[jobs.is_next]
    return times


def units_table(plan: Plan) -> pd.DataFrame:
    rule = plan.works.rule
    state = rule.state
    timeline = plan.timeline
    rows = state.rows
    planned = planned_times(plan)
    periods = timeline.period_of(planned)
    has_job = (timeline.period_of(rule.jobs.due)[rows] < timeline.periods) | np.isfinite(planned)
    due = np.where(has_job, rule.jobs.due[rows], np.inf)
    put_off = periods > timeline.period_of(due)
    added_failures = np.zeros(len(rows))
    if put_off.any():
        added_failures[put_off] = plan.works.valuation.added_failures(rows[put_off], planned[put_off])
    table = state.units.filter(["unit", "grade", "level", "age"]).iloc[rows]
    table = table.assign(
        action=np.where(has_job, rule.jobs.actions(rule.rule.renewal)[rows], "none"),
        due=state.when(due),
        period=pd.array(np.where(np.isfinite(planned), periods + 1, np.nan), "Int64"),
        planned=state.when(planned),
        risk=state.risks(timeline.horizon)[rows],
        cost=np.where(has_job, rule.prices[rows], 0.0),
        gain=plan.works.valuation.gains()[rows],
        put_off=put_off,
        added_failures=added_failures,
    )
    returns = np.maximum(table["gain"], 0) / np.maximum(table["cost"], 1e-100)
    return table.iloc[np.lexsort([-table["risk"], -returns, ~has_job, periods])].set_index("unit")


def jobs_table(plan: Plan) -> pd.DataFrame:
    """A job is firm if it is its unit's next and in the first period, or if no failure or finding can move it."""
    rule = plan.works.rule
    state = rule.state
    jobs = plan.jobs
    periods = plan.timeline.period_of(jobs.time) + 1
    columns = {
        "unit": state.units["unit"].to_numpy()[state.rows[jobs.unit]],
        "action": np.array([rule.rule.renewal, "inspect", "service"], object)[jobs.job],
        "due": state.when(jobs.due),
        "period": periods,
        "planned": state.when(jobs.time),
        "cost": jobs.price,
        "firm": plan.is_fixed | (jobs.is_next & (periods == 1)),
    }
    return pd.DataFrame(columns)


def periods_table(plan: Plan) -> pd.DataFrame:
    timeline = plan.timeline
    amounts = _amounts(plan, plan.runs.by_period)
    rows = [
        {name: summary(runs[period]) for name, runs in amounts.items()} for period in range(timeline.periods)
    ]
    table = pd.DataFrame(map(flattened, rows), pd.RangeIndex(1, timeline.periods + 1, name="period"))
    table.insert(0, "start", plan.works.rule.state.when(timeline.starts[:-1]))
    return table.assign(waiting=plan.jobs.waiting)


def totals(plan: Plan, alternatives: Alternatives, units: pd.DataFrame) -> dict[str, float]:
    total = flattened({name: summary(runs) for name, runs in _amounts(plan, plan.runs.total).items()})
    if total["jobs"].is_integer():
        total["jobs"] = int(total["jobs"])
    total |= alternatives.totals()
    total["put_off"] = int(units["put_off"].sum())
    if plan.timeline.is_limited:
        total["gap"] = plan.choice.gap
    return total


def _amounts(plan: Plan, of: Callable[[str], Array]) -> dict[str, Array]:
    """What a plan reports, from a function that gives each quantity of the simulation."""
    amounts = {"jobs": of("jobs"), "cost": of("work_cost"), **{name: of(name) for name in plan.works.counted}}
    amounts |= {"spares": amounts["failures"] + amounts["planned"], "total_cost": of("cost")}
    if plan.works.rule.chooser.discount_rate:
        amounts["present_value"] = of("present_value")
    return amounts
