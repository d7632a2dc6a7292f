"""The options by which a model takes what an engineer knows: a mean life, a failure rate, a P-F interval.

Each becomes the prior of a free parameter of its own name, from which the model works out a scale.
"""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Self

from pydantic import BeforeValidator, Field, model_validator

from bayesrel.core.errors import InputError
from bayesrel.core.priors import POSITIVE, Prior
from bayesrel.core.wording import duration, listed, number, per
from bayesrel.inference import statements, unfitted
from bayesrel.inference.estimate import Estimate
from bayesrel.inference.model import Model, Values
from bayesrel.inference.statements import Statement
from bayesrel.maths import Array

KEYS = ("pf_interval", "mean_life", "failure_rate")
_NOUNS = {"pf_interval": "P-F interval", "mean_life": "mean life", "failure_rate": "failure rate"}

Stated = Annotated[str | None, BeforeValidator(statements.as_text)]
PFInterval = Annotated[
    Stated,
    Field(
        description="What you know of the mean time from a defect that can be found to its failure: a 90% range "
        "such as 30,90 or '1 to 3 months', or one number."
    ),
]


class ModelWithKnowledge(Model):
    """A model that takes a mean life or a failure rate. A subclass may add the option `pf_interval`."""

    _wear_out: ClassVar[Mapping[str, str]] = {}
    """Parameters on which no default prior may speak alone, each with the way to leave it out."""

    mean_life: Stated = None
    """What you know of the mean time to failure with no planned work: a 90% range such as '3 to 10 years', or one
    number."""
    failure_rate: Stated = None
    """A handbook's failure rate, in place of a mean life: such as '5 to 40 per million hours', '0.2 per year' or
    '300 FIT'."""

    @abstractmethod
    def _replaced_by(self, key: str) -> list[str]:
        """The names of the priors and fixed values that say the same as the option `key`, its parameter first."""

    @abstractmethod
    def _from_knowledge(self, values: Values) -> dict[str, Array]:
        """The `values`, with the parameter that follows from each piece of knowledge in its place."""

    def _set_by(self, key: str) -> str:
        """The parameter that follows from the option `key`."""
        return self._replaced_by(key)[0]

    def _priors_without_records(self) -> dict[str, Prior]:
        """The default priors that may stand in for a parameter where there are no records."""
        return {}

    @property
    def _statements(self) -> dict[str, Statement]:
        texts = {key: getattr(self, key, None) for key in KEYS}
        return {
            key: statements.parse(key, text, is_rate=key == "failure_rate")
            for key, text in texts.items()
            if text is not None
        }

    @model_validator(mode="after")
    def _one_source_each(self) -> Self:
        known = self._statements
        if {"mean_life", "failure_rate"} <= known.keys():
            raise InputError("mean_life and failure_rate say the same thing. Keep one of them.")
        stated = {*self.priors, *getattr(self, "fixed", ())}
        for key in known:
            if rivals := [name for name in self._replaced_by(key) if name in stated]:
                raise InputError(
                    f"{key} sets {self._set_by(key)}, as does your {rivals[0]}. Keep one of them."
                )
        return self

    @property
    def _stated_names(self) -> set[str]:
        return super()._stated_names | self._statements.keys()

    def _knowledge_priors(self, time_unit: str | None) -> dict[str, Prior]:
        return {key: each.range_in(time_unit).within(POSITIVE) for key, each in self._statements.items()}

    def _with_knowledge(self, priors: Mapping[str, Prior], time_unit: str | None) -> dict[str, Prior]:
        """The `priors` of the free parameters, with each piece of knowledge in the place of what it sets."""
        known = self._knowledge_priors(time_unit)
        keys = {self._set_by(key): key for key in known}
        names = [keys.get(self.prior_name(name), name) for name in priors]
        return {name: {**priors, **known}[name] for name in names}

    def _knowledge(self, time_unit: str | None) -> dict[str, dict[str, Any]]:
        readings = {}
        for key, statement in self._statements.items():
            ends = statement.range_in(time_unit)
            reading = _reading(statement, time_unit)
            readings[key] = {
                "stated": statement.text,
                "lower": ends.low,
                "upper": ends.high,
                "reading": reading,
            }
        return readings

    def _without_knowledge(self) -> Self:
        return self.with_options(**dict.fromkeys(self._statements))

    def to_dict(self) -> dict[str, Any]:
        """The options, as the `[model]` table of a study has them. Knowledge is there only if it was given."""
        options = super().to_dict()
        return {key: value for key, value in options.items() if key not in KEYS or value is not None}

    def structure(self) -> dict[str, Any]:
        """The options on which the compiled likelihood depends. The numbers of a prior are not among them."""
        return {key: value for key, value in super().structure().items() if key not in KEYS}

    def _given_in(self, time_unit: str | None, parameters: Mapping[str, Any]) -> Estimate:
        if not self._statements:
            return super()._given_in(time_unit, parameters)
        if getattr(self, "fixed", None) or getattr(self, "group", None):
            return self._without_knowledge().given(**parameters)  # It refuses these, and says why.
        time_unit = time_unit or self._own_unit()
        known = self._knowledge_priors(time_unit)
        stated = self._stated_without_records(parameters)
        defaults = self._defaults_for(stated)
        return unfitted.from_knowledge(self, known, stated, defaults, time_unit)

    def given(self, /, **parameters: Any) -> Estimate:
        """As `Model.given`. The `parameters` that follow from a mean life, a failure rate or a P-F interval are left
        out, and times are then in the unit that the first of those names."""
        return self._given_in(None, parameters) if self._statements else super().given(**parameters)

    def _own_unit(self) -> str | None:
        """With no records to name a unit, it is that of the first statement, if each names one."""
        units = [statement.unit for statement in self._statements.values()]
        return units[0] if all(units) else None

    def _stated_without_records(self, parameters: Mapping[str, Any]) -> dict[str, Any]:
        """With no records to move it, a prior is a judged parameter."""
        for name in parameters.keys() & self.priors.keys():
            raise InputError(f"{name} has both a prior and a known value. Keep one.")
        stated = {**self.priors, **parameters}
        for key in self._statements:
            if self._set_by(key) in stated:
                raise InputError(f"{key} sets {self._set_by(key)}, which is also given. Keep one of them.")
        return stated

    def _defaults_for(self, stated: Mapping[str, Any]) -> dict[str, Prior]:
        """The default priors of what is still open. Raises `InputError` if that is more than they can tell."""
        settled = {*stated, *map(self._set_by, self._statements)}
        still_open = [name for name in self.all_domains() if name not in settled]
        defaults = self._priors_without_records()
        for key in KEYS[:2]:
            if key in type(self).model_fields and self._set_by(key) in still_open:
                also = " or failure_rate" if key == "mean_life" else ""
                raise InputError(f"With no records, the {self.name} model also needs {key}{also}.")
        for name in still_open:
            if name in self._wear_out:
                raise InputError(
                    f"A mean life or a failure rate does not say whether the part wears out, and there are no "
                    f"records to show it. Give a range such as --prior {name}=2,4 if it does, or "
                    f"{self._wear_out[name]} if it fails at random."
                )
        if missing := [name for name in still_open if name not in defaults]:
            raise InputError(
                f"With no records, the {self.name} model also needs {listed(missing)} as a parameter."
            )
        return {name: defaults[name] for name in still_open}


def mean_life_in(values: Values) -> Array:
    """The mean life that the free parameters state, in either form, or None."""
    return 1 / values["failure_rate"] if "failure_rate" in values else values.get("mean_life")


def without_knowledge(values: Values) -> dict[str, Array]:
    return {name: value for name, value in values.items() if name not in KEYS}


def _reading(statement: Statement, time_unit: str | None) -> str:
    """How a statement was read, in a sentence or two."""
    ends = statement.range_in(time_unit)
    meaning = f"a mean of {number(ends.low)} to {duration(ends.high, time_unit)}"
    if statement.is_rate:
        lives = f"{number(1 / ends.high)} to {duration(1 / ends.low, time_unit)}"
        meaning = f"{number(ends.low)} to {number(ends.high)} {per(time_unit)}, or a mean life of {lives}"
    reading = f"Read the {_NOUNS[statement.key]} '{statement.text}' as {meaning}, with 90% probability."
    if statement.is_one_number:
        reading += f" One number is taken to be right within a factor of {statements.ONE_NUMBER_FACTOR}."
    if statement.unit == "hours" and time_unit in ("days", "weeks", "months", "quarters", "years"):
        reading += " A day counts as 24 hours of running."
    return reading
