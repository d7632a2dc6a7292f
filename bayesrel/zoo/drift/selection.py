"""The models that can drift are scored forward in time, if the records have dates."""

from typing import Any

from bayesrel.backtesting import forward
from bayesrel.inference.selection.validation import CrossValidator
from bayesrel.maths import Array
from bayesrel.zoo.drift.option import DriftingModel


class DriftingValidator(CrossValidator):
    model: DriftingModel

    def _forward_scores(self, records: Any, seed: int) -> Array:
        if forward.periods_to_score(records) is None:
            return None
        return forward.forward_scores(self.model, records, seed)
