"""Fault trees, graded events, spares, priority gates and copulas."""

import itertools
import re

import numpy as np
import pytest
from scipy import stats

import bayesrel as br
from bayesrel.study import catalogue
from tests.helpers import example, fitted, replacement


def event(probability):
    return br.Binomial().given(probability=probability)


def beta(alpha, beta):
    return event({"distribution": "Beta", "alpha": alpha, "beta": beta})


def weibull(shape, scale):
    return br.Weibull().given(shape=shape, scale=scale)


def risk(system):
    return system.highlights()["failure_probability"].mean


def study(name):
    return br.run(catalogue.examples()[name])


def test_events_of_one_kind_share_their_doubt():
    tree = br.system("OR(AND(2 * pump), valve)", pump=beta(2, 38), valve=beta(1, 199)).at(target=0.98)
    top = tree.highlights()["failure_probability"]
    assert top.mean == pytest.approx(0.00864024, rel=1e-3)
    assert (top.lower, top.median, top.upper) == pytest.approx((0.001186, 0.006754, 0.022441), rel=0.05)
    assert 1 - tree.to_dict()["system"]["probability_of_target"] == pytest.approx(0.07163, abs=0.008)
    assert tree.importance()["diagnosis"]["valve"] == pytest.approx(0.578687, rel=1e-3)
    apart = br.system("OR(AND(a, b), valve)", a=beta(2, 38), b=beta(2, 38), valve=beta(1, 199))
    assert risk(apart) == pytest.approx(0.0074875, rel=0.01)


