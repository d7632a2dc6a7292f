"""A component's stages in steps of time. A state is a phase of a stage, which stands for the time spent in it."""

from typing import Any, ClassVar, NoReturn

import numpy as np

from bayesrel.core.errors import InputError
from bayesrel.decision.stepping import Seen, Sightings, Stepper, round_step
from bayesrel.inference.fleet_state import FleetState
from bayesrel.laws.futures import Futures
from bayesrel.laws.stepped import DetectionCurve, Stepped, first_states, moves_in_step
from bayesrel.maths import Array
from bayesrel.zoo.delay_time.futures import ComponentFutures
from bayesrel.zoo.delay_time.processes.coxian import coxian
from bayesrel.zoo.delay_time.processes.defects import Defects
from bayesrel.zoo.delay_time.processes.three_stage import ThreeStage
from bayesrel.zoo.delay_time.processes.two_stage import TwoStage

_PHASES = 16


class _ComponentStepper(Stepper):
    """The states are the phases of each stage in turn, and then failure."""

    process: TwoStage | ThreeStage
    is_exact = False
    names: ClassVar[tuple[str, ...]]

    def usual_step(self) -> float:
        process = self.process
        life = sum(stage.mean() for stage in process.stages)
        if process.sudden_rate is not None:
            life = 1 / (1 / life + process.sudden_rate)
        return round_step(min(np.median(life) / 100, np.median(process.mean_warning()) / 10))

    def stepped(self, step: float, fineness: int = 1, detection: DetectionCurve | None = None) -> Stepped:
        self._refuse_curve(detection)
        phases = _PHASES * fineness
        failure = len(self.names) - 1
        conditions = np.arange(failure * phases + 1) // phases
        return Stepped(
            moves=moves_in_step(self._generators(phases), step),
            readings=self._readings()[conditions],
            entries=first_states(conditions),
            conditions=conditions,
            failed=conditions == failure,
            names=self.names,
        )

    def describe(self, stepped: Stepped) -> str:
        stages = len(self.names) - 1
        return f"{(stepped.states - 1) // stages} phases for each of {stages} stages"

    def sightings(self, model: Any, state: FleetState) -> Sightings:
        """A unit counts as new at its last service, though that may have left it some of its age."""
        latest = {period.unit: period for period in model._cut(state.records)}
        periods = [latest[unit] for unit in state.units["unit"]]
        words = ("pass", *model.rules.findings)
        rows = [row for row, period in enumerate(periods) for _ in period.readings]
        ages = [period.since + time for period in periods for time, _ in period.readings]
        readings = [words.index(word) for period in periods for _, word in period.readings]
        new_at = np.array([period.since for period in periods], float)
        return Sightings(new_at, np.array(rows, int), np.array(ages, float), np.array(readings, int))

    def inspect(self, futures: Futures, slots: Array, time: Array, detection: DetectionCurve | None) -> Seen:
        self._refuse_curve(detection)
        assert isinstance(futures, ComponentFutures)
        readings = np.searchsorted(futures.findings, futures.read(slots, time))
        return Seen(futures.stage_at(slots, time), readings)

    def _generators(self, phases: int) -> Array:
        """The rates of the moves: (draws, from, to)."""
        process = self.process
        ones = np.ones(process.size)
        count = len(process.stages) * phases + 1
        generators = np.zeros((process.size, count, count))
        for place, stage in enumerate(process.stages):
            law = coxian(stage.shape * ones, stage.mean() * ones, phases)
            states = place * phases + np.arange(phases)
            generators[:, states, states + 1] = (1 - law.ending) / law.lengths
            generators[:, states, states[-1] + 1] += law.ending / law.lengths
        if process.sudden_rate is not None:
            generators[:, :-1, -1] += (process.sudden_rate * ones)[:, None]
        return generators - generators.sum(axis=-1, keepdims=True) * np.eye(count)

    def _readings(self) -> Array:
        """The probability of each reading in each condition. A defect that is missed reads as sound."""
        readings = np.repeat(np.eye(len(self.names))[..., None], self.process.size, axis=-1)
        readings[1:-1] *= self.process.detection
        readings[1:-1, 0] = 1 - self.process.detection
        return readings


class TwoStageStepper(_ComponentStepper):
    process: TwoStage
    names = ("sound", "defective", "failed")


class ThreeStageStepper(_ComponentStepper):
    process: ThreeStage
    names = ("sound", "minor", "severe", "failed")


class DefectsStepper(Stepper):
    process: Defects

    def _refuse(self) -> NoReturn:
        raise InputError(
            "In a machine of many parts, defects arise independently at a known rate. A finding says nothing of those "
            "that remain, so adaptive has nothing to adapt to. Use periodic-inspection."
        )
