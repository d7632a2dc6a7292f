"""Periodic inspection of wear with independent increments, by propagating its distribution over a lattice of levels.

Each step is shared between the two nearest levels so as to keep its mean. That adds an error in the square of the
spacing, which a second lattice of twice the spacing cancels.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from bayesrel.core import cores
from bayesrel.laws.first_passage import HORIZON
from bayesrel.laws.process import Process
from bayesrel.laws.quadrature import hermite, legendre
from bayesrel.laws.wear import Wear
from bayesrel.maths import Array
from bayesrel.zoo.degradation.processes.wear import IncrementWear


class WearLimits(NamedTuple):
    """Inspect at every `interval`, and replace at a reading past its limit. The last of the `limits` then repeats.

    Limits are levels. The other fields need simulation: a late phase has its own limit and interval; each gap is
    `shrink` times the one before, or is read from a `schedule` of levels and gaps; none is below `min_interval`.
    """

    interval: float
    limits: tuple[float, ...]
    hidden: bool = False
    late_limit: float | None = None
    late_interval: float | None = None
    shrink: float = 1.0
    schedule: tuple[Array, Array] | None = None
    min_interval: float = 0.0


class WearCycleMeans(NamedTuple):
    """The means over one cycle: the time working, the time failed unnoticed, the inspections, and how it ends."""

    working: Array
    unnoticed: Array
    inspections: Array
    worn_out: Array
    sudden: Array


@dataclass(frozen=True, eq=False)
class InspectedWear(Process, ABC):
    """Wear under inspection, with a method that evaluates `WearLimits`. `life` is the median life under each draw."""

    wear: Wear
    life: Array
    typical: Wear | None = field(default=None, kw_only=True, metadata={"shared": True})
    """A few draws that stay the same however the others are thinned, for a policy to build its rule on."""

    @abstractmethod
    def tally(self, rule: WearLimits) -> WearCycleMeans:
        """The means under each draw. A simulation gives each of its cycles, on a first axis."""


@dataclass(frozen=True, eq=False)
class Lattice(InspectedWear):
    """Evaluates a rule on a lattice. A `fine` one is used for a few draws, whose errors do not average out."""

    most_draws = 1000

    wear: IncrementWear
    fine: bool

    @classmethod
    def of(cls, wear: Wear) -> "Lattice | None":
        """The lattice, unless it does not apply or would be slower than a simulation."""
        if not isinstance(wear, IncrementWear) or (wear.steps.varies and wear.power is not None):
            return None
        wear = wear.thinned(250 if wear.steps.varies or wear.power is not None else cls.most_draws)
        life, (mean, variance, _) = wear.lifetime().median, wear.steps.at_score(-2.5).moments(1.0)
        # Units that linger, or wander far from the way to failure, would take very many steps and levels.
        wanders = not wear.steps.monotone and np.any(variance > mean * wear.distance / 2)
        return None if wanders or life.max() > 12 * np.median(life) else cls(wear, life, fine=wear.size <= 20)

    @cached_property
    def _scores(self) -> tuple[Array, Array]:
        scores, weights = hermite((31 if self.fine else 11) if self.wear.steps.varies else 1)
        return scores[weights > 1e-6], weights[weights > 1e-6] / weights[weights > 1e-6].sum()

    @np.errstate(all="ignore")
    def tally(self, rule: WearLimits) -> WearCycleMeans:
        if math.isinf(rule.interval):
            no_limit = WearLimits(np.median(self.life) / 40, (math.inf,))
            sudden = 0 if self.wear.shocks is None else self.tally(no_limit).sudden
            return WearCycleMeans(self._mean_life, 0, 0, 1 - sudden, sudden)
        return WearCycleMeans(
            *np.concatenate(cores.each(lambda batch: batch._extrapolated(rule), self.batches), axis=1)
        )

    @cached_property
    def _mean_life(self) -> Array:
        return self.wear.lifetime().mean()

    @cached_property
    def _units(self) -> "Lattice":
        """The lattice with a draw for each pair of a unit's rate and a posterior draw."""
        scores, draws = self._scores[0], np.arange(self.size)
        every = self.take(np.tile(draws, len(scores)))
        steps = every.wear.steps.at_score(np.repeat(scores, self.size))
        return replace(every, wear=replace(every.wear, steps=steps))

    def _extrapolated(self, rule: WearLimits) -> Array:
        units, weights = self._units, self._scores[1]
        span = units.wear.clock(np.maximum(units.life, rule.interval))
        span = span - units.wear.clock(np.maximum(units.life - rule.interval, 0))
        sd = np.median(np.sqrt(units.wear.steps.moments(span)[1]))
        plain = self.wear.steps.monotone and not self.wear.steps.varies
        least, most = ((160, 320) if plain else (48, 128)) if self.fine else (24, 96)
        cells = int(np.clip(8 * math.ceil(units.wear.distance / sd / 5), least, most))
        by_draw = np.repeat(weights, self.size)
        coarse, refined = (_propagate(units, rule, count, by_draw) for count in (cells, 2 * cells))
        best = np.maximum(refined + (refined - coarse) / 3, refined / 2)
        return weights @ best.reshape(len(best), len(weights), self.size)


