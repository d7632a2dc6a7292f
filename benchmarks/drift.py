"""Drift on simulated fleets: what it costs where there is none, what it gains where there is, and how the check fares.

A fleet is simulated day by day, with no formula of the package. It is fitted to four years, and forecast for the next
quarter and year.
"""

import os

import numpy as np
import pandas as pd

import bayesrel as br
from bayesrel.inference.checks import calendar
from benchmarks import replicates

START, PAST, HORIZONS = pd.Timestamp("2019-01-01"), 1461, (91, 365)
WATCH = {"records_began": "2019-01-01", "as_of": "2022-12-31"}
FLEETS = {
    "repairs, 150 events": ("repairs", 20, 150),
    "repairs, 1,500 events": ("repairs", 100, 1500),
    "totals, 6,000 events": ("totals", 20, 6000),
    "lifetimes, 300 failures": ("lifetimes", 1500, 300),
}
FIRST_SEED = 1000


def fleet_factors(calendar_law, rng):
    """For each day. A walk takes a step with an sd of 0.1 in every 30 days; a change is by half, or by double."""
    days = PAST + max(HORIZONS)
    if calendar_law == "walk":
        logs = np.cumsum(rng.normal(0, 0.1 / np.sqrt(30), days))
        return np.exp(logs - logs[:PAST].mean())
    if calendar_law == "change":
        return np.where(np.arange(days) < rng.uniform(0.3, 0.8) * PAST, 1, rng.choice([0.5, 2]))
    return np.ones(days)


def simulated(fleet, calendar_law, rng):
    """The records of the past, the steady model that suits them, and the events within each horizon."""
    kind, units, events = FLEETS[fleet]
    factors = fleet_factors(calendar_law, rng)
    first_ages = rng.integers(1, 3650, units)
    ages = first_ages[:, None] + np.arange(len(factors)) + 0.5
    rates = ages ** {"repairs": 0.5, "totals": 0, "lifetimes": 1.5}[kind]
    if kind != "lifetimes":
        rates = rates * rng.gamma(4, 1 / 4, (units, 1))
    counts = rng.poisson(rates * events / rates[:, :PAST].sum() * factors)
    if kind == "lifetimes":
        counts = (counts > 0) & (np.cumsum(counts > 0, axis=1) == 1)
    later = [int(counts[:, PAST : PAST + horizon].sum()) for horizon in HORIZONS]
    installed = START - pd.to_timedelta(first_ages, "D")
    return *as_records(kind, counts[:, :PAST], installed, rng), later


def as_records(kind, counts, installed, rng):
    unit, day = (np.repeat(index, counts[counts > 0]) for index in np.nonzero(counts))
    stamps = START + pd.to_timedelta(day + rng.uniform(0.01, 0.99, len(day)), "D")
    register = pd.DataFrame({"unit": np.arange(len(counts)), "installed": installed})
    if kind == "lifetimes":
        return br.read_lifetimes(register.assign(failure_date=pd.Series(stamps, unit)), **WATCH), br.Weibull()
    if kind == "repairs":
        log = pd.DataFrame({"unit": unit, "date": stamps, "event": "repair"})
        return br.read_histories(log, register=register, **WATCH), br.PowerLaw(random_effects=True)
    months = pd.DataFrame(counts.T, pd.date_range(START, periods=PAST)).resample("MS").sum()
    table = months.rename_axis(index="month", columns="unit").stack().rename("count").reset_index()
    return br.read_counts(table.assign(exposure=table["month"].dt.days_in_month)), br.Poisson(
        random_effects=True
    )


def forecasts(fit, is_lifetime):
    if not is_lifetime:
        return [fit.repairs(horizon) for horizon in HORIZONS]
    # Successors are too young to add much within a year.
    return [br.forecast(fit, period=horizon, periods=1).total["failures"] for horizon in HORIZONS]


def replicate(fleet, calendar_law, seed):
    records, steady, later = simulated(fleet, calendar_law, np.random.default_rng(seed))
    result = {}
    for name, model in (("steady", steady), ("drift", steady.with_options(drift=True))):
        fit = replicates.short_fit(model, records, seed, 400)
        totals = forecasts(fit, isinstance(records, br.Lifetimes))
        result[f"{name} flagged"] = calendar.was_missed(fit.adequacy)
        result[f"{name} diverged"] = fit.diagnostics.divergences > 0
        for horizon, total, came in zip(HORIZONS, totals, later, strict=True):
            result[f"{name} width {horizon}"] = float(total.upper - total.lower)
            result[f"{name} held {horizon}"] = bool(total.lower <= came <= total.upper)
    return result


def run():
    seeds = range(FIRST_SEED, FIRST_SEED + int(os.environ.get("REPLICATES", "20")))
    cases = [(fleet, law, seed) for law in ("steady", "walk", "change") for fleet in FLEETS for seed in seeds]
    table = pd.DataFrame(replicates.gathered("drift", replicate, cases), pd.MultiIndex.from_tuples(cases))
    for horizon in HORIZONS:
        table[f"wider {horizon}"] = table.pop(f"drift width {horizon}") / table.pop(f"steady width {horizon}")
    print(table.groupby(level=[1, 0], sort=False).mean().round(2).to_string())
    print(table.groupby(level=1, sort=False).mean().round(3).to_string())
