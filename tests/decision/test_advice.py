"""A policy's adviser, and the methods through which earlier releases asked the policy itself."""

import pytest

import bayesrel as br
from bayesrel.decision.advice import Adviser
from bayesrel.decision.policy import Action, Inspections, Renewals, every
from tests.helpers import replacement
from tests.processes import python

KNOWN = br.Weibull().given(shape=2.5, scale=10)
COSTS = {"preventive_cost": 1, "failure_cost": 5, "age": 6}


class Overriding(br.AgeReplacement):
    def advice(self, settings, time_unit):
        return f"Tell the planner. {super().advice(settings, time_unit)}"

    def cautions(self, process, settings):
        return [*super().cautions(process, settings), "Order early."]

    def renewals(self, settings):
        return br.AgeReplacement.renewals(self, settings)._replace(planned_cost=0, failure_cost=lambda _: 0)


class Inheriting(Overriding):
    pass


def test_each_of_our_policies_has_its_own_adviser():
    for policy in br.Policy.members().values():
        if policy.__module__.startswith("bayesrel."):
            assert type(Adviser.of(policy.model_construct())).__module__ == policy.__module__


def test_a_policy_still_answers_for_its_adviser():
    policy, settings = replacement(), {"age": 6}
    assert policy.advice(settings, "years") == Adviser.of(policy).advice(settings, "years")
    assert policy.action(KNOWN.process, settings, {"age": 2}) == ("replace", 6)
    assert policy.renewals(settings).due == policy.reach(life=KNOWN.process, settings=settings) == 6
    assert policy.cautions(KNOWN.process, settings) == []


@pytest.mark.parametrize("kind", [Overriding, Inheriting])
def test_the_overrides_of_a_subclass_are_used_and_can_call_super(kind):
    decision = br.decide(KNOWN, kind(**COSTS))
    assert decision.advice == f"Tell the planner. {br.decide(KNOWN, replacement(age=6)).advice}"
    assert decision.warnings == ("Order early.",)
    assert br.forecast(decision, [5] * 500, periods=2).total["cost"].upper == 0


def test_the_default_advice_needs_no_other_import():
    done = python("-c", "import bayesrel as br; print(br.Policy.advice.__doc__)")
    assert done.stdout.strip() == Adviser.advice.__doc__


def test_the_order_of_base_classes_still_says_whose_advice_is_given():
    class Mixin(br.Policy):
        def advice(self, settings, time_unit):
            return "mixin"

    class Before(Mixin, br.AgeReplacement): ...

    class After(br.AgeReplacement, Mixin): ...

    before, after = (kind(preventive_cost=1, failure_cost=5) for kind in (Before, After))
    assert Adviser.of(before).advice({"age": 2}, None) == "mixin"
    assert Adviser.of(after).advice({"age": 2}, None).startswith("Replace at age 2")
    assert br.Policy.advice(after, {"age": 2}, None).startswith("Use age 2")


def test_a_prediction_unpacks_into_three_and_keeps_the_rest():
    prediction = br.UnitPrediction(abs, mean_repairs=max)._replace(counts=min)
    assert (*prediction, prediction.mean_repairs) == (abs, dict, min, max)


class Patrol(br.Policy):
    """A program's own policy, whose adviser has only the released methods."""

    name = "patrol"

    def space(self, life):
        return {}

    def outcomes(self, life):
        return br.Outcomes(cost=1.0, length=1.0, failures=0.0)


class PatrolAdviser(br.Adviser):
    policy: Patrol

    def action(self, process, settings, unit):
        return Action("inspect", unit["age"] + 0.5)

    def renewals(self, settings):
        return Renewals(6, 10, lambda ages: 100 + 0 * ages, inspections=Inspections(1, every(2)))


def test_an_adviser_of_a_released_form_gives_a_plan_and_a_forecast():
    sound = br.Weibull().given(shape=2.5, scale=1e6)
    plan = br.schedule(sound, Patrol(), units=[3], periods=6)
    jobs = [["inspect", 0.5, 1], ["inspect", 1, 1], ["replace", 3, 10], ["inspect", 5, 1]]
    assert plan.jobs[["action", "planned", "cost"]].to_numpy().tolist() == jobs
    assert br.forecast(br.decide(sound, Patrol()), [3], periods=6).total["cost"].mean == 13


def test_our_rules_still_come_as_renewals():
    policy = br.GradeLimit(inspection_cost=1, preventive_cost=5, failure_cost=9, interval=2, repair_grade=3)

    class Unchanged(br.GradeLimit):
        def renewals(self, settings):
            return super().renewals(settings)

    chain = br.Condition().given(rate_1_2=0.25, rate_2_3=0.4, rate_3_4=0.8)
    ours, theirs = (
        br.forecast(br.decide(chain, kind), [1.0] * 500, periods=5).total
        for kind in (policy, Unchanged(**policy.model_dump(exclude_unset=True)))
    )
    assert ours == theirs
