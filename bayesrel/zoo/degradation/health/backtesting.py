"""The back-test of a health index: the failures after a cut, and the age of each, beside their predictions."""

from typing import Any

import numpy as np
import pandas as pd

from bayesrel.backtesting.baselines import Lines
from bayesrel.backtesting.failures import failures_of, with_ends
from bayesrel.backtesting.follow_up import Backtester
from bayesrel.backtesting.outcome import FollowUp, among, predicted_for, steps
from bayesrel.inference.estimate import Estimate
from bayesrel.inference.remaining_life import remaining
from bayesrel.maths import Array
from bayesrel.zoo.degradation.models.health_index import HealthIndex


class HealthIndexBacktester(Backtester):
    model: HealthIndex

    def follow_up(
        self, fit: Estimate, records: Any, cuts: Array, horizon: float, rng: np.random.Generator
    ) -> FollowUp:
        ends = pd.DataFrame(
            {"age": records["time"][records.closes], "failed": records.unit_failed},
            records["unit"][records.opens],
        )
        serving = fit.units_in_service(fit.own_records())
        further = (ends["age"] - serving.units.set_index("unit")["age"]).dropna()
        units = among(serving, further.index[further > 0])
        names = units.units["unit"]
        place = units.units["place"].to_numpy()
        followed = pd.DataFrame({"place": place, "time": further[names], "failed": ends["failed"][names]})
        followed = with_ends(followed, rng)
        outcome = failures_of(fit, units, followed, steps(followed["time"].max(), horizon), rng)
        lives = remaining(predicted_for(fit, units, 100), place, records.oldest)
        ages = units.units["age"].to_numpy()[:, None] + lives
        intervals = pd.DataFrame(ages, pd.Index(names, name="unit"), ["lower", "predicted", "upper"])
        intervals.insert(0, "actual", ends["age"][names].to_numpy())
        lines = Lines.through(self.model.read(fit.own_records()).measured())  # type: ignore[attr-defined]
        to_failure = lines.ages_at(names, 1.0, 1.0) - units.units["age"].to_numpy()
        intervals["baseline"] = units.units["age"].to_numpy() + np.maximum(to_failure, 0)
        outcome = outcome.beside_lines(to_failure, followed["end"].to_numpy())
        # A unit that is still working past its interval is a miss too.
        is_scored = followed["failed"] | (intervals["actual"] > intervals["upper"])
        return outcome._replace(intervals=intervals[is_scored], quantity="its age at failure")
