"""Where records of lifetimes say too little: conditions in which nothing has failed, or rows that are not linked."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayesrel.maths import Array
from bayesrel.models import groups, stress
from bayesrel.models.pace import PaceModel
from bayesrel.records.lifetimes import Lifetimes
from bayesrel.words import label, listed, number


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


def _rows(records: Lifetimes, column: str, name: Any) -> Array:
    return (groups.places(records.covariate(column), [label(name)]) == 0) & (records["count"] > 0)
