"""When a table lacks a column, the models that could read it as it stands."""

import contextlib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from bayesrel.core.errors import InputError
from bayesrel.core.options import members_of
from bayesrel.tables.questions import Question, Remedy
from bayesrel.tables.table import Table

_SAMPLE = 2000


@contextlib.contextmanager
def suggested(table: Table) -> Iterator[None]:
    """Add to the error of a missing column of times the models that need none."""
    try:
        yield
    except Question as question:
        if question.cause != "time" or any(remedy.likely for remedy in question.remedies):
            raise
        names = _able_to_read(
            table.subset(np.arange(min(len(table), _SAMPLE))), members_of("model", "models auto")
        )
        if not names:
            raise
        message = f"{question}\nAs it stands, the table can be read by --model {' or '.join(names)}."
        raise question.reworded(message, *(Remedy(model={"name": name}) for name in names)) from None


def _able_to_read(table: Table, members: Mapping[str, Any]) -> list[str]:
    for kind in dict.fromkeys(kind for member in members.values() for kind in member.reads):
        with contextlib.suppress(InputError):
            kind._read_as_asked(table, (), ())
            return [name for name, member in members.items() if kind in member.reads]
    return []
