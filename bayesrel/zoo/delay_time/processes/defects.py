"""The delay-time process of a complex system, whose defects arise as a Poisson process."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayesrel import maths
from bayesrel.laws.distributions import Weibull
from bayesrel.maths import Array
from bayesrel.zoo.delay_time.processes.inspected import CycleMeans, Inspected, Schedule, missed_inspections
from bayesrel.zoo.delay_time.processes.lags import MEMORY, Query, lag_terms, mixture
from bayesrel.zoo.delay_time.processes.phases import FINAL_HAZARD
from bayesrel.zoo.effects import random_rates


@dataclass(frozen=True, eq=False)
class Defects(Inspected):
    """Poisson defects at `rate`. Each becomes a breakdown after its `delay`, unless an inspection finds it.

    Machines' rates are gamma distributed about `rate`, with the coefficient of variation `rate_cv`.
    """

    noun = "a machine with many defects"
    failures_stop_the_clock = False

    rate: Array
    delay: Weibull
    detection: Array
    rate_cv: Array = None

    def highlights(self) -> dict[str, Array]:
        return {"mean_time_between_defects": 1 / self.rate, "mean_delay": self.delay.mean()}

    def mean_warning(self) -> Array:
        return self.delay.mean()

    def time_scales(self) -> tuple[float, float]:
        warning = float(np.median(self.delay.quantile(0.5)))
        return warning, 100 * warning

    def since_clean(self, time: Array) -> tuple[Array, Array, Array]:
        """For a unit rate, at a positive `time` after the machine was clean: the mean number of open defects,
        the mean number of breakdowns so far, and the rate of breakdowns.
        """
        shape, log_scale = self.delay.shape, maths.log(self.delay.scale)
        hazard = maths.exp(maths.minimum(maths.maximum(shape * (maths.log(time) - log_scale), -600.0), 600.0))
        power = 1 + 1 / shape
        shorter = maths.exp(log_scale + maths.gammaln(power) + maths.log_gammainc(power, hazard))
        failed = -maths.expm1(-hazard)
        return time * maths.exp(-hazard) + shorter, time * failed - shorter, failed

    def hazard_of(self, mean: Array, count: Array = 0, exposure: Array = 0) -> Array:
        """Minus the log of the probability of no event, where a unit rate would give `mean` events.

        The machine has shown `count` events, where a unit rate would have given `exposure`.
        """
        return random_rates.cumulative_hazard(self.rate * mean, self.rate_cv, count, self.rate * exposure)

    def rate_after(self, count: Array, exposure: Array) -> Array:
        """The mean rate of a machine that has shown `count` events over `exposure`."""
        return self.rate * random_rates.mean_factor(self.rate_cv, count, self.rate * exposure)

    def at_lags(self, which: int, sums: Sequence[Sequence[Query]]) -> Array:
        """Mixtures of one of the results of `since_clean`, of shape (sums, draws)."""
        terms = lag_terms({"sum": sums})
        table = self.since_clean(terms["lags"][:, None] + np.zeros(self.size))[which]
        return mixture(np.zeros((len(sums), self.size)), terms, "sum", table, self.detection)

    def over(self, ends: Array, inspected: Array) -> tuple[Array, Array]:
        """The mean defects found and breakdowns in periods with these `ends`, from a clean start at time 0."""
        clean, found, failed = [0.0], [], []
        for start, end, closes in zip([0.0, *ends], ends, inspected, strict=False):
            found.append([(clean, end, 1.0)] if closes else [])
            failed.append([(clean, end, 1.0), (clean, start, -1.0)])
            clean = [*clean, end][-MEMORY:] if closes else clean
        return self.rate * self.detection * self.at_lags(0, found), self.rate * self.at_lags(1, failed)

    def tally(self, schedule: Schedule) -> CycleMeans:
        """One interval of the steady state or, with no inspections, one unit of time."""
        if math.isinf(schedule.interval):
            return CycleMeans(1, 0, 0, 0, self.rate, 1)
        return self._in_batches(lambda batch: batch._steady(schedule.interval))

    def _steady(self, interval: float) -> CycleMeans:
        lasts = self.delay.age_at(FINAL_HAZARD) / interval + 1
        misses, probs = missed_inspections(self.detection, lasts, self.delay.shape)
        ends = self.delay.restricted_mean(interval * np.array([misses, misses + 1])[..., None])
        found = np.minimum((probs * (ends[1] - ends[0])).sum(axis=0), interval)
        failed = interval - found
        any_failure = -np.expm1(-self.hazard_of(failed))
        return CycleMeans(interval, 1, 0, self.rate * found, self.rate * failed, any_failure)
