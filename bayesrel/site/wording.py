"""Times and money in the site's own units."""

from typing import NamedTuple

from bayesrel.core.summary import Summary
from bayesrel.core.wording import number
from bayesrel.decision.money import money


class Words(NamedTuple):
    time_unit: str
    currency: str | None

    def time(self, length: float) -> str:
        """Whole days keep all their digits."""
        digits = f"{length:,.0f}" if length >= 100 or length == round(length) else number(length)
        return f"{digits} {self.time_unit}"

    def every(self, interval: float) -> str:
        return f"every {self.time(interval)}"

    def interval(self, interval: float | None) -> str:
        """As a cell of a table."""
        return "none" if interval is None else self.time(interval)

    def money(self, amount: float, digits: int = 3) -> str:
        return money(amount, self.currency, digits)

    def between(self, amount: Summary, digits: int = 2) -> str:
        return f"{number(amount.lower, digits)} to {number(amount.upper, digits)}"
