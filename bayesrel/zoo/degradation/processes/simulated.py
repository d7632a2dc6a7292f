"""Evaluates any inspection rule on any wear by simulation. All rules share the same sample paths."""

import math
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Self

import numpy as np

from bayesrel.laws.first_passage import HORIZON
from bayesrel.laws.wear import Wear
from bayesrel.maths import Array
from bayesrel.zoo.degradation.processes.lattice import InspectedWear, WearCycleMeans, WearLimits

_PATHS, _DRAWS, _TIMES, _BANDS, _SINGLY = 200_000, 200, 240, 24, 80
_QUIET_SDS = 4.5
FINEST = 0.02
"""The shortest gap between inspections, in median lives, that the stored paths resolve."""


class RemainingLives:
    """The remaining lives of working units, by the band of their last reading, pooled over the draws."""

    def __init__(self, levels: Array, samples: list[Array]) -> None:
        self.levels, self._samples = levels, [np.sort(each) for each in samples]

    def gaps(self, risk: float) -> Array:
        """At each level, the time within which the share `risk` fail. It never grows with wear."""
        quantiles = [each[int(risk * len(each))] if len(each) else math.inf for each in self._samples]
        return np.minimum.accumulate(quantiles)


@dataclass(frozen=True, eq=False)
class Simulated(InspectedWear):
    """Evaluates a rule on stored sample `paths`, of shape (times, units, draws).

    Their times are `life` sinh(`time_warp` u), for even steps of u from 0 to 1.
    `failure` and `change` are the ages at which each unit wears out and enters a late phase.
    """

    most_draws = _DRAWS

    time_warp: Array
    paths: Array
    failure: Array
    change: Array
    forecast: RemainingLives | None = None

    @classmethod
    @np.errstate(all="ignore")
    def of(cls, wear: Wear) -> "Simulated":
        wear, rng = wear.thinned(_DRAWS), np.random.default_rng(0)
        life, count = wear.lifetime(), _PATHS // wear.size
        span = np.clip(1.2 * life.rough_age_at(np.array([[10.0]]))[0] / life.median, 1, HORIZON)
        if wear.shocks is not None:
            span = np.maximum(span, np.minimum(2 * wear.nominal_life() / life.median, HORIZON))
        time_warp = np.arcsinh(span)
        units = wear.take(np.tile(np.arange(wear.size), count))
        times = life.median * np.sinh(time_warp * np.linspace(0, 1, _TIMES + 1)[:, None])
        paths = np.empty((_TIMES + 1, count * wear.size), np.float32)
        failure, change, start = np.full(units.size, math.inf), np.full(units.size, math.inf), np.zeros(1)
        tiled = partial(np.tile, reps=count)
        walk = units.walk(map(tiled, times), map(tiled, wear.clock(times)), rng)
        distance = units.distance
        for index, (point, row) in enumerate(zip(walk, times, strict=True)):
            time, paths[index] = tiled(row), np.clip(point.wear, -1e30, 1e30)
            before = paths[max(index - 1, 0)]
            share = np.nan_to_num(np.clip((distance - before) / (point.peak - before), 0, 1))
            crossed = np.isinf(failure) & (point.peak >= distance)
            failure = np.where(crossed, start + share * (time - start), failure)
            change, start = np.where(np.isinf(change) & point.late, (start + time) / 2, change), time
        failure = np.minimum(failure, units.life_of(point))
        shape = (count, wear.size)
        failure, change = np.minimum(failure, start).reshape(shape), change.reshape(shape)
        made = cls(wear, life.median, time_warp, paths.reshape(-1, *shape), failure, change)
        return replace(made, forecast=made._remaining_lives(units, rng))

    def thinned(self, most: int | None) -> Self:
        """Fewer draws or, where those are few already, fewer units under each."""
        some = super().thinned(most)
        count = (most or _DRAWS) * (_PATHS // _DRAWS) // some.size
        if count >= len(some.failure):
            return some
        return replace(
            some, paths=some.paths[:, :count], failure=some.failure[:count], change=some.change[:count]
        )

    def _wear_of(self, unit: Array, draw: Array, time: Array) -> Array:
        place = np.minimum(np.arcsinh(time / self.life[draw]) / self.time_warp[draw] * _TIMES, _TIMES - 1e-6)
        row = place.astype(int)
        before = self.paths[row, unit, draw]
        return before + (place - row) * (self.paths[row + 1, unit, draw] - before)

    def _remaining_lives(self, units: Wear, rng: np.random.Generator) -> RemainingLives:
        unit, draw = np.indices(self.failure.shape).reshape(2, -1)
        start, end, failure = self.wear.gauge.start, self.wear.gauge.failure, self.failure.ravel()
        assert end is not None
        bands, samples = [], []
        for _ in range(12):
            time = rng.uniform(0, 2, units.size) * self.life[draw]
            error = 0 if units.noise is None else rng.normal(0, units.noise, units.size)
            read = self._wear_of(unit, draw, time) + error
            bands.append(np.floor((units.level_at(read) - start) / (end - start) * _BANDS)[time < failure])
            samples.append((failure - time)[time < failure])
        band, left = np.maximum(np.concatenate(bands), 0), np.concatenate(samples)
        levels = start + (end - start) * np.append(0, np.arange(_BANDS) + 0.5) / _BANDS
        return RemainingLives(levels, [failure, *(left[band == index] for index in range(_BANDS))])

    @np.errstate(all="ignore")
    def tally(self, rule: WearLimits) -> WearCycleMeans:
        wear, (unit, draw) = self.wear, np.indices(self.failure.shape).reshape(2, -1)
        if math.isinf(rule.interval) and wear.shocks is not None:
            blind = self.tally(WearLimits(FINEST * float(np.median(self.life)), (math.inf,)))
            return blind._replace(inspections=0 * blind.inspections)
        results, alive, count = np.zeros((5, len(unit))), np.arange(len(unit)), 0
        time, gap, level = np.zeros(len(unit)), np.full(len(unit), rule.interval), np.zeros(len(unit))
        if rule.interval < FINEST * np.median(self.life) and self._is_plain(rule):
            results[2] = self._quiet_inspections(rule)
            time = results[2] * rule.interval
        while len(alive):
            # The few units that outlast very many inspections take them several at a time.
            stride, rows, own = 1 + count // _SINGLY, unit[alive], draw[alive]
            end, failure = time + stride * np.maximum(gap, rule.min_interval), self.failure[rows, own]
            normal, exponential = _common_randoms()[:, (alive + 7919 * count) % _PATHS]
            sudden = self._sudden_failure_age(own, time, level, exponential)
            stop = np.minimum(np.minimum(end, sudden), math.inf if rule.hidden else failure)
            shocked = (stop == sudden) & (stop < end)
            level = self._wear_of(rows, own, np.minimum(stop, failure))
            read = level if wear.noise is None else level + wear.noise[own] * normal
            late, limit = self.change[rows, own] < end, rule.limits[min(count, len(rule.limits) - 1)]
            late_limit = limit if rule.late_limit is None else rule.late_limit
            done = (stop < end) | (failure <= stop)
            done |= read >= np.where(late, self._wear_limit(late_limit)[own], self._wear_limit(limit)[own])
            results[2, alive] += stride * (stop == end)
            worn_out = (failure <= stop) & ~shocked
            endings = np.minimum(stop, failure), np.maximum(stop - failure, 0), worn_out, shocked
            results[[[0], [1], [3], [4]], alive[done]] = [each[done] for each in endings]
            count += stride
            if rule.schedule is not None:
                sign, (levels, gaps) = wear.gauge.sign, rule.schedule
                gap = np.interp(sign * wear.take(own).level_at(read), sign * levels, gaps)
            else:
                gap = np.where(late, rule.late_interval or rule.interval, rule.interval) * rule.shrink**count
            alive, time, gap, level = alive[~done], end[~done], gap[~done], level[~done]
        return WearCycleMeans(*results.reshape(5, *self.failure.shape))

    def _is_plain(self, rule: WearLimits) -> bool:
        """Whether it has one interval and one limit, for units that fail only by wear."""
        plain = WearLimits(rule.interval, rule.limits[:1], rule.hidden, min_interval=rule.min_interval)
        return rule.schedule is None and rule == plain and self.wear.shocks is None

    def _quiet_inspections(self, rule: WearLimits) -> Array:
        """How many inspections each unit passes before it fails, or any reading of it could be past the limit."""
        margin = 0 if self.wear.noise is None else _QUIET_SDS * self.wear.noise
        threshold = (self._wear_limit(rule.limits[0]) - margin).astype(np.float32)
        is_quiet = self.paths[0] < threshold
        steps = np.zeros(is_quiet.shape, np.int16)
        for wear in self.paths[1:]:
            is_quiet &= wear < threshold
            steps += is_quiet
        until = np.minimum(self.life * np.sinh(self.time_warp * steps / _TIMES), self.failure)
        return np.maximum(np.ceil(until / rule.interval) - 1, 0).ravel()

    def _sudden_failure_age(self, draw: Array, time: Array, level: Array, exponential: Array) -> Array:
        """The age of a sudden failure, were the wear to stay at this level."""
        if self.wear.shocks is None:
            return math.inf
        shocks, factor = self.wear.shocks.take(draw), np.exp(self.wear.wear_effect[draw] * level)
        return shocks.age_at(shocks.cumulative_hazard(time) + exponential / factor)

    def _wear_limit(self, limit: float) -> Array:
        return (self.wear.wear_at(limit) if math.isfinite(limit) else math.inf) * np.ones(self.size)


@cache
def _common_randoms() -> Array:
    """Common random numbers, normal and exponential. Each inspection reads them from a different offset."""
    rng = np.random.default_rng(1)
    return np.array([rng.standard_normal(_PATHS), rng.standard_exponential(_PATHS)])
