"""Adaptive plans for one unit and for four, each a whole process from known parameters or a saved fit."""

import tempfile
from pathlib import Path

import numpy as np

import bayesrel as br
from bayesrel.study import catalogue
from bayesrel.study.study import Study
from benchmarks import timing
from benchmarks.adaptive import CASES, COMPONENTS

POLICY = ("--policy=adaptive", "--inspection-cost=0.5", "--preventive-cost=20", "--failure-cost=100")
MISREAD = "--readings=0.85,0.15,0,0/0.15,0.7,0.15,0/0,0.15,0.85,0/0,0,0,1"
ONE_UNIT = {
    "grades": ("condition", MISREAD, "--use=material=steel"),
    "delay time": ("delay-time",),
    "three stages": ("three-stage",),
    "wear at random rates": ("gamma-process", "--failure-level=10"),
}
DOUBT = 0.2
"""The sd of the log of each chance, in the draws that stand for a fit."""


def run():
    transformers = br.dataset("power_transformers")
    timing.fit(transformers)
    [warm] = timing.seconds(lambda: timing.fit(transformers))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for label, (example, *options) in ONE_UNIT.items():
            Study.read(catalogue.examples()[example]).estimate().save(folder / "fit.nc")
            seconds, _ = timing.measured("plan", folder / "fit.nc", *POLICY, *options)
            timing.report(f"One unit, {label} / warm fit", seconds, warm, most=3)
        for label, draws in (("known", 1), ("uncertain", 500)):
            studies = [written(case, draws, folder) for case in CASES if case.size == 4 and case.setup_cost]
            slowest = max(timing.measured("run", study)[0] for study in studies)
            timing.report(f"Four units, {label}, the slowest of four / warm fit", slowest, warm, most=30)


def written(case, draws, folder):
    rng = np.random.default_rng(0)
    spread = DOUBT if draws > 1 else 0
    lines = ["[system]", f'structure = "k_out_of_n({case.needed}, a, b, c, d)"']
    for component in COMPONENTS:
        chances = component.damage_chance, component.failure_chance
        damage, failure = (rng.lognormal(np.log(chance), spread, draws).tolist() for chance in chances)
        lines += [
            f"[components.{component.name}.model]",
            'name = "markov"',
            "discrete = true",
            "states = { sound = 1, damaged = 1, failed = 0 }",
            f"parameters = {{ rate_sound_damaged = {damage}, rate_damaged_failed = {failure} }}",
        ]
    lines += ["[policy]", 'name = "adaptive"', *keys(case.options)]
    for component in COMPONENTS:
        lines += ["[[policy.parts]]", f'name = "{component.name}"', *keys(component.options)]
    path = folder / f"{case.needed}.toml"
    path.write_text("\n".join(lines), encoding="utf-8")
    return path


def keys(options):
    return [f"{key} = {str(value).lower()}" for key, value in options.items()]
