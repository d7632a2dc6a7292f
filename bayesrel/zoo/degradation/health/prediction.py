"""The remaining life of each unit, from its own index."""

from typing import Any

from bayesrel.inference.prediction import Predictor, UnitPrediction, UnitsInService
from bayesrel.maths import Array
from bayesrel.records.signals import Signals
from bayesrel.zoo.degradation.curves.in_service import curves_in_service
from bayesrel.zoo.degradation.models.health_index import HealthIndex
from bayesrel.zoo.degradation.prediction import never_read


class HealthIndexPredictor(Predictor):
    model: HealthIndex

    def units_in_service(self, records: Signals) -> UnitsInService:
        return curves_in_service(self.model, records.with_index(self.model._blend.index_of(records)))

    def by_age(self, estimate: Any, ages: Array) -> UnitPrediction:
        return never_read(estimate, ages)
