"""Finding the columns of the time, unit or event by the headers of exports, or by a guess to be confirmed."""

from collections.abc import Callable

import numpy as np

from bayesrel.core.errors import InputError
from bayesrel.records.readers import logs, states
from bayesrel.tables import dates, vocabulary
from bayesrel.tables.column import Column
from bayesrel.tables.faults import MissingInput
from bayesrel.tables.read_options import flag
from bayesrel.tables.table import ANY_WORD, Table

_SAMPLE = 5000
_TRIAL_DATES = {"as_of": dates.iso(dates.today()), "records_began": "1900-01-02"}
"""For each option that may be missing, a value with which to find what else is missing."""


def settle(table: Table, last_resort: bool) -> None:
    """Correct the roles that the headers gave, by what the columns hold. As a `last_resort`, try less sure headers."""
    for role in ("event", "failed"):
        # The status of a work order says whether it is closed, and not what happened.
        name = table.columns.get(role, "")
        if vocabulary.is_ambiguous(name) and not table.is_named(role) and not _holds_event_words(table, name):
            others = vocabulary.candidates("event", table.unused)
            other = others[0] if len(others) == 1 else vocabulary.fallback_header("event", table.unused)
            table.columns[role] = other or name
    for age, date in (("time", "date"), ("failed", "failure_date")):
        if age in table and date in table.roles and date not in table and table[age].holds_dates:
            table.reassign(age, date)
    if not last_resort:
        return

    def take(role: str) -> None:
        name = vocabulary.fallback_header(role, table.unused)
        if name and role in table.roles and table.is_open(role):
            table.columns[role] = name

    take("unit")
    if not table.has_any("time", "lower", "upper"):
        take("installed")
        if "installed" in table and "date" not in table and not table.repeats_units:
            take("failure_date")
        if not table.has_any("failure_date", "removed"):
            take("date")
    if not table.has_any("lower", "upper", *vocabulary.DATE_ROLES):
        take("time")
        if table.columns.get("time", "").casefold().endswith("stop"):
            take("entry")
    if "failed" not in table:
        take("event")


def explained(error: MissingInput, table: Table, read: Callable[[Table, list[Table]], object]) -> InputError:
    """Add to an error all the flags that the table seems to need.

    `read(table, seen)` tries a reading, and leaves in `seen` the table with its roles.
    """
    numbered = sum(name[-1:].isdigit() for name in table.frame) > 1
    if error.key == "time" and numbered and vocabulary.candidates("shipped", table.frame):
        return InputError(
            f"{error} If these are warranty returns, write each period as a date, 2024-01, 2024-Q1 or 2024-W01, or "
            "number them from 1."
        )
    table = table.subset(np.arange(min(len(table), _SAMPLE)))
    columns, events, options, then = dict[str, str](), dict[str, str](), dict[str, str](), ""
    unknown_words: dict[str, str] = {}
    for _ in range(8):
        trial, seen = table.subset(), list[Table]()
        trial.options = table.options.with_options(
            columns={**table.options.columns, **columns},
            events={**unknown_words, **table.options.events, **events},
            **{key: _TRIAL_DATES[key] for key in options},
        )
        try:
            read(trial, seen)
        except MissingInput as missing:
            if missing.key in _TRIAL_DATES:
                options[missing.key] = "YYYY-MM-DD"
                continue
            if guess := _guess_columns(seen[-1], missing.key):
                columns |= guess
                continue
            if missing.key == "event" and not events:
                events[ANY_WORD] = "failure"
                continue
            then += f"\nThen {str(missing).removeprefix(f'{table.source}: ')}"
        except InputError as other:
            first = str(other).splitlines()[0].removeprefix(table.source).lstrip(":, ")
            then += f"\nThen see to this: {first}"
            if "is not known" in first and "event" in seen[-1] and not unknown_words:
                unknown_words[ANY_WORD] = "pass"
                continue
        break
    flags = [flag("column", f"{role}={name}") for role, name in columns.items()]
    flags += [flag("event", f"{word}={ours}") for word, ours in events.items()]
    flags += [flag(key, value) for key, value in options.items()]
    if error.key in _TRIAL_DATES:
        return InputError(f"{error} In all, it needs: {' '.join(flags)}") if len(flags) > 1 else error
    if not (columns or events):
        return error
    keywords = [f"{key}={value!r}" for key, value in (columns | options).items()]
    keywords += [f"{events=}"] * bool(events)
    provisos = [words.format(columns[role]) for role, words in _PROVISOS.items() if role in columns]
    provisos += ["Give --event only if every row is a failure."] * bool(events)
    advice = " ".join([f"(In Python, {', '.join(keywords)}.) Check that each column means that.", *provisos])
    return InputError(f"{error.problem}\nGoing by the cells, try: {' '.join(flags)}\n{advice}{then}")


