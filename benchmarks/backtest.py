"""How often do 90% predictions for units that were left out of the fit hold what then happened?

Each unit is predicted from its readings up to half of the usual last age. The interval held if the predicted
probability of reaching the unit's last level by its last age lies between 5% and 95%.
"""

import os
from pathlib import Path

import pandas as pd

import bayesrel as br

FOLDS = 3
FULL = {"random_effects": True, "power_time": True}
MODELS = {
    "gaas_lasers": [
        br.GammaProcess(),
        br.GammaProcess(random_effects=True),
        br.InverseGaussianProcess(random_effects=True),
        br.WienerProcess(random_effects=True),
        br.DegradationPath(),
        br.Auto(),
    ],
    "virkler_cracks": [
        br.GammaProcess(**FULL),
        br.InverseGaussianProcess(**FULL),
        br.WienerProcess(**FULL),
        br.DegradationPath(path="paris"),
        br.Auto(),
    ],
    "lithium_cells": [br.Auto()],
}


def held(model, table):
    half, fold = table.groupby("unit")["time"].max().median() / 2, table.groupby("unit").ngroup() % FOLDS
    for index in range(FOLDS):
        fit = model.fit(table[fold != index], draws=400)
        for _, own in table[fold == index].groupby("unit"):
            early, last = own[own["time"] <= half], own.iloc[-1]
            ahead = fit.predict(
                early, horizon=last["time"] - early["time"].max(), failure_level=last["level"]
            )
            yield 0.05 < ahead["failure_probability"].iloc[0] < 0.95


def run():
    if not os.environ.get("BAYESREL_REFERENCE_DATA"):
        print("The back-test needs BAYESREL_REFERENCE_DATA.")
        return
    for name, models in MODELS.items():
        table = br.read_readings(Path(os.environ["BAYESREL_REFERENCE_DATA"]) / f"{name}.csv").table[
            ["unit", "time", "level"]
        ]
        if name == "virkler_cracks":
            units = table.groupby("unit")
            table = table[(units.cumcount() % 4 == 0) | (units.cumcount(ascending=False) == 0)]
        for model in models:
            results = pd.Series(held(model, table))
            print(f"{name}, {model!r}: {results.sum()} of {len(results)}", flush=True)
