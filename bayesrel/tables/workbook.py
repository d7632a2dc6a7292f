"""One sheet of an .xlsx workbook, as a spreadsheet program shows it."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from typing import Any

from bayesrel.core import limits
from bayesrel.core.errors import InputError, unknown
from bayesrel.core.filters import filtered
from bayesrel.core.wording import counted, some
from bayesrel.tables import dates, layout
from bayesrel.tables.layout import Cells, Header, Row, filled
from bayesrel.tables.questions import Question, Remedy
from bayesrel.tables.read_options import ReadOptions

_MOST_CELLS = 5 * limits.ROWS
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError)
_PARSING_ERRORS = (LookupError, ValueError, TypeError, SyntaxError, ArithmeticError, AttributeError)
_FORMULA = re.compile(
    rb"<(?:\w+:)?c ([^>]*)>\s*<(?:\w+:)?f\b[^<]*(?:</(?:\w+:)?f>)?\s*(?:<(?:\w+:)?v>([^<]*))?"
)
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]{1,3}\d+:[A-Z]{1,3}\d+)"')
_HIDDEN = re.compile(rb'<(?:\w+:)?row [^>]*hidden="(?:1|true)"')


def is_workbook(content: bytes, source: str) -> bool:
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{source}: this is an old or a locked workbook. Save it as .xlsx with no password, or as CSV."
        )
    return content.startswith(b"PK\x03\x04")


def parse(content: bytes, source: str, options: ReadOptions) -> Cells:
    """The cells of one sheet, in which numbers, dates and durations keep their types."""
    import openpyxl

    try:
        archive = zipfile.ZipFile(file := io.BytesIO(content))
        if sum(entry.file_size for entry in archive.infolist()) > limits.WORKBOOK_BYTES:
            raise InputError(
                f"{source}: it unpacks to over {limits.WORKBOOK_BYTES // 10**6} MB. Save the sheet as CSV."
            )
        with filtered("ignore"):
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
            chosen = _choose_sheet(book.worksheets, options.sheet, source)
            rows = list(_rows(chosen, source))
        markup = archive.read(chosen._worksheet_path)
        stale = _uncalculated(markup, archive.read("xl/workbook.xml"), source)
    except InputError:
        raise
    except (*_ZIP_ERRORS, *_PARSING_ERRORS):
        problem = "this is not a text table or a sound .xlsx workbook. Save it as one."
        raise InputError(f"{source}: {problem}") from None
    notes = [f"Read sheet '{chosen.title}'."] if len(book.worksheets) > 1 else []
    if b" hidden=" in markup and (hidden := len(_HIDDEN.findall(markup))):
        notes.append(f"Hidden or filtered out, and read with the rest: {counted(hidden, 'row')}.")
    header = layout.find_header(rows, source, options.header_row)
    ranges = [ref.decode() for ref in _MERGED.findall(markup, max(markup.rfind(b"sheetData>"), 0))]
    merged, unmerged = _unmerge(rows, header, ranges)
    if unmerged:
        notes.append(f"Merged cells hold for each row and column that they cover: {some(unmerged, 10)}.")
    return layout.from_rows(rows, header, source, ",", notes, options.drop_bad_rows)._replace(
        is_text=False,
        is_workbook=True,
        epoch=dates.EXCEL_EPOCH + 1462 * (book.epoch.year == 1904),
        uncalculated=_by_column(stale, header),
        merged=merged,
    )


def never_calculated(source: str, cell: str, shown: str) -> InputError:
    return InputError(
        f"{source}, cell {cell}: this formula has never been calculated, so it would read as {shown}. Open the "
        "workbook in a spreadsheet program, recalculate it, and save it."
    )


def _uncalculated(markup: bytes, settings: bytes, source: str) -> list[str]:
    """The cells whose formula has 0 in place of a result. A formula with no value at all is refused.

    A library that writes formulas leaves 0 in each, and asks whoever opens the workbook to calculate them.
    """
    if not re.search(rb"<(\w+:)?f\b", markup):
        return []
    zeros = []
    results = False
    for attributes, value in _FORMULA.findall(markup):
        cell = found[1].decode() if (found := re.search(rb'\br="([A-Z]{1,3}\d+)"', attributes)) else "A1"
        if not value and b't="str"' not in attributes:
            raise never_calculated(source, cell, "empty")
        zeros.append(cell)
        results |= value not in (b"", b"0")
    return zeros if not results and re.search(rb'fullCalcOnLoad="(1|true)"', settings) else []


def _by_column(cells: list[str], header: Header) -> dict[str, tuple[int, str]]:
    """The first of these cells in each column of the records, with its row."""
    from openpyxl.utils.cell import coordinate_to_tuple

    places = ((cell, coordinate_to_tuple(cell)) for cell in reversed(cells))
    return {
        header.names[column - 1]: (row, cell)
        for cell, (row, column) in places
        if header.last_row < row and column <= len(header.names)
    }


def _unmerge(rows: list[Row], header: Header, ranges: list[str]) -> tuple[dict[str, list[int]], list[str]]:
    """Copy each merged cell of the records over its range. Gives the rows so filled, by header, and those ranges."""
    from openpyxl.utils.cell import range_boundaries

    body = {row.number: row.cells for row in rows if row.number > header.last_row}
    merged = dict[str, list[int]]()
    unmerged = []
    for ref in ranges:
        left, first, right, last = range_boundaries(ref)
        own = body.get(first, [])
        # A lone cell across a row is a caption.
        if left > len(own) or own[left - 1] == "" or (right > left and len(filled(own)) == 1):
            continue
        places = [
            (number, column)
            for number in range(first, min(last, rows[-1].number) + 1)
            for column in range(left - 1, min(right, len(header.names)))
            if number in body and header.given[column] and (number, column) != (first, left - 1)
        ]
        for number, column in places:
            body[number] += [""] * (column + 1 - len(body[number]))
            body[number][column] = own[left - 1]
            merged.setdefault(header.names[column], []).append(number)
        if places:
            unmerged.append(ref)
    return merged, unmerged


def _choose_sheet(sheets: list[Any], name: str | None, source: str) -> Any:
    if name is None:
        used = [each for each in sheets if each.sheet_state == "visible" and next(_rows(each, source), None)]
        if len(used) > 1:
            titles = ", ".join(repr(each.title) for each in used)
            choices = [Remedy.of(sheet=sheet.title) for sheet in used]
            message = f"{source}: the sheets {titles} all hold something. Choose one {choices[0]}."
            raise Question(message, *choices, cause="sheet")
        return (used or sheets)[0]
    known = {str(number): each for number, each in enumerate(sheets, 1)}
    known |= {each.title.casefold(): each for each in sheets}
    if name.casefold() not in known:
        names = [sheet.title for sheet in sheets]
        choices = [Remedy.of(sheet=title) for title in names]
        raise Question(f"{source}: {unknown('sheet', name, names)}", *choices, cause="sheet")
    return known[name.casefold()]


def _rows(sheet: Any, source: str) -> Iterator[Row]:
    # The size that a sheet states of itself is often wrong.
    sheet.reset_dimensions()
    count = 0
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        count += len(values)
        if count > _MOST_CELLS or number > limits.ROWS:
            raise InputError(
                f"{source}: the sheet spans over {_MOST_CELLS:,} cells. Copy the records to a new one."
            )
        cells = ["" if cell is None else cell.strip() if isinstance(cell, str) else cell for cell in values]
        if filled(cells):
            yield Row(number, cells)
