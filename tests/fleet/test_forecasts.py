import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesrel as br
from bayesrel.fleet import runs
from tests.helpers import example, replacement, strict_json
from tests.processes import command

KNOWN, LIFE = br.Weibull().given(shape=2.5, scale=10), stats.weibull_min(2.5, scale=10)


@pytest.fixture(autouse=True)
def less_work(monkeypatch):
    monkeypatch.setattr("bayesrel.fleet.runs._MOST_DRAWS", 200)


def renewal_equation(age, due, end, step=0.005):
    """The mean failures by each whole time, from the renewal equation on a fine grid."""
    times = step * np.arange(round(end / step) + 1)

    def ends(start):
        left = np.minimum(times + step / 2, due - start)
        failed = np.diff(1 - LIFE.sf(start + left) / LIFE.sf(start), prepend=0)
        return failed, failed + (np.abs(times - (due - start)) < step / 2) * LIFE.sf(due) / LIFE.sf(start)

    (failed, renewed), (first_failed, first_renewed) = ends(0), ends(age)
    renewals = first_renewed.copy()
    for now in range(1, len(times)):
        renewals[now] += renewals[:now] @ renewed[now:0:-1]
    return np.cumsum(first_failed + np.convolve(renewals, failed)[: len(times)])[:: round(1 / step)]


@pytest.mark.parametrize("due", [7, math.inf])
def test_the_mean_solves_the_renewal_equation(due, monkeypatch):
    monkeypatch.setattr(runs, "_UNIT_FUTURES", 1e6)
    monkeypatch.setattr(runs, "_EVENTS", 1.5e7)
    monkeypatch.setattr(runs, "_MOST_TOTALS", 4e6)
    table = br.forecast(br.decide(KNOWN, replacement(age=due)), [0, 4.5] * 5, periods=25).table()
    exact = 5 * sum(renewal_equation(age, due, 25) for age in (0, 4.5))
    assert table["failures"].cumsum().to_numpy()[2:] == pytest.approx(exact[3:], rel=0.01)
    assert table["cost"].to_numpy() == pytest.approx(5 * table["failures"] + table["planned"])


def test_the_mean_matches_relife():
    """relife 3.0.0: RenewalProcess(Weibull(2.5, 0.1)).renewal_function, at the times 10, 20 and 30."""
    table = br.forecast(br.decide(KNOWN, replacement(age=math.inf)), [0] * 10, period=10, periods=3).table()
    assert table["failures"].cumsum().tolist() == pytest.approx(
        10 * np.array([0.7025, 1.8439, 2.9728]), rel=0.003
    )


def test_the_intervals_match_a_plain_simulation_in_which_the_units_share_each_draw():
    scales, ages, rng = np.geomspace(7, 15, 20), np.linspace(0, 9, 150), np.random.default_rng(0)
    totals = []
    for scale in np.tile(scales, 60):
        count = 0
        for age in ages:
            time = 0
            while time < 6:
                life = scale * ((age / scale) ** 2.5 + rng.exponential()) ** 0.4
                time += max(min(life, 8) - age, 0)
                count, age = count + (life < 8 and time < 6), 0
        totals.append(count)
    found = br.forecast(
        br.decide(br.Weibull().given(shape=2.5, scale=scales), replacement(age=8)), ages, period=6, periods=1
    )
    failures = found.total["failures"]
    assert failures.mean == pytest.approx(np.mean(totals), rel=0.015)
    assert [failures.lower, failures.upper] == pytest.approx(np.quantile(totals, [0.05, 0.95]), abs=2)
    assert failures.sd > 2 * math.sqrt(failures.mean)


def test_spares_for_a_constant_rate_are_a_poisson_quantile():
    decision = br.decide(br.Exponential().given(scale=20), replacement())
    found = br.forecast(decision, np.zeros(40), periods=2, lead_time=2.5, service_level=0.95)
    assert found.spares["failures"] == [stats.poisson(5).ppf(0.95)] * 2


def test_block_and_periodic_replacement_cost_what_their_policies_say():
    for policy in (
        br.BlockReplacement(preventive_cost=1, failure_cost=5, interval=6),
        br.PeriodicReplacement(preventive_cost=1, repair_cost=5, interval=6),
    ):
        decision = br.decide(KNOWN, policy)
        table = br.forecast(decision, np.zeros(10), period=6, periods=3).table()
        assert table["planned"].tolist() == [0, 10, 10]
        assert table["cost"][3] == pytest.approx(60 * decision.cost_rate.mean, rel=0.005)


def test_a_budget_goes_to_the_units_most_at_risk_and_leaves_more_failures():
    decision, ages = br.decide(KNOWN, replacement(preventive_cost=2, age=6)), [7, 12, 1, 9, 6.5, 5.5]
    free, tight = (br.forecast(decision, ages, periods=4, budget=budget) for budget in (100, 5))
    assert tight.replace_first["funded"].to_dict() == {2: 1, 4: 1, 1: 0, 5: 0, 6: 0}
    assert tight.replace_first["failure_probability"][2] == pytest.approx(
        1 - LIFE.sf(13) / LIFE.sf(12), rel=1e-3
    )
    assert tight.table()["planned_upper"].max() == 2
    stay = np.array([0, 0, 7, 1, 6.5, 5.5])
    assert tight.periods[0]["failures"].mean == pytest.approx(
        np.sum(1 - LIFE.sf(stay + 1) / LIFE.sf(stay)), rel=0.02
    )
    assert free.total["failures"].mean == pytest.approx(
        br.forecast(decision, ages, periods=4).total["failures"].mean, rel=0.03
    )


def test_each_unit_ages_by_the_acceleration_factor_of_its_own_group():
    fit = replace(example("weibull/sites"), conditions={})
    found = br.forecast(
        br.decide(fit.thinned(200).at(site="C"), replacement(age=math.inf)), period=2, periods=1
    )
    predicted = fit.thinned(200).predict(horizon=2)["failure_probability"].sum()
    assert found.total["failures"].mean == pytest.approx(predicted, rel=0.015)


def test_the_command_takes_a_plain_list_of_ages_as_running_units(tmp_path):
    pd.DataFrame({"asset": ["x", "y"], "age": [9, 2]}).to_csv(tmp_path / "ages.csv", index=False)
    flags = "--parameter shape=2.5 --parameter scale=10 --policy age-replacement --preventive-cost 1 --failure-cost 5"
    done = command("forecast", "ages.csv", *flags.split(), "--periods", 3, "--json", cwd=tmp_path)
    found = strict_json(done.stdout)["forecast"]
    assert (found["units"], len(found["periods"]), found["replace_first"][0]["unit"]) == (2, 3, "x")


def test_with_no_policy_it_counts_the_failures_alone(tmp_path):
    pd.DataFrame({"age": [9, 2]}).to_csv(tmp_path / "ages.csv", index=False)
    flags = "--parameter shape=2.5 --parameter scale=10 --period 0.5 --periods 1 --json --out ahead"
    total = strict_json(command("forecast", "ages.csv", *flags.split(), cwd=tmp_path).stdout)["forecast"][
        "total"
    ]
    assert list(total) == ["failures"]
    assert total["failures"]["mean"] == pytest.approx(
        np.sum(1 - LIFE.sf([9.5, 2.5]) / LIFE.sf([9, 2])), rel=0.03
    )
    assert (tmp_path / "ahead" / "forecast.csv").exists()
