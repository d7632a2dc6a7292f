"""The base of the results for the units in service, which are reported beside the estimate that they come from."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar

import pandas as pd

from bayesrel.core import doubts, notebook
from bayesrel.core.wording import number


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FleetResult(ABC):
    """A result about many units or designs, which can be printed, tabulated and reported.

    `_key` is its key in the JSON, and `_tables` are those that a study needs for it beside the estimate's.
    """

    _key: ClassVar[str]
    _title: ClassVar[str]
    _estimate: Any = None
    _tables: Mapping[str, Any] = field(default_factory=dict)

    if TYPE_CHECKING:

        @property
        def warnings(self) -> tuple[str, ...]: ...

    @abstractmethod
    def table(self) -> pd.DataFrame:
        """The main table of the result."""

    def _more_tables(self) -> dict[str, pd.DataFrame]:
        """Further tables to write beside the main one, by name."""
        return {}

    @abstractmethod
    def lines(self) -> list[str]:
        """The result in words, without its warnings."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """The result as `--json` prints it."""

    def __repr__(self) -> str:
        warnings = [f"Warning: {message}" for message in self.warnings]
        return "\n".join([*doubts.lead(self.warnings), *self.lines(), *warnings])

    def _repr_html_(self) -> str:
        title, *lines = (line for line in self.lines() if not line.startswith("  "))
        return notebook.card(title, lines, {}, self.warnings) + self.table().to_html(
            float_format=number, max_rows=40
        )
