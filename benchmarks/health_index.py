"""The remaining lives and the control limits of `health-index`, on engines that were left out of its fit.

The engines are NASA's simulated turbofans. The model was designed on those with odd numbers alone.
"""

import os
from pathlib import Path

import numpy as np
import pandas as pd

import bayesrel as br

FOLDS = 5
CUTS = 10
CAP = 125
NEAR = 30
POLICIES = {
    "1, 100, 500": br.ControlLimit(inspection_cost=1, preventive_cost=100, failure_cost=500),
    "5, 100, 1,000": br.ControlLimit(inspection_cost=5, preventive_cost=100, failure_cost=1000),
    "0, 100, 1,000, every cycle": br.ControlLimit(
        inspection_cost=0, preventive_cost=100, failure_cost=1000, interval=1
    ),
}


def folds(engines):
    """Each fit, with the engines that it has not seen."""
    signals = [name for name in engines if name not in ("unit", "cycles", "failed")]
    fold = engines.groupby("unit").ngroup() // 2 % FOLDS
    for number in range(FOLDS):
        yield br.HealthIndex(signals=signals).fit(engines[fold != number]), engines[fold == number]


def remaining_lives(fit, engines):
    """Each engine is cut at cycles drawn evenly from its life, and predicted from its readings up to then."""
    pieces = []
    truths = []
    for unit, rows in engines.groupby("unit"):
        life = rows["cycles"].max()
        for turn, cut in enumerate(np.random.default_rng(unit).integers(1, life, CUTS)):
            name = f"{unit} cut {turn}"
            pieces.append(rows[rows["cycles"] <= cut].assign(unit=name))
            truths.append({"unit": name, "engine": unit, "actual": life - cut})
    return pd.DataFrame(truths).join(fit.predict(pd.concat(pieces)), on="unit")


def replayed(fit, engines, policy):
    """The cost and the length of each engine's life under the chosen rule, from the formula that the JSON gives."""
    decision = br.decide(fit, policy)
    interval = decision.settings["interval"]
    index = sum(row["weight"] * (engines[row["signal"]] - row["baseline"]) for row in fit.to_dict()["blend"])
    for unit, rows in engines.assign(index=index).groupby("unit"):
        life = rows["cycles"].max()
        ages = np.round(np.arange(interval, life - 0.5, interval))
        is_past = rows.set_index("cycles")["index"][ages].to_numpy() >= decision.settings["limit"]
        if is_past.any():
            inspections = is_past.argmax() + 1
            outcome = {"cost": policy.preventive_cost, "length": ages[inspections - 1], "failed": False}
        else:
            inspections = len(ages)
            outcome = {"cost": policy.failure_cost, "length": life, "failed": True}
        outcome["cost"] += inspections * policy.inspection_cost
        yield outcome | {"engine": unit, "claimed": decision.cost_rate.mean}


def halves(table):
    is_odd = table["engine"] % 2 == 1
    parts = {"odd": table[is_odd], "even": table[~is_odd], "all": table}
    return [(name, part) for name, part in parts.items() if len(part)]


def print_lives(lives):
    print(
        "| Engines | Cuts | RMSE | Mean error | Intervals held | Cuts near failure | Held there | Mean error there |"
    )
    for name, part in halves(lives):
        error = np.minimum(part["remaining_life"], CAP) - np.minimum(part["actual"], CAP)
        held = part["actual"].between(part["remaining_life_lower"], part["remaining_life_upper"])
        near = part["actual"] <= NEAR
        print(
            f"| {name} | {len(part)} | {np.sqrt(np.mean(error**2)):.1f} | {error.mean():+.1f} | {held.mean():.0%} | "
            f"{near.sum()} | {held[near].mean():.0%} | {error[near].mean():+.1f} |"
        )


def print_costs(cycles):
    print("| Costs | Engines | Claimed | Came | Excess | Failures |")
    for costs, table in cycles.groupby("costs", sort=False):
        for name, part in halves(table):
            claimed = part["claimed"].mean()
            came = part["cost"].sum() / part["length"].sum()
            failures = part["failed"].sum()
            print(
                f"| {costs} | {name} | {claimed:.3f} | {came:.3f} | {came / claimed - 1:+.1%} | {failures} |"
            )


def measure(engines):
    lives = []
    cycles = []
    for fit, left_out in folds(engines):
        lives.append(remaining_lives(fit, left_out))
        for costs, policy in POLICIES.items():
            cycles += [cycle | {"costs": costs} for cycle in replayed(fit, left_out, policy)]
    print_lives(pd.concat(lives))
    print_costs(pd.DataFrame(cycles))


def run():
    if not os.environ.get("BAYESREL_REFERENCE_DATA"):
        print("The test of the health index needs BAYESREL_REFERENCE_DATA.")
        return
    measure(pd.read_csv(Path(os.environ["BAYESREL_REFERENCE_DATA"]) / "turbofan_sensors.csv"))
