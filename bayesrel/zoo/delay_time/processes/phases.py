"""A quadrature grid over one inspection interval, for the time at which a stage ends."""

import math
from collections.abc import Sequence

import numpy as np

from bayesrel.laws.quadrature import legendre, running_legendre
from bayesrel.maths import Array
from bayesrel.zoo.delay_time.processes.stages import Stage, hazard_by, log_factor, time_at

_MOST_PANELS = 40
FINAL_HAZARD = 25.0
"""A cumulative hazard past which a stage counts as over."""


class IntervalGrid:
    """Nodes `times` in (0, `gap`), symmetric, and finer towards the ends where the `stages` need it.

    Arrays on the grid have shape (..., nodes, draws).
    """

    def __init__(self, gap: float, stages: Sequence[Stage]) -> None:
        edges = _edges(gap / 2, stages)
        power = float(np.clip(3 / min(np.min(part.shape) for part in stages), 2, 12))
        nodes, weights = legendre(8 + math.ceil(power))
        panels = [(edges[0] * nodes**power, edges[0] * power * nodes ** (power - 1) * weights)]
        nodes, weights = legendre(8)
        for start, width in zip(edges, np.diff(edges), strict=False):
            panels.append((start + width * nodes, width * weights))
        half, widths = (np.concatenate(column) for column in zip(*panels, strict=True))
        self.gap, self._orders = gap, [len(times) for times, _ in (*panels, *panels[::-1])]
        self.times = np.concatenate([half, gap - half[::-1]])[:, None]
        self.weights = np.concatenate([widths, widths[::-1]])[:, None]

    def cumulative(self, values: Array) -> Array:
        """The integral of `values` from 0 up to each node."""
        weighted, parts, before, start = values * self.weights, [], 0.0, 0
        for order in self._orders:
            panel = weighted[..., start : start + order, :]
            parts.append(before + running_legendre(order) @ panel)
            before, start = before + panel.sum(axis=-2, keepdims=True), start + order
        return np.concatenate(parts, axis=-2)

    def end_probabilities(self, part: Stage, starts: Array) -> Array:
        """The probability that a stage ends at each node of the gaps that open at `starts`.

        A node here is the time *left* until the gap closes. Each gap's total is made exact.
        """
        opening = np.asarray(starts)[..., None, None]
        aged = part.age if np.any(part.age) else 0.0
        logs = log_factor(part, np.log(opening + self.times[::-1] + aged), 1.0)[0]
        shares = np.exp(logs - logs.max(axis=-2, keepdims=True)) * self.weights
        before, after = hazard_by(part, opening), hazard_by(part, opening + self.gap)
        return shares * (np.exp(-before) * -np.expm1(before - after) / shares.sum(axis=-2, keepdims=True))


def _edges(top: float, stages: Sequence[Stage]) -> Array:
    """Panel ends, rising to `top`: a fixed ratio apart wherever some stage is ending under some draw."""
    spans = []
    for part in stages:
        span = time_at(part, 0.3) * np.minimum(1, 3 / part.shape), time_at(part, FINAL_HAZARD), part.shape
        spans.append(np.reshape(np.broadcast_arrays(*span), (3, -1)))
    start, end, shape = np.concatenate(spans, axis=1)
    start, end, edges = np.log(start), np.log(end), [math.log(top)]
    least = (min(edges[0], end.max()) - start.min()) / _MOST_PANELS
    while (active := start < edges[-1]).any():
        steps = np.maximum(edges[-1] - end, np.minimum(2.2 / shape, 1.3))
        edges.append(edges[-1] - max(steps[active].min(), least))
    return np.exp(edges[::-1])
