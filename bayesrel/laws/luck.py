"""Common random numbers: a stream of its own for each simulated unit.

Two plans then give a unit the same life unless they treat it differently, so their difference has little noise. NumPy's
generators serve one stream each, so this applies the mixing steps of SplitMix64 to arrays.
"""

import numpy as np

from bayesrel.maths import Array

_STEP = np.uint64(0x9E3779B97F4A7C15)
_MIXERS = ((30, np.uint64(0xBF58476D1CE4E5B9)), (27, np.uint64(0x94D049BB133111EB)))


class Luck:
    """A stream for each of some `seeds`, which are unsigned 64-bit integers. Equal seeds give equal streams."""

    def __init__(self, seeds: Array) -> None:
        self.states = np.array(seeds, np.uint64).ravel()

    @classmethod
    def drawn(cls, rng: np.random.Generator, count: int) -> "Luck":
        return cls(rng.integers(0, 2**64, count, np.uint64))

    def uniform(self, streams: Array) -> Array:
        """The next number of each of these streams, above 0 and below 1."""
        bits = self.states[streams] + _STEP
        self.states[streams] = bits
        for shift, factor in _MIXERS:
            bits ^= bits >> np.uint64(shift)
            bits *= factor
        return ((bits >> np.uint64(12)).view(np.int64) + 0.5) * 2.0**-52

    def exponential(self, streams: Array) -> Array:
        return -np.log(self.uniform(streams))
