"""Dates in the formats of people and spreadsheets, read as days since 1970."""

import datetime
import re
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesrel.maths import Array
from bayesrel.tables import numerals

DAYS_IN = {"seconds": 1 / 86400, "minutes": 1 / 1440, "hours": 1 / 24, "kilohours": 1000 / 24, "days": 1.0}
DAYS_IN |= {"weeks": 7.0, "months": 30.4375, "quarters": 91.3125, "years": 365.25}
_EPOCH = datetime.datetime(1970, 1, 1)
EXCEL_EPOCH = -25569
_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3}
_ZONES |= {
    "est": -5,
    "edt": -4,
    "cst": -6,
    "cdt": -5,
    "mst": -7,
    "mdt": -6,
    "pst": -8,
    "pdt": -7,
    "aest": 10,
    "aedt": 11,
}
"""The hours east of UTC. Where a name has two meanings, only its difference from its summer time matters."""
_CLOCK = (
    r"(?:(?:[ t,]+|-(?=\d\d\.))(\d{1,2})[:.](\d\d)(?:[:.](\d\d(?:\.\d+)?))? ?([ap]m)?"
    r" ?(" + "|".join(_ZONES) + r"|[-+]\d\d(?::?\d\d)?)?)?"
)
_NAME = r"([a-z]{3,9})\.?"
# Each format's groups, by letter: year, month, day, quarter and week; a and b are a day and a month in either order.
_FORMATS = [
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
        ("yq", r"(\d{4})[-/ ]?q([1-4])"),
        ("qy", r"q([1-4])[-/' ]+(\d{4}|\d\d)"),
        ("qy", r"([1-4])q[-/' ]?(\d{4}|\d\d)"),
        ("yw", r"(\d{4})[-/ ]?(?:w|wk|[ck]w) ?(\d\d?)"),
        ("wy", r"(?:w|wk|[ck]w|week) ?(\d\d?)[-/. ]+(\d{4})"),
    )
]


_ISO = r"(?:19|20)\d\d-\d\d-\d\d(?:[ T](?:[01]\d|2[0-3]):\d\d(?::[0-5]\d)?)?"
_TIME_OF_DAY = re.compile(
    r"(\d\d?):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))? ?(?:([ap])\.?m\.?)?|(\d\d?) ?([ap])m"
)
_MANY = 200
"""From so many cells, those in ISO format are read all at once."""
FIRST_YEAR = 1850
LAST_YEAR = 2100
FIRST_UNIX_TIME = 6.3e8
"""The seconds from 1970 to about 1990."""


class Moments(NamedTuple):
    """Dates as they are written, in `days` since 1970; and the `offsets` from UTC that they state, in days, or NaN."""

    days: Array
    offsets: Array


def is_year(values: Array) -> Array:
    """Whether each number could be a calendar year."""
    return (values >= FIRST_YEAR) & (values <= LAST_YEAR) & (values == np.floor(values))


def as_text(cell: Any) -> str:
    """A cell as text, with a date in ISO format."""
    return str(cell).removesuffix(" 00:00:00") if isinstance(cell, datetime.date) else str(cell)


def looks_like(cell: Any) -> bool:
    return isinstance(cell, datetime.date) or (isinstance(cell, str) and _parse(cell) is not None)


def day_month_order(cells: Iterable[Any]) -> tuple[str | None, str | None]:
    """The order of day and month that most of these dates prove, and one date that is ambiguous."""
    votes = {"day-first": 0, "month-first": 0}
    doubtful = None
    for cell in cells:
        if isinstance(cell, str) and not cell[:4].isdecimal() and (parts := _parse(cell)) and "a" in parts[0]:
            a = parts[0]["a"]
            b = parts[0]["b"]
            if max(a, b) > 12 >= min(a, b):
                votes["day-first" if a > 12 else "month-first"] += 1
            elif a != b and min(a, b) > 0:
                doubtful = doubtful or cell
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None, doubtful


def read(cells: Sequence[Any], order: str | None, epoch: int = EXCEL_EPOCH) -> Array:
    """Days since 1970 as they are written, with NaN for what is not a date. See `moments`."""
    return moments(cells, order, epoch).days


def moments(cells: Sequence[Any], order: str | None, epoch: int = EXCEL_EPOCH) -> Moments:
    """The dates in some cells. A quarter or a week is its first day.

    A number is the middle of that year, or yyyymmdd, or a count of days from `epoch`, or of seconds or milliseconds
    from 1970.
    """
    if isinstance(cells, pd.DatetimeIndex):
        local = _since_1970(cells.tz_localize(None))
        if cells.tz is None:
            return Moments(local, np.full(len(cells), np.nan))
        return Moments(local, np.round((local - _since_1970(cells.tz_convert(None))) * 1440) / 1440)
    days = _iso_days(cells) if len(cells) >= _MANY else np.full(len(cells), np.nan)
    offsets = np.full(len(cells), np.nan)
    for at in np.flatnonzero(np.isnan(days)).tolist():
        days[at], offsets[at] = _moment(cells[at], order == "month-first", epoch)
    return Moments(days, offsets)


def time_of_day(cell: Any) -> float:
    """A time such as 14:30 or 2:30 PM as a share of the day, or NaN if the cell is none."""
    if isinstance(cell, datetime.datetime) and cell.year <= 1900:
        # A spreadsheet dates a bare time on its day 0.
        cell = cell.time()
    if isinstance(cell, datetime.timedelta):
        seconds = cell.total_seconds()
    elif parts := _TIME_OF_DAY.fullmatch(str(cell).strip().lower()):
        hours = int(parts[1] or parts[5])
        if half := parts[4] or parts[6]:
            hours = hours % 12 + (12 if half == "p" else 0)
        seconds = 3600 * hours + 60 * int(parts[2] or 0) + float((parts[3] or "0").replace(",", "."))
    else:
        return np.nan
    return seconds / 86_400 if 0 <= seconds <= 86_400 else np.nan


