import math
from collections.abc import Mapping
from typing import ClassVar

from bayesrel.core.priors import POSITIVE, REAL, Domain, Prior, log_normal
from bayesrel.inference.model import Values
from bayesrel.zoo.degradation.increments import StochasticProcessModel
from bayesrel.zoo.degradation.processes.increments import WienerIncrements


class WienerProcess(StochasticProcessModel):
    """Wear that drifts towards failure, but can also go back.

        drift of a unit ~ Normal(drift, drift_sd), with random_effects; otherwise drift
        wear over a time dt ~ Normal(that drift * dt, sigma * sqrt(dt))

    The drift is counted towards failure, whichever way the level moves.
    """

    name = "wiener-process"
    compared_by_default = True
    monotone = False
    per_clock: ClassVar[Mapping[str, float]] = {"drift": 1, "sigma": 0.5, "drift_sd": 1}

    def step_domains(self) -> dict[str, Domain]:
        return {"drift": REAL} | dict.fromkeys(["sigma", *["drift_sd"] * self.random_effects], POSITIVE)

    def step_priors(self, mean: float, variance: float) -> dict[str, Prior]:
        return {
            "drift": Prior("Normal", (0.0, 30 * mean)),
            "sigma": log_normal(math.sqrt(variance), 1.5),
            "drift_sd": log_normal(mean / 4, 1.0),
        }

    def steps(self, parameters: Values) -> WienerIncrements:
        return WienerIncrements(parameters["drift"], parameters["sigma"], parameters.get("drift_sd"))
