"""Notes and results for graded condition: the order of the grades, and the time in each."""

from typing import Any

import numpy as np

from bayesrel.core.summary import Summary
from bayesrel.core.wording import aligned, counted, some
from bayesrel.inference.description import Describer, Findings
from bayesrel.zoo.condition.grading import FAILED, possible_codes
from bayesrel.zoo.condition.models.condition import Condition


class ConditionDescriber(Describer):
    model: Condition

    def notes(self) -> list[str]:
        scale = self.model._scale
        worse = " or worse" * (scale.failure in (self.model.grades or ())[:-1])
        failure = (
            "A failure is an event of its own."
            if scale.failure == FAILED
            else f"Grade {scale.failure}{worse} counts as failed."
        )
        return [
            f"From the best, the grades are {', '.join(scale.grades)}. {failure}",
            *self.model._effects.notes("speeds up every move"),
        ]

    def assumptions(self, records: Any, of_state: bool = False) -> list[str]:
        after = self.model._visits(records).after[np.roll(records.opens, -1)]
        units, messages = records["unit"][records.opens], list(records.warnings)
        for names, words in (
            (units[after == len(self.model._scale.grades)], "Failed already"),
            (units[after < 0], "Never graded"),
        ):
            messages += [
                f"{words}, and so left out here: {counted(len(names), 'unit')} ({some(names, 10)})."
            ] * (of_state and len(names) > 0)
        return (
            messages
            if of_state
            else [*messages, *possible_codes(records, self.model.grades or (), self.model._scale.failure)]
        )

    def findings(self, estimate: Any) -> Findings:
        """In the conditions of use, or else at the reference."""
        scale, process = self.model._scale, getattr(estimate.process, "life", estimate.process)
        moves, rows, values = process.generator[:-1], [["grade", "mean stay", "mean time to failure"]], {}
        for rank, name in enumerate(scale.grades):
            own = np.flatnonzero(scale.ranks == rank)
            stay = np.linalg.solve(
                -np.moveaxis(moves[np.ix_(own, own)], -1, 0), np.ones((process.size, len(own), 1))
            )
            values[name] = {
                "mean_stay": Summary.of(stay[:, 0, 0]),
                "mean_life": Summary.of(process.times_to_last[:, own[0]]),
            }
            rows.append([name, *map(str, values[name].values())])
        return Findings(
            {"grades": values}, ["From entering each grade:", *(f"  {row}" for row in aligned(rows))]
        )
