"""The plans of `Adaptive`, scored by a simulation that shares no code with the package.

    python -m benchmarks.adaptive [card|records]

`card` has the 13 problems of Bhustali, Morato, Papakonstantinou and Andriotis (2026), arXiv:2603.11884. Their figures
are from the repositories `imprl` and `price-of-decentralization`. `records` plans from fits to simulated records.
"""

import argparse
import sys
import time
from dataclasses import dataclass

import numpy as np
import pandas as pd

import bayesrel as br
from benchmarks import replicates
from benchmarks.adaptive_simulation import Problem, Unit, at_least, cost_rates, simulate, standard_error

DISCOUNT_RATE = -np.log(0.8)
SCORED_STEPS = 20
ENDLESS_STEPS = 40  # Later steps hold about 0.01% of the cost.
BATCH = 10_000
PRECISION = 0.001
DATA_SETS = 20
UNITS = 40
STEP = 0.25


@dataclass(frozen=True)
class Component:
    name: str
    damage_chance: float
    failure_chance: float
    repair_cost: float
    inspection_cost: float
    repair_success: float
    accuracy: float
    detection: float

    @property
    def options(self):
        miss = 1 - self.accuracy
        return {
            "inspection_cost": self.inspection_cost,
            "preventive_cost": self.repair_cost,
            "repair_success": self.repair_success,
            "readings": [
                [self.accuracy, miss, 0],
                [miss / 2, self.accuracy, miss / 2],
                [0, 1 - self.detection, self.detection],
            ],
            "start": [0.6, 0.4, 0],
        }

    def model(self):
        chain = br.Markov(discrete=True, states={"sound": 1, "damaged": 1, "failed": 0})
        return chain.given(rate_sound_damaged=self.damage_chance, rate_damaged_failed=self.failure_chance)

    def unit(self):
        moves = [
            [1 - self.damage_chance, self.damage_chance, 0],
            [0, 1 - self.failure_chance, self.failure_chance],
            [0, 0, 1],
        ]
        return Unit(moves=moves, **self.options)


COMPONENTS = (
    Component("a", 0.18, 0.13, 50, 5, 0.95, 0.80, 0.95),
    Component("b", 0.28, 0.22, 30, 3, 0.90, 0.85, 0.90),
    Component("c", 0.21, 0.15, 80, 8, 0.98, 0.90, 0.98),
    Component("d", 0.28, 0.22, 90, 4, 1.00, 0.90, 1.00),
)


@dataclass(frozen=True)
class Case:
    """The two scores are over 20 steps. The upper bound is on the least cost with no end."""

    needed: int
    size: int
    setup_cost: float
    downtime_cost: float
    tuned_score: float
    sarsop_score: float
    upper_bound: float

    @property
    def name(self):
        return f"{self.needed} of {self.size}, set-up {self.setup_cost}"

    @property
    def options(self):
        return {
            "hidden_failure": True,
            "setup_cost": self.setup_cost,
            "downtime_cost": self.downtime_cost,
            "discount_rate": DISCOUNT_RATE,
        }

    def decision(self):
        components = COMPONENTS[: self.size]
        models = {component.name: component.model() for component in components}
        system = br.system(f"k_out_of_n({self.needed}, {', '.join(models)})", **models)
        parts = [{"name": component.name, **component.options} for component in components]
        return br.decide(system, br.Adaptive(parts=parts, step=1, **self.options))

    def problem(self):
        units = [component.unit() for component in COMPONENTS[: self.size]]
        return Problem(units, at_least(self.needed), **self.options)


CASES = (
    Case(1, 4, 4, 750, 70.19, 50.41, 51.82),
    Case(2, 4, 4, 750, 159.32, 138.59, 141.76),
    Case(3, 4, 4, 750, 358.51, 303.93, 309.06),
    Case(4, 4, 4, 750, 913.03, 747.54, 755.52),
    Case(1, 4, 0, 375, 46.88, 33.55, 34.71),
    Case(2, 4, 0, 375, 120.68, 99.86, 102.43),
    Case(3, 4, 0, 375, 252.04, 228.44, 233.28),
    Case(4, 4, 0, 375, 612.73, 554.07, 561.00),
    Case(1, 3, 0, 480, 57.88, 45.62, 46.70),
    Case(2, 3, 0, 480, 160.31, 142.46, 145.06),
    Case(3, 3, 0, 480, 492.84, 419.04, 424.17),
    Case(1, 2, 0, 240, 56.19, 52.71, 53.72),
    Case(2, 2, 0, 240, 218.99, 191.19, 193.466),
)


