"""What is reported of a system: its risk, that of its gates and phases, and the units that matter most."""

import math
from typing import Any

import numpy as np

from bayesrel.core.summary import Summary
from bayesrel.core.wording import duration
from bayesrel.inference.description import Describer, Findings, summary_lines, target_findings
from bayesrel.systems.assembly import Assembly
from bayesrel.systems.importance import has_importances, importances
from bayesrel.systems.process import Assembled, SystemProcess

_SHOWN = 12


class SystemDescriber(Describer):
    model: Assembly  # type: ignore[assignment]

    @property
    def hidden(self) -> tuple[str, ...]:  # type: ignore[override]
        """The parameters of a large system would bury its results."""
        names = tuple(f"{name}.{key}" for name, part in self.model.parts.items() for key in part.draws)
        return names if len(names) > 2 * _SHOWN else ()

    def notes(self) -> list[str]:
        parts = self.model.parts
        shown = [name for name, part in parts.items() if part.records or len(parts) <= _SHOWN]
        lines = [f"{name}: {parts[name].title}, {parts[name].records or 'as given'}." for name in shown]
        lines += [f"{len(parts) - len(shown)} components are as given."] * (len(shown) < len(parts))
        return lines + [f"The demand is {self.model.use.demand or 0:g}."] * bool(self.model.use.demand)

    def preamble(self) -> list[str]:
        return [self.model.headline(), *self.notes(), ""]

    def findings(self, estimate: Any) -> Findings:
        """They hold at the `mission`; or else at about the B10 life, the end of the phases, or in the long run."""
        process, age = estimate.process, age_of(estimate.process)
        if age is None and isinstance(process, SystemProcess):
            return Findings({}, [])
        what = "availability" if process.is_repaired else "reliability"
        share, met = (
            Summary.of(1 - process.failure(age)),
            target_findings(process.use.target, lambda: process.failure(age), what),
        )
        when = "" if age is None else f" at {duration(age, estimate.time_unit)}"
        digits = 3 - math.ceil(math.log10(max(1 - share.median, 1e-9)))
        values: dict[str, Any]
        values, lines = (
            {"age": age, what: share} | met.values,
            [f"{what.capitalize()}{when}: {share.written(digits)}.", *met.lines],
        )
        tables = {
            "phases": ("phase", "The probability that the mission has been lost by the end of each phase:"),
            "grades": ("grade", "The probability of each grade of the top event, from sound:"),
            "gates": ("gate", "The probability that each named part of the structure has failed:"),
        }
        for key, rows in self._steps(process, age).items():
            values[key] = rows
            lines += [
                tables[key][1],
                *summary_lines(tables[key][0], {name: {"probability": own} for name, own in rows.items()}),
            ]
        if has_importances(process):
            values["importance"] = importances(process, age)
        if len(table := values.get("importance", {})) > 1:
            ranked = sorted(table, key=lambda name: -table[name]["criticality"].mean)
            shown = {
                name: {
                    key.replace("birnbaum", "Birnbaum importance"): own for key, own in table[name].items()
                }
                for name in ranked
            }
            lines += ["The units that matter most:", *summary_lines("unit", shown, most=_SHOWN)]
        return Findings({"system": values}, lines)

    def _steps(self, process: Assembled, age: float | None) -> dict[str, dict[str, Summary]]:
        if process.use.demand:
            return {}
        steps = process.steps(age)
        if process.root.gate == "phases":
            ends = np.cumsum(process.phases(age))
            return {"phases": {f"{at + 1}, to {ends[at]:g}": Summary.of(own) for at, own in enumerate(steps)}}
        shares = -np.diff([np.ones(process.size), *steps, np.zeros(process.size)], axis=0)
        grades = {str(at): Summary.of(own) for at, own in enumerate(shares) if len(steps) > 1}
        named = {name: node for name, node in self.model.parsed.blocks.items() if node.inputs}
        gates = {name: Summary.of(process.by_step(age, node)[-1]) for name, node in named.items()}
        return {key: own for key, own in (("grades", grades), ("gates", gates)) if own}


def age_of(process: Assembled) -> float | None:
    """The age at which a system is reported."""
    if process.root.gate == "phases":
        return sum(process.phases(process.use.mission))
    return process.use.mission or (process.rough_b10() if isinstance(process, SystemProcess) else None)
