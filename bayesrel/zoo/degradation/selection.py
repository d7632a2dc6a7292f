"""How models of wear are scored against each other, and which of them `Auto` tries."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from bayesrel.inference.model import Values
from bayesrel.inference.selection.auto import Shortlist, shortlist
from bayesrel.inference.selection.validation import STACKING_DRAWS, CrossValidator, LeftOut, score
from bayesrel.maths import Array
from bayesrel.records.base import Records
from bayesrel.records.readings import Readings
from bayesrel.records.thinning import key_readings, spaced
from bayesrel.zoo.degradation.likelihood import DegradationModel

_READINGS = 12


class DegradationValidator(CrossValidator):
    model: DegradationModel

    def left_out(self, records: Readings) -> LeftOut:
        """Unless the start is known, every model is scored on the readings that follow each unit's first."""
        model = self.model
        left_out = super().left_out(records)
        if model.starts_known:
            return left_out._replace(target="the readings, from a known start")
        left_out = left_out._replace(target="the readings after each unit's first")
        if not model.predicts_first:
            return left_out
        readings = records.measured()
        first = self.log_likelihoods(readings, readings.opens)
        return left_out._replace(scores=lambda draw: left_out.logs(draw) - first(draw))

    def log_likelihoods(self, readings: Readings, rows: Array) -> Callable[[Values], Array]:
        """That of each unit, from just these `rows` of the `readings`, as a function of a draw."""
        model = self.model.with_options(reading_gap=None)
        data = model.prepare(replace(readings, table=readings.table[rows]))
        return lambda draw: model.pointwise(draw, data)

    def stacking_scores(self, fit: Any) -> tuple[Array, Array, str]:
        """What is predicted is a unit's last reading: from its first, and from those up to each of two ages."""
        readings = self.model.anchored(fit.records)
        if readings.opens.all():
            return super().stacking_scores(fit)
        later, watched = key_readings(readings), np.median(readings["time"][readings.closes])
        left_out = self.left_out(fit.records)

        def given(early: Array) -> LeftOut:
            both = self.log_likelihoods(readings, early | later)
            before = self.log_likelihoods(readings, early)
            return left_out._replace(scores=lambda draw: both(draw) - before(draw))

        cuts = (readings.opens | (readings["time"] <= share * watched) for share in (0, 0.3, 0.6))
        scores = np.concatenate([score(fit, given(early), STACKING_DRAWS).elpd for early in cuts])
        return scores, np.ones(len(scores)), "later readings"


@shortlist
def _for_wear(records: Records) -> Shortlist:
    """Dense readings are thinned, since plans depend on the long run of a path and not on its noise."""
    if not isinstance(records, Readings):
        return
    several = records.totals()["units"] > 2
    if records.several_indicators:
        yield "multi-gamma", {}
        return
    if records["failed"].any():
        yield "wear-and-shock", {"random_effects": several}
        return
    readings = records.measured()
    units = readings.table.groupby("unit")["time"]
    count, watched = units.size().median(), float((units.max() - units.min()).median())
    if count < 3:
        yield from (("path", {}), ("path", {"path": "power", "positive_rates": True}))
        return
    gap = {"reading_gap": float(f"{watched / _READINGS:.2g}")} if count > 2 * _READINGS else {}
    used = spaced(readings, gap["reading_gap"]) if gap else readings
    steps = np.diff(used["level"])[~used.opens[1:]]
    path = {"positive_rates": True, "correlated": True, **gap}
    yield "path", {"path": "power", **path}
    if np.all(steps >= 0) or np.all(steps <= 0):
        yield "gamma-process", {"power_time": True, "random_effects": several, **gap}
    if steps.sum() > 0 and readings["level"].min() > readings["level"].max() / 100:
        yield "path", {"path": "paris", **path}
    if several and count > 4:
        yield "curved-path", gap
    if several and count > 5:
        yield "two-phase", {"positive_rates": True, "measurement_error": True, **gap}
