"""What an installed copy must do. `make test-wheel` runs these, with the rest, against a wheel."""

from importlib.metadata import requires

import pytest
from packaging.requirements import Requirement

import bayesrel as br
from bayesrel.core import discovery
from bayesrel.sampling import native, sampler
from bayesrel.study import catalogue
from tests.helpers import example
from tests.processes import python

ONE_OF_EACH_FAMILY = (
    "weibull",
    "power-law",
    "delay-time",
    "gamma-process",
    "condition",
    "markov",
    "binomial",
)
WARM_FITS = """
import sys
import bayesrel as br
from bayesrel.study.study import Study

for path in sys.argv[1:]:
    study = Study.read(path)
    study.model.fit(study.data.read(study.model), draws=20, tune=20, chains=2).save("fit.nc")
    br.load("fit.nc")
print([name for name in sys.modules if name in ("pymc", "pytensor", "arviz", "numba") or "_bundled" in name])
"""


def test_every_family_is_tried():
    families = {path.parts[1] for path in discovery.sources() if path.match("zoo/*/models/*.py")}
    assert {br.Model.named(name).__module__.split(".")[2] for name in ONE_OF_EACH_FAMILY} == families


@pytest.mark.skipif(not native.is_supported(), reason="compiled models are not kept on this system")
def test_a_warm_fit_of_each_family_imports_no_pymc_and_runs_no_example(tmp_path):
    for name in ONE_OF_EACH_FAMILY:
        example(name)
    done = python("-c", WARM_FITS, *(catalogue.examples()[name] for name in ONE_OF_EACH_FAMILY), cwd=tmp_path)
    assert done.stdout.strip() == "[]", done.stderr
    assert "slower route" not in done.stderr


def test_a_folder_that_is_no_package_holds_no_modules(tmp_path):
    for name in ("zoo/__init__.py", "zoo/weibull.py", "_bundled/models/weibull/model.py"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    assert sorted(path.name for path in discovery._modules_in(tmp_path)) == ["__init__.py", "weibull.py"]


def test_pip_may_choose_only_a_nutpie_whose_interface_is_known():
    (nutpie,) = (need for need in map(Requirement, requires("bayesrel")) if need.name == "nutpie")
    releases = [f"{major}.{minor}.99" for major in range(3) for minor in range(40)]
    assert list(nutpie.specifier.filter(releases)) == [f"{sampler._KNOWN_NUTPIE}99"]
