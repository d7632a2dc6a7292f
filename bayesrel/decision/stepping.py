"""The piece by which a family offers its processes to an adaptive plan."""

from typing import Any, NamedTuple, NoReturn

from bayesrel.core.errors import InputError
from bayesrel.core.pieces import Piece
from bayesrel.inference.fleet_state import FleetState
from bayesrel.laws.futures import Futures
from bayesrel.laws.process import Process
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
        """The chain under each draw. With a curve of `detection`, a flaw that is missed reads as the first condition."""
        self._refuse()

    def describe(self, stepped: Stepped) -> str:
        """How fine the states are, as a phrase such as "40 levels of wear for each of 5 rates"."""
        return f"{stepped.states} states"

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
