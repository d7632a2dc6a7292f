"""Wear in steps of time. A state is a level of wear and, where units differ, a class of rate."""

import itertools
from dataclasses import replace
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from scipy import special

from bayesrel.core.errors import InputError
from bayesrel.core.wording import number
from bayesrel.decision.stepping import Seen, Sightings, Stepper, round_step
from bayesrel.inference.fleet_state import FleetState
from bayesrel.laws.first_passage import HORIZON
from bayesrel.laws.futures import Futures
from bayesrel.laws.quadrature import hermite
from bayesrel.laws.stepped import DetectionCurve, Stepped
from bayesrel.laws.wear import Wear
from bayesrel.maths import Array
from bayesrel.records.readings import Readings
from bayesrel.records.thinning import spaced
from bayesrel.zoo.degradation.futures import WearFutures
from bayesrel.zoo.degradation.processes.curves import CurveWear, IndexWear
from bayesrel.zoo.degradation.processes.increments import Increments, WienerIncrements
from bayesrel.zoo.degradation.processes.levels import Levels
from bayesrel.zoo.degradation.processes.paths import PathWear
from bayesrel.zoo.degradation.processes.two_phase import TwoPhaseWear
from bayesrel.zoo.degradation.processes.wear import IncrementWear

BANDS = 20
_CELLS = 40
_RATE_CLASSES = 5
_SLOWEST_SHARE = 0.4
"""Of the usual rate of wear: the least for a unit that is slower by two standard deviations."""
_STEPS_IN_LIFE = 40
_OBSTACLES = {
    IndexWear: "is a health index, on which each unit follows a curve of its own",
    CurveWear: "follows a curve of its own in each unit",
    PathWear: "follows a smooth path in each unit",
    TwoPhaseWear: "changes its phase, or the damage of its shocks, at some age",
}


class WearStepper(Stepper):
    """Refuses the wear that is not a chain over levels, and says why."""

    process: Wear

    def _obstacle(self) -> str | None:
        causes = (cause for kind, cause in _OBSTACLES.items() if isinstance(self.process, kind))
        return next(causes, "has no independent increments")

    def _refuse(self) -> NoReturn:
        raise InputError(
            f"adaptive needs wear that grows by random steps, alike at every age, but this wear {self._obstacle()}. "
            "Use control-limit; or in place of this model or of auto, name gamma-process, inverse-gaussian-process or "
            "wiener-process, in plain time."
        )


