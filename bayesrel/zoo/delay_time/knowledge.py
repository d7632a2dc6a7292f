"""The delay-time models whose scales can follow from a P-F interval, and a mean life or a failure rate."""

from abc import abstractmethod
from typing import Any

from bayesrel import maths
from bayesrel.core.errors import InputError
from bayesrel.core.priors import Prior
from bayesrel.inference.knowledge import ModelWithKnowledge, PFInterval, mean_life_in, without_knowledge
from bayesrel.inference.model import Values
from bayesrel.maths import Array
from bayesrel.zoo.delay_time.stages import DETECTION_PRIOR, SHAPE_PRIOR, InspectionModel


class PFIntervalModel(ModelWithKnowledge, InspectionModel):
    """A model with one delay, whose mean is the P-F interval."""

    pf_interval: PFInterval = None

    @abstractmethod
    def _onset_for(self, mean_life: Array, parameters: Values) -> Array:
        """The `_onset` at which failures come after this mean time, given the other `parameters`."""

    def _replaced_by(self, key: str) -> list[str]:
        return ["delay_scale" if key == "pf_interval" else self._onset]

    def _priors_without_records(self) -> dict[str, Prior]:
        return {"delay_shape": SHAPE_PRIOR, "detection": DETECTION_PRIOR}

    def _from_knowledge(self, values: Values) -> dict[str, Array]:
        parameters = without_knowledge(values)
        if "pf_interval" in values:
            parameters["delay_scale"] = values["pf_interval"] / mean_over_scale(parameters, "delay")
        life = mean_life_in(values)
        if life is not None:
            parameters[self._onset] = self._onset_for(life, parameters)
        return parameters

    def free_priors(self, records: Any) -> dict[str, Prior]:
        return self._with_knowledge(super().free_priors(records), records.time_unit)

    def parameters(self, free: Values, data: Values) -> dict[str, Array]:
        parameters = super().parameters(self._from_knowledge(free), data)
        return {name: parameters[name] for name in self.domains() if name in parameters} | parameters


def mean_over_scale(parameters: Values, stage: str) -> Array:
    """The mean length of a Weibull stage at a scale of 1."""
    shape = parameters.get(f"{stage}_shape")
    return 1.0 if shape is None else maths.exp(maths.gammaln(1 + 1 / shape))


def require_room_for_warning(priors: dict[str, Prior]) -> None:
    """A component's P-F interval is a part of its life."""
    medians = {key: prior.quantile(0.5) for key, prior in priors.items()}
    life = mean_life_in(medians)
    if life is not None and medians.get("pf_interval", 0) >= life:
        raise InputError(
            "pf_interval is as long as the whole mean life, or longer, but is only the last part of a life. "
            "Check the unit of each."
        )
