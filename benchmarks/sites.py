"""The advice of `review` on simulated sites, held against their truth.

    python -m benchmarks.sites [FIRST_SEED] [COUNT] [--detail]

A true saving is the cost of today's practice as it is really kept, less that of the advice kept exactly.
"""

import argparse
import tempfile
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import bayesrel as br
from benchmarks import replicates
from benchmarks.site_simulation import simulated_site
from benchmarks.site_truth import AssetClass

CHANGES = ("shorten", "lengthen", "start", "stop", "change")
VERDICTS = ("keep", *CHANGES, "too few")
IS_RESTARTED = {"block-replacement": False, "age-replacement": True, "run-to-failure": False}


@dataclass
class JudgedClass:
    row: dict
    truth: AssetClass
    true_saving: float

    @property
    def is_change(self):
        return self.row["verdict"] in CHANGES

    @property
    def is_held(self):
        return holds(self.row["saving_per_year"], self.true_saving)

    @property
    def possible_saving(self):
        """A count that failures restart can beat the best calendar. Then there is nothing to save."""
        return max(self.truth.cost_today - self.truth.best_cost, 0)


@dataclass
class JudgedSite:
    seed: int
    classes: list[JudgedClass]
    claim: dict

    @property
    def has_change(self):
        return any(judged.is_change for judged in self.classes)

    @property
    def true_saving(self):
        return sum(judged.true_saving for judged in self.classes)

    @property
    def is_held(self):
        return holds(self.claim, self.true_saving)


def holds(claim, saving):
    return claim["lower"] <= saving <= claim["upper"]


def reviewed(seed):
    site = simulated_site(seed)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        site.write(folder)
        return br.review(
            folder / "orders.csv",
            by="Class",
            register=folder / "assets.csv",
            columns={"mode": "Failure code"},
            events={"CM": "failure", "PM": "replacement"},
            costs="Cost",
            cost_table=folder / "costs.csv",
            as_of=site.as_of,
        ).to_dict()


def true_saving(row, truth):
    if row["verdict"] not in CHANGES:
        return 0.0
    advice = row["recommended"]
    return truth.cost_today - truth.cost(advice["interval"], IS_RESTARTED[advice["policy"]])


def judged_site(seed, result):
    rows = {row["class"]: row for row in result["classes"]}
    classes = []
    for name, truth in simulated_site(seed).truth.items():
        row = rows.get(name, {"verdict": "no row"})
        classes.append(JudgedClass(row, truth, true_saving(row, truth)))
    return JudgedSite(seed, classes, result["saving_per_year"])


def schedule_text(interval, is_restarted=False):
    if interval is None:
        return "none"
    return f"{interval:.0f} restarted" if is_restarted else f"{interval:.0f}"


def policy_text(policy):
    if not policy:
        return "-"
    return schedule_text(policy["interval"], policy["policy"] == "age-replacement")


def claim_text(claim):
    if not claim or claim["mean"] is None:
        return "-"
    return f"{claim['mean']:,.0f} ({claim['lower']:,.0f} to {claim['upper']:,.0f})"


def kind_text(truth):
    laws = " + ".join(mode.kind for mode in truth.modes)
    return f"{len(truth.speeds)} assets; {', '.join(truth.kind)}; {laws}"


def flags(judged):
    words = []
    if judged.true_saving < 0:
        words.append("LOSES")
    if judged.is_change and not judged.is_held:
        words.append("OUTSIDE")
    return words


def class_cells(judged):
    row = judged.row
    truth = judged.truth
    return [
        truth.name,
        kind_text(truth),
        schedule_text(truth.today.interval, truth.today.is_restarted),
        policy_text(row.get("today")),
        schedule_text(truth.best_interval),
        policy_text(row.get("recommended")),
        row["verdict"],
        claim_text(row.get("saving_per_year")),
        " ".join([f"{judged.true_saving:,.0f}", *flags(judged)]),
        f"{judged.possible_saving:,.0f}",
        row.get("reason", ""),
    ]


def print_detail(sites):
    print(
        "| Seed | Class | Kind | Today | Read as | Best | Advised | Verdict | Claim | Truth | Possible | Reason |"
    )
    for site in sites:
        for judged in site.classes:
            print(f"| {site.seed} | {' | '.join(class_cells(judged))} |")
    print("\n| Seed | Claimed total | True total |")
    for site in sites:
        print(f"| {site.seed} | {claim_text(site.claim)} | {site.true_saving:,.0f} |")
    print()


def print_share(what, outcomes, least=0.0, most=1.0):
    if not outcomes:
        print(f"{what}: no change was advised")
        return
    share = sum(outcomes) / len(outcomes)
    verdict = "met" if least <= share <= most else "MISSED"
    line = f"{what}: {sum(outcomes)} of {len(outcomes)} = {share:.0%}"
    if least > 0:
        line += f" (target at least {least:.0%}: {verdict})"
    if most < 1:
        line += f" (target at most {most:.0%}: {verdict})"
    print(line)


def print_ratio(what, part, whole):
    ratio = f"{part / whole:.2f}" if whole > 0 else "undefined"
    print(f"{what}: {part:,.0f} / {whole:,.0f} = {ratio}")


def print_summary(sites):
    classes = [judged for site in sites for judged in site.classes]
    changes = [judged for judged in classes if judged.is_change]
    changed_sites = [site for site in sites if site.has_change]
    won = sum(site.true_saving for site in sites)
    print(f"{len(sites)} sites with {len(classes)} classes. A change is advised at {len(changed_sites)}.")
    print_share("Changes that lose money", [judged.true_saving < 0 for judged in changes], most=0.1)
    print_share("Totals whose interval holds the truth", [site.is_held for site in changed_sites], least=0.8)
    print_share("Changes whose interval holds the truth", [judged.is_held for judged in changes])
    print_ratio("Claimed saving / true saving", sum(site.claim["mean"] for site in changed_sites), won)
    print_ratio("Saving won / possible saving", won, sum(judged.possible_saving for judged in classes))
    counts = Counter(dict.fromkeys(VERDICTS, 0))
    counts.update(judged.row["verdict"] for judged in classes)
    print("Verdicts:", ", ".join(f"{verdict} {count}" for verdict, count in counts.items()))


def run(first_seed=0, count=30, detail=False):
    seeds = range(first_seed, first_seed + count)
    results = replicates.gathered("sites", reviewed, [(seed,) for seed in seeds])
    sites = [judged_site(seed, result) for seed, result in zip(seeds, results, strict=True)]
    if detail:
        print_detail(sites)
    print_summary(sites)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Judge `review` on simulated sites.")
    parser.add_argument("first_seed", nargs="?", type=int, default=0)
    parser.add_argument("count", nargs="?", type=int, default=30)
    parser.add_argument("--detail", action="store_true", help="print a line for each class")
    run(**vars(parser.parse_args()))
