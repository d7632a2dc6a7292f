import json

import pandas as pd
import pytest

import bayesrel as br
from tests.helpers import example, lifetimes, strict_json
from tests.processes import command


def test_a_lifetime_fit_ranks_its_running_units():
    records = lifetimes(unit=["young", "gone", "old"], time=[10, 50, 100], failed=[0, 1, 0])
    table = br.Weibull().given(shape=2, scale=100).predict(records, horizon=10)
    assert list(table.index) == ["old", "young"]
    assert table.loc["old", "failure_probability"] == pytest.approx(1 - 0.810584, abs=1e-6)
    assert table.loc["old", "remaining_life"] == pytest.approx(30.121, abs=1e-3)


def test_the_command_predicts_for_new_units(tmp_path):
    example("delay-time").save(tmp_path / "fit.nc")
    (tmp_path / "new.csv").write_text("asset,days,event\nP1,80,ok\nP1,81,end\nP2,20,ok\nP2,81,end\n")
    arguments = ("predict", "fit.nc", "new.csv", "--horizon", 10, "--event", "ok=pass")
    result = strict_json(command(*arguments, "--json", "--out", "ranked.csv", cwd=tmp_path).stdout)
    assert (
        [row["unit"] for row in result["units"]]
        == ["P2", "P1"]
        == list(pd.read_csv(tmp_path / "ranked.csv")["unit"])
    )
    assert "fails within 10" in command(*arguments, cwd=tmp_path).stdout


def test_records_in_another_time_unit_are_refused():
    with pytest.raises(br.InputError, match="the fit is in days"):
        example("delay-time").predict(pd.DataFrame({"unit": [1], "hours": [5], "event": ["pass"]}))


def test_a_decision_gives_each_unit_its_action(tmp_path):
    fit = example("gamma-process")
    fit.save(tmp_path / "fit.nc")
    policy = br.ControlLimit(
        failure_level=3, limit=5, interval=8, inspection_cost=5, preventive_cost=100, failure_cost=1000
    )
    decision = br.decide(fit.thinned(20), policy)
    (tmp_path / "plan.json").write_text(json.dumps(decision.to_dict()))
    (tmp_path / "new.csv").write_text("unit,time,level\nslow,30,8\nfast,15,8\nworn,40,4.5\ngone,50,2\n")
    done = command("predict", "fit.nc", "new.csv", "--decision", "plan.json", "--json", cwd=tmp_path)
    rows = {row["unit"]: row for row in strict_json(done.stdout)["units"]}
    actions = [(name, row["action"], row["due"]) for name, row in rows.items()]
    assert actions == [
        ("gone", "replace now", 50),
        ("worn", "replace now", 40),
        ("fast", "inspect", 23),
        ("slow", "inspect", 38),
    ]
    assert rows["gone"]["remaining_life"] == 0
    assert rows["fast"]["remaining_life"] < 0.9 * rows["slow"]["remaining_life"]
    assert decision.predict(tmp_path / "new.csv")["action"].tolist() == [action for _, action, _ in actions]


def test_a_part_that_was_replaced_is_not_in_service():
    table = pd.DataFrame({"unit": "a", "time": [0, 2, 3, 4], "level": [0, 2, 0, 1], "replaced": [0, 0, 1, 0]})
    known = br.WienerProcess().given(drift=1, sigma=0.5)
    assert known.predict(table, failure_level=5)["age"].to_dict() == {"a #2": 1}
