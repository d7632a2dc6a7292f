"""A huge whole number either works or is refused as bad input."""

import pytest

import bayesrel as br
from tests.helpers import five_units, replacement

PUMPS = br.Weibull().given(shape=3, scale=100)


def plan(**options):
    return br.schedule(PUMPS, replacement(), units=[10, 60, 90], period=5, periods=4, **options)


def test_a_huge_limit_on_jobs_is_no_limit():
    assert plan(jobs=10**30).jobs.equals(plan(jobs=1000).jobs)


@pytest.mark.parametrize("digits", [400, 5000])
@pytest.mark.parametrize("key", ["jobs", "budget", "max_failures"])
def test_an_option_that_no_float_holds_is_refused(key, digits):
    with pytest.raises(br.InputError, match=f"{key} is too large"):
        plan(**{key: 10**digits})


def test_so_is_one_that_a_flag_gives_as_text():
    with pytest.raises(br.InputError, match="jobs is too large"):
        plan(jobs=str(10**400))


@pytest.mark.parametrize(
    "call",
    [
        lambda count: br.Weibull().prior(five_units(), draws=count),
        lambda count: PUMPS.repeated(count),
        lambda count: br.average([PUMPS, PUMPS], [1, 1]).repeated(count),
        lambda count: br.run_fleet("study.toml", workers=count),
    ],
)
@pytest.mark.parametrize("digits", [10, 30])
def test_a_count_that_no_machine_holds_is_refused_with_its_limit(call, digits):
    with pytest.raises(br.InputError, match="is at most"):
        call(10**digits)


def test_a_summary_is_written_to_any_number_of_digits():
    assert float(br.Summary.of([0.1]).written(10**30)) == 0.1
