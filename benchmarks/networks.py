"""Networks of real assets: forecasts and work plans against what followed, and their times.

The records are in the folder that BAYESREL_REFERENCE_DATA names. The costs are invented.
"""

import os
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import bayesrel as br
from benchmarks import timing
from datasets import simulate

MAINS = "--model=power-law --random-effects --covariate=material --covariate=length_m=inverse-power".split()  # noqa: SIM905
DATES = ["--records-began=1997-01-01", "--as-of=2012-12-31", "--time-unit=years"]


def water_mains(data, folder):
    """Kitchener's pipes up to the end of 2012, and the ten years that followed."""
    register = pd.read_csv(data / "kitchener_register.csv", dtype={"unit": str}, index_col="unit")
    register["length_m"] = register["length_m"].clip(lower=1)
    register.to_csv(folder / "register.csv")
    log = pd.read_csv(data / "kitchener_breaks.csv", dtype={"unit": str})
    past, later = log[log["date"] <= "2012-12-31"], log[log["date"] > "2012-12-31"]["unit"].value_counts()
    past.to_csv(folder / "log.csv", index=False)
    command = ["fit", folder / "log.csv", "--register", folder / "register.csv", *MAINS, *DATES]
    timing.python("-m", "bayesrel", *command, "--out", folder / "mains.nc")
    fit = br.load(folder / "mains.nc")
    table = fit.predict(horizon=10)
    top = later.reindex(table.nlargest(round(0.05 * len(table)), "repairs").index).sum()
    print(
        f"Kitchener, {data.name}: {table.attrs['repairs']} breaks predicted, {later.sum()} came, "
        f"{top:.0f} in the top 5% of pipes"
    )

    pipes = register.loc[table.index].assign(past=past["unit"].value_counts(), later=later).fillna(0)
    budget = pipes["length_m"].sum() / 10
    for ratio in (50, 200):
        policy = br.PeriodicReplacement(preventive_cost="column(length_m)", repair_cost=ratio)
        chosen = br.schedule(fit, policy, period=10, periods=1, budget=budget).jobs["unit"].unique()
        share = pipes["length_m"][chosen].sum() / budget / 10
        print(
            f"  A break costs {ratio} m of pipe: {share:.1%} is chosen, with {pipes['later'][chosen].sum():.0f}"
        )
    orders = {
        "oldest": pipes["installed"],
        "most breaks": -pipes["past"],
        "risk x cost / price": -table["failure_probability"] / pipes["length_m"],
        "most breaks a metre": -pipes["past"] / pipes["length_m"],
    }
    for name, order in orders.items():
        # Ties are broken at random, so the mean over many orders is given.
        shuffled = (order.sample(frac=1, random_state=seed) for seed in range(100))
        ranked = (pipes.loc[scores.sort_values(kind="stable").index] for scores in shuffled)
        breaks = [ranks["later"][ranks["length_m"].cumsum() <= budget].sum() for ranks in ranked]
        print(f"  {name} first: {np.mean(breaks):.0f}")
    return command


def back_tests(data):
    decks = br.read_grades(data / "ny_bridge_decks.csv")
    for model in (br.Condition(failure_grade=4), br.Condition(failure_grade=4, phases=2)):
        print(model, br.backtest(decks, model, "2010-12-31"), sep="\n")
    columns = {
        "unit": "Asset",
        "date": "BscStartDate",
        "event": "PMType",
        "events": {"PM01": "repair", "*": "pass"},
    }
    orders = br.read_histories(
        data / "excavator_work_orders.csv", **columns, own_windows=True, merge_within=0.01, time_unit="months"
    )
    for period in (None, 1, 3, 12):
        model = br.PowerLaw(random_effects=True, burst_period=period)
        test = br.backtest(orders, model, "2008-12-31")
        print(model, test, test.rounds[0].intervals, sep="\n")


def run():
    if not os.environ.get("BAYESREL_REFERENCE_DATA"):
        print("Networks: skipped, as BAYESREL_REFERENCE_DATA is not set")
        return
    data = Path(os.environ["BAYESREL_REFERENCE_DATA"])
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        weibull = ["fit", br.dataset("power_transformers")]
        water_mains(data / "second-halves", folder)
        mains = water_mains(data, folder)
        decks = ["fit", data / "ny_bridge_decks.csv", "--model=condition", "--failure-grade=4"]
        register, log = simulate.mains(np.random.default_rng(0), 100_000, 1997.01, 2012.99)
        register.rename(columns={"length": "length_m"}).replace({"cast": "CI", "ductile": "DI"}).to_csv(
            folder / "big.csv", index=False
        )
        log.to_csv(folder / "big-log.csv", index=False)
        plan = [
            "schedule",
            folder / "mains.nc",
            folder / "big-log.csv",
            "--register",
            folder / "big.csv",
            *DATES,
        ]
        plan += ["--policy=periodic-replacement", "--preventive-cost=column(length_m)", "--repair-cost=200"]
        plan += ["--periods=30", f"--budget={register['length'].sum() / 100}", "--out", folder / "plan.csv"]
        for command in (weibull, decks):
            timing.measured(*command)
        runs = [
            [timing.measured(*command) for command in (weibull, decks, mains, plan)]
            for _ in range(timing.LONG_ROUNDS)
        ]
        (warm, _), *others = np.median(runs, axis=0)
        names = "The decks", "Kitchener", "30 years of 100,000 simulated pipes"
        for what, (seconds, peak), most in zip(names, others, (4, 6, 10), strict=True):
            timing.report(f"{what}, with a peak of {peak:,.0f} MB / warm fit", seconds, warm, most)
    back_tests(data)
