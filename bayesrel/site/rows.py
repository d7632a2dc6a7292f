"""A class's verdict as the JSON has it. The text, the page and the tables are all made from these rows."""

import math
from typing import Any

import numpy as np

from bayesrel.core.summary import Summary
from bayesrel.site import reasons, verdicts
from bayesrel.site.costs import Price
from bayesrel.site.equipment import Plan, Task
from bayesrel.site.verdicts import KEEP, Verdict
from bayesrel.site.wording import Words


def of_class(verdict: Verdict, words: Words) -> dict[str, Any]:
    equipment = verdict.equipment
    task = verdict.leading_task
    is_costed = verdict.chooser is not None and verdict.judged
    cost_today = verdict.chooser.cost_today if verdict.chooser and is_costed else None
    cost = None if cost_today is None else cost_today - verdict.saving
    return {
        "class": equipment.name,
        "units": len(equipment.in_service),
        "failures": len(equipment.failures),
        "task": None if task is None else task.name,
        "today": _practice(task, equipment.today) | {"cost_per_year": _summary(cost_today)},
        "recommended": _practice(task, verdict.plan) | {"cost_per_year": _summary(cost)},
        "verdict": verdict.word,
        "judged": verdict.judged,
        "advice": reasons.advice(equipment, list(verdict.moves), words) if verdict.moves else None,
        "reason": verdict.reason,
        "saving_per_year": Summary.of(verdict.saving),
        "probability_of_saving": float(np.mean(verdict.saving > 0)) if verdict.moves else None,
        "rounding_cost": verdict.rounding_cost,
        "value_of_watching": verdict.value_of_watching,
        "tasks": [_of_task(verdict, task) for task in equipment.tasks.values() if _is_done(verdict, task)],
        "modes": [_of_part(verdict, name) for name in equipment.parts],
        "assumptions": list(equipment.assumptions),
    }


def _summary(draws: Any) -> Summary | None:
    return None if draws is None else Summary.of(draws)


def _practice(task: Task | None, plan: Plan) -> dict[str, Any]:
    if task is None or math.isinf(plan[task.name]):
        return {"policy": "run-to-failure", "interval": None}
    return {
        "policy": "age-replacement" if task.today.by_age else "block-replacement",
        "interval": plan[task.name],
    }


def _is_done(verdict: Verdict, task: Task) -> bool:
    return min(task.today.interval, verdict.plan[task.name]) < math.inf


def _of_task(verdict: Verdict, task: Task) -> dict[str, Any]:
    unrounded = next((move for move in verdict.unrounded if move.task == task.name), None)
    today = {"stated": task.stated, "share": task.today.share, "regular": task.today.regular}
    today["skipped"] = task.today.skipped
    return {
        "task": task.name,
        "renews": sorted(task.parts),
        "today": _practice(task, verdict.equipment.today) | today,
        "recommended": _practice(task, verdict.plan),
        "verdict": KEEP if unrounded is None else verdicts.direction(task, verdict.plan[task.name]),
        "unrounded_interval": None if unrounded is None else unrounded.interval,
        "preventive_cost": _price(verdict.prices and verdict.prices.jobs[task.name]),
    }


def _price(price: Price | None) -> dict[str, Any] | None:
    return None if price is None else {"mean": price.mean, "bills": price.bills}


def _of_part(verdict: Verdict, name: str) -> dict[str, Any]:
    equipment = verdict.equipment
    row: dict[str, Any] = {
        "mode": name,
        "codes": list(equipment.parts[name].codes),
        "failures": int(np.sum(equipment.orders["part"] == name)),
        "failure_cost": _price(verdict.prices and verdict.prices.failures[name]),
    }
    if (model := verdict.models.get(name)) is None:
        return row | {"model": None}
    return row | {
        "model": model.estimate.name,
        "renewed_by_failure": not model.evidence.repaired,
        "parameters": model.estimate.parameters(),
        "age_reached": model.evidence.ages.reached(),
        "adequacy": model.adequacy.to_dict(),
    }
