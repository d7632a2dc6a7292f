"""Many simulated futures of a scenario, each under one draw of the parameters and the costs."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from bayesrel.core import cores, limits, progress
from bayesrel.core.errors import InputError
from bayesrel.core.summary import Summary
from bayesrel.core.wording import number
from bayesrel.decision import costs
from bayesrel.decision.policy import Policy
from bayesrel.decision.risk import quantile
from bayesrel.fleet.ledger import QUANTITIES
from bayesrel.fleet.scenario import Scenario
from bayesrel.fleet.simulation import FleetSimulation
from bayesrel.fleet.timeline import Timeline
from bayesrel.inference.fleet_state import Part
from bayesrel.maths import Array

_UNIT_FUTURES, _EVENTS = 5e5, 4e6
"""How many futures of single units to simulate, and at most how many events."""
_AMPLE_RUNS, _MOST_RUNS, _MOST_DRAWS = 1000, 100_000, 1000
_SLOTS, _MOST_TOTALS = 400_000, 2e6


@dataclass(frozen=True, eq=False)
class Runs:
    """`so_far` has each of the `QUANTITIES` up to each edge of the `timeline`, in each run: (edges, runs)."""

    timeline: Timeline
    so_far: dict[str, Array]
    censuses: list[dict[str, Array]]
    liability: Array

    def __len__(self) -> int:
        return len(self.liability)

    def warnings(self) -> list[str]:
        if len(self) >= 100:
            return []
        return [
            f"So large a fleet is simulated only {len(self)} times. Where the parameters are in doubt, a mean may be "
            "out by a few percent, and the ends of the intervals by more."
        ]

    def up_to(self, name: str, times: Array) -> Array:
        return self.so_far[name][np.searchsorted(self.timeline.edges, times)]

    def by_period(self, name: str) -> Array:
        return np.diff(self.up_to(name, self.timeline.starts[: self.timeline.periods + 1]), axis=0)

    def total(self, name: str) -> Array:
        return self.up_to(name, self.timeline.horizon)

    def in_lead_time(self, name: str) -> Array:
        """From the start of each period."""
        starts = self.timeline.starts[: self.timeline.periods]
        return self.up_to(name, self.timeline.lead_ends) - self.up_to(name, starts)


def summary(runs: Array) -> Summary:
    """The ends of the interval are simulated values, so those on a count are whole numbers."""
    return replace(Summary.of(runs), lower=quantile(runs, 0.05), upper=quantile(runs, 0.95))


def flattened(summaries: Mapping[str, Summary]) -> dict[str, float]:
    """Each mean under its own name, and the ends of its interval as `_lower` and `_upper`."""
    cells: dict[str, float] = {}
    for name, value in summaries.items():
        cells |= {name: value.mean, f"{name}_lower": value.lower, f"{name}_upper": value.upper}
    return cells


def with_interval(value: Any, is_count: bool) -> str:
    """The `mean` of a value, and its interval from `lower` to `upper`."""
    lower, upper = (f"{end:,.0f}" if is_count else number(end) for end in (value.lower, value.upper))
    return f"{number(value.mean)} ({lower} to {upper})"


class _Batch(NamedTuple):
    part: Part
    draws: Any
    copies: int
    costs: dict[str, Array]


@dataclass(frozen=True)
class Simulator:
    """Simulates scenarios from a `seed`, with any uncertain costs of a `policy`. As many runs get the same draws."""

    policy: Policy | None
    seed: int

    def runs_for(self, scenario: Scenario) -> int:
        """As many runs as a fixed amount of work allows. A small trial shows how much one takes."""
        units = len(scenario.state.rows)
        trial = int(np.clip(2000 // units, 1, 20))
        events = sum(simulation.events for simulation in self._simulations(scenario, trial)) / trial
        if events > 5 * limits.SIMULATED_UNITS:
            raise InputError(
                "These units would have too many events to simulate. Take fewer, or a shorter horizon."
            )
        fewest = np.clip(3e6 / units, 30, 200)
        most = min(_MOST_RUNS, _MOST_TOTALS / len(scenario.timeline.edges))
        return int(max(min(max(_UNIT_FUTURES / units, _AMPLE_RUNS), _EVENTS / events, most), fewest))

    def simulate(self, scenario: Scenario, runs: int) -> Runs:
        with progress.task("Simulating the fleet"):
            done = self._simulations(scenario, runs)
        so_far = {}
        for name in QUANTITIES:
            steps = np.hstack([simulation.totals[name] for simulation in done])
            so_far[name] = np.pad(np.cumsum(steps, axis=0), ((1, 0), (0, 0)))
        if not scenario.discount_rate:
            so_far["present_value"] = so_far["cost"]
        censuses = [
            {state: np.concatenate([census[state] for census in batches]) for state in batches[0]}
            for batches in zip(*(simulation.censuses for simulation in done), strict=True)
        ]
        liability = np.concatenate([simulation.liability for simulation in done])
        return Runs(scenario.timeline, so_far, censuses, liability)

    def _simulations(self, scenario: Scenario, runs: int) -> list["_Outcome"]:
        state = scenario.state
        batches = list(self._batches(scenario, runs))
        generators = np.random.default_rng(self.seed).spawn(len(batches))

        def simulate(place: int) -> _Outcome:
            part, draws, copies, drawn_costs = batches[place]
            prediction = state.predicted(part, draws, np.arange(len(state)))
            places = np.tile(state.rows, (copies, 1))
            futures = prediction.futures(places, scenario.timeline.edges[-1], generators[place])
            done = FleetSimulation(scenario, futures, drawn_costs).run()
            return _Outcome(done.ledger.totals, done.censuses, done.liability, done.events)

        return cores.each(simulate, range(len(batches)))

    def _batches(self, scenario: Scenario, runs: int) -> Iterator[_Batch]:
        state = scenario.state
        draws = min(runs, state.lead.process.most_draws or _MOST_DRAWS, _MOST_DRAWS)
        uncertain = self.policy is not None and costs.ranges_in(self.policy)
        if state.draws < draws:
            # Known parameters are repeated only so that they meet the draws of uncertain costs.
            draws = draws // state.draws * state.draws if uncertain else state.draws
        drawn_costs = {} if self.policy is None else costs.drawn_costs(self.policy, draws)
        copies = -(-runs // draws)
        most_runs = max(min(_SLOTS // len(state.rows), max(runs // 2, 20_000 // len(state.rows))), 1)
        done = 0
        for part, share in state.shares(draws):
            for places in _split(share.size, max(most_runs // copies, 1)):
                of_draws = {name: values[done + places] for name, values in drawn_costs.items()}
                for some_copies in _split(copies, most_runs):
                    yield _Batch(part, share.subset(places), len(some_copies), of_draws)
            done += share.size


class _Outcome(NamedTuple):
    totals: dict[str, Array]
    censuses: list[dict[str, Array]]
    liability: Array
    events: float


def _split(count: int, most: int) -> list[Array]:
    return np.array_split(np.arange(count), -(-count // most))
