"""Whole sites of many kinds: the export of work orders, the register, and the truth. Day 0 is the log's first."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.site_truth import (
    PLANNED,
    SAMPLE,
    YEAR,
    AssetClass,
    Assets,
    Mode,
    Practice,
    Programme,
    even_shares,
    weibull_lives,
)

AS_OF = pd.Timestamp("2024-12-31")
CLASSES = (
    *("pumps", "fans", "mixers", "valves", "compressors", "conveyors"),
    *("chillers", "boilers", "cranes", "presses", "dryers", "transmitters"),
)
PARTS = ("SEAL", "BEARING", "MOTOR", "BELT", "GEARBOX", "SENSOR", "COUPLING", "LINER")
LAWS = {"wear-out": 0.42, "random": 0.24, "early": 0.07, "lognormal": 0.1, "gamma": 0.09, "infant": 0.08}
AGES = {"new": 0.35, "staggered": 0.35, "old": 0.3}
SPREADS = {"alike": 0.7, "differing": 0.17, "bad actor": 0.13}
PLANS = {"none": 0.28, "frequent": 0.24, "right": 0.22, "rare": 0.26}
MULTIPLES_OF_BEST = {"frequent": (0.15, 0.4), "right": (0.85, 1.15), "rare": (2.5, 4)}


@dataclass
class Site:
    """`Downtime` in the orders is in hours. `costs` has the planned cost of each class that has had no planned job."""

    orders: pd.DataFrame
    register: pd.DataFrame
    as_of: str
    costs: pd.DataFrame
    truth: dict[str, AssetClass]

    def write(self, folder):
        self.orders.to_csv(folder / "orders.csv", index=False)
        self.register.to_csv(folder / "assets.csv", index=False)
        self.costs.to_csv(folder / "costs.csv", index=False)


@dataclass
class History:
    """What a class has been through."""

    asset_class: AssetClass
    installed: np.ndarray
    programme: Programme

    @property
    def equipment(self):
        prefix = self.asset_class.name.upper()
        return np.array([f"{prefix}-{place + 1:03}" for place in range(len(self.installed))])


def pick(rng, shares):
    return str(rng.choice(list(shares), p=list(shares.values())))


def log_uniform(rng, least, most):
    return float(np.exp(rng.uniform(np.log(least), np.log(most))))


def drawn_lives(rng, law):
    if law == "wear-out":
        return weibull_lives(rng.uniform(1.3, 5))
    if law == "random":
        return weibull_lives(1)
    if law == "early":
        return weibull_lives(rng.uniform(0.7, 0.95))
    if law == "lognormal":
        return stats.lognorm.ppf(even_shares(), rng.uniform(0.25, 0.9))
    if law == "gamma":
        return stats.gamma.ppf(even_shares(), rng.uniform(2, 8))
    weak_count = int(SAMPLE * rng.uniform(0.05, 0.2))
    weak = rng.uniform(0.03, 0.1) * weibull_lives(0.9, weak_count)
    sound = weibull_lives(rng.uniform(2.5, 4.5), SAMPLE - weak_count)
    return np.append(weak, sound)


def renewing_mode(rng, name, mean_life, failure_cost):
    law = pick(rng, LAWS)
    lives = drawn_lives(rng, law)
    return Mode(name, law, lives, mean_life / lives.mean(), failure_cost)


def minimal_mode(rng, name, scale, failure_cost):
    return Mode(name, "minimal", weibull_lives(1), scale, failure_cost, growth=rng.uniform(1.4, 2.8))


def drawn_modes(rng, planned_cost):
    """The first mode fails most. Some of the others are so rare that their records are thin."""
    names = rng.choice(PARTS, rng.integers(1, 6), replace=False).tolist()
    life = log_uniform(rng, 250, 2500)
    ratio = log_uniform(rng, 1.5, 30)
    costs = planned_cost * np.clip(ratio * rng.lognormal(0, 0.4, len(names)), 1.5, 30)
    first_mode = minimal_mode if rng.random() < 0.14 else renewing_mode
    modes = [first_mode(rng, names[0], life, costs[0])]
    for name, cost in zip(names[1:], costs[1:], strict=True):
        rarity = log_uniform(rng, 5, 20) if rng.random() < 0.3 else log_uniform(rng, 1, 4)
        modes.append(renewing_mode(rng, name, rarity * life, cost))
    return modes


def drawn_speeds(rng, spread, count):
    if spread == "differing":
        return rng.lognormal(0, rng.uniform(0.2, 0.45), count)
    speeds = np.ones(count)
    if spread == "bad actor":
        speeds[rng.integers(count)] = rng.uniform(2.5, 4)
    return speeds


def drawn_installations(rng, ages, count, days):
    if ages == "new":
        return np.zeros(count)
    if ages == "staggered":
        return np.floor(rng.uniform(0, 0.8 * days, count))
    return np.floor(-rng.uniform(8, 25, count) * YEAR)


def drawn_practice(rng, asset_class, days):
    """Its interval is short enough to be seen in the log."""
    plan = pick(rng, PLANS)
    while plan == "none" and asset_class.has_minimal_repair:
        plan = pick(rng, PLANS)
    if plan == "none":
        return Practice()
    reference = asset_class.best_interval or asset_class.modes[0].scale / 2
    interval = reference * rng.uniform(*MULTIPLES_OF_BEST[plan])
    return Practice(
        interval=round(np.clip(interval, 14, days / 2)),
        # Under minimal repair, ever closer failures could put off a restarted count for good.
        is_restarted=rng.random() < 0.25 and not asset_class.has_minimal_repair,
        jitter=rng.uniform(0.01, 0.1),
        skipped=rng.uniform(0.05, 0.2) if rng.random() < 0.25 else 0.0,
    )


def drawn_programme(rng, today, days):
    """An interval that has changed has since been kept at least twice."""
    changed_at = rng.uniform(0.3, 0.7) * days
    can_change = today.interval is not None and 2 * today.interval < days - changed_at
    if can_change and rng.random() < 0.2:
        earlier = replace(today, interval=today.interval * rng.choice([0.5, 2]))
        return Programme(earlier, today, changed_at)
    return Programme(today, today)


def fitness(asset_class):
    """How today's interval stands to the best."""
    if asset_class.today.interval is None:
        return "none, rightly" if asset_class.best_interval is None else "none, wrongly"
    if asset_class.best_interval is None:
        return "needless"
    ratio = asset_class.today.interval / asset_class.best_interval
    if ratio < 0.65:
        return "too frequent"
    return "too rare" if ratio > 1.5 else "about right"


