"""The index of units that a fit has not seen, for the replay of a control limit."""

from typing import Any

from bayesrel.inference.estimate import Estimate
from bayesrel.records.readings import Readings
from bayesrel.zoo.degradation.models.health_index import HealthIndex
from bayesrel.zoo.degradation.replay import WearReplayer


class HealthIndexReplayer(WearReplayer):
    model: HealthIndex  # type: ignore[assignment]

    def readings(self, fit: Estimate, records: Any) -> Readings:
        """By the blend that was learnt without them."""
        assert isinstance(fit.model, HealthIndex)
        return fit.model.check(records)
