"""Covariates and groups, which speed up or slow down the ageing or the wear of a unit."""

from collections.abc import Mapping
from typing import Any, ClassVar, Literal

import numpy as np
import pandas as pd

from bayesrel import maths
from bayesrel.core.errors import InputError, unknown
from bayesrel.core.priors import POSITIVE, REAL, Domain, Prior
from bayesrel.core.wording import counted, label
from bayesrel.inference.effects import Effects
from bayesrel.inference.model import Values
from bayesrel.laws.process import Process, UnstatedConditions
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
    Its option `exposure` names one more covariate, to which the rate of events is proportional.
    """

    exposure_accelerates: ClassVar[bool] = True
    """Whether the factor holds the exposure. If not, the model applies the score `log_exposure` itself."""

    def __init__(self, model: Any) -> None:
        super().__init__(model)
        self.exposure: Any = getattr(model, "exposure", None)
        self.covariates = {**model.covariates, **({self.exposure: stress.EXPOSURE} if self.exposure else {})}
        self.reference = model.reference
        self.takes_names = hasattr(model, "levels")
        self.group: Any = getattr(model, "group", None)
        self.levels: Levels = getattr(model, "levels", {})
        self.drifts = getattr(model, "drift", False)

    @property
    def present(self) -> bool:
        """Whether there are any covariates or groups, or a level of today that differs from the usual one."""
        return bool(self.covariates or self.group or self.drifts)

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
        return [
            *(stress.effect_name(name) for name in self.laws if name != self.exposure),
            *self.categories(),
        ]

    def domains(self) -> dict[str, Domain]:
        return dict.fromkeys(self.names(), REAL) | ({"group_sd": POSITIVE} if self.group else {})

    def may_become(self, name: str) -> bool:
        """Whether this could be the effect of a category that the records have yet to show."""
        stems = tuple(stress.effect_name(key)[:-6] for key in self.covariates if key not in self.levels)
        return name.startswith(stems) and name.endswith("_effect") and not self.reference

    def check(self, records: Records) -> None:
        if self.group in self.covariates:
            raise InputError(f"{self.group} is both the group and a covariate. Keep one of the two.")
        if self.exposure in self.model.covariates:
            raise InputError(
                f"{self.exposure} is both the exposure and a covariate. To fit its power, keep it as a covariate "
                f"alone, with --covariate {self.exposure}=inverse-power."
            )
        for name, law in self.laws.items():
            if (values := records.covariate(name)).dtype.kind == "f":
                floor = stress.floor(law)
                fault = (
                    f"{name} must be above {floor:g} for the {law} law. Correct it, or choose another law."
                    if name != self.exposure
                    else f"an exposure must be above 0. If {name} was rounded to 0, enter the least that it could be."
                )
                records._refuse_covariate(name, values <= floor, fault)
            elif not (self.takes_names and law == "log-linear" and not _is_number(self.reference.get(name))):
                raise InputError(
                    f"{records.source}: column '{name}' holds words, but the {law} law needs numbers."
                )
        for name in (name for name in self.covariates if name in self.levels):
            strange = groups.places(records.covariate(name), self.levels[name]) == len(self.levels[name])
            records._refuse_covariate(
                name, strange, f"the fit knows only these for {name}: {', '.join(self.levels[name])}."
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
            if len(values := np.unique(records.covariate(name))) < 2 and name != self.exposure:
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
        covariates = {name: laws.get(name, "categorical") for name in self.model.covariates}
        return {"covariates": covariates, "reference": reference, "levels": levels}

    def priors(self, records: Records) -> dict[str, Prior]:
        """The default priors. That of a stress law is in units of the sd of its scores."""
        sds = {
            name: float(np.std(stress.score(law, records.covariate(name))))
            for name, law in self.laws.items()
            if name != self.exposure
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
        """One for each group, and one for a group that is yet to be seen. Those of any drift follow."""
        return len(data["group_sizes"]) if self.group or self.drifts else 0

    def latent_sds(self, data: Values) -> list[str]:
        return ["group_sd", "drift_sd"] if self.drifts else super().latent_sds(data)

    def scores(self, values: Values) -> dict[str, Array]:
        """From the values of the columns: what each effect multiplies, the `offset`, and the place of any `group`."""
        if missing := [name for name in self.laws if name not in self.reference]:
            raise InputError(
                f"Say at which value of {missing[0]} the parameters hold, with the option reference."
            )
        reference, scores = self.numbers(self.reference), dict[str, Array](offset=0)
        for name, law in self.laws.items():
            score = stress.score(law, values[name]) - stress.score(law, reference[name])
            scores["log_exposure" if name == self.exposure else stress.effect_name(name)] = score
            scores["offset"] = scores["offset"] + stress.offset(law, values[name], reference[name])
        if self.exposure and self.exposure_accelerates:
            scores["offset"] = scores["offset"] + scores["log_exposure"]
        for key, (name, place) in self.categories().items():
            scores[key] = (groups.places(values[name], self.levels[name]) == place).astype(float)
        if self.group in values:
            scores["group"] = groups.places(values[self.group], self.group_names)
        return scores

    def terms(self, records: Records, rows: Array = slice(None), weights: Array = None) -> dict[str, Array]:
        """For a likelihood: the `scores` of these rows of the records, their weighted means, and the groups' sizes."""
        if not self.present:
            return {}
        values = {name: records.covariate(name)[rows] for name in self.columns()}
        terms = self.scores(values)
        terms["offset"] = terms["offset"] + np.zeros(len(records))[rows]
        for key in (key for key in list(terms) if key != "group"):
            terms[f"middle_{key}"] = np.average(terms[key], weights=weights)
        if self.group:
            terms["group_sizes"] = np.bincount(terms["group"], minlength=len(self.group_names) + 1)
        return terms

    def middle_acceleration(self, effects: Values, data: Values) -> Array:
        """The acceleration factor amid the records, where the default priors hold whatever the reference."""
        if not self.covariates:
            return 1.0
        return maths.exp(
            data["middle_offset"] + sum(effects[name] * data[f"middle_{name}"] for name in self.names())
        )

    def row_scores(
        self, records: Records, conditions: Mapping[str, Any], rows: Array = slice(None)
    ) -> dict[str, Array]:
        """The `scores` of these rows as columns: in their own conditions, apart from those that are stated."""
        values = {name: records._covariate_at(name, rows) for name in self.columns()}
        stated = {
            name: np.full(len(own), conditions[name]) for name, own in values.items() if name in conditions
        }
        scores = self.scores(values | stated)
        return {key: score if key == "group" else np.reshape(score, (-1, 1)) for key, score in scores.items()}

    def row_accelerations(
        self, draws: Values, records: Records, conditions: Mapping[str, Any], rows: Array = slice(None)
    ) -> Array:
        """The factor of each of these rows, which broadcasts to the shape (rows, draws). It is 1 with no effects."""
        if not self.present:
            return 1.0
        return np.exp(self.log_acceleration(draws, self.row_scores(records, conditions, rows)))

    def log_acceleration(self, parameters: Values, terms: Values) -> Array:
        """The log of the acceleration factor, from `terms` that hold the `scores`."""
        total = self._summed(parameters, terms)
        return total + self._log_level_today(parameters) if self.drifts else total

    def _summed(self, parameters: Values, terms: Values) -> Array:
        """The effects of the covariates and the group."""
        total = terms["offset"] + sum(parameters[name] * terms[name] for name in self.names())
        return total + parameters["group_effect"][terms["group"]] if self.group else total

    def _log_level_today(self, parameters: Values) -> Array:
        return maths.log(parameters["level_today"]) if self.drifts else 0.0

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
        """The factor in these conditions."""
        return np.exp(self.log_acceleration(parameters, self.scores_in_use(conditions)))

    def scores_in_use(self, conditions: Mapping[str, Any]) -> dict[str, Array]:
        """A covariate that the conditions leave out is at its reference, and a group is new."""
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
        return terms

    def in_use(self, process: Process, conditions: Mapping[str, Any]) -> Process:
        """The process in these conditions. If they leave a covariate out, it can be reported but not planned for."""
        unstated = tuple(name for name in self.covariates if name not in conditions)
        return UnstatedConditions(process, unstated) if unstated else process

    def notes(self, meaning: str) -> list[str]:
        """Where the parameters are stated, and the `meaning` of an effect above 0."""
        at = ", ".join(f"{name} {label(value)}" for name, value in self.reference.items())
        stated = f"The parameters are stated at {at}." + f" An effect above 0 {meaning}." * bool(self.names())
        exposed = f" The rate of events is in proportion to {self.exposure}." * bool(self.exposure)
        return [stated + exposed] * bool(at) + groups.notes(self.group, self.group_names)

    def by_group(self, draws: Values) -> dict[str, dict[str, Array]]:
        factors = np.exp(draws.get("group_effect", np.empty(0)))
        return {
            name: {"rate_factor": factor} for name, factor in zip(self.group_names, factors, strict=False)
        }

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


def _is_number(value: object) -> bool:
    return bool(pd.notna(pd.to_numeric(str(value), errors="coerce")))
