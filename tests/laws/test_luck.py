import numpy as np
from scipy import stats

from bayesrel.laws.luck import Luck


def test_streams_are_uniform_and_unrelated():
    luck = Luck.drawn(np.random.default_rng(0), 100_000)
    first, second = (luck.uniform(np.arange(100_000)) for _ in range(2))
    assert stats.kstest(np.append(first, second), "uniform").pvalue > 0.01
    assert abs(np.corrcoef(first, second)[0, 1]) < 0.01


def test_a_stream_is_the_same_whichever_others_are_used():
    busy, quiet = Luck([1, 2]), Luck([1, 2])
    busy.uniform(np.array([0]))
    assert busy.exponential(np.array([0, 1]))[1] == quiet.exponential(np.array([1]))[0]
