from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesrel import maths
from bayesrel.core.errors import InputError
from bayesrel.core.priors import POSITIVE, REAL, Domain, Prior, log_normal
from bayesrel.inference.model import Values
from bayesrel.inference.selection.validation import LeftOut
from bayesrel.laws.distributions import Weibull
from bayesrel.maths import Array
from bayesrel.records.readings import Readings
from bayesrel.zoo.degradation.models.gamma_process import GammaProcess
from bayesrel.zoo.degradation.processes.wear import IncrementWear
from bayesrel.zoo.degradation.selection import DegradationValidator


class WearAndShock(GammaProcess):
    """Gamma wear, and sudden failures that come more readily to an old or a worn unit.

        wear over a time dt ~ Gamma(shape_rate * dt, scale)
        hazard of sudden failure = that of Weibull(sudden_shape, sudden_scale) * exp(wear_effect * wear last read)

    The column `failed` marks the sudden failures. The model is that of Tang and Yu (2015).
    """

    name = "wear-and-shock"
    compared_by_default = False
    ridge = "sudden_shape"

    def own_domains(self) -> dict[str, Domain]:
        sudden = {"sudden_shape": POSITIVE, "sudden_scale": POSITIVE, "wear_effect": REAL}
        return super().own_domains() | sudden

    def own_priors(self, readings: Readings) -> dict[str, Prior]:
        last = readings.table.groupby("unit")["time"].max()
        return super().own_priors(readings) | {
            "sudden_shape": log_normal(1.5, 0.7),
            "sudden_scale": log_normal(3 * last.mean(), 1.5),
            "wear_effect": Prior("Normal", (0.0, 3 / np.ptp(readings["level"]))),
        }

    def wear(self, parameters: Values, **shared: Any) -> IncrementWear:
        shocks = _shocks(parameters)
        return super().wear(parameters, shocks=shocks, wear_effect=parameters["wear_effect"], **shared)

    def _exposure(self, records: Readings) -> pd.DataFrame:
        """A row for the time up to each row after a unit's first reading, with the wear at its start."""
        readings = self.anchored(records).table
        table = pd.concat([readings, records.table[records.table["level"].isna()]]).sort_index(kind="stable")
        units = table.groupby("unit", sort=False)
        wear = self.sign * (
            units["level"].shift().groupby(table["unit"].to_numpy()).ffill() - (self.start_level or 0)
        )
        table = table.assign(begin=units["time"].shift().to_numpy(), wear=wear.to_numpy())
        if (unread := table["failed"] & table["wear"].isna()).any():
            raise InputError(
                f"{records.source}, row {table['row'][unread].iloc[0]}: the unit failed before it was read. Add its "
                "reading at age 0, or give start_level."
            )
        table["failed"] &= ~table.duplicated(["unit", "failed"])
        return table.assign(place=pd.Index(readings["unit"].unique()).get_indexer(table["unit"])).dropna(
            subset="wear"
        )

    def prepare(self, records: Readings) -> dict[str, Array]:
        table = self._exposure(records)
        columns = {"unit": "place", "begin": "begin", "end": "time", "wear": "wear"}
        terms = {f"shock_{key}": table[column].to_numpy() for key, column in columns.items()}
        return super().prepare(records) | terms | {"shock_failed": table["failed"].to_numpy(float)}

    def pointwise(self, parameters: Values, data: Values) -> Array:
        shocks, begin = _shocks(parameters), data["shock_begin"]
        effect, end = parameters["wear_effect"] * data["shock_wear"], maths.maximum(data["shock_end"], 1e-300)
        spent = shocks.cumulative_hazard(end) - (begin > 0) * shocks.cumulative_hazard(
            maths.where(begin > 0, begin, end)
        )
        logs = data["shock_failed"] * (shocks.log_hazard(end) + effect) - maths.exp(effect) * spent
        return maths.add_at(super().pointwise(parameters, data), data["shock_unit"], logs)

    @np.errstate(all="ignore")
    def replicate(self, parameters: Values, records: Readings, rng: np.random.Generator) -> Readings:
        """A unit that failed suddenly is watched for as long as the longest, at the median gap between readings."""
        table, shocks = records.measured().table, _shocks(parameters)
        gap, failed = np.median(np.abs(np.diff(table["time"]))), records.table.loc[records["failed"], "unit"]
        last = table[table["unit"].isin(failed)].drop_duplicates("unit", keep="last")
        more = last.loc[last.index.repeat(((records.oldest - last["time"]) / gap + 1e-9).astype(int))]
        more = more.assign(time=more["time"] + gap * (more.groupby("unit").cumcount() + 1))
        longer = pd.concat([table, more]).sort_index(kind="stable").reset_index(drop=True)
        made = super().replicate(parameters, replace(records, table=longer), rng)
        gaps = self._exposure(made)
        luck = rng.standard_exponential(len(gaps)) * np.exp(
            -parameters["wear_effect"] * gaps["wear"].to_numpy()
        )
        when = shocks.age_at(shocks.cumulative_hazard(gaps["begin"].to_numpy()) + luck)
        ends = gaps.assign(time=when, level=np.nan, failed=True)[when < gaps["time"]].drop_duplicates("unit")
        kept = made.table[~(made["time"] >= made.table["unit"].map(ends.set_index("unit")["time"]))]
        whole = pd.concat([kept, ends[list(kept)]]).sort_index(kind="stable")
        return replace(made, table=whole.reset_index(drop=True))


class WearAndShockValidator(DegradationValidator):
    model: WearAndShock

    def left_out(self, records: Readings) -> LeftOut:
        return super().left_out(records)._replace(target="sudden failures as well as readings")


def _shocks(parameters: Values) -> Weibull:
    return Weibull(parameters["sudden_shape"], parameters["sudden_scale"])
