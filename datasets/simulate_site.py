"""Simulates the work orders and the register of a whole site, over eight years. Run it to write them again.

A failure renews its own part, and a planned job all the parts of its asset. Lives are Weibull, in days.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

FIRST_DAY = pd.Timestamp("2017-01-01")
DAYS = 2922
BAD_ACTOR = "CON-007"
"""Its sensor fails eight times as often as the others' do."""


class Mode(NamedTuple):
    code: str
    shape: float
    scale: float
    cost: float
    hours_down: float


class AssetClass(NamedTuple):
    name: str
    units: int
    interval: float
    planned_cost: float
    modes: list[Mode]


CLASSES = [
    AssetClass(
        "crushers", 8, 540, 2500, [Mode("LINER", 4, 450, 22000, 30), Mode("MOTOR", 1, 3000, 9000, 16)]
    ),
    AssetClass("conveyors", 24, 90, 400, [Mode("BELT", 3, 700, 4000, 8), Mode("SENSOR", 1, 900, 500, 2)]),
    AssetClass("pumps", 30, 365, 900, [Mode("SEAL", 3, 800, 4500, 6), Mode("BEARING", 2.5, 1600, 4000, 10)]),
    AssetClass("screens", 16, np.inf, 600, [Mode("MESH", 3.5, 400, 3500, 5)]),
    AssetClass("transformers", 3, np.inf, 3000, [Mode("BUSHING", 2, 5000, 40000, 72)]),
]


def failure_days(rng, mode, start, end):
    """From a renewal at `start`, up to the next planned job at `end`."""
    day = start + mode.scale * rng.weibull(mode.shape)
    while day < end:
        yield day
        day += mode.scale * rng.weibull(mode.shape)


def asset_orders(rng, asset_class, unit):
    modes = asset_class.modes
    if unit == BAD_ACTOR:
        modes = [mode._replace(scale=mode.scale / 8) if mode.code == "SENSOR" else mode for mode in modes]
    start = 0.0
    due = asset_class.interval * rng.uniform(0.3, 1)
    while start < DAYS:
        for mode in modes:
            for day in failure_days(rng, mode, start, min(due, DAYS)):
                yield unit, day, "CM", mode.code, mode.cost, mode.hours_down
        if due < DAYS:
            yield unit, due, "PM", "", asset_class.planned_cost, 2
        start = due
        due += asset_class.interval * rng.uniform(0.95, 1.05)


def tables():
    rng = np.random.default_rng(0)
    units = {
        f"{kind.name[:3].upper()}-{place + 1:03}": kind for kind in CLASSES for place in range(kind.units)
    }
    rows = [row for unit, asset_class in units.items() for row in asset_orders(rng, asset_class, unit)]
    orders = pd.DataFrame(rows, columns=["Equipment", "Date", "Type", "Failure code", "Cost", "Downtime (h)"])
    orders = orders.sort_values("Date", ignore_index=True)
    orders["Date"] = FIRST_DAY + pd.to_timedelta(np.floor(orders["Date"]), unit="D")
    orders["Cost"] = (orders["Cost"] * rng.gamma(16, 1 / 16, len(orders))).round().astype(int)
    orders["Downtime (h)"] = (orders["Downtime (h)"] * rng.gamma(4, 1 / 4, len(orders))).round(1)
    classes = [asset_class.name for asset_class in units.values()]
    register = pd.DataFrame({"Equipment": list(units), "Class": classes, "Installed": FIRST_DAY})
    unbilled = [kind for kind in CLASSES if np.isinf(kind.interval)]
    costs = pd.DataFrame(
        [(kind.name, kind.planned_cost) for kind in unbilled], columns=["class", "preventive_cost"]
    )
    return {"simulated_site_orders": orders, "simulated_site_assets": register, "simulated_site_costs": costs}


if __name__ == "__main__":
    for name, table in tables().items():
        table.to_csv(Path(__file__).with_name(f"{name}.csv"), index=False)
