"""The histories of machines with many parts, cut at each inspection."""

from dataclasses import dataclass, field

from bayesrel.records.histories import Event, Histories
from bayesrel.zoo.delay_time.periods import enters_late


@dataclass
class Interval:
    """From `start` to `end`, on the unit's clock, in the conditions of the `row` of the records.

    `clean` holds the time at which the machine was new, and then its inspections. `found` is None if no
    inspection closes the interval. `failures` has the time of each, and how many there were.
    """

    unit: str
    clean: list[float]
    end: float
    found: int | None = None
    failures: list[tuple[float, int]] = field(default_factory=list)
    dated: bool = True
    entry: float = 0.0
    row: int = 0

    @property
    def start(self) -> float:
        """The last of `clean` or, if later, the `entry` from which the machine was watched."""
        return max(self.clean[-1], self.entry)

    @property
    def failure_count(self) -> int:
        return sum(count for _, count in self.failures)


def cut(records: Histories, dated: bool | None, memory: int, late_entry: bool) -> list[Interval]:
    """Every unit's intervals in order, each with the last `memory` of its `clean` times.

    A unit's last interval is the one that it is in now, which may have no length. Unless `dated` says otherwise,
    a unit's failures are counts per interval if all lie at an inspection, a replacement or its end row.
    """
    records.refuse_windows("delay-time-system")
    intervals: list[Interval] = []
    faults: dict[int, str] = {}
    for unit, start, events in records.by_unit():
        visits: dict[float, list[Event]] = {}
        for event in events:
            visits.setdefault(event.time, []).append(event)
        closings = {event.time for event in events if event.word in ("pass", "defect", "replacement", "end")}
        late = late_entry and enters_late(start, events)
        inspected = late and any(event.word in ("pass", "defect") for event in visits[start])
        clean = [0.0 if late else start, *[start] * inspected]
        own = [Interval(unit, clean[-memory:], start, entry=start)]
        for time, visit in visits.items():
            interval, words = own[-1], {event.word for event in visit}
            faults |= {
                event.place: fault
                for event in visit
                if (fault := _fault(event, visit, time == start and not late))
            }
            interval.end = time
            if time == start:
                continue
            # A repair that answers no finding or failure of its own time is itself a breakdown.
            breakdown = "failure" if words & {"failure", "defect"} else "repair"
            if count := sum(event.number for event in visit if event.word == breakdown):
                interval.failures.append((time, count))
            if words & {"pass", "defect"}:
                interval.found = sum(event.number for event in visit if event.word == "defect")
            if "replacement" in words:
                own.append(Interval(unit, [time], time))
            elif interval.found is not None:
                own.append(Interval(unit, [*interval.clean, time][-memory:], time))
        inferred = any(time not in closings for interval in own for time, _ in interval.failures)
        for interval in own:
            interval.row = events[0].place
            # Several failures at once, at an inspection, can only be a count.
            lumped = any(count > 1 and time in closings for time, count in interval.failures)
            interval.dated = inferred and not lumped if dated is None else dated
        intervals += own
    records.refuse(faults)
    return intervals


def _fault(event: Event, visit: list[Event], new: bool) -> str | None:
    word, words = event.word, [other.word for other in visit if other.number or other.word != "defect"]
    if word in ("minor", "severe"):
        return (
            f"the delay-time-system model has one kind of finding. Map the word with --event {word}=defect."
        )
    if new and event.number and word in ("defect", "failure", "repair"):
        return f"a {word} at {event.time:g} is impossible, as the machine starts with no defects. Correct the time."
    if word == "pass" and "defect" in words:
        return f"the inspection at {event.time:g} both passed and found a defect. Keep one of the rows."
    if word == "service" and not any(other.word in ("pass", "defect") for other in visit):
        return "a service needs a pass or defect row at the same time, to say what it found."
    return None
