"""A table of the new rows alone, read with no options, gives the records that the whole table would."""

import numpy as np
import pandas as pd
import pytest

import bayesrel as br
from bayesrel.records import gaps, memory
from bayesrel.records.joining import joined
from bayesrel.tables.read_options import ReadOptions
from tests.helpers import strict_json
from tests.processes import command

BEGAN, CUT, AS_OF = "2023-01-01", "2024-11-30", "2024-12-31"
UNITS = [f"P{number}" for number in range(12)]
REGISTER = pd.DataFrame(
    {
        "Asset": [*UNITS, "quiet"],
        "installed": pd.date_range("2010-03-20", periods=13, freq="200D"),
        "length": np.arange(13) + 10.0,
    }
)


def plant(seed):
    """Rows at random times, of units at two sites. Every unit has some before the cut, and only some have any after."""
    rng = np.random.default_rng(seed)
    hours = (
        np.sort(
            np.r_[
                np.arange(12),
                12 + rng.choice(2088, 130, replace=False),
                2104 + rng.choice(85, 9, replace=False),
            ]
        )
        * 8
        + 3
    )
    table = pd.DataFrame(
        {
            "Asset": [*UNITS, *rng.choice(UNITS, 139)],
            "Noted": pd.Timestamp(BEGAN) + pd.to_timedelta(hours, "h"),
        }
    )
    table["Site"] = np.where(table["Asset"] == "P0", "south", "north")
    table["Code"] = rng.choice(["CM", "PM"], len(table), p=[0.6, 0.4])
    table["turn"] = table.groupby("Asset").cumcount()
    return table


def log(table):
    return table[["Asset", "Noted", "Site", "Code"]]


def wear(table):
    return table[["Asset", "Noted", "Site"]].assign(
        Depth=table["turn"] % 5, Work=np.where(table["turn"] % 5 == 0, "NEW", "").astype(object)
    )


