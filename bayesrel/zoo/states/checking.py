"""The checks of a log: whether stays last as the model says, and whether the rates hold over time and across units."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayesrel.inference.checks.checker import Checker, Evidence
from bayesrel.inference.checks.counting import Cells, Events, between, compared
from bayesrel.inference.checks.dispersion import dispersion
from bayesrel.maths import Array
from bayesrel.zoo.states.models.availability import Availability
from bayesrel.zoo.states.models.markov import Markov

_DRAWS, _CELLS, _MOST_RUNS = 300, 6, 12


class MarkovChecker(Checker):
    model: Markov

    def evidence(self, estimate: Any, rng: np.random.Generator) -> list[Evidence]:
        table, process = estimate.records.table, estimate.thinned(_DRAWS).process
        moves, states, ended = (
            process.moves,
            self.model.places(table["state"]),
            (table["next"] != "").to_numpy(),
        )
        times, lengths, leaving = table["time"].to_numpy(), table["length"].to_numpy(), moves.leaving
        stays, periods, pasts = [], [], []
        edges = _periods(times + lengths, times.min(), self.model.discrete)
        before = table["state"].shift().where(table["next"].shift() == table["state"], "").to_numpy()
        for state in pd.Series(states[ended]).value_counts().index[:_MOST_RUNS]:
            own, name = states == state, process.names[state]
            stays.append(_stays(lengths[own], ended[own], partial(np.outer, b=leaving[state]), f"in {name}"))
            exposure = _within(times[own], lengths[own], edges)[:, None]
            periods.append(
                _cells((times + lengths)[own & ended], edges, exposure * leaving[state], f"out of {name}")
            )
            for move in np.flatnonzero(moves.sources == state) if len(set(before[own]) - {""}) > 1 else ():
                target = process.names[moves.targets[move]]
                sums = (
                    table.assign(seen=table["next"] == target)[own]
                    .groupby(before[own])[["seen", "length"]]
                    .sum()
                )
                for past, (seen, length) in sums.drop(index="", errors="ignore").iterrows():
                    words = f"from {name} to {target}, after {past}"
                    pasts.append(
                        Cells(np.array([[seen]]), length * moves.rates[None, move], lambda *_, w=words: w)
                    )
        events, data = Events("move", "moves came"), self.model.prepare(estimate.records)
        split = "Split that state in two, by what came before or by how long it has lasted."
        found = _tested("Moves by the length of the stay", stays, events, rng, split)
        found += _tested("Moves by the state before", pasts[: 3 * _MOST_RUNS], events, rng, split)
        return found + _steady(
            periods, events, self.model.owners(estimate.records), data, data["times"] @ moves.rates, rng
        )


class AvailabilityChecker(Checker):
    model: Availability

    def evidence(self, estimate: Any, rng: np.random.Generator) -> list[Evidence]:
        model, records, draws = self.model, estimate.records, estimate.thinned(_DRAWS).draws
        data, (_, means, shapes) = model.prepare(records), model.by_part(draws)
        rates, (stops, windows) = model.recorded(draws, data["shortest"]), (records.stops, records.windows)
        times, lengths = stops["time"].to_numpy(), stops["length"].to_numpy()
        edges = _periods((windows["time"] + windows["length"]).to_numpy(), windows["time"].min(), False)
        watched, outages, periods = (
            _within(windows["time"].to_numpy(), windows["length"].to_numpy(), edges),
            [],
            [],
        )
        for part in pd.Series(data["part"]).value_counts().index[:_MOST_RUNS]:
            own, law, name = (
                data["part"] == part,
                model.law(means[part], shapes[part]),
                (model.parts or ())[part],
            )

            def hazard(time: Array, law: Any = law) -> Array:
                return law.cumulative_hazard(np.maximum(time, model.shortest_stop)[:, None])

            outages.append(_stays(lengths[own], data["ended"][own] > 0, hazard, f"in outages of {name}"))
            out = own | (not model.independent)
            running = watched - _within(times[out], lengths[out], edges)
            periods.append(_cells(times[own], edges, running[:, None] * rates[part], f"for {name}"))
        remedy = "Try another distribution of outages, with --outage. Are durations rounded, or short stops unrecorded?"
        found = _tested("Outages by their length", outages, Events("stop", "outages ended"), rng, remedy)
        return found + _steady(
            periods, Events("stop", "stops came"), windows["unit"], data, data["running"] @ rates, rng
        )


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
