"""The errors that report the bad rows of a table, or what it lacks."""

import re

import numpy as np

from bayesrel.core.errors import InputError
from bayesrel.core.wording import counted
from bayesrel.maths import Array

SHOWN = 20
"""The most bad rows that one error lists."""


class MissingInput(InputError):
    """A table cannot be read until the role or option called `key` is given. `remedy` says how to give it."""

    def __init__(self, message: str, key: str = "", remedy: str = "") -> None:
        super().__init__(f"{message} {remedy}".strip())
        self.problem, self.key = message, key


def raise_faults(lines: list[str], total: int, hint: str = "") -> None:
    """If there are faults, raise one error that shows the first of them and counts the rest.

    What follows a fault's first sentence is advice, which is given once.
    """
    if lines:
        faults, advice = zip(*(line.partition(". ")[::2] for line in lines[:SHOWN]), strict=True)
        lines = [
            f"{faults[at]}." if own and own in advice[:at] else lines[at] for at, own in enumerate(advice)
        ]
        more = [f"... and {counted(total - SHOWN, 'more bad row')}."] if total > SHOWN else []
        raise InputError("\n".join([*lines, *more, hint]).strip())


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
