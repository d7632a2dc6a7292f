"""What a command is made of: a function, switches, and the flags of some sections of a study."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, get_args

from typer.models import ArgumentInfo

from bayesrel.cli import flags
from bayesrel.cli.flags import Chosen, Flag


@dataclass(frozen=True)
class Command:
    """With `switches`, the function's first parameter is an `Output`. Its `**given` holds the sections' flags."""

    function: Callable[..., None]
    sections: tuple[str, ...]
    switches: tuple[str, ...]
    example: str

    @property
    def name(self) -> str:
        return self.function.__name__

    @property
    def summary(self) -> str:
        return inspect.getdoc(self.function) or ""

    def declared(self) -> list[inspect.Parameter]:
        """The arguments and options that the function names itself."""
        parameters = list(inspect.signature(self.function).parameters.values())[bool(self.switches) :]
        return [each for each in parameters if each.kind != each.VAR_KEYWORD]

    def arguments(self) -> dict[str, str]:
        """The help of each argument, by the word that stands for it. One that may be left out is in brackets."""
        return {
            ("{}" if each.default is each.empty else "[{}]").format(info.metavar): info.help or ""
            for each in self.declared()
            if isinstance(info := _info(each), ArgumentInfo)
        }

    def flags(self, chosen: Chosen | None = None) -> dict[str, Flag]:
        """The flags by key: its own, then each section's, for the chosen model and policy or else for all."""
        found = {
            each.name: Flag(each.name, _info(each).metavar, _info(each).help) for each in self.declared()
        }
        found |= {key: Flag(key, None, flags.SWITCHES[key]) for key in self.switches}
        for section in self.sections:
            for key, flag in flags.of_section(section, chosen).items():
                if flag.repeats or key not in found:
                    found[key] = flag
        arguments = {each.name for each in self.declared() if isinstance(_info(each), ArgumentInfo)}
        return {key: flag for key, flag in found.items() if key not in arguments}


def _info(parameter: inspect.Parameter) -> Any:
    return get_args(parameter.annotation)[1]
