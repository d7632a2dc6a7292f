import math
from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, model_validator

from bayesrel.core.errors import InputError
from bayesrel.core.options import Level, NonNegative
from bayesrel.core.wording import duration, label, listed, some
from bayesrel.decision.advice import Adviser
from bayesrel.decision.costs import Cost
from bayesrel.decision.policy import (
    Choice,
    Outcomes,
    Policy,
    Setting,
    Settings,
    Space,
    Span,
)
from bayesrel.decision.rule import ConditionBasedRule, Work, next_multiple
from bayesrel.laws.process import Process
from bayesrel.maths import Array
from bayesrel.zoo.condition.futures import GradesRead
from bayesrel.zoo.condition.process import Grade, Graded, Scale
from bayesrel.zoo.lifetime.policies.age_replacement import AgeReplacement

ByGrade = Annotated[
    Level | None,
    BeforeValidator(
        lambda given: {label(key): own for key, own in given.items()} if isinstance(given, Mapping) else given
    ),
]


class GradeLimit(Policy):
    """Inspect at an interval that depends on the last grade, and repair to new from `repair_grade` on.

    The rule goes by the grade that was recorded, which may be misread. Work takes no time. A failure shows itself and
    is put right at once, unless it is hidden.
    """

    name = "grade-limit"
    shown = ("cycle_length", "inspections")
    most_draws = 400

    inspection_cost: Cost
    """The cost of one inspection."""
    preventive_cost: Cost
    """The whole cost of a planned replacement, or of mending a defect that is found."""
    failure_cost: Cost
    """The whole cost of a failure, with its repair or replacement."""
    grade_costs: ByGrade = None
    """The cost of a repair from some grades, such as 3=22,4=30. For the others it is preventive_cost."""
    repair_grade: Grade | None = None
    """The grade from which a unit is repaired. Optimised unless given."""
    interval: Setting = None
    """The time between inspections. Optimised unless given."""
    intervals: ByGrade = None
    """The time to the next inspection after some grades, such as 1=2,2=0.5. The others are optimised."""
    same_interval: bool = False
    """Choose one interval for all grades."""
    min_interval: NonNegative = 0
    """The shortest gap between inspections, such as the time needed to act on a finding."""
    hidden_failure: bool = False
    """A unit that has worn out is found only at the next inspection."""
    downtime_cost: Cost = 0
    """The cost of each unit of time spent down."""

    @model_validator(mode="after")
    def _consistent(self) -> "GradeLimit":
        for key, least in (("grade_costs", 0.0), ("intervals", 1e-300)):
            given = getattr(self, key)
            if given is not None and not (
                isinstance(given, Mapping) and min(given.values(), default=1) >= least
            ):
                raise InputError(
                    f"{key} takes a number above 0 for each grade that it names, such as 2=20,3=22."
                )
        if sum(map(bool, (self.interval, self.intervals, self.same_interval))) > 1:
            raise InputError("Give only one of interval, intervals and same_interval.")
        if self.hidden_failure and not (self.interval or self.downtime_cost):
            raise InputError(
                "A hidden failure costs nothing until it is found, so the best plan would be never to look. Give "
                "downtime_cost, or fix the interval."
            )
        return self

    @property
    def baseline_name(self) -> str:  # type: ignore[override]
        return "never inspecting" if self.hidden_failure else "running to failure"

    def subject(self, process: Process) -> Graded:
        if not isinstance(process, Graded):
            raise InputError(f"{self.name} needs the condition model, but this one describes {process.noun}.")
        for grade in (*self._by_grade("grade_costs"), *self._by_grade("intervals")):
            process.scale.rank(grade)
        if not self._limits(process.scale):
            raise InputError(
                f"A repair needs a working grade below the best, of {some(process.scale.grades)}. "
                "Check repair_grade and failure_grade, or use age-replacement."
            )
        return process

    def _held(self, settings: Settings) -> Self:
        if "interval" in settings:
            return self.with_options(intervals=None, same_interval=False, **settings)
        return self.with_options(**settings)

    def _by_grade(self, key: str) -> dict[str, float]:
        return {label(grade).casefold(): value for grade, value in (getattr(self, key) or {}).items()}

    def _limits(self, scale: Scale) -> list[int]:
        """The ranks at which a repair may come. That of failure is one, if a failure has to be looked for."""
        ranks = range(1, len(scale.grades) + self.hidden_failure)
        return [rank for rank in ranks if self.repair_grade is None or rank == scale.rank(self.repair_grade)]

    def _keys(self, scale: Scale) -> list[str]:
        """The name of the interval after each grade that may be left alone."""
        return [
            "interval" if self.interval or self.same_interval else f"grade_{name}_interval"
            for name in scale.grades[: self._limits(scale)[-1]]
        ]

    def fixed(self, space: Space) -> Settings:
        held = {"interval": self.interval} | {
            f"grade_{name}_interval": own for name, own in self._by_grade("intervals").items()
        }
        return {key: value for key, value in held.items() if value and key in space}

    def may_do_nothing(self, process: Graded) -> bool:
        return not (self.interval or self.intervals or self.repair_grade)

    def ranges(self, process: Graded) -> dict[str, Span]:
        life = float(np.median(process.times_to_last[:, 0]))
        least = self.min_interval or 1e-4 * life
        grid = np.unique(np.maximum(life * np.geomspace(0.01, 1, 7), least))
        return dict.fromkeys(self._keys(process.scale), Span(grid, least, max(20 * life, 2 * least)))

    def space(self, process: Graded) -> Space:
        """Each interval after the first is searched as a share of the one before."""
        spans = self.ranges(process)
        free = [key for key in spans if key not in self.fixed(spans)]
        space: dict[str, Span | Choice] = {
            f"{key}_": Span(np.array([0.6]), 1e-4, 1e4) if at else spans[key] for at, key in enumerate(free)
        }
        return {"rank": Choice(self._limits(process.scale)), **space}

    def settings(self, process: Graded, /, **point: Any) -> Settings:
        spans, used, last = self.ranges(process), self._keys(process.scale)[: point["rank"]], 1.0
        settings = self.baseline(process) | {"repair_grade": process.scale.names[point["rank"]]}
        for key in dict.fromkeys(used):
            if f"{key}_" in point:
                last = float(np.clip(last * point[f"{key}_"], self.min_interval, 1e300))
            settings[key] = self.fixed(spans).get(key, last)
        return settings

    def baseline(self, process: Graded) -> Settings:
        return {"repair_grade": process.scale.failure, **dict.fromkeys(self._keys(process.scale), math.inf)}

    def outcomes(self, process: Graded, repair_grade: str, **intervals: float) -> Outcomes:
        """What is still to come from each true state, just before it is read, solves a linear system."""
        scale, lives = process.scale, process.times_to_last
        waits = np.array([intervals[key] for key in self._keys(scale)[: scale.rank(repair_grade)]])
        if np.isinf(waits).all():
            return (
                Outcomes(self.downtime_cost, 1.0, 1.0, 1.0)
                if self.hidden_failure
                else Outcomes(self.failure_cost, lives[:, 0], 1.0)
            )
        waits = np.minimum(waits, 1e6 * lives.max())
        moves, reading = (
            process.transitions(waits[:, None])[..., :-1, :],
            process.reading[:-1, :-1].transpose(1, 2, 0),
        )
        moves, failed = moves[..., :-1], moves[..., -1]
        working = lives - (moves @ lives[..., None])[..., 0]
        # For each wait, draw and state: the inspections, failures, time at work and time down up to the next reading.
        down = np.maximum(waits[:, None, None] - working, 0) * self.hidden_failure
        each = np.stack([1 - failed * (not self.hidden_failure), failed, working, down], axis=-1)
        kept, repaired = reading[: len(waits), ..., None], np.moveaxis(reading[len(waits) :], 0, -1)
        later = np.linalg.solve(
            np.eye(lives.shape[1]) - (kept * moves).sum(axis=0),
            np.concatenate([(kept * each).sum(axis=0), repaired], axis=-1),
        )
        totals = (moves[0, :, :1] @ later)[:, 0].T
        (inspections, failures, working, down), repairs = totals[:4] + each[0, :, 0].T, totals[4:]
        prices = self._prices(scale.grades[len(waits) :])
        cost = self.inspection_cost * inspections + self.failure_cost * failures + self.downtime_cost * down
        cost = cost + sum(price * count for price, count in zip(prices, repairs, strict=True))
        details = {"cycle_length": working + down, "inspections": inspections}
        return Outcomes(cost, working + down, np.clip(failures, 0, 1), down, details=details)

    def _prices(self, grades: tuple[str, ...]) -> list[Array]:
        return [self._by_grade("grade_costs").get(name, self.preventive_cost) for name in grades]

    def alternative(self, process: Graded) -> Policy | None:
        if self.hidden_failure or self.grade_costs:
            return None
        return AgeReplacement(preventive_cost=self.preventive_cost, failure_cost=self.failure_cost)


