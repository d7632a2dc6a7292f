"""Read the column that says whether each unit failed or was censored."""

import re

import numpy as np

from bayesrel.core.errors import unknown
from bayesrel.core.wording import some
from bayesrel.maths import Array
from bayesrel.tables import vocabulary
from bayesrel.tables.column import normalised
from bayesrel.tables.questions import Question, Remedy
from bayesrel.tables.table import ANY_WORD, NO_COLUMN, Table

FAILED, RUNNING, LEFT, INTERVAL = range(4)
_ROLES = ("failed", "censored")
_OFFERED = ("failed", "censored")
YES = ("1", "true", "yes", "y", "wahr", "vrai", "ja")
NO = ("0", "false", "no", "n", "falsch", "faux", "nein")
_WORDS = {
    FAILED: "failed, failure, fail, broken, breakdown, exact",
    RUNNING: "censored, suspended, suspension, suspend, running, survived, working, ok, in service, active, operating, "
    "right, right censored, right-censored, not failed",
    LEFT: "left, left censored, left-censored",
    INTERVAL: "interval, interval censored, interval-censored",
}
_STATES = {word: state for state, words in _WORDS.items() for word in words.split(", ")}
PLANNED = "replacement"
"""The meaning of a word for a unit that was taken out unfailed, as planned. Its life is censored."""
_MEANINGS = _STATES | {PLANNED: RUNNING}
_ALL_FAILED = Remedy.column("failed", NO_COLUMN)
_WORDS_ADVICE = (
    "Write 1 or 0, or 'failed' or 'running'; or map the word with --event WORD=failed or WORD=censored."
)
_NUMBERS_ADVICE = (
    "Write 1 or 0. If the column counts failures, name the count of the survivors too: with --column censored=NAME if "
    "they left at that age, or tested=NAME if all were tested once then; with none, use count={name!r} and "
    "failed=none. If it holds 0 or the code of a cause, give it both roles, failed and mode."
)
WORDS = {*_STATES, *YES, *NO, "f", "s"}
_NO_CAUSE = ("", "none", "-", "n/a", "na", "no failure", "s", *NO)
_MAYBE_CAUSES = re.compile(
    r".*(remov|replac|retir|scrap|prevent|plann|schedul|withdr|sold|lost|surviv|censor).*|pm|c"
)


def failure_flags(table: Table) -> Array:
    """Whether each row is a failure at its time."""
    found = states(table)
    role = table.first_of(*_ROLES)
    table.refuse(found >= LEFT, role, "a failure with no exact time needs the columns lower and upper.")
    return found == FAILED


def states(table: Table) -> Array:
    """`FAILED`, `RUNNING`, `LEFT` or `INTERVAL` for each row."""
    if "failed" in table and "censored" in table:
        choices = [Remedy.column(role, NO_COLUMN) for role in reversed(_ROLES)]
        problem = f"both '{table['failed'].name}' and '{table['censored'].name}' say which units failed."
        raise table.error(f"{problem} To use the first, say so {choices[0]}.", *choices, cause="failed")
    if not table.has_any(*_ROLES):
        if (table.unexplained or "mode" in table) and not table.declines("failed"):
            hint = (
                f"If 1 marks a survivor, its role is censored. If every unit failed, say {_ALL_FAILED.flags}."
            )
            meaning = "1 for a failure and 0 for a unit still running"
            table.require("failed", meaning, hint, Remedy.column("censored"), _ALL_FAILED)
        table.notes.append("No column says which units failed, so all are taken to have failed.")
        table.outcomes = np.ones(len(table))
        return np.full(len(table), FAILED)
    # Beside a column of events, some of the user's words are for that.
    role = table.first_of(*_ROLES)
    given = table.options.events
    events = {word: given[word] for word in given if given[word] in _STATES or "event" not in table}
    used = table[role].spellings
    yes, no = (FAILED, RUNNING) if role == "failed" else (RUNNING, FAILED)
    meanings = dict.fromkeys(YES, yes) | dict.fromkeys(NO, no)
    if table.columns.get("mode") == table.columns[role]:
        meanings = _causes(table, used)
    elif not (all(map(str.isdecimal, used)) and "0" in used and used - {"0", "1", *events}):
        # Other numbers are counts or causes, and are refused below.
        _require_clarity(table, role, used & set(meanings) - set(events), "2" in used and "0" not in used)
    if used <= {"x", ""} and not vocabulary.is_ambiguous(table.columns[role]) and used:
        meanings |= {"x": yes, "": no}
    # F is "false" beside T, and "failed" otherwise. Under `censored` those would be opposites.
    letters = {"t": yes, "f": no} if "t" in used else {"s": RUNNING, "c": RUNNING}
    if "t" not in used and (used & {"s", "c"} or role == "failed"):
        letters["f"] = FAILED
    for word, ours in events.items():
        if ours not in _MEANINGS:
            remedies = [Remedy.words([word], meaning) for meaning in _OFFERED]
            raise Question(unknown("state", ours, [*_OFFERED, "ignore"]), *remedies, cause="events")
    meanings |= _STATES | letters | {word: _MEANINGS[ours] for word, ours in events.items()}
    numeric = all(word.isdecimal() for word in used) and not used <= meanings.keys()
    if numeric:
        advice = _NUMBERS_ADVICE.format(name=table[role].name)
        codes, choices = table.categorise(
            role, meanings, advice, remedies=_roles_for_numbers(table[role].name)
        )
    else:
        codes, choices = table.categorise(role, meanings, _WORDS_ADVICE, _OFFERED)
    found = np.array([*choices, RUNNING], dtype=np.int8)[codes]
    table.outcomes = np.where(codes < 0, -1.0, found != RUNNING)
    return found


