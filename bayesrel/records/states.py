"""The words that say whether a unit failed."""

import numpy as np

from bayesrel.errors import InputError, unknown
from bayesrel.maths import Array
from bayesrel.records import vocabulary
from bayesrel.records.table import Table

FAILED, RUNNING, LEFT, INTERVAL = range(4)
_YES = ("1", "true", "yes", "y", "wahr", "vrai", "ja")
_NO = ("0", "false", "no", "n", "falsch", "faux", "nein")
_WORDS = {
    FAILED: "failed, failure, fail, broken, breakdown, exact",
    RUNNING: "censored, suspended, suspension, suspend, running, survived, working, ok, in service, active, operating, "
    "right, right censored, right-censored, not failed",
    LEFT: "left, left censored, left-censored",
    INTERVAL: "interval, interval censored, interval-censored",
}
_STATES = {word: state for state, words in _WORDS.items() for word in words.split(", ")}


def failure_flags(table: Table) -> Array:
    """Whether each row is a failure at its time."""
    found = states(table)
    table.refuse(
        found >= LEFT, _role(table), "a failure with no exact time needs the columns lower and upper."
    )
    return found == FAILED


def states(table: Table) -> Array:
    """`FAILED`, `RUNNING`, `LEFT` or `INTERVAL` for each row."""
    if "failed" in table and "censored" in table:
        raise InputError(
            f"{table.source}: both '{table.columns['failed']}' and '{table.columns['censored']}' say which "
            f"units failed. Choose one {table.remedy('failed', table.columns['failed'])}."
        )
    if "failed" not in table and "censored" not in table:
        if table.unused or "mode" in table:
            table.require("failed", "1 for a failure and 0 for a unit still running")
        table.notes.append("No column says which units failed, so all are taken to have failed.")
        return np.full(len(table), FAILED)
    role, events = _role(table), table.form.events
    used, (yes, no) = table.spellings(role), (FAILED, RUNNING) if role == "failed" else (RUNNING, FAILED)
    meanings = dict.fromkeys(_YES, yes) | dict.fromkeys(_NO, no)
    _require_clarity(table, role, used & set(meanings) - set(events), "2" in used and "0" not in used)
    # F is "false" beside T, and "failed" otherwise. Under `censored` those would be opposites.
    letters = {"t": yes, "f": no} if "t" in used else {"s": RUNNING, "c": RUNNING}
    if "t" not in used and (used & {"s", "c"} or role == "failed"):
        letters["f"] = FAILED
    for ours in events.values():
        if ours not in _STATES:
            raise InputError(unknown("state", ours, ["failed", "censored", "ignore"]))
    meanings |= _STATES | letters | {word: _STATES[ours] for word, ours in events.items()}
    advice = (
        "Write 1 or 0, or 'failed' or 'running'; or map the word with --event WORD=failed or WORD=censored."
    )
    places, choices = table.words(role, meanings, advice)
    return np.array([*choices, RUNNING], dtype=np.int8)[places]


def are_of_units(table: Table) -> bool:
    """Whether the column holds states, with some unit still running, and not the events of a log."""
    own = {word: _STATES.get(ours) for word, ours in table.form.events.items()}
    known = _STATES | dict.fromkeys([*_YES, "f"], FAILED) | dict.fromkeys([*_NO, "s"], RUNNING) | own
    meanings = {known.get(word) for word in table.spellings(_role(table))}
    return (
        None not in meanings
        and RUNNING in meanings
        and ("unit" not in table or not table.frame[table.columns["unit"]].duplicated().any())
    )


def _role(table: Table) -> str:
    return "failed" if "failed" in table else "censored"


def _require_clarity(table: Table, role: str, unmapped: set[str], with_twos: bool) -> None:
    name = table.columns[role]
    if with_twos and "1" in unmapped:
        raise InputError(
            f"{table.source}, column '{name}': either 1 or 2 could mean failed. Say what each means, as with "
            "--event 2=failed --event 1=censored (in a study or Python, under events)."
        )
    if unmapped and vocabulary.is_vague(name) and role not in table.form.columns:
        raise InputError(
            f"{table.source}, column '{name}': 1 could mean failed or working. If it means failed, say so "
            f"{table.remedy('failed', name)}; if it means working, {table.remedy('censored', name)}."
        )
