"""One component that passes through hidden stages on its way to failure."""

import math
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
from scipy import interpolate

from bayesrel.laws.distributions import Weibull
from bayesrel.laws.lifetime import Lifetime
from bayesrel.laws.quadrature import legendre
from bayesrel.laws.tabulated import Tabulated
from bayesrel.maths import Array
from bayesrel.zoo.delay_time.processes.convolution import log_integral
from bayesrel.zoo.delay_time.processes.inspected import Inspected
from bayesrel.zoo.delay_time.processes.stages import Stage, hazard_by, stage

# The lifetime is tabulated at the sums of the ages at which each stage has these log cumulative hazards.
_LEVELS = np.concatenate([np.arange(-15.0, -4), np.linspace(-4, 4.1, 28)])
_MOST_SPENT = 1e7


@dataclass(frozen=True, eq=False)
class Component(Inspected):
    """A sound stage, then one or two in which an inspection can see that failure is coming."""

    most_draws = 1000

    @property
    def stages(self) -> tuple[Weibull, ...]:
        """The length of each stage. These are the subclass's Weibull fields, in order."""
        return tuple(part for field in fields(self) if isinstance(part := getattr(self, field.name), Weibull))

    def aged(self, age: Array = 0.0) -> list[Stage]:
        """The stages as they stand at a virtual age. One stops ageing once it would be over at once."""
        with np.errstate(over="ignore"):
            ages = [np.minimum(age, part.age_at(np.float64(_MOST_SPENT))) for part in self.stages]
        return [stage(part.shape, part.scale, age) for part, age in zip(self.stages, ages, strict=True)]

    def survival_if_sound(self, age: Array, first_age: Array, time: Array) -> Array:
        """The probability that a sound unit lasts a further `time`. Its later stages start at the virtual `age`."""
        parts = [self.aged(first_age)[0], *self.aged(age)[1:]]
        alive = [log_integral(parts[:n], 0.0, time, time, 0.0) for n in range(2, len(parts) + 1)]
        rate = getattr(self, "sudden_rate", None)
        return np.exp([-hazard_by(parts[0], time), *alive]).sum(axis=0) * np.exp(
            0 if rate is None else -rate * time
        )

    def _sharpness(self) -> Array:
        return self.stages[0].shape

    def lifetime(self) -> Lifetime:
        return self._table

    def mean_warning(self) -> Array:
        return sum(part.mean() for part in self.stages[1:])

    def time_scales(self) -> tuple[float, float]:
        warning = min(float(np.median(part.quantile(0.5))) for part in self.stages[1:])
        life = np.quantile(sum(part.quantile(0.99) for part in self.stages), 0.9, method="lower")
        return warning, float(min(life, 1e12 * warning))

    @cached_property
    @np.errstate(all="ignore")
    def _table(self) -> Tabulated:
        parts, powers = self.aged(), [1 / part.shape for part in self.stages]
        each = [np.minimum(part.age_at(np.exp(_LEVELS)[:, None]), 1e300) for part in self.stages]
        ages = np.maximum(sum(each), 1e-300)
        log_density = log_integral(parts, 0.0, ages, ages, 1.0)
        # A small probability of failure keeps its digits only as the integral of the density.
        logs = np.maximum(log_density + np.log(sum(a * p for a, p in zip(each, powers, strict=True))), -690)
        (nodes, weights), steps = legendre(4), np.diff(_LEVELS)[:, None]
        inside = interpolate.make_interp_spline(_LEVELS, logs, k=5)(_LEVELS[:-1, None] + steps * nodes)
        cells = steps * (np.exp(inside) * weights[:, None]).sum(axis=1)
        hazards = -np.log1p(-np.cumsum([np.exp(logs[0]) / np.maximum(logs[1] - logs[0], 1), *cells], axis=0))
        late = math.log(0.3 / len(parts)) < _LEVELS
        alive = [log_integral(parts[:n], 0.0, ages[late], ages[late], 0.0) for n in range(2, len(parts) + 1)]
        direct = -np.logaddexp.reduce([-hazard_by(parts[0], ages[late]), *alive])
        hazards[late] = np.where(direct > 0.3, direct, hazards[late])
        slopes = np.exp(np.minimum(log_density + hazards + np.log(ages / hazards), 50))
        return Tabulated(np.log(ages), np.maximum.accumulate(np.log(hazards)), np.maximum(slopes, 1e-12))
