"""The long-run cost of a plan for one class, under each draw."""

import math
from collections.abc import Mapping
from functools import cache, cached_property

import numpy as np

from bayesrel.laws.renewal import later_failures
from bayesrel.maths import Array
from bayesrel.site.borrowing import DRAWS, generator
from bayesrel.site.costs import Prices
from bayesrel.site.equipment import Equipment, Plan, Task
from bayesrel.site.modes import PartModel
from bayesrel.site.restarts import Rates, Restarts

_GRID_RATIO = 8
"""One table of the renewal function serves the intervals down to this fraction of its length."""
_LEVEL_ERROR = 0.1
_TILT_ERROR = 0.1
"""The sd of the error in a log rate of failures, and in its slope against the log of the interval.

They were set on simulated sites whose lives follow other laws, and whose assets differ. The manual has the check.
"""
_YEARS_AHEAD = 5
"""A part that is repaired and never renewed has no long run. It is costed over so many years from now."""


class Costing:
    """Costs are for a `year`, and for all the class's assets in service."""

    def __init__(
        self, equipment: Equipment, models: Mapping[str, PartModel], prices: Prices, year: float, seed: int
    ) -> None:
        self.equipment = equipment
        self.models = models
        self.year = year
        self.lives = {name: model.life for name, model in models.items()}
        self.rng = generator(seed, equipment.name)
        self.failure_costs = {
            name: price.draws(DRAWS, self.rng) for name, price in prices.failures.items() if price
        }
        self.job_costs = {name: price.draws(DRAWS, self.rng) for name, price in prices.jobs.items() if price}
        self._errors = self.rng.standard_normal((2, DRAWS))
        self._part_rate = cache(self._failure_rate)
        self._later = cache(lambda part, length: later_failures(self.lives[part], length))
        self._rates: dict[tuple[float, ...], Rates] = {}

    def cost(self, plan: Plan) -> Array:
        """With each task done on every asset."""
        jobs = self.rates(plan).jobs
        planned = sum(self.job_costs[task] * rate for task, rate in jobs.items())
        cost = self._asset_years * planned + sum(self.failure_cost_by_part(plan).values())
        if not np.isfinite(cost).all():
            raise ArithmeticError(f"some draws give no finite cost at the intervals {list(plan.values())}")
        return cost

    def failure_cost_by_part(self, plan: Plan) -> dict[str, Array]:
        failures = self.rates(plan).failures
        return {
            part: self._asset_years * self.failure_costs[part] * rate * self._model_error(part, plan)
            for part, rate in failures.items()
        }

    def _model_error(self, part: str, plan: Plan) -> Array:
        """A factor of mean 1 for what the fit cannot know: that its law of life is itself only near the truth.

        It grows as the plan takes the part to ages unlike today's.
        """
        intervals = np.array([self._interval(part, plan), self._interval(part, self.equipment.today)])
        planned, today = np.minimum(intervals, 2 * self.models[part].evidence.ages.reached())
        distance = math.log(planned / today)
        level, tilt = self._errors
        variance = _LEVEL_ERROR**2 + (_TILT_ERROR * distance) ** 2
        return np.exp(_LEVEL_ERROR * level + _TILT_ERROR * distance * tilt - variance / 2)

    def _interval(self, part: str, plan: Plan) -> float:
        task = self.equipment.renewing(part, plan)
        return math.inf if task is None else plan[task.name]

    def failures(self, plan: Plan) -> Array:
        return self._asset_years * sum(self.rates(plan).failures.values())

    @cached_property
    def _asset_years(self) -> float:
        return len(self.equipment.in_service) * self.year

    def rates(self, plan: Plan) -> Rates:
        """Those of one asset, in unit time."""
        key = tuple(plan[name] for name in self.equipment.tasks)
        if key not in self._rates:
            self._rates[key] = self._rates_of(plan)
        return self._rates[key]

    def _rates_of(self, plan: Plan) -> Rates:
        """Parts on a calendar are independent, and have a formula. Those that restart each other are simulated."""
        tasks = [task for task in self.equipment.tasks.values() if plan[task.name] < math.inf]
        linked = self._linked_parts(tasks)
        jobs = {task.name: self._job_rate(task, plan) for task in tasks}
        failures = {part: self._part_rate(part, self._interval(part, plan)) for part in self.models}
        if not linked:
            return Rates(jobs, failures)
        simulated = self._restarts.rates(linked, [task for task in tasks if task.parts & linked], plan)
        return Rates(jobs | simulated.jobs, failures | simulated.failures)

    def _linked_parts(self, tasks: list[Task]) -> frozenset[str]:
        groups = [task.parts for task in tasks if task.today.by_age]
        groups += [part.renewers | {part.name} for part in self.equipment.parts.values() if part.renewers]
        return frozenset().union(*groups)

    @cached_property
    def _restarts(self) -> Restarts:
        return Restarts(self.equipment, self.models, self.rng)

    def _job_rate(self, task: Task, plan: Plan) -> float:
        covered = max((1 / plan[larger.name] for larger in self.equipment.covering(task)), default=0.0)
        return max(1 / plan[task.name] - covered, 0.0)

    @np.errstate(all="ignore")
    def _failure_rate(self, part: str, interval: float) -> Array:
        """That of a part which is renewed at every `interval` of the calendar."""
        life = self.lives[part]
        evidence = self.models[part].evidence
        if evidence.repaired and math.isinf(interval):
            ages = np.quantile(evidence.present, np.linspace(0.05, 0.95, 10))[:, None]
            ahead = _YEARS_AHEAD * self.year
            return (
                np.mean(life.cumulative_hazard(ages + ahead) - life.cumulative_hazard(ages), axis=0) / ahead
            )
        if evidence.repaired:
            return life.cumulative_hazard(interval) / interval
        if math.isinf(interval):
            return 1 / life.mean()
        return (life.cdf(interval) + self._later_failures(part, interval)) / interval

    def _later_failures(self, part: str, interval: float) -> Array:
        length = self.year * _GRID_RATIO ** math.ceil(math.log(interval / self.year, _GRID_RATIO))
        if self.lives[part].cdf(length).mean() < 1e-3:
            return 0.0
        table = self._later(part, length)
        place = interval / length * (len(table) - 1)
        below = min(int(place), len(table) - 2)
        return table[below] + (place - below) * (table[below + 1] - table[below])
