"""Cumulative exposure: a unit whose conditions change ages in each episode at that episode's rate (Nelson, 1980).

In a row, the unit's equivalent age is its age times the row's acceleration factor, plus a shift from earlier rows.
"""

from dataclasses import dataclass

import numpy as np

from bayesrel import maths
from bayesrel.inference.model import Values
from bayesrel.laws.lifetime import Lifetime
from bayesrel.maths import Array
from bayesrel.records.lifetimes import Lifetimes


def terms(records: Lifetimes) -> dict[str, Array]:
    """The arrays for `shifts`, if any life has several rows. Time out of watch counts as the row that follows it."""
    if not records.episodes.several:
        return {}
    before, first = records.episodes
    order = np.lexsort([records.last_seen, records["entry"], first])
    carried = before[order] >= 0
    earlier = np.where(carried, before[order], order)
    return {
        "episode_order": order,
        "episode_rank": np.argsort(order),
        "episode_before": earlier,
        "episode_carried": carried.astype(float),
        "episode_change": carried * records["lower"][earlier],
    }


def shifts(acceleration: Array, terms: Values) -> Array:
    """The shift of each row, from the acceleration factor of each. Any draws are on a second axis."""
    if "episode_order" not in terms:
        return 0.0
    carried, change = (
        terms[key] if acceleration.ndim == 1 else terms[key][:, None]
        for key in ("episode_carried", "episode_change")
    )
    steps = change * (acceleration[terms["episode_before"]] - acceleration[terms["episode_order"]])
    return maths.recurrence(carried, steps)[terms["episode_rank"]]


@dataclass(frozen=True, eq=False)
class Exposed(Lifetime):
    """`life` at the equivalent age `acceleration` times the age, plus `shift`."""

    life: Lifetime
    acceleration: Array
    shift: Array

    def cumulative_hazard(self, age: Array) -> Array:
        return self.life.cumulative_hazard(np.maximum(age * self.acceleration + self.shift, 0))

    def log_hazard(self, age: Array) -> Array:
        return self.life.log_hazard(age * self.acceleration + self.shift) + np.log(self.acceleration)

    def age_at(self, cumulative_hazard: Array) -> Array:
        return (self.life.age_at(cumulative_hazard) - self.shift) / self.acceleration