class GradeLimitAdviser(Adviser):
    policy: GradeLimit

    def advice(self, settings: Settings, time_unit: str | None) -> str:
        if not (waits := _waits(settings)):
            return "Do not inspect: it does not pay." if self.policy.interval is None else "Do not inspect."
        each = [f"{duration(wait, time_unit)} after grade {name}" for name, wait in waits.items()]
        timing = f"every {duration(waits[''], time_unit)}" if "" in waits else f"again {listed(each)}"
        return f"Repair at grade {settings['repair_grade']} or worse. Inspect {timing}."

    def reach(self, process: Graded, settings: Settings) -> float:
        return 0.0

    def warnings(self, process: Graded, settings: Settings) -> list[str]:
        return [
            f"This plan takes grade {process.scale.failure} to show itself at once, but in the records it was only "
            "ever found at inspections. If it has to be looked for, use --hidden-failure with --downtime-cost."
        ] * (process.dated is False and not self.policy.hidden_failure)


class GradeLimitRule(ConditionBasedRule):
    policy: GradeLimit
    renewal = "repair"

    @property
    def inspects(self) -> bool:
        return bool(_waits(self.settings))

    def inspection(self) -> Work:
        return Work(self.policy.inspection_cost)

    def failure(self, ages: Array, sudden: Array) -> Work:
        return Work(self.policy.failure_cost)

    def replacement(self, ages: Array, readings: GradesRead | None = None) -> Work:
        if readings is None:
            return Work(self.policy.preventive_cost)
        return Work(np.choose(readings.ranks, self.policy._prices(readings.scale.grades), mode="clip"))

    def calendar_inspection(self, ages: Array) -> Array:
        return next_multiple(ages, next(iter(_waits(self.settings).values()), math.inf))

    def next_inspection(self, ages: Array, readings: GradesRead | None) -> Array:
        ranks = 0 if readings is None else readings.ranks
        return ages + np.take(list(_waits(self.settings).values()), ranks, mode="clip")

    def calls_for_replacement(self, ages: Array, readings: GradesRead) -> Array:
        return readings.ranks >= readings.scale.rank(self.settings["repair_grade"])

    def recorded_readings(self, units: pd.DataFrame, process: Graded) -> GradesRead | None:
        if "grade" not in units:
            return None
        codes, grades = pd.factorize(units["grade"])
        return GradesRead(np.array([process.scale.rank(grade) for grade in grades])[codes], process.scale)


def _waits(settings: Settings) -> dict[str, float]:
    """The intervals in use by grade, from the best. One for all grades has an empty name."""
    return {
        key[len("grade_") : -len("_interval")]: wait
        for key, wait in settings.items()
        if key != "repair_grade" and math.isfinite(wait)
    }
