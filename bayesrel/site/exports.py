"""The files of a review."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from bayesrel.core import files, progress
from bayesrel.report import folder, sheets
from bayesrel.site import page
from bayesrel.site.result import Review

FILES = ("report.html", "result.json", "tasks.csv", "programme.xlsx")


@progress.task("Writing the report")
def written(review: Review, out: Path, inputs: Sequence[Any]) -> Review:
    """Write the `FILES` and any missing costs into a folder, sparing the `inputs` that are paths."""
    paths = [source for source in inputs if isinstance(source, str | Path)]
    page_path, json_path, tasks_path, book_path = (out / name for name in FILES)
    for name in FILES:
        files.refuse_input(out / name, *paths)
    review = with_cost_file(review, out / "costs.csv")
    with folder.writing(out, FILES, *paths):
        files.write_bytes(page_path, page.of(review).encode(errors="replace"))
        files.write_bytes(json_path, f"{folder.strict_json(review.to_dict())}\n".encode())
        sheets.write(review.tasks, tasks_path)
        sheets.write_workbook(_sheets(review), book_path)
    return review


def _sheets(review: Review) -> dict[str, pd.DataFrame]:
    hurts = {
        f"hurts by {name}": table
        for name, table in zip(("class", "mode", "asset"), review._hurts, strict=True)
    }
    return {
        "tasks": review.tasks,
        "verdicts": review.table().reset_index(),
        "budget": review._budget.classes,
        "spares": review._budget.spares,
        **hurts,
        "warnings": pd.DataFrame({"warnings": review.warnings}),
    }


def with_cost_file(review: Review, path: Path) -> Review:
    """Write any missing costs as a table to fill in. One that may have been filled in already is never replaced."""
    if review.missing_costs is None:
        return review
    content = sheets.as_csv(review.missing_costs)
    further = (path.with_stem(f"{path.stem}-{number}") for number in itertools.count(2))
    paths = itertools.chain([path], further)
    free = next(name for name in paths if not files.status(name) or _holds(name, content))
    if not files.status(free):
        files.write_bytes(free, content)
    return replace(review, _cost_file=free)


def _holds(path: Path, content: bytes) -> bool:
    return files.is_file(path) and path.read_bytes() == content
