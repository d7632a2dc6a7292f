"""Outage dates for few crews, against worked examples and the network of Zhang, Cheng, Liu and Guo (2012)."""

import numpy as np
import pandas as pd
import pytest

import bayesrel as br
from bayesrel.fleet.crews import Samples
from bayesrel.study import catalogue, sections
from bayesrel.study.study import Study
from tests.helpers import replacement, two_stage

TABLES = sections.read(catalogue.examples()["delay-time/few-crews"])
OPTIONS, NAMES = TABLES["schedule"], list(TABLES["components"])


def network(series=False, **options):
    structure = {"system": {"structure": f"series({', '.join(NAMES)})"}} if series else {}
    return Study.of(TABLES | structure | {"schedule": OPTIONS | options}).run().total


@pytest.mark.parametrize(
    ("crews", "starts", "times"), [(1, [40, 120, 70], [75, 25, 0, 90]), (2, [40, 70, 45], [50, 0, 0, 65])]
)
def test_one_history_by_hand(crews, starts, times):
    history = Samples(*np.array([[[20.0, 60, 30]], [[70, 200, 45]], [[30] * 3], [[50] * 3]]))
    found = history.played(np.array([40.0, 50, 90]), crews, 300, np.arange(8) > 2)
    assert (found[1].tolist(), found[0].ravel().tolist()) == ([starts], times)


def test_one_unit_matches_quadrature():
    unit, options = two_stage((2, 500), (2, 200), 1), OPTIONS | {"horizon": 4000}
    given = br.schedule(unit, units=[0], **options, dates={1: 400}).total
    assert given["cost"] == pytest.approx(95_187.6, abs=3 * given["standard_error"])
    plan = br.schedule(unit, units=[0], **options)
    assert plan.total["cost"] == pytest.approx(94_529.4, abs=3 * given["standard_error"])
    assert plan.units["planned"].item() == pytest.approx(373.1, abs=12)


@pytest.mark.parametrize(
    ("series", "crews", "cost", "times"),
    [
        (False, 4, 900_500, [16.7, 0.1, 1255.3, 517.2]),
        (True, 4, 1_224_300, [826.3, 0.1, 1255.3, 517.2]),
        (False, 1, 1_381_800, [21.3, 389.8, 993.7, 841.2]),
    ],
)
def test_the_cost_of_a_plan_for_zhang_2012(series, crews, cost, times):
    total = network(series, crews=crews, dates={name: 100 * at for at, name in enumerate(NAMES, 1)})
    assert total["cost"] == pytest.approx(cost, abs=3 * total["standard_error"])
    assert [total[key] for key in ("down", "late", "early", "off_plan")] == pytest.approx(
        times, rel=0.01, abs=0.4
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("series", "crews", "cost"),
    [
        (False, 1, 1_044_300),
        pytest.param(False, 4, 763_600, marks=pytest.mark.calibration),
        pytest.param(True, 4, 936_900, marks=pytest.mark.calibration),
    ],
)
def test_the_search_comes_within_one_percent_of_the_best_known(series, crews, cost):
    total = network(series, crews=crews)
    assert total["cost_with_another_crew"] <= total["cost"] < 1.01 * cost


def test_units_are_taken_from_their_records_and_cut_sets_name_them():
    rows = [("P-1", 300, "pass"), ("P-2", 10, "pass")]
    records = br.read_histories(pd.DataFrame(rows, columns=["unit", "time", "event"]))
    options = OPTIONS | {"dates": {"P-1": 100, "P-2": 100}, "duration": 10, "late_duration": 10}
    both, either = (
        br.schedule(two_stage((3, 300), (2, 50), 1), units=records, **options, cut_sets=own)
        for own in ([["P-1", "P-2"]], None)
    )
    assert both.units["risk"]["P-1"] > 10 * both.units["risk"]["P-2"]
    assert both.total["down"] + either.total["down"] == pytest.approx(20)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"units": [0] * 21}, "up to 20 units"),
        ({"cut_sets": [["3"]]}, "Unknown unit '3'"),
        ({"duration": [3, 2, 1]}, "the least, the most likely"),
        ({"dates": {1: 5}}, "one time for each unit"),
        ({"policy": replacement()}, "Give no policy"),
    ],
)
def test_a_bad_plan_is_refused(options, message):
    with pytest.raises(br.InputError, match=message):
        br.schedule(two_stage(), **OPTIONS | {"units": [0, 5]} | options)


def test_a_plan_that_is_dearer_than_none_says_so():
    options = {"crews": 1, "horizon": 900, "duration": 30, "late_duration": 60, "downtime_cost": 400}
    with pytest.warns(br.ResultWarning, match="cost more than waiting for each failure"):
        br.schedule(br.Weibull().given(shape=3, scale=2000), units=[0, 0], change_cost=1000, **options)
