"""The blend of a health index, the tables that users bring to it, and its fit."""

import numpy as np
import pandas as pd
import pytest

import bayesrel as br
from bayesrel.records import cutting
from bayesrel.report.text import estimate_lines
from bayesrel.zoo.degradation.health.blend import learn
from tests.helpers import example, missed

pytestmark = pytest.mark.filterwarnings("ignore::bayesrel.ResultWarning")

SIGNALS = ["vibration", "temperature", "flow", "voltage"]
MODEL = br.HealthIndex(signals=SIGNALS)
BLOWERS = pd.read_csv(br.dataset("simulated_blowers.csv"))
QUICK = {"draws": 150, "chains": 2, "tune": 150}


def index_of(table, signals=SIGNALS, **options):
    model = br.HealthIndex(signals=signals)
    records = model.read(table, **options)
    return model.adapted(records).read(records)["level"]


def test_it_recovers_the_blowers():
    truth = {
        "life": 400,
        "life_cv": 0.25,
        "curvature": 4,
        "curvature_sd": 0.7,
        "steady_share": 0.1,
        "end_sd": 0.06,
    }
    assert missed(example("health-index"), **truth) == []


def test_the_blend_is_near_the_best_for_the_simulated_errors():
    """That gives each signal a share in proportion to its squared rise over its variance."""
    best = np.array([4**2 / 0.35**2, 18**2 / 5, 90**2 / 12**2, 0])
    shares = [row["share"] for row in example("health-index").to_dict()["blend"]]
    assert shares == pytest.approx(best / best.sum(), abs=0.08)


def test_the_text_and_the_json_give_the_index_in_the_signals_own_units():
    fit = example("health-index")
    formula = next(line for line in estimate_lines(fit) if "* (vibration" in line)
    by_json = sum(
        row["weight"] * (BLOWERS[row["signal"]] - row["baseline"]) for row in fit.to_dict()["blend"]
    )
    assert fit.records["level"] == pytest.approx(BLOWERS.eval(formula.strip()).to_numpy())
    assert fit.model.read(BLOWERS)["level"] == pytest.approx(by_json.to_numpy())


def test_the_index_does_not_hang_on_units_signs_or_useless_columns():
    other = BLOWERS.assign(flow=5e9 - 1e6 * BLOWERS["flow"], vibration=1e-7 * BLOWERS["vibration"])
    other = other.assign(rated=3.0, fahrenheit=32 + 1.8 * other["temperature"])
    signals = [*SIGNALS, "rated", "fahrenheit"]
    assert index_of(other, signals) == pytest.approx(index_of(BLOWERS), abs=2e-3)
    learning = learn(br.HealthIndex(signals=signals).read(other), signals)
    assert learning.unused == {"rated": "never changes", "fahrenheit": "repeats temperature"}


def test_one_falling_signal_is_enough():
    index = index_of(BLOWERS, ["flow"])
    assert index[BLOWERS["failed"] == 1].mean() == pytest.approx(1, abs=0.1)


def test_left_out_blends_scatter_as_new_units_do():
    """With many useless signals and few failures, a blend flatters the lives that taught it."""
    rng = np.random.default_rng(0)
    junk = {f"junk{n}": rng.normal(size=30)[BLOWERS.groupby("unit").ngroup()] for n in range(12)}
    table = BLOWERS.assign(
        **{name: rng.normal(offsets, 0.1) + BLOWERS["vibration"] for name, offsets in junk.items()}
    )
    signals = [*SIGNALS, *junk]
    records = br.HealthIndex(signals=signals).read(table)
    learning = learn(records, signals)
    scatters = [
        np.std(index[records["failed"]])
        for index in (learning.blend.index_of(records), learning.cross_fitted(records))
    ]
    assert scatters[1] > scatters[0]


def test_dates_give_the_same_index():
    dated = BLOWERS.assign(date=pd.Timestamp("2020-01-01") + pd.to_timedelta(BLOWERS["days"], "D"))
    dated = dated.drop(columns="days").assign(installed="2020-01-01").sample(frac=1, random_state=0)
    assert np.sort(index_of(dated)) == pytest.approx(np.sort(index_of(BLOWERS)), abs=1e-3)


def test_a_renewal_starts_a_life_whose_reading_is_of_the_new_part():
    old = BLOWERS[BLOWERS["unit"] == "F06"]
    new = BLOWERS[BLOWERS["unit"] == "F03"].assign(unit="F06", days=lambda rows: rows["days"] + 270)
    table = pd.concat([old, new], ignore_index=True).assign(
        event=lambda rows: np.where(rows["days"] == 280, "replacement", "")
    )
    predicted = example("health-index").predict(table)
    assert predicted["age"].to_dict() == {"F06 #2": new["days"].max() - 280}


