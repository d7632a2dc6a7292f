"""How often an inspection plan says that findings and failures do not grow with the gap, when they do and do not."""

from functools import partial

import numpy as np
import pandas as pd

import bayesrel as br
from bayesrel.core import doubts
from bayesrel.inference.checks.gaps import gap_warnings
from benchmarks import replicates
from datasets import simulate

COLUMNS = ["unit", "time", "event", "count"]


def at_random(rng, trouble, shortest=10, longest=60):
    return rng.uniform(shortest, longest)


def sooner_after_trouble(rng, trouble):
    return rng.uniform(8, 25) if trouble else rng.uniform(30, 70)


def machines(rng, visits=at_random, rate_cv=0.0, mended=True, counted=False, called_out=False, **plant):
    """Machines whose defects each break down after a delay. One that is found stays in place unless it is `mended`.

    A gap had trouble if it brought over two findings and failures. If `called_out`, a breakdown brings the next visit
    forward. If `counted`, failures are written down at the next visit.
    """
    plant = {"units": 12, "end": 900, "rate": 0.06, "delay": (1.5, 50), "detection": 0.75} | plant
    rows = []
    for unit in range(plant["units"]):
        rate = plant["rate"] * (rng.gamma(rate_cv**-2, rate_cv**2) if rate_cv else 1)
        onsets = rng.uniform(0, plant["end"], rng.poisson(rate * plant["end"]))
        breakdowns = onsets + plant["delay"][1] * rng.weibull(plant["delay"][0], len(onsets))
        time = 0.0
        trouble = False
        while (visit := time + visits(rng, trouble)) < plant["end"]:
            if called_out:
                visit = min(visit, breakdowns[breakdowns > time].min(initial=np.inf) + 5)
            failures = np.sort(breakdowns[(breakdowns > time) & (breakdowns <= visit)])
            found = (onsets < visit) & (breakdowns > visit) & (rng.random(len(onsets)) < plant["detection"])
            rows += [(unit, visit if counted else failure, "failure", 1) for failure in failures]
            rows.append((unit, visit, "defect" if found.any() else "pass", max(found.sum(), 1)))
            if mended:
                breakdowns[found] = np.inf
                onsets[found] = np.inf
            trouble = found.sum() + len(failures) > 2
            time = visit
    return pd.DataFrame(rows, columns=COLUMNS)


def steady_findings(rng, units=12, end=900, findings=1.2, failures=0.5, failures_by_gap=True):
    """Each inspection finds as many whatever the gap. Failures come at a steady rate, or else as many in each gap."""
    rows = []
    for unit in range(units):
        time = 0.0
        while time + (gap := at_random(rng, False)) < end:
            count = rng.poisson(failures * gap / 35 if failures_by_gap else failures)
            rows += [(unit, time + lag, "failure", 1) for lag in np.sort(rng.uniform(0, gap, count))]
            time += gap
            found = rng.poisson(findings)
            rows.append((unit, time, "defect" if found else "pass", max(found, 1)))
    return pd.DataFrame(rows, columns=COLUMNS)


def steady_component(rng, words=("defect",), units=30, end=1000):
    """A quarter of inspections make a finding, whatever the gap, and failures come at a steady rate."""
    rows = []
    for unit in range(units):
        time = 0.0
        while time < end:
            gap = at_random(rng, False)
            failure = rng.exponential(400)
            time += min(gap, failure)
            word = rng.choice(words) if rng.random() < 0.25 else "pass"
            rows.append((unit, time, "failure" if failure < gap else word, 1))
    return pd.DataFrame(rows, columns=COLUMNS)


def steady_grades(rng, units=200):
    """A third of inspections find the next grade, whatever the gap."""
    rows = []
    for unit in range(units):
        times = np.append(0, np.cumsum(rng.uniform(1, 6, 6)))
        grades = np.minimum(1 + np.append(0, np.cumsum(rng.random(6) < 1 / 3)), 5)
        rows += [(unit, time, grade) for time, grade in zip(times, grades, strict=True)]
    return pd.DataFrame(rows, columns=["unit", "time", "grade"])


