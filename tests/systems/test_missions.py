"""Phased missions against published values and plain simulations."""

import numpy as np
import pytest

import bayesrel as br
from bayesrel.study import catalogue, sections
from bayesrel.study.study import Study


def success(name, *changes):
    tables = sections.read(catalogue.examples()[name])
    for table in (tables["system"], tables["components"].get("bank", {"structure": ""})):
        for old, new in changes:
            table["structure"] = table["structure"].replace(old, new)
    return 1 - Study.of(tables).run().highlights()["failure_probability"].mean


def exponential(rate):
    return br.Exponential().given(scale=1 / rate)


@pytest.mark.parametrize(("units", "expected"), [(16, 0.778693), (17, 0.904113), (21, 0.999138)])
def test_the_load_sharing_of_jiakai_2015(units, expected):
    """The total load stays the same, so with more units each bears less."""
    loads = [(f"load={load})", f"load={load * 16 / units} )") for load in (1, 2, 3, 4)]
    assert success("exponential/load-sharing", ("16 *", f"{units} *"), *loads) == pytest.approx(
        expected, abs=1e-6
    )


@pytest.mark.parametrize(("cycles", "expected"), [(1, 0.99999489), (2, 0.99991903), (3, 0.99965688)])
def test_the_repaired_mission_of_lu_2016(cycles, expected):
    """They allow no repair within a phase to count, which makes up to 1e-3 of the risk."""
    assert 1 - success("markov/repaired-mission", ("cycles=2", f"cycles={cycles}")) == pytest.approx(
        1 - expected, rel=2e-3
    )


def test_the_two_phases_of_li_2015():
    assert success("exponential/two-phases") == pytest.approx(0.775584, abs=1e-6)


def test_the_missions_that_compete_after_wu_2017():
    assert success("exponential/competing-missions") == pytest.approx(0.554280, abs=1e-6)
    parts = {"a": exponential(0.002), "b": exponential(0.002), "c": exponential(0.001)}
    other = br.system("phases(phase(150), phase(100, series(c, parallel(a, b))))", **parts)
    assert other.reliability(250).mean == pytest.approx(0.658228, abs=1e-6)


def test_ageing_units_under_changing_loads_match_simulation():
    rng, count = np.random.default_rng(0), 500_000
    a, b, c = (scale * rng.weibull(shape, count) for shape, scale in ((2, 30), (0.8, 40), (3, 25)))
    parts = {
        name: br.Weibull().given(shape=k, scale=s)
        for name, k, s in (("a", 2, 30), ("b", 0.8, 40), ("c", 3, 25))
    }
    mission = br.system(
        "phases(phase(5, series(a, parallel(b, c))), phase(10, load=0.5), phase(6, k_out_of_n(2, a, b, c), a=2, c=0))",
        **parts,
    )
    first = (a > 5) & ((b > 5) | (c > 5))
    passed = [
        first,
        *(first & (np.sum([a > 10 + 2 * time, b > 10 + time, c > 10], axis=0) >= 2) for time in (2, 6)),
    ]
    assert mission.reliability([12, 17, 21])["mean"].tolist() == pytest.approx(
        np.mean(passed, axis=1), abs=0.002
    )
    assert mission.importance()["diagnosis"]["b"] == pytest.approx(np.mean(b[~passed[-1]] < 16), abs=0.005)


def test_repair_a_shared_load_and_a_demand_match_simulation():
    rng, count, step = np.random.default_rng(0), 40_000, 0.02
    pumps, fans, valve = np.ones((2, count), bool), np.full(count, 3), rng.random(count) > 0.3
    alive = np.ones(count, bool)
    for time in np.arange(0, 10, step):
        pumps ^= rng.random(pumps.shape) < step * np.where(pumps, 0.05, 0.5)
        fans -= rng.random(count) < step * fans * 0.01 * (3 / np.maximum(fans, 1)) ** 2 * (1 + (time >= 6))
        alive &= pumps.any(axis=0) & (fans >= 2) if time < 6 else (pumps.all(axis=0) | valve) & (fans >= 1)
    mission = br.system(
        "phases(phase(6, series(parallel(p, q), k_out_of_n(2, bank))), phase(4, series(parallel(series(p, q), valve), "
        "parallel(bank)), fan=2))",
        p="1 * pump",
        q="1 * pump",
        bank="shared_load(3 * fan, power=2)",
        pump=br.Availability().given(rate_p=0.05, outage_p=2),
        fan=exponential(0.01),
        valve=br.Binomial().given(probability=0.3),
    )
    assert mission.reliability(10).mean == pytest.approx(alive.mean(), abs=0.007)


@pytest.mark.parametrize(
    ("structure", "message"),
    [
        ("phases(phase(1, parallel(12 * mended, worn)))", "constant rates"),
        ("phases(phase(1, parallel(13 * mended)))", "at most 4,096 states"),
        ("phases(phase(1, mended, load=2))", "takes no load"),
        ("phases(phase(0, worn))", "duration above 0"),
        ("phases(worn)", "cannot be read"),
        ("phases(phase(1, worn), cycles=500)", "at most 200 phases"),
        ("k_out_of_n(2, shared_load(3 * worn))", "within a mission"),
        ("phases(phase(1, shared_load(3 * worn)))", "how many must work"),
        ("standby(mended, worn)", "is repaired"),
    ],
)
def test_a_bad_mission_is_refused(structure, message):
    parts = {
        "mended": br.Availability().given(rate_p=1, outage_p=1),
        "worn": br.Weibull().given(shape=2, scale=9),
    }
    with pytest.raises(br.InputError, match=message):
        br.system(structure, **{name: own for name, own in parts.items() if name in structure}).reliability(1)
