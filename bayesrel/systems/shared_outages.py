"""Parts with banded readings that share their outages, simulated period by period."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from bayesrel.laws.process import Process
from bayesrel.maths import Array
from bayesrel.zoo.degradation.processes.bands import Banded

_DRAWS, _MOST_CELLS = 50, 12_000_000


class OutageCounts(NamedTuple):
    """Counts by path and draw. `work` has two axes before those: (failure, planned, opportune), and the part."""

    outages: Array
    weighted_outages: Array
    work: Array
    failing_periods: Array


@dataclass(frozen=True, eq=False)
class Plant(Process):
    """The parts, with common random numbers `uniforms` of shape (periods, parts, 2, paths, draws)."""

    most_draws = _DRAWS

    parts: tuple[Banded, ...]
    uniforms: Array
    planning: tuple[Banded, ...] = field(metadata={"shared": True})
    """The draws from which limits become replacement ages. They stay the same when the plant is thinned."""

    @classmethod
    def of(cls, parts: tuple[Banded, ...], periods: int, paths: int) -> "Plant":
        """The `paths` are shared out among the draws."""
        few = tuple(part.thinned(_DRAWS) for part in parts)
        paths = max(min(paths, _MOST_CELLS // (periods * len(parts))) // few[0].size, 20)
        shape = periods, len(parts), 2, paths, few[0].size
        return cls(few, np.random.default_rng(0).random(shape, np.float32), few)

    def run(self, planned: Array, opportune: Array, weights: Array, late_hazard: bool) -> OutageCounts:
        """Simulate from new. `planned[period][part]` and `opportune[part]` give replacement ages, in steps, by band.

        With `late_hazard` the band moves first, and the hazard at a period's end holds for all of it.
        """
        shape, draws = self.uniforms.shape[-2:], np.arange(self.uniforms.shape[-1])
        ages, bands = np.zeros((2, len(self.parts), *shape), np.intp)
        outages, weighted, failing = np.zeros((3, *shape))
        work = np.zeros((3, len(self.parts), *shape), np.int16)
        risks = [self._risks(part, late_hazard) for part in self.parts]
        thresholds = [
            part.transitions.cumsum(axis=1).transpose(1, 0, 2).reshape(len(part.levels), -1)[:-1]
            for part in self.parts
        ]
        for period, uniforms in enumerate(self.uniforms):
            failed, due, joins = np.zeros((3, *ages.shape), bool)
            for at, part in enumerate(self.parts):
                place = bands[at] * len(draws) + draws
                bands[at] = sum(uniforms[at, 0] >= edge[place] for edge in thresholds[at])
                place = bands[at] * len(draws) + draws if late_hazard else place
                failed[at] = uniforms[at, 1] < risks[at][ages[at] * len(part.levels) * len(draws) + place]
                ages[at] += 1
                due[at] = ages[at] >= planned[period][at][bands[at]]
                joins[at] = ages[at] >= opportune[at][bands[at]]
            due &= ~failed
            stop = (failed | due).any(axis=0)
            joins &= stop & ~failed & ~due
            work += (failed, due, joins)
            outages += stop
            weighted += weights[period] * stop
            failing += failed.any(axis=0)
            kept = ~(failed | due | joins)
            ages, bands = ages * kept, bands * kept
        return OutageCounts(outages, weighted, work, failing)

    @np.errstate(all="ignore")
    def _risks(self, part: Banded, late_hazard: bool) -> Array:
        """The probability of a failure in a period, flat by the age at its start, the band and the draw."""
        ages = part.step * np.arange(len(self.uniforms) + 1)[:, None]
        if late_hazard:
            hazards = part.step * part.base.hazard(ages[1:])
        else:
            hazards = np.diff(part.base.cumulative_hazard(ages), axis=0)
        return -np.expm1(-hazards[:, None] * part.factors).ravel()
