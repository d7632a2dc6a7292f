"""The cells of any source of records: a text file, a workbook, a Parquet file or a data frame."""

import os
from typing import Any, Protocol, TypeAlias, runtime_checkable

import pandas as pd

from bayesrel.core import files, limits
from bayesrel.core.errors import InputError
from bayesrel.tables import cells, dates, workbook
from bayesrel.tables.layout import Cells
from bayesrel.tables.questions import Question, Remedy
from bayesrel.tables.read_options import ReadOptions

_PARQUET = b"PAR1"
_FEATHER = b"ARROW1"


@runtime_checkable
class ArrowFrame(Protocol):
    """A data frame that offers the Arrow interface, as those of polars, DuckDB and PyArrow do."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any: ...


Source: TypeAlias = files.PathLike | pd.DataFrame | ArrowFrame


def is_frame(source: object) -> bool:
    return isinstance(source, pd.DataFrame | ArrowFrame) and not hasattr(source, "dtype")


def is_source(source: object) -> bool:
    """Whether this is a path or a data frame, and not a column or a list."""
    return isinstance(source, str | os.PathLike) or is_frame(source)


def name_of(source: Source) -> str:
    return "DataFrame" if is_frame(source) else str(source)


def load(source: Source, options: ReadOptions, usual_encoding: str | None = None) -> Cells:
    """The cells of a source. Text that is not Unicode is tried in any `usual_encoding` before one is guessed."""
    if is_frame(source):
        _refuse_options(options, "DataFrame", "a data frame", "sheet", "header_row")
        frame = (
            _with_flat_cells(source) if isinstance(source, pd.DataFrame) else _from_arrow(source, "DataFrame")
        )
        return Cells(frame.rename(columns=dates.as_text), ",", [], is_text=False)
    if not isinstance(source, str | os.PathLike):
        kind = f"{type(source).__module__.partition('.')[0]}.{type(source).__name__}"
        hint = " Call its collect() first." if hasattr(source, "collect") else ""
        raise InputError(
            "Records come from a path or a DataFrame: of pandas, or any with the Arrow interface, as polars has. "
            f"This is a {kind.removeprefix('builtins.')}.{hint}"
        )
    try:
        return _parse(files.read_bytes(source, limit=limits.FILE_BYTES), str(source), options, usual_encoding)
    except MemoryError:
        problem = "the table does not fit in memory. Leave out columns, or merge equal rows."
        raise InputError(f"{source}: {problem}") from None


def _parse(content: bytes, source: str, options: ReadOptions, usual_encoding: str | None) -> Cells:
    if workbook.is_workbook(content, source):
        return workbook.parse(content, source, options)
    if content.startswith((_PARQUET, _FEATHER)) and b"\0" in content:
        _refuse_options(options, source, "a Parquet or Arrow file", "sheet", "header_row")
        frame = _from_arrow(content, source)
        return Cells(frame.set_axis(pd.RangeIndex(1, len(frame) + 1)), ",", [], is_text=False)
    _refuse_options(options, source, "not a workbook", "sheet")
    return cells.parse(content, source, options, usual_encoding)


def _refuse_options(options: ReadOptions, source: str, form: str, *keys: str) -> None:
    for key in keys:
        if getattr(options, key):
            message = f"{source}: this is {form}, so {key} would have no effect. Leave out {key}."
            raise Question(message, Remedy({key: None}), cause=key)


def _with_flat_cells(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with any column of lists or of mappings as text, so that its cells can be compared."""
    for position, kind in enumerate(frame.dtypes):
        if kind.kind not in "OV" or isinstance(kind, pd.StringDtype | pd.CategoricalDtype):
            continue
        cells = frame.iloc[:, position]
        if any(map(pd.api.types.is_list_like, cells.iloc[:1000].tolist())):
            frame = frame.copy(deep=False)
            frame.isetitem(position, cells.astype(object).map(str, na_action="ignore").to_numpy())
    return frame


def _from_arrow(given: Any, source: str) -> pd.DataFrame:
    """A frame with the Arrow interface, or the bytes of a file of one, as a frame of pandas."""
    import pyarrow as pa

    try:
        table = _read_arrow(given, source) if isinstance(given, bytes) else pa.table(given)
        plain = [_plain(column) for column in table.columns]
        frame = pa.table(plain, names=table.column_names, metadata=None).to_pandas(date_as_object=False)
    except (pa.ArrowException, OSError, TypeError, ValueError) as error:
        reason = str(error).partition("\n")[0]
        raise InputError(
            f"{source}: this is not a sound table in Parquet or Arrow ({reason:.100}). Export it again."
        ) from None
    # pandas saves an index with no name under such a header.
    return frame.loc[:, ~frame.columns.str.fullmatch(r"__index_level_\d+__")]


def _read_arrow(content: bytes, source: str) -> Any:
    import pyarrow as pa
    from pyarrow import parquet

    if content.startswith(_FEATHER):
        return pa.ipc.open_file(pa.BufferReader(content)).read_all()
    file = parquet.ParquetFile(pa.BufferReader(content))
    if file.metadata.num_rows > limits.ROWS or file.metadata.num_columns > limits.COLUMNS:
        raise Question(
            f"{source}: there are over {limits.ROWS:,} rows or {limits.COLUMNS:,} columns. Merge equal rows with a "
            "count column."
        )
    return file.read()


def _plain(column: Any) -> Any:
    """A column in a type that pandas holds as plain numbers, dates, text or categories."""
    import pyarrow as pa

    kind = column.type
    if pa.types.is_decimal(kind):
        return column.cast(pa.string()).cast(pa.float64())
    if pa.types.is_nested(kind):
        return pa.array([None if cell is None else str(cell) for cell in column.to_pylist()], pa.string())
    if pa.types.is_dictionary(kind):
        whole = column.combine_chunks()
        categories = pa.array(whole.dictionary.to_pylist())
        return pa.DictionaryArray.from_arrays(
            whole.indices.cast(pa.int32()), categories, ordered=kind.ordered
        )
    return column
