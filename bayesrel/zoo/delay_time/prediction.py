"""The chance that a component or a machine holds a defect or soon fails, given its inspections so far."""

from typing import Any

import numpy as np
import pandas as pd

from bayesrel.inference.prediction import Predictor, UnitPrediction, UnitsInService
from bayesrel.inference.preposterior import StudyOutcomes, between, in_service
from bayesrel.maths import Array
from bayesrel.records.counts import Counts
from bayesrel.records.histories import Histories
from bayesrel.zoo.delay_time.component import ComponentModel
from bayesrel.zoo.delay_time.intervals import Interval
from bayesrel.zoo.delay_time.models.delay_time_system import (
    DelayTimeSystem,
    breakdowns_between,
    machine_exposure,
)
from bayesrel.zoo.delay_time.periods import Period


class ComponentPredictor(Predictor):
    model: ComponentModel

    def units_in_service(self, records: Histories) -> UnitsInService:
        now = list({period.unit: period for period in self.model.rules.cut(records)}.values())

        def given(estimate: Any, rows: Array) -> UnitPrediction:
            process, periods = estimate.process, [now[row] for row in rows]
            so_far = self.model._logs(process, periods)

            def hazard(places: Array, times: Array) -> Array:
                pairs = zip((periods[place] for place in places), times, strict=True)
                return so_far[places] - self.model._logs(
                    process, [s.until(s.length + time, s.readings) for s, time in pairs]
                )

            def facts() -> dict[str, Array]:
                found = self.model._findings(process, periods)
                defective = np.minimum(sum(found.values()) / getattr(process, "detection", 1), 1)
                worst = {f"{word}_probability": found[word] for word in self.model.rules.findings[1:]}
                return {"defect_probability": defective, **worst}

            return UnitPrediction(hazard, facts)

        ages = [period.since + period.length for period in now]
        return UnitsInService(pd.DataFrame({"unit": [period.unit for period in now], "age": ages}), given)

    @np.errstate(all="ignore")
    def study_outcomes(self, estimate: Any, time: float, units: int | None) -> StudyOutcomes:
        def results(period: Period) -> Array:
            later = [
                period.until(period.length + time * share, period.readings) for share in np.linspace(0, 1, 7)
            ]
            logs = self.model._logs(estimate.process, later)
            *failed, working = between(-np.expm1(logs[1:] - logs[0]))
            found = np.vstack([*self.model._findings(estimate.process, later[-1:]).values()])
            return np.vstack([*failed, working * between(np.cumsum(found, axis=0))])

        observes = "when each unit fails, or else what an inspection at the end finds"
        if units is not None:
            return StudyOutcomes(observes, results(Period("", 0, 0.0))[None], np.array([units]))
        now = list({period.unit: period for period in self.model.rules.cut(estimate.own_records())}.values())
        return StudyOutcomes(
            observes,
            *in_service(self.units_in_service(estimate.records).units, lambda row: results(now[row]), 60),
        )


class MachinePredictor(Predictor):
    model: DelayTimeSystem

    def _present(self, records: Histories | Counts) -> list[Interval]:
        """The interval that each machine is in. With totals alone, each is taken to have no open defect now."""
        if isinstance(records, Counts):
            return [Interval(unit, [0.0], 0.0) for unit in pd.unique(records["unit"])]
        return list({part.unit: part for part in self.model._cut(records)}.values())

    def units_in_service(self, records: Histories | Counts) -> UnitsInService:
        data, now = self.model.prepare(records), self._present(records)
        ages = data["exposure"] if isinstance(records, Counts) else [part.end for part in now]

        def given(estimate: Any, rows: Array) -> UnitPrediction:
            process, parts = estimate.process, [now[row] for row in rows]
            each = [process.take(np.int64(draw)) for draw in range(process.size if self.model.pooled else 1)]
            count = data["observed"][rows, None]
            exposure = np.array([machine_exposure(one, data)[0][rows] for one in each]).T

            def hazard(places: Array, times: Array) -> Array:
                pairs = zip((parts[place] for place in places), times, strict=True)
                mean = process.at_lags(
                    1, [breakdowns_between(part, part.end, part.end + time) for part, time in pairs]
                )
                return process.hazard_of(mean, count[places], exposure[places])

            def facts() -> dict[str, Array]:
                defects = process.at_lags(0, [[(part.clean, part.end, 1)] for part in parts])
                return {
                    "defect_rate": process.rate_after(count, exposure),
                    "defect_probability": -np.expm1(-process.hazard_of(defects, count, exposure)),
                }

            return UnitPrediction(hazard, facts)

        return UnitsInService(pd.DataFrame({"unit": [part.unit for part in now], "age": ages}), given)

    def study_outcomes(self, estimate: Any, time: float, units: int | None) -> StudyOutcomes:
        if self.model.pooled:
            return super().study_outcomes(estimate, time, units)
        process, observes = estimate.process, "the number of breakdowns, and of defects found at the end"

        def means(part: Interval) -> Array:
            found = process.detection * process.at_lags(0, [[(part.clean, part.end + time, 1)]])
            return process.rate * np.vstack(
                [found, process.at_lags(1, [breakdowns_between(part, part.end, part.end + time)])]
            )

        if units is not None:
            return StudyOutcomes(observes, means(Interval("", [0.0], 0.0))[None], np.array([units]), True)
        now, rows = self._present(estimate.own_records()), self.units_in_service(estimate.records).units
        return StudyOutcomes(observes, *in_service(rows, lambda row: means(now[row]), 300), True)
