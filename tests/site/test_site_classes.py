"""Parts, tasks and today's practice, and the cost and choice of plans at known parameters."""

import math

import numpy as np
import pandas as pd
import pytest

import bayesrel as br
from bayesrel.records import practice
from bayesrel.site import verdicts
from bayesrel.site.choosing import Chooser
from bayesrel.site.equipment import WHOLE
from bayesrel.site.intervals import Intervals
from bayesrel.site.modes import PartRecords
from bayesrel.site.options import Reviewing
from bayesrel.site.spans import Ages, RoughWeibull
from bayesrel.site.wording import Words
from benchmarks import site_truth
from benchmarks.site_simulation import History, class_orders, class_register
from tests.site.logs import YEAR, costing_of, equipment_of, orders, simulated, site_of

LIVES = {"SEAL": (3, 500), "BELT": (1.5, 300)}
FAILURE_COSTS = {"SEAL": 5000, "BELT": 1000}


def true_class(today, units=12):
    modes = [
        site_truth.Mode(name, "", site_truth.weibull_lives(shape), scale, FAILURE_COSTS[name])
        for name, (shape, scale) in LIVES.items()
    ]
    return site_truth.AssetClass("pumps", modes, np.ones(units), 700, today)


def site_under(truth, earlier=None, days=4000):
    programme = site_truth.Programme(earlier or truth.today, truth.today, days / 2)
    history = History(truth, np.zeros(len(truth.speeds)), programme)
    log = class_orders(np.random.default_rng(0), history, days, uncoded_share=0)
    return site_of(log, register=class_register(history, days), as_of="2024-12-31")


@pytest.mark.parametrize(
    "today",
    [
        site_truth.Practice(),
        site_truth.Practice(200, jitter=0.05),
        site_truth.Practice(200, jitter=0.05, skipped=0.2),
        site_truth.Practice(200, is_restarted=True, jitter=0.05),
        site_truth.Practice(450, is_restarted=True),
    ],
)
def test_today_is_read_and_costed_as_a_plain_simulation_has_it(today):
    truth = true_class(today, units=30)
    site = site_under(truth)
    equipment = equipment_of(site)
    read = equipment.tasks[WHOLE].today
    assert read.interval == pytest.approx(today.interval or math.inf, rel=0.02)
    assert read.by_age == today.is_restarted
    assert read.skipped == pytest.approx(today.skipped, abs=0.04)
    costing = costing_of(site, equipment, LIVES, FAILURE_COSTS, {WHOLE: 700})
    assert Chooser(costing, Intervals([]), None).cost_today.mean() == pytest.approx(
        truth.cost_today, rel=0.03
    )
    for interval in (40, 150, 700, 3000):
        expected = truth.cost(interval, today.is_restarted)
        assert costing.cost({WHOLE: interval}).mean() == pytest.approx(expected, rel=0.03)


def test_an_interval_that_was_changed_is_read_as_it_is_now():
    site = site_under(true_class(site_truth.Practice(180)), earlier=site_truth.Practice(360))
    assert equipment_of(site).tasks[WHOLE].today == practice.Practice(180)


def test_work_that_was_given_up_or_is_done_on_some_assets_is_read_so():
    def today(rows):
        failures = [(unit, 2999, "CM", "SEAL") for unit in "ABCD"]
        return equipment_of(site_of(orders(rows + failures))).tasks[WHOLE].today

    assert (
        today([(unit, day, "PM", "") for unit in "ABCD" for day in range(90, 1000, 90)]).interval == math.inf
    )
    assert today([(unit, day, "PM", "") for unit in "AB" for day in range(90, 3000, 90)]).share == 0.5


def test_a_failure_that_renews_all_parts_costs_what_one_competing_life_does():
    site = site_under(true_class(site_truth.Practice(200, is_restarted=True)))
    equipment = equipment_of(site, renews={"failure": "all"})
    costing = costing_of(site, equipment, LIVES, {"SEAL": 3000, "BELT": 3000}, {WHOLE: 700})
    rng = np.random.default_rng(0)
    lives = np.minimum(*(scale * rng.weibull(shape, 400_000) for shape, scale in LIVES.values()))
    for age in (150, math.inf):
        rate = np.where(lives < age, 3000, 700).mean() / np.minimum(lives, age).mean()
        assert costing.cost({WHOLE: age}).mean() == pytest.approx(12 * YEAR * rate, rel=0.02)