def test_an_empty_cell_takes_only_a_recent_earlier_value():
    table = pd.DataFrame({"unit": "a", "time": [100, 102, 150, 151], "x": [1, 2, 3, 4], "y": [5, None, 7, 8]})
    model = br.HealthIndex(weights={"x": 1, "y": 1}, baselines={"x": 0, "y": 0})
    assert model.read(table)["level"].tolist() == [6, 7, 10, 12]
    records = model.read(table.assign(y=[5, 6, None, None]))
    assert np.isnan(records["level"]).tolist() == [False, False, True, True]
    assert "most often 'y'" in records.warnings[0]


def test_a_unit_with_no_readings_is_judged_by_its_age():
    fit = example("health-index")
    unread = pd.DataFrame({"unit": ["new"], "days": [300], "failed": [0]})
    table = pd.concat([BLOWERS[BLOWERS["unit"] == "F03"], unread], ignore_index=True)
    predicted = fit.predict(table).loc["new", "remaining_life"]
    assert predicted == pytest.approx(fit.remaining_life(300).median, rel=0.05)


def test_new_units_need_no_column_of_failures():
    fit = example("health-index")
    working = BLOWERS[BLOWERS.groupby("unit")["failed"].transform("max") == 0]
    pd.testing.assert_frame_equal(fit.predict(working.drop(columns="failed")), fit.predict())


def test_a_cut_hides_the_signals_that_came_after_it():
    records = example("health-index").records
    past = MODEL.adapted(records).check(cutting.before(records, np.full(len(records), 305.0)))
    assert past.measured()["time"].max() <= 305
    assert past.totals()["readings"] == np.sum(records["time"] <= 305)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (BLOWERS.assign(failed=0), {}, "0 units failed, but health-index needs 3"),
        (BLOWERS.drop(columns="failed"), {}, "in the column 'failed'"),
        (BLOWERS.groupby("unit").tail(1), {}, "readings both early and late"),
        (BLOWERS.assign(flow=None), {}, "column 'flow' is empty"),
        (
            BLOWERS.assign(flow=BLOWERS["flow"].astype(str).mask(BLOWERS.index == 5, "high")),
            {},
            "column 'flow'",
        ),
        (BLOWERS.assign(flow=1), {"signals": ["flow"]}, "no signal changes"),
        (BLOWERS, {"signals": ["flwo"]}, "flow"),
        (BLOWERS, {"signals": ["flow", "failed"]}, "Leave it out of the signals"),
        (BLOWERS, {"signals": None}, "--signals"),
        (BLOWERS, {"weights": {"flow": 1}, "baselines": {"flow": 0}}, "Rescale"),
    ],
)
def test_what_cannot_be_fitted_is_refused(table, options, message):
    with pytest.raises(br.InputError, match=message):
        br.HealthIndex(**{"signals": SIGNALS} | options).fit(table)


def test_a_failure_level_is_refused():
    with pytest.raises(br.InputError, match="Leave out failure_level"):
        example("health-index").at(failure_level=1)


def test_a_code_for_no_reading_is_named():
    records = MODEL.read(BLOWERS.assign(flow=BLOWERS["flow"].mask(BLOWERS.index == 7, -999)))
    assert "In column 'flow', -999" in records.warnings[0]


def test_an_update_learns_the_blend_again_unless_it_is_known(tmp_path):
    is_early = BLOWERS["days"] <= 380
    MODEL.fit(BLOWERS[is_early], **QUICK).save(tmp_path / "early.nc")
    early = br.load(tmp_path / "early.nc")
    later = early.update(BLOWERS[BLOWERS["days"] > 300])
    assert later.records.totals() == example("health-index").records.totals()
    assert later.model.weights == example("health-index").model.weights != early.model.weights
    kept = br.HealthIndex(weights=early.model.weights, baselines=early.model.baselines)
    assert kept.adapted(later.records).weights == early.model.weights


def test_a_back_test_scores_the_failures():
    (tested,) = br.backtest(BLOWERS, MODEL, cuts=360, **QUICK).rounds
    assert tested.counts["actual"].iloc[-1] == BLOWERS["failed"][BLOWERS["days"] > 360].sum()
    assert tested.intervals["held"].mean() > 0.6


def test_signals_that_say_nothing_bring_a_warning():
    fit = br.HealthIndex(signals=["voltage"]).fit(BLOWERS, **QUICK)
    assert any("say little about failure" in warning for warning in fit.warnings)
