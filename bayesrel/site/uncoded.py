"""Failures with no code, in a class whose other failures have one.

Left as a mode of their own, each would hide the renewal of some part, whose life would then look twice as long.
"""

import math
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from bayesrel.core.wording import counted
from bayesrel.maths import Array
from bayesrel.site.equipment import Equipment, Part
from bayesrel.site.orders import NO_CODE
from bayesrel.site.spans import Ages, RoughWeibull, spans_of

_MOST_UNCODED = 0.35
"""With a greater share, too few lives are whole to tell which part each was."""
_BENEFIT_OF_DOUBT = 2.0
_SWEEPS = 4
_MOST_EVIDENCE = 20.0
"""One very long life must not decide for all."""


def attributed(equipment: Equipment) -> Equipment:
    """Each uncoded failure given to its likeliest part, unless they fit the records better as a mode of their own."""
    orders = equipment.orders
    uncoded = orders[orders["part"] == NO_CODE]
    share = len(uncoded) / max(len(equipment.failures), 1)
    if not 0 < share <= _MOST_UNCODED:
        return equipment
    parts = [part for part in equipment.parts.values() if part.name != NO_CODE]
    suspects = [_Suspect(equipment, part, uncoded) for part in parts]
    choices, logs = _drawn_choices(suspects, len(uncoded))
    exposure = (equipment.assets["closes"] - equipment.assets["opens"]).sum()
    of_parts = np.sum(logsumexp(logs, axis=1) + np.log(share / (1 - share)))
    if of_parts + _BENEFIT_OF_DOUBT < len(uncoded) * np.log(len(uncoded) / exposure):
        return equipment
    names = orders["part"].copy()
    names[uncoded.index] = [parts[choice].name for choice in choices]
    note = f"Given to the part that was likeliest to have failed then: {counted(len(uncoded), 'failure')} with no code."
    return replace(
        equipment,
        orders=orders.assign(part=names),
        parts={part.name: part._replace(renewers=part.renewers - {NO_CODE}) for part in parts},
        tasks={name: task._replace(parts=task.parts - {NO_CODE}) for name, task in equipment.tasks.items()},
        assumptions=(*equipment.assumptions, note),
    )


def _drawn_choices(suspects: list["_Suspect"], count: int) -> tuple[list[int], Array]:
    """A part for each failure, drawn in turn given the others, and the log of each part's rate there.

    They are drawn, and not the best, so that no part gets more than its share.
    """
    rng = np.random.default_rng(0)
    choices = [0] * count
    logs = np.zeros((count, len(suspects)))
    for _ in range(_SWEEPS):
        for failure in range(count):
            suspects[choices[failure]].acquit(failure)
            logs[failure] = [suspect.log_rate(failure) for suspect in suspects]
            choices[failure] = int(np.argmax(logs[failure] + rng.gumbel(size=len(suspects))))
            suspects[choices[failure]].blame(failure)
    return choices, logs


class _Suspect:
    """A part, with the span of its records in which each uncoded failure falls, and those that it is blamed for."""

    def __init__(self, equipment: Equipment, part: Part, uncoded: pd.DataFrame) -> None:
        spans = spans_of(equipment, part).astype({"unit": object})
        moments = uncoded[["unit", "time"]].rename(columns={"time": "moment"}).astype({"unit": object})
        in_order = spans.rename_axis("span").reset_index().sort_values("time", kind="stable")
        around = pd.merge_asof(
            moments, in_order, left_on="moment", right_on="time", by="unit", direction="forward"
        )
        self.around = list(around[["span", "moment", "born", "time", "failed"]].itertuples(index=False))
        self.blamed: dict[int, set[float]] = defaultdict(set)
        self.log_mean_rate = math.log(
            max(spans["failed"].sum(), 0.5) / (spans["time"] - spans["since"]).sum()
        )
        whole_lives = Ages.of(spans.drop(index=around["span"].unique()), "born")
        has_life = part.self_renewing is not False and whole_lives.failed.any()
        self.life = RoughWeibull.of(whole_lives) if has_life else None

    def blame(self, failure: int) -> None:
        self.blamed[self.around[failure].span].add(self.around[failure].moment)

    def acquit(self, failure: int) -> None:
        self.blamed[self.around[failure].span].discard(self.around[failure].moment)

    def log_rate(self, failure: int) -> float:
        """How much likelier the part's records are if it failed then: two lives in the place of one."""
        span, moment, born, end, failed = self.around[failure]
        born = max((time for time in self.blamed[span] if time < moment), default=born)
        if self.life is None or math.isnan(born):
            return self.log_mean_rate
        if later := [time for time in self.blamed[span] if time > moment]:
            end = min(later)
            failed = True
        two_lives = self.life.log_chance(moment - born, True) + self.life.log_chance(end - moment, failed)
        return min(two_lives - self.life.log_chance(end - born, failed), self.log_mean_rate + _MOST_EVIDENCE)
