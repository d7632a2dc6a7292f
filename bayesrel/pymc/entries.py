"""Which row or unit of the records each entry of a block's parameter belongs to."""

from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from bayesrel import maths
from bayesrel.core.errors import InputError, warn
from bayesrel.core.priors import Domain
from bayesrel.core.wording import label
from bayesrel.maths import Array
from bayesrel.records.base import Records
from bayesrel.records.lifetimes import Lifetimes
from bayesrel.tables.read_options import ReadOptions
from bayesrel.tables.table import Table


class Entries:
    """The rows of lifetimes, or the units of other records, in the order of the user's `source`.

    `labels` names them. `of_rows` and `of_observations` give the entry of each row of the records and each observation.
    """

    def __init__(self, model: Any, records: Records, source: Any) -> None:
        self.records, self.source, self.noun = (
            records,
            source,
            "row" if isinstance(records, Lifetimes) else "unit",
        )
        if isinstance(records, Lifetimes):
            same = isinstance(source, pd.DataFrame) and len(source) == len(records)
            self.labels = source.index if same else pd.RangeIndex(len(records))
            self.of_rows = self.of_observations = np.arange(len(records))
            return
        owners = model.owners(records)
        names = pd.unique(owners if getattr(model, "group", None) else records["unit"])
        written = pd.Index(pd.unique(self._units_as_written()))
        self.labels = written[written.isin(names)] if np.isin(names, written).all() else pd.Index(names)
        self.of_rows, self.of_observations = (
            self.labels.get_indexer(each) for each in (records["unit"], owners)
        )

    def parameter(self, name: str, given: Any, domain: Domain) -> Array:
        """A scalar, or a vector in the order of the `labels`."""
        labels = given.index if isinstance(given, pd.Series) else _coordinates(given)
        if isinstance(given, list | tuple) and any(map(maths.symbolic, given)):
            given = pt.stack(given)
        if not maths.symbolic(given):
            given = np.asarray(given)
            if given.dtype.kind not in "iuf" or not domain.holds(given):
                raise InputError(
                    f"{name} must be a PyMC variable or a number {domain}, but is {given.tolist()!r:.80}."
                )
        value = pt.as_tensor(given)
        shape = tuple(value.shape.eval(mode="FAST_COMPILE").tolist()) if value.ndim else ()
        if shape in ((), (1,)):
            return value[0] if shape else value
        self._require(name, shape)
        if (order := self._order(labels)) is not None:
            return value[order]
        coords = getattr(pm.Model.get_context(error_if_none=False), "coords", {})
        for dim in (
            dim for dim, values in coords.items() if self.noun == "unit" and self._order(values) is not None
        ):
            warn(
                [
                    f"{name} is taken in the table's order of units, which is not that of the coordinate '{dim}'."
                ]
            )
        return value

    def _require(self, name: str, shape: tuple[int, ...]) -> None:
        records, count = self.records, len(self.labels)
        if self.noun == "row" and not isinstance(self.source, Records):
            written = self._units_as_written()
            if len(written) and "unit" in records.table and not np.array_equal(written, records["unit"]):
                raise InputError(
                    f"{name} has an entry for each row, but the rows of the table are not the lifetimes, one by one. "
                    'Read them first, with records = br.read_lifetimes(table), and index by records["unit"].'
                )
        elif (
            self.noun == "row"
            and records._days is not None
            and pd.Series(records.table.get("unit")).duplicated().any()
        ):
            warn([f"{name} is taken in the order of records.table, which need not be that of the log."])
        if shape != (count,):
            raise InputError(
                f"{name} has the shape {shape}. Give a scalar, or an entry for each {self.noun}: the records have "
                f"{count:,}, as records.table shows. To spread values by group, index them, as in {name}[group]."
            )

    def _order(self, labels: Any) -> Array:
        """Where each entry lies among these labels, if they are the same ones in another order."""
        ours, theirs = (
            pd.Index([label(each) for each in own]) for own in (self.labels, () if labels is None else labels)
        )
        shuffled = (
            ours.is_unique
            and len(ours) == len(theirs)
            and set(ours) == set(theirs)
            and not ours.equals(theirs)
        )
        return theirs.get_indexer(ours) if shuffled else None

    def _units_as_written(self) -> Array:
        if isinstance(self.source, Records):
            return np.empty(0, object)
        table, kind = Table(self.source, ReadOptions()), type(self.records)
        table.assign(kind.roles, kind.named_roles, {}, kind.aliases)
        return table.labels("unit") if "unit" in table else np.empty(0, object)


def _coordinates(given: Any) -> Any:
    """The labels of a variable of the current model that has one named dimension."""
    model = pm.Model.get_context(error_if_none=False)
    dims: Any = () if model is None else model.named_vars_to_dims.get(getattr(given, "name", None), ())
    return model.coords.get(dims[0]) if len(dims) == 1 else None
