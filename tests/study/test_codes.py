"""A fleet that is split by failure code, and the ranking of one that has planned work."""

import math

import numpy as np
import pandas as pd
import pytest

import bayesrel as br
from bayesrel.study.classes import Classes

DAYS = 3651
SCALES = {"SEAL": 900, "BRG": 1500}
DATA = {"file": "log.csv", "records_began": "2010-01-01", "as_of": "2019-12-31"}
POLICY = {"name": "age-replacement", "preventive_cost": 1, "failure_cost": 5}


def simulated(renews_all=False, no_code="", units=30, interval=500):
    """A log of pumps with two parts, and the true age of each part at each of its failures."""
    rng = np.random.default_rng(0)
    rows = []
    ages = {code: [] for code in SCALES}
    for unit in range(units):
        born = dict.fromkeys(SCALES, 0)
        ends = {code: math.ceil(scale * rng.weibull(3)) for code, scale in SCALES.items()}
        due = interval
        while (day := min(due, *ends.values())) < DAYS:
            code = min(ends, key=ends.get)
            is_overhaul = day == due
            rows.append((f"P{unit}", day, *(("replacement", no_code) if is_overhaul else ("failure", code))))
            if not is_overhaul:
                ages[code].append(day - born[code])
            if is_overhaul or renews_all:
                due = day + interval
            for part in SCALES if is_overhaul or renews_all else [code]:
                born[part] = day
                ends[part] = day + math.ceil(SCALES[part] * rng.weibull(3))
    log = pd.DataFrame(rows, columns=["Equipment", "Date", "Event", "Code"])
    log["Date"] = pd.Timestamp("2010-01-01") + pd.to_timedelta(log["Date"], "D")
    return log, ages


def split(folder, log, by="Code", data=(), policy=(), **tables):
    log.to_csv(folder / "log.csv", index=False)
    tables |= {"data": DATA | dict(data), "policy": POLICY | dict(policy), "fleet": {"by": by}}
    classes = Classes(tables, folder)
    return {name: job for name, _, job in classes.jobs()}, " ".join(classes.warnings)


def exposure(records):
    return np.sum(records.last_seen - records["entry"])


@pytest.mark.parametrize("no_code", ["", "NA", "PM"])
@pytest.mark.parametrize("renews_all", [False, True])
def test_each_code_gets_the_true_ages_of_its_part(tmp_path, no_code, renews_all):
    log, ages = simulated(renews_all, no_code)
    jobs, warnings = split(tmp_path, log)
    assert jobs.keys() == SCALES.keys()
    for code, (_, records) in jobs.items():
        assert sorted(records["upper"][records.failed]) == sorted(ages[code])
        assert exposure(records) == 30 * DAYS
    assert ("renew the whole asset" in warnings) == renews_all
    assert jobs["BRG"][0].today == ({"age": 500} if renews_all else None)
    assert "bayesrel review" in warnings


def test_an_asset_is_at_risk_of_a_code_that_it_never_had(tmp_path):
    dates = {"Date": ["2012-01-01", "2013-01-01", "2014-01-01", "2015-01-01"]}
    log = pd.DataFrame({"Equipment": ["a", "a", "b", "c"], **dates, "Code": ["SEAL", "BRG", "SEAL", ""]})
    jobs, warnings = split(tmp_path, log, data={"events": {"*": "failure"}})
    assert {name: exposure(records) for name, (_, records) in jobs.items()} == dict.fromkeys(
        ["SEAL", "BRG", "(no code)"], 3 * DAYS
    )
    assert "1 failure" in warnings


def test_another_codes_bill_is_not_that_of_an_overhaul(tmp_path):
    log, _ = simulated(renews_all=True)
    log["Bill"] = np.where(log["Event"] == "failure", 50, 7)
    jobs, _ = split(tmp_path, log, policy={"preventive_cost": {"column": "Bill"}})
    records = jobs["BRG"][1]
    assert np.nanmax(records["bill_bill"][records["removed"]]) == 7


def test_a_model_of_repairs_counts_only_its_own_code(tmp_path):
    log, ages = simulated()
    jobs, _ = split(tmp_path, log, model={"name": "power-law"})
    assert jobs["BRG"][1].totals()["failures"] == len(ages["BRG"])
    assert jobs["BRG"][1].totals()["units"] == 30


def test_names_that_recur_in_classes_are_other_assets_unless_the_column_is_the_mode(tmp_path):
    log = simulated()[0].query("Event == 'failure'").rename(columns={"Code": "Line"})
    jobs, warnings = split(tmp_path, log, by="Line")
    assert "--column mode=Line" in warnings
    assert exposure(jobs["BRG"][1]) == DAYS * log.query("Line == 'BRG'")["Equipment"].nunique()
    jobs, _ = split(tmp_path, log, by="Line", data={"columns": {"mode": "Line"}})
    assert exposure(jobs["BRG"][1]) == DAYS * log["Equipment"].nunique()


def test_a_ranking_counts_machines_and_goes_by_the_saving_against_today(tmp_path):
    near_best = simulated(renews_all=True, units=30, interval=450)[0].assign(kind="many")
    too_often = simulated(renews_all=True, units=10, interval=250)[0].assign(kind="few")
    too_often["Equipment"] += "f"
    pd.concat([near_best, too_often]).drop(columns="Code").to_csv(tmp_path / "log.csv", index=False)
    (tmp_path / "study.toml").write_text(
        'data = { file = "log.csv", records_began = "2010-01-01", as_of = "2019-12-31", currency = "EUR" }\n'
        'policy = { name = "age-replacement", preventive_cost = 1, failure_cost = 5 }\n'
        "fleet.classes.few = { today = { age = 100 } }\n"
    )
    fleet = br.run_fleet(tmp_path / "study.toml", by="kind", workers=1, out=tmp_path / "out")
    table = fleet.table()
    assert table["in_service"].to_dict() == {"few": 10, "many": 30}
    assert table["today"].tolist() == ["age 100", "age 450"]
    assert table["fleet_saving"].tolist() == pytest.approx(table["saving"] * [10, 30])
    assert "EUR" in repr(fleet)
    assert "about as good" in repr(fleet)
