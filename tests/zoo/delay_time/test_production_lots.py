import numpy as np
import pytest

import bayesrel as br
from bayesrel.study import catalogue
from bayesrel.study.study import Study
from tests.helpers import machine
from tests.simulation import defect_fates

STUDY = Study.read(catalogue.examples()["delay-time-system/production-lots"])


def plan(known=STUDY.known, **changes):
    return br.decide(known, br.ProductionLots(**STUDY.policy.model_dump() | changes))


@pytest.mark.parametrize(
    ("periods", "total"),
    list(enumerate([11_935_662.6, 11_934_387.5, 11_934_551.5, 11_934_556.7, 11_936_189.2, 11_934_856.4], 1)),
)
def test_liu_2015_totals_recomputed(periods, total):
    assert plan(periods=periods).details["total_cost"].mean == pytest.approx(total, abs=5)


def test_liu_2015_plans_recomputed():
    best, (first, second) = plan(), STUDY.policy.model_dump()["products"]
    assert best.settings["periods"] == 2
    assert best.settings["output"]["A"] == pytest.approx(first["demand"], abs=0.1)
    assert best.settings["output"]["B"] == pytest.approx(
        [1105.83, 748.95, 802.19, 921.02, 498.55, 1203.46], abs=0.1
    )
    assert best.details["maintenance_cost"].mean == pytest.approx(5784.76, abs=0.1)
    dearer = plan(periods=2, products=[first, second | {"holding_cost": 60}]).settings["output"]["A"]
    assert dearer == pytest.approx([705.76, 1098.37, 1002.16, 900.76, 1222.95, 600], abs=0.1)


def test_liu_2015_maintenance_alone():
    policy = br.PeriodicInspection(inspection_cost=20, preventive_cost=200, failure_cost=812.5)
    decision = br.decide(STUDY.known, policy)
    assert decision.settings["interval"] == pytest.approx(4.681, abs=0.01)
    assert decision.cost_rate.mean == pytest.approx(18.3773, abs=1e-3)


def test_cost_and_capacity_match_an_event_simulation():
    decision = plan(machine(0.3, (2, 40), 0.6), periods=2, failure_downtime=0.5)
    made = np.array(list(decision.settings["output"].values()))
    running, count = np.array([0.0167, 0.0165]) @ made, 200_000
    ends = np.cumsum(running)
    times, failed = defect_fates(np.random.default_rng(0), count, ends[-1], ends[1::2], (2, 40), 0.6)
    broke, found = (
        0.3 * ends[-1] / count * np.histogram(times[failed == kind], [0, *(ends + 1e-9)])[0]
        for kind in (1, 0)
    )
    assert decision.details["maintenance_cost"].mean == pytest.approx(
        60 + 812.5 * broke.sum() + 200 * found.sum(), rel=0.005
    )
    used = running + 0.5 * broke + 0.012 * found + 0.0139 + 0.0135 + np.tile([0, 0.0174], 3)
    assert used == pytest.approx(30, abs=0.1)
    assert "unmet" in decision.advice


def test_a_dear_set_up_is_skipped():
    product = {
        "name": "A",
        "demand": [10] * 4,
        "unit_time": 0.1,
        "holding_cost": 1,
        "backlog_cost": 500,
        "setup_cost": 1000,
    }
    assert plan(products=[product]).settings["output"]["A"] == pytest.approx([40, 0, 0, 0])
