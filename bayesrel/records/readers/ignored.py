"""Leave out the rows whose event word the user has mapped to `ignore`."""

import numpy as np
import pandas as pd

from bayesrel.core.wording import counted, some
from bayesrel.maths import Array
from bayesrel.records.readers import logs
from bayesrel.tables.table import ANY_WORD, Table


def dropped(table: Table) -> Table:
    """The table without the ignored rows."""
    events, role = table.options.events, table.first_of("event", "failed", "censored")
    ignored = {word: True for word, ours in events.items() if ours == "ignore"}
    if not ignored or role not in table:
        return table
    known = dict.fromkeys([*logs.MEANINGS, *events], False) if ANY_WORD in ignored else {}
    codes, choices = table.categorise(role, known | ignored)
    kept = codes != choices.index(True)
    if not kept.any():
        raise table.error("every row is ignored. Map some of the words to events.")
    if role == "event" and "unit" in table:
        _warn_of_lost_time(table, kept)
    table = table.subset(np.flatnonzero(kept))
    table.options = table.options.with_options(events={k: v for k, v in events.items() if k not in ignored})
    table.notes.append(f"Ignored, as asked: {counted(np.sum(~kept), 'row')}.")
    return table


def _warn_of_lost_time(table: Table, kept: Array) -> None:
    """Warn if an ignored row is the last sign that its unit was working."""
    units = pd.Series(table.subset().text("unit"))
    lost = ~units.isin(units[kept])
    if "date" not in table:
        end_words = {word: "end" for word, ours in logs.MEANINGS.items() if ours == "end"}
        ended = units[table.categorise("event", end_words)[0] == 0]
        lost |= ~units.duplicated(keep="last") & ~kept & ~units.isin(ended)
    if len(names := units[lost].unique()):
        table.warnings.append(
            f"Ignored rows are the last that is known of {counted(len(names), 'unit')} ({some(names, 5)}), so time "
            "without a failure is lost, and failures look more frequent than they are. To keep it, map the word to "
            "pass instead, or add an end row for each."
        )
