import math

import numpy as np
import pandas as pd
import pytest

import bayesrel as br
from bayesrel.records.kinds import read_any
from bayesrel.study import catalogue
from bayesrel.tables.read_options import ReadOptions
from bayesrel.tables.table import Table

LONG = [["Pump 1", 0, 0.5], ["Pump 1", 10, 1.5], ["Pump 2", 0, 0.25], ["Pump 2", 20, 2]]


@pytest.mark.parametrize(
    "content",
    [
        "hours,Pump 1,Pump 2\n0,0.5,0.25\n10,1.5,\n20,,2\n",
        "Wear survey\n\nasset;0;10;20\nPump 1;0,5;1,5;\nPump 2;0,25;n/a;2\n",
        "asset,2020-01-01,2020-01-11,2020-01-21\nPump 1,0.5,1.5,\nPump 2,0.25,,2\n",
    ],
)
def test_a_column_for_each_unit_or_time(content, tmp_path):
    (tmp_path / "a.csv").write_text(content)
    assert br.read_readings(tmp_path / "a.csv").table[["unit", "time", "level"]].to_numpy().tolist() == LONG


def test_other_headers_need_the_option_and_a_fault_names_its_own_column():
    table = pd.DataFrame({"time": [1, 2], "north": [1, 2], "south": [3, "x"]})
    with pytest.raises(br.InputError, match="--wide unit"):
        br.read_readings(table)
    with pytest.raises(br.InputError, match="row 1, column 'south'"):
        br.read_readings(table, wide="unit")


@pytest.mark.parametrize(
    "content",
    [
        "Month shipped,Quantity,Feb-24,Mar-24\nJan-24,100,3,5\nFeb-24,50,,2\nTotal,150,3,7\n",
        "Ship date,Units shipped,01/02/2024,01/03/2024\n01/01/2024,100,3,5\n01/02/2024,50,0,2\n",
        "shipped,qty,1,2\n2024-01,100,3,5\n2024-02,50,2,\n",
        "period,qty,2,3\n1,100,3,5\n2,50,,2\n",
        "period,qty,1,2\n1,100,3,5\n2,50,2,\n",
    ],
)
def test_warranty_returns(content, tmp_path):
    (tmp_path / "a.csv").write_text(content)
    table = br.read_lifetimes(tmp_path / "a.csv").merged().table[["lower", "upper", "count"]]
    assert table.to_numpy().tolist() == [[0, 1, 5], [1, 2, 5], [1, math.inf, 48], [2, math.inf, 92]]


def test_impossible_returns_are_refused():
    table = pd.DataFrame(
        {"shipped": ["2024-01", "2024-03"], "quantity": [5, 9], "2024-02": [3, 1], "2024-03": [3, 0]}
    )
    with pytest.raises(
        br.InputError, match=r"(?s)row 0.*more were returned.*row 1, column '2024-02'.*before the ship"
    ):
        br.read_lifetimes(table)


def test_the_untidy_originals_match_their_tidy_twins(reference_data):
    raw, tidy = (
        br.read_lifetimes(folder / "heat_exchanger_tubes.csv")
        for folder in (reference_data / "raw", reference_data)
    )
    pd.testing.assert_frame_equal(raw.table, tidy.table)
    for name, options, twin, columns in (
        ("virkler_wide", {"level": "CrackLength"}, "virkler_cracks", {}),
        ("ontario_bridges", {"unit": "#"}, "ontario_bridges", {"time": "year", "level": "bci"}),
    ):
        raw = br.read_readings(reference_data / "raw" / f"{name}.csv", **options)
        tidy = br.read_readings(reference_data / f"{twin}.csv", **columns)
        assert np.array_equal(raw.opens, tidy.opens)
        pd.testing.assert_frame_equal(raw.table[["time", "level"]], tidy.table[["time", "level"]])


OWN_MODELS = {
    "simulated_diesel_starts.csv": "binomial",
    "simulated_line_stops.csv": "availability",
    "simulated_generators.csv": "markov",
}


@pytest.mark.parametrize(("name", "model"), OWN_MODELS.items())
def test_tables_that_auto_does_not_take_read_under_their_own_model(name, model):
    assert len(br.Model.named(model).reads[0].read(Table(br.dataset(name), ReadOptions()))) > 0


@pytest.mark.parametrize("tried", ["weibull", "auto"])
@pytest.mark.parametrize("name", list(OWN_MODELS)[:2])
def test_a_table_with_no_ages_is_told_its_model(name, tried):
    with pytest.raises(br.InputError, match=f"can be read by --model {OWN_MODELS[name]}\\.$"):
        br.Model.named(tried)().read(br.dataset(name))


@pytest.mark.parametrize(
    "name",
    [
        name
        for name in catalogue.datasets()
        if "mains" not in name
        and not name.startswith("simulated_site_")
        and name not in (*OWN_MODELS, "simulated_pump_bearings.csv", "simulated_looms.csv")
    ],
)
def test_every_bundled_table_reads_with_no_mapping(name):
    """The log and the register of the mains need each other. A tutorial maps the words of the pumps, and the looms need
    their dates of watch. The site is for a review."""
    records, table = read_any(br.dataset(name)), pd.read_csv(br.dataset(name))
    marks = {
        "grade": "grades",
        "event": "histories",
        "exposure": "counts",
        "level": "readings",
        "cost": "readings",
        "crack_in": "readings",
    }
    assert records.kind == next((kind for column, kind in marks.items() if column in table), "lifetimes")
    assert len(records) == len(table)
