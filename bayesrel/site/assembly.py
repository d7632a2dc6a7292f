"""Work out each class's parts and tasks from the codes of its orders, and from what the user has stated."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesrel.core.errors import InputError, unknown
from bayesrel.core.wording import counted, listed, some
from bayesrel.records import practice
from bayesrel.records.practice import Practice
from bayesrel.site import mixed_jobs, uncoded
from bayesrel.site.equipment import RARE, WHOLE, Equipment, Part, Task
from bayesrel.site.intervals import alike, in_round_days
from bayesrel.site.mixed_jobs import UNCODED_JOBS
from bayesrel.site.options import Reviewing
from bayesrel.site.orders import FAILURES, INSTALLED, NO_CODE, PLANNED, REPAIR, Site

_EVERY_FAILURE = "failure"
_FEWEST_OF_A_MODE = 3


def check_statements(site: Site, options: Reviewing, classes: Collection[str]) -> None:
    """Refuse a key of `today` or `renews` that names nothing, for it would have no effect."""
    codes = site.orders.groupby("class")["code"].unique()
    targets = {name: [code for code in codes.get(name, ()) if code] for name in classes}
    paths = [f"{name}/{code}" for name in classes for code in targets[name]]
    words = [_EVERY_FAILURE, UNCODED_JOBS]
    renewable = [*words, *dict.fromkeys(code for name in classes for code in targets[name]), *paths]
    renewable += [f"{name}/{word}" for name in classes for word in words]
    for option, known in (("today", [*classes, *paths]), ("renews", renewable)):
        folded = {name.casefold() for name in known}
        for key in getattr(options, option) or ():
            if key.casefold() not in folded:
                raise InputError(unknown(f"name in {option}", key, known[:60]))
    modes = {code.casefold() for name in classes for code in targets[name]} | {"all", "own", "none"}
    for names in (options.renews or {}).values():
        for name in (name for name in names if name.casefold() not in modes):
            raise InputError(unknown("mode in renews", name, sorted(modes)[:60]))


class Assembler:
    """Builds the class `name` of a site. `priced` are the modes for which the table of costs has a planned job."""

    def __init__(self, site: Site, name: str, options: Reviewing, priced: Collection[str]) -> None:
        self.site = site
        self.name = name
        self.renews = _folded(options.renews)
        self.today = _folded(options.today)
        self.priced = priced
        self.assets = site.assets[site.assets["class"] == name].set_index("unit")
        self.orders = site.orders[site.orders["class"] == name]
        self.failed = self.orders["event"].isin(FAILURES)
        self.planned = self.orders["event"] == PLANNED
        self.assumptions: list[str] = []

    def equipment(self) -> Equipment:
        job_codes = self._job_codes()
        tasks = self.orders["code"].where(
            ~self.orders["code"].isin([*job_codes, *self._overhaul_codes(), ""]), WHOLE
        )
        orders = self.orders.assign(task=tasks.where(self.planned, ""))
        task_names = self._task_names(orders)
        orders["part"] = self._part_names(task_names)
        names = self._every_part(orders, task_names)
        parts = {name: self._part(name, names, orders) for name in names}
        scopes = {name: self._scope(name, names) for name in task_names}
        idle = [name for name in task_names if not scopes[name]]
        orders["task"] = orders["task"].replace(dict.fromkeys(idle, ""))
        tasks = {name: self._task(name, scopes[name], orders) for name in task_names if scopes[name]}
        self._say_what_renews(tasks, parts)
        obstacle = mixed_jobs.obstacle(orders[orders["task"] == WHOLE], job_codes)
        equipment = Equipment(self.name, self.assets, orders, parts, tasks, tuple(self.assumptions), obstacle)
        return uncoded.attributed(equipment)

    def _stated(self, *codes: str) -> tuple[str, ...] | None:
        """What the user says that the first of these renews. A statement for the class wins over one for the site."""
        keys = [key.casefold() for code in codes for key in (f"{self.name}/{code}", code)]
        return next((self.renews[key] for key in keys if key in self.renews), None)

    def _named(self, words: tuple[str, ...], code: str, parts: Collection[str]) -> frozenset[str]:
        """The parts that some `words` name, if they are said of a `code`."""
        folded = {word.casefold() for word in words}
        if "all" in folded:
            return frozenset(parts)
        if "own" in folded:
            folded.add(code.casefold())
        return frozenset(part for part in parts if part.casefold() in folded)

    def _job_codes(self) -> list[str]:
        """The codes of planned work that name a kind of job, and no part."""
        codes = [code for code in self.orders["code"][self.planned].unique() if code]
        modes = self.site.failure_codes
        names_parts = any(code in modes for code in codes)
        unstated = [code for code in codes if code not in modes and self._stated(code) is None]
        job_codes = [code for code in unstated if not names_parts or mixed_jobs.sounds_general(code)]
        if job_codes:
            self.assumptions.append(
                f"No failure has the code {some(job_codes, 6)}, so such planned work is taken to renew all parts."
            )
        return job_codes

    def _overhaul_codes(self) -> list[str]:
        """Those of planned work that the user says renews all, as work with no code does."""
        codes = self.orders["code"][self.planned].unique()
        if not _has(self._stated(UNCODED_JOBS) or ("all",), "all"):
            return []
        return [code for code in codes if code and _has(self._stated(code), "all")]

    def _task_names(self, orders: pd.DataFrame) -> list[str]:
        codes = [code for code in orders["code"].unique() if code]
        stated = [code for code in codes if f"{self.name}/{code}".casefold() in self.today]
        priced = [code for code in codes if code in self.priced]
        return list(dict.fromkeys([WHOLE, *orders["task"][self.planned], *stated, *priced]))

    def _part_names(self, tasks: Collection[str]) -> pd.Series:
        """Alone, a mode of one or two failures would look like wear-out by chance."""
        modes = self.orders["code"].replace("", NO_CODE).where(self.failed, "")
        counts = modes[self.failed].value_counts()
        mentioned = {name.casefold() for names in self.renews.values() for name in names}
        rare = [
            mode
            for mode in counts.index[counts < _FEWEST_OF_A_MODE]
            if mode not in (*tasks, NO_CODE) and mode.casefold() not in mentioned and not self._stated(mode)
        ]
        if len(rare) < 2:
            return modes
        self.assumptions.append(f"{counted(len(rare), 'rare mode')} are taken together: {some(rare, 6)}.")
        return modes.mask(modes.isin(rare), RARE)

    def _every_part(self, orders: pd.DataFrame, tasks: Collection[str]) -> list[str]:
        """Those that have failed, the commonest first, and then those that only planned work names."""
        names = orders["part"][self.failed].value_counts().index.tolist()
        unfailed = [task for task in tasks if task not in (WHOLE, *names)]
        names += [task for task in unfailed if _has(self._stated(task) or ("own",), "own", task)]
        return names or [NO_CODE]

    def _part(self, name: str, names: list[str], orders: pd.DataFrame) -> Part:
        failures = orders[orders["part"] == name]
        scopes = {other: self._stated(other, _EVERY_FAILURE) for other in names}
        renewers = {
            other for other, words in scopes.items() if words and name in self._named(words, other, names)
        }
        self_renewing = None
        if scopes[name] is not None:
            self_renewing = name in renewers
        elif (failures["event"] == REPAIR).mean() > 0.5:
            self_renewing = False
        codes = tuple(failures["code"].replace("", NO_CODE).unique()) or (name,)
        return Part(name, codes, frozenset(renewers - {name}), self_renewing)

    def _scope(self, task: str, parts: list[str]) -> frozenset[str]:
        words = self._stated(UNCODED_JOBS if task == WHOLE else task)
        if words is None:
            return frozenset(parts if task == WHOLE else [task])
        return self._named(words, task, parts)

    def _task(self, name: str, parts: frozenset[str], orders: pd.DataFrame) -> Task:
        read = practice.practice_in(self._log_of(name, parts, orders))
        stated = self.today.get((self.name if name == WHOLE else f"{self.name}/{name}").casefold())
        today = read._replace(interval=in_round_days(read.interval, self.site))
        if stated is not None:
            # To restate the interval on record does not say that it is better kept.
            is_restated = today.regular and alike(stated, today.interval)
            today = today._replace(interval=stated) if is_restated else Practice(stated, today.by_age)
        is_understood = name == WHOLE or self._stated(name) is not None or (orders["part"] == name).any()
        if not is_understood:
            self.assumptions.append(
                f"Nothing has failed with the code {name}, so what that work prevents is not known, and it is left as "
                f"it is. If it renews a part, give --renews {name}=own."
            )
        return Task(name, parts, today, stated is not None, is_understood)

    def _log_of(self, task: str, parts: frozenset[str], orders: pd.DataFrame) -> pd.DataFrame:
        """The events that bear on a task's clock. A larger task starts that again."""
        restarts = (orders["event"] == INSTALLED) | ((orders["task"] == WHOLE) & (task != WHOLE))
        conditions = [orders["task"] == task, orders["part"].isin(parts), restarts]
        events = np.select(conditions, [practice.JOB, practice.FAILURE, practice.NEW], "")
        new = self.assets[self.assets["new"]]
        serving = self.assets[self.assets["in_service"]]
        pieces = [
            pd.DataFrame({"unit": new.index, "time": new["opens"].to_numpy(), "event": practice.NEW}),
            orders[["unit", "time"]].assign(event=events)[events != ""],
            pd.DataFrame(
                {"unit": serving.index, "time": serving["closes"].to_numpy(), "event": practice.NOW}
            ),
        ]
        return pd.concat(pieces, ignore_index=True)

    def _say_what_renews(self, tasks: Mapping[str, Task], parts: Mapping[str, Part]) -> None:
        for task in tasks.values():
            if self._stated(UNCODED_JOBS if task.name == WHOLE else task.name) is not None:
                self.assumptions.append(
                    f"As stated, the task '{task.name}' renews {listed(sorted(task.parts))}."
                )
        for part in (part for part in parts.values() if part.renewers):
            self.assumptions.append(
                f"As stated, {part.name} is renewed when {some(sorted(part.renewers))} fails."
            )


def _has(words: tuple[str, ...] | None, *wanted: str) -> bool:
    return any(word.casefold() == other.casefold() for word in words or () for other in wanted)


def _folded(statements: Mapping[str, Any] | None) -> dict[str, Any]:
    return {key.casefold(): value for key, value in (statements or {}).items()}
