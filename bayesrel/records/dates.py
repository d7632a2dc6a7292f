"""Dates as people and spreadsheets write them, as days since 1970."""

import datetime
import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesrel.maths import Array
from bayesrel.records import numerals

DAYS_IN = {"seconds": 1 / 86400, "minutes": 1 / 1440, "hours": 1 / 24, "kilohours": 1000 / 24, "days": 1.0}
DAYS_IN |= {"weeks": 7.0, "months": 30.4375, "years": 365.25}
_EPOCH, _EXCEL_EPOCH = datetime.datetime(1970, 1, 1), -25569
_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_CLOCK = r"(?:[ t,]+(\d{1,2}):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap]m)? ?(z|utc|[-+]\d\d:?\d\d)?)?"
_NAME = r"([a-z]{3,9})\.?"
# The groups of each form, by letter: year, month and day; and a and b for a day and a month in either order.
_FORMS = [
    (letters, re.compile(pattern + _CLOCK))
    for letters, pattern in (
        ("ymd", r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)"),
        ("aby", r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4}|\d\d)"),
        ("dmy", rf"(\d\d?)(?:st|nd|rd|th)?[-/. ]*{_NAME}[-/, ]*(\d{{4}}|\d\d)"),
        ("mdy", rf"{_NAME}[-/ ](\d\d?)(?:st|nd|rd|th)?[-/, ]+(\d{{4}}|\d\d)"),
        ("my", rf"{_NAME}[-/' ]*(\d{{4}}|\d\d)"),
        ("ym", r"(\d{4})[-/](\d\d?)"),
        ("ym", rf"(\d{{4}})[-/ ]{_NAME}"),
        ("my", r"(\d\d?)[-/](\d{4})"),
    )
]


def written(cell: Any) -> str:
    """A cell as text, with a date in ISO form."""
    return str(cell).removesuffix(" 00:00:00") if isinstance(cell, datetime.date) else str(cell)


def looks_like(cell: Any) -> bool:
    return isinstance(cell, datetime.date) or (isinstance(cell, str) and _split(cell) is not None)


def swappable(cells: Iterable[Any]) -> tuple[str | None, str | None]:
    """The order that most of these dates prove; and one that would be another date in the other order."""
    votes, doubtful = {"day-first": 0, "month-first": 0}, None
    for cell in cells:
        if isinstance(cell, str) and (parts := _split(cell)) and "a" in parts[0]:
            a, b = parts[0]["a"], parts[0]["b"]
            if max(a, b) > 12 >= min(a, b):
                votes["day-first" if a > 12 else "month-first"] += 1
            elif a != b:
                doubtful = doubtful or cell
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None, doubtful


def read(cells: Sequence[Any], order: str | None) -> Array:
    """NaN for what is not a date. A number is the middle of that year, or yyyymmdd, or Excel's count of days."""
    if isinstance(cells, pd.DatetimeIndex):
        return (
            (cells if cells.tz is None else cells.tz_convert(None)) - _EPOCH
        ).total_seconds().to_numpy() / 86400
    return np.array([_days(cell, order == "month-first") for cell in cells], dtype=float)


def months(days: Array) -> Array:
    """The number of the calendar month in which each day lies."""
    stamps = np.floor(np.nan_to_num(days)).astype("int64").astype("datetime64[D]")
    return np.where(np.isnan(days), np.nan, stamps.astype("datetime64[M]").astype(float))


def iso(days: float) -> str:
    return str(np.datetime64(int(np.floor(days)), "D"))


def _split(text: str) -> tuple[dict[str, int], tuple] | None:
    text = text.strip().lower()
    for letters, form in _FORMS:
        if found := form.fullmatch(text):
            named = dict(zip(letters, found.groups(), strict=False))
            if named.get("m", "1").isalpha():
                month = [str(at) for at, name in enumerate(_MONTHS, 1) if name.startswith(named["m"])]
                if not month:
                    return None
                named["m"] = month[0]
            parts = {letter: int(value) for letter, value in named.items()}
            if len(named["y"]) == 2:
                # The latest such year that is not far in the future.
                parts["y"] += 2000 if 2000 + parts["y"] <= datetime.date.today().year + 5 else 1900
            return parts, found.groups()[len(letters) :]
    return None


def _days(cell: Any, month_first: bool) -> float:
    try:
        if isinstance(cell, datetime.date):
            cell = cell.isoformat()
        elif numerals.is_number(cell) or re.fullmatch(r"\d+([.,]\d+)?", str(cell).strip()):
            value = float(str(cell).replace(",", "."))
            if not (value.is_integer() and (1850 <= value <= 2100 or value > 1e7)):
                return value + _EXCEL_EPOCH if 2100 < value < 80_000 else np.nan
            cell = (
                f"{value:.0f}-07-01" if value < 1e7 else re.sub(r"(\d\d)(\d\d)$", r"-\1-\2", f"{value:.0f}")
            )
        if (found := _split(str(cell))) is None:
            return np.nan
        parts, (hour, minute, second, half, zone) = found
        if "a" in parts:
            parts["m"], parts["d"] = (parts["a"], parts["b"]) if month_first else (parts["b"], parts["a"])
        hours = int(hour) % 12 + 12 * (half == "pm") if half else int(hour or 0)
        moment = datetime.datetime(parts["y"], parts["m"], parts.get("d", 1), hours, int(minute or 0))
    except (ValueError, OverflowError):
        return np.nan
    ahead = int(f"{zone[0]}1") * (60 * int(zone[1:3]) + int(zone[-2:])) if zone and zone[0] in "+-" else 0
    days = ((moment - _EPOCH).total_seconds() + float(second or 0) - 60 * ahead) / 86400
    return days if 1800 <= parts["y"] <= 2200 else np.nan
