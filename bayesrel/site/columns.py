"""Which column of an export has which role, and what its words for the kinds of work mean."""

import re

import numpy as np
import pandas as pd

from bayesrel.core.wording import some
from bayesrel.maths import Array
from bayesrel.records.readers import applicable, guesses, logs, roles, spare, states, times_of_day, words
from bayesrel.site.orders import FAILURE, INSTALLED, OTHER_WORK, PLANNED, REPAIR
from bayesrel.tables import dates, vocabulary
from bayesrel.tables.column import normalised
from bayesrel.tables.questions import MissingInput, Question, Remedy
from bayesrel.tables.table import ANY_WORD, Table

_ROLES = ("unit", "date", "event", "mode", "installed")
_NAMED_ROLES = ("downtime", "time_of_day")
_HEADERS = {
    "mode": r"(failure|fault|problem|damage|defect) ?(code|mode)|fm",
    "downtime": r"(total |breakdown |outage )(duration|length)|(\w+ )?down ?time|outage|time down",
    "cost": r"((actual|total|act|order|job) )*costs?( (total|actual|[a-z]{3}))?",
}
_SIGNS = {
    "failure": r"cm|em|bd|brk|pm0?1|.*(break|fail|fault|corrective|emergency|reactive|unplanned|unsched|repair).*",
    "replacement": r"pm|ppm|pm0?2|.*(prevent|planned|scheduled|overhaul|replace|renew).*",
}
_EVENTS = {"failure": FAILURE, "repair": REPAIR, "replacement": PLANNED, "installed": INSTALLED}
_EVENTS |= dict.fromkeys(logs.FINDINGS, FAILURE) | dict.fromkeys(("pass", "service"), OTHER_WORK)
_EVENTS |= {"start": "start", "end": "end"}
_BLANK = ("", "?", "-", "unknown", "na", "n/a", "nan", "none", "null")
_STRAY_SHARE = 0.005
"""A word in no more than this share of the rows, and at most `_STRAY_ROWS`, is taken for a slip."""
_STRAY_ROWS = 2


def with_roles(table: Table, by: str | None) -> Table:
    """A copy of the table with its roles, and without the rows that are to be ignored."""
    for key in ("failures_only", "warranty_length", "after_failure", "wide"):
        applicable.refuse(table, key, f"{key} has no effect on a review.")
    extras = {f"cost_{place}": name for place, name in enumerate(_bill_headers(table))}
    if by is not None and table.has(by):
        extras["class"] = by
    table.assign((), (*_ROLES, *_NAMED_ROLES), {}, {})
    table.roles = _ROLES
    _find_roles(table)
    table.columns |= {key: table.header(name) for key, name in extras.items()}
    table.require("date", "the date of each order")
    table.require("unit", "the asset of each order")
    times_of_day.find(table)
    logs.require_meanings(table, logs.MEANINGS.keys() | {words.IGNORE}, [*logs.EVENTS, "installed"])
    table = words.without_ignored(table, ("event",), logs.MEANINGS)
    table.require_calculated(table.columns.values())
    spare.question(table, (spare.VOID, spare.NOT_DONE))
    _point_to_likely_columns(table)
    return table


def _point_to_likely_columns(table: Table) -> None:
    modes = [name for name in table.spare if re.fullmatch(_HEADERS["mode"], vocabulary.words(name))]
    if modes and table.is_open("mode"):
        table.warnings.append(
            f"Each of the columns {some(modes)} could be the failure mode, and none is used. Choose one "
            f"{Remedy.column('mode', modes[0])}."
        )
    costs = [name for name in table.spare if "cost" in name.casefold() and not table.column(name).is_text]
    if costs and "cost_0" not in table:
        table.warnings.append(
            f"No bills were read. If they are the sum of {some(costs)}, say so {Remedy.of(costs=','.join(costs))}."
        )


def _find_roles(table: Table) -> None:
    for role in ("mode", "downtime"):
        if table.is_open(role) and (header := lone_header(table, role)):
            table.columns[role] = header
    for role in filter(table.is_open, _ROLES):
        codes = vocabulary.candidates("event", table.unused) if role == "event" else []
        if len(codes) > 1 and len(telling := [name for name in codes if _tells_work(table, name)]) == 1:
            table.columns[role] = telling[0]
        else:
            table.find(role)
    roles.settle(table, last_resort=True)


def _tells_work(table: Table, header: str) -> bool:
    return roles.holds_event_words(table, header) or any(map(_sign, table.column(header).few_words(30)))


def lone_header(table: Table, kind: str) -> str | None:
    headers = [name for name in table.unused if re.fullmatch(_HEADERS[kind], vocabulary.words(name))]
    return headers[0] if len(headers) == 1 else None


