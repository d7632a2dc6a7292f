import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesrel as br
from bayesrel.records import cutting
from benchmarks import adequacy
from datasets import simulate
from tests.helpers import example, lifetimes, strict_json
from tests.processes import command


def rng():
    return np.random.default_rng(2)


def register(change=1.0):
    """Units installed over twenty years, in days. After 2015 they age `change` times as fast."""
    made = rng()
    born, life = made.uniform(0, 7300, 1500).round(), (4000 * made.weibull(3, 1500)).round() + 1
    cut = (pd.Timestamp("2015-01-01") - pd.Timestamp("2000-01-01")).days
    end = np.where(
        born + life > cut,
        np.maximum(cut, born) + np.ceil(np.minimum(born + life - cut, life) / change),
        born + life,
    )
    installed, failed = (pd.Timestamp("2000-01-01") + pd.to_timedelta(days, "D") for days in (born, end))
    table = pd.DataFrame({"installed": installed, "failure_date": failed.where(failed < "2020-12-31")})
    return table, br.read_lifetimes(table, as_of="2020-12-31")


def test_a_cut_at_a_date_is_the_register_as_it_stood():
    table, records = register()
    past = cutting.before(records, cutting.ages_at(records, "2015-01-01"))
    then = table[table["installed"] < "2015-01-01"].assign(
        failure_date=lambda own: own["failure_date"].where(own["failure_date"] <= "2015-01-01")
    )
    assert past["lower"] == pytest.approx(br.read_lifetimes(then, as_of="2015-01-01")["lower"])
    assert past.totals()["failures"] == then["failure_date"].count()


def test_a_steady_fleet_is_predicted_and_its_old_units_are_ranked_first():
    table, records = register()
    (own,) = br.backtest(records, cuts="2015-01-01", horizon=1000).rounds
    later = table["failure_date"].between("2015-01-02", pd.Timestamp("2015-01-01") + pd.Timedelta(days=1000))
    last = own.counts.iloc[-1]
    assert last["actual"] == (later & (table["installed"] < "2015-01-01")).sum()
    assert last["predicted"] == pytest.approx(last["actual"], rel=0.15)
    assert (own.concordance > 0.7, own.misses()) == (True, [])


def test_a_change_that_no_fit_could_foresee_is_reported_as_a_miss():
    test = br.backtest(register(change=2)[1], cuts="2015-01-01", horizon=1000)
    assert test.coverage == 0
    assert test.warnings[-1].startswith("The back-test missed.")


def test_a_cut_at_an_age_predicts_the_survivors_by_the_fit_of_the_past():
    ages = 100 * rng().weibull(3, 500)
    (own,) = br.backtest(simulate.censored(ages, 120), cuts=70).rounds
    assert own.fit.records.oldest == 70
    life = stats.weibull_min(own.fit.draws["shape"], scale=own.fit.draws["scale"])
    expected = np.sum(ages > 70) * np.mean(1 - life.sf(120) / life.sf(70))
    assert own.counts["predicted"].iloc[-1] == pytest.approx(expected, rel=0.02)
    assert own.concordance is None


def test_wear_is_scored_on_each_units_later_readings():
    table = simulate.readings(rng(), 60, np.arange(1, 13), simulate.gamma_steps(2, 0.5, 0.3))
    (own,) = br.backtest(table, br.GammaProcess(random_effects=True), 6, failure_level=12, draws=300).rounds
    levels = table.pivot(index="unit", columns="time", values="level")
    assert own.counts["actual"].iloc[-1] == np.sum((levels[6] < 12) & (levels[12] >= 12))
    assert 0.78 < own.intervals["held"].mean() <= 1
    assert own.concordance > 0.8


def test_repairs_are_counted_for_each_unit():
    table = adequacy.repaired(rng())
    (own,) = br.backtest(table, "power-law", 60, draws=300).rounds
    assert own.intervals["actual"].sum() == np.sum((table["event"] == "repair") & (table["time"] > 60))
    law = own.fit.draws
    expected = np.mean((100 / law["scale"]) ** law["shape"] - (60 / law["scale"]) ** law["shape"])
    assert own.intervals["predicted"].mean() == pytest.approx(expected, rel=0.03)


@pytest.mark.slow
def test_inspections_are_scored_on_findings_and_failures():
    fit = example("delay-time-system")
    (own,) = br.backtest(fit.records, fit.model, 750, draws=100, chains=2, tune=100, force=True).rounds
    last = own.counts.groupby("event").last()
    later = fit.records.table.query(f"time > {own.cut}").groupby("event")["count"].sum()
    assert last["actual"]["findings"] == later["defect"]
    # In the steady state, defects end as fast as they arise: six machines, watched up to 1,500 days.
    arising = own.fit.draws["defect_rate"].mean() * 6 * (1500 - own.cut)
    assert last["predicted"].sum() == pytest.approx(arising, rel=0.05)


@pytest.mark.parametrize(
    ("records", "cut", "words"),
    [
        (lifetimes(time=[10, 20, 30]), "2020-01-01", "not read from dates"),
        (lifetimes(time=[10, 20, 30]), "soon", "an age, or a date"),
        (lifetimes(time=[10, 20, 30]), -1, "above 0"),
        (lifetimes(time=[10, 20, 30]), 40, "No unit was watched both before and after"),
        (lifetimes(lower=[10, 20], upper=[20, 30]), 15, "either side of the cut"),
    ],
)
def test_a_cut_that_cannot_be_made_is_refused(records, cut, words):
    with pytest.raises(br.InputError, match=words):
        br.backtest(records, cuts=cut)


def test_the_command_writes_json_and_a_report(tmp_path):
    done = command("backtest", "power_transformers.csv", "--cut", "40,50", "--json", "--out", tmp_path)
    assert [own["cut"] for own in strict_json(done.stdout)["rounds"]] == [40, 50]
    assert "Back-test: predicted against actual" in (tmp_path / "report.html").read_text(encoding="utf-8")
