"""Guess from a table's cells what it lacks: the column for a role, or the dates that bound its records.

A guess is only ever advised, and never applied unasked. None is made where a wrong one would turn the meaning round.
"""

import re

import numpy as np

from bayesrel.records.readers import states, times_of_day
from bayesrel.records.readers.calendars import Calendar
from bayesrel.records.readers.roles import holds_event_words
from bayesrel.tables import dates, vocabulary
from bayesrel.tables.column import normalised
from bayesrel.tables.questions import DATE, MissingInput, Question, Remedy
from bayesrel.tables.table import ANY_WORD, NO_COLUMN, Table

_OF_FAILURE = re.compile(
    r"fail|break|brok|fault|defect|dead|died|death|crack|leak|burst|trip|corrective|unplanned|unsched"
)
_OF_SURVIVAL = re.compile(
    r"\b(not?|non)\b|prevent|\bpm\b|\bplanned|\bscheduled|routine|cens|suspen|surviv|alive|running|working|active|\bok\b"
    r"|in (service|use)|operating|good|\bpass|intact|healthy|free"
)
_OF_ASSETS = re.compile(
    r"asset|equip|machine|unit|line|plant|turbine|vehicle|device|station|serial|tag|location"
)
_NOT_OF_UNITS = re.compile(
    r"message|descr|text|comment|remark|\bnotes?\b|status|state|code|reason|cause|type|categor|class|priorit|severity"
    r"|shift|operator|technician|crew|inspector|user|alarm|fault|error|cost|price|hours|duration|product|order|\bwo\b"
)
_OF_ESTIMATES = re.compile(
    r"estimat|\best\b|expect|plan|schedul|due|target|forecast|\beta\b|updated|modified|created"
)
_OF_CAUSES = re.compile(r"reason|cause|alarm|symptom|problem|(fault|failure) (mode|code|type|text)")
_DENSE = 30
"""With so many days on record, the first and the last lie within a few percent of the ends of the watch."""


def for_missing(missing: MissingInput, whole: Table) -> Remedy | None:
    """What the table most likely needs. The question may have come from a sample of the `whole` table."""
    table = missing.table
    role = missing.cause
    if role in ("as_of", "records_began"):
        return _bound(table, whole, role) if Remedy({role: DATE}) in missing.remedies else None
    if table.options.wide:
        return None
    columns = _Columns(table)
    if role in ("failed", "event") and (log := _as_log(columns)):
        return log
    guess = {"unit": _unit, "failed": _failed, "event": _event, "restored": _restored}.get(role)
    remedy = guess(columns) if guess else _dated(columns, role) or _amount(columns, role)
    if remedy is None and Remedy.column("unit", NO_COLUMN) in missing.remedies:
        return Remedy.column("unit", NO_COLUMN).advised()
    return remedy


class _Columns:
    """The unused columns of a table by what they hold.

    Those that are not `dated` have the most distinct cells first.
    """

    def __init__(self, table: Table) -> None:
        self.table = table
        self.distinct = {name: table.frame[name].nunique() for name in table.unused[:200]}
        filled = [name for name in self.distinct if self.distinct[name]]
        self.dated = [name for name in filled if table.holds_dates(name)]
        self.others = sorted(
            (name for name in filled if name not in self.dated), key=lambda name: -self.distinct[name]
        )
        self.numbers = [name for name in self.others if not table.column(name).is_text]
        self.texts = [name for name in self.others if name not in self.numbers]

    def by_median_day(self, names: list[str]) -> list[str]:
        def median_day(name: str) -> float:
            days = dates.read(self.table.column(name).distinct[1], None)
            return float(np.median(np.nan_to_num(days, nan=np.inf)))

        return sorted(names, key=median_day)

    def flag_meaning(self, name: str) -> str | None:
        """What a yes means in a column of yes and no, by its header: 'failed' or 'censored'."""
        words = vocabulary.words(name)
        if _OF_SURVIVAL.search(words):
            return "censored"
        return "failed" if _OF_FAILURE.search(words) else None

    def is_flag(self, name: str) -> bool:
        words = self.table.column(name).few_words()
        return bool(words) and words <= {*states.YES, *states.NO}


