"""When a table lacks a column, the models that could read it as it stands."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from bayesrel.core.errors import InputError
from bayesrel.tables.faults import MissingInput
from bayesrel.tables.table import Table

_SAMPLE = 2000


@contextlib.contextmanager
def suggested(table: Table, models: Any) -> Iterator[None]:
    """Add to the error of a missing column of times the members of the family `models` that need none."""
    try:
        yield
    except MissingInput as error:
        if error.key != "time":
            raise
        members = models.members()
        for kind in dict.fromkeys(kind for member in members.values() for kind in member.reads):
            with contextlib.suppress(InputError):
                kind.read(table.subset(np.arange(min(len(table), _SAMPLE))))
                names = [name for name, member in members.items() if kind in member.reads]
                break
        else:
            raise
        raise InputError(
            f"{error}\nAs it stands, the table can be read by --model {' or '.join(names)}."
        ) from None
