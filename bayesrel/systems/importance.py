"""How much each unit matters to a system's risk."""

from typing import Any, NamedTuple

import numpy as np

from bayesrel.core.errors import InputError
from bayesrel.core.summary import Summary
from bayesrel.maths import Array
from bayesrel.systems.diagrams import Diagram, Variable
from bayesrel.systems.language import Node
from bayesrel.systems.process import Assembled


class _Importance(NamedTuple):
    """The probability that a unit has `failed`, its `birnbaum` importance, and the risk `removed` without it."""

    failed: Array
    birnbaum: Array
    removed: Array


def has_importances(process: Assembled) -> bool:
    return not (process.mission or process.use.demand)


def importances(process: Assembled, age: float | None) -> dict[str, dict[str, Any]]:
    """The measures that `System.importance` describes, for each unit."""
    if not has_importances(process):
        raise InputError(
            "There are no importances against a demand, or in a mission with repair or a shared load."
        )
    whole, use, table = np.maximum(process.failure(age), 1e-300), process.use, {}
    for node, (failed, birnbaum, removed) in _by_unit(process, age).items():
        row = {"birnbaum": birnbaum, "criticality": removed / whole}
        if use.failure_cost and age and not process.phases(age) and process.has_life(node):
            density = (1 - failed) * process.life(node).hazard(np.float64(age))
            row["cost_rate"] = use.failure_cost * birnbaum * density
        if use.repair_rates and node.kind in use.repair_rates:
            row["repair_gain"] = (use.failure_cost or 1) * removed * use.repair_rates[node.kind]
        # A ratio of means, since the failure is itself evidence about the draws.
        diagnosis = np.mean(removed + failed * (whole - removed)) / whole.mean()
        table[node.name] = {key: Summary.of(own) for key, own in row.items()} | {
            "diagnosis": float(diagnosis)
        }
    return table


def _by_unit(process: Assembled, age: float | None) -> dict[Node, _Importance]:
    """A unit with one variable has its slope. One with a variable for each grade or phase is held in each state."""
    phases = len(process.phases(age))
    diagram = process.diagrams()[phases - 1]
    failed = {own: process.failed(own, age) * np.ones(process.size) for own in diagram.variables}
    slopes = dict(
        zip(failed, diagram.slopes(np.reshape([*failed.values()], (-1, process.size))), strict=True)
    )
    found = {}
    for leaf in process.root.leaves:
        grades = len(leaf.inputs) if leaf.gate == "graded" else 1
        own = [Variable(leaf, step) for step in range(phases or grades)]
        if not failed.keys() & own:
            continue
        share = -np.expm1(sum(np.log1p(-np.minimum(process.failed(each, age), 1 - 1e-16)) for each in own))
        if len(own) == 1:
            found[leaf] = _Importance(share, slopes[own[0]], share * slopes[own[0]])
        else:
            sound, *faulty = (_held(diagram, failed, own, step) for step in (None, *range(grades)))
            found[leaf] = _Importance(share, sum(faulty) / grades - sound, process.failure(age) - sound)
    return found


def _held(diagram: Diagram, failed: dict[Variable, Array], own: list[Variable], step: int | None) -> Array:
    """The risk if, of one unit's variables, just that of a step has failed."""
    held = failed | {each: float(each.step == step) for each in own}
    return diagram.failure([held[each] for each in diagram.variables])
