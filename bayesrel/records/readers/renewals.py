"""Renewals among readings of wear: those that a column states, and drops in wear that suggest one."""

import numpy as np
import pandas as pd

from bayesrel.core.wording import counted, some
from bayesrel.maths import Array
from bayesrel.records.readers import logs, states, watch
from bayesrel.tables import vocabulary
from bayesrel.tables.table import Table

_WORDS = {word for word, ours in logs.MEANINGS.items() if ours == "replacement"} - {"censored"}
_WORDS |= {"changed", "exchanged", "new"}
_FLAGS = {*states.YES, *states.NO}
_TICKS = _FLAGS | {"x", ""}
_QUIET = ("", "reading", "read", "measurement", "measured", "inspection", "inspected", "none", "-")


def find(table: Table) -> None:
    """Give the role `event` to a column of renewals: words, or 1 under a header such as 'replaced'."""
    if table.is_named("event"):
        return
    mapped = {word for word, ours in table.options.events.items() if ours in _WORDS}
    claimed = [table.columns["failed"]] if "failed" in table and not table.is_named("failed") else []
    for name in [*claimed, *table.unused[:200]]:
        headed = name in claimed or vocabulary.candidates("event", [name])
        column = table.column(name)
        words = column.spellings if headed or mapped else set()
        # A column of states has one in every row.
        sparse = name.casefold() == "event" and column.missing.any() and not words & _FLAGS
        flag = vocabulary.words(name).removeprefix("part ") in _WORDS and column.spellings <= _TICKS
        if flag or sparse or words & mapped or (headed and words & _WORDS - {"new"}):
            if name in claimed:
                del table.columns["failed"]
            table.columns["event"] = name
            return


def events(table: Table) -> tuple[Array, Array]:
    """Whether each row is a renewal, and whether it is a sudden failure."""
    kinds = dict.fromkeys([*_WORDS, *states.YES, "x"], "replacement")
    kinds |= dict.fromkeys([*_QUIET, *states.NO, "installed", "start", "end", "running"], "pass")
    kinds |= {word: ours for word, ours in logs.MEANINGS.items() if ours in ("pass", "failure")}
    kinds |= {word: kinds[ours] for word, ours in table.options.events.items() if ours in kinds}
    advice = "Say whether it made the unit new, with --event WORD=replacement or --event WORD=pass."
    codes, choices = table.categorise("event", kinds, advice, ("pass", "replacement"))
    meanings = np.array([*choices, ""])[codes]
    return meanings == "replacement", meanings == "failure"


def split(table: Table, readings: pd.DataFrame, renewed: Array) -> pd.DataFrame:
    """Make each lifetime after a renewal a unit of its own, whose age counts from that renewal.

    A level at the time of a renewal is of the new part or of the old, whichever it is nearer. `removed` marks the
    lifetimes that a renewal ended.
    """
    kind = readings.get("indicator", 0)
    rows = readings.assign(unit_id=table.unit_ids, kind=kind, position=readings.index).dropna(subset="time")
    rows = rows.sort_values("time", kind="stable")
    marks = rows.loc[renewed[rows.index] & (rows["time"] > 0), ["unit_id", "time"]].drop_duplicates()
    marks = marks.assign(life=marks.groupby("unit_id").cumcount() + 1, born=marks["time"])
    before, after = (
        pd.merge_asof(rows, marks, on="time", by="unit_id", allow_exact_matches=exact)
        .set_index("position")[["life", "born"]]
        .fillna(0)
        for exact in (False, True)
    )
    at_renewal = before["life"] < after["life"]
    levels = rows["level"]
    earlier = levels.mask(at_renewal).groupby([rows["unit_id"], rows["kind"]])
    firsts = earlier.transform("first").groupby(rows["kind"]).transform("median")
    # A table that goes on from earlier records may open with the renewal.
    last_before = pd.Series(watch.of_assets(table, "last_level"))
    firsts = pd.Series(watch.of_assets(table, "first_level"))[rows.index].fillna(firsts)
    old = (levels - earlier.ffill().fillna(last_before)).abs() < (levels - firsts).abs()
    of_old_part = at_renewal & (old | rows["failed"] | levels.isna())
    chosen = after.mask(of_old_part, before, axis=0).reindex(readings.index)
    life = chosen["life"].fillna(0).astype(int)
    last_life = marks.groupby("unit_id")["life"].max().reindex(table.unit_ids, fill_value=0).to_numpy()
    if len(marks):
        count = counted(len(marks), "renewal")
        table.notes.append(f"Each later life is named as in 'A #2', and is aged from its renewal: {count}.")
    names = life_names(table, readings["unit"], life)
    return readings.assign(unit=names, time=readings["time"] - chosen["born"], removed=life < last_life)


