"""The commands that say what the models, policies and examples are."""

import inspect
from pathlib import Path
from typing import Annotated

import typer

from bayesrel.cli import terminal
from bayesrel.cli.shared import app
from bayesrel.core.errors import InputError, unknown
from bayesrel.core.options import Named
from bayesrel.decision.policy import Policy
from bayesrel.inference.model import Model
from bayesrel.study import catalogue


def everything() -> list[str]:
    lines = ["Models"]
    for name, model in Model.members().items():
        lines += ["", f"{name}: {model.headline()}", *_needs(model)]
    lines += [
        "",
        "Policies",
        "",
        *(f"{name}: {policy.headline()}" for name, policy in Policy.members().items()),
    ]
    return [*lines, "", "`bayesrel models NAME` describes one, with its options."]


def one(name: str) -> list[str]:
    members: dict[str, type[Named]] = {**Model.members(), **Policy.members()}
    if name not in members:
        raise InputError(unknown("model or policy", name, members))
    member = members[name]
    paragraphs = [" ".join(paragraph.split()) for paragraph in (inspect.getdoc(member) or "").split("\n\n")]
    lines = [
        f"{name}: {paragraphs[0]}",
        *paragraphs[1:],
        *(_needs(member) if issubclass(member, Model) else []),
    ]
    for key, field in member.model_fields.items():
        if key not in ("priors", "levels"):
            default = (
                " Required."
                if field.is_required()
                else ""
                if field.default is None or field.default_factory
                else f" Default: {field.default}."
            )
            lines.append(f"  {key}: {field.description}{default}")
    return lines


def examples() -> list[str]:
    studies = catalogue.examples()
    width = max(map(len, studies))
    return [
        *(f"{name:<{width}}  {catalogue.headline(path)}" for name, path in studies.items()),
        "",
        "`bayesrel example NAME [FOLDER]` copies one, with its data, for you to edit.",
        f"These data sets can be named from any folder: {', '.join(catalogue.datasets())}.",
    ]


def _needs(model: type[Model]) -> list[str]:
    return [
        *(f"  Reads {kind.kind}: {kind.needs}." for kind in model.reads),
        *(f"  Prior on {name}: {words}." for name, words in model.default_priors().items()),
    ]


@app.command()
def models(name: Annotated[str | None, typer.Argument(help="One model or policy, in full.")] = None) -> None:
    """List the models, with the records that each needs and its priors, and the policies."""
    terminal.say(everything() if name is None else one(name))


@app.command()
def example(
    name: Annotated[str | None, typer.Argument(help="The example to copy.")] = None,
    directory: Annotated[
        Path | None, typer.Argument(help="Where to put it; by default, a folder of its name.")
    ] = None,
) -> None:
    """List the example studies, or copy one with its data to a folder to edit."""
    if name is None:
        terminal.say(examples())
    else:
        paths = catalogue.copy_example(name, directory or Path(name.replace("/", "-")))
        terminal.say([f"Wrote {', '.join(map(str, paths))}.", f"Run it with: bayesrel run {paths[0]}"])
