import math
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from bayesrel.core.errors import InputError
from bayesrel.core.wording import duration, number
from bayesrel.decision.policy import Outcomes, Settings, Space, Span
from bayesrel.laws.process import Process
from bayesrel.laws.quadrature import legendre
from bayesrel.maths import Array
from bayesrel.zoo.degradation.futures import Reading
from bayesrel.zoo.degradation.policies.wear_limit import WearLimitAdviser, WearLimitPolicy, WearLimitRule
from bayesrel.zoo.degradation.processes.increments import Past
from bayesrel.zoo.degradation.processes.lattice import InspectedWear, WearLimits
from bayesrel.zoo.degradation.processes.wear import IncrementWear, State

_MOST_LIMITS, _INDEX_DRAWS = 400, 150


class AgeDependentLimit(WearLimitPolicy):
    """Read the wear at every interval, and replace past a limit that changes with the unit's age.

    A unit is replaced once the expected extra cost of running one more interval, per unit time, passes a threshold
    (Tang and Yu, 2015). That cost is averaged over the draws, and the threshold is optimised. For known parameters
    and a rising hazard, no other rule at this interval does better.
    """

    name = "age-dependent-limit"
    baseline_name = "replacing only failed units"

    hidden_failure: bool = True
    """A unit that has worn out is found only at the next inspection."""

    def check(self, process: Process) -> None:
        if not isinstance(process, IncrementWear):
            raise InputError(
                f"{self.name} needs wear-and-shock, or a gamma, Wiener or inverse Gaussian process."
            )
        super().check(process)

    def subject(self, process: Process) -> InspectedWear:
        watched = self.watched(process)
        return replace(watched, typical=watched.wear.thinned(_INDEX_DRAWS))

    def space(self, watched: InspectedWear) -> Space:
        """The unit of `threshold` is the cost rate of the inspections and of one planned replacement a median life."""
        worst = max(self.failure_cost, self.sudden_failure_cost or 0, 1e-9)
        top = max(min(2 * worst / max(self.preventive_cost, 1e-9), 1e3), 2)
        return {"interval": self.intervals(watched), "threshold": Span(np.geomspace(0.8, top, 8), 0.1, 1e4)}

    def ranges(self, watched: InspectedWear) -> dict[str, Span]:
        return {}

    def settings(self, watched: InspectedWear, /, **point: Any) -> Settings:
        interval, wear = point["interval"], watched.typical
        assert isinstance(wear, IncrementWear)
        distances, rates, life = _marginal_cost_rates(self, wear, interval)
        rate = self.preventive_cost / life + self.inspection_cost / interval + 1e-300
        limits = [np.interp(point["threshold"] * rate, row, distances) for row in rates]
        # Once every reading is past the limit, there are no later inspections.
        count = next((n + 1 for n, limit in enumerate(limits) if limit == 0), len(limits))
        return {"interval": interval, "limits": [float(wear.level_at(limit)) for limit in limits[:count]]}

    def baseline(self, watched: InspectedWear) -> Settings:
        return {"interval": self.interval or math.inf, "limits": [math.inf]}

    def outcomes(self, watched: InspectedWear, interval: float, limits: list[float]) -> Outcomes:
        return self.priced(watched, WearLimits(interval, tuple(limits), self.hidden_failure))


class AgeDependentLimitAdviser(WearLimitAdviser):
    policy: AgeDependentLimit

    def advice(self, settings: Settings, time_unit: str | None) -> str:
        interval, limits = settings["interval"], settings["limits"]
        if math.isinf(interval):
            return "Do not inspect: it does not pay."
        shown = np.unique(np.linspace(0, len(limits) - 1, 5).astype(int))
        steps = "; ".join(f"{number(limits[n])} at {number((n + 1) * interval)}" for n in shown)
        return f"Inspect every {duration(interval, time_unit)}. Replace past the limit for the unit's age: {steps}."


class AgeDependentLimitRule(WearLimitRule):
    policy: AgeDependentLimit

    def limit(self, ages: Array, reading: Reading) -> Array:
        limits = self.settings["limits"]
        return np.interp(ages / self.settings["interval"], np.arange(1, len(limits) + 1), limits)


@lru_cache(maxsize=8)
@np.errstate(all="ignore")
def _marginal_cost_rates(
    policy: AgeDependentLimit, wear: IncrementWear, interval: float
) -> tuple[Array, Array, float]:
    """Amounts of wear, the extra cost rate of running on from each at each inspection, and the median life."""
    life = wear.lifetime()
    oldest = np.median(np.minimum(life.rough_age_at(np.array([[7.0]])), 5 * life.median))
    ages = interval * np.arange(1, min(oldest / interval + 2, _MOST_LIMITS))[:, None, None]
    distances = wear.distance * (1 - np.linspace(1, 0.002, 60) ** 2)
    (nodes, weights), amounts = legendre(3), distances[:, None]
    # Unless the rate differs by unit or by age, the probability of wearing out is the same at every inspection.
    start = ages if wear.steps.varies or wear.power is not None else ages[:1]
    state = State(start, amounts, Past(wear.clock(start), amounts))
    worn = [wear.crossing(state, interval * share) for share in (*nodes, 1)]
    calm = [np.ones((len(ages), 1, 1))] * 4
    if wear.shocks is not None:
        spent = [wear.shocks.cumulative_hazard(ages + interval * share) for share in (0, *nodes, 1)]
        calm = [np.exp(-np.exp(wear.wear_effect * amounts) * (each - spent[0])) for each in spent[1:]]
    time: Array = interval * sum(weight * each for weight, each in zip(weights, calm, strict=False))
    down = interval * sum(weight * each * out for weight, each, out in zip(weights, calm, worn, strict=False))
    slower = policy.downtime_cost * (policy.failure_downtime - policy.preventive_downtime)
    extra = (policy._sudden_cost - policy.preventive_cost + slower) * (1 - calm[-1]) + calm[-1] * (
        policy.inspection_cost + (policy.failure_cost - policy.preventive_cost + slower) * worn[-1]
    )
    if policy.hidden_failure:
        extra, time = extra + policy.downtime_cost * down, time + 0 * down
    else:
        time = time - down
    rates = extra.mean(axis=-1) / np.maximum(time.mean(axis=-1), 1e-9 * interval)
    return distances, np.maximum.accumulate(rates, axis=1), float(np.median(life.median))
