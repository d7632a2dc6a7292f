"""The PyMC script in each folder of the catalogue."""

import inspect
import runpy

import pytest

import bayesrel as br
from bayesrel.study import catalogue
from tests.helpers import example
from tests.pymc.graphs import evaluated

FOLDERS = {name: study.parent for name, study in catalogue.examples().items() if "/" not in name}
pytestmark = [pytest.mark.filterwarnings("ignore"), pytest.mark.usefixtures("uncompiled")]


def test_every_model_has_a_folder():
    ours = {
        name for name, member in br.Model.members().items() if member.__module__.startswith("bayesrel.zoo")
    }
    assert set(FOLDERS) == ours


@pytest.mark.parametrize("name", FOLDERS)
def test_the_card_and_the_class_state_the_same_model(name):
    notation = inspect.getdoc(br.Model.named(name)).split("\n\n")[1]
    assert notation.startswith("    ")
    assert f"\n\n{notation}\n\n" in (FOLDERS[name] / "README.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", FOLDERS)
def test_the_script_has_the_likelihood_of_its_class(name):
    script, fit = FOLDERS[name] / "model.py", example(name)
    assert len(script.read_text(encoding="utf-8").splitlines()) < 40
    model = runpy.run_path(str(script))["model"]
    (observed,) = model.observed_RVs
    assert f"{observed.name} ~ {type(fit.model).__name__}(" in model.str_repr()
    assert set(model.named_vars) == {observed.name, *fit.model.all_domains()}
    one = fit.subset([0])
    logs = evaluated(model, observed, next(one.each_draw()))
    assert logs == pytest.approx(one.log_likelihood()[0], rel=1e-9, abs=1e-9)
