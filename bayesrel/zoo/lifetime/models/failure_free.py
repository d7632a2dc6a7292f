from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from pydantic import model_validator

from bayesrel.core.errors import InputError
from bayesrel.core.priors import Domain, Prior
from bayesrel.inference.model import Values
from bayesrel.laws.compound import Delayed
from bayesrel.maths import Array
from bayesrel.records.lifetimes import Lifetimes
from bayesrel.zoo.lifetime.composite import CompositeChecker, CompositeModel

# Below shape 1 the likelihood has no bound as the threshold nears the first failure, so it stops just short.
_NEAREST = 0.999


class FailureFree(CompositeModel):
    """A failure-free period, and then an ordinary lifetime: by default the three-parameter Weibull.

        life - threshold ~ Weibull(shape, scale), or another component

    The threshold lies below the first failure, which would move with any effects on age, so this model takes covariates
    and groups only as effects on the hazard.
    """

    name = "failure-free"
    ridge = "threshold"
    others: ClassVar[Mapping[str, Domain]] = {"threshold": Domain(0, np.inf, closed=(0,))}

    @model_validator(mode="after")
    def _no_effects(self) -> "FailureFree":
        if self._effects.on_age:
            raise InputError(
                "The failure-free model takes no covariates or groups that act on age. Fit each condition by itself, "
                "or give --effects-on hazard, under which all share one threshold."
            )
        return self

    @classmethod
    def default_priors(cls) -> dict[str, str]:
        return {"threshold": "uniform from 0 to the first failure", "shape and scale": "the component's"}

    def process(self, parameters: Values) -> Delayed:
        return Delayed(parameters["threshold"], self.part(parameters, ""))

    def reference_ages(self, records: Lifetimes) -> dict[str, float]:
        return {"reference": max(super().reference_ages(records)["reference"], _first_failure(records))}

    def life_priors(self, stated: Mapping[str, Prior], records: Lifetimes) -> dict[str, Prior]:
        latest = _NEAREST * _first_failure(records)
        try:
            threshold = stated.get("threshold", Prior("Uniform", (0.0, latest))).within(Domain(0, latest))
        except InputError as error:
            raise InputError(f"The threshold lies before the first failure, so {error}") from None
        return self.part_priors(stated, "") | {"threshold": threshold}

    def life_parameters(self, free: Values, ages: Values) -> dict[str, Array]:
        return self.part_parameters(free, "", ages["reference"] - free["threshold"]) | {
            "threshold": free["threshold"]
        }


def _first_failure(records: Lifetimes) -> float:
    return min(float(records["upper"][records["count"] > 0].min()), records.oldest)


class FailureFreeChecker(CompositeChecker):
    model: FailureFree

    def warnings(self, fit: Any) -> list[str]:
        pressed = (
            "threshold" in fit.priors
            and np.mean(fit.priors["threshold"].cdf(fit.draws["threshold"]) > 0.997) > 0.5
        )
        message = (
            "The threshold is pressed against the first failure, and so is little more than that one age. Do not "
            "take it as a guarantee."
        )
        return super().warnings(fit) + [message] * bool(pressed)
