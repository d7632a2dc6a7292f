"""From a cost rate for one unit to money a year."""

from bayesrel.core.summary import Summary
from bayesrel.core.wording import number
from bayesrel.tables import dates, vocabulary

_OF_THE_CALENDAR = ("days", "weeks", "months", "quarters", "years")


def times_a_year(time_unit: str | None, is_dated: bool = False) -> float | None:
    """How many units of time a year has. Hours that did not come from dates may be those of running, so it has none."""
    unit = vocabulary.unit_named(time_unit or "")
    if unit not in (dates.DAYS_IN if is_dated else _OF_THE_CALENDAR):
        return None
    return dates.DAYS_IN["years"] / dates.DAYS_IN[str(unit)]


def money(amount: float, currency: str | None) -> str:
    """'EUR 1,200', or '$1,200' for a currency that ends in a sign."""
    if not currency:
        return number(amount)
    sign = "-" if amount < 0 else ""
    space = " " if currency[-1].isalpha() else ""
    return f"{sign}{currency}{space}{number(abs(amount))}"


def money_with_interval(amount: Summary, currency: str | None) -> str:
    median = money(amount.median, currency)
    if amount.lower == amount.upper:
        return median
    return f"{median} ({number(amount.lower)} to {number(amount.upper)})"
