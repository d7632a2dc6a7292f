import os
import signal
import subprocess
import sys
import tomllib

import pandas as pd
import pytest

import bayesrel as br
from bayesrel.study import workers
from bayesrel.study.classes import Classes
from tests.clusters import cluster, wait_for
from tests.helpers import posix_only, replacement, strict_json
from tests.processes import command

# On Windows, the second ends a process just as abruptly.
KILL = getattr(signal, "SIGKILL", signal.SIGTERM)
STUDY = """
[data]
file = "plant.csv"
[policy]
name = "age-replacement"
preventive_cost = 1
failure_cost = 5
[sampling]
seed = 7
[fleet]
costs = "costs.csv"
"""


def lay_out(folder):
    table = pd.read_csv(br.dataset("simulated_plant"))
    table["class"] += "-" + (table.index % 2).astype(str)
    table.loc[len(table)] = ["=broken<b>", "X-1", -3, 1]
    table.to_csv(folder / "plant.csv", index=False)
    (folder / "costs.csv").write_text("class;failure cost\npumps-0;12,5\n")
    (folder / "study.toml").write_text(STUDY)
    return table


def launch(folder, *options):
    arguments = [sys.executable, "-m", "bayesrel", "fleet", "study.toml", "--by", "class", "--json", *options]
    return subprocess.Popen(arguments, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def finished(folder):
    return {path.name: path.stat().st_mtime_ns for path in folder.glob("classes/*.json")}


@pytest.mark.slow
def test_a_fleet_resumes_after_a_kill_and_gives_the_same_on_dask_while_a_worker_dies(tmp_path):
    table, out = lay_out(tmp_path), tmp_path / "out"
    with launch(tmp_path, "--out", "out", "--workers", "1") as first:
        wait_for(lambda: finished(out))
        first.kill()
    early = finished(out)
    done = command("fleet", "study.toml", "--by", "class", "--out", "out", "--json", cwd=tmp_path)
    groups = strict_json(done.stdout)["groups"]
    assert done.returncode == 0
    assert 0 < len(early) < len(finished(out)) == 8
    assert early.items() <= finished(out).items()
    assert list(groups["=broken<b>"]) == ["error"]
    assert "row 432" in groups["=broken<b>"]["error"]
    alone = br.Weibull().fit(table[table["class"] == "pumps-0"], seed=7)
    expected = br.decide(alone, replacement(failure_cost=12.5))
    assert groups["pumps-0"]["decision"]["settings"] == pytest.approx(expected.settings, rel=1e-9)

    ranking = pd.read_csv(out / "ranking.csv")
    assert ranking["fleet_saving"].dropna().is_monotonic_decreasing
    assert ranking["class"].tolist()[::8] == ["pumps-0", "'=broken<b>"]
    assert "=broken&lt;b&gt;" in (out / "report.html").read_text(encoding="utf-8")
    assert ">Read column" in (out / "report.html").read_text(encoding="utf-8")

    with (
        cluster(tmp_path / "elsewhere") as (address, processes),
        launch(tmp_path, "--out", "dask", "--scheduler", address) as run,
    ):
        wait_for(lambda: finished(tmp_path / "dask"))
        processes[1].kill()
        assert len(finished(tmp_path / "dask")) < 8
        assert strict_json(run.communicate(timeout=300)[0])["groups"] == groups

    table.loc[table["class"] == "valves-1", "time"] *= 2
    table.to_csv(tmp_path / "plant.csv", index=False)
    (tmp_path / "costs.csv").write_text("class,failure_cost\npumps-0,13\n")
    again = br.run_fleet(tmp_path / "study.toml", by="class", out=out, workers=1).groups
    assert len(finished(out)) == 10
    assert {name for name in groups if groups[name].get("decision") != again[name].get("decision")} == {
        "pumps-0",
        "valves-1",
    }


@pytest.mark.parametrize(
    "ending", [KILL, pytest.param(signal.SIGINT, marks=[pytest.mark.calibration, posix_only])]
)
def test_a_scheduler_with_no_workers_is_named_and_so_is_its_loss(tmp_path, ending):
    lay_out(tmp_path)
    with (
        cluster(tmp_path / "elsewhere", 0) as (address, (scheduler,)),
        launch(tmp_path, "--out", "out", "--scheduler", address) as run,
    ):
        try:
            assert "Waiting for workers" in run.stderr.readline()
            scheduler.send_signal(ending)
            printed, errors = run.communicate(timeout=300)
        finally:
            run.kill()
    assert (run.returncode, printed) == (2, "")
    (line,) = errors.splitlines()
    assert f"{address} was lost" in line
    assert "a rerun resumes" in line


def test_a_job_that_kills_its_process_stops_no_other():
    def work(number):
        return os.kill(os.getpid(), KILL) if number == 2 else -number

    found = dict(workers.results(work, ((number, (number,)) for number in range(7)), None, 2))
    assert isinstance(found.pop(2), Exception)
    assert found == {number: -number for number in (0, 1, 3, 4, 5, 6)}


@pytest.mark.parametrize(
    ("options", "addition", "message"),
    [
        ({}, "", "fleet needs by"),
        ({"by": "clas"}, "", "Did you mean 'class'"),
        ({"by": "class"}, "classes.pump-0 = { failure_cost = 3 }", "Did you mean 'pumps-0'"),
    ],
)
def test_a_bad_fleet_is_refused_before_any_fit(tmp_path, options, addition, message):
    lay_out(tmp_path)
    (tmp_path / "study.toml").write_text(STUDY + addition)
    with pytest.raises(br.InputError, match=message):
        br.run_fleet(tmp_path / "study.toml", **options)


def test_a_costs_table_may_carry_remarks_but_no_misspelt_cost(tmp_path):
    lay_out(tmp_path)
    (tmp_path / "costs.csv").write_text("class,failure_cost,note\npumps-0,12,from 2 quotes\n")
    classes = Classes(tomllib.loads(STUDY) | {"fleet": {"by": "class", "costs": "costs.csv"}}, tmp_path)
    assert classes.options["pumps-0"] == {"failure_cost": 12}
    assert "'note' was not used" in classes.warnings[0]
    (tmp_path / "costs.csv").write_text("class,failur_cost\npumps-0,12\n")
    with pytest.raises(br.InputError, match="Did you mean 'failure_cost'"):
        br.run_fleet(tmp_path / "study.toml", by="class")


def class_jobs(folder, rows, data=(), **policy):
    (folder / "plant.csv").write_text("\n".join(["class,hours,failed,Cost,failure cost", *rows]))
    policy = {"name": "age-replacement", "preventive_cost": 1, "failure_cost": 5} | policy
    tables = {"data": {"file": "plant.csv", **dict(data)}, "policy": policy, "fleet": {"by": "class"}}
    classes = Classes(tables, folder)
    return {name: job for name, _, job in classes.jobs()}, classes.warnings


SOUND = ["a,5,1,2,9", "a,7,0,4,9", "b,3,1,6,", "b,8,0,8,"]


@pytest.mark.parametrize("row", ["a,6,1,2,9,stray", ",6,1,2,9"])
def test_a_malformed_row_or_an_empty_class_is_dropped_if_asked(tmp_path, row):
    with pytest.raises(br.InputError, match=r"(?s)row 6.*--drop-bad-rows"):
        class_jobs(tmp_path, [*SOUND, row])
    jobs, warnings = class_jobs(tmp_path, [*SOUND, row], {"drop_bad_rows": True})
    assert [len(records) for _, records in jobs.values()] == [2, 2]
    assert "(6)" in " ".join([*warnings, *jobs["a"][1].notes])


def test_where_may_come_from_the_caller(tmp_path):
    (tmp_path / "plant.csv").write_text("class,hours,failed\na,5,1\nb,-3,1")
    (tmp_path / "study.toml").write_text('[data]\nfile = "plant.csv"')
    assert list(br.run_fleet(tmp_path / "study.toml", by="class", where="class=b").groups) == ["b"]


def test_a_bad_cost_stops_only_its_class(tmp_path):
    jobs, _ = class_jobs(tmp_path, [*SOUND, "b,6,1,2,lots"])
    assert jobs["a"][0].policy.failure_cost == 9
    assert "'lots' is not a number" in str(jobs["b"])


def test_a_cost_may_come_from_a_column_and_where_may_choose_the_classes(tmp_path):
    jobs, _ = class_jobs(tmp_path, SOUND, {"where": "class!=a"}, preventive_cost={"column": "Cost"})
    assert {name: records["cost_cost"].tolist() for name, (_, records) in jobs.items()} == {"b": [6, 8]}
