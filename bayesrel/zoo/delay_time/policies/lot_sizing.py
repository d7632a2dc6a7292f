"""Capacitated lot sizing by successive mixed-integer programs, where maintenance grows with the running time."""

from collections.abc import Callable, Sequence
from typing import Annotated

import numpy as np
from pydantic import Field

from bayesrel.core import mixed_integer
from bayesrel.core.errors import InputError
from bayesrel.core.options import NonNegative, Options, Positive
from bayesrel.decision.costs import Cost
from bayesrel.maths import Array

Upkeep = Callable[[Array], Array]
"""From the running time in each period to the maintenance cost and the time lost in each, of shape (2, periods)."""


class Product(Options):
    """One product of a line. Stock and backlog are charged at the end of each period, and start at zero."""

    name: str
    """What the plan calls it."""
    demand: Annotated[tuple[NonNegative, ...], Field(min_length=1)]
    """The amount wanted in each period."""
    unit_time: Positive
    """The production time for one unit."""
    unit_cost: Cost = 0
    """The cost of making one unit."""
    holding_cost: Cost
    """The cost of holding one unit for a period."""
    backlog_cost: Cost
    """The cost of owing one unit for a period."""
    setup_cost: Cost = 0
    """The cost of making any of it in a period."""
    setup_time: NonNegative = 0
    """The time lost by making any of it in a period."""


def _column(products: Sequence[Product], key: str) -> Array:
    return np.array([getattr(product, key) for product in products]).reshape(len(products), -1)


def running(products: Sequence[Product], made: Array) -> Array:
    """The production time of each period. `made` has shape (products, periods)."""
    return (_column(products, "unit_time") * made).sum(axis=0)


def cost(products: Sequence[Product], made: Array) -> Array:
    """The cost of production, stock, backlog and set-ups."""
    stock = np.cumsum(made - _column(products, "demand"), axis=1)
    held, owed = np.maximum(stock, 0), np.maximum(-stock, 0)
    amounts = {"unit": made, "holding": held, "backlog": owed, "setup": made > 0}
    return sum(
        getattr(product, f"{key}_cost") * amount.sum()
        for key, rows in amounts.items()
        for product, amount in zip(products, rows, strict=True)
    )


def solve(products: Sequence[Product], period: float, upkeep: Upkeep, rough: Upkeep) -> Array:
    """The cheapest output that fits each `period`. `rough` is a quicker `upkeep`, which gives only the slopes."""
    demand = _column(products, "demand")
    times, radius = np.minimum(running(products, demand), period), period
    for iteration in range(60):
        steps, values, base = 1e-6 * period * np.eye(len(times)), upkeep(times), rough(times)
        slopes = np.stack([rough(times + step) - base for step in steps], axis=-1) / (1e-6 * period)
        capacity = period - values[1] + slopes[1] @ times
        made = _linear(products, capacity, slopes, times + radius, times - radius)
        if made is None:
            # The step may be too short to get back within the capacity.
            made = _linear(products, capacity, slopes, times + radius, 0 * times)
        if made is None:
            raise InputError(
                "Maintenance alone takes longer than a period. Check the downtimes and the period."
            )
        moved = np.abs(running(products, made) - times).max()
        times = running(products, made)
        if moved < 1e-7 * period:
            break
        # Where the upkeep is curved enough to matter, full steps would go back and forth for ever.
        radius = min(radius, moved) * 0.6 if iteration >= 4 else radius
    return made


def _linear(products: Sequence[Product], capacity: Array, slopes: Array, most: Array, least: Array) -> Array:
    """The best output with the upkeep linearised, or None. The variables are output, stock, backlog and set-up."""
    demand = _column(products, "demand")
    (count, periods), size = demand.shape, demand.size

    def each(key: str) -> Array:
        return np.repeat(_column(products, key), periods)

    def summed(key: str) -> Array:
        return np.kron(_column(products, key).T, np.eye(periods))

    one, zero, idle = np.eye(size), np.zeros((size, size)), np.zeros((periods, size))
    change, time = np.kron(np.eye(count), np.eye(periods) - np.eye(periods, k=-1)), summed("unit_time")
    constraints = [
        (np.hstack([one, -change, change, zero]), demand.ravel(), demand.ravel()),
        (np.hstack([one, zero, zero, -np.diag(np.repeat(demand.sum(axis=1), periods))]), -np.inf, 0),
        (np.hstack([time + slopes[1] @ time, idle, idle, summed("setup_time")]), -np.inf, capacity),
        (np.hstack([time, idle, idle, idle]), least, most),
    ]
    # Output differs from demand only by the last stock or backlog. Pricing it there keeps a large constant out of
    # the solver's tolerance.
    last = each("unit_cost") * np.tile(np.arange(periods) == periods - 1, count)
    maintenance = slopes[0].sum(axis=0) @ time
    prices = [maintenance, each("holding_cost") + last, each("backlog_cost") - last, each("setup_cost")]
    switch = np.arange(4 * size) >= 3 * size
    best = mixed_integer.minimise(
        np.concatenate(prices),
        constraints=constraints,
        integrality=switch,
        bounds=(0, np.where(switch, 1, np.inf)),
        options={"mip_rel_gap": 1e-6},
    )
    if best is None:
        return None
    made = best[:size].reshape(count, periods)
    return np.where((best[switch].reshape(count, periods) > 0.5) & (made > 1e-9 * demand.max()), made, 0.0)
