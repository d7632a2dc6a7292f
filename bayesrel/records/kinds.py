"""Read a table as whichever kind of records it holds."""

from collections.abc import Sequence

from bayesrel.core.errors import InputError
from bayesrel.records.base import Records
from bayesrel.records.counts import Counts
from bayesrel.records.grades import Grades
from bayesrel.records.histories import Histories
from bayesrel.records.lifetimes import Lifetimes
from bayesrel.records.readings import Readings
from bayesrel.tables.read_options import ReadOptions
from bayesrel.tables.sources import Source
from bayesrel.tables.table import Table


def read_any(
    source: Source | Table, options: ReadOptions | None = None, extras: Sequence[str] = ()
) -> Records:
    """Read the kind that explains most columns. If none can be read, raise the error of the nearest kind."""
    table = source if isinstance(source, Table) else Table(source, options or ReadOptions())
    kinds: list[type[Records]] = [Counts, Histories, Readings, Lifetimes]
    if Grades.suits(table) > 0:
        kinds.append(Grades)
    readable = []
    unreadable = []
    for kind in kinds:
        try:
            records = kind._read_as_asked(table, extras, extras)
        except InputError:
            unreadable.append(kind)
            continue
        if kind in (Counts, Lifetimes) or _follows_units(records):
            readable.append(records)
    if readable:
        return max(readable, key=lambda records: records.suits(table))
    # This raises the error again, with its advice.
    return max(reversed(unreadable), key=lambda kind: kind.suits(table)).read(table, extras, extras)


def _follows_units(records: Records) -> bool:
    """Whether some unit has several rows. Those of grades must differ."""
    rows = records.table
    if isinstance(records, Grades):
        rows = rows.query("grade != ''").drop_duplicates(["unit", "grade"])
    return len(rows) > records.totals()["units"]
