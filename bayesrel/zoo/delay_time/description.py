"""Notes for a delay-time model: its reference conditions, and what it assumes of a history that starts late."""

from typing import Any

from bayesrel.core.wording import counted
from bayesrel.inference.description import Describer
from bayesrel.records.histories import Histories
from bayesrel.zoo.delay_time.periods import enters_late
from bayesrel.zoo.delay_time.stages import InspectionModel


class InspectionDescriber(Describer):
    model: InspectionModel

    def notes(self) -> list[str]:
        return self.model._effects.notes("brings defects sooner")

    def assumptions(self, records: Any, of_state: bool = False) -> list[str]:
        if not isinstance(records, Histories):
            return super().assumptions(records, of_state)
        if not (late := [unit for unit, start, events in records.by_unit() if enters_late(start, events)]):
            return list(records.warnings)
        which = f"{counted(len(late), 'unit')}, such as '{late[0]}'"
        message = (
            f"Taken to have run from new to a start after time 0, with no renewal and no inspection: {which}. If a "
            "unit was new at its start, add a replacement row at the same time; if all were, set late_entry to false. "
            "If its past is unknown, begin its history at its first renewal."
            if self.model.late_entry
            else f"Taken to be as new at a start after time 0: {which}. If that is so, add a replacement row at the "
            "same time. If not, set late_entry to true, or begin the history at the first renewal."
        )
        return [*records.warnings, message]
