import math
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from bayesrel import maths
from bayesrel.core.errors import InputError
from bayesrel.core.options import Positive
from bayesrel.core.priors import POSITIVE, REAL, Domain, Prior, log_normal
from bayesrel.core.wording import number
from bayesrel.inference.checks.paths import PathChecker
from bayesrel.inference.description import Describer
from bayesrel.inference.estimate import Estimate
from bayesrel.inference.model import Model, Values
from bayesrel.inference.selection.validation import CrossValidator
from bayesrel.maths import Array
from bayesrel.records.base import Records
from bayesrel.records.readings import Readings
from bayesrel.zoo.repairable.processes.running_costs import RunningCosts

_SCATTER = Domain(0, math.inf, closed=(0,))


class RunningCost(Model):
    """Running costs that rise with age, for an economic life.

        offset of a unit ~ Normal(0, unit_sd)
        cost per unit time ~ Normal(initial_rate + rise * age + offset, noise_sd)

    Each reading's level is what a unit cost in the `period` that ends at its time. An observation is a unit.
    """

    name = "running-cost"
    reads: ClassVar[tuple[type[Records], ...]] = (Readings,)

    period: Positive | None = None
    """The length of time that each cost covers. The usual time between a unit's rows unless given."""

    @classmethod
    def default_priors(cls) -> dict[str, str]:
        return {"each parameter": "lognormal, or normal for the rise, and very wide about the mean cost"}

    def domains(self) -> dict[str, Domain]:
        return {"initial_rate": POSITIVE, "rise": REAL, "unit_sd": _SCATTER, "noise_sd": _SCATTER}

    def structure(self) -> dict[str, Any]:
        return {}

    def given(self, /, **parameters: Any) -> Estimate:
        """As `Model.given`. The scatter has no bearing on a plan, so it may be left out of the `parameters`."""
        return super().given(**{"unit_sd": 0, "noise_sd": 0} | parameters)

    def adapted(self, records: Readings) -> Self:
        steps = np.diff(records["time"])[~records.opens[1:]]
        if not (self.period or len(steps)):
            raise InputError(
                f"{records.source}: each unit has one row. Say how long a cost covers, with period."
            )
        return self.with_options(period=self.period or float(np.median(steps)))

    def check(self, records: Readings) -> Readings:
        records.refuse_where(
            ~(records["level"] >= 0), "the cost is empty or negative. Enter it, or remove the row."
        )
        records.refuse_where(
            records["time"] < 0.999 * (self.period or 0),
            "the period would begin before age 0. Give the age at the end of each period: 1 for the first year.",
        )
        if not records["level"].any():
            raise InputError(f"{records.source}: every cost is 0. Enter the costs.")
        return records

    def process(self, parameters: Values) -> RunningCosts:
        return RunningCosts(parameters["initial_rate"], parameters["rise"])

    def prepare(self, records: Readings) -> dict[str, Array]:
        period, unit = self.adapted(records).period or 1.0, pd.factorize(records["unit"])[0]
        rate, rows = records["level"] / period, np.bincount(unit).astype(float)
        return {
            "unit": unit,
            "age": records["time"] - period / 2,
            "rate": rate,
            "rows": rows,
            "period": period,
            "observed": np.bincount(unit, rate) / rows,
            "weight": np.ones(len(rows)),
        }

    def free_priors(self, records: Readings) -> dict[str, Prior]:
        data = self.prepare(records)
        mean = float(data["rate"].mean())
        return {
            "initial_rate": log_normal(0.7 * mean, 1.5),
            "rise": Prior("Normal", (0.0, 3 * mean / data["age"].mean())),
            "unit_sd": log_normal(mean / 10, 1.2),
            "noise_sd": log_normal(mean / 10, 2.0),
        } | self.stated_priors()

    def pointwise(self, parameters: Values, data: Values) -> Array:
        errors = data["rate"] - parameters["initial_rate"] - parameters["rise"] * data["age"]
        rows = data["rows"]
        mean = maths.add_at(0 * rows, data["unit"], errors) / rows
        within = maths.add_at(0 * rows, data["unit"], (errors - mean[data["unit"]]) ** 2)
        noise = parameters["noise_sd"] ** 2
        whole = noise + rows * parameters["unit_sd"] ** 2
        logs = rows * maths.log(2 * math.pi * data["period"] ** 2) + (rows - 1) * maths.log(noise)
        logs = logs + maths.log(whole)
        return -(logs + within / noise + rows * mean**2 / whole) / 2

    def _rates(self, parameters: Values, data: Values, rng: np.random.Generator) -> Array:
        scatter = rng.normal(0, parameters["unit_sd"], len(data["rows"]))[data["unit"]]
        return rng.normal(
            parameters["initial_rate"] + parameters["rise"] * data["age"] + scatter, parameters["noise_sd"]
        )

    def draw(self, parameters: Values, data: Values, rng: np.random.Generator) -> Array:
        """Each unit's mean rate of cost."""
        return np.bincount(data["unit"], self._rates(parameters, data, rng)) / data["rows"]

    def replicate(self, parameters: Values, records: Readings, rng: np.random.Generator) -> Readings:
        data = self.prepare(records)
        table = records.table.assign(level=self._rates(parameters, data, rng) * data["period"])
        return replace(records, table=table, source="simulated records", notes=())


class RunningCostChecker(PathChecker):
    model: RunningCost

    def wear(self, table: pd.DataFrame) -> Array:
        return table["level"].groupby(table["unit"].to_numpy()).cumsum().to_numpy()


class RunningCostDescriber(Describer):
    model: RunningCost

    def notes(self) -> list[str]:
        if self.model.period:
            return [f"Each level is the cost of a period of {number(self.model.period)}."]
        return []


class RunningCostValidator(CrossValidator):
    model: RunningCost
    target = "the costs"
