"""Sample paths of graded condition, for forecasts and for simulated records."""

from typing import NamedTuple

import numpy as np

from bayesrel.laws.futures import FAILURE, Futures, chosen
from bayesrel.maths import Array
from bayesrel.zoo.condition.process import Graded, Scale
from bayesrel.zoo.condition.visits import IN_SERVICE, Visits, showing


class GradesRead(NamedTuple):
    ranks: Array
    scale: Scale


class GradeFutures(Futures):
    """The units at `places`, whose moves are faster by their `accelerations`.

    `states` has the probabilities of the hidden states at the ends of their records: (units, draws, states).
    """

    stays_failed = True

    def __init__(
        self, process: Graded, states: Array, places: Array, accelerations: Array, rng: np.random.Generator
    ) -> None:
        super().__init__((*places.shape, states.shape[1]), rng)
        self.process = process
        self.first_states = states
        self.place = self.flat(places[..., None])
        self.draw = self.flat(np.arange(process.size))
        self.moves = np.maximum(np.moveaxis(process.generator, -1, 0), 0)
        self.rates = self.moves.sum(axis=-1)
        self.acceleration = self.flat(1.0 * accelerations)
        self.state = np.empty(len(self.slots), int)
        self.due = np.empty(len(self.slots))
        self.restart(self.slots)

    def restart(self, slots: Array) -> None:
        self.enter(
            slots,
            chosen(self.first_states[self.place[slots], self.draw[slots]], self.luck.uniform(slots)),
            0.0,
        )

    @np.errstate(divide="ignore")
    def enter(self, slots: Array, states: Array, time: Array) -> None:
        self.state[slots] = states
        rates = self.rates[self.draw[slots], states] * self.acceleration[slots]
        self.due[slots] = time + self.luck.exponential(slots) / rates

    def step(self, slots: Array) -> Array:
        self.enter(
            slots,
            chosen(self.moves[self.draw[slots], self.state[slots]], self.luck.uniform(slots)),
            self.due[slots],
        )
        return (self.state[slots] == self.process.states - 1) * FAILURE

    def renew(self, slots: Array, time: Array) -> None:
        self.enter(slots, 0, time)

    def read(self, slots: Array, time: Array) -> GradesRead:
        ranks = chosen(
            self.process.reading[self.state[slots], :, self.draw[slots]], self.rng.random(len(slots))
        )
        return GradesRead(ranks, self.process.scale)

    def risk_once_found(self, slots: Array, time: float) -> Array:
        risks = self.process.transitions(np.array([[time]]))[0, :, :, -1].mean(axis=0)
        return 1 - (1 - np.minimum(risks[self.state[slots]], 1)) ** self.acceleration[slots]

    def census(self) -> dict[str, Array]:
        ranks = self.process.scale.ranks[self.state]
        return {name: ranks == rank for rank, name in enumerate(self.process.scale.names)}


def simulated(
    process: Graded,
    visits: Visits,
    first: Array,
    accelerations: Array,
    renews: bool,
    rng: np.random.Generator,
) -> tuple[Array, Array, Array]:
    """Under one draw: the rank read at each visit; and for each failure, the next visit and the time until then.

    If a failure `renews` the unit, a new one takes its place at once.
    """
    new = np.eye(process.states)[None, :1]
    paths = GradeFutures(process, new, np.zeros((1, visits.unit[-1] + 1), int), 1.0, rng)
    shows = showing(process.reading, process.generator)[..., 0].T
    ranks, failure = np.empty(len(visits.gap), int), len(process.scale.grades)
    failures = [(np.empty(0, int), np.empty(0))]
    goes_on = np.append(np.diff(visits.unit, prepend=-1) == 0, False)
    steps = np.flatnonzero(~goes_on[:-1])
    while len(steps):
        units, met, span = visits.unit[steps], visits.start[steps] == IN_SERVICE, np.zeros(len(paths.slots))
        paths.state[units[met]] = chosen(first * shows[visits.seen[steps[met]]], rng.random(met.sum()))
        paths.acceleration[units], span[units] = accelerations[steps, 0], visits.gap[steps]
        paths.enter(units, paths.state[units], 0.0)
        moving = units
        while len(moving := moving[paths.due[moving] < span[moving]]):
            times = paths.due[moving]
            failed = paths.step(moving) > 0
            failures.append((steps[np.searchsorted(units, moving[failed])], (span[moving] - times)[failed]))
            paths.renew(moving[failed & renews], times[failed & renews])
        read = paths.read(units, 0.0).ranks
        ranks[steps] = np.where(met & (visits.seen[steps] <= failure), visits.seen[steps], read)
        ranks[steps] = np.where((visits.gap[steps] == 0) & ~met & (visits.start[steps] == 0), 0, ranks[steps])
        reset = visits.reset[steps] >= 0
        paths.state[units[reset]] = visits.reset[steps[reset]] * process.scale.phases
        steps = steps[goes_on[steps + 1]] + 1
    return ranks, *map(np.concatenate, zip(*failures, strict=True))  # type: ignore[return-value]
