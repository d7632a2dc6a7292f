"""The jobs on which a user waits, as whole processes, beside an earlier commit and beside other tools."""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

import bayesrel as br
from benchmarks import timing
from benchmarks.delay_time import THREE, TWO
from datasets import simulate

BEFORE = os.environ.get("BEFORE", "70cd6cb")
ROOT = Path(__file__).parent.parent
CHECKOUT = os.environ.get("BAYESREL_CHECKOUT", ROOT)
SURPYVAL = (
    "import sys, pandas, surpyval; table = pandas.read_csv(sys.argv[1]); "
    "surpyval.Weibull.fit_bayes(table.time, c=1 - table.failed, tl=table.entry)"
)
CELLS = (
    "--policy=control-limit --failure-level=0.95 --inspection-cost=1 --preventive-cost=100 --failure-cost=500"
)
STAGES = "--policy=periodic-inspection --inspection-cost=10 --service-cost=30 --preventive-cost=100 --failure-cost=1000"


class Version:
    """The command from some source tree, or else the installed one, with caches of its own."""

    def __init__(self, source, folder):
        self.folder, self.source, self.output = folder, source, ""
        self.forget()

    def forget(self):
        cache = tempfile.mkdtemp(dir=self.folder)
        self.variables = {
            "PYTHONPATH": str(self.source),
            "BAYESREL_CACHE_DIR": cache,
            "NUMBA_CACHE_DIR": f"{cache}/numba",
            "PYTENSOR_FLAGS": f"base_compiledir={cache}/pytensor",
        }

    def __call__(self, *arguments):
        """The seconds that it takes."""
        command, began = [sys.executable, "-m", "bayesrel", *map(str, arguments)], time.perf_counter()
        environment = os.environ | self.variables
        self.output = subprocess.run(
            command, cwd=self.folder, env=environment, check=True, capture_output=True
        ).stdout
        return time.perf_counter() - began

    def line(self, *starts):
        return next(line for line in self.output.decode().splitlines() if line.startswith(starts))


def run():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "before").mkdir()
        archive = subprocess.run(
            ["git", "archive", BEFORE, "bayesrel"], cwd=CHECKOUT, check=True, capture_output=True
        )
        subprocess.run(["tar", "-x"], cwd=folder / "before", input=archive.stdout, check=True)
        timing.python("-m", "compileall", "-q", folder / "before")
        write_inputs(folder)
        now, before = Version("", folder), Version(folder / "before", folder)
        weibull(now, before)
        fits(now, before)
        times = [each("fleet", "study.toml", "--by=class") for each in (now, before)]
        timing.report("1,000 classes, now / before", *times, most=1 / 3)


def weibull(now, before):
    path = br.dataset("power_transformers")
    auto, _, cold = now("fit", path, "--model=auto"), now.forget(), before("fit", path)
    timing.report("The first Weibull fit, now / before", now("fit", path), cold, most=0.5)
    timing.report("The first fit of auto / the first Weibull fit before", auto, cold, most=1)
    theirs = [
        partial(timing.python, *each, path)
        for each in (["-c", SURPYVAL], [ROOT / "benchmarks/plain_pymc.py"])
    ]
    timing.seconds(*theirs, rounds=1)
    ours, *others = timing.seconds(partial(now, "fit", path), partial(before, "fit", path), *theirs, rounds=3)
    for what, other, most in zip(("before", "surpyval", "plain PyMC"), others, (1, 1, 0.1), strict=True):
        timing.report(f"A warm Weibull fit / {what}", ours, other, most)
    print(f"  {now.line('Sampler')} Before: {before.line('Sampler')}")
    for model in ("weibull", "lognormal"):
        now("fit", "few.csv", f"--model={model}")
        times = timing.seconds(
            *(partial(now, "fit", file, f"--model={model}") for file in ("million.csv", "few.csv")), rounds=1
        )
        timing.report(f"A million distinct lifetimes / 10,000, {model}", *times, most=3)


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

    lives = 2000 * rng().weibull(2.5, 1_000_000)
    pooled = 40 * np.repeat((own := rng()).lognormal(0, 0.35, 200), 50) * own.weibull(2.5, 10_000)
    tables = {
        "million": simulate.censored(lives, 3000),
        "few": simulate.censored(lives[:10_000], 3000),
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
