"""Parquet, and data frames other than those of pandas."""

import decimal

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import bayesrel as br

TABLE = pl.DataFrame(
    {
        "hours": [decimal.Decimal("410.5"), decimal.Decimal("980.0")],
        "failed": [True, False],
        "tags": [[1], []],
    }
)


def test_the_types_of_arrow(tmp_path):
    TABLE.write_parquet(tmp_path / "a.parquet")
    TABLE.write_ipc(tmp_path / "a.arrow")
    for source in (TABLE, pa.table(TABLE), tmp_path / "a.parquet", tmp_path / "a.arrow"):
        assert br.read_lifetimes(source).table[["lower", "upper"]].to_numpy().tolist() == [
            [410.5, 410.5],
            [980, float("inf")],
        ]


def test_the_index_of_a_saved_frame_is_a_column_if_it_has_a_name(tmp_path):
    table = pd.DataFrame({"hours": [1, 2, 3], "unit": [*"abc"]}, index=[7, 2, 9])
    for frame in (table, table.set_index("unit")):
        frame.to_parquet(tmp_path / "a.parquet")
        assert br.read_lifetimes(tmp_path / "a.parquet")["unit"].tolist() == [*"abc"]


def test_an_enum_of_polars_gives_the_order_of_the_grades():
    grades = pl.Series(["sound", "worn", "sound", "cracked"], dtype=pl.Enum(["sound", "worn", "cracked"]))
    records = br.read_grades(pl.DataFrame({"unit": [*"aabb"], "time": [0, 3, 0, 3], "grade": grades}))
    assert br.Condition().adapted(records).grades == ("sound", "worn", "cracked")


def test_any_call_that_takes_a_table_takes_one_of_polars():
    known = br.Weibull().given(shape=2, scale=1000)
    ages = pl.DataFrame({"unit": ["a", "b"], "hours": [100, 900], "failed": [0, 0]})
    assert known.predict(ages).index.tolist() == ["b", "a"]
    assert (
        br.forecast(known, ages, period=100, periods=2).total
        == br.forecast(known, ages.to_pandas(), period=100, periods=2).total
    )


def test_what_is_no_table_is_refused(tmp_path):
    with pytest.raises(br.InputError, match=r"This is a polars\.LazyFrame\. Call its collect"):
        br.read_lifetimes(TABLE.lazy())
    TABLE.write_parquet(path := tmp_path / "a.parquet")
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises(br.InputError, match=r"a\.parquet: this is not a sound table in Parquet"):
        br.read_lifetimes(path)
