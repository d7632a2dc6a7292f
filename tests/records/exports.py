"""The simulated exports in `logs`, and how the tests read them."""

from pathlib import Path

import pandas as pd
import pytest

import bayesrel as br

LOGS = Path(__file__).parent / "logs"
HALF_YEAR = {"time_unit": "hours", "records_began": "2024-01-01", "as_of": "2024-07-01"}
YEAR = HALF_YEAR | {"as_of": "2024-12-31"}


def stops(source, **options):
    return br.Availability().read(br.read_stops(source, **HALF_YEAR | options))


def totals(records):
    return len(records.stops), pytest.approx(records.stops["length"].sum(), abs=0.005)


def log(*rows, columns=("stopped", "restored")):
    return pd.DataFrame(rows, columns=columns)
