"""Choose the period of each job, under a limit on the spending or on the number of jobs in each."""

from typing import NamedTuple

import numpy as np

from bayesrel.core import mixed_integer
from bayesrel.core.wording import counted, number
from bayesrel.maths import Array

_CORE, _NODES = 600, 300


class Programme(NamedTuple):
    """Jobs with these `costs`, each of which may be done from its `first` period on, for its `weights` by period.

    A choice gives the period of each job. The number of periods stands for never.
    """

    weights: Array
    costs: Array
    first: Array

    def by_ratio(self, budget: float, most: float, held: Array = None) -> tuple[Array, Array]:
        """In each period in turn, the jobs of most weight for their share of the limits, after any that are `held`.

        The second result is how near each job came to the margin of a period, in places.
        """
        count, periods = self.weights.shape
        choice, nearness = np.full(count, periods) if held is None else held.copy(), np.full(count, np.inf)
        shares = np.maximum(self.costs / max(budget, 1e-300) + 1 / max(most, 1), 1e-300)
        for period in range(periods):
            waiting = np.flatnonzero(
                (choice == periods) & (self.first <= period) & (self.costs <= budget * (1 + 1e-9))
            )
            waiting = ranked = waiting[
                np.argsort(-self.weights[waiting, period] / shares[waiting], kind="stable")
            ]
            margin = None
            while True:
                money, room = (
                    budget * (1 + 1e-9) - self.costs[choice == period].sum(),
                    most - np.sum(choice == period),
                )
                waiting = waiting[self.costs[waiting] <= money]
                taken = int(min(np.searchsorted(np.cumsum(self.costs[waiting]), money, side="right"), room))
                choice[waiting[:taken]], waiting, margin = (
                    period,
                    waiting[taken:],
                    taken if margin is None else margin,
                )
                if not taken:
                    break
            nearness[ranked] = np.minimum(nearness[ranked], np.abs(np.arange(len(ranked)) - margin))
        return choice, nearness

    def total(self, choice: Array) -> float:
        return float(np.pad(self.weights, ((0, 0), (0, 1)))[np.arange(len(choice)), choice].sum())

    def best(self, budget: float, most: float) -> Array:
        """The choice of most weight. Of very many jobs, those far from every margin keep their place `by_ratio`."""
        from scipy import optimize, sparse

        (choice, nearness), periods = self.by_ratio(budget, most), self.weights.shape[1]
        if np.all((choice == self.first) | np.isinf(nearness)):
            return choice
        core = np.argsort(nearness, kind="stable")[: max(_CORE // periods, 30)]
        job, period = np.nonzero(self.first[core, None] <= np.arange(periods))
        held, variables = choice.copy(), np.arange(len(job))
        held[core] = periods

        def at_most(limit: Array, rows: Array, amounts: Array) -> optimize.LinearConstraint:
            matrix = sparse.coo_array(
                (amounts * np.ones(len(job)), (rows, variables)), (len(limit), len(job))
            )
            return optimize.LinearConstraint(matrix, ub=limit)

        scale, weights = self.costs[core].max() or 1.0, self.weights[core[job], period]
        money, room = (
            budget - np.bincount(held, self.costs, periods + 1)[:-1],
            most - np.bincount(held, minlength=periods + 1)[:-1],
        )
        taken = mixed_integer.minimise(
            -weights / weights.max(),
            integrality=1,
            bounds=optimize.Bounds(0, 1),
            constraints=[
                at_most(np.ones(len(core)), job, 1),
                at_most(np.maximum(money, 0) / scale, period, self.costs[core[job]] / scale),
                at_most(room, period, 1),
            ],
            options={"node_limit": _NODES, "mip_rel_gap": 1e-7},
        )
        if taken is not None:
            held[core[job[taken > 0.5]]] = period[taken > 0.5]
        # The solver meets a limit only to within its own tolerance.
        if np.bincount(held, self.costs, periods + 1)[:-1].max() > budget * (1 + 1e-9):
            return choice
        return max(choice, self.by_ratio(budget, most, held)[0], key=self.total)


def unaffordable(costs: Array, budget: float, most: float = 1) -> list[str]:
    """A warning if some of the jobs that fall due, at these costs, can never be done."""
    dear = np.sum(costs > budget * (1 + 1e-9))
    if len(costs) and not most:
        return ["With 0 jobs in a period, nothing is done. Allow more, or leave the limit out."]
    if dear and dear == len(costs):
        return [
            f"The budget of {number(budget)} buys nothing: the cheapest job due costs {number(costs.min())}. "
            "The budget is for each period, and is not carried over. Raise it, or take longer periods."
        ]
    return [
        f"Never done, as each costs more than a whole period's budget: {counted(dear, 'job')}, of up to "
        f"{number(costs.max(initial=0))}. The budget is not carried over: take longer periods, or fund these apart."
    ] * bool(dear)
