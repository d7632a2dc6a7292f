import time
import tracemalloc

import numpy as np

import bayesrel as br
from benchmarks import timing
from datasets import simulate
from tests import simulation

TWO = {"defect": (1.5, 100), "delay": (2, 40), "detection": 0.7}
THREE = {"stages": [(2, 4), (2, 3), (2, 2)], "restoration": 0.9}
COSTS = {"inspection_cost": 10, "preventive_cost": 100, "failure_cost": 1000}


def run():
    tables = {
        "delay-time": lambda units: simulate.component(np.random.default_rng(0), units, 1050, (5, 33), **TWO),
        "three-stage": lambda units: simulate.three_stage(
            np.random.default_rng(0), units, 125, (1, 3.6), **THREE
        ),
    }
    for model, make in tables.items():
        fit = br.Model.named(model)().fit(make(40), draws=250)
        print(f"{model}: {fit.records}")
        timing.growth(fit, make(400), "ten times the cycles", 10)
        decision(fit)


def decision(fit):
    """The whole decision, against simulating each of 1,000 draws at each of 20 candidates to within 0.5%."""
    three = fit.model.name == "three-stage"
    policy = br.PeriodicInspection(**COSTS, **({"service_cost": 30} if three else {}))
    (ours,) = timing.seconds(lambda: br.decide(fit, policy), rounds=1)
    tracemalloc.start()
    interval = br.decide(fit, policy).settings["interval"]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    rng, cycles, began = np.random.default_rng(0), [], time.perf_counter()
    for _ in range(20_000):
        if three:
            length, inspections, services, failed = simulation.three_stage_cycle(
                rng, **THREE, interval=interval
            )
        else:
            (length, inspections, failed), services = (
                simulation.two_stage_cycle(rng, **TWO, interval=interval),
                0,
            )
        cycles.append((10 * inspections + 30 * services + (1000 if failed else 100), length))
    taken, (rate, error) = time.perf_counter() - began, simulation.rate(cycles)
    theirs = taken * (error / rate / 0.005) ** 2 * 1000 * 20
    timing.report(
        f"Interval over 1,000 draws, allocating {peak / 1e6:.0f} MB / event simulation", ours, theirs, 1 / 50
    )
