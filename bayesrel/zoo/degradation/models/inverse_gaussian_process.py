from collections.abc import Mapping
from typing import ClassVar

from bayesrel.core.priors import POSITIVE, Domain, Prior, log_normal
from bayesrel.inference.model import Values
from bayesrel.zoo.degradation.increments import StochasticProcessModel
from bayesrel.zoo.degradation.likelihood import SPREAD_PRIOR
from bayesrel.zoo.degradation.processes.increments import InverseGaussianIncrements


class InverseGaussianProcess(StochasticProcessModel):
    """Wear that only grows, with steadier small steps and longer large ones than a gamma process has.

        1 / rate of a unit ~ Normal(1 / mean_rate, cv rate_cv), with random_effects; otherwise 1 / mean_rate
        wear over a time dt ~ InverseGaussian(mean rate * dt, shape * dt^2)

    With `power_time`, dt is a span of time^time_power.
    """

    name = "inverse-gaussian-process"
    compared_by_default = True
    per_clock: ClassVar[Mapping[str, float]] = {"mean_rate": 1, "shape": 2}

    def step_domains(self) -> dict[str, Domain]:
        return dict.fromkeys(["mean_rate", "shape", *["rate_cv"] * self.random_effects], POSITIVE)

    def step_priors(self, mean: float, variance: float) -> dict[str, Prior]:
        return {
            "mean_rate": log_normal(mean, 1.5),
            "shape": log_normal(mean**3 / variance, 2.5),
            "rate_cv": SPREAD_PRIOR,
        }

    def steps(self, parameters: Values) -> InverseGaussianIncrements:
        return InverseGaussianIncrements(
            parameters["mean_rate"], parameters["shape"], parameters.get("rate_cv")
        )
