"""Whether units differ in their counts of events by more than a fit allows."""

import numpy as np
import pandas as pd

from bayesrel.core.wording import counted
from bayesrel.inference.checks.adequacy import Contrast
from bayesrel.inference.checks.checker import Evidence
from bayesrel.inference.checks.counting import REPLICATES
from bayesrel.maths import Array

_LEAST_SPREAD, _MOST_UNITS = 0.15, 2000


def dispersion(
    units: Array, counts: Array, means: Array, rng: np.random.Generator, noun: str = "unit"
) -> list[Evidence]:
    """From the count in each row and its mean under each draw. Rates that differ by under 15% do not matter."""
    table = pd.DataFrame(np.column_stack([counts, means])).groupby(np.asarray(units), sort=False).sum()
    table = table[table.iloc[:, 1:].sum(axis=1) > 0].iloc[:: len(table) // _MOST_UNITS + 1]
    seen, means = table.to_numpy()[:, :1], np.minimum(table.to_numpy()[:, 1:], 1e15)
    if len(table) < 2 or not seen.any():
        return []
    means = means[:, np.arange(REPLICATES // 2) % means.shape[1]]
    made = rng.poisson(means)

    def scatter(counts: Array) -> Array:
        """The score for a gamma factor on each unit's rate, about a common level."""
        scaled = means * counts.sum(axis=0) / means.sum(axis=0)
        return (((counts - scaled) ** 2 - counts) / (1 + scaled / 4) ** 2).sum(axis=0)

    ours = scatter(seen)
    p_value = (1 + np.sum(scatter(made) >= ours)) / (1 + len(ours))
    expected = means.mean(axis=1)
    matters = ours.mean() / np.sum((expected / (1 + expected / 4)) ** 2) > _LEAST_SPREAD**2
    order = np.argsort((expected - seen[:, 0]) / np.sqrt(expected))
    # Each replicate has its own worst units, so the comparison allows for their having been picked.
    ranks = np.argsort((means - made) / np.sqrt(means + 1e-300), axis=0)
    surplus, size = np.take_along_axis(made - means, ranks, axis=0), max(len(order) // 10, 1)
    contrasts = []
    for words, part in (("furthest above", slice(size)), ("furthest below", slice(-size, None))):
        due = np.maximum(
            expected[order[part]].sum() + np.quantile(surplus[part].sum(axis=0), [0.5, 0.05, 0.95]), 0
        )
        label = f"the {counted(size, noun).removeprefix('1 ')} {words} the expected count"
        contrasts.append(Contrast(label, float(seen[order[part]].sum()), *due.tolist()))
    most = max(contrasts, key=lambda own: abs(own.seen - own.expected) / (own.upper - own.lower + 1))
    misfit = (
        f"{noun.capitalize()}s differ more than it allows: {most.label} had {counted(most.seen, 'event')}, "
        f"where chance would give about {most.expected:,.0f}."
    )
    return [
        Evidence(f"Events by {noun}", p_value, misfit * bool(matters), tuple(contrasts), seen.sum(), "event")
    ]
