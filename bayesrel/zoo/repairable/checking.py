"""The check of a model of repairs: their numbers by age, by the time since the last, and by unit."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from bayesrel.inference.checks import calendar, counting
from bayesrel.inference.checks.checker import Checker, Evidence, Expected
from bayesrel.inference.checks.counting import Cells, Events
from bayesrel.inference.checks.dispersion import dispersion
from bayesrel.inference.estimate import Estimate
from bayesrel.inference.model import Values
from bayesrel.maths import Array
from bayesrel.records import gaps
from bayesrel.records.base import Records
from bayesrel.records.histories import Histories
from bayesrel.records.periods import days_in_unit, watch_of, watch_of_gaps
from bayesrel.zoo.drift.description import drift_warnings
from bayesrel.zoo.repairable.likelihood import NEW, RecurrentModel
from bayesrel.zoo.repairable.models.poisson import Poisson
from bayesrel.zoo.repairable.processes.bursts import Variation
from bayesrel.zoo.repairable.selection import burst_period

_REPAIRS = Events("repair", "repairs came")
_EVENTS = Events("event", "events came")
_LAGS = "within a time {} of a repair", "over {} after the last repair", "from {} to {} after the last repair"
_WORK = 200_000

Accrued = Callable[[Array], Array]
"""The mean count in the first part of each gap, from the length of that part. The draws come last."""


class RecurrentChecker(Checker):
    model: RecurrentModel

    def evidence(self, estimate: Any, rng: np.random.Generator) -> list[Evidence]:
        records = estimate.records
        table = self.model._gaps(records)
        draws = _thinned(estimate, table).draws
        terms = self.model._by_draw(records, table)
        variation = self.model.process(draws).variation
        accrued = self._accrued(draws, terms)
        means = accrued(table["length"].to_numpy())
        lives = np.flatnonzero(terms["carried"][:, 0] == 0)
        shown = np.add.reduceat(terms["count"], lives), np.add.reduceat(means, lives)
        unit_factors = variation.unit_factors(rng, *shown)[terms["life"]]
        in_bursts = "cell" in terms
        factors = _with_bursts(variation, unit_factors, means, terms, rng) if in_bursts else unit_factors
        evidence = _compared(table, lambda time: factors * accrued(time), _merged_within(estimate), rng)
        if self.model.drift:
            return evidence
        if "period_effect" in draws:
            # Those effects would take up a lasting change too.
            accrued = self._accrued({name: draws[name] for name in draws if name != "period_effect"}, terms)
        evidence += _by_date(records, table, lambda time: unit_factors * accrued(time), in_bursts, rng)
        return evidence if in_bursts else evidence + _by_period(records, table, factors * means, rng)

    def _accrued(self, draws: Values, terms: Values) -> Accrued:
        life = self.model.process(draws).life
        log_rates = self.model._log_rates(draws, terms)
        rates = 1.0 if log_rates is None else np.exp(log_rates)
        opened = self.model.opening_ages(draws, terms) + NEW
        before = life.cumulative_hazard(opened)
        past = self.model._accrual(draws, terms) if self.model.drift else None

        def accrued(time: Array) -> Array:
            reached = life.cumulative_hazard(opened + time[:, None])
            if past is None:
                return rates * (reached - before)
            days = (terms["opening_time"][:, 0] + time) * terms["days_in_unit"]
            return rates * past.partial(before, reached, self.model._drift_periods.closing(days))

        return accrued

    def expected_events(self, estimate: Any) -> dict[str, Expected]:
        """Each gap is cut into pieces, so that its mean count is spread over its ages."""
        table = self.model._gaps(estimate.records)
        terms = self.model._by_draw(estimate.records, table)
        shares, accrued = (
            np.linspace(0, 1, 9 if len(table) < 20_000 else 2)[:, None, None],
            self._accrued(estimate.draws, terms),
        )
        means = np.diff([accrued(share * table["length"].to_numpy()) for share in shares.ravel()], axis=0)
        ages, seen = terms["age"] + shares[1:] * terms["length"], (shares[1:] == 1) * terms["count"]
        return {"repairs": Expected(ages.ravel(), seen.ravel(), means.reshape(ages.size, -1))}

    def warnings(self, fit: Any) -> list[str]:
        if not np.isin(fit.records["event"], gaps.REPAIRS).any():
            return ["No unit has needed a repair, so the records give only an upper limit on the rate."]
        return drift_warnings(fit, gaps.closing_ages(fit.records))


class PoissonChecker(Checker):
    model: Poisson

    def evidence(self, estimate: Any, rng: np.random.Generator) -> list[Evidence]:
        records = estimate.own_records()
        table = self.model._tallies(records)
        draws = _thinned(estimate, table).draws
        rates = self.model._rates(draws, records, table)
        means = rates * self.model._exposures(draws, records, table)
        if not isinstance(records, Histories):
            by_date = [] if self.model.drift else _totals_by_date(records, means, rng)
            return dispersion(table["unit"], table["count"].to_numpy(), means, rng) + by_date

        def accrued(time: Array) -> Array:
            return rates * self.model._exposures(draws, records, table.assign(exposure=time))

        table = table.rename(columns={"exposure": "length"})
        periods = [] if self.model.drift else _by_period(records, table, means, rng)
        evidence = _compared(table, accrued, _merged_within(estimate), rng) + periods
        return evidence if self.model.drift else evidence + _by_date(records, table, accrued, False, rng)

    def expected_events(self, estimate: Any) -> dict[str, Expected]:
        table = self.model._tallies(estimate.records)
        rates = self.model._rates(estimate.draws, estimate.records, table)
        means = rates * self.model._exposures(estimate.draws, estimate.records, table)
        ages = (table["age"] + table["exposure"]).to_numpy()
        return {"repairs": Expected(ages, table["count"].to_numpy(), means)}

    def warnings(self, fit: Any) -> list[str]:
        return drift_warnings(
            fit, gaps.closing_ages(fit.records) if isinstance(fit.records, Histories) else None
        )


def _with_bursts(
    variation: Variation, factors: Array, means: Array, terms: Values, rng: np.random.Generator
) -> Array:
    """The factor of each gap's unit times that of its burst, given the count there."""
    cell = terms["cell"]
    counts = pd.DataFrame(terms["count"]).groupby(cell).sum().to_numpy()
    means = pd.DataFrame(means).groupby(cell).sum().to_numpy()
    firsts = np.unique(cell, return_index=True)[1]
    return variation.period_factors(rng, factors[firsts], means, counts)[cell]


