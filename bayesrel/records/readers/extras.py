"""The further columns that records keep: covariates, and costs."""

from collections.abc import Container, Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from bayesrel.core.errors import unknown
from bayesrel.core.wording import label, slug
from bayesrel.maths import Array
from bayesrel.records.readers import watch
from bayesrel.tables.questions import Question, Remedy
from bayesrel.tables.table import ANY_WORD, Table


def covariate_key(name: str) -> str:
    """The standard column that holds a covariate."""
    return "covariate_" + slug(name)


def wanted(table: Table, covariates: Sequence[str]) -> dict[str, str]:
    """The header of each further column, by its standard name. Two columns never get one name."""
    pairs = [(covariate_key(name), name) for name in covariates]
    pairs += [(f"cost_{slug(name)}", name) for name in table.options.costs or ()]
    headers: dict[str, str] = {}
    for key, name in pairs:
        earlier = headers.setdefault(key, name)
        if earlier != name and _header(table, earlier) != _header(table, name):
            raise _twins(table.source, earlier, name)
    return headers


def by_key(headers: Iterable[str], keys: Container[str], source: str) -> dict[str, str]:
    """The header that spells each of some `keys`, as 'Failure cost' spells failure_cost."""
    spelt: dict[str, str] = {}
    for name in (name for name in headers if slug(name) in keys):
        if spelt.setdefault(slug(name), name) != name:
            raise _twins(source, spelt[slug(name)], name)
    return spelt


def _twins(source: str, first: str, second: str) -> Question:
    problem = f"columns '{first}' and '{second}' differ only in their marks or their case, so they would count as one."
    return Question(f"{source}: {problem} Rename one.", cause="column")


def _header(table: Table, name: str) -> str:
    holder = table.register if table.register is not None and not table.has(name) else table
    return holder.header(name)


def in_table(table: Table, extras: Mapping[str, str]) -> dict[str, str]:
    """Those of the `extras` that are the table's own. The others must be in its register, or in its past."""
    register = table.register
    known_before = () if table.past is None else table.past.columns
    for key, name in extras.items():
        in_register = register is not None and register.has(name)
        if key.startswith("cost_") and table.has(name) and in_register:
            raise table.error(
                f"the register has a column '{name}' too, so either could hold the costs. Give one of them another "
                "header."
            )
        if not (table.has(name) or in_register or key in known_before):
            what = "column" if register is None else "column here or in the register,"
            headers = [*table.frame, *(() if register is None else register.frame)]
            remedies = [Remedy.of(costs=None)] if key.startswith("cost_") else []
            raise table.error(unknown(what, name, headers[:60]), *remedies, cause="column")
    return {key: name for key, name in extras.items() if table.has(name)}


def added(
    table: Table, standard: pd.DataFrame, extras: Mapping[str, str], labels: Sequence[str]
) -> pd.DataFrame:
    """The `standard` columns with the `extras`. A record that is `unbilled` has no bill, though its source has."""
    unbilled = standard.pop("unbilled").to_numpy() if "unbilled" in standard else False
    for key, name in extras.items():
        key, values = _read(table, key, name in labels)
        values = values[standard.index]
        standard[key] = np.where(unbilled, np.nan, values) if key.startswith("bill_") else values
    return standard


def _read(table: Table, key: str, is_label: bool) -> tuple[str, Array]:
    """The standard name of a further column, and its values by position. Costs in a log are bills."""
    of_quiet = None if table.quiet is None or key not in table.quiet else table.quiet[key].to_numpy()
    if key not in table:
        assert table.assets is not None
        return key, watch.by_position(table, table.assets[key].to_numpy(), of_quiet)
    if key.startswith("covariate_"):
        is_text = is_label or table[key].is_text or (of_quiet is not None and of_quiet.dtype.kind != "f")
        if is_text and of_quiet is not None:
            of_quiet = np.array(list(map(label, of_quiet)), dtype=object)
        return key, watch.by_position(table, table.labels(key) if is_text else table.numbers(key), of_quiet)
    if "event" in table or ANY_WORD in table.options.events or table.quiet is not None:
        return key.replace("cost_", "bill_", 1), watch.by_position(table, _bills(table, key), np.nan)
    costs = table.numbers(key)
    table.refuse(costs < 0, key, "a cost cannot be negative. Correct it.")
    return key, costs


def _bills(table: Table, key: str) -> Array:
    """A row may lack its bill. That of an event is the sum over all of its notices."""
    bills = table.numbers(key, empty=np.nan)
    sums = np.bincount(table.merged_into, np.nan_to_num(bills), len(table))
    known = np.bincount(table.merged_into, ~np.isnan(bills), len(table))
    return np.where(known > 0, sums, np.nan)
