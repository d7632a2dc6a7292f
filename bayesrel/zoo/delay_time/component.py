"""What the models of a single component share: the likelihood of its spells, and what follows from it."""

import itertools
import math
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from bayesrel import maths
from bayesrel.core.errors import InputError
from bayesrel.core.priors import Prior
from bayesrel.inference.model import Expected, Values
from bayesrel.inference.prediction import UnitPrediction, UnitsInService
from bayesrel.inference.preposterior import StudyOutcomes, between, in_service
from bayesrel.laws.process import evenly
from bayesrel.maths import Array
from bayesrel.records.base import Records
from bayesrel.records.histories import Histories
from bayesrel.records.readers.logs import READINGS
from bayesrel.zoo.delay_time.periods import Period, Rules
from bayesrel.zoo.delay_time.processes.convolution import COLUMNS, log_convolution
from bayesrel.zoo.delay_time.stages import InspectionModel, time_scales

NEVER = -1e300
"""The log of a probability of zero, kept finite."""
_MOST_SIMULATED, _MOST_PIECES = 200_000, 60_000


class ComponentModel(InspectionModel):
    """A component whose history is a run of independent spells. An observation is a cycle between renewals."""

    reads: ClassVar[tuple[type[Records], ...]] = (Histories,)

    @property
    @abstractmethod
    def rules(self) -> Rules:
        """How a history is read."""

    @abstractmethod
    def terms(self, periods: list[Period]) -> dict[str, Array]:
        """The spells as arrays. Those whose names end in `_index` or `_pieces` are not broadcast over draws."""

    @abstractmethod
    def log_periods(self, process: Any, terms: Values) -> Array:
        """The log-likelihood of each spell."""

    @abstractmethod
    def random_period(
        self, process: Any, since: float, rng: np.random.Generator
    ) -> tuple[list[float], float]:
        """Under one draw: when each stage ends, the last in a failure; and the probability of detection."""

    def check(self, records: Histories) -> Histories:
        self.rules.cut(records)
        return records

    def prepare(self, records: Histories) -> dict[str, Array]:
        periods = [period for period in self.rules.cut(records) if period.length]
        if not periods:
            raise InputError(
                f"{records.source}: no unit was watched for any time. Add rows with a time above 0."
            )
        cycle = np.unique([period.cycle for period in periods], return_inverse=True)[1]
        lengths = np.bincount(cycle, [period.length for period in periods])
        gaps = np.bincount(cycle, [len(period.readings) for period in periods])
        return self.terms(periods) | {
            "cycle_index": cycle,
            "observed": lengths,
            "weight": np.ones(len(lengths)),
            "gap": np.where(gaps > 0, lengths / np.maximum(gaps, 1), math.inf),
            **self.fixed_values(),
        }

    def owners(self, records: Histories) -> Array:
        units = {period.cycle: period.unit for period in self.rules.cut(records) if period.length}
        return np.array([units[cycle] for cycle in sorted(units)], dtype=object)

    def pointwise(self, parameters: Values, data: Values) -> Array:
        process = self.process({**{name: data[name] for name in self.fixed_values()}, **parameters})
        return maths.add_at(0 * data["observed"], data["cycle_index"], self.log_periods(process, data))

    def scales(self, records: Histories) -> tuple[float, Prior]:
        """The mean time until a spell shows a finding or fails, and the prior of a later stage's scale."""
        periods = self.rules.cut(records)
        events = sum(period.found or period.failed for period in periods)
        return time_scales(
            records.source, sum(s.length for s in periods), events, sum(len(s.readings) for s in periods)
        )

    def draw(self, parameters: Values, data: Values, rng: np.random.Generator) -> Array:
        """The time to the first finding or failure of a new unit, inspected as often as each cycle was."""
        process, times = self.process(parameters), []
        for gap in data["gap"]:
            ends, detection = self.random_period(process, 0.0, rng)
            found = gap * (np.floor(ends[0] / gap) + rng.geometric(detection))
            times.append(min(ends[-1], found))
        return np.array(times)

    def replicate(self, parameters: Values, records: Histories, rng: np.random.Generator) -> Histories:
        """Each unit keeps its start, its end and its planned replacements, and reuses its gaps between inspections."""
        process, gaps, rows = self.process(parameters), dict[str, list[float]](), []
        renewals = set()
        for period in self.rules.cut(records):
            gaps.setdefault(period.unit, []).extend(np.diff([0, *(time for time, _ in period.readings)]))
            if period.failed or period.found:
                renewals.add((period.unit, period.start + period.length))
        shared = [gap for own in gaps.values() for gap in own] or [math.inf]
        for unit, start, events in records.by_unit():
            steps = itertools.cycle(gaps[unit] or shared)
            planned = [e.time for e in events if e.word == "replacement" and (unit, e.time) not in renewals]
            rows.append((unit, start, "start", 1))
            for end, word in (*((time, "replacement") for time in planned), (events[-1].time, "end")):
                happened = itertools.islice(self._run(process, start, end, steps, rng), _MOST_SIMULATED)
                rows += [*((unit, time, what, 1) for time, what in happened), (unit, end, word, 1)]
                start = end
            if len(rows) > _MOST_SIMULATED + 10 * len(records):
                raise InputError(
                    "Under this draw, units fail too often to simulate. Try another seed or prior."
                )
        return Histories.simulated(rows, records.time_unit)

    def _run(
        self, process: Any, start: float, end: float, steps: Iterator[float], rng: np.random.Generator
    ) -> Iterator[tuple[float, str]]:
        findings, renewed = self.rules.findings, start
        while True:
            lengths, detection = self.random_period(process, start - renewed, rng)
            ends, word = np.maximum(start + np.array(lengths), np.nextafter(start, math.inf)), "pass"
            while word not in findings[self.rules.monitored :] and word != "failure":
                start = min(start + next(steps), ends[-1])
                if start > end:
                    return
                reached = int(np.sum(ends <= start)) * (rng.random() < detection)
                word = "failure" if start == ends[-1] else ("pass", *findings)[reached]
                yield float(start), word
            if word in ("failure", findings[-1]):
                renewed = start

    def _logs(self, process: Any, periods: list[Period]) -> Array:
        """The log-likelihood of each spell under each draw."""
        terms = {
            key: array if key.endswith(("_index", "_pieces")) else array[:, None] + np.zeros(process.size)
            for key, array in self.terms(periods).items()
        }
        with np.errstate(all="ignore"):
            return self.log_periods(process, terms)

    def outlook(self, records: Histories) -> UnitsInService:
        now = list({period.unit: period for period in self.rules.cut(records)}.values())

        def given(estimate: Any, rows: Array) -> UnitPrediction:
            process, periods = estimate.process, [now[row] for row in rows]
            so_far = self._logs(process, periods)

            def hazard(places: Array, times: Array) -> Array:
                pairs = zip((periods[place] for place in places), times, strict=True)
                return so_far[places] - self._logs(
                    process, [s.until(s.length + time, s.readings) for s, time in pairs]
                )

            def facts() -> dict[str, Array]:
                found = self._findings(process, periods, self.rules.findings)
                defective = np.minimum(sum(found.values()) / getattr(process, "detection", 1), 1)
                worst = {f"{word}_probability": found[word] for word in self.rules.findings[1:]}
                return {"defect_probability": defective, **worst}

            return UnitPrediction(hazard, facts)

        ages = [period.since + period.length for period in now]
        return UnitsInService(pd.DataFrame({"unit": [period.unit for period in now], "age": ages}), given)

    @np.errstate(all="ignore")
    def chances(self, estimate: Any, time: float, units: int | None) -> StudyOutcomes:
        def results(period: Period) -> Array:
            later = [
                period.until(period.length + time * share, period.readings) for share in np.linspace(0, 1, 7)
            ]
            logs = self._logs(estimate.process, later)
            *failed, working = between(-np.expm1(logs[1:] - logs[0]))
            found = np.vstack([*self._findings(estimate.process, later[-1:], self.rules.findings).values()])
            return np.vstack([*failed, working * between(np.cumsum(found, axis=0))])

        observes = "when each unit fails, or else what an inspection at the end finds"
        if units is not None:
            return StudyOutcomes(observes, results(Period("", 0, 0.0))[None], np.array([units]))
        now = list({period.unit: period for period in self.rules.cut(estimate.own_records())}.values())
        return StudyOutcomes(
            observes, *in_service(self.outlook(estimate.records).units, lambda row: results(now[row]), 60)
        )

    def _findings(self, process: Any, periods: list[Period], words: Iterable[str]) -> dict[str, Array]:
        """The probability of each finding, were the unit inspected at the end of each spell."""
        before = self._logs(process, periods)
        after = {w: [s.until(s.length, [*s.readings, (s.length, w)]) for s in periods] for w in words}
        return {word: np.exp(self._logs(process, read) - before) for word, read in after.items()}

    def _gaps(self, records: Histories, most: int | None) -> tuple[list[Period], list[Period], Array]:
        """For each gap between inspections: the spell as it opens and as it closes, and the word that closes it.

        If they would take over `most` integrals, evenly spaced spells stand for all.
        """
        periods = [period for period in self.rules.cut(records) if period.length]
        work = sum((len(period.readings) + 1) ** 2 for period in periods)
        periods = [
            periods[index] for index in evenly(len(periods), most and max(len(periods) * most // work, 1))
        ]
        opened, closed, words = [], [], []
        for period in periods:
            last = "failure" if period.failed else "end"
            for index, (time, word) in enumerate([*period.readings, (period.length, last)]):
                earlier = period.readings[:index]
                opened.append(period.until(earlier[-1][0] if earlier else 0.0, earlier))
                closed.append(period.until(time, earlier))
                words.append(word)
        return opened, closed, np.array(words)

    def expected(self, estimate: Any) -> dict[str, Expected]:
        """By the age since renewal. Each gap and inspection is predicted from the spell up to then."""
        process, (opened, closed, seen) = estimate.process, self._gaps(estimate.records, _MOST_PIECES)
        ages = np.array([period.since + period.length for period in closed])
        read = np.isin(seen, READINGS)
        found = self._findings(process, list(itertools.compress(closed, read)), self.rules.findings)
        hazards = np.maximum(self._logs(process, opened) - self._logs(process, closed), 0)
        return {
            **{f"{word} findings": Expected(ages[read], seen[read] == word, found[word]) for word in found},
            "failures": Expected(ages, seen == "failure", hazards),
        }


def piece_terms(name: str, rows: Sequence[Sequence[float]], *others: str) -> dict[str, Array]:
    """Arrays from rows of: the spell, the `COLUMNS`, the time since renewal, and any `others`.

    Equal integrals, as regular inspections give, are worked out once.
    """
    table = np.array(rows, dtype=float).reshape(-1, len(COLUMNS) + 2 + len(others))
    distinct, which = np.unique(table[:, 1 : len(COLUMNS) + 2], axis=0, return_inverse=True)
    return {
        f"{name}_spell_index": table[:, 0].astype(int),
        f"{name}_which_index": which.ravel(),
        f"{name}_pieces": distinct[:, :-1],
        f"{name}_since": distinct[:, -1],
        **dict(zip(others, table[:, len(COLUMNS) + 2 :].T, strict=True)),
    }


def add_pieces(
    total: Array, terms: Values, name: str, stages: Any, ageing: Array = 0, factors: Array = 0
) -> Array:
    """Add to the log-likelihood of each spell its integrals over `stages`, each times exp(`factors`)."""
    parameters = [value for part in stages for value in (part.shape, part.scale)]
    logs = log_convolution(terms[f"{name}_pieces"], ageing * terms[f"{name}_since"], *parameters)
    pieces = maths.maximum(logs, NEVER)[terms[f"{name}_which_index"]] + factors
    return maths.log_add_at(total, terms[f"{name}_spell_index"], pieces)
