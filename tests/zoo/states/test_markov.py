"""Markov models against published values, closed forms, SciPy and a plain simulation."""

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, stats

import bayesrel as br
from bayesrel.inference.checks.checker import adequacy_of
from bayesrel.study import catalogue
from tests.helpers import example, log_likelihood, missed

PLANT = {"full": 100, "derated": 60, "down": 0}
RATES = {"full_derated": 0.03, "full_down": 0.01, "derated_full": 0.2, "derated_down": 0.05, "down_full": 0.4}


def plant(**options):
    return br.Markov(states=PLANT, **options).given(**{f"rate_{move}": rate for move, rate in RATES.items()})


def means(estimate):
    return {key: own.mean for key, own in estimate.highlights().items()}


def shares(estimate, key="share_of_time"):
    return [own[key]["mean"] for own in estimate.to_dict()["states"].values()]


def intermittent(arises, clears, sleeps, wakes):
    moves = {"01 53": arises, "10 20 35 45": clears, "12 34": sleeps, "21 43": wakes, "13": 3, "42 50": 5}
    rates = {f"rate_{a}_{b}": rate for pairs, rate in moves.items() for a, b in pairs.split()}
    return br.Markov(states={state: int(state < 3) for state in range(6)}).given(**rates)


@pytest.mark.parametrize(
    ("rates", "active", "spell"),
    [
        ((1e-7, 0.01, 2, 5), 0.714693, 1.189121),
        ((1e-7, 100, 2, 5), 0.981308, 0.209813),
        ((1e-7, 0.01, 100, 5), 0.047710, 0.219976),
        ((1e-7, 0.01, 2, 100), 0.980394, 9.685913),
        ((4, 2, 3, 5), 0.7, 0.578947),
    ],
)
def test_the_intermittent_faults_of_shen_2016(rates, active, spell):
    found = shares(chain := intermittent(*rates))
    assert (found[1] + found[3]) / sum(found[1:5]) == pytest.approx(active, abs=1e-6)
    assert means(chain)["mean_outage"] == pytest.approx(spell, abs=1e-6)
    assert sum(found[1:5]) == pytest.approx(rates[0] / (rates[0] + rates[1]), rel=1e-9)


def test_shen_2016_from_the_start():
    found = means(br.run(catalogue.examples()["markov/intermittent-faults"]))
    keys = "mean_time_to_failure", "unavailability_at_mission", "downtime_in_mission"
    assert [found[key] for key in keys] == pytest.approx([0.964286, 0.364233, 0.238410], abs=1e-6)
    peak = max(np.arange(3, 3.3, 0.05), key=lambda sleeps: shares(intermittent(4, 2, sleeps, 5))[1])
    assert peak == pytest.approx(3.15)


def test_the_hydraulic_circuit_of_li_2012():
    chain, expected = br.run(catalogue.examples()["markov/hydraulic-circuit"]), [0.163057, 0.289209, 0.387517]
    failed = [means(chain.at(mission=time))["unavailability_at_mission"] for time in (5000, 10000, 15000)]
    assert failed == pytest.approx(expected, abs=1e-6)
    assert 1 - chain.reliability([5000, 10000, 15000])["mean"].to_numpy() == pytest.approx(expected, abs=2e-6)


@pytest.mark.parametrize(
    ("step", "meets", "mean", "shortfall"),
    [(2, (0.866920, 0.907298), 15.24537, 0.523722), (12, (0.819324, 0.880917), 14.83758, 0.671766)],
)
def test_the_flow_system_of_hu_2017(step, meets, mean, shortfall):
    flow = br.run(catalogue.examples()["markov/flow-system"])
    high, low = (means(flow.at(mission=step, demand=demand)) for demand in (16.5, 11))
    assert (high["availability_at_mission"], low["availability_at_mission"]) == pytest.approx(meets, abs=1e-6)
    assert (low["mean_output_at_mission"], low["shortfall_at_mission"]) == pytest.approx(
        (mean, shortfall), abs=1e-5
    )
    assert (high["availability"], low["availability"]) == pytest.approx((0.818757, 0.880444), abs=1e-6)


