import itertools
import math

import numpy as np
import pytest

import bayesrel as br

# The IEEE Reliability Test System of 1979: megawatts, units, and the mean hours to failure and to repair.
GENERATORS = [
    (12, 5, 2940, 60),
    (20, 4, 450, 50),
    (50, 6, 1980, 20),
    (76, 4, 1960, 40),
    (100, 3, 1200, 50),
    (155, 4, 960, 40),
    (197, 3, 950, 50),
    (350, 1, 1150, 100),
    (400, 2, 1100, 150),
]
PEAK = 2850


def generator(output, failure_rate, repair_rate):
    chain = br.Markov(states={"up": output, "down": 0})
    return chain.given(rate_up_down=failure_rate, rate_down_up=repair_rate)


def grid(structure="{}", scale=1.0, largest_rates=1 / 1100):
    parts = {f"g{size}": generator(size * scale, 1 / up, 1 / down) for size, _, up, down in GENERATORS}
    parts["g400"] = generator(400 * scale, largest_rates, 1 / 150)
    units = ", ".join(f"{count} * g{size}" for size, count, *_ in GENERATORS)
    return br.system(structure.replace("{}", f"parallel({units})"), **parts)


def by_megawatt(largest_rate=1 / 1100):
    shares = np.eye(1, 3406)[0]
    for size, count, up, down in GENERATORS:
        load = down * (largest_rate if size == 400 else 1 / up)
        for _ in range(count):
            shares = (shares * load + np.roll(shares, size)) / (1 + load)
    return shares


@pytest.mark.parametrize("scale", [1, 0.001, 1e6])
def test_the_loss_of_load_of_the_ieee_reliability_test_system(scale):
    results = grid(scale=scale).at(demand=PEAK * scale).highlights()
    assert results["unavailability"].mean == pytest.approx(0.084578, abs=5e-7)
    shortfall = (PEAK - np.arange(PEAK)) @ by_megawatt()[:PEAK]
    assert results["shortfall"].mean == pytest.approx(shortfall * scale)


def test_each_draw_keeps_its_place_across_batches():
    rates = np.linspace(0.5, 2, 400) / 1100
    losses = grid(largest_rates=rates).at(demand=PEAK).process.failure(None)
    assert losses[::57] == pytest.approx([by_megawatt(rate)[:PEAK].sum() for rate in rates[::57]])


def test_large_groups_join_in_parallel_and_in_series():
    shares = by_megawatt()
    pooled = grid("parallel(3 * {})").at(demand=3 * PEAK).highlights()["unavailability"]
    assert pooled.mean == pytest.approx(np.convolve(np.convolve(shares, shares), shares)[: 3 * PEAK].sum())
    chained = grid("series(3 * {})").at(demand=PEAK).highlights()["availability"]
    assert chained.mean == pytest.approx(shares[PEAK:].sum() ** 3)


def test_nested_outputs_match_a_sum_over_all_states():
    outputs = {"a": 0.1, "b": 0.2, "c": 0.3, "d": 0.25, "e": 0.4}
    parts = {name: generator(output, 1, 3) for name, output in outputs.items()}
    system = br.system("series(parallel(series(parallel(a, b), c), d), e)", **parts).at(demand=0.3)
    states = np.array(list(itertools.product((0, 1), repeat=5)))
    chances = np.where(states, 0.75, 0.25).prod(axis=1)
    a, b, c, d, e = (states * list(outputs.values())).T
    levels = np.minimum(np.minimum(a + b, c) + d, e)
    assert system.highlights()["mean_output"].mean == pytest.approx(chances @ levels)
    assert system.highlights()["availability"].mean == pytest.approx(chances @ (levels > 0.299))


def test_three_thirds_meet_a_demand_of_one():
    system = br.system("parallel(3 * a)", a=generator(1 / 3, 1, 3)).at(demand=1)
    assert system.highlights()["availability"].mean == pytest.approx(0.75**3)


def test_too_many_levels_are_refused_with_the_limit_and_leave_the_importances(monkeypatch):
    monkeypatch.setattr("bayesrel.systems.outputs._MOST_SUMS", 1000)
    parts = {f"g{place}": generator(math.log(place + 2), 1, 9) for place in range(20)}
    system = br.system(f"parallel({', '.join(parts)})", **parts)
    with pytest.raises(br.InputError, match=r"at most 1,000 sums.*rounded down.*rounded up"):
        system.at(demand=30).highlights()
    assert len(system.importance()) == 20
