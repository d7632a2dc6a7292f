"""Failures with no code, in a class whose other failures have one.

Left as a mode of their own, each would hide the renewal of some part, whose life would then look twice as long.
"""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from bayesrel.core.wording import counted
from bayesrel.maths import Array
from bayesrel.site.equipment import Equipment, Part
from bayesrel.site.orders import NO_CODE
from bayesrel.site.spans import Ages, RoughWeibull, spans_of

_GENERAL = re.compile(r"pm|ppm|overhaul|service|routine|planned|prevent|annual|general|rebuild|shutdown")
_MOST_UNCODED = 0.35
"""With a greater share, too few lives are whole to tell which part each was."""
_BENEFIT_OF_DOUBT = 2.0


def sounds_general(code: str) -> bool:
    """Whether the code of a planned job sounds like work on the whole asset."""
    return bool(_GENERAL.match(code.casefold()))


def attributed(equipment: Equipment) -> Equipment:
    """Each uncoded failure given to its likeliest part, unless they fit the records better as a mode of their own."""
    orders = equipment.orders
    uncoded = orders[orders["part"] == NO_CODE]
    share = len(uncoded) / max(len(equipment.failures), 1)
    if not 0 < share <= _MOST_UNCODED:
        return equipment
    parts = [part for part in equipment.parts.values() if part.name != NO_CODE]
    logs = np.array([_log_rates(equipment, part, uncoded) for part in parts])
    exposure = (equipment.assets["closes"] - equipment.assets["opens"]).sum()
    of_parts = np.sum(logsumexp(logs, axis=0) + np.log(share / (1 - share)))
    if of_parts + _BENEFIT_OF_DOUBT < len(uncoded) * np.log(len(uncoded) / exposure):
        return equipment
    # Drawn, and not the best, so that no part gets more than its share.
    choices = np.argmax(logs + np.random.default_rng(0).gumbel(size=logs.shape), axis=0)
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


def _log_rates(equipment: Equipment, part: Part, uncoded: pd.DataFrame) -> Array:
    """The log of the rate of a hidden failure of the part at each uncoded one, given the part's events around it."""
    spans = spans_of(equipment, part)
    around = pd.merge_asof(
        uncoded[["unit", "time"]].rename(columns={"time": "moment"}).astype({"unit": object}),
        spans.sort_values("time").astype({"unit": object}),
        left_on="moment",
        right_on="time",
        by="unit",
        direction="forward",
    )
    mean_rate = max(spans["failed"].sum(), 0.5) / (spans["time"] - spans["since"]).sum()
    is_whole = ~pd.MultiIndex.from_frame(spans[["unit", "time"]]).isin(
        around.set_index(["unit", "time"]).index
    )
    whole_lives = Ages.of(spans[is_whole], "born")
    if part.self_renewing is False or not whole_lives.failed.any():
        return np.full(len(uncoded), np.log(mean_rate))
    life = RoughWeibull.of(whole_lives)

    def log_chance(length: Array, failed: Array) -> Array:
        return np.where(failed, life.log_hazard(length), 0.0) - life.cumulative_hazard(length)

    before = (around["moment"] - around["born"]).to_numpy()
    after = (around["time"] - around["moment"]).to_numpy()
    failed = around["failed"].to_numpy(dtype=bool)
    logs = log_chance(before, True) + log_chance(after, failed) - log_chance(before + after, failed)
    return np.where(np.isnan(logs), np.log(mean_rate), np.clip(logs, None, np.log(mean_rate) + 5))
