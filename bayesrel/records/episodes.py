"""Link the rows that are episodes of one lifetime: each enters at or after the age at which the last was censored."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesrel.maths import Array


class Episodes(NamedTuple):
    """For each row: the position of the episode `before` it or -1, and that of its lifetime's `first` episode."""

    before: Array
    first: Array

    @classmethod
    def of(cls, table: pd.DataFrame) -> "Episodes":
        """The episodes in a table of lifetimes. Only rows of one named unit are linked, in the order of any `day`."""
        before = np.full(len(table), -1)
        first = np.arange(len(table))
        if "unit" in table and table["entry"].any():
            rows = table.reindex(columns=["unit", "entry", "lower", "upper", "count", "day"]).reset_index(
                drop=True
            )
            rows = rows[(rows["unit"] != "") & (rows["count"] == 1)]
            later, earlier = _links(rows[rows["unit"].duplicated(keep=False)])
            before[later] = first[later] = earlier
            while np.any(first != first[first]):
                first = first[first]
        return cls(before, first)

    @property
    def several(self) -> bool:
        """Whether any lifetime has more than one row."""
        return bool(np.any(self.before >= 0))

    @property
    def last(self) -> Array:
        """Whether each row is the last episode of its lifetime."""
        last = np.ones(len(self.before), dtype=bool)
        last[self.before[self.before >= 0]] = False
        return last


def _links(rows: pd.DataFrame) -> tuple[Array, Array]:
    """The positions of the later and of the earlier row of each linked pair.

    Rows of a unit that do not overlap are one lifetime, even with gaps between them. If a name has several lifetimes,
    as a socket has, a row follows only one that ends where it begins.
    """
    ordered = rows.sort_values(["unit", "entry", "lower"], kind="stable")
    earlier = ordered.assign(position=ordered.index).shift()
    same = ordered["unit"] == earlier["unit"]
    follows = same & np.isinf(earlier["upper"]) & (ordered["entry"] >= earlier["lower"] * (1 - 1e-9))
    # The young successor of a unit that entered late is no earlier episode of it.
    follows &= (ordered["entry"] > 0) & ~(ordered["day"] < earlier["day"])
    single = (follows | ~same).groupby(ordered["unit"]).transform("all")
    rest = rows[~single.reindex(rows.index).to_numpy(dtype=bool)]

    def keyed(some: pd.DataFrame, age: str) -> pd.DataFrame:
        keys = pd.DataFrame({"unit": some["unit"], "age": some[age].astype("float32")})
        return keys.assign(turn=keys.groupby(["unit", "age"]).cumcount(), position=keys.index)

    ends = keyed(rest[np.isinf(rest["upper"]) & (rest["lower"] > rest["entry"] * (1 + 1e-6))], "lower")
    pairs = keyed(rest, "entry").merge(ends, on=["unit", "age", "turn"])
    chosen = follows & single
    later = np.append(ordered.index[chosen], pairs["position_x"])
    return later.astype(int), np.append(earlier["position"][chosen], pairs["position_y"]).astype(int)
