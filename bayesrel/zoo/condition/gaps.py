"""The worse grades that each gap between inspections brought, for the test that they grow with it."""

from typing import Any

import numpy as np

from bayesrel.inference.checks.gaps import GapCounter, GapCounts
from bayesrel.maths import Array
from bayesrel.zoo.condition.models.condition import Condition
from bayesrel.zoo.condition.process import Graded
from bayesrel.zoo.condition.visits import DATED_FAILURE, Visits, first_weights, forward

_DRAWS = 20
_MOST_STEPS = 20_000


class GradeGapCounter(GapCounter):
    model: Condition

    def counts(self, estimate: Any) -> list[GapCounts]:
        """Of very many rows, some units stand for all."""
        few = estimate.thinned(_DRAWS)
        records = estimate.own_records()
        visits = self.model._visits(records)
        first = first_weights(visits, self.model._scale)
        visits = visits.take(visits.unit % (len(records) // _MOST_STEPS + 1) == 0)
        failure = len(self.model._scale.grades)
        # If failures are dated, a grade is read only on a unit that has lasted, so the last grade cannot get worse.
        ranks = failure if np.any(visits.seen == failure + DATED_FAILURE) else failure + 1
        rows = (visits.gap > 0) & (visits.before < ranks - 1) & (visits.seen < ranks)
        if not rows.any():
            return []
        process = self.model.process(few.draws)
        accelerations = self.model._effects.row_accelerations(few.draws, records, {}, visits.row)
        filtered = forward(process, visits, first, accelerations)
        opening = np.roll(filtered.after, 1, axis=0)
        opening[np.diff(visits.unit, prepend=-1) != 0] = np.eye(process.states)[0]
        usual_gaps = np.full((len(rows), 1), np.median(visits.gap[rows]))
        alike = (opening[..., None, :] @ process.transitions(usual_gaps * accelerations))[..., 0, :]
        expected = _chance_of_worse(process, visits, filtered.ahead, ranks)[rows]
        worse = GapCounts(
            "findings",
            unit=visits.unit[rows],
            gap=visits.gap[rows],
            seen=(visits.seen > visits.before)[rows],
            expected=expected,
            flat=_chance_of_worse(process, visits, alike, ranks)[rows],
            shown=expected,
            single=True,
        )
        return [worse]


def _chance_of_worse(process: Graded, visits: Visits, states: Array, ranks: int) -> Array:
    """From the chance of each hidden state, (steps, draws, states), given that one of the first `ranks` is read."""
    read = np.einsum("nds,srd->nrd", states, process.reading)[:, :ranks]
    worse = np.arange(ranks) > visits.before[:, None]
    return (np.sum(read, axis=1, where=worse[..., None]) / read.sum(axis=1)).mean(axis=1)
