"""Put a site's assets and orders into classes. A class is a kind of asset, or else a system that every asset has."""

import pandas as pd

from bayesrel.core.wording import counted, some
from bayesrel.site.orders import NO_CLASS, PLANNED
from bayesrel.tables.table import Table

ALL_ASSETS = "all assets"
_MOST_MIXED = 0.05
"""Up to this share of the orders may give their asset another class by mistake."""


def assigned(
    table: Table, orders: pd.DataFrame, register: pd.DataFrame, units: pd.Index, by: str | None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The orders with their `class`, and a row for each `class` and `unit`."""
    orders = orders[orders["unit"].isin(units)]
    if by is None:
        return _by_asset(orders, pd.Series(ALL_ASSETS, units))
    named = orders[orders["class"] != ""]
    usual = named.groupby("unit")["class"].agg(lambda names: names.value_counts().index[0])
    listed = register["class"][register["class"] != ""]
    differs = named["class"] != named["unit"].map(usual)
    if listed.empty and differs.sum() > max(_MOST_MIXED * len(named), 1):
        return _by_system(table, orders, units, by)
    classes = listed.combine_first(usual).reindex(units)
    if (wrong := named["class"].str.casefold() != named["unit"].map(classes).str.casefold()).any():
        table.warnings.append(
            f"Counted under their asset's class, though they name another: {counted(wrong.sum(), 'row')} "
            f"({some(named['row'][wrong].tolist(), 10)})."
        )
    if table.register is not None and (unknown := classes.isna() & ~units.isin(orders["unit"])).any():
        table.warnings.append(
            f"In the register with no order and no class: {counted(unknown.sum(), 'asset')}. Without them, their "
            f"classes seem to fail more than they do. Give the register a column '{by}'."
        )
    return _by_asset(orders, classes.fillna(NO_CLASS))


def _by_asset(orders: pd.DataFrame, classes: pd.Series) -> tuple[pd.DataFrame, pd.DataFrame]:
    members = pd.DataFrame({"class": classes.to_numpy(), "unit": classes.index})
    return orders.assign(**{"class": orders["unit"].map(classes)}), members


def _by_system(
    table: Table, orders: pd.DataFrame, units: pd.Index, by: str
) -> tuple[pd.DataFrame, pd.DataFrame]:
    planned = orders["class"][orders["event"] == PLANNED]
    if len(planned) and (planned == "").mean() > 0.9:
        table.warnings.append(
            f"Column '{by}' varies within an asset, and planned work leaves it empty. So it is read as the failure "
            "mode, in one class, and the modes share that work."
        )
        return _by_asset(orders.assign(code=orders["class"]), pd.Series(ALL_ASSETS, units))
    table.notes.append(
        f"Column '{by}' varies within an asset, so each class is taken to be a system that every asset has. Planned "
        "work renews only the system that it names."
    )
    orders = orders.assign(**{"class": orders["class"].replace("", NO_CLASS)})
    members = pd.MultiIndex.from_product([orders["class"].unique(), units], names=["class", "unit"])
    return orders, members.to_frame(index=False)