def habits(programme):
    if programme.today.interval is None:
        return []
    words = ["restarted" if programme.today.is_restarted else "calendar"]
    if programme.today.skipped:
        words.append("skipped")
    if programme.earlier != programme.today:
        words.append("changed")
    return words


def drawn_history(rng, name, days):
    count = round(log_uniform(rng, 2, 60)) if rng.random() < 0.5 else int(rng.integers(2, 61))
    planned_cost = round(log_uniform(rng, 150, 5000), -1)
    spread = pick(rng, SPREADS)
    ages = pick(rng, AGES)
    modes = drawn_modes(rng, planned_cost)
    asset_class = AssetClass(name, modes, drawn_speeds(rng, spread, count), planned_cost)
    asset_class.today = drawn_practice(rng, asset_class, days)
    programme = drawn_programme(rng, asset_class.today, days)
    asset_class.kind = (fitness(asset_class), *habits(programme), ages, spread)
    return History(asset_class, drawn_installations(rng, ages, count, days), programme)


def logged_events(rng, history, days):
    asset_class = history.asset_class
    assets = Assets(asset_class.modes, asset_class.speeds, history.installed, rng)
    first_share = rng.uniform(0.3, 1, len(history.installed))
    events = []
    for event in assets.events(history.programme, first_share):
        events.append(event)
        if event.times.min() >= days:
            break
    table = pd.DataFrame(
        {
            "equipment": np.tile(history.equipment, len(events)),
            "day": np.concatenate([event.times for event in events]),
            "cause": np.concatenate([event.causes for event in events]),
        }
    )
    return table[table["day"].between(0, days, inclusive="left")]


