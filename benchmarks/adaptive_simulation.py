"""Monte Carlo of an adaptive plan on a known truth. It shares no code with the package.

A plan is the `settings` of a decision. A unit's states run from new, which is 0, to failed, which is the last.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

JOBS = ("nothing", "inspect", "repair")
NOTHING, INSPECT, REPAIR = range(3)


@dataclass(frozen=True)
class Unit:
    """Give `moves`, the chances [from, to] of one step; or `rates`, at which each working grade goes to the next.

    `readings` holds the chances [state, reading], and `start` those of the first state.
    """

    readings: Sequence
    inspection_cost: float
    preventive_cost: float
    failure_cost: float | None = None
    repair_success: float = 1.0
    start: Sequence | None = None
    moves: Sequence | None = None
    rates: Sequence | None = None

    @property
    def failed_state(self):
        return len(self.readings) - 1


@dataclass(frozen=True)
class Problem:
    """`works` maps which units work, [unit, episode], to whether the system does. All units move, or all have rates."""

    units: Sequence[Unit]
    works: Callable = lambda working: working.all(axis=0)
    hidden_failure: bool = False
    downtime_cost: float = 0.0
    setup_cost: float = 0.0
    discount_rate: float = 0.0


@dataclass(frozen=True)
class History:
    """The discounted cost and the share of time down, each [step, episode]."""

    costs: np.ndarray
    down: np.ndarray


def at_least(count):
    return lambda working: working.sum(axis=0) >= count


def draw(chances, rows, rng):
    """A column of `chances` for each of `rows`."""
    limits = np.cumsum(chances, axis=1)
    uniform = rng.random(len(rows))
    columns = np.zeros(len(rows), dtype=int)
    for limit in limits.T[:-1]:
        columns += uniform >= limit[rows]
    return columns


def first_states(unit, episodes, rng):
    new = np.zeros(episodes, dtype=int)
    if unit.start is None:
        return new
    return draw([unit.start], new, rng)


class Chain:
    """A unit that moves once in each step."""

    def __init__(self, unit, episodes, rng):
        self.moves = unit.moves
        self.rng = rng
        self.state = first_states(unit, episodes, rng)

    def renew(self, episodes, time):
        self.state[episodes] = 0

    def wear(self, until):
        self.state = draw(self.moves, self.state, self.rng)


class Grades:
    """A unit with exponential stays. Its nth life is the same under every plan, which sharpens comparisons."""

    def __init__(self, unit, episodes, rng):
        self.mean_stays = 1 / np.array(unit.rates)
        self.rng = rng
        self.state = first_states(unit, episodes, rng)
        self.life = np.zeros(episodes, dtype=int)
        self.stays = self.more_lives(1)
        is_ahead = np.arange(len(unit.rates)) >= self.state[:, None]
        self.exit_times = np.cumsum(self.stays[0] * is_ahead, axis=1).T.copy()

    def more_lives(self, count):
        shape = (count, len(self.state), len(self.mean_stays))
        return self.rng.exponential(self.mean_stays, shape)

    def renew(self, episodes, time):
        self.life[episodes] += 1
        if self.life.max() == len(self.stays):
            self.stays = np.concatenate([self.stays, self.more_lives(len(self.stays))])
        stays = self.stays[self.life[episodes], episodes]
        self.exit_times[:, episodes] = time + np.cumsum(stays, axis=1).T
        self.state[episodes] = 0

    def wear(self, until):
        self.state = (self.exit_times <= until).sum(axis=0)


class Table:
    """The plan's lines as arrays, numbered from 0."""

    def __init__(self, plan):
        lines = plan["lines"]
        self.waits = np.round([line["wait"] / plan["step"] for line in lines])
        self.jobs = np.array([[JOBS.index(job) for job in line["jobs"]] for line in lines]).T
        self.reading_counts = [len(names) for names in plan["readings"].values()]
        self.next = np.zeros((len(lines), max(len(line["next"]) for line in lines)), dtype=int)
        for row, line in zip(self.next, lines, strict=True):
            row[: len(line["next"])] = np.array(line["next"]) - 1