def grades(rng, units=200):
    """Grades of a Markov chain, which are inspected the sooner the worse they are."""
    rows = []
    for unit in range(units):
        changes = np.cumsum(rng.exponential([12, 9, 6, 5]))
        time = 0.0
        for _ in range(7):
            grade = 1 + np.sum(changes <= time)
            rows.append((unit, time, grade))
            time += rng.uniform(2, 8) / grade
    return pd.DataFrame(rows, columns=["unit", "time", "grade"])


def component(rng):
    return simulate.component(rng, 30, 1000, (10, 60), (1.5, 120), (1.5, 50), 0.75)


def three_stage(rng):
    return simulate.three_stage(rng, 20, 600, (10, 60), ((1.5, 100), (1.5, 40), (1.5, 30)), 0.9)


MACHINE = br.DelayTimeSystem()
POOLED = br.DelayTimeSystem(pooled=True)
TROUBLED = partial(machines, visits=sooner_after_trouble)
# The model, its records, and the number of samples.
GROWING = {
    "machines": (MACHINE, machines, 30),
    "machines, visited sooner after trouble": (MACHINE, TROUBLED, 30),
    "the same, with rates that differ": (POOLED, partial(TROUBLED, rate_cv=0.6), 30),
    "the same, fitted as alike": (MACHINE, partial(TROUBLED, rate_cv=0.6), 30),
    "the same, with failures counted at visits": (POOLED, partial(TROUBLED, rate_cv=0.6, counted=True), 30),
    "machines, visited soon after a breakdown": (MACHINE, partial(machines, called_out=True), 30),
    "machines with a short delay": (MACHINE, partial(machines, delay=(1.5, 12)), 30),
    "machines with detection 0.4": (MACHINE, partial(machines, detection=0.4), 30),
    "four machines": (MACHINE, partial(machines, units=4, end=600), 30),
    "a component": (br.DelayTime(), component, 20),
    "a component with three stages": (br.ThreeStage(), three_stage, 10),
    "grades, inspected sooner when worse": (br.Condition(), grades, 30),
}
STEADY = {
    "machines whose defects stay in place": (MACHINE, partial(machines, mended=False), 30),
    "the same, visited sooner after trouble": (MACHINE, partial(TROUBLED, mended=False), 30),
    "the same, with rates that differ, and counted failures": (
        POOLED,
        partial(TROUBLED, mended=False, rate_cv=0.6, counted=True),
        30,
    ),
    "machines with steady findings": (MACHINE, steady_findings, 30),
    "the same, with as many failures in each gap": (
        MACHINE,
        partial(steady_findings, failures_by_gap=False),
        30,
    ),
    "four machines with steady findings": (MACHINE, partial(steady_findings, units=4, end=600), 30),
    "a component with steady findings": (br.DelayTime(sudden=True), steady_component, 10),
    "the same, with three stages": (
        br.ThreeStage(),
        partial(steady_component, words=("minor", "severe"), units=20),
        10,
    ),
    "grades that worsen by the visit": (br.Condition(), steady_grades, 30),
}


def replicate(name, seed):
    """The marks of the test were set on another stream of samples."""
    model, records, _ = (GROWING | STEADY)[name]
    fit = replicates.short_fit(model, records(np.random.default_rng([seed, 1])), seed, 100)
    warnings = gap_warnings(fit)
    return {"flagged": doubts.lacks_growth(warnings), "warned": bool(warnings)}


def run():
    cases = [(name, seed) for name, trial in (GROWING | STEADY).items() for seed in range(trial[-1])]
    results = pd.DataFrame(replicates.gathered("gaps", replicate, cases), [case[0] for case in cases])
    print("| Records | Grow with the gap | Samples | Flagged | A lesser warning |\n|---|---|---|---|---|")
    for name, rows in results.groupby(level=0, sort=False):
        lesser = rows["warned"] & ~rows["flagged"]
        grows = "yes" if name in GROWING else "no"
        print(f"| {name} | {grows} | {len(rows)} | {rows['flagged'].mean():.0%} | {lesser.mean():.0%} |")
