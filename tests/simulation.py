"""Plain event simulations of policies. They share no formula with the package."""

import itertools
import math

import numpy as np

from datasets.simulate import weibull


def rate(cycles):
    """The ratio of the two columns' means, and its standard error."""
    cost, length = np.array(cycles).T[:2]
    ratio = cost.sum() / length.sum()
    return ratio, np.std(cost - ratio * length) / length.mean() / math.sqrt(len(cost))


def two_stage_cycle(rng, defect, delay, detection, interval, first=None, age=math.inf, sudden_rate=0):
    """The running time, the inspections, and whether the cycle ended in a failure."""
    onset = weibull(rng, *defect)
    failure = min(onset + weibull(rng, *delay), rng.exponential(1 / sudden_rate) if sudden_rate else math.inf)
    time, inspections = first or interval, 0
    while time < min(failure, age):
        inspections += 1
        if time > onset and rng.random() < detection:
            return time, inspections, False
        time += interval
    return min(failure, age), inspections, failure < age


def three_stage_cycle(rng, stages, restoration, interval, halve=False):
    """The running time, the inspections, the services, and whether the cycle ended in a failure."""
    time, inspections, services, gap = 0.0, 0, 0, interval
    while True:
        minor = time + weibull(rng, *stages[0], (1 - restoration) * time)
        severe = minor + weibull(rng, *stages[1], (1 - restoration) * time)
        failure = severe + weibull(rng, *stages[2], (1 - restoration) * time)
        while time < minor or halve:
            time += gap
            if time > failure:
                return failure, inspections, services, True
            inspections += 1
            if time > severe:
                return time, inspections, services, False
            if halve and time > minor:
                gap = interval / 2
        services += 1


def defect_fates(rng, count, span, dates, delay, detection):
    """For defects that arise at random within `span`: when each is found or fails, and whether it failed."""
    fates = []
    for onset in rng.uniform(0, span, count):
        failure = onset + weibull(rng, *delay)
        found = next((date for date in dates if onset < date < failure and rng.random() < detection), None)
        fates.append((failure, True) if found is None else (found, False))
    return np.array(fates).T


def wear_cycles(rng, count, advance, failure_level, limit, gap, hidden=False, noise=0, hazard=None, parts=16):
    """Units stepped in `parts` of each gap. Gives the time working, the time down, the inspections, and two flags.

    `advance(wear, start, end)` moves every unit on. `limit(n, time)` and `gap(n, time, reading)` are the policy, and
    `hazard(wear, start, end)` is the cumulative hazard of a sudden failure. The flags are for wear and sudden failure.
    """
    wear, time, reading, working, down, inspections = np.zeros((6, count))
    alive, worn, sudden = np.ones(count, bool), np.zeros(count, bool), np.zeros(count, bool)
    for n in itertools.count(1):
        step, frozen = gap(n, time, reading) / parts, wear
        for _ in range(parts):
            wear = advance(wear, time, time + step)
            crossed = alive & ~worn & (wear >= failure_level)
            shocked = alive & (
                rng.exponential(size=count) < (hazard(frozen, time, time + step) if hazard else 0)
            )
            working += step * alive * ~worn * np.where(crossed | shocked, 0.5, 1)
            down += step * alive * hidden * (worn * np.where(shocked, 0.5, 1) + crossed * 0.5)
            worn, sudden, time = worn | crossed, sudden | shocked, time + step
            alive &= ~sudden & (hidden | ~worn)
        inspections += alive
        reading = wear + rng.normal(0, noise, count)
        alive &= ~worn & (reading < limit(n, time))
        if not alive.any():
            break
    return working, down, inspections, worn & ~sudden, sudden
