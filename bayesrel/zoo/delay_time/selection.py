"""How models of inspections are scored against each other, and which of them `Auto` tries."""

from bayesrel.inference.selection.auto import Shortlist, shortlist
from bayesrel.inference.selection.validation import CrossValidator, LeftOut
from bayesrel.records.base import Records
from bayesrel.records.counts import Counts
from bayesrel.records.histories import Histories
from bayesrel.zoo.delay_time.models.delay_time_system import DelayTimeSystem


class MachineValidator(CrossValidator):
    model: DelayTimeSystem

    def left_out(self, records: Histories | Counts) -> LeftOut:
        lumped = isinstance(records, Histories) and any(
            p.failures and not p.dated for p in self.model._cut(records)
        )
        left_out = super().left_out(records)
        return left_out._replace(target="failures as counts, without their dates") if lumped else left_out


@shortlist
def _for_findings(records: Records) -> Shortlist:
    if not (isinstance(records, Histories) and records.has_findings):
        return
    several = records.totals()["units"] > 2
    if not records.totals()["defects"]:
        yield "three-stage", {}
    elif records["count"].max() > 1:
        yield from (("delay-time-system", options) for options in [{}, *[{"pooled": True}] * several])
    else:
        yield from (("delay-time", {}), ("delay-time", {"sudden": True}))
        yield "delay-time-system", {"pooled": several}