def test_planned_work_with_a_code_is_a_task_of_its_own_within_the_overhaul():
    rows = [(unit, day, "PM", "BELT" if day % 360 else "") for unit in "ABC" for day in range(90, 3000, 90)]
    rows += [(unit, day, "CM", code) for unit in "ABC" for day, code in ((500, "BELT"), (700, "SEAL"))]
    site = site_of(orders(rows), records_began="2015-01-01")
    equipment = equipment_of(site, renews={"failure": "none"})
    assert equipment.today == {WHOLE: 360, "BELT": 90}
    costing = costing_of(site, equipment, LIVES, FAILURE_COSTS, {WHOLE: 700, "BELT": 50})
    cycle = 700 + 3 * 50 + 5000 * (360 / 500) ** 3 + 4 * 1000 * (90 / 300) ** 1.5
    assert costing.cost(equipment.today).mean() == pytest.approx(3 * YEAR * cycle / 360, rel=0.01)


@pytest.mark.parametrize("code", ["", "NA", "OVERHAUL"])
def test_uncoded_planned_work_renews_every_mode(code):
    log = simulated({"SEAL": (3, 900), "BEARING": (3, 1500)}, 500, units=200)
    site = site_of(log.replace({"Failure code": {"": code}}), records_began="2015-01-01")
    equipment = equipment_of(site)
    life = RoughWeibull.of(PartRecords.of(equipment, equipment.parts["SEAL"], site).ages)
    assert life.scale == pytest.approx(900, rel=0.1)


def test_several_kinds_of_job_are_not_judged_until_the_user_says_what_each_renews():
    rows = [
        (unit, day, "PM", "LUBE" if day % 360 else "MAJOR") for unit in "ABC" for day in range(90, 3000, 90)
    ]
    site = site_of(orders([*rows, ("A", 500, "CM", "SEAL")]))
    assert "--renews" in equipment_of(site).obstacle
    stated = equipment_of(site, renews={"LUBE": "none", "MAJOR": "all"})
    assert not stated.obstacle
    assert [interval for interval in stated.today.values() if interval < math.inf] == [360]


@pytest.mark.parametrize(("minor", "major"), [("LUBE", "OVERHAUL"), ("PM", ""), ("", "")])
def test_a_monthly_greasing_is_not_taken_for_an_overhaul(minor, major):
    days = [(unit, day) for unit in "ABC" for day in range(30, 3000, 30)]
    log = orders([(unit, day, "PM", minor if day % 720 else major) for unit, day in days])
    log["Cost"] = [40 if day % 720 else 800 for _, day in days]
    assert "kinds" in equipment_of(site_of(log)).obstacle


def test_work_whose_code_names_nothing_that_has_failed_is_left_as_it_is():
    rows = [
        (unit, day, "PM", code) for unit in "ABC" for day in range(90, 3000, 90) for code in ("OIL", "SEAL")
    ]
    site = site_of(orders([*rows, ("A", 500, "CM", "SEAL")]))
    assert {name: task.understood for name, task in equipment_of(site).tasks.items() if name != WHOLE} == {
        "OIL": False,
        "SEAL": True,
    }
    assert equipment_of(site, renews={"OIL": "own"}).tasks["OIL"].understood


@pytest.mark.parametrize("minimal", [(), ("SEAL",)])
def test_the_records_say_whether_repairs_renew(minimal):
    site = site_of(simulated({"SEAL": (2.5, 300)}, 600, minimal=minimal))
    equipment = equipment_of(site)
    assert PartRecords.of(equipment, equipment.parts["SEAL"], site).repaired == bool(minimal)


def test_failures_with_no_code_do_not_lengthen_the_lives_of_the_rest():
    log = simulated({"SEAL": (4, 300), "BELT": (4, 500)}, math.inf, units=30)
    blanked = log.assign(**{"Failure code": log["Failure code"].mask(log.index % 10 == 3, "")})
    site = site_of(blanked)
    equipment = equipment_of(site)
    assert set(equipment.parts) == {"SEAL", "BELT"}
    life = RoughWeibull.of(PartRecords.of(equipment, equipment.parts["SEAL"], site).ages)
    assert life.shape == pytest.approx(4, rel=0.15)


