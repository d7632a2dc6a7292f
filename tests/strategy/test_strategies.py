"""Strategies side by side: against `decide`, closed forms and a plain simulation."""

import math
import shlex
import tomllib
from dataclasses import replace
from functools import cache
from html import unescape

import numpy as np
import pandas as pd
import pytest

import bayesrel as br
from bayesrel.core import doubts
from bayesrel.study.study import Study
from tests.helpers import machine, strict_json, two_stage
from tests.processes import command

pytestmark = pytest.mark.filterwarnings("ignore::bayesrel.ResultWarning")
COSTS = {"preventive_cost": 100, "failure_cost": 1000}
ALL_COSTS = COSTS | {"inspection_cost": 10}
WORN = br.Weibull().given(shape=br.between(2, 4), scale=br.between(80, 120))


@cache
def seals():
    model = br.DelayTime(pf_interval="10 to 30 days", mean_life="100 to 200 days", detection=0.8)
    return model.given(defect_shape=br.between(2, 4), delay_shape=2)


@cache
def seal_table():
    return br.strategies(seals(), today={"block": 120}, currency="EUR", **ALL_COSTS)


def simulated(rng, age=math.inf, block=math.inf, inspection=math.inf, horizon=3e6):
    """The cost and the failures per unit time of one slot, event by event, for `two_stage()`."""
    now = cost = failures = 0.0
    while now < horizon:
        defect = 100 * rng.weibull(1.5)
        failure = defect + 40 * rng.weibull(2)
        end = min(failure, age, block - now % block)
        look = inspection
        while look < end:
            cost += 10
            if look > defect and rng.random() < 0.7:
                end = look
            look += inspection
        failures += end == failure
        cost += 1000 if end == failure else 100
        now += end + 1e-6
    return cost / now, failures / now


def test_every_row_matches_a_simulation():
    rows = br.strategies(two_stage(), **ALL_COSTS).rows
    rng = np.random.default_rng(0)
    jobs = {
        "run to failure": "age",
        "age replacement": "age",
        "block replacement": "block",
        "periodic inspection": "inspection",
        "half the P-F interval": "inspection",
    }
    for name, job in jobs.items():
        (time,) = rows[name].settings.values()
        cost, failures = simulated(rng, **{job: time})
        assert rows[name].cost_rate.mean == pytest.approx(cost, rel=0.025), name
        assert rows[name].failure_rate.mean == pytest.approx(failures, rel=0.07), name


def test_each_row_is_the_plan_of_its_policy_and_all_share_one_baseline():
    rows = seal_table().rows
    half = rows["half the P-F interval"].settings["interval"]
    policies = {
        "age replacement": br.AgeReplacement(**COSTS),
        "block replacement": br.BlockReplacement(**COSTS),
        "periodic inspection": br.PeriodicInspection(**ALL_COSTS),
        "half the P-F interval": br.PeriodicInspection(interval=half, **ALL_COSTS),
    }
    for name, policy in policies.items():
        plan = br.decide(seals(), policy)
        for key in ("settings", "cost_rate", "saving", "relative_saving", "probability_of_saving"):
            assert getattr(rows[name], key) == getattr(plan, key), (name, key)
        assert plan.baseline_cost_rate.mean == pytest.approx(rows["run to failure"].cost_rate.mean, rel=1e-4)
    assert half == pytest.approx(math.sqrt(10 * 30) / 2, rel=0.002)


@pytest.mark.parametrize("draws", [4000, 6000])
def test_a_lifetime_has_one_baseline_too(draws):
    rows = br.strategies(WORN.repeated(draws), **COSTS).rows
    baselines = {row.decision.baseline_cost_rate for row in rows.values() if row.decision}
    assert baselines == {rows["run to failure"].cost_rate}


def test_the_chance_of_being_cheapest_counts_the_draws():
    """Replacing pays under three draws of four. Under the last, failures come at random."""
    life = br.Weibull().given(shape=[3, 3, 3, 1], scale=100)
    table = br.strategies(life, preventive_downtime=1e-9, **COSTS)
    assert table.rows["age replacement"].probability_cheapest == 0.75
    assert table.rows["run to failure"].probability_cheapest == 0.25
    assert "cannot count downtime" in table.rows["block replacement"].reason


