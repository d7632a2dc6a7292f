"""The saving against today's practice, held against closed forms and plain simulations."""

import json
import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import special

import bayesrel as br
from bayesrel.decision.formulation import formulate
from bayesrel.decision.search import Search
from bayesrel.decision.today_settings import as_stated, tidied
from bayesrel.study import catalogue
from bayesrel.study.study import Study
from tests.helpers import histories, replacement, strict_json, two_stage
from tests.processes import command

SHAPES = np.array([2.5, 3.0, 3.5])
SCALES = np.array([800.0, 900.0, 1000.0])
WATCH = {"records_began": "2010-01-01", "as_of": "2019-12-31"}
DAYS = 3651


def cost_rates(age, shapes=SHAPES, scales=SCALES):
    """Of age replacement at costs of 1 and 5, by the incomplete gamma function."""
    hazard = (age / scales) ** shapes
    length = scales * special.gamma(1 + 1 / shapes) * special.gammainc(1 / shapes, hazard)
    return (5 - 4 * np.exp(-hazard)) / length


def pumps():
    return br.Weibull().given(shape=SHAPES, scale=SCALES)


def dated(rows):
    log = pd.DataFrame(rows, columns=["unit", "day", "event"])
    return log.assign(date=pd.Timestamp("2010-01-01") + pd.to_timedelta(log.pop("day"), "D"))


def overhauls(units=20, interval=500, by_age=True, on_plan=20):
    rng = np.random.default_rng(0)
    rows = []
    for unit in range(units):
        day = 0
        due = interval if unit < on_plan else math.inf
        while True:
            failure = day + math.ceil(900 * rng.weibull(3))
            day = min(failure, due)
            if day >= DAYS:
                break
            rows.append((unit, day, "failure" if day < due else "replacement"))
            if day == due or (by_age and unit < on_plan):
                due = day + interval
    return dated(rows)


def knowing(records, estimate=None):
    """Known parameters beside records, so that no fit is needed."""
    return replace(estimate or pumps(), records=records, time_unit=records.time_unit)


def today_in(log, policy=None, **options):
    return br.decide(knowing(br.read_lifetimes(log, **options)), policy or replacement()).today


pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def test_the_saving_against_today_matches_the_closed_form_and_the_released_keys_keep_theirs():
    plain = br.decide(pumps(), replacement())
    decision = br.decide(pumps(), replacement(), today={"age": 700})
    ours = cost_rates(decision.settings["age"])
    result = decision.to_dict()["decision"]
    today = result.pop("today")
    assert today["settings"] == {"age": 700}
    assert today["cost_rate"]["mean"] == pytest.approx(cost_rates(700).mean())
    assert today["saving"]["mean"] == pytest.approx(np.mean(cost_rates(700) - ours))
    assert today["relative_saving"]["median"] == pytest.approx(np.median(1 - ours / cost_rates(700)))
    assert today["probability_of_saving"] == np.mean(ours < cost_rates(700))
    assert result | {"today": None} == plain.to_dict()["decision"]
    assert "of today's cost rate" in decision.lines()[1]


@pytest.mark.parametrize("never", ["never", "age=inf", "age=never", {"age": math.inf}])
def test_no_planned_work_today_is_the_released_baseline(never):
    decision = br.decide(pumps(), replacement(), today=never)
    assert decision.today.saving == decision.saving
    assert decision.to_dict()["decision"]["today"]["settings"] == {"age": None}


def test_the_words_suit_the_size_of_the_saving():
    best = br.decide(pumps(), replacement()).settings["age"]
    assert "about as good" in br.decide(pumps(), replacement(), today={"age": 1.05 * best}).lines()[1]
    assert "saves nothing" in br.decide(pumps(), replacement(age=100), today={"age": best}).lines()[1]
    limited = br.decide(pumps(), replacement(), today={"age": best}, max_failure_probability=0.02)
    assert "Today's practice breaks the limits" in limited.lines()[1]


@pytest.mark.parametrize(
    ("today", "message"),
    [
        ("agee=500", "Did you mean 'age'"),
        ("failure_cost=3", "age-replacement setting"),
        ("500", "NAME=VALUE"),
        (500, "NAME=VALUE"),
        ("age=1,age=2", "each name once"),
        ("age=-3", "greater than 0"),
        ("age=soon", "today's settings"),
        ({"age": True}, "today's settings"),
    ],
)
def test_bad_settings_are_refused(today, message):
    with pytest.raises(br.InputError, match=message):
        br.decide(pumps(), replacement(), today=today)


