import math
from collections.abc import Iterator
from itertools import combinations
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, model_validator

from bayesrel.core.errors import InputError
from bayesrel.core.options import Positive, split_commas
from bayesrel.core.priors import POSITIVE, Domain
from bayesrel.core.wording import duration, listed, number
from bayesrel.decision.advice import Adviser
from bayesrel.decision.costs import Cost, Uncertain, quadrature_of
from bayesrel.decision.policy import (
    Choice,
    Outcomes,
    Policy,
    Settings,
    Space,
)
from bayesrel.decision.rule import Rule, Work, next_date
from bayesrel.laws.process import Process
from bayesrel.maths import Array
from bayesrel.zoo.repairable.processes.repairable import Repairable
from bayesrel.zoo.repairable.processes.servicing import Quadrature, Serviced

_DOMAINS = {"restoration": Domain(0, 1, closed=(0, 1)), "hazard_factor": POSITIVE}
_MOST_STOPS, _MOST_LISTED = 200, 11
Stops = tuple[int, ...]


class ImperfectPM(Policy):
    """Choose which planned stops get a service, over a fixed `horizon`, when a service helps by a random amount.

    A service takes away the share `restoration` of the age gained since the last, and multiplies the hazard by
    `hazard_factor` (Peng, Liu, Zhang and Huang, 2015). Failures are repaired in place. With up to 11 stops every
    schedule is tried; with more, the search is local.
    """

    name = "imperfect-pm"
    baseline_name = "never servicing"
    cycle = "the horizon"
    shown = ("total_cost", "repairs")

    horizon: Positive
    """The time to plan for."""
    slot: Positive
    """The time between the stops at which a service can be done."""
    service_cost: Cost
    """The cost of a service."""
    repair_cost: Cost
    """The whole cost of a failure that is repaired in place."""
    new_cost: Cost = 0
    """A cost that is paid once, such as that of the unit."""
    restoration: Uncertain | None = None
    """The share of age that a service takes away: a number, or a distribution such as 'Uniform(0.4,1)'."""
    hazard_factor: Uncertain = 1.0
    """What each service multiplies the hazard by: a number, or a distribution."""
    services: Annotated[tuple[Positive, ...] | None, BeforeValidator(split_commas)] = None
    """The ages at which to service, with commas between them. Optimised unless given."""

    @model_validator(mode="after")
    def _consistent(self) -> "ImperfectPM":
        if not 1 < self.horizon / self.slot <= _MOST_STOPS:
            raise InputError(f"The horizon must be longer than one slot, and at most {_MOST_STOPS} slots.")
        if np.any(np.diff([0, *(self.services or ()), self.horizon]) <= 0):
            raise InputError("The services must be in order, and before the horizon.")
        for name in _DOMAINS:
            self._rule(name)
        return self

    def _held(self, settings: Settings) -> Self:
        return self.with_options(services=np.atleast_1d(settings["services"]).tolist())

    def _rule(self, name: str) -> Any:
        value = getattr(self, name)
        return None if value is None else Quadrature(*quadrature_of(name, value, _DOMAINS[name]))

    @property
    def _stops(self) -> range:
        return range(1, math.ceil(self.horizon / self.slot - 1e-9))

    def subject(self, process: Process) -> Serviced:
        system = process if isinstance(process, Repairable) else None
        if self.restoration is None and (system is None or system.service_restoration is None):
            raise InputError(
                f"{self.name} needs restoration, unless a virtual-age model has it from the services on record."
            )
        life = process.repairs().counter if system is None else system.life
        return Serviced(life, system, self._rule("restoration"), self._rule("hazard_factor"))

    def space(self, unit: Serviced) -> Space:
        if self.services is not None:
            return {}
        stops, count = self._stops, len(self._stops)
        if count <= _MOST_LISTED and not unit.simulated:
            starts = [chosen for size in range(count + 1) for chosen in combinations(stops, size)]
        else:
            even = (np.linspace(0, count + 1, size + 2)[1:-1] for size in range(count + 1))
            starts = [tuple(np.unique(np.round(each).astype(int)).tolist()) for each in even]
        return {"stops": Choice(starts, neighbours=self._neighbours, rugged=True)}

    def _neighbours(self, stops: Stops) -> Iterator[Stops]:
        """Move one service or all from one on, then add or drop one."""
        moved = (
            (*stops[:first], *(stop + step for stop in stops[first:end]), *stops[end:])
            for first in range(len(stops))
            for end in (first + 1, len(stops))
            for step in (-1, 1)
        )
        for chosen in (*map(set, moved), *({stop} ^ set(stops) for stop in self._stops)):
            yield tuple(sorted(chosen & set(self._stops)))

    def settings(self, unit: Serviced, /, **point: Any) -> Settings:
        return {"services": list(self.services or (stop * self.slot for stop in point["stops"]))}

    def baseline(self, unit: Serviced) -> Settings:
        return {"services": []}

    def may_do_nothing(self, unit: Serviced) -> bool:
        return self.services is None

    def outcomes(self, unit: Serviced, services: list[float]) -> Outcomes:
        dates = (*services, self.horizon)
        count, error = unit.count(dates)
        cost = self.new_cost + self.service_cost * len(services) + self.repair_cost * count
        return Outcomes(
            cost,
            self.horizon,
            # Exact for fixed effects, and otherwise an upper bound.
            failures=-np.expm1(-unit.minimal_count(dates)),
            details={"repairs": count, "total_cost": cost},
            error=None if error is None else self.repair_cost * error / self.horizon,
        )


class ImperfectPMAdviser(Adviser):
    policy: ImperfectPM

    def advice(self, settings: Settings, time_unit: str | None) -> str:
        if not settings["services"]:
            return "Do no services: they do not pay."
        *early, last = settings["services"]
        return f"Service at age {listed([*map(number, early), duration(last, time_unit)])}."

    def reach(self, unit: Serviced, settings: Settings) -> float:
        return self.policy.horizon


class ImperfectPMRule(Rule):
    policy: ImperfectPM

    @property
    def repairs_failures(self) -> bool:
        return True

    @property
    def services(self) -> bool:
        return True

    @property
    def service_effects(self) -> dict[str, Any]:
        return {name: self.policy._rule(name) for name in _DOMAINS}

    def next_service(self, ages: Array) -> Array:
        return next_date(ages, self.settings["services"])

    def service(self) -> Work:
        return Work(self.policy.service_cost)

    def failure(self, ages: Array, sudden: Array) -> Work:
        return Work(self.policy.repair_cost)
