"""Plain simulations of units on curves, which share no code with the package."""

import numpy as np
import pandas as pd

import bayesrel as br
from tests.helpers import uncorrelated

SHAPE = {"curvature": 4.0, "curvature_sd": 0.8, "steady_share": 0.15, "steady_share_sd": 0.05}
HEALTH = SHAPE | uncorrelated("life", "end")
HEALTH |= {"start": 0.0, "start_sd": 0.1, "life": 100.0, "life_cv": 0.25, "end": 1.0, "end_sd": 0.08}
HEALTH |= {"sigma": 0.006, "noise_sd": 0.05, "start_life_correlation": -0.5, "curvature_end_correlation": 0.6}
FADING = SHAPE | uncorrelated("scale")
FADING |= {"start": 50.0, "start_sd": 1.0, "scale": 100.0, "scale_cv": 0.25}
FADING |= {
    "sigma": 0.06,
    "noise_sd": 0.3,
    "start_scale_correlation": 0.5,
    "scale_curvature_correlation": -0.4,
}
RISE = 10
ONE_SIGNAL = br.HealthIndex(weights={"level": 1}, baselines={"level": 0})
FALLING = br.CurvedPath(rise=RISE, direction="falling", start_level=50, known_start=False)


def traits(parameters, names, count, rng):
    """A column for each trait. The second is the time scale."""
    scale = names[1]
    log_sd = np.sqrt(np.log1p(parameters[f"{scale}_cv"] ** 2))
    sds = [parameters.get(f"{name}_sd", log_sd) for name in names]
    upper = np.array([[parameters.get(f"{a}_{b}_correlation", 0) for b in names] for a in names])
    scores = rng.multivariate_normal(np.zeros(len(names)), np.eye(len(names)) + upper + upper.T, count)
    table = pd.DataFrame(scores * sds, columns=names)
    for name in names:
        table[name] = (
            parameters[name] * np.exp(table[name]) if name == scale else parameters[name] + table[name]
        )
    return table.assign(steady=rng.normal(parameters["steady_share"], parameters["steady_share_sd"], count))


def shape(share, units):
    curvature = units["curvature"].to_numpy()[:, None]
    steady = units["steady"].to_numpy()[:, None]
    return steady * share + (1 - steady) * (np.exp(curvature * share) - 1) / (np.exp(curvature) - 1)


def brownian(times, sigma, rng):
    return rng.normal(0, sigma * np.sqrt(np.diff(times, prepend=0))).cumsum(axis=-1)


def health_paths(times, count, rng):
    """The lives of some units, and their readings at the `times`, which are NaN once they have failed."""
    units = traits(HEALTH, ["start", "life", "curvature", "end"], count, rng)
    start, life, end = (units[name].to_numpy()[:, None] for name in ("start", "life", "end"))
    ages = np.hstack([np.minimum(times, life), life])
    wander = brownian(ages, HEALTH["sigma"], rng)
    true = start + (end - start) * shape(ages / life, units) + wander - ages / life * wander[:, -1:]
    return life[:, 0], np.where(times < life, rng.normal(true[:, :-1], HEALTH["noise_sd"]), np.nan)


def fading_paths(times, count, rng):
    """The true levels of some units at the `times`."""
    units = traits(FADING, ["start", "scale", "curvature"], count, rng)
    worn = RISE * shape(times / units["scale"].to_numpy()[:, None], units)
    return (
        units["start"].to_numpy()[:, None] - worn + brownian(np.tile(times, (count, 1)), FADING["sigma"], rng)
    )


def long_table(times, readings):
    units = np.repeat(np.arange(len(readings)), len(times))
    table = pd.DataFrame({"unit": units, "time": np.tile(times, len(readings)), "level": readings.ravel()})
    return table.dropna()
