from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np
import pandas as pd
from scipy import special

from bayesrel import maths
from bayesrel.core.errors import InputError
from bayesrel.core.priors import POSITIVE, Domain, Prior, log_normal
from bayesrel.core.wording import counted
from bayesrel.inference.model import Expected, LeftOut, Values
from bayesrel.inference.prediction import UnitPrediction, UnitsInService
from bayesrel.inference.preposterior import StudyOutcomes, in_service
from bayesrel.maths import Array
from bayesrel.records.base import Records
from bayesrel.records.counts import Counts
from bayesrel.records.histories import Histories
from bayesrel.zoo.delay_time import intervals, stages
from bayesrel.zoo.delay_time.intervals import Interval
from bayesrel.zoo.delay_time.processes.defects import Defects
from bayesrel.zoo.delay_time.processes.lags import MEMORY, lag_terms, mixture
from bayesrel.zoo.delay_time.stages import (
    DETECTION,
    Delay,
    Detection,
    InspectionModel,
    stage_domains,
    weibull_stage,
)
from bayesrel.zoo.effects.random_rates import log_mixing

if TYPE_CHECKING:
    from bayesrel.inference.fit import Fit

_MOST_SIMULATED = 1_000_000


class DelayTimeSystem(InspectionModel):
    """A machine of many parts, in which defects arise at random and become breakdowns unless they are found.

    Defects are a Poisson process of rate `defect_rate`, each with its own delay. An inspection finds each with the
    probability `detection`, and a repair removes only its own defect (Christer, Wang, Baker and Sharp, 1995).
    An observation is a machine.
    """

    name = "delay-time-system"
    reads: ClassVar[tuple[type[Records], ...]] = (Histories, Counts)
    fixable = ("detection",)
    ridge = "detection"
    unit_free_priors: ClassVar[Mapping[str, Prior]] = {
        **InspectionModel.unit_free_priors,
        "rate_cv": log_normal(0.4, 0.8),
    }

    delay: Delay = "weibull"
    detection: Detection = None
    pooled: bool = False
    """Let each machine have its own defect rate, from a gamma distribution that the fleet shares."""
    failures: Literal["dated", "counted"] | None = None
    """Whether failure rows give exact times (dated) or totals per interval (counted). Inferred unless given."""

    @classmethod
    def default_priors(cls) -> dict[str, str]:
        return super().default_priors() | {
            "defect_rate": "lognormal about the rate of events, 90% within a factor of 12",
            "delay_scale": "lognormal between the times between events and between inspections, 90% within a "
            "factor of 27",
        }

    def domains(self) -> dict[str, Domain]:
        return (
            {"defect_rate": POSITIVE}
            | ({"rate_cv": POSITIVE} if self.pooled else {})
            | stage_domains("delay", self.delay)
            | ({"detection": DETECTION} if self.detection is None else {})
        )

    def process(self, parameters: Values) -> Defects:
        delay, detection = weibull_stage(parameters, "delay"), parameters.get("detection", self.detection)
        return Defects(parameters["defect_rate"], delay, detection, parameters.get("rate_cv"))

    def _cut(self, records: Histories) -> list[Interval]:
        dated = None if self.failures is None else self.failures == "dated"
        return intervals.cut(records, dated, 1 if self.detection == 1 else MEMORY)

    def check(self, records: Histories | Counts) -> Records:
        if isinstance(records, Counts):
            return records
        lumped = {part.unit for part in self._cut(records) if part.failures and not part.dated}
        note = f"Failures are read as counts per interval, not as exact times, for {counted(len(lumped), 'unit')}."
        return records.noted(note) if lumped else records

    def record_priors(self, records: Histories | Counts) -> dict[str, Prior]:
        if isinstance(records, Counts):
            watched, events = records["exposure"].sum(), records["count"].sum()
            inspections = events
        else:
            parts = self._cut(records)
            watched = sum(part.end - part.clean[-1] for part in parts)
            events = sum(part.failure_count + (part.found or 0) for part in parts)
            inspections = sum(part.found is not None for part in parts)
        between, delay = stages.time_scales(records.source, watched, events, inspections)
        if inspections > 0 and events > inspections:
            delay = log_normal(watched / inspections, 2.0)
        return {"defect_rate": log_normal(1 / between, 1.5), "delay_scale": delay}

    def prepare(self, records: Histories | Counts) -> dict[str, Array]:
        if isinstance(records, Histories):
            return _terms(self._cut(records)) | self.fixed_values()
        machine, count, exposure = pd.factorize(records["unit"])[0], records["count"], records["exposure"]
        return {
            "observed": np.bincount(machine, count),
            "weight": np.ones(machine.max() + 1),
            "exposure": np.bincount(machine, exposure),
            "constant": np.bincount(machine, special.xlogy(count, exposure) - special.gammaln(count + 1)),
        }

    def pointwise(self, parameters: Values, data: Values) -> Array:
        """The counts are independent and Poisson, so a machine's own rate integrates out in closed form."""
        process = self.process({name: data[name] for name in self.fixable if name in data} | dict(parameters))
        count, (exposure, logs) = data["observed"], _exposure(process, data)
        return (
            logs
            + count * maths.log(process.rate)
            + log_mixing(count, process.rate * exposure, process.rate_cv)
        )

    @classmethod
    def candidates(cls, records: Any) -> list[dict[str, Any]]:
        return [{}] * (isinstance(records, Histories) and "defect" in records["event"])

    def owners(self, records: Histories | Counts) -> Array:
        if isinstance(records, Counts):
            return super().owners(records)
        return pd.unique(np.array([part.unit for part in self._cut(records)], dtype=object))

    def left_out(self, records: Histories | Counts) -> LeftOut:
        lumped = isinstance(records, Histories) and any(
            p.failures and not p.dated for p in self._cut(records)
        )
        left_out = super().left_out(records)
        return left_out._replace(target="failures as counts, without their dates") if lumped else left_out

    def draw(self, parameters: Values, data: Values, rng: np.random.Generator) -> Array:
        """Each machine's total of defects found and breakdowns."""
        process = self.process(parameters)
        exposure = _exposure(process, data)[0]
        return rng.poisson(np.minimum(_rates(process, len(exposure), rng) * exposure, 1e15)).astype(float)

    def replicate(self, parameters: Values, records: Histories | Counts, rng: np.random.Generator) -> Records:
        process, (machine, units) = self.process(parameters), pd.factorize(records["unit"])
        rates = _rates(process, len(units), rng)
        if rates.sum() * records.oldest > _MOST_SIMULATED * (1e9 if isinstance(records, Counts) else 1):
            raise InputError("Under this draw, defects are too many to simulate. Try another seed or prior.")
        if isinstance(records, Counts):
            table = records.table.assign(count=rng.poisson(rates[machine] * records["exposure"]))
            return replace(records, table=table, source="simulated records", notes=())
        rows, due, last = [], np.empty(0), None
        for part in self._cut(records):
            start = part.clean[-1]
            if last is None or last.unit != part.unit:
                rows.append((part.unit, start, "start", 1))
                due = np.empty(0)
            elif last.found is None or (len(part.clean) == 1 and self.detection != 1):
                rows.append((part.unit, start, "replacement", 1))
                due = np.empty(0)
            arrivals = rng.uniform(
                start, part.end, rng.poisson(rates[units == part.unit][0] * (part.end - start))
            )
            due = np.sort(
                np.append(due, arrivals + process.delay.age_at(rng.exponential(size=len(arrivals))))
            )
            failed, due, last = due[due <= part.end], due[due > part.end], part
            rows += [(part.unit, time if part.dated else part.end, "failure", 1) for time in failed]
            if part.found is not None:
                found = rng.random(len(due)) < process.detection
                rows.append((part.unit, part.end, "defect" if found.any() else "pass", max(found.sum(), 1)))
                due = due[~found]
        rows += [(unit, events[-1].time, "end", 1) for unit, _, events in records.by_unit()]
        return Histories.simulated(rows, records.time_unit)

    def _present(self, records: Histories | Counts) -> list[Interval]:
        """The stretch that each machine is in. With totals alone, each is taken to have no open defect now."""
        if isinstance(records, Counts):
            return [Interval(unit, [0.0], 0.0) for unit in pd.unique(records["unit"])]
        return list({part.unit: part for part in self._cut(records)}.values())

    def outlook(self, records: Histories | Counts) -> UnitsInService:
        data, now = self.prepare(records), self._present(records)
        ages = data["exposure"] if isinstance(records, Counts) else [part.end for part in now]

        def given(estimate: Any, rows: Array) -> UnitPrediction:
            process, parts = estimate.process, [now[row] for row in rows]
            each = [process.take(np.int64(draw)) for draw in range(process.size if self.pooled else 1)]
            count, exposure = (
                data["observed"][rows, None],
                np.array([_exposure(one, data)[0][rows] for one in each]).T,
            )

            def hazard(places: Array, times: Array) -> Array:
                pairs = zip((parts[place] for place in places), times, strict=True)
                mean = process.at_lags(1, [_between(part, part.end, part.end + time) for part, time in pairs])
                return process.hazard_of(mean, count[places], exposure[places])

            def facts() -> dict[str, Array]:
                defects = process.at_lags(0, [[(part.clean, part.end, 1)] for part in parts])
                return {
                    "defect_rate": process.rate_after(count, exposure),
                    "defect_probability": -np.expm1(-process.hazard_of(defects, count, exposure)),
                }

            return UnitPrediction(hazard, facts)

        return UnitsInService(pd.DataFrame({"unit": [part.unit for part in now], "age": ages}), given)

    def chances(self, estimate: Any, time: float, units: int | None) -> StudyOutcomes:
        if self.pooled:
            return super().chances(estimate, time, units)
        process, observes = estimate.process, "the number of breakdowns, and of defects found at the end"

        def means(part: Interval) -> Array:
            found = process.detection * process.at_lags(0, [[(part.clean, part.end + time, 1)]])
            return process.rate * np.vstack(
                [found, process.at_lags(1, [_between(part, part.end, part.end + time)])]
            )

        if units is not None:
            return StudyOutcomes(observes, means(Interval("", [0.0], 0.0))[None], np.array([units]), True)
        now, rows = self._present(estimate.own_records()), self.outlook(estimate.records).units
        return StudyOutcomes(observes, *in_service(rows, lambda row: means(now[row]), 300), True)

    def expected(self, estimate: Any) -> dict[str, Expected]:
        """By the time on each machine's clock. In a pooled fit, each machine has its own rate."""
        process, records = estimate.process, estimate.records
        if isinstance(records, Counts):
            return {}
        parts = self._cut(records)
        data, ends, means = _terms(parts), np.array([part.end for part in parts]), []
        for draw in range(process.size):
            one = process.take(np.int64(draw))
            rates = one.rate_after(data["observed"], _exposure(one, data)[0])[data["machine"]]
            means.append(rates * np.array(_means(one, data, one.since_clean(data["lags"]))))
        found, failed = np.moveaxis(np.array(means), 0, -1)
        return {
            "defects found": Expected(ends, data["found"], found),
            "failures": Expected(ends, np.array([part.failure_count for part in parts]), failed),
        }

    def cautions(self, fit: "Fit") -> list[str]:
        if not isinstance(fit.records, Histories):
            whose = (
                "your prior"
                if "delay_scale" in self.priors
                else "a default prior that knows nothing of your plant"
            )
            return [
                f"Totals inform only the defect rate. The delay{' and detection' * (self.detection is None)}, and so "
                f"any interval chosen, come from {whose}, not from the records. State a prior on delay_scale that "
                "you believe, or record which defects were found at inspections and which became breakdowns."
            ]
        parts = [part for part in self._cut(fit.records) if part.found is not None]
        gaps = [part.end - part.clean[-1] for part in parts] or [fit.records.oldest]
        alike = max(gaps) < 1.25 * min(gaps) and not any(part.dated and part.failures for part in parts)
        remedy = "The exact times of failures would tell, as would intervals of different lengths."
        messages = stages.confounded(fit, remedy, certainly=alike)
        lag = max((part.end - part.clean[0] for part in parts if len(part.clean) == MEMORY), default=0)
        process = self.process(fit.draws)
        if (
            lag
            and np.mean((1 - process.detection) ** (MEMORY - 1) * process.delay.survival(MEMORY * min(gaps)))
            > 0.01
        ):
            messages.append(
                f"Some defects may outlast {MEMORY} inspections unseen, which the likelihood leaves out. Treat "
                "detection and the delay as rough."
            )
        return messages


