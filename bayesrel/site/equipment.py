"""A class of assets as parts that fail and tasks that renew them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import pandas as pd

from bayesrel.records.practice import Practice
from bayesrel.site.orders import FAILURES

WHOLE = "all parts"
"""The name of the task that planned work with no code stands for."""
RARE = "(rare modes)"

Plan = Mapping[str, float]
"""The interval of each task, by name. It is infinite for one that is not done."""


class Part(NamedTuple):
    """What fails in one mode, or in several rare ones: its `codes`.

    It is renewed by the failures of the `renewers`, and by its own if `self_renewing`. None lets the records say.
    """

    name: str
    codes: tuple[str, ...]
    renewers: frozenset[str]
    self_renewing: bool | None


class Task(NamedTuple):
    """Planned work that renews some `parts`, as it is done `today`. It is `stated` if the user said how.

    It is not `understood` if its code names nothing that has failed, for it may then be an inspection.
    """

    name: str
    parts: frozenset[str]
    today: Practice
    stated: bool
    understood: bool


@dataclass(frozen=True, eq=False)
class Equipment:
    """One class. Its `orders` have the `part` of each failure and the `task` of each planned job, or else ''.

    `assumptions` say what the log did not. If something makes its planned work impossible to judge, `obstacle` says so.
    """

    name: str
    assets: pd.DataFrame
    orders: pd.DataFrame
    parts: dict[str, Part]
    tasks: dict[str, Task]
    assumptions: tuple[str, ...] = ()
    obstacle: str = ""

    @property
    def in_service(self) -> pd.DataFrame:
        return self.assets[self.assets["in_service"]]

    @property
    def failures(self) -> pd.DataFrame:
        return self.orders[self.orders["event"].isin(FAILURES)]

    @property
    def today(self) -> Plan:
        return {name: task.today.interval for name, task in self.tasks.items()}

    @cached_property
    def timeline(self) -> pd.DataFrame:
        """The orders asset by asset, each asset's between a row that `opens` its watch and one that `closes` it."""
        openings = self.assets["opens"].rename("time").reset_index().assign(event="opens")
        closings = self.assets["closes"].rename("time").reset_index().assign(event="closes")
        rows = pd.concat([openings, self.orders[["unit", "time", "event", "task", "part"]], closings])
        rows = rows.astype(dict.fromkeys(("unit", "event", "task", "part"), "category"))
        return rows.sort_values("unit", kind="stable", ignore_index=True)

    def renewing(self, part: str, plan: Plan) -> Task | None:
        """The task of a plan that renews a part most often, if any does."""
        tasks = [task for task in self.tasks.values() if part in task.parts and plan[task.name] < math.inf]
        return min(tasks, key=lambda task: plan[task.name], default=None)

    def covering(self, task: Task) -> list[Task]:
        """The larger tasks, each of which makes this one needless when both are due."""
        return [other for other in self.tasks.values() if other.parts > task.parts]
