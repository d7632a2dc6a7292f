"""A table reads back equal in whatever form it is saved, and no cell can bring a traceback."""

import csv
import datetime
import io
import os
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import bayesrel as br
from tests.helpers import log_likelihood

READERS = [br.read_lifetimes, br.read_histories, br.read_readings, br.read_counts]
AGES = st.lists(st.integers(1, 10**8), min_size=3, max_size=12, unique=True).map(lambda a: np.sort(a) / 100)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("forms") / "records.csv"


def clean(reader, ages):
    flags, units = np.arange(len(ages)) % 2, [f"Süd {place % 2}" for place in range(len(ages))]
    columns = [
        {"time": ages, "failed": flags},
        {"time": ages, "event": np.where(flags, "repair", "pass")},
        {"time": ages, "level": ages[::-1]},
        {"exposure": ages, "count": flags},
    ][READERS.index(reader)]
    return pd.DataFrame({"unit": units} | columns)


@settings(max_examples=200)
@given(reader=st.sampled_from(READERS), ages=AGES, data=st.data())
def test_any_form_reads_back_equal(path, reader, ages, data):
    def pick(*choices):
        return data.draw(st.sampled_from(choices))

    table, (mark, group) = (
        clean(reader, ages),
        pick(".", ".,", ",", ",.", ", ", ".'", ",\u00a0").ljust(2, "_"),
    )
    workbook, case, pad = pick(False, False, True), pick(str.lower, str.upper, str.title), pick("", " ")

    def cell(value):
        if isinstance(value, float) and not workbook:
            return pad + f"{value:,.2f}".translate({44: group.strip("_"), 46: mark})
        return value + pad if isinstance(value, str) else value

    rows = [
        [case(name) + pad for name in table],
        *([*map(cell, row)] for row in table.itertuples(index=False)),
    ]
    rows = pick([], [["Plant report"], []], [["Site:", "North"], ["Printed:", "2024-05-01"]]) + rows
    rows.insert(len(rows) - 1, pick([], ["", "", ""]))
    rows += pick([], [["Total", cell(float(ages.sum())), ""]])
    rows = [[""] * indent + row + [""] * indent for indent in [pick(0, 1)] for row in rows]
    if workbook:
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(path)
    else:
        text = io.StringIO()
        csv.writer(text, delimiter=pick(",", ";", "\t"), lineterminator=pick("\n", "\r\n", "\r")).writerows(
            rows
        )
        path.write_bytes(text.getvalue().encode(pick("utf-8", "utf-8-sig", "utf-16", "cp1252")))
    ours, theirs = (reader(source).table.drop(columns="row", errors="ignore") for source in (path, table))
    pd.testing.assert_frame_equal(ours, theirs)


@pytest.mark.slow
@given(ages=AGES, seed=st.integers(0, 99))
def test_order_and_splitting_leave_the_likelihood_unchanged(ages, seed):
    counts, known = np.random.default_rng(seed).integers(1, 4, len(ages)), {"shape": 1.3, "scale": ages[-1]}
    lives = clean(br.read_lifetimes, ages).assign(count=counts)
    split = lives.loc[lives.index.repeat(counts)].assign(count=1).sample(frac=1, random_state=seed)
    assert log_likelihood(br.Weibull(), split, **known) == pytest.approx(
        log_likelihood(br.Weibull(), lives, **known)
    )
    log = clean(br.read_histories, ages).assign(event="repair", count=counts)
    split = (
        log.loc[log.index.repeat(counts)].assign(count=1).sort_values("unit", kind="stable", ascending=False)
    )
    for model, more in ((br.PowerLaw(), {}), (br.VirtualAge(), {"repair_restoration": 0.4})):
        assert log_likelihood(model, split, **known, **more) == pytest.approx(
            log_likelihood(model, log, **known, **more)
        )
    wear, model = clean(br.read_readings, ages), br.WienerProcess()
    values = [
        log_likelihood(model, each, drift=1, sigma=50)
        for each in (wear, wear.sample(frac=1, random_state=seed))
    ]
    assert values[0] == pytest.approx(values[1])


