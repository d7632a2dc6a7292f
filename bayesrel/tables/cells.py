"""From the bytes of a file to its header and cells."""

import codecs
import csv
import io
import re
import warnings
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from bayesrel.core import limits
from bayesrel.core.errors import InputError
from bayesrel.tables import layout, numerals, workbook
from bayesrel.tables.layout import Cells, Row
from bayesrel.tables.read_options import ReadOptions, option

_DELIMITERS = ("\t", ";", ",", "|")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1250", "cp1251", "cp1252", "cp1253", "cp1254", "cp932", "gb18030", "cp949"]
_HEAD = 200_000
"""A longer text is split by pandas, once its beginning has shown its form."""


def parse(content: bytes, source: str, form: ReadOptions) -> Cells:
    """Find the encoding, the delimiter and the header, and split the rest into cells."""
    if workbook.is_one(content, source):
        return workbook.cells(content, source, form)
    if form.sheet:
        raise InputError(f"{source}: this is not a workbook, so it has no sheets. Leave out sheet.")
    layout.require_narrow(_widest(content), source)
    text, notes = _decode(content, source, form.encoding)
    stated = re.match(r'"?sep=(.)"?(?=[\r\n])', text)
    text = text[stated.end() :] if stated else text
    delimiter = stated[1] if stated else _delimiter(text)
    # NumPy counts control bytes far faster than Python counts line ends.
    controls = np.count_nonzero(np.frombuffer(content, np.uint8) <= ord("\r"))
    if controls > limits.ROWS and max(text.count("\n"), text.count("\r")) > limits.ROWS:
        raise InputError(
            f"{source}: there are over {limits.ROWS:,} rows. Merge equal ones with a count column."
        )
    if len(text) > _HEAD and (quick := _quickly(text, content, delimiter, source, form, notes)):
        return quick
    rows = list(_rows(text, delimiter, source))
    return layout.arranged(rows, layout.heading(rows, source, form.header_row), source, delimiter, notes)


def _widest(content: bytes) -> int:
    """The fewest cells that the widest of the first lines can have. It is known before the file takes more memory."""
    lines = re.split(rb"[\r\n]+", content[: 200 * limits.COLUMNS], maxsplit=5)[:5]
    bare = (
        re.sub(rb'"[^"]*("|$)', b"x", line.replace(b"\0", b"")).rstrip(b"\t;,| ")
        for line in lines
        if len(line) > limits.COLUMNS
    )
    # A decimal comma may stand in each cell, but no row has more cells than its first kind of delimiter shows.
    counts = (next(filter(None, (line.count(mark.encode()) for mark in _DELIMITERS)), 0) for line in bare)
    return 1 + max(counts, default=0)


def _decode(content: bytes, source: str, encoding: str | None) -> tuple[str, list[str]]:
    marked = [name for mark, name in _MARKS if content.startswith(mark)][:1]
    if not marked and content[:200].count(0) > len(content[:200]) / 3:
        marked = ["utf-16-be" if content[0] == 0 else "utf-16-le"]
    for name in [encoding] if encoding else marked or _guesses(content):
        try:
            text = content.decode(name).removeprefix("\ufeff").removesuffix("\x1a")
        except UnicodeError:
            continue
        if not re.search(r"[\x00-\x08]", text[:20_000]) and "\0" not in text:
            guessed = not (encoding or name.startswith("utf"))
            return text, [f"The text was read as {name}. If names look wrong, give the encoding."] * guessed
    remedy = f"Save it as CSV in UTF-8, or name its encoding {option('encoding', 'cp1250')}."
    raise InputError(f"{source}: this is not a text table{f' in {encoding}' * bool(encoding)}. {remedy}")


def _guesses(content: bytes) -> Iterator[str]:
    """Western text has its accents one or two at a time. On so little, detection does worse than assuming it."""
    yield "utf-8"
    # Letters of Central Europe, which as Western text would be signs such as the pound inside a word.
    if re.search(
        rb"[a-zA-Z][\xa3\xa5\xb3\xb9\xbe\xbf][a-z]|[\xa3\xb3][aeiouy\xf3][a-z\xb3\xbf]", content[:_HEAD]
    ):
        yield from ["cp1250"] * (not re.search(rb"[\x80-\xff]{4}", content[:_HEAD]))
    if not re.search(rb"[\x80-\xff]{3}", content):
        yield "cp1252"
    import charset_normalizer

    best = charset_normalizer.from_bytes(content[:_HEAD], cp_isolation=_CODE_PAGES).best()
    yield from [best.encoding] if best else []
    yield "cp1252"


