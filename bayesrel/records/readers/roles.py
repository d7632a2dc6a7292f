"""Roles that no plain header gives: those of exports, and a guess from the cells for the user to confirm."""

from collections.abc import Callable

import numpy as np

from bayesrel.core.errors import InputError
from bayesrel.records.readers import logs, states
from bayesrel.tables import dates, numerals, vocabulary
from bayesrel.tables.faults import Lacking
from bayesrel.tables.read_options import flag
from bayesrel.tables.table import ANY_WORD, Table

_SAMPLE = 5000
_OPTIONS = {"as_of": ("YYYY-MM-DD", dates.iso(dates.today())), "records_began": ("YYYY-MM-DD", "1900-01-02")}
"""How each is shown, and a value with which to see what else is lacking."""


def settle(table: Table, roles: tuple[str, ...], last_resort: bool) -> None:
    """Correct the roles that the headers gave, by what the columns hold. As a `last_resort`, try less sure headers."""
    for role in ("event", "failed"):
        # The status of a work order says whether it is closed, and not what happened.
        name = table.columns.get(role, "")
        if vocabulary.is_vague(name) and role not in table.form.columns and not _tells_events(table, name):
            others = vocabulary.candidates("event", table.unused)
            other = others[0] if len(others) == 1 else vocabulary.last_resort("event", table.unused)
            table.columns[role] = other or name
    for age, date in (("time", "date"), ("failed", "failure_date")):
        if age in table and date in roles and date not in table and table.holds_dates(age):
            table.columns[date] = table.columns.pop(age)
    if not last_resort:
        return

    def take(role: str, test: Callable[[str], bool] = bool) -> None:
        name = vocabulary.last_resort(role, table.unused)
        if role in roles and table.seeks(role) and name and test(name):
            table.columns[role] = name

    take("unit")
    if not {"time", "lower", "upper"} & table.columns.keys():
        take("installed")
        if "installed" in table and "date" not in table and not _repeats(table):
            take("failure_date")
        if not {"failure_date", "removed"} & table.columns.keys():
            take("date")
    if not {"lower", "upper", *vocabulary.DATE_ROLES} & table.columns.keys():
        take("time")
        take("entry", lambda _: table.columns.get("time", "").casefold().endswith("stop"))
    if "failed" not in table:
        take("event")


def explained(error: Lacking, table: Table, read: Callable[[Table, list[Table]], object]) -> InputError:
    """The error, with all the flags that the table seems to need.

    `read(table, seen)` tries a reading, and leaves in `seen` the table with its roles.
    """
    numbered = sum(name[-1:].isdigit() for name in table.frame) > 1
    if error.key == "time" and numbered and vocabulary.candidates("shipped", table.frame):
        return InputError(
            f"{error} If these are warranty returns, write each period as a date, 2024-01, 2024-Q1 or 2024-W01, or "
            "number them from 1."
        )
    table = table.taken(np.arange(min(len(table), _SAMPLE)))
    columns, events, options, then = dict[str, str](), dict[str, str](), dict[str, str](), ""
    unknown_words: dict[str, str] = {}
    for _ in range(8):
        trial, seen = table.taken(), list[Table]()
        trial.form = table.form.with_options(
            columns={**table.form.columns, **columns},
            events={**unknown_words, **table.form.events, **events},
            **{key: _OPTIONS[key][1] for key in options},
        )
        try:
            read(trial, seen)
        except Lacking as lack:
            if lack.key in _OPTIONS:
                options[lack.key] = _OPTIONS[lack.key][0]
                continue
            if guess := _guessed(seen[-1], lack.key):
                columns |= guess
                continue
            if lack.key == "event" and not events:
                events[ANY_WORD] = "failure"
                continue
            then += f"\nThen {str(lack).removeprefix(f'{table.source}: ')}"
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
    if error.key in _OPTIONS:
        return InputError(f"{error} In all, it needs: {' '.join(flags)}") if len(flags) > 1 else error
    if not (columns or events):
        return error
    keywords = [f"{key}={value!r}" for key, value in (columns | options).items()] + [f"{events=}"] * bool(
        events
    )
    provisos = [words.format(columns[role]) for role, words in _PROVISOS.items() if role in columns]
    provisos += ["Give --event only if every row is a failure."] * bool(events)
    lines = [
        error.problem,
        f"Going by the cells, try: {' '.join(flags)}",
        " ".join([f"(In Python, {', '.join(keywords)}.) Check that each column means that.", *provisos]),
    ]
    return InputError("\n".join(lines) + then)


