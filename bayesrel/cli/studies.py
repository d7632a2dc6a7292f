"""The study that a command line describes."""

import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bayesrel.cli import flags, terminal
from bayesrel.core import priors
from bayesrel.core.errors import InputError
from bayesrel.core.options import takers_of
from bayesrel.study import catalogue
from bayesrel.study.study import Study


def study(data: str | None, values: Mapping[str, Any], /, **others: Mapping[str, Any]) -> Study:
    """The study with these values of the flags. `others` are further tables, which the flags override."""
    return Study.of(tables(data, values, **others))


def tables(data: str | None, values: Mapping[str, Any], /, **others: Mapping[str, Any]) -> dict[str, Any]:
    given = {key: value for key, value in values.items() if value is not None and value != []}
    sections: dict[str, dict[str, Any]] = {"data": {} if data is None else {"file": data_file(data)}}
    chosen = {"model": others.get("compare", {}).get("models") or []}
    for section, key in flags.CHOOSERS.items():
        if key in given:
            chosen[section] = [given[key]]
            sections[section] = {"criterion" if section == "risk" else "name": given.pop(key)}
    if "today" in given:
        # One flag may hold several settings, which the study takes apart.
        sections.setdefault("policy", {})["today"] = ",".join(given.pop("today"))
    for key, (section, table, metavar, _) in flags.PAIRS.items():
        for pair in given.pop(key, []):
            name, equals, value = (part.strip() for part in pair.partition("="))
            equals, value = ("=", "log-linear") if key == "covariate" and not equals else (equals, value)
            entries = sections.setdefault(section, {})
            entries = entries if table is None else entries.setdefault(table, {})
            if not equals or name in entries:
                raise InputError(
                    f"{flags.spelling(key)} {pair}: write it as {metavar}, and give each name once."
                )
            known = priors.from_text if "(" in value else priors.numbers_in
            entries[name] = {"prior": priors.from_text, "parameter": known}.get(key, str)(value)
    if "register" in given:
        given["register"] = data_file(given["register"])
    for key, value in given.items():
        sections.setdefault(_section_of(key, chosen, others), {})[key] = value
    return {name: {**others.get(name, {}), **sections.get(name, {})} for name in {*others, *sections}}


def study_with_policy(data: str | None, values: Mapping[str, Any], **others: Mapping[str, Any]) -> Study:
    if values["policy"] is None:
        names = ", ".join(flags.family("policy").members())
        raise InputError(f"Say what to plan with --policy: one of {names}.")
    return study(data, values, **others)


def _section_of(key: str, chosen: flags.Chosen, others: Mapping[str, Any]) -> str:
    """A key that several sections have goes to the chosen policy, if that has it.

    One that the chosen policy and model both lack goes where its refusal will make sense.
    """
    if any(key in policy.model_fields for policy in flags.members("policy", chosen)):
        return "policy"
    for section in (
        *others.keys() & {"forecast", "schedule", "strategies"},
        "data",
        "model",
        "sampling",
        "risk",
    ):
        if key in flags.fields(section, chosen):
            return section
    if key not in flags.fields("policy"):
        return "model" if key in flags.fields("model") else "trial"
    has_policy = "policy" in chosen or "policy" in others
    has_candidates = "auto" in chosen["model"] or "compare" in others
    if key in flags.fields("model") and (has_candidates or not has_policy):
        return "model"
    if not has_policy:
        raise InputError(
            f"{flags.spelling(key)} needs a policy, but none is named with --policy. {takers_of(key)}"
        )
    return "policy"


def data_file(data: str) -> str:
    if not Path(data).exists() and data in catalogue.datasets():
        terminal.say([f"There is no {data} here, so the bundled data set of that name is used."], sys.stderr)
        return str(catalogue.dataset(data))
    return data
