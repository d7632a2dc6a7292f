"""The piece by which a family offers its processes to an adaptive plan."""

import math
from typing import Any, NamedTuple, NoReturn

import numpy as np

from bayesrel.core.errors import InputError
from bayesrel.core.pieces import Piece
from bayesrel.inference.fleet_state import FleetState
from bayesrel.laws.futures import Futures
from bayesrel.laws.process import Process, UnstatedConditions
from bayesrel.laws.stepped import DetectionCurve, Stepped
from bayesrel.maths import Array


class Sightings(NamedTuple):
    """What the records show of the units in service since their last renewals, by the ages of their `FleetState`.

    `new_at` has, for each unit, the age at which it was last as new, or NaN if it was first met in service. The other
    arrays have an entry for each inspection, in the order of the `rows` of the units and then of the `ages`.
    """

    new_at: Array
    rows: Array
    ages: Array
    readings: Array
    """Places in `Stepped.names`."""

    @classmethod
    def ordered(cls, new_at: Array, rows: Array, ages: Array, readings: Array) -> "Sightings":
        """From inspections in any order. Those of one unit at one age keep theirs."""
        order = np.lexsort([ages, rows])
        return cls(new_at, rows[order], ages[order], readings[order])

    def of_rows(self, rows: Array) -> "Sightings":
        """Those of the units in some `rows`, which may repeat. Each unit's row is then its place among these."""
        firsts = np.searchsorted(self.rows, rows)
        counts = np.searchsorted(self.rows, rows, side="right") - firsts
        places = np.arange(counts.sum()) + np.repeat(firsts + counts - np.cumsum(counts), counts)
        owners = np.repeat(np.arange(len(rows)), counts)
        return Sightings(self.new_at[rows], owners, self.ages[places], self.readings[places])


class Seen(NamedTuple):
    """The true `conditions` of some simulated units, and their `readings`, as places in `Stepped.names`."""

    conditions: Array
    readings: Array


class Stepper(Piece):
    """Cuts a `process` into states and steps. By default it cannot be done, and each method raises `InputError`."""

    serves = "process"
    module = "stepping"
    process: Process

    is_exact = True
    """Whether the model has states of its own. If not, a greater `fineness` gives more of them."""

    def usual_step(self) -> float:
        """A round time that is short beside the waits that a plan is likely to need."""
        self._refuse()

    def stepped(self, step: float, fineness: int = 1, detection: DetectionCurve | None = None) -> Stepped:
        """The chain under each draw. With a curve of `detection`, a missed flaw reads as the first condition."""
        self._refuse()

    def describe(self, stepped: Stepped) -> str:
        """How fine the states are, as a phrase such as "40 levels of wear for each of 5 rates"."""
        return f"{stepped.states} states"

    def warnings(self) -> list[str]:
        """Ways in which the chain may misstate the process, and which finer states would not show."""
        return []

    def sightings(self, model: Any, state: FleetState) -> Sightings:
        """The inspections on record of the units of a `state`, which has records of the `model`'s own kind."""
        self._refuse()

    def inspect(self, futures: Futures, slots: Array, time: Array, detection: DetectionCurve | None) -> Seen:
        """Inspect some working units of the model's own `futures`."""
        self._refuse()

    def _refuse(self) -> NoReturn:
        raise InputError(
            "adaptive needs a model of hidden states: condition, markov, delay-time, three-stage, or one indicator of "
            f"wear. This one describes {self.process.noun}."
        )

    def _refuse_curve(self, detection: DetectionCurve | None) -> None:
        if detection is not None:
            raise InputError(
                "A curve of detection needs a size of flaw, which only a model of wear has. This one "
                f"describes {self.process.noun}. Give the option readings: a table of the chance of each reading in "
                "each condition."
            )


class UnstatedStepper(Stepper):
    """Asks for the conditions of use, before anything is said of the kind of model."""

    process: UnstatedConditions

    def _refuse(self) -> NoReturn:
        self.process.lifetime()
        super()._refuse()


def round_step(time: float, least: float = 0.0) -> float:
    """The nearest to `time` of the steps that are 1, 2 or 5 times a power of ten, and not below `least`."""
    time = max(time, least)
    power = math.floor(math.log10(time))
    steps = [float(f"{digit}e{power}") for digit in (1, 2, 5, 10)]
    return min((step for step in steps if step >= least), key=lambda step: abs(math.log(step / time)))


def step_for_stays(life: float, shortest_stay: float) -> float:
    """A step in which a unit seldom passes through a whole state, unless a life would then take too many."""
    return round_step(min(life / 100, shortest_stay / 10), least=life / 1000)
