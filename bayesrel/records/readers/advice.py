"""Complete a question with all else that its table needs, so that the next command reads it.

The likely remedy of each question is tried on the table, until it reads or only the user can answer.
"""

from collections.abc import Callable

import numpy as np

from bayesrel.core.errors import InputError
from bayesrel.records.readers import guesses
from bayesrel.tables import dates, vocabulary
from bayesrel.tables.questions import DATE, NAME, MissingInput, Question, Remedy
from bayesrel.tables.table import Table

_SAMPLE = 20_000
_MOST_STEPS = 12


def completed(first: Question, table: Table, read: Callable[[Table], object]) -> Question:
    """The `first` question that `read` met. If the cells point to an answer, its first remedy is the whole of that."""
    numbered = sum(name[-1:].isdigit() for name in table.frame) > 1
    if first.cause == "time" and numbered and vocabulary.candidates("shipped", table.frame):
        return first.reworded(
            f"{first} If these are warranty returns, write each period as a date, 2024-01, 2024-Q1 or 2024-W01, or "
            "number them from 1."
        )
    opening = _likely(first, table)
    if opening is None:
        return first.reworded(str(first))
    advice, open_questions = _followed(opening, table, read)
    then = [f"Then see to this: {_first_line(question, table)}" for question in open_questions]
    if advice.options in [remedy.options for remedy in first.remedies]:
        return first.reworded("\n".join([str(first), *then]))
    problem = (
        first.problem
        if isinstance(first, MissingInput) and DATE not in opening.options.values()
        else str(first)
    )
    lines = [problem, *guess_lines(advice), *then]
    return Question("\n".join(lines), advice, *first.remedies, cause=first.cause, rows=first.rows)


def guess_lines(advice: Remedy) -> list[str]:
    """The lines that offer a guess."""
    return [
        f"Going by the cells, try: {advice.flags}",
        f"(In Python, {advice.keywords}.) Check that each column means that. {advice.proviso}".strip(),
    ]


def _likely(question: Question, table: Table) -> Remedy | None:
    if isinstance(question, MissingInput):
        return guesses.for_missing(question, table)
    return next((remedy for remedy in question.remedies if remedy.likely), None)


def _followed(
    advice: Remedy, table: Table, read: Callable[[Table], object]
) -> tuple[Remedy, list[InputError]]:
    """The advice with each further likely remedy, and the questions that are left for the user.

    Each of those is answered in any way, only to see what else the table needs.
    """
    tried = advice
    open_questions: list[InputError] = []
    for _ in range(_MOST_STEPS):
        try:
            read(_sample(table, tried))
            break
        except Question as question:
            if likely := _likely(question, table):
                if (tried | likely).options == tried.options:
                    break
                advice |= likely
                tried |= likely
                continue
            open_questions.append(question)
            answers = [remedy for remedy in question.remedies if NAME not in remedy.flags and remedy.options]
            if not answers or (tried | answers[0]).options == tried.options:
                break
            tried |= answers[0]
        except InputError as error:
            open_questions.append(error)
            break
    return advice, open_questions


def _sample(table: Table, remedy: Remedy) -> Table:
    """The first rows of the table, to be read with a remedy. Dates far enough apart stand in for any blanks."""
    far = {"as_of": dates.iso(dates.today()), "records_began": "1900-01-02"}
    filled = remedy | Remedy({key: day for key, day in far.items() if remedy.options.get(key) == DATE})
    sample = table.where(remedy.options.get("where", ()))
    sample = sample.subset(np.arange(min(len(sample), _SAMPLE)))
    sample.options = table.options.remedied(filled)
    return sample


def _first_line(error: InputError, table: Table) -> str:
    return str(error).splitlines()[0].removeprefix(table.source).lstrip(":, ")
