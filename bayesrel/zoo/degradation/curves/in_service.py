"""The units in service of a model of curves, each given its own readings."""

from typing import Any

import numpy as np
import pandas as pd

from bayesrel.inference.prediction import UnitPrediction, UnitsInService
from bayesrel.maths import Array
from bayesrel.records.readings import Readings
from bayesrel.zoo.degradation.curves.posterior import UnitCurves
from bayesrel.zoo.degradation.prediction import Wearing, of_units
from bayesrel.zoo.degradation.processes.curves import KnownCurve


def curves_in_service(model: Any, records: Readings) -> UnitsInService:
    """The `model` gives the `blocks` of the records. A unit that has never been read is judged by its age."""
    by_unit = records.table.groupby("unit", sort=False)
    ends = by_unit.agg(age=("time", "max"), level=("level", "last"), failed=("failed", "any")).reset_index()
    places = np.flatnonzero(~ends["failed"])
    blocks = model.blocks(records).of_units(places)
    units: pd.DataFrame = ends.iloc[places][["unit", "age", "level"]]
    ages = units["age"].to_numpy(float)

    def given(estimate: Any, rows: Array) -> UnitPrediction:
        process = estimate.process
        outlasted = None if process.has_failure_level else ages[rows]
        curves = UnitCurves(process.population, blocks.of_units(rows), outlasted)
        state = KnownCurve(curves, np.arange(len(rows))[:, None], np.arange(estimate.size))
        wear = of_units(process, 1.0, (len(rows), estimate.size))
        return Wearing(wear, state, {}, ages[rows] - curves.blocks.time[-1])

    return UnitsInService(units, given)
