"""The check of a lifetime model: failures by age, in all and within each category, group and band of a covariate."""

import math
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesrel.core.summary import Summary
from bayesrel.core.wording import duration, label, number
from bayesrel.inference.checks import calendar, counting
from bayesrel.inference.checks.checker import Checker, Evidence
from bayesrel.inference.checks.counting import Cells, Events
from bayesrel.inference.estimate import Estimate
from bayesrel.inference.model import Values
from bayesrel.laws.lifetime import Lifetime
from bayesrel.laws.process import evenly
from bayesrel.maths import Array
from bayesrel.records.lifetimes import Lifetimes
from bayesrel.records.periods import days_in_unit, watch_of
from bayesrel.zoo.drift import accrual
from bayesrel.zoo.drift.accrual import Accrual
from bayesrel.zoo.drift.description import drift_warnings
from bayesrel.zoo.lifetime import exposure, ties, weibayes
from bayesrel.zoo.lifetime.condensing import condensed
from bayesrel.zoo.lifetime.effects import rows_of
from bayesrel.zoo.lifetime.likelihood import CensoredLifetimeModel
from bayesrel.zoo.lifetime.shape_scale import LifetimeModel

_FAILURES = Events("failure", "failed", least=0.005)
_MOST_DATED_ROWS = 10_000
_MOST_STRATA, _FEWEST_IN_STRATUM, _WORK = 8, 15, 1_000_000


class LifetimeChecker(Checker):
    model: CensoredLifetimeModel

    def evidence(self, estimate: Any, rng: np.random.Generator) -> list[Evidence]:
        return _failures_by_age(self.model, estimate, rng) + _failures_by_date(self.model, estimate, rng)

    def check_mode(self, parameters: Values, data: Values) -> None:
        """Refuse a posterior mode at which the life has shrunk onto one age, where no sampler can move."""
        life = self.model.process(self.model._effects.own_parameters(parameters, data))
        if tie := ties.tie(self.model, life, parameters, data, ties.NO_WIDTH):
            raise ties.collapse(self.model, *tie)

    def warnings(self, fit: Any) -> list[str]:
        return self._of_little_known(fit) + drift_warnings(fit, fit.records["lower"])

    def _of_little_known(self, fit: Any) -> list[str]:
        if not fit.records.totals()["failures"]:
            return [
                "No unit has failed, so the records give only a lower limit on life. The rest is the prior."
            ]
        life = Summary.of(self.model.process(fit.draws).quantile(0.5))
        if "truncation" in fit.records.table and np.isfinite(fit.records["truncation"]).all():
            few, latest = fit.thinned(400), self.model._effects.equivalent_records(fit)["truncation"].max()
            effects = self.model._effects
            in_use = effects.life_in_use(few.draws, fit.conditions) if effects.covariates else None
            if np.quantile((in_use or self.model.process(few.draws)).cdf(latest), 0.05) < 0.25:
                return [
                    "The records hold only failures, and cannot tell what share of all units those are. The shape "
                    "holds, but the length of life rests on the prior. Add the survivors, or how many there are."
                ]
        if life.upper > 100 * life.lower:
            return [
                f"The records say little about how long most units last: the median life may be anything from "
                f"{number(life.lower)} to {duration(life.upper, fit.time_unit)}. Do not rely on results for "
                f"ages past {duration(fit.records.oldest, fit.time_unit)}."
            ]
        return []


class ShapeScaleChecker(LifetimeChecker):
    model: LifetimeModel

    def warnings(self, fit: Any) -> list[str]:
        if self.model._effects.present or not (limit := weibayes.lower_limit(self.model, fit)):
            return super().warnings(fit)
        return [
            "No unit has failed, so the records give only a lower limit on life: a scale of "
            f"{duration(limit['scale'], fit.time_unit)} at {weibayes.CONFIDENCE:.0%}. Whatever the posterior says "
            "beyond that comes from the prior."
        ]


class _Strata(NamedTuple):
    """A division of the rows: the place of each among the `names`, or -1."""

    title: str
    names: list[str]
    places: Array


