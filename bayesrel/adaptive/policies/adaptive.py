import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from bayesrel.adaptive import settings as as_settings
from bayesrel.adaptive import wording
from bayesrel.adaptive.candidates import Candidates
from bayesrel.adaptive.comparison import compare
from bayesrel.adaptive.contest import Contest
from bayesrel.adaptive.equipment import Equipment
from bayesrel.adaptive.parts import Part, Upkeep
from bayesrel.adaptive.plant import DOWN, FAILURES, INSPECTIONS, PLANNED
from bayesrel.adaptive.rule import AdaptiveRule
from bayesrel.adaptive.simple import SimpleRule
from bayesrel.core.errors import InputError
from bayesrel.core.options import Finite, NonNegative, Positive, refuse_bool
from bayesrel.core.wording import listed, number
from bayesrel.decision.advice import Adviser
from bayesrel.decision.costs import Cost, at_mean_costs
from bayesrel.decision.policy import Choice, Outcomes, Policy, Settings, Space
from bayesrel.decision.stepping import Stepper
from bayesrel.laws.process import Process

_FEW_STEPS = 10
_NO_REPAIRS = 1e-6
"""Fewer repairs than this in a step are those of a plan that gives its units up, to fail for good."""


class Adaptive(Policy, Upkeep):
    """Choose at each step to wait, inspect or repair each unit, from all that has been seen of it.

    It serves one unit, or a small system whose units share the cost of a stop. A repair acts as its step starts, and an
    inspection reports as its step ends. Plans are found for several parts of the posterior, and each is costed exactly
    under each draw. A plan learns the state of a unit, and not the parameters of the fleet.
    """

    name = "adaptive"
    cycle = "a unit's life"
    shown = ("present_cost",)

    parts: tuple[Part, ...] = ()
    """For units that differ: a table for each component, with its name and its own options, in a study file."""
    setup_cost: Cost = 0
    """The cost of a stop, however many parts are replaced in it. Each step that has any job is a stop."""
    failure_level: Finite | None = None
    """The level of wear at which a unit has failed."""
    hidden_failure: bool = False
    """A unit that has worn out is found only at the next inspection."""
    downtime_cost: Cost = 0
    """The cost of each unit of time spent down."""
    step: Positive | None = None
    """Each wait is a multiple of this time, and a job takes one. Short beside the life unless given."""
    discount_rate: NonNegative = 0
    """The continuous rate of discounting, per unit time. With none, the long-run cost rate is minimised."""
    fineness: Annotated[int, BeforeValidator(refuse_bool), Field(ge=1, le=8)] = 1
    """Multiplies the number of hidden states that stand for wear, or for the stages of a defect."""
    simple_margin: Annotated[NonNegative, Field(lt=1)] = 0.02
    """The share by which a simple rule may cost more than the adaptive plan, and still be advised."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        shared = [
            key for key in Upkeep.model_fields if getattr(self, key) != Upkeep.model_fields[key].default
        ]
        if self.parts and shared:
            raise InputError(f"With parts, give {listed(shared)} in each part, and not for the whole policy.")
        if not self.parts:
            self._require_costs()
        if self.hidden_failure and not self.downtime_cost:
            raise InputError(
                "A hidden failure costs nothing until it is found, so the best plan would be never to look. Give "
                "downtime_cost."
            )
        if not self.downtime_cost and all(upkeep.failure_cost is None for upkeep in self.parts or [self]):
            raise InputError(
                "A failure would cost no more than a planned repair. Give failure_cost or downtime_cost."
            )
        return self

    @property
    def baseline_name(self) -> str:  # type: ignore[override]
        return "doing nothing" if self.hidden_failure else "running to failure"

    def check(self, process: Process) -> None:
        Equipment.of(process.thinned(1), self)

    def subject(self, process: Process) -> Equipment:
        policy = at_mean_costs(self)
        equipment = Equipment.of(process, policy)
        equipment.require_fit_step()
        return replace(equipment, candidates=Candidates.of(equipment.plant, equipment.prices(policy)))

    def space(self, equipment: Equipment) -> Space:
        """The plan of each solution, and then its simple rule."""
        places = range(2 * len(equipment.candidates.at(equipment.prices(self))))
        return {"plan": Choice(places, neighbours=lambda _: places)}

    def settings(self, equipment: Equipment, /, **point: Any) -> Settings:
        solutions = equipment.candidates.at(equipment.prices(self))
        place, is_simple = divmod(point["plan"], 2)
        solution = solutions[min(place, len(solutions) - 1)]
        if is_simple:
            return as_settings.of_rule(solution.rule, equipment)
        return as_settings.of_plan(solution.plan, equipment)

    def baseline(self, equipment: Equipment) -> Settings:
        return as_settings.of_rule(SimpleRule.never(equipment.plant), equipment)

    def _own_choice(self, problem: Any) -> Settings:
        return Contest(problem).winner.settings

    def _as_today(self, equipment: Equipment, values: Settings) -> Settings:
        if "lines" in values:
            return as_settings.checked(values, equipment)
        return as_settings.of_stated_rule(values, equipment)

    def outcomes(self, equipment: Equipment, **settings: Any) -> Outcomes:
        """They are for one unit of time. A discounted cost rate is the steady one that has the same present cost."""
        step = settings["step"]
        equipment = equipment.in_steps_of(step)
        equipment.require_readings(settings["readings"])
        discounted, long_run = equipment.rates(as_settings.plan_in(settings))
        cost = (discounted * equipment.prices(self)).sum(axis=-1)
        planned = long_run[:, PLANNED].sum(axis=1)
        failed = long_run[:, FAILURES].sum(axis=1)
        details = {
            "inspection_rate": long_run[:, INSPECTIONS].sum(axis=1) / step,
            "repair_rate": (planned + failed) / step,
        }
        if self.discount_rate:
            details["present_cost"] = cost / (1 - equipment.plant.discount)
        failures = 1 - planned / np.maximum(planned + failed, _NO_REPAIRS)
        return Outcomes(
            cost / step, 1.0, np.clip(failures, 0, 1), np.clip(long_run[:, DOWN], 0, 1), details=details
        )


class AdaptiveAdviser(Adviser):
    policy: Adaptive

    def advice(self, settings: Settings, time_unit: str | None) -> str:
        return wording.advice(settings, self.policy.hidden_failure, time_unit)

    def reach(self, equipment: Equipment, settings: Settings) -> float:
        """Rates that do not change with age hold at every age. The others are relied on for about a life."""
        if equipment.is_exact:
            return 0.0
        return equipment.candidates.plant.shortest_life * equipment.step

    def warnings(self, equipment: Equipment, settings: Settings) -> list[str]:
        of_chains = dict.fromkeys(
            text for process in equipment.processes for text in Stepper.of(process).warnings()
        )
        return [
            *of_chains,
            *self._of_units_given_up(equipment, settings),
            *self._of_the_step(equipment),
        ]

    def _of_units_given_up(self, equipment: Equipment, settings: Settings) -> Iterator[str]:
        counts = equipment.rates(as_settings.plan_in(settings))[1].mean(axis=0)
        is_given_up = counts[PLANNED] + counts[FAILURES] < _NO_REPAIRS
        names = [f"'{name}'" for name in itertools.compress(equipment.layout.names, is_given_up)]
        if names and settings != self.policy.baseline(equipment):
            yield (
                f"In the long run this plan never repairs {listed(names)}, as at these costs that does not pay. If "
                "that is not meant, check downtime_cost."
            )

    def _of_the_step(self, equipment: Equipment) -> Iterator[str]:
        policy = self.policy
        if equipment.is_discrete:
            return
        if equipment.plant.shortest_life < _FEW_STEPS:
            yield (
                f"A life lasts under {_FEW_STEPS} steps. Work is done only at steps, and a failed unit waits for the "
                "next, so these costs are not those of a unit that is put right at once. If that is not meant, "
                "shorten the step."
            )
        if policy.downtime_cost and not (policy.hidden_failure or policy.step):
            yield (
                "A failure waits for the next step, so the cost of downtime rests on the step, which was not given: "
                f"it is {number(equipment.step)}. Give as the step twice the mean time for which a failure waits."
            )

    def _prediction_warnings(self) -> list[str]:
        if not any(
            upkeep.readings or upkeep.detection_sizes for upkeep in self.policy.parts or [self.policy]
        ):
            return []
        return [
            "The actions allow for the errors of inspection that the policy states. The risks and remaining lives "
            "take each reading as the fitted model does, and so may be too hopeful after a miss."
        ]

    def _supplements(self, estimate: Any, problem: Any, settings: Settings) -> dict[str, Any]:
        return {"adaptive": compare(Contest(problem), settings, estimate.time_unit)}


AdaptiveRule.serve(Adaptive)