HEADERS = [
    *("time,failed,count", "lower,upper,status", "unit,time,event", "unit,time,level", "unit,exposure,count"),
    *(
        "asset,installed,failed",
        "asset,date,event",
        "unit,date,level",
        "unit,1,2",
        "shipped,qty,2024-02,2024-03",
        "time,a1,a2",
        *(
            "time,failures,suspensions",
            "time,tested,failed",
            "time,failed,at risk",
            "lower,upper,failed,censored",
        ),
        *(
            "time,uom,failed",
            "time,truncation,entry",
            "unit,entry,time,failed",
            "time,failed,n",
            "unit,time,level,event",
        ),
        *("assetnum,reportdate,worktype", "asset,installed,failure date,removed", "shipped,qty,1,2", "a,b,c"),
    ),
]
WORDS = [
    "",
    "1",
    "0",
    "2",
    "-1",
    "2.5",
    "1,200",
    "1e999",
    "inf",
    "nan",
    "a",
    "F",
    "total",
    "failure",
    "end",
    "start",
    "installed",
    "replacement",
    *("h", "days", "km", "230:30", "9999-12-31", "00.00.0000", "2024-Q1", "2024-W60", "5", "x", "2024-02-01"),
]
CELLS = st.sampled_from([*WORDS, "2024-01-31", "2024-01", "01/02/2020", "2023-05-05", "45000"]) | st.text(
    max_size=4
)
OPTIONS = [
    {},
    {"drop_bad_rows": True},
    {"as_of": "2025-01-01", "drop_bad_rows": True},
    {"wide": "unit"},
    {"wide": "time"},
    {"own_windows": True, "merge_within": 1, "after_failure": "renewed"},
    {"as_of": "2025-01-01", "failures_only": True, "warranty_length": 2},
    {"as_of": "2025-01-01", "records_began": "2023-01-01", "drop_bad_rows": True},
    {"as_of": "2025-01-01", "records_began": "2023-01-01", "events": {"*": "failure", "a": "ignore"}},
]


# To search for longer: BAYESREL_FUZZ=20 pytest tests/records/test_properties.py
EFFORT = int(os.environ.get("BAYESREL_FUZZ", 1))
SAMPLES = [each.read_bytes() for each in sorted((Path(__file__).parent / "cases").iterdir())]


def read_or_refuse(path, content, options, readers=READERS):
    path.write_bytes(content)
    for reader in readers:
        try:
            records = reader(path, **options)
        except br.InputError as error:
            assert "records.csv" in str(error)
        else:
            assert 0 <= records.oldest < np.inf
            assert str(records) and isinstance(records.cautions(), list)


@pytest.mark.slow
@settings(max_examples=250 * EFFORT)
@given(
    header=st.sampled_from(HEADERS),
    rows=st.lists(st.lists(CELLS, min_size=4, max_size=4), min_size=1, max_size=4),
    options=st.sampled_from(OPTIONS),
)
def test_any_cells_give_records_or_our_own_error(path, header, rows, options):
    text = io.StringIO()
    csv.writer(text, escapechar="\\").writerows(
        [header.split(","), *(row[: header.count(",") + 1] for row in rows)]
    )
    read_or_refuse(path, text.getvalue().encode(errors="replace"), options)


@settings(max_examples=120 * EFFORT, suppress_health_check=list(HealthCheck))
@given(
    sample=st.sampled_from(range(-1, len(SAMPLES))),
    reader=st.sampled_from([br.read_lifetimes, *READERS]),
    options=st.sampled_from([{}, {"as_of": "2025-01-01"}, *OPTIONS]),
    data=st.data(),
)
def test_any_bytes_give_records_or_our_own_error(path, sample, reader, options, data):
    """Bytes at random, or a sound file with some of its own changed: in a workbook, those of one of its parts."""

    def damaged(content):
        pieces = st.binary(max_size=6) | CELLS.map(lambda cell: cell.encode(errors="replace"))
        for _ in range(data.draw(st.integers(1, 3))):
            at = data.draw(st.integers(0, len(content)))
            content = content[:at] + data.draw(pieces) + content[at + data.draw(st.integers(0, 12)) :]
        return content

    content = data.draw(st.binary()) if sample < 0 else SAMPLES[sample]
    if sample >= 0 and content.startswith(b"PK") and data.draw(st.booleans()):
        whole, packed = zipfile.ZipFile(io.BytesIO(content)), io.BytesIO()
        part = data.draw(st.sampled_from(["xl/worksheets/sheet1.xml", *whole.namelist()]))
        with zipfile.ZipFile(packed, "w") as book:
            for name in whole.namelist():
                book.writestr(name, damaged(whole.read(name)) if name == part else whole.read(name))
        content = packed.getvalue()
    else:
        content = damaged(content[:1500] if not content.startswith(b"PK") else content)
    read_or_refuse(path, content, options, [reader])


