"""Typer's side of a command. Its parser is built when it is invoked, with no more flags than the line needs."""

import inspect
from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from bayesrel.cli import flags, help_text
from bayesrel.cli.definition import Command
from bayesrel.cli.flags import Chosen, Flag
from bayesrel.core.errors import InputError

HELP = ("-h", "--help")


class Group(TyperGroup):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        # Typer expects this to print, as its own does: a bare `bayesrel` would otherwise say nothing.
        summaries = {name: command.help or "" for name, command in self.commands.items()}
        typer.echo("\n".join(help_text.overview(self.help or "", summaries)))


def register(app: typer.Typer, command: Command) -> None:
    """Add a stand-in for the command, which hands over to a parser that suits the words after its name."""

    class StandIn(TyperCommand):
        params = property(lambda _: _parser(command, command.flags()).params, lambda *_: None)

        def make_context(
            self, info_name: str | None, args: list[str], parent: Any = None, **extra: Any
        ) -> Any:
            parser = _parser(command, _needed(command, args), tuple(args))
            return parser.make_context(info_name, args, parent, **extra)

    app.command(command.name, cls=StandIn, help=command.summary)(lambda: None)


def _chosen(words: Sequence[str]) -> Chosen:
    parts = [part for word in words for part in (word.split("=", 1) if word.startswith("--") else [word])]
    return {
        section: flags.items(value for flag, value in pairwise(parts) if flag == f"--{section}")
        for section in ("model", "policy")
    }


def _needed(command: Command, words: Sequence[str]) -> dict[str, Flag]:
    """The flags of the chosen model and policy, if they explain the line. All of them, if not."""
    few = command.flags(_chosen(words))
    known = {*HELP, help_text.ALL, *(spelling for flag in few.values() for spelling in flag.spellings)}
    used = {word.partition("=")[0] for word in words if word.startswith("-")}
    return few if used <= known else command.flags()


def _parser(command: Command, declared: dict[str, Flag], words: Sequence[str] = ()) -> Any:
    def invoke(_all: bool = False, **values: Any) -> None:
        if not command.switches:
            return command.function(**values)
        from bayesrel.cli.output import Output

        output = Output(values.pop("json"), values.pop("force", False), values.pop("strict"))
        try:
            return command.function(output, **values)
        except InputError as error:
            if line := help_text.completed(command, words, _chosen(words), str(error)):
                raise InputError(f"{error}\n{line}") from None
            raise

    def show_all(asked: bool) -> None:
        if asked:
            typer.echo("\n".join(help_text.in_full(command)))
            raise typer.Exit

    class Parser(TyperCommand):
        def format_help(self, ctx: Any, formatter: Any) -> None:
            formatter.write("\n".join(help_text.in_brief(command, _chosen(words))))

    parameters = {each.name: each for each in command.declared()}
    parameters |= {key: _parameter(flag) for key, flag in declared.items() if key not in parameters}
    if command.sections:
        details = typer.Option(help_text.ALL, callback=show_all, is_eager=True)
        parameters["_all"] = _keyword("_all", Annotated[bool, details], False)

    invoke.__signature__ = inspect.Signature(list(parameters.values()))  # type: ignore[attr-defined]
    invoke.__annotations__ = {key: each.annotation for key, each in parameters.items()}
    app = typer.Typer(add_completion=False)
    app.command(command.name, cls=Parser)(invoke)
    return typer.main.get_command(app)


def _parameter(flag: Flag) -> inspect.Parameter:
    details = typer.Option("/".join(flag.spellings), metavar=flag.metavar)
    if flag.section is None:
        return _keyword(flag.key, Annotated[bool, details], False)
    kind: Any = list[str] if flag.repeats else str if flag.metavar else bool
    return _keyword(flag.key, Annotated[kind | None, details], None)


def _keyword(name: str, annotation: Any, default: bool | None) -> inspect.Parameter:
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)
