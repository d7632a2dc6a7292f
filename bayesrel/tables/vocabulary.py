"""What the words in a header say of its column's role and unit."""

import re
from collections.abc import Iterable
from functools import lru_cache

_UNITS = {
    "seconds": "s sec secs second",
    "minutes": "min mins minute",
    "hours": "h hr hrs hour",
    "kilohours": "kh",
    "days": "d day",
    "weeks": "wk week",
    "months": "month",
    "quarters": "",
    "years": "y yr yrs year",
    "km": "kilometres kilometers",
    "miles": "mi",
    "cycles": "cycle",
    "kilocycles": "",
    "megacycles": "",
}
_UNIT_OF = {word: unit for unit, words in _UNITS.items() for word in [unit, *words.split()]}
_CODES = {"hur": "hours", "std": "hours", "dy": "days", "tag": "days", "tage": "days", "wks": "weeks"}
_CODES |= dict.fromkeys(["mo", "mos", "mon", "mth", "mths"], "months") | {"wch": "weeks", "jhr": "years"}
_CODES |= {"mile": "miles", "cyc": "cycles", "quarter": "quarters"}

# A header of only a plural unit, such as `hours`, is a time. A singular, such as `year`, may be a date.
_SYNONYMS = {
    "time": "age, life, lifetime, duration, mileage, operating, running, time to failure, ttf",
    "failed": "failure, event, status, state, f s, state f or s, observed",
    "event": "event type, result, outcome, finding, status",
    "censored": "suspended, suspension, right censored",
    "lower": "lower bound",
    "upper": "upper bound",
    "entry": "entry age, entry time, age at entry",
    "count": "counts, quantity, qty, frequency, number in state",
    "unit": "asset, asset id, serial, serial no, serial number, id, unit id, machine",
    "level": "wear, value, reading, measurement, degradation",
    "mode": "failure mode",
    "grade": "rating, condition grade, condition rating, condition state, condition score, condition",
}

# These count only where none of the above is present.
_FURTHER = {
    "time": "run time, runtime, run, usage, use, odometer, distance, service life, life time, time in service, "
    "failure time, time to f or s, state end time, end time, time failed, failure age, age at failure, "
    "operating time, running time, meter",
    "failed": "fail, failure flag, is failed, failure status, failure indicator, event observed, condition, f or s, "
    "censor, cens, censoring, censor code, censoring type, censoring indicator",
    "event": "type, activity, action, work type, work order type, order type, wo type, code, event code, job type",
    "censored": "is censored",
    "grade": "state, score",
    "lower": "left, last inspected, interval start",
    "upper": "right, interval end",
    "entry": "left truncation, truncation",
    "count": "number of units, no of units, units shipped, quantity shipped, qty shipped, number shipped, "
    "quantity in service, freq",
    "unit": "equipment, equipment id, equipment no, tag, asset tag, asset no, asset number, asset name, unit no, "
    "unit number, machine id, specimen, vehicle, engine, system, item, sn, s n",
    "exposure": "unit time, time at risk, operating, running",
    "events": "failures, events, repairs, defects, number of failures, failure count",
    "installed": "install, installation, commissioned, commissioning, in service, start, started, fitted, "
    "put in service",
    "failure_date": "failure, failed, fail, breakdown",
    "removed": "removal, retired, retirement, decommissioned, scrapped, end, replaced, replacement, out of service",
    "date": "event, work order, wo, inspection, reading, measurement, timestamp, datetime, completed, when",
    "shipped": "ship, shipment, sold, sale, ship month, month shipped, shipment month, month, period",
}

# The headers of SAP, Maximo and ArcGIS, and others that are less sure, the best first and without their spaces. They
# count only where a table cannot be read without them.
_FALLBACKS = {
    "unit": "assetnum equnr equipmentnumber assetid facilityid functionalloc functionallocation funcloc tplnr "
    "serialnum vin pipeid cell sample",
    "event": "worktype pmtype auart qmart notifictntype notificationtype breakdown msaus",
    "installed": "installdate installationdate startupdate inbdt inservicedate installyear yearinstalled yearbuilt "
    "built laid yearlaid vintage",
    "failure_date": "faildate failuredate breakdate",
    "date": "malfunctstart malfunctionstart ausvn faildate failuredate breakdate incidentdate reportdate "
    "reporteddate notifdate notificationdate qmdat actstart actualstart actfinish actualfinish bscstartdate "
    "basstartdate basicstartdate gstrp createdon readingdate",
    "time": "cycle cycleno cyclenumber cycleindex hour hr hrs mile stop tstop",
    "entry": "start tstart",
}
# The headers of counts of units. Each may follow words such as "number of".
_COUNT_HEADERS = {
    "failed": "failures, fails, deaths, failure count, failed",
    "censored": "suspensions, suspended, censored, withdrawn, withdrawals, removals, lost",
    "tested": "tested, inspected, examined, checked, trials, on test, sample size",
    "passed": "passed, passes, pass, successes, survived, survivors, surviving",
    "at_risk": "at risk, entering",
}
_DATE_WORDS = {"install", "installation", "commissioned", "timestamp", "datetime", "removal", "retired"}
"""Headers that mean a date by themselves. One such as "start" or "event" is a date only if it says so."""
DATE_ROLES = ("installed", "failure_date", "removed", "date")

