"""The tables of a study that say where the records are, and which models to fit to them."""

import contextlib
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bayesrel import files, limits
from bayesrel.errors import InputError, unknown
from bayesrel.fleet.forecasting import Horizon
from bayesrel.inference import comparison
from bayesrel.inference.model import Model
from bayesrel.options import NonNegative, Options, Positive
from bayesrel.records.base import Records
from bayesrel.records.form import Form
from bayesrel.records.kinds import read_any


class Data(Form):
    """Where the records are, and how to read them."""

    file: str | None = None
    """A table of records, or a saved fit."""

    def read(self, model: Model) -> Records:
        """The records in the file, as the kind that this model fits."""
        assert self.file is not None
        return model.read(self.file, **self.model_dump(exclude={"file"}))


class Compare(Options):
    """The models to rank and average."""

    models: tuple[str | Mapping[str, Any], ...] | None = None
    """Names, or tables like [model]. By default, the usual ones for the kind of records."""


@dataclass(frozen=True)
class Rivals:
    """The candidates of a comparison, and the options that each takes if it has them."""

    listed: tuple[str | Mapping[str, Any], ...] | None
    shared: Mapping[str, Any]

    def models(self, data: Data) -> dict[str, Model]:
        assert data.file is not None
        if self.listed is None:
            extras = [*self.shared.get("covariates", ()), *filter(None, [self.shared.get("group")])]
            records = read_any(data.file, data, extras)
            tables: list[dict[str, Any]] = [
                model.model_dump(exclude_unset=True) | {"name": model.name}
                for model in comparison.candidates(records)
            ]
        else:
            tables = [{"name": each} if isinstance(each, str) else dict(each) for each in self.listed]
        kinds = [Model.named(table.pop("name", None)) for table in tables]
        for key in self.shared.keys() - (known := {key for kind in kinds for key in kind.model_fields}):
            raise InputError(unknown("option of these models", key, sorted(known)))
        return comparison.named(
            [
                kind(**{key: value for key, value in self.shared.items() if key in kind.model_fields} | table)
                for kind, table in zip(kinds, tables, strict=True)
            ]
        )


class Structure(Options):
    """How the components of a study are put together."""

    structure: str
    """An expression such as series(pump, parallel(2 * valve))."""
    mission: Positive | None = None
    """The age at which to state the reliability and the importances. About the B10 life unless given."""

    @classmethod
    def label(cls) -> str:
        return "system"


class Ahead(Horizon):
    """The [forecast] table."""

    units: str | tuple[NonNegative, ...] | None = None
    """The units in service: a table of their ages, or a list. Those still running in the records unless given."""


def read(path: files.PathLike) -> dict[str, Any]:
    """The tables of a study file."""
    content = files.read_bytes(path, limit=limits.FILE_BYTES // 10)
    try:
        return tomllib.loads(
            content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        )
    except UnicodeDecodeError:
        raise InputError(f"{path}: this is not text in UTF-8. Save the study in that encoding.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: this is not a study in TOML. {error}.") from None


@contextlib.contextmanager
def within(place: object) -> Iterator[None]:
    """Say where any bad input lies."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def located(table: Mapping[str, Any], key: str, folder: Path) -> dict[str, Any]:
    """A table whose relative file lies in `folder`."""
    return (
        {**table, key: str(folder / Path(table[key]).expanduser())}
        if isinstance(table.get(key), str)
        else dict(table)
    )