def scattered(rng, means, cv):
    return means * rng.gamma(cv**-2, cv**2, len(means))


def class_orders(rng, history, days, uncoded_share):
    events = logged_events(rng, history, days)
    modes = history.asset_class.modes
    causes = events["cause"].to_numpy()
    is_planned = causes == PLANNED
    codes = np.array([*(mode.name for mode in modes), ""])
    prices = np.array([*(mode.failure_cost for mode in modes), history.asset_class.planned_cost])
    hours = np.append(rng.uniform(6, 48, len(modes)), rng.uniform(1, 6))
    is_uncoded = rng.random(len(events)) < uncoded_share
    return pd.DataFrame(
        {
            "day": events["day"],
            "Equipment": events["equipment"],
            "Date": dates(events["day"].to_numpy(), days),
            "Type": np.where(is_planned, "PM", "CM"),
            "Failure code": np.where(is_uncoded, "", codes[causes]),
            "Cost": np.round(scattered(rng, prices[causes], rng.uniform(0.15, 0.6)), 2),
            "Downtime": np.round(scattered(rng, hours[causes], 0.5), 1),
        }
    )


def dates(times, days):
    """The last of the log's `days` is the as-of date."""
    return (AS_OF + pd.to_timedelta(np.floor(times) - (days - 1), unit="D")).strftime("%Y-%m-%d")


def class_register(history, days):
    installed = dates(history.installed, days)
    return pd.DataFrame(
        {"Equipment": history.equipment, "Class": history.asset_class.name, "Installed": installed}
    )


def missing_costs(orders, register, truth):
    has_had_planned_work = register["Equipment"].isin(orders.loc[orders["Type"] == "PM", "Equipment"])
    billed = set(register.loc[has_had_planned_work, "Class"])
    rows = [(name, None, None, truth[name].planned_cost) for name in truth if name not in billed]
    return pd.DataFrame(rows, columns=["class", "mode", "failure_cost", "preventive_cost"])


def exported(rng, histories, days, uncoded_share):
    orders = pd.concat([class_orders(rng, history, days, uncoded_share) for history in histories])
    orders = orders.sort_values("day", kind="stable", ignore_index=True).drop(columns="day")
    orders.insert(0, "Order", 40_000 + orders.index)
    register = pd.concat([class_register(history, days) for history in histories], ignore_index=True)
    truth = {history.asset_class.name: history.asset_class for history in histories}
    return Site(orders, register, f"{AS_OF:%Y-%m-%d}", missing_costs(orders, register, truth), truth)


def simulated_site(seed):
    rng = np.random.default_rng(seed)
    days = round(rng.uniform(3, 12) * YEAR)
    names = rng.choice(CLASSES, rng.integers(4, 13), replace=False).tolist()
    histories = [drawn_history(rng, name, days) for name in names]
    return exported(rng, histories, days, uncoded_share=rng.uniform(0, 0.05))


def busy_history(rng, name, days):
    """Sixty assets, with five modes that all fail often."""
    planned_cost = round(log_uniform(rng, 150, 5000), -1)
    modes = [
        renewing_mode(rng, part, log_uniform(rng, 220, 750), planned_cost * log_uniform(rng, 1.5, 30))
        for part in PARTS[:5]
    ]
    today = Practice(int(rng.choice([182, 365, 730])), jitter=0.05)
    asset_class = AssetClass(name, modes, np.ones(60), planned_cost, today)
    return History(asset_class, drawn_installations(rng, "new", 60, days), Programme(today, today))


def large_site():
    """200 modes in 40 classes, and about 100,000 orders in ten years."""
    rng = np.random.default_rng(0)
    days = round(10 * YEAR)
    histories = [busy_history(rng, f"class{number:02}", days) for number in range(40)]
    return exported(rng, histories, days, uncoded_share=0.01)
