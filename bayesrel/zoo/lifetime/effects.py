"""Covariates and groups for lifetimes, which may change from one row of a life to the next."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayesrel.core.wording import label
from bayesrel.inference.draws import ParameterDraws
from bayesrel.inference.model import Values
from bayesrel.maths import Array
from bayesrel.records.base import Records
from bayesrel.records.lifetimes import Lifetimes
from bayesrel.zoo.effects import groups
from bayesrel.zoo.effects.covariates import Covariates
from bayesrel.zoo.lifetime import exposure


class LifetimeEffects(Covariates):
    def terms(self, records: Any, rows: Array = slice(None), weights: Array = None) -> dict[str, Array]:
        """With what links the rows of one life."""
        if not self.present:
            return {}
        terms = super().terms(records, weights=records["count"] + 1e-9)
        return terms | exposure.terms(records) if isinstance(records, Lifetimes) else terms

    def accelerations(self, estimate: ParameterDraws, records: Records) -> tuple[Array, Array]:
        """Each row's mean factor over the life so far, and its factor from now on, in any stated conditions."""
        if not self.present:
            return np.ones(1), np.ones(1)
        past, future = (
            self.row_accelerations(estimate.draws, records, each) for each in ({}, estimate.conditions)
        )
        if isinstance(records, Lifetimes) and records.episodes.several:
            shifts = exposure.shifts(past, exposure.terms(records))
            past = past + shifts / np.maximum(records.last_seen, 1e-300)[:, None]
        return past, future

    def equivalent_records(self, estimate: ParameterDraws) -> Lifetimes:
        """The records, with each age turned into the one that would have done as much harm in the conditions of use."""
        assert isinstance(estimate.records, Lifetimes)
        if not self.present:
            return estimate.records
        point, terms = estimate.at_point().draws, self.terms(estimate.records)
        own = np.exp(self.log_acceleration({key: value[..., 0] for key, value in point.items()}, terms))
        factors = own / self.acceleration_in_use(point, estimate.conditions)
        return estimate.records.rescaled(factors, exposure.shifts(factors, terms))

    def records_in_use(self, estimate: ParameterDraws) -> list[Lifetimes]:
        """The equivalent records of the categories and the group in use: of all together or, if none, of each.

        A category that is not stated is at its reference. A new group has all the records.
        """
        records, values = self.equivalent_records(estimate), {**self.reference, **estimate.conditions}
        each = [rows_of(records, name, values[name]) for name in self.label_columns() if name in values]
        if not (each := [rows for rows in each if rows.any()]):
            return [records]
        together = np.all(each, axis=0)
        return [
            replace(records, table=records.table[rows]) for rows in ([together] if together.any() else each)
        ]

    def use_warnings(self, records: Any, conditions: Mapping[str, Any]) -> list[str]:
        messages = super().use_warnings(records, conditions)
        if records is not None and self.group in conditions:
            rows = rows_of(records, self.group, name := conditions[self.group])
            messages += [
                f"There is no failure for {self.group} {name}, so its own records give only a lower limit on its life. "
                "The rest comes from the other groups."
            ] * bool(rows.any() and not records.failed[rows].any())
        return messages

    def by_group(self, draws: Values) -> dict[str, dict[str, Array]]:
        factors = dict(zip(self.group_names, np.exp(-draws.get("group_effect", np.empty(0))), strict=False))
        return {
            name: {"life_factor": factor} | ({"scale": factor * draws["scale"]} if "scale" in draws else {})
            for name, factor in factors.items()
        }


def rows_of(records: Lifetimes, column: str, name: Any) -> Array:
    """Whether each row holds any unit of this category or group."""
    return (groups.places(records.covariate(column), [label(name)]) == 0) & (records["count"] > 0)
