from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from bayesrel.core.priors import SHARE, Domain, Prior, describe
from bayesrel.core.wording import duration
from bayesrel.inference.model import Values
from bayesrel.laws.compound import Limited
from bayesrel.maths import Array
from bayesrel.records.lifetimes import Lifetimes
from bayesrel.zoo.lifetime.composite import POSITION_PRIOR, SHARE_PRIOR, CompositeChecker, CompositeModel
from bayesrel.zoo.lifetime.likelihood import reference_age


class LimitedFailure(CompositeModel):
    """A limited failure population: only a weak share of the units can fail, as from a fault in manufacture.

        weak ~ Bernoulli(weak_share)
        life ~ Weibull(shape, scale), or another component, if weak; otherwise infinite

    The mean life is therefore infinite. The model is that of Meeker (1987).
    """

    name = "limited-failure"
    ridge = "weak_share"
    _position_follows_hazard: ClassVar[bool] = False
    others: ClassVar[Mapping[str, Domain]] = {"weak_share": SHARE}

    @classmethod
    def default_priors(cls) -> dict[str, str]:
        return {
            "weak_share": describe(SHARE_PRIOR),
            "shape and scale": "the component's, about the ages at failure",
        }

    def process(self, parameters: Values) -> Limited:
        return Limited(parameters["weak_share"], self.part(parameters, ""))

    def reference_ages(self, records: Lifetimes) -> dict[str, float]:
        return {"reference": reference_age(records, of_failures=True)}

    def life_priors(self, stated: Mapping[str, Prior], records: Lifetimes) -> dict[str, Prior]:
        return self.part_priors(stated, "", POSITION_PRIOR) | {
            "weak_share": stated.get("weak_share", SHARE_PRIOR)
        }

    def life_parameters(self, free: Values, ages: Values) -> dict[str, Array]:
        return self.part_parameters(free, "", ages["reference"]) | {"weak_share": free["weak_share"]}


class LimitedFailureChecker(CompositeChecker):
    model: LimitedFailure

    def warnings(self, fit: Any) -> list[str]:
        if not fit.records.totals()["failures"]:
            return super().warnings(fit)
        if np.quantile(self.model.part(fit.draws, "").cdf(fit.oldest), 0.05) > 0.5:
            return []
        return [
            f"The failures have not clearly levelled off by {duration(fit.oldest, fit.time_unit)}, so the records "
            "cannot tell a small weak share from a long life. Do not rely on results for later ages."
        ]
