"""Covariates, groups and exposure for delay time. They act on how soon defects come, and not on the delay."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesrel import maths
from bayesrel.inference.model import Values
from bayesrel.maths import Array
from bayesrel.records.base import Records
from bayesrel.records.histories import Histories
from bayesrel.zoo.effects.covariates import Covariates

RowParameters = Callable[[Array], Values]
"""From some rows of the records to the parameters there. The one that varies has the shape (rows, draws)."""


class DefectEffects(Covariates):
    """The effects multiply the model's `_onset`: a machine's defect rate, or the scale of a component's first stage."""

    exposure_accelerates = False

    def _factor(self, parameters: Values, log_acceleration: Array, log_exposure: Array) -> Array:
        stage, _, kind = self.model._onset.partition("_")
        if log_exposure is not None:  # Not 0, as PyTensor rewrites 0 / shape for ever.
            log_acceleration = log_acceleration + log_exposure / parameters.get(f"{stage}_shape", 1.0)
        return maths.exp(log_acceleration if kind == "rate" else -log_acceleration)

    def middle_factor(self, parameters: Values, data: Values) -> Array:
        """The factor on the `_onset` amid the records."""
        logs = maths.log(self.middle_acceleration(parameters, data)), data.get("middle_log_exposure")
        return self._factor(parameters, *logs)

    def applied(self, parameters: Values, scores: Values) -> Values:
        """The parameters in the conditions that have these `scores`."""
        if not self.present:
            return parameters
        logs = self.log_acceleration(parameters, scores), scores.get("log_exposure")
        onset = self.model._onset
        return {**parameters, onset: parameters[onset] * self._factor(parameters, *logs)}

    def applied_in_use(self, draws: Values, conditions: Mapping[str, Any]) -> Values:
        return self.applied(draws, self.scores_in_use(conditions)) if self.present else draws

    def by_row(
        self, draws: Values, records: Records, stated: Mapping[str, Any] | None = None
    ) -> RowParameters:
        """Each row is in its own conditions, apart from any that are `stated`."""
        if not self.present:
            return lambda _: draws
        return lambda rows: self.applied(draws, self.row_scores(records, stated or {}, np.asarray(rows, int)))

    def of_row(self, draw: Values, records: Records, row: int) -> Values:
        """The parameters of one row under one draw."""
        own = self.by_row({name: np.asarray(value)[..., None] for name, value in draw.items()}, records)(
            [row]
        )
        return {name: own[name].item() for name in self.model.domains()}

    def first_alike(self, records: Records) -> Array:
        """For each row, the position of the first that has the same conditions."""
        if not self.present:
            return np.zeros(len(records), int)
        columns = [pd.Series(records.covariate(name)) for name in self.columns()]
        keys = [each if each.dtype.kind == "f" else each.astype(str).str.casefold() for each in columns]
        return pd.Series(np.arange(len(records))).groupby(keys).transform("first").to_numpy()

    def first_alike_as_written(self, records: Histories) -> list[int]:
        """The same, but a start or end that the reader added, as a copy of some other row, follows its neighbour."""
        if not self.present:
            return []
        first, table, units = pd.Series(self.first_alike(records)), records.table, records["unit"]
        added = (table["row"].duplicated(keep=False) & table["event"].isin(["start", "end"])).to_numpy()
        return (
            first.mask(added).groupby(units).ffill().groupby(units).bfill().fillna(first).astype(int).tolist()
        )

    def simulated(self, records: Histories, rows: list[tuple[Any, ...]]) -> Histories:
        """Histories from rows of unit, time, event, count, and the row of `records` whose conditions it has."""
        made = Histories.simulated([row[:4] for row in rows], records.time_unit)
        sources = [row[4] for row in rows]
        columns = {key: records[key][sources] for key in records.covariate_keys if self.present}
        return Histories(made.table.assign(**columns), made.time_unit, made.source)
