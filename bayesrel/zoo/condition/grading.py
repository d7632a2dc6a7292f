"""Which grades there are, and in what order: from the records, or from the names of known rates."""

import re
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from bayesrel.core.errors import InputError
from bayesrel.core.wording import some
from bayesrel.maths import Array
from bayesrel.records.grades import Grades
from bayesrel.tables.questions import GRADES, Question, Remedy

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
_CODES = {"-1", "0", "9", "99"}
_LIST = Remedy(model={"grades": GRADES})
_REMEDY = f"List them from the best to the worst {_LIST}."


def order_in(records: Grades) -> tuple[str, ...]:
    """The grades from the best. Numbers run in the direction in which most units move between repairs."""
    seen = pd.unique(records["grade"][records["grade"] != ""])
    if declared := records._settled.get("grades"):
        return _in_declared_order(records, declared)
    refuse_codes(records)
    for order in (order for order in _ORDERS if set(seen) <= set(order)):
        return tuple(word for word in order if word in seen)
    numbers = [name for name in seen if _NUMBER.fullmatch(name)]
    if set(seen) - {*numbers, FAILED}:
        message = f"{records.source}: the order of the grades {some(sorted(seen))} is not known. {_REMEDY}"
        raise Question(message, _LIST, cause="grades")
    values = records.table["grade"].map({name: float(name) for name in numbers})
    if not (net := _net_moves(records, values)):
        raise Question(
            f"{records.source}: the grades move no more often one way than the other, so nothing shows which is the "
            f"best. {_REMEDY}",
            _LIST,
            cause="grades",
        )
    whole = values.dropna().unique()
    step = _step(whole)
    names = (
        [f"{value:.0f}" for value in np.arange(whole.min(), whole.max() + 1, step)]
        if step
        else sorted(numbers, key=float)
    )
    return (*names[:: int(np.sign(net))], *[FAILED] * (FAILED in seen))


def _step(grades: Array) -> int:
    """The step between whole grades, or 0 if they are not whole."""
    return (
        int(np.gcd.reduce(np.diff(np.sort(grades)).astype(int))) if np.all(grades == np.round(grades)) else 0
    )


def refuse_codes(records: Grades) -> None:
    """Where the grades are numbers, refuse a word among them, and a number that lies far from the rest."""
    seen = set(records["grade"]) - {"", FAILED}
    numbers = {name: float(name) for name in seen if _NUMBER.fullmatch(name)}
    if 2 * len(numbers) <= len(seen) or records._settled.get("grades"):
        return
    refuse_strangers(
        records, np.isin(records["grade"], list(seen - set(numbers))), "is not a number, as the others are"
    )
    values = records.table["grade"].map(numbers)
    distinct = values.dropna().unique()
    if (step := _step(distinct)) and np.ptp(distinct) / step >= max(_MOST, 3 * len(distinct)):
        odd = distinct[np.abs(distinct - values.median()).argmax()]
        refuse_strangers(records, (values == odd).to_numpy(), "lies far from the rest")


def _in_declared_order(records: Grades, declared: Sequence[str]) -> tuple[str, ...]:
    """An ordered categorical may run either way, so the moves say which end is the best. It starts at the best seen."""
    ranks = records.table["grade"].map({name: float(rank) for rank, name in enumerate(declared)})
    if _net_moves(records, ranks) < 0:
        return tuple(declared[int(ranks.max()) :: -1])
    return tuple(declared[int(ranks.min()) :])


def _net_moves(records: Grades, values: pd.Series) -> float:
    """How many more moves between repairs go up the `values` of the grades than down."""
    work = records.table["event"].isin(["repair", "replacement", "failure", "found failed"])
    spell = np.cumsum(records.opens | work | work.shift(fill_value=False))
    return np.sign(values.dropna().groupby(spell[values.notna()]).diff()).sum()


def refuse_strangers(records: Grades, rows: Array, fault: str) -> None:
    """Refuse the rows whose grades are not on the scale. They may be codes for "not rated"."""
    if not np.any(rows):
        return
    unrated = Remedy.words(pd.unique(records["grade"][rows]), "ignore")
    advice = (
        f"If it stands for not rated, say so {unrated}. Otherwise correct it, or list all the grades {_LIST}."
    )
    faults = {
        int(row): f"the grade '{records['grade'][row]}' {fault}. {advice}" for row in np.flatnonzero(rows)
    }
    records._refuse_cells(faults, unrated, _LIST)


def code_hint(grades: Iterable[str]) -> str:
    """A sentence to end a fault with, if one of its grades could be a code for "not rated"."""
    codes = sorted(_CODES.intersection(grades))
    return (
        f" If {codes[0]} stands for not rated, say so with {Remedy.words(codes[:1], 'ignore').flags}."
        if codes
        else ""
    )


def possible_codes(records: Grades, grades: tuple[str, ...], failure: str) -> list[str]:
    """A warning if units jump to a grade such as 0 or 9 at an end of the scale: it may mean "not rated"."""
    ranks = records.table["grade"].map({name: float(rank) for rank, name in enumerate(grades)}).dropna()
    steps = ranks.groupby(records.table["unit"]).diff().abs()
    warnings = []
    for code in _CODES & {*grades[:1], *grades[-1:]}:
        distances = (ranks - grades.index(code)).abs()
        jumps = steps[(distances == 0) & (steps > 0)]
        leaps = code != failure and len(jumps) > 2 and jumps.median() >= 2 and steps[steps > 0].median() < 2
        stands_alone = len(jumps) > 0 and distances[distances > 0].min() > 2
        if leaps or stands_alone:
            unrated = Remedy.words([code], "ignore")
            warnings.append(
                f"Units jump to the grade {code} from far along the scale, and it counts like any other. If it stands "
                f"for not rated, say so {unrated}."
            )
    return warnings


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
