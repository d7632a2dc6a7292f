"""The worth of a change to a machine, a chain or a system: what it saves under each draw, less its cost."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pydantic import Field

from bayesrel.core import doubts, progress
from bayesrel.core.errors import InputError, unknown, warn
from bayesrel.core.options import NonNegative, Options
from bayesrel.core.summary import Summary, jsonable
from bayesrel.core.wording import number, per, probability
from bayesrel.decision.cost_columns import columns_in
from bayesrel.decision.costs import Cost, drawn_costs, ranges_in, with_costs
from bayesrel.inference.description import summary_lines
from bayesrel.inference.estimate import Estimate
from bayesrel.maths import Array
from bayesrel.report.fleet_result import FleetResult
from bayesrel.systems.system import System
from bayesrel.zoo.states.processes import StateProcess

_LOSSES: tuple[str, ...] = (
    "shortfall",
    "lost_output",
    "failure_probability",
    "unavailability",
    "unavailability_at_mission",
)
_FOR_A_MISSION = _LOSSES[2::2]


class Remedy(Options):
    """One change."""

    name: str
    """What to call it."""
    cost: Cost = 0.0
    """Its cost over the same time as the loss: in unit time for an output, or else for one mission."""
    factors: Mapping[str, NonNegative] = Field(default_factory=dict)
    """A factor on each parameter that it changes, such as outage_gearbox = 0.5."""
    use: Mapping[str, Any] = Field(default_factory=dict)
    """The conditions of use that it changes, such as tolerance = 4."""


class Changes(Options):
    """The [remedies] table."""

    options: tuple[Remedy, ...] = Field(min_length=1)
    """The changes to weigh, each with a name, a cost, and factors or use."""
    value: Cost = 1.0
    """The worth of one unit of output, or the cost of the system's failure."""

    @classmethod
    def label(cls) -> str:
        return "remedies"


@dataclass(frozen=True, eq=False, repr=False)
class Remedies(FleetResult):
    """The worth of each change, as `remedies` returns it, with any `warnings`.

    `remedies` has, for each by name and the best first, a `Summary` of the loss that is left, under the name of that
    `measure`, and of its `worth`; with the `probability_pays` that this is above 0. `baseline` is the loss today.
    """

    _key, _title = "remedies", "Remedies"

    measure: str
    baseline: Summary
    remedies: dict[str, dict[str, Any]]
    warnings: tuple[str, ...] = ()

    def table(self) -> pd.DataFrame:
        """A row for each remedy: the mean loss, the mean worth with its 90% interval, and the probability that it pays.

        That probability is empty where the records contradict the model.
        """
        rows = {
            name: {
                self.measure: own[self.measure].mean,
                "worth": own["worth"].mean,
                "worth_lower": own["worth"].lower,
            }
            | {"worth_upper": own["worth"].upper, "probability_pays": own["probability_pays"]}
            for name, own in self.remedies.items()
        }
        table = pd.DataFrame(rows).T.rename_axis("remedy")
        return table.assign(probability_pays=np.nan) if doubts.reasons(self.warnings) else table

    def to_dict(self) -> dict[str, Any]:
        """The result as `--json` prints it."""
        return jsonable({"measure": self.measure, "baseline": self.baseline, "options": self.remedies})

    def lines(self) -> list[str]:
        """The result in words, without its warnings."""
        name, best = next(iter(self.remedies.items()))
        rate = "" if self.measure in _FOR_A_MISSION else f" {per(self._estimate.time_unit)}"
        pays = f"The best remedy is {name}: it is worth {number(best['worth'].mean)}{rate} on average, after its cost."
        rows = self.remedies
        if doubts.reasons(self.warnings):
            rows = {name: {key: row[key] for key in (self.measure, "worth")} for name, row in rows.items()}
        return [
            pays if best["worth"].mean > 0 else "No remedy pays on average.",
            f"With none, the {self.measure.replace('_', ' ')} is {self.baseline}. Each is weighed alone:",
            *summary_lines("remedy", rows, probability),
        ]


