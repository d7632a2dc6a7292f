"""A chain of states in steps of time. Each state is a condition, which an inspection reads without error."""

from typing import Any

import numpy as np

from bayesrel.core.errors import InputError
from bayesrel.decision.stepping import Sightings, Stepper, step_for_stays
from bayesrel.inference.fleet_state import FleetState
from bayesrel.laws.moves import Moves
from bayesrel.laws.stepped import DetectionCurve, Stepped, moves_in_step
from bayesrel.maths import Array
from bayesrel.zoo.states.processes import StateProcess

MOST_STATES = 256


class StateStepper(Stepper):
    process: StateProcess

    def usual_step(self) -> float:
        moves, down = self._chain()
        if moves.discrete:
            return 1.0
        leaving = np.median(moves.leaving, axis=1)
        if not leaving[0]:
            raise InputError("This chain never leaves its first state. Add a move out of that state.")
        stays = 1 / leaving[leaving > 0]
        life = np.median(moves.time_to(down))
        # A chain that may never be down has no mean life. A stay in each state gives a time of the same kind.
        return step_for_stays(float(life if np.isfinite(life) else stays.sum()), stays.min())

    def stepped(self, step: float, fineness: int = 1, detection: DetectionCurve | None = None) -> Stepped:
        self._refuse_curve(detection)
        moves, down = self._chain()
        identity = np.eye(moves.states)
        generators = np.moveaxis(moves.generator(), -1, 0)
        return Stepped(
            moves=_in_whole_steps(generators, step) if moves.discrete else moves_in_step(generators, step),
            readings=np.repeat(identity[..., None], moves.size, axis=-1),
            entries=identity,
            conditions=np.arange(moves.states),
            failed=down,
            names=self.process.names,
            discrete=moves.discrete,
        )

    def sightings(self, model: Any, state: FleetState) -> Sightings:
        """The log is exact, so the state in which it ends says all that there is to know."""
        assert state.records is not None
        ends = state.records.table.drop_duplicates("unit", keep="last").set_index("unit")
        places = model.places(ends["state"].loc[state.units["unit"]])
        return Sightings(np.full(len(state), np.nan), np.arange(len(state)), state.ages - state.lags, places)

    def _chain(self) -> tuple[Moves, Array]:
        moves, down = self.process.chain()
        if moves.states > MOST_STATES:
            raise InputError(
                f"adaptive takes a chain of at most {MOST_STATES} states, but this one has {moves.states:,}. Merge "
                "states that are alike."
            )
        if down[0]:
            raise InputError(
                f"This chain starts in {self.process.names[0]}, which is down. List first the state of a new unit, "
                "and check any demand."
            )
        if not down.any():
            raise InputError(
                "No state of this chain is down, so there is no failure to prevent. Give a state an output of 0, or "
                "state a demand, with --use demand=OUTPUT (in Python, .at(demand=...))."
            )
        return moves, down


def _in_whole_steps(generators: Array, step: float) -> Array:
    if step < 1 or step != round(step):
        raise InputError(
            f"This chain moves in whole steps, so the step cannot be {step:g}. Give a whole number, such as 1."
        )
    # Rounding can leave a little below 0 for staying in a state that is always left.
    single = np.maximum(np.eye(generators.shape[-1]) + generators, 0)
    return np.moveaxis(np.linalg.matrix_power(single, round(step)), 0, -1)
