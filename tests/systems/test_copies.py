import re
import warnings

import pytest

import bayesrel as br

CHANCES = {"pump": 0.05, "power": 0.005, "backup": 0.1}
TRAIN = "series(pump, power)"
STUDY = """
[system]
structure = "parallel(2 * train, series(power, backup))"
[components]
train = { structure = "series(pump, power)" }
pump = { probability = 0.05 }
power = { probability = 0.005 }
backup = { probability = 0.1 }
"""


def built(structure, **blocks):
    names = set(re.findall(r"\w+", " ".join([structure, *blocks.values()])))
    events = {name: br.Binomial().given(probability=CHANCES[name]) for name in CHANCES if name in names}
    return br.system(structure, **events, **blocks)


def risk(system):
    return system.highlights()["failure_probability"].mean


@pytest.mark.parametrize(
    ("structure", "blocks", "name"),
    [
        ("parallel(2 * train, series(power, backup))", {"train": TRAIN}, "power"),
        ("parallel(series(power, backup), 2 * series(pump, power))", {}, "power"),
        ("parallel(train, 1 * train, power)", {"train": TRAIN}, "power"),
        ("parallel(2 * line, power)", {"line": "series(train, backup)", "train": TRAIN}, "power"),
        ("parallel(2 * site)", {"site": "parallel(2 * train, power)", "train": TRAIN}, "power"),
        ("parallel(2 * series(pump, supply), supply)", {"supply": "parallel(power, backup)"}, "supply"),
        ("parallel(2 * series(pump, mains), mains)", {"mains": "1 * power"}, "mains"),
        ("parallel(2 * series(pump, mains), power)", {"mains": "power"}, "power"),
        ("parallel(2 * train, 2 * other)", {"train": TRAIN, "other": "series(backup, power)"}, "power"),
        ("AND(2 * OR(pump, power), OR(power, backup))", {}, "power"),
        ("cuts([2 * train], [power, backup])", {"train": TRAIN}, "power"),
        ("phases(phase(1, parallel(2 * train)), phase(1, power))", {"train": TRAIN}, "power"),
    ],
)
def test_a_name_that_a_copy_splits_is_warned_of(structure, blocks, name):
    with pytest.warns(br.ResultWarning, match="common cause"):
        (message,) = built(structure, **blocks).warnings
    assert message.startswith(f"{name} is named in several places")


@pytest.mark.parametrize(
    ("structure", "blocks"),
    [
        ("parallel(2 * pump)", {}),
        ("series(pump, parallel(2 * pump))", {}),
        ("series(pump, parallel(2 * alias))", {"alias": "pump"}),
        ("OR(AND(p1, p2), AND(p1, pump))", {"p1": "1 * pump", "p2": "1 * pump"}),
        ("parallel(train, 2 * train)", {"train": TRAIN}),
        ("parallel(2 * train, 1 * power)", {"train": TRAIN}),
        ("series(pump, parallel(2 * series(2 * pump, power)))", {}),
        ("parallel(net, 2 * net)", {"net": "paths([pump, power], [backup, power])"}),
    ],
)
def test_copies_that_are_plainly_meant_bring_no_warning(structure, blocks):
    with warnings.catch_warnings(action="error"):
        assert not built(structure, **blocks).warnings


def advice_for(structure):
    (message,) = built(structure).warnings
    written = re.search(r"in place of .*?, write (.*?)\. ", message)[1]
    return re.sub(r"\ba\b", "pump", written)


def test_following_the_advice_gives_the_common_cause():
    copies = advice_for("parallel(2 * series(pump, power), series(power, backup))")
    shared = built(f"parallel({copies}, series(power, backup))")
    assert risk(shared) == pytest.approx(0.005 + 0.995 * 0.05**2 * 0.1)
    assert not shared.warnings


def test_the_advice_for_spares_can_be_followed():
    spares = advice_for("parallel(standby(2 * series(pump, power)), series(power, backup))")
    shared = built(f"parallel({spares}, series(power, backup))")
    assert risk(shared) == pytest.approx(0.005 + 0.995 * 0.05**2 * 0.1)
    assert not shared.warnings


def test_separate_units_keep_their_risk_and_lose_the_warning_by_another_name():
    copied = built("parallel(2 * train, series(power, backup))", train=TRAIN)
    renamed = built("parallel(2 * train, series(power_2, backup))", train=TRAIN, power_2="1 * power")
    expected = (1 - 0.95 * 0.995) ** 2 * (1 - 0.995 * 0.9)
    assert [risk(copied), risk(renamed)] == pytest.approx([expected, expected])
    assert not renamed.warnings


def test_the_warning_reaches_a_study_its_report_and_its_saved_file(tmp_path):
    (tmp_path / "study.toml").write_text(STUDY)
    system = br.run(tmp_path / "study.toml")
    (message,) = system.to_dict()["warnings"]
    assert "'2 * train'" in message
    br.write_report(system, tmp_path / "report")
    assert "common cause" in (tmp_path / "report" / "report.html").read_text()
    system.save(tmp_path / "system.nc")
    assert br.load(tmp_path / "system.nc").warnings == (message,)


def test_the_warning_reaches_a_decision():
    unit = br.Weibull().given(shape=3, scale=100)
    system = br.system("parallel(2 * series(pump, power), power)", pump=unit, power=unit)
    decision = br.decide(system, br.AgeReplacement(preventive_cost=1, failure_cost=5))
    assert system.warnings[0] in decision.warnings