_PROVISOS = {
    "event": "If every row is a failure, whatever '{}' says, add --event '*=failure'.",
    "failed": "If 1 or yes in '{}' is a survivor, its role is censored.",
    "failure_date": "If a date in '{}' may be a removal with no failure, its role is removed, beside a state.",
}


def _guessed(table: Table, role: str) -> dict[str, str]:
    """Columns for a role that is lacking, or for others that would do in its place."""
    if table.form.wide:
        return {}
    distinct = {name: table.frame[name].nunique() for name in table.unused[:200]}
    names = sorted((name for name in distinct if distinct[name]), key=lambda name: -distinct[name])
    dated = [name for name in table.unused if name in names and table.probe(name).holds_dates("probe")]
    others = [name for name in names if name not in dated]
    numbers = [name for name in others if not table.probe(name).is_text("probe")]
    amounts = [
        name for name in numbers if distinct[name] > min(2, len(table) - 1) and not _numbers_rows(table, name)
    ]
    if role == "installed" and "failure_date" in table and (not dated or _repeats(table)):
        return {"date": table.columns["failure_date"]}
    if role in ("time", "date") and dated and "date" in table.roles:
        if "failure_date" not in table.roles or len(dated) == 1 or _repeats(table) or table.form.events:
            return {"date": dated[0]}
        role = "installed"
    if role == "installed":
        return {role: min(dated, key=lambda name: _middle_day(table, name))} if dated else {}
    if role == "removed":
        return {
            role if {"failed", "censored"} & table.columns.keys() else "failure_date": name
            for name in dated[:1]
        }
    telling = [name for name in reversed(others) if _tells_events(table, name)]
    if role == "failed":
        found = [name for name in telling if distinct[name] <= 4]
        if not found and "mode" in table:
            return dict.fromkeys(("failed", "mode"), table.columns["mode"])
        found = found or [name for name in others if distinct[name] == 2]
    elif role == "event":
        worded = [name for name in telling if name not in numbers]
        found = worded or [
            name for name in reversed(others) if name not in numbers and 1 < distinct[name] <= 12
        ]
    elif role == "unit":
        repeated = [name for name in others if distinct[name] < len(table)]
        found = [name for name in repeated if name not in (*numbers, *telling)] or repeated or others
    else:
        found = amounts if role in ("time", "level", "exposure", "count") else []
    # A cost or a temperature is a number too, so only a lone candidate is offered.
    lone = len(found) == 1 or role in ("unit", "event", "failed")
    return {role: found[0]} if found and lone else {}


def _tells_events(table: Table, name: str) -> bool:
    return bool(table.probe(name).spellings("probe") & {*table.form.events, *logs.MEANINGS, *states.WORDS})


def _repeats(table: Table) -> bool:
    return "unit" in table and table.frame[table.columns["unit"]].duplicated().any()


def _numbers_rows(table: Table, name: str) -> bool:
    return len(table) > 2 and bool(
        np.all(np.diff(np.nan_to_num(numerals.loosely(table.frame[name]), posinf=0, neginf=0)) == 1)
    )


def _middle_day(table: Table, name: str) -> float:
    days = dates.read(table.probe(name).distinct("probe")[1], None)
    return float(np.median(np.nan_to_num(days, nan=np.inf)))
