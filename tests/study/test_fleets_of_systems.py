"""A fleet whose classes are systems."""

import pandas as pd
import pytest

import bayesrel as br

STUDY = """
[fleet]
by = "site"

[system]
structure = "OR(AND(2 * diesel), fuel)"

[components]
diesel = { data.file = "starts.csv", model.name = "binomial" }
fuel.probability = 0.001
"""


def test_each_class_gets_the_system_of_its_own_rows(tmp_path):
    rows = pd.DataFrame(
        {"site": ["north", "north", "south"], "demands": [100, 200, 50], "failures": [1, 2, 5]}
    )
    rows.to_csv(tmp_path / "starts.csv", index=False)
    (tmp_path / "study.toml").write_text(STUDY)
    fleet = br.run_fleet(tmp_path / "study.toml", workers=1, out=tmp_path / "out")
    assert list(fleet.table().index) == ["south", "north"]
    for site, (failed, worked) in {"north": (3.5, 297.5), "south": (5.5, 45.5)}.items():
        both = failed * (failed + 1) / (failed + worked) / (failed + worked + 1)
        assert fleet.groups[site]["highlights"]["failure_probability"]["mean"] == pytest.approx(
            0.001 + 0.999 * both, rel=0.06
        )
    assert "failure probability" in repr(fleet)


def test_some_component_must_name_the_classes(tmp_path):
    pd.DataFrame({"demands": [100], "failures": [1]}).to_csv(tmp_path / "starts.csv", index=False)
    (tmp_path / "study.toml").write_text(STUDY)
    with pytest.raises(br.InputError, match="No component has records with the column 'site'"):
        br.run_fleet(tmp_path / "study.toml")


@pytest.mark.filterwarnings("ignore")
def test_a_class_may_use_auto(tmp_path):
    pd.read_csv(br.dataset("ball_bearings")).assign(site="north").to_csv(tmp_path / "lives.csv", index=False)
    (tmp_path / "study.toml").write_text('fleet.by = "site"\ndata.file = "lives.csv"\nmodel.name = "auto"')
    result = br.run_fleet(tmp_path / "study.toml", workers=1, out=tmp_path / "out").groups["north"]
    assert (result["model"], sum(result["weights"].values())) == ("auto", pytest.approx(1))
