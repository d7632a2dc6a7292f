"""The checks of a log: whether stays last as the model says, and whether the rates hold over time and across units."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayesrel.inference.checks.checker import Checker, Evidence
from bayesrel.inference.checks.counting import Cells, Events, between, compared
from bayesrel.inference.checks.dispersion import dispersion
from bayesrel.laws.lifetime import Lifetime
from bayesrel.maths import Array
from bayesrel.records import outages
from bayesrel.records.stops import Stops
from bayesrel.zoo.states.models.availability import Availability
from bayesrel.zoo.states.models.markov import Markov

_DRAWS, _CELLS, _MOST_RUNS = 300, 6, 12


class MarkovChecker(Checker):
    model: Markov

    def evidence(self, estimate: Any, rng: np.random.Generator) -> list[Evidence]:
        table, process = estimate.records.table, estimate.thinned(_DRAWS).process
        table = table.assign(before=table["state"].shift().where(table["next"].shift() == table["state"]))
        edges = _periods(
            (table["time"] + table["length"]).to_numpy(), table["time"].min(), self.model.discrete
        )
        stays, periods, pasts = [], [], []
        for name in table["state"][table["next"] != ""].value_counts().index[:_MOST_RUNS]:
            own, leaving = table[table["state"] == name], process.moves.leaving[process.names.index(name)]
            times, lengths, ended = (
                each.to_numpy() for each in (own["time"], own["length"], own["next"] != "")
            )
            stays.append(_stays(lengths, ended, partial(np.outer, b=leaving), f"in {name}"))
            means = np.outer(_within(times, lengths, edges), leaving)
            periods.append(_cells((times + lengths)[ended], edges, means, f"out of {name}"))
            pasts += _by_past(own, process, name) if own["before"].nunique() > 1 else []
        events, data = Events("move", "moves came"), self.model.prepare(estimate.records)
        split = "Split that state in two, by what came before or by how long it has lasted."
        found = _tested("Moves by the length of the stay", stays, events, rng, split)
        found += _tested("Moves by the state before", pasts[: 3 * _MOST_RUNS], events, rng, split)
        units = self.model.owners(estimate.records)
        return found + _steady(periods, events, units, data, data["times"] @ process.moves.rates, rng)


def _by_past(stays: pd.DataFrame, process: Any, state: str) -> list[Cells]:
    """The moves of each kind out of a state, by the state from which it was entered."""
    moves, found = process.moves, []
    for move in np.flatnonzero(moves.sources == process.names.index(state)):
        target = process.names[moves.targets[move]]
        for past, own in stays.groupby("before"):
            seen, words = np.sum(own["next"] == target), f"from {state} to {target}, after {past}"
            means = own["length"].sum() * moves.rates[None, move]
            found.append(Cells(np.array([[seen]]), means, partial(_always, words)))
    return found


def _always(words: str, *_: int) -> str:
    return words


class AvailabilityChecker(Checker):
    model: Availability

    def evidence(self, estimate: Any, rng: np.random.Generator) -> list[Evidence]:
        model, records, draws = self.model, estimate.records, estimate.thinned(_DRAWS).draws
        data, stops, windows = model.prepare(records), records.stops, records.windows
        rates, (_, means, shapes) = model.recorded(draws, data["shortest"]), model.by_part(draws)
        times, lengths, ended = (own.to_numpy() for own in (stops["time"], stops["length"], ~stops["open"]))
        starts, spans = windows["time"].to_numpy(), windows["length"].to_numpy()
        edges = _periods(starts + spans, starts.min(), False)
        by_length, periods = [], []
        for name in stops["part"].value_counts().index[:_MOST_RUNS]:
            own, part = (stops["part"] == name).to_numpy(), (model.parts or ()).index(name)
            hazard = partial(_past, model.law(means[part], shapes[part]), model.shortest_stop)
            by_length.append(_stays(lengths[own], ended[own], hazard, f"in outages of {name}"))
            out = own | (not model.independent)
            running = _within(starts, spans, edges) - _within(times[out], lengths[out], edges)
            periods.append(_cells(times[own], edges, running[:, None] * rates[part], f"for {name}"))
        remedy = "Try another distribution of outages, with --outage. Are durations rounded, or short stops unrecorded?"
        found = _tested("Outages by their length", by_length, Events("stop", "outages ended"), rng, remedy)
        events = Events("stop", "stops came")
        if model.independent:
            together = (
                "The parts do not stop independently. Leave out --independent: overlapping rows are then "
                "one stop."
            )
            found += _tested(
                "Stops while another part is down", _by_overlap(model, records, rates), events, rng, together
            )
        return found + _steady(periods, events, windows["unit"], data, data["running"] @ rates, rng)


def _by_overlap(model: Availability, records: Stops, rates: Array) -> list[Cells]:
    """Each part's stops that began while its unit was down, and the others.

    Independent parts take no notice of that.
    """
    stops = records.stops
    overlaps = outages.gaps(stops, ["unit"]) < 0
    down = outages.joined(stops, ["unit"], overlaps)["length"].sum()
    running = records.windows["length"].sum() - down
    names = stops["part"].value_counts().index[:_MOST_RUNS]
    runs = []
    for name in names if len(names) > 1 else ():
        of_part = stops["part"] == name
        seen = [[np.sum(of_part & overlaps)], [np.sum(of_part & ~overlaps)]]
        times = [max(down - stops["length"][of_part].sum(), 0), running]
        means = np.outer(times, rates[(model.parts or ()).index(name)])
        runs.append(Cells(np.array(seen), means, partial(_while, name)))
    return runs


def _while(part: str, first: int, last: int) -> str:
    if first != last:
        return f"for {part}"
    return f"for {part}, while {'no other' if first else 'another'} part was down"


def _past(law: Lifetime, shortest: float, times: Array) -> Array:
    """The cumulative hazard, which no outage on record has felt before the `shortest` length."""
    return law.cumulative_hazard(np.maximum(times, shortest)[:, None])


def _tested(
    title: str, runs: list[Cells], events: Events, rng: np.random.Generator, remedy: str
) -> list[Evidence]:
    return [each._replace(remedy=remedy) for each in compared(title, runs, events, rng)] if runs else []


def _steady(
    periods: list[Cells], events: Events, units: Array, data: Any, means: Array, rng: np.random.Generator
) -> list[Evidence]:
    remedy = "The rates have changed. Fit only the time since then."
    found = _tested(f"{events.noun.capitalize()}s over time", periods, events, rng, remedy)
    differing = dispersion(units, data["observed"], means, rng)
    return found + [each._replace(remedy="Fit the units that differ apart.") for each in differing]


def _periods(ends: Array, start: float, whole: bool) -> Array:
    edges = np.linspace(start, ends.max(), _CELLS + 1)
    return np.unique(np.round(edges) if whole else edges)


def _within(times: Array, lengths: Array, edges: Array) -> Array:
    """The time that some stretches spend between each pair of edges."""
    return np.diff(np.clip(edges[:, None] - times, 0, lengths).sum(axis=1))


def _cells(times: Array, edges: Array, means: Array, what: str) -> Cells:
    seen = np.bincount(np.searchsorted(edges[1:-1], times), minlength=len(means))
    where = between(edges[1:-1], "by time {}", "after time {}", "from time {} to {}")
    return Cells(seen[:, None], means, lambda *span: f"{what}, {where(*span)}")


def _stays(lengths: Array, ended: Array, hazard: Callable[[Array], Array], what: str) -> Cells:
    """The stays that ended between some lengths, beside the hazard that all ran there."""
    count = int(np.clip(ended.sum() // 5, 1, _CELLS))
    early = np.median(lengths) / 2 if (lengths % 1).any() else np.median(lengths) // 2
    edges = np.unique([early, *np.quantile(lengths, np.arange(1, count) / count, method="lower")])
    edges = edges[(edges > 0) & (edges < lengths.max())]
    values, counts = np.unique(lengths, return_counts=True)
    with np.errstate(divide="ignore"):
        reached, tops = hazard(values), hazard(np.append(0, edges))
    sums = [counts @ np.minimum(reached, top) for top in tops]
    seen = np.bincount(np.searchsorted(edges, lengths[ended]), minlength=len(edges) + 1)
    where = between(edges, "within {}", "after more than {}", "after {} to {}")
    return Cells(
        seen[:, None], np.diff([*sums, counts @ reached], axis=0), lambda *span: f"{where(*span)} {what}"
    )