def _by_date(
    records: Histories, table: pd.DataFrame, accrued: Accrued, in_bursts: bool, rng: np.random.Generator
) -> list[Evidence]:
    periods = calendar.periods_to_check(watch_of(records))
    if periods is None:
        return []
    watch = watch_of_gaps(records, table)
    times = (periods.edges[1:, None] - watch.opens) / days_in_unit(records)
    so_far = np.array([accrued(np.clip(time, 0, watch.exposure)).sum(axis=0) for time in times])
    seen = periods.totals(watch.closes, watch.events)
    return calendar.change(periods, seen, np.diff(so_far, axis=0, prepend=0), _REPAIRS, rng, in_bursts)


def _totals_by_date(records: Records, means: Array, rng: np.random.Generator) -> list[Evidence]:
    periods = calendar.periods_to_check(watch_of(records))
    if periods is None:
        return []
    seen = periods.totals(records._row_days, records["count"])
    return calendar.change(periods, seen, periods.totals(records._row_days, means), _EVENTS, rng)


def _merged_within(estimate: Estimate) -> float:
    """The time after a repair within which any other was merged with it, so that none can be on record."""
    return estimate.own_records().options.get("merge_within", 0.0)


def _thinned(estimate: Estimate, table: pd.DataFrame) -> Estimate:
    return estimate.thinned(int(np.clip(_WORK // 10 // len(table), 60, 200)))


def _by_period(
    records: Histories, table: pd.DataFrame, means: Array, rng: np.random.Generator
) -> list[Evidence]:
    """Whether a dated fleet has had good and bad periods. A gap's mean count is spread evenly over its length."""
    if records._days is None or not (period := burst_period(records)):
        return []
    pieces = gaps.by_period(records, period)
    gap = np.cumsum(pieces["since"].to_numpy() == 0) - 1
    shares = pieces["length"].to_numpy() / np.maximum(table["length"].to_numpy()[gap], 1e-300)
    found = dispersion(
        pieces["period"], pieces["count"].to_numpy(), shares[:, None] * means[gap], rng, "period"
    )
    remedy = f"Try --model power-law --burst-period {period:.4g}, or --model auto."
    return [each._replace(remedy=remedy) for each in found]


def _compared(
    table: pd.DataFrame, accrued: Accrued, merged_within: float, rng: np.random.Generator
) -> list[Evidence]:
    age, length, count = (table[key].to_numpy(dtype=float) for key in ("age", "length", "count"))
    means, closed = accrued(length), (count > 0) & (length > 0)
    if not closed.any():
        return []
    # If the repairs were totted up at the end of each period, the times between them are not on record.
    periods = count[closed].mean() > 1.3 and np.median(length[closed]) < 1.5 * length[closed].min()

    def cells(
        start: Array, rows: Array, seen: Array, times: Array, early: bool, blind: float = 0.0
    ) -> tuple[Array, Array, Array]:
        """The counts, their means and the edges, on a clock that reads `start` as each of some gaps begins."""
        grid = np.quantile(times, np.linspace(0, 1, 100))
        grid = np.union1d(grid, np.geomspace(1e-4, 1, 30) * (start + length)[rows].max())
        rate = np.where(rows, means.mean(axis=1) / np.maximum(length, 1e-300), 0)
        rough = np.array([rate @ np.clip(point - start, 0, length) for point in grid])
        edges = np.unique(np.interp(counting.levels(rough[-1], early, 6 if early else 10)[-9:], rough, grid))
        if periods:
            edges = np.unique(times[np.abs(times - edges[:, None]).argmin(axis=1)]) * (1 + 1e-9)
        else:
            edges = counting.off_ties(edges, times, seen)
        edges = edges[edges > 1.5 * blind]
        so_far = np.array(
            [rows @ accrued(np.clip(edge - start, 0, length)) for edge in (blind, *edges, np.inf)]
        )
        # The fit has spread over all the time the repairs that can only have come after the `blind` part of it.
        stretch = so_far[-1] / np.maximum(so_far[-1] - so_far[0], 1e-300)
        counts = np.bincount(np.searchsorted(edges, times), seen, len(edges) + 1)
        return counts[:, None], stretch * np.diff(so_far, axis=0), edges

    seen, due, edges = cells(age, np.ones(len(age), bool), count, age + length, False)
    found = counting.compared("Repairs by age", [Cells(seen, due, counting.by_age(edges))], _REPAIRS, rng)
    again = (table["opener"] == "repair").to_numpy() & (length > 0)
    if periods:
        found += dispersion(np.arange(len(count)), count, means, rng, "period")
    elif np.sum(again & closed) > 2:
        # A second repair at the time of the first comes after no time at all.
        events = np.append(np.minimum(count, 1)[again], np.maximum(count - 1, 0).sum())
        since = np.asarray(table.get("since", 0 * age))
        seen, due, edges = cells(
            since,
            again,
            events[events > 0],
            np.append((since + length)[again], 0)[events > 0],
            True,
            merged_within,
        )
        lags = counting.between(edges, *_LAGS, whole="among units that had been repaired before")
        found += counting.compared(
            "Repairs by the time since the last", [Cells(seen, due, lags)], _REPAIRS, rng
        )
    return found + dispersion(table["unit"], count, means, rng)
