"""Flags made from the fields of models, policies and studies, and the study that the flags describe."""

import sys
from collections.abc import Iterable, Mapping
from functools import cache, partial
from inspect import Parameter
from pathlib import Path
from typing import Annotated, Any, NamedTuple, get_origin

import typer
from pydantic.fields import FieldInfo

from bayesrel.cli import terminal
from bayesrel.core import priors
from bayesrel.core.errors import InputError
from bayesrel.core.options import Named, split_commas
from bayesrel.decision.information import Trial
from bayesrel.decision.policy import Policy
from bayesrel.decision.risk import Constraints, Criterion, CVaR
from bayesrel.fleet.forecasting import Horizon
from bayesrel.fleet.scheduling import Planning
from bayesrel.inference.fit import Sampling
from bayesrel.inference.model import Model
from bayesrel.study import catalogue
from bayesrel.study.study import Study
from bayesrel.tables.read_options import ReadOptions


class _Pairs(NamedTuple):
    """A repeatable NAME=VALUE flag. It fills the `table` in a section of the study, or else the section itself."""

    section: str
    table: str | None
    metavar: str
    help: str


_PAIRS = {
    "column": _Pairs("data", "columns", "ROLE=HEADER", "The column that plays a role, such as time=hours."),
    "event": _Pairs(
        "data", "events", "WORD=MEANING", "What a word in the records means, such as BRK=failed."
    ),
    "prior": _Pairs(
        "model", "priors", "NAME=LOW,HIGH", "A 90% range such as shape=1,4; or 'rate=Gamma(2,1000)'."
    ),
    "fixed": _Pairs(
        "model", "fixed", "NAME=VALUE", "A parameter that is known, such as shape=2.5. The rest are fitted."
    ),
    "covariate": _Pairs(
        "model",
        "covariates",
        "COLUMN=LAW",
        "A column that speeds up ageing: by arrhenius, eyring (each also -kelvin), inverse-power, categorical or, "
        "by default, log-linear.",
    ),
    "reference": _Pairs(
        "model", "reference", "COLUMN=VALUE", "The value of a covariate at which the parameters hold."
    ),
    "use": _Pairs(
        "use", None, "NAME=VALUE", "A condition of use: a covariate's value, a group, or failure_level."
    ),
    "parameter": _Pairs(
        "model",
        "parameters",
        "NAME=VALUE",
        "A known parameter, in place of records: a number, a list of draws, or between(1,4).",
    ),
}
_SWITCHES = {
    "json": "Print one JSON object in place of the text.",
    "force": "Go on even if the sampler did not converge.",
    "strict": "Exit with 4 if the records contradict the model, or no setting meets the limits.",
}
_FAMILIES: dict[str, type[Named]] = {"model": Model, "policy": Policy, "risk": Criterion}
"""The sections that choose a member of a family by name."""


def argument(metavar: str | None, text: str) -> Any:
    return typer.Argument(metavar=metavar, help=text)