_PROVISOS = {
    "event": "If every row is a failure, whatever '{}' says, add --event '*=failure'.",
    "failed": "If 1 or yes in '{}' is a survivor, its role is censored.",
    "failure_date": "If a date in '{}' may be a removal with no failure, its role is removed, beside a state.",
}


def _guess_columns(table: Table, role: str) -> dict[str, str]:
    """Guess the column for a missing role, or for other roles that would do instead."""
    if table.options.wide:
        return {}
    distinct = {name: table.frame[name].nunique() for name in table.unused[:200]}
    names = sorted((name for name in distinct if distinct[name]), key=lambda name: -distinct[name])
    dated = [name for name in table.unused if name in names and table.column(name).holds_dates]
    others = [name for name in names if name not in dated]
    numbers = [name for name in others if not table.column(name).is_text]
    varied = [name for name in numbers if distinct[name] > min(2, len(table) - 1)]
    amounts = [name for name in varied if not _is_row_number(table.column(name))]
    if role == "installed" and "failure_date" in table and (not dated or table.repeats_units):
        return {"date": table.columns["failure_date"]}
    if role in ("time", "date") and dated and "date" in table.roles:
        is_log = len(dated) == 1 or table.repeats_units or table.options.events
        if is_log or "failure_date" not in table.roles:
            return {"date": dated[0]}
        role = "installed"
    if role == "installed":
        return {role: min(dated, key=lambda name: _median_day(table, name))} if dated else {}
    if role == "removed":
        role = role if table.has_any("failed", "censored") else "failure_date"
        return {role: dated[0]} if dated else {}
    telling = [name for name in reversed(others) if _holds_event_words(table, name)]
    if role == "failed":
        found = [name for name in telling if distinct[name] <= 4]
        if not found and "mode" in table:
            return dict.fromkeys(("failed", "mode"), table.columns["mode"])
        found = found or [name for name in others if distinct[name] == 2]
    elif role == "event":
        texts = [name for name in reversed(others) if name not in numbers]
        found = [name for name in texts if name in telling]
        found = found or [name for name in texts if 1 < distinct[name] <= 12]
    elif role == "unit":
        repeated = [name for name in others if distinct[name] < len(table)]
        found = [name for name in repeated if name not in (*numbers, *telling)] or repeated or others
    else:
        found = amounts if role in ("time", "level", "exposure", "count") else []
    # A cost or a temperature is a number too, so only a lone candidate is offered.
    lone = len(found) == 1 or role in ("unit", "event", "failed")
    return {role: found[0]} if found and lone else {}


def _holds_event_words(table: Table, name: str) -> bool:
    return bool(table.column(name).spellings & {*table.options.events, *logs.MEANINGS, *states.WORDS})


def _is_row_number(column: Column) -> bool:
    steps = np.diff(np.nan_to_num(column.rough_numbers, posinf=0, neginf=0))
    return len(steps) > 1 and bool(np.all(steps == 1))


def _median_day(table: Table, name: str) -> float:
    days = dates.read(table.column(name).distinct[1], None)
    return float(np.median(np.nan_to_num(days, nan=np.inf)))