class _Transitions(NamedTuple):
    """The transitions over one interval. `moves[j]` is the probability of moving `j + lowest` levels.

    `worn` is that of failing from each level, and `worn_by` the same by each quadrature node. `lasting` is that
    of not failing, and `spectra` keeps the Fourier transforms of `moves`, by length.
    """

    moves: Array
    lowest: int
    worn: Array
    worn_by: Array
    variance: Array
    lasting: Array
    spectra: dict[int, Array]


def _transitions(
    wear: IncrementWear, levels: Array, start: float, gap: float, nodes: Array, held: int
) -> _Transitions:
    """The transitions of the interval from `start`, at which only the first `held` levels can be occupied."""
    spacing, steps = levels[1, 0] - levels[0, 0], wear.steps
    spans = wear.clock(start + gap * np.append(nodes, 1)[:, None]) - wear.clock(start) + np.zeros(wear.size)
    mean, variance, _ = steps.moments(spans[-1])
    up = mean + 6 * np.sqrt(variance) + (24 * variance / mean if steps.monotone else 0)
    down = 0 if steps.monotone else max(np.max(6 * np.sqrt(variance) - mean), 0)
    highest = int(min(max(np.max(up), down) / spacing + 1, len(levels) - 1))
    lowest = 0 if steps.monotone else -int(min(down / spacing + 1, len(levels) - 1))
    excess = steps.excess(spacing * np.arange(lowest - 1, highest + 2)[:, None], spans[-1])
    worn = np.zeros((len(spans), len(levels), wear.size))
    # The last level stands for the units just short of failure.
    near = slice(len(levels) - highest - 1, held)
    worn[:, near] = steps.crossing(np.maximum(levels[-1] - levels[near], spacing / 3), spans[:, None])
    moves = np.maximum(np.diff(excess, 2, axis=0) / spacing, 0)
    return _Transitions(moves, lowest, worn[-1], worn[:-1], variance, 1 - worn[-1], {})


def _propagate(units: Lattice, rule: WearLimits, cells: int, weights: Array) -> Array:
    """The fields of a `WearCycleMeans`, from one lattice with so many `cells`."""
    wear, gap = units.wear, rule.interval
    spacing, depth = wear.distance / cells, 0
    if not wear.steps.monotone:
        mean, variance, _ = wear.steps.moments(1.0)
        dip = np.median(5 * variance / np.maximum(mean, 1e-300))
        depth = round(cells * min(math.ceil(8 * dip / wear.distance) / 8, 3))
    levels = spacing * np.arange(-depth, cells + 1.0)[:, None]
    nodes, node_weights = legendre(5 if gap < 0.3 * np.median(units.life) else 24)
    mass, totals, count = np.zeros((len(levels), wear.size)), np.zeros((5, wear.size)), 0
    mass[depth] = 1
    sd = np.hypot(0 if wear.noise is None else wear.noise, spacing / 2)
    limits = [wear.wear_at(limit) if math.isfinite(limit) else None for limit in rule.limits]
    top = max(math.inf if limit is None else np.max(limit + 6 * sd) for limit in limits)
    held = max(int(np.searchsorted(levels[:, 0], top)), depth + 1)
    passing = [
        1.0 if limit is None else special.ndtr((limit - levels) / sd) * (limit > 0 or depth > 0)
        for limit in limits
    ]
    # While the intervals are all alike, it is enough to count the visits to each level.
    alike, visits, horizon = (
        wear.power is None and wear.shocks is None,
        np.zeros_like(mass),
        HORIZON * units.life,
    )
    while np.sum(mass @ weights) > 1e-8 * weights.sum():
        if not count or wear.power is not None:
            step = _transitions(wear, levels, count * gap, gap, nodes, held)
            down = gap * np.tensordot(node_weights, step.worn_by, 1)
        if not (count and alike):
            no_shock, time, failed_time, masked = 1.0, gap, down, 0.0
            if wear.shocks is not None:
                no_shock, time, failed_time, masked = _shocks(
                    wear, levels, count * gap, gap, step, len(nodes)
                )
            reached = no_shock if rule.hidden else no_shock * step.lasting
            sudden = 1 - no_shock - (0 if rule.hidden else masked)
            worn_out = 1 - sudden - no_shock * step.lasting
            amounts = time - failed_time, failed_time * rule.hidden, reached, worn_out, sudden
        if alike:
            visits += mass
        else:
            totals += [(mass * amount).sum(axis=0) for amount in amounts]
            mass *= no_shock
        mass = _moved(mass, step, levels, wear.steps.monotone)
        mass *= passing[min(count, len(limits) - 1)]
        count += 1
        if (over := count * gap >= horizon).any():
            totals[3] += over * mass.sum(axis=0)
            mass *= ~over
    return totals + [(visits * amount).sum(axis=0) for amount in amounts]