def test_the_hydraulic_tree_of_li_2012():
    parts = {
        name: br.Exponential().given(scale=1e6 / rate)
        for name, rate in zip("abcs", (0.05, 13.5, 7.2, 37.048), strict=True)
    }
    failed = 1 - br.system("OR(s, AND(c, OR(a, b)))", **parts).reliability([5000, 10000, 15000])["mean"]
    assert failed.tolist() == pytest.approx([0.171020, 0.315675, 0.437142], abs=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_random_trees_with_repeated_events_match_a_sum_over_all_states(seed):
    rng = np.random.default_rng(seed)
    shares, states = rng.uniform(0.05, 0.6, 9), np.array(list(itertools.product((0, 1), repeat=9)))
    nodes = {f"e{at}": states[:, at] for at in range(9)}
    for _ in range(7):
        inputs = [list(nodes)[-1], *rng.choice(list(nodes)[:-1], rng.integers(1, 4), replace=False)]
        count = rng.integers(1, len(inputs) + 1)
        gate = {1: "OR(", len(inputs): "AND("}.get(count, f"VOTE({count}, ")
        nodes[f"{gate}{', '.join(inputs)})"] = sum(nodes[name] for name in inputs) >= count + 0 * states[:, 0]
        nodes = {name: own.astype(int) for name, own in nodes.items()}
    text, top = nodes.popitem()
    tree = br.system(text, **{f"e{at}": event(shares[at]) for at in range(9) if f"e{at}" in text})
    weights = np.where(states, shares, 1 - shares).prod(axis=1)
    assert risk(tree) == pytest.approx(weights @ top)
    for name, row in tree.importance().iterrows():
        own = nodes[name] == 1
        given = [weights[rows] @ top[rows] / weights[rows].sum() for rows in (own, ~own)]
        assert row["birnbaum"] == pytest.approx(given[0] - given[1])
        assert row["diagnosis"] == pytest.approx(weights[own] @ top[own] / (weights @ top))


def test_a_tree_of_200_events_with_many_repeated():
    gates = ", ".join(f"AND(a{at}, OR(b{at}, c{at}, s{at % 20}))" for at in range(60))
    names = [*(f"{key}{at}" for key in "abc" for at in range(60)), *(f"s{at}" for at in range(20))]
    tree = br.system(f"OR({gates})", **{name: event(0.1) for name in names})
    assert risk(tree) == pytest.approx(1 - (0.1 * 0.9**3 + 0.9 * (1 - 0.1 * 0.19) ** 3) ** 20)


def test_the_noisy_maximum_of_graded_events():
    found = study("binomial/graded-events").to_dict()["system"]
    assert [own["mean"] for own in found["grades"].values()] == pytest.approx(
        [0.778245, 0.108830, 0.112925], abs=1e-6
    )
    assert [own["birnbaum"]["mean"] for own in found["importance"].values()] == pytest.approx(
        [0.50875, 0.52745]
    )


def test_a_graded_event_that_is_repeated_matches_simulation():
    rng, count = np.random.default_rng(0), 400_000
    x, b = rng.choice(3, count, p=[0.5, 0.3, 0.2]), rng.random(count) < 0.4
    effect = (
        rng.random(count)[:, None] > np.cumsum([[0.9, 0.1, 0], [0.3, 0.5, 0.2], [0, 0.1, 0.9]], axis=1)[x]
    ).sum(axis=1)
    text = "OR(effect(x, [0.9, 0.1, 0], [0.3, 0.5, 0.2], [0, 0.1, 0.9]), AND(grade(1, x), b))"
    found = br.system(
        text, x="graded(worn, broken)", worn=event(0.3), broken=event(0.2), b=event(0.4)
    ).to_dict()
    simulated = np.bincount(np.maximum(effect, 2 * ((x > 0) & b))) / count
    assert [own["mean"] for own in found["system"]["grades"].values()] == pytest.approx(simulated, abs=0.003)


def test_the_spares_under_a_priority_gate_of_ge_2015():
    failed = 1 - study("weibull/priority-spares").reliability([100, 200, 300, 400, 500])["mean"]
    assert failed.tolist() == pytest.approx([0.01443, 0.04648, 0.06496, 0.07574, 0.08322], abs=3e-5)


def test_warm_spares_a_failure_to_start_and_priority_match_simulation():
    rng, count, ages = np.random.default_rng(0), 1_000_000, np.array([5.0, 12, 25, 60])
    a, b, c = (scale * rng.weibull(shape, count) for shape, scale in ((2, 10), (0.7, 15), (4, 20)))
    parts = {"a": weibull(2, 10), "b": weibull(0.7, 15), "c": weibull(4, 20), "start": event(0.1)}
    pair = a + np.maximum(b - 0.3 * a, 0)
    for text, lives in {
        "standby(a, b, c, dormancy=0.3)": pair + np.maximum(c - 0.3 * pair, 0),
        "standby(series(start, a), b)": a * (rng.random(count) > 0.1) + b,
        "standby(b, series(start, a))": a * (rng.random(count) > 0.1) + b,
        "PAND(b, a, c)": np.where((b < a) & (a < c), c, np.inf),
        "OR(c, PAND(b, a))": np.minimum(c, np.where(b < a, a, np.inf)),
    }.items():
        used = {name: parts[name] for name in re.findall(r"\b(?:[abc]|start)\b", text)}
        assert br.system(text, **used).reliability(ages)["mean"].tolist() == pytest.approx(
            (lives[:, None] > ages).mean(axis=0), abs=0.0015
        )


def test_the_weighted_importances_of_dui_2017():
    table = study("weibull/propeller-plane").importance()
    assert table["birnbaum"][["engine1", "panel"]].tolist() == pytest.approx([0.0219555, 0.0634265], abs=1e-6)
    assert table["repair_gain"][:4].tolist() == pytest.approx(
        [0.374720, 0.083271, 0.013879, 0.000516], abs=1e-6
    )
    plane = study("weibull/propeller-plane")
    assert table["cost_rate"].sum() == pytest.approx(plane.hazard(1).mean * plane.reliability(1).mean)


@pytest.mark.parametrize(
    ("family", "either", "both", "gears"),
    [
        ("gaussian", 0.046866, 0.0078486, 0.008987),
        ("clayton", 0.040295, 0.0144190, 0.006966),
        ("gumbel", 0.049609, 0.0051056, 0.010129),
        ("frank", 0.051690, 0.0030237, 0.011642),
    ],
)
def test_copulas_and_the_gears_of_hao_2017(family, either, both, gears):
    for gate, expected in (("series", either), ("parallel", both)):
        pair = br.system(f"{gate}(a, b, copula={family}, tau=0.5)", a=weibull(2, 100), b=weibull(3, 80))
        assert 1 - pair.reliability(20).mean == pytest.approx(expected, abs=6e-7)
    pair = br.system(f"OR(a, b, copula={family}, tau=0.71)", a=event(0.00663), b=event(0.00541))
    assert risk(pair) == pytest.approx(gears, abs=6e-7)


def test_a_vote_of_dependent_units_matches_a_shared_frailty():
    rng, count = np.random.default_rng(0), 400_000
    shares = (1 + rng.exponential(size=(count, 4)) / rng.gamma(0.5, size=(count, 1))) ** -0.5
    lives = np.sort(stats.weibull_min(2, scale=10).ppf(shares), axis=1)[:, 2]
    system = br.system("k_out_of_n(2, 4 * a, copula=clayton, tau=0.5)", a=weibull(2, 10))
    assert system.reliability(7).mean == pytest.approx(np.mean(lives > 7), abs=0.003)
    assert system.mean_life().mean == pytest.approx(lives.mean(), rel=0.003)
    assert system.hazard(7).mean == pytest.approx(
        np.mean(abs(lives - 7) < 0.25) / 0.5 / np.mean(lives > 7), rel=0.03
    )


def test_a_repaired_unit_counts_by_its_unavailability():
    pump = br.Availability().given(rate_p=0.01, outage_p=25)
    tree = br.system("AND(pump, valve)", pump=pump, valve=weibull(1, 10))
    with pytest.raises(br.InputError, match="depends on the time"):
        tree.highlights()
    assert risk(tree.at(mission=10)) == pytest.approx(0.2 * (1 - np.exp(-1)))
    with pytest.raises(br.InputError, match="no single lifetime"):
        br.decide(tree, replacement())


def test_a_mixture_of_models_is_a_component():
    one, other = weibull(3, [8, 9]), br.LogNormal().given(shape=0.4, scale=30)
    seal = weibull(2, [20, 60])
    mixed = br.system("series(parallel(2 * a), b)", a=br.average([one, other], [0.7, 0.3]), b=seal)
    each = [br.system("series(parallel(2 * a), b)", a=own, b=seal) for own in (one, other)]
    assert mixed.reliability(12).mean == pytest.approx(
        np.dot([0.7, 0.3], [own.reliability(12).mean for own in each]), rel=0.005
    )
    assert mixed.b_life(10).mean == pytest.approx(
        np.dot([0.7, 0.3], [own.b_life(10).mean for own in each]), rel=0.015
    )
    decision = br.decide(mixed, replacement())
    assert 3 < decision.to_dict()["decision"]["settings"]["age"] < 9


def test_a_system_is_saved_whole(tmp_path):
    line, bearing = example("availability"), fitted("generator_fans")
    parts = {
        "a": line.at(part="filler"),
        "b": line.at(part="capper"),
        "c": bearing,
        "d": bearing,
        "e": beta(1, 9),
    }
    system = br.system("OR(both, AND(c, d), e)", both="AND(a, b)", **parts).at(mission=4000, target=0.8)
    system.save(tmp_path / "system.nc")
    loaded = br.load(tmp_path / "system.nc")
    assert loaded.to_dict() == system.to_dict()
    assert loaded.recipe() == system.recipe()
    assert loaded.sources()["c"].diagnostics == bearing.diagnostics


@pytest.mark.parametrize(
    ("structure", "message"),
    [
        ("Or(a, b)", "OR in capitals"),
        ("a or b", "should be a name"),
        ("VOTE(3, a, b)", "number that must fail"),
        ("OR(a, PAND(a, b))", "cannot also work"),
        ("standby(a, b, dormancy=2)", "from 0 to 1"),
        ("standby(a, b, warm=1)", "Unknown option of standby"),
        ("OR(a, b, copula=normal, tau=0.5)", "Unknown copula"),
        ("OR(a, b, tau=0.5)", "both copula and tau"),
        ("OR(a, 2 * b, copula=gaussian, tau=0.5)", "joins 2"),
        ("OR(effect(a, [0.5, 0.4]), b)", "add up to 1"),
        ("grade(2, OR(a, b))", "grades do not match"),
        ("OR(AND(graded(a, b)), 1 * a, copula=frank, tau=0.5)", "cannot take graded"),
        ("OR(a, phases(phase(1, b)))", "whole of a structure"),
    ],
)
def test_a_bad_tree_is_refused(structure, message):
    with pytest.raises(br.InputError, match=message):
        br.system(structure, a=event(0.1), b=event(0.2))


def test_a_loop_and_grades_over_one_are_refused():
    with pytest.raises(br.InputError, match="holds x itself"):
        br.system("x", x="OR(a, y)", y="AND(a, x)", a=event(0.1))
    with pytest.raises(br.InputError, match="more than 1"):
        br.system("graded(a, b)", a=event(0.6), b=event(0.5)).highlights()


@pytest.mark.parametrize("gate", ["standby", "PAND"])
def test_ordered_gates_of_events_on_demand_need_no_time(gate):
    assert risk(br.system(f"OR({gate}(3 * a), c)", a=event(0.1), c=event(0.001))) == pytest.approx(
        1 - 0.999**2
    )


def test_repaired_units_are_followed_from_new_and_keep_their_outputs():
    unit = br.Availability().given(rate_x=0.01, outage_x=10)
    early = br.system("parallel(2 * a)", a=unit).at(mission=1).highlights()["unavailability_at_mission"]
    assert early.mean == pytest.approx((-np.expm1(-0.11) / 11) ** 2)
    with pytest.raises(br.InputError, match="state that of b"):
        br.system("series(a, b)", a=unit.at(output=50), b=unit)
    chain = br.Markov(states={"up": 1, "down": 0}, move_losses={"down_up": 5}).given(
        rate_up_down=1, rate_down_up=9
    )
    with pytest.raises(br.InputError, match="move_losses"):
        br.system("series(a, b)", a=chain, b=unit)
    for each in (unit, chain, event(0.1)):
        with pytest.raises(br.InputError, match="no forecast"):
            br.forecast(each, units=[0])


def test_gates_nest_up_to_their_limit():
    def chain(depth):
        blocks = {f"g{at}": f"OR(1 * a, g{at + 1})" for at in range(depth)}
        return br.system("g0", **blocks, **{f"g{depth}": "a"}, a=event(0.001))

    assert risk(chain(200)) == pytest.approx(1 - 0.999**201)
    with pytest.raises(br.InputError, match="nested too deeply"):
        chain(201)


def test_a_component_may_have_any_name():
    unit = br.Availability().given(rate_x=0.1, outage_x=1)
    system = br.system("parallel(output, steps, life)", output=unit, steps=unit, life=unit)
    assert system.highlights()["unavailability"].mean == pytest.approx(11**-3)


def test_a_brief_spare_behind_a_sharp_life_adds_its_mean():
    unit, battery = br.Weibull().given(shape=20, scale=1000), br.Exponential().given(scale=1)
    mean = br.system("standby(unit, battery)", unit=unit, battery=battery).highlights()["mean_life"].mean
    assert mean == pytest.approx(stats.weibull_min(20, scale=1000).mean() + 1, rel=1e-3)


def test_the_mean_of_a_rare_top_event_is_exact():
    tree = br.system("AND(a, b, c)", **{name: beta(0.1, 40) for name in "abc"})
    assert tree.highlights()["failure_probability"].mean == pytest.approx((0.1 / 40.1) ** 3, rel=0.01)


def test_what_a_system_does_not_take_as_written_is_named():
    unit = br.Exponential().given(scale=100)
    twice = br.system("phases(phase(50, parallel(2 * a)), phase(40, parallel(2 * a)))", a=unit)
    assert "Copies of a that are written in several phases are different units" in twice.warnings[0]
    assert not br.system("phases(phase(50, pair), phase(40, pair))", a=unit, pair="parallel(2 * a)").warnings
    chain = br.Markov(states={"up": 1, "down": 0}).given(rate_up_down=1, rate_down_up=9).at(mission=1)
    assert "The mission of a is not used" in br.system("OR(a, b)", a=chain, b=event(0.1)).warnings[0]
