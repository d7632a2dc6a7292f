"""The chance that a component or a machine holds a defect or soon fails, given its inspections so far.

A unit's past is in its own conditions. Any that are stated hold from now on, though not in its `futures`.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from bayesrel.inference.model import Values
from bayesrel.inference.prediction import Predictor, UnitPrediction, UnitsInService
from bayesrel.inference.preposterior import StudyOutcomes, between, in_service
from bayesrel.maths import Array
from bayesrel.records.counts import Counts
from bayesrel.records.histories import Histories
from bayesrel.zoo.delay_time.component import ComponentModel
from bayesrel.zoo.delay_time.effects import RowParameters
from bayesrel.zoo.delay_time.futures import ComponentFutures, MachineFutures
from bayesrel.zoo.delay_time.intervals import Interval
from bayesrel.zoo.delay_time.models.delay_time_system import (
    DelayTimeSystem,
    breakdowns_between,
    machine_exposure,
)
from bayesrel.zoo.delay_time.periods import Period, enters_late
from bayesrel.zoo.delay_time.stages import InspectionModel
from bayesrel.zoo.effects.random_rates import cumulative_hazard, mean_factor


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
            periods, own = [now[row] for row in rows], effects.by_row(estimate.draws, records)
            prediction = self._prediction(own, periods)
            if not estimate.conditions:
                return prediction
            stated = effects.by_row(estimate.draws, records, estimate.conditions)
            factor = partial(
                effects.row_accelerations, estimate.draws, records, rows=[s.row for s in periods]
            )
            return prediction._replace(
                hazard=self._moved(
                    prediction, periods, own, stated, factor({}) / factor(estimate.conditions)
                ),
                renewed=self._prediction(stated, periods).renewed,
            )

        ages = [period.since + period.length for period in now]
        units = pd.DataFrame({"unit": [period.unit for period in now], "age": ages})
        if (rules := self.model.rules).monitored:
            units["finding"] = [rules.findings[0] if period.found else "" for period in now]
        return UnitsInService(units, given)

    def by_age(self, estimate: Any, ages: Array) -> UnitPrediction:
        """Each unit has run from new with no inspection."""
        return self._prediction(self._in_use(estimate), [Period("", 0, 0.0, length=age) for age in ages])

    def _prediction(self, parameters: RowParameters, periods: list[Period]) -> UnitPrediction:
        model, own = self.model, parameters([period.row for period in periods])
        so_far = cache(lambda: model._logs(parameters, periods))

        def hazard(places: Array, times: Array) -> Array:
            pairs = zip((periods[place] for place in places), times, strict=True)
            later = [period.until(period.length + time, period.readings) for period, time in pairs]
            return so_far()[places] - model._logs(parameters, later)

        def facts() -> dict[str, Array]:
            found = model._findings(parameters, periods)
            defective = np.minimum(sum(found.values()) / getattr(model.process(own), "detection", 1), 1)
            worst = {f"{word}_probability": found[word] for word in model.rules.findings[1:]}
            return {"defect_probability": defective, **worst}

        return UnitPrediction(
            hazard,
            facts,
            renewed=lambda: self._prediction(
                parameters, [Period(s.unit, 0, 0.0, row=s.row) for s in periods]
            ),
            futures=lambda places, _, rng: ComponentFutures(model, own, places, rng, periods),
        )

    def _moved(
        self,
        staying: UnitPrediction,
        periods: list[Period],
        own: RowParameters,
        stated: RowParameters,
        ratio: Array,
    ) -> Callable[[Array, Array], Array]:
        """The hazard in the `stated` conditions, which matter only to a unit that is still sound.

        The age of its first stage is `ratio` times as great in those conditions.
        """
        sound = 1 - staying.facts()["defect_probability"]
        rows, ratio = np.array([period.row for period in periods]), np.broadcast_to(ratio, sound.shape)
        since, length = np.array([(period.since, period.length) for period in periods]).T[..., None]

        @np.errstate(all="ignore")
        def hazard(places: Array, times: Array) -> Array:
            def survival(parameters: RowParameters, ratio: Array) -> Array:
                process: Any = self.model.process(parameters(rows[places]))
                age = (1 - process.restoration) * since[places]
                return process.survival_if_sound(age, (age + length[places]) * ratio, times[:, None])

            gain = survival(stated, ratio[places]) - survival(own, 1.0)
            return -np.log(np.clip(np.exp(-staying.hazard(places, times)) + sound[places] * gain, 1e-300, 1))

        return hazard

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
            return self._prediction(own, stated["defect_rate"], parts, data["observed"][rows, None], exposure)

        return UnitsInService(pd.DataFrame({"unit": [part.unit for part in now], "age": ages}), given)

    def by_age(self, estimate: Any, ages: Array) -> UnitPrediction:
        """Each machine has run from new with no inspection."""
        own, nothing = self._in_use(estimate)([]), np.zeros((len(ages), 1))
        return self._prediction(
            own, own["defect_rate"], [Interval("", [0.0], age) for age in ages], nothing, nothing
        )

    def _prediction(
        self, own: Values, rate: Array, parts: list[Interval], count: Array, exposure: Array
    ) -> UnitPrediction:
        """Defects arise at `rate` from now on. Each has shown `count` events, where a unit rate gives `exposure`."""
        process = self.model.process(own)
        past, future = (np.broadcast_to(each, (len(parts), process.size)) for each in (process.rate, rate))
        cv, expected = process.rate_cv, past * exposure

        def breakdowns(places: Array, times: Array) -> Array:
            pairs = zip((parts[place] for place in places), times, strict=True)
            mean = process.at_lags(
                1, [breakdowns_between(part, part.end, part.end + time) for part, time in pairs]
            )
            if not (change := (future - past)[places]).any():
                return past[places] * mean
            return past[places] * mean + change * process.at_lags(1, [[([0.0], time, 1)] for time in times])

        def facts() -> dict[str, Array]:
            defects = past * process.at_lags(0, [[(part.clean, part.end, 1)] for part in parts])
            return {
                "defect_rate": future * mean_factor(cv, count, expected),
                "defect_probability": -np.expm1(-cumulative_hazard(defects, cv, count, expected)),
            }

        def renewed() -> UnitPrediction:
            """As in the records, a machine keeps its own rate through a replacement."""
            cleared = [replace(part, clean=[part.end]) for part in parts]
            return self._prediction(own, rate, cleared, count, exposure)

        return UnitPrediction(
            lambda at, times: cumulative_hazard(breakdowns(at, times), cv, count[at], expected[at]),
            facts,
            mean_repairs=lambda at, times: breakdowns(at, times) * mean_factor(cv, count[at], expected[at]),
            renewed=renewed,
            futures=lambda places, _, rng: MachineFutures(
                self.model, own, places, rng, parts, count, expected
            ),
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
