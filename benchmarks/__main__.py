import os
import platform
import sys
import warnings
from importlib import import_module
from importlib.metadata import version
from importlib.util import find_spec

TIMINGS = (
    "weibull_fit",
    "slow_jobs",
    "lifetimes",
    "checking",
    "scale",
    "fleets",
    "large_site",
    "networks",
    "systems",
    "reading",
    "delay_time",
    "adaptive_times",
    "degradation",
)

warnings.simplefilter("ignore")
suites = sys.argv[1:] or TIMINGS
print(f"Python {platform.python_version()}, PyMC {version('pymc')}, {os.cpu_count()} cores")
print(f"bayesrel from {find_spec('bayesrel').submodule_search_locations[0]}\n")
for suite in suites:
    import_module(f"benchmarks.{suite}").run()
