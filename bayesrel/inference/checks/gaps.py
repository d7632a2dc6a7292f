"""The test of what an inspection plan rests on: that findings and failures grow with the gap since the last inspection.

The check of a fit cannot stand in for it. A model can explain findings that ignore the gap by poor detection, pass its
check, and still credit each finding with a failure prevented. So the growth is also held against a fixed mark.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from bayesrel.core import doubts, progress
from bayesrel.core.pieces import Piece
from bayesrel.core.wording import counted, duration, number
from bayesrel.inference.checks.growth import Growth
from bayesrel.inference.estimate import Estimate
from bayesrel.inference.model import Model
from bayesrel.maths import Array

_CLEAR_POWER = 0.5
"""Findings clearly grow if they double when the gap is four times as long."""
_LEAST_SHORTFALL = 0.2
"""A power that is nearer than this to the model's does not matter."""
_LIKELY = 1.645
_CLEAR = 2.0
_SURE = 2.5
_LEAST_SPREAD = 0.1
"""Gaps are about equal if the sd of their logs is less."""
_FEWEST_EVENTS = 5
_ADVICE = (
    "So a shorter interval may prevent less than the plan claims. See whether defects stay in place after an "
    "inspection, or visits were called by trouble, and try a new interval on a few units first."
)


@dataclass(frozen=True, eq=False)
class GapCounts:
    """Events of one `kind`, with a row for each gap: its `unit`, its length `gap`, and the count that was `seen`.

    Dated failures have a row for each part of a gap, and `gap` is then the usual time from the inspection to that
    part, which `opens` so long after it. The whole gap will not do, as a failure may have cut it short.

    `expected` is the fit's mean count, given the history before the gap. `flat` is in proportion to the mean were
    findings, or the rate of failures, to ignore the gap. `shown` is `expected` at each unit's own rate, if the model
    has those. With `single`, a row holds one event at most.
    """

    kind: Literal["findings", "counted failures", "dated failures"]
    unit: Array
    gap: Array
    seen: Array
    expected: Array
    flat: Array
    shown: Array
    single: bool = False
    opens: Array = None

    @property
    def gaps_differ(self) -> bool:
        return len(self.gap) > 1 and bool(np.std(np.log(self.gap)) >= _LEAST_SPREAD)

    @property
    def testable(self) -> bool:
        return self.gaps_differ and self.seen.sum() >= _FEWEST_EVENTS

    @cached_property
    def growth(self) -> Growth:
        return self._growth_over(self.flat)

    @property
    def grows(self) -> bool:
        return self.testable and self.growth.score(0) > _CLEAR

    def hardly_grows(self, standard_errors: float) -> bool:
        """Whether the growth is under half of a clear one, and so many `standard_errors` short of it."""
        if not self.testable or self.growth.power >= _CLEAR_POWER / 2:
            return False
        return self.growth.score(_CLEAR_POWER) < -standard_errors

    @property
    def falls_short_of_the_model(self) -> bool:
        """Whether under half of the growth that the model expects is there."""
        excess = self._growth_over(self.expected)
        shortfall = -excess.power
        return shortfall > max(self.growth.power, _LEAST_SHORTFALL) and excess.score(0) < -_SURE

    def _growth_over(self, offsets: Array) -> Growth:
        # An event that the model all but rules out must not decide the test alone.
        floored = np.maximum(np.nan_to_num(offsets), 1e-6 * np.nanmean(offsets))
        return Growth(self.unit, self.gap, self.seen.astype(float), floored, self.single)


class GapCounter(Piece):
    """The piece that counts the findings and failures of each gap. By default a model has no inspections to count."""

    module = "gaps"
    model: Model

    def counts(self, estimate: Any) -> list[GapCounts]:
        """The events in the records of `estimate`, the findings first; or nothing, if those hold no gaps."""
        return []


@np.errstate(all="ignore")
def gap_warnings(estimate: Estimate) -> list[str]:
    """A warning if the records deny the growth, or cannot show it. The weightiest model of an average speaks for it."""
    lead = next((member for member, _ in estimate.members.values()), estimate)
    if lead.records is None:
        return []
    try:
        with progress.task("Testing the gaps between inspections"):
            all_counts = GapCounter.of(lead.model).counts(lead)
            return _verdict(all_counts, estimate.time_unit) if all_counts else []
    except (ArithmeticError, LookupError, ValueError) as error:
        # The plan stands without this test, but must not pass for one that had it.
        return [f"The test that findings grow with the gap could not be worked out ({error!r:.200})."]


def _verdict(all_counts: list[GapCounts], time_unit: str | None) -> list[str]:
    findings = all_counts[0]
    tested = [counts for counts in all_counts if counts.testable]
    failures_grow = any(counts.grows for counts in tested if counts is not findings)
    denying = [counts for counts in tested if counts.falls_short_of_the_model]
    # After a short delay, findings level off although inspections work. The failures then show that they do.
    if findings not in denying and findings.hardly_grows(_LIKELY) and not failures_grow:
        denying.insert(0, findings)
    if denying:
        figures = [_figures(counts, time_unit) for counts in denying]
        return [" ".join([doubts.NO_GROWTH, *figures, _ADVICE])]
    if len(findings.gap) > 1 and not findings.gaps_differ:
        usual = duration(float(np.median(findings.gap)), time_unit)
        return [
            f"The gaps between inspections were all about {usual}, so the records cannot test whether findings grow "
            "with the gap. What another interval would do rests on the model."
        ]
    if findings.hardly_grows(_SURE):
        return [
            f"Findings hardly grow with the gap since the last inspection. {_figures(findings, time_unit)} Failures do "
            "grow with it, which suits a short delay or poor detection. See that this is so."
        ]
    if failures_grow or findings.grows:
        return []
    return [
        "The records are too few, or their gaps too alike, to show that findings and failures grow with the gap "
        "since the last inspection. What inspections prevent rests on the model."
    ]


def _figures(counts: GapCounts, time_unit: str | None) -> str:
    """What came and what the model expects, in the shortest and the longest third of the gaps."""
    distinct = np.unique(counts.gap)
    thirds = np.quantile(counts.gap, [1 / 3, 2 / 3], method="inverted_cdf")
    short_edge = min(thirds[0], distinct[-2])
    long_edge = distinct[distinct > thirds[1]].min(initial=distinct[-1])
    short = counts.gap <= short_edge
    long = counts.gap >= long_edge
    if counts.kind == "dated failures":
        early = duration(float(counts.opens[~short].min()), time_unit)
        late = duration(float(counts.opens[long].min()), time_unit)
        return (
            f"Within {early} of an inspection {_contrast(counts, short)}; over {late} after one "
            f"{_contrast(counts, long)}."
        )
    return (
        f"After {counted(short.sum(), 'gap')} of up to {duration(short_edge, time_unit)} {_contrast(counts, short)}; "
        f"after {counted(long.sum(), 'gap')} of {duration(long_edge, time_unit)} or more {_contrast(counts, long)}."
    )


def _contrast(counts: GapCounts, rows: Array) -> str:
    expected = float(np.nansum(counts.shown[rows]))
    written = f"{expected:,.0f}" if expected >= 10 else number(expected, 2)
    noun = counts.kind.split()[-1]
    return f"the model expects {written} {noun}, and {counts.seen[rows].sum():,.0f} came"
