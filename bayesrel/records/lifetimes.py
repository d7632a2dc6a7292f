"""Ages at failure, with any mix of censoring and late entry."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Self

import numpy as np
import pandas as pd

from bayesrel.errors import InputError, unknown
from bayesrel.maths import Array
from bayesrel.records.base import Records
from bayesrel.records.table import Source, Table
from bayesrel.words import counted

_YES_NO = dict.fromkeys(["1", "true", "yes", "y"], True) | dict.fromkeys(["0", "false", "no", "n"], False)
_STATES = dict.fromkeys(["failed", "failure", "fail"], True) | dict.fromkeys(
    ["censored", "suspended", "suspension", "running", "survived"], False
)


class Lifetimes(Records):
    """Each row is `count` units that were watched from age `entry` and failed in (`lower`, `upper`].

    Equal bounds are an exact failure, and an infinite `upper` is a unit still running.
    """

    kind = "lifetimes"
    roles = ("time", "failed", "censored", "lower", "upper", "entry", "count", "unit", "mode")
    time_roles = ("time", "lower", "upper", "entry")
    needs = "columns time and failed, or lower and upper; optionally entry, count and unit"

    @classmethod
    def _standardise(cls, table: Table, events: Mapping[str, str]) -> pd.DataFrame:
        bounded = "lower" in table or "upper" in table
        lower, upper = _bounds(table) if bounded else _times(table, events)
        entry = table.ages("entry", empty=0) if "entry" in table else np.zeros(len(table))
        exact, age_role = lower == upper, "upper" if bounded else "time"
        table.refuse(
            upper == 0,
            age_role,
            "a failure at age 0 is not a lifetime. If it failed before some age t, give lower 0 and upper t "
            "(left censoring); if it was dead on arrival, remove the row.",
        )
        last = np.where(np.isfinite(upper), upper, lower)
        table.refuse(
            entry > last,
            "entry",
            lambda row: (
                f"entry {entry[row]:g} is after the age {last[row]:g}. Both are ages, counted from "
                f"new: was {entry[row] + last[row]:g} meant?"
            ),
        )
        table.refuse(
            entry == upper,
            "entry",
            "the unit failed at the age at which it entered, so it was never watched. Correct one of the "
            "ages, or remove the row.",
        )
        table.refuse(
            ~exact & (lower > 0) & (lower < entry) & (entry < upper),
            "entry",
            lambda row: (
                f"entry {entry[row]:g} is after lower {lower[row]:g}, but a unit enters while it is "
                "working. Set lower to the entry age, or correct the entry."
            ),
        )
        labels = {role: table.text(role).to_numpy() for role in ("unit", "mode") if role in table}
        bounds = {"lower": np.maximum(lower, entry), "upper": upper, "entry": entry}
        return pd.DataFrame({**bounds, "count": table.counts(), **labels})

    @property
    def exact(self) -> Array:
        return self["lower"] == self["upper"]

    @property
    def failed(self) -> Array:
        return np.isfinite(self["upper"])

    @property
    def last_seen(self) -> Array:
        """The age at which each row was last observed."""
        return np.where(self.failed, self["upper"], self["lower"])

    @property
    def oldest(self) -> float:
        return float(self.last_seen[self["count"] > 0].max(initial=0))

    def totals(self) -> dict[str, int]:
        bounded, from_entry = self.failed & ~self.exact, self["lower"] == self["entry"]
        rows = {
            "units": slice(None),
            "failures": self.failed,
            "right_censored": ~self.failed,
            "left_censored": bounded & from_entry,
            "interval_censored": bounded & ~from_entry,
            "late_entries": self["entry"] > 0,
        }
        return {name: int(self["count"][chosen].sum()) for name, chosen in rows.items()}

    def __str__(self) -> str:
        totals = self.totals()
        kinds = [
            f"{n:,} {kind}-censored" for kind in ("left", "interval") if (n := totals[f"{kind}_censored"])
        ]
        failures = counted(totals["failures"], "failure") + (f" ({', '.join(kinds)})" if kinds else "")
        late = counted(totals["late_entries"], "late entry", "late entries")
        return (
            f"{counted(totals['units'], 'unit')}: {failures}, {totals['right_censored']:,} censored, {late}"
        )

    def merged(self) -> Self:
        informative = self.table[(self["count"] > 0) & (self.last_seen > self["entry"])]
        if informative.empty:
            raise InputError(
                f"{self.source}: no unit was watched for any time. Add units with an age above 0."
            )
        keys = ["lower", "upper", "entry", *["mode"] * ("mode" in self.table), *self.covariate_keys]
        return replace(self, table=informative.groupby(keys, as_index=False)["count"].sum())

    def rescaled(self, factors: Array) -> Self:
        """The records with every age of each row multiplied by its factor."""
        return replace(
            self, table=self.table.assign(**{key: self[key] * factors for key in ("lower", "upper", "entry")})
        )


def _bounds(table: Table) -> tuple[Array, Array]:
    table.require("lower", "the age at which a unit was last known to work")
    table.require("upper", "the age by which it had failed")
    for role in ("time", "failed", "censored"):
        if role in table:
            raise InputError(
                f"{table.source}: column '{table.columns[role]}' may contradict lower and upper. To use the "
                f"bounds alone, name them {table.remedy('lower', table.columns['lower'])}; a unit still "
                "running then needs an empty upper."
            )
    lower, upper = table.ages("lower", empty=np.nan), table.ages("upper", empty=np.inf, infinite=True)
    table.refuse(
        np.isnan(lower) & np.isinf(upper), "lower", "both bounds are empty. Enter one, or remove the row."
    )
    table.refuse(
        upper < lower, "upper", lambda row: f"{upper[row]:g} is below lower {lower[row]:g}. Swap them."
    )
    return np.nan_to_num(lower), upper


def _times(table: Table, events: Mapping[str, str]) -> tuple[Array, Array]:
    table.require("time", "the ages")
    time = table.ages("time")
    return time, np.where(failure_flags(table, events), time, np.inf)


def failure_flags(table: Table, events: Mapping[str, str]) -> Array:
    if "failed" in table and "censored" in table:
        raise InputError(
            f"{table.source}: both '{table.columns['failed']}' and '{table.columns['censored']}' say which "
            f"units failed. Choose one {table.remedy('failed', table.columns['failed'])}."
        )
    if "failed" not in table and "censored" not in table:
        if table.unused or "mode" in table:
            table.require("failed", "1 for a failure and 0 for a unit still running")
        table.notes.append("No column says which units failed, so all are taken to have failed.")
        return np.ones(len(table), dtype=bool)
    role = "failed" if "failed" in table else "censored"
    name, used = table.columns[role], set(table.text(role).str.lower())
    meanings = {word: yes == (role == "failed") for word, yes in _YES_NO.items()}
    if (
        name.casefold() in ("status", "state")
        and role not in table.named
        and used & set(meanings) - set(events)
    ):
        raise InputError(
            f"{table.source}, column '{name}': 1 could mean failed or working. If it means failed, say so "
            f"{table.remedy('failed', name)}; if it means working, {table.remedy('censored', name)}."
        )
    # F is "false" beside T, and "failed" otherwise. Under `censored` those would be opposites.
    letters = {"t": meanings["true"], "f": meanings["false"]} if "t" in used else {"s": False}
    if "t" not in used and ("s" in used or role == "failed"):
        letters["f"] = True
    for ours in events.values():
        if ours not in _STATES:
            raise InputError(unknown("state", ours, ["failed", "censored"]))
    meanings |= _STATES | letters | {word: _STATES[ours] for word, ours in events.items()}
    advice = (
        "Write 1 or 0, or 'failed' or 'running'; or map the word with --event WORD=failed or WORD=censored."
    )
    return table.words(role, meanings, advice).astype(bool)


def read_lifetimes(
    source: Source,
    *,
    covariates: Sequence[str] = (),
    time_unit: str | None = None,
    decimal: str | None = None,
    events: Mapping[str, str] | None = None,
    **columns: str,
) -> Lifetimes:
    """Read ages at failure from a CSV file or a DataFrame.

    Columns are found by their headers. Name one by its role where that fails, as in `time="hours"`. The roles
    are `time` with `failed` or `censored`, or else `lower` and `upper`; and `entry`, `count`, `unit`, `mode`.
    `decimal` is the decimal mark, and `events` maps your own words to "failed" or "censored".
    `covariates` names further columns to keep, such as a temperature or a site.
    """
    return Lifetimes.read(Table(source, decimal), columns, time_unit, events, covariates)
