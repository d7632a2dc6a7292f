import numpy as np
import pandas as pd
import pytest

import bayesrel as br
from bayesrel.site.hurts import Hurts
from bayesrel.tables.questions import Question
from tests.site.logs import date, orders, simulated, site_of


@pytest.fixture
def log():
    return simulated({"SEAL": (3, 400)}, 365).assign(Cost="100", Class="pumps")


def warned(site, *texts):
    return any(all(text in warning for text in texts) for warning in site.warnings)


@pytest.mark.parametrize(
    ("column", "cell"),
    [("Date", "soon"), ("Date", ""), ("Date", "1915-03-01"), ("Equipment", ""), ("Type", "CN")],
)
def test_one_bad_row_is_named_and_stops_nothing(log, tmp_path, column, cell):
    log["Installed"] = ""
    log.loc[5, column] = cell
    log.to_csv(tmp_path / "log.csv", index=False)
    site = site_of(tmp_path / "log.csv", "Class")
    assert warned(site, "row 7", column)
    assert 7 not in site.orders["row"].tolist()
    assert len(site.orders) == len(site_of(log.drop(index=5), "Class").orders)


def test_a_bad_bill_costs_only_its_cell(log):
    whole = site_of(log)
    log.loc[0, "Cost"] = "ask Sam"
    site = site_of(log)
    assert len(site.orders) == len(whole.orders)
    assert site.orders["cost"].sum() == whole.orders["cost"].sum() - 100
    assert warned(site, "Cost", "not a number")


def test_many_bad_rows_are_left_out_only_if_asked(log):
    log.loc[:30, "Date"] = "soon"
    with pytest.raises(br.InputError, match="--drop-bad-rows"):
        site_of(log)
    assert warned(site_of(log, drop_bad_rows=True), "31 bad rows")


def test_one_question_guesses_every_word_and_its_remedy_reads_the_log(log):
    log = log.assign(preventive=log.pop("Type") == "PM").rename(columns={"Failure code": "primary_code"})
    with pytest.raises(Question, match="Going by the cells") as raised:
        site_of(log, events={})
    site = site_of(log, **raised.value.remedies[0].options)
    assert np.sum(site.orders["event"] == "replacement") == log["preventive"].sum()
    assert set(site.orders["code"]) == {"", "SEAL"}


def test_a_register_adds_quiet_assets_and_its_faults_are_named(log):
    register = pd.DataFrame({"Equipment": [f"p{number}" for number in range(1, 13)], "Class": "pumps"})
    register["Installed"] = ["never", *[date(0)] * 11]
    register["Removed"] = [*[""] * 11, date(100)]
    site = site_of(log.drop(columns=["Class", "Installed"]), "Class", register=register)
    in_service = site.assets.groupby("class")["in_service"].sum()
    assert in_service.to_dict() == {"pumps": 11, "(no class)": 1}
    assert warned(site, "not in the register", "P0")
    assert warned(site, "'never'")


def test_an_asset_older_than_the_log_is_of_unknown_age(log):
    assert site_of(log).assets["new"].all() == site_of(log, records_began=date(0)).assets["new"].all()
    assert not site_of(log.assign(Installed="1995-01-01")).assets["new"].any()


def test_an_asset_that_falls_silent_has_gone_unless_the_register_lists_it():
    log = orders(
        [(unit, day, "PM", "") for unit, last in (("A", 3000), ("B", 600)) for day in range(30, last, 30)]
    )
    assert site_of(log).assets["in_service"].tolist() == [True, False]
    listed = site_of(log, register=pd.DataFrame({"Equipment": ["A", "B"]}))
    assert listed.assets["in_service"].all()
    assert warned(listed, "Silent", "(B)")


def test_the_orders_of_one_job_are_merged_with_their_bills():
    log = orders(
        [("A", 10, "CM", "seal"), ("A", 10, "CM", "SEAL"), ("A", 10, "CM", "BELT"), ("A", 13, "CM", "SEAL")]
    )
    log = log.assign(Cost=[1, 2, 4, 8])
    assert site_of(log).orders["cost"].tolist() == [3, 4, 8]
    assert site_of(log, merge_within=5).orders["cost"].tolist() == [11, 4]


