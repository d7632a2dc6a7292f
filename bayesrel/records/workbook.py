"""The rows of one sheet of an .xlsx workbook."""

import io
import re
import warnings
import zipfile
import zlib
from typing import Any

from bayesrel import limits
from bayesrel.errors import InputError, unknown
from bayesrel.records.form import option
from bayesrel.records.layout import Row, filled

_MOST_CELLS = 5 * limits.ROWS
_UNCALCULATED = re.compile(
    rb'<c r="([A-Z]+\d+)"(?![^>]*t="str")[^>]*><f\b[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>'
)


def is_one(content: bytes, source: str) -> bool:
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{source}: this is an old or a locked workbook. Save it as .xlsx with no password, or as CSV."
        )
    return content.startswith(b"PK\x03\x04")


def rows(content: bytes, source: str, sheet: str | None) -> tuple[list[Row], list[str]]:
    """The rows, in which numbers and dates keep their types, and a note on the sheet that was read."""
    import openpyxl

    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
        if sum(entry.file_size for entry in archive.infolist()) > limits.WORKBOOK_BYTES:
            raise InputError(
                f"{source}: it unpacks to over {limits.WORKBOOK_BYTES // 10**6} MB. Save the sheet as CSV."
            )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            book = openpyxl.load_workbook(
                io.BytesIO(content), read_only=True, data_only=True, keep_links=False
            )
            chosen = _chosen(book.worksheets, sheet, source)
            found = list(_cells(chosen, source))
        if formula := _UNCALCULATED.search(archive.read(chosen._worksheet_path)):
            raise InputError(
                f"{source}, cell {formula[1].decode()}: this formula has never been calculated, so it would read as "
                "empty. Open the workbook in a spreadsheet program, and save it."
            )
    except InputError:
        raise
    except (
        zipfile.BadZipFile,
        zlib.error,
        LookupError,
        ValueError,
        TypeError,
        OSError,
        EOFError,
        SyntaxError,
        RuntimeError,
    ):
        raise InputError(
            f"{source}: this is not a text table or a sound .xlsx workbook. Save it as one."
        ) from None
    return found, [f"Read sheet '{chosen.title}'."] * (len(book.worksheets) > 1)


def _chosen(sheets: list[Any], name: str | None, source: str) -> Any:
    if name is None:
        used = [each for each in sheets if each.sheet_state == "visible" and next(_cells(each, source), None)]
        if len(used) > 1:
            titles = ", ".join(repr(each.title) for each in used)
            raise InputError(
                f"{source}: the sheets {titles} all hold something. Choose one {option('sheet', used[0].title)}."
            )
        return (used or sheets)[0]
    known = {str(place): each for place, each in enumerate(sheets, 1)} | {
        each.title.casefold(): each for each in sheets
    }
    if name.casefold() not in known:
        raise InputError(f"{source}: {unknown('sheet', name, [each.title for each in sheets])}")
    return known[name.casefold()]


def _cells(sheet: Any, source: str) -> Any:
    # The size that a sheet states of itself is often wrong.
    sheet.reset_dimensions()
    count = 0
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        count += len(values)
        if count > _MOST_CELLS or number > limits.ROWS:
            raise InputError(
                f"{source}: the sheet spans over {_MOST_CELLS:,} cells. Copy the records to a new one."
            )
        cells = [
            "" if value is None else value.strip() if isinstance(value, str) else value for value in values
        ]
        if filled(cells):
            yield Row(number, cells)
