from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar, Literal

import numpy as np
import pandas as pd
from scipy import special

from bayesrel import maths
from bayesrel.core.errors import InputError
from bayesrel.core.priors import POSITIVE, Domain, Prior, log_normal
from bayesrel.core.wording import counted
from bayesrel.inference.model import Values
from bayesrel.maths import Array
from bayesrel.records.base import Records
from bayesrel.records.counts import Counts
from bayesrel.records.histories import Histories
from bayesrel.zoo.delay_time import intervals, stages
from bayesrel.zoo.delay_time.intervals import Interval
from bayesrel.zoo.delay_time.knowledge import PFIntervalModel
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
from bayesrel.zoo.effects.random_rates import log_mixing, random_factors

_MOST_SIMULATED = 1_000_000


class DelayTimeSystem(PFIntervalModel):
    """A machine of many parts, in which defects arise at random and become breakdowns unless they are found.

        defects ~ Poisson process with rate defect_rate, times Gamma(mean 1, cv rate_cv) if pooled
        delay from a defect to its breakdown ~ Weibull(delay_shape, delay_scale)
        an inspection finds each open defect ~ Bernoulli(detection)

    A repair removes only its own defect (Christer, Wang, Baker and Sharp, 1995). An observation is a machine.
    """

    name = "delay-time-system"
    reads: ClassVar[tuple[type[Records], ...]] = (Histories, Counts)
    fixable = ("detection",)
    ridge = "detection"
    _onset = "defect_rate"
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

    def _onset_for(self, mean_life: Array, parameters: Values) -> Array:
        """With no inspections, every defect becomes a breakdown."""
        return 1 / mean_life

    def process(self, parameters: Values) -> Defects:
        delay, detection = weibull_stage(parameters, "delay"), parameters.get("detection", self.detection)
        return Defects(parameters["defect_rate"], delay, detection, parameters.get("rate_cv"))

    def _cut(self, records: Histories) -> list[Interval]:
        dated = None if self.failures is None else self.failures == "dated"
        return intervals.cut(records, dated, 1 if self.detection == 1 else MEMORY, self.late_entry)

    def _rows(self, records: Histories | Counts) -> Array:
        """The first row of each machine, which has its conditions."""
        return np.unique(pd.factorize(records["unit"])[0], return_index=True)[1]

    def check(self, records: Histories | Counts) -> Records:
        self._effects.check(records)
        alike = self._effects.first_alike(records)
        records.refuse_where(
            alike != alike[self._rows(records)][pd.factorize(records["unit"])[0]],
            "a machine's covariates, group and exposure cannot change. Give each of its rows the same value; or, from "
            "a replacement on, give it another unit name.",
        )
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
            watched = sum(part.end - part.start for part in parts)
            events = sum(part.failure_count + (part.found or 0) for part in parts)
            inspections = sum(part.found is not None for part in parts)
        between, delay = stages.time_scales(records.source, watched, events, inspections)
        if inspections > 0 and events > inspections:
            delay = log_normal(watched / inspections, 2.0)
        return {"defect_rate": log_normal(1 / between, 1.5), "delay_scale": delay}

    def prepare(self, records: Histories | Counts) -> dict[str, Array]:
        if isinstance(records, Histories):
            parts = self._cut(records)
            rows = np.array(list({part.unit: part.row for part in parts}.values()))
            return interval_terms(parts) | self.fixed_values() | self._effects.terms(records, rows)
        machine, count, exposure = pd.factorize(records["unit"])[0], records["count"], records["exposure"]
        return {
            "observed": np.bincount(machine, count),
            "weight": np.ones(machine.max() + 1),
            "exposure": np.bincount(machine, exposure),
            "constant": np.bincount(machine, special.xlogy(count, exposure) - special.gammaln(count + 1)),
            **self._effects.terms(records, self._rows(records)),
        }

    def pointwise(self, parameters: Values, data: Values) -> Array:
        """The counts are independent and Poisson, so a machine's own rate integrates out in closed form."""
        process = self._process_of(parameters, data)
        count, (exposure, logs) = data["observed"], machine_exposure(process, data)
        mixing = log_mixing(count, process.rate * exposure, process.rate_cv)
        return logs + count * maths.log(process.rate) + mixing

    @classmethod
    def candidates(cls, records: Any) -> list[dict[str, Any]]:
        return [{}] * (isinstance(records, Histories) and "defect" in records["event"])

    def owners(self, records: Histories | Counts) -> Array:
        if isinstance(records, Counts):
            return super().owners(records)
        return pd.unique(np.array([part.unit for part in self._cut(records)], dtype=object))

    def draw(self, parameters: Values, data: Values, rng: np.random.Generator) -> Array:
        """Each machine's total of defects found and breakdowns."""
        process = self._process_of(parameters, data)
        exposure = machine_exposure(process, data)[0]
        return rng.poisson(
            np.minimum(process.rate * random_factors(process.rate_cv, rng, 0 * exposure) * exposure, 1e15)
        ).astype(float)

    def replicate(self, parameters: Values, records: Histories | Counts, rng: np.random.Generator) -> Records:
        """Each machine keeps its inspections and replacements, and the rows at a late start."""
        process = self._process_of(parameters, self._effects.terms(records, self._rows(records)))
        machine, units = pd.factorize(records["unit"])
        rates = process.rate * random_factors(process.rate_cv, rng, np.zeros(len(units)))
        if rates.sum() * records.oldest > _MOST_SIMULATED * (1e9 if isinstance(records, Counts) else 1):
            raise InputError("Under this draw, defects are too many to simulate. Try another seed or prior.")
        if isinstance(records, Counts):
            table = records.table.assign(count=rng.poisson(rates[machine] * records["exposure"]))
            return replace(records, table=table, source="simulated records", notes=())

        def arising(part: Interval, start: float, end: float) -> Array:
            """When the defects that arise between two times would become breakdowns."""
            times = rng.uniform(start, end, rng.poisson(rates[machine[part.row]] * (end - start)))
            return times + process.delay.age_at(rng.exponential(size=len(times)))

        histories = {unit: events for unit, _, events in records.by_unit()}
        rows, due, last = list[tuple[Any, ...]](), np.empty(0), None
        for part in self._cut(records):
            start, own = part.start, []
            if last is None or last.unit != part.unit:
                own = [(start, e.word, e.number) for e in histories[part.unit] if e.time == start > 0]
                own, due = [each for each in own if each[1] != "end"] or [(start, "start", 1)], np.empty(0)
                if part.clean[0] < start:
                    due = arising(part, part.clean[0], start)
                    missed = (1 - process.detection) ** (len(part.clean) - 1)
                    due = due[(due > start) & (rng.random(len(due)) < missed)]
            elif last.found is None or (len(part.clean) == 1 and self.detection != 1):
                own, due = [(start, "replacement", 1)], np.empty(0)
            due = np.sort(np.append(due, arising(part, start, part.end)))
            failed, due, last = due[due <= part.end], due[due > part.end], part
            own += [(time if part.dated else part.end, "failure", 1) for time in failed]
            if part.found is not None:
                found = rng.random(len(due)) < process.detection
                own.append((part.end, "defect" if found.any() else "pass", max(found.sum(), 1)))
                due = due[~found]
            rows += [(part.unit, *event, part.row) for event in own]
        rows += [(unit, events[-1].time, "end", 1, events[0].place) for unit, events in histories.items()]
        return self._effects.simulated(records, rows)


