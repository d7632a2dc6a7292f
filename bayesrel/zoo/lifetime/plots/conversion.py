"""Records in which hazards differ by a ratio, converted so that they can be plotted against one lifetime."""

from dataclasses import replace
from typing import Any

import numpy as np

from bayesrel.records.lifetimes import Lifetimes
from bayesrel.zoo.effects.groups import NEW


@np.errstate(all="ignore")
def converted_records(estimate: Any, own: str | None = None) -> Lifetimes:
    """The equivalent records, with each age moved to that of the same cumulative hazard in the conditions of use.

    Each row keeps its hazard ratio from the column `own`. A unit that moves past the oldest age is censored there.
    """
    effects, draws = estimate.model._effects, estimate.at_point().draws
    records = effects.equivalent_records(estimate)
    if not effects.multiplies_hazard:
        return records
    use = {effects.group: NEW, **effects.reference, **estimate.conditions}
    actual, wanted = (
        effects.log_ratio(draws, effects.row_scores(records, stated))
        for stated in ({}, {name: value for name, value in use.items() if name != own})
    )
    life, ratio = effects.life_in_use(draws, estimate.conditions), np.exp(actual - wanted).ravel()
    ages = {
        key: np.where(
            np.isfinite(records[key]) & (records[key] > 0),
            life.age_at(life.cumulative_hazard(records[key]) * ratio),
            records[key],
        )
        for key in ("entry", "lower", "upper")
    }
    past = ages["lower"] > records.oldest * (1 + 1e-9)
    ages["lower"][past], ages["upper"][past] = records.oldest, np.inf
    return replace(records, table=records.table.assign(**ages)[ages["entry"] < records.oldest])
