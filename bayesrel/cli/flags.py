"""The flags that are made from the fields of models, policies and studies.

A section's module is imported only when its flags are wanted, for most command lines need few of them.
"""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, get_args, get_origin

from bayesrel.core.errors import InputError

if TYPE_CHECKING:
    from pydantic.fields import FieldInfo

    from bayesrel.core.options import Named

Chosen = Mapping[str, Iterable[str]]
"""The names of the models and of the policy that a command line gives, by section."""


class Flag(NamedTuple):
    """One flag. With no `metavar` it is a switch, and a switch of a study's `section` has a --no- form."""

    key: str
    metavar: str | None
    help: str
    section: str | None = None
    repeats: bool = False

    @property
    def spellings(self) -> list[str]:
        negated = self.metavar is None and self.section is not None
        return [spelling(self.key), *[spelling(f"no_{self.key}")] * negated]


class Pairs(NamedTuple):
    """A repeatable NAME=VALUE flag. It fills the `table` in a section of the study, or else the section itself."""

    section: str
    table: str | None
    metavar: str
    help: str


PAIRS = {
    "column": Pairs("data", "columns", "ROLE=HEADER", "The column that plays a role, such as time=hours."),
    "event": Pairs("data", "events", "WORD=MEANING", "What a word in the records means, such as BRK=failed."),
    "prior": Pairs(
        "model", "priors", "NAME=LOW,HIGH", "A 90% range such as shape=1,4; or 'rate=Gamma(2,1000)'."
    ),
    "fixed": Pairs(
        "model", "fixed", "NAME=VALUE", "A parameter that is known, such as shape=2.5. The rest are fitted."
    ),
    "covariate": Pairs(
        "model",
        "covariates",
        "COLUMN=LAW",
        "A column that speeds up ageing: by arrhenius, eyring (each also -kelvin), inverse-power, categorical or, "
        "by default, log-linear.",
    ),
    "reference": Pairs(
        "model", "reference", "COLUMN=VALUE", "The value of a covariate at which the parameters hold."
    ),
    "use": Pairs(
        "use", None, "NAME=VALUE", "A condition of use: a covariate's value, a group, or failure_level."
    ),
    "today": Pairs(
        "policy",
        "today",
        "NAME=VALUE",
        "Today's settings, such as age=500, or never. Savings are against these; by default, those in the log.",
    ),
    "parameter": Pairs(
        "model",
        "parameters",
        "NAME=VALUE",
        "A known parameter, in place of records: a number, a list of draws, or between(1,4).",
    ),
}
_REPEATED = {
    ("data", "where"): "COLUMN=VALUE",
    ("review", "today"): "CLASS=INTERVAL",
    ("review", "renews"): "CODE=MODES",
}
"""The sections and keys that hold a list, whose flag is given once for each entry; and the word for such an entry."""
SWITCHES = {
    "json": "Print one JSON object in place of the text.",
    "force": "Go on even if the sampler did not converge.",
    "strict": "Exit with 4 if the records contradict the model, or a limit is not met.",
}
CHOOSERS = {"model": "model", "policy": "policy", "risk": "criterion"}
"""For each section that chooses a member of a family, the flag that names it."""
_FAMILIES = {
    "model": "inference.model:Model",
    "policy": "decision.policy:Policy",
    "risk": "decision.risk:Criterion",
}
_OPTIONS = {
    "data": ["tables.read_options:ReadOptions"],
    "risk": ["decision.risk:CVaR", "decision.risk:Constraints"],
    "sampling": ["inference.fit:Sampling"],
    "trial": ["decision.information:Trial"],
    "forecast": ["fleet.forecasting:Horizon"],
    "schedule": ["fleet.scheduling:Planning"],
    "review": ["site.options:Reviewing"],
    "strategies": ["strategy.terms:Terms"],
    "use": [],
}


def spelling(key: str) -> str:
    return f"--{key.replace('_', '-')}"


def placeholder(key: str) -> str:
    """The word that stands for a key's value."""
    return "COST" if key.endswith("_cost") else "VALUE"


def items(values: Iterable[str] | None) -> list[str]:
    """The values of a flag that may be repeated, or hold a list with commas."""
    return [item.strip() for value in values or () for item in value.split(",")]


def family(section: str) -> "type[Named]":
    return resolve_name(f"bayesrel.{_FAMILIES[section]}")


def members(section: str, chosen: Chosen | None = None) -> "list[type[Named]]":
    """The chosen models or policies, or else all. A name that is unknown is left for the study to refuse."""
    if chosen is None:
        return list(family(section).members().values())
    found = []
    for name in chosen.get(section, ()):
        with suppress(InputError):
            found.append(family(section).named(name))
    return found


def fields(section: str, chosen: Chosen | None = None) -> "dict[str, FieldInfo]":
    """The keys of a section that take one value. Where several members have a key, the first describes it."""
    if section in _OPTIONS:
        owners = [resolve_name(f"bayesrel.{path}") for path in _OPTIONS[section]]
    else:
        owners = members(section, chosen)[::-1]
    found = {key: field for owner in owners for key, field in owner.model_fields.items()}
    tables = (Mapping, dict, tuple)
    return {key: field for key, field in found.items() if get_origin(field.annotation) not in tables}


def of_section(section: str, chosen: Chosen | None = None) -> dict[str, Flag]:
    """A section's flags by key: with those of the chosen members, or else of all."""
    found = {}
    if key := CHOOSERS.get(section):
        found[key] = Flag(key, "NAME", "", section)
    # Members differ in their defaults, and in what they require.
    is_merged, own = chosen is None and section not in _OPTIONS, fields(section, chosen)
    for key in sorted(own) if is_merged else own:
        metavar = None if own[key].annotation in (bool, bool | None) else placeholder(key)
        entry = _REPEATED.get((section, key))
        found.setdefault(
            key, Flag(key, entry or metavar, described(own[key], not is_merged), section, bool(entry))
        )
    for key, each in PAIRS.items():
        if each.section == section:
            # It replaces any field of the same name, which could take only one value.
            found.pop(key, None)
            found[key] = Flag(key, each.metavar, each.help, section, repeats=True)
    return found


def described(field: "FieldInfo", with_default: bool = True) -> str:
    """A field's description on one line, with any choices that it does not name, and its default."""
    text = " ".join((field.description or "").split())
    if any(choice not in text for choice in _choices(field.annotation)):
        text += f" One of: {', '.join(_choices(field.annotation))}."
    if not with_default:
        return text
    if field.is_required():
        return f"{text} Required.".strip()
    if field.default is True:
        return f"{text} On by default.".strip()
    stated = isinstance(field.default, str | int | float) and field.default is not False
    return f"{text} Default: {field.default}.".strip() if stated else text


def _choices(annotation: Any) -> list[str]:
    if get_origin(annotation) is Literal:
        return [str(choice) for choice in get_args(annotation)]
    return [choice for inner in get_args(annotation) for choice in _choices(inner)]
