"""The base of the delay-time models of one component: the likelihood of a history, and simulation."""

import bisect
import functools
import itertools
import math
from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import Any, ClassVar

import numpy as np

from bayesrel import maths
from bayesrel.core.errors import InputError
from bayesrel.core.priors import Prior
from bayesrel.inference.model import Values
from bayesrel.maths import Array
from bayesrel.records.base import Records
from bayesrel.records.histories import Histories
from bayesrel.zoo.delay_time.effects import RowParameters
from bayesrel.zoo.delay_time.periods import Period, Rules
from bayesrel.zoo.delay_time.processes.convolution import COLUMNS, log_convolution
from bayesrel.zoo.delay_time.stages import InspectionModel, time_scales
from bayesrel.zoo.delay_time.states import stage_ends

NEVER = -1e300
"""The log of a probability of zero, kept finite."""
_MOST_SIMULATED = 200_000
_LEAST_SURVIVAL = -1e12
"""A floor on the log probability of reaching a late entry, lest two impossible events cancel."""


class ComponentModel(InspectionModel):
    """A component whose history is a run of independent periods. An observation is a cycle between renewals."""

    reads: ClassVar[tuple[type[Records], ...]] = (Histories,)

    @property
    @abstractmethod
    def rules(self) -> Rules:
        """How a history is read."""

    @abstractmethod
    def terms(self, periods: list[Period]) -> dict[str, Array]:
        """The `periods` as arrays. Those whose names end in `_index` or `_pieces` are not broadcast over draws."""

    @abstractmethod
    def log_periods(self, process: Any, terms: Values) -> Array:
        """The log-likelihood of each period in `terms`, under `process`."""

    @abstractmethod
    def random_period(
        self, process: Any, since: float, rng: np.random.Generator
    ) -> tuple[list[float], float]:
        """When each stage ends, the last in a failure; and the probability of detection.

        It is simulated with `rng` under one draw of `process`, for a period that begins a time `since` after a renewal.
        """

    def _cut(self, records: Histories) -> list[Period]:
        return self.rules.cut(records, self._effects.first_alike_as_written(records))

    def _watched(self, records: Histories) -> list[Period]:
        return [period for period in self._cut(records) if period.watched]

    def check(self, records: Histories) -> Histories:
        self._effects.check(records)
        self._cut(records)
        return records

    def prepare(self, records: Histories) -> dict[str, Array]:
        """Each late entry adds a period that is `given`: the likelihood is divided by its probability."""
        if not (periods := self._watched(records)):
            raise InputError(
                f"{records.source}: no unit was watched for any time. Add rows with a time above 0."
            )
        whole = periods + [period.at_entry() for period in periods if period.entry]
        cycle = np.unique([period.cycle for period in whole], return_inverse=True)[1]
        lengths, gaps, entries = (
            np.bincount(cycle[: len(periods)], column)
            for column in zip(*((own.watched, len(own.dates), own.entry) for own in periods), strict=True)
        )
        return self.terms(whole) | {
            "cycle_index": cycle,
            "given": (np.arange(len(whole)) >= len(periods)).astype(float),
            "observed": lengths,
            "entry": entries,
            "weight": np.ones(len(lengths)),
            "gap": np.where(gaps > 0, lengths / np.maximum(gaps, 1), math.inf),
            **self.fixed_values(),
            **self._effects.terms(records, np.array([period.row for period in whole])),
        }

    def owners(self, records: Histories) -> Array:
        units = {period.cycle: period.unit for period in self._watched(records)}
        return np.array([units[cycle] for cycle in sorted(units)], dtype=object)

    def pointwise(self, parameters: Values, data: Values) -> Array:
        logs = self.log_periods(self._process_of(parameters, data), data)
        logs = maths.where(data["given"] > 0, -maths.maximum(logs, _LEAST_SURVIVAL), logs)
        return maths.add_at(0 * data["observed"], data["cycle_index"], logs)

    def scales(self, records: Histories) -> tuple[float, Prior]:
        """The mean time to a finding or a failure in the `records`, and the prior of a later stage's scale."""
        periods = self._watched(records)
        events = sum(period.found or period.failed for period in periods)
        return time_scales(
            records.source, sum(s.watched for s in periods), events, sum(len(s.dates) for s in periods)
        )

    def draw(self, parameters: Values, data: Values, rng: np.random.Generator) -> Array:
        """The time from each cycle's entry to the first finding or failure, if inspected as often as it was."""
        onsets = self._effects.applied(parameters, data)[self._onset] * np.ones(len(data["given"]))
        firsts, times = np.unique(data["cycle_index"], return_index=True)[1], []
        for gap, entry, onset in zip(data["gap"], data["entry"], onsets[firsts], strict=True):
            process = self.process({**parameters, self._onset: onset})
            ends, detection = self._random_ends(process, Period("", 0, 0.0, length=entry), rng)
            found = gap * (np.floor(max(ends[0] - entry, 0) / gap) + rng.geometric(detection))
            times.append(min(ends[-1] - entry, found))
        return np.array(times)

    def _random_ends(self, process: Any, period: Period, rng: np.random.Generator) -> tuple[Array, float]:
        """`random_period`, given the period so far."""
        if not period.length:
            return self.random_period(process, period.since, rng)
        ends = stage_ends(process, period, 1, rng).ravel()
        if process.sudden_rate is not None:
            ends[-1] = min(ends[-1], period.length + rng.exponential(1 / process.sudden_rate))
        return ends, process.detection

    def replicate(self, parameters: Values, records: Histories, rng: np.random.Generator) -> Histories:
        """Each unit keeps its start, its end and its planned replacements, and reuses its gaps between inspections.

        It keeps the rows at a late start too. A cycle is in the conditions that the records have as it begins.
        """
        process = functools.cache(lambda row: self.process(self._effects.of_row(parameters, records, row)))
        periods, gaps, rows = dict[str, list[Period]](), dict[str, list[float]](), list[tuple[Any, ...]]()
        for period in self._cut(records):
            periods.setdefault(period.unit, []).append(period)
            gaps.setdefault(period.unit, []).extend(np.diff([period.entry, *period.dates]))
        shared = [gap for own in gaps.values() for gap in own] or [math.inf]
        most = _MOST_SIMULATED + 10 * len(records)
        for unit, start, events in records.by_unit():
            steps, own = itertools.cycle(gaps[unit] or shared), periods[unit]
            renewals = {start or None} | {s.start + s.length for s in own if s.failed or s.found}
            planned = [e.time for e in events if e.word == "replacement" and e.time not in renewals]
            period = _period_at(own, start).at_entry()
            opening = [(e.word, e.number) for e in events if e.time == start > 0 and e.word != "end"]
            rows += [(unit, start, *event, period.row) for event in opening or [("start", 1)]]
            for end, word in (*((time, "replacement") for time in planned), (events[-1].time, "end")):
                happened = itertools.islice(self._run(process, own, period, end, word, steps, rng), most)
                rows += [(unit, time, what, 1, row) for time, what, row in happened]
                period = Period(unit, 0, end, row=_period_at(own, end).row)
            if len(rows) > most:
                raise InputError(
                    "Under this draw, units fail too often to simulate. Try another seed or prior."
                )
        return self._effects.simulated(records, rows)

    def _run(
        self,
        process: Callable[[int], Any],
        recorded: list[Period],
        period: Period,
        end: float,
        closing: str,
        steps: Iterator[float],
        rng: np.random.Generator,
    ) -> Iterator[tuple[float, str, int]]:
        """The time, word and conditions of each event, from a period as it stands up to the `closing` row."""
        findings, time = self.rules.findings, period.start + period.length
        while True:
            lengths, detection = self._random_ends(process(period.row), period, rng)
            ends, word = np.maximum(period.start + np.array(lengths), np.nextafter(time, math.inf)), "pass"
            while word not in findings[self.rules.monitored :] and word != "failure":
                time = min(time + next(steps), ends[-1])
                if time > end:
                    yield end, closing, period.row
                    return
                reached = int(np.sum(ends <= time)) * (rng.random() < detection)
                word = "failure" if time == ends[-1] else ("pass", *findings)[reached]
                yield float(time), word, period.row
            if word in ("failure", findings[-1]):
                period = Period(period.unit, 0, time, row=_period_at(recorded, time).row)
            else:
                period = Period(period.unit, 0, time, period.since + time - period.start, row=period.row)

    def _logs(self, parameters: RowParameters, periods: list[Period]) -> Array:
        """The log-likelihood of each period under each draw, from its opening."""
        process = self.process(parameters([period.row for period in periods]))
        terms = {
            key: array if key.endswith(("_index", "_pieces")) else array[:, None] + np.zeros(process.size)
            for key, array in self.terms(periods).items()
        }
        with np.errstate(all="ignore"):
            return self.log_periods(process, terms)

    def _findings(self, parameters: RowParameters, periods: list[Period]) -> dict[str, Array]:
        """The probability of each finding, were the unit inspected at the end of each period."""
        before = self._logs(parameters, periods)
        after = {
            w: [s.until(s.length, [*s.readings, (s.length, w)]) for s in periods] for w in self.rules.findings
        }
        return {word: np.exp(self._logs(parameters, read) - before) for word, read in after.items()}


