from dataclasses import dataclass, field
from functools import lru_cache
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from bayesrel.core.errors import InputError
from bayesrel.core.options import Positive, refuse_bool
from bayesrel.core.wording import duration, number
from bayesrel.decision.advice import Adviser
from bayesrel.decision.costs import Cost
from bayesrel.decision.policy import Choice, Outcomes, Policy, Settings, Space
from bayesrel.laws.process import Process
from bayesrel.maths import Array
from bayesrel.systems.policies.parts import Part, processes_of
from bayesrel.systems.semi_markov import BOTH, COUNTS, FIRST, SECOND, PairModel, Prices, WearChain, refined
from bayesrel.zoo.degradation.processes.wear import IncrementWear

_DRAWS, _MOST_WAITS = 100, 60
_RATE_QUANTILES = ((0.25, 0.25), (0.75, 0.75), (0.92, 0.92), (0.3, 0.85), (0.85, 0.3))
"""The quantiles of the two parts' rates of wear at which further candidates are solved."""


@dataclass(frozen=True, eq=False)
class InspectedPair(Process):
    """Two wearing parts. Candidate plans come from `all_draws`, and are costed on cells cut into `fineness`."""

    most_draws = _DRAWS

    parts: tuple[IncrementWear, ...]
    all_draws: tuple[IncrementWear, ...] = field(metadata={"shared": True})
    step: float = 1.0
    waits: int = 1
    fineness: int = 1


class JointReplacement(Policy):
    """Inspect two wearing parts in series: for each pair of readings, what to replace or how long to wait.

    A failure stays hidden until an inspection, and both parts share the cost of a stop (Zhang, Zhou, Sun and Ma,
    2012). Candidates are solved on a coarse grid at several values of the parameters. The choice among them, and
    every cost that is reported, comes from finer grids under each draw.
    """

    name = "joint-replacement"
    baseline_name = "replacing only failed parts"
    cycle = "a gap between inspections"

    parts: Annotated[tuple[Part, ...], Field(min_length=2, max_length=2)]
    """A table for each component, in a study file."""
    setup_cost: Cost
    """The cost of a stop, however many parts are replaced in it."""
    inspection_cost: Cost
    """The cost of one inspection."""
    downtime_cost: Cost
    """The cost of each unit of time spent down."""
    step: Positive | None = None
    """Each wait is a multiple of this time. A 25th of the longest wait unless given."""
    longest_wait: Positive | None = None
    """The longest time between inspections. The shorter part's life unless given."""
    states: Annotated[int, BeforeValidator(refuse_bool), Field(ge=4, le=32)] = 12
    """The number of states of each part in the table of actions, with new and failed."""

    def subject(self, process: Process) -> InspectedPair:
        wears: Any = processes_of(self.parts, process, self.name)
        for part, wear in zip(self.parts, wears, strict=True):
            steady = isinstance(wear, IncrementWear) and wear.steps.monotone and not wear.steps.varies
            if not steady or any(each is not None for each in (wear.power, wear.noise, wear.shocks)):
                raise InputError(
                    f"{self.name} needs a gamma or inverse Gaussian process for {part.name}, with no random effects, "
                    "power of time or measurement error."
                )
        life = min(float(np.median(wear.nominal_life())) for wear in wears)
        step = self.step or float(f"{(self.longest_wait or life) / 25:.2g}")
        waits = int((self.longest_wait or life) / step + 1e-9)
        if not 1 <= waits <= _MOST_WAITS:
            raise InputError(
                f"longest_wait must be from 1 to {_MOST_WAITS} steps, but is {waits}. Change it, or step."
            )
        return InspectedPair(wears, wears, step, waits, 2 if process.size <= 4 and self.states <= 12 else 1)

    def _plans(self, pair: InspectedPair) -> list[Array]:
        return _candidates(self, pair.all_draws, pair.step, pair.waits)

    def space(self, watched: InspectedPair) -> Space:
        plans = range(len(self._plans(watched)) - 1)
        return {"plan": Choice(plans, neighbours=lambda _: plans)}

    def settings(self, watched: InspectedPair, /, **point: Any) -> Settings:
        plans = self._plans(watched)
        words = {FIRST: self.parts[0].name, SECOND: self.parts[1].name, BOTH: "both"}
        shares = np.linspace(0, 1, self.states - 1)
        return {
            "levels": {
                part.name: wear.level_at(shares * wear.distance).tolist()
                for part, wear in zip(self.parts, watched.parts, strict=True)
            },
            "actions": [
                [words.get(action, float(f"{action * watched.step:.12g}")) for action in row]
                for row in plans[min(point["plan"], len(plans) - 1)].tolist()
            ],
            "step": watched.step,
        }

    def baseline(self, watched: InspectedPair) -> Settings:
        return self.settings(watched, plan=-1)

    def outcomes(
        self, watched: InspectedPair, actions: list[list[Any]], step: float, levels: Any
    ) -> Outcomes:
        codes = {self.parts[0].name: FIRST, self.parts[1].name: SECOND, "both": BOTH}
        table = tuple(tuple(codes.get(cell) or round(cell / step) for cell in row) for row in actions)
        counts = _mean_counts(watched, table, step)
        each = dict(zip(COUNTS, counts, strict=True))
        details = {"time_between_inspections": each["time"], "stop_rate": each["stops"] / each["time"]}
        cost = self.prices().of(counts)
        return Outcomes(cost, each["time"], each["failed"], each["downtime"], details=details)

    def prices(self) -> Prices:
        """The costs of inspection, downtime, a stop and each part, as the solver takes them."""
        first, second = ((part.preventive_cost, part.failure_cost) for part in self.parts)
        return Prices(self.inspection_cost, self.downtime_cost, self.setup_cost, first, second)


