"""The text of --help."""

import re
import shlex
import shutil
import textwrap
from collections.abc import Iterable, Mapping, Sequence

from bayesrel.cli import flags
from bayesrel.cli.definition import Command
from bayesrel.cli.flags import Chosen, Flag

ALL = "--help-all"
TITLES = {
    None: "Options",
    "forecast": "The forecast",
    "schedule": "The work plan",
    "review": "The review",
    "strategies": "The costs",
    "policy": "The policy",
    "risk": "Risk",
    "data": "Reading the records",
    "model": "The model",
    "use": "Conditions of use",
    "sampling": "Sampling",
    "trial": "The value of more data",
}
_COMMON = {
    "fit": "time_unit sheet as_of register drop_bad_rows column event where model prior fixed covariate use seed draws",
    "plan": "policy preventive_cost failure_cost inspection_cost failure_level criterion max_failure_probability "
    "min_availability today currency time_unit register column event model prior parameter use",
    "strategies": "failure_cost preventive_cost inspection_cost downtime_cost hidden criterion "
    "max_failure_probability min_availability currency time_unit as_of column event model prior parameter use",
    "compare": "time_unit register column event covariate use policy seed",
    "backtest": "time_unit as_of register column event model prior use policy seed",
    "update": "as_of register use policy preventive_cost failure_cost",
    "predict": "time_unit as_of register column event use",
    "forecast": "period periods lead_time service_level budget policy preventive_cost failure_cost time_unit as_of "
    "register column model parameter",
    "schedule": "period periods budget jobs policy preventive_cost failure_cost inspection_cost time_unit as_of "
    "register column model",
    "review": "by cost_table today renews intervals shutdowns min_saving lead_time register column event costs "
    "currency as_of records_began where",
}
"""The flags of the study that each command shows before a model or a policy is named."""
_COSTS = {
    "preventive_cost": "The cost of a planned replacement.",
    "failure_cost": "The whole cost of a failure, with the new unit.",
    "inspection_cost": "The cost of one inspection.",
    "failure_level": "The level of wear at which a unit has failed.",
}
"""Options that many policies have, in words that suit them all."""
_KNOWLEDGE = {
    "pf_interval": "The P-F interval, such as 30,90 or '1 to 3 months'. It makes delay-time the default model.",
    "failure_rate": "A handbook's rate, such as '5 to 40 per million hours', '0.2 per year' or '300 FIT'.",
    "mean_life": "A mean life, such as '3 to 10 years', or one number.",
}
"""Options of the usual models, which these commands show before one is named."""
_TAKE_KNOWLEDGE = ("fit", "plan", "strategies")


def overview(text: str, summaries: Mapping[str, str]) -> list[str]:
    """The help of `bayesrel` itself."""
    opening, *rest = text.split("\n\n")
    commands = [(name, summary.split(". ")[0].rstrip(".") + ".") for name, summary in summaries.items()]
    options = [("--version", "Print the version."), ("-h, --help", "Show this, or a command's help.")]
    return [
        "Usage: bayesrel COMMAND [ARGUMENTS] [OPTIONS]",
        "",
        *_wrapped(opening),
        *_block("Commands", commands, 14),
        *_block("Options", options, 14),
        *(line for paragraph in rest for line in ["", *_wrapped(paragraph)]),
    ]


def in_brief(command: Command, chosen: Chosen) -> list[str]:
    """The common flags, and all those of the chosen model and policy."""
    common, titles = _COMMON.get(command.name, "").split(), dict(TITLES)
    found, shown = command.flags(chosen), set(common)
    for section in {"model", "policy"} & set(command.sections):
        # An unknown name is refused here, for help that ignored it would mislead.
        if members := [flags.family(section).named(name) for name in chosen.get(section, ())]:
            titles[section] = f"The {' or '.join(each.name for each in members)} {section}"
            keys = {key for each in members for key in each.model_fields}
            shown |= keys | {key for key, each in flags.PAIRS.items() if each.table in keys}
            if section == "policy":
                # A key that another section has too goes to the policy.
                found |= flags.of_section(section, chosen)
        elif section == "policy":
            costs = {key: Flag(key, flags.placeholder(key), text, section) for key, text in _COSTS.items()}
            found |= costs
        elif command.name in _TAKE_KNOWLEDGE:
            found |= {key: Flag(key, "RANGE", text, section) for key, text in _KNOWLEDGE.items()}
            shown |= _KNOWLEDGE.keys()
    listed = [
        with_names(flag, whole=False) for flag in found.values() if flag.section is None or flag.key in shown
    ]
    more = [
        *(
            (f"--{section} NAME --help", f"Adds the flags of that {section}.")
            for section in ("policy", "model")
            if section in command.sections
        ),
        (ALL, "Lists every flag."),
    ]
    return [*_page(command, listed, titles), *(_block("More help", more) if command.sections else [])]


def in_full(command: Command) -> list[str]:
    return _page(command, [with_names(flag, whole=True) for flag in command.flags().values()], TITLES)


def completed(command: Command, words: Sequence[str], chosen: Chosen, message: str) -> str | None:
    """The command as it was typed, with a flag for each option that an error's message says the policy needs."""
    for name in chosen.get("policy", ()):
        lists = re.findall(rf"{re.escape(name)} needs (\w+(?: and \w+)*)[.:]", message)
        missing = [key for keys in lists for key in keys.split(" and ")]
        if missing and set(missing) <= flags.fields("policy", chosen).keys():
            added = [word for key in missing for word in (flags.spelling(key), flags.placeholder(key))]
            return f"With your own figures, run: {shlex.join(['bayesrel', command.name, *words, *added])}"
    return None


def example(command: Command) -> str:
    return "bayesrel " + command.example.replace("\n", " \\\n    ")


def usage(command: Command) -> str:
    return " ".join(["bayesrel", command.name, *command.arguments(), *["[OPTIONS]"] * bool(command.switches)])


def label(flag: Flag) -> str:
    return " / ".join(flag.spellings) + (f" {flag.metavar}" if flag.metavar else "")


def with_names(flag: Flag, whole: bool) -> Flag:
    """The flag, and if it chooses a member of a family, their names as its help."""
    if flag.section is None or flag.key != flags.CHOOSERS.get(flag.section):
        return flag
    if flag.section == "model" and not whole:
        return flag._replace(
            help="weibull by default; auto weighs the usual ones. `bayesrel models` lists all."
        )
    return flag._replace(help=f"One of: {', '.join(flags.family(flag.section).members())}.")


def _page(command: Command, listed: list[Flag], titles: Mapping[str | None, str]) -> list[str]:
    lines = [f"Usage: {usage(command)}", "", *_wrapped(command.summary)]
    lines += _block("Arguments", command.arguments().items())
    for section in (None, *command.sections):
        lines += _block(
            titles[section], [(label(flag), flag.help) for flag in listed if flag.section == section]
        )
    return [*lines, "", "Example:", *textwrap.indent(example(command), "  ").splitlines()]


def _block(title: str, rows: Iterable[tuple[str, str]], indent: int = 26) -> list[str]:
    lines = []
    for name, text in rows:
        head, body = f"  {name}  ", _wrapped(text, indent) or [""]
        lines += [head.rstrip(), *body] if len(head) > indent else [head + body[0][len(head) :], *body[1:]]
    return ["", f"{title}:", *lines] if lines else []


def _wrapped(text: str, indent: int = 0) -> list[str]:
    width = min(max(shutil.get_terminal_size().columns, 60), 110)
    margin = " " * indent
    return textwrap.wrap(text, width, initial_indent=margin, subsequent_indent=margin, break_on_hyphens=False)
