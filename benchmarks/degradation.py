import os
import tempfile
import time
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np

import bayesrel as br
from benchmarks import timing
from datasets import simulate
from tests import simulation


def like_lasers(units):
    steps = simulate.gamma_steps(0.039, 0.053, 0.2)
    return simulate.readings(np.random.default_rng(0), units, np.arange(250, 4001, 250), steps)


def run():
    with tempfile.TemporaryDirectory() as folder:
        lasers, saved, fleet = (Path(folder) / name for name in ("lasers.csv", "fit.nc", "fleet.csv"))
        if os.environ.get("BAYESREL_REFERENCE_DATA"):
            lasers = Path(os.environ["BAYESREL_REFERENCE_DATA"]) / "gaas_lasers.csv"
        else:
            print("Simulated lasers stand in for the real ones.")
            like_lasers(15).to_csv(lasers, index=False)
        like_lasers(10_000).to_csv(fleet, index=False)
        weibull = partial(timing.fit, br.dataset("power_transformers"))
        effects = partial(timing.fit, lasers, "--model", "gamma-process", "--random-effects")
        jobs = {
            "Warm gamma fit with random effects": (partial(effects, "--out", saved), 2),
            "The same with measurement error": (partial(effects, "--measurement-error"), 6),
            "Predicting 10,000 units": (
                partial(
                    timing.python,
                    "-m",
                    "bayesrel",
                    "predict",
                    saved,
                    fleet,
                    "--failure-level",
                    14,
                    "--horizon",
                    1000,
                ),
                3,
            ),
        }
        for warm in (weibull, effects, partial(effects, "--measurement-error", "--draws", 10, "--force")):
            warm()
        base, *times = timing.seconds(weibull, *(job for job, _ in jobs.values()), rounds=timing.LONG_ROUNDS)
        for (what, (_, most)), taken in zip(jobs.items(), times, strict=True):
            timing.report(f"{what} / warm Weibull fit, whole process", taken, base, most=most)
        some = br.GammaProcess(random_effects=True).fit(like_lasers(590), draws=10, tune=10)
        timing.growth(some, like_lasers(5900), "100,000 readings / 10,000", 10)
        decision(br.GammaProcess().fit(lasers))


def decision(fit):
    """The whole decision, against simulating each of 1,000 draws at each of 50 candidates to within 0.5%."""
    policy = br.ControlLimit(failure_level=10, inspection_cost=1, preventive_cost=50, failure_cost=400)
    (ours,) = timing.seconds(lambda: br.decide(fit, policy), rounds=1)
    tracemalloc.start()
    chosen = br.decide(fit, policy)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    rng, point, (interval, limit), began = (
        np.random.default_rng(0),
        fit.point,
        chosen.settings.values(),
        time.perf_counter(),
    )

    def advance(wear, start, end):
        return wear + rng.gamma(point["shape_rate"] * (end - start), point["scale"])

    working, _, inspections, worn, _ = simulation.wear_cycles(
        rng, 50_000, advance, 10, lambda *_: limit, lambda *_: interval
    )
    taken = time.perf_counter() - began
    rate, error = simulation.rate(np.column_stack([inspections + np.where(worn, 400, 50), working]))
    theirs = taken * (error / rate / 0.005) ** 2 * 1000 * 50
    what = (
        f"Interval and limit over {chosen.draws:,} draws, allocating {peak / 1e6:.0f} MB / event simulation"
    )
    timing.report(what, ours, theirs, 1 / 50)
