"""Small sites for the tests, and their classes with known lives."""

import numpy as np
import pandas as pd

import bayesrel as br
from bayesrel.inference.checks.adequacy import Adequacy
from bayesrel.site.assembly import Assembler
from bayesrel.site.borrowing import DRAWS
from bayesrel.site.costing import Costing
from bayesrel.site.costs import Price, Prices
from bayesrel.site.modes import PartModel, PartRecords
from bayesrel.site.options import Reviewing
from bayesrel.site.reading import read_site
from bayesrel.tables.read_options import ReadOptions
from bayesrel.tables.table import Table

FIRST_DAY = pd.Timestamp("2015-01-01")
WORDS = {"CM": "failure", "PM": "replacement"}
YEAR = 365.25


def date(day):
    return f"{FIRST_DAY + pd.Timedelta(days=int(day)):%Y-%m-%d}"


def orders(rows):
    """From rows of asset, day, type and code."""
    table = pd.DataFrame(rows, columns=["Equipment", "Date", "Type", "Failure code"])
    return table.assign(Date=table["Date"].map(date), Installed=date(0))


def simulated(lives, interval, units=10, days=3000, seed=0, minimal=()):
    """Weibull `lives` by code. Planned work renews all on the calendar, and the `minimal` are only patched."""
    rng = np.random.default_rng(seed)
    rows = []
    for unit in (f"P{number}" for number in range(units)):
        for start in np.arange(0, days, min(interval, days)):
            for code, (shape, scale) in lives.items():
                steps = rng.exponential(size=300)
                ages = np.cumsum(steps) ** (1 / shape) if code in minimal else np.cumsum(steps ** (1 / shape))
                ages = scale * ages[scale * ages < min(interval, days - start)]
                rows += [(unit, start + age, "CM", code) for age in ages]
            if start + interval < days:
                rows.append((unit, start + interval, "PM", ""))
    return orders(rows)


def site_of(table, by=None, **options):
    return read_site(Table(table, ReadOptions.of({"events": WORDS} | options)), by)


def equipment_of(site, priced=(), **options):
    return Assembler(site, site.assets["class"].iloc[0], Reviewing(**options), priced).equipment()


def costing_of(site, equipment, lives, failure_costs, job_costs):
    """With the parameters and the costs known."""
    models = {}
    for name, (shape, scale) in lives.items():
        evidence = PartRecords.of(equipment, equipment.parts[name], site)
        law = br.PowerLaw() if evidence.repaired else br.Weibull()
        models[name] = PartModel(
            evidence, law.given(shape=shape, scale=scale).repeated(DRAWS), Adequacy(), ()
        )
    prices = Prices(
        *({name: Price(cost) for name, cost in costs.items()} for costs in (failure_costs, job_costs))
    )
    return Costing(equipment, models, prices, YEAR, seed=0)
