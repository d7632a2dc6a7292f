"""The blend in words, in the signals' own units."""

from typing import Any

from bayesrel.core.wording import aligned, number
from bayesrel.inference.description import Describer, Findings
from bayesrel.zoo.degradation.models.health_index import LAYOUT, HealthIndex


class HealthIndexDescriber(Describer):
    model: HealthIndex
    hidden = LAYOUT.hidden

    def notes(self) -> list[str]:
        if not self.model.weights:
            return []
        return [
            "Each level and limit is of this index, which is about 0 when new and 1 at failure:",
            f"  {self.model._blend.formula()}",
        ]

    def findings(self, estimate: Any) -> Findings:
        model = self.model
        if not model.weights:
            return Findings({}, [])
        learning = None if estimate.records is None else model._learning(estimate.records)
        blend = [
            {
                "signal": name,
                "weight": weight,
                "baseline": model.baselines[name],
                "weight_error": None if learning is None else learning.errors[name],
                "share": None if learning is None else learning.shares[name],
            }
            for name, weight in model.weights.items()
        ]
        if learning is None:
            return Findings({"blend": blend}, [])
        rows = [["signal", "weight", "its standard error", "share of the rise"]]
        for name, weight in model.weights.items():
            rows.append(
                [name, f"{weight:g}", number(learning.errors[name], 2), f"{learning.shares[name]:z.0%}"]
            )
        lines = ["The blend:", *(f"  {row}" for row in aligned(rows))]
        lines += [f"The signal {name} has no weight, as it {why}." for name, why in learning.unused.items()]
        return Findings({"blend": blend}, lines)
