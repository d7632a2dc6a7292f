"""The faults in the rows of a table, gathered so that one question reports them all."""

import re
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from bayesrel.core.wording import counted
from bayesrel.maths import Array
from bayesrel.tables.questions import Question, Remedy

SHOWN = 20
"""The most bad rows that one error lists."""
DROP = Remedy.of(drop_bad_rows=True)
MAY_DROP = (
    "To leave bad rows out, use --drop-bad-rows (drop_bad_rows=True). That is sound only if they are "
    "like the rest."
)


class Faults:
    """The faults of one reading of a table. A row is reported for its first fault only."""

    def __init__(self, rows: int) -> None:
        self.faulty = np.zeros(rows, dtype=bool)
        self._lines: list[tuple[int, str]] = []
        self._remedies: list[Remedy] = []

    def add(self, rows: Array, line: Callable[[int], str], remedies: Iterable[Remedy]) -> None:
        """Note a fault where `rows` is true. `line` words it for the row at a position."""
        fresh = np.flatnonzero(rows & ~self.faulty)
        self.faulty[fresh] = True
        self._lines += [(row, line(row)) for row in fresh[:SHOWN]]
        if len(fresh):
            self._remedies += [remedy for remedy in remedies if remedy not in self._remedies]

    def check(self, row_names: Array, outcomes: Array, may_drop: bool) -> None:
        """Raise one question for them all. It offers to drop the rows only where that would not bias the fit."""
        if not self._lines:
            return
        remedies = list(self._remedies)
        hint = ""
        if may_drop and not self.faulty.all():
            if bias := bias_of_dropping(outcomes[self.faulty]):
                hint = f"{bias} So correct the table, and do not use --drop-bad-rows (drop_bad_rows=True)."
            else:
                hint = MAY_DROP
                remedies.append(DROP)
        lines = [line for _, line in sorted(self._lines)]
        raise_faults(lines, row_names[self.faulty].tolist(), remedies, hint)


def raise_faults(
    lines: list[str], rows: list[Any], remedies: Iterable[Remedy] = (), hint: str = "", cause: str = "rows"
) -> None:
    """If there are faults, raise one question that shows the first `lines` and counts the rest of the `rows`.

    What follows a fault's first sentence is advice, which is given once.
    """
    if not lines:
        return
    shown = []
    advice_given = set()
    for line in lines[:SHOWN]:
        fault, _, advice = line.partition(". ")
        shown.append(f"{fault}." if advice and advice in advice_given else line)
        advice_given.add(advice)
    if len(rows) > SHOWN:
        shown.append(f"... and {counted(len(rows) - SHOWN, 'more bad row')}.")
    raise Question("\n".join([*shown, hint]).strip(), *remedies, cause=cause, rows=rows)


def bias_of_dropping(outcomes: Array) -> str:
    """A sentence on the bias from dropping rows with these `Table.outcomes`, or '' if they are mixed."""
    total = len(outcomes)
    if total > 2 and np.count_nonzero(outcomes < 0) > 0.6 * total:
        return "Rows with a word that is not known may all be failures, or all survivors. Without them, life is biased."
    for state, noun, effect in ((0, "survivor", "shorter"), (1, "failure", "longer")):
        if (count := np.count_nonzero(outcomes == state)) > 0.6 * total:
            if total == 1:
                return f"This row is a {noun}. Without it, life looks {effect} than it is."
            share = f"All {total:,}" if count == total else f"{count:,} of the {total:,}"
            return f"{share} bad rows are {noun}s. Without them, life looks {effect} than it is."
    return ""


def not_a_number(cell: str) -> str:
    if re.search(r"^'[<>\u2264\u2265]|\d ?\+'$", cell):
        return f"{cell} is not a number, but a bound. Keep it one, in the columns lower and upper."
    return f"{cell} is not a number. Enter one."
