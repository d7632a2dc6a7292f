"""A question or a refusal as data: its cause, its rows, and remedies that can be applied."""

import re
import shlex
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from bayesrel.core.errors import InputError
from bayesrel.tables import selection

DATE = "YYYY-MM-DD"
NAME = "NAME"
GRADES = "BEST,...,WORST"
"""These stand in a remedy for a value that only the user knows."""
_PAIR_FLAGS = {"columns": "column", "events": "event"}


@dataclass(frozen=True)
class Remedy:
    """A change of options that answers a question. A value of None leaves an option, a role or a word out.

    `options` are the reader's, and `model` the model's. A remedy is `likely` if the cells point to it, so that it may
    be advised; `proviso` then says when it would be wrong.
    """

    options: Mapping[str, Any] = field(default_factory=dict)
    model: Mapping[str, Any] = field(default_factory=dict)
    likely: bool = False
    proviso: str = ""

    @classmethod
    def of(cls, **options: Any) -> "Remedy":
        return cls(options)

    @classmethod
    def column(cls, role: str, header: str | None = NAME) -> "Remedy":
        return cls.of(columns={role: header})

    @classmethod
    def words(cls, words: Iterable[str], meaning: str | None) -> "Remedy":
        return cls.of(events=dict.fromkeys(words, meaning))

    def advised(self, proviso: str = "") -> "Remedy":
        return replace(self, likely=True, proviso=proviso)

    def __or__(self, other: "Remedy") -> "Remedy":
        """Both remedies. Where they differ, the second holds."""
        options = dict(self.options)
        for key, value in other.options.items():
            options[key] = _merged(key, options.get(key), value)
        proviso = " ".join(filter(None, [self.proviso, other.proviso]))
        return Remedy(options, {**self.model, **other.model}, self.likely and other.likely, proviso)

    def applied_to(self, options: Mapping[str, Any]) -> dict[str, Any]:
        """The keywords of a reader, with this remedy's changes."""
        changed = (Remedy(options) | self).options
        return {key: _without_none(value) for key, value in changed.items() if value is not None}

    @property
    def flags(self) -> str:
        """As it is typed in a shell."""
        flags = []
        for key, value in _without_none({**self.options, **self.model}).items():
            if key in _PAIR_FLAGS:
                pairs = _without_none(value).items()
                flags += [flag(_PAIR_FLAGS[key], f"{name}={meaning}") for name, meaning in pairs]
            elif key == "where":
                flags += [flag(key, condition) for condition in value]
            else:
                flags.append(flag("model" if key == "name" else key, value))
        return " ".join(flags)

    @property
    def keywords(self) -> str:
        """As a reader takes it in Python."""
        options = _without_none(self.options)
        roles = _without_none(options.pop("columns", {}))
        given = {**roles, **options, **self.model}
        return ", ".join(f"{key}={_without_none(value)!r}" for key, value in given.items())

    def __str__(self) -> str:
        """How to give it, in a sentence."""
        if self.model:
            return f"with {self.flags} (in a study or Python, the model's option {self.keywords})"
        place = "Python" if "columns" in self.options else "a study or Python"
        return f"with {self.flags} (in {place}, {self.keywords})"


class Question(InputError):
    """The records cannot be read as they stand.

    Any one of the `remedies` answers that; with none, the table must change.

    `cause` is a word for what is wrong: for a missing column or option, its name. `rows` are those at fault, as the
    message numbers them.
    """

    def __init__(self, message: str, *remedies: Remedy, cause: str = "", rows: Iterable[Any] = ()) -> None:
        super().__init__(message)
        self.remedies = remedies
        self.cause = cause
        self.rows = tuple(rows)

    def reworded(self, message: str, *further: Remedy) -> "Question":
        """The same question in other words, with any `further` remedies."""
        return Question(message, *self.remedies, *further, cause=self.cause, rows=self.rows)


class MissingInput(Question):
    """A table cannot be read until the role or the option that is the `cause` is given.

    `problem` is the message without its advice. `table` has the roles that were found, so that the rest can be guessed.
    """

    def __init__(
        self, problem: str, advice: str = "", *remedies: Remedy, cause: str = "", table: Any = None
    ) -> None:
        super().__init__(f"{problem} {advice}".strip(), *remedies, cause=cause)
        self.problem = problem
        self.table = table


def flag(key: str, value: str | float | bool) -> str:
    """An option as it is typed in a shell."""
    spelling = f"--{key.replace('_', '-')}"
    if value is True:
        return spelling
    if str(value).startswith("-"):
        return shlex.quote(f"{spelling}={value}")
    is_plain = re.fullmatch(r"[-=#.\w]+", str(value))
    return f"{spelling} {value if is_plain else shlex.quote(str(value))}"


def _merged(key: str, old: Any, new: Any) -> Any:
    if old is None or new is None:
        return new
    if key in _PAIR_FLAGS:
        replaced = {str(name).casefold() for name in new}
        return {name: value for name, value in old.items() if str(name).casefold() not in replaced} | dict(
            new
        )
    if key == "where":
        return [*selection.written(old), *new]
    return new


def _without_none(value: Any) -> Any:
    if not isinstance(value, Mapping):
        return value
    return {key: inner for key, inner in value.items() if inner is not None}