def test_today_need_not_use_the_extras_that_the_choice_does():
    costs = {"inspection_cost": 1, "preventive_cost": 5, "failure_cost": 50}
    policy = br.PeriodicInspection(**costs, first_inspection="optimise")
    today = br.decide(two_stage(), policy, today="interval=30").today
    assert today.cost_rate == br.decide(two_stage(), br.PeriodicInspection(**costs, interval=30)).cost_rate


@pytest.mark.parametrize(
    "name",
    [
        "condition",
        "delay-time-system/production-lots",
        "gamma-process",
        "gamma-process/pair",
        "markov/adaptive-pair",
        "power-law/fuel-pump",
        "proportional-hazards/power-unit",
        "running-cost",
        "wear-and-shock",
    ],
)
def test_any_policy_takes_its_own_settings_as_today(name):
    study = Study.read(catalogue.examples()[name])
    if study.known or study.system:
        estimate = study.estimate()
    else:
        estimate = study.model.prior(study.data.read(study.model), draws=2).at(**study.use)
    estimate = estimate.at(**study.policy.conditions())
    problem = formulate(estimate, study.policy, study.risk, study.constraints)
    search = Search(problem)
    settings = search.settings(search.grid()[len(search.grid()) // 2])
    baseline = as_stated(estimate, problem, tidied(settings))
    assert baseline.problem.losses(baseline.settings) == pytest.approx(problem.losses(settings))


def test_the_log_gives_the_interval_and_money_a_year_for_the_machines():
    decision = br.decide(knowing(br.read_lifetimes(overhauls(), **WATCH, currency="EUR")), replacement())
    saving = np.mean(cost_rates(500) - cost_rates(decision.settings["age"]))
    assert decision.today.settings == {"age": 500}
    assert decision.today.saving_per_year.mean == pytest.approx(20 * 365.25 * saving)
    assert "a year for the 20 units in service" in decision.lines()[1]
    assert "EUR" in decision.lines()[1]
    assert "--today age=VALUE" in decision.lines()[2]
    assert "as if" not in decision.lines()[2]


def test_a_unit_that_was_overhauled_on_the_last_day_is_in_service():
    log = dated([("a", 100, "failure"), ("a", DAYS, "replacement"), ("b", 200, "failure")])
    assert br.read_lifetimes(log, **WATCH).in_service.sum() == 2


def test_hours_of_running_give_no_money_a_year():
    records = br.read_lifetimes(pd.DataFrame({"hours": [400, 900, 700], "failed": [1, 1, 0]}))
    assert br.decide(knowing(records), replacement(), today="age=700").today.saving_per_year is None


def test_jobs_by_the_calendar_are_read_and_a_policy_by_age_says_so():
    log = overhauls(by_age=False)
    block = today_in(log, br.BlockReplacement(preventive_cost=1, failure_cost=5), **WATCH)
    assert block.settings == {"interval": 500}
    assert "as if" not in block.lines()[1]
    assert "keep to the calendar" in today_in(log, **WATCH).lines()[1]


def test_units_that_are_off_the_plan_run_to_failure():
    today = today_in(overhauls(on_plan=10), **WATCH)
    assert today.cost_rate.mean == pytest.approx(np.mean(cost_rates(500) + cost_rates(math.inf)) / 2)


@pytest.mark.parametrize("jobs", [3, 5, 12, 100])
def test_jobs_at_random_are_no_practice(jobs):
    rng = np.random.default_rng(1)
    for _ in range(10):
        rows = [
            (rng.integers(20), day, "replacement") for day in rng.choice(DAYS - 1, jobs, replace=False) + 1
        ]
        log = pd.concat([overhauls(on_plan=0), dated(rows)])
        assert today_in(log, **WATCH) is None


def test_the_end_of_the_watch_and_retirements_are_no_practice():
    rows = [(unit, 1000, "end") for unit in range(10)] + [(10, 300, "failure"), (10, 1200, "failure")]
    assert today_in(dated(rows), **WATCH) is None
    assert today_in(pd.DataFrame({"time": [500] * 10 + [300], "failed": [0] * 10 + [1]})) is None
    closed = {"installed": "2010-01-01", "failure_date": ["2011-01-01", *[None] * 9]}
    assert (
        today_in(pd.DataFrame(closed | {"removed": [None, *["2012-01-01"] * 9]}), as_of="2013-01-01") is None
    )


def test_planned_removals_in_a_table_of_ages_give_the_age():
    ages = [495, 500, 500, 505, 510, 490, 500, 320, 410, 100, 250]
    table = pd.DataFrame({"time": ages, "state": ["PM"] * 7 + ["failed"] * 2 + ["running"] * 2})
    records = br.read_lifetimes(table, events={"PM": "replacement"}, time_unit="days")
    decision = br.decide(knowing(records), replacement())
    assert decision.today.settings == {"age": 500}
    assert decision.to_dict()["records"]["in_service"] == 2


def test_histories_give_the_gap_between_inspections_or_replacements():
    rows = [(unit, 30 * turn, "pass") for unit in "ab" for turn in range(1, 9)]
    policy = br.PeriodicInspection(inspection_cost=1, preventive_cost=5, failure_cost=50)
    assert br.decide(knowing(histories(rows), two_stage()), policy).today.settings == {"interval": 30}

    repaired = br.PowerLaw().given(shape=2, scale=100)
    policy = br.PeriodicReplacement(preventive_cost=4, repair_cost=1)
    rows = [("a", 400 * turn, "replacement") for turn in range(1, 5)]
    today = br.decide(knowing(histories([("a", 50, "repair"), *rows]), repaired), policy).today
    assert today.cost_rate.mean == pytest.approx((4 + (400 / 100) ** 2) / 400)
    forced = [("a", time, event) for _, time, _ in rows for event in ("failure", "replacement")]
    assert br.decide(knowing(histories(forced), repaired), policy).today is None


def test_a_setting_past_the_records_brings_a_warning():
    decision = br.decide(knowing(br.read_lifetimes(overhauls(), **WATCH)), replacement(), today="age=2000")
    assert any(warning.startswith("The cost of today's practice") for warning in decision.warnings)


def test_a_contradicted_model_gives_no_probability():
    today = br.decide(pumps(), replacement(), today="age=900").today
    assert "probability" in today.lines()[0]
    assert "probability" not in today.lines(["The records contradict the weibull model."])[0]


def test_a_report_repeats_today_and_its_plot_marks_it():
    decision = br.decide(pumps(), replacement(), today="age=1500", currency="EUR")
    again = Study.of(json.loads(json.dumps(decision.recipe()))).run()
    assert again.lines() == decision.lines()
    ax = br.plot(decision).axes[0]
    (point,) = (line for line in ax.lines if line.get_label().startswith("today"))
    assert point.get_xydata()[0] == pytest.approx([1500, cost_rates(1500).mean()])
    assert ax.get_xlim()[1] > 1500


def test_the_commands_agree_about_today(tmp_path):
    log = overhauls().rename(columns={"unit": "Pos"}).replace({"failure": "CM", "replacement": "PM"})
    is_old = log["date"] < "2019-01-01"
    log[is_old].to_csv(tmp_path / "old.csv", index=False)
    log[~is_old].to_csv(tmp_path / "new.csv", index=False)
    reading = "--column unit=Pos --event CM=failure --event PM=replacement --records-began 2010-01-01"
    policy = "--policy age-replacement --preventive-cost 1 --failure-cost 5 --currency EUR"

    def run(line):
        done = command(*line.split(), "--json", cwd=tmp_path)
        assert done.returncode == 0, done.stderr
        return strict_json(done.stdout)

    read = run(f"plan old.csv {reading} --as-of 2018-12-31 {policy} --out first")["decision"]["today"]
    assert read["settings"] == {"age": 500}
    assert run(f"plan first/fit.nc {policy}")["decision"]["today"] == read
    assert run(f"schedule first/fit.nc {policy} --periods 2")["schedule"]["today"] == read
    stated = run(f"plan first/fit.nc {policy} --today age=700 --out second")["decision"]["today"]
    assert run(f"forecast first/fit.nc {policy} --today age=700")["decision"]["today"] == stated
    assert run(f"schedule first/fit.nc {policy} --today age=700 --periods 2")["schedule"]["today"] == stated
    page = (tmp_path / "second" / "report.html").read_text(encoding="utf-8")
    assert page.index("a year for the 20 units") < page.index("The cost, and the other choices")

    update = "update first/fit.nc new.csv --as-of 2019-12-31 --decision"
    assert run(f"{update} first/result.json")["decision"]["today"]["settings"] == {"age": 500}
    assert run(f"{update} second/result.json")["decision"]["today"]["settings"] == {"age": 700}
    run("predict first/fit.nc --decision second/result.json")
    for name in ("compare", "backtest", "forecast"):
        done = command(name, "old.csv", "--today", "age=700", cwd=tmp_path)
        assert (done.returncode, "--policy" in done.stderr) == (2, True)
