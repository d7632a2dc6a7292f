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
from bayesrel.tables.table import Source, Table


def read_any(
    source: Source | Table, options: ReadOptions | None = None, extras: Sequence[str] = ()
) -> Records:
    """Read the kind that explains most columns. If none can be read, raise the error of the nearest kind."""
    found, errors = list[tuple[int, Records]](), []
    table = source if isinstance(source, Table) else Table(source, options or ReadOptions())
    for kind in (Counts, Histories, Readings, Lifetimes, *[Grades] * (Grades.suits(table) > 0)):
        try:
            records = kind.read(table, extras, extras)
        except InputError as error:
            errors.append((kind.suits(table), error))
            continue
        # The other kinds follow a unit over several rows, and a grade must change.
        rows = (
            records.table.query("grade != ''").drop_duplicates(["unit", "grade"])
            if kind is Grades
            else records
        )
        if kind in (Counts, Lifetimes) or len(rows) > records.totals()["units"]:
            found.append((kind.suits(table), records))
    if not found:
        raise max(reversed(errors), key=lambda pair: pair[0])[1]
    return max(found, key=lambda pair: pair[0])[1]
