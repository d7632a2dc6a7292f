"""The back-test of a health index: the failures after a cut, and the age of each, beside their predictions."""

from typing import Any

import numpy as np
import pandas as pd

from bayesrel.backtesting.baselines import Lines
from bayesrel.backtesting.failures import failures_of, followed_lives
from bayesrel.backtesting.follow_up import Backtester
from bayesrel.backtesting.outcome import FollowUp, predicted_for, steps
from bayesrel.inference.estimate import Estimate
from bayesrel.inference.remaining_life import remaining
from bayesrel.maths import Array
from bayesrel.records.nonparametric import first_passages
from bayesrel.zoo.degradation.models.health_index import HealthIndex


class HealthIndexBacktester(Backtester):
    model: HealthIndex

    def follow_up(
        self, fit: Estimate, records: Any, cuts: Array, horizon: float, rng: np.random.Generator
    ) -> FollowUp:
        # No level of the index is a failure, so a life ends only with its record.
        lives = first_passages(records, 1.0, np.inf)
        units, followed = followed_lives(fit, lives, rng)
        outcome = failures_of(fit, units, followed, steps(followed["time"].max(), horizon), rng)
        names = units.units["unit"]
        ages = units.units["age"].to_numpy()
        further = remaining(predicted_for(fit, units, 100), units.units["place"].to_numpy(), records.oldest)
        intervals = pd.DataFrame(
            ages[:, None] + further, pd.Index(names, name="unit"), ["lower", "predicted", "upper"]
        )
        intervals.insert(0, "actual", lives.table.set_index("unit")["lower"][names].to_numpy())
        lines = Lines.through(self.model.read(fit.own_records()).measured())  # type: ignore[attr-defined]
        to_failure = lines.ages_at(names, 1.0, 1.0) - ages
        intervals["baseline"] = ages + np.maximum(to_failure, 0)
        outcome = outcome.beside_lines(to_failure, followed["end"].to_numpy())
        # A unit that is still working past its interval is a miss too.
        is_scored = followed["failed"] | (intervals["actual"] > intervals["upper"])
        return outcome._replace(intervals=intervals[is_scored], quantity="its age at failure")
