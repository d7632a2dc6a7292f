"""Simulated lifetimes, most of which no Weibull describes. Each law has its own survival function, apart from ours."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import integrate, stats


class Law(NamedTuple):
    survival: Callable
    sample: Callable

    def records(self, rng, units=400):
        """Each unit is watched up to an age that is uniform from 20 to 160."""
        life, end = self.sample(rng, units), rng.uniform(20, 160, units)
        return pd.DataFrame({"time": np.minimum(life, end), "failed": (life <= end).astype(int)})

    def cost_rates(self, ages, preventive=1, failure=5):
        grid = np.linspace(0, 3000, 300_001)
        lengths = np.interp(ages, grid, integrate.cumulative_trapezoid(self.survival(grid), grid, initial=0))
        return (failure - (failure - preventive) * self.survival(np.minimum(ages, grid[-1]))) / lengths


def weibull(shape, scale):
    return stats.weibull_min(shape, scale=scale)


def plain(life):
    return Law(life.sf, lambda rng, units: life.rvs(units, random_state=rng))


def mixed(share, weak, strong):
    def sample(rng, units):
        return np.where(
            rng.random(units) < share, *(each.rvs(units, random_state=rng) for each in (weak, strong))
        )

    return Law(lambda age: share * weak.sf(age) + (1 - share) * strong.sf(age), sample)


def first_of(one, other):
    def sample(rng, units):
        return np.minimum(*(each.rvs(units, random_state=rng) for each in (one, other)))

    return Law(lambda age: one.sf(age) * other.sf(age), sample)


LAWS = {
    "Weibull": plain(weibull(3, 100)),
    "weak batch": mixed(0.08, weibull(2, 20), weibull(4, 100)),
    "bathtub": first_of(weibull(0.8, 3000), weibull(5, 100)),
    "lognormal": plain(stats.lognorm(0.45, scale=90)),
}
TUNING = {
    "Weibull 2": plain(weibull(2.2, 120)),
    "small weak batch": mixed(0.05, weibull(1.3, 12), weibull(3, 120)),
    "late weak batch": mixed(0.09, weibull(2.3, 24), weibull(4.5, 110)),
    "shallow bathtub": first_of(weibull(0.6, 20_000), weibull(3.5, 90)),
    "log-logistic": plain(stats.fisk(4.5, scale=75)),
}
"""The priors of the spline and the thresholds of the check were chosen on these, and are reported on the others."""
