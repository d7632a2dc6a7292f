"""The back-test of graded condition: the changes and failures after a cut, beside their predictions."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesrel.backtesting.baselines import Stretches
from bayesrel.backtesting.follow_up import Backtester
from bayesrel.backtesting.outcome import FUTURES, FollowUp
from bayesrel.core.errors import InputError
from bayesrel.inference.prediction import UnitsInService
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
        units = fit.units_in_service(fit.own_records())
        since = records["time"] - cuts
        known = records.table["unit"].isin(units.units["unit"]).to_numpy()
        followed = known & (since > 0) & (since <= horizon)
        if not followed.any():
            raise InputError("No unit was graded both before and after it. Cut elsewhere.")
        within = since[followed].max() * np.arange(1, 6) / 5
        records = self._with_known_grades(records)
        counts_in = self._counted_gaps(records, since, known, followed, within)
        events, futures = _events_and_futures(fit, records, counts_in, rng)
        totals = {noun: (np.sum(counts_in[noun] & events[noun], axis=1), futures[noun]) for noun in events}
        watch = Stretches.of_log(records, cuts)
        free_totals = {noun: watch.as_last_period(since, events[noun], known, within) for noun in events}
        places = np.flatnonzero(units.units["unit"].isin(records["unit"][followed]))
        ranked = _ranked(fit, units, places, records["unit"][followed & events["failures"]], within[-1])
        outcome = FollowUp(within, totals, ranked, baseline_totals=free_totals)
        return outcome.ranked_by_record(fit.own_records(), units.units.iloc[places])

    def _counted_gaps(
        self, records: Grades, since: Array, known: Array, followed: Array, within: Array
    ) -> dict[str, Array]:
        """For each kind of event, whether the gap up to each row counts `within` each time of the cut."""
        visits = self.model._visits(records)
        ended = followed & (since <= within[:, None] * (1 + 1e-9))
        if not np.any(visits.seen == len(self.model._scale.grades) + DATED_FAILURE):
            return {"worse grades": ended, "failures": ended}
        # A dated failure cuts its own gap short, so then a gap counts by when it opens.
        opened = since - visits.gap
        return {"worse grades": ended, "failures": known & (opened >= 0) & (opened < within[:, None])}

    def _with_known_grades(self, records: Grades) -> Grades:
        """A grade beyond those that the past had shown counts as the nearest of them."""
        known = self.model.grades or ()
        if not (strange := set(records["grade"]) - {"", self.model.failure_grade, *known}):
            return records
        whole = order_in(records)
        nearest = {name: known[0] for name in strange if whole.index(name) < whole.index(known[0])}
        nearest |= {name: known[-1] for name in strange if whole.index(name) > whole.index(known[-1])}
        return replace(records, table=records.table.assign(grade=records.table["grade"].replace(nearest)))


def _events_and_futures(
    fit: Any, records: Grades, counts_in: dict[str, Array], rng: np.random.Generator
) -> tuple[dict[str, Array], dict[str, Array]]:
    """For each kind of event: whether each row has one, and simulated totals over the gaps that count."""
    events = {}
    futures: dict[str, list[Array]] = {noun: [] for noun in counts_in}
    for part, weight in fit.members.values() or [(fit, 1.0)]:
        worse, _, failures = ConditionChecker(part.model).gaps(part, records, None)[1].values()
        for noun, (rows, seen, means) in (("worse grades", worse), ("failures", failures)):
            events[noun] = rows & seen
            draws = np.arange(round(weight * FUTURES)) % means.shape[1]
            expected = counts_in[noun][:, rows] @ means[rows]
            futures[noun].append(rng.poisson(expected[:, draws]))
    return events, {noun: np.hstack(by_model) for noun, by_model in futures.items()}


def _ranked(
    fit: Any, units: UnitsInService, places: Array, failed_names: Array, horizon: float
) -> pd.DataFrame:
    """The risk of the units at these `places`, and whether each failed."""
    names = units.units["unit"]
    predicted = units.given(fit.thinned(40), np.arange(len(names)))
    risk = predicted.hazard(places, np.full(len(places), horizon)).mean(axis=1)
    return pd.DataFrame(
        {"count": 1, "failed": names.iloc[places].isin(failed_names).to_numpy(), "risk": risk}
    )
