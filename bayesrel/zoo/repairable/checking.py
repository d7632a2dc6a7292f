"""The check of a model of repairs: their numbers by age, by the time since the last, and by unit."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from bayesrel.inference.checks import counting
from bayesrel.inference.checks.checker import Checker, Evidence, Expected
from bayesrel.inference.checks.counting import Cells, Events
from bayesrel.inference.checks.dispersion import dispersion
from bayesrel.inference.estimate import Estimate
from bayesrel.maths import Array
from bayesrel.records import gaps
from bayesrel.records.histories import Histories
from bayesrel.zoo.effects.random_rates import random_factors
from bayesrel.zoo.repairable.likelihood import NEW, RecurrentModel
from bayesrel.zoo.repairable.models.poisson import Poisson

_REPAIRS = Events("repair", "repairs came")
_LAGS = "within {} of a repair", "over {} after the last repair", "from {} to {} after the last repair"
_WORK = 200_000

Accrued = Callable[[Array], Array]
"""The mean count in the first part of each gap, from the length of that part. The draws come last."""


class RecurrentChecker(Checker):
    model: RecurrentModel

    def evidence(self, estimate: Any, rng: np.random.Generator) -> list[Evidence]:
        table = gaps.cut(estimate.records)
        draws = _thinned(estimate, table).draws
        process, terms = self.model.process(draws), self.model._by_draw(table)
        opened = self.model.opening_ages(draws, terms) + NEW
        before, lives = process.life.cumulative_hazard(opened), np.flatnonzero(terms["carried"][:, 0] == 0)

        def accrued(time: Array) -> Array:
            return process.life.cumulative_hazard(opened + time[:, None]) - before

        exposure = np.add.reduceat(accrued(table["length"].to_numpy()), lives)
        factors = random_factors(process.rate_cv, rng, np.add.reduceat(terms["count"], lives), exposure)
        return _compared(table, lambda time: factors[terms["life"]] * accrued(time), rng)

    def expected_events(self, estimate: Any) -> dict[str, Expected]:
        """Each gap is cut into pieces, so that its mean count is spread over its ages."""
        table, life = gaps.cut(estimate.records), self.model.process(estimate.draws).life
        terms = self.model._by_draw(table)
        shares = np.linspace(0, 1, 9 if len(table) < 5000 else 2)[:, None, None]
        opened = self.model.opening_ages(estimate.draws, terms) + NEW
        means = np.diff(life.cumulative_hazard(opened + shares * terms["length"]), axis=0)
        ages, seen = terms["age"] + shares[1:] * terms["length"], (shares[1:] == 1) * terms["count"]
        return {"repairs": Expected(ages.ravel(), seen.ravel(), means.reshape(ages.size, -1))}

    def warnings(self, fit: Any) -> list[str]:
        none = not np.isin(fit.records["event"], gaps.REPAIRS).any()
        return ["No unit has needed a repair, so the records give only an upper limit on the rate."] * none


class PoissonChecker(Checker):
    model: Poisson

    def evidence(self, estimate: Any, rng: np.random.Generator) -> list[Evidence]:
        table = self.model._tallies(estimate.own_records())
        rates = self.model._rates(_thinned(estimate, table).draws, table, np.arange(len(table)))
        if isinstance(estimate.records, Histories):
            return _compared(
                table.rename(columns={"exposure": "length"}), lambda time: rates * time[:, None], rng
            )
        return dispersion(
            table["unit"], table["count"].to_numpy(), rates * table[["exposure"]].to_numpy(), rng
        )

    def expected_events(self, estimate: Any) -> dict[str, Expected]:
        table = self.model._tallies(estimate.records)
        means = (
            self.model._rates(estimate.draws, table, np.arange(len(table))) * table[["exposure"]].to_numpy()
        )
        ages = (table["age"] + table["exposure"]).to_numpy()
        return {"repairs": Expected(ages, table["count"].to_numpy(), means)}


def _thinned(estimate: Estimate, table: pd.DataFrame) -> Estimate:
    return estimate.thinned(int(np.clip(_WORK // 10 // len(table), 60, 200)))


def _compared(table: pd.DataFrame, accrued: Accrued, rng: np.random.Generator) -> list[Evidence]:
    age, length, count = (table[key].to_numpy(dtype=float) for key in ("age", "length", "count"))
    means, closed = accrued(length), (count > 0) & (length > 0)
    if not closed.any():
        return []
    # If the repairs were totted up at the end of each period, the times between them are not on record.
    periods = count[closed].mean() > 1.3 and np.median(length[closed]) < 1.5 * length[closed].min()

    def cells(
        start: Array, rows: Array, seen: Array, times: Array, early: bool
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
        so_far = [rows @ accrued(np.clip(edge - start, 0, length)) for edge in (*edges, np.inf)]
        counts = np.bincount(np.searchsorted(edges, times), seen, len(edges) + 1)
        return counts[:, None], np.diff(so_far, axis=0, prepend=0), edges

    seen, due, edges = cells(age, np.ones(len(age), bool), count, age + length, False)
    found = counting.compared("Repairs by age", [Cells(seen, due, counting.by_age(edges))], _REPAIRS, rng)
    again = (table["opener"] == "repair").to_numpy() & (length > 0)
    if periods:
        found += dispersion(np.arange(len(count)), count, means, rng, "period")
    elif np.sum(again & closed) > 2:
        # A second repair at the time of the first comes after no time at all.
        events = np.append(np.minimum(count, 1)[again], np.maximum(count - 1, 0).sum())
        seen, due, edges = cells(
            0 * age, again, events[events > 0], np.append(length[again], 0)[events > 0], True
        )
        lags = counting.between(edges, *_LAGS)
        found += counting.compared(
            "Repairs by the time since the last", [Cells(seen, due, lags)], _REPAIRS, rng
        )
    return found + dispersion(table["unit"], count, means, rng)
