"""Flags made from the fields of models, policies and studies, and the study that the flags describe."""

import inspect
import sys
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import Annotated, Any, get_origin

import typer
from pydantic.fields import FieldInfo

from bayesrel.cli import terminal
from bayesrel.core import priors
from bayesrel.core.errors import InputError
from bayesrel.core.options import Named
from bayesrel.decision.information import Trial
from bayesrel.decision.policy import Policy
from bayesrel.decision.risk import Constraints, Criterion, CVaR
from bayesrel.fleet.forecasting import Horizon
from bayesrel.inference.fit import Sampling
from bayesrel.inference.model import Model
from bayesrel.study import catalogue
from bayesrel.study.sections import Data
from bayesrel.study.study import Study

# A repeatable NAME=VALUE flag, by the section and the key of the table that it fills.
_PAIRS: dict[str, tuple[str, str | None, str, str]] = {
    "column": ("data", "columns", "ROLE=HEADER", "The column that plays a role, such as time=hours."),
    "event": ("data", "events", "WORD=MEANING", "What a word in the records means, such as BRK=failed."),
    "prior": ("model", "priors", "NAME=LOW,HIGH", "A 90% range such as shape=1,4; or 'rate=Gamma(2,1000)'."),
    "fixed": (
        "model",
        "fixed",
        "NAME=VALUE",
        "A parameter that is known, such as shape=2.5. The rest are fitted.",
    ),
    "covariate": (
        "model",
        "covariates",
        "COLUMN=LAW",
        "A column that speeds up ageing: by arrhenius, eyring (each also -kelvin), inverse-power, categorical or, "
        "by default, log-linear.",
    ),
    "reference": (
        "model",
        "reference",
        "COLUMN=VALUE",
        "The value of a covariate at which the parameters hold.",
    ),
    "use": ("use", None, "NAME=VALUE", "A condition of use: a covariate's value, a group, or failure_level."),
    "parameter": (
        "model",
        "parameters",
        "NAME=VALUE",
        "A known parameter, in place of records; commas list draws.",
    ),
}


@cache
def _fields(section: str) -> dict[str, FieldInfo]:
    """The keys of a section that take one value."""
    if section in ("model", "policy"):
        family: type[Named] = Model if section == "model" else Policy
        groups = [member.model_fields for member in reversed(family.members().values())]
    else:
        groups = {
            "data": [{key: field for key, field in Data.model_fields.items() if key != "file"}],
            "risk": [CVaR.model_fields, Constraints.model_fields],
            "sampling": [Sampling.model_fields],
            "trial": [Trial.model_fields],
            "forecast": [Horizon.model_fields],
            "use": [],
        }[section]
    fields = {key: field for group in groups for key, field in group.items()}
    return {
        key: field
        for key, field in fields.items()
        if get_origin(field.annotation) not in (Mapping, dict, tuple)
    }


def flag(key: str) -> str:
    return f"--{key.replace('_', '-')}"


def with_flags(*sections: str) -> Callable[[Any], Any]:
    """Give a command, in place of its `**flags`, an option for every key of these sections."""

    def option(key: str, kind: Any, text: str | None, section: str, metavar: str | None) -> inspect.Parameter:
        details = typer.Option(
            flag(key) + f"/{flag(f'no_{key}')}" * (metavar is None),
            help=text,
            metavar=metavar,
            rich_help_panel=section.capitalize(),
        )
        return inspect.Parameter(
            key, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind, details]
        )

    def decorate(command: Any) -> Any:
        own = {key: p for key, p in inspect.signature(command).parameters.items() if p.kind != p.VAR_KEYWORD}
        for section in sections:
            names: dict[str, Any] = {"model": Model, "policy": Policy, "risk": Criterion}
            if family := names.get(section):
                text = f"One of: {', '.join(family.members())}."
                own.setdefault(family.family, option(family.family, str | None, text, section, "NAME"))
            for key, field in _fields(section).items():
                if field.annotation in (bool, bool | None):
                    own.setdefault(key, option(key, bool | None, field.description, section, None))
                else:
                    own.setdefault(key, option(key, str | None, field.description, section, "VALUE"))
            for key, (owner, _, metavar, text) in _PAIRS.items():
                if owner == section:
                    own[key] = option(key, list[str] | None, text, section, metavar)
        command.__signature__ = inspect.Signature(list(own.values()))
        command.__annotations__ = {key: parameter.annotation for key, parameter in own.items()}
        return command

    return decorate


def study(data: str | None, flags: Mapping[str, Any], **others: Mapping[str, Any]) -> Study:
    """The study that a command line describes, with any `others` of its tables."""
    given = {key: value for key, value in flags.items() if value is not None and value != []}
    sections: dict[str, dict[str, Any]] = {"data": {} if data is None else {"file": found(data)}}
    for key, (section, name) in {
        "model": ("model", "name"),
        "policy": ("policy", "name"),
        "criterion": ("risk", "criterion"),
    }.items():
        if key in given:
            sections.setdefault(section, {})[name] = given.pop(key)
    for key, (section, table, metavar, _) in _PAIRS.items():
        for pair in given.pop(key, []):
            name, equals, value = (part.strip() for part in pair.partition("="))
            equals, value = ("=", "log-linear") if key == "covariate" and not equals else (equals, value)
            entries = sections.setdefault(section, {})
            entries = entries if table is None else entries.setdefault(table, {})
            if not equals or name in entries:
                raise InputError(f"{flag(key)} {pair}: write it as {metavar}, and give each name once.")
            entries[name] = {"prior": priors.from_text, "parameter": priors.numbers_in}.get(key, str)(value)
    policy = Policy.members().get(flags.get("policy") or "", Policy)
    for key, value in given.items():
        owners = [
            section
            for section in (
                *others.keys() & {"forecast"},
                "data",
                "model",
                "policy",
                "risk",
                "sampling",
                "trial",
            )
            if key in _fields(section)
        ]
        # A key that both a model and a policy may have goes to the policy, if the chosen one has it.
        section = "policy" if key in policy.model_fields else owners[0]
        sections.setdefault(section, {})[key] = value
    return Study.of(
        {name: {**others.get(name, {}), **sections.get(name, {})} for name in {*others, *sections}}
    )


def planned(data: str | None, flags: Mapping[str, Any], **others: Mapping[str, Any]) -> Study:
    if flags["policy"] is None:
        raise InputError(f"Say what to plan with --policy: one of {', '.join(Policy.members())}.")
    return study(data, flags, **others)


def found(data: str) -> str:
    if not Path(data).exists() and data in catalogue.datasets():
        terminal.say([f"There is no {data} here, so the bundled data set of that name is used."], sys.stderr)
        return str(catalogue.dataset(data))
    return data
