"""Redundancy allocation against published optima and a search of every design."""

import itertools

import numpy as np
import pytest

import bayesrel as br
from bayesrel.study import catalogue, sections
from bayesrel.study.study import Study
from bayesrel.systems import allocation


def beta(alpha, beta):
    return br.Binomial().given(probability={"distribution": "Beta", "alpha": alpha, "beta": beta})


def fourteen(**options):
    tables = sections.read(catalogue.examples()["binomial/fourteen-stages"])
    return Study.of(tables | {"allocation": tables["allocation"] | options}).run()


def best(result):
    return result.to_dict()["best"]


@pytest.mark.parametrize(
    ("cost", "weight", "mixing", "expected"),
    [
        (130, 191, True, (0.986811, 130, 191)),
        (130, 159, True, (0.954565, 110, 159)),
        (130, 170, False, (0.970015, 119, 170)),
        (94, 180, True, (0.964046, 94, 180)),
    ],
)
def test_the_fourteen_stages_of_zarinchang_2012(cost, weight, mixing, expected):
    result = fourteen(limits={"cost": cost, "weight": weight}, mixing=mixing)
    assert [best(result)[key] for key in ("reliability", "cost", "weight")] == pytest.approx(
        expected, abs=1e-6
    )
    assert result.exact


def test_the_bridge_of_kwiecien_2017():
    found = best(br.run(catalogue.examples()["binomial/bridge"]))
    assert (found["design"], found["reliability"]) == (
        "3 a; 3 b; 2 c; 4 d; 1 e",
        pytest.approx(0.9998896376, abs=3e-9),
    )


def two_stages(**options):
    system = br.system(
        "series(parallel(a, b), parallel(c, d))",
        a=beta(0.5, 4.5),
        b=beta(12, 88),
        c=beta(1, 19),
        d=beta(20, 80),
    )
    return br.allocate(
        system, {"cost": {"a": 2, "b": 2, "c": 3, "d": 1}}, **{"limits": {"cost": 10}} | options
    )


def test_doubt_about_a_make_favours_mixing():
    found = best(two_stages())
    assert (found["design"], found["reliability"]) == ("1 a + 2 b; 4 d", pytest.approx(0.996456, abs=5e-5))


def test_a_target_a_confidence_or_a_loss_picks_from_the_frontier():
    table = two_stages().frontier
    assert best(two_stages(target=0.97))["cost"] == table["cost"][table["reliability"] >= 0.97].min()
    assert (
        best(two_stages(target=0.97, confidence=0.95))["cost"] == table["cost"][table["lower"] >= 0.97].min()
    )
    assert two_stages(failure_cost=40).chosen == np.argmin(table["cost"] + 40 * (1 - table["reliability"]))
    with pytest.warns(br.ResultWarning, match="meets the target"):
        two_stages(target=0.9999)


@pytest.mark.parametrize("recursion", [False, True])
def test_the_frontier_matches_a_search_of_every_design(recursion, monkeypatch):
    if recursion:
        monkeypatch.setattr(allocation, "_MOST_DESIGNS", 1)
    shares = {"a": [0.05, 0.4], "b": [0.2], "c": [0.1, 0.3], "fixed": [0.01]}
    parts = {name: br.Binomial().given(probability=own) for name, own in shares.items()}
    uses = {"cost": {"a": 1.5, "b": 1.25, "c": [2, 3, 7]}, "mass": {"a": 1, "b": 2, "c": 1}}
    result = br.allocate(
        br.system("series(k_out_of_n(2, a, b), c, fixed)", **parts), uses, limits={"mass": 8}
    )
    designs = []
    for a, b, c in itertools.product(range(5), range(5), (1, 2, 3)):
        if 2 <= a + b <= 4 and a + 2 * b + c <= 8:
            units = ", ".join(f"{count} * {name}" for name, count in (("a", a), ("b", b)) if count)
            used = {name: own for name, own in parts.items() if name not in "ab" or name in units}
            system = br.system(f"series(k_out_of_n(2, {units}), parallel({c} * c), fixed)", **used)
            designs.append((1.5 * a + 1.25 * b + (2, 3, 7)[c - 1], system.reliability(0).mean))
    for cost in {cost for cost, _ in designs}:
        found = result.frontier.query(f"cost <= {cost}")["reliability"].max()
        assert found == pytest.approx(max(share for own, share in designs if own <= cost))


def test_stages_that_share_a_fit_are_scored_on_its_draws():
    make = br.Binomial().given(probability=[0.01, 0.5])
    result = br.allocate(br.system("series(a, b)", a=make, b=make), {"cost": {"a": 1, "b": 1}}, most=2)
    assert best(result)["reliability"] == pytest.approx(np.mean((1 - np.array([0.01, 0.5]) ** 2) ** 2))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"limits": {"cost": 2}}, "No design is within"),
        ({"limits": {"mass": 2}}, "Unknown resource"),
        ({"confidence": 0.9}, "either a target"),
    ],
)
def test_a_bad_allocation_is_refused(options, message):
    with pytest.raises(br.InputError, match=message):
        two_stages(**options)
