import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import bayesrel as br
from benchmarks import timing


def tables(rows):
    rng, unit = np.random.default_rng(0), np.arange(rows) // 20
    time, flags = (
        np.round(50 * (np.arange(rows) % 20 + rng.uniform(0.1, 0.9, rows)), 2),
        rng.integers(2, size=rows),
    )
    return {
        br.read_lifetimes: {"time": time, "failed": flags},
        br.read_histories: {"unit": unit, "time": time, "event": np.where(flags, "repair", "pass")},
        br.read_readings: {"unit": unit, "time": time, "level": np.round(rng.random(rows), 4)},
        br.read_counts: {"unit": unit, "exposure": time, "count": flags},
    }


def run():
    with tempfile.TemporaryDirectory() as folder:
        large, small = Path(folder) / "large.csv", Path(folder) / "small.csv"
        for (reader, many), few in zip(tables(1_000_000).items(), tables(100_000).values(), strict=True):
            pd.DataFrame(many).to_csv(large, index=False)
            pd.DataFrame(few).to_csv(small, index=False)
            ours, theirs, tenth = timing.seconds(
                partial(reader, large), partial(pd.read_csv, large), partial(reader, small)
            )
            timing.report(f"{reader.__name__} of a million rows / pandas.read_csv", ours, theirs, most=3)
            timing.report("The same / a tenth of the rows", ours, tenth, most=12.5)