class JointReplacementAdviser(Adviser):
    policy: JointReplacement

    def advice(self, settings: Settings, time_unit: str | None) -> str:
        actions, limits = settings["actions"], []
        beside_new = [row[0] for row in actions], actions[0]
        for (name, edges), own in zip(settings["levels"].items(), beside_new, strict=True):
            state = next(state for state, cell in enumerate(own) if isinstance(cell, str))
            when = f"past {number(edges[state - 1])}" if state < len(edges) else "once it has failed"
            limits.append(f"{name} {when}")
        return (
            f"Inspect a new pair after {duration(actions[0][0], time_unit)}, and then as the table of actions says. "
            f"Beside a new partner, replace {' and '.join(limits)}."
        )

    def reach(self, watched: InspectedPair, settings: Settings) -> float:
        return 0.0

    def warnings(self, watched: InspectedPair, settings: Settings) -> list[str]:
        outcomes, longest = self.policy.outcomes(watched, **settings), watched.waits * watched.step
        waits = [cell for row in settings["actions"] for cell in row if not isinstance(cell, str)]
        return [
            *["Leaving the system down for good would cost less than this plan. Check downtime_cost."]
            * bool(np.mean(outcomes.cost_rate) > self.policy.downtime_cost),
            *["Some waits are the longest that was searched, so a greater longest_wait may cost less."]
            * bool(max(waits) > longest - watched.step / 2),
        ]


@lru_cache(maxsize=16)
def _candidates(
    policy: JointReplacement, wears: tuple[IncrementWear, ...], step: float, waits: int
) -> list[Array]:
    """Distinct tables of actions. The last is the baseline."""

    def chain(wear: IncrementWear, level: float, midpoints: bool = False) -> WearChain:
        """Under the draw at this quantile `level` of the rate of wear."""
        order = np.argsort(-wear.nominal_life() * np.ones(wear.size))
        draw = wear.take(order[[int(level * wear.size)]])
        return WearChain.of(draw, policy.states - 2, step, waits, midpoints)

    def pooled(wear: IncrementWear) -> WearChain:
        count = min(wear.size, 20)
        chains = [chain(wear, level) for level in (np.arange(count) + 0.5) / count]
        return WearChain(*(np.mean(part, axis=0) for part in zip(*chains, strict=True)))

    (first, second), prices = wears, policy.prices()
    chains = [(pooled(first), pooled(second)), (chain(first, 0.5, True), chain(second, 0.5, True))]
    chains += [(chain(first, one), chain(second, other)) for one, other in _RATE_QUANTILES * (first.size > 1)]
    models = [PairModel(one, other, step) for one, other in chains]
    plans = {plan.tobytes(): plan for plan in (model.best(prices)[0] for model in models)}
    return [*plans.values(), models[0].best(prices, preventive=False)[0]]


@lru_cache(maxsize=64)
def _mean_counts(pair: InspectedPair, table: tuple[tuple[int, ...], ...], step: float) -> Array:
    """The counts under each draw, by Richardson extrapolation: their error falls with the square of the cell."""

    def on_grid(factor: int) -> Array:
        actions = refined(np.array(table), factor)
        models = _models(pair, len(actions) - 2, step, max(actions.max(), pair.waits))
        return np.transpose([model.mean_counts(actions) for model in models])

    coarse, fine = on_grid(pair.fineness), on_grid(2 * pair.fineness)
    return np.maximum(fine + (fine - coarse) / 3, 0)


@lru_cache(maxsize=4)
def _models(pair: InspectedPair, cells: int, step: float, waits: int) -> list[PairModel]:
    """The decision process under each draw."""
    draws = np.arange(pair.size)[:, None]
    first, second = ([WearChain.of(wear.take(at), cells, step, waits) for at in draws] for wear in pair.parts)
    return [PairModel(one, other, step) for one, other in zip(first, second, strict=True)]
