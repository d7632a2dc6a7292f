"""What covariates, groups and exposure do to a lifetime. They may change from one row of a life to the next.

The cumulative hazard of a row at the age t is ratio * H(acceleration * t + shift), where H has the row's own shape.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayesrel import maths
from bayesrel.core.errors import InputError
from bayesrel.core.priors import REAL, Domain, Prior
from bayesrel.core.wording import label
from bayesrel.inference.draws import ParameterDraws
from bayesrel.inference.model import Values
from bayesrel.laws.compound import Accelerated, Proportional
from bayesrel.laws.lifetime import Lifetime
from bayesrel.maths import Array
from bayesrel.records.base import Records
from bayesrel.records.lifetimes import Lifetimes
from bayesrel.zoo.effects import groups
from bayesrel.zoo.effects.covariates import Covariates
from bayesrel.zoo.lifetime import exposure

SHAPE_EFFECT_PRIOR = Prior("Normal", (0.0, 1.0))
_TYPICAL_SHAPE = 2.0


class LifetimeEffects(Covariates):
    """The sum of the effects is the log of the acceleration factor or of the hazard ratio, as `effects_on` says."""

    exposure_accelerates = False

    def __init__(self, model: Any) -> None:
        super().__init__(model)
        self.shape_by: Any = model.shape_by
        self.covariates |= {self.shape_by: "categorical"} if self.shape_by else {}
        fitted = bool(model.covariates or self.shape_by or self.group)
        self.on_age, self.on_hazard = (fitted and model.effects_on == each for each in ("age", "hazard"))
        self.multiplies_hazard = self.on_hazard or bool(self.exposure) or self.drifts

    def shape_effects(self) -> dict[str, str]:
        """For each effect on the log of the shape, the name of the same category's other effect."""
        own = (key for key, (column, _) in self.categories().items() if column == self.shape_by)
        return {key.removesuffix("effect") + "shape_effect": key for key in own} if self.shape_by else {}

    def shape_places(self, records: Records, conditions: Mapping[str, Any]) -> Array:
        """The place among the categories of `shape_by` of each row, or of the one that is stated."""
        values = records.covariate(self.shape_by)
        stated = np.full(len(values), conditions[self.shape_by]) if self.shape_by in conditions else values
        return groups.places(stated, self.levels.get(self.shape_by, ()))

    def domains(self) -> dict[str, Domain]:
        return super().domains() | dict.fromkeys(self.shape_effects(), REAL)

    def priors(self, records: Records) -> dict[str, Prior]:
        for name in self.shape_effects().keys() & self.names():
            raise InputError(f"Two effects would have the name {name}. Rename a category or a column.")
        priors = super().priors(records)
        if self.on_hazard:
            priors = {name: for_hazard(prior) for name, prior in priors.items()}
        return priors | dict.fromkeys(self.shape_effects(), SHAPE_EFFECT_PRIOR)

    def parameters(self, free: Values) -> dict[str, Array]:
        return super().parameters(free) | {name: free[name] for name in self.shape_effects()}

    def terms(self, records: Any, rows: Array = slice(None), weights: Array = None) -> dict[str, Array]:
        """With what links the rows of one life, if they age at different rates."""
        if not self.present:
            return {}
        terms = super().terms(records, weights=records["count"] + 1e-9)
        return terms | exposure.terms(records) if self.on_age and isinstance(records, Lifetimes) else terms

    def log_acceleration(self, parameters: Values, terms: Values) -> Array:
        return self._summed(parameters, terms) if self.on_age else 0.0 * terms["offset"]

    def log_ratio(self, parameters: Values, scores: Values) -> Array:
        """The log of the hazard ratio against the reference conditions."""
        fitted = self._summed(parameters, scores) if self.on_hazard else 0.0
        return fitted + scores.get("log_exposure", 0.0) + self._log_level_today(parameters)

    def middle_acceleration(self, effects: Values, data: Values) -> Array:
        return super().middle_acceleration(effects, data) if self.on_age else 1.0

    def middle_log_ratio(self, effects: Values, data: Values) -> Array:
        """The log of the hazard ratio amid the records."""
        total = data.get("middle_log_exposure", 0.0)
        if not self.on_hazard:
            return total
        return (
            total
            + data["middle_offset"]
            + sum(effects[name] * data[f"middle_{name}"] for name in self.names())
        )

    def own_parameters(self, parameters: Values, scores: Values) -> dict[str, Array]:
        """The parameters of the rows that have these `scores`: each has its own `shape` and any `log_ratio`."""
        own = dict(parameters)
        if shapes := self.shape_effects():
            own["shape"] = own["shape"] * maths.exp(
                sum(own[name] * scores[key] for name, key in shapes.items())
            )
        return own | ({"log_ratio": self.log_ratio(parameters, scores)} if self.multiplies_hazard else {})

    def own_life(self, own: Values) -> Lifetime:
        """The lifetime from `own_parameters`, before any acceleration."""
        life = self.model.process(own)
        return Proportional(life, own["log_ratio"]) if self.multiplies_hazard else life

    def life_in_use(self, parameters: Values, conditions: Mapping[str, Any]) -> Lifetime:
        """The lifetime in these conditions, and otherwise at the reference."""
        if not self.present:
            return self.model.process(parameters)
        ones = np.ones_like(next(iter(parameters.values())))
        own = dict(parameters)
        if self.shape_by or self.multiplies_hazard:
            own = self.own_parameters(parameters, self.scores_in_use(conditions))
        life = self.own_life(own | {"log_ratio": own.get("log_ratio", 0.0) * ones})
        return Accelerated(life, self.acceleration_in_use(parameters, conditions) * ones)

    def accelerations(self, estimate: ParameterDraws, records: Records) -> tuple[Array, Array]:
        """Each row's mean factor over the life so far, and its factor from now on, in any stated conditions."""
        if not self.on_age:
            return np.ones(1), np.ones(1)
        past, future = (
            self.row_accelerations(estimate.draws, records, each) for each in ({}, estimate.conditions)
        )
        if isinstance(records, Lifetimes) and records.episodes.several:
            shifts = exposure.shifts(past, exposure.terms(records))
            past = past + shifts / np.maximum(records.last_seen, 1e-300)[:, None]
        return past, future

    def equivalent_records(self, estimate: ParameterDraws) -> Lifetimes:
        """The records that share the shape in use, with each age turned into its equivalent in the conditions of use.

        A hazard ratio changes no age: many failures early in life say nothing of the hazard later.
        """
        records = estimate.records
        assert isinstance(records, Lifetimes)
        if self.on_age:
            point, terms = estimate.at_point().draws, self.terms(records)
            own = np.exp(self.log_acceleration({key: value[..., 0] for key, value in point.items()}, terms))
            factors = own / self.acceleration_in_use(point, estimate.conditions)
            records = records.rescaled(factors, exposure.shifts(factors, terms))
        if self.shape_by:
            category = {**self.reference, **estimate.conditions}[self.shape_by]
            records = replace(records, table=records.table[rows_of(records, self.shape_by, category)])
        return records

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
        if self.on_hazard:
            return super().by_group(draws)
        factors = dict(zip(self.group_names, np.exp(-draws.get("group_effect", np.empty(0))), strict=False))
        return {
            name: {"life_factor": factor} | ({"scale": factor * draws["scale"]} if "scale" in draws else {})
            for name, factor in factors.items()
        }


def for_hazard(prior: Prior) -> Prior:
    """A default prior of an effect on age, for one on the hazard. In a Weibull, that is larger by the shape."""
    return Prior(prior.distribution, tuple(_TYPICAL_SHAPE * each for each in prior.arguments))


def rows_of(records: Lifetimes, column: str, name: Any) -> Array:
    """Whether each row holds any unit of this category or group."""
    return (groups.places(records.covariate(column), [label(name)]) == 0) & (records["count"] > 0)