def simulated_costs(problem, plan):
    """Batches are added until the score's standard error is the share `PRECISION` of it."""
    scores = np.empty(0)
    totals = np.empty(0)
    while len(scores) == 0 or standard_error(scores) > PRECISION * scores.mean():
        costs = simulate(problem, plan, ENDLESS_STEPS, BATCH, seed=len(scores)).costs
        scores = np.append(scores, costs[:SCORED_STEPS].sum(axis=0))
        totals = np.append(totals, costs.sum(axis=0))
    return {
        "score": scores.mean(),
        "score_error": standard_error(scores),
        "cost": totals.mean(),
        "cost_error": standard_error(totals),
    }


def judged_rival(problem, rival):
    if rival is None:
        return None
    costs = simulated_costs(problem, rival.settings)
    return {**costs, "extra_cost": rival.extra_cost}


def judged_case(index):
    case = CASES[index]
    started = time.perf_counter()
    decision = case.decision()
    seconds = time.perf_counter() - started
    supplement = decision.supplements["adaptive"]
    costs = simulated_costs(case.problem(), decision.settings)
    is_best_advised = supplement.advised == "best_plan"
    return {
        **costs,
        "advised": supplement.advised,
        "best": costs if is_best_advised else judged_rival(case.problem(), supplement.best_plan),
        "claim": decision.details["present_cost"].mean,
        "bound": supplement.bound.present_cost,
        "lines": len(decision.settings["lines"]),
        "short": judged_rival(case.problem(), supplement.short_plan),
        "simple": judged_rival(case.problem(), supplement.simple_rule),
        "seconds": seconds,
    }


def extra_text(rival, result):
    """An extra cost is over the best plan, which need not be the one advised."""
    if rival is None:
        return "-"
    simulated = rival["cost"] / result["best"]["cost"] - 1
    return f"{rival['extra_cost']:+.1%} / {simulated:+.1%}"


def case_cells(case, result):
    return {
        "Problem": case.name,
        "Advised": result["advised"].replace("_", " "),
        "Score": f"{result['score']:.2f} ± {result['score_error']:.2f}",
        "Over SARSOP": f"{result['score'] / case.sarsop_score - 1:+.2%}",
        "No end: simulated": f"{result['cost']:.2f} ± {result['cost_error']:.2f}",
        "Claimed": f"{result['claim']:.2f}",
        "Bound": f"{result['bound']:.2f}",
        "Their upper bound": f"{case.upper_bound:.2f}",
        "Bound over simulated": f"{result['bound'] / result['cost'] - 1:+.1%}",
        "Lines": str(result["lines"]),
        "Short table: claimed / simulated": extra_text(result["short"], result),
        "Simple rule: claimed / simulated": extra_text(result["simple"], result),
        "Its score / their tuned rule's": f"{result['simple']['score']:.1f} / {case.tuned_score:.1f}",
        "Seconds": f"{result['seconds']:.1f}",
    }


def case_faults(case, result):
    faults = []
    if result["score"] > 1.01 * case.sarsop_score:
        faults.append("the score is over 1% above SARSOP's")
    if result["bound"] > case.upper_bound:
        faults.append("the bound is above the published upper bound")
    plans = [plan for plan in (result["best"], result["short"], result["simple"]) if plan is not None]
    if any(result["bound"] > plan["cost"] + 4 * plan["cost_error"] for plan in plans):
        faults.append("the bound is above a simulated cost")
    return [f"{case.name}: {fault}" for fault in faults]


def print_table(rows):
    print(f"| {' | '.join(rows[0])} |")
    print("|---" * len(rows[0]) + "|")
    for row in rows:
        print(f"| {' | '.join(row.values())} |")
    print()


def run_card():
    results = replicates.gathered("adaptive_card", judged_case, [(index,) for index in range(len(CASES))])
    pairs = list(zip(CASES, results, strict=True))
    print("Problems and published figures: Bhustali, Morato, Papakonstantinou and Andriotis (2026).\n")
    print_table([case_cells(case, result) for case, result in pairs])
    faults = [fault for case, result in pairs for fault in case_faults(case, result)]
    if faults:
        sys.exit("\n".join(faults))