def _delimiter(text: str) -> str:
    """The first delimiter that splits most lines, the header among them, into the same number of cells."""
    lines = [line for line in re.sub(r'"[^"]*"', "x", text[:_HEAD]).splitlines()[:50] if line.strip()]

    def usual(counts: Counter) -> bool:
        count, times = max(counts.items(), key=lambda entry: entry[::-1], default=(0, 0))
        return bool(count) and times > len(lines) / 2

    spaced = Counter(len(line.split()) - 1 for line in lines)
    aligned = len(lines) > 1 and len(spaced) == 1 and usual(spaced) and not re.search("[\t;,|]", lines[0])
    for delimiter in _DELIMITERS if not aligned else ():
        if usual(Counter(line.count(delimiter) for line in lines)):
            # One column of numbers with decimal commas has none in its header.
            lone = (
                all(re.fullmatch(r"[\d. ]+(,\d+)?", line.strip()) for line in lines[1:])
                and "," not in lines[0]
            )
            return ";" if lone else delimiter
    if usual(spaced) and (aligned or not any(mark in line for line in lines[-3:] for mark in _DELIMITERS)):
        return " "
    return max(reversed(_DELIMITERS), key=lambda mark: (sum(mark in line for line in lines), mark == ","))


def _rows(text: str, delimiter: str, source: str) -> Iterator[Row]:
    lines = io.StringIO(text, newline=None)
    split = (f"{line.strip()}\n" for line in lines) if delimiter == " " else lines
    reader, number, opened = csv.reader(split, delimiter=delimiter, skipinitialspace=True), 0, 0
    try:
        for number, cells in enumerate(reader, 1):
            opened = number if cells and "\n" in cells[-1] else opened
            yield Row(number, [cell.strip() for cell in cells])
    except csv.Error as error:
        raise InputError(f"{source}, row {number + 1}: {error}. Check its quotation marks.") from None
    if opened and text.count('"') % 2:
        raise InputError(f"{source}, row {opened}: a quotation mark is never closed. Close or remove it.")


def _quickly(
    text: str, stored: bytes, delimiter: str, source: str, form: ReadOptions, notes: list[str]
) -> Cells | None:
    """A long table by pandas, with its numbers read as such. Anything irregular is left to the plain reader."""
    head = list(islice(_rows(text[:_HEAD], delimiter, source), 60))
    if delimiter == " " or len(head) < 60 or (form.header_row or 0) > 50:
        return None
    top, content = layout.heading(head, source, form.header_row), text.encode()
    plain = delimiter != ";" and form.decimal != ","
    # From version 3.1, pandas reads on several cores, but only from a file.
    path = Path(source).resolve() if content == stored and Path(source).is_file() else None

    def read(**options: object) -> pd.DataFrame:
        with warnings.catch_warnings():
            warnings.simplefilter("error", pd.errors.ParserWarning)
            warnings.simplefilter("error", pd.errors.DtypeWarning)
            frame = pd.read_csv(
                path or io.BytesIO(content),
                compression=None,
                sep=delimiter,
                skiprows=top.last_row,
                names=range(len(top.names)),
                index_col=False,
                skip_blank_lines=False,
                skipinitialspace=True,
                keep_default_na=False,
                na_values=[""],
                **options,
            )
        return frame.set_axis(pd.RangeIndex(top.last_row + 1, top.last_row + 1 + len(frame)))

    body = [row.cells for row in head if row.number > top.last_row and len(row.cells) == len(top.names)]
    words = [not any(map(numerals.looks_like, cells)) and any(cells) for cells in zip(*body, strict=True)]
    kinds = {
        place: "category"
        for place, word in enumerate(words)
        if word and len({row[place] for row in body}) < 9
    }
    try:
        try:
            frame = read(dtype=kinds if plain else object)
        except pd.errors.DtypeWarning:
            frame = read(dtype=kinds, low_memory=False)
    except (ValueError, pd.errors.ParserWarning):
        return None

    def as_written(name: str) -> pd.Series | None:
        """A column of names that look like numbers. None if its numbers spell them exactly."""
        place = top.names.index(name)
        if frame[place].dtype.kind in "ib" and not _zero_padded(content):
            return None
        return read(usecols=[place], dtype=object)[place]

    return layout.tidied(frame, top, delimiter, notes)._replace(as_written=as_written)


def _zero_padded(content: bytes) -> bool:
    whole, size = np.frombuffer(content, np.uint8), 2**17
    # In pieces that stay in the processor's cache.
    for codes in (whole[start : start + size + 2] for start in range(0, len(whole), size)):
        other = codes - ord("0") > 9
        if np.any((codes[1:-1] == ord("0")) & other[:-2] & ~other[2:] & (codes[:-2] != ord("."))):
            return True
    return False
