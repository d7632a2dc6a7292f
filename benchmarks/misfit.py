"""How often a Weibull is called wrong on lifetimes of other laws, and how well `auto` then decides."""

import numpy as np

import bayesrel as br
from benchmarks import laws, replicates

SAMPLES, LIMIT = 100, 0.05
POLICY = br.AgeReplacement(preventive_cost=1, failure_cost=5)


def replicate(name, seed):
    law = (laws.LAWS | laws.TUNING)[name]
    records = br.read_lifetimes(law.records(np.random.default_rng([seed, 15, len(name)])))
    fits = {"weibull": br.Weibull().fit(records, seed=seed), "auto": br.Auto().fit(records, seed=seed)}
    least, result = law.cost_rates(np.linspace(1, 400, 4000)).min(), {}
    for key, fit in fits.items():
        limited = br.decide(fit, POLICY, max_failure_probability=LIMIT)
        chance, ours = float(1 - law.survival(limited.settings["age"])), limited.failure_probability
        free = (limited.without_limits or limited).settings["age"]
        result[key] = {
            "contradicted": fit.adequacy.contradicted,
            "broke": chance > LIMIT,
            "held": ours.lower <= chance <= ours.upper,
            "excess": float(law.cost_rates(free) / least - 1),
        }
    return result


def run(names=tuple(laws.LAWS), samples=SAMPLES):
    cases = [(name, seed) for seed in range(samples) for name in names]
    results = replicates.gathered("misfit", replicate, cases)
    print(
        "| Law | Model | Contradicted | Limit broken | Interval held | Excess cost |\n|---|---|---|---|---|---|"
    )
    for name in (*names, "all"):
        own = [result for case, result in zip(cases, results, strict=True) if name in (case[0], "all")]
        for model in own[0]:
            *shares, excess = np.mean([list(result[model].values()) for result in own], axis=0)
            print(f"| {name} | `{model}` | {' | '.join(f'{share:.1%}' for share in shares)} | {excess:.2%} |")
