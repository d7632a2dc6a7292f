"""The likelihoods of the wear models, and their predictions, on given parameters."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats

import bayesrel as br
from datasets import simulate


def unit(levels, times=None, **columns):
    return pd.DataFrame({"unit": "A", "time": times or range(len(levels)), "level": levels, **columns})


def likelihood(known, records):
    return known.log_likelihood(records).sum()


@pytest.mark.parametrize(
    ("model", "parameters", "expected"),
    [
        (br.WienerProcess, {"drift": 16.81037, "sigma": 0.4248121, "time_power": 1.503363}, 560.868),
        (br.GammaProcess, {"shape_rate": 1322.838, "scale": 1 / 101.7418, "time_power": 1.384448}, 581.165),
        (
            br.InverseGaussianProcess,
            {"mean_rate": 11.55781, "shape": 11848.67, "time_power": 1.329959},
            586.424,
        ),
    ],
)
def test_alloy_a_references(model, parameters, expected):
    assert likelihood(
        model(power_time=True).given(**parameters), br.dataset("alloy_a_cracks")
    ) == pytest.approx(expected, abs=1e-3)


def test_laser_resistor_and_belt_references(reference_data):
    lasers = pd.read_csv(reference_data / "gaas_lasers.csv").rename(columns={"hours": "time"})
    lasers["time"] /= 1000
    for known, expected in [
        (br.WienerProcess().given(drift=2.037907, sigma=0.400334), 45.520),
        (br.GammaProcess().given(shape_rate=28.78358, scale=1 / 14.12409), 69.635),
        (br.InverseGaussianProcess().given(mean_rate=2.037907, shape=54.60049), 75.115),
        (
            br.DegradationPath(start_level=0).given(rate=2.046652, rate_sd=0.4464358, noise_sd=0.2054332),
            -6.407,
        ),
    ]:
        assert likelihood(known, lasers) == pytest.approx(expected, abs=1e-3)
    resistors = pd.read_csv(reference_data / "carbon_film_resistors.csv")
    known = br.DegradationPath(
        path="power", proportional=True, covariates={"temp_c": "arrhenius"}, reference={"temp_c": 50}
    ).given(
        rate=np.exp(8.18175676 - 0.28762024 * 11604.518 / 323.15),
        rate_cv=np.sqrt(np.expm1(0.2746972**2)),
        noise_sd=0.1790682,
        time_power=0.36969922,
        temp_c_effect=0.28762024,
    )
    assert likelihood(known, resistors) + np.log(resistors["increase_pct"]).sum() == pytest.approx(
        0.947401, abs=1e-3
    )
    belts = (
        pd.read_csv(reference_data / "conveyor_belt_wear.csv")
        .groupby(["unit", "tonnes_scaled"])["wear_mm"]
        .max()
    )
    belts = belts.reset_index().rename(columns={"tonnes_scaled": "time"})
    assert likelihood(br.WienerProcess().given(drift=15.898126, sigma=4.9602918), belts) == pytest.approx(
        -39.682, abs=1e-3
    )


STEPS, TIMES = np.array([1.1, 0.4, 2.0]), [0, 1, 1.5, 3.5]


@pytest.mark.parametrize(
    ("known", "rates", "steps"),
    [
        (
            br.GammaProcess(random_effects=True).given(shape_rate=2, scale=0.5, rate_cv=0.25),
            stats.invgamma(18, scale=8.5),
            lambda rate, dt: stats.gamma(2 * dt, scale=rate),
        ),
        (
            br.WienerProcess(random_effects=True).given(drift=1, sigma=0.5, drift_sd=0.15),
            stats.norm(1, 0.15),
            lambda rate, dt: stats.norm(rate * dt, 0.5 * np.sqrt(dt)),
        ),
        (
            br.InverseGaussianProcess(random_effects=True).given(mean_rate=1.25, shape=3, rate_cv=0.15),
            stats.norm(0.8, 0.12),
            lambda rate, dt: stats.invgauss(1 / (3 * rate * dt), scale=3 * dt**2),
        ),
    ],
)
def test_random_effects_match_integration_over_the_rate(known, rates, steps):
    grid = np.linspace(*rates.ppf([1e-9, 1 - 1e-9]), 4001)
    weights = rates.pdf(grid) * steps(grid[:, None], np.diff(TIMES)).pdf(STEPS).prod(axis=1)
    records = unit(np.cumsum([0, *STEPS]), TIMES)
    assert likelihood(known, records) == pytest.approx(np.log(integrate.simpson(weights, x=grid)), abs=1e-6)
    rng = np.random.default_rng(0)
    own = rng.choice(grid, 20_000, p=weights / weights.sum())
    parts = 400 if known.model.name == "wiener-process" else 1
    highest = steps(own, 2 / parts).rvs((parts, len(own)), random_state=rng).cumsum(axis=0).max(axis=0)
    # A walk in steps misses some of the peak of a Wiener process.
    highest += 0.5826 * 0.5 * np.sqrt(2 / parts) * (parts > 1)
    ours = known.predict(records, horizon=2, failure_level=6)["failure_probability"]["A"]
    assert ours == pytest.approx(np.mean(highest > 2.5), abs=0.013)


def test_the_wiener_filter_is_the_multivariate_normal():
    time, level = np.array([1, 2, 2.5, 5]), np.array([3.2, 4.4, 4.1, 7.5])
    gaps = np.diff(time)
    covariance = (
        np.diag(0.25 * gaps)
        + 0.09 * np.outer(gaps, gaps)
        + 0.16 * (2 * np.eye(3) - np.eye(3, k=1) - np.eye(3, k=-1))
    )
    known = br.WienerProcess(random_effects=True, measurement_error=True).given(
        drift=1, sigma=0.5, drift_sd=0.3, noise_sd=0.4
    )
    expected = stats.multivariate_normal(gaps, covariance).logpdf(np.diff(level))
    assert likelihood(known, unit(level, list(time))) == pytest.approx(expected)


@pytest.mark.parametrize(("shape_rate", "noise"), [(5, 0.1), (5, 1), (1, 0.1), (1, 0.5), (0.3, 0.3)])
def test_the_gamma_filter_matches_the_same_filter_on_a_fine_grid(shape_rate, noise):
    """After each reading, both replace what is known of the true level by a normal with its mean and variance."""
    steps = simulate.gamma_steps(shape_rate, 1 / shape_rate)
    table = simulate.readings(np.random.default_rng(0), 4, np.arange(1, 7), steps, noise=noise)
    grid, expected = np.arange(-1000, 6000) * 0.004, []
    moves = np.diff(stats.gamma.cdf(0.004 * (np.arange(7001) - 0.5), shape_rate, scale=1 / shape_rate))
    for _, own in table.groupby("unit"):
        mass = (grid == 0).astype(float)
        for level in own["level"][1:]:
            mass = np.convolve(mass, moves)[: len(grid)] * stats.norm.pdf(level, grid, noise)
            mean = np.average(grid, weights=mass)
            sd = np.sqrt(np.average((grid - mean) ** 2, weights=mass))
            mass = mass.sum() * 0.004 * stats.norm.pdf(grid, mean, sd)
        expected.append(np.log(mass.sum()))
    model = br.GammaProcess(measurement_error=True, start_level=0)
    known = model.given(shape_rate=shape_rate, scale=1 / shape_rate, noise_sd=noise)
    assert known.log_likelihood(table)[0] == pytest.approx(expected, abs=0.003)


def test_a_step_back_is_noise_and_a_repeat_is_rounding():
    def settled(model, levels):
        return model.adapted(model.read(unit(levels)))

    assert settled(br.GammaProcess(), [0, 1.1, 1.0, 2.4, 3.1]).measurement_error
    with pytest.raises(br.InputError, match=r"unit 'A'.*at time 2.*measurement_error"):
        settled(br.GammaProcess(measurement_error=False), [0, 1.1, 1.0, 2.4, 3.1])
    rounded = settled(br.InverseGaussianProcess(), [0, 1.1, 1.1, 2.4, 3.1])
    assert rounded.resolution == pytest.approx(0.1)
    assert np.isfinite(likelihood(rounded.given(mean_rate=0.8, shape=1), unit([0, 1.1, 1.1, 2.4, 3.1])))
    falling = settled(br.GammaProcess(), [9, 8, 6.5])
    assert (falling.direction, falling.start_level) == ("falling", 9)


def test_wiener_first_passage_is_finite_far_into_its_tail():
    known = (
        br.WienerProcess().given(drift=2.037907, sigma=np.sqrt(2 * 2.037907 * 10 / 1284)).at(failure_level=10)
    )
    assert known.reliability(4.9).mean == pytest.approx(
        stats.invgauss(2 / 1284, scale=642 * 10 / 2.037907).sf(4.9)
    )
    assert known.mean_life().mean == pytest.approx(10 / 2.037907, rel=1e-5)


def test_draws_that_never_cross_are_kept():
    known = br.WienerProcess().given(drift=[1, 0.5, -1, -1], sigma=0.01)
    row = known.predict(unit([0, 0]), horizon=100, failure_level=10).loc["A"]
    assert row["failure_probability"] == pytest.approx(0.5)
    assert row["remaining_life_lower"] == pytest.approx(10, rel=0.01)
    assert row["remaining_life_upper"] == np.inf


def test_pilch_2012_and_wolak_2017_recomputed():
    pipe = br.DegradationPath(
        direction="falling", start_level=13, known_start=False, varying="start", measurement_error=False
    )
    wall = pipe.given(start=13.216, start_sd=1.16, rate=0.1588)
    assert wall.at(failure_level=7.8).reliability([18, 20, 22.5])["mean"].tolist() == pytest.approx(
        [0.98634, 0.97326, 0.94365], abs=5e-4
    )
    assert [wall.at(failure_level=level).b_life(2).mean for level in (7.8, 7.3)] == pytest.approx(
        [19.10, 22.25], abs=0.02
    )
    oils = br.DegradationPath(varying="none").given(start=[11.846, 9.776], rate=[0.067, 0.079], noise_sd=0.2)
    assert oils.at(failure_level=13).process.lifetime().quantile(0.5) == pytest.approx(
        [17.22, 40.81], abs=0.01
    )


def test_a_paris_path_solves_its_law():
    known = br.DegradationPath(path="paris", start_level=9, varying="none").given(
        rate=0.01, exponent=3.5, noise_sd=0.01
    )
    life = integrate.quad(lambda crack: 1 / (0.09 * (crack / 9) ** 1.75), 9, 40)[0]
    assert known.at(failure_level=40).b_life(50).mean == pytest.approx(life, rel=1e-5)


def test_wear_and_shock_matches_its_formula_and_a_simulation():
    known = br.WearAndShock().given(
        shape_rate=2, scale=0.5, sudden_shape=1.5, sudden_scale=12, wear_effect=0.2
    )
    sudden = stats.weibull_min(1.5, scale=12)
    spent = -np.diff(sudden.logsf([0, 1, 3, 3.5])) @ np.exp(0.2 * np.array([0, 0.8, 2.5]))
    expected = (
        stats.gamma.logpdf([0.8, 1.7], [2, 4], scale=0.5).sum()
        + sudden.logpdf(3.5)
        - sudden.logsf(3.5)
        + 0.5
        - spent
    )
    assert likelihood(known, unit([0, 0.8, 2.5, None], [0, 1, 3, 3.5], failed=[0, 0, 0, 1])) == pytest.approx(
        expected
    )
    wear = np.random.default_rng(0).gamma(0.1, 0.5, (160, 30_000)).cumsum(axis=0)
    hazard = -np.diff(sudden.logsf(np.linspace(0, 8, 161))) @ np.exp(0.2 * (wear - 0.025))
    assert known.at(failure_level=10).reliability(8).mean == pytest.approx(
        np.mean(np.exp(-hazard) * (wear[-1] < 10)), abs=0.006
    )


@pytest.mark.parametrize("shocks", [False, True])
def test_two_phases_match_integration_over_the_change(shocks):
    times, steps, change = (
        np.array([0, 2, 5, 6, 8]),
        np.array([1.5, 0 if shocks else 3.2, 2.9, 7.0]),
        np.linspace(0, 16, 3201),
    )
    clock = np.diff(times + 2 * np.maximum(times - change[:, None], 0), axis=1)
    shared = {"acceleration": 3, "change_shape": 3, "change_scale": 7}
    if shocks:
        known, count = (
            br.ShockDamage().given(shock_rate=1, damage_shape=2, damage_scale=0.5, **shared),
            np.arange(1, 80)[:, None, None],
        )
        density = np.where(
            steps > 0,
            (stats.poisson.pmf(count, clock) * stats.gamma.pdf(steps, 2 * count, scale=0.5)).sum(axis=0),
            np.exp(-clock),
        )
    else:
        known, density = (
            br.TwoPhase().given(shape_rate=2, scale=0.5, **shared),
            stats.gamma.pdf(steps, 2 * clock, scale=0.5),
        )
    weights, records = (
        stats.weibull_min.pdf(change, 3, scale=7) * density.prod(axis=1),
        unit(np.cumsum([0, *steps]), list(times)),
    )
    assert likelihood(known, records) == pytest.approx(
        np.log(integrate.simpson(weights, x=change)), abs=0.02 if shocks else 0.003
    )
    rng = np.random.default_rng(0)
    own = rng.choice(change, 100_000, p=weights / weights.sum())
    ahead = 3 + 2 * np.clip(11 - own, 0, 3)
    more = rng.gamma(2 * (rng.poisson(ahead) if shocks else ahead), 0.5)
    row = known.predict(records, horizon=3, failure_level=steps.sum() + 8).loc["A"]
    assert row[["late_probability", "failure_probability"]].tolist() == pytest.approx(
        [np.mean(own < 8), np.mean(more > 8)], abs=0.007
    )


def test_pan_2016_recomputed():
    names, rhos = "abc", {"a_b": 0.8090, "a_c": 0.5878, "b_c": 0.4540}
    known = br.MultiGamma(indicators=dict.fromkeys(names, 0)).given(
        **{f"{name}_shape_rate": v for name, v in zip(names, (0.04, 0.05, 0.06), strict=True)},
        **{f"{name}_scale": u for name, u in zip(names, (0.05, 0.04, 0.025), strict=True)},
        **{f"{pair}_correlation": rho for pair, rho in rhos.items()},
    )
    assert known.process.pearson[[0, 0, 1], [1, 2, 2], 0] == pytest.approx([0.624, 0.336, 0.222], abs=0.003)
    ours = (
        known.at(failure_level={"a": 1, "b": 1, "c": 0.75}).reliability([300, 400, 500, 600])["mean"].tolist()
    )
    assert ours == pytest.approx([0.9638, 0.7074, 0.2483, 0.0305], abs=2e-3)


def test_several_indicators_have_gamma_margins_and_a_gaussian_copula():
    table = simulate.indicators(np.random.default_rng(0), 1, 6, dict.fromkeys("abc", (2, 0.5)), np.eye(3))
    steps, correlation = (
        np.diff(table["level"].to_numpy().reshape(3, -1)).T,
        [[1, 0.5, -0.2], [0.5, 1, 0.3], [-0.2, 0.3, 1]],
    )
    scores = special.ndtri(stats.gamma.cdf(steps, 2, scale=0.5))
    copula = stats.multivariate_normal(cov=correlation).logpdf(scores).sum() - stats.norm.logpdf(scores).sum()
    margins = {f"{name}_{key}": value for name in "abc" for key, value in (("shape_rate", 2), ("scale", 0.5))}
    known = br.MultiGamma(indicators=dict.fromkeys("abc", 0)).given(
        **margins, a_b_correlation=0.5, a_c_correlation=-0.2, b_c_correlation=0.3
    )
    assert likelihood(known, table) == pytest.approx(copula + stats.gamma.logpdf(steps, 2, scale=0.5).sum())


@pytest.mark.parametrize(
    ("law", "factor"),
    [
        ("arrhenius", np.exp(0.5 * 11604.518 * (1 / 323.15 - 1 / 353.15))),
        ("inverse-power", 1.6**0.5),
        ("log-linear", np.exp(15)),
    ],
)
def test_a_covariate_speeds_up_the_clock(law, factor):
    known = br.GammaProcess(covariates={"heat": law}, reference={"heat": 50}).given(
        shape_rate=2, scale=0.5, heat_effect=0.5
    )
    lives = [known.at(failure_level=10, heat=heat).b_life(50).mean for heat in (50, 80)]
    assert lives[0] / lives[1] == pytest.approx(factor)
    hot = known.predict(unit([0, 0], [0, 1e-12], heat=80), failure_level=10)
    assert hot["remaining_life"]["A"] == pytest.approx(lives[1], rel=1e-4)
    with pytest.raises(br.InputError, match="--use heat="):
        known.at(failure_level=10).b_life(50)
