import os
import platform
import sys
import tempfile
import warnings
from importlib import import_module
from importlib.metadata import version

TIMINGS = (
    "lifetimes",
    "checking",
    "scale",
    "fleets",
    "networks",
    "systems",
    "reading",
    "delay_time",
    "degradation",
)

warnings.simplefilter("ignore")
suites = sys.argv[1:] or TIMINGS
with tempfile.TemporaryDirectory() as cache:
    if "lifetimes" in suites:
        # That suite times the first fit, with its compilation.
        os.environ["BAYESREL_CACHE_DIR"] = cache
        os.environ["NUMBA_CACHE_DIR"] = f"{cache}/numba"
        os.environ["PYTENSOR_FLAGS"] = f"base_compiledir={cache}/pytensor"
    print(f"Python {platform.python_version()}, PyMC {version('pymc')}, {os.cpu_count()} cores\n")
    for suite in suites:
        import_module(f"benchmarks.{suite}").run()
