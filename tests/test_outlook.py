import pandas as pd
import pytest

import bayesrel as br
from tests.helpers import command, example, lifetimes, strict_json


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