def _since_1970(stamps: pd.DatetimeIndex) -> Array:
    return (stamps - _EPOCH).total_seconds().to_numpy() / 86_400


def _iso_days(cells: Sequence[Any]) -> Array:
    """The days of the cells that are plain ISO dates, and NaN for the others."""
    texts = pd.Series([cell if isinstance(cell, str) else "" for cell in cells], dtype="string[pyarrow]")
    plain = texts.where(texts.str.fullmatch(_ISO))
    return _since_1970(pd.DatetimeIndex(pd.to_datetime(plain, format="ISO8601", errors="coerce")))


def placeholders(cells: Sequence[Any], days: Array, early: bool) -> Array:
    """Whether each cell stands for no date: zeros, the year 9999, or the turn of a year that is far off.

    `days` are the cells as they were read. If `early`, the turn of 1900, which is day 0 of a spreadsheet, is far off.
    """

    def is_placeholder(cell: Any) -> bool:
        text = re.sub(r"^(\d{4})(\d\d)(\d\d)(\.0)?$", r"\1-\2-\3", as_text(cell))
        if re.fullmatch(r"[0:./ -]*0|#|295846[35](\.\d+)?", text):
            return True
        parts = (_parse(text) or [{}])[0]
        year = parts.get("y", 2000)
        day = sorted(parts[key] for key in "abmd" if key in parts)
        far = year >= 2099 or year <= (1900 if early else 1799)
        return year in (0, 9999) or (far and day in ([12, 31], [12, 30], [1, 1], [0, 1]))

    found = np.zeros(len(days), dtype=bool)
    for at in np.flatnonzero(~((days > EXCEL_EPOCH + 3) & (days < 47_000))):
        found[at] = is_placeholder(cells[int(at)])
    return found


def today() -> float:
    return float((datetime.date.today() - _EPOCH.date()).days)


def stamps(days: Array) -> Array:
    """Days since 1970 as NumPy dates, which print as YYYY-MM-DD."""
    return np.floor(np.nan_to_num(days)).astype("int64").astype("datetime64[D]")


def months(days: Array) -> Array:
    """The number of the calendar month in which each day lies."""
    return np.where(np.isnan(days), np.nan, stamps(days).astype("datetime64[M]").astype(float))


def iso(days: float) -> str:
    return str(np.datetime64(int(np.floor(days)), "D"))


@lru_cache(maxsize=65_536)
def _parse(text: str) -> tuple[dict[str, int], tuple] | None:
    """The numbers in a date, by their letters in `_FORMATS`, and the parts of its time of day."""
    text = text.strip().lower()
    for letters, pattern in _FORMATS:
        if found := pattern.fullmatch(text):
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


def _moment(cell: Any, month_first: bool, epoch: int) -> tuple[float, float]:
    """The day as it is written, and its offset from UTC."""
    try:
        if isinstance(cell, datetime.date):
            cell = cell.isoformat()
        elif numerals.is_number(cell) or re.fullmatch(r"\d+([.,]\d+)?|-\d{12,13}", str(cell).strip()):
            value = float(str(cell).replace(",", "."))
            if 1e11 < abs(value) < 7e12:
                return value / 86_400_000, np.nan
            if FIRST_UNIX_TIME < value < 7e9:
                return value / 86_400, np.nan
            if not (is_year(value) or (value.is_integer() and value > 1e7)):
                # A day number holds its time of day only roughly.
                days = round((value + epoch) * 86_400) / 86_400
                return (days if LAST_YEAR < value < 80_000 else np.nan), np.nan
            digits = f"{value:.0f}"
            cell = f"{digits}-07-01" if value < 1e7 else re.sub(r"(\d\d)(\d\d)$", r"-\1-\2", digits)
        if (found := _parse(str(cell))) is None:
            return np.nan, np.nan
        parts = dict(found[0])
        hour, minute, second, half, zone = found[1]
        if "a" in parts:
            parts["m"], parts["d"] = (parts["a"], parts["b"]) if month_first else (parts["b"], parts["a"])
        if "q" in parts:
            parts["m"] = 3 * parts["q"] - 2
        hours = int(hour) % 12 + 12 * (half == "pm") if half else int(hour or 0)
        # Some systems close a day with 24:00.
        midnight = hours == 24 and not int(minute)
        if "w" in parts:
            day = datetime.date.fromisocalendar(parts["y"], parts["w"], 1)
        else:
            day = datetime.date(parts["y"], parts["m"], parts.get("d", 1))
        clock = datetime.time(23, 59, 59) if midnight else datetime.time(hours, int(minute or 0))
        moment = datetime.datetime.combine(day, clock)
    except (ValueError, OverflowError):
        return np.nan, np.nan
    days = ((moment - _EPOCH).total_seconds() + float(second or 0)) / 86_400
    return (days if 1800 <= parts["y"] <= 2200 else np.nan), _offset(zone)


def _offset(zone: str | None) -> float:
    """The offset from UTC of a zone such as +01:00, in days."""
    if not zone:
        return np.nan
    if zone in _ZONES:
        return _ZONES[zone] / 24
    minutes = 60 * int(zone[1:3]) + int(zone[3:].strip(":") or 0)
    return minutes / 1440 if zone[0] == "+" else -minutes / 1440
