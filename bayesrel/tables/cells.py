"""Parse the bytes of a text file into a header and cells."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from bayesrel.core import limits
from bayesrel.core.errors import InputError
from bayesrel.core.filters import filtered
from bayesrel.tables import layout, numerals
from bayesrel.tables.layout import Cells, Row
from bayesrel.tables.questions import Question, Remedy
from bayesrel.tables.read_options import ReadOptions

_DELIMITERS = ("\t", ";", ",", "|")
_BYTE_ORDER_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
_CODE_PAGES = ["cp1250", "cp1251", "cp1252", "cp1253", "cp1254", "cp932", "gb18030", "cp949"]
_HEAD = 200_000
"""A longer text is split by pandas, once its beginning has shown its layout."""


def parse(content: bytes, source: str, options: ReadOptions, usual_encoding: str | None) -> Cells:
    """Find the encoding, the delimiter and the header, and split the rest into cells."""
    layout.require_narrow(_least_width(content), source)
    text, notes = _decode(content, source, options.encoding, usual_encoding)
    stated = re.match(r'"?sep=(.)"?(?=[\r\n])', text)
    text = text[stated.end() :] if stated else text
    delimiter = stated[1] if stated else _delimiter(text)
    # NumPy counts control bytes far faster than Python counts line ends.
    controls = np.count_nonzero(np.frombuffer(content, np.uint8) <= ord("\r"))
    if controls > limits.ROWS and max(text.count("\n"), text.count("\r")) > limits.ROWS:
        raise InputError(
            f"{source}: there are over {limits.ROWS:,} rows. Merge equal ones with a count column."
        )
    if len(text) > _HEAD and (quick := _parse_long(text, content, delimiter, source, options, notes)):
        return quick
    rows = list(_rows(text, delimiter, source))
    header = layout.find_header(rows, source, options.header_row)
    return layout.from_rows(rows, header, source, delimiter, notes, options.drop_bad_rows)


def _least_width(content: bytes) -> int:
    """A lower bound on the number of columns, from the first lines. It is known before the file takes more memory."""
    lines = re.split(rb"[\r\n]+", content[: 200 * limits.COLUMNS], maxsplit=5)[:5]
    lines = [line.replace(b"\0", b"") for line in lines if len(line) > limits.COLUMNS]
    bare = (re.sub(rb'"[^"]*("|$)', b"x", line).rstrip(b"\t;,| ") for line in lines)
    # A decimal comma may stand in each cell, but no row has more cells than its first kind of delimiter shows.
    counts = (next(filter(None, (line.count(mark.encode()) for mark in _DELIMITERS)), 0) for line in bare)
    return 1 + max(counts, default=0)


def _decode(content: bytes, source: str, encoding: str | None, usual: str | None) -> tuple[str, list[str]]:
    marked = [name for name, marks in _BYTE_ORDER_MARKS.items() if content.startswith(marks)][:1]
    if not marked and content[:200].count(0) > len(content[:200]) / 3:
        marked = ["utf-16-be" if content[0] == 0 else "utf-16-le"]
    for name in [encoding] if encoding else marked or _likely_encodings(content, usual):
        try:
            text = content.decode(name).removeprefix("\ufeff").removesuffix("\x1a")
        except UnicodeError:
            continue
        if not re.search(r"[\x00-\x08]", text[:20_000]) and "\0" not in text:
            if encoding or name.startswith("utf"):
                return text, []
            return text, [f"The text was read as {name}. If names look wrong, give the encoding."]
    if not encoding:
        # Every likely encoding has been tried, so naming one would not help.
        raise Question(
            f"{source}: this is not a text table. Save it as CSV in UTF-8, as .xlsx or as Parquet."
        )
    raise Question(
        f"{source}: this is not a text table in {encoding}. Leave out encoding, and it is detected.",
        Remedy.of(encoding=None),
        cause="encoding",
    )


def _likely_encodings(content: bytes, usual: str | None) -> Iterator[str]:
    """Encodings to try, in order. Detection does badly on Western text, which has few accents, so that is assumed."""
    yield "utf-8"
    if usual:
        yield usual
    head = content[:_HEAD]
    # Letters of Central Europe, which as Western text would be signs such as the pound inside a word.
    central = re.search(rb"[a-zA-Z][\xa3\xa5\xb3\xb9\xbe\xbf][a-z]|[\xa3\xb3][aeiouy\xf3][a-z\xb3\xbf]", head)
    if central and not re.search(rb"[\x80-\xff]{4}", head):
        yield "cp1250"
    if not re.search(rb"[\x80-\xff]{3}", content):
        yield "cp1252"
    import charset_normalizer

    best = charset_normalizer.from_bytes(head, cp_isolation=_CODE_PAGES).best()
    yield from [best.encoding] if best else []
    yield "cp1252"


def _delimiter(text: str) -> str:
    """The first delimiter that splits most lines, the header among them, into the same number of cells."""
    lines = [line for line in re.sub(r'"[^"]*"', "x", text[:_HEAD]).splitlines()[:50] if line.strip()]

    def consistent(counts: Counter) -> bool:
        count, times = max(counts.items(), key=lambda entry: entry[::-1], default=(0, 0))
        return bool(count) and times > len(lines) / 2

    spaced = Counter(len(line.split()) - 1 for line in lines)
    by_spaces = consistent(spaced)
    aligned = by_spaces and len(lines) > 1 and len(spaced) == 1 and not re.search("[\t;,|]", lines[0])
    for delimiter in _DELIMITERS if not aligned else ():
        if consistent(Counter(line.count(delimiter) for line in lines)):
            # One column of numbers with decimal commas has none in its header.
            numbers = all(re.fullmatch(r"[\d. ]+(,\d+)?", line.strip()) for line in lines[1:])
            return ";" if numbers and "," not in lines[0] else delimiter
    if aligned or (by_spaces and not re.search("[\t;,|]", "".join(lines[-3:]))):
        return " "
    return max(reversed(_DELIMITERS), key=lambda mark: (sum(mark in line for line in lines), mark == ","))


def _rows(text: str, delimiter: str, source: str) -> Iterator[Row]:
    lines = io.StringIO(text, newline=None)
    split = (f"{line.strip()}\n" for line in lines) if delimiter == " " else lines
    reader = csv.reader(split, delimiter=delimiter, skipinitialspace=True)
    number = 0
    opened = 0
    try:
        for number, cells in enumerate(reader, 1):
            opened = number if cells and "\n" in cells[-1] else opened
            yield Row(number, [cell.strip() for cell in cells])
    except csv.Error as error:
        raise InputError(f"{source}, row {number + 1}: {error}. Check its quotation marks.") from None
    if opened and text.count('"') % 2:
        raise InputError(f"{source}, row {opened}: a quotation mark is never closed. Close or remove it.")


def _parse_long(
    text: str, stored: bytes, delimiter: str, source: str, options: ReadOptions, notes: list[str]
) -> Cells | None:
    """Parse a long table with pandas, numbers and all. Return None if it is irregular."""
    head = list(islice(_rows(text[:_HEAD], delimiter, source), 60))
    if delimiter == " " or len(head) < 60 or (options.header_row or 0) > 50:
        return None
    header = layout.find_header(head, source, options.header_row)
    content = text.encode()
    plain = delimiter != ";" and options.decimal != ","
    # From version 3.1, pandas reads on several cores, but only from a file.
    path = Path(source).resolve() if content == stored and Path(source).is_file() else None

    def read(**settings: object) -> pd.DataFrame:
        with filtered("error", pd.errors.ParserWarning), filtered("error", pd.errors.DtypeWarning):
            data = pd.read_csv(
                path or io.BytesIO(content),
                compression=None,
                sep=delimiter,
                skiprows=header.last_row,
                names=range(len(header.names)),
                index_col=False,
                skip_blank_lines=False,
                skipinitialspace=True,
                keep_default_na=False,
                na_values=[""],
                **settings,
            )
        return data.set_axis(pd.RangeIndex(header.last_row + 1, header.last_row + 1 + len(data)))

    body = [row.cells for row in head if row.number > header.last_row and len(row.cells) == len(header.names)]
    words = [not any(map(numerals.looks_like, cells)) and any(cells) for cells in zip(*body, strict=True)]
    kinds = {at: "category" for at, word in enumerate(words) if word and len({row[at] for row in body}) < 9}
    try:
        try:
            data = read(dtype=kinds if plain else object)
        except pd.errors.DtypeWarning:
            data = read(dtype=kinds, low_memory=False)
    except (ValueError, pd.errors.ParserWarning):
        return None

    def as_written(name: str) -> pd.Series | None:
        """A numeric column again as text, for use as names. None if its numbers spell them exactly."""
        at = header.names.index(name)
        if data[at].dtype.kind in "ib" and not _zero_padded(content):
            return None
        return read(usecols=[at], dtype=object)[at]

    return layout.from_grid(data, header, delimiter, notes)._replace(as_written=as_written)


def _zero_padded(content: bytes) -> bool:
    """Whether any number in the text starts with a needless zero, as 007 does."""
    whole = np.frombuffer(content, np.uint8)
    size = 2**17
    # In pieces that stay in the processor's cache.
    for codes in (whole[start : start + size + 2] for start in range(0, len(whole), size)):
        other = codes - ord("0") > 9
        if np.any((codes[1:-1] == ord("0")) & other[:-2] & ~other[2:] & (codes[:-2] != ord("."))):
            return True
    return False
