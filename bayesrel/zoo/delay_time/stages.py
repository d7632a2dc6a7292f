"""What the models of inspection histories share: Weibull stages, their priors, and imperfect detection."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field

from bayesrel.core.errors import InputError
from bayesrel.core.options import Probability
from bayesrel.core.priors import POSITIVE, Domain, Prior, describe, log_normal
from bayesrel.inference.model import Model, Values
from bayesrel.laws.distributions import Weibull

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


class InspectionModel(Model):
    """A model whose stages are Weibull, with the parameters `<stage>_shape` and `<stage>_scale`."""

    unit_free_priors: ClassVar[Mapping[str, Prior]] = {"detection": DETECTION_PRIOR}

    @abstractmethod
    def record_priors(self, records: Any) -> dict[str, Prior]:
        """The default priors that take their unit from the records."""

    def free_priors(self, records: Any) -> dict[str, Prior]:
        priors = {**self.unit_free_priors, **self.record_priors(records), **self.stated_priors()}
        return {name: priors.get(name, SHAPE_PRIOR) for name in self.domains()}

    @classmethod
    def default_priors(cls) -> dict[str, str]:
        others = {name: describe(prior) for name, prior in cls.unit_free_priors.items()}
        return {"each shape": describe(SHAPE_PRIOR), **others}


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