@pytest.mark.parametrize("discrete", [False, True])
def test_every_measure_matches_a_plain_simulation(discrete):
    rng, count, step = np.random.default_rng(0), 20_000, 1 if discrete else 0.02
    chances = np.array([[0, 0.03, 0.01], [0.2, 0, 0.05], [0.4, 0, 0]]) * step
    edges, state, path = (chances + np.diag(1 - chances.sum(axis=1))).cumsum(axis=1), np.zeros(count, int), []
    for _ in range(round(40 / step) + 1):
        path.append(state.astype("int8"))
        state = (rng.random(count)[:, None] > edges[state]).sum(axis=1)
    path, late = np.array(path), np.array(path[len(path) // 2 :])
    chain = plant(discrete=discrete, move_losses={"down_full": 50}).at(mission=10, demand=80)
    found, output, early = means(chain), np.array([100, 60, 0]), path[: round(10 / step)]
    restarts, falls = (np.mean((late[:-1] == a) & (late[1:] != a)) / step for a in (2, 0))
    assert found["mean_output"] == pytest.approx(output[late].mean() - 50 * restarts, rel=0.003)
    assert found["shortfall"] == pytest.approx(np.maximum(80 - output, 0)[late].mean(), rel=0.03)
    assert found["outage_rate"] == pytest.approx(falls, rel=0.03)
    assert found["downtime_in_mission"] == pytest.approx(step * np.sum(early > 0) / count, rel=0.03)
    assert found["output_in_mission"] == pytest.approx(step * output[early].sum() / count, rel=0.003)
    assert found["mean_time_to_failure"] == pytest.approx(25)
    assert chain.at(demand=1).reliability(40).mean == pytest.approx(np.mean((path < 2).all(axis=0)), abs=0.01)


def queue(states, failure, **options):
    """Units that fail one at a time, and one crew."""
    rates = {f"rate_{at}_{at + 1}": failure for at in range(states - 1)}
    rates |= {f"rate_{at + 1}_{at}": 0.5 for at in range(states - 1)}
    return br.Markov(states={at: states - 1 - at for at in range(states)}, **options).given(**rates)


def test_a_long_chain_keeps_the_digits_of_its_rarest_state():
    found = means(queue(600, [0.25, 0.4]).at(mission=30))
    assert found["unavailability"] == pytest.approx(np.mean([0.5**600, 0.2 * 0.8**599]), rel=1e-9)
    assert found["lost_output_at_mission"] == pytest.approx(
        means(queue(60, [0.25, 0.4]).at(mission=30))["lost_output_at_mission"]
    )


@pytest.mark.parametrize(
    ("states", "time", "discrete"), [(40, 3, False), (40, 1e6, False), (200, 9, False), (200, 9, True)]
)
def test_large_chains_match_scipy(states, time, discrete):
    generator = 0.3 * np.eye(states, k=1) + 0.5 * np.eye(states, k=-1)
    generator -= np.diag(generator.sum(axis=1))
    exact = (
        np.linalg.matrix_power(generator + np.eye(states), time)
        if discrete
        else linalg.expm(generator * time)
    )
    assert shares(queue(states, 0.3, discrete=discrete).at(mission=time), "at_mission") == pytest.approx(
        exact[0], abs=1e-9
    )


def test_a_chain_with_two_ends_has_no_long_run_but_has_a_mission():
    chain = br.Markov(states={"up": 1, "safe": 0, "unsafe": 0}).given(rate_up_safe=3, rate_up_unsafe=1)
    with pytest.raises(br.InputError, match=r"no single long run.*\(safe\)"):
        chain.highlights()
    assert shares(chain.at(mission=50), "at_mission") == pytest.approx([0, 0.75, 0.25])


@pytest.mark.parametrize(
    ("options", "rates", "message"),
    [
        ({"states": PLANT}, {"rate_full_dwn": 1}, "must name one move"),
        ({}, {"rate_up_down": 1}, "List them"),
        ({"states": dict.fromkeys(range(5000), 1)}, {}, "at most 4,096"),
        ({"states": PLANT, "discrete": True}, {"rate_full_down": 0.7, "rate_full_derated": 0.4}, "over 1"),
        ({"states": PLANT, "move_losses": {"down_full": 1}}, {"rate_full_down": 1}, "Unknown move"),
        ({"states": PLANT}, {}, "at least one move"),
    ],
)
def test_a_bad_chain_is_refused(options, rates, message):
    with pytest.raises(br.InputError, match=message):
        br.Markov(**options).given(**rates)


LOG = pd.DataFrame({"time": [0, 5, 7, 8, 12], "state": ["Full", "derated", "down", "full", "end"]})
SEEN = {"rate_full_derated": 0.1, "rate_derated_down": 0.3, "rate_derated_full": 0.2, "rate_down_full": 0.6}


def test_the_likelihood_counts_the_unfinished_stay():
    moves = np.log(0.1 * 0.3 * 0.6)
    assert log_likelihood(br.Markov(states=PLANT), LOG, **SEEN) == pytest.approx(
        moves - 0.1 * 9 - 0.5 * 2 - 0.6
    )
    steps = log_likelihood(br.Markov(states=PLANT, discrete=True), LOG, **SEEN)
    assert steps == pytest.approx(moves + 8 * np.log(0.9) + np.log(0.5))


def test_the_fit_finds_the_simulated_rates():
    assert missed(example("markov"), **{f"rate_{move}": rate for move, rate in RATES.items()}) == []


def test_a_gamma_prior_gives_the_conjugate_posterior():
    records, prior = example("markov").records, {"distribution": "Gamma", "alpha": 20, "beta": 100}
    fit = br.Markov(states=PLANT, priors={"rate_down_full": prior}).fit(records)
    down = records.table.query("state == 'down'")
    exact = stats.gamma(20 + (down["next"] != "").sum(), scale=1 / (100 + down["length"].sum()))
    assert np.quantile(fit.draws["rate_down_full"], [0.05, 0.5, 0.95]) == pytest.approx(
        exact.ppf([0.05, 0.5, 0.95]), rel=0.015
    )


def test_repairs_of_a_fixed_length_contradict_the_model():
    fit = example("markov")
    table = fit.records.table
    fixed = type(fit.records)(table.assign(length=table["length"].mask(table["state"] == "down", 2.1)))
    found = adequacy_of(br.Estimate(fit.model, fit.draws, fixed))
    assert found.contradicted
    assert "in down" in found.message


def test_each_unit_is_predicted_from_its_present_state():
    now = pd.DataFrame({"unit": ["a", "b", "c"], "time": 0, "state": ["full", "derated", "down"]})
    table = plant().predict(now, horizon=5)["failure_probability"]
    exact = 1 - linalg.expm(5 * np.array([[-0.04, 0.03], [0.2, -0.25]])).sum(axis=1)
    assert table.to_dict() == pytest.approx({"a": exact[0], "b": exact[1]}, rel=1e-5)


def test_a_move_that_depends_on_the_state_before_contradicts_the_model():
    cycle, rng = ["full", "derated", "down", "derated"] * 60, np.random.default_rng(0)
    log = pd.DataFrame({"state": [*cycle, "end"], "time": rng.exponential(1, 241).cumsum()})
    rates = {"full_derated": 1, "derated_down": 0.5, "derated_full": 0.5, "down_derated": 1}
    known = br.Markov(states=PLANT).given(
        **{f"rate_{key}": rate * rng.gamma(60, 1 / 60, 300) for key, rate in rates.items()}
    )
    assert ", after " in adequacy_of(br.Estimate(known.model, known.draws, known.model.read(log))).message


def test_a_chain_that_ends_in_one_state_is_judged_at_its_mission():
    failing = br.Markov(states={"ok": 1, "bad": 0}).given(rate_ok_bad=0.001).at(mission=10, target=0.9)
    assert failing.to_dict()["probability_of_target"] == 1
    wearing = br.Markov(states={"ok": 10, "worn": 5}).given(rate_ok_worn=0.01).at(mission=10)
    found = br.remedies(wearing, [{"name": "coat", "factors": {"rate_ok_worn": 0.5}}])
    assert found.table()["worth"]["coat"] == pytest.approx(5 * (np.exp(-0.05) - np.exp(-0.1)))
