"""Plain forward loops over a `Stepped` chain, to compare it with what its model says by other means."""

import numpy as np
import pytest

from bayesrel.decision.stepping import Stepper
from bayesrel.inference.prediction import Predictor

COSTS = {"inspection_cost": 5, "preventive_cost": 50, "failure_cost": 400}


def stepper(estimate):
    return Stepper.of(estimate.process)


def life_of(chain, step):
    """The mean, B10 and median lives under the first draw. A failure comes halfway through its step on average."""
    working = ~chain.failed
    moves = chain.moves[..., 0][np.ix_(working, working)]
    shares = chain.entries[0, working]
    survival = [1.0]
    while survival[-1] > 1e-7:
        shares = shares @ moves
        survival.append(shares.sum())
    quantiles = np.interp([0.1, 0.5], 1 - np.array(survival), step * np.arange(len(survival)))
    return [step * (sum(survival) - 0.5), *quantiles]


def true_life(estimate):
    life = estimate.process.lifetime()
    return [float(np.squeeze(value)) for value in (life.mean(), life.quantile(0.1), life.quantile(0.5))]


def periodic_cost_rate(chain, step, interval, limit):
    """Under the first draw: inspect at each `interval`, and renew at a reading of the condition `limit` or worse."""
    steps = round(interval / step)
    assert steps * step == pytest.approx(interval)
    moves = chain.moves[..., 0]
    passes = chain.readings[:, :limit, 0].sum(axis=1)
    shares = chain.entries[0]
    cost = 0.0
    length = 0.0
    while shares.sum() > 1e-9:
        for _ in range(steps):
            shares = shares @ moves
            failed = shares[chain.failed].sum()
            shares[chain.failed] = 0
            cost += COSTS["failure_cost"] * failed
            length += step * (shares.sum() + failed / 2)
        cost += COSTS["inspection_cost"] * shares.sum() + COSTS["preventive_cost"] * shares @ (1 - passes)
        shares = shares * passes
    return cost / length


def assert_sound(process, step, **options):
    """The rows are probabilities, and each draw has the same chain alone as among the others."""
    chain = Stepper.of(process).stepped(step, **options)
    assert chain.moves.shape == (chain.states, chain.states, process.size)
    assert chain.readings.shape == (chain.states, len(chain.names), process.size)
    for table in (chain.moves, chain.readings, chain.entries):
        assert table.min() >= 0
        np.testing.assert_allclose(table.sum(axis=1), 1, rtol=1e-12)
    assert not chain.readings[~chain.failed][:, chain.conditions[chain.failed]].any()
    for condition, entry in enumerate(chain.entries):
        assert set(chain.conditions[entry > 0]) == {condition}
    for draw in range(process.size):
        alone = Stepper.of(process.take(np.array([draw]))).stepped(step, **options)
        assert alone.names == chain.names
        np.testing.assert_array_equal(alone.entries, chain.entries)
        np.testing.assert_array_equal(alone.conditions, chain.conditions)
        np.testing.assert_allclose(alone.moves[..., 0], chain.moves[..., draw], atol=1e-12)
        np.testing.assert_allclose(alone.readings[..., 0], chain.readings[..., draw], atol=1e-12)
    return chain


def assert_inspections_agree(estimate, time, steps, detection=None):
    """New units of the model's own futures are in each condition, and read as each, as often as the chain says."""
    count = 40_000
    prediction = Predictor.of(estimate.model).by_age(estimate, np.zeros(1))
    futures = prediction.futures(np.zeros((count, 1), int), time, np.random.default_rng(0))
    times = np.full(count, time)
    slots = np.setdiff1d(futures.slots, futures.failing(futures.slots, times))
    seen = stepper(estimate).inspect(futures, slots, times[slots], detection)
    chain = stepper(estimate).stepped(time / steps, detection=detection)
    counts = np.zeros((len(chain.names), len(chain.names)))
    np.add.at(counts, seen, 1)
    counts[-1, -1] = count - len(slots)

    shares = chain.entries[0] @ np.linalg.matrix_power(chain.moves[..., 0], steps)
    expected = np.zeros_like(counts)
    np.add.at(expected, chain.conditions, shares[:, None] * chain.readings[..., 0])
    errors = np.sqrt((expected * (1 - expected) + 1 / count) / count)
    assert np.abs((counts / count - expected) / errors).max() < 4.5
