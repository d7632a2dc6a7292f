"""Findings and failures, by age and by the time since the last inspection."""

import itertools
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesrel.inference.checks import counting
from bayesrel.inference.checks.checker import Evidence, evidence
from bayesrel.inference.checks.counting import Events
from bayesrel.inference.checks.dispersion import dispersion
from bayesrel.inference.estimate import Estimate
from bayesrel.maths import Array
from bayesrel.records.counts import Counts
from bayesrel.records.histories import Histories
from bayesrel.records.readers.logs import READINGS
from bayesrel.zoo.degradation.models.proportional_hazards import ProportionalHazards
from bayesrel.zoo.delay_time.component import ComponentModel
from bayesrel.zoo.delay_time.models.delay_time_system import DelayTimeSystem, _between, _exposure
from bayesrel.zoo.delay_time.processes.defects import Defects

_DRAWS, _MOST_PIECES = 40, 20_000
_FAILURES = Events("failure", "failures came")


class Exposure(NamedTuple):
    """Pieces of watching in which one kind of event could happen, each with what was `seen` and its `means` by draw.

    A piece lies at `time` on its unit's clock, at `age`, and `lag` after the last inspection. With `single`, it is
    an inspection that finds one thing at most.
    """

    events: Events
    unit: Array
    time: Array
    age: Array
    lag: Array
    seen: Array
    means: Array
    single: bool = False


def _lag_edges(lengths: Array) -> Array:
    """The times after an inspection at which to cut the gaps, so that the pieces have about equal exposure."""
    grid = np.linspace(0, lengths.max(), 200)
    exposure = np.minimum(grid[:, None], np.quantile(lengths, np.linspace(0, 1, 200))).sum(axis=1)
    return np.append(np.interp(np.arange(4) / 4 * exposure[-1], exposure, grid), np.inf)


def _cut(lengths: Array, whole: Array = False) -> tuple[Array, Array, Array]:
    """The gap, the start and the end of each piece. Some gaps may have to stay `whole`."""
    edges = _lag_edges(lengths)
    gap, part = np.nonzero(
        (edges[:-1] < lengths[:, None]) & ((edges[:-1] == 0) | ~np.reshape(whole, (-1, 1)))
    )
    return gap, edges[part], np.where(np.broadcast_to(whole, len(lengths))[gap], np.inf, edges[part + 1])


def of_component(estimate: Estimate, records: Histories, most: int | None = _MOST_PIECES) -> list[Exposure]:
    """Each gap and inspection is predicted from the spell up to then."""
    model, process = estimate.model, estimate.process
    assert isinstance(model, ComponentModel)
    opened, closed, words = model._gaps(records, most)
    lengths = np.array([end.length - start.length for start, end in zip(opened, closed, strict=True)])
    unit, time, age = (
        np.array(column)
        for column in zip(*((s.unit, s.start + s.length, s.since + s.length) for s in opened), strict=True)
    )
    read = np.isin(words, READINGS)
    chances = (
        model._findings(process, list(itertools.compress(closed, read)), model.rules.findings)
        if read.any()
        else {}
    )
    places = unit[read], (time + lengths)[read], (age + lengths)[read], lengths[read]
    findings = [
        Exposure(
            Events("finding", f"inspections found a {word}" + " defect" * (word != "defect")),
            *places,
            words[read] == word,
            means,
            True,
        )
        for word, means in chances.items()
    ]
    gap, start, end = _cut(lengths)
    ends = [
        opened[at].until(opened[at].length + lag, opened[at].readings)
        for at, lag in zip(gap, np.minimum(end, lengths[gap]), strict=True)
    ]
    logs = model._logs(process, ends)
    before = np.where((start == 0)[:, None], model._logs(process, opened)[gap], np.roll(logs, 1, axis=0))
    seen = (words[gap] == "failure") & (end >= lengths[gap])
    pieces = unit[gap], time[gap] + start, age[gap] + start, start, seen, np.maximum(before - logs, 0)
    return [*findings, Exposure(_FAILURES, *pieces)]


