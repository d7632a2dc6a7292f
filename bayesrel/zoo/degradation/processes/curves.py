"""Units that wear along curves of their own: up to a stated level, or to the end of a life."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from bayesrel.laws.wear import PathPoint, Steps, Wear
from bayesrel.maths import Array
from bayesrel.zoo.degradation.curves import shape
from bayesrel.zoo.degradation.curves.filtering import DEPARTURE, SPAN, filtered
from bayesrel.zoo.degradation.curves.population import CURVATURE, END, LOG_SCALE, START, STEADY, Population
from bayesrel.zoo.degradation.curves.posterior import NODES, Outlook, UnitCurves, random_normal
from bayesrel.zoo.degradation.processes.gaussian import crossed_and_returned
from bayesrel.zoo.degradation.processes.increments import WienerIncrements

_SCORES = np.linspace(-4.5, 4.5, NODES)
_MOST_EXPONENT = 80
_OVERRUN = 1.03
"""A failed unit's curve stops at this share of its life. A simulation needs a little of it, to interpolate."""


class KnownCurve(NamedTuple):
    """The state of units that have been read: their places among the `curves`. That of a new unit is None."""

    curves: UnitCurves
    unit: Array
    draw: Array

    @property
    def time(self) -> Array:
        """The age at the last reading."""
        return self.curves.blocks.time[-1][self.unit]


@dataclass(frozen=True, eq=False, kw_only=True)
class CurveWear(Wear):
    """A unit fails at the failure level. Its time scale is the age at which its curve has risen by `rise`."""

    population: Population
    rise: float = 1.0

    def new(self) -> None:
        return None

    def nominal_life(self) -> Array:
        mean = self.population.mean
        worn = np.maximum((self.distance - mean[START]) / self.rise, 1e-3)
        share = shape.share_at(worn, mean[CURVATURE])
        return np.exp(mean[LOG_SCALE]) * np.minimum(share, 10 * worn + 1)

    @np.errstate(all="ignore")
    def failing(self, state: KnownCurve | None, time: Array) -> Array:
        if state is None:
            outlook = self._outlook_when_new()
            age = np.zeros(1)
        else:
            outlook = Outlook(*(values[..., state.unit, state.draw, :] for values in state.curves.outlook))
            age = state.time[..., None]
        ahead = self._past_the_level(outlook, age, np.asarray(time)[..., None])
        already = self._past_the_level(outlook, age, np.zeros(1))
        return np.minimum((outlook.weight * np.maximum(ahead, already)).sum(axis=-1), 1)

    def _outlook_when_new(self) -> Outlook:
        by_draw = self.population.take(np.arange(self.population.size)[:, None])
        sd = np.sqrt(by_draw.covariance[LOG_SCALE, LOG_SCALE])
        log_scale = by_draw.mean[LOG_SCALE] + sd * _SCORES
        belief = filtered(by_draw, np.empty((0, SPAN + 1, 1, 1))).given_log_scale(log_scale)
        return Outlook.of(belief, log_scale, sd * (_SCORES[1] - _SCORES[0]))

    def _past_the_level(self, outlook: Outlook, age: Array, time: Array) -> Array:
        """The probability, in each part of the `outlook`, of reaching the failure level within a further `time`.

        The log of a curve's rise is nearly linear in its curvature. The logarithmic mean of that rise and the one
        needed turns this into wear. A Brownian departure may cross and come back, as it would from the tangent.
        """
        offset, steady, curvature = outlook.mean
        scale = np.exp(outlook.log_scale)
        share = np.minimum((age + time) / scale, _MOST_EXPONENT / np.maximum(curvature, 1e-4))
        bent_rise = self.rise * np.maximum(1 - steady, 1e-3)
        risen = np.maximum(bent_rise * shape.bent_share(share, curvature), 1e-9 * self.rise)
        needed = self.distance - offset - self.rise * steady * share
        between = risen * special.exprel(np.log(np.maximum(needed, 1e-9 * self.rise) / risen))
        by_steady = self.rise * (share - between / bent_rise)
        by_curvature = between * shape.log_sensitivity(share, curvature)
        tangent_rise = self.rise * shape.slope(share, curvature, steady) * time / scale
        diffusion = self.population.diffusion[:, None] * time
        variance = outlook.variance_of([1.0, by_steady, by_curvature]) + diffusion
        # Each part is blurred over its cell, so that the mixture has no steps.
        blur = np.minimum(tangent_rise, 50 * between) * outlook.width / 2
        sd = np.sqrt(np.maximum(variance, blur**2) + 1e-200)
        score = (risen - needed) / sd
        pull = 2 * np.maximum(tangent_rise + needed - risen, 0) * sd / np.maximum(diffusion, 1e-150)
        returned = crossed_and_returned(score, np.maximum(pull, 2 * np.abs(score)))
        return np.minimum(special.ndtr(score) + np.where(time > 0, returned, 0), 1)

    def random_point(self, state: KnownCurve | None, rng: np.random.Generator) -> PathPoint:
        if state is None:
            population = self.population.take(np.arange(self.size) % self.population.size)
            traits = random_normal(population.mean, population.covariance, rng)
            time = np.zeros(self.size)
            departure = 0.0
        else:
            traits = state.curves.random_states(state.unit, state.draw, rng)
            time = state.time
            departure = traits[DEPARTURE]
        point = PathPoint(
            wear=traits[START],
            time=time,
            clock=time,
            rate=traits[END] - traits[START],
            start=traits[START],
            curvature=traits[CURVATURE],
            steady_share=traits[STEADY],
            time_scale=np.exp(traits[LOG_SCALE]),
        )
        return point._replace(wear=self._on_curve(point, time) + departure)

    def _on_curve(self, point: PathPoint, time: Array) -> Array:
        worn = shape.worn_share(time / point.time_scale, point.curvature, point.steady_share)
        return point.start + point.rate * worn

    def steps_to(self, point: PathPoint, time: Array, clock: Array) -> tuple[Steps, Array]:
        span = np.maximum(time - point.time, 1e-100)
        rise = self._on_curve(point, time) - self._on_curve(point, point.time)
        return WienerIncrements(rise / span, np.sqrt(self.population.diffusion)), span


