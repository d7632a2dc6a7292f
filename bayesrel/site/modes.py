"""A checked model for each part of each class."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesrel.core.summary import jsonable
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

_OF_LIVES: tuple[dict[str, Any], ...] = (
    {"name": "weibull"},
    {"name": "lognormal"},
    {"name": "competing-modes"},
)
_OF_REPAIRS: tuple[dict[str, Any], ...] = (
    {"name": "power-law"},
    {"name": "power-law", "random_effects": True},
)
_KEPT_DRAWS = 2000
_CLEAR_GAIN = 2.0
"""Repairs are taken to renew a part, unless the log-likelihood is this much greater if they do not."""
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
    """The usual model or, if the records contradict that, the one that they contradict least. It is given as JSON."""
    fits: list[tuple[dict[str, Any], Fit]] = []
    for table in _OF_REPAIRS if repaired else _OF_LIVES:
        fit = _model(table).fit(records, **sampling.model_dump())
        if not fits and not force:
            fit.require_trust()
        if not fits or (fit.diagnostics.usable and _log_likelihood(fit) > _log_likelihood(fits[0][1])):
            fits.append((table, fit))
        if not fits[-1][1].adequacy.contradicted:
            break
    table, fit = max(
        fits, key=lambda pair: (not pair[1].adequacy.contradicted, pair[1].adequacy.p_value or 0)
    )
    draws = {name: values for name, values in fit.thinned(_KEPT_DRAWS).draws.items() if values.ndim == 1}
    result = {"model": table, "adequacy": fit.adequacy.to_dict(), "warnings": fit.diagnostics.warnings()}
    return jsonable(result) | {"draws": {name: values.tolist() for name, values in draws.items()}}


def _model(table: Mapping[str, Any]) -> Model:
    options = dict(table)
    return Model.named(options.pop("name"))(**options)


def _log_likelihood(fit: Fit) -> float:
    return float(fit.thinned(100).log_likelihood().sum(axis=1).mean())


@dataclass(frozen=True, eq=False)
class PartModel:
    """The `estimate` of a part from its `evidence`, with the verdict of its check and the sampler's `warnings`."""

    evidence: PartRecords
    estimate: Estimate
    adequacy: Adequacy
    warnings: tuple[str, ...]

    @classmethod
    def of(cls, evidence: PartRecords, result: Mapping[str, Any]) -> "PartModel":
        """From the `result` of `fit_part`."""
        draws = {name: np.array(values) for name, values in result["draws"].items()}
        estimate = Estimate(_model(result["model"]), draws, time_unit=evidence.records.time_unit)
        return cls(evidence, estimate, Adequacy(**result["adequacy"]), tuple(result["warnings"]))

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
