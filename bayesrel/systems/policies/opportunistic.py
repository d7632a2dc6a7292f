import math
from collections.abc import Iterator
from functools import lru_cache
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from bayesrel.core.errors import InputError
from bayesrel.core.options import NonNegative, Number, refuse_bool, split_commas
from bayesrel.core.wording import listed, number, per
from bayesrel.decision.advice import Adviser
from bayesrel.decision.costs import Cost
from bayesrel.decision.policy import Choice, Outcomes, Policy, Settings, Space
from bayesrel.laws.process import Process
from bayesrel.maths import Array
from bayesrel.systems.policies.parts import Part, processes_of
from bayesrel.systems.shared_outages import OutageCounts, Plant
from bayesrel.zoo.degradation.processes.bands import Banded

Limit = Annotated[Number, Field(gt=0)]
_LEVELS = {1: ("planned",), 2: ("when_cheap", "when_dear"), 3: ("when_cheap", "when_middling", "when_dear")}
_LIMIT_RATIO = 10**0.125
"""The ratio between the limits that are searched."""


class OpportunePart(Part):
    opportunity_cost: Cost | None = None
    """The cost of replacing it during a stop for another part. Its preventive_cost unless given."""


class Opportunistic(Policy):
    """Replace a part whose risk passes a limit, and with it any other past a lower one.

    A part's risk is its mean hazard over the draws, times its failure cost less its preventive cost. Where stops cost
    more in some periods, the limit follows the price (Qian and Wu, 2016). The cost rate is that of so many `periods`
    from new, by simulation with common random numbers.
    """

    name = "opportunistic"
    baseline_name = "replacing only failed parts"
    cycle = "a period"
    shown = ("outages", "failures", "planned_replacements", "opportune_replacements")

    parts: Annotated[tuple[OpportunePart, ...], Field(min_length=1, max_length=20)]
    """A table for each component, in a study file."""
    setup_cost: Cost
    """The cost of a stop, however many parts are replaced in it."""
    periods: Annotated[int, BeforeValidator(refuse_bool), Field(ge=1, le=600)]
    """The number of periods that are planned. Each is one step of the model."""
    calendar: Annotated[tuple[NonNegative, ...], BeforeValidator(split_commas), Field(min_length=1)] = (1.0,)
    """The factor on setup_cost in each period. It starts again when it runs out."""
    limits: Annotated[tuple[Limit, ...] | None, BeforeValidator(split_commas)] = None
    """The risk at which a part is replaced: one, or one for each price level from the cheapest. Optimised unless
    given."""
    opportunity_limit: Limit | None = None
    """The risk at which a part is replaced during a stop. Optimised unless given."""
    end_of_period_hazard: bool = False
    """Apply the hazard at a period's end to the whole of it, as Qian and Wu do. That overstates the risk."""

    @model_validator(mode="after")
    def _a_limit_for_each_level(self) -> "Opportunistic":
        if self.limits is not None and len(self.limits) not in (1, len(self._names)):
            raise InputError(
                f"The calendar has {len(self._names)} price levels. Give limits one value, or that many."
            )
        return self

    @property
    def _levels(self) -> Array:
        """The price level of each period: by its factor or, if there are over three, by thirds of the periods."""
        factors = np.resize(self.calendar, self.periods)
        if len(set(factors)) > 3:
            factors = np.searchsorted(np.quantile(factors, [1 / 3, 2 / 3]), factors)
        return np.unique(factors, return_inverse=True)[1]

    @property
    def _names(self) -> tuple[str, ...]:
        return _LEVELS[self._levels.max() + 1]

    def subject(self, process: Process) -> Plant:
        parts: Any = processes_of(self.parts, process, self.name)
        if not all(isinstance(part, Banded) for part in parts):
            raise InputError(f"{self.name} needs the proportional-hazards model for each part.")
        if not np.allclose([part.step for part in parts], parts[0].step, rtol=0.02):
            raise InputError(
                "The parts are read at different intervals. Give each of their models the same step."
            )
        return Plant.of(parts, self.periods, 40_000 if self.limits and self.opportunity_limit else 10_000)

    def space(self, plant: Plant) -> Space:
        """Limits lie on a geometric grid. A point has the index of each price level's, then the opportunity limit's."""
        count = len(self._names)
        free_opportunity = self.opportunity_limit is None and len(self.parts) > 1
        free = np.array([self.limits is None] * count + [free_opportunity])
        if not free.any():
            return {}
        moves = [*np.eye(count + 1, dtype=int), np.ones(count + 1, int), 1 - np.eye(count + 1, dtype=int)[-1]]

        def neighbours(indices: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
            for size in (-2, -1, 1, 2):
                yield from (tuple((indices + size * move * free).tolist()) for move in moves)

        starts = np.array([[*[at] * count, at - gap] for gap in (2, 6) for at in range(-8, 13, 4)]) * free
        return {"rungs": Choice(list(dict.fromkeys(map(tuple, starts.tolist()))), neighbours=neighbours)}

    def _held(self, settings: Settings) -> Self:
        """`limits` may be one number, or by price level as a decision gives them."""
        limits = settings.get("limits", self.limits)
        if isinstance(limits, dict):
            limits = list(limits.values())
        return self.with_options(**settings | {"limits": [limits] if isinstance(limits, float) else limits})

    def may_do_nothing(self, plant: Plant) -> bool:
        return self.limits is None and self.opportunity_limit is None

    def settings(self, plant: Plant, /, **point: Any) -> Settings:
        costs = sum(part.preventive_cost for part in self.parts) + self.setup_cost or 1.0
        life = np.mean([_hazards(part, self.periods)[1] for part in plant.planning])
        central, indices = costs / len(self.parts) / life, point.get("rungs", [0] * (len(self._names) + 1))
        *found, last = (float(f"{central * _LIMIT_RATIO**index:.3g}") for index in indices)
        opportunity = self.opportunity_limit or (last if len(self.parts) > 1 else math.inf)
        return self._with_ages(plant, np.resize(self.limits or found, len(self._names)).tolist(), opportunity)

    def baseline(self, plant: Plant) -> Settings:
        return self._with_ages(plant, [math.inf] * len(self._names), math.inf)

    def _with_ages(self, plant: Plant, limits: list[float], opportunity: float) -> Settings:
        """The settings for these limits, with the age from which each part is replaced in each band."""
        ages, by_level = {}, dict(zip(self._names, limits, strict=True))
        for part, process in zip(self.parts, plant.planning, strict=True):
            risks = (part.failure_cost - part.preventive_cost) * _hazards(process, self.periods)[0]
            ages[part.name] = {"bands": list(process.levels)}
            for case, limit in (by_level | {"during_a_stop": opportunity}).items():
                first = process.step * (1 + (risks >= limit).argmax(axis=0))
                ages[part.name][case] = np.where((risks >= limit).any(axis=0), first, math.inf).tolist()
        return {"limits": by_level, "opportunity_limit": opportunity, "ages": ages}

    def outcomes(self, plant: Plant, ages: dict[str, Any], **_: Any) -> Outcomes:
        parts = [(ages[part.name], own.step) for part, own in zip(self.parts, plant.parts, strict=True)]
        steps = tuple(
            tuple(tuple(np.round(np.array(own[case]) / step)) for own, step in parts)
            for case in (*self._names, "during_a_stop")
        )
        runs = _simulate(plant, steps, tuple(self._levels), self.calendar, self.end_of_period_hazard)
        cost = self.setup_cost * runs.weighted_outages
        for part, (failed, planned, opportune) in zip(self.parts, np.moveaxis(runs.work, 1, 0), strict=True):
            price = part.preventive_cost if part.opportunity_cost is None else part.opportunity_cost
            cost = cost + part.failure_cost * failed + part.preventive_cost * planned + price * opportune
        length, counts = self.periods * plant.parts[0].step, (runs.outages, *runs.work.sum(axis=1))
        return Outcomes(
            cost.mean(axis=0),
            length,
            runs.failing_periods.mean(axis=0) / self.periods,
            details={key: count.mean(axis=0) for key, count in zip(self.shown, counts, strict=True)},
            error=cost.std(axis=0) / math.sqrt(len(cost)) / length,
        )


class OpportunisticAdviser(Adviser):
    policy: Opportunistic

    def advice(self, settings: Settings, time_unit: str | None) -> str:
        limits, lower = settings["limits"], settings["opportunity_limit"]
        if all(map(math.isinf, (*limits.values(), lower))):
            return "Replace only parts that fail."
        each = [
            f"{number(limit)} {case.replace('when_', 'when stops are ').replace('planned', '')}".strip()
            for case, limit in limits.items()
        ]
        during = f" During a stop, also replace any past {number(lower)}." * math.isfinite(lower)
        return f"Replace a part when its risk {per(time_unit)} reaches {listed(each)}.{during}"

    def reach(self, plant: Plant, settings: Settings) -> float:
        return 0.0


@lru_cache(maxsize=64)
def _hazards(part: Banded, periods: int) -> tuple[Array, float]:
    """The mean hazard by age and band, and the median life."""
    hazards = part.base.hazard(part.step * np.arange(1, periods + 1)[:, None])[:, None] * part.factors
    return hazards.mean(axis=-1), float(np.median(part.lifetime().rough_age_at(np.array(0.7))))


@lru_cache(maxsize=128)
def _simulate(plant: Plant, steps: Any, levels: Any, calendar: Any, late_hazard: bool) -> OutageCounts:
    """It is cached because many limits give the same ages, and costs do not change what happens."""
    *planned, opportune = ([np.array(own) for own in case] for case in steps)
    weights = np.resize(calendar, len(levels))
    return plant.run([planned[level] for level in levels], opportune, weights, late_hazard)
