"""A time or a rate as an engineer states it, such as "30 to 90 days" or "5 to 40 per million hours"."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

from bayesrel.core.errors import InputError
from bayesrel.core.priors import Between
from bayesrel.tables import dates, vocabulary

ONE_NUMBER_FACTOR = 2
"""One number is the middle of a 90% range that reaches this factor either way."""

_NUMBER = r"(?:\d{1,3}(?:,\d{3})+(?!\d)(?:\.\d*)?|\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_PLAIN = r"(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_FORMS = (
    re.compile(rf"(?P<low>{_NUMBER}) ?(?:to|-|\u2013) ?(?P<high>{_NUMBER}) ?(?P<unit>[a-z/].*)?"),
    re.compile(rf"(?:between\()?(?P<low>{_PLAIN}), ?(?P<high>{_PLAIN})\)? ?(?P<unit>[a-z/].*)?"),
    re.compile(rf"(?P<low>{_NUMBER})(?P<high>) ?(?P<unit>[a-z/].*)?"),
)
_PER = re.compile(
    rf"(?:failures? ?)?(?:per |/ ?)(?P<count>{_NUMBER}|thousand|million|billion)? ?(?P<unit>[a-z]+)"
)
_COUNTS = {"thousand": 1e3, "million": 1e6, "billion": 1e9}
_NAMED_RATES = {"fit": "per billion hours", "fits": "per billion hours", "fpmh": "per million hours"}
_WIDEST_DOUBTFUL_PAIR = 20
_TIME_EXAMPLE = "30,90 or '30 to 90 days'"
_RATE_EXAMPLE = "'5 to 40 per million hours', '0.2 per year' or '300 FIT'"


@dataclass(frozen=True)
class Statement:
    """The option `key` with the 90% range from `low` to `high`: a time in `unit`, or a rate for one such unit.

    With no `unit` it is in that of the records.
    """

    key: str
    text: str
    low: float
    high: float
    unit: str | None
    is_rate: bool
    is_one_number: bool

    def range_in(self, time_unit: str | None) -> Between:
        """Raises `InputError` if the statement's unit cannot be turned into `time_unit`."""
        size = self._size_in(time_unit)
        factor = 1 / size if self.is_rate else size
        return Between(self.low * factor, self.high * factor)

    def _size_in(self, time_unit: str | None) -> float:
        """How many of `time_unit` make one of the statement's."""
        if self.unit is None:
            return 1.0
        if time_unit is None:
            raise InputError(
                f"{self.key} is '{self.text}', but the unit of the other times is not known. Name it with "
                "--time-unit (in a study or Python, time_unit)."
            )
        wanted = vocabulary.unit_named(time_unit) or time_unit
        if wanted == self.unit:
            return 1.0
        if not {wanted, self.unit} <= dates.DAYS_IN.keys():
            raise InputError(
                f"{self.key} is '{self.text}', but the other times are in {time_unit}, and {self.unit} cannot be "
                f"turned into those. State it in {time_unit}."
            )
        return dates.DAYS_IN[self.unit] / dates.DAYS_IN[wanted]


def as_text(value: Any) -> Any:
    """A study or a program may give a number, a pair or a range, where a flag gives text."""
    if isinstance(value, Between):
        value = [value.low, value.high]
    if isinstance(value, Mapping) and value.keys() == {"between"}:
        value = value["between"]
    if _is_number(value):
        return f"{value:.12g}"
    if isinstance(value, list | tuple) and len(value) == 2 and all(map(_is_number, value)):
        return f"{value[0]:.12g} to {value[1]:.12g}"
    if value is None or isinstance(value, str):
        return value
    raise ValueError("should be a number, two numbers, or text such as '30 to 90 days'")


def parse(key: str, text: str, is_rate: bool) -> Statement:
    """Raises `InputError` unless the `text` is one positive number or a range of them, with any unit."""
    words = " ".join(text.casefold().split())
    found = next(filter(None, (form.fullmatch(words) for form in _FORMS)), None)
    if found is None:
        raise _unreadable(key, text, is_rate)
    low = _number(found["low"])
    high = _number(found["high"]) if found["high"] else low
    _refuse_thousands(key, text, low, high)
    if not 0 < low <= high < math.inf:
        raise InputError(f"{key} is '{text}'. Give numbers above 0, the lower one first.")
    is_one_number = low == high
    if is_one_number:
        low /= ONE_NUMBER_FACTOR
        high *= ONE_NUMBER_FACTOR
    if found["unit"] is None:
        return Statement(key, text, low, high, None, is_rate, is_one_number)
    count, unit = _denominator(found["unit"]) if is_rate else (1.0, vocabulary.unit_named(found["unit"]))
    if unit is None or not 0 < count < math.inf:
        raise _unreadable(key, text, is_rate)
    return Statement(key, text, low / count, high / count, unit, is_rate, is_one_number)


def _denominator(words: str) -> tuple[float, str | None]:
    """The count and the unit in words such as "per million hours"."""
    found = _PER.fullmatch(_NAMED_RATES.get(words, words).replace("10^", "1e"))
    if found is None:
        return 1.0, None
    count = found["count"] or "1"
    return _COUNTS.get(count) or _number(count), vocabulary.unit_named(found["unit"])


def _refuse_thousands(key: str, text: str, low: float, high: float) -> None:
    """30,120 is a range. 5,000 and 2,500 are more likely single numbers."""
    looks_like_one = re.match(r"\s*[1-9]\d{0,2},(\d)\d\d(?![\d.,])(?! ?(?:to|-|\u2013))", text)
    if not looks_like_one or re.search(r"\d ?(?:to|-|\u2013) ?\d", text):
        return
    if looks_like_one[1] == "0" or high > _WIDEST_DOUBTFUL_PAIR * low:
        raise InputError(
            f"{key} is '{text}', which could be one number or two. Write one number with no comma, or a range "
            "with 'to' between its ends."
        )


def _unreadable(key: str, text: str, is_rate: bool) -> InputError:
    example = _RATE_EXAMPLE if is_rate else _TIME_EXAMPLE
    return InputError(
        f"{key} is '{text}', which cannot be read. Give one number or a range, as in {example}."
    )


def _number(text: str) -> float:
    return float(text.replace(",", ""))


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)
