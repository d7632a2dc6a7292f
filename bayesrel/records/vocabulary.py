"""The headers by which a column's role and unit are known."""

import re
from collections.abc import Iterable

_UNITS = {
    "seconds": "s sec secs second",
    "minutes": "min mins minute",
    "hours": "h hr hrs hour",
    "kilohours": "kh",
    "days": "d day",
    "weeks": "wk week",
    "months": "month",
    "years": "y yr yrs year",
    "km": "kilometres kilometers",
    "miles": "mi",
    "cycles": "cycle",
    "kilocycles": "",
    "megacycles": "",
}
_UNIT_OF = {word: unit for unit, words in _UNITS.items() for word in [unit, *words.split()]}

# A header of only a plural unit, such as `hours`, is a time. A singular, such as `year`, may be a date.
_SYNONYMS = {
    "time": {
        "age",
        "life",
        "lifetime",
        "duration",
        "mileage",
        "operating",
        "running",
        "time to failure",
        "ttf",
    },
    "failed": {"failure", "event", "status", "state", "f s", "state f or s", "observed"},
    "event": {"event type", "result", "outcome", "finding", "status"},
    "censored": {"suspended", "suspension", "right censored"},
    "lower": {"lower bound"},
    "upper": {"upper bound"},
    "entry": {"entry age", "entry time", "age at entry"},
    "count": {"counts", "quantity", "qty", "frequency", "number in state"},
    "unit": {"asset", "asset id", "serial", "serial no", "serial number", "id", "unit id", "machine"},
    "level": {"wear", "value", "reading", "measurement", "degradation"},
    "mode": {"failure mode"},
}

RIVALS = {
    "time": {"lower", "upper"},
    "failed": {"censored", "lower", "upper"},
    "censored": {"failed", "lower", "upper"},
    "lower": {"time"},
    "upper": {"time"},
}
"""A role is not looked for when the user has named a column for one of its rivals."""


def _split(header: str) -> tuple[str, str | None]:
    """The words of a header, and the unit with which they end."""
    words = re.findall(r"[^\W_]+", header.casefold())
    if words and words[-1] in _UNIT_OF and words[-2:] not in (["f", "s"], ["or", "s"]):
        if len(words) > 1:
            return " ".join(words[:-1]).removesuffix(" in"), _UNIT_OF[words[-1]]
        if words[0] in _UNITS:
            return "time", words[0]
    return " ".join(words), None


def unit(header: str) -> str | None:
    """The unit of time or use that a header states."""
    return _split(header)[1]


def candidates(role: str, headers: Iterable[str]) -> list[str]:
    """The headers that may mean `role`. One that is the role's own name has no rival."""
    names = list(headers)
    exact = [name for name in names if name.casefold() == role]
    return exact or [name for name in names if _split(name)[0] in {role, *_SYNONYMS.get(role, ())}]
