"""The lifetime models whose scale can follow from a stated mean life or failure rate."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

from bayesrel import maths
from bayesrel.core.priors import Prior
from bayesrel.inference.knowledge import ModelWithKnowledge, mean_life_in, without_knowledge
from bayesrel.inference.model import Values
from bayesrel.maths import Array
from bayesrel.zoo.lifetime.shape_scale import B_LIFE, LifetimeModel

_MOST_LOG_RATIO = 300.0
"""A shape from the far tail of its prior must still give a scale above 0."""


class MeanLifeModel(ModelWithKnowledge, LifetimeModel):
    """A lifetime with a finite mean at every shape. A prior on that mean takes the place of the one on `position`."""

    _wear_out: ClassVar[Mapping[str, str]] = {"shape": "--model exponential"}

    @abstractmethod
    def _log_mean_over_scale(self, shape: Array) -> Array:
        """The log of the mean life at a scale of 1."""

    def _replaced_by(self, key: str) -> list[str]:
        return ["scale", "rate", *filter(B_LIFE.fullmatch, (*self.priors, *self.fixed))]

    def _from_knowledge(self, values: Values) -> dict[str, Array]:
        log_ratio = maths.minimum(self._log_mean_over_scale(values.get("shape")), _MOST_LOG_RATIO)
        scale = mean_life_in(values) * maths.exp(-log_ratio)
        return without_knowledge(values) | {"scale": scale}

    def life_priors(self, stated: Mapping[str, Prior], records: Any) -> dict[str, Prior]:
        known = self._knowledge_priors(records.time_unit) if self._statements else {}
        return super().life_priors({**stated, **known}, records)

    def life_parameters(self, free: Values, ages: Values) -> dict[str, Array]:
        if mean_life_in(free) is None:
            return super().life_parameters(free, ages)
        return self._from_knowledge(free)
