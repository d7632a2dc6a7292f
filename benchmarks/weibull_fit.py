"""The README's figures: a Weibull fit as a whole process, beside other tools and on a million lifetimes."""

from functools import partial
from pathlib import Path

import numpy as np

import bayesrel as br
from benchmarks import timing, versions
from datasets import simulate

SURPYVAL = (
    "import sys, pandas, surpyval; table = pandas.read_csv(sys.argv[1]); "
    "surpyval.Weibull.fit_bayes(table.time, c=1 - table.failed, tl=table.entry)"
)
PLAIN_PYMC = Path(__file__).with_name("plain_pymc.py")
TRANSFORMERS = br.dataset("power_transformers")


def run():
    with versions.now_and_before() as (now, before):
        first_fits(now, before)
        warm_fits(now, before)
        a_million(now)


def first_fits(now, before):
    auto = now("fit", TRANSFORMERS, "--model=auto")
    now.forget()
    earlier = before("fit", TRANSFORMERS)
    timing.report("The first Weibull fit, now / before", now("fit", TRANSFORMERS), earlier, most=0.5)
    timing.report("The first fit of auto / the first Weibull fit before", auto, earlier, most=1)


def warm_fits(now, before):
    rivals = {
        "before": (partial(before, "fit", TRANSFORMERS), 1),
        "surpyval": (partial(timing.python, "-c", SURPYVAL, TRANSFORMERS), 1),
        "plain PyMC": (partial(timing.python, PLAIN_PYMC, TRANSFORMERS), 0.1),
    }
    jobs = [job for job, _ in rivals.values()]
    # The rivals fill their caches too.
    timing.seconds(*jobs, rounds=1)
    ours, *times = timing.seconds(partial(now, "fit", TRANSFORMERS), *jobs)
    for (name, (_, most)), theirs in zip(rivals.items(), times, strict=True):
        timing.report(f"A warm Weibull fit / {name}", ours, theirs, most)
    print(f"  {now.line('Sampler')} Before: {before.line('Sampler')}")


def a_million(now):
    lives = 2000 * np.random.default_rng(0).weibull(2.5, 1_000_000)
    simulate.censored(lives, 3000).to_csv(now.folder / "million.csv", index=False)
    simulate.censored(lives[:10_000], 3000).to_csv(now.folder / "few.csv", index=False)
    for model in ("weibull", "lognormal"):
        many = partial(now, "fit", "million.csv", f"--model={model}")
        few = partial(now, "fit", "few.csv", f"--model={model}")
        few()
        times = timing.seconds(many, few, rounds=3)
        timing.report(f"A million distinct lifetimes / 10,000, {model}", *times, most=3)
