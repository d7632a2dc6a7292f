"""The units of an adaptive plan as one chain of joint states: what each task does to it, shows and counts."""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from bayesrel.adaptive.plan import INSPECT, JOBS, NEVER, NOTHING, REPAIR, Task
from bayesrel.laws.process import Process
from bayesrel.laws.stepped import Stepped
from bayesrel.maths import Array

LONG_RUN = 1 - 1e-8
"""A discount factor so near 1 that it gives long-run means, even for a plan that may end in several ways."""
WAIT_RATIO = 1.05
"""Each wait that is tried is this much longer than the last, or one step."""
_LIVES, _MOST_STEPS, _TRACE = 6, 100_000, 1e-12

STEPS, DOWN, STOPS, NEGLECT = range(4)
INSPECTIONS, PLANNED, FAILURES = (slice(first, None, 3) for first in (4, 5, 6))
"""The places of the things that are counted. The last three are for each unit, and the last two are repairs.

`NEGLECT` is a step in which the system is seen to be down, and is left so.
"""


@dataclass(frozen=True, eq=False)
class Unit(Process):
    """A `chain`, with the probabilities of its states at the `start`, and the chance that a repair makes it new."""

    chain: Stepped
    start: Array = field(metadata={"shared": True})
    repair_success: float = 1.0
    halfway: Array = None
    """The chance of being down half a step after each state: (states, draws). A discrete chain has none."""

    def moves(self, job: str) -> Array:
        """One step, of shape (draws, from, to). A unit wears in the step of its repair too."""
        wear = np.moveaxis(self.chain.moves, -1, 0)
        if job != REPAIR:
            return wear
        from_new = self.chain.entries[:1] @ wear
        return self.repair_success * from_new + (1 - self.repair_success) * wear

    def chances_down(self, job: str) -> Array:
        """At the start of a step, once any repair is made; halfway; and at its end: (3, draws, states)."""
        failed = self.chain.failed
        at_end = self.chain.moves[:, failed].sum(axis=1).T
        down = np.stack(np.broadcast_arrays(failed, self.halfway.T, at_end))
        if job != REPAIR:
            return down
        when_new = down @ self.chain.entries[0]
        return self.repair_success * when_new[..., None] + (1 - self.repair_success) * down

    def outcomes(self, job: str, hidden: bool) -> Array:
        """The chance of each thing that may be seen as a step ends: (draws, states, outcomes).

        They are the readings of an inspection, or else one blank; and last, unless it is `hidden`, a failure.
        """
        shown = np.moveaxis(self.chain.readings, -1, 0)
        if job != INSPECT:
            shown = np.ones_like(shown[..., :1])
        if hidden:
            return shown
        failed = np.broadcast_to(self.chain.failed[:, None], (*shown.shape[:2], 1))
        # A reading that only a failed unit gives would never come, and the line after it could be any.
        trace = _TRACE * shown if job == INSPECT else 0.0
        return np.concatenate([np.where(failed, trace, shown), failed], axis=-1)

    @cached_property
    def lives(self) -> Array:
        """The mean number of steps to failure from the entry to each condition, at the mean of the draws."""
        working = ~self.chain.failed
        moves = self.chain.moves.mean(axis=-1)[working][:, working]
        kept = (1 - 1 / _MOST_STEPS) * moves
        return self.chain.entries[:, working] @ np.linalg.solve(np.eye(len(kept)) - kept, np.ones(len(kept)))

    @cached_property
    def ranks(self) -> Array:
        """The rank of each condition: first that of a new unit, and then the others by the lives that they leave."""
        order = np.argsort(np.append(-np.inf, -self.lives[1:]), kind="stable")
        return np.argsort(order)

    def ranks_seen(self, job: str, hidden: bool) -> list[int]:
        """The rank of each of the `outcomes`. A blank is -1, and a failure that is seen ranks after every reading."""
        ranks = self.ranks.tolist() if job == INSPECT else [-1]
        return ranks if hidden else [*ranks, len(self.ranks)]

    def averaged(self) -> "Unit":
        moves = self.chain.moves.mean(axis=-1, keepdims=True)
        readings = self.chain.readings.mean(axis=-1, keepdims=True)
        halfway = None if self.halfway is None else self.halfway.mean(axis=-1, keepdims=True)
        return replace(self, chain=replace(self.chain, moves=moves, readings=readings), halfway=halfway)


class Effect(NamedTuple):
    """What a task does, discounted to its start. Each array has the shape (draws, states at the start, any)."""

    moves: Array
    counts: Array


