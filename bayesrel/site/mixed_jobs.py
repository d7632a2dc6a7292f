"""Planned jobs of several kinds that pass for one. A greasing round and an overhaul cannot both renew everything."""

import math
import re
from collections.abc import Collection

import pandas as pd

from bayesrel.core.wording import number, some
from bayesrel.records import practice

UNCODED_JOBS = "planned"
"""What stands for planned work with no code, where the user says what work renews."""
_GENERAL = re.compile(r"pm|ppm|overhaul|service|routine|planned|prevent|annual|general|rebuild|shutdown")
_FEWEST_OF_A_KIND = 3
_MATERIAL = 0.05
_DEARER = 4


def sounds_general(code: str) -> bool:
    """Whether the code of a planned job sounds like work on the whole asset."""
    return bool(_GENERAL.match(code.casefold()))


def obstacle(jobs: pd.DataFrame, unexplained: Collection[str]) -> str:
    """Why these jobs on whole assets cannot be judged as one task, or ''. Some of their codes are `unexplained`."""
    return _by_code(jobs, unexplained) or _by_bill(jobs)


def _by_code(jobs: pd.DataFrame, unexplained: Collection[str]) -> str:
    """A code that has only taken over from another, or that is a rare slip, is no second kind."""
    groups = jobs.groupby("code")
    kinds = groups["time"].agg(["size", "min", "max"]).assign(assets=groups["unit"].nunique())
    is_common = (kinds["size"] >= _MATERIAL * len(jobs)) | (kinds["assets"] >= jobs["unit"].nunique() / 2)
    kinds = kinds[is_common & (kinds["size"] >= _FEWEST_OF_A_KIND)].sort_values("size")
    if len(kinds) < 2 or not kinds.index.isin(unexplained).any() or kinds["min"].max() > kinds["max"].min():
        return ""
    names = [code or UNCODED_JOBS for code in kinds.index]
    return (
        f"It has several kinds of planned job ({some([code or 'no code' for code in kinds.index], 5)}), and the log "
        f"does not say what each renews. Say so, as in --renews {names[0]}=all --renews {names[-1]}=none."
    )


def _by_bill(jobs: pd.DataFrame) -> str:
    """Dear jobs that keep to an interval of their own are another kind."""
    usual = jobs["cost"][jobs["cost"] > 0].median()
    dear = jobs[jobs["cost"] > _DEARER * usual]
    among_dear = practice.practice_in(dear[["unit", "time"]].assign(event=practice.JOB))
    if math.isinf(among_dear.interval) or not among_dear.regular:
        return ""
    return (
        f"Its planned jobs seem to be of two kinds: most cost about {number(usual, 2)}, and a regular few about "
        f"{number(dear['cost'].median(), 2)}. Give those that renew nothing a word of their own, and map it to pass."
    )
