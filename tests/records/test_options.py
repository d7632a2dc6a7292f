"""Every option against every kind of records: it changes what is read, or else it is refused."""

import datetime

import pandas as pd
import pytest

import bayesrel as br
from bayesrel.tables.read_options import ReadOptions

UNITS = ["Ä1", "Ä1", "Ä1", "B", "B", "B"]
DAYS = ["01/02/2024", "02/03/2024", "03/06/2024", "01/02/2024", "04/04/2024", "05/07/2024"]
MOMENTS = [f"{day} 06:00" for day in DAYS]
AGES = ["1,100", "2,200", "3,300", "1,500", "2,500", "3,500"]
DATED = {"date_order": "day-first", "as_of": "2024-12-31"}
LOG = DATED | {"records_began": "2024-01-01"}
EVENTS = ["failure", "pass", "failure", "pass", "failure", "failure"]
# Each kind's reader, its columns, the options that it needs, and one of its words.
KINDS = {
    "ages": (br.read_lifetimes, {"time": AGES, "failed": ["broken", "ok"] * 3}, {}, "ok"),
    "dated lifetimes": (
        br.read_lifetimes,
        {"installed": [f"0{n}/01/2020" for n in range(1, 7)], "failure date": [*MOMENTS[:5], None]},
        DATED,
        "B",
    ),
    "logged lifetimes": (br.read_lifetimes, {"date": MOMENTS, "event": EVENTS}, LOG, "failure"),
    "histories": (br.read_histories, {"time": AGES, "event": EVENTS}, {}, "pass"),
    "dated histories": (br.read_histories, {"date": MOMENTS, "event": EVENTS}, LOG, "pass"),
    "readings": (br.read_readings, {"time": AGES, "level": [1, 2, 3, 1, 2, 99]}, {}, "99"),
    "dated readings": (
        br.read_readings,
        {"date": MOMENTS, "level": [1, 2, 3, 1, 2, 99], "failed": [0, 0, 1, 0, 0, 0]},
        DATED,
        "99",
    ),
    "grades": (br.read_grades, {"time": AGES, "grade": [1, 2, 3, 1, 2, 0]}, {}, "0"),
    "dated grades": (
        br.read_grades,
        {"date": MOMENTS, "grade": [1, 2, None, 1, 2, 0], "event": ["", "", "failure", "", "", ""]},
        DATED,
        "0",
    ),
    "counts": (br.read_counts, {"exposure": AGES, "count": [1, 2, 0, 4, 1, 1]}, {}, "4"),
    "demands": (br.read_demands, {"demands": [10, 20, 30, 40, 50, 60], "count": [1, 2, 0, 4, 1, 1]}, {}, "4"),
    "stops": (br.read_stops, {"stopped": AGES, "duration": 10, "part": [*"xyxyxy"]}, {}, "x"),
    "dated stops": (br.read_stops, {"stopped": MOMENTS, "duration (h)": 10, "part": [*"xyxyxy"]}, LOG, "x"),
    "states": (br.read_states, {"time": AGES, "state": ["up", "idle", "down"] * 2}, {}, "idle"),
    "dated states": (br.read_states, {"date": MOMENTS, "state": ["up", "idle", "down"] * 2}, DATED, "idle"),
}
REGISTER = pd.DataFrame({"unit": ["Ä1", "C"], "installed": "2019-01-01"})
VALUES = {
    "time_unit": "weeks",
    "decimal": ",",
    "columns": {"unit": "site"},
    "events": None,
    "where": "site=south",
    "sheet": "2",
    "encoding": "cp1251",
    "header_row": 2,
    "wide": "time",
    "date_order": "month-first",
    "time_zone": "Europe/Berlin",
    "as_of": "2025-06-30",
    "records_began": "2024-02-01 12:00",
    "after_failure": "retired",
    "failures_only": True,
    "warranty_length": 20,
    "own_windows": True,
    "merge_within": 5000,
    "register": REGISTER,
    "costs": ["bill"],
    "drop_bad_rows": True,
}


def test_every_option_and_every_reader_is_listed():
    # The currency acts on a decision, and not on what is read.
    assert {*VALUES, "currency"} == set(ReadOptions.model_fields)
    assert {reader.__name__ for reader, *_ in KINDS.values()} == {
        name for name in br.__all__ if name.startswith("read_")
    }


def outcome(reader, source, options):
    """What a model would be given, or None for a refusal. Notes do not count: they change nothing."""
    try:
        records = reader(source, **options)
    except br.InputError:
        return None
    return records.checksum(), tuple(records.table), records.time_unit


