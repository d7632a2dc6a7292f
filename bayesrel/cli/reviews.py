"""How the review of a site is run and printed."""

import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bayesrel.cli import terminal
from bayesrel.cli.output import Output, wrote
from bayesrel.core.errors import InputError
from bayesrel.core.wording import some
from bayesrel.report import folder
from bayesrel.site import exports, reviewing, summary
from bayesrel.site.result import Review


def run(output: Output, tables: Mapping[str, Any], start: Path, out: Path | None, **running: Any) -> None:
    """Run the review in the `tables` of a study, whose paths are relative to `start`."""
    review = reviewing.of_study(tables, start, out=out, force=output.force, **running)
    if out is None:
        review = _with_cost_file(review)
    if output.json:
        terminal.print_json(folder.strict_json(review.to_dict()))
        terminal.say(summary.request_for_costs(review), sys.stderr)
    else:
        terminal.say(summary.lines(review))
    terminal.warn(review.warnings)
    if out is None:
        terminal.say(
            ["With --out DIR you get the page and the tasks, and next month what has changed."], sys.stderr
        )
    else:
        wrote(out / name for name in exports.FILES)
    doubted = [
        verdict.equipment.name
        for verdict in review._verdicts
        if any(model.in_doubt for model in verdict.models.values())
    ]
    output._fail_if(bool(doubted), f"the records of {some(doubted, 10)} contradict a model")


def _with_cost_file(review: Review) -> Review:
    """With no folder of its own, the table to fill in goes into the working one. The review stands without it."""
    try:
        return exports.with_cost_file(review, Path(f"{Path(review._site.source).stem}_costs.csv"))
    except InputError as error:
        terminal.warn([f"{error} For the table of missing costs, give --out."])
        return review