class IncrementStepper(WearStepper):
    """The states are the levels of each class of rate in turn, and then failure."""

    process: IncrementWear
    is_exact = False

    def usual_step(self) -> float:
        self._check()
        return round_step(float(np.median(self.process.nominal_life())) / _STEPS_IN_LIFE)

    def stepped(self, step: float, fineness: int = 1, detection: DetectionCurve | None = None) -> Stepped:
        self._check()
        levels = Levels(self.process.distance, _CELLS * fineness, self.process.steps.monotone)
        scores, weights = self._classes
        bands = self._bands(levels.wear)
        conditions = np.append(np.tile(bands, len(scores)), BANDS)
        return Stepped(
            moves=self._moves(levels, step),
            readings=_with_failure(np.tile(self._readings(levels.wear, detection), (len(scores), 1, 1))),
            entries=_with_failure(np.kron(weights, _entries(levels, bands))),
            conditions=conditions,
            failed=conditions == BANDS,
            names=self._names(),
        )

    def describe(self, stepped: Stepped) -> str:
        classes = len(self._classes[0])
        levels = f"{(stepped.states - 1) // classes} levels of wear"
        return levels if classes == 1 else f"{levels} for each of {classes} rates"

    def warnings(self) -> list[str]:
        steps = self.process.steps
        if not steps.varies:
            return []
        slow, usual = (steps.at_score(score).moments(1.0)[0] for score in (-2, 0))
        if np.median(slow / usual) > _SLOWEST_SHARE:
            return []
        return [
            f"Units differ so much in their rate of wear that {_RATE_CLASSES} classes of rate stand for them poorly, "
            "and the costs may be out by 5% or more. Check them against control-limit."
        ]

    def sightings(self, model: Any, state: FleetState) -> Sightings:
        self._check()
        assert isinstance(state.records, Readings)
        readings = state.records.measured()
        if model.reading_gap:
            readings = spaced(readings, model.reading_gap)
        rows = pd.Index(state.units["unit"]).get_indexer(readings["unit"])
        bands = self._bands(self.process.wear_at(readings["level"]))
        serving = rows >= 0
        return Sightings.ordered(
            np.zeros(len(state)), rows[serving], readings["time"][serving], bands[serving]
        )

    def inspect(self, futures: Futures, slots: Array, time: Array, detection: DetectionCurve | None) -> Seen:
        self._check()
        levels = futures.read(slots, time).level
        assert isinstance(futures, WearFutures)
        wear = futures.now.wear[slots]
        readings = self._bands(self.process.wear_at(levels))
        if detection is not None:
            missed = futures.rng.random(len(slots)) >= detection.chance(wear)
            readings[missed] = 0
        return Seen(self._bands(wear), readings)

    def _obstacle(self) -> str | None:
        if self.process.power is not None:
            return "runs on a power of time"
        if self.process.shocks is not None:
            return "comes with sudden failures, whose hazard depends on the age"
        return None

    def _check(self) -> None:
        if self._obstacle():
            self._refuse()
        # This asks for the failure level and the conditions of use, if either is missing.
        self.process.nominal_life()

    @property
    def _classes(self) -> tuple[Array, Array]:
        """The normal score of each class of rate, and its share of the new units."""
        return hermite(_RATE_CLASSES if self.process.steps.varies else 1)

    def _steps_at(self, score: float) -> Increments:
        """A unit that drifts away from failure would never end a cycle. It gets about the life at the `HORIZON`."""
        wear = self.process
        steps = wear.steps.at_score(score)
        if not isinstance(steps, WienerIncrements):
            return steps
        slowest = wear.distance / wear.clock(HORIZON * wear.nominal_life())
        return replace(steps, drift=np.maximum(steps.drift, slowest))

    def _moves(self, levels: Levels, step: float) -> Array:
        scores = self._classes[0]
        count = len(levels.places)
        states = count * len(scores) + 1
        span = self.process.clock(step) * np.ones(self.process.size)
        moves = np.zeros((states, states, self.process.size))
        for place, score in enumerate(scores):
            block = slice(place * count, (place + 1) * count)
            working, failing = levels.moves(self._steps_at(score), span)
            moves[block, block] = working
            moves[block, -1] = failing
        moves[-1, -1] = 1
        return moves

    def _bands(self, wear: Array) -> Array:
        """The first and the last band take all beyond them. A level on an edge is in the worse, despite rounding."""
        return np.clip(np.floor(wear / self.process.distance * BANDS + 1e-9), 0, BANDS - 1).astype(int)

    def _readings(self, wear: Array, detection: DetectionCurve | None) -> Array:
        """The probability of each band, given the true `wear`: (levels, bands, draws)."""
        process = self.process
        if process.noise is None:
            chances = np.eye(BANDS)[self._bands(wear), :, None]
        else:
            edges = process.distance * np.arange(1, BANDS) / BANDS
            margins = edges[:, None] - wear[:, None, None]
            below = special.ndtr(margins / np.maximum(process.noise, 1e-12 * process.distance))
            chances = np.diff(below, axis=1, prepend=0, append=1)
        if detection is not None:
            detected = detection.chance(wear)[:, None]
            chances *= detected[..., None]
            chances[:, 0] += 1 - detected
        return chances * np.ones(process.size)

    def _names(self) -> tuple[str, ...]:
        width = self.process.distance / BANDS
        edges = self.process.level_at(width * np.arange(BANDS + 1))
        edges[np.abs(edges) < 1e-9 * width] = 0
        digits = _digits_needed(edges, width / 10)
        bands = (f"{number(a, digits)} to {number(b, digits)}" for a, b in itertools.pairwise(edges))
        return (*bands, "failed")


def _digits_needed(values: Array, tolerance: float) -> int:
    for digits in range(3, 17):
        if all(abs(float(f"{value:.{digits}g}") - value) <= tolerance for value in values):
            return digits
    return 17


def _entries(levels: Levels, bands: Array) -> Array:
    """A band is entered at its lowest level, and the first as new: (bands, levels)."""
    entries = np.eye(len(bands))[np.searchsorted(bands, np.arange(BANDS))]
    entries[0] = levels.new
    return entries


def _with_failure(table: Array) -> Array:
    """A table of states against conditions, or the reverse, with a last row and column for failure."""
    padded = np.zeros((table.shape[0] + 1, table.shape[1] + 1, *table.shape[2:]))
    padded[:-1, :-1] = table
    padded[-1, -1] = 1
    return padded
