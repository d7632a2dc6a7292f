"""One unit or a small system, as the subject of an adaptive plan."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bayesrel.adaptive.costing import rates_by_draw
from bayesrel.adaptive.parts import Upkeep
from bayesrel.adaptive.plan import Plan
from bayesrel.adaptive.plant import DOWN, FAILURES, INSPECTIONS, LONG_RUN, PLANNED, STOPS, Plant
from bayesrel.core.errors import InputError
from bayesrel.core.wording import some
from bayesrel.decision.stepping import Stepper, round_step
from bayesrel.laws.process import Process
from bayesrel.maths import Array
from bayesrel.systems.process import Assembled

MOST_UNITS, MOST_STATES = 5, 512
_DRAWS = (8, 200), (64, 100), (math.inf, 40)
"""The draws that can be afforded, by the most joint states."""
_FEWEST_STEPS, _MOST_STEPS = 1.2, 20_000
"""In a mean life, counting the step in which it ends."""
ALONE = "unit"
"""The name of a unit that is in no system."""


class Layout(NamedTuple):
    """The `names` of the units, the component of which each is one, and `Plant.works`."""

    names: tuple[str, ...]
    components: tuple[str, ...]
    works: Array

    @classmethod
    def of(cls, process: Process) -> "Layout":
        if not isinstance(process, Assembled):
            return cls((ALONE,), (ALONE,), np.array([True, False]))
        if not process.root.gates <= {"unit", "vote"} or process.use.demand:
            raise InputError(
                "adaptive needs a system of independent units that are up or down, built from series, parallel, "
                "k_out_of_n and the like. Leave out any standby, copula, shared load, phases or demand of the system."
            )
        units = process.root.leaves
        if len(units) > MOST_UNITS:
            raise InputError(
                f"adaptive takes at most {MOST_UNITS} units and {MOST_STATES} joint states, but this system has "
                f"{len(units)} units. Plan for its groups of units apart."
            )
        (diagram,) = process.diagrams()
        failed = np.indices((2,) * len(units))
        down = diagram.failure([failed[units.index(variable.node)] for variable in diagram.variables])
        return cls(tuple(unit.name for unit in units), tuple(unit.kind for unit in units), down < 0.5)


@dataclass(frozen=True, eq=False)
class Equipment(Process):
    """The process of each unit of a `layout`, under a `policy`."""

    processes: tuple[Process, ...]
    layout: Layout
    policy: Any
    step: float
    candidates: Any = field(default=None, metadata={"shared": True})
    """The plans that have been found. They stay the same however the draws are thinned."""

    @classmethod
    def of(cls, process: Process, policy: Any) -> "Equipment":
        """Raises `InputError` if the process does not suit the policy, or is too large."""
        layout = Layout.of(process)
        if policy.parts and sorted(part.name for part in policy.parts) != sorted(set(layout.components)):
            if isinstance(process, Assembled):
                raise InputError(
                    f"adaptive needs one entry in parts for each component, by name: {some(process.names)}. It has "
                    f"{some([part.name for part in policy.parts])}."
                )
            if len(policy.parts) > 1:
                raise InputError("Several parts need a system. Add [system] and [components] to the study.")
            layout = layout._replace(names=(policy.parts[0].name,), components=(policy.parts[0].name,))
        processes: tuple[Process, ...] = (process,)
        if isinstance(process, Assembled):
            processes = tuple(process.parts[process.names.index(name)] for name in layout.components)
        equipment = cls(processes, layout, policy, policy.step or _usual_step(processes))
        equipment._require_feasible()
        return equipment.thinned(equipment.most_draws)

    @property
    def most_draws(self) -> int:  # type: ignore[override]
        states = math.prod(self._sizes)
        return next(draws for most, draws in _DRAWS if states <= most)

    @cached_property
    def _sizes(self) -> list[int]:
        return [unit.chain.states for unit in self.take(np.zeros(1, int)).plant.units]

    def _require_feasible(self) -> None:
        if math.prod(self._sizes) > MOST_STATES:
            raise InputError(
                f"adaptive takes at most {MOST_STATES} joint states, but here there are {math.prod(self._sizes):,}"
                f" ({' x '.join(map(str, self._sizes))}). Take fewer units, fewer states for each, or a lower fineness."
            )
        if self.policy.fineness > 1 and self.is_exact:
            raise InputError(
                "This model has states of its own, so fineness would have no effect. Leave it out."
            )

    def require_fit_step(self) -> None:
        life = self.plant.shortest_life
        if self.policy.step is None or self.is_discrete or _FEWEST_STEPS < life < _MOST_STEPS:
            return
        raise InputError(
            f"A step of {self.step:g} is too {'long' if life < _MOST_STEPS else 'short'} beside the life. Give one "
            f"nearer {_usual_step(self.processes):g}, or leave it out."
        )

    @property
    def is_discrete(self) -> bool:
        return any(unit.chain.discrete for unit in self.plant.units)

    @property
    def is_exact(self) -> bool:
        return all(Stepper.of(process).is_exact for process in self.processes)

    def upkeeps(self, policy: Any) -> list[Upkeep]:
        """The options of each unit, at the costs that a `policy` has."""
        parts = {part.name: part for part in policy.parts}
        return [parts.get(component, policy) for component in self.layout.components]

    def prices(self, policy: Any) -> Array:
        """The price of each count of the plant, on a last axis. There is a first if the costs differ by draw."""
        upkeeps = self.upkeeps(policy)
        prices: list[Any] = [0.0] * (INSPECTIONS.start + 3 * len(upkeeps))
        prices[DOWN] = policy.downtime_cost * self.step
        prices[STOPS] = policy.setup_cost
        prices[INSPECTIONS] = [upkeep.inspection_cost for upkeep in upkeeps]
        prices[PLANNED] = [upkeep.preventive_cost for upkeep in upkeeps]
        prices[FAILURES] = [upkeep._failure_price for upkeep in upkeeps]
        return np.stack(np.broadcast_arrays(*prices), axis=-1).astype(float)

    @cached_property
    def plant(self) -> Plant:
        return self.with_fineness(self.policy.fineness)

    def with_fineness(self, fineness: int) -> Plant:
        pairs = zip(self.upkeeps(self.policy), self.processes, strict=True)
        units = tuple(upkeep._unit(process, self.step, fineness) for upkeep, process in pairs)
        discount = min(math.exp(-self.policy.discount_rate * self.step), LONG_RUN)
        return Plant(units, self.layout.works, self.policy.hidden_failure, discount)

    @property
    def readings(self) -> dict[str, list[str]]:
        """The names of the readings of each unit."""
        pairs = zip(self.layout.names, self.plant.units, strict=True)
        return {name: list(unit.chain.names) for name, unit in pairs}

    def require_readings(self, planned: dict[str, list[str]]) -> None:
        """Bands of wear need only end alike. They start at the level of a new unit, which a refit may move a little."""

        def essence(readings: dict[str, list[str]]) -> list[Any]:
            return [
                (len(names), names[-2].split(" to ")[-1]) if " to " in names[0] else names
                for names in readings.values()
            ]

        if essence(planned) != essence(self.readings):
            raise InputError("This plan is for other readings than the model's. Plan afresh, with one model.")

    def in_steps_of(self, step: float) -> "Equipment":
        """For a plan that was made for other draws, or for another model of an average."""
        if step == self.step:
            return self
        return self._others.setdefault(step, replace(self, step=step))

    def rates(self, plan: Plan) -> tuple[Array, Array]:
        """The counts in a step under each draw: with the policy's discounting, and in the long run."""
        if plan not in self._rates:
            plants = dict.fromkeys([self.plant, self.plant.in_long_run])
            rates = [rates_by_draw(plan, plant) for plant in plants]
            # Only the trace of discounting shows that a system which is given up ever worked.
            is_given_up = rates[-1][:, DOWN] > 1 - 1e-4
            rates[-1][is_given_up] = rates[-1][is_given_up].round(3)
            self._rates[plan] = rates[0], rates[-1]
        return self._rates[plan]

    @cached_property
    def _others(self) -> dict[float, "Equipment"]:
        return {}

    @cached_property
    def _rates(self) -> dict[Plan, tuple[Array, Array]]:
        return {}


def _usual_step(processes: tuple[Process, ...]) -> float:
    """From the shortest that a unit asks for; or a whole step, if a unit moves only in those."""
    steppers = [Stepper.of(process.thinned(200)) for process in processes]
    steps = [stepper.usual_step() for stepper in steppers]
    for process, step in zip(processes, steps, strict=True):
        if Stepper.of(process.thinned(1)).stepped(step).discrete:
            return step
    if len(steps) > 1:
        # The search and the bound of a system go one step at a time.
        return round_step(2.5 * min(steps))
    return round_step(steps[0] / 2) if steppers[0].is_exact else steps[0]
