"""Classes that are failure codes. Each is a part of the same assets, and all share their planned work."""

import contextlib
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesrel.core.errors import InputError
from bayesrel.core.wording import counted, label, some
from bayesrel.inference.model import Model
from bayesrel.maths import Array
from bayesrel.records.histories import Histories
from bayesrel.records.lifetimes import Lifetimes
from bayesrel.records.planned_work import planned_work
from bayesrel.records.readers import log_lifetimes, logs
from bayesrel.tables import vocabulary
from bayesrel.tables.column import Column, normalised
from bayesrel.tables.questions import Remedy
from bayesrel.tables.table import ANY_WORD, Table

UNCODED = "(no code)"
"""The class of the failures that have no code."""
_NO_CODE = ("", "na", "n/a", "none", "null", "nan", "-", "--", "?")
_PLANNED_CODE = re.compile(r"p?pm\d*|(overhaul|prevent|planned|scheduled|routine|servic|inspect).*")
_OF_CAUSES = re.compile(r"code|.*\b(mode|cause|failure|fault|damage|problem)\b.*")
_OF_PARTS = re.compile(r".*\b(part|component)\b.*")
_FAULTS = ("failure", "repair", *logs.FINDINGS)
_OF_THE_ASSET = ("installed", "start", "end", "ignore")
_EVENT = "event of the code"
"""The header of a column of events, for a log that has none."""


class Codes(NamedTuple):
    """A log that is split by the `header` of its codes. `roles` gives the header of each of its other columns.

    `rows` has the `unit`, `time`, `event` and `code` of every row of its selection, and whether that was `kept`. The
    code is empty where the row is of the whole asset.

    If the overhauls come at one `overhaul_age` after a failure of any code, the site counts each failure as a renewal
    of the whole asset, and so do we.
    """

    header: str
    roles: dict[str, str]
    rows: pd.DataFrame
    overhaul_age: float | None = None

    def positions(self) -> dict[str, Array]:
        """Those of each code's own rows."""
        codes = self.rows["code"]
        return {code: np.flatnonzero(codes == code) for code in codes[self.rows["kept"]].unique() if code}

    def table_of(self, code: str, table: Table, spent: list[str], bills: Sequence[str]) -> Table:
        """The log as one `code` sees it. Another code's row is no failure, and its `bills` are not this one's."""
        rows = self.rows
        is_other = ~rows["code"].isin([code, ""])
        needed = ~is_other | self._shows_service(is_other)
        part = table.part(np.flatnonzero(needed), spent)
        part.options = part.options.with_options(columns=_without_mode(table))
        # An asset outlives the failure of a part, even if this code has no later row to show it.
        part.usual = {**part.usual, "after_failure": "renewed"}
        part.silent_units += sorted(set(rows["unit"][rows["kept"]]) - set(rows["unit"][needed]))
        shown = needed & rows["kept"]
        renews = rows["event"].eq("failure") & (self.overhaul_age is not None)
        events = np.where(renews[shown], "replacement", "pass")
        if is_other[shown].any():
            self._recast(part, is_other[shown].to_numpy(), events, bills)
        return part

    def _shows_service(self, is_other: pd.Series) -> pd.Series:
        """Where the log is of inspections, another part's breakdown must not count as one."""
        rows = self.rows
        telling = is_other & rows["kept"]
        if rows["event"].isin(logs.FINDINGS).any():
            telling &= rows["event"].isin(logs.READINGS)
        own_first = pd.concat([rows[~is_other & rows["kept"]], rows[telling]])
        repeats = own_first.duplicated(["unit", "time"]).reindex(rows.index, fill_value=False)
        return telling & ~repeats

    def _recast(self, part: Table, others: Array, events: Array, bills: Sequence[str]) -> None:
        def overwrite(header: str, cells: Array) -> None:
            part.put(header, np.where(others, cells, part.frame[header].to_numpy(dtype=object)))

        header = self.roles.get("event", _EVENT)
        if "event" not in self.roles:
            part.put(header, ANY_WORD)
        overwrite(header, events)
        part.options = part.options.with_options(columns={**part.options.columns, "event": header})
        if "count" in self.roles:
            overwrite(self.roles["count"], 1)
        for name in filter(part.has, bills):
            if self._varies_by_row(part, part.header(name)):
                overwrite(part.header(name), None)
        read_as = (
            "a pass" if self.overhaul_age is None else "a replacement if it is a failure, and else as a pass"
        )
        part.notes.append(f"A row of another code is read as {read_as}.")

    def _varies_by_row(self, part: Table, header: str) -> bool:
        """A cost that never changes within a unit is the unit's own, and no bill."""
        return bool(part.frame.groupby(self.roles["unit"])[header].nunique(dropna=False).max() > 1)

    def assumptions(self) -> list[str]:
        """What the user should know of the split."""
        rows = self.rows[self.rows["kept"]]
        renewal = "A failure renews only its own part."
        if self.overhaul_age is not None:
            renewal = (
                "The overhauls on record come one interval after a failure of any code, so each failure is taken to "
                "renew the whole asset, and that interval to be today's."
            )
        messages = [
            f"Column '{self.header}' was taken to name failure modes. Each of the "
            f"{counted(rows['unit'].nunique(), 'asset')} is at risk of every one. {renewal}"
        ]
        if jobs := (rows["code"].eq("") & rows["event"].isin(["replacement", "service"])).sum():
            messages.append(
                f"Planned work with no failure code counts for every part of its asset: {counted(jobs, 'row')}. Each "
                "class is charged the whole of its cost here, so their intervals and savings do not add up to a plan "
                "for the asset. `bayesrel review` judges them together."
            )
        if failures := rows["code"].eq(UNCODED).sum():
            messages.append(
                f"With no code, and so in the class {UNCODED}: {counted(failures, 'failure')}. If they belong to "
                "other classes, the lives of those look too long."
            )
        return messages


