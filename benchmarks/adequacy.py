"""How often the check contradicts the right model, and some wrong ones, on simulated records of every family."""

from functools import partial

import numpy as np
import pandas as pd

import bayesrel as br
from benchmarks import replicates
from datasets import simulate


def inspected(rng, weak=0.0):
    """Weibull lives at three sites, seen only at inspections that are 15 apart."""
    site = rng.integers(3, size=300)
    ages = np.where(rng.random(300) < weak, 15, 100) * rng.weibull(3, 300) * np.array([0.7, 1, 1.3])[site]
    lower, end = 15 * (ages // 15), 15 * rng.integers(3, 9, 300)
    bounds = {"lower": np.minimum(lower, end), "upper": np.where(ages < end, lower + 15, np.nan)}
    return pd.DataFrame({**bounds, "site": np.array(list("ABC"))[site]})


def entered_late(rng):
    entry = rng.uniform(0, 80, 400)
    ages = entry + np.array([simulate.weibull(rng, 3, 100, age) for age in entry])
    return simulate.censored(ages, entry + 40, entry=entry)


def at_small_sites(rng):
    return simulate.sites(rng, 40, (3, 9), (2.5, 40), 0.35, 45)


def worn(rng, rate_cv=0.3, power=1.0):
    return simulate.readings(rng, 20, np.arange(1, 13), simulate.gamma_steps(2, 0.5, rate_cv, power))


def worn_to_a_level(rng):
    """Each unit is taken off test once it is past 12."""
    table = simulate.readings(rng, 20, np.arange(1, 60), simulate.gamma_steps(2, 0.5, 0.3))
    return table[~(table.groupby("unit")["level"].shift() > 12)]


def wandering(rng):
    def steps(rng, ages):
        return rng.normal(rng.normal(1, 0.2), 0.4, len(ages) - 1)

    return simulate.readings(rng, 20, np.arange(1, 17), steps)


def repaired(rng, shape=1.5, rate_cv=0.0, echo=0.0):
    """Twelve machines. With the chance `echo`, a repair is soon followed by another."""
    rows = []
    for unit in range(12):
        count = rng.poisson(12 * (rng.gamma(rate_cv**-2, rate_cv**2) if rate_cv else 1))
        times = 100 * rng.random(count) ** (1 / shape)
        times = np.append(times, (times + rng.exponential(0.5, count))[rng.random(count) < echo])
        rows += [*((unit, time, "repair") for time in np.sort(times[times < 100])), (unit, 100, "end")]
    return pd.DataFrame(rows, columns=["unit", "time", "event"])


def component(rng, defect=(1.5, 100), sudden_rate=0.0):
    return simulate.component(rng, 12, 600, (10, 45), defect, (2, 40), 0.7, sudden_rate)


def machines(rng, rates=(0.1,) * 4):
    return simulate.machines(rng, rates, 400, (10, 45), (2, 40), 0.7)


def graded(rng, concrete_factor=1.0):
    return simulate.graded(rng, 150, (8, 10, 12), concrete_factor)


def stopped(rng, sd=0.8):
    return simulate.stops(rng, 3, 8000, {"filler": (0.003, 2, sd), "gearbox": (0.0004, 30, 0.7)})


def switched(rng, differing=False):
    """If `differing`, a third of the repairs take ten times as long as the others."""
    rates = {
        "up": {"down": 0.04, "waiting": 0.02},
        "down": {"up": 1},
        "waiting": {"up": 0.1 if differing else 1},
    }
    return simulate.states(rng, 4, 730, rates).replace({"waiting": "down"})


STATES = br.Markov(states={"up": 1, "down": 0})
RANDOM = br.GammaProcess(random_effects=True)
SITES, KNOWN = br.Weibull(covariates={"site": "categorical"}), {"detection": 0.7}
# The model, its records, and the number of samples.
RIGHT = {
    "lifetimes: inspected, at three sites": (SITES, inspected, 200),
    "lifetimes: late entry": (br.Weibull(), entered_late, 200),
    "lifetimes: 40 small groups": (br.Weibull(group="site"), at_small_sites, 100),
    "wear: gamma with random rates": (RANDOM, worn, 200),
    "wear: the same, stopped at a level": (RANDOM, worn_to_a_level, 200),
    "repairs: power law": (br.PowerLaw(), repaired, 200),
    "repairs: random rates": (br.PowerLaw(random_effects=True), partial(repaired, rate_cv=0.5), 200),
    "delay time: a component": (br.DelayTime(**KNOWN), component, 100),
    "delay time: machines": (br.DelayTimeSystem(**KNOWN), machines, 100),
    "grades: culverts": (br.Condition(), graded, 100),
    "stops: lognormal outages": (br.Availability(), stopped, 100),
    "states: up and down": (STATES, switched, 100),
    "demands: twelve units": (br.Binomial(), partial(simulate.starts, units=12, probability=0.02), 100),
}
WRONG = {
    "lifetimes: inspected, with 8% weak": (SITES, partial(inspected, weak=0.08), 30),
    "wear: curved, fitted as straight": (RANDOM, partial(worn, power=1.4), 30),
    "wear: rates differ, fitted as alike": (br.GammaProcess(), partial(worn, rate_cv=0.5), 30),
    "wear: Brownian, fitted as a path": (br.DegradationPath(), wandering, 30),
    "repairs: a trend, fitted as none": (br.Poisson(), repaired, 30),
    "repairs: rates differ, fitted as alike": (br.PowerLaw(), partial(repaired, rate_cv=0.5), 30),
    "repairs: bursts": (br.PowerLaw(), partial(repaired, echo=0.3), 30),
    "delay time: sudden failures left out": (
        br.DelayTime(**KNOWN),
        partial(component, defect=(3, 100), sudden_rate=0.008),
        30,
    ),
    "delay time: machines differ": (
        br.DelayTimeSystem(**KNOWN),
        partial(machines, rates=(0.05, 0.1, 0.1, 0.2)),
        30,
    ),
    "grades: two materials, fitted as alike": (br.Condition(), partial(graded, concrete_factor=0.25), 30),
    "stops: lognormal outages, fitted as exponential": (
        br.Availability(outage="exponential"),
        partial(stopped, sd=1.5),
        30,
    ),
    "states: two kinds of repair, fitted as one": (STATES, partial(switched, differing=True), 30),
}


def replicate(name, seed):
    """The first stream of samples of small groups was used to mend the check, so they take another."""
    model, records, _ = (RIGHT | WRONG)[name]
    fit = replicates.short_fit(
        model, records(np.random.default_rng([seed, 4 + ("groups" in name)])), seed, 200
    )
    return {"contradicted": fit.adequacy.contradicted}


def run():
    cases = [(name, seed) for name, trial in (RIGHT | WRONG).items() for seed in range(trial[-1])]
    results = replicates.gathered("adequacy", replicate, cases)
    print("| Records | The model is | Samples | Contradicted |\n|---|---|---|---|")
    for name in RIGHT | WRONG:
        own = [result["contradicted"] for case, result in zip(cases, results, strict=True) if case[0] == name]
        print(f"| {name} | {'right' if name in RIGHT else 'wrong'} | {len(own)} | {np.mean(own):.1%} |")
