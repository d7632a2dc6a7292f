"""The options for reading a table, and how a message shows them."""

import codecs
import zoneinfo
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal, NoReturn, Self

from pydantic import BeforeValidator, Field, field_validator

from bayesrel.core.errors import InputError
from bayesrel.core.options import Options, Positive, split_commas
from bayesrel.tables import selection
from bayesrel.tables.questions import Remedy

Text = Annotated[str | None, BeforeValidator(lambda value: value if value is None else str(value))]


if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass as _Metaclass
else:
    _Metaclass = type(Options)


class _Absent:
    def __get__(self, *_: Any) -> NoReturn:
        raise AttributeError


class _WithoutRegister(_Metaclass):
    """Every abstract class has a method `register`, which pydantic would take for the default of that option."""

    register: Any = _Absent()


class _Base(Options, metaclass=_WithoutRegister):
    pass


class ReadOptions(_Base):
    """The options of every reader."""

    time_unit: str | None = None
    """The name of the unit of time. Dates, durations and times whose unit a column states are converted to it."""
    decimal: str | None = None
    """The decimal mark, . or , where the table leaves it in doubt."""
    columns: Mapping[str, str] = Field(default_factory=dict)
    """The header for each role, or none."""
    events: Mapping[str, str] = Field(default_factory=dict)
    """Our word for each of the table's own."""
    where: Annotated[list[str] | None, BeforeValidator(selection.written)] = None
    """Keep only the rows with COLUMN=VALUE, or with COLUMN!=VALUE. It may be repeated, and takes lists with commas."""
    sheet: Text = None
    """The sheet of a workbook, by name or from 1."""
    encoding: str | None = None
    """The encoding of a text file, such as cp1250. Detected unless given."""
    header_row: Annotated[int, Field(ge=1)] | None = None
    """The row that names the columns. Detected unless given."""
    wide: Literal["unit", "time", "returns"] | None = None
    """A table with a column for each unit, for each time, or for each period of warranty returns."""
    date_order: Literal["day-first", "month-first"] | None = None
    """day-first or month-first, where the dates leave it in doubt."""
    time_zone: str | None = None
    """The zone of local times, such as Europe/Berlin, so that a change of the clocks is allowed for."""
    as_of: Text = None
    """The date up to which the units in service were watched."""
    records_began: Text = None
    """The date before which failures were not recorded."""
    after_failure: Literal["renewed", "retired"] | None = None
    """In a log that is read as lifetimes: whether an asset that fails is renewed or retired."""
    failures_only: bool = False
    """The register holds only the units that had failed by the as-of date, such as claims: right truncation."""
    warranty_length: Positive | None = None
    """The age past which failures were not recorded, in the unit of time or the periods of a table of returns."""
    own_windows: bool = False
    """In a log: each unit was watched from its own first row to its own last."""
    merge_within: Positive | None = None
    """In a log: failures within this time of the first are one event. So are stops with no longer between."""
    register: Any = None
    """A table of the assets, with their dates, covariates and costs. It is joined to the records by unit."""
    costs: Annotated[tuple[str, ...] | None, BeforeValidator(split_commas)] = None
    """Columns to keep for a later cost of column(NAME). Those that the policy names are kept anyway."""
    currency: Annotated[str, Field(min_length=1, max_length=20)] | None = None
    """The name or the sign of the money in which the costs are, such as EUR. It only labels the savings."""
    drop_bad_rows: bool = False
    """Leave out the rows that cannot be read, and say how many."""

    @classmethod
    def label(cls) -> str:
        return "data"

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> Self:
        """The options from a reader's keywords. A keyword that is not an option is the role of a column."""
        given = {key: value for key, value in options.items() if value is not None}
        own: dict[str, Any] = {key: given.pop(key) for key in cls.model_fields if key in given}
        return cls(columns={**own.pop("columns", {}), **given}, **own)

    def given(self) -> dict[str, Any]:
        """The options that differ from their defaults."""
        fields = ReadOptions.model_fields
        values = {key: getattr(self, key) for key in fields if key != "register"}
        given = {key: value for key, value in values.items() if value}
        return given if self.register is None else given | {"register": self.register}

    def remedied(self, remedy: Remedy) -> "ReadOptions":
        """These options, with a `remedy` applied."""
        return ReadOptions(**remedy.applied_to(self.given()))

    @field_validator("columns", "events", mode="before")
    @classmethod
    def _as_text(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        return {str(key).strip().lower(): str(value) for key, value in given.items() if value is not None}

    @field_validator("decimal")
    @classmethod
    def _check_decimal(cls, mark: str | None) -> str | None:
        if mark not in (None, ".", ","):
            raise InputError(f"decimal must be '.' or ',', but is {mark!r}.")
        return mark

    @field_validator("time_zone")
    @classmethod
    def _check_time_zone(cls, name: str | None) -> str | None:
        try:
            return name and zoneinfo.ZoneInfo(name).key
        except (LookupError, ValueError, OSError):
            raise InputError(
                f"The time zone '{name}' is not known. Give one such as Europe/Berlin, America/Chicago or UTC."
            ) from None

    @field_validator("encoding")
    @classmethod
    def _check_encoding(cls, name: str | None) -> str | None:
        try:
            "".encode(codecs.lookup(name or "ascii").name)
        except LookupError:
            raise InputError(
                f"The encoding '{name}' is not known. Give one such as utf-8 or cp1250."
            ) from None
        return name


def option(key: str, value: str | float | bool) -> str:
    """How to give an option, in a warning. A question has a `Remedy` for that."""
    return str(Remedy({key: value}))
