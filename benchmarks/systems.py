"""A large fault tree, large chains and an allocation, against a warm Weibull fit in the same process."""

import numpy as np
from repyability import FaultTree

import bayesrel as br
from bayesrel.study import catalogue, sections
from bayesrel.study.study import Study
from benchmarks import timing


def tree(rng, tangled=False):
    """Sixty gates over 180 events of their own, and 20 that repeat: within a branch or, if `tangled`, across all."""
    gates = {"top": ("or", [f"branch{at}" for at in range(10)])}
    for branch in range(10):
        gates[f"branch{branch}"] = ("vote", 2, [f"gate{6 * branch + at}" for at in range(6)])
    for at in range(60):
        shared = [
            f"e{180 + own}" for own in ((at % 20, (at + rng.integers(1, 4)) % 20) if tangled else [at // 3])
        ]
        gates[f"gate{at}"] = ("and", [f"left{at}", f"right{at}"])
        gates[f"left{at}"] = ("or", [f"e{3 * at}", shared[0]])
        gates[f"right{at}"] = ("or", [f"e{3 * at + 1}", f"e{3 * at + 2}", *shared[1:]])
    return gates, {f"e{at}": rng.beta(2, 98, 4000) for at in range(200)}


def ours(gates, events):
    """From the draws to the probability of the top event under each."""
    blocks = {
        name: f"{kind.upper()}({', '.join([*map(str, count), *inputs])})"
        for name, (kind, *count, inputs) in gates.items()
    }
    system = br.system(
        "top", **blocks, **{name: br.Binomial().given(probability=own) for name, own in events.items()}
    )
    return system, system.process.highlights()["failure_probability"]


def theirs(gates, system, draws):
    names = list(system.sources())
    each = (
        {name: float(system.draws[f"{name}.probability"][draw]) for name in names} for draw in range(draws)
    )
    return [FaultTree(gates, events).top_event_probability() for events in each]


def mission(rng):
    tables = sections.read(catalogue.examples()["markov/repaired-mission"])
    for name in ("sensor", "radar"):
        rates = tables["components"][name]["model"]["parameters"]
        rates |= {key: (rate * rng.lognormal(0, 0.3, 200)).tolist() for key, rate in rates.items()}
    return tables


def queue(rng):
    """A chain of 2,048 named states, in a line."""
    up, down = rng.lognormal(0, 0.1, (2, 200))
    rates = {f"rate_{at}_{at + 1}": 0.8 * up for at in range(2047)} | {
        f"rate_{at + 1}_{at}": down for at in range(2047)
    }
    return br.Markov(states={at: 2047 - at for at in range(2048)}).given(**rates).at(mission=10).highlights()


def run():
    rng, records = np.random.default_rng(0), br.read_lifetimes(br.dataset("power_transformers"))
    (gates, events), hard, tables, few = tree(rng), tree(rng, tangled=True), mission(rng), 200
    system, values = ours(gates, events)
    np.testing.assert_allclose(theirs(gates, system, few), values[:few], rtol=1e-9)
    br.Weibull().fit(records)
    warm, top, tangled, rival, phases, line, stages = timing.seconds(
        lambda: br.Weibull().fit(records),
        lambda: ours(gates, events),
        lambda: ours(*hard),
        lambda: theirs(gates, system, few),
        lambda: Study.of(tables).run().highlights(),
        lambda: queue(rng),
        lambda: br.run(catalogue.examples()["binomial/fourteen-stages"]),
        rounds=timing.LONG_ROUNDS,
    )
    timing.report("A tree of 200 events, 4,000 draws / warm fit", top, warm, 1)
    timing.report(
        f"The same / repyability for each draw, scaled up from {few}", top, rival * 4000 / few, 1 / 20
    )
    timing.report("A tangled tree of 200 events, which repyability refuses / warm fit", tangled, warm, 1)
    timing.report("A mission of 12 phases and 2,048 states, 200 draws / warm fit", phases, warm, 5)
    timing.report("A chain of 2,048 named states, 200 draws / warm fit", line, warm, 5)
    timing.report("Fourteen stages at all budgets / warm fit", stages, warm, 5)