TODAY = pd.Timestamp("2024-06-30")


def layouts(days, failed, pick):
    """The same lives as each kind of table has them, with the options that each needs."""
    names, born = (
        [f"P {place}" for place in range(len(days))],
        TODAY - pd.to_timedelta(days + 5 * failed, "D"),
    )
    form = pick("%Y-%m-%d", "%d.%m.%Y", "%Y/%m/%d %H:%M:%S+00", "%d-%b-%Y", "%Y%m%d")
    ended, none = (born + pd.to_timedelta(days, "D")).strftime(form), pick("", "9999-12-31", "00.00.0000")
    dated = {"as_of": "2024-06-30", "date_order": "day-first"}
    in_hours, counts = (
        np.arange(len(days)) % 2 == 0,
        pd.crosstab(days, failed).reindex(columns=[1, 0], fill_value=0),
    )
    left = counts.sum(axis=1)[::-1].cumsum()[::-1]
    halves = {
        "unit": [*names, *(name.replace(" ", "\u00a0") for name in names)],
        "entry": [*days / 2, *0 * days],
    }
    log = pd.DataFrame({"ASSETNUM": names, "REPORTDATE": born.strftime(form), "WORKTYPE": "installed"})
    return [
        ({"time": days, "state": np.where(failed, "F", "S")}, {}),
        ({"lower": days, "upper": np.where(failed, days, None)}, {}),
        (
            {"time": days, "why": failed * (1 + days % 3)},
            {"failed": "why", "mode": "why", "events": {"*": "failed"}},
        ),
        (
            {
                "age": days * np.where(in_hours, 24, 1),
                "UoM": np.where(in_hours, "H", "DAY"),
                "failed": failed,
            },
            {},
        ),
        ({"age": [datetime.timedelta(int(day)) for day in days], "failed": failed}, {}),
        ({"age": [f"{24 * day}:00" for day in days], "failed": failed}, {}),
        (
            {"age": counts.index, "failures": counts[1], "left": left},
            {"failed": "failures", "at_risk": "left", "time": "age"},
        ),
        (halves | {"time": [*days, *days / 2], "failed": [*failed, *0 * failed]}, {}),
        (
            {"asset": names, "installed": born.strftime(form), "failure date": np.where(failed, ended, none)},
            dated,
        ),
        (
            pd.concat([log.assign(REPORTDATE=ended, WORKTYPE="CM")[failed == 1], log]),
            dated | {"events": {"CM": "failure"}, "after_failure": "retired"},
        ),
    ]


@settings(max_examples=60 * EFFORT)
@given(
    lives=st.lists(st.tuples(st.integers(1, 4000), st.integers(0, 1)), min_size=2, max_size=9), data=st.data()
)
def test_the_same_lives_in_any_layout_have_the_same_totals_and_likelihood(path, lives, data):
    def pick(*choices):
        return data.draw(st.sampled_from(choices))

    days, failed = np.array(lives).T
    each = layouts(days, failed, pick)
    columns, options = each[pick(*range(len(each)))]
    source = pd.DataFrame(columns)
    if pick(False, True) and source.iloc[:, 0].dtype.kind != "m":
        source.to_csv(path, index=False, sep=pick(",", ";", "\t"))
        source = path
    records = br.read_lifetimes(source, time_unit="days", **options)
    assert [records.totals()[key] for key in ("units", "failures")] == [len(days), failed.sum()]
    expected = np.sum(failed * np.log(2 * days / 900**2) - (days / 900) ** 2)
    assert log_likelihood(br.Weibull(), records, shape=2, scale=900) == pytest.approx(expected)
