"""Renewals among readings of wear: those that a column states, and falls back to new that nothing explains."""

import numpy as np
import pandas as pd

from bayesrel.core.wording import counted, some
from bayesrel.maths import Array
from bayesrel.records.readers import logs, states
from bayesrel.tables import vocabulary
from bayesrel.tables.table import Table

_WORDS = {word for word, ours in logs.MEANINGS.items() if ours == "replacement"} - {"censored"}
_WORDS |= {"changed", "exchanged", "new"}
_QUIET = ("", "reading", "read", "measurement", "measured", "inspection", "inspected", "none", "-")


def find(table: Table) -> None:
    """Give the role `event` to a column that tells of renewals: by its words, or by 1 under a header such as
    'replaced'."""
    if "event" in table.form.columns:
        return
    mapped = {word for word, ours in table.form.events.items() if ours in _WORDS}
    claimed = [table.columns["failed"]] if "failed" in table and "failed" not in table.form.columns else []
    for name in [*claimed, *table.unused[:200]]:
        headed, probe = name in claimed or vocabulary.candidates("event", [name]), table.probe(name)
        words = probe.spellings("probe") if headed or mapped else set()
        # A column of states has one in every row.
        sparse = (
            name.casefold() == "event"
            and probe.missing("probe").any()
            and not words & {*states.YES, *states.NO}
        )
        if _is_flag(table, name) or sparse or words & mapped or (headed and words & _WORDS - {"new"}):
            if name in claimed:
                del table.columns["failed"]
            table.columns["event"] = name
            return


def _is_flag(table: Table, name: str) -> bool:
    if vocabulary.words(name).removeprefix("part ") not in _WORDS:
        return False
    return table.probe(name).spellings("probe") <= {*states.YES, *states.NO, "x", ""}


def events(table: Table) -> tuple[Array, Array]:
    """Whether each row is a renewal, and whether it is a sudden failure."""
    kinds = dict.fromkeys(_WORDS | {*states.YES, "x"}, "replacement") | dict.fromkeys(
        [*_QUIET, *states.NO], "pass"
    )
    kinds |= {word: ours for word, ours in logs.MEANINGS.items() if ours in ("pass", "failure")}
    kinds |= dict.fromkeys(["installed", "start", "end", "running"], "pass")
    own = {word: kinds.get(ours) for word, ours in table.form.events.items()}
    places, choices = table.words(
        "event",
        kinds | {word: kind for word, kind in own.items() if kind},
        "Say whether it made the unit new, with --event WORD=replacement or --event WORD=pass.",
    )
    meanings = np.array([*choices, ""])[places]
    return meanings == "replacement", meanings == "failure"


def split(table: Table, frame: pd.DataFrame, renewed: Array) -> pd.DataFrame:
    """The readings with each later life as a unit of its own, whose age counts from its renewal.

    A level at the time of a renewal is of the new part or of the old, whichever it is nearer. `removed` marks the
    lives that a renewal ended.
    """
    kind = frame.get("indicator", 0)
    rows = frame.assign(owner=table.owners, kind=kind, place=frame.index).dropna(subset="time")
    rows = rows.sort_values("time", kind="stable")
    marks = rows.loc[renewed[rows.index] & (rows["time"] > 0), ["owner", "time"]].drop_duplicates()
    marks = marks.assign(life=marks.groupby("owner").cumcount() + 1, born=marks["time"])
    before, after = (
        pd.merge_asof(rows, marks, on="time", by="owner", allow_exact_matches=exact)
        .set_index("place")[["life", "born"]]
        .fillna(0)
        for exact in (False, True)
    )
    at_renewal, levels = before["life"] < after["life"], rows["level"]
    earlier = levels.mask(at_renewal).groupby([rows["owner"], rows["kind"]])
    firsts = earlier.transform("first").groupby(rows["kind"]).transform("median")
    old = (levels - earlier.ffill()).abs() < (levels - firsts).abs()
    chosen = after.mask(at_renewal & (old | rows["failed"] | levels.isna()), before, axis=0).reindex(
        frame.index
    )
    life = chosen["life"].fillna(0).astype(int)
    lives = marks.groupby("owner")["life"].max().reindex(table.owners, fill_value=0).to_numpy()
    table.notes += [
        f"Each later life is named as in 'A #2', and is aged from its renewal: {counted(len(marks), 'renewal')}."
    ] * bool(len(marks))
    return frame.assign(
        unit=frame["unit"].mask(life > 0, frame["unit"] + " #" + (life + 1).astype(str)),
        time=frame["time"] - chosen["born"],
        removed=life < lives,
    )


def unexplained(readings: pd.DataFrame) -> list[str]:
    """A warning that names each fall of over half of a unit's wear which is far outside the scatter of the steps."""
    read, found = readings[readings["level"].notna()], []
    for _, rows in read.groupby("indicator") if "indicator" in read else [("", read)]:
        level, opens = rows["level"].to_numpy(), rows["unit"].ne(rows["unit"].shift()).to_numpy()
        steps = np.where(opens, 0, np.diff(level, prepend=0))
        if np.count_nonzero(steps) < 3:
            continue
        sign = np.sign(np.median(steps[steps != 0])) or 1.0
        steps, firsts = sign * steps, sign * level[opens]
        moves, starts = steps[steps != 0], np.flatnonzero(opens)
        usual = np.median(moves)
        scatter = 1.4826 * np.median(np.abs(moves - usual))
        worn = np.roll(sign * level, 1) - np.minimum(firsts, np.median(firsts))[np.cumsum(opens) - 1]
        # Early in a life, half of the wear may be a mere flicker of the gauge.
        reach = np.median(np.maximum.reduceat(level, starts) - np.minimum.reduceat(level, starts))
        falls = (-steps > np.maximum(worn / 2, max(np.median(np.abs(moves)), 0.15 * reach))) & (
            usual - steps > 5 * scatter
        )
        # A flicker is undone by the next reading, and a renewal is not.
        found.append(
            rows[
                falls
                & (worn > 2 * scatter)
                & (np.roll(steps, -1) < np.maximum(-steps / 2, usual + 5 * scatter))
            ]
        )
    if not sum(map(len, found)):
        return []
    drops = pd.concat(found).sort_index()
    places = [f"'{row.unit}' at {row.time:g} (row {row.row})" for row in drops.head(21).itertuples()]
    return [
        f"The wear drops far, as if to new, at {counted(len(drops), 'reading')}: {some(places)}. That is taken as "
        "noise, which makes wear look slower than it is. If a part was renewed, write replacement in a "
        "column 'event', in a row at that time."
    ]
