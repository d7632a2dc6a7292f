"""The sections of a study file that have no class elsewhere, and the reading of that file."""

import contextlib
import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, Field

from bayesrel.core import files, limits
from bayesrel.core.errors import InputError, unknown
from bayesrel.core.options import NonNegative, Options, takers_of
from bayesrel.fleet.crews import Crews
from bayesrel.fleet.forecasting import Horizon
from bayesrel.fleet.scheduling import Planning
from bayesrel.inference.effects import columns_named
from bayesrel.inference.model import Model
from bayesrel.inference.selection import comparison
from bayesrel.records.base import Records
from bayesrel.records.kinds import read_any
from bayesrel.strategy import practice
from bayesrel.strategy.terms import Terms
from bayesrel.systems.process import SystemUse
from bayesrel.tables.questions import Question
from bayesrel.tables.read_options import ReadOptions

_MAX_DEPTH = 30
_BACKSLASH = (
    "Between double quotes a backslash starts an escape. Write a path with /, or in single quotes: "
    "\"C:/data/pumps.csv\" or 'C:\\data\\pumps.csv'."
)


class Data(ReadOptions):
    """Where the records are, and how to read them."""

    file: str | None = None
    """A table of records, or a saved fit."""

    def read(self, model: Model) -> Records:
        """The records in the file, as the kind that this model fits."""
        assert self.file is not None
        return model.read(self.file, **self.keywords)

    @property
    def keywords(self) -> dict[str, Any]:
        """Every option, as a reader takes it."""
        return self.model_dump(exclude={"file"})


class Compare(Options):
    """The [compare] table: the models to rank and average."""

    models: tuple[str | Mapping[str, Any], ...] | None = None
    """Names, or tables like [model]. By default, the standard candidates for the kind of records."""

    def candidates(self, data: Data, shared: Mapping[str, Any]) -> dict[str, Model]:
        """The models by name. Each gets those of the `shared` options that it has."""
        assert data.file is not None
        if self.models is None:
            extras = columns_named(shared)
            tables = _tables(comparison.candidates(read_any(data.file, data, extras)))
        else:
            tables = [{"name": each} if isinstance(each, str) else dict(each) for each in self.models]
        if {"name": "auto"} in tables:
            added = _tables(comparison.in_place_of("auto", shared, data.file, data))
            tables = [table for table in tables if table != {"name": "auto"}]
            tables += [table for table in added if table not in tables]
        kinds = [Model.named(table.pop("name", None)) for table in tables]
        for key in shared.keys() - (known := {key for kind in kinds for key in kind.model_fields}):
            raise InputError(unknown("option of these models", key, sorted(known), takers_of(key)))
        options = [{key: shared[key] for key in shared if key in kind.model_fields} for kind in kinds]
        each = zip(kinds, options, tables, strict=True)
        return comparison.named([kind(**common | table) for kind, common, table in each])


def _tables(models: list[Model]) -> list[dict[str, Any]]:
    """Each model as a study would write it."""
    return [model.model_dump(exclude_unset=True) | {"name": model.name} for model in models]


class System(SystemUse):
    """The [system] table: how the components of a study are put together."""

    structure: str
    """An expression such as series(pump, parallel(2 * valve))."""


class Fleet(Options):
    """The [fleet] table."""

    by: str
    """The column that names each row's class: give it with --by, or under [fleet]."""
    costs: str | None = None
    """A table with that column, and one for each option of the policy that differs by class."""
    classes: Mapping[str, Mapping[str, Any]] = Field(default_factory=dict)
    """Options of the policy, by class. They win over any table."""


class _OfUnits(Options):
    units: str | tuple[NonNegative, ...] | None = None
    """The units in service: their records, a table of their ages, or a list. Those of the fit unless given."""


class ForecastSection(_OfUnits, Horizon):
    """The [forecast] table."""


class ScheduleSection(_OfUnits, Planning):
    """The [schedule] table."""


class CrewsSection(_OfUnits, Crews):
    """The [schedule] table, if it has crews."""


class StrategiesSection(Terms):
    """The [strategies] table."""

    today: Annotated[Any, AfterValidator(practice.tidied)] = None
    """What is done now, such as { age = 500 }: the time for one of age, block, inspection and test; or "never"."""

    @property
    def keywords(self) -> dict[str, Any]:
        """The keys that were given, as `strategies` takes them."""
        return {key: getattr(self, key) for key in self.model_fields_set}


def read(path: files.PathLike) -> dict[str, Any]:
    """The tables of a study file."""
    content = files.read_bytes(path, limit=limits.FILE_BYTES // 10)
    try:
        text = content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        raise InputError(f"{path}: this is not text in UTF-8. Save the study in that encoding.") from None
    try:
        return _bounded(tomllib.loads(text))
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"at line (\d+), column \d+\)$", str(error))
        line = text.split("\n")[int(place[1]) - 1 if place else -1]
        advice = f" {_BACKSLASH}" if re.search(r'"[^"]*\\', line) else ""
        raise InputError(f"{path}: this is not a study in TOML. {error}.{advice}") from None
    except (ValueError, OverflowError, RecursionError):
        raise InputError(
            f"{path}: a number has too many digits, or a value is nested too deeply. Correct it."
        ) from None


def _bounded(value: Any, depth: int = 0) -> Any:
    """Turn integers that NumPy cannot hold into floats, and refuse values nested too deeply to print."""
    if depth > _MAX_DEPTH:
        raise RecursionError
    if isinstance(value, dict):
        return {key: _bounded(inner, depth + 1) for key, inner in value.items()}
    if isinstance(value, list):
        return [_bounded(inner, depth + 1) for inner in value]
    return float(value) if isinstance(value, int) and not -(2**63) <= value < 2**64 else value


@contextlib.contextmanager
def errors_at(place: object) -> Iterator[None]:
    """Put `place` before the message of any `InputError`."""
    try:
        yield
    except Question as question:
        raise question.reworded(f"{place}: {question}") from None
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def resolve_path(table: Mapping[str, Any], key: str, folder: Path) -> dict[str, Any]:
    """A copy of a table, with the path under `key` resolved against `folder`."""
    if not isinstance(name := table.get(key), str):
        return dict(table)
    path = folder / os.path.expanduser(name)  # noqa: PTH111 (Path.expanduser raises for ~$book.xlsx)
    if re.search(r"[\0-\x1f]", name) and not files.status(path):
        raise InputError(f"{key} holds a control character, and there is no file {name!r}. {_BACKSLASH}")
    return {**table, key: str(path)}
