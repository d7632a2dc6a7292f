"""Covariates and groups, which set the pace at which a unit runs through its life."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field

from bayesrel import maths
from bayesrel.core.errors import InputError, unknown
from bayesrel.core.priors import POSITIVE, REAL, Domain, Prior
from bayesrel.core.wording import counted, label
from bayesrel.inference.estimate import Estimate
from bayesrel.inference.model import Values
from bayesrel.laws.compound import Accelerated, Unstated
from bayesrel.laws.lifetime import Lifetime
from bayesrel.maths import Array
from bayesrel.records.base import Records
from bayesrel.zoo.effects import groups, stress
from bayesrel.zoo.effects.fixed import FixingModel
from bayesrel.zoo.effects.groups import Group, Levels

Law = stress.Law | Literal["eyring", "eyring-kelvin", "categorical"]
CATEGORY_PRIOR, GROUP_PRIOR = Prior("Normal", (0.0, 2.0)), Prior("HalfNormal", (1.0,))
_MOST_CATEGORIES = 30


class PaceModel(FixingModel):
    """An accelerated-life model: the log of a unit's pace is a sum of effects, each times the score of a covariate.

    The parameters of the lifetime hold at the `reference`, where the pace is 1. Groups add normal effects.
    """

    covariates: Annotated[Mapping[str, Law], BeforeValidator(stress.listed)] = Field(default_factory=dict)
    """The law by which each of these columns speeds up ageing. A column of words is categorical."""
    reference: Mapping[str, Any] = Field(default_factory=dict)
    """The value of each covariate at which the parameters are stated. The middle or the first one unless given."""
    group: Group = None
    levels: Levels = Field(default_factory=dict)

    @abstractmethod
    def process(self, parameters: Values) -> Lifetime:
        """The lifetime at the reference."""

    @property
    def paced(self) -> bool:
        return bool(self.covariates or self.group)

    @property
    def laws(self) -> dict[str, str]:
        """The covariates that are numbers."""
        return {name: law for name, law in self.covariates.items() if law != "categorical"}

    @property
    def group_names(self) -> tuple[str, ...]:
        return self.levels.get(self.group or "", ())

    def categories(self) -> dict[str, tuple[str, int]]:
        """For each effect of a category, its column and its place among the levels. The reference has none."""
        effects = {}
        for name in (name for name in self.covariates if name not in self.laws and name in self.levels):
            levels = self.levels[name]
            first = groups.place(name, self.reference.get(name, levels[0]), levels)
            for place in (place for place in range(len(levels)) if place != first):
                key = stress.effect_name(f"{name}_{levels[place]}")
                effects[f"{place}_{key}" if key in effects else key] = name, place
        return effects

    def effect_names(self) -> list[str]:
        return [*map(stress.effect_name, self.laws), *self.categories()]

    def all_domains(self) -> dict[str, Domain]:
        pooled = {"group_sd": POSITIVE} if self.group else {}
        return self.domains() | dict.fromkeys(self.effect_names(), REAL) | pooled

    def prior_domain(self, name: str) -> Domain:
        unsettled = any(
            name.startswith(stress.effect_name(key)[:-6]) for key in self.covariates if key not in self.levels
        )
        return (
            REAL
            if unsettled and name.endswith("_effect") and not self.reference
            else super().prior_domain(name)
        )

    def structure(self) -> dict[str, Any]:
        return self.model_dump(
            exclude={"priors", "covariates", "reference", "group", "levels", "fixed", *self.fixable}
        )

    def extra_columns(self) -> tuple[str, ...]:
        return (*self.covariates, *([self.group] if self.group else []))

    def label_columns(self) -> tuple[str, ...]:
        return tuple(name for name in self.extra_columns() if name not in self.laws)

    def check_covariates(self, records: Records) -> None:
        if self.group in self.covariates:
            raise InputError(f"{self.group} is both the group and a covariate. Keep one of the two.")
        unsettled = (
            name for name, law in self.laws.items() if law == "log-linear" and not self.reference.get(name)
        )
        words = {name for name in unsettled if records.covariate(name).dtype.kind != "f"}
        stress.check({name: law for name, law in self.laws.items() if name not in words}, records)
        for name in (name for name in self.covariates if name in self.levels):
            strange = groups.places(records.covariate(name), self.levels[name]) == len(self.levels[name])
            records.refuse_where(
                strange, f"the fit knows only these for {name}: {', '.join(self.levels[name])}."
            )

    def adapted(self, records: Records) -> Self:
        if not self.paced:
            return self
        laws = {name: law for name, law in self.laws.items() if records.covariate(name).dtype.kind == "f"}
        levels = {
            name: groups.names_in(records.covariate(name)) for name in self.covariates if name not in laws
        }
        for name, names in levels.items():
            if not 2 <= len(names) <= _MOST_CATEGORIES:
                remedy = "Leave it out." if len(names) < 2 else f"Pool them instead, with --group {name}."
                raise InputError(
                    f"{records.source}: {name} has {counted(len(names), 'category', 'categories')}. {remedy}"
                )
        numbers = {name: value for name, value in self.reference.items() if name not in levels}
        firsts = {
            name: names[groups.place(name, self.reference.get(name, names[0]), names)]
            for name, names in levels.items()
        }
        return self.with_options(
            covariates={name: laws.get(name, "categorical") for name in self.covariates},
            reference=stress.reference(laws, super().conditions(numbers), records) | firsts,
            levels=levels
            | (
                {self.group: groups.pooled(records, self.group, records.covariate(self.group))}
                if self.group
                else {}
            ),
        )

    def notes(self) -> list[str]:
        at = ", ".join(f"{name} {label(value)}" for name, value in self.reference.items())
        stated = [f"The parameters are stated at {at}. An effect above 0 shortens the life."] * bool(at)
        return stated + groups.notes(self.group, self.group_names)

    def effect_priors(self, records: Records) -> dict[str, Prior]:
        pooled = {"group_sd": GROUP_PRIOR} if self.group else {}
        return stress.priors(self.laws, records) | dict.fromkeys(self.categories(), CATEGORY_PRIOR) | pooled

    def effects(self, free: Values) -> dict[str, Array]:
        effects = {name: free[name] for name in self.effect_names()}
        if self.group:
            effects |= {"group_sd": free["group_sd"], "group_effect": free["group_sd"] * free["latent"]}
        return effects

    def latent_count(self, data: Values) -> int:
        """One for each group, and one for a group that is yet to be seen."""
        return len(data["group_sizes"]) if self.group else 0

    def pace_terms(self, records: Records) -> dict[str, Array]:
        """The scores of each row, and their means."""
        if not self.paced:
            return {}
        terms = self._scores({name: records.covariate(name) for name in self.extra_columns()})
        terms["offset"] = terms["offset"] + np.zeros(len(records))
        middles = {
            f"middle_{key}": np.average(terms[key], weights=records["count"] + 1e-9)
            for key in (*self.effect_names(), "offset")
        }
        sizes = (
            {"group_sizes": np.bincount(terms["group"], minlength=len(self.group_names) + 1)}
            if self.group
            else {}
        )
        return terms | middles | sizes

    def log_pace(self, parameters: Values, terms: Values) -> Array:
        total = terms["offset"] + sum(parameters[name] * terms[name] for name in self.effect_names())
        return total + parameters["group_effect"][terms["group"]] if self.group else total

    def middle_pace(self, effects: Values, data: Values) -> Array:
        """The pace amid the records, where the default priors hold whatever the reference."""
        if not self.covariates:
            return 1.0
        return maths.exp(
            data["middle_offset"]
            + sum(effects[name] * data[f"middle_{name}"] for name in self.effect_names())
        )

    def accelerations(self, estimate: Estimate, records: Records) -> tuple[Array, Array]:
        """The pace of each row so far, and from now on: in any stated conditions, and otherwise in its own."""
        if not self.paced:
            return np.ones(1), np.ones(1)
        own = {name: records.covariate(name) for name in self.extra_columns()}
        stated = {name: np.full(len(records), value) for name, value in estimate.conditions.items()}
        past, future = (
            {
                key: score if key == "group" else np.reshape(score, (-1, 1))
                for key, score in self._scores(values).items()
            }
            for values in (own, own | stated)
        )
        return np.exp(self.log_pace(estimate.draws, past)), np.exp(self.log_pace(estimate.draws, future))

    def conditions(self, given: Mapping[str, Any]) -> dict[str, Any]:
        spelt = {name.casefold(): name for name in self.extra_columns()}
        given = {spelt.get(name.casefold(), name): value for name, value in given.items()}
        names = {name: label(value) for name, value in given.items() if name in self.label_columns()}
        words = {
            name for name, law in self.laws.items() if law == "log-linear" and name not in self.reference
        }
        names |= {name: value for name, value in given.items() if name in words}
        return super().conditions({name: value for name, value in given.items() if name not in names}) | names

    def use_pace(self, parameters: Values, conditions: Mapping[str, Any]) -> Array:
        """The pace in these conditions. A covariate that they leave out is at its reference, and a group is new."""
        for name in conditions.keys() - set(self.extra_columns()):
            raise InputError(unknown("condition", name, self.extra_columns()))
        values = {**self.reference, **conditions}
        for name in self.covariates.keys() - self.laws.keys():
            groups.place(name, values.get(name), self.levels.get(name, ()))
        numbers = stress.stated(
            self.laws, super().conditions({name: values[name] for name in self.laws if name in values})
        )
        terms = self._scores(
            {name: np.array([value]) for name, value in (values | numbers).items()}, grouped=False
        )
        if self.group:
            new = len(self.group_names)
            terms["group"] = (
                groups.place(self.group, values[self.group], self.group_names, True)
                if self.group in values
                else new
            )
        return np.exp(self.log_pace(parameters, terms))

    def process_at(self, parameters: Values, conditions: Mapping[str, Any]) -> Any:
        if not self.paced:
            return super().process_at(parameters, conditions)
        life = Accelerated(
            self.process(parameters),
            self.use_pace(parameters, conditions) * np.ones_like(next(iter(parameters.values()))),
        )
        unstated = tuple(name for name in self.covariates if name not in conditions)
        return Unstated(life, unstated) if unstated else life

    def use_cautions(self, records: Any, conditions: Mapping[str, Any]) -> list[str]:
        return stress.extrapolation(self.laws, records, conditions)

    def by_group(self, draws: Values) -> dict[str, dict[str, Array]]:
        factors = dict(zip(self.group_names, np.exp(-draws.get("group_effect", np.empty(0))), strict=False))
        return {
            name: {"life_factor": factor} | ({"scale": factor * draws["scale"]} if "scale" in draws else {})
            for name, factor in factors.items()
        }

    def given(self, /, **parameters: Any) -> Estimate:
        if self.group:
            raise InputError("Groups are learnt from records. With known parameters, leave the group out.")
        return super().given(**parameters)

    def _scores(self, values: Values, grouped: bool = True) -> dict[str, Array]:
        reference = super().conditions(
            {name: value for name, value in self.reference.items() if name in self.laws}
        )
        scores = stress.scores(self.laws, reference, values) | {
            "offset": stress.offset(self.laws, reference, values)
        }
        for key, (name, place) in self.categories().items():
            scores[key] = (groups.places(values[name], self.levels[name]) == place).astype(float)
        if self.group and grouped:
            scores["group"] = groups.places(values[self.group], self.group_names)
        return scores
