"""Forecasts of real dated records by `auto`, on rolling cuts, against the last period's count.

Each set is cut six times, in equal windows that end with its records. The first, third and fifth cuts were at hand
when `drift` was designed. docs/validation.md says how far the others, and Kitchener's other pipes, were held out.
"""

import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bayesrel as br
from bayesrel.records import cutting
from bayesrel.records.periods import Periods, days_in_unit, watch_of
from bayesrel.tables import dates

_LINE = (
    "{set} {cut}: {predicted:.0f} ({lower:.0f} to {upper:.0f}), last period {baseline:.0f}, and {actual} came"
)
CUTS = 6
MONTHS = {"LANL": 6, "Kitchener": 24, "excavators": 12, "Titan": 6}


def read(data, name):
    if name == "LANL":
        return br.read_histories(
            data / "lanl_faults.csv", register=data / "lanl_nodes.csv", as_of="2005-09-09"
        )
    if name == "Kitchener":
        watched = {"records_began": "1997-01-01", "as_of": "2022-12-31", "time_unit": "years"}
        return br.read_histories(
            data / "kitchener_breaks.csv", register=data / "kitchener_register.csv", **watched
        )
    if name == "Titan":
        return br.read_lifetimes(data / "titan_gpus.csv", date="last_date")
    columns = {
        "unit": "Asset",
        "date": "BscStartDate",
        "event": "PMType",
        "events": {"PM01": "repair", "*": "pass"},
    }
    return br.read_histories(
        data / "excavator_work_orders.csv", **columns, own_windows=True, merge_within=0.01
    )


def windows(records, months):
    """The day of each cut, and the length of a window in days."""
    days = months * dates.DAYS_IN["months"]
    last = np.ceil(cutting.events(records)[0].max())
    return Periods.back_from(max(last, np.floor(records._row_days.max())), days, CUTS).edges[:-1], days


def rows_of(data, name, model):
    records = read(data, name)
    watch = watch_of(records)
    cuts, days = windows(records, MONTHS[name])
    for place, cut in enumerate(cuts):
        tested = br.backtest(records, model, dates.iso(cut), horizon=days / days_in_unit(records)).rounds[0]
        row = tested.counts.iloc[-1].to_dict()
        row["plain_count"] = watch.events[(watch.closes > cut - days) & (watch.closes <= cut)].sum()
        row |= {"concordance": tested.concordance, "free_concordance": tested.baseline_concordance}
        row |= {"set": name, "cut": tested.cut, "half": ("at hand", "held out")[place % 2]}
        print(_LINE.format(**row), flush=True)
        yield row


def summary(rows):
    """Errors and scores are shares of the mean count of their set, as the count after one cut may be 0."""
    errors = (
        rows[["predicted", "baseline", "plain_count"]].sub(rows["actual"], axis=0).abs().add_suffix(" error")
    )
    shares = errors.join(rows[["score", "baseline_score"]]).div(rows["usual"], axis=0).mean()
    rankings = rows[["concordance", "free_concordance"]].astype(float).mean()
    return pd.concat([pd.Series({"cuts": len(rows), "held": rows["held"].sum()}), shares, rankings])


def run():
    if not os.environ.get("BAYESREL_REFERENCE_DATA"):
        print("Forecasts: skipped, as BAYESREL_REFERENCE_DATA is not set")
        return
    warnings.simplefilter("ignore", br.ResultWarning)
    data = Path(os.environ["BAYESREL_REFERENCE_DATA"])
    rows = pd.DataFrame([row for name in MONTHS for row in rows_of(data, name, br.Auto())])
    others = pd.DataFrame(rows_of(data / "second-halves", "Kitchener", br.Auto()))
    for table in (rows, others):
        table["usual"] = table.groupby("set")["actual"].transform("mean")
    parts = dict(
        [*rows.groupby("set", sort=False), *rows.groupby("half"), ("all", rows), ("other pipes", others)]
    )
    print(pd.DataFrame({name: summary(part) for name, part in parts.items()}).T.round(3).to_string())
