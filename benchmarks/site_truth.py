"""A class of assets, its events and its true costs, by plain simulation with none of the package's code.

Times are in days. A failure renews only its own part, unless its repair is minimal. Planned work renews all parts.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np

YEAR = 365.25
SAMPLE = 40_000
SERVICE_LIFE = 30 * YEAR
"""Left alone, a part under minimal repair has no finite long-run cost. It is judged over this time instead."""
SETTLED = 8
"""After this many mean steps, failures come at their long-run rate."""
RUNS = 4_000
BURN_IN = 50
EVENTS = 300
PLANNED = -1


def even_shares(count=SAMPLE):
    """Probabilities spread evenly. A sample of lives at these has far less noise than a random one."""
    return (np.arange(count) + 0.5) / count


def weibull_lives(shape, count=SAMPLE):
    return (-np.log(even_shares(count))) ** (1 / shape)


@dataclass(eq=False)
class Mode:
    """From new, a part takes one of `steps` to each failure, which comes at `scale * (their sum) ** (1 / growth)`.

    If repairs renew, the steps are lives and `growth` is 1. Under minimal repair they are exponential, and `growth`
    is the Weibull shape.
    """

    name: str
    kind: str
    steps: np.ndarray
    scale: float
    failure_cost: float
    growth: float = 1.0

    @property
    def is_minimal(self):
        return self.growth != 1

    def age_at(self, wear):
        return self.scale * wear ** (1 / self.growth)

    @cached_property
    def tally(self):
        """A grid of wear, and the mean count of failures up to each point, over many new parts."""
        rng = np.random.default_rng(0)
        grid = np.append(0, np.geomspace(1e-4, SETTLED, 1500)) * self.steps.mean()
        wear = rng.permutation(self.steps)
        failures = []
        while len(wear):
            failures.append(wear)
            wear = wear[wear < grid[-1]]
            wear = wear + rng.permutation(self.steps)[: len(wear)]
        return grid, np.searchsorted(np.sort(np.concatenate(failures)), grid) / len(self.steps)

    def failures_by(self, age):
        """The mean count of failures from new to each age."""
        grid, counts = self.tally
        wear = (age / self.scale) ** self.growth
        beyond_grid = np.maximum(wear - grid[-1], 0)
        return np.interp(wear, grid, counts) + beyond_grid / self.steps.mean()

    def unplanned_rate(self, speeds):
        """The failures a day of each asset, with no planned work."""
        if self.is_minimal:
            return self.failures_by(SERVICE_LIFE * speeds) / SERVICE_LIFE
        return speeds / (self.scale * self.steps.mean())


@dataclass(frozen=True)
class Practice:
    """Planned work every `interval` days, or none. `jitter` is an sd as a share of it; `skipped` is a share of jobs."""

    interval: float | None = None
    is_restarted: bool = False
    jitter: float = 0.0
    skipped: float = 0.0

    def gaps(self, rng, count):
        """The times until planned work is really done."""
        if self.interval is None:
            return np.full(count, np.inf)
        periods = rng.geometric(1 - self.skipped, count)
        lateness = self.jitter * np.clip(rng.normal(size=count), -3, 3)
        return self.interval * (periods + lateness)


@dataclass(eq=False)
class AssetClass:
    """Each asset ages at its own speed. Costs are long-run means a year, for all the assets."""

    name: str
    modes: list[Mode]
    speeds: np.ndarray
    planned_cost: float
    today: Practice = Practice()
    kind: tuple[str, ...] = ()

    @property
    def has_minimal_repair(self):
        return any(mode.is_minimal for mode in self.modes)

    def cost(self, interval=None, is_restarted=False):
        """The cost of planned work that is done exactly when due."""
        if interval is None:
            return self.unplanned_cost()
        if is_restarted:
            return self.restarted_cost(Practice(interval, is_restarted=True))
        return self.calendar_cost(np.array([interval]))

    @cached_property
    def cost_today(self):
        """The cost of today's practice, with its jitter and its skipped jobs."""
        if self.today.interval is None:
            return self.unplanned_cost()
        if self.today.is_restarted:
            return self.restarted_cost(self.today)
        many_gaps = np.sort(self.today.gaps(np.random.default_rng(0), 200_000))
        return self.calendar_cost(many_gaps[50::100])

    @cached_property
    def best_interval(self):
        """The best on the calendar, or None if no planned work does as well."""
        interval = min(np.geomspace(7, SERVICE_LIFE, 250), key=self.cost)
        if self.cost(interval) < 0.998 * self.unplanned_cost():
            return float(interval)
        return None

    @property
    def best_cost(self):
        return self.cost(self.best_interval)

    def unplanned_cost(self):
        return YEAR * sum(mode.failure_cost * mode.unplanned_rate(self.speeds).sum() for mode in self.modes)

    def calendar_cost(self, gaps):
        """Each planned job leaves the asset new, so the long run is the gaps laid end to end."""
        ages = np.outer(gaps, self.speeds)
        repairs = sum(mode.failure_cost * mode.failures_by(ages).sum() for mode in self.modes)
        return YEAR * (repairs + self.planned_cost * ages.size) / gaps.sum()

    def restarted_cost(self, practice):
        """Many copies of each asset are followed from event to event, with the same random numbers each time."""
        copies = RUNS // len(self.speeds)
        speeds = np.tile(self.speeds, copies)
        assets = Assets(self.modes, speeds, np.zeros(len(speeds)), np.random.default_rng(0))
        events = assets.events(Programme(practice, practice))
        began = next(islice(events, BURN_IN, None)).times
        prices = np.array([*(mode.failure_cost for mode in self.modes), self.planned_cost])
        spent = np.zeros(len(speeds))
        for event in islice(events, EVENTS):
            spent += prices[event.causes]
        spent = spent.reshape(copies, -1)
        days = (event.times - began).reshape(copies, -1)
        if self.has_minimal_repair:
            # A copy whose failures keep putting off its planned work spends few days on its events.
            # Pooling the days would hide it.
            return YEAR * (spent / days).mean(axis=0).sum()
        return YEAR * (spent.sum(axis=0) / days.sum(axis=0)).sum()


