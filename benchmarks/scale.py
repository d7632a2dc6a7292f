"""The Weibull fit against surpyval's, its report, and a million lifetimes."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import surpyval

import bayesrel as br
from benchmarks import timing
from datasets import simulate

THEIRS = (
    "import sys, pandas, surpyval; table = pandas.read_csv(sys.argv[1]); "
    "surpyval.Weibull.fit_bayes(table.time, c=1 - table.failed, tl=table.entry)"
)


def run():
    path = br.dataset("power_transformers")
    table, fit = pd.read_csv(path), br.Weibull().fit(path)
    theirs = partial(surpyval.Weibull.fit_bayes, table["time"], c=1 - table["failed"], tl=table["entry"])
    timing.report(
        "A second Weibull fit / surpyval",
        *timing.seconds(partial(br.Weibull().fit, table), theirs, rounds=9),
        most=1,
    )
    with tempfile.TemporaryDirectory() as name:
        folder, rng = Path(name), np.random.default_rng(0)
        fit.save(folder / "fit.nc")
        plan = [
            "-m",
            "bayesrel",
            "plan",
            folder / "fit.nc",
            "--policy=age-replacement",
            "--preventive-cost=1",
            "--failure-cost=5",
        ]
        jobs = [
            partial(timing.python, *each)
            for each in (("-c", THEIRS, path), plan, (*plan, "--out", folder / "out"))
        ]
        warm, other, bare, reported = timing.seconds(partial(timing.fit, path), *jobs, rounds=3)
        print(f"The same, whole process: {warm:.3g} s / {other:.3g} s = {warm / other:.3g}")
        timing.report("What a report adds to a plan / warm fit", reported - bare, warm, most=1)

        for what, rounding, fewer, most in (
            ("in whole days", np.ceil, 10_000, 3),
            ("all distinct", np.array, 100_000, 10),
        ):
            taken = []
            for count in (1_000_000, fewer):
                ages = rounding(2000 * rng.weibull(2.5, count))
                simulate.censored(ages, 3000).to_csv(folder / "many.csv", index=False)
                taken.append(timing.measured("fit", folder / "many.csv"))
            timing.report(f"A million lifetimes {what} / {fewer:,}", taken[0][0], taken[1][0], most=most)
            print(f"  with a peak of {taken[0][1]:,.0f} MB (target under 2,000)")