def test_an_uncertain_cost_is_the_same_in_every_row():
    table = br.strategies(
        two_stage(),
        preventive_cost=100,
        failure_cost=br.between(900, 1100),
        inspection_cost=br.between(9, 11),
    )
    assert table.rows["block replacement"].probability_cheapest == 0
    assert sum(row.probability_cheapest or 0 for row in table.rows.values()) == pytest.approx(1)


def test_the_criterion_chooses_the_strategy():
    """Mostly the part fails at random, but it may wear out early."""
    life = br.Weibull().given(shape=[1] * 9 + [6], scale=[400] * 9 + [100])
    assert br.strategies(life, **COSTS).best.name == "run to failure"
    cautious = br.strategies(life, br.CVaR(0.9), **COSTS)
    assert cautious.best.settings == br.decide(life, br.AgeReplacement(**COSTS), br.CVaR(0.9)).settings
    assert br.strategies(life, br.Regret(0.9), **COSTS).best.name != "run to failure"


def test_a_strategy_that_breaks_a_limit_is_not_chosen():
    table = br.strategies(br.Weibull().given(shape=1.1, scale=100), max_failure_probability=0.05, **COSTS)
    assert table.best.name == "age replacement"
    assert table.best.saving.mean < 0
    assert not table.rows["run to failure"].feasible
    assert not table.warnings
    hopeless = br.strategies(
        WORN, min_availability=0.9999, failure_downtime=9, preventive_downtime=9, **COSTS
    )
    assert hopeless.lines()[0].startswith("No strategy meets the limits.")


def test_hidden_failures_are_weighed_only_against_never_testing():
    valve = br.Exponential().given(scale=10_000)
    table = br.strategies(valve, hidden=True, inspection_cost=50, failure_cost=0, downtime_cost=100)
    assert [name for name, row in table.rows.items() if not row.reason] == ["run to failure", "proof test"]
    assert table.best.settings["interval"] == pytest.approx(math.sqrt(2 * 50 * 10_000 / 100), rel=0.01)
    assert table.rows["run to failure"].cost_rate.mean == 100
    assert "hidden" in seal_table().rows["proof test"].reason


def test_repairs_and_machines_get_the_strategies_that_suit_them():
    repaired = br.strategies(br.PowerLaw().given(shape=2, scale=100), **COSTS)
    assert repaired.best.policy == "periodic-replacement"
    assert repaired.best.settings["interval"] == pytest.approx(100 * math.sqrt(0.1), rel=1e-3)
    assert repaired.best.failure_rate.mean == pytest.approx(math.sqrt(0.1) / 100, rel=1e-3)
    line = br.strategies(machine(), **ALL_COSTS)
    assert line.rows["run to failure"].cost_rate.mean == pytest.approx(0.05 * 1000)
    assert line.best.name == "periodic inspection"


def test_a_missing_cost_is_asked_for_and_an_idle_one_is_named():
    table = br.strategies(two_stage(), failure_cost=1000, inspection_cost=10, downtime_cost=3)
    assert table.lines()[0].startswith("Only running to failure")
    assert table.rows["periodic inspection"].reason.startswith("Give preventive_cost")
    assert table.warnings == (
        "No strategy that applies here has a use for inspection_cost and downtime_cost.",
    )


def test_today_is_a_row_and_the_baseline_of_the_savings():
    table = seal_table()
    today = br.decide(seals(), br.BlockReplacement(interval=120, **COSTS)).cost_rate
    assert table.rows["today"].cost_rate == today
    assert table.best.today.saving.mean == pytest.approx(today.mean - table.best.cost_rate.mean)
    assert f"EUR {365.25 * table.best.today.saving.median:.0f}" in "\n".join(table.lines()[3:])


def test_today_may_be_inspections_with_an_age():
    table = br.strategies(two_stage(), today="inspection=20,age=90", **ALL_COSTS)
    cost, _ = simulated(np.random.default_rng(0), age=90, inspection=20)
    assert table.rows["today"].cost_rate.mean == pytest.approx(cost, rel=0.025)


