"""The back-test of graded condition: the grades that followed a cut, beside their predictions."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesrel.backtesting.follow_up import FUTURES, Backtester, FollowUp
from bayesrel.core.errors import InputError
from bayesrel.maths import Array
from bayesrel.zoo.condition.futures import chosen
from bayesrel.zoo.condition.grading import order_in
from bayesrel.zoo.condition.models.condition import Condition
from bayesrel.zoo.condition.prediction import ConditionPredictor, ahead
from bayesrel.zoo.condition.visits import DATED_FAILURE


class ConditionBacktester(Backtester):
    model: Condition

    def follow_up(
        self, fit: Any, records: Any, cuts: Array, horizon: float, rng: np.random.Generator
    ) -> FollowUp:
        """Each unit is followed from its last grade before the cut up to its next repair, with nothing learnt between.

        A grade that the past had not shown counts as the nearest that it had.
        """
        scale, past, failure = self.model._scale, fit.own_records(), len(self.model._scale.grades)
        units = ConditionPredictor(self.model).present_states(past)[0]
        later = self._later(records, cuts, units["unit"])
        if not len(later := later[later["since"] <= horizon]):
            raise InputError("No unit was graded both before and after it. Cut elsewhere.")
        later["gap"] = later["time"] - later["unit"].map(past.table.groupby("unit")["time"].max())
        within, before = (
            later["since"].max() * np.arange(1, 6) / 5,
            pd.Index(scale.grades).get_indexer(units["grade"]),
        )
        parts = [
            run.repeated(max(round(weight * 200), 1)) for run, weight in fit.members.values() or [(fit, 1.0)]
        ]
        starts = [
            ConditionPredictor(part.model).present_states(past)[1](part, np.arange(len(units)))
            for part in parts
        ]

        def chances(places: Array, gaps: Array) -> Array:
            """Those of each rank, of shape (units, draws, ranks)."""
            each = []
            for part, (states, factors) in zip(parts, starts, strict=True):
                process = part.model.process(part.draws)
                each.append(
                    np.einsum(
                        "uds,srd->udr",
                        ahead(process, states[places], gaps[:, None] * factors[places]),
                        process.reading,
                    )
                )
            return np.concatenate(each, axis=1)

        totals: dict[str, list] = {"grades lost": [], "failures": []}
        for step in within:
            last = later[later["since"] <= step * (1 + 1e-9)].drop_duplicates("unit", keep="last")
            places, failed = (
                pd.Index(units["unit"]).get_indexer(last["unit"]),
                last["rank"].to_numpy() == failure,
            )
            # A unit that failed would otherwise have been watched for as long as the others were.
            others = last["since"][~failed]
            gaps = (
                last["gap"]
                + failed * np.maximum((others.median() if len(others) else step) - last["since"], 0)
            ).to_numpy()
            weights = chances(places, gaps) if len(last) else np.zeros((0, 1, failure + 1))
            made = np.hstack([chosen(weights, rng) for _ in range(FUTURES // 200)])
            totals["grades lost"].append(
                (np.sum(last["rank"] - before[places]), (made - before[places, None]).sum(axis=0))
            )
            totals["failures"].append((failed.sum(), (made == failure).sum(axis=0)))
        risk = chances(places, np.full(len(places), within[-1]))[..., -1].mean(axis=1)
        width = len(totals["failures"][-1][1])
        counts = {
            key: (np.array([a for a, _ in own]), np.array([np.resize(b, width) for _, b in own]))
            for key, own in totals.items()
        }
        return FollowUp(within, counts, pd.DataFrame({"count": 1, "failed": failed, "risk": risk}))

    def _later(self, records: Any, cuts: Array, units: pd.Series) -> pd.DataFrame:
        """The `rank` of each of these units, at each grade or failure `since` the cut, up to a repair or a failure."""
        model, failure = self.model, len(self.model._scale.grades)
        known, seen = model.grades or (), set(records["grade"]) - {"", model.failure_grade}
        if strange := seen - set(known):
            whole = order_in(records)
            better = {name for name in strange if whole.index(name) < whole.index(known[0])}
            worse = {name for name in strange if whole.index(name) > whole.index(known[-1])}
            nearest = dict.fromkeys(better, known[0]) | dict.fromkeys(worse, known[-1])
            records = replace(
                records, table=records.table.assign(grade=records.table["grade"].replace(nearest))
            )
        visits = model._visits(records)
        rank = np.where(visits.seen == failure + DATED_FAILURE, failure, visits.seen)
        table = records.table.assign(
            rank=rank, since=records["time"] - cuts, stops=(visits.reset >= 0) | (rank == failure)
        )
        table = table[(table["since"] > 0) & table["unit"].isin(units)]
        return table[
            (table.groupby("unit")["stops"].cumsum() - table["stops"] == 0) & (table["rank"] <= failure)
        ]