def test_whole_days_do_not_make_random_failures_look_like_wear():
    site = site_of(simulated({"SEAL": (1, 200)}, 14, units=60), records_began="2015-01-01")
    equipment = equipment_of(site)
    records = PartRecords.of(equipment, equipment.parts["SEAL"], site).records
    life = RoughWeibull.of(Ages(records["entry"], records["lower"], records.failed))
    assert life.shape == pytest.approx(1, abs=0.1)


def chooser_for(lives, interval, job_cost, log=None, min_saving=None, **options):
    site = site_of(simulated(lives, interval, units=20) if log is None else log, records_began="2015-01-01")
    equipment = equipment_of(site)
    costing = costing_of(site, equipment, lives, {"SEAL": 5000}, {WHOLE: job_cost})
    return Chooser(costing, Intervals.of(site, Reviewing(**options), [equipment]), min_saving)


def intervals(chooser):
    return [move.interval for move in chooser.best_moves()]


def test_the_choice_is_the_optimum_of_block_replacement_rounded():
    policy = br.BlockReplacement(preventive_cost=500, failure_cost=5000)
    pumps = br.Weibull().given(shape=3, scale=500)
    best = br.decide(pumps, policy)
    rounded = br.decide(pumps, policy.with_options(interval=270))
    chooser = chooser_for({"SEAL": (3, 500)}, 730, 500, intervals="30,270,365")
    [move] = chooser.best_moves()
    unrounded = chooser.unrounded([move], move)
    assert move.interval == 270
    assert unrounded.interval == pytest.approx(best.settings["interval"], rel=0.04)
    rounding_cost = 20 * YEAR * (rounded.cost_rate.mean - best.cost_rate.mean)
    assert unrounded.saving.mean() == pytest.approx(rounding_cost, rel=0.05)


def test_a_change_must_be_worth_the_trouble():
    assert intervals(chooser_for({"SEAL": (3, 500)}, 210, 500)) == []
    assert intervals(chooser_for({"SEAL": (3, 500)}, 730, 500, min_saving=1e6)) == []


def test_needless_work_is_lengthened_by_a_step_and_stopped_only_once_whole_lives_are_seen():
    unseen = chooser_for({"SEAL": (1, 700)}, 60, 500)
    assert intervals(unseen) == [90]
    assert unseen.value_of_watching(unseen.best_moves()) == pytest.approx(20 * YEAR * 500 / 90, rel=0.15)
    assert intervals(chooser_for({"SEAL": (1, 100)}, 365, 5000)) == [math.inf]


def test_work_that_keeps_to_no_interval_is_never_lengthened():
    failures = simulated({"SEAL": (1, 700)}, math.inf, units=20)
    rng = np.random.default_rng(0)
    jobs = orders([(f"P{unit}", day, "PM", "") for unit in range(20) for day in rng.uniform(0, 3000, 20)])
    chooser = chooser_for({"SEAL": (1, 700)}, None, 500, log=pd.concat([failures, jobs], ignore_index=True))
    assert not chooser.costing.equipment.tasks[WHOLE].today.regular
    assert intervals(chooser) == []


def test_tasks_that_move_in_different_ways_are_a_change():
    lives = {"SEAL": (3, 500), "BELT": (1, 700)}
    pieces = [simulated({code: lives[code]}, gap, units=20) for code, gap in (("SEAL", 730), ("BELT", 60))]
    log = pd.concat(
        [piece.assign(**{"Failure code": code}) for piece, code in zip(pieces, lives, strict=True)]
    )
    site = site_of(log.reset_index(drop=True), records_began="2015-01-01")
    equipment = equipment_of(site)
    costing = costing_of(site, equipment, lives, FAILURE_COSTS, {"SEAL": 500, "BELT": 500})
    chooser = Chooser(costing, Intervals.of(site, Reviewing(), [equipment]), None)
    verdict = verdicts.judged(chooser, None, Words("days", None))
    assert verdict.word == "change"
    assert verdict.plan["SEAL"] < 365
    assert verdict.plan["BELT"] == 90
