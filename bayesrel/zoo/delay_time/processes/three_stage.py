"""The three-stage failure process, with a minor and a severe defect, under periodic inspection."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayesrel.laws.distributions import Weibull
from bayesrel.laws.quadrature import series
from bayesrel.maths import Array
from bayesrel.zoo.delay_time.processes.component import Component
from bayesrel.zoo.delay_time.processes.convolution import log_integral
from bayesrel.zoo.delay_time.processes.inspected import CycleMeans, Schedule
from bayesrel.zoo.delay_time.processes.phases import FINAL_HAZARD, IntervalGrid
from bayesrel.zoo.delay_time.processes.stages import Stage, hazard_by, time_at

_STENCIL, _MOST_AGES = 5, 100


class _Period(NamedTuple):
    """The period from a renewal or a service to the first inspection with a finding, or to an earlier failure."""

    means: Array
    """Running time, inspections, minor findings, severe findings and failures, of shape (5, draws)."""
    gaps: Array
    minor: Array
    """The probability of a minor finding after each number of `gaps`."""
    grid: IntervalGrid
    onset: Array
    """The probability that the minor stage starts at each time before an inspection."""


@dataclass(frozen=True, eq=False)
class ThreeStage(Component):
    """Normal, minor and severe stages, which an inspection tells apart without error.

    A service at time s after a renewal restarts the normal stage, and gives all three the virtual age
    (1 - `restoration`) s. A severe finding or a failure renews the unit.
    """

    noun = "a component with two warning stages"
    offers = frozenset({"service"})
    detection, sudden_rate = 1.0, None
    # The grids are small. With fewer draws at a time, threads would mostly wait for the interpreter.
    _batch = 250

    normal: Weibull
    minor: Weibull
    severe: Weibull
    restoration: Array

    def highlights(self) -> dict[str, Array]:
        means = [part.mean() for part in self.stages]
        names = [f"mean_{name}_stage" for name in ("normal", "minor", "severe")]
        return dict(zip(names, means, strict=True)) | {"mean_life": sum(means)}

    def tally(self, schedule: Schedule) -> CycleMeans:
        if math.isinf(schedule.interval):
            return CycleMeans(self.highlights()["mean_life"], 0, 0, 0, 1, 1)
        cycle = ThreeStage._with_halved_interval if schedule.halve else ThreeStage._with_services
        return self._in_batches(lambda batch: cycle(batch, schedule.interval))

    def _with_services(self, interval: float) -> CycleMeans:
        """The cycle in which minor findings are serviced.

        The expected remainder after a service is a smooth function of its date, so it is interpolated from a few.
        Dates count in intervals. They are laid forwards until nearly every cycle has ended, and solved backwards.
        """
        dates, periods = [0.0], list[tuple[Array, _Period]]()
        ended, steady = np.zeros(self.size), np.zeros((5, self.size))
        active = np.arange(self.size)
        while len(active) and len(periods) < _MOST_AGES:
            some = self.take(active)
            period = _period(some.aged((1 - some.restoration) * dates[-1] * interval), interval)
            periods.append((active, period))
            closing = np.clip(period.means[3] + period.means[4], 1e-100, 1 - 1e-16)
            steady[:, active] = period.means / closing
            if len(dates) > 1:
                end_rate = -np.log1p(-closing) / np.maximum(period.means[1], 1)
                ended[active] += (dates[-1] - dates[-2]) * np.minimum(end_rate, 1)
            active = active[(ended[active] < 12) & (some.restoration < 1)]
            dates.append(dates[-1] + max(1, round(dates[-1] * (0.15 if ended.min() < 4 else 0.25))))
        remainder = np.repeat(steady[None], len(dates), axis=0)
        for index, (active, period) in reversed(list(enumerate(periods))):
            weights = _interpolation(np.array(dates[index:]), dates[index] + period.gaps).T @ period.minor
            later = np.einsum("nd,nkd->kd", weights[1:], remainder[index + 1 :][..., active])
            leaving = np.maximum(period.means[3] + period.means[4], 1e-100) + weights[1:].sum(axis=0)
            remainder[index][:, active] = (period.means + later) / leaving
        running, inspections, services, _, failures = remainder[0]
        failures = np.clip(failures, 0, 1)
        return CycleMeans(running, inspections, services, 1 - failures, failures, failures)

    def _with_halved_interval(self, interval: float) -> CycleMeans:
        parts = self.aged()
        period, grid = _period(parts, interval), IntervalGrid(interval / 2, parts[1:])
        running, inspections, _, found, _ = period.means
        onset = np.zeros((len(grid.times), self.size))
        for halves, weight in zip(*_gaps(parts[1], interval / 2), strict=True):
            endings = grid.end_probabilities(parts[1], period.grid.times[:, 0] + halves * interval / 2)
            severe = weight * np.einsum("xd,xzd->zd", period.onset, endings)
            onset += severe
            inspections = inspections + halves * severe.sum(axis=0)
            running = running + ((halves * interval / 2 + grid.times[::-1]) * severe).sum(axis=0)
        survival = self.severe.survival(grid.times)
        later = (onset * survival).sum(axis=0)
        failures = np.clip(1 - found - later, 0, 1)
        running += (onset * grid.cumulative(survival)).sum(axis=0)
        return CycleMeans(running, inspections + later, 0, 1 - failures, failures, failures)


def _gaps(part: Stage, gap: float) -> tuple[Array, Array]:
    return series(time_at(part, FINAL_HAZARD) / gap, part.shape)


def _period(parts: list[Stage], interval: float) -> _Period:
    grid, (passes, counts) = IntervalGrid(interval, parts), _gaps(parts[0], interval)
    endings = grid.end_probabilities(parts[0], passes * interval) * counts[:, None, None]
    endings /= endings.sum(axis=(0, 1))
    onset, hazard = endings.sum(axis=0), hazard_by(parts[1], grid.times)
    minor = np.exp(-hazard)
    severe = np.minimum(np.exp(log_integral(parts[1:], 0.0, grid.times, grid.times, 0.0)), -np.expm1(-hazard))
    passed = passes @ endings.sum(axis=1)
    running, failed = grid.times[::-1] + grid.cumulative(minor + severe), -np.expm1(-hazard) - severe
    after_onset = [running, minor + severe, minor, severe, failed]
    means = (onset * np.array(after_onset)).sum(axis=1) + np.outer([interval, 1, 0, 0, 0], passed)
    return _Period(means, passes + 1, (endings * minor).sum(axis=1), grid, onset)


def _interpolation(dates: Array, points: Array) -> Array:
    """Lagrange weights in the log date, of shape (points, dates). Past the last date the value is held."""
    knots, x = np.log(dates + 2), np.log(np.minimum(points, dates[-1]) + 2)
    size = min(_STENCIL, len(dates))
    stencil = np.clip(np.searchsorted(knots, x) - size // 2, 0, len(dates) - size)[:, None] + np.arange(size)
    near, own = knots[stencil], np.eye(size, dtype=bool)
    ratios = np.where(own, 1, (x[:, None] - near)[:, None, :] / (near[:, :, None] - near[:, None, :] + own))
    weights = np.zeros((len(points), len(dates)))
    np.put_along_axis(weights, stencil, ratios.prod(axis=2), axis=1)
    return weights
