"""Whether a replay gives the true cost of the settings that it chose, and how it does on real records.

The truth is a plain simulation of very many new units under each fold's settings.
"""

import os
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import bayesrel as br
from bayesrel.backtesting.folds import Brief
from bayesrel.backtesting.replay import replay
from bayesrel.inference.fit import Sampling
from benchmarks import replicates
from datasets import simulate

UNITS = 100_000
AGE = br.AgeReplacement(preventive_cost=1, failure_cost=5)
BLOCK = br.BlockReplacement(preventive_cost=1, failure_cost=5)
LIMIT = br.ControlLimit(inspection_cost=1, preventive_cost=20, failure_cost=100, failure_level=20, interval=4)


def wearing_out(rng, count):
    return 100 * rng.weibull(3, count)


def with_a_weak_batch(rng, count):
    return np.where(rng.random(count) < 0.3, 15, 100) * rng.weibull(6, count)


def complete(rng, lives, units):
    return simulate.censored(lives(rng, units), np.inf)


def censored(rng, lives, units):
    return simulate.censored(lives(rng, units), rng.uniform(10, 150, units))


def entered_late(rng, lives, units):
    """A third were watched from new. Of the others, only those that lasted until their entry are on record."""
    entry = np.where(rng.random(units) < 1 / 3, 0, rng.uniform(0, 80, units))
    ages = lives(rng, units)
    kept = ages > entry
    return simulate.censored(ages[kept], entry[kept] + rng.uniform(20, 100, kept.sum()), entry=entry[kept])


def age_totals(rng, settings, lives):
    """The cost and the time of many cycles."""
    ages = lives(rng, UNITS)
    return np.where(ages < settings["age"], 5, 1).sum(), np.minimum(ages, settings["age"]).sum()


def block_totals(rng, settings, lives):
    failures = np.cumsum(lives(rng, 6 * UNITS).reshape(6, UNITS), axis=0) < settings["interval"]
    return UNITS + 5 * failures.sum(), UNITS * settings["interval"]


def worn(rng, units=40):
    """Gamma wear that is read at each whole age, and watched until an age from 12 to 40."""
    unit, time = np.indices((units, 41))
    levels = np.cumsum(np.where(time > 0, rng.gamma(0.5, 2, time.shape), 0), axis=1)
    watched = time <= rng.uniform(12, 40, (units, 1))
    return pd.DataFrame({"unit": unit[watched], "time": time[watched], "level": levels[watched]})


def limit_totals(rng, settings):
    """The wear moves in tenths of a unit of time, and is read at every fortieth step."""
    units = UNITS // 5
    wear = np.zeros(units)
    cost = 0.0
    time = 0.0
    step = 0
    while len(wear):
        step += 1
        time += 0.1 * len(wear)
        wear = wear + rng.gamma(0.05, 2, len(wear))
        cost += 100 * np.sum(wear >= 20)
        wear = wear[wear < 20]
        if step % 40 == 0:
            cost += len(wear) + 20 * np.sum(wear >= settings["limit"])
            wear = wear[wear < settings["limit"]]
    return cost, time


def of_lives(policy, totals, records, units, lives=wearing_out):
    return br.Weibull(), policy, partial(records, lives=lives, units=units), partial(totals, lives=lives), 80


# The model, the policy, the records, the true totals, and the number of samples.
CASES = {
    "25 lives, all failed": of_lives(AGE, age_totals, complete, 25),
    "150 lives, censored": of_lives(AGE, age_totals, censored, 150),
    "up to 300 lives, censored and entered late": of_lives(AGE, age_totals, entered_late, 300),
    "150 lives, censored, under block replacement": of_lives(BLOCK, block_totals, censored, 150),
    "40 units of gamma wear, censored, under a control limit": (
        br.GammaProcess(),
        LIMIT,
        worn,
        limit_totals,
        30,
    ),
    "a wrong model: 200 lives, 30% weak, replaced at 70": of_lives(
        br.AgeReplacement(preventive_cost=1, failure_cost=5, age=70),
        age_totals,
        complete,
        200,
        with_a_weak_batch,
    ),
}


def replayed(model, policy, records, seed=0):
    sampling = Sampling(seed=seed, draws=300, chains=2)
    return replay(model.read(records), model, Brief.of(policy, None), sampling, force=True)


def replicate(name, seed):
    model, policy, records, totals, _ = CASES[name]
    rng = np.random.default_rng([seed, 1])
    try:
        result = replayed(model, policy, records(rng), seed)
    except br.InputError:
        return {"refused": True}
    cost, time = np.sum([totals(rng, settings) for settings in result.settings], axis=0)
    return {
        "refused": False,
        "error": float(result.cost_rate / (cost / time) - 1),
        "held": bool(abs(result.cost_rate - cost / time) < 1.645 * result.standard_error),
        "missed": any("claim missed" in warning for warning in result.warnings),
    }


def real_cases(folder):
    """Long paths are thinned, to keep the fits short."""
    limit = partial(br.ControlLimit, inspection_cost=1, preventive_cost=100, failure_cost=500)
    yield "ball bearings", br.Weibull(), AGE, br.dataset("ball_bearings")
    yield "power transformers", br.Weibull(), AGE, br.dataset("power_transformers")
    if folder is None:
        return
    yield "lasers", br.GammaProcess(random_effects=True), limit(failure_level=6), folder / "gaas_lasers.csv"
    cracks = br.read_readings(folder / "virkler_cracks.csv").table[["unit", "time", "level"]]
    paths = cracks.groupby("unit")
    cracks = cracks[(paths.cumcount() % 8 == 0) | (paths.cumcount(ascending=False) == 0)]
    yield "cracks", br.DegradationPath(path="paris"), limit(failure_level=49.8), cracks
    yield "cells", br.DegradationPath(path="power"), limit(failure_level=0.95), folder / "lithium_cells.csv"
    engines = pd.read_csv(folder / "turbofan_sensors.csv").rename(columns={"cycles": "time", "s11": "level"})
    engines = engines.loc[
        (engines["time"] % 10 == 1) | (engines["failed"] == 1), ["unit", "time", "level", "failed"]
    ]
    yield "turbofans", br.DegradationPath(path="power"), limit(failure_level=48.1), engines


def run():
    cases = [(name, seed) for name, case in CASES.items() for seed in range(case[-1])]
    results = pd.DataFrame(replicates.gathered("replay", replicate, cases), [case[0] for case in cases])
    print(
        "| Records | Samples | Refused | Mean error | 90% interval held | Claim missed |\n|---|---|---|---|---|---|"
    )
    for name, rows in results.groupby(level=0, sort=False):
        done = rows[~rows["refused"]].astype(float)
        error = f"{done['error'].mean():+.1%} ± {done['error'].sem():.1%}"
        shares = f"{done['held'].mean():.0%} | {done['missed'].mean():.0%}"
        print(f"| {name} | {len(rows)} | {rows['refused'].sum()} | {error} | {shares} |", flush=True)
    folder = os.environ.get("BAYESREL_REFERENCE_DATA")
    for name, model, policy, records in real_cases(Path(folder) if folder else None):
        print(f"\n{name}, {model!r}:\n{replayed(model, policy, records)}", flush=True)