RIVALS = {
    "time": {"lower", "upper", "failure_date", "removed", "date"},
    "failed": {"censored", "lower", "upper"},
    "censored": {"failed", "lower", "upper"},
    "lower": {"time"},
    "upper": {"time"},
}
"""A role is not looked for when the user has named a column for one of its rivals."""


@lru_cache(maxsize=4096)
def _split(header: str) -> tuple[str, str | None]:
    """The words of a header, and the unit with which they end."""
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", header).casefold())
    if len(words) > 1 and words[-1] in ("utc", "gmt", "local"):
        words.pop()
    if words and words[-1] in _UNIT_OF and words[-2:] not in (["f", "s"], ["or", "s"]):
        if len(words) > 1:
            return " ".join(words[:-1]).removesuffix(" in"), _UNIT_OF[words[-1]]
        if words[0] in _UNITS:
            return "time", words[0]
    return " ".join(words), None


def unit(header: str) -> str | None:
    """The unit of time or use that a header states."""
    return _split(header)[1] or (unit_named(header) if fallback_header("time", [header]) else None)


def words(header: str) -> str:
    """A header in lower case, without its marks and its unit."""
    return _split(header)[0]


def unit_named(word: str) -> str | None:
    """The unit of time or use that a cell names."""
    word = word.casefold().strip(" .")
    return _UNIT_OF.get(word) or _CODES.get(word)


def fallback_header(role: str, headers: Iterable[str]) -> str | None:
    """The header that an export from a maintenance system would give to `role`, if it is among these."""
    bare = {re.sub(r"[\W_]", "", header.casefold()): header for header in headers}
    return next((bare[name] for name in _FALLBACKS.get(role, "").split() if name in bare), None)


def count_headers(role: str, headers: Iterable[str]) -> list[str]:
    """The headers that may count the units which failed, were censored, tested or passed, or were at risk."""
    counting = r"^(?:(?:n|no|num|number|nr|qty|quantity|count|total|units|items|specimens|of) )+| (?:units|count|qty)$"
    return [name for name in headers if re.sub(counting, "", words(name)) in _COUNT_HEADERS[role].split(", ")]


def is_unit(text: str) -> bool:
    """Whether a cell below a header gives the unit of its column."""
    units = {*_UNIT_OF, "mm", "%", "um", "°c"} - {"s"}
    return bool(re.fullmatch(r"\(.*\)|\[.*\]|-", text)) or text.casefold() in units


def is_ambiguous(header: str) -> bool:
    """Whether 1 under this header could mean either a failure or a survivor."""
    return bool(re.fullmatch(r"status|state|condition|cens|censor(ing)?( \w+)?", words(header)))


def candidates(role: str, headers: Iterable[str]) -> list[str]:
    """The headers that may mean `role`. One that is the role's own name has no rival."""
    names = list(headers)
    if role in DATE_ROLES:
        return [name for name in names if _is_date_header(role, words(name))]
    later = [name for name in names if words(name) in _listed(_FURTHER, role)]
    return (
        [name for name in names if name.casefold() == role]
        or [name for name in names if words(name) in (role, *_listed(_SYNONYMS, role))]
        or (later if role != "unit" or len(later) == 1 else [])
    )


def _listed(headers: dict[str, str], role: str) -> list[str]:
    return headers[role].split(", ") if role in headers else []


def _is_date_header(role: str, header: str) -> bool:
    stem = re.sub(r"( date| on| at)$", "", re.sub(r"^date (of )?", "", header))
    return stem == role or (stem in _listed(_FURTHER, role) and (stem != header or stem in _DATE_WORDS))


def score(cells: Iterable[object]) -> int:
    """How many roles a row would name, if it were the header."""
    texts = [cell for cell in cells if isinstance(cell, str)][:60]
    return sum(bool(candidates(role, texts)) for role in {*_SYNONYMS, *_FURTHER})
