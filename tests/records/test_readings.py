import pandas as pd
import pytest

import bayesrel as br


def test_rows_are_sorted_and_a_lone_spare_column_is_the_level():
    table = pd.DataFrame(
        {"asset": ["B", "A", "B"], "hours": [9, 4, 2], "gap_mm": [3, 2, 1], "Temp C": [30, 20, 10]}
    )
    records = br.read_readings(table, covariates=["Temp C"])
    assert records.table[["unit", "level", "covariate_temp_c"]].to_numpy().tolist() == [
        ["B", 1, 10],
        ["B", 3, 30],
        ["A", 2, 20],
    ]
    assert "'gap_mm' as level" in records.notes[0]


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("unit,time,level A,1,2 A,1,3", "already a reading"),
        ("unit,time,level A,1,2 A,,3", "empty"),
        ("unit,time,level,failed A,1,,1 A,2,3,0", "after the unit failed"),
    ],
)
def test_bad_rows_are_refused_by_unit_and_row(tmp_path, text, reason):
    (tmp_path / "wear.csv").write_text(text.replace(" ", "\n"))
    with pytest.raises(br.InputError, match=f"row 3.*unit 'A'.*{reason}"):
        br.read_readings(tmp_path / "wear.csv")
