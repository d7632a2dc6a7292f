"""Many classes, and a forecast for many units."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import bayesrel as br
from benchmarks import timing
from datasets import simulate

POLICY = '[policy]\nname = "age-replacement"\npreventive_cost = 1\nfailure_cost = 5\n'
FLAGS = ["--policy=age-replacement", "--preventive-cost=1", "--failure-cost=5"]


def classes(folder, count, more=""):
    table = simulate.asset_classes(
        np.random.default_rng(count), {f"class {n}": (50, 2.5, 10) for n in range(count)}, 18
    )
    table.to_csv(folder / "plant.csv", index=False)
    (folder / "study.toml").write_text(f'[data]\nfile = "plant.csv"\n{POLICY}{more}')
    return timing.measured("fleet", folder / "study.toml", "--by=class", "--out", folder / f"out-{count}")


def run():
    transformers = br.dataset("power_transformers")
    timing.fit(transformers)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (warm, _), (planned, _) = (
            timing.measured("fit", transformers),
            timing.measured("plan", transformers, *FLAGS),
        )
        timing.report("Twenty classes / one warm run", classes(folder, 20)[0], planned, most=4)

        pd.DataFrame({"age": np.random.default_rng(0).uniform(0, 60, 100_000)}).to_csv(
            folder / "ages.csv", index=False
        )
        for what, more in (("", []), (" under a budget", ["--budget=2000"])):
            seconds, peak = timing.measured(
                "forecast", transformers, folder / "ages.csv", *FLAGS, "--periods=30", *more
            )
            timing.report(f"Fit, plan and 30 years of 100,000 units{what} / warm fit", seconds, warm, most=5)
            print(f"  with a peak of {peak:,.0f} MB (target under 2,000)")

        pd.read_csv(folder / "ages.csv").head(10_000).to_csv(folder / "tenth.csv", index=False)
        plan = [*FLAGS, "--periods=30", "--out", folder / "plan.csv"]
        seconds, peak = timing.measured("schedule", transformers, folder / "ages.csv", "--budget=2000", *plan)
        tenth, _ = timing.measured("schedule", transformers, folder / "tenth.csv", "--budget=200", *plan)
        timing.report("A work plan for the same / warm fit", seconds, warm, most=10)
        print(f"  with a peak of {peak:,.0f} MB (target under 2,000)")
        timing.report("That plan / one for a tenth of the units", seconds, tenth, most=10)

        many, few = (
            classes(folder, count, "[sampling]\nchains = 2\ndraws = 500\n")[1] for count in (200, 20)
        )
        print(f"The peak in any one process for 200 classes: {many:,.0f} MB, against {few:,.0f} MB for 20")
