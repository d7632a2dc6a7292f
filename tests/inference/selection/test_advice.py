"""The advice of a choice among models. One fit stands in for all, with the message of each family's check."""

import json
from dataclasses import replace

import pytest

import bayesrel as br
from bayesrel.core.summary import Summary
from bayesrel.decision.warnings import disagreement
from bayesrel.inference.checks.checker import REMEDY
from bayesrel.inference.selection import advice
from bayesrel.inference.selection.stacking import stacked
from bayesrel.zoo.condition.checking import _REMEDY as FOR_GRADES
from tests.helpers import fitted, replacement

FOR_BURSTS = "Try --model power-law --burst-period 0.25, or --model auto."


def contradicted(remedy):
    fit = fitted("power_transformers")
    adequacy = replace(fit.adequacy, message=fit.adequacy.message.replace(REMEDY, remedy))
    return replace(fit, adequacy=adequacy, warnings=adequacy.warnings)


def stack_of(fit):
    return stacked(br.Auto(), {"weibull": fit}, {"weibull": 1.0}, {}, fit.sampling)


@pytest.mark.parametrize("remedy", [REMEDY, FOR_GRADES, FOR_BURSTS])
def test_auto_advises_nothing_that_it_has_tried(remedy, tmp_path):
    stack = stack_of(contradicted(remedy))
    replace(stack, warnings=contradicted(remedy).warnings).save(tmp_path / "older.nc")
    for result in (stack, stack.lead, br.decide(stack, replacement()), br.load(tmp_path / "older.nc")):
        text = json.dumps(result.to_dict())
        assert "add it with --covariate or --group" in text
        assert not any(flag in text for flag in ("--model", "--phases", "--burst-period"))


def test_a_column_that_was_given_is_not_advised():
    fit = replace(contradicted(REMEDY), model=br.Weibull(group="site"))
    assert "add it with --covariate." in advice.when_none_passes(fit, [fit.model])


@pytest.mark.parametrize(
    ("remedy", "tried", "untried"),
    [
        (FOR_GRADES, [br.Condition()], ["--phases 2"]),
        (FOR_GRADES, [br.Condition(), br.Condition(phases=2)], []),
        (FOR_BURSTS, [br.PowerLaw(), br.Poisson()], ["--model power-law --burst-period 0.25"]),
        (FOR_BURSTS, [br.PowerLaw(burst_period=0.25), br.Poisson()], []),
    ],
)
def test_a_comparison_keeps_the_options_that_it_has_not_tried(remedy, tried, untried):
    assert advice.untried_options(contradicted(remedy), tried) == untried


def test_the_average_of_a_comparison_advises_a_model_that_it_lacks():
    average = br.compare(br.dataset("power_transformers"), ["weibull", "exponential"], draws=200).average()
    assert "Try --model spline." in average.adequacy.message
    assert "--model auto" not in json.dumps(br.decide(average, replacement()).to_dict())


def test_a_plan_that_the_records_dispute_advises_auto_only_for_a_lone_model():
    class Disputing:
        age = 10
        share = 0.5

        def contradicts(self, _):
            return True

    fit = contradicted(REMEDY)
    (lone,) = disagreement(fit, Disputing(), Summary.of([0.1]))
    (mixed,) = disagreement(br.average([fit, fit], [1, 1]), Disputing(), Summary.of([0.1]))
    assert lone == f"{mixed} {REMEDY}"
