"""The reference of flags and study keys, from the definitions that the command itself uses."""

from typing import Any

from bayesrel.adaptive.parts import Part as AdaptivePart
from bayesrel.backtesting.scoring import Cuts
from bayesrel.cli import flags, help_text
from bayesrel.cli.commands import COMMANDS
from bayesrel.decision.information import Trial
from bayesrel.decision.risk import Constraints, CVaR
from bayesrel.inference.fit import Sampling
from bayesrel.site.options import Reviewing
from bayesrel.study import sections
from bayesrel.systems.allocation import Design
from bayesrel.systems.policies.parts import Part
from bayesrel.systems.remedies import Changes, Remedy
from bayesrel.zoo.delay_time.policies.lot_sizing import Product
from bayesrel.zoo.states.processes import Use
from manual.markup import code, joined, table

KEYS: dict[str, list[Any]] = {
    "data": [sections.Data],
    "use": [Use],
    "risk": [CVaR, Constraints],
    "sampling": [Sampling],
    "compare": [sections.Compare],
    "trial": [Trial],
    "forecast": [sections.ForecastSection],
    "schedule": [sections.ScheduleSection],
    "crews": [sections.CrewsSection],
    "backtest": [Cuts],
    "system": [sections.System],
    "allocation": [Design],
    "remedies": [Changes],
    "remedy": [Remedy],
    "part": [Part],
    "adaptive_part": [AdaptivePart],
    "product": [Product],
    "strategies": [sections.StrategiesSection],
    "fleet": [sections.Fleet],
    "review": [Reviewing],
}
"""The classes whose fields are the keys of each table of a study."""


def keys(name: str) -> str:
    return options(KEYS[name], "Key")


def options(kinds: list[Any], title: str) -> str:
    fields = {key: field for kind in kinds for key, field in kind.model_fields.items()}
    return table([title, "Meaning"], ((f"`{key}`", flags.described(field)) for key, field in fields.items()))


def commands() -> str:
    parts = []
    for command in COMMANDS:
        own = [
            (help_text.label(flag), flag.help) for flag in command.flags({}).values() if flag.section is None
        ]
        rows = ((f"`{name}`", text) for name, text in [*command.arguments().items(), *own])
        shared = [f"[{help_text.TITLES[own].lower()}](#flags-{own})" for own in command.sections]
        parts += [
            f"## bayesrel {command.name}",
            command.summary,
            code(help_text.usage(command), "text"),
            table(["Argument or flag", "Meaning"], rows),
            f"It also takes the flags for {', '.join(shared)}." * bool(shared),
            code(help_text.example(command), "sh"),
        ]
    return joined(parts)


def shared_flags() -> str:
    parts = []
    for section, title in help_text.TITLES.items():
        if section is not None:
            listed = (help_text.with_names(flag, whole=True) for flag in flags.of_section(section).values())
            rows = ((f"`{help_text.label(flag)}`", flag.help + _takers(flag)) for flag in listed)
            parts += [f"## {title} {{#flags-{section}}}", table(["Flag", "Meaning"], rows)]
    return joined(parts)


def _takers(flag: flags.Flag) -> str:
    """The models or policies that have a flag."""
    if flag.section not in ("model", "policy"):
        return ""
    key = flags.PAIRS[flag.key].table if flag.repeats else flag.key
    names = [f"`{kind.__name__}`" for kind in flags.members(flag.section) if key in kind.model_fields]
    return f" For {', '.join(names)}." if 0 < len(names) <= 10 else f" For {len(names)} models." * bool(names)
