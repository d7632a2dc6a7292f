"""What has changed since the review that was last written to the same folder."""

import contextlib
import json
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bayesrel.core.wording import counted, some
from bayesrel.site.orders import FAILURES, Site
from bayesrel.site.wording import Words


def earlier_review(out: Path | None, site: Site) -> dict[str, Any] | None:
    """The `as_of` date of the review in a folder, its `bad_actors`, and each class's advice under `classes`.

    A review of the same date is only another try, so it gives way to the one with which it was itself compared.
    One in another unit of time is not compared.
    """
    if out is None:
        return None
    as_of = site.date(site.now)
    with contextlib.suppress(OSError, ValueError, LookupError, TypeError):
        result = json.loads((out / "result.json").read_bytes())
        if result["time_unit"] != site.time_unit:
            return None
        before = (result["changes"] or {}).get("earlier")
        if result["as_of"] == as_of and before and before["as_of"] != as_of:
            return dict(before)
        bad_actors = [[row["class"], row["asset"]] for row in result["hurts"]["assets"] if row["bad_actor"]]
        return {"as_of": result["as_of"], "classes": _advice(result["classes"]), "bad_actors": bad_actors}
    return None


def _advice(rows: Sequence[Mapping[str, Any]]) -> dict[str, dict[str, Any]]:
    return {
        row["class"]: {
            "verdict": row["verdict"],
            "today": row["today"]["interval"],
            "interval": row["recommended"]["interval"],
        }
        for row in rows
    }


def since(
    earlier: Mapping[str, Any], rows: Sequence[Mapping[str, Any]], bad_actors: list[list[str]], site: Site
) -> dict[str, Any]:
    """The orders since the `earlier` review, and each class whose advice, or whose practice, is not as it was."""
    fresh = site.orders[
        np.floor(site.orders["time"] / site.day) > np.datetime64(earlier["as_of"], "D").astype(int)
    ]
    failures = fresh[fresh["event"].isin(FAILURES)]
    before = earlier["classes"]
    now = _advice(rows)
    changed = [
        {"class": name, "before": before.get(name), "now": now.get(name)}
        for name in {**now, **before}
        if _gist(before.get(name)) != _gist(now.get(name))
    ]
    return {
        "since": earlier["as_of"],
        "orders": len(fresh),
        "failures": failures["class"].value_counts().to_dict(),
        "verdicts": changed,
        "new_bad_actors": [asset for name, asset in bad_actors if [name, asset] not in earlier["bad_actors"]],
        "earlier": dict(earlier),
    }


def _gist(advice: Mapping[str, Any] | None) -> tuple[Any, ...] | None:
    """Where nothing is to change, the interval is only as the log gives it, and that may move by a day."""
    if advice is None:
        return None
    is_change = advice["interval"] != advice["today"]
    return advice["verdict"], advice["interval"] if is_change else None


def lines(changes: Mapping[str, Any], words: Words) -> Iterator[str]:
    failures = changes["failures"]
    where = some([f"{name} {count}" for name, count in failures.items()], 6)
    yield (
        f"Since the review of {changes['since']}: {counted(changes['orders'], 'order')}, with "
        f"{counted(sum(failures.values()), 'failure')}{f' ({where})' if where else ''}."
    )
    for change in changes["verdicts"]:
        yield f"{change['class']}: was {_in_words(change['before'], words)}; now {_in_words(change['now'], words)}."
    if not changes["verdicts"]:
        yield "No verdict has changed."
    if changes["new_bad_actors"]:
        yield f"Newly among the bad actors: {some(changes['new_bad_actors'], 10)}."


def _in_words(advice: Mapping[str, Any] | None, words: Words) -> str:
    if advice is None:
        return "not in the records"
    if advice["interval"] is None:
        return f"'{advice['verdict']}'"
    return f"'{advice['verdict']}', {words.every(advice['interval'])}"
