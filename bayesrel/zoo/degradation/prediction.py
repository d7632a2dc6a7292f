"""What the next reading of a unit's wear could be."""

from typing import Any

import numpy as np
from scipy import special

from bayesrel.inference.preposterior import StudyOutcomes, between, in_service
from bayesrel.maths import Array

_OBSERVES = "one reading of each unit, at the end"


@np.errstate(all="ignore")
def next_readings(estimate: Any, time: float, units: int | None) -> StudyOutcomes:
    """The readings are cut into classes. To pass the edge of one is to fail, were that the failure level."""
    process, few = estimate.process, estimate.thinned(20)
    start, sign, failure, _ = process.gauge
    reach = (
        abs(failure - start) if failure is not None else np.ptp(estimate.own_records().measured()["level"])
    )
    outlook: Any = estimate.outlook(estimate.own_records()) if units is None else None

    def short_of(some: Any, levels: Array, row: int | None) -> Array:
        each = (some.at(failure_level=level) for level in levels)
        if row is None:
            return 1 - np.array(
                [own.process.failing(own.process.new(), time) * np.ones(some.size) for own in each]
            )
        place, times = np.zeros(1, int), np.array([time])
        return np.exp(-np.vstack([outlook.given(own, np.array([row])).hazard(place, times) for own in each]))

    def results(row: int | None) -> Array:
        now = start if row is None else sign * max(sign * outlook.units["level"].iloc[row], sign * start)
        steps = reach * np.geomspace(1e-3, 4, 20)
        shares = np.maximum.accumulate(
            np.nan_to_num(short_of(few, now + sign * steps, row), nan=1).mean(axis=1)
        )
        levels = now + sign * np.interp(special.ndtr(np.linspace(-2.4, 2.4, 15)), shares, steps)
        true = between(short_of(estimate, levels, row))
        if process.noise is None:
            return true
        edges = process.wear_at(levels[:, None]) * np.ones(estimate.size)
        wider = np.vstack([2 * edges[0] - edges[1], edges, 2 * edges[-1] - edges[-2]])
        below = special.ndtr((edges[:, None] - (wider[1:] + wider[:-1]) / 2) / process.noise)
        return between((below * true).sum(axis=1))

    if units is not None:
        process.time_at(1.0)
        return StudyOutcomes(_OBSERVES, results(None)[None], np.array([units]))
    return StudyOutcomes(_OBSERVES, *in_service(outlook.units, results, 25))
