"""The result of a review."""

from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesrel.core.summary import Summary, jsonable
from bayesrel.site.borrowing import DRAWS
from bayesrel.site.budget import Budget
from bayesrel.site.hurts import Hurts
from bayesrel.site.orders import Site
from bayesrel.site.verdicts import Verdict
from bayesrel.site.wording import Words


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Review:
    """The result of `review`: a verdict for each class of a site, and the programme that follows.

    Attributes:
        tasks: A row for each task on each asset in service, with its `interval` and `next_date`.
        missing_costs: If some costs are not known, the table to fill in and give as `cost_table`. Otherwise None.
        warnings: Caveats to read before acting.
    """

    tasks: pd.DataFrame
    missing_costs: pd.DataFrame | None
    warnings: tuple[str, ...]
    _site: Site
    _words: Words
    _verdicts: list[Verdict]
    _rows: list[dict[str, Any]]
    _hurts: Hurts
    _budget: Budget
    _changes: dict[str, Any] | None
    _fits: dict[str, int]
    _service_level: float
    _cost_file: Path | None = None
    """Where the missing costs are to be filled in, if they have been written."""

    @property
    def saving_per_year(self) -> Summary:
        """What all the changes together save in a year against today, once they have settled in."""
        return Summary.of(self._saving)

    @property
    def _saving(self) -> Any:
        return sum((verdict.saving for verdict in self._verdicts), np.zeros(DRAWS))

    @property
    def _probability_of_saving(self) -> float | None:
        """None if no change is advised."""
        if not any(verdict.moves for verdict in self._verdicts):
            return None
        return float(np.mean(self._saving > 0))

    def table(self) -> pd.DataFrame:
        """A row for each class, the greatest saving first: its intervals, verdict, saving a year and reason."""
        rows = [
            {
                "class": row["class"],
                "units": row["units"],
                "failures": row["failures"],
                "today": row["today"]["interval"],
                "recommended": row["recommended"]["interval"],
                "verdict": row["verdict"],
                "saving_per_year": row["saving_per_year"].mean,
                "saving_lower": row["saving_per_year"].lower,
                "saving_upper": row["saving_per_year"].upper,
                "probability_of_saving": row["probability_of_saving"],
                "rounding_cost": row["rounding_cost"],
                "reason": " ".join(filter(None, [row["advice"], row["reason"]])),
            }
            for row in self._ranked
        ]
        numbers = dict.fromkeys(("today", "recommended", "probability_of_saving"), float)
        return pd.DataFrame(rows).astype(numbers).set_index("class")

    @property
    def _ranked(self) -> list[dict[str, Any]]:
        return sorted(self._rows, key=lambda row: (not row["judged"], -row["saving_per_year"].mean))

    def to_dict(self) -> dict[str, Any]:
        """The result as `--json` prints it."""
        budget = self._budget
        result = {
            "as_of": self._site.date(self._site.now),
            "time_unit": self._site.time_unit,
            "currency": self._words.currency,
            "saving_per_year": self.saving_per_year,
            "probability_of_saving": self._probability_of_saving,
            "classes": self._ranked,
            "hurts": {name: _records(table) for name, table in self._hurts._asdict().items()},
            "tasks": _records(self.tasks),
            "budget": {
                "total": budget.total,
                "last_year": budget.last_year,
                "classes": _records(budget.classes),
            },
            "spares": {
                "lead_time": budget.lead_time,
                "service_level": self._service_level,
                "modes": _records(budget.spares),
            },
            "missing_costs": []
            if self.missing_costs is None
            else _records(self.missing_costs.query("needed != ''")),
            "changes": self._changes,
            "fits": self._fits,
            "notes": self._site.notes,
            "warnings": self.warnings,
        }
        return dict(jsonable(result))

    def __repr__(self) -> str:
        from bayesrel.site import summary

        return "\n".join(summary.lines(self))

    def _repr_html_(self) -> str:
        from bayesrel.site import summary

        lead = f"<p><strong>{escape(summary.headline(self))}</strong></p>"
        return f'<div class="tex2jax_ignore mathjax_ignore">{lead}{self.table().to_html(max_rows=60)}</div>'


def _records(table: pd.DataFrame) -> list[dict[Any, Any]]:
    return table.to_dict("records")
