"""Whole reviews. site_orders.csv and site_assets.csv are ten simulated years of a site whose truth is below."""

import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesrel as br
from benchmarks import site_truth
from tests.clusters import cluster
from tests.helpers import strict_json
from tests.processes import command
from tests.site.logs import WORDS, YEAR, simulated

HERE = Path(__file__).parent
OPTIONS = {"by": "Class", "register": HERE / "site_assets.csv", "events": WORDS, "as_of": "2024-12-31"}
FLAGS = [
    "--by",
    "Class",
    "--register",
    HERE / "site_assets.csv",
    "--event",
    "CM=failure",
    "--event",
    "PM=replacement",
]
COSTS = pd.DataFrame({"class": ["valves", "boilers"], "preventive_cost": [300, 5000]})
TRUTH = {
    "mixers": (20, 730, 800, [(3.5, 600, 9000), (1, 5000, 3000)]),
    "valves": (40, None, 300, [(4, 500, 2500)]),
    "transmitters": (50, 365, 400, [(1, 700, 600)]),
    "fans": (12, 60, 200, [(3, 500, 1200)]),
}
pytestmark = pytest.mark.filterwarnings("ignore::bayesrel.ResultWarning")


def true_cost(name, interval):
    units, _, planned_cost, lives = TRUTH[name]
    modes = [site_truth.Mode("", "", site_truth.weibull_lives(shape), *rest) for shape, *rest in lives]
    return site_truth.AssetClass(name, modes, np.ones(units), planned_cost).cost(interval)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("site")


@pytest.fixture(scope="module")
def review(folder):
    return br.review(HERE / "site_orders.csv", cost_table=COSTS, currency="EUR", out=folder, **OPTIONS)


@pytest.fixture
def again(review, folder, tmp_path):
    """A further review, in a copy of the first one's folder."""
    shutil.copytree(folder, tmp_path / "out")

    def run(log=HERE / "site_orders.csv", **options):
        return br.review(log, **{"cost_table": COSTS, "out": tmp_path / "out"} | OPTIONS | options)

    return run


def classes(review):
    return {row["class"]: row for row in review.to_dict()["classes"]}


def test_each_class_gets_its_verdict_and_its_interval_holds_the_true_saving(review):
    rows = classes(review)
    verdicts = {"mixers": "shorten", "valves": "start", "transmitters": "lengthen", "fans": "lengthen"}
    assert {name: row["verdict"] for name, row in rows.items()} == verdicts | {
        "pumps": "keep",
        "boilers": "too few",
    }
    for name, (units, today, _, _) in TRUTH.items():
        row = rows[name]
        saving = true_cost(name, today) - true_cost(name, row["recommended"]["interval"])
        assert (row["units"], row["today"]["interval"]) == (units, today)
        assert row["saving_per_year"]["lower"] < saving < row["saving_per_year"]["upper"]
    assert rows["fans"]["recommended"]["interval"] == 90
    assert rows["fans"]["value_of_watching"] > 0
    assert review.saving_per_year.mean == pytest.approx(review.table()["saving_per_year"].sum())


def test_a_thin_mode_borrows_its_shape(review):
    [belt] = classes(review)["fans"]["modes"]
    shape = belt["parameters"]["shape"]
    assert belt["failures"] == 3
    assert 0.5 < shape["lower"] < shape["upper"] < 7


def test_the_tasks_follow_from_each_asset_s_last_job(review, folder):
    log = pd.read_csv(HERE / "site_orders.csv", parse_dates=["Date"])
    last_jobs = log[log["Type"] == "PM"].groupby("Equipment")["Date"].max()
    tasks = pd.read_csv(folder / "tasks.csv", parse_dates=["next_date"]).set_index("asset")
    assert len(tasks) == 152
    wanted = last_jobs + pd.to_timedelta(tasks["interval"][last_jobs.index], unit="D")
    assert tasks["next_date"][last_jobs.index].tolist() == wanted.clip(pd.Timestamp("2025-01-01")).tolist()
    book = pd.read_excel(folder / "programme.xlsx", sheet_name=None)
    assert book["tasks"]["asset"].tolist() == tasks.index.tolist()
    assert {"verdicts", "budget", "spares", "hurts by mode"} <= book.keys()


