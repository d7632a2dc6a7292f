"""A result from a contradicted model leads with the doubt, and gives no probability of a saving but in its JSON."""

import re
from dataclasses import replace

import pandas as pd
import pytest

import bayesrel as br
from bayesrel.inference.checks.checker import REMEDY, Checker, Evidence, adequacy_of
from bayesrel.inference.selection import advice
from bayesrel.study.ranking import Fleet, write
from tests.helpers import fitted, replacement, strict_json
from tests.processes import command

LEAD = "In doubt: the records contradict the weibull model."
PLAN = ["--policy", "age-replacement", "--preventive-cost", "1", "--failure-cost", "5"]


def contradicted():
    return fitted("power_transformers").thinned(200)


def sound():
    return fitted("ball_bearings").thinned(200)


def test_a_decision_gives_no_probability_but_in_its_json(tmp_path):
    decision = br.decide(contradicted(), replacement())
    page = br.write_report(decision, tmp_path)[0].read_text(encoding="utf-8")
    assert str(decision).startswith(LEAD)
    for shown in (str(decision), decision._repr_html_(), page):
        assert shown.index(LEAD) < shown.index(decision.advice)
        assert not re.search("probability of a saving|over 99%", shown)
    assert br.plot(decision).axes[0].get_title().startswith("In doubt")
    assert decision.to_dict()["decision"]["probability_of_saving"] > 0.99


def test_a_sound_decision_keeps_its_probability():
    decision = br.decide(sound(), replacement())
    assert str(decision).startswith(decision.advice)
    assert "The probability of a saving is" in str(decision)


def test_averages_and_systems_inherit_the_doubt():
    given = br.Weibull().given(shape=3, scale=80)
    average = br.average({"given": given, "weibull": contradicted()}, [0.7, 0.3])
    assert str(br.decide(average, replacement())).startswith(LEAD)
    system = br.system("series(pump, motor)", pump=given, motor=contradicted())
    assert str(br.decide(system, replacement())).startswith(f"{LEAD[:-1]} of motor.")
    options = [{"name": "rewind", "cost": 0.01, "factors": {"motor.scale": 2}}]
    remedies = br.remedies(system.at(mission=40), options)
    assert "probability pays" not in repr(remedies)
    assert remedies.table()["probability_pays"].isna().all()
    assert remedies.to_dict()["options"]["rewind"]["probability_pays"] > 0.99


def test_a_batch_names_the_classes_in_doubt(tmp_path):
    estimates = {"transformers": contradicted(), "bearings": sound()}
    fleet = Fleet(
        {name: br.decide(estimate, replacement()).to_dict() for name, estimate in estimates.items()}
    )
    write(fleet, tmp_path)
    assert fleet.lines()[0].startswith(
        "In doubt: the records do not bear out the model of 1 class (transformers)."
    )
    assert fleet.lines()[0] in (tmp_path / "report.html").read_text(encoding="utf-8")
    shares = pd.read_csv(tmp_path / "ranking.csv", index_col="class")["probability_of_saving"]
    assert shares.isna().to_dict() == {"transformers": True, "bearings": False}
    groups = strict_json((tmp_path / "result.json").read_text(encoding="utf-8"))["groups"]
    assert groups["transformers"]["decision"]["probability_of_saving"] > 0.99


@pytest.mark.parametrize(
    "words",
    [["plan", *PLAN], ["predict", "--out", "units.xlsx"], ["forecast", "--period", "1", "--periods", "1"]],
    ids=lambda words: words[0],
)
def test_each_command_leads_with_the_doubt(words, tmp_path):
    fitted("power_transformers").save(tmp_path / "fit.nc")
    done = command(words[0], "fit.nc", *words[1:], cwd=tmp_path)
    assert done.stdout.startswith(LEAD)
    assert "probability of a saving" not in done.stdout
    if words[0] == "predict":
        assert pd.read_excel(tmp_path / "units.xlsx", "in doubt")["warnings"][0].startswith(LEAD)


def test_a_warning_lists_each_misfit_that_matters_and_each_remedy_once(monkeypatch):
    rows = [
        (0.002, "Second.", "Try --drift, or --model auto."),
        (0.001, "First.", REMEDY),
        (0.001, "", "Too small to matter."),
        (0.003, "Third.", "Fit them apart."),
        (0.004, "Third.", "Try --phases 2, --drift, or --model auto."),
        (0.3, "Mere chance.", "Do nothing."),
    ]
    evidence = [
        Evidence("", p_value, misfit, (), 100, "event", remedy=remedy) for p_value, misfit, remedy in rows
    ]
    fit = fitted("ball_bearings")
    monkeypatch.setattr(type(Checker.of(fit.model)), "evidence", lambda *_: evidence)
    adequacy = adequacy_of(fit)
    assert adequacy.message == (
        "The records contradict the weibull model. First. Second. Third. Fit them apart. Try --drift, --phases 2, or "
        "--model auto."
    )
    assert advice.untried_options(replace(fit, adequacy=adequacy), [br.Condition(phases=2)]) == ["--drift"]
