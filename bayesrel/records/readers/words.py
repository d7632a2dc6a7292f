"""The user's words for events: leave out the rows that are to be ignored, and say which words do nothing."""

from collections.abc import Collection, Sequence

import numpy as np

from bayesrel.core.wording import counted, some
from bayesrel.maths import Array
from bayesrel.records.readers import left_out, logs, states
from bayesrel.tables import numerals
from bayesrel.tables.column import Column, normalised
from bayesrel.tables.questions import Remedy
from bayesrel.tables.table import ANY_WORD, Table

IGNORE = "ignore"
_MEASURES = ("grade", "level")


def without_ignored(table: Table, roles: Sequence[str], known: Collection[str]) -> Table:
    """The table without the rows that have an ignored word.

    A word is looked for under these `roles`, and then in the spare columns. `known` words are not among "any other".
    """
    events = {normalised(word): meaning for word, meaning in table.options.events.items()}
    ignored = [word for word, meaning in events.items() if meaning == IGNORE]
    if not ignored:
        return table
    named = [word for word in events if word != ANY_WORD]
    dropped = np.zeros(len(table), dtype=bool)
    for word in ignored:
        header = (
            _holder(table, roles, named, any_column=True)
            if word == ANY_WORD
            else _holder(table, roles, [word])
        )
        if header is None:
            _warn_of_absent(table, [word])
        elif word == ANY_WORD:
            dropped |= _ignore(table, header, ~_is_among(table.column(header), {*known, *named}))
        else:
            dropped |= _ignore(table, header, _is_among(table.column(header), {word}))
    if dropped.all():
        remedy = Remedy.words(
            [word for word, meaning in table.options.events.items() if meaning == IGNORE], None
        )
        raise table.error("every row is ignored. Map some of the words to events.", remedy, cause="events")
    rest = table.subset(np.flatnonzero(~dropped))
    if "unit" in table:
        codes, names = table["unit"].names
        left_out.account(rest, names[codes], ~dropped)
    rest.options = rest.options.with_options(
        events={word: events[word] for word in events if word not in ignored}
    )
    rest.settled["ignored"] = ignored
    rest.notes.append(f"Ignored, as asked: {counted(dropped.sum(), 'row')}.")
    return rest


def account(table: Table, roles: Sequence[str]) -> None:
    """Refuse words that no column could hold, and name those that no row has."""
    events = table.options.events
    absent = [word for word in events if word != ANY_WORD and not _holder(table, roles, [normalised(word)])]
    if not absent or table.usual:
        return
    if not table.has_any(*(role for role in roles if role not in _MEASURES)) and ANY_WORD not in events:
        raise table.error(
            f"no column of events has the words {some(absent)}, so they would have no effect. Leave them out.",
            Remedy.words(absent, None),
            cause="events",
        )
    if ANY_WORD in events:
        _warn_of_absent(table, absent)
    else:
        # A misspelling would have left the true word unknown, which is refused.
        table.notes.append(f"Mapped, but in no row: {some(absent)}.")


def _holder(table: Table, roles: Sequence[str], words: Sequence[str], any_column: bool = False) -> str | None:
    """The header of the first column that has one of the words; or, if `any_column` will do, of the first role."""
    headers = [table.columns[role] for role in roles if role in table]
    # A number may stand in any column by chance.
    texts = [word for word in words if word and not numerals.looks_like(word)]
    spare = [name for name in table.unused[:200] if table.column(name).kind not in "iufmM"] if texts else []
    for header in (*headers, *spare):
        column = _whole_column(table, header)
        if column.spellings.intersection(words if header in headers else texts) or (
            "" in words and column.missing.any()
        ):
            return header
    return headers[0] if any_column and headers else None


def _whole_column(table: Table, header: str) -> Column:
    """A word counts as present even if its rows were left out, or are of another class."""
    rows = table.parsed.data
    return (
        table.column(header)
        if len(rows) == len(table) or header not in rows
        else Column(header, rows[header])
    )


def _is_among(column: Column, words: Collection[str]) -> Array:
    return column.mapped(lambda text: normalised(text) in words, bool)


def _ignore(table: Table, header: str, rows: Array) -> Array:
    """The rows to drop. One whose grade or level is ignored stays without it, if it tells of a failure or of work."""
    table.consulted.append(header)
    table.settled["ignored_in"] = [*table.settled.get("ignored_in", ()), header]
    if header not in [table.columns.get(role) for role in _MEASURES]:
        return rows
    tells = tell_of_events(table)
    if np.any(rows & tells):
        table.put(header, table.frame[header].astype(object).mask(rows & tells))
        table.notes.append(
            f"Kept without the ignored cell of '{header}': {counted(np.sum(rows & tells), 'row')}."
        )
    return rows & ~tells


def tell_of_events(table: Table) -> Array:
    """Whether each row says more than what an inspection found: that its unit failed, or that work was done."""
    tells = np.zeros(len(table), dtype=bool)
    if "event" in table:
        meanings = logs.MEANINGS | {"found failed": "failure"} | dict(table.options.events)
        findings = (*logs.READINGS, IGNORE)
        tells |= _is_among(table["event"], {word for word in meanings if meanings[word] not in findings})
    if "failed" in table:
        tells |= ~table["failed"].missing & ~_is_among(
            table["failed"], {*states.NO, "running", "working", "ok"}
        )
    return tells


def _warn_of_absent(table: Table, words: Sequence[str]) -> None:
    if not table.usual:
        table.warnings.append(
            f"No row has the word {some(list(map(repr, words)))}, so it has no effect. Check its spelling."
        )
