import math

import numpy as np
import pandas as pd
import pytest

import bayesrel as br
from tests.helpers import lifetimes


def test_one_table_mixes_every_kind_of_censoring():
    records = lifetimes(
        lower=[0, 100, 200, 50], upper=[100, 200, None, 50], count=[1, 2, 3, 4], entry=[0, 0, 20, 0]
    )
    assert records.totals() == {
        "units": 10,
        "failures": 7,
        "right_censored": 3,
        "left_censored": 1,
        "interval_censored": 2,
        "late_entries": 3,
    }


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"time": [5, 0], "failed": [1, 1]}, r"row 1, column 'time'.*left censoring.*dead on arrival"),
        ({"time": [5, -2], "failed": [1, 0]}, r"row 1, column 'time'.*negative"),
        ({"time": [5], "failed": [1], "entry": [30]}, r"row 0, column 'entry'.*Both are ages.*35 meant"),
        ({"time": [5], "failed": [1], "entry": [5]}, r"row 0, column 'entry'.*never watched"),
        ({"time": [5, None], "failed": [1, 1]}, r"row 1, column 'time'.*empty"),
        ({"time": [math.inf], "failed": [0]}, "not a number"),
        ({"time": [5], "failed": [3]}, r"column 'failed'.*not known"),
        ({"time": [5], "failed": [1], "count": [1.5]}, "not a count"),
        ({"lower": [9], "upper": [3]}, "below lower"),
        ({"lower": [2], "upper": [9], "entry": [4]}, "entry 4 is after lower 2"),
        ({"lower": [2], "upper": [3], "failed": [0]}, "contradict the state"),
        ({"time": [5], "status": [1]}, "1 could mean failed or working"),
        ({"time": [5], "broke": [1]}, "no column gives 1 for a failure"),
        ({"hours": [5], "km": [7], "failed": [1]}, "could each be the time"),
        ({"hours": [5], "entry_days": [1], "failed": [1]}, "different units"),
        ({"time": pd.to_datetime(["2020-01-01"]), "failed": [1]}, "is not known"),
        ({"time": [5, 6], "event": [1, 2]}, "either 1 or 2 could mean failed"),
        ({"time": [5, 6], "censor": [1, 0]}, "1 could mean failed or working"),
    ],
)
def test_bad_records_are_refused_with_place_and_remedy(columns, message):
    with pytest.raises(br.InputError, match=message):
        lifetimes(**columns)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("failed", [True, False]),
        ("Failed", ["Yes", " no"]),
        ("censored", [0, 1]),
        ("censored", ["F", "T"]),
        ("status", ["F", "S"]),
        ("state", ["failed", "running"]),
        ("event", [1.0, 0.0]),
    ],
)
def test_words_for_the_state(name, values):
    assert lifetimes(time=[1, 2], **{name: values}).failed.tolist() == [True, False]


def test_the_users_own_names_win():
    frame = pd.DataFrame({"time": [9, 9], "run": [1, 2], "status": [0, 1], "why": ["BRK", "ok"]})
    records = br.read_lifetimes(frame, time="run", censored="status")
    assert records["upper"].tolist() == [1, math.inf]
    assert "Columns not used: time, why." in records.notes
    mapped = br.read_lifetimes(frame, failed="why", events={"brk": "failed", "OK": "censored"})
    assert mapped.failed.tolist() == [True, False]


def test_reading_leaves_the_frame_alone():
    frame = pd.DataFrame({"lower": [np.nan, 2.0], "upper": [1.0, np.nan]})
    before = frame.copy()
    br.read_lifetimes(frame)
    pd.testing.assert_frame_equal(frame, before)


def test_records_with_no_time_at_risk_are_refused():
    with pytest.raises(br.InputError, match="no unit was watched"):
        br.Weibull().fit(lifetimes(time=[0, 3], entry=[0, 3], failed=[0, 0]))