@dataclass(frozen=True, eq=False, kw_only=True)
class IndexWear(CurveWear):
    """A unit fails at the end of its own curve, so its time scale is its life. The gauge has the usual level there.

    Its departures are a Brownian bridge, so that the end of the curve is its true level at failure.
    """

    has_failure_level = False

    @property
    def distance(self) -> Array:
        return math.inf

    def life_of(self, point: PathPoint) -> Array:
        return point.time_scale

    def nominal_life(self) -> Array:
        return np.exp(self.population.mean[LOG_SCALE])

    @np.errstate(all="ignore")
    def failing(self, state: KnownCurve | None, time: Array) -> Array:
        if state is None:
            sd = np.sqrt(self.population.covariance[LOG_SCALE, LOG_SCALE])
            return special.ndtr((np.log(time) - self.population.mean[LOG_SCALE]) / sd)
        outlook = state.curves.outlook
        first = outlook.log_scale[state.unit, state.draw, 0]
        cells = (np.log(state.time + time) - first) / outlook.width[state.unit, state.draw, 0] + 0.5
        whole = np.clip(cells, 0, NODES - 1).astype(int)
        part = np.clip(cells - whole, 0, 1) * outlook.weight[state.unit, state.draw, whole]
        return np.minimum(state.curves.weight_below[state.unit, state.draw, whole] + part, 1)

    def _on_curve(self, point: PathPoint, time: Array) -> Array:
        return super()._on_curve(point, np.minimum(time, _OVERRUN * point.time_scale))

    def moved(self, point: PathPoint, time: Array, clock: Array, rng: np.random.Generator) -> PathPoint:
        gap = np.maximum(time - point.time, 0)
        left = np.maximum(point.time_scale - time, 0)
        carried = left / np.maximum(left + gap, 1e-300)
        departure = carried * (point.wear - self._on_curve(point, point.time))
        departure = rng.normal(departure, np.sqrt(self.population.diffusion * gap * carried))
        wear = self._on_curve(point, time) + departure
        return point._replace(wear=wear, time=time, clock=clock, peak=wear)

    def wearing_out(self, point: PathPoint, time: Array, clock: Array) -> Array:
        return np.where(time >= point.time_scale, 1.0, 0.0)