class Episodes:
    """Many runs of one plan, side by side. Arrays are [unit, episode], or [episode]."""

    def __init__(self, problem, plan, count, seed):
        self.problem = problem
        self.table = Table(plan)
        self.step = plan["step"]
        self.rng = np.random.default_rng(seed)
        self.is_discrete = problem.units[0].rates is None
        kind = Chain if self.is_discrete else Grades
        self.paths = [kind(unit, count, self.rng.spawn(1)[0]) for unit in problem.units]
        self.line = np.zeros(count, dtype=int)
        self.waited = np.zeros(count, dtype=int)

    def failed(self):
        pairs = zip(self.problem.units, self.paths, strict=True)
        return np.array([path.state == unit.failed_state for unit, path in pairs])

    def job_costs(self, jobs, failed):
        costs = self.problem.setup_cost * (jobs != NOTHING).any(axis=0).astype(float)
        for unit, job, is_failed in zip(self.problem.units, jobs, failed, strict=True):
            failure_cost = unit.preventive_cost if unit.failure_cost is None else unit.failure_cost
            costs += np.where(job == INSPECT, unit.inspection_cost, 0)
            costs += np.where(job == REPAIR, np.where(is_failed, failure_cost, unit.preventive_cost), 0)
        return costs

    def repair_and_wear(self, jobs, time):
        for unit, path, job in zip(self.problem.units, self.paths, jobs, strict=True):
            repaired = np.flatnonzero(job == REPAIR)
            succeeds = self.rng.random(len(repaired)) < unit.repair_success
            path.renew(repaired[succeeds], time)
            path.wear(time + self.step)

    def time_down(self, time):
        """Nothing is mended within a step, so the system is down from the first failure that stops it."""
        failure_times = np.array([path.exit_times[-1] for path in self.paths])
        stop = np.full(len(self.line), np.inf)
        for moment in failure_times:
            works = self.problem.works(failure_times > moment)
            stop = np.minimum(stop, np.where(works, np.inf, moment))
        return np.clip(time + self.step - stop, 0, self.step)

    def discounted_time_down(self, time_down):
        """As of the step's start. A chain pays for the whole step then; otherwise the time down ends the step."""
        rate = self.problem.discount_rate
        if self.is_discrete or rate == 0:
            return time_down
        return np.exp(-rate * self.step) * np.expm1(rate * time_down) / rate

    def outcomes(self, jobs, failed):
        outcome = np.zeros_like(self.line)
        for index, unit in enumerate(self.problem.units):
            inspected = np.flatnonzero(jobs[index] == INSPECT)
            digit = np.zeros_like(outcome)
            digit[inspected] = draw(unit.readings, self.paths[index].state[inspected], self.rng)
            radices = np.where(self.table.jobs[index] == INSPECT, self.table.reading_counts[index], 1)
            radix = radices[self.line]
            if not self.problem.hidden_failure:
                digit = np.where(failed[index], radix, digit)
                radix = radix + 1
            outcome = outcome * radix + digit
        return outcome

    def advance(self, time):
        """One step. Returns its cost, as of its start, and its time down."""
        failed_before = self.failed()
        was_down = ~self.problem.works(~failed_before)
        is_due = self.waited >= self.table.waits[self.line]
        jobs = np.where(is_due, self.table.jobs.take(self.line, axis=1), NOTHING)
        costs = self.job_costs(jobs, failed_before)

        self.repair_and_wear(jobs, time)
        time_down = was_down * self.step if self.is_discrete else self.time_down(time)
        costs += self.problem.downtime_cost * self.discounted_time_down(time_down)

        failed = self.failed()
        leaves = is_due
        if not self.problem.hidden_failure:
            leaves = is_due | was_down | (failed != failed_before).any(axis=0)
        following = self.table.next[self.line, self.outcomes(jobs, failed)]
        self.line = np.where(leaves, following, self.line)
        self.waited = np.where(leaves, 0, self.waited + 1)
        return costs, time_down


def simulate(problem, plan, steps, episodes, seed=0):
    runs = Episodes(problem, plan, episodes, seed)
    history = History(costs=np.empty((steps, episodes)), down=np.empty((steps, episodes)))
    for index in range(steps):
        time = index * runs.step
        costs, time_down = runs.advance(time)
        history.costs[index] = costs * np.exp(-problem.discount_rate * time)
        history.down[index] = time_down / runs.step
    return history


def cost_rates(problem, plan, steps, episodes, seed=0):
    """Each episode's long-run cost rate, with no discount. The first tenth is dropped, since it recalls the start."""
    history = simulate(problem, plan, steps, episodes, seed)
    return history.costs[steps // 10 :].mean(axis=0) / plan["step"]


def standard_error(values):
    return np.std(values, ddof=1) / np.sqrt(len(values))
