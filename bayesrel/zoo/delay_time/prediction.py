"""The chance that a component or a machine holds a defect or soon fails, given its inspections so far.

A unit's past is in its own conditions. Any that are stated hold from now on, though not in its `futures`.
"""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayesrel.inference.prediction import Predictor, UnitPrediction, UnitsInService
from bayesrel.inference.preposterior import StudyOutcomes, between, in_service
from bayesrel.maths import Array
from bayesrel.records.counts import Counts
from bayesrel.records.histories import Histories
from bayesrel.zoo.delay_time.component import ComponentModel
from bayesrel.zoo.delay_time.effects import RowParameters
from bayesrel.zoo.delay_time.intervals import Interval
from bayesrel.zoo.delay_time.models.delay_time_system import (
    DelayTimeSystem,
    breakdowns_between,
    machine_exposure,
)
from bayesrel.zoo.delay_time.periods import Period, enters_late
from bayesrel.zoo.delay_time.stages import InspectionModel
from bayesrel.zoo.delay_time.units import Components, Machines, MovedComponents


class InspectionPredictor(Predictor):
    model: InspectionModel

    def _in_use(self, estimate: Any) -> RowParameters:
        """The parameters of units that have no rows. It refuses conditions of use that leave a covariate out."""
        estimate.process.view(id)
        parameters = self.model._effects.applied_in_use(estimate.draws, estimate.conditions)
        return lambda _: parameters

    def oldest(self, estimate: Any) -> float:
        if not (isinstance(estimate.records, Histories) and self.model.late_entry):
            return super().oldest(estimate)
        units = estimate.records.by_unit()
        return max(events[-1].time - start * (not enters_late(start, events)) for _, start, events in units)


class ComponentPredictor(InspectionPredictor):
    model: ComponentModel

    def _present(self, records: Histories) -> list[Period]:
        return list({period.unit: period for period in self.model._cut(records)}.values())

    def units_in_service(self, records: Histories) -> UnitsInService:
        now, effects = self._present(records), self.model._effects

        def given(estimate: Any, rows: Array) -> UnitPrediction:
            periods = [now[row] for row in rows]
            recorded = effects.by_row(estimate.draws, records)
            if not estimate.conditions:
                return Components(self.model, recorded, periods)
            stated = effects.by_row(estimate.draws, records, estimate.conditions)
            last_rows = [period.row for period in periods]
            factor = partial(effects.row_accelerations, estimate.draws, records, rows=last_rows)
            ratio = factor({}) / factor(estimate.conditions)
            return MovedComponents(self.model, recorded, periods, stated, ratio)

        ages = [period.since + period.length for period in now]
        units = pd.DataFrame({"unit": [period.unit for period in now], "age": ages})
        if (rules := self.model.rules).monitored:
            units["finding"] = [rules.findings[0] if period.found else "" for period in now]
        return UnitsInService(units, given)

    def by_age(self, estimate: Any, ages: Array) -> UnitPrediction:
        """Each unit has run from new with no inspection."""
        periods = [Period("", 0, 0.0, length=age) for age in ages]
        return Components(self.model, self._in_use(estimate), periods)

    @np.errstate(all="ignore")
    def study_outcomes(self, estimate: Any, time: float, units: int | None) -> StudyOutcomes:
        def results(parameters: RowParameters, period: Period) -> Array:
            later = [
                period.until(period.length + time * share, period.readings) for share in np.linspace(0, 1, 7)
            ]
            logs = self.model._logs(parameters, later)
            *failed, working = between(-np.expm1(logs[1:] - logs[0]))
            found = np.vstack([*self.model._findings(parameters, later[-1:]).values()])
            return np.vstack([*failed, working * between(np.cumsum(found, axis=0))])

        observes = "when each unit fails, or else what an inspection at the end finds"
        if units is not None:
            new = results(self._in_use(estimate), Period("", 0, 0.0))
            return StudyOutcomes(observes, new[None], np.array([units]))
        records = estimate.own_records()
        now, own = self._present(records), self.model._effects.by_row(estimate.draws, records)
        rows = self.units_in_service(records).units
        return StudyOutcomes(observes, *in_service(rows, lambda row: results(own, now[row]), 60))


class MachinePredictor(InspectionPredictor):
    model: DelayTimeSystem

    def _present(self, records: Histories | Counts) -> list[Interval]:
        """The interval that each machine is in. With totals alone, each is taken to have no open defect now."""
        if isinstance(records, Counts):
            firsts = zip(pd.unique(records["unit"]), self.model._rows(records), strict=True)
            return [Interval(unit, [0.0], 0.0, row=row) for unit, row in firsts]
        return list({part.unit: part for part in self.model._cut(records)}.values())

    def units_in_service(self, records: Histories | Counts) -> UnitsInService:
        data, now = self.model.prepare(records), self._present(records)
        ages = data["exposure"] if isinstance(records, Counts) else [part.end for part in now]

        def given(estimate: Any, rows: Array) -> UnitPrediction:
            process, parts = self.model.process(estimate.draws), [now[row] for row in rows]
            each = [process.take(np.int64(draw)) for draw in range(process.size if self.model.pooled else 1)]
            exposure = np.array([machine_exposure(one, data)[0][rows] for one in each]).T
            by_row, firsts = self.model._effects.by_row, [part.row for part in parts]
            own = by_row(estimate.draws, records)(firsts)
            stated = by_row(estimate.draws, records, estimate.conditions)(firsts)
            return Machines(
                self.model, own, stated["defect_rate"], parts, data["observed"][rows, None], exposure
            )

        return UnitsInService(pd.DataFrame({"unit": [part.unit for part in now], "age": ages}), given)

    def by_age(self, estimate: Any, ages: Array) -> UnitPrediction:
        """Each machine has run from new with no inspection."""
        own, nothing = self._in_use(estimate)([]), np.zeros((len(ages), 1))
        return Machines(
            self.model, own, own["defect_rate"], [Interval("", [0.0], age) for age in ages], nothing, nothing
        )

    def study_outcomes(self, estimate: Any, time: float, units: int | None) -> StudyOutcomes:
        if self.model.pooled:
            return super().study_outcomes(estimate, time, units)
        observes = "the number of breakdowns, and of defects found at the end"

        def means(parameters: RowParameters, part: Interval) -> Array:
            process = self.model.process(parameters([part.row]))
            found = process.detection * process.at_lags(0, [[(part.clean, part.end + time, 1)]])
            return process.rate * np.vstack(
                [found, process.at_lags(1, [breakdowns_between(part, part.end, part.end + time)])]
            )

        if units is not None:
            new = means(self._in_use(estimate), Interval("", [0.0], 0.0))
            return StudyOutcomes(observes, new[None], np.array([units]), True)
        records = estimate.own_records()
        now, own = self._present(records), self.model._effects.by_row(estimate.draws, records)
        rows = self.units_in_service(records).units
        return StudyOutcomes(observes, *in_service(rows, lambda row: means(own, now[row]), 300), True)
