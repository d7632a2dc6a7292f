"""Numbers with any decimal mark and any separator of thousands."""

import re
from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np

from bayesrel.maths import Array

MISSING = ("", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "-", "\u2013", "\u2014")
_SPACE = "[ '\u00a0\u202f\u2009\u2019]"
_NUMERIC = re.compile(rf"[-+\u2212]?[.,]?\d(?:[\d.,]|{_SPACE}\d\d\d)*(e[-+]?\d+)?", re.IGNORECASE)
_PROVES_DECIMAL = (
    r"^[-+]?(?:0?{m}\d+|\d{{4,}}{m}\d+|\d+{m}(?:\d{{1,2}}|\d{{4,}})|\d.*(?:{o}|{s})\d{{3}}{m}\d+"
    r"|\d+{m}\d+[eE][-+]?\d+|\d+(?:{o}\d{{3}}){{2,}})$"
)
_GROUPED = r"[-+]?[1-9]\d{{0,2}}(?:(?:{o}\d{{3}})+|(?:{s}\d{{3}})+)(?:{m}\d+)?"
DOUBTFUL = re.compile(r"[-+]?\d{1,3}[.,]\d{3}")


def looks_like(text: str) -> bool:
    return bool(_NUMERIC.fullmatch(text.strip()))


def is_number(cell: Any) -> bool:
    return isinstance(cell, Real) and not isinstance(cell, bool)


def proven_mark(texts: Iterable[str]) -> str | None:
    """The mark that these numbers show to be the decimal one."""
    joined = "\n".join(texts)
    proofs = {mark: len(re.findall(_pattern(_PROVES_DECIMAL, mark), joined, re.M)) for mark in ".,"}
    return max(proofs, key=proofs.__getitem__) if any(proofs.values()) else None


def read(cells: Iterable[Any], mark: str) -> Array:
    """Correctly rounded numbers, with NaN for what is not one. Those that are numbers already stay as they are."""
    grouped = re.compile(_pattern(_GROUPED, mark))
    separator = re.compile(_pattern("{o}|{s}", mark))
    other = "," if mark == "." else "."

    def one(cell: Any) -> float:
        if is_number(cell):
            return float(cell)
        text = str(cell).strip().replace("\u2212", "-")
        text = separator.sub("", text) if grouped.fullmatch(text) else text
        try:
            return np.nan if other in text or "_" in text else float(text.replace(mark, "."))
        except ValueError:
            return np.nan

    return np.array([one(cell) for cell in cells], dtype=float)


def _pattern(template: str, mark: str) -> str:
    return template.format(m=re.escape(mark), o=re.escape("," if mark == "." else "."), s=_SPACE)
