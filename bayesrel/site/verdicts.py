"""The verdict on one class."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from bayesrel.core.wording import listed, some
from bayesrel.maths import Array
from bayesrel.site import reasons
from bayesrel.site.borrowing import DRAWS
from bayesrel.site.choosing import FEWEST_FAILURES, Chooser, Move, plan_after
from bayesrel.site.costs import FAILURE_COST, Prices
from bayesrel.site.equipment import Equipment, Plan, Task
from bayesrel.site.intervals import alike
from bayesrel.site.modes import PartModel
from bayesrel.site.wording import Words

KEEP = "keep"
TOO_FEW = "too few"
_MATERIAL = 0.25
"""Parts that bear this share of the cost of failures are enough to put a verdict in doubt."""


@dataclass(frozen=True, eq=False)
class Verdict:
    """A `word` and its `reason`. If the class was `judged`, that rests on sound models and known costs.

    Whatever could be costed has a `chooser`. The `moves` are the changes advised, and `unrounded` has the best of all
    intervals for each.
    """

    equipment: Equipment
    word: str
    reason: str
    judged: bool = False
    models: Mapping[str, PartModel] = field(default_factory=dict)
    prices: Prices | None = None
    chooser: Chooser | None = None
    moves: tuple[Move, ...] = ()
    unrounded: tuple[Move, ...] = ()
    value_of_watching: float | None = None

    @property
    def plan(self) -> Plan:
        return plan_after(self.equipment, self.moves)

    @property
    def saving(self) -> Array:
        """That of the class in a year, under each draw."""
        return sum((move.saving for move in self.moves), np.zeros(DRAWS))

    @property
    def rounding_cost(self) -> float:
        return float(sum(move.saving.mean() for move in self.unrounded))

    @property
    def leading_task(self) -> Task | None:
        """The one that stands for the class: the greatest change, or else the largest task that is done today."""
        tasks = self.equipment.tasks
        if self.moves:
            return tasks[self.moves[0].task]
        done = [task for task in tasks.values() if task.today.interval < math.inf]
        return max(done, key=lambda task: len(task.parts), default=None)


def without_costs(equipment: Equipment, models: Mapping[str, PartModel], prices: Prices) -> Verdict:
    """What the records say of a class for which some cost is not known."""
    kinds = {
        "of a failure" if column == FAILURE_COST else "of a planned job"
        for _, column in prices.lacking(equipment)
    }
    needs = f"the cost {listed(sorted(kinds))}"
    failures = sum(model.failures for model in models.values())
    doubted = [name for name, model in models.items() if model.in_doubt]
    wearing = [name for name, model in models.items() if model.wears_out and not model.in_doubt]
    if failures < FEWEST_FAILURES:
        reason = f"{reasons.too_few(equipment, failures)} It also needs {needs}."
    elif wearing:
        reason = (
            f"The risk of {some(wearing, 5)} rises with age, so planned work may pay. That needs {needs}."
        )
    elif doubted:
        reason = f"{reasons.contradicted(doubted)} It also needs {needs}."
    elif all(map(math.isinf, equipment.today.values())):
        reason = "Its failures show no clear wear-out, so they make no case for planned work at any price."
        return Verdict(equipment, KEEP, reason, True, models, prices)
    else:
        reason = f"Its failures show no clear wear-out. To judge its planned work needs {needs}."
    return Verdict(equipment, TOO_FEW, reason, False, models, prices)


def judged(chooser: Chooser, prices: Prices, words: Words) -> Verdict:
    equipment = chooser.costing.equipment
    models = chooser.costing.models
    moves = chooser.best_moves()
    failures = sum(model.failures for model in models.values())
    if not moves and failures < FEWEST_FAILURES:
        return Verdict(
            equipment, TOO_FEW, reasons.too_few(equipment, failures), False, models, prices, chooser
        )
    if reason := _why_not_judged(chooser, moves, words):
        return Verdict(equipment, KEEP, reason, False, models, prices, chooser)
    watching = chooser.value_of_watching(moves)
    reason = reasons.why_change(chooser, moves, words) if moves else reasons.why_keep(chooser, words)
    if watching is not None:
        reached = chooser.edge_of_records(models)
        reason += (
            f" Few parts were seen past {words.time(reached)}, so go no further yet. Watching them grow older could be "
            f"worth up to {words.money(watching, 2)} a year more."
        )
    unrounded = tuple(chooser.unrounded(moves, move) for move in moves)
    word = _word(equipment, moves)
    return Verdict(equipment, word, reason, True, models, prices, chooser, tuple(moves), unrounded, watching)


def _why_not_judged(chooser: Chooser, moves: list[Move], words: Words) -> str:
    """Why the class stays as it is whatever its costs say, or ''."""
    equipment = chooser.costing.equipment
    if doubted := _parts_in_doubt(chooser, moves):
        reason = f"{reasons.contradicted(doubted)} So no change is advised."
        if moves:
            reason += f" The nearest model would {reasons.actions(equipment, moves, words)}."
        return reason
    if moves:
        return ""
    done = [task for task in equipment.tasks.values() if task.today.interval < math.inf]
    if done and not any(task.understood for task in done):
        return "The codes of its planned work name nothing that has failed, so what that work prevents is not known."
    if not all(task.today.regular for task in equipment.tasks.values()):
        return (
            "More planned work is not shown to pay. Whether less would cannot be told: it keeps to no interval, so it "
            "may be done on condition, and the log then hides what it prevents."
        )
    return ""


def _parts_in_doubt(chooser: Chooser, moves: list[Move]) -> list[str]:
    doubted = [name for name, model in chooser.costing.models.items() if model.in_doubt]
    for plan in (chooser.plan([]), chooser.plan(moves)):
        costs = {part: cost.mean() for part, cost in chooser.costing.failure_cost_by_part(plan).items()}
        if sum(costs[part] for part in doubted) > _MATERIAL * sum(costs.values()):
            return doubted
    return []


def _word(equipment: Equipment, moves: list[Move]) -> str:
    directions = {direction(equipment.tasks[move.task], move.interval) for move in moves}
    if len(directions) > 1:
        return "change"
    return directions.pop() if directions else KEEP


def direction(task: Task, interval: float) -> str:
    today = task.today.interval
    if math.isinf(interval):
        return "stop"
    if math.isinf(today) or alike(interval, today):
        return "start"
    return "shorten" if interval < today else "lengthen"
