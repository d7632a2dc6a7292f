"""Subclasses from the first release, run in a process of their own because one takes a name from us."""

import json
import math
from pathlib import Path

from tests.processes import python


def test_their_overrides_are_honoured(tmp_path):
    done = python(Path(__file__).with_name("first_subclasses.py"), cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == {
        "class": "__main__",
        "caution": True,
        "page": [True] * 5,
        "finding": 120,
        "oldest": 120,
        "checks": {"own_test": {"p_value": 0.5}},
        "target": True,
        "use": [["own use"], 5],
        "under": 0.4,
        "predict": round(1 - (math.exp(-0.1) + math.exp(-0.3)) / 2, 6),
        "chances": "own results",
        "groups": ["all"],
        "action": ["inspect", "inspect"],
    }
