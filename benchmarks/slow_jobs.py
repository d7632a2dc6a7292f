"""The jobs on which a user waits, as whole processes, beside an earlier commit. `JOBS=a,b` picks some by a word."""

import os
from pathlib import Path

import numpy as np

from datasets import simulate

BEFORE = os.environ.get("BEFORE", "70cd6cb")
ROOT = Path(__file__).parent.parent
TWO = {"defect": (1.5, 100), "delay": (2, 40), "detection": 0.7}
THREE = {"stages": [(2, 4), (2, 3), (2, 2)], "restoration": 0.9}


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