def life_names(table: Table, units: pd.Series, renewals: Array = 0) -> pd.Series:
    """The name of each row's life, after so many `renewals` in this table, and any in the records before it."""
    number = 1 + renewals + np.nan_to_num(watch.of_assets(table, "renewals")).astype(int)
    if not np.any(number > 1):
        return units
    return units.mask(number > 1, units + " #" + pd.Series(number, units.index).astype(str))


def lives(names: pd.Series) -> pd.DataFrame:
    """The `unit` of each life that has one of these names, and the number of `renewals` before it."""
    parts = names.str.extract(r"^(.*) #(\d+)$")
    is_later = parts[0].isin(names)
    return pd.DataFrame(
        {"unit": names.mask(is_later, parts[0]), "renewals": parts[1].where(is_later, "1").astype(int) - 1}
    )


def unexplained_drops(readings: pd.DataFrame) -> list[str]:
    """A warning that names each drop of over half of a unit's wear, if that is far beyond the noise."""
    read = readings[readings["level"].notna()]
    by_indicator = [rows for _, rows in read.groupby("indicator")] if "indicator" in read else [read]
    found = [_drops(rows) for rows in by_indicator]
    if not sum(map(len, found)):
        return []
    drops = pd.concat(found).sort_index()
    places = [f"'{row.unit}' at {row.time:g} (row {row.row})" for row in drops.head(21).itertuples()]
    return [
        f"The wear drops far, as if to new, at {counted(len(drops), 'reading')}: {some(places)}. That is taken as "
        "noise, which makes wear look slower than it is. If a part was renewed, write replacement in a "
        "column 'event', in a row at that time."
    ]


def _drops(rows: pd.DataFrame) -> pd.DataFrame:
    """The readings of one indicator that drop so far."""
    level = rows["level"].to_numpy()
    opens = rows["unit"].ne(rows["unit"].shift()).to_numpy()
    steps = np.where(opens, 0, np.diff(level, prepend=0))
    if np.count_nonzero(steps) < 3:
        return rows[:0]
    sign = np.sign(np.median(steps[steps != 0])) or 1.0
    steps = sign * steps
    firsts = sign * level[opens]
    moves = steps[steps != 0]
    starts = np.flatnonzero(opens)
    typical = np.median(moves)
    scatter = 1.4826 * np.median(np.abs(moves - typical))
    worn = np.roll(sign * level, 1) - np.minimum(firsts, np.median(firsts))[np.cumsum(opens) - 1]
    # Early in a life, half of the wear may be a mere flicker of the gauge.
    extent = np.median(np.maximum.reduceat(level, starts) - np.minimum.reduceat(level, starts))
    large = -steps > np.maximum(worn / 2, max(np.median(np.abs(moves)), 0.15 * extent))
    beyond_noise = (typical - steps > 5 * scatter) & (worn > 2 * scatter)
    # A flicker is undone by the next reading, and a renewal is not.
    lasting = np.roll(steps, -1) < np.maximum(-steps / 2, typical + 5 * scatter)
    return rows[large & beyond_noise & lasting]
