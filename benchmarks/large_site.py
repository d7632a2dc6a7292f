"""A review of 200 modes and about 100,000 orders, and a second run that resumes from its folder."""

import tempfile
from pathlib import Path

import bayesrel as br
from benchmarks import timing
from benchmarks.site_simulation import large_site


def command(folder, as_of, out="review"):
    return [
        *("review", folder / "orders.csv"),
        *("--register", folder / "assets.csv"),
        *("--by", "Class"),
        *("--column", "mode=Failure code"),
        *("--event", "CM=failure"),
        *("--event", "PM=replacement"),
        *("--costs", "Cost"),
        *("--cost-table", folder / "costs.csv"),
        *("--as-of", as_of),
        *("--out", folder / out),
    ]


def run():
    site = large_site()
    transformers = br.dataset("power_transformers")
    timing.fit(transformers)
    [warm] = timing.seconds(lambda: timing.fit(transformers), rounds=timing.LONG_ROUNDS)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        site.write(folder)
        # This compiles each model that the site needs, as a warm fit's has been.
        timing.measured(*command(folder, site.as_of, "warm-up"))
        first, peak = timing.measured(*command(folder, site.as_of))
        timing.report(
            f"A review of 200 modes and {len(site.orders):,} orders / warm fit", first, warm, most=30
        )
        print(f"  with a peak of {peak:,.0f} MB")
        second, _ = timing.measured(*command(folder, site.as_of))
        print(f"A second run into the same folder: {second:.3g} s, or {second / first:.0%} of the first")
