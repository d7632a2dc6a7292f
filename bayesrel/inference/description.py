"""The piece that puts a model and its results into words, for the text, the report and the JSON."""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np

from bayesrel.core.pieces import Piece
from bayesrel.core.summary import Summary
from bayesrel.core.wording import aligned, number, probability
from bayesrel.inference.model import Model, Values
from bayesrel.maths import Array


class Findings(NamedTuple):
    """Results that only one kind of model has: further keys for the JSON, and the same in words."""

    values: dict[str, Any]
    lines: list[str]


class Describer(Piece):
    """The piece that puts a `model` into words. By default it has nothing to say beyond the parameters."""

    module = "description"
    model: Model
    hidden: ClassVar[tuple[str, ...]] = ()
    """Coefficients that mean nothing one by one, and that text, plots and warnings therefore leave out."""
    _rest_on_priors: ClassVar[tuple[str, ...]] = ()
    """Parameters whose default priors are meant to speak where the records do not, and so bring no warning."""

    def notes(self) -> list[str]:
        """What the options of a fitted model say, where a reader needs to know."""
        return []

    def preamble(self) -> list[str]:
        """Lines with which the text of an estimate opens, before its parameters."""
        return []

    def findings(self, estimate: Any) -> Findings:
        """The results of an `estimate` that only this kind of model has."""
        return Findings({}, [])

    def assumptions(self, records: Any, of_state: bool = False) -> list[str]:
        """Warnings about what is assumed of the `records`: for a fit, or else `of_state` of their units now."""
        return records.state_cautions() if of_state else records.cautions()

    def assumed_without_records(self) -> list[str]:
        """Warnings about options that records would have settled, for a posterior that came with none."""
        return []

    def known(self, draws: Values) -> dict[str, Any]:
        """The arguments from which `Model.given` would make these `draws`."""
        lists = {name: draws[name].tolist() for name in self.model.all_domains()}
        return {name: each if len(set(each)) > 1 else each[0] for name, each in lists.items()}


def summary_lines(
    heading: str,
    table: Mapping[str, Mapping[str, Any]],
    plain: Callable[[float], str] = number,
    most: int = 20,
) -> list[str]:
    """The first rows of a table of summaries, indented. `plain` writes the cells that are single numbers."""
    keys = list(dict.fromkeys(key for row in table.values() for key in row))
    rows = [
        [
            name,
            *(
                str(cell) if isinstance(cell, Summary | str) else plain(cell)
                for cell in (row.get(key, "-") for key in keys)
            ),
        ]
        for name, row in list(table.items())[:most]
    ]
    lines = [f"  {row}" for row in aligned([[heading, *(key.replace("_", " ") for key in keys)], *rows])]
    return lines + [f"The JSON has all {len(table):,}."] * (len(table) > most)


def target_findings(
    target: float | None, failed: Callable[[], Array], what: str = "availability"
) -> Findings:
    """The probability that a target is met, from the probability of being `failed` under each draw."""
    if target is None:
        return Findings({}, [])
    share = float(np.mean(failed() <= 1 - target))
    line = f"The probability that the {what} is at least {target:.10g} is {probability(share)}."
    return Findings({"probability_of_target": share}, [line])
