"""Choose the period of each job, under limits on the spending and on the number of jobs in each."""

from typing import Any, NamedTuple

import numpy as np

from bayesrel.core import mixed_integer
from bayesrel.core.wording import counted, number
from bayesrel.decision.rule import TIE
from bayesrel.fleet.purse import Purse
from bayesrel.laws.process import evenly
from bayesrel.maths import Array

_RELAXED_PAIRS, _EXACT_PAIRS = 15_000, 600
"""How many pairs of a job and a period go into the linear programme, and into the mixed-integer one."""
_NODES, _SECONDS = 300, 10
_CLOSE_ENOUGH = 1e-3


class Limits(NamedTuple):
    """The `money` and the `room` for jobs in each period. Or else what a unit of each is worth there."""

    money: Array
    room: Array


class Solution(NamedTuple):
    """A `choice`, and a `bound` on the total weight of any."""

    choice: Array
    bound: float


class Programme(NamedTuple):
    """Jobs with these `costs`, each of which may be done from its `first` period on, for its `weights` by period.

    A weight of 0 bars a period. A choice gives the period of each job, and the number of periods stands for never.
    """

    weights: Array
    costs: Array
    first: Array

    @property
    def never(self) -> int:
        return self.weights.shape[1]

    def total(self, choice: Array) -> float:
        done = np.flatnonzero(choice < self.never)
        return float(self.weights[done, choice[done]].sum())

    def best(self, budget: Array, most: Array) -> Array:
        return self.solve(budget, most).choice

    def solve(self, budget: Array, most: Array, firm: Array = False) -> Solution:
        """The best of three choices, within a `budget` and so many jobs: one number for all periods, or one for each.

        The first ranks by what waiting loses. The second also counts what money is worth later, by the linear
        relaxation, which gives the bound too. The third solves exactly for the jobs that are nearest to the margins.
        In each, the jobs that are `firm` are done in the first period.
        """
        limits = Limits(*(np.broadcast_to(limit, self.never).astype(float) for limit in (budget, most)))
        programme = self._within(limits)
        free = Limits(*np.zeros((2, self.never)))
        held = np.where(np.broadcast_to(firm, len(self.costs)), 0, self.never)
        choice = programme._ranked(limits, free, held)
        bound = programme._bound(limits, free)
        if self.total(choice) >= bound * (1 - TIE):
            return Solution(choice, bound)
        worth = programme._worth(limits)
        bound = min(bound, programme._bound(limits, worth))
        choice = max(choice, programme._ranked(limits, worth, held), key=self.total)
        is_small = np.count_nonzero(programme.weights) <= _EXACT_PAIRS
        if not is_small and self.total(choice) >= bound * (1 - _CLOSE_ENOUGH):
            return Solution(choice, bound)
        exact = programme._exact(limits, worth, choice, held == 0)
        return Solution(max(choice, exact.choice, key=self.total), min(bound, exact.bound))

    def _within(self, limits: Limits) -> "Programme":
        """The programme with every period barred in which a job cannot be done, even alone."""
        able = (self.first[:, None] <= np.arange(self.never)) & (limits.room >= 1)
        able &= self.costs[:, None] <= limits.money * (1 + TIE)
        return self._replace(weights=np.where(able, self.weights, 0.0))

    def _net(self, worth: Limits) -> Array:
        """The weights, less the worth of what each job takes."""
        return np.where(
            self.weights > 0, self.weights - np.outer(self.costs, worth.money) - worth.room, -np.inf
        )

    def _bound(self, limits: Limits, worth: Limits) -> float:
        """Whatever the worth of the limits, no choice can beat buying them at that price."""
        bought = np.nan_to_num(np.concatenate(limits), posinf=0) @ np.concatenate(worth)
        return float(bought + self._net(worth).max(axis=1, initial=0).sum())

    def _ranked(self, limits: Limits, worth: Limits, held: Array) -> Array:
        """In each period in turn, after any jobs that are `held` there, those that would lose most by waiting."""
        choice = held.copy()
        net = np.pad(self._net(worth), ((0, 0), (0, 1)))
        best_from = np.maximum.accumulate(net[:, ::-1], axis=1)[:, ::-1]
        for period, (money, room) in enumerate(zip(*limits, strict=True)):
            here = choice == period
            purse = Purse(1, money, room)
            purse.spend(np.zeros(here.sum(), int), self.costs[here], np.ones(here.sum()))
            waiting = np.flatnonzero((choice == self.never) & (self.weights[:, period] > 0))
            loss = self.weights[waiting, period] - best_from[waiting, period + 1]
            shares = np.maximum(self.costs[waiting] / max(money, 1e-100) + 1 / max(room, 1), 1e-100)
            runs = np.zeros(len(waiting), int)
            paid = purse.pay(runs, self.costs[waiting], np.ones(len(waiting)), (loss / shares).__getitem__)
            choice[waiting[paid]] = period
        return choice

    def _worth(self, limits: Limits) -> Limits:
        """The shadow prices of the linear relaxation. Of very many jobs, a sample shares its part of the limits."""
        from scipy import optimize

        able = np.flatnonzero(self.weights.any(axis=1))
        able = able[
            np.argsort(self.weights[able].max(axis=1) / np.maximum(self.costs[able], 1e-100), kind="stable")
        ]
        size = len(able) * _RELAXED_PAIRS // int(np.count_nonzero(self.weights))
        sample = able[evenly(len(able), max(size, 1))]
        money_share = self.costs[sample].sum() / (self.costs[able].sum() or 1)
        model = self._model(sample, Limits(limits.money * money_share, limits.room * len(sample) / len(able)))
        solved = optimize.linprog(model.prices, model.matrix, model.most, method="highs-ipm")
        if not solved.success:
            return Limits(*np.zeros((2, self.never)))
        worth = np.maximum(-solved.ineqlin.marginals[len(sample) :], 0) * model.unit / model.scales
        return Limits(*worth.reshape(2, -1))

    def _exact(self, limits: Limits, worth: Limits, choice: Array, firm: Array) -> Solution:
        """Choose afresh for the jobs whose best two periods are nearest in net weight. The others keep theirs."""
        from scipy import optimize

        able = np.flatnonzero(self.weights.any(axis=1) & ~firm)
        if not len(able):
            return Solution(choice, np.inf)
        net = np.pad(self._net(worth)[able], ((0, 0), (0, 1)))
        regret = net.max(axis=1) - net[np.arange(len(able)), choice[able]]
        margin = np.where(regret > 0, 0, np.diff(np.sort(net, axis=1)[:, -2:])[:, 0])
        nearest = able[np.argsort(margin, kind="stable")]
        pairs = np.cumsum(np.count_nonzero(self.weights[nearest], axis=1))
        core = nearest[: max(np.searchsorted(pairs, _EXACT_PAIRS, side="right"), 30)]
        held = choice.copy()
        held[core] = self.never
        spent = self._spent(held)
        model = self._model(core, Limits(np.maximum(limits.money - spent.money, 0), limits.room - spent.room))
        solved = mixed_integer.solve(
            model.prices,
            integrality=1,
            bounds=optimize.Bounds(0, 1),
            constraints=optimize.LinearConstraint(model.matrix, ub=model.most),
            options={"node_limit": _NODES, "time_limit": _SECONDS, "mip_rel_gap": 1e-7},
        )
        if solved.x is None:
            return Solution(choice, np.inf)
        taken = solved.x > 0.5
        held[model.jobs[taken]] = model.periods[taken]
        bound = -solved.mip_dual_bound * model.unit if len(core) == len(able) and not firm.any() else np.inf
        # The solver meets a limit only to within its own tolerance.
        if np.any(self._spent(held).money > limits.money * (1 + TIE)):
            return Solution(choice, bound)
        return Solution(self._ranked(limits, worth, held), bound)

    def _spent(self, choice: Array) -> Limits:
        money = np.bincount(choice, self.costs, self.never + 1)
        return Limits(money[:-1], np.bincount(choice, minlength=self.never + 1)[:-1])

    def _model(self, jobs: Array, limits: Limits) -> "_Model":
        from scipy import sparse

        places, periods = np.nonzero(self.weights[jobs])
        weights = self.weights[jobs[places], periods]
        most = np.concatenate(limits)
        scales = np.where(np.isfinite(most) & (most > 0), most, 1.0)
        taken = np.concatenate([self.costs[jobs[places]], np.ones(len(places))])
        rows = np.concatenate([periods, self.never + periods])
        taken = np.where(np.isfinite(most[rows]), taken / scales[rows], 0.0)
        cells = np.append(places, len(jobs) + rows), np.tile(np.arange(len(places)), 3)
        matrix = sparse.coo_array(
            (np.append(np.ones(len(places)), taken), cells), (len(jobs) + len(most), len(places))
        )
        most = np.append(np.ones(len(jobs)), np.where(most > 0, 1.0, 0.0))
        return _Model(-weights / weights.max(), matrix, most, jobs[places], periods, weights.max(), scales)


class _Model(NamedTuple):
    """Minimise `prices` x, where `matrix` x is at `most` so much. Each x is one of the `jobs` in one of the `periods`.

    Its rows are the jobs, the money and the room. The prices count in `unit`, and the limits in their `scales`.
    """

    prices: Array
    matrix: Any
    most: Array
    jobs: Array
    periods: Array
    unit: float
    scales: Array


def unaffordable(costs: Array, budget: float, most: float = 1) -> list[str]:
    """A warning if some of the jobs that fall due, at these costs, can never be done within the largest `budget`."""
    dear = np.sum(costs > budget * (1 + TIE))
    if len(costs) and not most:
        return ["With 0 jobs in a period, nothing is done. Allow more, or leave the limit out."]
    if not dear:
        return []
    if dear == len(costs):
        return [
            f"The budget of {number(budget)} buys nothing: the cheapest job due costs {number(costs.min())}. "
            "The budget is for each period, and is not carried over. Raise it, or take longer periods."
        ]
    return [
        f"Never done, as each costs more than a whole period's budget: {counted(dear, 'job')}, of up to "
        f"{number(costs.max())}. The budget is not carried over: take longer periods, or fund these apart."
    ]
