import io

import pandas as pd
import pytest

import bayesrel as br
from datasets import simulate
from tests.helpers import histories


def refusal(tmp_path, text, model=None):
    (tmp_path / "log.csv").write_text("unit,time,event,count\n" + text.replace(" ", "\n"))
    with pytest.raises(br.InputError) as error:
        (model or br.DelayTime()).read(tmp_path / "log.csv")
    return str(error.value)


@pytest.mark.parametrize(
    ("model", "text", "reason"),
    [
        (None, "A,9,pass, B,30,pass, B,20,pass,", "out of order"),
        (None, "A,9,pass, B,30,end, B,40,pass,", "after the unit's end"),
        (None, "A,9,pass, B,30,end, B,30,end,", "after the unit's end"),
        (None, "A,9,pass, B,30,pass, B,40,wobble,", "'wobble' is not known"),
        (None, "A,9,pass, B,30,pass, B,40,start,", "first row"),
        (None, "A,9,pass, B,30,pass, B,-4,pass,", "negative"),
        (None, "A,9,pass, B,30,pass, B,40,pass,3", "cannot stand for 3"),
        (None, "A,9,pass, B,30,pass, B,40,defect,2", "delay-time-system"),
        (None, "A,9,pass, B,30,failure, B,30,failure,", "impossible"),
        (None, "A,9,pass, B,30,pass, B,30,defect,", "two inspections"),
        (None, "A,9,pass, B,30,pass, B,40,minor,", "--event minor=defect"),
        (None, "A,9,pass, B,30,pass, B,40,repair,", "no repair"),
        (br.DelayTime(detection=1), "A,9,pass, B,30,pass, B,30,failure,", "no time for a warning"),
        (br.ThreeStage(), "A,9,pass, B,30,pass, B,40,defect,", "minor and severe"),
        (br.ThreeStage(monitored=True), "A,9,pass, B,30,minor, B,40,pass,", "cannot follow a finding"),
        (br.DelayTimeSystem(), "A,9,pass, A,19,pass, B,0,failure,", "starts with no defects"),
        (br.DelayTimeSystem(), "A,9,pass, B,30,defect,2 B,30,pass,", "both passed and found"),
        (br.DelayTimeSystem(), "A,9,pass, B,30,pass, B,40,service,", "what it found"),
    ],
)
def test_an_impossible_history_is_refused_by_unit_and_row(tmp_path, model, text, reason):
    message = refusal(tmp_path, text, model)
    assert all(part in message for part in ("log.csv, row 4", "unit 'B'", reason)), message


def test_units_may_interleave_and_words_may_be_mapped():
    records = histories([("A", 5, "OK"), ("B", 3, "ok"), ("A", 9, "Failure")], events={"ok": "pass"})
    assert str(records) == "2 units: 2 inspections, 1 failure"
    assert "no end row" in records.notes[-1]


def test_a_column_that_may_name_the_units_is_not_ignored():
    with pytest.raises(br.InputError, match="--column unit="):
        br.read_histories(pd.DataFrame({"pump": [1, 2], "time": [3, 4], "event": "pass"}))


def test_a_late_start_is_flagged_unless_it_is_a_replacement():
    for late_entry, words in ((True, "run from new to a start"), (False, "as new at a start")):
        assumed = br.Describer.of(br.DelayTime(late_entry=late_entry)).assumptions
        (warning,) = assumed(histories([("A", 5, "start"), ("A", 9, "pass")]))
        assert words in warning and "'A'" in warning
        assert not assumed(histories([("A", 5, "start"), ("A", 5, "replacement"), ("A", 9, "pass")]))


def test_totals_are_told_from_histories():
    assert br.DelayTimeSystem().read(br.dataset("forklift_defects")).totals() == {"units": 10, "events": 748}
    with pytest.raises(br.InputError, match="no exposure"):
        br.read_counts(pd.DataFrame({"exposure": [0], "count": [2]}))


def test_the_simulated_data_sets_are_what_their_generator_makes():
    for name, table in simulate.tables().items():
        made = pd.read_csv(io.StringIO(table.to_csv(index=False)))
        pd.testing.assert_frame_equal(pd.read_csv(br.dataset(name)), made, check_dtype=False)


def test_a_unit_that_is_installed_late_is_watched_from_then():
    records = histories([("a", 5, "installed"), ("a", 9, "failure")])
    assert records["event"].tolist() == ["start", "replacement", "failure"]
