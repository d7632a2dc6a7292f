"""The rows of graded records as the steps of a hidden Markov chain, and the forward algorithm over them."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesrel.maths import Array
from bayesrel.records.grades import Grades
from bayesrel.zoo.condition.process import Graded, Scale

WORKING, DATED_FAILURE, ANYTHING = 1, 2, 3
"""What a step may show besides a rank. Each is counted on from the rank of failure."""
GOES_ON, IN_SERVICE = -1, -2


class Visits(NamedTuple):
    """A step for each row of the records: the chain runs for `gap`, shows `seen`, and then goes to any rank `reset`.

    `start` is the hidden state in which the step begins, if that is certain. Otherwise it `GOES_ON` from the step
    before, or meets a unit `IN_SERVICE`, on whose first grade the likelihood is conditional. `before` and `after` are
    the last rank on record, or -1. `row` is where the covariates of the gap are.
    """

    unit: Array
    row: Array
    start: Array
    gap: Array
    seen: Array
    reset: Array
    before: Array
    after: Array

    def take(self, steps: Array) -> "Visits":
        return Visits(*(each[steps] for each in self))


def repairs_give_results(records: Grades, ranks: Array) -> bool:
    """Whether a lone repair row has the grade that the repair left, and not that which was found."""
    last = (
        pd.Series(np.where(ranks < 0, np.nan, ranks))
        .groupby(np.cumsum(records.opens))
        .ffill()
        .shift()
        .to_numpy()
    )
    lone = (
        np.isin(records["event"], ["repair", "replacement"])
        & (ranks >= 0)
        & ~_follows_a_grade(records, ranks)
    )
    return bool(lone.any() and np.mean(((ranks < last) & ~records.opens | (ranks == 0))[lone]) > 0.5)


def _follows_a_grade(records: Grades, ranks: Array) -> Array:
    return ~records.opens & (np.roll(records["time"], 1) == records["time"]) & np.roll(ranks >= 0, 1)


def visits_of(
    records: Grades, ranks: Array, scale: Scale, misread: bool, dated: bool, known_start: bool
) -> Visits:
    """`ranks` has that of each row's grade, or -1. With `dated`, a row at the rank of failure gives its exact time."""
    event, time, opens, failure = records["event"], records["time"], records.opens, len(scale.grades)
    unit, work = np.cumsum(opens) - 1, np.isin(event, ["repair", "replacement", "installed"])
    result = work & (
        _follows_a_grade(records, ranks) | (event == "installed") | repairs_give_results(records, ranks)
    )
    found = np.where(np.isin(event, ["failure", "found failed"]), failure, np.where(result, -1, ranks))
    reset = np.where(work, np.where(result, np.maximum(ranks, 0), 0), -1)
    # A failure that is an event of its own brings a new unit at once, if the unit is next seen at work.
    failed, at_work = np.isin(event, ["failure", "found failed"]), (found < failure) | (event == "failure")
    at_work &= ~opens & ~(work & (found < 0))
    renewing = np.any(failed & np.roll(at_work & (event != "end"), -1))
    reset[failed & np.roll(at_work & (time > np.roll(time, 1)) & ((event != "end") | renewing), -1)] = 0
    after = pd.Series(np.where(reset >= 0, reset, found)).where(lambda rank: rank >= 0).groupby(unit).ffill()
    after = after.fillna(0 if known_start else -1).to_numpy(int)
    new = opens & (known_start | ((time == 0) & (found == 0) & (event != "start")))
    before = np.where(opens, new - 1, np.roll(after, 1))
    gap = np.where(before < 0, 0, time - np.where(opens, 0, np.roll(time, 1)))
    exact = (
        (found == failure)
        & (before >= 0)
        & (before < failure)
        & ((event == "failure") | (dated & (event != "found failed")))
    )
    unseen = (before == failure) & (work | (found < 0)) | (event == "end") & (not exact.any()) & (found < 0)
    seen = np.select(
        [exact, unseen, (found < 0) | (new & (time == 0))],
        [failure + DATED_FAILURE, failure + ANYTHING, failure + WORKING],
        found,
    )
    certain = (reset >= 0) | (after == failure) | ((seen < failure) & (scale.phases == 1) & (not misread))
    start = np.select(
        [before < 0, opens, np.roll(certain, 1)], [IN_SERVICE, 0, before * scale.phases], GOES_ON
    )
    return Visits(unit, np.arange(len(unit)) - ~opens, start, gap, seen, reset, before, after)


def showing(reading: Array, generator: Array) -> Array:
    """The weight of each thing that may be seen, given each hidden state: (states, things, draws)."""
    working = 1 - reading[:, -1:]
    return np.concatenate([reading, working, generator[:, -1:], 1 + 0 * working], axis=1)


def first_weights(visits: Visits, scale: Scale) -> Array:
    """The weights of the hidden states of a unit that is met in service, before its grade is read.

    Those of the grades follow the first grades on record. In the long run, a unit is as often in each phase.
    """
    firsts = visits.seen[(visits.start == IN_SERVICE) & (visits.seen < len(scale.names))]
    return (np.bincount(firsts, minlength=len(scale.names)) + 1.0)[scale.ranks]


class Filtered(NamedTuple):
    """For each step and draw: the hidden state's probabilities `ahead` of what is seen and `after` the step, on the
    last axis; and the log-likelihood of what is seen."""

    ahead: Array
    after: Array
    logs: Array


@np.errstate(divide="ignore", invalid="ignore")
def forward(process: Graded, visits: Visits, first: Array, accelerations: Array = 1.0) -> Filtered:
    """`accelerations` broadcast to (steps, draws), and `first` is from `first_weights`."""
    count, failure, identity = len(visits.gap), len(process.scale.grades), np.eye(process.states)
    weights = showing(process.reading, process.generator).transpose(1, 2, 0)
    times, (ahead, after) = (
        visits.gap[:, None] * accelerations,
        np.empty((2, count, process.size, process.states)),
    )
    exact, logs = visits.seen == failure + DATED_FAILURE, np.empty((count, process.size))
    ends = np.where(
        visits.reset >= 0, visits.reset * process.scale.phases, np.where(exact, process.states - 1, -1)
    )
    steps, goes_on = np.flatnonzero(visits.start != GOES_ON), np.append(visits.start == GOES_ON, False)
    states = np.vstack([identity, first / first.sum(), first])[visits.start[steps], None]
    while len(steps):
        ahead[steps] = (states[..., None, :] @ process.transitions(times[steps]))[..., 0, :]
        states = ahead[steps] * weights[visits.seen[steps]]
        totals = states.sum(axis=-1, keepdims=True)
        logs[steps] = np.log(totals[..., 0])
        # After the impossible, go on from what was seen, so that only its own row is at fault.
        states = np.where(totals > 0, states, weights[visits.seen[steps]])
        states = np.where(
            ends[steps, None, None] < 0,
            states / states.sum(axis=-1, keepdims=True),
            identity[ends[steps], None],
        )
        after[steps], steps = states, steps + 1
        states, steps = states[goes_on[steps]], steps[goes_on[steps]]
    logs += exact[:, None] * np.log(accelerations)
    return Filtered(ahead, after, np.where(visits.start[:, None] == IN_SERVICE, 0, logs))