@progress.task("Weighing the remedies")
def remedies(
    estimate: Estimate, options: Sequence[Any], *, value: Any = 1.0, force: bool = False
) -> Remedies:
    """Weigh changes to a machine, a Markov chain or a system, each against doing nothing.

    Args:
        estimate: An `Availability` or `Markov` estimate, or a system.
        options: For each remedy a `name`, a `cost`, and what it changes: `factors` on parameters, as in
            `{"outage_gearbox": 0.5}` or `{"pump.scale": 2}`, or conditions of `use`, as in `{"tolerance": 4}`.
        value: The worth of one unit of output, or the cost of the system's failure. It and each cost may be a range.
        force: Go on even from a fit whose chains disagree.

    Returns:
        The loss that each leaves, and its worth. The loss is the shortfall against any demand, or else the lost output,
        both in unit time; or the probability of failure, for one mission. Give the costs for the same time.

    Raises:
        InputError: Two remedies share a name, or the estimate has no such loss.
        UntrustedFitError: The fit did not converge.
    """
    changes = Changes(options=tuple(options), value=value)
    if len({each.name for each in changes.options}) < len(changes.options) or columns_in(changes):
        raise InputError("Give each remedy its own name, and a cost that is a number or a range.")
    if not force:
        estimate.require_trust()
    before = estimate.process.highlights()
    measure, cautions = _measure(estimate, before)
    size = estimate.size * (max(1000 // estimate.size, 1) if ranges_in(changes) else 1)
    priced, rows = with_costs(changes, drawn_costs(changes, size)), {}
    for remedy in priced.options:
        changed = _changed(estimate, remedy).process.highlights()
        if measure not in changed:
            raise InputError(f"{remedy.name} leaves no {measure} to compare. Give its conditions a value.")
        saved = before[measure] - changed[measure]
        # More output is a gain even where the loss stays the same.
        saved = (
            changed["mean_output"] - before["mean_output"]
            if measure == "lost_output" and remedy.use
            else saved
        )
        worth = priced.value * np.resize(saved, size) - remedy.cost
        rows[remedy.name] = {
            measure: Summary.of(changed[measure]),
            "worth": Summary.of(worth),
            "probability_pays": np.mean(worth > 0),
        }
    warn(warnings := (*estimate.warnings, *cautions))
    ranked = dict(sorted(rows.items(), key=lambda pair: -pair[1]["worth"].mean))
    tables = {"remedies": changes.model_dump(exclude_unset=True)}
    return Remedies(
        measure, Summary.of(before[measure]), ranked, warnings, _estimate=estimate, _tables=tables
    )


def _measure(estimate: Estimate, found: Mapping[str, Array]) -> tuple[str, list[str]]:
    """The loss to weigh, among the highlights that were `found`, with any warning."""
    process, losses, parts = estimate.process, _LOSSES, estimate.sources().values()
    stated = any("output" in part.conditions or "states" in part.model.to_dict() for part in parts)
    # What ends up in one state for good has no long run to improve.
    if not np.any(found.get("availability", 1)):
        losses = _FOR_A_MISSION
    elif (
        isinstance(process, StateProcess)
        and process.has_long_run
        and len(process.moves.closed_classes[0]) == 1
    ):
        losses = ("shortfall_at_mission", "lost_output_at_mission")
    elif isinstance(estimate, System) and not stated:
        losses = tuple(key for key in losses if key != "lost_output")
    if (measure := next((key for key in losses if key in found), None)) is None:
        raise InputError("Remedies need plant that is repaired, or else the time of the mission.")
    unused = "The outputs do not add up in this structure, so value is taken as the cost of unit time down."
    return measure, [unused] * (stated and measure == "unavailability")


def _changed(estimate: Estimate, remedy: Remedy) -> Estimate:
    domains, draws = estimate.model.all_domains(), dict[str, Array](estimate.draws)
    if not (remedy.factors or remedy.use):
        raise InputError(f"{remedy.name} changes nothing. Give it factors, or use.")
    for name, factor in remedy.factors.items():
        if name not in domains:
            raise InputError(f"{remedy.name}: {unknown('parameter', name, domains)}")
        draws[name] = draws[name] * factor
        if not domains[name].holds(draws[name]):
            raise InputError(f"{remedy.name}: with this factor, {name} would no longer be {domains[name]}.")
    return estimate.at(**remedy.use)._with(draws)