def test_the_budget_and_spares_of_random_failures_are_poisson(review):
    result = review.to_dict()
    [budget] = [row for row in result["budget"]["classes"] if row["class"] == "transmitters"]
    [spares] = [row for row in result["spares"]["modes"] if row["class"] == "transmitters"]
    tasks = review.tasks[review.tasks["class"] == "transmitters"]
    due = np.sum(pd.to_datetime(tasks["next_date"]) <= "2025-12-31")
    assert budget["failures"] == pytest.approx(50 * YEAR / 700, rel=0.1)
    assert budget["planned_cost"] == pytest.approx(400 * due, rel=0.05)
    # The 95% point of a Poisson count with a mean of 2.1.
    assert spares["spares_for_failures"] == 5


def test_the_manager_s_page_counts_machines_and_has_no_jargon(review, folder):
    first = (folder / "report.html").read_text(encoding="utf-8").split("<section>")[1]
    words = re.sub(r"<[^>]*>", " ", first)
    assert "4 classes (122 machines)" in words
    assert "EUR" in words
    assert "boilers" in words.split("could not judge")[1]
    assert not re.search(r"(?i)cvar|posterior|weibull|quantile|censor|hazard|\blives\b|\bdraws?\b", words)


def test_new_costs_intervals_or_practice_need_no_fit(review, again):
    other = again(intervals="30,182,365", today={"pumps": "none", "fans": 30}, min_saving=100)
    rows = classes(other)
    assert other.to_dict()["fits"] == {"fitted": 0, "kept": 8}
    assert rows["mixers"]["recommended"]["interval"] == 182
    assert rows["mixers"]["rounding_cost"] > classes(review)["mixers"]["rounding_cost"]
    assert rows["pumps"]["verdict"] == "start"
    assert rows["fans"]["today"]["interval"] == 30


def test_with_shutdowns_tasks_fall_on_them(again):
    tasks = again(shutdowns="2025-03-01,2025-09-01,2026-03-01").tasks
    changed = tasks[tasks["class"].isin(["mixers", "valves"])]
    assert set(changed["interval"]) == {182}
    assert set(map(str, changed["next_date"])) <= {"2025-03-01", "2025-09-01"}


def test_only_the_modes_whose_records_changed_are_fitted_again(again):
    log = pd.read_csv(HERE / "site_orders.csv")
    log.loc[len(log)] = [1, "VAL-001", "2024-12-30", "CM", "DIAPHRAGM", 2500]
    assert again(log).to_dict()["fits"] == {"fitted": 1, "kept": 7}


def test_a_bad_cost_stops_only_its_class(again):
    rows = classes(again(cost_table=COSTS.assign(preventive_cost=["lots", "5000"])))
    assert (rows["valves"]["verdict"], rows["mixers"]["verdict"]) == ("too few", "shorten")
    assert "cannot be read" in rows["valves"]["reason"]


def test_the_command_asks_for_costs_keeps_them_and_says_next_month_what_changed(tmp_path):
    def run(as_of, *flags):
        line = ["review", HERE / "site_orders.csv", *FLAGS, "--as-of", as_of, "--out", "out", *flags]
        done = command(*line, cwd=tmp_path)
        assert done.returncode == 0, done.stderr
        return done.stdout

    assert "--cost-table" in run("2024-11-30")
    path = tmp_path / "out" / "costs.csv"
    table = pd.read_csv(path)
    assert dict(zip(table["class"], table["needed"], strict=True)) == dict.fromkeys(
        COSTS["class"], "preventive_cost"
    )
    table.loc[table["class"] == "valves", "preventive_cost"] = 300
    table.to_csv(path, index=False)
    filled = path.read_bytes()
    assert "valves: was 'too few'; now 'start'" in run("2024-12-31", "--cost-table", "out/costs.csv")
    assert path.read_bytes() == filled
    changes = strict_json(run("2024-12-31", "--cost-table", "out/costs.csv", "--json"))["changes"]
    log = pd.read_csv(HERE / "site_orders.csv")
    assert (changes["since"], changes["orders"]) == ("2024-11-30", np.sum(log["Date"] > "2024-11-30"))


