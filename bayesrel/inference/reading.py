"""How a model reads a table: as the kind of records that suits it, and with advice that suits the caller."""

import contextlib
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel.inference import other_kinds
from bayesrel.inference.effects import Effects
from bayesrel.records.base import CELLS, Records
from bayesrel.records.readers.provenance import dropped_note
from bayesrel.tables.questions import Question
from bayesrel.tables.read_options import ReadOptions
from bayesrel.tables.sources import Source
from bayesrel.tables.table import Table

if TYPE_CHECKING:
    from bayesrel.inference.model import Model


@contextlib.contextmanager
def opened(
    model: Any, source: Source | Table, columns: Mapping[str, str] | None, options: Mapping[str, Any]
) -> Iterator[Table]:
    """The table of a source. A question about it gains the models that could read it, and the call to answer it in."""
    with answered_by(model, options or columns or isinstance(source, Table)):
        table = (
            source
            if isinstance(source, Table)
            else Table(source, ReadOptions.of({**options, "columns": columns}))
        )
        with other_kinds.suggested(table):
            yield table


def answered_by(model: Any, has_options: object) -> contextlib.AbstractContextManager[None]:
    """A call such as `fit` takes no options for reading, so a question names the model's reader, which does."""
    return answered_in(
        f"br.{type(model).__name__}().read(table, {{}}), and pass on what that gives", has_options
    )


@contextlib.contextmanager
def answered_in(call: str, has_options: object) -> Iterator[None]:
    """End a question with the `call` that takes its first remedy, in place of {}; unless the caller `has_options`.

    A command or a study always has: it passes every one.
    """
    try:
        yield
    except Question as question:
        remedies = [remedy for remedy in question.remedies if remedy.flags]
        if has_options or not remedies or any(remedy.model for remedy in remedies):
            raise
        raise question.reworded(
            _ended(str(question), f"In Python, call {call.replace('{}', remedies[0].keywords)}.")
        ) from None


def _ended(message: str, sentence: str) -> str:
    return f"{message}\n{sentence}" if "\n" in message else f"{message} {sentence}"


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
                reason = (
                    "drop_bad_rows keeps these rows, as they tell of what happened, and a fit without "
                    "them is biased."
                )
                raise question.reworded(f"{question}\n{reason}") from None
            bad = np.isin(table.row_names.astype(str), list(map(str, question.rows)))
            if question.cause != CELLS or not table.options.drop_bad_rows or bad.all() or not bad.any():
                raise
        note = dropped_note(table.row_names[bad])
        table = table.subset(np.flatnonzero(~bad))
        table.notes.append(note)
