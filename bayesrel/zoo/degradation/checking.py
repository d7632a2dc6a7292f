"""The check of a model of wear: the shapes of the paths, and whether one stress law explains every level."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, special

from bayesrel.core.wording import number
from bayesrel.inference.checks.paths import PathChecker
from bayesrel.maths import Array
from bayesrel.records.readings import Readings
from bayesrel.records.thinning import spaced
from bayesrel.zoo.degradation.likelihood import DegradationModel

_MOST_READINGS, _MOST_LEVELS = 32, 8


class DegradationChecker(PathChecker):
    model: DegradationModel

    def as_planned(self, records: Readings) -> tuple[Readings, Readings, float]:
        units, records = records.opens.sum(), self.model.anchored(records)
        stop, plan = _stopping(records, self.model.sign)
        gap = plan.oldest / _MOST_READINGS
        records, plan = (
            spaced(own, gap / 2) if len(own) > _MOST_READINGS * units else own for own in (records, plan)
        )
        return records, plan, stop

    def wear(self, table: pd.DataFrame) -> Array:
        return self.model.sign * table["level"].to_numpy()

    @np.errstate(all="ignore")
    def tests(self, fit: Any) -> dict[str, dict[str, float]]:
        """The likelihood-ratio test of a single law against a free rate at each level of the one covariate.

        With q levels it has q - 2 degrees of freedom (after Lu, Chen, Wang and Tan, 2017, who give q - 1).
        """
        model, names = self.model, self.model._effects.names()
        if len(names) != 1 or model.group or not all(np.ptp(fit.draws[name]) for name in model.domains()):
            return {}
        data = model.prepare(fit.records)
        levels, which = np.unique(data[names[0]], return_inverse=True)
        if not 3 <= len(levels) <= _MOST_LEVELS:
            return {}
        domains = model.domains()
        draws = np.array([domain.unconstrain(fit.draws[name]) for name, domain in domains.items()])
        centre, axes = np.median(draws, axis=1), np.linalg.cholesky(np.cov(draws))

        def depth(z: Array) -> float:
            position, offsets = centre + axes @ z[: len(centre)], np.zeros(len(levels))
            offsets[1 : 1 + len(z) - len(centre)] = 0.1 * z[len(centre) :]
            values = {
                name: domain.constrain(x) for (name, domain), x in zip(domains.items(), position, strict=True)
            }
            return float(
                np.nan_to_num(
                    -model.pointwise(values, data | {"offset": data["offset"] + offsets[which]}).sum(),
                    nan=1e100,
                )
            )

        common = optimize.minimize(depth, np.zeros(len(centre)), options={"gtol": 0.01, "eps": 1e-5})
        free = optimize.minimize(
            depth, np.append(common.x, np.zeros(len(levels) - 2)), options={"gtol": 0.01, "eps": 1e-5}
        )
        statistic, freedom = max(2 * (common.fun - free.fun), 0), len(levels) - 2
        p_value = special.chdtrc(freedom, statistic)
        result = {"statistic": statistic, "degrees_of_freedom": freedom, "p_value": p_value}
        return {"one_mechanism": {key: float(value) for key, value in result.items()}}

    def warnings(self, fit: Any) -> list[str]:
        readings, messages = self.model.anchored(fit.records), []
        resolution = getattr(self.model, "resolution", None)
        if resolution and resolution >= 1.3 * np.mean(np.abs(self.model.steps_in(fit.records))):
            messages.append(
                "The gauge's step is larger than the usual wear between readings. The mean rate holds, but the scatter "
                "may be overstated many times, which makes plans too cautious. Keep only readings that are further "
                "apart."
            )
        if (p_value := fit.checks.get("one_mechanism", {}).get("p_value", 1)) < 0.05:
            messages.append(
                f"One law does not explain the rates at every level of stress (p = {p_value:.2g}). The mechanism of "
                "wear may change, so do not extrapolate. Try leaving out the highest level."
            )
        if fit.records.totals()["sudden_failures"] and self.model.process(fit.draws).shocks is None:
            messages.append(
                "This model leaves out the sudden failures in the records. To count them, use wear-and-shock."
            )
        if not (self.model.known_start or np.any(readings["time"] == 0) or "start" in fit.draws):
            messages.append(
                "No unit was read when new, so plans take its level then to be "
                f"{number(self.model.start_level or 0)}, by extrapolation. If you know it, give start_level."
            )
        return messages


def _stopping(records: Readings, sign: float) -> tuple[float, Readings]:
    """The level at which units were taken off test, if they were, and their readings as planned had they not been.

    That shows as units which end early, at much the same level whatever their age.
    """
    last = records.table[records.closes]
    ages, levels = last["time"].to_numpy(), sign * last["level"].to_numpy()
    wear, early = levels - sign * records["level"][records.opens], ages < 0.95 * records.oldest
    high = wear > 0.75 * np.quantile(wear, 0.9)
    if early.sum() < 3 or not high.any():
        return np.inf, records
    is_one_level = np.std(wear[high]) / wear[high].mean() <= np.std(ages[high]) / ages[high].mean() / 2
    if high[early].mean() < 0.7 or not is_one_level:
        # Steep wear overshoots the level by much, but no unit was read again once past it.
        earlier = sign * records["level"][~records.closes]
        if not len(earlier) or levels[early].min() <= earlier.max():
            return np.inf, records
        high = levels > earlier.max()
    gap = max(np.median(np.diff(records["time"])[~records.opens[1:]]), records.oldest / _MOST_READINGS / 2)
    more = last[high].loc[
        last.index[high].repeat(np.ceil((1.5 * records.oldest - ages[high]) / gap).astype(int))
    ]
    more = more.assign(time=more["time"] + gap * (more.groupby("unit").cumcount() + 1))
    table = pd.concat([records.table, more]).sort_index(kind="stable").reset_index(drop=True)
    return float(levels[high].min()), replace(records, table=table)