def test_a_column_that_varies_within_an_asset_is_of_systems_or_of_modes():
    log = simulated({"SEAL": (3, 400), "BELT": (3, 400)}, 365).rename(columns={"Failure code": "Part"})
    as_modes = site_of(log, "Part")
    assert set(as_modes.assets["class"]) == {"all assets"}
    assert set(as_modes.orders["code"]) == {"", "SEAL", "BELT"}
    as_systems = site_of(log.assign(Part=log["Part"].replace("", "BELT")), "Part")
    assert as_systems.assets["class"].value_counts().to_dict() == {"SEAL": 10, "BELT": 10}


def test_what_hurts_is_summed_in_hours_from_any_unit(log):
    log = log.assign(Downtime="1:30", Cost=np.arange(len(log)))
    failures = log[log["Type"] == "CM"]
    hurts = Hurts.of(site_of(log))
    assert hurts.modes["failure_cost"].tolist() == [failures["Cost"].sum()]
    assert hurts.classes["downtime"].tolist() == [pytest.approx(1.5 * len(failures))]
    in_days = Hurts.of(site_of(log.drop(columns="Downtime").assign(**{"Downtime (days)": 2})))
    assert in_days.classes["downtime"].tolist() == [48 * len(failures)]


def test_a_bad_actor_is_named_and_bad_luck_is_not():
    def actors(seed, worst):
        rng = np.random.default_rng(seed)
        counts = rng.poisson([worst, *[6] * 29])
        rows = [
            (f"P{unit}", day, "CM", "")
            for unit, count in enumerate(counts)
            for day in rng.uniform(0, 3000, count)
        ]
        return Hurts.of(site_of(orders(rows))).bad_actors["asset"].tolist()

    assert sum(bool(actors(seed, 6)) for seed in range(20)) <= 1
    assert sum(actors(seed, 30) == ["P0"] for seed in range(10)) >= 9


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "Klass"}, "Klass"),
        ({"costs": "costs.csv"}, "--cost-table"),
        ({"after_failure": "retired"}, "no effect"),
        ({"today": {"pump": 400}}, "pump"),
        ({"today": {"pumps": -1}}, "above 0"),
        ({"renews": {"SAEL": "all"}}, "SAEL"),
        ({"renews": {"planned": "SAEL"}}, "SAEL"),
        ({"shutdowns": "2025-01-01"}, "two or more"),
        ({"shutdowns": "2025-01-01,2026-01-01", "intervals": 30}, "either"),
        ({"cost_table": pd.DataFrame({"kind": ["pumps"], "price": [3]})}, "preventive_cost"),
    ],
)
def test_an_option_that_names_nothing_is_refused(log, options, message):
    with pytest.raises(br.InputError, match=message):
        br.review(log, **{"by": "Class", "events": {"CM": "failure", "PM": "replacement"}} | options)


def test_rows_from_overlapping_exports_count_once(log):
    site = site_of(pd.concat([log, log.tail(40)], ignore_index=True))
    assert site.orders["cost"].sum() == site_of(log).orders["cost"].sum()
    assert warned(site, "counted once")


def test_assets_that_left_are_seen_by_the_silence_that_their_class_never_has(log):
    left = log["Equipment"].isin(["P0", "P1"]) & (log["Date"] > date(1200))
    assets = site_of(log[~left], "Class").assets
    assert assets["unit"][~assets["in_service"]].sort_values().tolist() == ["P0", "P1"]


def test_a_silence_of_the_whole_site_is_not_taken_for_reliability():
    log = simulated({"SEAL": (1, 100)}, 365)
    last = site_of(log).now
    assert site_of(log, as_of=date(3030)).now > last
    assert site_of(log, as_of=date(3365)).now == last
    mistyped = site_of(pd.concat([log, orders([("P0", 3700, "CM", "SEAL")])], ignore_index=True))
    assert mistyped.now == last
    assert warned(mistyped, "far outside")


@pytest.mark.parametrize("bill", ["$1,200.50", "1.200,50 €", "EUR 1200.5"])
def test_bills_may_bear_a_currency(bill):
    log = orders([("A", 10, "CM", ""), ("A", 20, "CM", "")]).assign(Cost=bill)
    assert site_of(log).orders["cost"].tolist() == [1200.5, 1200.5]


def test_odd_bills_are_named(log):
    log.loc[0, "Cost"] = "999999"
    log.loc[1, "Cost"] = "0"
    assert warned(site_of(log), "One bill", "row 0")
    assert warned(site_of(log), "a bill of 0", "1 order")


def test_an_asset_in_another_case_is_the_same_asset(log):
    log.loc[0, "Equipment"] = "p0"
    assert len(site_of(log).assets) == 10