def planned_removals(table: Table) -> Array:
    """Whether each row has a word that the user has mapped to `PLANNED`."""
    words = {normalised(word) for word, ours in table.options.events.items() if ours == PLANNED}
    if not words or not table.has_any(*_ROLES):
        return np.zeros(len(table), dtype=bool)
    return table[table.first_of(*_ROLES)].mapped(lambda cell: normalised(cell) in words, bool)


def _roles_for_numbers(header: str) -> list[Remedy]:
    """What a column of numbers other than 1 and 0 may be: counts beside others, counts alone, or causes."""
    return [
        Remedy.column("censored"),
        Remedy.column("tested"),
        Remedy.of(columns={"count": header, "failed": NO_COLUMN}),
        Remedy.of(columns={"failed": header, "mode": header}),
    ]


def _causes(table: Table, used: set[str]) -> dict[str, int]:
    """The state for each word, in a column that holds the cause of each failure."""
    running = dict.fromkeys(_NO_CAUSE, RUNNING)
    stated = {*table.options.events, *_STATES}
    causes = sorted(word for word in used - stated - set(running) if not _MAYBE_CAUSES.fullmatch(word))
    if ANY_WORD in stated or not causes:
        return running
    if used <= set(causes) and not table["failed"].missing.any():
        raise Question(
            f"{table.source}, column '{table['failed'].name}': nothing says which of {some(causes)} is a survivor. "
            "Say so with --event WORD=censored; or, if all failed, with --event '*=failed'.",
            *(Remedy.words([word], "censored") for word in causes),
            Remedy.words([ANY_WORD], "failed"),
            cause="events",
        )
    table.notes.append(f"Taken as causes of failure: {some(causes)}.")
    return running | dict.fromkeys(causes, FAILED)


def holds_states(table: Table) -> bool:
    """Whether the column holds states, with some unit still running, and not the events of a log."""
    own = {word: _STATES.get(ours) for word, ours in table.options.events.items()}
    known = _STATES | dict.fromkeys([*YES, "f"], FAILED) | dict.fromkeys([*NO, "s"], RUNNING) | own
    meanings = {known.get(word) for word in table[table.first_of(*_ROLES)].spellings}
    return None not in meanings and RUNNING in meanings and not table.repeats_units


def _require_clarity(table: Table, role: str, unmapped: set[str], with_twos: bool) -> None:
    name = table.columns[role]
    if with_twos and "1" in unmapped:
        raise Question(
            f"{table.source}, column '{name}': either 1 or 2 could mean failed. Say what each means, as with "
            "--event 2=failed --event 1=censored (in a study or Python, under events).",
            Remedy.of(events={"2": "failed", "1": "censored"}),
            Remedy.of(events={"1": "failed", "2": "censored"}),
            cause="events",
        )
    if unmapped and vocabulary.is_ambiguous(name) and not table.is_named(role):
        failed = Remedy.column("failed", name)
        working = Remedy.column("censored", name)
        raise Question(
            f"{table.source}, column '{name}': 1 could mean failed or working. If it means failed, say so {failed}; if "
            f"it means working, {working}.",
            failed,
            working,
            cause="failed",
        )
