"""Records and fits that several test modules share."""

import json
import os
import subprocess
import sys
from functools import cache

import pandas as pd

import bayesrel as br


def lifetimes(**columns):
    return br.read_lifetimes(pd.DataFrame(columns))


def five_units(factor=1.0):
    """Maximum likelihood gives shape 1.78865 and scale 42.363."""
    return lifetimes(time=[factor * age for age in (12, 25, 31, 44, 60)], failed=[1, 1, 1, 1, 0])


@cache
def fitted(dataset, model="weibull"):
    return br.Model.named(model)().fit(br.dataset(dataset))


def replacement(**options):
    return br.AgeReplacement(**{"preventive_cost": 1, "failure_cost": 5} | options)


def python(*arguments, cwd=None, **environment):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(
        command, capture_output=True, text=True, cwd=cwd, env=os.environ | environment, check=False
    )


def command(*arguments, **options):
    return python("-m", "bayesrel", *arguments, **options)


def strict_json(text):
    def refuse(constant):
        raise ValueError(f"{constant} is not JSON")

    return json.loads(text, parse_constant=refuse)
