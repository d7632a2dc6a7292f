"""The catalogue's scripts, against values that were recomputed from their papers and against plain simulations."""

import runpy
from types import SimpleNamespace

import numpy as np
import pytest

import bayesrel as br
from bayesrel.study import catalogue


def loaded(name, run_name=None):
    return SimpleNamespace(**runpy.run_path(str(catalogue.scripts()[name]), run_name=run_name))


@pytest.fixture(scope="module")
def line():
    return loaded("markov/buffered-line")


@pytest.fixture(scope="module")
def airframe():
    return loaded("weibull/fracture-risk")


@pytest.fixture(scope="module")
def flaw():
    return br.Weibull().given(shape=1.1204, scale=0.0891).process


@pytest.mark.parametrize(
    ("case", "revenue"), [((2, 50, 0), -24.785), ((2, 150, 1), 69.969), ((2, 400, 10), 301.086)]
)
def test_the_revenues_of_zhou_2015_with_a_buffer_of_two(line, case, revenue):
    assert line.best_rule(*case)[0] == pytest.approx(revenue, abs=0.001)


@pytest.mark.parametrize(
    ("case", "revenue"), [((4, 100, 5), 58.347), ((8, 150, 1), 212.188), ((12, 400, 10), 723.407)]
)
def test_the_recomputed_revenues_of_zhou_2015_with_larger_buffers(line, case, revenue):
    """The paper prints 57.848, 200.929 and 703.682."""
    assert line.best_rule(*case)[0] == pytest.approx(revenue, abs=0.001)


def test_the_best_rule_earns_its_revenue_in_a_simulation(line):
    capacity, price, runs, rng = 4, 100, 2000, np.random.default_rng(0)
    revenue, rule = line.best_rule(capacity, price, holding_cost=5)
    states, stock, earned = np.zeros((4, runs), int), np.zeros(runs, int), np.zeros((400, runs))
    for net in earned:
        states[rule[stock, *states].T & (states != line.FAILED)] = line.PREVENTIVE
        outputs = []
        for stage, own, limit in (
            (line.UPSTREAM, states[:2], capacity - stock),
            (line.DOWNSTREAM, states[2:], stock),
        ):
            running = own < line.FAILED
            full = stage["output"] * running.sum(axis=0)
            outputs.append(np.minimum(limit, full))
            load = outputs[-1] / np.maximum(full, 1)
            net -= (np.take(stage["costs"], own) * np.where(running, load, 1)).sum(axis=0)
            matrices = np.array([line.one_step(stage, 0), line.one_step(stage, 1)]).cumsum(axis=2)
            busy = (rng.random(own.shape) < load).astype(int)
            own[:] = (rng.random((2, runs, 1)) > matrices[busy, own]).sum(axis=2)
        net += price * outputs[1] - 5 * stock
        stock += outputs[0] - outputs[1]
    means = earned[100:].mean(axis=0)
    assert revenue == pytest.approx(means.mean(), abs=4 * means.std() / runs**0.5)


def test_the_recomputed_fracture_probabilities_of_woch_2017(airframe):
    found = airframe.fracture_probability([0.1, 0.2, 0.3, 0.4])
    assert found == pytest.approx([3.07e-10, 5.14e-5, 1.059e-2, 0.1581], rel=0.01, abs=0)
    assert airframe.geometry(airframe.critical_size()) == pytest.approx(0.5104, abs=1e-4)


@pytest.mark.parametrize("hours", [10_000, 12_000])
def test_both_hazards_of_fracture_match_simulated_flights(airframe, flaw, hours):
    count, rng = 1_000_000, np.random.default_rng(0)
    sizes = 0.0891 * rng.weibull(1.1204, count) * np.exp(airframe.GROWTH_RATE * hours)
    below = airframe.geometry(sizes) < 36.7 / 71.9
    broken = below & (rng.gumbel(71.9, 8.6, count) * airframe.geometry(sizes) > rng.normal(36.7, 4.29, count))
    by_size, by_stress = airframe.hazards(flaw, [hours])
    assert by_stress.item() * 43 / 60 * count == pytest.approx(broken.sum(), abs=4 * broken.sum() ** 0.5)
    # Those that reach the critical size from 50 hours before to 50 hours after.
    before, after = (airframe.geometry(sizes * np.exp(airframe.GROWTH_RATE * step)) for step in (-50, 50))
    reached = ((before < 36.7 / 71.9) & (after >= 36.7 / 71.9)).sum()
    assert by_size.item() * 100 * below.sum() == pytest.approx(reached, abs=4 * reached**0.5)


def test_the_hazard_is_at_each_level_at_the_hours_found(airframe, flaw):
    hours = airframe.hours_to(flaw, [1e-6, 1e-3])[:, 0]
    assert sum(airframe.hazards(flaw, hours))[:, 0] == pytest.approx([1e-6, 1e-3], rel=0.01)
    assert airframe.hours_to(flaw, [1e-3], horizon=1000).item() == np.inf


@pytest.mark.parametrize(
    ("name", "printed"),
    [("markov/buffered-line", "net revenue 212.188"), ("weibull/fracture-risk", "passes 1e-03 an hour")],
)
def test_a_script_prints_its_results(name, printed, capsys):
    loaded(name, "__main__")
    assert printed in capsys.readouterr().out
