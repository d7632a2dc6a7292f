"""Covariates and groups, which speed up or slow down the ageing or the wear of a unit."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

from bayesrel.core.errors import InputError, unknown
from bayesrel.core.priors import POSITIVE, REAL, Domain, Prior
from bayesrel.core.wording import counted, label
from bayesrel.inference.effects import Effects
from bayesrel.inference.model import Values
from bayesrel.maths import Array
from bayesrel.records.base import Records
from bayesrel.zoo.effects import groups, stress
from bayesrel.zoo.effects.groups import Levels

Law = stress.Law | Literal["eyring", "eyring-kelvin", "categorical"]
CATEGORY_PRIOR, GROUP_PRIOR = Prior("Normal", (0.0, 2.0)), Prior("HalfNormal", (1.0,))
_MOST_CATEGORIES = 30


class Covariates(Effects):
    """The accelerated-life model: log(acceleration factor) = sum of effect * score(covariate) + group effect.

    The model's parameters hold at its `reference`, where the factor is 1. Group effects are Normal(0, group_sd).
    The model has the options `covariates` and `reference` and, if it takes columns of names, `group` and `levels`.
    """

    def __init__(self, model: Any) -> None:
        super().__init__(model)
        self.covariates = model.covariates
        self.reference = model.reference
        self.takes_names = hasattr(model, "levels")
        self.group: Any = getattr(model, "group", None)
        self.levels: Levels = getattr(model, "levels", {})

    @property
    def present(self) -> bool:
        """Whether there are any covariates or groups."""
        return bool(self.covariates or self.group)

    @property
    def laws(self) -> dict[str, str]:
        """The stress law of each covariate that is a number."""
        return {name: law for name, law in self.covariates.items() if law != "categorical"}

    @property
    def group_names(self) -> tuple[str, ...]:
        return self.levels.get(self.group or "", ())

    def columns(self) -> tuple[str, ...]:
        return (*self.covariates, *([self.group] if self.group else []))

    def label_columns(self) -> tuple[str, ...]:
        return tuple(name for name in self.columns() if name not in self.laws)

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

    def names(self) -> list[str]:
        """The names of the covariates' effects."""
        return [*map(stress.effect_name, self.laws), *self.categories()]

    def domains(self) -> dict[str, Domain]:
        return dict.fromkeys(self.names(), REAL) | ({"group_sd": POSITIVE} if self.group else {})

    def may_become(self, name: str) -> bool:
        """Whether this could be the effect of a category that the records have yet to show."""
        stems = tuple(stress.effect_name(key)[:-6] for key in self.covariates if key not in self.levels)
        return name.startswith(stems) and name.endswith("_effect") and not self.reference

    def check(self, records: Records) -> None:
        if self.group in self.covariates:
            raise InputError(f"{self.group} is both the group and a covariate. Keep one of the two.")
        for name, law in self.laws.items():
            if (values := records.covariate(name)).dtype.kind == "f":
                floor = stress.floor(law)
                fault = (
                    f"{name} must be above {floor:g} for the {law} law. Correct it, or choose another law."
                )
                records.refuse_where(values <= floor, fault)
            elif not (self.takes_names and law == "log-linear" and not self.reference.get(name)):
                raise InputError(
                    f"{records.source}: column '{name}' holds words, but the {law} law needs numbers."
                )
        for name in (name for name in self.covariates if name in self.levels):
            strange = groups.places(records.covariate(name), self.levels[name]) == len(self.levels[name])
            records.refuse_where(
                strange, f"the fit knows only these for {name}: {', '.join(self.levels[name])}."
            )

    def settled(self, records: Records) -> dict[str, Any]:
        """The options `covariates`, `reference` and `levels`, with whatever the records are to decide."""
        laws = {name: law for name, law in self.laws.items() if records.covariate(name).dtype.kind == "f"}
        levels = {
            name: groups.names_in(records.covariate(name)) for name in self.covariates if name not in laws
        }
        reference = super().conditions(
            {name: value for name, value in self.reference.items() if name not in levels}
        )
        for name in reference.keys() - laws.keys():
            raise InputError(unknown("covariate", name, laws))
        for name in laws:
            if len(values := np.unique(records.covariate(name))) < 2:
                raise InputError(
                    f"{records.source}: {name} has one value only, so its effect cannot be seen. Leave it out."
                )
            reference[name] = float(reference.pop(name, values[(len(values) - 1) // 2]))
        for name, names in levels.items():
            if not 2 <= len(names) <= _MOST_CATEGORIES:
                remedy = "Leave it out." if len(names) < 2 else f"Pool them instead, with --group {name}."
                raise InputError(
                    f"{records.source}: {name} has {counted(len(names), 'category', 'categories')}. {remedy}"
                )
            reference[name] = names[groups.place(name, self.reference.get(name, names[0]), names)]
        if self.group:
            levels[self.group] = groups.pooled(records, self.group, records.covariate(self.group))
        covariates = {name: laws.get(name, "categorical") for name in self.covariates}
        return {"covariates": covariates, "reference": reference, "levels": levels}

    def priors(self, records: Records) -> dict[str, Prior]:
        """The default priors. That of a stress law is in units of the sd of its scores."""
        sds = {
            name: float(np.std(stress.score(law, records.covariate(name)))) for name, law in self.laws.items()
        }
        priors = {
            stress.effect_name(name): Prior("Normal", (0.0, 1.5 / (sd or 1))) for name, sd in sds.items()
        }
        pooled = {"group_sd": GROUP_PRIOR} if self.group else {}
        return priors | dict.fromkeys(self.categories(), CATEGORY_PRIOR) | pooled

    def parameters(self, free: Values) -> dict[str, Array]:
        """The effects, from the free parameters."""
        effects = {name: free[name] for name in self.names()}
        if self.group:
            effects |= {"group_sd": free["group_sd"], "group_effect": free["group_sd"] * free["latent"]}
        return effects

    def latent_count(self, data: Values) -> int:
        """One for each group, and one for a group that is yet to be seen."""
        return len(data["group_sizes"]) if self.group else 0

    def scores(self, values: Values) -> dict[str, Array]:
        """From the values of the columns: what each effect multiplies, the `offset`, and the place of any `group`."""
        if missing := [name for name in self.laws if name not in self.reference]:
            raise InputError(
                f"Say at which value of {missing[0]} the parameters hold, with the option reference."
            )
        reference, scores = self.numbers(self.reference), dict[str, Array](offset=0)
        for name, law in self.laws.items():
            scores[stress.effect_name(name)] = stress.score(law, values[name]) - stress.score(
                law, reference[name]
            )
            scores["offset"] = scores["offset"] + stress.offset(law, values[name], reference[name])
        for key, (name, place) in self.categories().items():
            scores[key] = (groups.places(values[name], self.levels[name]) == place).astype(float)
        if self.group in values:
            scores["group"] = groups.places(values[self.group], self.group_names)
        return scores

    def log_acceleration(self, parameters: Values, terms: Values) -> Array:
        """The log of the acceleration factor, from `terms` that hold the `scores`."""
        total = terms["offset"] + sum(parameters[name] * terms[name] for name in self.names())
        return total + parameters["group_effect"][terms["group"]] if self.group else total

    def conditions(self, given: Mapping[str, Any]) -> dict[str, Any]:
        spelt = {name.casefold(): name for name in self.columns()}
        given = {spelt.get(name.casefold(), name): value for name, value in given.items()}
        names = {name: label(value) for name, value in given.items() if name in self.label_columns()}
        words = {
            name for name, law in self.laws.items() if law == "log-linear" and name not in self.reference
        }
        names |= {name: value for name, value in given.items() if name in words and self.takes_names}
        return super().conditions({name: value for name, value in given.items() if name not in names}) | names

    def numbers(self, values: Mapping[str, Any]) -> dict[str, float]:
        """The value of every covariate that is a number, checked against its law."""
        numbers = super().conditions({name: values[name] for name in self.laws if name in values})
        for name, law in self.laws.items():
            if not isinstance(numbers.get(name), float) or not numbers[name] > stress.floor(law):
                floor = f" above {stress.floor(law):g}" * (law != "log-linear")
                raise InputError(f"State the value of {name} in use, as a number{floor}.")
        return numbers

    def acceleration_in_use(self, parameters: Values, conditions: Mapping[str, Any]) -> Array:
        """The factor in these conditions. A covariate that they leave out is at its reference, and a group is new."""
        for name in conditions.keys() - set(self.columns()):
            raise InputError(unknown("condition", name, self.columns()))
        values = {**self.reference, **conditions}
        for name in self.covariates.keys() - self.laws.keys():
            groups.place(name, values.get(name), self.levels.get(name, ()))
        terms = self.scores(
            {name: np.array([value]) for name, value in (values | self.numbers(values)).items()}
        )
        if self.group:
            terms["group"] = len(self.group_names)
            if self.group in values:
                terms["group"] = groups.place(self.group, values[self.group], self.group_names, or_new=True)
        return np.exp(self.log_acceleration(parameters, terms))

    def use_warnings(self, records: Any, conditions: Mapping[str, Any]) -> list[str]:
        tested = {
            name: records.covariate(name) for name in self.laws if records is not None and name in conditions
        }
        return [
            f"At {name} {conditions[name]:g}, the result rests on the {self.laws[name]} law holding outside the "
            f"records, which run from {values.min():g} to {values.max():g}."
            for name, values in tested.items()
            if not values.min() <= conditions[name] <= values.max()
        ]