def _moved(mass: Array, step: _Transitions, levels: Array, monotone: bool) -> Array:
    """The distribution over the levels, at the end of an interval, of the units that do not fail in it."""
    count, moved = len(levels), np.zeros_like(mass)
    held = np.flatnonzero((mass > 1e-14).any(axis=1))
    if monotone and len(held):
        rows = mass[held[0] : held[-1] + 1]
        size = fft.next_fast_len(-(-(len(rows) + len(step.moves)) // 16) * 16, real=True)
        if size not in step.spectra:
            step.spectra[size] = fft.rfft(step.moves, size, axis=0)
        spectrum = fft.rfft(rows, size, axis=0)
        spectrum *= step.spectra[size]
        result = fft.irfft(spectrum, size, axis=0)[: count - 1 - held[0]]
        np.maximum(result, 0, out=moved[held[0] : held[0] + len(result)])
    for jump, prob in enumerate(step.moves if len(held) and not monotone else (), step.lowest):
        first, last = max(held[0], -jump), min(held[-1] + 1, count - 1 - jump)
        if first < last:
            # Some of those that end below the failure level touched it on the way.
            margins = (levels[-1] - levels[first:last]) * (levels[-1] - levels[first + jump : last + jump])
            untouched = -np.expm1(-2 * margins / step.variance)
            moved[first + jump : last + jump] += mass[first:last] * prob * untouched
    # What is left over went off the bottom, if wear can fall, or else lies just short of the top.
    left = np.einsum("ld,ld->d", mass, step.lasting) - moved.sum(axis=0)
    falls = zip(range(step.lowest, 0), step.moves, strict=False)
    fallen = sum((mass[:-jump] * prob).sum(axis=0) for jump, prob in falls)
    moved[0] += fallen
    moved[-1] += left - fallen
    return moved


def _shocks(
    wear: IncrementWear, levels: Array, start: float, gap: float, step: _Transitions, order: int
) -> tuple[Array, ...]:
    """Sudden failures in one interval, at the hazard set by the wear at its start.

    Gives the probability of none, the mean time free of one, the part of that spent worn out, and the probability
    of one while worn out.
    """
    assert wear.shocks is not None
    (nodes, weights), factor = legendre(order), np.exp(np.minimum(wear.wear_effect * levels, 300))
    ages = start + gap * np.append(nodes, 1)[:, None, None]
    no_shock = np.exp(-factor * (wear.shocks.cumulative_hazard(ages) - wear.shocks.cumulative_hazard(start)))
    worn = gap * weights[:, None, None] * no_shock[:-1] * step.worn_by
    masked = factor * (worn * wear.shocks.hazard(ages[:-1])).sum(axis=0)
    time = gap * np.tensordot(weights, no_shock[:-1], 1)
    return no_shock[-1], time, worn.sum(axis=0), np.minimum(masked, 1 - no_shock[-1])
