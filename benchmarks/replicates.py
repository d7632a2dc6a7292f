"""Seeded replicates on every core. Each is kept as it ends, so a run that is stopped resumes."""

import json
import os
import warnings
from pathlib import Path
from unittest import mock

from bayesrel.inference import diagnostics
from bayesrel.sampling import cache
from bayesrel.study import workers


def folder():
    """A change to the package starts afresh."""
    path = Path(os.environ.get("CALIBRATION_DIR") or Path("build", "calibration", cache.edition()[0][:12]))
    path.mkdir(parents=True, exist_ok=True)
    return path.resolve()


def gathered(name, work, cases):
    """The result of `work(*case)` for each case, in order."""
    path, cases = folder() / f"{name}.jsonl", list(cases)
    lines = (
        [line for line in path.read_text(encoding="utf-8").splitlines() if line.endswith("}]")]
        if path.exists()
        else []
    )
    done = {tuple(case): result for case, result in map(json.loads, lines)}
    jobs = ((case, (work, *case)) for case in cases if case not in done)
    with path.open("a") as file:
        for case, result in workers.results(_quietly, jobs, None, None):
            if isinstance(result, BaseException):
                raise RuntimeError(f"{name} failed at {case}") from result
            done[case] = result
            print(f"\n{json.dumps([case, result])}", end="", file=file, flush=True)
    return [done[case] for case in cases]


def _quietly(work, *case):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return work(*case)


def short_fit(model, records, seed, draws):
    """Two chains. What brings a second try is scaled to their length, except that any divergence still does."""
    share = 2 * draws / 4000
    with mock.patch.multiple(diagnostics, ESS_GOOD=400 * share, R_HAT_GOOD=1 + 0.01 / share):
        return model.fit(records, seed=seed, chains=2, draws=draws, tune=200)