@pytest.mark.parametrize("option", VALUES)
@pytest.mark.parametrize("kind", KINDS)
def test_an_option_acts_or_is_refused(tmp_path, kind, option):
    reader, columns, needed, word = KINDS[kind]
    table = pd.DataFrame({"unit": UNITS, **columns, "site": ["north"] * 3 + ["south"] * 3, "bill": "1,500"})
    needed = needed | {"decimal": "."}
    if option == "decimal":
        # It needs some number with a mark to act on.
        needed |= {"costs": ["bill"]}
    path = tmp_path / "records.csv"
    table.to_csv(path, index=False, sep=";")
    plain = outcome(reader, path, needed)
    assert plain is not None
    if option == "drop_bad_rows":
        pd.concat([table, table[:1].assign(**{next(iter(columns)): "??"})]).to_csv(path, index=False, sep=";")
        assert outcome(reader, path, needed) is None
        assert outcome(reader, path, needed | {option: True}) == plain
    else:
        value = {word: "ignore"} if option == "events" else VALUES[option]
        changed = outcome(reader, path, needed | {option: value})
        assert changed != plain or "has no effect" in " ".join(
            reader(path, **needed | {option: value}).warnings
        )


@pytest.mark.parametrize("options", [{"sheet": "a"}, {"header_row": 2}])
def test_the_options_of_a_file_are_refused_for_a_data_frame(options):
    with pytest.raises(br.InputError, match="would have no effect"):
        br.read_lifetimes(pd.DataFrame({"time": [1]}), **options)


def test_a_unit_of_time_that_the_header_contradicts_is_a_warning():
    assert "never converted" in br.read_lifetimes(pd.DataFrame({"hours": [24]}), time_unit="days").warnings[0]


SITES = pd.DataFrame(
    {
        "time": [1, 2, 3, 4, 5],
        "site": ["North", "south", "Leeds, East", None, "north "],
        "size": [1.0, 2.5, 1.0, 3.0, 2.5],
        "built": [datetime.date(2020, 1, day) for day in range(1, 6)],
    }
).assign(failed=1)


@pytest.mark.parametrize(
    ("where", "times"),
    [
        ("site=north", [1, 5]),
        ("SITE = north,south", [1, 2, 5]),
        (["site=north", "site=south"], [1, 2, 5]),
        ("site!=north", [2, 3, 4]),
        ("site=Leeds, East,south", [2, 3]),
        ("site=", [4]),
        (["site!=", "size=1"], [1, 3]),
        ({"size": [2.5, 3]}, [2, 4, 5]),
        ("built=2020-01-02", [2]),
    ],
)
def test_where_keeps_rows_and_counts_them(where, times):
    records = br.read_lifetimes(SITES, where=where)
    assert records["lower"].tolist() == times
    assert f": {len(times)} row" in [note for note in records.notes if note.startswith("Where")][-1]


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("size>2", "COLUMN=VALUE"),
        ("size>=2", "COLUMN=VALUE"),
        ("sit=a", "Did you mean 'site'"),
        ("site=nort", "Did you mean 'north'"),
    ],
)
def test_a_bad_condition_is_refused(where, message):
    with pytest.raises(br.InputError, match=message):
        br.read_lifetimes(SITES, where=where)


def test_a_condition_that_does_nothing_or_biases_the_life_is_a_warning():
    assert "Did you mean 'north'" in br.read_lifetimes(SITES, where="site!=nort").warnings[0]
    assert (
        "biased life" in br.read_lifetimes(SITES.assign(failed=[1, 0, 1, 0, 1]), where="failed=1").warnings[0]
    )


def test_where_chooses_the_quiet_units_too():
    log = pd.DataFrame(
        {"unit": [*"aab"], "date": ["2024-02-01", "2024-03-01", "2024-04-01"], "event": "repair"}
    )
    register = pd.DataFrame({"unit": [*"abcd"], "installed": "2020-01-01", "site": ["n", "s", "n", "s"]})

    def units(log, register, where):
        return br.read_histories(log, register=register, where=where, **LOG).table["unit"].unique().tolist()

    sited = log.assign(site=["n", "n", "s"])
    assert units(log, register, "site=n") == units(sited, register, "site=n") == ["a", "c"]
    assert units(log, register.rename(columns={"unit": "tag"}), "unit=b,c") == ["b", "c"]
    assert units(log.assign(type=["CM", "PM", "PM"]), register, "type=CM") == [*"abcd"]
    with pytest.raises(
        br.InputError, match="nothing says whether site=n holds for the units with no records"
    ):
        units(sited, register.drop(columns="site"), "site=n")
