"""A checked model for each part of each class."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesrel.core.priors import log_normal
from bayesrel.core.summary import jsonable
from bayesrel.inference.checks import calendar
from bayesrel.inference.checks.adequacy import Adequacy
from bayesrel.inference.estimate import Estimate
from bayesrel.inference.fit import Fit, Sampling
from bayesrel.inference.model import Model
from bayesrel.laws.lifetime import Lifetime
from bayesrel.maths import Array
from bayesrel.records.base import Records
from bayesrel.site import spans as part_spans
from bayesrel.site.equipment import Equipment, Part
from bayesrel.site.orders import Site
from bayesrel.site.spans import Ages, RoughWeibull
from bayesrel.zoo.lifetime.models.lognormal import LogNormal
from bayesrel.zoo.lifetime.models.spline import Spline
from bayesrel.zoo.lifetime.models.weibull import Weibull
from bayesrel.zoo.repairable.models.power_law import PowerLaw

SHAPE_PRIOR = log_normal(1.6, 0.75)
"""Wide enough for any part, and firm enough for the sampler where few have failed. Borrowing replaces it."""
_OF_LIVES = (Weibull(priors={"shape": SHAPE_PRIOR}), LogNormal(), Spline())
_OF_REPAIRS = (
    PowerLaw(priors={"shape": SHAPE_PRIOR}),
    PowerLaw(priors={"shape": SHAPE_PRIOR}, random_effects=True),
)
USUAL_SAMPLING: dict[str, Any] = {"draws": 500, "tune": 200}
"""A review keeps fewer draws than a single fit does."""
_KEPT_DRAWS = 2000
_CLEAR_GAIN = 2.0
"""The usual reading of the records gives way only to one whose log-likelihood is this much greater."""
_SURE = 0.01
"""Of the many right models of a site, one in 20 is contradicted by chance. Only a smaller p-value stops advice."""


class PartRecords(NamedTuple):
    """The `records` of a part, which is `repaired` if its failures do not renew it, and its `ages` on them.

    `present` has its age on each asset in service, or the least that this can be.
    """

    records: Records
    repaired: bool
    ages: Ages
    present: pd.Series

    @classmethod
    def of(cls, equipment: Equipment, part: Part, site: Site) -> "PartRecords":
        spans = part_spans.spans_of(equipment, part)
        repaired = _repairs_fit_better(spans) if part.self_renewing is None else not part.self_renewing
        # With no failure to repair, the two readings are the same.
        repaired = repaired and bool(Ages.of(spans, "overhauled").failed.any())
        origin = "overhauled" if repaired else "born"
        reader = part_spans.histories if repaired else part_spans.lifetimes
        serving = equipment.in_service
        births = spans[spans["last"]].set_index("unit")[origin].reindex(serving.index)
        present = serving["closes"] - births.fillna(serving["opens"])
        return cls(reader(spans, site, part.name), repaired, Ages.of(spans, origin), present)


def _repairs_fit_better(spans: pd.DataFrame) -> bool:
    """Both readings have two parameters, and are scored on the same events."""
    shared = spans[spans["born"].notna() & spans["overhauled"].notna()]
    if np.sum(shared["failed"] & (shared["born"] > shared["overhauled"])) < 3:
        return False
    as_lives = RoughWeibull.of(Ages.of(shared, "born"))
    as_repairs = RoughWeibull.of(Ages.of(shared, "overhauled"))
    return as_repairs.log_likelihood > as_lives.log_likelihood + _CLEAR_GAIN


def fit_part(records: Records, repaired: bool, sampling: Sampling, force: bool) -> dict[str, Any]:
    """As JSON, the usual model; or, if the records contradict that, the first that mends it or else the best."""
    usual, *others = _OF_REPAIRS if repaired else _OF_LIVES
    fit = usual.fit(records, **sampling.model_dump())
    if not force:
        fit.require_trust()
    for model in others:
        # No law of age mends a change in the calendar.
        if not fit.adequacy.contradicted or calendar.was_missed(fit.adequacy):
            break
        # These are slower, and borrow nothing, so fewer chains will do.
        rival = model.fit(records, **sampling.model_dump() | {"chains": 2})
        if rival.diagnostics.usable and _predictive_score(rival) > _predictive_score(fit) + _CLEAR_GAIN:
            fit = rival
    draws = {
        name: values.tolist() for name, values in fit.thinned(_KEPT_DRAWS).draws.items() if values.ndim == 1
    }
    return {
        "model": fit.model.to_dict(),
        "draws": draws,
        "adequacy": jsonable(fit.adequacy.to_dict()),
        "faults": fit.diagnostics.faults(),
    }


def _predictive_score(fit: Fit) -> float:
    """The mean log-likelihood less its variance, which charges a model for its freedom."""
    logs = fit.thinned(60).log_likelihood().sum(axis=1)
    return float(logs.mean() - logs.var())


@dataclass(frozen=True, eq=False)
class PartModel:
    """The `estimate` of a part from its `evidence`, with the verdict of its check and the sampler's `faults`."""

    evidence: PartRecords
    estimate: Estimate
    adequacy: Adequacy
    faults: tuple[str, ...]

    @classmethod
    def of(cls, evidence: PartRecords, result: Mapping[str, Any]) -> "PartModel":
        """From the `result` of `fit_part`."""
        draws = {name: np.array(values) for name, values in result["draws"].items()}
        options = dict(result["model"])
        model = Model.named(options.pop("name"))(**options)
        estimate = Estimate(model, draws, time_unit=evidence.records.time_unit)
        return cls(evidence, estimate, Adequacy(**result["adequacy"]), tuple(result["faults"]))

    def with_draws(self, places: Array) -> "PartModel":
        return replace(self, estimate=self.estimate.subset(places))

    @property
    def life(self) -> Lifetime:
        """Of a part that is repaired, the cumulative hazard is the mean count of repairs."""
        process = self.estimate.process
        return process.repairs().counter if self.evidence.repaired else process.lifetime()

    @property
    def failures(self) -> int:
        return int(self.evidence.ages.failed.sum())

    @property
    def in_doubt(self) -> bool:
        return self.adequacy.contradicted and (self.adequacy.p_value or 0) < _SURE

    @property
    def wears_out(self) -> bool:
        """Whether its hazard most likely rises over the ages on record."""
        reached = self.evidence.ages.reached()
        rises = self.life.log_hazard(reached / 2) > self.life.log_hazard(reached / 8)
        return self.failures >= 3 and bool(np.mean(rises) >= 0.9)
