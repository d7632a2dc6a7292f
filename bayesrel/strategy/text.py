"""A table of strategies in words."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from bayesrel.core import doubts
from bayesrel.core.wording import aligned, counted, duration, number, per, percent, percents, probability
from bayesrel.decision.money import money
from bayesrel.decision.today import TRIVIAL, Year
from bayesrel.inference.estimate import Estimate
from bayesrel.strategy.names import INSPECTION, PROOF_TEST, RUN_TO_FAILURE
from bayesrel.strategy.rows import TODAY

_EMPTY = "-"


def rule_of_thumb(rows: Mapping[str, Any]) -> Any:
    """What the decision on inspections says of half the P-F interval, if there is one."""
    decision = rows[INSPECTION].decision
    return None if decision is None else decision.supplements["rule_of_thumb"]


def acts(row: Any) -> bool:
    """Whether a row that applies has any planned work."""
    return any(map(math.isfinite, row.settings.values()))


def setting(row: Any, time_unit: str | None) -> str:
    """The settings of a row that applies, in a few words."""
    if not acts(row):
        if row.policy == "proof-test" and row.name != PROOF_TEST:
            return "never tested"
        return "no planned work" if row.name in (RUN_TO_FAILURE, TODAY) else "does not pay"
    words = [
        f"{'every' if name == 'interval' else 'at age'} {duration(value, time_unit)}"
        for name, value in row.settings.items()
    ]
    return ", and ".join(words)


@dataclass(frozen=True)
class Wording:
    """The lines for these `rows`, of which `best` was chosen."""

    rows: Mapping[str, Any]
    best: Any
    warnings: tuple[str, ...]
    estimate: Estimate
    year: Year | None

    def lines(self) -> list[str]:
        return [self._headline(), *self._saving(), *self._table(), self._key(), *self._remarks()]

    @property
    def _in_doubt(self) -> bool:
        return bool(doubts.reasons(self.warnings))

    @property
    def _is_uncertain(self) -> bool:
        return self.best.decision.draws > 1

    @property
    def _has_rivals(self) -> bool:
        return sum(row.decision is not None for row in self.rows.values()) > 1

    @property
    def _shows_chances(self) -> bool:
        is_a_contest = sum(map(_competes, self.rows.values())) > 1
        return self._is_uncertain and is_a_contest and not self._in_doubt

    def _headline(self) -> str:
        best = self.best
        if not self._has_rivals:
            return (
                "Only running to failure could be costed, so there is nothing to choose. The reasons follow."
            )
        if not best.feasible:
            return f"No strategy meets the limits. The nearest is {best.name}: {best.advice}"
        if best.name == RUN_TO_FAILURE:
            return "The best strategy is to run to failure: none of the others that were costed pays."
        return f"The best strategy is {best.name}. {best.advice}"

    def _saving(self) -> Iterator[str]:
        best = self.best
        if best.today is not None:
            yield from best.today.lines(self.warnings)
        elif best.name != RUN_TO_FAILURE:
            # A doubt about any row is one about the whole table.
            yield replace(best.decision, warnings=self.warnings)._saving()

    def _table(self) -> list[str]:
        columns = self._columns()
        cells = [["strategy", "setting", *columns]]
        for row in self.rows.values():
            if row.reason:
                cells.append([row.name, "left out: see below", *[_EMPTY] * len(columns)])
            else:
                cells.append([row.name, self._setting(row), *(write(row) for write in columns.values())])
        return [f"  {line}" for line in aligned(cells)]

    def _setting(self, row: Any) -> str:
        words = setting(row, self.estimate.time_unit)
        if row.feasible:
            return words
        return f"{words} (breaks the limits)" if acts(row) else "breaks the limits"

    def _columns(self) -> dict[str, Callable[[Any], str]]:
        """The heading of each column of figures, and what writes its cells."""
        unit = self.estimate.time_unit
        columns: dict[str, Callable[[Any], str]] = {f"cost {per(unit)}": lambda row: str(row.cost_rate)}
        if self._is_uncertain:
            columns["mean"] = lambda row: number(row.cost_rate.mean)
        columns["saving"] = self._relative_saving
        if self.year:
            columns["saving a year"] = self._yearly_saving
        if self.rows[PROOF_TEST].reason:
            times = self.year.times if self.year else 1.0
            heading = "failures a year" if self.year else f"failures {per(unit)}"
            columns[heading] = lambda row: number(times * row.failure_rate.mean, 2)
        if any(row.availability.lower < 1 for row in self.rows.values() if not row.reason):
            columns["availability"] = lambda row: percent(row.availability.mean)
        if self._shows_chances:
            columns["cheapest"] = _chance
        return columns

    def _against(self, row: Any) -> Any:
        """What holds the row's saving: against today if that is known. The baseline has none, nor has a breach."""
        if not row.feasible:
            return None
        if TODAY in self.rows:
            return row.today
        return row if acts(row) else None

    def _relative_saving(self, row: Any) -> str:
        against = self._against(row)
        if against is None or not math.isfinite(against.relative_saving.mean):
            return _EMPTY
        return percents(against.relative_saving)

    def _yearly_saving(self, row: Any) -> str:
        against = self._against(row)
        if against is None or self.year is None or not math.isfinite(against.saving.median):
            return _EMPTY
        return money(self.year.total(against.saving).median, self.year.currency)

    def _key(self) -> str:
        """What the figures of the table are."""
        baseline = "today" if TODAY in self.rows else self.rows[RUN_TO_FAILURE].decision.policy.baseline_name
        key = f"Figures are for one unit. Savings are against {baseline}"
        if self.year and self.year.units:
            key += f", and those a year are for the {counted(self.year.units, 'unit')} in service"
        if not self._is_uncertain:
            return f"{key}."
        key += ". Costs and savings are medians, with 90% intervals; the other figures are means."
        if self._shows_chances:
            key += " 'Cheapest' is the probability that a strategy, at its setting here, costs the least."
        if self._has_rivals:
            key += f" The choice is for the least {self.best.decision.risk.describe('cost rate')}."
        return key

    def _remarks(self) -> Iterator[str]:
        if rule := rule_of_thumb(self.rows):
            yield from rule.lines()[1:]
        if self.best.decision.constraints.max_failure_probability and self.rows[INSPECTION].decision:
            yield (
                "The limit on the chance of failure is for one cycle, and cycles differ in length between "
                "strategies. To compare their risks, see the column of failures."
            )
        yield from self._close_rivals()
        by_reason: dict[str, list[str]] = {}
        for row in self.rows.values():
            if row.reason:
                by_reason.setdefault(row.reason, []).append(row.name)
        for reason, names in by_reason.items():
            yield f"{', '.join(names).capitalize()}: {reason}"

    def _close_rivals(self) -> Iterator[str]:
        """Another strategy may be easier to run, and all but as cheap."""
        least = self.best.cost_rate.mean
        for row in self.rows.values():
            if _competes(row) and row is not self.best and 0 <= row.cost_rate.mean - least < TRIVIAL * least:
                yield f"{row.name.capitalize()} is about as good: its mean cost is within {TRIVIAL:.0%} of the best."


def _competes(row: Any) -> bool:
    return row.decision is not None and row.feasible and (acts(row) or row.name == RUN_TO_FAILURE)


def _chance(row: Any) -> str:
    return probability(row.probability_cheapest) if _competes(row) else _EMPTY
