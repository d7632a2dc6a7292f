"""Point-based policy iteration, which improves, grows and shortens a plan, and costs each trial exactly.

No well-kept Python library solves these problems with waits of many steps, or for a long-run cost rate.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from bayesrel.adaptive.costing import Followed
from bayesrel.adaptive.lookahead import DOUBT, Lookahead, Values
from bayesrel.adaptive.plan import JOBS, Line, Plan, Task
from bayesrel.maths import Array

_MOST_ROUNDS, _MOST_IDLE_ROUNDS, _FEWEST_NEW_LINES = 30, 3, 12
_SCOUTS, _NEAR, _FAR = 100, 3, 8
"""The most paths that are scouted in a round, and their steps: at first, and once a round has gained nothing."""
_NOTHING_GAINED = 1e-8
"""A share of the cost that is within numerical error."""


@dataclass(frozen=True, eq=False)
class Trial:
    """A plan that is `followed` on a plant with one draw, at some `prices`."""

    followed: Followed
    prices: Array

    @property
    def plan(self) -> Plan:
        return self.followed.plan

    @cached_property
    def rate(self) -> float:
        return float(self.followed.rates[0] @ self.prices)

    @cached_property
    def values(self) -> Values:
        order = np.argsort(-self.followed.visits[0].sum(axis=1))
        return Values(self.followed.values(self.prices)[0], self.rate, order)

    @cached_property
    def link_beliefs(self) -> Array:
        """How often each link is taken in each state. A last link stands for the start."""
        links = self.followed.link_beliefs[0]
        plant = self.followed.plant
        return np.vstack([links, (1 - plant.discount) * plant.start])

    @property
    def targets(self) -> Array:
        return np.append(self.plan.targets, 0)


@dataclass(frozen=True, eq=False)
class Solver:
    """Finds plans by a `lookahead`. A change of under the share `tolerance` in the cost is of no account."""

    lookahead: Lookahead
    tolerance: float
    rng: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))

    def solve(self, first: Plan, most_lines: int) -> Plan:
        """Improve on a `first` plan, which stops growing at about `most_lines`."""
        trial = self._trial(first.lines)
        idle_rounds = 0
        for _ in range(_MOST_ROUNDS):
            before = trial.rate
            trial = self._improved(trial)
            if len(trial.plan) < most_lines:
                trial = self._grown(trial, _FAR if idle_rounds else _NEAR)
            idle_rounds = idle_rounds + 1 if trial.rate >= before * (1 - self.tolerance) else 0
            if idle_rounds == (_MOST_IDLE_ROUNDS if len(trial.plan) < most_lines else 1):
                break
        return self._with_rare_links_set(self._trimmed(trial))

    def shortened(self, plan: Plan, most_lines: int) -> Plan:
        """The best plan that can be found near this one, with at most so many lines and only the plant's own tasks."""
        trial = self._trial(plan.lines)
        is_barred = [line.task.jobs not in self.lookahead.plant.tasks for line in plan.lines]
        if any(is_barred):
            allowed = self.lookahead.best_lines(trial.followed.visits[0], trial.values)[0]
            lines = [
                new if barred else old
                for old, new, barred in zip(plan.lines, allowed, is_barred, strict=True)
            ]
            trial = self._trial(self.solve(Plan.of(lines), 3 * most_lines).lines)
        elif len(plan) <= most_lines:
            return plan
        while len(trial.plan) > most_lines:
            trial = self._cut(trial, max(most_lines, len(trial.plan) * 4 // 5))
        return self.solve(trial.plan, 0)

    def rate(self, plan: Plan) -> float:
        return self._trial(plan.lines).rate

    def _trial(self, lines: Sequence[Line], start: int = 0) -> Trial:
        return Trial(Followed(Plan.of(lines, start), self.lookahead.plant), self.lookahead.prices)

    def _improved(self, trial: Trial) -> Trial:
        """Give each line the best task and links for the mean belief with which it is reached."""
        visits = trial.followed.visits[0]
        better, table = self.lookahead.best_lines(visits, trial.values)
        gains = ((trial.values.table - table) * visits).sum(axis=1)
        order = np.argsort(-gains)

        def changed(count: int) -> Trial:
            lines = list(trial.plan.lines)
            for place in order[:count]:
                lines[place] = better[place]
            return self._trial(lines)

        return _as_many_as_help(trial, changed, int(np.sum(gains > _NOTHING_GAINED * trial.rate)))

    def _grown(self, trial: Trial, reach: int) -> Trial:
        """Add lines for the busiest links whose beliefs no line serves well, with scouts that go `reach` steps."""
        count = max(len(trial.plan) // 2, _FEWEST_NEW_LINES)
        spare, values = self._scouted(trial, reach)
        beliefs = trial.link_beliefs
        busiest = np.argsort(-beliefs.sum(axis=1))[: 10 * count]
        new, table = self.lookahead.best_lines(beliefs[busiest[: 3 * count]], values)
        present = (beliefs * values.table[trial.targets]).sum(axis=1)
        savings = present - table @ beliefs.T
        chosen = _most_useful(savings[:, busiest], count, 10 * _NOTHING_GAINED * trial.rate)

        def changed(count: int) -> Trial:
            offered = savings[chosen[:count]]
            is_better = offered.max(axis=0) > _NOTHING_GAINED * trial.rate * beliefs.sum(axis=1)
            targets = np.where(is_better, len(values.table) + offered.argmax(axis=0), trial.targets)
            added = [new[place] for place in chosen[:count]]
            return self._trial([*trial.plan.relinked(targets[:-1]), *spare, *added], targets[-1])

        return _as_many_as_help(trial, changed, len(chosen))

    def _scouted(self, trial: Trial, reach: int) -> tuple[list[Line], Values]:
        """Lines for beliefs a few steps off the plan's paths, and the values of the plan's lines followed by those.

        A look one step ahead would miss a job that pays only with another after it.
        """
        weights = np.sqrt(trial.link_beliefs.sum(axis=1))
        scouts = min(_SCOUTS, 15 * len(self.lookahead.plant.units) ** 2)
        beliefs = trial.link_beliefs[self.rng.choice(len(weights), scouts, p=weights / weights.sum())]
        layers = []
        for _ in range(reach):
            places = (beliefs @ trial.values.table.T).argmin(axis=1)
            tasks = [self._varied(trial.plan.lines[place].task) for place in places]
            beliefs = np.array(list(map(self._after, beliefs, tasks)))
            layers.append(beliefs)
        spare: list[Line] = []
        values = trial.values
        for beliefs in [self.lookahead.plant.sure_beliefs, *reversed(layers)]:
            lines, table = self.lookahead.best_lines(beliefs, values)
            distinct = {line: row for row, line in enumerate(lines)}
            spare += distinct
            values = values._replace(table=np.vstack([values.table, table[list(distinct.values())]]))
        return spare, values

    def _varied(self, task: Task) -> Task:
        """The task with up to two jobs changed at random, and a wait near its own, if the plant allows that."""
        jobs = list(task.jobs)
        for _ in range(self.rng.integers(3)):
            jobs[self.rng.integers(len(jobs))] = JOBS[self.rng.integers(len(JOBS))]
        waits = self.lookahead.plant.tasks.get(tuple(jobs))
        if waits is None:
            return task
        wanted = (task.wait + 1) * self.rng.lognormal(0, 0.5) - 1
        return Task(waits[np.abs(np.subtract(waits, wanted)).argmin()], tuple(jobs))

    def _after(self, belief: Array, task: Task) -> Array:
        """The belief after a random outcome."""
        plant = self.lookahead.plant
        seen = (belief @ plant.effect(task).moves[0]) * plant.outcomes(task.jobs)[0].T
        running = np.cumsum(seen.sum(axis=1))
        after = seen[np.searchsorted(running, self.rng.random() * running[-1])]
        return after / after.sum() if after.any() else belief

    def _trimmed(self, trial: Trial) -> Trial:
        """The trial without the lines that it hardly needs."""
        allowed = trial.rate * (1 + self.tolerance)
        dropped = len(trial.plan) // 2
        while dropped:
            shorter = self._cut(trial, len(trial.plan) - dropped)
            if shorter.rate <= allowed:
                trial = shorter
            dropped = min(dropped if shorter is trial else dropped // 2, len(trial.plan) // 2)
        return trial

    def _with_rare_links_set(self, trial: Trial) -> Plan:
        """A link that is never taken costs nothing wherever it leads. Real units may take it, so it must make sense."""
        beliefs = trial.link_beliefs[:-1]
        is_rare = beliefs.sum(axis=1) < _NOTHING_GAINED * beliefs.sum()
        shown = trial.followed.link_chances[0]
        best = ((beliefs + DOUBT * beliefs.sum() * shown) @ trial.values.table.T).argmin(axis=1)
        return Plan.of(trial.plan.relinked(np.where(is_rare, best, trial.plan.targets)))

    def _cut(self, trial: Trial, count: int) -> Trial:
        """Keep at most `count` lines. The links to the others lead to the best of those."""
        costs = trial.link_beliefs @ trial.values.table.T
        kept = _most_needed(costs, count)
        targets = np.where(np.isin(trial.targets, kept), trial.targets, kept[costs[:, kept].argmin(axis=1)])
        return self._improved(self._trial(trial.plan.relinked(targets[:-1]), targets[-1]))


def _as_many_as_help(trial: Trial, changed: Callable[[int], Trial], count: int) -> Trial:
    """Changes that each help may hinder each other. If the best `count` of them do, try fewer."""
    while count:
        other = changed(count)
        if other.rate < trial.rate:
            return other
        count //= 3
    return trial


def _most_useful(savings: Array, count: int, least: float) -> list[int]:
    """Up to `count` rows, each of which adds most to the best `savings` in each column so far, and over `least`."""
    further = np.maximum(savings, 0)
    chosen: list[int] = []
    while len(chosen) < count and (totals := further.sum(axis=1)).max() > least:
        chosen.append(int(totals.argmax()))
        served = np.flatnonzero(further[chosen[-1]])
        further[:, served] = np.maximum(further[:, served] - further[chosen[-1], served], 0)
    return chosen


def _most_needed(costs: Array, count: int) -> Array:
    """The `count` columns left by dropping, in turn, that which adds least to the lowest `costs` of the rows."""
    costs = costs.copy()
    rows = np.arange(len(costs))
    dropped = np.zeros(costs.shape[1], bool)
    two_best = np.argpartition(costs, 1, axis=1)[:, :2]
    for _ in range(len(dropped) - count):
        margins = costs[rows, two_best[:, 1]] - costs[rows, two_best[:, 0]]
        losses = np.bincount(two_best[:, 0], margins, len(dropped))
        column = np.where(dropped, np.inf, losses).argmin()
        dropped[column] = True
        costs[:, column] = np.inf
        stale = (two_best == column).any(axis=1)
        two_best[stale] = np.argpartition(costs[stale], 1, axis=1)[:, :2]
    return np.flatnonzero(~dropped)