def _between(part: Interval, start: float, end: float) -> list[tuple[list[float], float, float]]:
    return [(part.clean, end, 1), (part.clean, start, -1)]


def _terms(parts: list[Interval]) -> dict[str, Array]:
    machine = pd.factorize(np.array([part.unit for part in parts]))[0]
    found = np.array([part.found or 0 for part in parts], float)
    lumped = np.array([0 if part.dated else part.failure_count for part in parts], float)
    dated = [(index, *failure) for index, part in enumerate(parts) if part.dated for failure in part.failures]
    owner = np.array([index for index, _, _ in dated], int)
    sums: dict[str, list] = {
        "open": [[] if part.found is None else [(part.clean, part.end, 1)] for part in parts],
        "failed": [_between(part, part.clean[-1], part.end) for part in parts],
        "rate": [[(parts[index].clean, time, 1)] for index, time, _ in dated],
    }
    return lag_terms(sums) | {
        "observed": np.bincount(machine, found + [part.failure_count for part in parts]),
        "weight": np.ones(machine.max() + 1),
        "constant": -np.bincount(machine, special.gammaln(found + 1) + special.gammaln(lumped + 1)),
        "machine": machine,
        "found": found,
        "lumped": lumped,
        "dated": np.array([count for _, _, count in dated], float),
        "dated_machine": machine[owner],
    }


