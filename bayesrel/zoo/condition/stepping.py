"""Graded condition in steps of time. The chain is the model's own, so nothing is approximated."""

from typing import Any

import numpy as np
import pandas as pd

from bayesrel.decision.stepping import Seen, Sightings, Stepper, step_for_stays
from bayesrel.inference.fleet_state import FleetState
from bayesrel.laws.futures import Futures
from bayesrel.laws.stepped import DetectionCurve, Stepped, first_states
from bayesrel.maths import Array
from bayesrel.zoo.condition.futures import GradeFutures
from bayesrel.zoo.condition.process import Graded
from bayesrel.zoo.condition.visits import IN_SERVICE, Visits


class GradeStepper(Stepper):
    process: Graded

    def usual_step(self) -> float:
        process = self.process
        life = np.median(process.times_to_last[:, 0])
        leaving = np.median(-np.diagonal(process.generator), axis=0)
        return step_for_stays(float(life), process.scale.phases / leaving.max())

    def stepped(self, step: float, fineness: int = 1, detection: DetectionCurve | None = None) -> Stepped:
        self._refuse_curve(detection)
        process = self.process
        ranks = process.scale.ranks
        moves = process.transitions(np.array([[step]], float))[0]
        return Stepped(
            moves=np.moveaxis(moves, 0, -1),
            readings=process.reading * np.ones(process.size),
            entries=first_states(ranks),
            conditions=ranks,
            failed=ranks == ranks[-1],
            names=process.scale.names,
        )

    def sightings(self, model: Any, state: FleetState) -> Sightings:
        records = state.records
        assert records is not None
        visits = model._visits(records)
        time = records["time"]
        rows = pd.Index(state.units["unit"]).get_indexer(records["unit"])
        ages = time - _latest(np.where(visits.reset == 0, time, 0), visits)

        places = np.arange(len(time))
        repaired = visits.reset >= 0
        since_repair = places >= _latest(np.where(repaired, places, 0), visits)
        present = since_repair & (rows >= 0)
        # A repair wipes out what was found at it. The grade that it leaves is known, unless that is simply new.
        grades = np.where(repaired, visits.reset, visits.seen)
        shown = present & (visits.reset != 0) & (grades < len(self.process.scale.grades))

        never_new = np.where(repaired, visits.reset > 0, visits.start == IN_SERVICE)
        new_at = np.zeros(len(state))
        new_at[rows[present & never_new]] = np.nan
        return Sightings.ordered(new_at, rows[shown], ages[shown], grades[shown])

    def inspect(self, futures: Futures, slots: Array, time: Array, detection: DetectionCurve | None) -> Seen:
        self._refuse_curve(detection)
        assert isinstance(futures, GradeFutures)
        readings = futures.read(slots, time).ranks
        return Seen(futures.process.scale.ranks[futures.state[slots]], readings)


def _latest(values: Array, visits: Visits) -> Array:
    """For each visit, the greatest of the `values` of its unit."""
    return pd.Series(values).groupby(visits.unit).transform("max").to_numpy()
