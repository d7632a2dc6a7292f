"""Numbers, names and lists as they are written in a sentence."""

import math
import re
import unicodedata
from collections.abc import Sequence
from typing import Any


def number(value: float, digits: int = 3) -> str:
    """`value` to `digits` significant figures, with an exponent only when it is extreme."""
    if math.isinf(value):
        return "infinite"
    if value == 0 or math.isnan(value):
        return f"{value:g}"
    # A float holds no more.
    digits = min(digits, 17)
    rounded = float(f"{value:.{digits}g}")
    if not 1e-4 <= abs(rounded) < 1e9:
        return f"{rounded:.{digits}g}"
    return f"{rounded:,.{max(0, digits - 1 - math.floor(math.log10(abs(rounded))))}f}"


def duration(value: float, unit: str | None) -> str:
    """An age or an interval, with its unit if that is known."""
    return f"{number(value)} {unit}" if unit and math.isfinite(value) else number(value)


def per(unit: str | None) -> str:
    """'per year', for a rate over years."""
    return f"per {unit.removesuffix('s')}" if unit else "per unit time"


def percent(share: float) -> str:
    """A share in percent, with enough decimals to tell it from 0% and from 100%."""
    gap = min(abs(share), abs(1 - share))
    decimals = min(6, max(0, -1 - math.floor(math.log10(gap)))) if 1e-8 < gap < 1 else 0
    return f"{share:z.{decimals}%}"


def percents(shares: Any) -> str:
    """The median of a `Summary` of shares, with its interval."""
    median, lower, upper = map(percent, (shares.median, shares.lower, shares.upper))
    return median if shares.lower == shares.upper else f"{median} ({lower} to {upper})"


def counted(count: float, noun: str, plural: str | None = None) -> str:
    """'1 unit', '1,650 units'."""
    return f"{int(count):,} {noun if count == 1 else plural or noun + 's'}"


def listed(names: list[str]) -> str:
    """'a', 'a and b', 'a, b and c'."""
    return " and ".join([", ".join(names[:-1]), names[-1]] if len(names) > 1 else names)


def slug(name: str) -> str:
    """A name as a part of an identifier."""
    return re.sub(r"\W+", "_", name.lower()).strip("_")


def label(value: object) -> str:
    """The name of a group or a category. 7 and 7.0 are the same."""
    return re.sub(r"^(-?\d+)\.0$", r"\1", spaced(str(value)))


def spaced(name: str) -> str:
    """A name as it looks: with one plain space for any run of spaces, and nothing that cannot be seen."""
    if not name.isascii():
        name = unicodedata.normalize("NFC", re.sub("[\u200b\u200e\u200f\u2060\ufeff\u00ad]", "", name))
    return " ".join(name.split())


def rows_named(names: Sequence[object]) -> str:
    """'2 rows (4, 9)', with the first ten of their names."""
    return f"{counted(len(names), 'row')} ({some(names, 10)})" if len(names) else "0 rows"


def some(names: Sequence[object], most: int = 20) -> str:
    """'a, b, c', or the first few and ', ...'."""
    return ", ".join(map(str, names[:most])) + ", ..." * (len(names) > most)


def probability(share: float) -> str:
    """A probability estimated from draws, in percent. It is never written as 0% or 100%."""
    return "over 99%" if share > 0.99 else "under 1%" if share < 0.01 else f"{share:.0%}"


def chance(share: float) -> str:
    """A risk in a table."""
    return "<0.1%" if share < 0.001 else ">99.9%" if share > 0.999 else percent(share)


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """A table, with two spaces between its columns."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
