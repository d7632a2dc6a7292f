"""The jobs on which a user waits, as whole processes, beside an earlier commit."""

import os
from pathlib import Path

import numpy as np

from benchmarks import timing, versions
from benchmarks.delay_time import THREE, TWO
from datasets import simulate

CELLS = (
    "--policy=control-limit --failure-level=0.95 --inspection-cost=1 --preventive-cost=100 --failure-cost=500"
)
STAGES = "--policy=periodic-inspection --inspection-cost=10 --service-cost=30 --preventive-cost=100 --failure-cost=1000"


def run():
    with versions.now_and_before() as (now, before):
        write_inputs(now.folder)
        fits(now, before)
        times = [each("fleet", "study.toml", "--by=class") for each in (now, before)]
        timing.report("1,000 classes, now / before", *times, most=1 / 3)


def fits(now, before):
    jobs = {
        "200 groups": (["sites.csv", "--group=site"], 3, None),
        "delay-time": (["two.csv", "--model=delay-time"], 3, None),
        "three-stage": (["three.csv", "--model=three-stage"], 3, STAGES),
    }
    if real := os.environ.get("BAYESREL_REFERENCE_DATA"):
        cells = Path(real).resolve() / "lithium_cells.csv"
        columns = [f"--column={pair}" for pair in ("unit=cell", "time=cycle", "level=capacity")]
        jobs["lithium cells"] = [cells, *columns, "--model=gamma-process", "--measurement-error"], 5, CELLS
    for name, (arguments, gain, policy) in jobs.items():
        for each in (now, before):
            each("fit", *arguments, "--draws=10", "--tune=10", "--chains=2", "--force")
        times = [each("fit", *arguments, "--out=fit.nc") for each in (now, before)]
        timing.report(f"A fit of {name}, now / before", *times, most=1 / gain)
        print(f"  {now.line('Sampler')} Before: {before.line('Sampler')}")
        if policy:
            plan = ["plan", "fit.nc", *policy.split()]
            bare = now(*plan)
            timing.report("  Its plan from that fit, now / before", bare, before(*plan), most=1 / 5)
            print(f"  {now.line('Inspect')} Before: {before.line('Inspect')}")
            for flag in ("--json", f"--out={name}"):
                timing.report(f"  What {flag} adds / the plan", now(*plan, flag) - bare, bare, most=1)


def write_inputs(folder):
    def rng():
        return np.random.default_rng(0)

    pooled = 40 * np.repeat((own := rng()).lognormal(0, 0.35, 200), 50) * own.weibull(2.5, 10_000)
    tables = {
        "two": simulate.component(rng(), 40, 1050, (5, 33), **TWO),
        "three": simulate.three_stage(rng(), 40, 125, (1, 3.6), **THREE),
        "sites": simulate.censored(pooled, 45, site=np.repeat(np.arange(200), 50)),
        "plant": simulate.asset_classes(rng(), {f"class {n}": (50, 2.5, 10) for n in range(1000)}, 18),
    }
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    (folder / "study.toml").write_text(
        '[data]\nfile = "plant.csv"\n[sampling]\nchains = 2\ndraws = 500\n'
        '[policy]\nname = "age-replacement"\npreventive_cost = 1\nfailure_cost = 5\n'
    )
