"""The check of a model of inspections: findings and failures, by age and by the time since the last inspection."""

import itertools
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesrel.core.wording import percent
from bayesrel.inference.checks import counting
from bayesrel.inference.checks.checker import Checker, Evidence, Expected
from bayesrel.inference.checks.counting import Events
from bayesrel.inference.checks.dispersion import dispersion
from bayesrel.inference.fit import Posterior
from bayesrel.laws.process import evenly
from bayesrel.maths import Array
from bayesrel.records.counts import Counts
from bayesrel.records.histories import Histories
from bayesrel.records.readers.logs import READINGS
from bayesrel.zoo.delay_time.component import ComponentModel
from bayesrel.zoo.delay_time.intervals import Interval
from bayesrel.zoo.delay_time.models.delay_time_system import (
    DelayTimeSystem,
    breakdowns_between,
    interval_means,
    interval_terms,
    machine_exposure,
)
from bayesrel.zoo.delay_time.periods import Period
from bayesrel.zoo.delay_time.processes.defects import Defects
from bayesrel.zoo.delay_time.processes.lags import MEMORY
from bayesrel.zoo.delay_time.stages import DETECTION_PRIOR, weibull_stage
from bayesrel.zoo.effects.random_rates import random_factors

DRAWS = 40
MOST_PIECES = 20_000
_MOST_PLOTTED = 60_000
_LAGS = (
    "within {} of the last inspection",
    "over {} after the last inspection",
    "from {} to {} after the last inspection",
)


class Exposure(NamedTuple):
    """Pieces of watching in which one kind of event could happen, each with what was `seen` and its `means` by draw.

    A piece lies at `time` on its unit's clock, at `age`, and `lag` after the last inspection. With `single`, it is
    an inspection that finds one thing at most. A piece in which failures could come has a `length`, and its place
    among the checker's gaps as `gap`.
    """

    events: Events
    unit: Array
    time: Array
    age: Array
    lag: Array
    seen: Array
    means: Array
    single: bool = False
    length: Array = None
    gap: Array = None


def _lag_edges(lengths: Array) -> Array:
    """The times after an inspection at which to cut the gaps, so that the pieces have about equal exposure."""
    grid = np.linspace(0, lengths.max(), 200)
    exposure = np.minimum(grid[:, None], np.quantile(lengths, np.linspace(0, 1, 200))).sum(axis=1)
    return np.append(np.interp(np.arange(4) / 4 * exposure[-1], exposure, grid), np.inf)


def cut_gaps(lengths: Array, whole: Array = False) -> tuple[Array, Array, Array]:
    """The gap, the start and the end of each piece. Some gaps may have to stay `whole`."""
    edges = _lag_edges(lengths)
    gap, part = np.nonzero(
        (edges[:-1] < lengths[:, None]) & ((edges[:-1] == 0) | ~np.reshape(whole, (-1, 1)))
    )
    return gap, edges[part], np.where(np.broadcast_to(whole, len(lengths))[gap], np.inf, edges[part + 1])


def compared(kinds: list[Exposure], rng: np.random.Generator) -> list[Evidence]:
    found = []
    for kind in (kind for kind in kinds if len(kind.seen)):
        for title, values in (("age", kind.age), ("the time since the last inspection", kind.lag)):
            edges = counting.even_edges(values, kind.means)
            # Failures are placed by the start of their piece, so a cell runs on to the start of the next.
            later = np.unique(values)[np.searchsorted(np.unique(values), edges, side="right")]
            shown = later if kind.events is counting.FAILURES else edges
            where = counting.by_age(shown) if values is kind.age else counting.between(shown, *_LAGS)
            cells = counting.binned(values, kind.seen, kind.means, edges, where)
            if kind.single:
                squares = counting.binned(values, kind.seen, kind.means**2, edges, where).means
                cells = cells._replace(withheld=np.diag(squares.mean(axis=1)))
            if len(edges) or values is kind.age:
                found += counting.compared(
                    f"{kind.events.noun.capitalize()}s by {title}", [cells], kind.events, rng
                )
    return found


class InspectionChecker(Checker, ABC):
    @abstractmethod
    def exposures(self, estimate: Any, records: Histories) -> list[Exposure]:
        """Each kind of event in the records, beside what the estimate predicts from the history before it."""