def of_machines(
    estimate: Estimate, records: Histories, rng: np.random.Generator | None = None
) -> list[Exposure]:
    """With `rng`, each machine of a pooled fit gets a random rate that suits its own records."""
    model, process = estimate.model, estimate.process
    assert isinstance(model, DelayTimeSystem) and isinstance(process, Defects)
    parts = [part for part in model._cut(records) if part.end > part.clean[-1]]
    unit, opens, ends = (
        np.array(column) for column in zip(*((p.unit, p.clean[-1], p.end) for p in parts), strict=True)
    )
    read = np.array([part.found is not None for part in parts])
    found = process.detection * process.at_lags(0, [[(part.clean, part.end, 1)] for part in parts])
    gap, start, end = _cut(ends - opens, np.array([not part.dated for part in parts]))
    spans = list(
        zip(
            (parts[at] for at in gap),
            opens[gap] + start,
            np.minimum(opens[gap] + end, ends[gap]),
            strict=True,
        )
    )
    failed = process.at_lags(1, [_between(*span) for span in spans])
    seen = np.array([sum(count for time, count in part.failures if a < time <= b) for part, a, b in spans])
    counts = np.array([part.found or 0 for part in parts])
    rates, machine = process.rate * np.ones((len(parts), 1)), pd.factorize(unit)[0]
    if rng is not None and process.rate_cv is not None:
        member, shape = machine == np.arange(machine.max() + 1)[:, None], 1 / process.rate_cv**2
        events = member @ counts + member[:, gap] @ seen
        exposure = (member * read) @ found + member[:, gap] @ failed
        rates = (process.rate * rng.gamma(shape + events[:, None], 1 / (shape + process.rate * exposure)))[
            machine
        ]
    places = unit[read], ends[read], ends[read], (ends - opens)[read]
    times = opens[gap] + start
    return [
        Exposure(Events("finding", "defects were found"), *places, counts[read], (rates * found)[read]),
        Exposure(_FAILURES, unit[gap], times, times, start, seen, rates[gap] * failed),
    ]


def _compared(kinds: list[Exposure], rng: np.random.Generator) -> list[Evidence]:
    found = []
    for kind in (kind for kind in kinds if len(kind.seen)):
        for title, values in (("age", kind.age), ("the time since the last inspection", kind.lag)):
            edges = counting.even_edges(values, kind.means)
            # Failures are placed by the start of their piece, so a cell runs on to the start of the next.
            later = np.unique(values)[np.searchsorted(np.unique(values), edges, side="right")]
            shown = later if kind.events is _FAILURES else edges
            where = (
                counting.by_age(shown)
                if values is kind.age
                else counting.between(
                    shown,
                    "within {} of the last inspection",
                    "over {} after the last inspection",
                    "from {} to {} after the last inspection",
                )
            )
            cells = counting.binned(values, kind.seen, kind.means, edges, where)
            if kind.single:
                squares = counting.binned(values, kind.seen, kind.means**2, edges, where).means
                cells = cells._replace(withheld=np.diag(squares.mean(axis=1)))
            if len(edges) or values is kind.age:
                found += counting.compared(
                    f"{kind.events.noun.capitalize()}s by {title}", [cells], kind.events, rng
                )
    return found


@evidence.register
def _(model: ComponentModel, estimate: Estimate, rng: np.random.Generator) -> list[Evidence]:
    assert isinstance(estimate.records, Histories)
    return _compared(of_component(estimate.thinned(_DRAWS), estimate.records), rng)


@evidence.register
def _(model: DelayTimeSystem, estimate: Estimate, rng: np.random.Generator) -> list[Evidence]:
    few, records = estimate.thinned(_DRAWS), estimate.own_records()
    if isinstance(records, Histories):
        kinds = of_machines(few, records, rng)
        units, seen, means = (
            np.concatenate(own) for own in zip(*((k.unit, k.seen, k.means) for k in kinds), strict=True)
        )
        return _compared(kinds, rng) + dispersion(units, seen, means, rng)
    assert isinstance(records, Counts)
    data, process = model.prepare(records), model.process(few.draws)
    count, exposure = data["observed"][:, None], _exposure(process, data)[0][:, None]
    return dispersion(np.arange(len(count)), count, process.rate_after(count, exposure) * exposure, rng)


@evidence.register
def _(model: ProportionalHazards, estimate: Estimate, rng: np.random.Generator) -> list[Evidence]:
    data = model.prepare(estimate.records)  # type: ignore[arg-type]
    seen = np.bincount(data["failed"], minlength=len(data["end"]))
    means = model._spent(
        estimate.thinned(100).draws, {key: data[key][:, None] for key in ("begin", "end", "level")}
    )
    ages, bands = counting.even_edges(data["begin"], means), np.unique(data["level"])[:-1]
    at_level = counting.between(
        bands, "at levels up to {}", "at levels above {}", "at levels above {} and up to {}"
    )
    by = {
        "age": counting.binned(data["begin"], seen, means, ages, counting.by_age(ages + (model.step or 0))),
        "level": counting.binned(data["level"], seen, means, bands, at_level),
    }
    return [one for key in by for one in counting.compared(f"Failures by {key}", [by[key]], _FAILURES, rng)]
