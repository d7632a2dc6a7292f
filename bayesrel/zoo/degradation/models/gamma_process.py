from collections.abc import Mapping
from typing import ClassVar

from bayesrel.core.priors import POSITIVE, Domain, Prior, log_normal
from bayesrel.inference.model import Values
from bayesrel.zoo.degradation.increments import StochasticProcessModel
from bayesrel.zoo.degradation.likelihood import SPREAD_PRIOR
from bayesrel.zoo.degradation.processes.increments import GammaIncrements


class GammaProcess(StochasticProcessModel):
    """Wear that only grows, by many small jumps and a few large ones.

        scale of a unit ~ InverseGamma(mean scale, cv rate_cv), with random_effects; otherwise scale
        wear over a time dt ~ Gamma(shape_rate * dt, that scale)

    With `power_time`, dt is a span of time^time_power.
    """

    name = "gamma-process"
    compared_by_default = True
    per_clock: ClassVar[Mapping[str, float]] = {"shape_rate": 1}

    def step_domains(self) -> dict[str, Domain]:
        return dict.fromkeys(["shape_rate", "scale", *["rate_cv"] * self.random_effects], POSITIVE)

    def step_priors(self, mean: float, variance: float) -> dict[str, Prior]:
        """A few steps seldom show the large jumps that cause failures. Centred on their own variance, the priors
        would let a limit at 90% confidence be broken in 13% of samples."""
        return {
            "shape_rate": log_normal(mean**2 / (3 * variance), 2.0),
            "scale": log_normal(3 * variance / mean, 2.0),
            "rate_cv": SPREAD_PRIOR,
        }

    def steps(self, parameters: Values) -> GammaIncrements:
        return GammaIncrements(parameters["shape_rate"], parameters["scale"], parameters.get("rate_cv"))