def _means(process: Defects, data: Values, tables: tuple[Array, ...]) -> tuple[Array, Array]:
    """At a unit rate, the mean numbers of defects found and of breakdowns in each stretch."""
    zeros, detection = 0 * data["found"], process.detection
    return (
        detection * mixture(zeros, data, "open", tables[0], detection),
        mixture(zeros, data, "failed", tables[1], detection),
    )


def _exposure(process: Defects, data: Values) -> tuple[Array, Array]:
    """At a unit rate, each machine's mean number of events, and the sum of the logs of its events' means."""
    if "exposure" in data:
        return data["exposure"], data["constant"]
    tables = process.since_clean(data["lags"])
    found, failed = _means(process, data, tables)
    rates = mixture(0 * data["dated"], data, "rate", tables[2], process.detection)

    def logs(counts: Array, means: Array) -> Array:
        return counts * maths.log(maths.maximum(means, 1e-300))

    total = maths.add_at(
        data["constant"], data["machine"], logs(data["found"], found) + logs(data["lumped"], failed)
    )
    total = maths.add_at(total, data["dated_machine"], logs(data["dated"], rates))
    return maths.add_at(0 * data["weight"], data["machine"], found + failed), total


def _rates(process: Defects, machines: int, rng: np.random.Generator) -> Array:
    if process.rate_cv is None:
        return np.full(machines, process.rate)
    return rng.gamma(process.rate_cv**-2, process.rate * process.rate_cv**2, machines)
