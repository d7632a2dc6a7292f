import os
import platform
import sys
import tempfile
import warnings
from importlib import import_module
from importlib.metadata import version

SUITES = ("reading", "lifetimes", "delay_time", "degradation")

warnings.simplefilter("ignore")
with tempfile.TemporaryDirectory() as cache:
    os.environ["BAYESREL_CACHE_DIR"] = cache
    print(f"Python {platform.python_version()}, PyMC {version('pymc')}, {os.cpu_count()} cores\n")
    for suite in sys.argv[1:] or SUITES:
        import_module(f"benchmarks.{suite}").run()
