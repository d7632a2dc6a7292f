"""Costs that are taken from a column: each unit's own from a register, or the mean of the bills in a log."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from bayesrel.core.errors import InputError
from bayesrel.core.options import Options
from bayesrel.core.priors import log_normal
from bayesrel.core.wording import counted, number, slug
from bayesrel.decision.costs import FromColumn, costs_in, with_costs
from bayesrel.decision.policy import Policy
from bayesrel.maths import Array
from bayesrel.records.base import Records
from bayesrel.records.lifetimes import Lifetimes

_FAILED, _PLANNED = ("failure", "repair"), ("replacement", "defect", "severe")
_BILLED = {"inspection_cost": ("pass",), "service_cost": ("service", "minor"), "preventive_cost": _PLANNED}
_BILLED |= {"failure_cost": _FAILED, "repair_cost": _FAILED, "price": _PLANNED}


class Pricing(NamedTuple):
    """The `policy` with a mean in the place of each column, and `notes` that say so.

    `own` has the costs that differ by unit, for each row of the records. `scatter` is the coefficient of variation
    of the bills for failures.
    """

    policy: Policy
    own: dict[str, Array]
    scatter: float
    notes: list[str]


def columns_in(policy: Options | None) -> dict[str, FromColumn]:
    costs = {} if policy is None else costs_in(policy)
    return {name: cost for name, cost in costs.items() if isinstance(cost, FromColumn)}


def has_columns(policy: Policy, records: Records | None) -> bool:
    """Whether the records hold every column that the policy names."""
    return records is not None and all(_key(cost.column, records) for cost in columns_in(policy).values())


def _key(column: str, records: Records) -> str:
    keys = (f"{kind}_{slug(column)}" for kind in ("bill", "cost", "covariate"))
    return next((key for key in keys if key in records.table), "")


def priced(policy: Policy, records: Records | None, conditions: Mapping[str, Any]) -> Pricing:
    """A column that is among the `conditions` of use counts at its value there."""
    means, own, scatter, notes = dict[str, Any](), {}, 0.0, []
    for name, (column, times) in ((name, (c.column, c.times)) for name, c in columns_in(policy).items()):
        if records is None:
            raise InputError(
                f"{name} comes from the column '{column}', but there are no records. Give a number."
            )
        key = _key(column, records)
        if not key or records[key].dtype.kind != "f":
            raise InputError(
                f"{records.source}: no column of numbers called '{column}' was read, for {name}. Keep it when "
                f"the records are read, with --costs {column} (in Python, costs=[{column!r}])."
            )
        if key.startswith("bill"):
            bills = times * _bills(name, column, records, key)
            cv = float(bills.std() / bills.mean())
            means[name] = bills.mean()
            if error := math.sqrt(math.log1p(cv**2 / len(bills))):
                means[name] = log_normal(bills.mean() * math.exp(-(error**2) / 2), error)
            scatter = cv if _BILLED[name] is _FAILED else scatter
            notes.append(
                f"{name} is {number(bills.mean())}, the mean of {counted(len(bills), 'bill')} in '{column}'."
            )
            continue
        own[name] = times * records[key]
        table = records.table
        if "unit" in table and (repeated := table["unit"].duplicated()).any():
            weights = ~repeated
        else:
            weights = table["count"] if isinstance(records, Lifetimes) else None
        means[name] = (
            times * conditions[column] if column in conditions else np.average(own[name], weights=weights)
        )
        which = f"at {column} {conditions[column]:g}" if column in conditions else "on average"
        notes.append(f"{name} follows the column '{column}', and is {number(means[name])} {which}.")
    numbers = {name: float(mean) if isinstance(mean, float) else mean for name, mean in means.items()}
    return Pricing(with_costs(policy, numbers), own, scatter, notes)


def _bills(name: str, column: str, records: Records, key: str) -> Array:
    """The bill for each event of the kind that a cost is for."""
    words = _BILLED.get(name, ())
    if isinstance(records, Lifetimes):
        events = np.where(
            records.failed, "failure", np.where(records.table.get("removed", False), "replacement", "")
        )
    else:
        events = records["event"]
    rows = np.isin(events, words) & np.isfinite(records[key])
    counts = np.asarray(records.table.get("count", np.ones(len(records), int)))[rows]
    bills = np.repeat(records[key][rows] / np.maximum(counts, 1), counts)
    if not bills.sum() > 0:
        kinds = (
            f"no row of {' or '.join(words)} has a bill in '{column}'"
            if words
            else "a log has no bills for it"
        )
        raise InputError(
            f"{records.source}: {name} cannot come from the log, as {kinds}. Give it as a number."
        )
    return bills
