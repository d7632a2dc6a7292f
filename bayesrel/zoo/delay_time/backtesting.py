"""The back-test of a model of inspections: findings and failures after a cut, beside their predictions."""

from typing import Any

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


class InspectionBacktester(Backtester):
    model: InspectionModel

    def follow_up(
        self, fit: Estimate, records: Any, cuts: Array, horizon: float, rng: np.random.Generator
    ) -> FollowUp:
        """What follows depends on the inspections, so each gap between two is predicted from the history up to it."""
        _, units, within = watched_later(fit, records, cuts, horizon)
        names = pd.Index(units.units["unit"])
        cut = pd.Series(cuts).groupby(records["unit"]).first()
        actual: dict[str, Array] = {}
        futures: dict[str, list[Array]] = {}
        free_totals: dict[str, Array] = {}
        for part, weight in fit.members.values() or [(fit, 1.0)]:
            few = part.thinned(DRAWS)
            draws = np.arange(round(weight * FUTURES)) % few.size
            factors = InspectionBacktester.of(part.model).rate_factors(few, names, draws, rng)
            exposures = InspectionChecker.of(part.model).exposures(few, records)
            for noun in dict.fromkeys(kind.events.noun for kind in exposures):
                kinds = [kind for kind in exposures if kind.events.noun == noun]
                seen, means = _by_unit(kinds, names, cut, within)
                expected = np.array([np.sum(step[:, draws] * factors, axis=0) for step in means])
                actual.setdefault(f"{noun}s", seen)
                free_totals[f"{noun}s"] = _as_last_period(kinds, records, cuts, names, within)
                futures.setdefault(f"{noun}s", []).append(rng.poisson(np.minimum(expected, 1e12)))
        place = units.units["place"].to_numpy()
        risk = predicted_for(fit, units, DRAWS).hazard(place, np.full(len(place), within[0])).mean(axis=1)
        totals = {noun: (seen.sum(axis=1), np.hstack(futures[noun])) for noun, seen in actual.items()}
        failed = actual["failures"][-1] > 0
        ranked = pd.DataFrame({"count": 1, "failed": failed, "risk": risk})
        outcome = FollowUp(within, totals, ranked, baseline_totals=free_totals)
        return outcome.ranked_by_record(fit.own_records(), units.units)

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


def _as_last_period(
    kinds: list[Exposure], records: Histories, cuts: Array, names: pd.Index, within: Array
) -> Array:
    cut = pd.Series(cuts).groupby(records["unit"]).first()
    times = np.concatenate([kind.time - cut.reindex(kind.unit).to_numpy() for kind in kinds])
    events = np.concatenate([kind.seen for kind in kinds])
    followed = records.table["unit"].isin(names).to_numpy()
    return Stretches.of_log(records, cuts).as_last_period(times, events, followed, within)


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
