"""The back-test of a model of inspections: findings and failures after a cut, beside their predictions."""

from typing import Any

import numpy as np
import pandas as pd

from bayesrel.backtesting.follow_up import FUTURES, Backtester, FollowUp, predicted_for, watched_later
from bayesrel.inference.estimate import Estimate
from bayesrel.maths import Array
from bayesrel.zoo.delay_time.checking import InspectionChecker
from bayesrel.zoo.delay_time.stages import InspectionModel


class InspectionBacktester(Backtester):
    model: InspectionModel

    def follow_up(
        self, fit: Estimate, records: Any, cuts: Array, horizon: float, rng: np.random.Generator
    ) -> FollowUp:
        """What follows depends on the inspections, so each gap between two is predicted from the history up to it."""
        _, units, within = watched_later(fit, records, cuts, horizon)
        cut = pd.Series(cuts).groupby(records["unit"]).first()
        kinds: dict[str, list] = {}
        for part, weight in fit.members.values() or [(fit, 1.0)]:
            few = part.thinned(40)
            found = InspectionChecker.of(part.model).exposures(few, records)
            for noun in dict.fromkeys(kind.events.noun for kind in found):
                own = [kind for kind in found if kind.events.noun == noun]
                unit, time, seen, means = (
                    np.concatenate(each)
                    for each in zip(*((k.unit, k.time, k.seen, k.means) for k in own), strict=True)
                )
                since = time - cut[unit].to_numpy()
                counted = (since > 0) & (since <= within[:, None]) & np.isin(unit, units.units["unit"])
                futures = rng.poisson(
                    np.minimum(counted @ means, 1e12)[:, np.arange(round(weight * FUTURES)) % few.size]
                )
                kinds.setdefault(f"{noun}s", [counted @ seen.astype(int)]).append(futures)
                if noun == "failure":
                    failed = np.isin(units.units["unit"], unit[counted[-1] & (seen > 0)])
        place = units.units["place"].to_numpy()
        risk = predicted_for(fit, units, 40).hazard(place, np.full(len(place), within[0])).mean(axis=1)
        totals = {noun: (actual, np.hstack(futures)) for noun, (actual, *futures) in kinds.items()}
        return FollowUp(within, totals, pd.DataFrame({"count": 1, "failed": failed, "risk": risk}))
