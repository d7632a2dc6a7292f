"""What happened to each unit, and when: inspections, findings, failures and work done."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesrel.errors import InputError, unknown
from bayesrel.records import vocabulary
from bayesrel.records.base import Records
from bayesrel.records.table import Source, Table
from bayesrel.words import counted

FINDINGS = ("defect", "minor", "severe")
READINGS = ("pass", *FINDINGS)
EVENTS = (*READINGS, "failure", "repair", "service", "replacement", "start", "end")
PARTS = "If these are parts of a unit that runs on, they are repairs: map the word with --event replacement=repair."
_COUNTED = (*FINDINGS, "failure", "repair")
_TOTALS: dict[str, tuple[str, ...]] = {
    "defect": ("defects", "defect found", "defects found"),
    "minor": ("minor_findings", "minor finding"),
    "severe": ("severe_findings", "severe finding"),
    "failure": ("failures", "failure"),
    "repair": ("repairs", "repair"),
    "service": ("services", "service"),
    "replacement": ("replacements", "replacement"),
}


class Event(NamedTuple):
    """A row of a history. `place` is its position in the table."""

    place: int
    time: float
    word: str
    number: int


class Histories(Records):
    """Each row is an event on a unit's own clock, which runs on through renewals.

    A unit is watched from its `start` row or else from time 0, and up to its last row.
    """

    kind = "histories"
    roles = ("unit", "time", "event", "count")
    time_roles = ("time",)
    needs = "columns unit, time and event; optionally count"

    @classmethod
    def recognises(cls, table: Table, columns: Mapping[str, str]) -> bool:
        return "event" in columns or bool(vocabulary.candidates("event", table.frame))

    @classmethod
    def _standardise(cls, table: Table, events: Mapping[str, str]) -> pd.DataFrame:
        table.require("time", "the time of each event")
        table.require("event", "what happened")
        units = table.units()
        for ours in events.values():
            if ours not in EVENTS:
                raise InputError(unknown("event", ours, EVENTS))
        advice = f"Write one of {', '.join(EVENTS)}; or map the word with --event WORD=EVENT."
        words = table.words("event", {word: word for word in EVENTS} | dict(events), advice)
        times, counts = table.ages("time"), table.counts(empty=1)
        if "count" in table:
            table.refuse(
                (counts > 1) & ~np.isin(words.astype(str), _COUNTED),
                "count",
                lambda row: (
                    f"a {words[row]} row cannot stand for {counts[row]} events. Give each a row of its own."
                    + f" {PARTS}" * (words[row] == "replacement")
                ),
            )
        frame = pd.DataFrame({"unit": units, "time": times, "event": words, "count": counts})
        _check_order(table, frame)
        if unended := frame["unit"].nunique() - np.count_nonzero(words == "end"):
            table.notes.append(
                f"With no end row, and so watched up to the last event: {counted(unended, 'unit')}."
            )
        return frame.assign(row=table.frame.index.astype(str))

    @classmethod
    def simulated(cls, rows: list[tuple[str, float, str, int]], time_unit: str | None) -> "Histories":
        """Histories from rows of unit, time, event and count that are known to be sound."""
        frame = pd.DataFrame(rows, columns=["unit", "time", "event", "count"])
        return cls(frame.assign(row=(frame.index + 2).astype(str)), time_unit, "simulated records")

    def by_unit(self) -> Iterator[tuple[str, float, list[Event]]]:
        """Each unit, the time from which it was watched, and its events in order."""
        events = list(
            map(Event, range(len(self)), *(self[key].tolist() for key in ("time", "event", "count")))
        )
        for unit, places in self.table.groupby("unit", sort=False).indices.items():
            first = events[places[0]]
            yield unit, first.time if first.word == "start" else 0.0, [events[place] for place in places]

    def cautions(self) -> list[str]:
        """A warning about the units whose records begin after time 0, unless with a replacement."""
        late = [
            unit
            for unit, start, events in self.by_unit()
            if start > 0 and not any(event.word == "replacement" and event.time == start for event in events)
        ]
        if not late:
            return []
        return [
            f"Taken to be as new at a start after time 0: {counted(len(late), 'unit')}, such as '{late[0]}'. If that "
            "is so, add a replacement row at the same time. If not, begin the history at the first renewal."
        ]

    @property
    def has_findings(self) -> bool:
        return bool(np.isin(self["event"], FINDINGS).any())

    @property
    def oldest(self) -> float:
        return max(events[-1].time - start for _, start, events in self.by_unit())

    def totals(self) -> dict[str, int]:
        table = self.table
        sums = table.groupby("event")["count"].sum()
        inspections = len(table[table["event"].isin(READINGS)].drop_duplicates(["unit", "time"]))
        events = {key: int(sums.get(word, 0)) for word, (key, *_) in _TOTALS.items()}
        return {"units": table["unit"].nunique(), "inspections": inspections, **events}

    def __str__(self) -> str:
        totals = self.totals()
        events = [
            counted(totals[key], *nouns)
            for key, *nouns in _TOTALS.values()
            if totals[key] or (key == "failures" and not totals["repairs"])
        ]
        inspections = [counted(totals["inspections"], "inspection")] * bool(
            totals["inspections"] or not totals["repairs"]
        )
        return f"{counted(totals['units'], 'unit')}: {', '.join([*inspections, *events])}"


def _check_order(table: Table, frame: pd.DataFrame) -> None:
    units = frame.groupby("unit", sort=False)
    before, previous = units["time"].shift().to_numpy(), units["event"].shift()
    ended = frame["time"].where(frame["event"] == "end").groupby(frame["unit"]).transform("min")
    table.refuse(
        (frame["time"] > ended).to_numpy()
        | (frame["event"].eq("end") & frame.duplicated(["unit", "event"])).to_numpy(),
        "event",
        lambda row: f"this comes after the unit's end at {ended[row]:g}. Remove it, or move the end.",
    )
    table.refuse(
        (frame["time"] < before).to_numpy(),
        "time",
        lambda row: (
            f"{frame['time'][row]:g} is out of order, after {before[row]:g}. Put each unit's rows in order of time, "
            "on a clock that runs on through renewals."
        ),
    )
    table.refuse(
        (frame["event"].eq("start") & previous.notna()).to_numpy(),
        "event",
        "start must be the unit's first row. For a new part, write replacement.",
    )


def read_histories(
    source: Source,
    *,
    covariates: Sequence[str] = (),
    time_unit: str | None = None,
    decimal: str | None = None,
    events: Mapping[str, str] | None = None,
    **columns: str,
) -> Histories:
    """Read inspection and repair histories from a CSV file or a DataFrame.

    The roles of the columns are `unit`, `time`, `event` and `count`. An event is one of pass, defect, minor,
    severe, failure, repair, service, replacement, start and end; `events` maps your own words to these.
    `covariates` names further columns to keep, such as a group.
    """
    return Histories.read(Table(source, decimal), columns, time_unit, events, covariates)
