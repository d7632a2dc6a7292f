"""The money and the room for jobs that are left in a period, in each of many simulated fleets."""

from collections.abc import Callable

import numpy as np

from bayesrel.decision.rule import TIE
from bayesrel.maths import Array


class Purse:
    def __init__(self, runs: int, budget: float, jobs: float) -> None:
        self.money = np.full(runs, budget * (1 + TIE))
        self.room = np.full(runs, jobs, float)

    def pay(self, runs: Array, prices: Array, jobs: Array, priority: Callable[[Array], Array]) -> Array:
        """Whether each request is met. It is in one of the `runs`, and takes the room of so many `jobs`.

        They go by the `priority` of their positions, and one that does not fit is passed over.
        """
        asked = self._by_run(runs, prices) <= self.money
        paid = (asked & (self._by_run(runs, jobs) <= self.room))[runs]
        self.spend(runs[paid], prices[paid], jobs[paid])
        rivals = np.flatnonzero(~paid & self._fit(runs, prices, jobs))
        if not len(rivals):
            return paid
        priorities = priority(rivals)
        # Of a long queue, only the head need be sorted. By the time that it is served, little else can fit.
        enough = min(np.maximum(self.money, 0).sum() / max(prices[rivals].mean(), 1e-100), self.room.sum())
        head = np.ones(len(rivals), bool)
        if 4 * enough + 4 < len(rivals):
            rank = len(rivals) - int(2 * enough) - 1
            head = priorities >= np.partition(priorities, rank)[rank]
        for part in (head, ~head):
            queue = rivals[part]
            fits = self._fit(runs[queue], prices[queue], jobs[queue])
            queue = queue[fits]
            self._serve(queue[np.lexsort([-priorities[part][fits], runs[queue]])], runs, prices, jobs, paid)
        return paid

    def spend(self, runs: Array, prices: Array, jobs: Array) -> None:
        self.money -= self._by_run(runs, prices)
        self.room -= self._by_run(runs, jobs)

    def _serve(self, queue: Array, runs: Array, prices: Array, jobs: Array, paid: Array) -> None:
        """Go down a queue, sorted by run, whose requests each fit alone."""
        while len(queue):
            run = runs[queue]
            opens = np.append(True, run[1:] != run[:-1])
            fits = _running_sums(prices[queue], opens) <= self.money[run]
            fits &= _running_sums(jobs[queue], opens) <= self.room[run]
            served = queue[fits | opens]
            paid[served] = True
            self.spend(runs[served], prices[served], jobs[served])
            queue = queue[~(fits | opens)]
            queue = queue[self._fit(runs[queue], prices[queue], jobs[queue])]

    def _fit(self, runs: Array, prices: Array, jobs: Array) -> Array:
        return (prices <= np.maximum(self.money, 0)[runs]) & (jobs <= self.room[runs])

    def _by_run(self, runs: Array, amounts: Array) -> Array:
        return np.bincount(runs, amounts, len(self.money))


def _running_sums(amounts: Array, opens: Array) -> Array:
    """Sums that start afresh wherever a run `opens`."""
    sums = np.cumsum(amounts)
    return sums - (sums - amounts)[opens][np.cumsum(opens) - 1]
