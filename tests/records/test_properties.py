"""A table reads back equal in whatever form it is saved, and no cell can bring a traceback."""

import csv
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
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
]


@settings(max_examples=400)
@given(
    header=st.sampled_from(HEADERS),
    rows=st.lists(st.lists(CELLS, min_size=3, max_size=4), min_size=1, max_size=4),
    options=st.sampled_from(
        [*OPTIONS, {"as_of": "2025-01-01", "records_began": "2023-01-01", "drop_bad_rows": True}]
    ),
)
def test_any_cells_give_records_or_our_own_error(path, header, rows, options):
    text = io.StringIO()
    csv.writer(text, escapechar="\\").writerows(
        [header.split(","), *(row[: header.count(",") + 1] for row in rows)]
    )
    path.write_bytes(text.getvalue().encode(errors="replace"))
    for reader in READERS:
        try:
            records = reader(path, **options)
        except br.InputError as error:
            assert "records.csv" in str(error)
        else:
            assert 0 <= records.oldest < np.inf