def _bill_headers(table: Table) -> tuple[str, ...]:
    """The columns whose sum is an order's bill."""
    for name in table.options.costs or ():
        if not table.has(name) and re.search(r"\.(csv|xlsx|parquet)$", name, re.IGNORECASE):
            raise table.error(
                f"costs names the log's column of bills, but {name} is a file. Give it with --cost-table.",
                cause="costs",
            )
    if table.options.costs:
        return table.options.costs
    header = lone_header(table, "cost")
    return () if header is None else (header,)


def names(table: Table, role: str) -> Array:
    """A column of names, with '' for none."""
    if role not in table:
        return np.full(len(table), "", dtype=object)
    return in_one_case(table.text(role), blanks=_BLANK)


def in_one_case(names: Array, blanks: tuple[str, ...] = ()) -> Array:
    """Names that differ only in case take their commonest spelling, and any of the `blanks` is ''."""
    texts = pd.Series(names, dtype=object)
    spellings = dict.fromkeys(blanks, "")
    for text in texts.value_counts().index:
        spellings.setdefault(text.casefold(), text)
    return texts.map({text: spellings[text.casefold()] for text in texts.unique()}).to_numpy()


def events(table: Table) -> Array:
    """What each order was. A word that is not known is asked about, unless it is so rare as to be a slip."""
    stated = table.options.events
    if "event" not in table:
        if ANY_WORD in stated:
            return np.full(len(table), _EVENTS[logs.MEANINGS[stated[ANY_WORD]]], dtype=object)
        raise _question_of_column(table)
    meanings = logs.MEANINGS | {word: logs.MEANINGS[ours] for word, ours in stated.items()}
    codes, choices = table.categorise("event", meanings)
    _ask_of_unknown_words(table, codes < 0)
    table.refuse(codes < 0, "event", "{cell} is not known. Say what it means with --event WORD=failure.")
    words.account(table, ("event",))
    named = np.array([*choices, "pass"], dtype=object)[codes]
    if np.isin(named, logs.FINDINGS).any():
        table.warnings.append(
            "A defect that was found counts as a failure of its part, at its own bill, and inspections are taken to go "
            "on as they are. To judge their interval, use `bayesrel strategies` on that class."
        )
    return np.array([*(_EVENTS[choice] for choice in choices), OTHER_WORK], dtype=object)[codes]


def _ask_of_unknown_words(table: Table, unknown: Array) -> None:
    spellings = table["event"].mapped(lambda text: dates.as_text(text).strip())
    unknown_words, counts = np.unique(spellings[unknown], return_counts=True)
    if not len(counts) or (counts.max() <= _STRAY_ROWS and counts.sum() <= max(_STRAY_SHARE * len(table), 1)):
        return
    problem = (
        f"column '{table['event'].name}' has words that are not known: {some(list(map(repr, unknown_words)), 12)}. "
        "Say what each means, with --event WORD=failure, repair, replacement (planned work that renews), pass (other "
        "work) or ignore."
    )
    raise table.error(
        problem, _guessed_words(table, table["event"].name, list(unknown_words)), cause="events"
    )


def _question_of_column(table: Table) -> Question:
    problem = f"{table.source}: no column says what kind of work each order was."
    advice = f"Name one {Remedy.column('event')}."
    missing = MissingInput(problem, advice, Remedy.column("event"), cause="event", table=table)
    guess = guesses.for_missing(missing, table)
    header = None if guess is None else guess.options.get("columns", {}).get("event")
    if header is None:
        return missing
    cells = [dates.as_text(cell) for cell in table.column(header).distinct[1]]
    remedy = (Remedy.column("event", header).advised()) | _guessed_words(table, header, cells)
    return Question(f"{problem} {advice}", remedy, Remedy.column("event"), cause="event")


def _guessed_words(table: Table, header: str, cells: list[str]) -> Remedy:
    """The likely meaning of each word, and a column that may hold the failure codes."""
    meanings = {cell: _sign(normalised(cell)) or _flag_sign(header, normalised(cell)) for cell in cells}
    meanings = {cell: meaning or "pass" for cell, meaning in meanings.items()}
    proviso = "A replacement is planned work that makes parts new; a pass neither mends nor renews."
    remedy = Remedy.of(events=meanings).advised(proviso)
    codes = [name for name in table.spare if name != header and vocabulary.words(name).endswith("code")]
    if "mode" in table or table.is_named("mode") or len(codes) != 1:
        return remedy
    return remedy | Remedy.column("mode", codes[0]).advised()


def _sign(word: str) -> str | None:
    return next((meaning for meaning, signs in _SIGNS.items() if re.fullmatch(signs, word)), None)


def _flag_sign(header: str, word: str) -> str | None:
    """A yes means what its header says, and a no the other kind of work."""
    if_yes = _sign(vocabulary.words(header))
    if if_yes is None or word not in (*states.YES, *states.NO, "x", ""):
        return None
    if word in (*states.YES, "x"):
        return if_yes
    return "replacement" if if_yes == "failure" else "failure"
