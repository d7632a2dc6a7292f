import json
import os
import statistics
import subprocess
import sys
import time
from functools import partial

from bayesrel.inference.density import PosteriorDensity
from bayesrel.sampling.reparameterisation import find_mode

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


def measured(*arguments):
    """The seconds that a command takes, and the peak MB of the largest of its processes."""
    # A child's peak starts from the size of its parent, so a small process stands between.
    between = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, capture_output=True); "
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    began = time.perf_counter()
    peak = python("-c", between, sys.executable, "-m", "bayesrel", *arguments)
    return time.perf_counter() - began, int(peak) / 1000


def report(what, ours, theirs, most):
    verdict = "met" if ours / theirs <= most else "MISSED"
    print(
        f"{what}: {ours:.3g} s / {theirs:.3g} s = {ours / theirs:.3g} (target at most {most:g}: {verdict})",
        flush=True,
    )


def growth(fit, larger, what, factor):
    """The cost of a gradient at the fit's mode, for larger records. Their number in a fit does not grow."""
    jobs = []
    for records in (fit.model.read(larger), fit.records):
        posterior = PosteriorDensity(fit.model, records)
        jobs.append(partial(posterior.density(), find_mode(posterior)[0].centre))
    report(f"A gradient for {what}", *seconds(*jobs, rounds=41), most=1.25 * factor)