def _bound(table: Table, whole: Table, key: str) -> Remedy:
    """The first or the last day of a log that has many. Otherwise only the user knows the date."""
    role = table.first_of("stopped", "date")
    blank = Remedy({key: DATE}).advised()
    if (
        role not in table
        or table.has_any("failure_date", "removed")
        or table.columns[role] not in whole.frame
    ):
        return blank
    probe = whole.subset()
    probe.columns = {role: table.columns[role]}
    probe.options = table.options.with_options(as_of=None, records_began=None)
    try:
        days = Calendar(probe).written(role).days
    except Question:
        return blank
    days = days[(days > dates.EXCEL_EPOCH + 3) & (days < dates.today() + 1)]
    if len(np.unique(np.floor(days))) < _DENSE:
        return blank
    if key == "as_of":
        proviso = "The as-of date is that of the last row: give a later one if the log was kept for longer."
        return Remedy.of(as_of=dates.iso(days.max())).advised(proviso)
    proviso = (
        "The records are taken to begin with the first row: give an earlier date if they did so earlier."
    )
    if role == "date":
        proviso += " Each unit then counts as new on that date, unless it has a date of installation."
    # No event can come at the very moment at which its watch opens.
    return Remedy.of(records_began=dates.iso(np.ceil(days.min()) - 1)).advised(proviso)


def _as_log(columns: _Columns) -> Remedy | None:
    """Beside dates, the duration of a work order is no age."""
    table = columns.table
    is_duration = (
        "time" in table and not table.is_named("time") and "duration" in vocabulary.words(table["time"].name)
    )
    if is_duration and columns.dated and table.repeats_units:
        return Remedy.column("date", columns.dated[0]).advised()
    return None


def _dated(columns: _Columns, role: str) -> Remedy | None:
    table = columns.table
    dated = [
        name for name in columns.dated if not _OF_ESTIMATES.search(vocabulary.words(name))
    ] or columns.dated
    if role == "installed" and "failure_date" in table and (not dated or table.repeats_units):
        return Remedy.column("date", table.columns["failure_date"]).advised()
    if not dated:
        return None
    if role == "stopped":
        starts = [name for name in dated if times_of_day.side(name) == "start"]
        name = columns.by_median_day(starts or dated)[0]
        proviso = (
            f"If '{name}' is when a stop ended, add a column of its start."
            if times_of_day.side(name) == "end"
            else ""
        )
        return Remedy.column(role, name).advised(proviso)
    if role in ("time", "date") and "date" in table.roles:
        repeats = table.repeats_units or ("unit" not in table and _names_units(columns, at_least=3))
        if len(dated) == 1 or repeats or table.options.events or "failure_date" not in table.roles:
            return Remedy.column("date", dated[0]).advised()
        role = "installed"
    if role == "installed":
        return Remedy.column(role, columns.by_median_day(dated)[0]).advised()
    if role != "removed":
        return None
    if table.has_any("failed", "censored"):
        return Remedy.column(role, dated[0]).advised()
    if _OF_SURVIVAL.search(vocabulary.words(dated[0])):
        return None
    proviso = (
        f"If a date in '{dated[0]}' may be a removal with no failure, its role is removed, beside a state."
    )
    return Remedy.column("failure_date", dated[0]).advised(proviso)


def _restored(columns: _Columns) -> Remedy | None:
    actual = [name for name in columns.dated if not _OF_ESTIMATES.search(vocabulary.words(name))]
    ends = [name for name in actual if times_of_day.side(name) == "end"] or actual
    return Remedy.column("restored", ends[0]).advised() if len(ends) == 1 else None


