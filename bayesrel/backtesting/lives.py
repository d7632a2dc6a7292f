"""The real lives of units that a fit has not seen, in the form on which a rule is replayed."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesrel.core.errors import InputError
from bayesrel.core.pieces import Piece
from bayesrel.decision.policy import Settings
from bayesrel.inference.estimate import Estimate
from bayesrel.inference.model import Model
from bayesrel.maths import Array
from bayesrel.records.base import Records
from bayesrel.records.lifetimes import Lifetimes


class NotReplayableError(InputError):
    """These records cannot show what this policy would have cost."""

    def __init__(self, reason: str) -> None:
        super().__init__(f"The policy cannot be replayed: {reason}")


@dataclass(frozen=True, eq=False)
class Lives:
    """A row for each `count` units, watched from the age `entry` to `end`, when they `failed` or were last seen.

    Rows with the same `owner` are episodes of one life. A failure that is `sudden` came apart from any wear.
    """

    owner: Array
    count: Array
    entry: Array
    end: Array
    failed: Array
    sudden: Array

    def read(self, rows: Array, ages: Array) -> Any:
        """What inspections of these `rows` at these `ages` would have shown, in the form that a `Rule` takes."""
        return None

    def warnings(self, first_inspection: float) -> list[str]:
        """Any caveats on the replay of a rule that first inspects at this age."""
        return []

    def joined(self, others: list[Any]) -> "Lives":
        """These lives and then the `others`, which are of the same class."""
        keys = ("owner", "count", "entry", "end", "failed", "sudden")
        parts = [self, *others]
        return replace(self, **{key: np.concatenate([getattr(part, key) for part in parts]) for key in keys})


class Replayer(Piece):
    """The piece that gives the lives on which a policy is replayed. The default serves lifetimes."""

    module = "replay"
    model: Model

    def owners(self, records: Records) -> Array:
        """A code for each row. Rows that share one stay together, in the fit or out of it."""
        if not isinstance(records, Lifetimes):
            raise NotReplayableError(
                f"{records.source} holds {records.kind} for the {self.model.name} model, which do not show what a unit "
                "would have done under another rule. A replay needs units that ran to failure: their lifetimes, or "
                "one measure of their wear under a model such as gamma-process or path."
            )
        _require_known_ages(records)
        return records.episodes.first

    def counts(self, records: Records) -> Array:
        """The number of like units that each row stands for."""
        return records["count"]

    def with_counts(self, records: Records, counts: Array) -> Records:
        """The records with so many of the units of each row."""
        return replace(records, table=records.table.assign(count=counts)[counts > 0])

    def check(self, settings: Settings) -> None:
        """Refuse `settings` that act on something which the records do not hold."""

    def lives(self, fit: Estimate, records: Any) -> Lives:
        """The lives in some `records` that the `fit` has not seen."""
        owners = records.episodes.first
        sudden = np.zeros(len(records), bool)
        return Lives(owners, records["count"], records["entry"], records.last_seen, records.failed, sudden)


def _require_known_ages(records: Lifetimes) -> None:
    if "truncation" in records.table:
        raise NotReplayableError(
            f"{records.source} is truncated, so it lacks the units that outlasted the others."
        )
    bounded = np.flatnonzero(records.failed & ~records.exact)
    if len(bounded):
        raise NotReplayableError(
            f"in {records.source}, a unit failed at some age between {records['lower'][bounded[0]]:g} and "
            f"{records['upper'][bounded[0]]:g}, which may be on either side of a replacement. Give exact ages at "
            "failure."
        )
