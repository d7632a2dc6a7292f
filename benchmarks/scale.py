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
        jobs = [partial(timing.python, *each) for each in (plan, (*plan, "--out", folder / "out"))]
        warm, bare, reported = timing.seconds(partial(timing.fit, path), *jobs, rounds=3)
        timing.report("What a report adds to a plan / warm fit", reported - bare, warm, most=1)

        simulate.censored(2000 * rng.weibull(2.5, 1_000_000), 3000).to_csv(folder / "many.csv", index=False)
        seconds, peak = timing.measured("fit", folder / "many.csv")
        print(f"A million lifetimes: {seconds:.3g} s, with a peak of {peak:,.0f} MB (target under 2,000)")
