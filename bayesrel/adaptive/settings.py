"""A plan as the settings of a decision, which JSON can hold, and back again."""

import math
from typing import Any

import numpy as np

from bayesrel.adaptive.equipment import Equipment
from bayesrel.adaptive.plan import NEVER, Line, Plan, Task
from bayesrel.adaptive.simple import SimpleRule
from bayesrel.core.errors import InputError, unknown
from bayesrel.core.wording import label
from bayesrel.decision.policy import Settings

EVERY_VISIT, NO_READING = "every visit", "never"
"""What a simple rule may have in place of the reading from which a unit is repaired."""


def of_plan(plan: Plan, equipment: Equipment) -> Settings:
    """Waits become times, and lines are numbered from 1."""
    lines = [
        {
            "wait": _time(line.task.wait, equipment.step),
            "jobs": list(line.task.jobs),
            "next": [target + 1 for target in line.next],
        }
        for line in plan.lines
    ]
    return {"step": equipment.step, "readings": equipment.readings, "lines": lines}


def of_rule(rule: SimpleRule, equipment: Equipment) -> Settings:
    """Those of its plan, with the `rule` too in its own terms."""
    plant = equipment.plant
    by_rank = [[unit.chain.names[place] for place in np.argsort(unit.ranks)] for unit in plant.units]
    limits = [
        [EVERY_VISIT, *names[1:], NO_READING][limit]
        for names, limit in zip(by_rank, rule.limits, strict=True)
    ]
    intervals = [_time(min(wait + 1, NEVER), equipment.step) for wait in rule.waits]
    terms: dict[str, Any] = {"repair_from": dict(zip(equipment.layout.names, limits, strict=True))}
    if len(set(intervals)) == 1:
        terms["interval"] = intervals[0]
    else:
        terms["intervals"] = dict(zip(by_rank[0], intervals, strict=False))
    return {"rule": terms, **of_plan(rule.plan(plant), equipment)}


def of_stated_rule(values: Settings, equipment: Equipment) -> Settings:
    """Those of the rule with an `interval`, which repairs every unit from the reading `repair_from`."""
    if values.keys() != {"interval", "repair_from"}:
        raise InputError(
            "adaptive takes an interval between inspections and the reading from which a unit is repaired, as in "
            "interval=2,repair_from=3. Give those two, or never."
        )
    interval = values["interval"]
    if not (isinstance(interval, float) and 0 < interval < math.inf):
        raise InputError(f"interval should be a finite number above 0, but is {interval!r:.60}.")
    steps = max(round(interval / equipment.step), 1)
    if not math.isclose(steps * equipment.step, interval):
        if equipment.is_discrete:
            raise InputError(f"the interval must be a whole number of steps of {equipment.step:g}.")
        equipment = equipment.in_steps_of(interval / steps)
    limits = (
        int(unit.ranks[_place(values["repair_from"], unit.chain.names)]) for unit in equipment.plant.units
    )
    return of_rule(SimpleRule(tuple(limits), (steps - 1,)), equipment)


def _place(reading: Any, names: tuple[str, ...]) -> int:
    """That of a condition by its name; or for wear, that of the band which starts nearest to a level."""
    name = label(reading).casefold()
    if name in names:
        return names.index(name)
    bands = [band.replace(",", "").split(" to ") for band in names[:-1]]
    if not (isinstance(reading, float) and all(len(band) == 2 for band in bands)):
        raise InputError(unknown("reading", name, names))
    edges = np.array([*(band[0] for band in bands), bands[-1][1]], float)
    if not edges.min() <= reading <= edges.max():
        raise InputError(
            f"repair_from must be a level from {edges[0]:g} to {edges[-1]:g}, but is {reading:g}."
        )
    return max(int(np.abs(edges - reading).argmin()), 1)


def checked(values: Settings, equipment: Equipment) -> Settings:
    """The settings of a plan that the user gives whole, such as an earlier decision's."""
    try:
        plan = plan_in(values)
        equipment = equipment.in_steps_of(float(values["step"]))
        fits = all(_fits(line, plan, equipment) for line in plan.lines)
    except (TypeError, ValueError, LookupError, ZeroDivisionError):
        fits = False
    if not (fits and plan.lines):
        raise InputError(
            "they do not have the form that --json gives under settings, for these units and readings."
        )
    return of_plan(plan, equipment)


def _fits(line: Line, plan: Plan, equipment: Equipment) -> bool:
    plant = equipment.plant
    longest_wait = NEVER if any(plant.tasks[line.task.jobs]) else 0
    outcomes = plant.outcomes(line.task.jobs).shape[-1]
    return (
        0 <= line.task.wait <= longest_wait
        and len(line.next) == outcomes
        and set(line.next) <= set(range(len(plan)))
    )


def plan_in(settings: Settings) -> Plan:
    lines = []
    for line in settings["lines"]:
        wait = NEVER if math.isinf(line["wait"]) else round(line["wait"] / settings["step"])
        lines.append(Line(Task(wait, tuple(line["jobs"])), tuple(int(target) - 1 for target in line["next"])))
    return Plan(tuple(lines))


def _time(steps: int, step: float) -> float:
    return math.inf if steps == NEVER else float(f"{steps * step:.12g}")
