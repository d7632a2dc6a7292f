"""The histories of single components, cut at each renewal and service."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from bayesrel.records.histories import Event, Histories
from bayesrel.records.readers.logs import FINDINGS, READINGS

_CHANGED = (
    "a covariate, group or exposure may change only after a renewal. Give every row of a cycle the same value, "
    "such as its mean, up to and including the row that ends it."
)


def enters_late(start: float, events: list[Event]) -> bool:
    """Whether a history begins at an age above 0, with no replacement then."""
    return start > 0 and not any(event.word == "replacement" and event.time == start for event in events)


@dataclass
class Period:
    """The time between renewals or services. It opens at `start` on the unit's clock, `since` after a renewal.

    `readings` and `length` are timed from its opening. It ends in a failure, or else with the unit working.
    It was watched from `entry` on, in the conditions of the `row` of the records.
    """

    unit: str
    cycle: int
    start: float
    since: float = 0.0
    readings: list[tuple[float, str]] = field(default_factory=list)
    length: float = 0.0
    failed: bool = False
    entry: float = 0.0
    row: int = 0

    @property
    def watched(self) -> float:
        return self.length - self.entry

    @property
    def dates(self) -> list[float]:
        """The times of the inspections after the entry."""
        return [time for time, _ in self.readings if time > self.entry]

    def at_entry(self) -> "Period":
        """What was known as the watch began, on which the likelihood is conditional."""
        return self.until(self.entry, [reading for reading in self.readings if reading[0] <= self.entry])

    @property
    def found(self) -> bool:
        return any(word != "pass" for _, word in self.readings)

    def until(self, length: float, readings: list[tuple[float, str]]) -> "Period":
        """The period of a unit that is working at `length`, after these readings."""
        return replace(self, length=length, readings=readings, failed=False)


@dataclass(frozen=True)
class Rules:
    """How a model reads a history.

    `findings` run from the mildest to the worst. The worst renews the unit, and any other brings a service.
    With `monitored`, the mildest brings nothing by itself. `sure` inspections miss nothing, and only a
    `sudden` failure comes with no warning.
    """

    model: str
    findings: tuple[str, ...]
    monitored: bool
    sure: bool
    sudden: bool = False
    late_entry: bool = True

    def cut(self, records: Histories, alike: Sequence[int] = ()) -> list[Period]:
        """Every unit's periods in order. Its last is the one that it is in now, which may have no length.

        `alike` has, for each row, the first with the same conditions. A row describes the time that leads up to it.
        """
        records.refuse_windows(self.model)
        periods: list[Period] = []
        faults = {}
        for unit, start, events in records.by_unit():
            entry = start if self.late_entry and enters_late(start, events) else 0.0
            periods.append(Period(unit, len(periods), start - entry, entry=entry))
            for event in events:
                period, row = periods[-1], alike[event.place] if alike else 0
                if row != period.row and (period.length or period.since):
                    faults[event.place] = _CHANGED
                period.length, period.row = event.time - period.start, row
                if fault := self._fault(period, event):
                    faults[event.place] = fault
                else:
                    self._apply(periods, event)
        records.refuse(faults)
        return periods

    def _apply(self, periods: list[Period], event: Event) -> None:
        period, word = periods[-1], event.word
        if word in READINGS and period.length:
            period.readings.append((period.length, word))
        period.failed = word == "failure"
        acts = word in self.findings[self.monitored :]
        if word in ("failure", "replacement") or (acts and word == self.findings[-1]):
            periods.append(Period(period.unit, len(periods), event.time, row=period.row))
        elif acts or (word == "service" and period.length):
            since = period.since + period.length
            periods.append(Period(period.unit, period.cycle, event.time, since, row=period.row))

    def _fault(self, period: Period, event: Event) -> str | None:
        word, at = event.word, f"at {event.time:g}"
        just_read = bool(period.readings) and period.readings[-1][0] == period.length
        if word in FINDINGS and word not in self.findings:
            return (
                f"the {self.model} model knows the findings {' and '.join(self.findings)}, not {word}. Use another "
                f"model, or map the word with --event {word}={self.findings[0]}."
            )
        if word in (*FINDINGS, "failure") and event.number != 1:
            return f"one component has one {word} at a time, not {event.number}. For a machine, use delay-time-system."
        if word in (*FINDINGS, "failure") and not period.length:
            return (
                f"a {word} {at} is impossible, as the unit was new or just serviced then. Remove the row if it is a "
                "repeat; or correct the time; or put it before the work that it led to."
            )
        if period.length and (word == "repair" or (word == "service" and len(self.findings) == 1)):
            return (
                f"the {self.model} model has no {word}, except at the time of the finding or failure that it answers. "
                f"Say what it was, with --event {word}=replacement or --event {word}=failure."
            )
        if word in READINGS and just_read:
            return f"there are two inspections {at}. Keep one."
        if word == "pass" and self.sure and period.found:
            return (
                f"a pass {at} cannot follow a finding when inspections miss nothing. Add a row for the work that "
                "was done in between, or correct the reading."
            )
        unwarned = self.sure and not self.sudden and not (period.found and len(self.findings) == 1)
        if word == "failure" and just_read and unwarned:
            return f"a failure {at} leaves no time for a warning after the inspection then. Give it its exact time."
        return None