def _period_at(periods: list[Period], time: float) -> Period:
    """The period that a unit is in, once all has been done that its records have at this time."""
    return periods[bisect.bisect_right(periods, time, key=lambda period: period.start) - 1]


def piece_terms(
    name: str, periods: list[Period], rows: Sequence[Sequence[float]], *others: str
) -> dict[str, Array]:
    """Arrays from rows of: the period, the `COLUMNS`, the time since renewal, and any `others`.

    Equal integrals, as regular inspections in the same conditions give, are worked out once.
    """
    table = np.array(rows, dtype=float).reshape(-1, len(COLUMNS) + 2 + len(others))
    owners = table[:, 0].astype(int)
    keys = np.column_stack([table[:, 1 : len(COLUMNS) + 2], np.array([own.row for own in periods])[owners]])
    distinct, first, which = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    return {
        f"{name}_period_index": owners,
        f"{name}_first_index": owners[first],
        f"{name}_which_index": which.ravel(),
        f"{name}_pieces": distinct[:, :-2],
        f"{name}_since": distinct[:, -2],
        **dict(zip(others, table[:, len(COLUMNS) + 2 :].T, strict=True)),
    }


def add_pieces(
    total: Array, terms: Values, name: str, stages: Any, ageing: Array = 0, factors: Array = 0
) -> Array:
    """Add to the log-likelihood of each period its integrals over `stages`, each times exp(`factors`)."""
    parameters = [value for part in stages for value in (part.shape, part.scale)]
    if np.ndim(parameters[1]) == total.ndim:  # Each period has its own scale for the first stage.
        parameters[1] = parameters[1][terms[f"{name}_first_index"]]
    logs = log_convolution(terms[f"{name}_pieces"], ageing * terms[f"{name}_since"], *parameters)
    pieces = maths.maximum(logs, NEVER)[terms[f"{name}_which_index"]] + factors
    return maths.log_add_at(total, terms[f"{name}_period_index"], pieces)