def breakdowns_between(part: Interval, start: float, end: float) -> list[tuple[list[float], float, float]]:
    """The query of `Defects.at_lags` for the breakdowns from one time to another."""
    return [(part.clean, end, 1), (part.clean, start, -1)]


def interval_terms(parts: list[Interval]) -> dict[str, Array]:
    machine = pd.factorize(np.array([part.unit for part in parts]))[0]
    found = np.array([part.found or 0 for part in parts], float)
    lumped = np.array([0 if part.dated else part.failure_count for part in parts], float)
    dated = [(index, *failure) for index, part in enumerate(parts) if part.dated for failure in part.failures]
    owner = np.array([index for index, _, _ in dated], int)
    sums: dict[str, list] = {
        "open": [[] if part.found is None else [(part.clean, part.end, 1)] for part in parts],
        "failed": [breakdowns_between(part, part.start, part.end) for part in parts],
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


def interval_means(process: Defects, data: Values, tables: tuple[Array, ...]) -> tuple[Array, Array]:
    """At a unit rate, the mean numbers of defects found and of breakdowns in each interval."""
    zeros, detection = 0 * data["found"], process.detection
    return (
        detection * mixture(zeros, data, "open", tables[0], detection),
        mixture(zeros, data, "failed", tables[1], detection),
    )


def machine_exposure(process: Defects, data: Values) -> tuple[Array, Array]:
    """At a unit rate, each machine's mean number of events, and the sum of the logs of its events' means."""
    if "exposure" in data:
        return data["exposure"], data["constant"]
    tables = process.since_clean(data["lags"])
    found, failed = interval_means(process, data, tables)
    rates = mixture(0 * data["dated"], data, "rate", tables[2], process.detection)

    def logs(counts: Array, means: Array) -> Array:
        return counts * maths.log(maths.maximum(means, 1e-300))

    total = maths.add_at(
        data["constant"], data["machine"], logs(data["found"], found) + logs(data["lumped"], failed)
    )
    total = maths.add_at(total, data["dated_machine"], logs(data["dated"], rates))
    return maths.add_at(0 * data["weight"], data["machine"], found + failed), total