@dataclass(frozen=True)
class Programme:
    """The planned work of a class through time."""

    earlier: Practice
    today: Practice
    changed_at: float = -np.inf

    def next_due(self, rng, times):
        due_earlier = times + self.earlier.gaps(rng, len(times))
        due_today = times + self.today.gaps(rng, len(times))
        return np.where(due_earlier < self.changed_at, due_earlier, np.maximum(due_today, self.changed_at))


@dataclass
class Event:
    """One event for each asset. A cause is the place of a mode, or PLANNED."""

    times: np.ndarray
    causes: np.ndarray


class Assets:
    """Assets that are new at `installed`. The axes of `wear` are mode and asset."""

    def __init__(self, modes, speeds, installed, rng):
        self.modes = modes
        self.speeds = speeds
        self.rng = rng
        self.renewed_at = installed
        self.wear = self.drawn_steps()

    def drawn_steps(self):
        return np.array([self.rng.choice(mode.steps, len(self.speeds)) for mode in self.modes])

    def failure_times(self):
        ages = np.array([mode.age_at(wear) for mode, wear in zip(self.modes, self.wear, strict=True)])
        return self.renewed_at + ages / self.speeds

    def next_event(self, due):
        failure_times = self.failure_times()
        first_failure = failure_times.min(axis=0)
        causes = np.where(due < first_failure, PLANNED, failure_times.argmin(axis=0))
        return Event(np.minimum(due, first_failure), causes)

    def work_on(self, event):
        steps = self.drawn_steps()
        is_planned = event.causes == PLANNED
        has_failed = event.causes == np.arange(len(self.modes))[:, None]
        repaired = np.where(has_failed, self.wear + steps, self.wear)
        self.wear = np.where(is_planned, steps, repaired)
        self.renewed_at = np.where(is_planned, event.times, self.renewed_at)

    def events(self, programme, first_share=1.0):
        """Events without end. The first planned job comes after `first_share` of its gap."""
        first_gaps = programme.next_due(self.rng, self.renewed_at) - self.renewed_at
        due = self.renewed_at + first_share * first_gaps
        while True:
            event = self.next_event(due)
            yield event
            self.work_on(event)
            starts_count = (event.causes == PLANNED) | programme.today.is_restarted
            due = np.where(starts_count, programme.next_due(self.rng, event.times), due)
