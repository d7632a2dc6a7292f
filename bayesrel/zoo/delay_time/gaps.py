"""The findings and failures in each gap between inspections, for the test that they grow with it."""

import itertools
from typing import Any

import numpy as np
import pandas as pd

from bayesrel.inference.checks.gaps import GapCounter, GapCounts
from bayesrel.maths import Array
from bayesrel.records.histories import Histories
from bayesrel.records.readers.logs import READINGS
from bayesrel.zoo.delay_time.checking import DRAWS, MOST_PIECES, ComponentChecker, Exposure, MachineChecker
from bayesrel.zoo.delay_time.component import ComponentModel
from bayesrel.zoo.delay_time.models.delay_time_system import DelayTimeSystem


class ComponentGapCounter(GapCounter):
    model: ComponentModel

    def counts(self, estimate: Any) -> list[GapCounts]:
        """A defect that is known and only monitored does not count, since it was there before the gap."""
        few = estimate.thinned(DRAWS)
        records = estimate.own_records()
        checker = ComponentChecker(self.model)
        *findings, failures = checker.exposures(few, records, MOST_PIECES)
        if not findings:
            return []
        opened, _, words = checker.gaps(records, MOST_PIECES)
        inspected = list(itertools.compress(opened, np.isin(words, READINGS)))
        gaps = findings[0].lag
        usual_gap = float(np.median(gaps))
        alike = [period.until(period.length + usual_gap, period.readings) for period in inspected]
        flat = self.model._findings(self.model._effects.by_row(few.draws, records), alike)
        rows = np.array([not period.found for period in inspected])
        expected = np.sum([kind.means.mean(axis=1) for kind in findings], axis=0)[rows]
        found = GapCounts(
            "findings",
            unit=findings[0].unit[rows],
            gap=gaps[rows],
            seen=np.sum([kind.seen for kind in findings], axis=0)[rows],
            expected=expected,
            flat=np.sum([means.mean(axis=1) for means in flat.values()], axis=0)[rows],
            shown=expected,
            single=True,
        )
        after_a_pass = np.array([bool(period.readings) and not period.found for period in opened])
        return [found, _dated(failures, failures.means, after_a_pass[failures.gap])]


class MachineGapCounter(GapCounter):
    model: DelayTimeSystem

    def counts(self, estimate: Any) -> list[GapCounts]:
        few = estimate.thinned(DRAWS)
        records = estimate.own_records()
        if not isinstance(records, Histories):
            return []
        checker = MachineChecker(self.model)
        parts = checker.gaps(records)
        inspected = [part for part in parts if part.found is not None]
        if not inspected:
            return []
        findings, failures = checker.exposures(few, records)
        at_own_rates = checker.exposures(few, records, np.random.default_rng(0))
        usual_gap = float(np.median(findings.lag))
        process = checker.process(few, records, [part.row for part in inspected])
        flat = process.rate * process.at_lags(
            0, [[(part.clean, part.start + usual_gap, 1)] for part in inspected]
        )
        found = GapCounts(
            "findings",
            unit=findings.unit,
            gap=findings.lag,
            seen=findings.seen,
            expected=findings.means.mean(axis=1),
            flat=flat.mean(axis=1),
            shown=at_own_rates[0].means.mean(axis=1),
        )
        inspections = {(part.unit, part.end) for part in inspected}
        after_an_inspection = np.array([(part.unit, part.start) in inspections for part in parts])[
            failures.gap
        ]
        dated = np.array([part.dated for part in parts])[failures.gap]
        shown = at_own_rates[1].means
        return [
            found,
            _dated(failures, shown, after_an_inspection & dated),
            _failures("counted failures", failures, failures.length, shown, after_an_inspection & ~dated),
        ]


def _dated(failures: Exposure, shown: Array, rows: Array) -> GapCounts:
    """The pieces that begin equally long after an inspection share one time, whenever a failure ended each."""
    usual_lengths = pd.Series(failures.length).groupby(failures.lag).transform("mean").to_numpy()
    return _failures("dated failures", failures, failures.lag + usual_lengths / 2, shown, rows)


def _failures(kind: Any, failures: Exposure, gaps: Array, shown: Array, rows: Array) -> GapCounts:
    """Only the `rows` after an inspection count: from new, failures grow with time even if inspections do nothing."""
    return GapCounts(
        kind,
        unit=failures.unit[rows],
        gap=gaps[rows],
        seen=failures.seen[rows],
        expected=failures.means[rows].mean(axis=1),
        flat=failures.length[rows],
        shown=shown[rows].mean(axis=1),
        opens=failures.lag[rows],
    )
