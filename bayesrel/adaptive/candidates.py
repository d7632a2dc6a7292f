"""The plans from which a decision chooses. Each is the best for the mean of some of the draws."""

import hashlib
import math
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np

from bayesrel.adaptive.costing import rates_by_draw
from bayesrel.adaptive.lookahead import Lookahead
from bayesrel.adaptive.plan import Plan
from bayesrel.adaptive.plant import NEGLECT, Plant
from bayesrel.adaptive.simple import RuleSearch, SimpleRule
from bayesrel.adaptive.solver import Solver
from bayesrel.maths import Array

SHORT_LINES = 12
_FINE, _ROUGH, _COARSE = 5e-5, 1e-3, 3e-3
"""The tolerances: for known parameters and a few states; for a plan that is only one of several; and for a start."""
_MOST_LINES, _MOST_LINES_ALONE, _EFFORT, _SMALL = 300, 60, 70_000, 32
_PARTS = (16, ((0, 0.3), (0.6, 0.9), (0.9, 1))), (64, ((0, 0.3), (0.8, 1))), (math.inf, ((0.75, 1),))
"""By the most joint states: the ranges of the draws, from the cheapest, for which further plans are found."""


@dataclass(frozen=True, eq=False)
class Solution:
    """The best plan and the best simple rule for a `plant` with one draw, at some `prices`.

    The search for each starts from that of any solution `near` it.
    """

    plant: Plant
    prices: Array
    tolerance: float
    near: "Solution | None" = None

    @cached_property
    def rule(self) -> SimpleRule:
        never = SimpleRule.never(self.plant)
        return min([never, self.inspecting, self._search.by_age()], key=self._search.rate)

    @cached_property
    def plan(self) -> Plan:
        first = self.near.plan if self.near else self._first_plan()
        return self._solver(self.plant, self.tolerance).solve(first, self._most_lines)

    def _first_plan(self) -> Plan:
        """A system has many local optima, as when a unit is given up for good. So several solutions compete."""
        if len(self.plant.units) == 1:
            return self.inspecting.plan(self.plant)
        is_small = self.plant.states <= _SMALL
        solver = self._solver(self.plant, _ROUGH if is_small else _COARSE)
        rules = [self._search.caring_for_all(self.inspecting), self._search.first_guess()]
        plans = [rule.plan(self.plant) for rule in dict.fromkeys(rules)]
        if is_small:
            life = self.plant.shortest_life
            impatient = replace(self.plant, discount=self.plant.discount * (1 - 1 / (1 + 10 * life)))
            plans += [self._solver(impatient, _ROUGH).solve(plans[-1], self._most_lines // 3)]
        solved = [solver.solve(plan, self._most_lines // 3) for plan in plans]
        return min([*solved, self.inspecting.plan(self.plant)], key=solver.rate)

    @cached_property
    def short_plan(self) -> Plan:
        """A line that inspected more units would have too many outcomes to list."""
        plant = replace(self.plant, most_inspections=2) if len(self.plant.units) > 2 else self.plant
        return self._solver(plant, _COARSE).shortened(self.plan, SHORT_LINES)

    @cached_property
    def inspecting(self) -> SimpleRule:
        """The best of the rules that inspect."""
        return self._search.inspecting(self.near.inspecting if self.near else None)

    @cached_property
    def _search(self) -> RuleSearch:
        return RuleSearch(self.plant, self.prices)

    def _solver(self, plant: Plant, tolerance: float) -> Solver:
        return Solver(Lookahead(plant, with_neglect_barred(self.prices)), tolerance)

    @property
    def _most_lines(self) -> int:
        """The work grows with the square of the lines."""
        tasks = self.plant.tasks
        outcomes = sum(len(waits) * self.plant.outcomes(jobs).shape[-1] for jobs, waits in tasks.items())
        affordable = _EFFORT / math.sqrt(outcomes * self.plant.states)
        most = _MOST_LINES if len(self.plant.units) > 1 else _MOST_LINES_ALONE
        return int(min(affordable, most) * (1 if self.tolerance < _ROUGH else 0.4))


def with_neglect_barred(prices: Array) -> Array:
    """A system that is seen to be down must be repaired, even if its downtime has no price."""
    barred = prices.copy()
    barred[NEGLECT] = 10 * prices.sum()
    return barred


@dataclass(frozen=True)
class Candidates:
    """The solutions for a `plant` with all its draws, at the `stated` prices or at others."""

    plant: Plant = field(compare=False)
    stated: Array = field(compare=False)
    digest: str
    _others: dict[bytes, Solution] = field(default_factory=dict, compare=False)

    @classmethod
    def of(cls, plant: Plant, stated: Array) -> "Candidates":
        """A decision, its values of information and its work plan each set up the problem, and share its solutions."""
        digest = hashlib.sha256(repr((plant.hidden, plant.discount, plant.works.tolist())).encode())
        for unit in plant.units:
            chain = unit.chain
            for part in (
                chain.moves,
                chain.readings,
                chain.failed,
                chain.discrete,
                unit.start,
                unit.repair_success,
            ):
                digest.update(np.asarray(part).tobytes())
        digest.update(stated.tobytes())
        return _first_of_its_kind(cls(plant, stated, digest.hexdigest()))

    def at(self, prices: Array) -> list[Solution]:
        """The first is for the mean of all the draws. At other prices than those stated, it is the only one."""
        if np.array_equal(prices, self.stated):
            return self._as_stated
        central = self._as_stated[0]
        return [self._others.setdefault(prices.tobytes(), Solution(central.plant, prices, _ROUGH, central))]

    @cached_property
    def _as_stated(self) -> list[Solution]:
        if not any(np.ptp(unit.chain.moves, axis=-1).any() for unit in self.plant.units):
            tolerance = min(_FINE * math.ceil(self.plant.states / 16), _ROUGH / 2)
            return [Solution(self.plant.averaged(), self.stated, tolerance)]
        central = Solution(self.plant.averaged(), self.stated, _ROUGH)
        order = np.argsort(rates_by_draw(central.rule.plan(self.plant), self.plant) @ self.stated)
        solutions = [central]
        for low, high in next(parts for most, parts in _PARTS if self.plant.states <= most):
            draws = order[int(low * len(order)) : math.ceil(high * len(order))]
            solutions.append(Solution(self.plant.take(draws).averaged(), self.stated, _ROUGH, central))
        return solutions


@lru_cache(maxsize=4)
def _first_of_its_kind(candidates: Candidates) -> Candidates:
    return candidates