@dataclass(frozen=True, eq=False)
class Plant(Process):
    """The `units` together. The last unit's state changes fastest among the joint states, and so it is with outcomes.

    `works` says whether the system is up, by whether each unit has failed: it has an axis of length 2 for each.
    A cost one step later is worth `discount` times as much.
    """

    units: tuple[Unit, ...]
    works: Array = field(metadata={"shared": True})
    hidden: bool
    discount: float
    most_inspections: float = math.inf
    """The most units that a task may inspect."""

    @property
    def states(self) -> int:
        return math.prod(unit.chain.states for unit in self.units)

    @cached_property
    def start(self) -> Array:
        return reduce(np.kron, [unit.start for unit in self.units])

    @cached_property
    def sure_beliefs(self) -> Array:
        """For each combination of conditions, the belief that the units have just entered them."""
        return reduce(np.kron, [unit.chain.entries for unit in self.units])

    @property
    def shortest_life(self) -> float:
        """The least of the units' mean lives, in steps."""
        return float(min(unit.lives[0] for unit in self.units))

    @property
    def idle(self) -> tuple[str, ...]:
        return (NOTHING,) * len(self.units)

    def averaged(self) -> "Plant":
        """The plant with one draw, whose chances are the means of those of all the draws."""
        return replace(self, units=tuple(unit.averaged() for unit in self.units))

    @cached_property
    def in_long_run(self) -> "Plant":
        return self if self.discount == LONG_RUN else replace(self, discount=LONG_RUN)

    @cached_property
    def waits(self) -> list[int]:
        """Those that are worth trying, in steps."""
        longest = _LIVES * max(unit.lives[0] for unit in self.units)
        waits = [0]
        while waits[-1] < longest:
            waits.append(max(waits[-1] + 1, round(waits[-1] * WAIT_RATIO)))
        return waits

    @cached_property
    def tasks(self) -> dict[tuple[str, ...], list[int]]:
        """The waits that may come before each set of jobs.

        In a system, a failure that cuts a wait short would look like one that comes with the readings of the other
        units. So there a task either waits or works.
        """
        if len(self.units) == 1:
            return {self.idle: [NEVER], (INSPECT,): self.waits, (REPAIR,): self.waits}
        every_set = itertools.product(JOBS, repeat=len(self.units))
        allowed = (jobs for jobs in every_set if jobs.count(INSPECT) <= self.most_inspections)
        return {jobs: [0] for jobs in allowed} | {self.idle: [*self.waits, NEVER]}

    def outcomes(self, jobs: tuple[str, ...]) -> Array:
        """The chance of each joint outcome in each joint state: (draws, states, outcomes)."""
        key = tuple(job if job == INSPECT else NOTHING for job in jobs)
        if key not in self._outcomes:
            pairs = zip(self.units, key, strict=True)
            self._outcomes[key] = _together(unit.outcomes(job, self.hidden) for unit, job in pairs)
        return self._outcomes[key]

    def effect(self, task: Task) -> Effect:
        if task not in self._effects:
            self._effects[task] = self._after_waiting(task) if task.wait else self._one_step(task.jobs)
        return self._effects[task]

    def _one_step(self, jobs: tuple[str, ...]) -> Effect:
        moves = _together(unit.moves(job) for unit, job in zip(self.units, jobs, strict=True))
        return Effect(self.discount * moves, self._counts(jobs))

    def _after_waiting(self, task: Task) -> Effect:
        """What comes in a wait is what would come in an endless one, less what would still be to come at its end."""
        endless = self._endless_wait
        if task.wait == NEVER:
            return endless
        last = self.effect(Task(0, task.jobs))
        passed = self._quiet_steps(task.wait)
        moves = endless.moves + passed @ (last.moves - endless.moves)
        counts = endless.counts + passed @ (last.counts - endless.counts)
        return Effect(np.maximum(moves, 0), np.maximum(counts, 0))

    @cached_property
    def _endless_wait(self) -> Effect:
        step = self.effect(Task(0, self.idle))
        quiet = self._quiet_steps(1)
        visits = np.linalg.inv(np.eye(self.states) - quiet)
        return Effect(np.maximum(visits @ (step.moves - quiet), 0), visits @ step.counts)

    def _quiet_steps(self, count: int) -> Array:
        """The discounted moves of so many steps, in which nothing is done, and nothing is seen that calls for it."""
        if count not in self._powers:
            if count == 1:
                signs = self.outcomes(self.idle)[0]
                moves, counts = self.effect(Task(0, self.idle))
                self._powers[1] = np.where(counts[..., NEGLECT, None], 0, moves * (signs @ signs.T))
            else:
                half = 2 ** ((count - 1).bit_length() - 1)
                self._powers[count] = self._quiet_steps(half) @ self._quiet_steps(count - half)
        return self._powers[count]

    def _counts(self, jobs: tuple[str, ...]) -> Array:
        repaired = np.array(jobs) == REPAIR
        counts = np.zeros((self.size, self.states, INSPECTIONS.start + 3 * len(jobs)))
        counts[..., STEPS] = 1
        counts[..., DOWN] = self._time_down(jobs)
        counts[..., STOPS] = jobs != self.idle
        if not self.hidden:
            counts[..., NEGLECT] = self._is_down(self.failed & ~repaired)
        counts[..., INSPECTIONS] = np.array(jobs) == INSPECT
        counts[..., PLANNED] = repaired & ~self.failed
        counts[..., FAILURES] = repaired & self.failed
        return counts

    def _time_down(self, jobs: tuple[str, ...]) -> Array:
        """A discrete chain is down for the whole of a step that finds it so. For others, this is Simpson's rule."""
        if any(unit.halfway is None for unit in self.units):
            return self._is_down(self.failed)
        by_unit = [unit.chances_down(job) for unit, job in zip(self.units, jobs, strict=True)]
        total = 0.0
        for moment, weight in enumerate((1 / 6, 4 / 6, 1 / 6)):
            patterns = _together(np.stack([1 - down[moment], down[moment]], axis=-1) for down in by_unit)
            total += weight * patterns @ ~self.works.ravel()
        return total

    def _is_down(self, failed: Array) -> Array:
        return ~self.works[tuple(failed.T.astype(int))]

    @cached_property
    def failed(self) -> Array:
        """Whether each unit has failed in each joint state: (states, units)."""
        return np.array(list(itertools.product(*(unit.chain.failed for unit in self.units))))

    @cached_property
    def _effects(self) -> dict[Task, Effect]:
        return {}

    @cached_property
    def _outcomes(self) -> dict[tuple[str, ...], Array]:
        return {}

    @cached_property
    def _powers(self) -> dict[int, Array]:
        return {}


def _together(matrices: Iterable[Array]) -> Array:
    """The Kronecker product under each draw."""

    def product(first: Array, second: Array) -> Array:
        cells = first[:, :, None, :, None] * second[:, None, :, None, :]
        return cells.reshape(len(cells), first.shape[1] * second.shape[1], -1)

    return reduce(product, matrices)
