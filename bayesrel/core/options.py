"""Validated, frozen options, and the registry through which models and policies are found by name."""

import inspect
import re
import sys
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from bayesrel.core import released
from bayesrel.core.discovery import discover, is_ours, load_plugins
from bayesrel.core.errors import InputError, unknown
from bayesrel.core.wording import listed

_PLURALS = {"policy": "policies", "model": "models"}
"""The families whose options are given side by side. The plural is also the name of their packages."""


def refuse_bool(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a number")
    return value


def _is_too_large(value: Any) -> bool:
    """Whether it is, or lists, a whole number that would overflow a float."""
    if isinstance(value, Mapping):
        value = list(value.values())
    if isinstance(value, list | tuple):
        return any(map(_is_too_large, value))
    return isinstance(value, int) and abs(value) > sys.float_info.max


Number = Annotated[float, BeforeValidator(refuse_bool)]
Finite = Annotated[Number, Field(allow_inf_nan=False)]
Positive = Annotated[Finite, Field(gt=0)]
NonNegative = Annotated[Finite, Field(ge=0)]
Share = Annotated[Finite, Field(gt=0, lt=1)]
Probability = Annotated[Finite, Field(gt=0, le=1)]


def means_never(value: Any) -> bool:
    """Whether it stands for a job that is not done."""
    return str(value).strip().casefold() in ("never", "none", "inf", "infinity")


def split_commas(value: Any) -> Any:
    """A flag gives a list as text."""
    return [part.strip() for part in value.split(",")] if isinstance(value, str) else value


def by_name(value: Any) -> Any:
    if isinstance(value, str) and "=" in value:
        return {name.strip(): level for name, _, level in (part.partition("=") for part in value.split(","))}
    return value


Level = Annotated[Finite | Mapping[str, Finite], BeforeValidator(by_name)]
"""A number, or one for each indicator, which a flag gives as a=1,b=2."""


class Options(BaseModel):
    """Keyword options that are checked once and never change. A bad one raises `InputError`."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        use_attribute_docstrings=True,
        arbitrary_types_allowed=True,
        defer_build=True,
    )

    def __init__(self, /, **options: Any) -> None:
        self._require_floats_can_hold(options)
        try:
            super().__init__(**options)
        except ValidationError as error:
            problems = {problem["loc"][:1]: self._explain(problem) for problem in reversed(error.errors())}
            raise InputError("\n".join(reversed(problems.values()))) from None
        # A flag gives its number as text, which has only now been read.
        self._require_floats_can_hold(vars(self))

    @classmethod
    def _require_floats_can_hold(cls, options: Mapping[str, Any]) -> None:
        for key, value in options.items():
            if _is_too_large(value):
                raise InputError(f"{cls.label()}: {key} is too large. No number may be over 1e308.")

    @classmethod
    def label(cls) -> str:
        """What a message calls this group of options."""
        return getattr(cls, "name", cls.__name__.lower())

    @classmethod
    def _explain(cls, problem: Mapping[str, Any]) -> str:
        key = problem["loc"][0] if problem["loc"] else None
        cause = problem.get("ctx", {}).get("error")
        if isinstance(cause, InputError) or key is None:
            return str(cause or problem["msg"])
        if problem["type"] == "extra_forbidden":
            return unknown(f"{cls.label()} option", key, cls.model_fields, cls._where_known(key))
        if problem["type"] == "missing":
            return f"{cls.label()} needs {key}. {cls.model_fields[key].description or ''}".strip()
        complaint = str(cause or problem["msg"].removeprefix("Input "))
        return f"{cls.label()}: {key} {complaint}, but is {problem['input']!r}."

    @classmethod
    def _where_known(cls, key: str) -> str:
        """A sentence on where an option that is unknown here belongs."""
        return ""

    def with_options(self, **options: Any) -> Self:
        """A copy with these `options` changed. Raises `InputError` if one is unknown or out of range."""
        return type(self)(**{key: getattr(self, key) for key in self.model_fields_set} | options)

    def __repr_args__(self) -> Any:
        return [(key, value) for key, value in super().__repr_args__() if key in self.model_fields_set]


class Named(Options):
    """Options of a kind whose members are found by `name`. Defining a subclass is enough to add one."""

    name: ClassVar[str]
    family: ClassVar[str]
    package: ClassVar[str]
    """What our modules or packages that hold the members are called, with spaces between several."""
    _members: ClassVar[dict[tuple[str, str], Any]] = {}

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        released.keep_names(cls)
        if "name" in vars(cls):
            for role in () if is_ours(cls) else cls.package.split():
                discover(role)
            holder = Named._members.get((cls.family, cls.name), cls)
            yields = is_ours(holder) and cls.name not in released.FIRST_NAMES
            if holder.__module__ != cls.__module__ and not yields:
                raise InputError(f"The {cls.family} name '{cls.name}' is taken. Choose another.")
            Named._members[cls.family, cls.name] = cls

    @classmethod
    def _where_known(cls, key: str) -> str:
        return takers_of(key) if cls.family in _PLURALS else ""

    @classmethod
    def members(cls) -> dict[str, type[Self]]:
        """Every member by name: ours, those of installed plug-ins, and those defined in this process."""
        return members_of(cls.family, cls.package)

    @classmethod
    def named(cls, name: object) -> type[Self]:
        """The class of the model, policy or criterion called `name`. Raises `InputError` if there is none."""
        if isinstance(name, str) and re.fullmatch("[a-z-]{1,40}", name):
            # Most of ours are in a module of their own name, and then no other need be imported.
            discover(f"{cls.package.split()[0]}/{name.replace('-', '_')}")
            load_plugins()
            if (cls.family, name) in Named._members:
                return Named._members[cls.family, name]
        members = cls.members()
        if not isinstance(name, str) or name not in members:
            raise InputError(unknown(cls.family, name, members))
        return members[name]

    @classmethod
    def headline(cls) -> str:
        """The first line of the docstring."""
        return (inspect.getdoc(cls) or cls.name).splitlines()[0]


def members_of(family: str, package: str) -> dict[str, Any]:
    for role in package.split():
        discover(role)
    load_plugins()
    return {name: member for (own, name), member in sorted(Named._members.items()) if own == family}


def takers_of(key: str) -> str:
    """A sentence that names the policies and models with this option. It is empty if there are none."""
    groups = []
    for family, plural in _PLURALS.items():
        names = [name for name, member in members_of(family, plural).items() if key in member.model_fields]
        if names:
            groups.append(f"the {family if len(names) == 1 else plural} {listed(names)}")
    return f"It is an option of {', and of '.join(groups)}." if groups else ""