class ComponentChecker(InspectionChecker):
    model: ComponentModel

    def evidence(self, estimate: Any, rng: np.random.Generator) -> list[Evidence]:
        return compared(self.exposures(estimate.thinned(DRAWS), estimate.records, MOST_PIECES), rng)

    def exposures(self, estimate: Any, records: Histories, most: int | None = None) -> list[Exposure]:
        """Each gap and inspection is predicted from the period up to then."""
        model, own = self.model, self.model._effects.by_row(estimate.draws, records)
        opened, closed, words = self.gaps(records, most)
        lengths = np.array([end.length - start.length for start, end in zip(opened, closed, strict=True)])
        starts = [(each.unit, each.start + each.length, each.since + each.length) for each in opened]
        unit, time, age = map(np.array, zip(*starts, strict=True))
        read = np.isin(words, READINGS)
        probabilities = model._findings(own, list(itertools.compress(closed, read))) if read.any() else {}
        places = unit[read], (time + lengths)[read], (age + lengths)[read], lengths[read]
        findings = []
        for word, means in probabilities.items():
            events = Events("finding", f"inspections found a {word}" + " defect" * (word != "defect"))
            findings.append(Exposure(events, *places, words[read] == word, means, single=True))
        gap, start, end = cut_gaps(lengths)
        ends = [
            opened[at].until(opened[at].length + lag, opened[at].readings)
            for at, lag in zip(gap, np.minimum(end, lengths[gap]), strict=True)
        ]
        logs = model._logs(own, ends)
        before = np.where((start == 0)[:, None], model._logs(own, opened)[gap], np.roll(logs, 1, axis=0))
        seen = (words[gap] == "failure") & (end >= lengths[gap])
        pieces = unit[gap], time[gap] + start, age[gap] + start, start, seen, np.maximum(before - logs, 0)
        return [
            *findings,
            Exposure(counting.FAILURES, *pieces, length=np.minimum(end, lengths[gap]) - start, gap=gap),
        ]

    def expected_events(self, estimate: Any) -> dict[str, Expected]:
        """By the age since renewal. Each gap and inspection is predicted from the period up to then."""
        own = self.model._effects.by_row(estimate.draws, estimate.records)
        opened, closed, seen = self.gaps(estimate.records, _MOST_PLOTTED)
        ages = np.array([period.since + period.length for period in closed])
        read = np.isin(seen, READINGS)
        found = self.model._findings(own, list(itertools.compress(closed, read)))
        hazards = np.maximum(self.model._logs(own, opened) - self.model._logs(own, closed), 0)
        return {
            **{f"{word} findings": Expected(ages[read], seen[read] == word, found[word]) for word in found},
            "failures": Expected(ages, seen == "failure", hazards),
        }

    def gaps(self, records: Histories, most: int | None) -> tuple[list[Period], list[Period], Array]:
        """For each gap between inspections: the period as it opens and as it closes, and the word that closes it.

        If they would take over `most` integrals, evenly spaced periods stand for all.
        """
        periods = self.model._watched(records)
        work = sum((len(period.readings) + 1) ** 2 for period in periods)
        periods = [
            periods[index] for index in evenly(len(periods), most and max(len(periods) * most // work, 1))
        ]
        opened, closed, words = [], [], []
        for period in periods:
            last = "failure" if period.failed else "end"
            for index, (time, word) in enumerate([*period.readings, (period.length, last)]):
                if time == period.entry:
                    continue
                earlier = period.readings[:index]
                opened.append(period.until(earlier[-1][0] if earlier else period.entry, earlier))
                closed.append(period.until(time, earlier))
                words.append(word)
        return opened, closed, np.array(words)


@np.errstate(invalid="ignore", divide="ignore")
def confounded(fit: Posterior, remedy: str, certainly: bool = False) -> list[str]:
    """A warning if a missed defect and a short delay explain the records alike."""
    if not np.ptp(fit.draws.get("detection", 1.0)):
        return []
    detection = fit.draws["detection"]
    low, high = np.quantile(detection, [0.05, 0.95])
    delay = np.log(weibull_stage(fit.draws, "delay").quantile(0.5))
    tied = np.corrcoef(detection, delay)[0, 1] < -0.5
    unlearnt = fit.priors.get("detection", DETECTION_PRIOR).normal_scores(detection).var() > 0.4
    if not (certainly or (high - low > 0.3 and (tied or unlearnt))):
        return []
    return [
        "The records cannot separate detection from delay: a failure may have come from a missed defect or a quick "
        f"one. Detection may be anything from {percent(low)} to {percent(high)}. {remedy} Or state what you know "
        "of detection, as a prior or a fixed value."
    ]


class MachineChecker(InspectionChecker):
    model: DelayTimeSystem

    def evidence(self, estimate: Any, rng: np.random.Generator) -> list[Evidence]:
        few, records = estimate.thinned(DRAWS), estimate.own_records()
        if isinstance(records, Histories):
            kinds = self.exposures(few, records, rng)
            units, seen, means = (
                np.concatenate(own) for own in zip(*((k.unit, k.seen, k.means) for k in kinds), strict=True)
            )
            return compared(kinds, rng) + dispersion(units, seen, means, rng)
        data, process = self.model.prepare(records), self.process(few, records, self.model._rows(records))
        count, exposure = data["observed"][:, None], machine_exposure(process, data)[0][:, None]
        return dispersion(np.arange(len(count)), count, process.rate_after(count, exposure) * exposure, rng)

    def process(self, estimate: Any, records: Histories | Counts, rows: Array) -> Defects:
        return self.model.process(self.model._effects.by_row(estimate.draws, records)(rows))

    def gaps(self, records: Histories) -> list[Interval]:
        return [part for part in self.model._cut(records) if part.end > part.start]

    def exposures(
        self, estimate: Any, records: Histories, rng: np.random.Generator | None = None
    ) -> list[Exposure]:
        """With `rng`, each machine of a pooled fit gets a random rate that suits its own records."""
        parts = self.gaps(records)
        process = self.process(estimate, records, [part.row for part in parts])
        unit, opens, ends = (
            np.array(column) for column in zip(*((p.unit, p.start, p.end) for p in parts), strict=True)
        )
        read = np.array([part.found is not None for part in parts])
        found = process.detection * process.at_lags(0, [[(part.clean, part.end, 1)] for part in parts])
        gap, start, end = cut_gaps(ends - opens, np.array([not part.dated for part in parts]))
        closes = np.minimum(opens[gap] + end, ends[gap])
        spans = list(zip((parts[at] for at in gap), opens[gap] + start, closes, strict=True))
        failed = process.at_lags(1, [breakdowns_between(*span) for span in spans])
        seen = np.array(
            [sum(count for time, count in part.failures if a < time <= b) for part, a, b in spans]
        )
        counts = np.array([part.found or 0 for part in parts])
        rates, machine = process.rate * np.ones((len(parts), 1)), pd.factorize(unit)[0]
        if rng is not None and process.rate_cv is not None:
            member = machine == np.arange(machine.max() + 1)[:, None]
            events = member @ counts + member[:, gap] @ seen
            expected = (member * read) @ (rates * found) + member[:, gap] @ (rates[gap] * failed)
            rates = rates * random_factors(process.rate_cv, rng, events[:, None], expected)[machine]
        places = unit[read], ends[read], ends[read], (ends - opens)[read]
        times = opens[gap] + start
        failures = Exposure(counting.FAILURES, unit[gap], times, times, start, seen, rates[gap] * failed)
        return [
            Exposure(Events("finding", "defects were found"), *places, counts[read], (rates * found)[read]),
            failures._replace(length=closes - times, gap=gap),
        ]

    def expected_events(self, estimate: Any) -> dict[str, Expected]:
        """By the time on each machine's clock. In a pooled fit, each machine has its own rate."""
        if isinstance(records := estimate.records, Counts):
            return {}
        parts = self.model._cut(records)
        process = self.process(estimate, records, list({part.unit: part.row for part in parts}.values()))
        data, ends, means = interval_terms(parts), np.array([part.end for part in parts]), []
        for draw in range(process.size):
            one = process.take(np.int64(draw))
            rates = one.rate_after(data["observed"], machine_exposure(one, data)[0])[data["machine"]]
            means.append(rates * np.array(interval_means(one, data, one.since_clean(data["lags"]))))
        found, failed = np.moveaxis(np.array(means), 0, -1)
        return {
            "defects found": Expected(ends, data["found"], found),
            "failures": Expected(ends, np.array([part.failure_count for part in parts]), failed),
        }

    def warnings(self, fit: Any) -> list[str]:
        if not isinstance(fit.records, Histories):
            stated = self.model._stated_names & {"delay_scale", "pf_interval"}
            whose = "your prior" if stated else "a default prior that knows nothing of your plant"
            return [
                f"Totals inform only the defect rate. The delay{' and detection' * (self.model.detection is None)}, "
                f"and so any interval chosen, come from {whose}, not from the records. State a prior on delay_scale "
                "that you believe, or record which defects were found at inspections and which became breakdowns."
            ]
        parts = [part for part in self.model._cut(fit.records) if part.found is not None]
        gaps = [part.end - part.clean[-1] for part in parts] or [fit.records.oldest]
        alike = max(gaps) < 1.25 * min(gaps) and not any(part.dated and part.failures for part in parts)
        remedy = "The exact times of failures would tell, as would intervals of different lengths."
        messages = confounded(fit, remedy, certainly=alike)
        lag = max((part.end - part.clean[0] for part in parts if len(part.clean) == MEMORY), default=0)
        process = self.model.process(fit.draws)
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
