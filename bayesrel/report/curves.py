"""The few draws on which a cost curve is plotted, chosen so that the plot agrees with the text."""

import numpy as np

from bayesrel.decision.problem import Problem
from bayesrel.decision.result import Decision

_DRAWS = 500
_EXPENSIVE_DRAWS = 100


def typical_draws(decision: Decision, count: int | None = None) -> Problem:
    """The problem on one draw from each of `count` equal slices of the loss at the chosen settings.

    A hundred draws that are picked blindly miss the mean and the median by several percent. These have the quantiles
    of the whole.
    """
    problem = decision._problem
    count = count or (_EXPENSIVE_DRAWS if problem.expensive else _DRAWS)
    if problem.process.size <= count:
        return problem.thinned(count)
    order = np.argsort(problem.losses(decision.settings), kind="stable")
    middles = ((np.arange(count) + 0.5) * len(order) / count).astype(int)
    return problem.take(np.sort(order[middles]))