def grades(table):
    failed = table["turn"] % 6 == 5
    return table[["Asset", "Noted", "Site"]].assign(
        Mark=(1 + table["turn"] % 6 // 2).mask(failed), event=np.where(failed, "failure", "")
    )


WATCH = {"records_began": BEGAN, "date": "Noted", "event": "Code"}
KINDS = {
    "histories": (br.PowerLaw(), log, WATCH | {"events": {"CM": "repair", "PM": "pass"}}),
    "registered": (
        br.PowerLaw(exposure="length"),
        log,
        WATCH
        | {
            "events": {"CM": "repair", "PM": "pass"},
            "register": REGISTER.assign(Site=["south"] + ["north"] * 12),
        },
    ),
    "lifetimes": (br.Weibull(), log, WATCH | {"events": {"CM": "failure", "PM": "replacement"}}),
    "registered lifetimes": (
        br.Weibull(covariates=["length"]),
        log,
        WATCH
        | {
            "events": {"CM": "failure", "PM": "pass"},
            "register": REGISTER.assign(Site=["south"] + ["north"] * 12),
        },
    ),
    "readings": (
        br.WienerProcess(),
        wear,
        {"date": "Noted", "level": "Depth", "event": "Work", "events": {"NEW": "replacement"}},
    ),
    "grades": (br.Condition(), grades, {"date": "Noted", "grade": "Mark"}),
    "stops": (
        br.Availability(),
        lambda table: log(table).assign(Downtime=2.5),
        {"records_began": BEGAN, "stopped": "Noted", "part": "Code", "events": {"PM": "ignore"}},
    ),
    "states": (
        br.Markov(states={"up": 1, "down": 0}),
        log,
        {"date": "Noted", "state": "Code", "events": {"CM": "down", "PM": "up"}},
    ),
}


def comparable(records):
    """The rows in a fixed order. A history is its gaps, which leave out the marks of its windows."""
    table = records.table.drop(columns="row", errors="ignore")
    if records.kind == "histories":
        table = gaps.cut(records)
        table = table.assign(**{key: records[key][table["place"]] for key in records.covariate_keys}).drop(
            columns="place"
        )
    table = table.round(6).astype({"unit": object})
    return table[sorted(table)].sort_values(sorted(table)).reset_index(drop=True)


def updated(model, old, rows, **options):
    table = memory.opened_as_sequel(old, rows, ReadOptions.of(options), old.time_unit)
    return model.read(joined(old, model.read(table)).records)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("sequel", ["month", "two halves", "everything"])
@pytest.mark.parametrize("kind", KINDS)
def test_an_update_gives_the_records_of_the_whole_table(kind, sequel, seed):
    model, layout, options = KINDS[kind]
    table = layout(plant(seed))
    options = options | {"where": "Site=north", "time_unit": "hours"}
    days = table["Noted"].dt.normalize()

    def read(rows, as_of):
        return model.read(rows, **ReadOptions.of(options).given(), as_of=as_of)

    records = read(table[days <= CUT], CUT)
    if sequel == "two halves":
        records = updated(model, records, table[(days > CUT) & (days <= "2024-12-15")], as_of="2024-12-15")
    since = {"month": CUT, "two halves": "2024-12-15", "everything": "2000-01-01"}[sequel]
    records = updated(model, records, table[days > since], as_of=AS_OF)
    pd.testing.assert_frame_equal(
        comparable(records), comparable(read(table, AS_OF)), check_dtype=False, atol=1e-5
    )


def lives(table, **options):
    return br.read_lifetimes(log(table), **KINDS["lifetimes"][2], **options)


def test_with_no_as_of_date_the_last_row_stands_in_and_the_order_of_day_and_month_is_remembered():
    table = plant(0)
    written = table.assign(Noted=table["Noted"].dt.strftime("%d/%m/%Y %H:%M"))
    old = lives(written[table["Noted"] < "2024-12-01"], as_of=CUT)
    early = written[table["Noted"].between("2024-12-01", "2024-12-13")]
    records = updated(br.Weibull(), old, log(early))
    last = f"{table['Noted'][early.index].max():%Y-%m-%d}"
    assert f"watched up to {last}, the last date on record" in records.warnings[-1]
    whole = lives(written[: early.index.max() + 1], as_of=last)
    pd.testing.assert_frame_equal(comparable(records), comparable(whole), atol=1e-5)


def test_a_part_of_a_log_that_reaches_back_cannot_count_lives_twice():
    table = plant(0)
    old = lives(table[table["Noted"] < "2024-12-01"], as_of=CUT)
    with pytest.raises(
        br.InputError, match="Give only the rows since the old ones ended, or else the whole log"
    ):
        updated(br.Weibull(), old, log(table[table["Noted"] > "2024-09-01"]))


def test_a_list_of_the_new_failures_alone_brings_the_survivors_up_to_date():
    fleet = pd.DataFrame(
        {"unit": [*"abc"], "installed": "2020-01-01", "failure date": ["2020-01-11", None, None]}
    )
    old = br.read_lifetimes(fleet, as_of="2020-01-31")
    records = updated(
        br.Weibull(), old, fleet[1:2].assign(**{"failure date": "2020-02-10"}), as_of="2020-03-01"
    )
    assert comparable(records)[["unit", "lower"]].to_numpy().tolist() == [["a", 10], ["b", 40], ["c", 60]]
    assert records.warnings == ()


def test_a_table_of_another_layout_is_not_read_by_the_old_words():
    old = br.read_lifetimes(
        pd.DataFrame({"hours": [5, 7], "code": [1, 2]}), failed="code", events={1: "censored", 2: "failed"}
    )
    assert updated(br.Weibull(), old, pd.DataFrame({"hours": [9], "failed": [1]})).totals()["failures"] == 2
    table = memory.opened_as_sequel(old, pd.DataFrame({"days": [9], "code": [2]}), ReadOptions(), "hours")
    assert (
        br.Weibull()
        .read(
            table,
        )
        .time_unit
        == "days"
    )


def test_a_stop_that_was_cut_at_the_old_date_goes_on():
    first = pd.DataFrame(
        {"stopped": ["2024-01-10 08:00", "2024-01-31 20:00"], "restored": ["2024-01-10 09:00", None]}
    )
    old = br.read_stops(first, records_began="2024-01-01", as_of="2024-01-31", time_unit="hours")
    for start in ("2024-01-31 20:00", "2024-02-01 00:00"):
        new = pd.DataFrame({"stopped": [start], "restored": ["2024-02-01 03:00"]})
        records = updated(br.Availability(), old, new, as_of="2024-02-29")
        assert records.table[["length", "open"]].to_numpy(float) == pytest.approx(
            np.array([[1440, 0], [1, 0], [7, 0]])
        )


def test_the_commands_need_no_flags_again(tmp_path):
    table = log(plant(0))
    table[table["Noted"] < "2024-12-01"].to_csv(tmp_path / "old.csv", index=False)
    table[table["Noted"] >= "2024-12-01"].to_csv(tmp_path / "new.csv", index=False)
    flags = [
        "--column",
        "date=Noted",
        "--event",
        "CM=failure",
        "--event",
        "PM=replacement",
        "--where",
        "Site=north",
    ]
    command(
        "fit", "old.csv", *flags, "--records-began", BEGAN, "--as-of", CUT, "--out", "fit.nc", cwd=tmp_path
    )
    result = strict_json(command("update", "fit.nc", "new.csv", "--json", cwd=tmp_path).stdout)
    assert result["records"]["failures"] == len(table.query("Site == 'north' and Code == 'CM'"))
    ranked = command(
        "predict", "fit.nc", "old.csv", "--records-began", BEGAN, "--as-of", CUT, "--json", cwd=tmp_path
    )
    assert len(strict_json(ranked.stdout)["units"]) == 11


@pytest.mark.parametrize("kind", ["registered", "registered lifetimes"])
def test_a_register_that_is_given_again_brings_its_removals_and_its_new_units(kind):
    model, _, options = KINDS[kind]
    table = log(plant(0))
    options = ReadOptions.of(options).given()
    old = model.read(table[table["Noted"] < "2024-12-01"], **options, as_of=CUT)
    newcomer = pd.DataFrame({"Asset": ["new"], "installed": pd.Timestamp("2024-12-05"), "length": 5.0})
    register = pd.concat([REGISTER, newcomer], ignore_index=True)
    register["removed"] = np.where(register["Asset"] == "quiet", "2024-12-20", "")
    records = updated(model, old, table[table["Noted"] >= "2024-12-01"], as_of=AS_OF, register=register)
    whole = model.read(table, **options | {"register": register}, as_of=AS_OF)
    pd.testing.assert_frame_equal(comparable(records), comparable(whole), check_dtype=False, atol=1e-5)


def stop_log(units, days):
    return pd.DataFrame({"unit": units, "stopped": [f"2024-{day} 08:00" for day in days], "duration (h)": 2})


def test_units_keep_their_names_if_an_export_changes_case_or_zeros_and_a_withdrawn_row_is_named():
    old = br.read_stops(
        stop_log(["0101", "p2", "p2"], ["01-05", "01-06", "01-20"]),
        records_began="2024-01-01",
        as_of="2024-01-31",
    )
    new = stop_log(["101", "P2", "P2"], ["02-05", "01-06", "02-20"])
    table = memory.opened_as_sequel(old, new, ReadOptions(as_of="2024-02-29"), old.time_unit)
    both = joined(old, br.Availability().read(table))
    assert both.records.totals() == {"units": 2, "stops": 5}
    assert "lacks 1 row of them (2)" in both.warnings[0]


def test_a_saved_fit_of_stops_takes_the_next_month(tmp_path):
    window = {"records_began": "2024-01-01", "as_of": "2024-01-31"}
    january = stop_log(["a", "a", "b"], ["01-05", "01-16", "01-20"])
    br.Availability().fit(br.read_stops(january, **window)).save(tmp_path / "fit.nc")
    records = br.load(tmp_path / "fit.nc").update(stop_log(["a"], ["02-10"]), as_of="2024-02-29").records
    assert records.windows["length"].tolist() == pytest.approx([60, 60])
    assert len(records.stops) == 4


def next_month(**renamed):
    """Stops whose planned rows were ignored, and a further table of them with some headers `renamed`."""
    days = ["2024-01-05", "2024-01-12", "2024-02-05", "2024-02-12"]
    log = pd.DataFrame({"Machine": "fan", "Start": days, "Downtime (h)": 2, "Type": ["P", "U"] * 2})
    old = br.read_stops(log[:2], records_began="2024-01-01", as_of="2024-01-31", events={"P": "ignore"})
    new = log[2:].rename(columns=renamed)
    return br.Stops.read(memory.opened_as_sequel(old, new, ReadOptions(as_of="2024-02-29"), "days"))


def test_ignored_words_hold_while_their_column_does_and_are_not_dropped_in_silence():
    assert len(next_month(Machine="Equipment").stops) == 1
    assert "were not applied to it: events" in next_month(Type="Kind").warnings[0]
