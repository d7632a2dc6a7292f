"""The costs of a unit in an adaptive plan, and how well its inspections and repairs work."""

from dataclasses import replace
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, model_validator

from bayesrel.adaptive.plant import Unit
from bayesrel.core.errors import InputError
from bayesrel.core.options import Finite, Options, Positive, Probability, split_commas
from bayesrel.core.wording import counted, some
from bayesrel.decision.costs import Cost
from bayesrel.decision.stepping import Stepper
from bayesrel.laws.process import Process
from bayesrel.laws.stepped import DetectionCurve
from bayesrel.maths import Array

_ROUNDING = 1e-6


def _split_rows(value: Any) -> Any:
    """A flag gives a table as text, with a slash or a semicolon between its rows."""
    if isinstance(value, str):
        return [split_commas(row) for row in value.replace(";", "/").split("/")]
    return value.tolist() if isinstance(value, np.ndarray) else value


class Upkeep(Options):
    """The options that each unit has."""

    inspection_cost: Cost | None = None
    """The cost of one inspection."""
    preventive_cost: Cost | None = None
    """The whole cost of a planned replacement, or of mending a defect that is found."""
    failure_cost: Cost | None = None
    """The whole cost of a failure, with its repair or replacement. The same as preventive_cost unless given."""
    repair_success: Probability = 1
    """The chance that a repair makes the unit new. Otherwise it changes nothing."""
    readings: Annotated[tuple[tuple[Finite, ...], ...] | None, BeforeValidator(_split_rows)] = None
    """The chance of each reading, in a row for each true condition, as in 0.9,0.1,0/0.2,0.8,0/0,0,1."""
    start: Annotated[tuple[Finite, ...] | None, BeforeValidator(split_commas)] = None
    """The chance of each condition at the start, as in 0.6,0.4,0. New unless given."""
    detection_sizes: Annotated[tuple[Positive, ...] | None, BeforeValidator(split_commas)] = None
    """The wear that an inspection detects half of the time, and that which it detects 90% of the time, as in 2,5."""

    @model_validator(mode="after")
    def _holds_chances(self) -> Self:
        for place, row in enumerate(self.readings or (), 1):
            self._require_distribution(f"row {place} of readings", row)
        if self.start is not None:
            self._require_distribution("start", self.start)
        sizes = self.detection_sizes
        if sizes is not None and not (len(sizes) == 2 and sizes[0] < sizes[1]):
            raise InputError(
                f"{self._owner}: detection_sizes takes two sizes, the smaller first: those that are detected half of "
                "the time and 90% of the time."
            )
        if sizes and self.readings:
            raise InputError(f"{self._owner}: give readings or detection_sizes, and not both.")
        return self

    def _require_distribution(self, what: str, chances: tuple[float, ...]) -> None:
        if min(chances, default=0) < 0:
            raise InputError(f"{self._owner}: {what} has a chance below 0. Correct it.")
        if abs(sum(chances) - 1) > _ROUNDING:
            raise InputError(
                f"{self._owner}: {what} sums to {sum(chances):.7g}, but must sum to 1. It has the chance of each "
                f"{'condition' if what == 'start' else 'reading, for one true condition'}."
            )

    @property
    def _owner(self) -> str:
        return self.label()

    def _require_costs(self) -> None:
        for key in ("inspection_cost", "preventive_cost"):
            if getattr(self, key) is None:
                raise InputError(f"{self._owner} needs {key}. {Upkeep.model_fields[key].description}")

    @property
    def _failure_price(self) -> Array:
        return self.preventive_cost if self.failure_cost is None else self.failure_cost

    @property
    def _detection(self) -> DetectionCurve | None:
        return DetectionCurve(*self.detection_sizes) if self.detection_sizes else None

    def _unit(self, process: Process, step: float, fineness: int) -> Unit:
        stepper = Stepper.of(process)
        chain = stepper.stepped(step, fineness, self._detection)
        if self.readings is not None:
            self._require_size("readings has", "row", len(self.readings), chain.names)
            for place, row in enumerate(self.readings, 1):
                self._require_size(f"row {place} of readings has", "chance", len(row), chain.names)
            table = np.array(self.readings) / np.sum(self.readings, axis=1, keepdims=True)
            chain = replace(chain, readings=np.repeat(table[chain.conditions, :, None], chain.size, axis=-1))
        start = chain.entries[0]
        if self.start is not None:
            self._require_size("start has", "chance", len(self.start), chain.names)
            start = np.array(self.start) @ chain.entries / sum(self.start)
        halfway = None
        if not chain.discrete:
            halfway = stepper.stepped(step / 2, fineness).moves[:, chain.failed].sum(axis=1)
        return Unit(chain, start, self.repair_success, halfway)

    def _require_size(self, what: str, noun: str, size: int, names: tuple[str, ...]) -> None:
        if size != len(names):
            raise InputError(
                f"{self._owner}: {what} {counted(size, noun)}, but needs {len(names)}: one for each of "
                f"{some(names, 8)}, in that order."
            )


class Part(Upkeep):
    """One component of a system. Its copies share these options."""

    name: str
    """The name of the component in the system."""

    @model_validator(mode="after")
    def _has_costs(self) -> Self:
        self._require_costs()
        return self

    @property
    def _owner(self) -> str:
        return f"The part {self.name}"