def _failures_by_age(
    model: CensoredLifetimeModel, estimate: Estimate, rng: np.random.Generator
) -> list[Evidence]:
    """Ages are converted to the reference conditions, so that every unit is at the same stage of life in a cell."""
    assert isinstance(estimate.records, Lifetimes)
    records = model._merged(estimate.records)
    estimate = replace(estimate, conditions={})
    point, effects = estimate.at_point(), model._effects
    converted = effects.on_age and bool(model.covariates.keys() - {model.shape_by})
    # A small group's effect follows its own failures, so cells that moved with it would lack early ones.
    point = _without(point, ["group_effect"])
    # Categories of unlike shapes share no stages of life, so each keeps its own ages.
    plain = _without(point, effects.shape_effects().values())
    acceleration, shift = (each.ravel() for each in _clocks(plain, records))
    at_risk = records["count"]
    if effects.multiplies_hazard:
        at_risk = at_risk * np.exp(effects.log_ratio(plain.draws, effects.row_scores(records, {}))).ravel()
    lives = [
        (
            effects.life_in_use(point.draws, {effects.shape_by: name}),
            at_risk * rows_of(records, effects.shape_by, name),
        )
        for name in effects.levels.get(effects.shape_by, ())
    ] or [(model.process(point.draws), at_risk)]
    edges, hazards = _edges(records.rescaled(acceleration, shift), lives, converted)
    if not len(edges):
        return []
    records = records if effects.present else condensed(records, edges)
    stratifications = [
        _Strata("Failures by age", [""], np.zeros(len(records), int)),
        *_stratifications(model, records),
    ]
    weights = np.vstack(
        [(each.places == np.arange(len(each.names))[:, None]) * records["count"] for each in stratifications]
    ).astype(float)
    few = estimate.thinned(int(np.clip(_WORK // (len(records) * len(edges)), 60, 200)))
    marks = (np.append(edges, math.inf)[:, None] - shift) / acceleration
    seen, means, withheld = _tallies(few, records, marks, weights)
    found, row = list[Evidence](), 0
    for each in stratifications:
        runs, whole = [], each is stratifications[0]
        kept = np.arange(len(edges)) if whole else np.arange(len(edges))[-2::-3][:4][::-1]
        steps = np.diff(np.eye(len(edges) + 1)[[*kept, -1]], axis=0, prepend=0)
        logs = np.log(hazards[[*kept, -1]])
        for name in each.names:
            own = 1.0 if whole else 1 / np.average(acceleration * np.ones(len(records)), weights=weights[row])
            ages = counting.by_age(edges[kept], own)
            note = " at the reference conditions" * converted if whole else f", with {name}"
            runs.append(
                Cells(
                    steps @ seen[row],
                    steps @ means[row],
                    lambda first, last, ages=ages, note=note: ages(first, last) + note,  # type: ignore[misc]
                    (logs + np.append(logs[0] - 2, logs[:-1])) / 2,
                    steps @ withheld[row] @ steps.T,
                )
            )
            row += 1
        # An effect that is fitted to a few failures leaves too little of them to test.
        runs = [run for run in runs if whole or run.means.mean(axis=1).sum() >= _FEWEST_IN_STRATUM]
        if not runs:
            continue
        weight = 1.0 if whole else 1 / (len(stratifications) - 1)
        found += [one._replace(weight=weight) for one in counting.compared(each.title, runs, _FAILURES, rng)]
    return found


def _failures_by_date(
    model: CensoredLifetimeModel, estimate: Any, rng: np.random.Generator
) -> list[Evidence]:
    """Of very many rows, an even sample is enough."""
    records = estimate.records
    if model.drift or watch_of(records) is None:
        return []
    records = replace(records, table=records.table[records["count"] > 0])
    if len(records) > _MOST_DATED_ROWS and not records.episodes.several:
        records = replace(records, table=records.table.iloc[evenly(len(records), _MOST_DATED_ROWS)])
    periods = calendar.periods_to_check(watch_of(records))
    if periods is None:
        return []
    days_ahead = periods.edges[1:, None] + 1e-6 - records._row_days
    marks = records["lower"] + days_ahead / days_in_unit(records)
    few = replace(estimate, conditions={}).thinned(60)
    seen, means, _ = _tallies(few, records, marks, records["count"][None].astype(float))
    by_period = np.diff(seen[0, :, 0], prepend=0), np.diff(means[0], axis=0, prepend=0)
    return calendar.change(periods, *by_period, counting.FAILURES, rng)


def _without(estimate: Estimate, effects: Collection[str]) -> Estimate:
    return replace(
        estimate, draws={key: value * (key not in effects) for key, value in estimate.draws.items()}
    )


def _clocks(estimate: Estimate, records: Lifetimes) -> tuple[Array, Array]:
    """The acceleration factor and the shift that convert each row's ages, of shape (rows, draws) if rows differ."""
    assert isinstance(estimate.model, CensoredLifetimeModel)
    if not estimate.model._effects.on_age:
        return np.ones((1, 1)), np.zeros((1, 1))
    acceleration = estimate.model._effects.row_accelerations(estimate.draws, records, {})
    return acceleration, exposure.shifts(acceleration, exposure.terms(records)) + 0 * acceleration


def _edges(records: Lifetimes, lives: list[tuple[Lifetime, Array]], converted: bool) -> tuple[Array, Array]:
    """The ages that part the cells, and the mean cumulative hazard of the `lives` at each and at the oldest age.

    Each life comes with the number of times that its hazard counts in each row.
    """
    count, bounded = records["count"], records.failed & ~records.exact
    ends = np.where(bounded, (records["lower"] + records["upper"]) / 2, records["lower"])
    grid = np.geomspace(ends.min() / 1000, records.oldest, 1500)
    hazards, expected = np.zeros((2, len(grid)))
    for life, at_risk in lives:
        own = np.minimum(life.cumulative_hazard(grid), 1e3 * max(count.sum() / max(at_risk.sum(), 1e-300), 1))
        entered, left = (
            np.bincount(np.searchsorted(grid, ages), at_risk, len(grid) + 1)
            for ages in (records["entry"], ends)
        )
        hazards += own / len(lives)
        expected += np.cumsum(np.cumsum(entered - left)[:-1] * np.diff(own, prepend=0))
    edges: Array = np.interp(counting.levels(expected[-1], early=True), expected, grid)
    if count @ bounded > count @ records.exact and not converted:
        visits = np.unique([records["lower"][bounded], records["upper"][bounded]])
        visits = visits[visits > 0]
        edges = visits[np.abs(np.log(visits / edges[:, None])).argmin(axis=1)]
    elif not converted:
        edges = counting.off_ties(edges, records["lower"], count * records.exact)
    edges = np.unique(edges[edges < records.oldest])
    return edges, np.maximum(np.interp([*edges, records.oldest], grid, hazards), 1e-300)


def _stratifications(model: CensoredLifetimeModel, records: Lifetimes) -> Iterator[_Strata]:
    """The largest groups or categories, and each value or quarter of a covariate that is a number."""
    for name in model._effects.columns():
        values = records.covariate(name)
        if name in model._effects.laws and len(np.unique(values)) > _MOST_STRATA:
            places = pd.qcut(values, 4, labels=False, duplicates="drop")
            ranges = pd.Series(values).groupby(places).agg(["min", "max"]).to_numpy()
            names = [f"{name} {number(low)} to {number(high)}" for low, high in ranges]
            places = np.unique(places, return_inverse=True)[1]
        else:
            sizes = pd.Series(records["count"]).groupby(values).sum().nlargest(_MOST_STRATA).sort_index()
            places, names = sizes.index.get_indexer(values), [f"{name} {label(each)}" for each in sizes.index]
        yield _Strata(f"Failures by age and {name}", names, places)


def _tallies(
    estimate: Estimate, records: Lifetimes, edges: Array, weights: Array
) -> tuple[Array, Array, Array]:
    """For each row of `weights`, the failures seen and expected up to each edge, and the covariance withheld.

    `edges` has the shape (edges, rows), or one column for all.
    """
    assert isinstance(estimate.model, CensoredLifetimeModel)
    effects = estimate.model._effects
    seen, means = np.zeros((2, len(weights), len(edges), estimate.size))
    withheld, clocks = np.zeros((len(weights), len(edges), len(edges))), _clocks(estimate, records)

    def accrued(ages: Array, life: Lifetime, acceleration: Array, shift: Array, limit: Array = None) -> Array:
        """The cumulative hazard: given, if there is a `limit` to it, that the unit fails by then."""
        hazard = life.cumulative_hazard(np.clip(ages[..., None] * acceleration + shift, 1e-300, 1e300))
        hazard = np.minimum(np.nan_to_num(hazard, nan=1e6), 1e6)
        if limit is None:
            return hazard
        return hazard - np.log(np.maximum(-np.expm1(hazard - limit), 1e-6 * -np.expm1(-limit)))

    for rows in np.array_split(
        np.arange(len(records)), -(-len(records) * len(edges) * estimate.size // _WORK)
    ):
        some, share = replace(records, table=records.table.iloc[rows]), weights[:, rows]
        marks, acceleration, shift = (each if len(each) == 1 else each[rows] for each in (edges.T, *clocks))
        life = effects.own_life(effects.own_parameters(estimate.draws, effects.row_scores(some, {})))
        hazard = partial(accrued, life=life, acceleration=acceleration, shift=shift)
        limit = hazard(some["truncation"]) if "truncation" in some.table else None
        hazard, marks = partial(hazard, limit=limit), marks.T
        entry, lower, reached = hazard(some["entry"]), hazard(some["lower"]), hazard(marks)
        reached_in_watch = np.clip(reached, entry, lower)
        if estimate.model.drift:
            run_up = _at_past_rates(estimate, some, marks, hazard, (entry, reached_in_watch))
        else:
            run_up = reached_in_watch - entry
        means += np.swapaxes(share @ run_up, 0, 1)
        seen += (share @ (some.exact & (some["lower"] <= marks)).T)[..., None]
        if (bounded := some.failed & ~some.exact).any():
            width = np.clip(hazard(some.last_seen) - lower, 1e-12, 50)[bounded]
            into = np.clip((reached - lower)[:, bounded], 0, width)
            failed = np.expm1(-into) / np.expm1(-width)
            seen += np.swapaxes(share[:, bounded] @ failed, 0, 1)
            means += np.swapaxes(share[:, bounded] @ np.maximum(failed - into / np.expm1(width), 0), 0, 1)
            withheld += np.tensordot(
                share[:, bounded], _unseen(failed.mean(axis=-1).T, into.mean(axis=-1).T), 1
            )
    return seen, means, withheld


def _at_past_rates(
    estimate: Any,
    records: Lifetimes,
    marks: Array,
    hazard: Callable[[Array], Array],
    steady: tuple[Array, Array],
) -> Array:
    """The hazard that each row runs up by each of the ages `marks`, under drift.

    `steady` has the cumulative `hazard` at today's rate: at each row's entry, and at those ages.
    """
    periods = estimate.model._drift_periods
    watch = watch_of(records)
    assert watch is not None
    days = days_in_unit(records)
    terms = accrual.as_columns(accrual.terms(periods, watch, np.arange(len(records)), days))
    edge_ages = records["entry"] + (periods.edges[:, None] - watch.opens) / days
    at_crossings = hazard(edge_ages)[terms["crossing_next"], terms["crossing_row"]]
    past = Accrual(estimate.draws["drift_effect"], terms, at_crossings)
    reached = periods.closing(watch.opens + (marks - records["entry"]) * days)
    return past.partial(*steady, reached)


def _unseen(failed: Array, hazard: Array) -> Array:
    """For failures that lie anywhere in an interval, the covariance of count less exposure up to each edge.

    By each edge, a row has the chance `failed` of having failed, and would have run up `hazard` had it not.
    """
    probabilities, steps = np.diff(failed, prepend=0), np.diff(hazard, prepend=0)
    spent = hazard - steps / (2 + steps / 3)
    after = np.triu(np.ones((failed.shape[1],) * 2))
    outcomes = after - np.minimum(hazard[:, None, :], spent[:, :, None])
    outcomes -= np.einsum("rk,rke->re", probabilities, outcomes)[:, None]
    return np.swapaxes(outcomes * probabilities[..., None], 1, 2) @ outcomes
