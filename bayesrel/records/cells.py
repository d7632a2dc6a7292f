"""From the bytes of a text table to its header and cells."""

import codecs
import csv
import io
import re
from collections import Counter
from typing import NamedTuple

import pandas as pd

from bayesrel.errors import InputError

_DELIMITERS = ("\t", ";", ",", "|")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NUMERIC = re.compile(r"[-+]?[\d.,]*\d[\d.,]*(e[-+]?\d+)?", re.IGNORECASE)


class Cells(NamedTuple):
    """A table as text. The index of `frame` is the row's number in the file."""

    frame: pd.DataFrame
    delimiter: str
    notes: list[str]


def parse(content: bytes, source: str) -> Cells:
    """Find the encoding, the delimiter and the header, and split the rest into cells."""
    text = _decode(content, source)
    delimiter = _delimiter(text)
    rows = [(number, cells) for number, cells in _rows(text, delimiter, source) if any(cells)]
    if not rows:
        raise InputError(f"{source}: the file is empty. It needs a header row and a row for each record.")
    start = _header_position([cells for _, cells in rows[:50]])
    (line, header), body = rows[start], rows[start + 1 :]
    if any(_NUMERIC.fullmatch(name) for name in header[:2]):
        raise InputError(f"{source}, row {line}: this is data. Add a row above it that names the columns.")
    width = max(position + 1 for position, name in enumerate(header) if name)
    for number, cells in body:
        if any(cells[width:]):
            raise InputError(
                f"{source}, row {number}: there are more cells than the {width} that the header names. "
                f"Name every column, and put quotes around a cell that holds {delimiter!r}."
            )
    frame = pd.DataFrame(
        [cells[:width] + [""] * (width - len(cells)) for _, cells in body],
        index=[number for number, _ in body],
        columns=[name or f"column {position + 1}" for position, name in enumerate(header[:width])],
        dtype=object,
    )
    blank = [name for name, given in zip(frame, header, strict=False) if not given and not frame[name].any()]
    notes = [f"The header is in row {line}; the rows above it were taken as a title."] if start else []
    return Cells(frame.drop(columns=blank), delimiter, notes)


def _decode(content: bytes, source: str) -> str:
    encodings = [encoding for mark, encoding in _MARKS if content.startswith(mark)][:1]
    if not encodings and content[:200].count(0) > len(content[:200]) / 3:
        encodings = ["utf-16-be" if content[0] == 0 else "utf-16-le"]
    for encoding in encodings or ["utf-8-sig", "cp1252"]:
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            continue
        if not re.search(r"[\x00-\x08]", text):
            return text.removesuffix("\x1a")
    raise InputError(f"{source}: this is not a text table. Save it as CSV, in UTF-8.")


def _delimiter(text: str) -> str:
    """The first delimiter that splits most lines, the header among them, into the same number of cells."""
    lines = [line for line in re.sub(r'"[^"]*"', "x", text[:20_000]).splitlines()[:50] if line.strip()]
    for delimiter in _DELIMITERS:
        count, times = max(
            Counter(line.count(delimiter) for line in lines).items(), key=_frequency, default=(0, 0)
        )
        if count and times > len(lines) / 2:
            return delimiter
    return max(reversed(_DELIMITERS), key=lambda mark: (sum(mark in line for line in lines), mark == ","))


def _frequency(entry: tuple[int, int]) -> tuple[int, int]:
    return entry[1], entry[0]


def _rows(text: str, delimiter: str, source: str) -> list[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    rows: list[tuple[int, list[str]]] = []
    try:
        for cells in reader:
            rows.append((len(rows) + 1, [cell.strip() for cell in cells]))
    except csv.Error as error:
        raise InputError(f"{source}, row {len(rows) + 1}: {error}. Check its quotation marks.") from None
    if rows and reader.line_num > len(rows) and text.count('"') % 2:
        number = max(number for number, cells in rows if any("\n" in cell for cell in cells) or number == 1)
        raise InputError(f"{source}, row {number}: a quotation mark is never closed. Close or remove it.")
    return rows


def _header_position(rows: list[list[str]]) -> int:
    """Title rows hold one cell of text each, above a wider table."""
    for position, cells in enumerate(rows):
        filled = [cell for cell in cells if cell]
        if _NUMERIC.fullmatch(filled[0]):
            return max(position - 1, 0)
        if len(filled) > 1:
            return position
    return 0
