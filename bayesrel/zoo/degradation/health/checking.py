"""The check of a health index: the shapes of its paths, and the ages at which units fail."""

from dataclasses import replace
from typing import Any

import numpy as np

from bayesrel.core.wording import counted
from bayesrel.inference.checks import counting
from bayesrel.inference.checks.checker import Evidence
from bayesrel.inference.checks.paths import PathChecker
from bayesrel.inference.model import Values
from bayesrel.records.readings import Readings
from bayesrel.records.thinning import spaced
from bayesrel.zoo.degradation.models.health_index import HealthIndex

_MOST_READINGS = 32
_FEW_FAILURES = 10
_USELESS = 0.5
_REMEDY = "Back-test it before you rely on it, and fit apart any units that work or fail in different ways."


class HealthIndexChecker(PathChecker):
    model: HealthIndex

    def as_planned(self, records: Readings) -> tuple[Readings, Readings, float]:
        """A row with no reading stays in the plan, as it may say when its unit failed."""
        if len(records) > _MOST_READINGS * records.opens.sum():
            records = spaced(records, records.oldest / _MOST_READINGS / 2)
        return records.measured(), records, np.inf

    def evidence(self, estimate: Any, rng: np.random.Generator) -> list[Evidence]:
        comparisons = self._lives(estimate, rng)
        if _scatter_at_failure(estimate.draws) <= _USELESS:
            comparisons += super().evidence(
                replace(estimate, records=self.model._as_fitted(estimate.records)), rng
            )
        return [comparison._replace(remedy=_REMEDY) for comparison in comparisons]

    def _lives(self, estimate: Any, rng: np.random.Generator) -> list[Evidence]:
        records = estimate.records
        ages = records["time"][records.closes]
        failed = records.unit_failed
        if not failed.any():
            return []
        edges = np.unique(np.quantile(ages[failed], np.arange(1, 6) / 6, method="inverted_cdf"))
        edges = edges[edges < ages.max()]
        life = estimate.thinned(100).process.lifetime()
        spent = [
            life.cumulative_hazard(np.minimum(ages, edge)[:, None]).sum(axis=0)
            for edge in (0, *edges, np.inf)
        ]
        seen = np.bincount(np.searchsorted(edges, ages[failed]), minlength=len(edges) + 1)
        cells = counting.Cells(seen[:, None].astype(float), np.diff(spent, axis=0), counting.by_age(edges))
        return counting.compared("Failures by age", [cells], counting.FAILURES, rng)

    def warnings(self, fit: Any) -> list[str]:
        messages = []
        if _scatter_at_failure(fit.draws) > _USELESS:
            messages.append(
                "These signals say little about failure: a reading then scatters by over half of its rise since new. "
                "Predictions rest largely on age. Look for other signals."
            )
        if (failures := int(fit.records.unit_failed.sum())) < _FEW_FAILURES:
            messages.append(
                f"The blend and the level at failure come from only {counted(failures, 'failure')}. Update the fit as "
                "more come."
            )
        return messages


def _scatter_at_failure(draws: Values) -> float:
    """The sd of a reading at failure, as a share of the usual rise."""
    rise = np.median(draws["end"] - draws["start"])
    return float(np.median(np.hypot(draws["end_sd"], draws["noise_sd"])) / max(rise, 1e-9))
