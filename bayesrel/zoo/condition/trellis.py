"""The forward algorithm as a list of edges between hidden states, which is the form that `kernels` takes.

Only the edges that a step's grades allow are listed. Steps that are alike share their edges, and a step that begins
and ends in a certain state is worked out once for all that are like it.
"""

import numpy as np
import pandas as pd

from bayesrel.maths import Array
from bayesrel.zoo.condition.process import Graded
from bayesrel.zoo.condition.visits import DATED_FAILURE, GOES_ON, IN_SERVICE, Visits, showing


def trellis(visits: Visits, gaps: Array, trial: Graded, first: Array) -> dict[str, Array]:
    """`gaps` numbers the distinct gaps. In `trial`, every move and misreading that the model allows is possible."""
    states, failure = trial.states, len(trial.scale.grades)
    shows, reaches = (
        showing(trial.reading, trial.generator)[..., 0].T > 0,
        trial.transitions(np.ones((1, 1)))[0, 0] > 0,
    )
    earlier = np.where(visits.start == GOES_ON, np.roll(visits.seen, 1), 0)
    keys = pd.DataFrame(dict(enumerate([visits.start, earlier, gaps, visits.seen, visits.reset])))
    kind = keys.groupby(list(keys), sort=False).ngroup().to_numpy()
    rows = np.unique(kind, return_index=True)[1]
    start, gap, seen, reset = visits.start[rows], gaps[rows], visits.seen[rows], visits.reset[rows]
    sources = np.where(
        start[:, None] == GOES_ON, shows[earlier[rows]], np.arange(states) == np.maximum(start, 0)[:, None]
    )
    owner, source = np.nonzero(sources)
    pair, target = np.nonzero(shows[seen[owner]] & (reaches[source] | (start[owner, None] == IN_SERVICE)))
    owner, source = owner[pair], source[pair]
    # The probabilities of the moves are followed by the first weights, for a unit that is met in service.
    moves, move = np.unique((gap[owner] * states + source) * states + target, return_inverse=True)
    move = np.where(start[owner] == IN_SERVICE, len(moves) + target, move)
    end = np.where(
        reset >= 0, reset * trial.scale.phases, np.where(seen == failure + DATED_FAILURE, states - 1, -1)
    )[owner]
    alone = (visits.start != GOES_ON) & np.append(visits.start[1:] != GOES_ON, True)
    _, kept, position = np.unique(
        np.where(alone, kind - len(rows), np.arange(len(kind))), return_index=True, return_inverse=True
    )
    counted = visits.start != IN_SERVICE
    pairs, counts = np.unique(visits.unit[counted] * len(kept) + position[counted], return_counts=True)
    firsts = np.searchsorted(owner, np.arange(len(rows) + 1))
    return {
        "moves": np.column_stack([moves // states**2, moves // states % states, moves % states]),
        "first_weights": first,
        "edge_move": move,
        "edge_shown": target * len(shows) + seen[owner],
        "edges": np.column_stack([source, np.where(end < 0, target, end)]),
        "steps": np.column_stack([firsts[kind[kept]], firsts[kind[kept] + 1], visits.start[kept] != GOES_ON]),
        "term_unit": pairs // len(kept),
        "term_step": pairs % len(kept),
        "term_count": counts.astype(float),
    }