def test_today_is_read_from_a_log():
    jobs = [
        (unit, 20 * step, "pass" if step % 4 else "replacement") for unit in "abc" for step in range(1, 25)
    ]
    log = br.read_histories(pd.DataFrame(jobs, columns=["unit", "time", "event"]), time_unit="days")
    table = br.strategies(replace(two_stage(), records=log), **ALL_COSTS)
    assert table.rows["today"].settings == pytest.approx({"interval": 20, "replacement_age": 80})
    assert "read from the log" in str(table)
    assert table.table().loc[table.best.name, "saving_per_year"] == pytest.approx(
        3 * 365.25 * table.best.today.saving.mean
    )


def test_a_table_in_doubt_leads_with_it_and_gives_no_probability():
    doubted = replace(WORN, warnings=(doubts.CONTRADICTION.format(model="weibull"),))
    for today in (None, {"age": 20}):
        table = br.strategies(doubted, today=today, **COSTS)
        assert str(table).startswith("In doubt")
        assert "probability" not in str(table)
        assert table.table()["probability_cheapest"].isna().all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"preventive_cost": 1}, "needs failure_cost"),
        (COSTS | {"inspecton_cost": 1}, "Did you mean 'inspection_cost'"),
        (COSTS | {"hidden": True}, "inspection_cost"),
        (ALL_COSTS | {"hidden": True}, "downtime_cost, or limit it with min_availability"),
        (COSTS | {"today": {"inspection": 30}}, "cannot be costed. Give inspection_cost"),
        (ALL_COSTS | {"today": {"interval": 30}}, "block, inspection or test"),
        (COSTS | {"today": {"age": 3, "block": 4}}, "Give one of them"),
        (COSTS | {"today": {"age": -3}}, "above 0"),
        (COSTS | {"risk": "cvar"}, "a criterion"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(br.InputError, match=message):
        br.strategies(two_stage(), **options)


def test_the_page_has_the_table_the_plot_and_a_study_that_repeats_it(tmp_path):
    names = [path.name for path in br.write_report(seal_table(), tmp_path)]
    assert {"report.html", "strategies.csv", "strategies.png"} <= set(names)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<td>half the P-F interval</td>" in page
    assert "Read the P-F interval" in page
    study = tomllib.loads(unescape(page.rpartition("<pre>")[2].partition("</pre>")[0]))
    assert Study.of(study).run().to_dict() == seal_table().to_dict()
    with pytest.raises(br.InputError, match="does not go with"):
        Study.of(study | {"policy": {"name": "age-replacement", **COSTS}})


@pytest.mark.slow
def test_two_failures_a_pf_interval_and_a_handbook(tmp_path):
    ends = "".join(f"P{number},2024-12-31,end\n" for number in (2, 3, 5, 6))
    log = f"Equipment,Date,Result\nP1,2019-03-10,failure\nP4,2022-08-02,failure\n{ends}"
    (tmp_path / "pumps.csv").write_text(log, encoding="utf-8")
    line = """strategies pumps.csv --records-began 2017-01-01 --as-of 2024-12-31 --pf-interval 30,90
        --failure-rate '5 to 40 per million hours' --defect exponential --detection 0.9
        --inspection-cost 150 --preventive-cost 4000 --failure-cost 40000 --today inspection=30 --json"""
    done = command(*shlex.split(line), cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    table = strict_json(done.stdout)["strategies"]
    rows = {row["strategy"]: row for row in table["rows"]}
    assert table["best"] == "periodic inspection"
    assert rows["periodic inspection"]["settings"]["interval"] == pytest.approx(64, rel=0.1)
    assert rows["periodic inspection"]["today"]["saving_per_year"]["mean"] > 0
    assert rows["age replacement"]["settings"] == {"age": None}
    assert "longer than the mean P-F interval" in table["rule_of_thumb"]["explanation"][1]


def test_replacement_that_pays_on_a_few_failures_is_said_to_rest_on_the_prior():
    def warns(ages):
        fit = br.Weibull().fit(pd.DataFrame({"time": ages, "failed": 1}))
        return any("rests largely on the prior" in text for text in br.strategies(fit, **COSTS).warnings)

    assert warns([80, 95, 120])
    assert not warns([70, 80, 85, 95, 100, 110, 120])
