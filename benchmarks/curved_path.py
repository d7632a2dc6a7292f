"""The remaining lives of real lithium cells that were left out of the fit, up to a capacity of 0.95 Ah."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

import bayesrel as br
from bayesrel.records.nonparametric import first_passages

FOLDS = 3
FAILURE_LEVEL = 0.95
SHARES = (0.3, 0.5, 0.7, 0.9)
FILES = {"first": "lithium_cells.csv", "second": "second-halves/lithium_cells.csv"}
MODELS = {
    "`auto`": br.Auto(),
    "`curved-path`": br.CurvedPath(),
    "a power `path`": br.DegradationPath(path="power", positive_rates=True, correlated=True, reading_gap=65),
}


def predictions(model, records):
    """Each cell that reached the level is cut at some shares of its life."""
    table = records.table[["unit", "time", "level"]]
    lives = first_passages(records, -1, FAILURE_LEVEL).table.set_index("unit")["upper"]
    life = table["unit"].map(lives)
    fold = table.groupby("unit").ngroup() % FOLDS
    for number in range(FOLDS):
        fit = model.fit(table[fold != number], draws=400)
        for share in SHARES:
            early = table[(fold == number) & np.isfinite(life) & (table["time"] <= share * life)]
            predicted = fit.predict(early, failure_level=FAILURE_LEVEL)
            yield predicted.assign(actual=lives - predicted["age"], life=lives, share=share)


def run():
    if not os.environ.get("BAYESREL_REFERENCE_DATA"):
        print("The test of curved paths needs BAYESREL_REFERENCE_DATA.")
        return
    print(
        "| Cells | Model | Cuts | Mean size of the error | Median error | Intervals held | At 90% of life |"
    )
    for half, name in FILES.items():
        records = br.read_readings(Path(os.environ["BAYESREL_REFERENCE_DATA"]) / name)
        for title, model in MODELS.items():
            table = pd.concat(predictions(model, records))
            error = (table["remaining_life"] - table["actual"]) / table["life"]
            held = table["actual"].between(table["remaining_life_lower"], table["remaining_life_upper"])
            print(
                f"| {half} | {title} | {len(table)} | {error.abs().mean():.1%} | {error.median():+.1%} | "
                f"{held.mean():.0%} | {held[table['share'] == SHARES[-1]].mean():.0%} |",
                flush=True,
            )
