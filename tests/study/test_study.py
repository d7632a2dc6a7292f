import pytest

import bayesrel as br

KNOWN = '[model]\nname = "weibull"\nparameters = { shape = 2, scale = 10 }\n'
POLICY = '[policy]\nname = "age-replacement"\npreventive_cost = 1\nfailure_cost = 5\n'


@pytest.mark.parametrize(
    ("name", "settings", "cost_rate"),
    [("age-replacement", {"age": 493.047}, 0.00346204), ("two-draws", {"age": 252.593}, 0.00549203)],
)
def test_reference_studies(reference_studies, name, settings, cost_rate):
    decision = br.run(reference_studies / f"{name}.toml")
    assert {key: decision.settings[key] for key in settings} == pytest.approx(settings, rel=1e-4)
    assert decision.cost_rate.mean == pytest.approx(cost_rate, rel=1e-5)


def test_the_reference_study_of_transformers(reference_studies):
    decision = br.run(reference_studies / "transformers.toml")
    assert decision.estimate.point == pytest.approx({"shape": 3.47, "scale": 81.4}, rel=0.005)
    assert decision.point_estimate_settings["age"] == pytest.approx(42.2, abs=0.1)
    assert decision.settings["age"] == pytest.approx(42.2, rel=0.03)
    assert decision.warnings == (decision.estimate.adequacy.message,)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (KNOWN.replace("weibull", "weibul"), "Did you mean 'weibull'"),
        (KNOWN + "[polcy]", "Did you mean 'policy'"),
        (KNOWN + POLICY + "failure_costs = 2", "Did you mean 'failure_cost'"),
        (KNOWN + POLICY + "[risk]\nlevel = 0.9", "mean criterion has no level"),
        (KNOWN + POLICY + "[risk]\nconfidance = 0.9", "Did you mean 'confidence'"),
        (KNOWN + "[risk]\nconfidence = 0.9", "no effect without"),
        (KNOWN + '[data]\nfile = "x.csv"', "not both"),
        (KNOWN.replace(", scale = 10", ""), "needs a value for: scale"),
        (KNOWN + "[policy]\nfailure_cost = 1", "needs a name"),
        (POLICY, "Give either"),
        ("model = 3", "must be a section"),
        ("[model", r"not a study in TOML[^/]*$"),
        *(
            (f'[data]\nfile = "{path}"', "with /, or in single quotes")
            for path in (r"C:\Users\me\life.csv", r"D:\data\a.csv", r"records\new.csv", "records\\")
        ),
    ],
)
def test_a_bad_study_is_refused_by_name(tmp_path, text, message):
    (tmp_path / "study.toml").write_text(text)
    with pytest.raises(br.InputError, match=rf"study\.toml: .*{message}"):
        br.run(tmp_path / "study.toml")
