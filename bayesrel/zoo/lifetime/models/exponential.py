from typing import ClassVar

from bayesrel.core.priors import POSITIVE, Domain
from bayesrel.inference.model import Values
from bayesrel.laws import distributions
from bayesrel.maths import Array
from bayesrel.zoo.lifetime.mean_life import MeanLifeModel


class Exponential(MeanLifeModel):
    """Exponential lifetimes: failures at a constant rate, whatever the age.

        life ~ Exponential(scale):  P(life > t) = exp(-t / scale)

    The scale is the mean life. Its inverse is reported as `rate`.
    """

    name = "exponential"
    shape_by: ClassVar[None] = None  # type: ignore[misc]

    @classmethod
    def default_priors(cls) -> dict[str, str]:
        return cls.default_location_prior()

    def domains(self) -> dict[str, Domain]:
        return {"scale": POSITIVE}

    def process(self, parameters: Values) -> distributions.Weibull:
        return distributions.Weibull(1.0, parameters["scale"])

    def derived(self, parameters: Values) -> dict[str, Array]:
        return {"rate": 1 / parameters["scale"]}

    def _log_mean_over_scale(self, shape: Array) -> Array:
        return 0.0
