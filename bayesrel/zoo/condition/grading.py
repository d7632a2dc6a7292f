"""Which grades there are, and in what order: from the records, or from the names of known rates."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from bayesrel.core.errors import InputError
from bayesrel.core.wording import some
from bayesrel.records.grades import Grades
from bayesrel.tables.read_options import option

FAILED = "failed"
"""The name of failure, where it is an event and not a grade."""
_WORDS = (
    "new, as new, excellent, very good, good, satisfactory, fair, poor, very poor, serious, critical, failed"
)
_ORDERS = (
    _WORDS.split(", "),
    list("abcdefg"),
    ["i", "ii", "iii", "iv", "v", "vi"],
    ["green", "amber", "red"],
)
_NUMBER, _MOST = re.compile(r"-?\d+(\.\d+)?"), 20
_REMEDY = f"List them from the best to the worst {option('grades', 'good,fair,poor')}."


def order_in(records: Grades) -> tuple[str, ...]:
    """The grades from the best. Numbers run in the direction in which most units move between repairs."""
    seen = pd.unique(records["grade"][records["grade"] != ""])
    for order in (order for order in _ORDERS if set(seen) <= set(order)):
        return tuple(word for word in order if word in seen)
    numbers = [name for name in seen if _NUMBER.fullmatch(name)]
    if words := sorted(set(seen) - {*numbers, FAILED}):
        if len(numbers) > len(words):
            fault = (
                f"this grade is not a number, as the others are. Correct it, or empty the cell. Or: {_REMEDY}"
            )
            records.refuse_where(np.isin(records["grade"], words), f"column 'grade': {fault}")
        raise InputError(
            f"{records.source}: the order of the grades {some(sorted(seen))} is not known. {_REMEDY}"
        )
    values = records.table["grade"].map({name: float(name) for name in numbers})
    work = records.table["event"].isin(["repair", "replacement", "failure", "found failed"])
    spell = np.cumsum(records.opens | work | work.shift(fill_value=False))
    moves = np.sign(values.dropna().groupby(spell[values.notna()]).diff())
    if not (net := moves.sum()):
        raise InputError(
            f"{records.source}: the grades move no more often one way than the other, so nothing shows which is the "
            f"best. {_REMEDY}"
        )
    whole = values.dropna().unique()
    step = np.gcd.reduce(np.diff(np.sort(whole)).astype(int)) if np.all(whole == np.round(whole)) else 0
    if step and np.ptp(whole) / step >= max(_MOST, 3 * len(whole)):
        odd = whole[np.abs(whole - values.median()).argmax()]
        records.refuse_where(
            values == odd,
            f"the grade {odd:g} lies far from the rest. If it stands for unknown, empty the cell. Or: {_REMEDY}",
        )
    names = (
        [f"{value:.0f}" for value in np.arange(whole.min(), whole.max() + 1, step)]
        if step
        else sorted(numbers, key=float)
    )
    return (*names[:: int(np.sign(net))], *[FAILED] * (FAILED in seen))


def failure_in(records: Grades, grades: tuple[str, ...]) -> str:
    """The worst grade, unless failures are events of their own beside it."""
    events, worst = np.isin(records["event"], ["failure", "found failed"]), records["grade"] == grades[-1]
    later = np.roll((records["event"] == "failure") & ~records.opens, -1) & (
        np.roll(records["time"], -1) > records["time"]
    )
    return (
        grades[-1]
        if not events.any() or (worst[events].any() and not np.any(worst & ~events & later))
        else FAILED
    )


def from_rates(names: Iterable[str]) -> tuple[str, ...]:
    """The grades that rates such as rate_1_2 name. Failure is the one that nothing leaves."""
    pairs = [name.casefold().split("_")[1:] for name in names if name.startswith("rate_")]
    left = list(dict.fromkeys(pair[0] for pair in pairs))
    ends = {pair[-1] for pair in pairs} - set(left)
    if len(ends) != 1 or any(len(pair) != 2 for pair in pairs):
        raise InputError(
            "Name each rate after two grades, as in rate_1_2 and rate_2_3. Exactly one grade, failure, has no rate "
            "out of it. For names with spaces, give the option grades too."
        )
    if all(map(_NUMBER.fullmatch, left)):
        net = sum(float(b) - float(a) for a, b in pairs if _NUMBER.fullmatch(b))
        left.sort(key=float, reverse=net < 0)
    return (*left, *ends)
