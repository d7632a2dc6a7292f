"""How a model reads a table: as the kind of records that suits it, and with advice that suits the caller."""

import contextlib
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel.inference import other_kinds
from bayesrel.inference.effects import Effects
from bayesrel.records.base import CELLS, Records, dropped_note
from bayesrel.tables.questions import Question
from bayesrel.tables.read_options import ReadOptions
from bayesrel.tables.table import Source, Table

if TYPE_CHECKING:
    from bayesrel.inference.model import Model


@contextlib.contextmanager
def opened(
    model: "Model", source: Source | Table, columns: Mapping[str, str] | None, options: Mapping[str, Any]
) -> Iterator[Table]:
    """The table of a source. A question about it gains the models that could read it, and the call to answer it in."""
    try:
        table = (
            source
            if isinstance(source, Table)
            else Table(source, ReadOptions.of({**options, "columns": columns}))
        )
        with other_kinds.suggested(table, type(model)):
            yield table
    except Question as question:
        # A command or a study passes every option. A call such as `fit` has none to pass.
        if options or columns or isinstance(source, Table):
            raise
        raise with_call(
            question,
            f"br.{type(model).__name__}().read(table, {{}})",
            "and pass what that gives in place of the table",
        ) from None


def with_call(question: Question, call: str, then: str = "") -> Question:
    """The question, with the `call` in Python that takes its first remedy. That has {} in place of the keywords."""
    keywords = next(
        (remedy.keywords for remedy in question.remedies if remedy.flags and not remedy.model), None
    )
    if keywords is None:
        return question
    advice = ", ".join(filter(None, [call.replace("{}", keywords), then]))
    return question.reworded(f"{question}\nIn Python, call {advice}.")


def kind_for(model: "Model", table: Table) -> type[Records]:
    return next((kind for kind in model.reads[1:] if kind.recognises(table)), model.reads[0])


def checked(model: "Model", table: Table) -> Records:
    """The records that the model accepts. With `drop_bad_rows`, rows whose cells it does not know are left out too."""
    effects = Effects.of(model)
    kind = kind_for(model, table)
    while True:
        try:
            return model.check(kind.read(table, effects.columns(), effects.label_columns()))
        except Question as question:
            if question.cause == "model" and table.options.drop_bad_rows:
                reason = "drop_bad_rows keeps these rows, as they tell of what happened, and a fit without them is biased."
                raise question.reworded(f"{question}\n{reason}") from None
            bad = np.isin(table.row_names.astype(str), list(map(str, question.rows)))
            if question.cause != CELLS or not table.options.drop_bad_rows or bad.all() or not bad.any():
                raise
        note = dropped_note(table.row_names[bad])
        table = table.subset(np.flatnonzero(~bad))
        table.notes.append(note)