def codes_in(table: Table, by: str, model: Model, warnings: list[str]) -> Codes | None:
    """The split of a log whose column `by` names failure modes. If it may, but was not so taken, `warnings` say so."""
    header = table.header(by)
    is_named = table.options.columns.get("mode", "").casefold() == header.casefold()
    words = vocabulary.words(header)
    roles = _roles_of_log(table, header, model)
    if roles is None:
        if words != "code" and _OF_CAUSES.fullmatch(words):
            warnings.append(
                f"Column '{header}' looks like the cause of each failure. A class has only its own rows, and not the "
                "time that the other units ran, so its life looks too short. Fit them all with --model competing-modes."
            )
        return None
    rows = _rows(table, header, roles)
    kept = rows[rows["kept"]]
    shared = _in_several_classes(kept)
    looks_coded = bool(_OF_CAUSES.fullmatch(words) or _OF_PARTS.fullmatch(words))
    if is_named or (looks_coded and shared) or _has_uncoded_work_between_codes(kept):
        rows["code"] = _codes(rows)
        codes = Codes(header, roles, rows, _overhaul_age(table, header, rows) if "event" in roles else None)
        if not codes.positions():
            raise table.error(f"no row has a code in column '{header}'. Split by another column.")
        warnings += codes.assumptions()
        return codes
    if shared:
        warnings.append(
            f"In more than one class of column '{header}': {counted(len(shared), 'asset')} ({some(shared, 5)}). Each "
            "class takes its own rows as the whole record of an asset of its own. If the column names failure modes, "
            f"say so {Remedy.column('mode', header)}."
        )
    return None


def _overhaul_age(table: Table, header: str, rows: pd.DataFrame) -> float | None:
    """The interval of the work that has no code, if a failure of any code starts its count again."""
    of_parts = rows["code"].ne("") & rows["event"].eq("replacement")
    if rows["event"].isin(logs.FINDINGS).any() or not rows["event"][~of_parts].eq("replacement").any():
        return None
    whole = table.part(np.flatnonzero(~of_parts), [header])
    whole.options = whole.options.with_options(
        columns=_without_mode(table), after_failure=None, drop_bad_rows=True
    )
    try:
        practice = planned_work(Histories.read(whole), "replacement").practice
    except InputError:
        return None
    return practice.interval if practice.by_age and practice.regular and practice.share == 1 else None


def _without_mode(table: Table) -> dict[str, str]:
    return {role: header for role, header in table.options.columns.items() if role != "mode"}


def _roles_of_log(table: Table, header: str, model: Model) -> dict[str, str] | None:
    """The header of each role, if the `model` reads the table as a log of events on named units."""
    probe = table.part(np.arange(len(table.selection.rows)), [header])
    probe.options = probe.options.with_options(columns=_without_mode(table))
    kinds = getattr(model, "reads", ())
    if probe.options.wide or not {Lifetimes, Histories} & set(kinds):
        return None
    # A table that cannot be read is refused later, class by class.
    with contextlib.suppress(InputError):
        kind = Lifetimes if Lifetimes in kinds else Histories
        probe = kind._with_roles(probe, {}, last_resort=True)
        is_log = log_lifetimes.recognises(probe) and ("event" in probe or ANY_WORD in probe.options.events)
        if is_log and "unit" in probe and probe.has_any("date", "time"):
            return probe.columns
    return None


def _rows(table: Table, header: str, roles: dict[str, str]) -> pd.DataFrame:
    """The rows of the selection, each with its `name` in the column of classes."""

    def cells(name: str) -> Column:
        return Column(name, table.selection.rows[name])

    known = logs.known_words(roles.get("event", ""), table.options.events)
    other = known.get(ANY_WORD, "")
    rows = pd.DataFrame({"name": cells(header).mapped(label), "kept": table.selection.kept, "event": other})
    if "event" in roles:
        rows["event"] = cells(roles["event"]).mapped(lambda word: known.get(normalised(word), other))
    rows["unit"] = cells(roles["unit"]).mapped(label)
    rows["time"] = cells(roles.get("date") or roles["time"]).mapped(str)
    rows["uncoded"] = rows["name"].str.casefold().isin(_NO_CODE) | _has_code_of_planned_work(rows)
    return rows


def _has_code_of_planned_work(rows: pd.DataFrame) -> pd.Series:
    """A code such as PM, which no failure has."""
    of_faults = set(rows["name"][rows["event"].isin(_FAULTS)])
    others = set(rows["name"]) - of_faults
    return rows["name"].isin([name for name in others if _PLANNED_CODE.fullmatch(name.casefold())])


def _in_several_classes(rows: pd.DataFrame) -> list[str]:
    counts = rows.groupby("unit", sort=False)["name"].nunique()
    return counts.index[counts > 1].tolist()


def _has_uncoded_work_between_codes(rows: pd.DataFrame) -> bool:
    """Whatever its header, a column is of codes if assets have several, and the rows with none are planned work."""
    uncoded = rows[rows["uncoded"]]
    is_planned = ~uncoded["event"].isin(_FAULTS)
    coded = rows[~rows["uncoded"]]
    mostly_faults = coded["event"].isin(_FAULTS).mean() > 0.5
    return bool(is_planned.mean() > 0.9 and mostly_faults and _in_several_classes(coded))


def _codes(rows: pd.DataFrame) -> pd.Series:
    codes = rows["name"].mask(rows["uncoded"] | rows["event"].isin(_OF_THE_ASSET), "")
    return codes.mask(rows["uncoded"] & rows["event"].isin(_FAULTS), UNCODED)
