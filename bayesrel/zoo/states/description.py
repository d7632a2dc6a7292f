"""The tables of a chain's states and of a machine's parts, and what each fit has had to assume."""

from typing import Any

import numpy as np

from bayesrel.core.summary import Summary
from bayesrel.core.wording import counted, probability, some
from bayesrel.inference.description import Describer, Findings, summary_lines, target_findings
from bayesrel.zoo.states.models.availability import Availability
from bayesrel.zoo.states.models.markov import Markov

_CUT = (
    "The log of {} ({}) ends with a move, which makes the rates look higher than they are. Add a last row with the "
    "time up to which each was watched, and the state 'end'."
)
_FINAL = (
    "No unit was seen to leave {}, so the model keeps it there for good. If it is mended, list that move among the "
    "moves, with a prior on its rate."
)
_ROUNDED = (
    "Many stops have the same, shortest length. Durations are taken as exact, so if these were rounded, the shape of "
    "the outages and the worth of a tolerance are in doubt. Give them more exactly."
)
_VISITS = (
    "Many rows repeat the state before them. If the state was only read at these times, moves were missed and the "
    "rates are too low: fit the condition model, or count the visits as steps with --discrete."
)


def _target(process: Any) -> Findings:
    what = "availability at the mission" if process.use.mission else "availability"
    return target_findings(process.use.target, lambda: process.down(process.use.mission), what)


class MarkovDescriber(Describer):
    model: Markov

    def notes(self) -> list[str]:
        return ["Any move that has no rate here is taken to be impossible. To allow one, list all as moves."]

    @np.errstate(divide="ignore")
    def findings(self, estimate: Any) -> Findings:
        process = estimate.process
        columns = {"share_of_time": process.capacity(None).shares} if process.has_long_run else {}
        columns |= {"at_mission": process.capacity(process.use.mission).shares} if process.use.mission else {}
        columns["mean_stay"] = 1 / process.moves.leaving
        table = {
            name: {key: Summary.of(own[at]) for key, own in columns.items()}
            for at, name in enumerate(process.names)
        }
        met = _target(process)
        return Findings(
            {"states": table} | met.values, ["The states:", *summary_lines("state", table), *met.lines]
        )

    def assumptions(self, records: Any, of_state: bool = False) -> list[str]:
        table, left = records.table, set(np.array(list(self.model.states or ()))[self.model._ends[0]])
        cut = table["unit"][(table["length"] == 0) & table["state"].isin(left)].unique()
        final = sorted(set(table["state"]) - left)
        visits = not self.model.discrete and any(
            note.startswith("Many rows repeat") for note in records.notes
        )
        messages = {
            _CUT.format(counted(len(cut), "unit"), some(cut, 10)): len(cut),
            _FINAL.format(some(final)): final,
            _VISITS: visits,
        }
        return [
            *records.warnings,
            *(message for message, applies in messages.items() if applies and not of_state),
        ]


class AvailabilityDescriber(Describer):
    model: Availability

    def notes(self) -> list[str]:
        others = "run on" if self.model.independent else "rest"
        return [f"Outages are {self.model.outage}, and the other parts {others} during a stop."]

    def findings(self, estimate: Any) -> Findings:
        process = estimate.process
        lost, rates = process.by_part
        columns = {
            "lost_output": process.use.output * lost,
            "share": lost / np.maximum(lost.sum(axis=0), 1e-300),
            "outage_rate": rates,
        }
        worst = np.bincount(lost.argmax(axis=0), minlength=len(lost)) / process.size
        table: dict[str, dict[str, Any]] = {
            process.parts[at]: {key: Summary.of(own[at]) for key, own in columns.items()}
            | {"probability_worst": worst[at]}
            for at in np.argsort(-lost.mean(axis=1), kind="stable")
        }
        met = _target(process)
        lines = [
            "The parts, by the output that each loses in unit time:",
            *summary_lines("part", table, probability),
        ]
        return Findings({"parts": table} | met.values, [*lines, *met.lines])

    def assumptions(self, records: Any, of_state: bool = False) -> list[str]:
        unseen = sorted(set(self.model.parts or ()) - set(records.stops["part"][~records.stops["open"]]))
        message = (
            f"No outage of {some(unseen)} has ended, so its length comes from the prior. State your own."
        )
        lengths = records.stops["length"][~records.stops["open"]]
        coarse = len(lengths) > 10 and np.isclose(lengths, lengths.min()).mean() > 0.25
        messages = [message] * bool(unseen) + [_ROUNDED] * bool(coarse)
        return [*records.warnings, *(() if of_state else messages)]
