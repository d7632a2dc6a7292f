import json
import os
import statistics
import subprocess
import sys
import time

LONG_ROUNDS = int(os.environ.get("ROUNDS", "3"))


def seconds(*jobs, rounds=5):
    """The median time of each job. They take turns, so that a noisy machine slows all alike."""
    times = [[] for _ in jobs]
    for _ in range(rounds):
        for job, taken in zip(jobs, times, strict=True):
            began = time.perf_counter()
            job()
            taken.append(time.perf_counter() - began)
    return [statistics.median(taken) for taken in times]


def python(*arguments):
    return subprocess.run(
        [sys.executable, *map(str, arguments)], check=True, capture_output=True, text=True
    ).stdout


def fit(*arguments):
    """`bayesrel fit` in a process of its own."""
    return json.loads(python("-m", "bayesrel", "fit", *arguments, "--json"))


def report(what, ours, theirs, most):
    verdict = "met" if ours / theirs <= most else "MISSED"
    print(
        f"{what}: {ours:.3g} s / {theirs:.3g} s = {ours / theirs:.3g} (target at most {most:g}: {verdict})",
        flush=True,
    )
