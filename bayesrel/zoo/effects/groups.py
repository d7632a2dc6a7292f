"""Columns of names: categories, and groups that are pooled."""

from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field

from bayesrel.core.errors import InputError, unknown
from bayesrel.core.wording import counted, label
from bayesrel.maths import Array
from bayesrel.records.base import Records

NEW = "new"
MOST_GROUPS = 5000

Group = Annotated[
    str | None,
    Field(
        description="A column such as site, batch or make. Each group gets its own effect, pooled with the others'."
    ),
]
Levels = Annotated[
    dict[str, tuple[Annotated[str, BeforeValidator(label)], ...]],
    Field(description="The names in each column of groups or categories. Taken from the records."),
]


def names_in(values: Array) -> tuple[str, ...]:
    """The distinct names in order of appearance. Letter case does not tell two apart."""
    names = pd.Series([label(value) for value in pd.unique(values)], dtype=object)
    return tuple(names[~names.str.casefold().duplicated()])


def places(values: Array, names: Sequence[str]) -> Array:
    """The position of each value among `names`, or their number for a stranger."""
    codes, distinct = pd.factorize(values)
    known = {label(name).casefold(): place for place, name in enumerate(names)}
    return np.array([known.get(label(value).casefold(), len(names)) for value in distinct], dtype=int)[codes]


def place(column: str, value: Any, names: Sequence[str], or_new: bool = False) -> int:
    """The position of a name that the user has stated."""
    found = int(places(np.array([value], dtype=object), names)[0])
    if found == len(names) and not (or_new and label(value).casefold() == NEW):
        raise InputError(unknown(column, value, [*names, *[NEW] * or_new]))
    return found


def pooled(records: Records, column: str, values: Array) -> tuple[str, ...]:
    """The groups that a column of the records names."""
    names = names_in(values)
    if not 2 <= len(names) <= MOST_GROUPS:
        raise InputError(
            f"{records.source}: column '{column}' names {counted(len(names), 'group')}, but pooling takes from 2 to "
            f"{MOST_GROUPS:,}. Choose another column, or leave the group out."
        )
    return names


def notes(column: str | None, names: Sequence[str]) -> list[str]:
    return [
        f"Pooled over {counted(len(names), 'group')} by {column}. Results are for a new one, unless one is named with "
        f"--use {column}=NAME."
    ] * bool(names)
