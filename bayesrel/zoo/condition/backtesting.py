"""The back-test of graded condition: the changes and failures after a cut, beside their predictions."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesrel.backtesting.baselines import Stretches
from bayesrel.backtesting.follow_up import Backtester
from bayesrel.backtesting.outcome import FUTURES, FollowUp
from bayesrel.core.errors import InputError
from bayesrel.maths import Array
from bayesrel.records.grades import Grades
from bayesrel.zoo.condition.checking import ConditionChecker
from bayesrel.zoo.condition.grading import order_in
from bayesrel.zoo.condition.models.condition import Condition
from bayesrel.zoo.condition.visits import DATED_FAILURE


class ConditionBacktester(Backtester):
    model: Condition

    def follow_up(
        self, fit: Any, records: Any, cuts: Array, horizon: float, rng: np.random.Generator
    ) -> FollowUp:
        """Visits and repairs depend on the grades, so each gap between two is predicted from the record up to it."""
        units, since = fit.units_in_service(fit.own_records()), records["time"] - cuts
        known = records.table["unit"].isin(units.units["unit"]).to_numpy()
        followed = known & (since > 0) & (since <= horizon)
        if not followed.any():
            raise InputError("No unit was graded both before and after it. Cut elsewhere.")
        within, records = since[followed].max() * np.arange(1, 6) / 5, self._with_known_grades(records)
        visits, totals = self.model._visits(records), dict[str, list]()
        # A dated failure cuts its own gap short, so then a gap counts by when it opens.
        dated, opened = (
            np.any(visits.seen == len(self.model._scale.grades) + DATED_FAILURE),
            since - visits.gap,
        )
        ended = followed & (since <= within[:, None] * (1 + 1e-9))
        counts_in = {
            "worse grades": ended,
            "failures": known & (opened >= 0) & (opened < within[:, None]) if dated else ended,
        }
        watch = Stretches.of_log(records, cuts)
        free_totals = {}
        for part, weight in fit.members.values() or [(fit, 1.0)]:
            worse, _, failures = ConditionChecker(part.model).gaps(part, records, None)[1].values()
            for noun, (rows, seen, means) in (("worse grades", worse), ("failures", failures)):
                counted = counts_in[noun]
                free_totals[noun] = watch.as_last_period(since, rows & seen, known, within)
                expected = (counted[:, rows] @ means[rows])[
                    :, np.arange(round(weight * FUTURES)) % means.shape[1]
                ]
                totals.setdefault(noun, [np.sum(counted & rows & seen, axis=1)]).append(rng.poisson(expected))
        names = units.units["unit"]
        places = np.flatnonzero(names.isin(records["unit"][followed]))
        risk = units.given(fit.thinned(40), np.arange(len(names))).hazard(
            places, np.full(len(places), within[-1])
        )
        failed = names.iloc[places].isin(records["unit"][followed & failures[0] & failures[1]]).to_numpy()
        counts = {noun: (actual, np.hstack(futures)) for noun, (actual, *futures) in totals.items()}
        ranked = pd.DataFrame({"count": 1, "failed": failed, "risk": risk.mean(axis=1)})
        outcome = FollowUp(within, counts, ranked, baseline_totals=free_totals)
        return outcome.ranked_by_record(fit.own_records(), units.units.iloc[places])

    def _with_known_grades(self, records: Grades) -> Grades:
        """A grade beyond those that the past had shown counts as the nearest of them."""
        known = self.model.grades or ()
        if not (strange := set(records["grade"]) - {"", self.model.failure_grade, *known}):
            return records
        whole = order_in(records)
        nearest = {name: known[0] for name in strange if whole.index(name) < whole.index(known[0])}
        nearest |= {name: known[-1] for name in strange if whole.index(name) > whole.index(known[-1])}
        return replace(records, table=records.table.assign(grade=records.table["grade"].replace(nearest)))
