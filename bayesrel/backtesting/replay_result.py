"""The result of a replay: its fields, its JSON, its text and its warnings."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import Any

from bayesrel.core.summary import jsonable
from bayesrel.core.wording import aligned, counted, number, per, percent
from bayesrel.decision.policy import Settings

_SURE = 2.0
"""A difference of more standard errors than this is no chance."""
_LEAST_MISS = 0.1
_LEAST_SAVING = 0.01


@dataclass(frozen=True, repr=False)
class Replay:
    """What a policy would have cost on units that played no part in choosing its settings.

    Cost rates are per unit of the records' time.

    Attributes:
        policy: The name of the policy.
        units: The number of units on which it was replayed.
        settings: The choice for each fold of units, from a fit of the others.
        cost_rate: The cost that came.
        standard_error: Its sampling error.
        claimed_cost_rate: The mean cost that the fits claimed for their choices.
        failure_probability: The share of cycles that ended in a failure.
        claimed_failure_probability: That which the fits claimed, or None if the policy counts it in another way.
        hindsight_cost_rate: The least cost that one choice for all would have had, or None if all settings were held.
        hindsight_settings: That choice.
        baseline_cost_rate: The cost of doing nothing, or None if too many units are still running to tell.
    """

    policy: str
    units: int
    settings: tuple[Settings, ...]
    cost_rate: float
    standard_error: float
    claimed_cost_rate: float
    failure_probability: float
    claimed_failure_probability: float | None
    hindsight_cost_rate: float | None
    hindsight_settings: Settings | None
    baseline_cost_rate: float | None
    _baseline_name: str
    _hindsight_advice: str
    _time_unit: str | None
    _acts: bool
    """Whether any fold chose to do more than nothing."""
    _unfinished: int
    _claim_error: float
    """The standard error of the cost that came, were the claim true."""
    _saving_error: float
    _caveats: tuple[str, ...]

    @property
    def warnings(self) -> tuple[str, ...]:
        """That the claim missed, that the rule added nothing, and any caveats on the replay."""
        return (*self._missed_claim(), *self._nothing_added(), *self._caveats)

    def to_dict(self) -> dict[str, Any]:
        """The result in the types of strict JSON."""
        return jsonable({key.name: getattr(self, key.name) for key in fields(self) if key.name[0] != "_"})

    def lines(self) -> list[str]:
        """The result in words, without its warnings."""
        claimed = self.claimed_failure_probability
        rows = [
            ["case", f"cost {per(self._time_unit)}", "cycles that end in failure"],
            ["what came", number(self.cost_rate), percent(self.failure_probability)],
            ["claimed", number(self.claimed_cost_rate), "-" if claimed is None else percent(claimed)],
        ]
        if self.hindsight_cost_rate is not None:
            rows.append(["best in hindsight", number(self.hindsight_cost_rate), "-"])
        if self.baseline_cost_rate is not None:
            rows.append([self._baseline_name, number(self.baseline_cost_rate), "-"])
        title = (
            f"Replay of {self.policy} on {counted(self.units, 'unit')}, in {len(self.settings)} folds: each had the "
            "settings that a fit of the other folds chose."
        )
        return [title, *(f"  {row}" for row in aligned(rows)), *self._verdict_lines()]

    def __repr__(self) -> str:
        return "\n".join([*self.lines(), *(f"Warning: {message}" for message in self.warnings)])

    def _verdict_lines(self) -> Iterator[str]:
        verdict = "so the claim missed" if self._missed_claim() else self._why_no_miss()
        yield (
            f"The cost came to {number(self.cost_rate)}, with a standard error of {number(self.standard_error, 2)}. "
            f"That is {self._excess()} the claim, {verdict}."
        )
        yield self._saving_line()
        if self.hindsight_cost_rate is not None:
            yield f"The best in hindsight, which these same units flatter: {self._hindsight_advice}"
        if self._unfinished:
            yield (
                f"For {counted(self._unfinished, 'unit')} the record ends before the cycle would have. Each is taken "
                "to go on as those that outlasted it did, by Kaplan and Meier's method."
            )

    def _excess(self) -> str:
        excess = self.cost_rate / self.claimed_cost_rate - 1
        size = f"{abs(excess):.0%}" if abs(excess) >= 0.01 else "less than 1%"
        return f"{size} {'above' if excess > 0 else 'below'}"

    def _why_no_miss(self) -> str:
        return "which is too little to matter" if self._is_beyond_chance else "which chance can explain"

    @property
    def _is_beyond_chance(self) -> bool:
        """Few failures scatter little, so a cost below the claim is judged by the scatter of those claimed."""
        excess = self.cost_rate - self.claimed_cost_rate
        return excess > _SURE * self.standard_error or -excess > _SURE * self._claim_error

    def _saving_line(self) -> str:
        if not self._acts:
            return f"Every fold chose {self._baseline_name}."
        if self.baseline_cost_rate is None:
            return f"Too many units are still running to tell the cost of {self._baseline_name}, and so any saving."
        if self._nothing_added():
            return f"The rule added nothing to {self._baseline_name}."
        saving = self.baseline_cost_rate - self.cost_rate
        line = (
            f"The rule saved {percent(saving / self.baseline_cost_rate)} of the cost of {self._baseline_name}"
        )
        return f"{line}." if saving > _SURE * self._saving_error else f"{line}, but that may be chance."

    def _missed_claim(self) -> list[str]:
        difference = abs(self.cost_rate - self.claimed_cost_rate)
        if not self._is_beyond_chance or difference <= _LEAST_MISS * self.claimed_cost_rate:
            return []
        return [
            f"The claim missed in the replay. On units that were left out, {self.policy} cost {number(self.cost_rate)} "
            f"{per(self._time_unit)}, which is {self._excess()} the {number(self.claimed_cost_rate)} that was claimed."
        ]

    def _nothing_added(self) -> list[str]:
        baseline = self.baseline_cost_rate
        if not self._acts or baseline is None or self.cost_rate < (1 - _LEAST_SAVING) * baseline:
            return []
        return [
            f"The rule added nothing in the replay. On units that were left out it cost {number(self.cost_rate)} "
            f"{per(self._time_unit)}, and {self._baseline_name} {number(baseline)}."
        ]