def test_a_study_gives_the_same_review(review, folder, tmp_path):
    COSTS.to_csv(tmp_path / "costs.csv", index=False)
    shutil.copytree(folder / "fits", tmp_path / "out" / "fits")
    study = f"""
    [data]
    file = '{HERE / "site_orders.csv"}'
    register = '{HERE / "site_assets.csv"}'
    events = {{ CM = "failure", PM = "replacement" }}
    as_of = "2024-12-31"
    currency = "EUR"
    [review]
    by = "Class"
    cost_table = "costs.csv"
    """
    (tmp_path / "study.toml").write_text(study)
    done = command("run", "study.toml", "--json", "--out", "out", cwd=tmp_path)
    assert strict_json(done.stdout)["classes"] == review.to_dict()["classes"]


@pytest.mark.slow
def test_a_cluster_gives_the_same_review(review, tmp_path):
    with cluster(tmp_path / "elsewhere", 1) as (address, _):
        options = OPTIONS | {
            "cost_table": COSTS,
            "currency": "EUR",
            "out": tmp_path / "out",
            "scheduler": address,
        }
        assert classes(br.review(HERE / "site_orders.csv", **options)) == classes(review)


@pytest.mark.slow
def test_repairs_that_do_not_renew_get_a_model_of_repairs_and_its_optimum(tmp_path):
    log = simulated({"SEAL": (2.5, 300)}, 600, units=20, minimal=("SEAL",))
    log["Cost"] = np.where(log["Type"] == "PM", 500, 1000)
    [row] = classes(br.review(log, events=WORDS, out=tmp_path, time_unit="weeks")).values()
    assert row["recommended"]["interval"] % 1 == 0
    assert row["modes"][0]["model"] == "power-law"
    assert 7 * row["tasks"][0]["unrounded_interval"] == pytest.approx(300 * (500 / 1500) ** 0.4, rel=0.1)


@pytest.mark.slow
def test_no_change_rests_on_a_model_that_the_records_contradict(tmp_path):
    early = simulated({"SEAL": (3, 150)}, np.inf, units=20, days=1500)
    late = simulated({"SEAL": (3, 600)}, np.inf, units=20, days=3000, seed=1)
    pd.concat([early, late[late["Date"] > early["Date"].max()]]).assign(Cost=5000).to_csv(
        tmp_path / "log.csv"
    )
    (tmp_path / "costs.csv").write_text("class,preventive_cost\nall assets,100\n")
    flags = [
        "--event",
        "CM=failure",
        "--cost-table",
        "costs.csv",
        "--renews",
        "SEAL=own",
        "--json",
        "--strict",
    ]
    done = command("review", "log.csv", *flags, cwd=tmp_path)
    [row] = strict_json(done.stdout)["classes"]
    assert done.returncode == 4
    assert (row["verdict"], row["judged"], row["probability_of_saving"]) == ("keep", False, None)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "by"), [("chiller_work_orders.csv", "collection"), ("excavator_orders_coded.csv", "MajorSystem")]
)
def test_a_real_export_gives_a_report_by_the_second_command(reference_data, tmp_path, name, by):
    first = ["review", reference_data / name, "--by", by, "--out", "out"]
    advice = re.search(r"Going by the cells, try: (.*)", command(*first, cwd=tmp_path).stderr)[1]
    done = command(*first, *shlex.split(advice), cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    rows = strict_json((tmp_path / "out" / "result.json").read_text(encoding="utf-8"))["classes"]
    assert {row["class"] for row in rows} == set(pd.read_csv(reference_data / name)[by].fillna("(no class)"))
    assert not [
        row["reason"] for row in rows if not row["reason"] or "could not be worked out" in row["reason"]
    ]
