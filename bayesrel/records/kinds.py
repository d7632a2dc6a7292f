"""Which kind of records a table holds."""

from collections.abc import Mapping, Sequence
from typing import Any

from bayesrel.errors import InputError
from bayesrel.records.base import Records
from bayesrel.records.counts import Counts
from bayesrel.records.histories import Histories
from bayesrel.records.lifetimes import Lifetimes
from bayesrel.records.readings import Readings
from bayesrel.records.table import Source, Table


def read_any(
    source: Source, columns: Mapping[str, str] | None = None, extras: Sequence[str] = (), **form: Any
) -> Records:
    """The kind that explains most columns. If none reads, the error is that of the kind which came nearest."""
    found, errors = list[tuple[int, Records]](), []
    time_unit, events = form.pop("time_unit", None), form.pop("events", None)
    for kind in (Counts, Histories, Readings, Lifetimes):
        table = Table(source, **form)
        try:
            records = kind.read(table, columns or {}, time_unit, events, extras, extras)
        except InputError as error:
            errors.append((len(table.columns), error))
            continue
        # Histories and readings follow a unit over several rows.
        if kind in (Counts, Lifetimes) or len(records) > records.totals()["units"]:
            found.append((len(table.columns), records))
    if not found:
        raise max(reversed(errors), key=lambda pair: pair[0])[1]
    return max(found, key=lambda pair: pair[0])[1]
