"""What to change and why, in words that a manager can follow."""

import math

import numpy as np

from bayesrel.core.wording import counted, number, percent, probability, some
from bayesrel.site.choosing import FEWEST_FAILURES, Chooser, Move
from bayesrel.site.equipment import WHOLE, Equipment, Task
from bayesrel.site.intervals import ALIKE
from bayesrel.site.wording import Words


def too_few(equipment: Equipment, of_known_age: int) -> str:
    failures = len(equipment.failures)
    if not failures:
        jobs = counted(np.sum(equipment.orders["task"] != ""), "planned job")
        return f"No failure is on record, in {jobs}, so less planned work may pay."
    if failures < FEWEST_FAILURES:
        return f"Only {counted(failures, 'failure')} on record: too few to judge."
    return (
        f"Of its {counted(failures, 'failure')}, only {of_known_age} came at a known age: too few to judge."
    )


def contradicted(parts: list[str]) -> str:
    return f"The failures of {some(parts, 5)} follow none of the patterns tried."


def _action(task: Task, interval: float, words: Words) -> str:
    """What to do, as a clause."""
    work = "the planned work" if task.name == WHOLE else f"the planned work on {task.name}"
    today = task.today.interval
    if math.isinf(interval):
        return f"stop {work}, now done {words.every(today)}"
    if math.isinf(today):
        return f"start {work.removeprefix('the ')} {words.every(interval)}"
    if not task.today.regular:
        return f"do {work} {words.every(interval)}; it now keeps to no interval"
    if task.today.share < 1:
        return f"do {work} {words.every(interval)} on all; {percent(task.today.share)} now get it {words.every(today)}"
    return f"do {work} {words.every(interval)}, not {words.every(today)}"


def actions(equipment: Equipment, moves: list[Move], words: Words) -> str:
    return "; and ".join(_action(equipment.tasks[move.task], move.interval, words) for move in moves)


def why_change(chooser: Chooser, moves: list[Move], words: Words) -> str:
    before = chooser.failures([]).mean()
    after = chooser.failures(moves).mean()
    counts = f"from {number(before, 2)} to {number(after, 2)} a year"
    today = chooser.costing.equipment.today
    is_more_work = [move.interval <= today[move.task] * (1 + ALIKE) for move in moves]
    if all(is_more_work):
        return f"Its parts wear out, and renewing them in time would take failures {counts}."
    if any(is_more_work):
        return f"Some of its planned work pays, and some does not. Failures would go {counts}."
    is_kept_well = all(
        task.today.share == 1 and not task.today.skipped for task in chooser.costing.equipment.tasks.values()
    )
    if after < 0.9 * before and not is_kept_well:
        return f"Done less often but without fail, it would take failures {counts}."
    if after < 0.9 * before:
        return f"It fails most when newly serviced, so failures would fall too, {counts}."
    if after < 1.1 * before:
        return f"The planned work prevents few failures: they would stay near {number(after, 2)} a year."
    return f"The planned work costs more than the failures that it prevents, which would rise {counts}."


def why_keep(chooser: Chooser, words: Words) -> str:
    equipment = chooser.costing.equipment
    best = max(chooser.open_moves([]), key=lambda move: move.saving.mean(), default=None)
    has_work = not all(map(math.isinf, equipment.today.values()))
    if best is None:
        return "The records speak for none of the other intervals that are allowed."
    saving = best.saving.mean()
    if saving <= 0:
        return (
            "No other interval that is allowed looks cheaper."
            if has_work
            else "Planned work would cost more than it saves."
        )
    what = _action(equipment.tasks[best.task], best.interval, words)
    if saving <= chooser.least_saving:
        return f"The best change would save only {words.money(saving, 2)} a year: to {what}."
    return (
        f"It might save {words.money(saving, 2)} a year to {what}. But the chance of any saving is only "
        f"{probability(best.probability)}."
    )


def advice(equipment: Equipment, moves: list[Move], words: Words) -> str:
    """What to change, as a sentence."""
    clauses = actions(equipment, moves, words)
    return f"{clauses[:1].upper()}{clauses[1:]}."
