"""The result of `strategies`: its rows, its table and its JSON."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from bayesrel.core import doubts
from bayesrel.decision.today import Year
from bayesrel.report.fleet_result import FleetResult
from bayesrel.strategy import text
from bayesrel.strategy.rows import Strategy


@dataclass(frozen=True, eq=False, repr=False)
class Strategies(FleetResult):
    """Strategies side by side, as `strategies` returns them.

    Attributes:
        rows: Each strategy by its name. There may also be "half the P-F interval" and "today", to compare with.
        best: The row that the criterion chooses, of those that meet the limits; or else the nearest to them.
        warnings: Caveats to read before acting.
    """

    _key = "strategies"
    _title = "Maintenance strategies"

    rows: dict[str, Strategy]
    best: Strategy
    warnings: tuple[str, ...] = ()
    _notes: tuple[str, ...] = field(default=(), kw_only=True)
    _year: Year | None = field(default=None, kw_only=True)

    def table(self) -> pd.DataFrame:
        """A row for each strategy, with the mean of each figure, and the 90% interval of the cost rate.

        The probabilities are empty where the result is in doubt.
        """
        table = pd.DataFrame([_cells(row) for row in self.rows.values()]).set_index("strategy")
        table = table[
            [*table.columns.drop("reason", errors="ignore"), *table.columns.intersection(["reason"])]
        ]
        if doubts.reasons(self.warnings):
            return table.assign(probability_cheapest=float("nan"))
        return table

    def to_dict(self) -> dict[str, Any]:
        """The result as `--json` prints it, under the key `strategies`."""
        decision: Any = self.best.decision
        result = {"best": self.best.name, "advice": self.best.advice, "risk": decision._risk_table}
        if decision._currency:
            result["currency"] = decision._currency
        if inspection := text.rule_of_thumb(self.rows):
            result["rule_of_thumb"] = inspection.to_dict()
        return result | {"rows": [row.to_dict() for row in self.rows.values()]}

    def lines(self) -> list[str]:
        """The result in words, without its warnings."""
        wording = text.Wording(self.rows, self.best, self.warnings, self._estimate, self._year)
        return [*wording.lines(), *self._notes]


def _cells(row: Any) -> dict[str, Any]:
    if row.reason:
        return {"strategy": row.name, "reason": row.reason}
    cells = {
        "strategy": row.name,
        "policy": row.policy,
        "setting": next(iter(row.settings.values())),
        "feasible": row.feasible,
        "cost_rate": row.cost_rate.mean,
        "cost_rate_lower": row.cost_rate.lower,
        "cost_rate_upper": row.cost_rate.upper,
        "saving": row.saving.mean,
        "failure_rate": row.failure_rate.mean,
        "availability": row.availability.mean,
        "probability_cheapest": row.probability_cheapest,
    }
    if row.today:
        cells["saving_against_today"] = row.today.saving.mean
    if row.today and row.today.saving_per_year:
        cells["saving_per_year"] = row.today.saving_per_year.mean
    return cells
