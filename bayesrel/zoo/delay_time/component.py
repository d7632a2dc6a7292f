"""The base of the delay-time models of one component: the likelihood of a history, and simulation."""

import itertools
import math
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, ClassVar

import numpy as np

from bayesrel import maths
from bayesrel.core.errors import InputError
from bayesrel.core.priors import Prior
from bayesrel.inference.model import Values
from bayesrel.maths import Array
from bayesrel.records.base import Records
from bayesrel.records.histories import Histories
from bayesrel.zoo.delay_time.periods import Period, Rules
from bayesrel.zoo.delay_time.processes.convolution import COLUMNS, log_convolution
from bayesrel.zoo.delay_time.stages import InspectionModel, time_scales

NEVER = -1e300
"""The log of a probability of zero, kept finite."""
_MOST_SIMULATED = 200_000


class ComponentModel(InspectionModel):
    """A component whose history is a run of independent periods. An observation is a cycle between renewals."""

    reads: ClassVar[tuple[type[Records], ...]] = (Histories,)

    @property
    @abstractmethod
    def rules(self) -> Rules:
        """How a history is read."""

    @abstractmethod
    def terms(self, periods: list[Period]) -> dict[str, Array]:
        """The periods as arrays. Those whose names end in `_index` or `_pieces` are not broadcast over draws."""

    @abstractmethod
    def log_periods(self, process: Any, terms: Values) -> Array:
        """The log-likelihood of each period."""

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
        """The mean time until a period shows a finding or fails, and the prior of a later stage's scale."""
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
        """The log-likelihood of each period under each draw."""
        terms = {
            key: array if key.endswith(("_index", "_pieces")) else array[:, None] + np.zeros(process.size)
            for key, array in self.terms(periods).items()
        }
        with np.errstate(all="ignore"):
            return self.log_periods(process, terms)

    def _findings(self, process: Any, periods: list[Period]) -> dict[str, Array]:
        """The probability of each finding, were the unit inspected at the end of each period."""
        before = self._logs(process, periods)
        after = {
            w: [s.until(s.length, [*s.readings, (s.length, w)]) for s in periods] for w in self.rules.findings
        }
        return {word: np.exp(self._logs(process, read) - before) for word, read in after.items()}


def piece_terms(name: str, rows: Sequence[Sequence[float]], *others: str) -> dict[str, Array]:
    """Arrays from rows of: the period, the `COLUMNS`, the time since renewal, and any `others`.

    Equal integrals, as regular inspections give, are worked out once.
    """
    table = np.array(rows, dtype=float).reshape(-1, len(COLUMNS) + 2 + len(others))
    distinct, which = np.unique(table[:, 1 : len(COLUMNS) + 2], axis=0, return_inverse=True)
    return {
        f"{name}_period_index": table[:, 0].astype(int),
        f"{name}_which_index": which.ravel(),
        f"{name}_pieces": distinct[:, :-1],
        f"{name}_since": distinct[:, -1],
        **dict(zip(others, table[:, len(COLUMNS) + 2 :].T, strict=True)),
    }


def add_pieces(
    total: Array, terms: Values, name: str, stages: Any, ageing: Array = 0, factors: Array = 0
) -> Array:
    """Add to the log-likelihood of each period its integrals over `stages`, each times exp(`factors`)."""
    parameters = [value for part in stages for value in (part.shape, part.scale)]
    logs = log_convolution(terms[f"{name}_pieces"], ageing * terms[f"{name}_since"], *parameters)
    pieces = maths.maximum(logs, NEVER)[terms[f"{name}_which_index"]] + factors
    return maths.log_add_at(total, terms[f"{name}_period_index"], pieces)