def _names_units(columns: _Columns, at_least: float = 1) -> list[str]:
    """The columns that could name the units, the likeliest first. Each name has more than so many rows on average."""
    table = columns.table
    names = []
    for name in (*columns.texts, *columns.numbers):
        words = vocabulary.words(name)
        column = table.column(name)
        is_other = _NOT_OF_UNITS.search(words) and not _OF_ASSETS.search(words)
        is_amount = name in columns.numbers and np.any(np.nan_to_num(column.rough_numbers) % 1 > 0)
        if is_other or is_amount or column.holds_times_of_day or columns.is_flag(name):
            continue
        if columns.distinct[name] * at_least < len(table) and (
            name in columns.numbers or not holds_event_words(table, name)
        ):
            names.append(name)
    return sorted(names, key=lambda name: not _OF_ASSETS.search(vocabulary.words(name)))


def _unit(columns: _Columns) -> Remedy | None:
    names = _names_units(columns)
    if not names and "stopped" not in columns.table:
        names = _names_units(columns, at_least=0)
    return Remedy.column("unit", names[0]).advised() if names else None


def _failed(columns: _Columns) -> Remedy | None:
    table = columns.table
    few = [name for name in reversed(columns.others) if columns.distinct[name] <= 4]
    for name in few:
        if columns.is_flag(name):
            if meaning := columns.flag_meaning(name):
                other = (
                    "a survivor, its role is censored"
                    if meaning == "failed"
                    else "a failure, its role is failed"
                )
                return Remedy.column(meaning, name).advised(f"If 1 or yes in '{name}' is {other}.")
        elif name in columns.texts and holds_event_words(table, name):
            return Remedy.column("failed", name).advised()
    if "mode" in table:
        return Remedy.of(columns=dict.fromkeys(("failed", "mode"), table.columns["mode"])).advised()
    # Words other than yes and no are asked about one by one, so their column cannot be read the wrong way round.
    worded = [
        name
        for name in few
        if name in columns.texts and columns.distinct[name] == 2 and not columns.is_flag(name)
    ]
    return Remedy.column("failed", worded[0]).advised() if worded else None


def _event(columns: _Columns) -> Remedy | None:
    table = columns.table
    for name in filter(columns.is_flag, columns.others):
        if meaning := columns.flag_meaning(name):
            words = {
                dates.as_text(cell): normalised(str(cell)) in states.YES
                for cell in table.column(name).distinct[1]
            }
            events = {
                word: "failure" if is_yes == (meaning == "failed") else "pass"
                for word, is_yes in words.items()
            }
            proviso = (
                f"The rows of '{name}' that are mapped to pass count as work that neither mends nor renews."
            )
            return Remedy.of(columns={"event": name}, events=events).advised(proviso)
    texts = [name for name in reversed(columns.texts) if not columns.is_flag(name)]
    # A column of causes says why each row's unit failed, and not whether.
    texts = [name for name in texts if not _OF_CAUSES.search(vocabulary.words(name))]
    telling = [name for name in texts if holds_event_words(table, name)]
    if names := telling or [name for name in texts if 1 < columns.distinct[name] <= 12]:
        proviso = f"If every row is a failure, whatever '{names[0]}' says, add --event '*=failure'."
        return Remedy.column("event", names[0]).advised(proviso)
    return Remedy.words([ANY_WORD], "failure").advised(
        "Give --event only if every row is a failure; leave any others out with --where."
    )


def _amount(columns: _Columns, role: str) -> Remedy | None:
    """A cost or a temperature is a number too, so only a lone candidate is offered."""
    table = columns.table
    if role == "state":
        names = [name for name in columns.texts if 1 < columns.distinct[name] <= 12]
    elif role in ("time", "level", "exposure", "count"):
        varied = [name for name in columns.numbers if columns.distinct[name] > min(2, len(table) - 1)]
        names = [name for name in varied if not _is_row_number(table, name)]
    else:
        return None
    return Remedy.column(role, names[0]).advised() if len(names) == 1 else None


def _is_row_number(table: Table, name: str) -> bool:
    steps = np.diff(np.nan_to_num(table.column(name).rough_numbers, posinf=0, neginf=0))
    return len(steps) > 1 and bool(np.all(steps == 1))
