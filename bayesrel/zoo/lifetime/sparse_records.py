"""Where records of lifetimes say too little: conditions with no failure, tied failures, and unlinked rows."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayesrel.core.errors import InputError
from bayesrel.core.wording import label, listed, number
from bayesrel.inference.model import Values
from bayesrel.laws.lifetime import Lifetime
from bayesrel.maths import Array
from bayesrel.records.lifetimes import Lifetimes
from bayesrel.zoo.effects import groups, stress
from bayesrel.zoo.effects.covariates import PaceModel

NO_WIDTH = 1e-8
"""A spread of lives, as a share of their length, that is near the rounding of the arithmetic."""


def in_use(model: PaceModel, records: Lifetimes, conditions: Mapping[str, Any]) -> list[Lifetimes]:
    """The records of the categories and the group in use: of all of them together or, if there are none, of each.

    A category that is not stated is at its reference. A new group has all the records.
    """
    values = {**model.reference, **conditions}
    each = [_rows(records, name, values[name]) for name in model.label_columns() if name in values]
    each = [rows for rows in each if rows.any()]
    if not each:
        return [records]
    together = np.all(each, axis=0)
    return [replace(records, table=records.table[rows]) for rows in ([together] if together.any() else each)]


def one_sided(model: PaceModel, records: Lifetimes) -> list[str]:
    """Warnings of effects that the records bound on one side only."""
    failed, messages = records.failed & (records["count"] > 0), []
    for name in (name for name in model.covariates if failed.any()):
        if name in model.laws:
            values = records.covariate(name)
            edge = values[failed][0]
            known = stress.effect_name(name) in model.fixed
            if np.all(values[failed] == edge) and edge in (values.min(), values.max()) and not known:
                messages.append(
                    f"No unit has failed except at {name} {number(edge)}, so at any other value the records give only "
                    "a lower limit on life. The rest is the prior."
                )
        elif none := [
            level for level in model.levels.get(name, ()) if not failed[_rows(records, name, level)].any()
        ]:
            messages.append(
                f"There is no failure for {name} {listed(none)}, so the records give only a lower limit on "
                f"{'its life' if len(none) == 1 else 'their lives'}. The rest is the prior."
            )
    return messages


def unfailed_group(model: PaceModel, records: Lifetimes | None, conditions: Mapping[str, Any]) -> list[str]:
    if records is None or model.group is None or model.group not in conditions:
        return []
    rows = _rows(records, model.group, conditions[model.group])
    return [
        f"There is no failure for {model.group} {conditions[model.group]}, so its own records give only a lower limit "
        "on its life. The rest comes from the other groups."
    ] * bool(rows.any() and not records.failed[rows].any())


def unlinked(model: PaceModel, records: Lifetimes) -> list[str]:
    """A warning if most late entries look like later stretches of other rows, in new conditions."""
    late = (records["entry"] > 0) & (records.episodes.before < 0)
    ends = records["lower"][~records.failed & records.episodes.last]
    return [
        "Rows begin at the ages at which others end, but count as other units, which had been in their own conditions "
        "from new. If the conditions of a unit changed, give each unit its own rows, under one name in a column 'unit'."
    ] * bool(model.covariates and late.any() and np.mean(np.isin(records["entry"][late], ends)) > 0.9)


@np.errstate(all="ignore")
def tie(
    model: PaceModel, life: Lifetime, parameters: Values, data: Values, width: float
) -> tuple[float, float] | None:
    """The age and the number of tied failures, if `life` spans under `width` of its length and holds few others."""
    rows = data["exact"]
    if len(rows) == 0 or len(np.unique(data["observed"][rows])) == data["weight"][rows].sum():
        return None
    low, high = np.ravel(life.quantile(np.array([[0.01], [0.99]])))
    ages = data["observed"][rows] * (np.exp(model.log_pace(parameters, data))[rows] if model.paced else 1)
    held = rows[(ages >= low * (1 - NO_WIDTH)) & (ages <= high * (1 + NO_WIDTH))]
    if not (high < (1 + width) * low and len(held)):
        return None
    distinct, which = np.unique(data["observed"][held], return_inverse=True)
    counts = np.bincount(which, data["weight"][held])
    return (distinct[counts.argmax()], counts.max()) if counts.max() > max(2, counts.sum() / 2) else None


def collapse(model: PaceModel, age: float, count: float) -> InputError:
    return InputError(
        f"{count:,.0f} failures are tied at exactly {age:g}, and the {model.name} model collapses onto that age. If "
        "failures were found at inspections, or their ages rounded, give each as an interval in the columns lower and "
        "upper: from the age at which the unit was last known to work, to that at which it was found failed. If the "
        "ages are exact, give a shape that you know with --fixed, or fit a model with fewer parts."
    )


def _rows(records: Lifetimes, column: str, name: Any) -> Array:
    return (groups.places(records.covariate(column), [label(name)]) == 0) & (records["count"] > 0)
