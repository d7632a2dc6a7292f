"""The same stops, states, grades and registers read the same, in any form that is supported."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayesrel as br

WATCH = {
    "records_began": "2024-01-01",
    "as_of": "2024-12-31",
    "time_unit": "hours",
    "date_order": "day-first",
}
DAYS = st.lists(st.integers(1, 170), min_size=4, max_size=9, unique=True).map(lambda days: 2 * np.sort(days))
FORMATS = ["%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M:%S", "%d.%m.%Y %H:%M", "%d/%m/%Y %I:%M %p", "%d-%b-%Y %H:%M:%S"]


class Forms:
    """Draws the ways in which one table is written and saved."""

    def __init__(self, data, folder):
        self.data = data
        self.folder = folder

    def pick(self, *choices):
        return self.data.draw(st.sampled_from(choices))

    def moments(self, days):
        minutes = self.data.draw(st.lists(st.integers(1, 1439), min_size=len(days), max_size=len(days)))
        return pd.Series(pd.Timestamp("2024-01-01") + pd.to_timedelta(days * 1440 + minutes, "min"))

    def writer(self):
        form = self.pick(*FORMATS, "typed", "zoned", "offset", "day numbers")
        return {
            "typed": lambda times: times,
            "zoned": lambda times: times.dt.tz_localize("Asia/Tokyo"),
            "offset": lambda times: times.dt.strftime("%Y-%m-%dT%H:%M-08:00"),
            "day numbers": lambda times: (times - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1),
        }.get(form, lambda times: times.dt.strftime(form))

    def saved(self, table, name="records"):
        table = table.sample(frac=1, random_state=self.pick(0, 1)).rename(columns=self.pick(str, str.upper))
        is_zoned = any(getattr(kind, "tz", None) for kind in table.dtypes)
        form = self.pick("pandas", "polars", "arrow", "parquet", "csv", *([] if is_zoned else ["xlsx"]))
        path = self.folder / f"{name}.{form}"
        if form == "csv":
            table.to_csv(
                path, index=False, sep=self.pick(",", "\t", "|"), encoding=self.pick("utf-8", "utf-16")
            )
        elif form in ("parquet", "xlsx"):
            (table.to_parquet if form == "parquet" else table.to_excel)(path, index=False)
        else:
            arrow = pa.Table.from_pandas(table, preserve_index=False)
            return {"pandas": table, "arrow": arrow, "polars": pl.from_arrow(arrow)}[form]
        return path


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("forms")


def units(days):
    return pd.Series([f"Süd {place % 2}" for place in range(len(days))])


def assert_same(records, plain):
    ours, theirs = (
        each.table.drop(columns="row")
        .round(5)
        .sort_values(["unit", "time"], kind="stable")
        .reset_index(drop=True)
        for each in (records, plain)
    )
    pd.testing.assert_frame_equal(ours, theirs, check_dtype=False, atol=1e-4)


def stop_layouts(names, starts, ends, write):
    minutes = (ends - starts) / pd.Timedelta(minutes=1)
    clock = {"Date": starts.dt.strftime("%d/%m/%Y"), "Start time": starts.dt.strftime("%H:%M")}
    halfway = starts + (ends - starts).dt.floor("2min") / 2
    whole = pd.DataFrame({"unit": names, "stopped": write(starts), "restored": write(ends)})
    return [
        whole,
        whole.assign(Duration=minutes),
        pd.DataFrame({"machine": names, "From": write(starts), "Downtime (min)": minutes}),
        pd.DataFrame(
            {
                "unit": names,
                "stopped": write(starts),
                "duration": [f"{m // 60:.0f}:{m % 60:02.0f}" for m in minutes],
            }
        ),
        pd.DataFrame(
            {"unit": names, **clock, "End time": ends.dt.strftime("%H:%M"), "Downtime (min)": minutes}
        ),
        pd.DataFrame(
            {
                "unit": names,
                **clock,
                "End date": ends.dt.strftime("%d/%m/%Y"),
                "End time": ends.dt.strftime("%I:%M %p"),
            }
        ),
        pd.concat(
            [whole.assign(restored=write(halfway)), whole.assign(stopped=write(halfway))], ignore_index=True
        ),
        pd.concat([whole, whole.assign(stopped=write(halfway))], ignore_index=True),
    ]


@settings(max_examples=120)
@given(days=DAYS, data=st.data())
def test_stops(folder, days, data):
    forms = Forms(data, folder)
    starts = forms.moments(days)
    minutes = data.draw(st.lists(st.integers(4, 2000), min_size=len(days), max_size=len(days)))
    ends = starts + pd.to_timedelta(minutes, "min")
    layouts = stop_layouts(units(days), starts, ends, forms.writer())
    records = br.read_stops(forms.saved(layouts[forms.pick(*range(len(layouts)))]), **WATCH)
    assert sorted(records.stops["length"] * 60) == pytest.approx(sorted(minutes), abs=1e-3)
    assert_same(
        records,
        br.read_stops(pd.DataFrame({"unit": units(days), "stopped": starts, "restored": ends}), **WATCH),
    )


@settings(max_examples=40)
@given(days=DAYS, data=st.data())
def test_states(folder, days, data):
    forms = Forms(data, folder)
    times = forms.moments(days)
    plain = pd.DataFrame(
        {"unit": units(days), "date": times, "state": np.resize(["up", "up", "down", "down"], len(days))}
    )
    apart = plain.assign(date=times.dt.strftime("%d.%m.%Y"), time=times.dt.strftime("%H:%M"))
    table = [plain.assign(date=forms.writer()(times)), apart][forms.pick(0, 1)]
    options = WATCH | {"records_began": None}
    assert_same(br.read_states(forms.saved(table), **options), br.read_states(plain, **options))


@settings(max_examples=40)
@given(days=DAYS, data=st.data())
def test_grades(folder, days, data):
    forms = Forms(data, folder)
    plain = pd.DataFrame(
        {"unit": units(days), "date": forms.moments(days), "grade": 1 + np.arange(len(days)) // 2}
    )
    spelling = forms.pick(int, float, "{},0".format, " {}".format)
    table = plain.assign(date=forms.writer()(plain["date"]), grade=plain["grade"].map(spelling))
    assert_same(br.read_grades(forms.saved(table), **WATCH), br.read_grades(plain, **WATCH))


@settings(max_examples=50)
@given(days=DAYS, data=st.data())
def test_a_register_and_the_same_facts_as_rows_of_the_log(folder, days, data):
    forms = Forms(data, folder)
    write = forms.writer()
    log = pd.DataFrame({"unit": units(days), "date": forms.moments(days), "event": "repair"})
    register = pd.DataFrame({"unit": ["Süd 0", "Süd 1", "quiet"], "length": [10.5, 20.25, 30.0]})
    register["installed"] = pd.to_datetime(["2001-02-03 04:00", "2024-01-02 00:30", "2010-11-12 13:00"])
    register["removed"] = pd.to_datetime(["2024-12-24 12:00", None, None])
    as_rows = [
        register.assign(date=register[role], event=word)
        for role, word in (("installed", "installed"), ("removed", "end"))
    ]
    whole = pd.concat([log.merge(register), *as_rows], ignore_index=True).dropna(subset="date")
    plain = br.read_histories(whole[["unit", "date", "event", "length"]], covariates=["length"], **WATCH)
    register = forms.saved(
        register.assign(installed=write(register["installed"]), removed=write(register["removed"])),
        "register",
    )
    records = br.read_histories(
        forms.saved(log.assign(date=write(log["date"]))), register=register, covariates=["length"], **WATCH
    )
    assert set(records.current()["unit"]) == {"Süd 1", "quiet"}
    assert_same(type(records)(records.table.drop(columns="removed")), plain)