@dataclass(frozen=True)
class Truth:
    """Working grades are numbered from 1, and each is misread as each working neighbour. Failure is seen at once."""

    rates: tuple[float, ...]
    misread: float
    failure_cost: float

    @property
    def failure_grade(self):
        return len(self.rates) + 1

    @property
    def costs(self):
        return {"inspection_cost": 0.5, "preventive_cost": 20, "failure_cost": self.failure_cost}

    def readings(self):
        chances = np.zeros((self.failure_grade, self.failure_grade))
        for state in range(len(self.rates) - 1):
            chances[state, state + 1] = self.misread
            chances[state + 1, state] = self.misread
        return chances + np.diag(1 - chances.sum(axis=1))

    def model(self):
        parameters = {f"rate_{grade}_{grade + 1}": rate for grade, rate in enumerate(self.rates, start=1)}
        for grade in range(1, len(self.rates)):
            parameters[f"misread_{grade}_{grade + 1}"] = self.misread
            parameters[f"misread_{grade + 1}_{grade}"] = self.misread
        return br.Condition(misread=True).given(**parameters)

    def decision(self, estimate, **options):
        return br.decide(estimate, br.Adaptive(step=STEP, **self.costs, **options))

    def cost_rate(self, plan):
        """Every plan meets the same lives."""
        unit = Unit(rates=self.rates, readings=self.readings(), **self.costs)
        return cost_rates(Problem([unit]), plan, steps=1500, episodes=4000).mean()


TRUTHS = {
    "Three grades, 10% misread": Truth(rates=(0.25, 0.4, 0.5), misread=0.1, failure_cost=100),
    "Four grades, 15% misread, dear failure": Truth(
        rates=(0.3, 0.4, 0.5, 0.6), misread=0.15, failure_cost=400
    ),
}


def unit_records(truth, name, rng):
    """A new unit, inspected every 0.5 to 1.5 years for 6 to 14 years, or until it is found failed."""
    exit_times = np.cumsum(rng.exponential(1 / np.array(truth.rates)))
    end = rng.uniform(6, 14)
    rows = [{"unit": name, "time": 0.0, "grade": 1}]
    age = rng.uniform(0.5, 1.5)
    while age < end and rows[-1]["grade"] != truth.failure_grade:
        state = np.sum(exit_times <= age)
        reading = rng.choice(truth.failure_grade, p=truth.readings()[state])
        rows.append({"unit": name, "time": age, "grade": reading + 1})
        age += rng.uniform(0.5, 1.5)
    return rows


def fitted(truth, seed):
    rng = np.random.default_rng(seed)
    rows = [row for name in range(UNITS) for row in unit_records(truth, name, rng)]
    records = br.read_grades(pd.DataFrame(rows), time_unit="years")
    model = br.Condition(misread=True, known_start=True, grades=list(range(1, truth.failure_grade + 1)))
    return replicates.short_fit(model, records, seed, draws=300)


def judged_records(name, seed):
    truth = TRUTHS[name]
    fit = fitted(truth, seed)
    decision = truth.decision(fit, simple_margin=0)
    plans = {
        "Posterior plan": decision.settings,
        "Simple rule": decision.supplements["adaptive"].simple_rule.settings,
        "Point-estimate plan": decision.point_estimate_settings,
        "Default margin": truth.decision(fit).settings,
    }
    distinct_plans = {str(plan): plan for plan in plans.values()}
    costs = {text: truth.cost_rate(plan) for text, plan in distinct_plans.items()}
    return {
        "costs": {label: costs[str(plan)] for label, plan in plans.items()},
        "lower": decision.cost_rate.lower,
        "upper": decision.cost_rate.upper,
    }


def truth_cells(name):
    truth = TRUTHS[name]
    informed = truth.decision(truth.model(), simple_margin=0)
    best_cost = truth.cost_rate(informed.settings)
    cases = [(name, seed) for seed in range(DATA_SETS)]
    results = replicates.gathered("adaptive_records", judged_records, cases)
    cells = {"Truth": name, "Its own plan": f"{best_cost:.3f}"}
    for label in results[0]["costs"]:
        excess = np.array([result["costs"][label] / best_cost - 1 for result in results])
        cells[label] = f"{excess.mean():.1%} ± {standard_error(excess):.1%}, worst {excess.max():.1%}"
    held = [result["lower"] <= result["costs"]["Posterior plan"] <= result["upper"] for result in results]
    cells["90% interval holds"] = f"{sum(held)} of {len(held)}"
    return cells


def run_records():
    print("True cost rates from simulated records, as the excess over the plan from the true parameters.\n")
    print_table([truth_cells(name) for name in TRUTHS])


def run(part=None):
    if part != "records":
        run_card()
    if part != "card":
        run_records()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Judge `Adaptive` by simulation.")
    parser.add_argument("part", nargs="?", choices=["card", "records"])
    run(**vars(parser.parse_args()))
