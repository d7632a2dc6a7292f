"""The plans from which a decision chooses. Each is the best for the mean of some of the draws."""

import hashlib
import math
from dataclasses import dataclass, field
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
_FINE, _ROUGH = 5e-5, 1e-3
"""The tolerances for known parameters, and for a plan that is only one of several."""
_MOST_LINES, _MOST_LINES_ALONE, _EFFORT = 300, 60, 70_000
_TAILS, _TAILS_IF_LARGE, _LARGE = ((0, 0.3), (0.6, 0.9), (0.9, 1)), ((0.75, 1),), 64
"""The ranges of the draws, from the cheapest, for which further plans are found."""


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
        return min([never, self._inspecting, self._search.by_age()], key=self._search.rate)

    @cached_property
    def plan(self) -> Plan:
        first = (
            self.near.plan if self.near else self._search.caring_for_all(self._inspecting).plan(self.plant)
        )
        return self._solver().solve(first, self._most_lines)

    @cached_property
    def short_plan(self) -> Plan:
        return self._solver().shortened(self.plan, SHORT_LINES)

    @cached_property
    def _inspecting(self) -> SimpleRule:
        return self._search.inspecting(self.near._inspecting if self.near else None)

    @cached_property
    def _search(self) -> RuleSearch:
        return RuleSearch(self.plant, self.prices)

    def _solver(self) -> Solver:
        return Solver(Lookahead(self.plant, with_neglect_barred(self.prices)), self.tolerance)

    @property
    def _most_lines(self) -> int:
        """The work grows with the square of the lines."""
        tasks = self.plant.tasks
        outcomes = sum(len(waits) * self.plant.outcomes(jobs).shape[-1] for jobs, waits in tasks.items())
        affordable = _EFFORT / math.sqrt(outcomes * self.plant.states)
        most = _MOST_LINES if len(self.plant.units) > 1 else _MOST_LINES_ALONE
        return int(min(affordable, most) * (1 if self.tolerance == _FINE else 0.4))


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
            return [Solution(self.plant.averaged(), self.stated, _FINE if self.plant.size == 1 else _ROUGH)]
        central = Solution(self.plant.averaged(), self.stated, _ROUGH)
        order = np.argsort(rates_by_draw(central.rule.plan(self.plant), self.plant) @ self.stated)
        solutions = [central]
        for low, high in _TAILS if self.plant.states <= _LARGE else _TAILS_IF_LARGE:
            draws = order[int(low * len(order)) : math.ceil(high * len(order))]
            solutions.append(Solution(self.plant.take(draws).averaged(), self.stated, _ROUGH, central))
        return solutions


@lru_cache(maxsize=4)
def _first_of_its_kind(candidates: Candidates) -> Candidates:
    return candidates
