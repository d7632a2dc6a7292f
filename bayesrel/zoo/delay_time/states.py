"""Random draws of the hidden state of a working component, given its inspections so far.

The stage lengths that its record allows are covered by small boxes. A box is picked by its probability, the lengths
are drawn within it, and those that the record rules out are drawn again. That is exact, and unlike drawing whole
lives it stays quick for a unit that has outlived nearly all others.
"""

import itertools
import math
from typing import Any

import numpy as np

from bayesrel.core.errors import InputError
from bayesrel.maths import Array
from bayesrel.zoo.delay_time.periods import Period
from bayesrel.zoo.delay_time.processes.stages import hazard_by, time_at

_MOST_TRIES = 5000
_CUTS = np.linspace(0, 1, 13)[1:-1] ** 2


@np.errstate(all="ignore")
def stage_ends(process: Any, period: Period, copies: int, rng: np.random.Generator) -> Array:
    """When each stage ends, from the period's opening, of shape (stages, copies, draws). No failure is sudden."""
    parts, size = process.aged((1 - process.restoration) * period.since), process.size
    passes = np.array([time for time, word in period.readings if word == "pass"])
    seen = [time for time, word in period.readings if word != "pass"]
    boxes = _boxes(len(parts), passes, seen, period.length, sure=bool(np.all(process.detection == 1)))
    low, high = np.stack(
        [
            hazard_by(part, boxes[:, at, :, None].swapaxes(0, 1)) + np.zeros(size)
            for at, part in enumerate(parts)
        ],
        axis=1,
    )
    shares, misses = -np.expm1(low - high), (passes >= boxes[:, 0, 1:]).sum(axis=1, keepdims=True)
    logs = (np.log(shares) - low).sum(axis=0) + misses * np.log(np.maximum(1 - process.detection, 1e-300))
    running = np.cumsum(np.exp(logs - logs.max(axis=0)), axis=0)
    # The draws' distribution functions lie end to end, so that one search serves them all.
    table = (running / running[-1] + np.arange(size)).T.ravel()
    ends, waiting = np.empty((len(parts), copies * size)), np.arange(copies * size)
    for _ in range(_MOST_TRIES * bool(np.isfinite(table).all())):
        draw = waiting % size
        box = np.searchsorted(table, draw + rng.random(len(draw)), side="right") - draw * len(boxes)
        box = np.minimum(box, len(boxes) - 1)
        hazards = low[:, box, draw] - np.log1p(-shares[:, box, draw] * rng.random((len(parts), len(draw))))
        own = (type(part)(*(np.broadcast_to(field, size)[draw] for field in part)) for part in parts)
        ends[:, waiting] = drawn = np.cumsum(list(map(time_at, own, hazards)), axis=0)
        if not len(waiting := waiting[(drawn[-1] <= period.length) | (drawn[1] <= max(seen, default=0))]):
            return ends.reshape(len(parts), copies, size)
    raise InputError(
        f"Under some draws hardly any unit lasts to age {period.since + period.length:g} with such a record. Check "
        "the ages, and that every renewal has its row."
    )


def _boxes(stages: int, passes: Array, seen: list[float], length: float, sure: bool) -> Array:
    """The least and the greatest length of each stage, of shape (boxes, stages, 2). No box spans an inspection."""
    latest = min(seen, default=length)
    earliest = max(passes[passes < latest + (not seen)], default=0.0) if sure else 0.0
    edges = np.unique([earliest, *passes, *(latest - (latest - earliest) * _CUTS), latest])
    edges = edges[(edges >= earliest) & (edges <= latest)].tolist() + [math.inf] * (not seen)
    boxes: list[list[tuple[float, float]]] = []
    for onset in itertools.pairwise(edges):
        rest, least = (max(time - onset[1], 0.0) for time in (length, max(seen, default=0.0)))
        if stages == 2:
            boxes.append([onset, (rest, math.inf)])
        else:
            cuts = sorted({least + (rest - least) * step / 4 for step in range(5)} | {math.inf})
            boxes += [[onset, own, (max(rest - own[1], 0.0), math.inf)] for own in itertools.pairwise(cuts)]
    return np.array(boxes)
