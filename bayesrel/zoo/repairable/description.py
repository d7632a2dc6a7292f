"""Notes and results for a repairable system: whether it worsens with age, and its mean cumulative function."""

from typing import Any

import numpy as np

from bayesrel.core.summary import Summary
from bayesrel.core.wording import duration, probability
from bayesrel.inference.description import Findings
from bayesrel.records.histories import Histories
from bayesrel.zoo.drift.description import DriftingDescriber
from bayesrel.zoo.repairable.likelihood import RecurrentModel
from bayesrel.zoo.repairable.processes.repairable import Repairable


class RecurrentDescriber(DriftingDescriber):
    model: RecurrentModel

    def notes(self) -> list[str]:
        period, shared = (
            getattr(self.model, "burst_period", None),
            getattr(self.model, "shared_bursts", False),
        )
        whose = "each unit, and of the whole fleet," if shared else "each unit"
        bursts = [f"The rate of {whose} varies between periods of {period:g}."] if period else []
        return self.model._effects.notes("raises the rate") + bursts + super().notes()

    def assumptions(self, records: Any, of_state: bool = False) -> list[str]:
        return list(records.warnings)

    def findings(self, estimate: Any) -> Findings:
        if estimate.size == 1:
            return Findings({}, [])
        worsening = float(np.mean(estimate.draws["shape"] > 1))
        values: dict[str, Any] = {"probability_of_worsening": worsening}
        lines = [
            f"The probability that failures come faster with age (shape above 1) is {probability(worsening)}."
        ]
        if isinstance(estimate.records, Histories) and isinstance(estimate.process, Repairable):
            ages = estimate.oldest * np.array([0.25, 0.5, 0.75, 1])
            means = list(map(Summary.of, estimate.process.repairs().mean_count(ages[:, None])))
            values["mean_cumulative_function"] = [
                {"age": age, "repairs": mean} for age, mean in zip(ages, means, strict=True)
            ]
            alone = ", if never serviced" * (
                self.model.process(estimate.draws).service_restoration is not None
            )
            lines.append(
                f"Mean repairs per unit by age {duration(ages[-1], estimate.time_unit)}{alone}: {means[-1]}."
            )
        return Findings(values, lines)