def option(metavar: str | None, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


def items(values: list[str] | None) -> list[str]:
    """The values of a flag that may be repeated, or hold a list with commas."""
    return [item for value in values or () for item in split_commas(value)]


@cache
def _fields(section: str) -> dict[str, FieldInfo]:
    """The keys of a section that take one value."""
    if section in ("model", "policy"):
        groups = [member.model_fields for member in reversed(_FAMILIES[section].members().values())]
    else:
        groups = {
            "data": [ReadOptions.model_fields],
            "risk": [CVaR.model_fields, Constraints.model_fields],
            "sampling": [Sampling.model_fields],
            "trial": [Trial.model_fields],
            "forecast": [Horizon.model_fields],
            "schedule": [Planning.model_fields],
            "use": [],
        }[section]
    fields = {key: field for group in groups for key, field in group.items()}
    tables = (Mapping, dict, tuple)
    return {key: field for key, field in fields.items() if get_origin(field.annotation) not in tables}


def _flag(key: str) -> str:
    return f"--{key.replace('_', '-')}"


def parameters(
    declared: list[Parameter], switches: Iterable[str], sections: Iterable[str]
) -> list[Parameter]:
    """The parameters that a command declares, then its switches, then an option for every key of these sections."""
    found = {each.name: each for each in declared if each.kind != each.VAR_KEYWORD}

    def add(key: str, kind: Any, details: Any, default: bool | None = None) -> None:
        annotation = Annotated[kind, details]
        found.setdefault(key, Parameter(key, Parameter.KEYWORD_ONLY, default=default, annotation=annotation))

    for key in switches:
        add(key, bool, typer.Option(_flag(key), help=_SWITCHES[key]), False)
    for section in sections:
        in_panel = partial(typer.Option, rich_help_panel=section.capitalize())
        if family := _FAMILIES.get(section):
            text = f"One of: {', '.join(family.members())}."
            add(family.family, str | None, in_panel(_flag(family.family), help=text, metavar="NAME"))
        for key, field in _fields(section).items():
            if field.annotation in (bool, bool | None):
                add(key, bool | None, in_panel(f"{_flag(key)}/{_flag(f'no_{key}')}", help=field.description))
            else:
                add(key, str | None, in_panel(_flag(key), help=field.description, metavar="VALUE"))
        for key, each in _PAIRS.items():
            if each.section == section:
                # It replaces any field of the same name, which could take only one value.
                found.pop(key, None)
                add(key, list[str] | None, in_panel(_flag(key), help=each.help, metavar=each.metavar))
    return list(found.values())


def study(data: str | None, flags: Mapping[str, Any], **others: Mapping[str, Any]) -> Study:
    """The study that a command line describes. `others` are further tables, which the flags override."""
    given = {key: value for key, value in flags.items() if value is not None and value != []}
    sections: dict[str, dict[str, Any]] = {"data": {} if data is None else {"file": _data_file(data)}}
    for section, family in _FAMILIES.items():
        if family.family in given:
            sections[section] = {"criterion" if section == "risk" else "name": given.pop(family.family)}
    for key, (section, table, metavar, _) in _PAIRS.items():
        for pair in given.pop(key, []):
            name, equals, value = (part.strip() for part in pair.partition("="))
            equals, value = ("=", "log-linear") if key == "covariate" and not equals else (equals, value)
            entries = sections.setdefault(section, {})
            entries = entries if table is None else entries.setdefault(table, {})
            if not equals or name in entries:
                raise InputError(f"{_flag(key)} {pair}: write it as {metavar}, and give each name once.")
            known = priors.from_text if "(" in value else priors.numbers_in
            entries[name] = {"prior": priors.from_text, "parameter": known}.get(key, str)(value)
    policy = Policy.members().get(flags.get("policy") or "", Policy)
    order = (
        *others.keys() & {"forecast", "schedule"},
        "data",
        "model",
        "policy",
        "risk",
        "sampling",
        "trial",
    )
    for key, value in given.items():
        owners = [section for section in order if key in _fields(section)]
        # A key that both a model and a policy may have goes to the policy, if the chosen one has it.
        section = "policy" if key in policy.model_fields else owners[0]
        sections.setdefault(section, {})[key] = value
    tables = {name: {**others.get(name, {}), **sections.get(name, {})} for name in {*others, *sections}}
    return Study.of(tables)


def study_with_policy(data: str | None, flags: Mapping[str, Any], **others: Mapping[str, Any]) -> Study:
    if flags["policy"] is None:
        raise InputError(f"Say what to plan with --policy: one of {', '.join(Policy.members())}.")
    return study(data, flags, **others)


def _data_file(data: str) -> str:
    if not Path(data).exists() and data in catalogue.datasets():
        terminal.say([f"There is no {data} here, so the bundled data set of that name is used."], sys.stderr)
        return str(catalogue.dataset(data))
    return data
