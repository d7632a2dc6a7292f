"""The likelihood of graded records, against values from R's msm 1.8.2 and against SciPy."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, stats

import bayesrel as br
from bayesrel.backtesting.follow_up import Backtester
from bayesrel.inference.checks.checker import adequacy_of
from bayesrel.inference.density import PosteriorDensity
from bayesrel.laws.chain import MarkovChain
from bayesrel.records import cutting
from datasets import simulate
from tests.helpers import example, log_likelihood, missed

RATES = {"rate_1_2": 0.25, "rate_2_3": 0.4, "rate_2_4": 0.02, "rate_3_4": 0.8}
MISREAD = {"misread_1_2": 0.1, "misread_2_1": 0.1, "misread_2_3": 0.1, "misread_3_2": 0.15}
Q = np.array([[-0.25, 0.25, 0, 0], [0, -0.42, 0.4, 0.02], [0, 0, -0.8, 0.8], [0, 0, 0, 0]])


def grades(**units):
    """Each unit is a list of rows of time, grade and perhaps event."""
    rows = [(unit, *row, "")[:4] for unit, own in units.items() for row in own]
    return pd.DataFrame(rows, columns=["unit", "time", "grade", "event"])


FOUR = grades(
    A=[(0, 1), (1, 1), (2.5, 2), (4, 3, "repair"), (5.5, 1)],
    B=[(0, 1), (2, 2), (3.2, None, "failure")],
    C=[(0, 1), (1.5, 3), (3, None)],
    D=[(0, 1), (1, 1), (4, 4)],
).assign(x=lambda table: table["unit"].isin(["B", "D"]) * 1.0)
WITH_X = br.Condition(covariates=["x"], reference={"x": 0})


@pytest.mark.parametrize(
    ("misread", "expected"),
    [
        ({}, [-3.517946, -2.381308, -4.105246, -1.488208]),
        (MISREAD, [-3.658903, -2.483887, -3.452366, -1.507957]),
    ],
)
def test_each_kind_of_row_matches_msm(misread, expected):
    assert WITH_X.given(**RATES, **misread, x_effect=0.5).log_likelihood(FOUR)[0] == pytest.approx(
        expected, abs=1e-6
    )


def test_a_failure_that_is_found_is_not_one_that_is_dated():
    found = FOUR.query("unit == 'B'").replace("failure", "found failed")
    assert log_likelihood(WITH_X, found, **RATES, x_effect=0.5) == pytest.approx(-2.417867, abs=1e-6)


def test_an_improvement_needs_a_repair_or_a_misreading():
    table = grades(H=[(0, 1), (1, 2), (2, 1), (3.5, 2)])
    assert log_likelihood(br.Condition(), table, **RATES, **MISREAD) == pytest.approx(-3.956304, abs=1e-6)
    with pytest.raises(
        br.InputError, match=r"row 2, unit 'H': the grade improves from 2 to 1 with no repair.*--misread"
    ):
        log_likelihood(br.Condition(), table, **RATES)


def test_heart_transplants_match_msm(reference_data):
    rates = {"1_2": 0.1278742, "1_4": 0.04248536, "2_1": 0.2251016, "2_3": 0.3425956, "2_4": 0.04026599}
    rates |= {"3_2": 0.1306238, "3_4": 0.3064596}
    records = br.read_grades(reference_data / "cav_inspections.csv", grade="state")
    model = br.Condition(dated_failures=True)
    total = log_likelihood(model, records, **{f"rate_{move}": rate for move, rate in rates.items()})
    assert -2 * total == pytest.approx(3968.798, abs=5e-4)


@pytest.mark.parametrize(
    "rows",
    [
        [(0, 1), (4, 3, "repair"), (5.5, 2)],
        [(0, 1), (4, 3), (4, None, "repair"), (5.5, 2)],
        [(0, 1), (4, 3), (4, 1, "repair"), (5.5, 2)],
    ],
)
def test_a_repair_may_be_written_in_one_row_or_two(rows):
    expected = np.log(linalg.expm(4 * Q)[0, 2] * linalg.expm(1.5 * Q)[0, 1])
    assert log_likelihood(br.Condition(), grades(A=rows), **RATES) == pytest.approx(expected)


def test_a_repair_may_leave_any_grade():
    table, p = grades(A=[(0, 1), (4, 3), (5, 2, "repair"), (7, 3)]), lambda time: linalg.expm(time * Q)
    expected = np.log(p(4)[0, 2] * p(1)[2, 2] * p(2)[1, 2])
    assert log_likelihood(br.Condition(), table, **RATES) == pytest.approx(expected)


def test_a_dated_failure_brings_a_new_unit_unless_a_repair_is_awaited():
    p, failure = lambda time: linalg.expm(time * Q), np.log(linalg.expm(2 * Q)[0] @ Q[:, 3])
    table = grades(
        renewed=[(0, 1), (2, None, "failure"), (5, 3, "repair")],
        waiting=[(0, 1), (2, None, "failure"), (4, None, "replacement"), (5, 1)],
        ended=[(0, 1), (2, None, "failure"), (5, None, "end")],
    )
    expected = failure + np.log([p(3)[0, 2], p(1)[0, 0], 1 - p(3)[0, 3]])
    assert br.Condition().given(**RATES).log_likelihood(table)[0] == pytest.approx(expected)


def test_a_unit_met_in_service_counts_from_its_first_grade_unless_it_was_known_to_be_new():
    table, later = grades(A=[(30, 2), (32, 3)]), np.log(linalg.expm(2 * Q)[1, 2])
    assert log_likelihood(br.Condition(), table, **RATES) == pytest.approx(later)
    from_new = later + np.log(linalg.expm(30 * Q)[0, 1])
    assert log_likelihood(br.Condition(known_start=True), table, **RATES) == pytest.approx(from_new)


@pytest.mark.parametrize(
    "names",
    [["1", "2", "3", "4"], ["9", "8", "7", "6"], ["good", "fair", "poor", "failed"], ["A", "B", "C", "D"]],
)
def test_the_order_of_the_grades_is_inferred(names):
    table = grades(
        A=[(0, names[0]), (1, names[2]), (2, names[3])], B=[(3, names[1]), (5, names[1]), (6, names[2])]
    )
    prior = br.Condition().prior(table, draws=2)
    assert list(prior.draws) == [f"rate_{a}_{b}".lower() for a, b in itertools.pairwise(names)]


@pytest.mark.parametrize(
    ("written", "options", "message"),
    [
        (["ok", "worn", "bad"], {}, "order of the grades bad, ok, worn is not known. List them"),
        (
            ["ok", "wron", "bad"],
            {"grades": "ok,worn,bad"},
            "row 1, unit 'A': the grade 'wron' is not one of ok, worn, bad",
        ),
        ([1, "x", 3], {}, "row 1, unit 'A': the grade 'x' is not a number"),
        ([1, 2, 99], {}, "row 2, unit 'A': the grade '99' lies far from the rest"),
        ([2, 2, 2], {}, "nothing shows which is the best"),
        ([1, 2, 3], {"moves": "1-2,2-1"}, "No move leads from grade 1 towards failure"),
        ([1, 2, 3], {"failure_grade": 7}, "Unknown failure_grade '7'"),
    ],
)
def test_unknown_grades_are_refused(written, options, message):
    with pytest.raises(br.InputError, match=message):
        br.Condition(**options).fit(grades(A=list(enumerate(written))))


def test_transitions_match_scipy_for_short_and_long_times_and_equal_rates():
    generators = np.stack([Q, 300 * Q, np.diag([1.0, 1, 1], 1) - np.diag([1.0, 1, 1, 0])], axis=-1)
    times = np.array([0, 1e-4, 0.7, 40])
    expected = [[linalg.expm(time * each) for each in np.moveaxis(generators, -1, 0)] for time in times]
    assert MarkovChain(generators).transitions(times[:, None]) == pytest.approx(
        np.array(expected), rel=1e-8, abs=1e-15
    )


def test_the_life_is_that_of_the_chain():
    known, ages = br.Condition().given(**RATES), [0.1, 1, 7, 40]
    assert known.mean_life().mean == pytest.approx(7.571429, rel=1e-5)
    expected = [1 - linalg.expm(age * Q)[0, 3] for age in ages]
    assert known.reliability(ages)["mean"].tolist() == pytest.approx(expected, rel=1e-5)
    row = known.predict(grades(A=[(3, 1), (9, 2)]), horizon=2).iloc[0]
    assert (row["grade"], row["failure_probability"]) == ("2", pytest.approx(linalg.expm(2 * Q)[1, 3]))


@pytest.mark.parametrize(("phases", "cv"), [(2, 1), (2, 2.5), (4, 0.5), (3, 0.8)])
def test_a_stay_of_several_phases_has_its_mean_and_scatter(phases, cv):
    life = br.Condition(phases=phases).given(rate_1_2=0.2, stay_cv=cv).remaining_life(0)
    assert (life.mean, life.sd) == pytest.approx((5, 5 * cv), rel=2e-3)
    if cv**2 * phases == 1 or cv == 1:
        assert life.median == pytest.approx(stats.gamma(cv**-2, scale=5 * cv**2).median(), rel=1e-4)


@pytest.mark.slow
def test_the_compiled_likelihood_of_hidden_states_has_the_right_value_and_slopes():
    model = WITH_X.with_options(misread=True, phases=2, moves="1-2,2-1,2-3,2-4,3-4", failure_grade=4)
    records = model.read(pd.concat([FOUR, grades(E=[(7, 2), (8, 1), (9.5, 3), (11, 3)]).assign(x=0.3)]))
    posterior = PosteriorDensity(model.adapted(records), records)
    position = posterior.from_prior(np.linspace(0.2, 0.8, posterior.size))
    slopes = [
        (posterior.plain_density(position + step) - posterior.plain_density(position - step)) / 2e-6
        for step in 1e-6 * np.eye(len(position))
    ]
    value, gradient = posterior.density()(position)
    assert (value, gradient) == (
        pytest.approx(posterior.plain_density(position)),
        pytest.approx(slopes, abs=1e-6),
    )


def test_the_fit_finds_the_truth():
    fit = example("condition")
    truth = {
        "rate_1_2": 1 / 12,
        "rate_2_3": 1 / 8,
        "rate_3_4": 1 / 4,
        "material_concrete_effect": np.log(0.5),
    }
    assert (missed(fit, **truth), fit.adequacy.verdict) == ([], "consistent")


def test_the_back_test_is_unbiased_although_repairs_follow_the_grades():
    known = br.Condition().given(rate_1_2=[1 / 12] * 2, rate_2_3=1 / 8, rate_3_4=1 / 4)
    records = known.model.read(simulate.graded(np.random.default_rng(0), 1500, (12, 8, 4), 1))
    cuts = cutting.ages_at(records, 15.0)
    past = type(known)(known.model, known.draws, cutting.before(records, cuts))
    found = Backtester.of(known.model).follow_up(past, records, cuts, np.inf, np.random.default_rng(0))
    assert list(found.totals) == ["worse grades", "failures"]
    for actual, futures in found.totals.values():
        assert np.all(np.abs(actual - futures.mean(axis=1)) < 3 * futures.std(axis=1))


def test_the_check_finds_stays_that_are_too_regular():
    rng = np.random.default_rng(0)
    changes = np.cumsum(rng.gamma(6, 1, (300, 3)), axis=1)
    table = grades(
        **{
            str(unit): [(time, 1 + np.sum(own < time)) for time in range(0, 20, 2)]
            for unit, own in enumerate(changes)
        }
    )
    known = br.Condition().given(
        **{name: rng.normal(1 / 6, 0.01, 50) for name in ("rate_1_2", "rate_2_3", "rate_3_4")}
    )
    verdict = adequacy_of(type(known)(known.model, known.draws, known.model.read(table)))
    assert verdict.contradicted
    assert "--phases 2" in verdict.message


def test_auto_reads_grades_but_not_a_rating_that_never_changes():
    assert isinstance(br.Auto().read(simulate.graded(np.random.default_rng(0), 5, (3, 3, 3), 1)), br.Grades)
    log = pd.DataFrame(
        {"unit": [1, 1, 2, 2], "time": [1, 2, 3, 4], "event": "repair", "rating": [5, 5, 9, 9]}
    )
    assert isinstance(br.Auto().read(log), br.Histories)
