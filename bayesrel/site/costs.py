"""What a failure and a planned job cost: from a table by class and mode, or else from the log's bills."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesrel.core.wording import counted, some
from bayesrel.maths import Array
from bayesrel.records.readers import extras
from bayesrel.site import amounts, columns
from bayesrel.site.equipment import WHOLE, Equipment, Part
from bayesrel.site.orders import NO_CODE, Site
from bayesrel.tables.questions import Question
from bayesrel.tables.read_options import ReadOptions
from bayesrel.tables.sources import Source
from bayesrel.tables.table import Table

FAILURE_COST = "failure_cost"
PREVENTIVE_COST = "preventive_cost"
COLUMNS = ["class", "mode", FAILURE_COST, PREVENTIVE_COST]
_USUAL_SCATTER = 0.5
"""The coefficient of variation that stands in for that of very few bills."""


class Price(NamedTuple):
    """A `mean` cost, from so many `bills` whose coefficient of variation is `scatter`. A stated cost has none."""

    mean: float
    bills: int = 0
    scatter: float = 0.0

    @classmethod
    def of_bills(cls, bills: pd.Series) -> "Price | None":
        known = bills[bills > 0]
        if known.empty:
            return None
        squares = np.sum((known / known.mean() - 1) ** 2)
        return cls(float(known.mean()), len(known), math.sqrt((squares + _USUAL_SCATTER**2) / len(known)))

    def draws(self, count: int, rng: np.random.Generator) -> Array:
        """The doubt about the mean."""
        error = math.sqrt(math.log1p(self.scatter**2 / max(self.bills, 1)))
        return self.mean * rng.lognormal(-(error**2) / 2, error, count)


class Prices(NamedTuple):
    """Those of a class: of the `failures` of each part, and of the `jobs` of each task. None is not known."""

    failures: dict[str, Price | None]
    jobs: dict[str, Price | None]

    def lacking(self, equipment: Equipment) -> Iterator[tuple[str, str]]:
        """The mode and the column of each cost that is needed and not known. '' is the whole class."""
        for part, price in self.failures.items():
            if price is None:
                yield ("" if len(self.failures) == 1 else part), FAILURE_COST
        done = [name for name, interval in equipment.today.items() if interval < math.inf]
        has_none = not any(self.jobs.values())
        for task, price in self.jobs.items():
            if price is None and (task in done or (has_none and not done and task == WHOLE)):
                yield ("" if task == WHOLE else task), PREVENTIVE_COST


@dataclass(frozen=True, eq=False)
class CostTable:
    """The `rows` that the user gave, with the `COLUMNS`. A cost with no mode holds for the whole class.

    `faults` has the message of each class that has a bad cell.
    """

    rows: pd.DataFrame
    faults: dict[str, str]
    warnings: tuple[str, ...] = ()

    @classmethod
    def read(cls, source: Source | None, site: Site, by: str | None, decimal: str | None) -> "CostTable":
        table = None if source is None else _opened(source, decimal)
        if table is None:
            return cls(pd.DataFrame(columns=COLUMNS), {})
        _give_roles(table, by)
        spellings = {
            name.casefold(): name for name in (*site.orders["code"].unique(), *site.assets["class"].unique())
        }
        rows = pd.DataFrame({"class": table.labels("class"), "mode": columns.names(table, "mode")})
        rows = rows.map(lambda name: spellings.get(name.casefold(), name))
        table.refuse(
            rows.duplicated().to_numpy(), "class", "this class and mode are in an earlier row too. Keep one."
        )
        faults = {}
        for key in (FAILURE_COST, PREVENTIVE_COST):
            rows[key] = amounts.money(table, key) if key in table else np.nan
            table.refuse(rows[key].to_numpy() < 0, key, "a cost cannot be negative. Correct it.")
        warnings = [*_unused(table, rows, site)]
        if (question := table.faults()) is not None:
            warnings.append(str(question))
            for name, row in zip(rows["class"][table.faulty], table.row_names[table.faulty], strict=True):
                faults[name] = f"Row {row} of {Path(table.source).name} cannot be read. Correct it."
        return cls(rows[~table.faulty], faults, tuple(warnings))

    def stated(self, name: str, column: str) -> dict[str, float]:
        """One kind of cost in a class, by mode."""
        rows = self.rows[(self.rows["class"] == name) & self.rows[column].notna()]
        return dict(zip(rows["mode"], rows[column], strict=True))

    def prices(self, equipment: Equipment) -> Prices:
        failure_costs = self.stated(equipment.name, FAILURE_COST)
        job_costs = self.stated(equipment.name, PREVENTIVE_COST)
        orders = equipment.orders
        jobs: dict[str, Price | None] = {}
        for task in equipment.tasks:
            stated = job_costs.get("" if task == WHOLE else task)
            jobs[task] = (
                Price.of_bills(orders["cost"][orders["task"] == task]) if stated is None else Price(stated)
            )
        failures = {
            name: _failure_price(equipment, part, failure_costs) for name, part in equipment.parts.items()
        }
        return Prices(failures, jobs)

    def to_fill(self, lacking: list[tuple[str, str, str]]) -> pd.DataFrame:
        """These rows, and one for each class and mode that is `lacking` a column. `needed` says which."""
        needs = pd.DataFrame(lacking, columns=["class", "mode", "needed"])
        needs = needs.groupby(["class", "mode"], sort=False, as_index=False)["needed"].agg(" and ".join)
        table = self.rows.astype({"class": object, "mode": object}).merge(needs.astype(object), how="outer")
        return table.fillna({"needed": ""})


def _failure_price(equipment: Equipment, part: Part, stated: dict[str, float]) -> Price | None:
    """A part with no bill of its own takes the mean of its class."""
    failures = equipment.failures
    of_part = failures[failures["part"] == part.name]
    if (cost := stated.get(part.name)) is not None:
        return Price(cost)
    by_code = of_part["code"].replace("", NO_CODE).map(stated).astype(float)
    if "" in stated:
        return Price(by_code.fillna(stated[""]).mean() if len(by_code) else stated[""])
    return Price.of_bills(by_code.fillna(of_part["cost"])) or Price.of_bills(failures["cost"])


def _opened(source: Source, decimal: str | None) -> Table | None:
    """A table with only its header states no cost, which is no fault."""
    try:
        return Table(source, ReadOptions(decimal=decimal))
    except Question as question:
        if question.cause == "empty":
            return None
        raise


def _give_roles(table: Table, by: str | None) -> None:
    table.columns = extras.by_key(table.frame, COLUMNS, table.source)
    if "class" not in table and by is not None and table.has(by):
        table.columns["class"] = table.header(by)
    if "mode" not in table and (header := columns.lone_header(table, "mode")):
        table.columns["mode"] = header
    if "class" not in table or not table.has_any(FAILURE_COST, PREVENTIVE_COST):
        raise table.error(
            f"a table of costs has the columns {', '.join(COLUMNS)}, but this has {some(table.frame.columns, 10)}."
        )


def _unused(table: Table, rows: pd.DataFrame, site: Site) -> Iterator[str]:
    name = Path(table.source).name
    if spare := [header for header in table.unused if header != "needed"]:
        yield f"In {name}, not used: the {'column' if len(spare) == 1 else 'columns'} {some(spare)}."
    coded = set(zip(site.orders["class"], site.orders["code"], strict=True))
    is_general = (rows["mode"] == "") | rows["mode"].str.startswith("(")
    has_code = pd.MultiIndex.from_frame(rows[["class", "mode"]]).isin(coded)
    strangers = rows[~(rows["class"].isin(site.assets["class"]) & (is_general | has_code))]
    if len(strangers):
        paths = (strangers["class"] + "/" + strangers["mode"]).str.removesuffix("/").tolist()
        yield f"In {name}, with no such class or mode in the log: {counted(len(paths), 'row')} ({some(paths, 10)})."
