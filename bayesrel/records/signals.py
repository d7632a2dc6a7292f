"""Readings of several signals at once, in lives that may end in failure."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Self

import numpy as np
import pandas as pd

from bayesrel.core.errors import InputError
from bayesrel.core.wording import counted, rows_named, slug
from bayesrel.maths import Array
from bayesrel.records.readers import level_codes, renewals
from bayesrel.records.readings import Readings
from bayesrel.tables.table import Table

_STALE = 0.05
"""An empty cell takes its unit's last value, if that is no older than this share of the unit's age."""


class Signals(Readings):
    """Readings with a column of `table` for each signal. `read` takes their headers in the place of covariates.

    `failed` marks the end of a life by wear. `level` is the index that a fitted model blends from the signals, and
    until then a rough one. Where it is NaN, the row is no reading, and its signals mean nothing.
    """

    roles = ("unit", "time", "failed", "date", "installed")
    needs = "columns unit, time, the signals and failed; optionally event"
    _word_roles = ("event", "failed")
    _derived = ("level",)

    @classmethod
    def _reshaped(cls, table: Table) -> Table:
        if table.options.wide:
            raise table.error("signals need a row for each unit and time. Leave out wide.", cause="wide")
        renewals.find(table)
        return table

    @classmethod
    def _find_level(cls, table: Table, leftover: Sequence[str]) -> None:
        """There is no such column."""

    @classmethod
    def _require_level(cls, table: Table) -> None:
        for role in cls.roles:
            for key in _keys(table):
                if table.columns.get(role) == table.columns[key]:
                    raise table.error(
                        f"column '{table.columns[key]}' is the {role}. Leave it out of the signals."
                    )

    @classmethod
    def _sound_rows(
        cls, table: Table, further: Mapping[str, str], labels: Sequence[str]
    ) -> tuple[Table, pd.DataFrame]:
        """The signals are read with the standard columns, as they may have empty cells."""
        for key, name in further.items():
            if key.startswith("covariate_") and key not in table:
                raise table.error(f"there is no column '{name}'. Each signal is a column beside the time.")
        costs = {key: name for key, name in further.items() if key not in _keys(table)}
        table, standard = super()._sound_rows(table, costs, labels)
        return table, _completed(table, standard)

    @classmethod
    def _measurements(cls, table: Table) -> dict[str, Array]:
        signals = {}
        for key in _keys(table):
            values = table.numbers(key, empty=np.nan)
            if table[key].missing.all():
                raise table.error(
                    f"column '{table.columns[key]}' is empty. Enter its readings, or leave it out."
                )
            level_codes.warn_of_signal(table, key, values)
            signals[signal_key(table.columns[key])] = values
        return signals | {"level": _rough_index(pd.DataFrame(signals))}

    def signal(self, name: str) -> Array:
        """The values of the signal whose header is `name`. Raises `InputError` if it was not read."""
        if signal_key(name) not in self.table:
            raise InputError(f"{self.source}: the signal '{name}' was not read. Pass the table itself.")
        return self[signal_key(name)]

    @property
    def unit_failed(self) -> Array:
        """Whether each unit, in the order of its rows, has failed."""
        return np.logical_or.reduceat(self["failed"], np.flatnonzero(self.opens))

    def with_index(self, index: Array) -> Self:
        """These records with another `level`."""
        return replace(self, table=self.table.assign(level=index))

    def totals(self) -> dict[str, int]:
        totals = super().totals()
        return {
            "units": totals["units"],
            "readings": totals["readings"],
            "failures": totals["sudden_failures"],
        }

    def __str__(self) -> str:
        units, readings, failures = self.totals().values()
        return f"{counted(units, 'unit')}: {counted(readings, 'reading')}, {counted(failures, 'failure')}"


def signal_key(name: str) -> str:
    """The standard column that holds a signal."""
    return "signal_" + slug(name)


def _keys(table: Table) -> list[str]:
    return [key for key in table.columns if key.startswith("covariate_")]


def _rough_index(signals: pd.DataFrame) -> Array:
    """The first principal component. It tells a new part from a worn one, in a row at the time of a renewal."""
    scores = (
        ((signals - signals.mean()) / signals.std()).replace([np.inf, -np.inf], np.nan).fillna(0).to_numpy()
    )
    direction = np.linalg.eigh(scores.T @ scores)[1][:, -1]
    return np.where(signals.notna().any(axis=1), scores @ direction, np.nan)


def _completed(table: Table, rows: pd.DataFrame) -> pd.DataFrame:
    """Fill empty cells from earlier rows only, so that nothing is known too soon. A row left short is no reading."""
    headers = {signal_key(table.columns[key]): table.columns[key] for key in _keys(table)}
    is_read = rows["level"].notna().to_numpy()
    signals = rows[list(headers)].reset_index(drop=True)
    if signals[is_read].notna().all(axis=None):
        return rows
    units = rows["unit"].to_numpy()
    times = rows["time"].to_numpy()[:, None]
    read_at = signals.mask(signals.notna(), np.broadcast_to(times, signals.shape)).groupby(units).ffill()
    filled = signals.groupby(units).ffill().where(read_at >= (1 - _STALE) * times)
    is_short = is_read & filled.isna().any(axis=1).to_numpy()
    if count := int((signals.isna() & filled.notna())[is_read & ~is_short].sum(axis=None)):
        table.notes.append(
            f"Filled with the unit's last value, as that was recent: {counted(count, 'empty cell')}."
        )
    if is_short.any():
        worst = headers[filled[is_short].isna().sum().idxmax()]
        message = (
            f"With no recent value of some signal, most often '{worst}', and so not counted as readings: "
            f"{rows_named(table.row_names[rows.index[is_short]])}. Enter the values, or fit without that signal."
        )
        is_last = ~rows["unit"][is_read].duplicated(keep="last").to_numpy()
        matters = is_short[is_read].mean() > 0.2 or np.any(is_short[is_read] & is_last)
        (table.warnings if matters else table.notes).append(message)
    columns = {key: filled[key].to_numpy() for key in headers}
    return rows.assign(**columns, level=rows["level"].mask(is_short))
