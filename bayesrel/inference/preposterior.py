"""Preposterior analysis: what a planned test or round of inspections could show under each draw."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesrel.core.errors import InputError
from bayesrel.laws.process import evenly
from bayesrel.maths import Array


class StudyOutcomes(NamedTuple):
    """`values` has the shape (kinds of unit, results, draws), and `units` says how many there are of each kind.

    The values are the probabilities of a unit's results or, if `counted`, its mean numbers of Poisson events.
    """

    observes: str
    values: Array
    units: Array
    counted: bool = False

    def log_likelihoods(self, truths: Array, rng: np.random.Generator) -> Array:
        """A row for each of `truths`: data are simulated under that draw, and scored under every draw."""
        values = np.clip(self.values, 1e-300, 1e12)
        values = (
            values * self.units[:, None, None] if self.counted else values / values.sum(axis=1, keepdims=True)
        )
        true = np.moveaxis(values[..., truths], -1, 0)
        seen = (
            rng.poisson(np.minimum(true, 1e15))
            if self.counted
            else rng.multinomial(self.units, true * (1 - 1e-12))
        )
        logs = seen.reshape(len(truths), -1) @ np.log(values).reshape(-1, values.shape[-1])
        return logs - self.counted * values.sum(axis=(0, 1))


def failures(estimate: Any, time: float, units: int | None, counted: bool = False) -> StudyOutcomes:
    """When each unit fails within the time: new `units` or, if None, those in service.

    `counted` says that they are repaired, and fail again as a Poisson process.
    """

    def results(hazards: Array) -> Array:
        hazards = hazards * np.ones(estimate.size)
        return np.diff(hazards, axis=0, prepend=0) if counted else between(-np.expm1(-hazards))

    observes = "the time of every failure" if counted else "when each unit first fails"
    if units is not None:
        life, ages = estimate.process.lifetime(), time * np.geomspace(1e-9, 1, 200)
        few = life.thinned(100)
        with np.errstate(divide="ignore", over="ignore"):
            events = (few.cumulative_hazard(ages[:, None]) if counted else few.cdf(ages[:, None])).mean(
                axis=1
            )
            edges = np.interp(np.linspace(0, events[-1], 41)[1:-1], events, ages)
            values = results(life.cumulative_hazard(np.append(edges, time)[:, None]))
        return StudyOutcomes(observes, values[None], np.array([units]), counted)
    serving = estimate.units_in_service(estimate.own_records())
    times = time * np.array([1 / 27, 1 / 9, 1 / 3, 1])

    def of_row(row: int) -> Array:
        return results(serving.given(estimate, np.array([row])).hazard(np.zeros(len(times), int), times))

    return StudyOutcomes(observes, *in_service(serving.units, of_row, 300), counted)


def between(cumulative: Array) -> Array:
    """The probabilities of the classes that these rising ones cut, with a last class for the rest."""
    return np.diff(
        np.maximum.accumulate(np.clip(np.nan_to_num(cumulative), 0, 1)), axis=0, prepend=0, append=1
    )


@np.errstate(all="ignore")
def in_service(units: pd.DataFrame, of_row: Callable[[int], Array], most: int) -> tuple[Array, Array]:
    """The values and the numbers of units. Of over `most` rows, each stands for those next to it in age."""
    if units.empty:
        raise InputError(
            "No unit in the records is still in service, so there is none to inspect. Plan a test."
        )
    order = np.argsort(units["age"].to_numpy(), kind="stable")
    counts = units["count"].to_numpy()[order] if "count" in units else np.ones(len(order), int)
    edges = evenly(len(order) + 1, most + 1)
    middles = order[(edges[:-1] + edges[1:] - 1) // 2]
    return np.array([of_row(row) for row in middles]), np.add.reduceat(counts, edges[:-1])
