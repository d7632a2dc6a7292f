"""What the models of inspection histories share: Weibull stages, their priors, and imperfect detection."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field

from bayesrel.core.errors import InputError
from bayesrel.core.options import Probability
from bayesrel.core.priors import POSITIVE, Domain, Prior, describe, log_normal
from bayesrel.inference.model import Values
from bayesrel.laws.distributions import Weibull
from bayesrel.laws.process import Process
from bayesrel.maths import Array
from bayesrel.zoo.delay_time.effects import DefectEffects
from bayesrel.zoo.effects.options import ModelWithEffects

Family = Literal["weibull", "exponential"]
Delay = Annotated[
    Family, Field(description="The distribution of the delay to failure: weibull or exponential.")
]
Detection = Annotated[
    Probability | None,
    Field(description="The probability that an inspection finds a defect. Estimated unless given."),
]
DETECTION = Domain(0, 1, closed=(1,))
SHAPE_PRIOR, DETECTION_PRIOR = log_normal(1.5, 0.7), Prior("Beta", (2.0, 1.0))


class InspectionModel(ModelWithEffects):
    """A model whose stages are Weibull, with the parameters `<stage>_shape` and `<stage>_scale`."""

    unit_free_priors: ClassVar[Mapping[str, Prior]] = {"detection": DETECTION_PRIOR}
    _onset: ClassVar[str]
    """The parameter that says how soon defects come, on which covariates, groups and exposure act."""

    late_entry: bool = True
    """A history that starts at an age above 0 is of a unit that has run since new. If false, it is new then."""

    def adapted(self, records: Any) -> Self:
        """A unit's own window opens with an event, which has renewed it or cleared its defects."""
        renewed = records.options.get("own_windows") and "late_entry" not in self.model_fields_set
        model = super().adapted(records)
        return model.with_options(late_entry=False) if renewed else model

    @property
    def _effects(self) -> DefectEffects:
        return DefectEffects.of(self)

    @abstractmethod
    def record_priors(self, records: Any) -> dict[str, Prior]:
        """The default priors that take their unit from the `records`."""

    def free_priors(self, records: Any) -> dict[str, Prior]:
        """The default prior of the `_onset` holds amid the records, however far from them the reference is."""
        effects, stated = self._effects.priors(records), self.stated_priors()
        priors = {**self.unit_free_priors, **self.record_priors(records), **effects, **stated}
        moved = self._onset if self._effects.covariates and self._onset not in stated else None
        return {
            "middle_" * (name == moved) + name: priors.get(name, SHAPE_PRIOR)
            for name in (*self.domains(), *effects)
        }

    def prior_name(self, free: str) -> str:
        return self._onset if free == f"middle_{self._onset}" else free

    def parameters(self, free: Values, data: Values) -> dict[str, Array]:
        own = {self.prior_name(name): value for name, value in free.items() if name != "latent"}
        own |= self._effects.parameters(free)
        if self._onset not in free:
            own[self._onset] = own[self._onset] / self._effects.middle_factor(own, data)
        return own

    def process_at(self, parameters: Values, conditions: Mapping[str, Any]) -> Process:
        if not self._effects.present:
            return super().process_at(parameters, conditions)
        process = self.process(self._effects.applied_in_use(parameters, conditions))
        return self._effects.in_use(process, conditions)

    def _process_of(self, parameters: Values, data: Values) -> Any:
        """The process for a likelihood: its `_onset` has an entry for each of the scores in the data, if any."""
        fixed = {name: data[name] for name in self.fixable if name in data}
        return self.process(self._effects.applied({**fixed, **parameters}, data))

    def structure(self) -> dict[str, Any]:
        return self.model_dump(exclude={*InspectionModel.model_fields, *self.fixable})

    @classmethod
    def default_priors(cls) -> dict[str, str]:
        others = {name: describe(prior) for name, prior in cls.unit_free_priors.items()}
        return {"each shape": describe(SHAPE_PRIOR), **others}


DefectEffects.serve(InspectionModel)


def stage_domains(name: str, family: Family = "weibull") -> dict[str, Domain]:
    keys = ("shape", "scale") if family == "weibull" else ("scale",)
    return {f"{name}_{key}": POSITIVE for key in keys}


def weibull_stage(parameters: Values, name: str) -> Weibull:
    return Weibull(parameters.get(f"{name}_shape", 1.0), parameters[f"{name}_scale"])


def time_scales(source: str, watched: float, events: float, inspections: float) -> tuple[float, Prior]:
    """The mean time between events, and a prior for a delay: between that and the time between inspections."""
    if not watched:
        raise InputError(f"{source}: no unit was watched for any time. Add rows with a time above 0.")
    between = watched / max(events, 1)
    return between, log_normal(math.sqrt(between * watched / max(inspections, events, 1)), 2.0)
