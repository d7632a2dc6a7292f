import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest

from bayesrel.core import cores
from bayesrel.core.filters import filtered


def test_another_thread_still_hears_its_warnings(recwarn):
    with filtered("ignore"), ThreadPoolExecutor(1) as pool:
        warnings.warn("ours", stacklevel=1)
        cores.each(warnings.warn, ["ours too", "and this"])
        pool.submit(warnings.warn, "theirs").result()
    assert [str(warning.message) for warning in recwarn] == ["theirs"]


def test_only_the_category_and_message_are_filtered(recwarn):
    with filtered("error", FutureWarning), filtered("ignore", message="Glyph"):
        warnings.warn("Glyph 7", stacklevel=1)
        warnings.warn("other", stacklevel=1)
        with pytest.raises(FutureWarning):
            warnings.warn("soon", FutureWarning, stacklevel=1)
    assert [str(warning.message) for warning in recwarn] == ["other"]


def test_a_filter_that_was_set_meanwhile_is_all_that_stays():
    before = list(warnings.filters)
    with filtered("ignore"):
        warnings.filterwarnings("error", "the user's own")
    assert warnings.filters[0][0] == "error"
    assert warnings.filters[1:] == before
