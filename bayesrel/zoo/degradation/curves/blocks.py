"""Each unit's readings as the means of a few blocks, so that dense readings cost no more than sparse ones."""

from typing import NamedTuple

import numpy as np

from bayesrel.maths import Array

MOST_BLOCKS = 16


class Blocks(NamedTuple):
    """Arrays of shape (blocks, units). A unit with fewer readings has empty blocks first, with a `count` of 0.

    The mean of a Brownian motion over a block has the variance of its value at the mean `time` less the `overlap`.
    """

    time: Array
    wear: Array
    count: Array
    overlap: Array

    @classmethod
    def of(cls, unit: Array, time: Array, wear: Array, units: int) -> "Blocks":
        """From readings in order of `unit`, which is a number below `units`, and then of `time`.

        Blocks shorten towards a unit's last reading, which stands alone. Its future depends most on those.
        """
        counts = np.bincount(unit, minlength=units)
        depth = int(np.clip(counts.max(), 1, MOST_BLOCKS))
        later_readings = np.cumsum(counts)[unit] - 1 - np.arange(len(unit))
        later_blocks = np.ceil((depth - 1) * np.sqrt(later_readings / np.maximum(counts[unit] - 1, 1)))
        later_blocks = np.minimum(later_blocks.astype(int), later_readings)
        block = unit * depth + depth - 1 - later_blocks

        def totals(values: Array) -> Array:
            return np.bincount(block, values, units * depth).reshape(units, depth).T

        count = totals(np.ones(len(unit)))
        divisor = np.maximum(count, 1)
        mean_time = totals(time) / divisor
        later_in_block = np.searchsorted(block, block, side="right") - 1 - np.arange(len(unit))
        variance = totals(time * (2 * later_in_block + 1)) / divisor**2
        return cls(np.maximum.accumulate(mean_time), totals(wear) / divisor, count, mean_time - variance)

    def of_units(self, index: Array) -> "Blocks":
        """The blocks of the units at `index`, whose axes take the place of that of the units."""
        return Blocks(*(values[:, index] for values in self))
