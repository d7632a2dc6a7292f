"""Parts with banded readings that share their outages, simulated period by period."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from bayesrel.laws.process import Process
from bayesrel.maths import Array
from bayesrel.zoo.degradation.processes.bands import Banded

_DRAWS, _MOST_CELLS = 50, 12_000_000


class Histories(NamedTuple):
    """Counts with the paths and the draws on their last axes. `work` starts with (failure, planned, opportune;
    part)."""

    outages: Array
    weighted_outages: Array
    work: Array
    failing_periods: Array


@dataclass(frozen=True, eq=False)
class Plant(Process):
    """`luck` holds the random numbers, of shape (periods, parts, 2, paths, draws). `typical` keeps all the draws."""

    most_draws = _DRAWS

    parts: tuple[Banded, ...]
    luck: Array
    typical: tuple[Banded, ...] = field(metadata={"shared": True})

    @classmethod
    def of(cls, parts: tuple[Banded, ...], periods: int, paths: int) -> "Plant":
        """The `paths` are shared out among the draws."""
        few = tuple(part.thinned(_DRAWS) for part in parts)
        paths = max(min(paths, _MOST_CELLS // (periods * len(parts))) // few[0].size, 20)
        return cls(
            few,
            np.random.default_rng(0).random((periods, len(parts), 2, paths, few[0].size), np.float32),
            few,
        )

    def run(self, planned: Array, opportune: Array, weights: Array, late_hazard: bool) -> Histories:
        """From new. A part is replaced from the age, in steps, that `planned[period][part]` or `opportune[part]` gives
        for its band. With `late_hazard` the band moves first, and the hazard at a period's end holds for all of it.
        """
        shape, draws = self.luck.shape[-2:], np.arange(self.luck.shape[-1])
        ages, bands = np.zeros((2, len(self.parts), *shape), np.intp)
        outages, weighted, failing = np.zeros((3, *shape))
        work = np.zeros((3, len(self.parts), *shape), np.int16)
        risks = [self._risks(part, late_hazard) for part in self.parts]
        ladders = [
            part.transitions.cumsum(axis=1).transpose(1, 0, 2).reshape(len(part.levels), -1)[:-1]
            for part in self.parts
        ]
        for period, luck in enumerate(self.luck):
            failed, due, near = np.zeros((3, *ages.shape), bool)
            for at, part in enumerate(self.parts):
                place = bands[at] * len(draws) + draws
                bands[at] = sum(luck[at, 0] >= rung[place] for rung in ladders[at])
                place = bands[at] * len(draws) + draws if late_hazard else place
                failed[at] = luck[at, 1] < risks[at][ages[at] * len(part.levels) * len(draws) + place]
                ages[at] += 1
                due[at], near[at] = (
                    ages[at] >= planned[period][at][bands[at]],
                    ages[at] >= opportune[at][bands[at]],
                )
            due &= ~failed
            stop = (failed | due).any(axis=0)
            near &= stop & ~failed & ~due
            work += (failed, due, near)
            outages = outages + stop
            weighted = weighted + weights[period] * stop
            failing = failing + failed.any(axis=0)
            kept = ~(failed | due | near)
            ages, bands = ages * kept, bands * kept
        return Histories(outages, weighted, work, failing)

    @np.errstate(all="ignore")
    def _risks(self, part: Banded, late_hazard: bool) -> Array:
        """The probability of a failure in a period, flat by the age at its start, the band and the draw."""
        ages = part.step * np.arange(len(self.luck) + 1)[:, None]
        spent = (
            part.step * part.base.hazard(ages[1:])
            if late_hazard
            else np.diff(part.base.cumulative_hazard(ages), axis=0)
        )
        return -np.expm1(-spent[:, None] * part.factors).ravel()
