"""Whether the rate of a whole fleet has changed with the calendar, where a model takes it to be steady."""

import numpy as np
from scipy import special

from bayesrel.core.wording import counted
from bayesrel.inference.checks import counting
from bayesrel.inference.checks.adequacy import Adequacy
from bayesrel.inference.checks.checker import Evidence
from bayesrel.inference.checks.counting import Cells, Events
from bayesrel.maths import Array
from bayesrel.records.periods import Periods, Watch

_OPENING = "The fleet's rate"
TITLE = "Events by the calendar"
_REMEDY = "Try --drift, or --model auto."
_MOST_CELLS, _FEWEST_CELLS, _FEWEST_EVENTS = 24, 4, 15
_ONE_CHANGE = 0.8
"""A single change is told if it explains this share of what a change and a return do."""


def periods_to_check(watch: Watch | None) -> Periods | None:
    """None if the records have no dates, or too few events or periods to show a change."""
    if watch is None or watch.events.sum() < _FEWEST_EVENTS:
        return None
    periods = Periods.covering(watch, _MOST_CELLS)
    return periods if periods.number >= _FEWEST_CELLS else None


def was_missed(adequacy: Adequacy) -> bool:
    """Whether such a change is among the misfits of a check."""
    return _OPENING in adequacy.message


def change(
    periods: Periods,
    seen: Array,
    means: Array,
    events: Events,
    rng: np.random.Generator,
    in_bursts: bool = False,
) -> list[Evidence]:
    """From the events `seen` in each period, and their `means` under each draw.

    A model with bursts allows good and bad periods, so it is contradicted only if those come in runs.
    """

    def where(first: int, last: int) -> str:
        return f"from {periods.date(first)} to {periods.date(last + 1)}"

    comparisons = counting.compared(TITLE, [Cells(seen[:, None], means, where)], events, rng)
    if not comparisons:
        return []
    expected = np.maximum(np.nanmean(means, axis=1), 1e-9)
    evidence = comparisons[0]._replace(remedy=_REMEDY)
    if in_bursts:
        evidence = evidence._replace(p_value=_p_value_of_runs(seen, expected, rng))
    if evidence.misfit:
        evidence = evidence._replace(misfit=_in_words(periods, seen, expected, events))
    return [evidence]


def _p_value_of_runs(seen: Array, expected: Array, rng: np.random.Generator) -> float:
    """How often the periods in a random order stray as far from their level."""
    residuals = np.sqrt(seen + 0.375) - np.sqrt(expected + 0.375)
    residuals = residuals - residuals.mean()
    orders = rng.permuted(np.tile(residuals, (counting.REPLICATES, 1)), axis=1)
    orders[0] = residuals
    strayed = (np.cumsum(orders, axis=1) ** 2).sum(axis=1)
    return float(np.mean(strayed >= strayed[0]))


def _in_words(periods: Periods, seen: Array, expected: Array, events: Events) -> str:
    """The run of periods whose level differs most clearly from the rest."""
    first, after = np.triu_indices(len(seen) + 1, 1)
    first, after = first[first > 0], after[first > 0]
    inside = _sums(seen, first, after)
    due = _sums(expected, first, after)
    outside = seen.sum() - inside
    rest = np.maximum(expected.sum() - due, 1e-9)
    gains = special.xlogy(inside, inside / due) + special.xlogy(outside, outside / rest)
    gains -= special.xlogy(seen.sum(), seen.sum() / expected.sum())
    lasts = after == len(seen)
    run = int(np.argmax(np.where(lasts, gains, _ONE_CHANGE * gains)))
    direction = "rose" if inside[run] / due[run] > outside[run] / rest[run] else "fell"
    when = f"{_OPENING} {direction} about {periods.date(first[run])}"
    came = f"{counted(round(inside[run]), events.noun)} came"
    if not lasts[run]:
        return (
            f"{when}, and until {periods.date(after[run])}, {came} where this model expects {due[run]:,.0f}."
        )
    return (
        f"{when}: since then {came} where this model expects {due[run]:,.0f}, and before then {outside[run]:,.0f} "
        f"where it expects {rest[run]:,.0f}."
    )


def _sums(values: Array, first: Array, after: Array) -> Array:
    so_far = np.append(0, np.cumsum(values))
    return np.maximum(so_far[after] - so_far[first], 1e-12)
