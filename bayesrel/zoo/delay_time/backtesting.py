"""The back-test of a model of inspections: findings and failures after a cut, beside their predictions."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesrel.backtesting.baselines import Stretches
from bayesrel.backtesting.follow_up import Backtester
from bayesrel.backtesting.outcome import FUTURES, FollowUp, predicted_for, watched_later
from bayesrel.inference.estimate import Estimate
from bayesrel.maths import Array
from bayesrel.records.histories import Histories
from bayesrel.zoo.delay_time.checking import DRAWS, Exposure, InspectionChecker, MachineChecker
from bayesrel.zoo.delay_time.models.delay_time_system import DelayTimeSystem
from bayesrel.zoo.delay_time.stages import InspectionModel
from bayesrel.zoo.effects.random_rates import random_factors


class _Later(NamedTuple):
    """The units of these `names` in the whole `records`, followed for the times `within` from their `cuts`."""

    records: Histories
    cuts: Array
    names: pd.Index
    within: Array

    @property
    def cut_by_unit(self) -> pd.Series:
        return pd.Series(self.cuts).groupby(self.records["unit"]).first()

    def as_last_period(self, kinds: list[Exposure]) -> Array:
        times = np.concatenate([kind.time - self.cut_by_unit.reindex(kind.unit).to_numpy() for kind in kinds])
        events = np.concatenate([kind.seen for kind in kinds])
        followed = self.records.table["unit"].isin(self.names).to_numpy()
        return Stretches.of_log(self.records, self.cuts).as_last_period(times, events, followed, self.within)


class _Events(NamedTuple):
    """By each time after the cut: those `seen` of each unit, and the `futures` and the `baseline` of their total."""

    seen: Array
    futures: Array
    baseline: Array


class InspectionBacktester(Backtester):
    model: InspectionModel

    def follow_up(
        self, fit: Estimate, records: Any, cuts: Array, horizon: float, rng: np.random.Generator
    ) -> FollowUp:
        """What follows depends on the inspections, so each gap between two is predicted from the history up to it."""
        _, units, within = watched_later(fit, records, cuts, horizon)
        names = pd.Index(units.units["unit"])
        by_model = [
            InspectionBacktester.of(part.model)._events(
                part, weight, _Later(records, cuts, names, within), rng
            )
            for part, weight in fit.members.values() or [(fit, 1.0)]
        ]
        totals = {}
        for noun, events in by_model[0].items():
            futures = [of_model[noun].futures for of_model in by_model if noun in of_model]
            totals[noun] = events.seen.sum(axis=1), np.hstack(futures)
        place = units.units["place"].to_numpy()
        risk = predicted_for(fit, units, DRAWS).hazard(place, np.full(len(place), within[0])).mean(axis=1)
        ranked = pd.DataFrame({"count": 1, "failed": by_model[0]["failures"].seen[-1] > 0, "risk": risk})
        free_totals = {noun: events.baseline for noun, events in by_model[0].items()}
        outcome = FollowUp(within, totals, ranked, baseline_totals=free_totals)
        return outcome.ranked_by_record(fit.own_records(), units.units)

    def _events(
        self, fit: Estimate, weight: float, later: _Later, rng: np.random.Generator
    ) -> dict[str, _Events]:
        """Each kind of event under one model, which has this `weight` in the futures."""
        few = fit.thinned(DRAWS)
        draws = np.arange(round(weight * FUTURES)) % few.size
        factors = self.rate_factors(few, later.names, draws, rng)
        exposures = InspectionChecker.of(self.model).exposures(few, later.records)
        events = {}
        for noun in dict.fromkeys(kind.events.noun for kind in exposures):
            kinds = [kind for kind in exposures if kind.events.noun == noun]
            seen, means = _by_unit(kinds, later.names, later.cut_by_unit, later.within)
            expected = np.array([np.sum(step[:, draws] * factors, axis=0) for step in means])
            events[f"{noun}s"] = _Events(
                seen, rng.poisson(np.minimum(expected, 1e12)), later.as_last_period(kinds)
            )
        return events

    def rate_factors(self, fit: Estimate, names: pd.Index, draws: Array, rng: np.random.Generator) -> Array:
        """Each named unit's rate over the fleet's, under each of these `draws` of a `fit` of the past."""
        return 1.0


class MachineBacktester(InspectionBacktester):
    model: DelayTimeSystem

    def rate_factors(self, fit: Estimate, names: pd.Index, draws: Array, rng: np.random.Generator) -> Array:
        """A pooled fit learns each machine's rate from that machine's records before the cut, and from no later one."""
        if not self.model.pooled:
            return 1.0
        past = fit.own_records()
        assert isinstance(past, Histories)
        exposures = MachineChecker(self.model).exposures(fit, past)
        seen, means = _by_unit(exposures, names, pd.Series(-np.inf, names), np.array([np.inf]))
        return random_factors(fit.draws["rate_cv"][draws], rng, seen[0][:, None], means[0][:, draws])


def _by_unit(kinds: list[Exposure], names: pd.Index, cut: pd.Series, within: Array) -> tuple[Array, Array]:
    """The events of each named unit `within` each time of its `cut`: (times, units), and their means by draw."""
    seen = np.zeros((len(within), len(names)), int)
    means = np.zeros((*seen.shape, kinds[0].means.shape[1]))
    for kind in kinds:
        places = names.get_indexer(kind.unit)
        since = kind.time - cut.reindex(kind.unit).to_numpy()
        for step, longest in enumerate(within):
            rows = (places >= 0) & (since > 0) & (since <= longest)
            np.add.at(seen[step], places[rows], kind.seen[rows].astype(int))
            np.add.at(means[step], places[rows], kind.means[rows])
    return seen, means
