from collections.abc import Mapping
from typing import ClassVar

from bayesrel.core.priors import SHARE, Domain, Prior, describe, log_normal
from bayesrel.inference.model import Values
from bayesrel.laws.compound import Mixed
from bayesrel.maths import Array
from bayesrel.records.lifetimes import Lifetimes
from bayesrel.zoo.lifetime import ties
from bayesrel.zoo.lifetime.composite import POSITION_PRIOR, CompositeModel
from bayesrel.zoo.lifetime.likelihood import reference_age

_GAP_PRIOR, _SHARE_PRIOR = log_normal(3.0, 1.2), Prior("LogitNormal", (-0.7, 1.3))


class Mixture(CompositeModel):
    """Two populations, a weak and a strong, where no one knows which a unit is from.

        weak ~ Bernoulli(weak_share)
        life ~ Weibull(weak_shape, weak_scale) if weak; otherwise Weibull(strong_shape, strong_scale)

    The strong have the longer median life in every draw, so the labels cannot switch, unless you state a prior on
    their scale.
    """

    name = "mixture"
    shape_by: ClassVar[None] = None  # type: ignore[misc]
    _position_follows_hazard: ClassVar[bool] = False
    others: ClassVar[Mapping[str, Domain]] = {"weak_share": SHARE}

    @property
    def prefixes(self) -> tuple[str, ...]:
        return ("weak_", "strong_")

    @classmethod
    def default_priors(cls) -> dict[str, str]:
        return {
            "weak_share": describe(_SHARE_PRIOR),
            "each shape, and weak_scale": "the component's, about the ages at failure",
            "strong_scale": f"through the ratio of the median lives, less 1 ~ {describe(_GAP_PRIOR)}",
        }

    def process(self, parameters: Values) -> Mixed:
        return Mixed(
            parameters["weak_share"], self.part(parameters, "weak_"), self.part(parameters, "strong_")
        )

    def reference_ages(self, records: Lifetimes) -> dict[str, float]:
        return {"reference": reference_age(records, of_failures=True)}

    def life_priors(self, stated: Mapping[str, Prior], records: Lifetimes) -> dict[str, Prior]:
        self._refuse_ties(records)
        priors = self.part_priors(stated, "weak_", POSITION_PRIOR) | self.part_priors(stated, "strong_")
        if priors.pop("strong_position", None):
            priors["strong_scale_gap"] = _GAP_PRIOR
        return priors | {"weak_share": stated.get("weak_share", _SHARE_PRIOR)}

    def life_parameters(self, free: Values, ages: Values) -> dict[str, Array]:
        weak, free = self.part_parameters(free, "weak_", ages["reference"]), dict(free)
        if "strong_scale_gap" in free:
            free["strong_b50"] = self.part(weak, "weak_").quantile(0.5) * (1 + free.pop("strong_scale_gap"))
        strong = self.part_parameters(free, "strong_", ages["reference"])
        return weak | strong | {"weak_share": free["weak_share"]}

    def _refuse_ties(self, records: Lifetimes) -> None:
        """A part that shrinks onto k tied failures gains about k^2 / 2 in log density, less its default prior.

        That is more than two proper parts can gain, at about a half for each failure. So large a tie is refused before
        anything is compiled. One that is a small share of the failures is left to `check_mode`.
        """
        tied = records.table[records.exact].groupby(["lower", *records.covariate_keys])["count"].sum()
        failures = records.totals()["failures"]
        if (
            len(self.unlabelled_parts) == 2
            and len(tied)
            and tied.max() > max(failures / 5, (failures + 25) ** 0.5)
        ):
            raise ties.collapse(self, tied.reset_index()["lower"][tied.argmax()], tied.max())
