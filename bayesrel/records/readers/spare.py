"""Spare columns that change what some rows mean, as `inspected = No` does."""

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from bayesrel.core.wording import counted, listed
from bayesrel.records.readers.states import NO, YES
from bayesrel.records.readers.words import tell_of_events
from bayesrel.tables import dates, vocabulary
from bayesrel.tables.column import Column, normalised
from bayesrel.tables.questions import Question, Remedy
from bayesrel.tables.table import ANY_WORD, Table


class Doubt(NamedTuple):
    """Rows that may not be what the others are. The question is `sure` if a fit with them is plainly wrong.

    They are marked by some `words` in any column, by a yes under the headers `if_yes`, or by a no under `if_no`.
    """

    says: str
    sure: bool
    words: str = "(?!)"
    if_yes: str = "(?!)"
    if_no: str = "(?!)"
    codes: Mapping[str, set[str]] = {}
    """By a word of a header, the codes that mark such rows only under that."""


_GIVEN_UP = {"abandoned", "aborted", "incomplete", "postponed"}
VOID = Doubt(
    "are not real records",
    True,
    words=r"cancell?ed|void(ed)?|deleted|duplicate|false alarm|entered in error|invalid|(.* )?dlfl( .*)?",
    if_yes=r"cancell?ed|void(ed)?|deleted|deletion( indicator)?|duplicate|false alarm|invalid|excluded?",
    if_no=r"valid",
    codes={"status": {"can", "canc", "cxl", "rejected"}},
)
NOT_SEEN = Doubt(
    "are not of a real inspection",
    True,
    words=r"(not|un) ?(inspected|surveyed|measured|rated|assessed|visited|observed|done|performed|accessible)"
    r"|no (access|inspection|survey)|(survey |inspection )(abandoned|aborted)|inaccessible|skipped|"
    r"missed|estimated?|interpolated|imputed|assumed|copied"
    r"|(carried|brought|rolled) (forward|over)|forecast|predicted|projected|modell?ed",
    if_yes=r"(not|un) ?(inspected|surveyed|measured|rated)|no access|skipped|missed|estimated?|interpolated|imputed"
    r"|assumed|copied|carried (forward|over)|forecast|predicted|projected",
    if_no=r"(inspection |survey )?(inspected|surveyed|measured|rated|assessed|visited|observed|checked|examined|done"
    r"|performed|carried out)|(inspection|survey) completed?|inspection|survey|actual|access(ible)?",
    codes={
        "quality": {"bad", "uncertain", "suspect", "substituted", "stale"},
        "survey": _GIVEN_UP,
        "inspection": _GIVEN_UP,
    },
)
NOT_DONE = NOT_SEEN._replace(
    says="tell of work that was not done",
    words=r"not (done|performed|inspected)|no access|skipped|missed",
    if_yes="skipped|missed",
)
NOT_STOPPED = Doubt(
    "are not stops",
    True,
    words=r"run(ning)?|up(time)?|operating|in operation|producing|in production|productive|in service|"
    r"available|online|(full|partial) performance|generating|execute|derated?"
    r"|warning|info(rmation(al)?)?|advisory",
    if_yes=r"running|up|available|warning( only)?",
    if_no=r"(machine |line |unit )?(stop|stopped|down|tripped|caused stop|causes stop)",
)
PLANNED = Doubt(
    "are planned, and not failures",
    False,
    words=(
        r"(planned|scheduled|preventive|preventative)( \w+)?|pm|change ?over|set ?up|"
        r"(routine )?maintenance|inspection|cleaning"
    ),
    if_yes=r"(planned|scheduled|preventive|preventative)( \w+)?|pm",
    if_no=r"unplanned|unscheduled|breakdown|corrective",
)


_OF_LOGS = ("date", "stopped", "event", "grade", "level", "state")


def is_flag(column: Column) -> bool:
    return column.few_words() <= {*YES, *NO, "x", "t", "f"}


def question(table: Table, doubts: tuple[Doubt, ...]) -> None:
    """Stop at the rows that a column surely sets apart, and warn of those that it may."""
    if "failed" in table.roles and not table.has_any(
        *_OF_LOGS, "failed", "censored", "upper", "failure_date"
    ):
        # Any spare column may yet prove to be the one that says which units failed.
        return
    headers = [table.columns["part"]] if "part" in table else []
    for header in (*headers, *table.spare[:200]):
        if header in table.consulted:
            continue
        for doubt, words in _doubted(table, table.column(header), doubts):
            _ask(table, table.column(header), doubt, words)


def _doubted(table: Table, column: Column, doubts: tuple[Doubt, ...]) -> Iterator[tuple[Doubt, set[str]]]:
    """Each doubt that a column raises about some of the rows, and the words that mark those."""
    words = column.few_words(30)
    header = re.sub(r"^(is|was) ?| (flag|y n|yn|yes no)$", "", vocabulary.words(column.name))
    for doubt in doubts:
        if doubt is PLANNED and "stopped" not in table and ANY_WORD not in table.options.events:
            continue
        if is_flag(column) and re.fullmatch(doubt.if_yes, header):
            marked = words - {*NO, "f"}
        elif is_flag(column) and re.fullmatch(doubt.if_no, header):
            marked = words & {*NO, "f"} or ({""} if words == {"x"} and column.missing.any() else set())
        else:
            marked = {word for word in words if re.fullmatch(doubt.words, word.replace("_", " "))}
        for header_word, codes in doubt.codes.items():
            marked |= words & codes if header_word in header else set()
        marked -= set(table.options.events)
        if marked and (marked != words or column.missing.any()):
            yield doubt, marked


def _ask(table: Table, column: Column, doubt: Doubt, words: set[str]) -> None:
    rows = column.mapped(lambda text: normalised(text) in words, bool)
    # A failure or a repair is no inspection either, and must stay.
    must_stay = rows & tell_of_events(table) & (doubt in (NOT_SEEN, NOT_DONE))
    rows &= ~must_stay
    if not rows.any():
        return
    cells = {normalised(text): text for text in map(dates.as_text, column.distinct[1])}
    marked = [cells.get(word, word) for word in sorted(words)]
    leave_out = Remedy.of(where=[f"{column.name}!={','.join(marked)}"])
    every_word = [*cells.values(), *([""] if column.missing.any() else [])]
    # That no cell is empty is a shorter way to keep them all.
    is_long = len(every_word) > 5 and "" not in every_word
    keep = Remedy.of(where=[f"{column.name}!=" if is_long else f"{column.name}={','.join(every_word)}"])
    about = (
        f"'{column.name}' has {listed(list(map(repr, marked)))} in {counted(rows.sum(), 'row')}, such as row "
        f"{table.row_names[rows][0]}, which suggests that they {doubt.says}."
    )
    # Among lifetimes, a word such as 'cancelled' or 'void' may tell how a life ended.
    is_sure = doubt.sure and not must_stay.any() and (is_flag(column) or table.has_any(*_OF_LOGS))
    if must_stay.any():
        advice = "If so, remove them, but keep the failures and the work that it marks too."
    else:
        advice = f"If so, leave them out {leave_out}."
    advice += f" If they count like the rest, say so with {keep.flags}."
    if not is_sure:
        table.warnings.append(f"Column {about} {advice}")
        return
    likely = leave_out.advised(f"Keep the rows of {listed(marked)} if they count like the rest.")
    message = f"{table.source}: column {about} {advice}"
    raise Question(message, likely, keep, cause="spare column", rows=table.row_names[rows])
