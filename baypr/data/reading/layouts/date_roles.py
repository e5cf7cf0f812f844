"""What each column of dates is the date of, and whether a column of ages makes them needless."""

import re

import numpy as np

from ...validation import DataError
from ..date_columns import AS_OF, as_of_in, read_calendar
from ..headers import A_LIFE, FAILURES, SUSPENSIONS, UNITS, plain
from ..numerals import is_clock, is_numeric, value
from ..roles import Roles, named_times
from ..table import Column, keys

_IN_SERVICE = re.compile(
    r"install|instal|start|begin|commission|in ?service|service date|fitted|deploy|activat|einbau|"
    r"eingebaut|inbetrieb|en service|\bpose\b|debut|inicio|puesta|^(date )?(in|on)$|\bfrom\b"
)
_MADE = re.compile(
    r"ship|sale|sold|purchas|deliver|manufactur|mfg|built|build|product|birth|baujahr"
)
_ENDED = re.compile(
    r"\bend|stop|remov|replac|ausbau|ausgebaut|depose|\bfin\b|^(date )?(out|off|to)$"
)
_LAST_SEEN = re.compile(r"\blast (seen|check|inspect|contact|obs)")
_WATCHED = re.compile(r"entry|(observ|monitor|record|track|study)\w* (start|from|since|begin)")
_SOLD, _SENT = re.compile(r"sale|sold|purchas|deliver"), re.compile("ship")
_WARRANTY = re.compile(r"(warranty|cover\w*) (end|expir|until)|end of warranty|garantieende")
FOUND = re.compile(r"found|detect|discover|entdeckt")
_IN_DAYS = {
    "seconds": 1 / 86400,
    "minutes": 1 / 1440,
    "hours": 1 / 24,
    "days": 1,
    "weeks": 7,
    "months": 30.44,
    "years": 365.25,
}


def has_ages(roles: Roles, dates: list[Column]) -> bool:
    if roles.with_role("lower") and any(map(is_numeric, roles.with_role("upper"))):
        return True
    times = [c for c in named_times(roles) if is_numeric(c) or any(map(is_clock, c.head[:1]))]
    times = [column for column in times if column not in dates]
    starts = [c for c in dates if c.header.says(_IN_SERVICE) or c.header.says(_MADE)]
    ends = [c for c in dates if c.header.says(FAILURES) or c.header.says(_ENDED)]
    if not (times and starts and ends):
        return bool(times)
    if roles.options.as_of is not None:
        return False
    if not (doubt := _against(roles, times[0], starts[0], ends[0])):
        return True
    raise DataError(
        f"It is ambiguous whether the ages run between {keys([starts[0], ends[0]])}, or are in "
        f"{times[0]}, which {doubt}",
        f"Pass installed={starts[0].key} and ended={ends[0].key}, or else time={times[0].key}.",
    )


def _against(roles: Roles, time: Column, start: Column, end: Column) -> str:
    """Why a column is unlikely to be each unit's use between its dates, if it is."""
    if "" in time.distinct:
        return "has empty cells"
    unit = UNITS.get(plain(time.header.unit or ""))
    if unit not in _IN_DAYS and (unit or time.header.says(A_LIFE)):
        return ""
    try:
        days = read_calendar({"installed": start, "ended": end}, None, roles.options).days
    except DataError:
        return "" if time.header.says(A_LIFE) else "the dates cannot confirm"
    spans = days["ended"] - days["installed"]
    ages = time.map(lambda cell: value(cell) or 0) * _IN_DAYS[unit or "hours"]
    if unit and (ages > 1.05 * spans + 1 + _IN_DAYS[unit]).sum() > (spans >= 0).sum() / 2:
        return "is longer than they allow"
    short = ages.max() < 0.02 * np.max(spans, initial=0, where=spans > 0)
    return "is much shorter" if short and not time.header.says(A_LIFE) else ""


def find_dates(roles: Roles, dates: list[Column]) -> None:
    def take(role: str, *patterns: re.Pattern[str]) -> None:
        for pattern in patterns:
            if roles.is_open(role):
                roles.take_only(
                    role, [c for c in roles.free if c in dates and c.header.says(pattern)]
                )

    if roles.is_open("ended"):
        # A failure's own date comes before the date on which it was reported.
        named = [c for c in roles.free if c in dates and c.header.says(FAILURES)]
        roles.take_only("ended", [c for c in named if not c.header.says(AS_OF)] or named)
    if roles.options.as_of is None:
        # A report's date that differs from row to row is each failure's own.
        named = [c for c in roles.free if c in dates and c.header.says(AS_OF)]
        same = [c for c in named if len({*c.head}) == 1 or "report" not in c.header.text]
        if same:
            roles["as of"] = same[0]
    if len([c for c in dates if c.header.says(_IN_SERVICE) or c.header.says(_MADE)]) > 1:
        take("entry", _WATCHED)
    take("installed", _IN_SERVICE, _SOLD, _SENT, _MADE)
    take("entry", _WATCHED)
    take("ended", _ENDED)
    take("covered until", _WARRANTY)
    dated_now = roles.options.as_of or "as of" in roles or as_of_in(roles.table.title)
    by_inspection = "ended" in roles and roles["ended"].header.says(FOUND)
    for pattern in [_LAST_SEEN] * bool(by_inspection or not dated_now) + [SUSPENSIONS, _ENDED]:
        for column in roles.free:
            if "last seen" not in roles and column in dates and column.header.says(pattern):
                roles["last seen"] = column
    if len(roles.among("installed", "ended")) < 2:
        spare = [c for c in roles.free if c in dates] + [*roles.among("last seen").values()]
        missing = [role for role in ("installed", "ended") if role not in roles]
        if len(spare) < len(missing):
            raise DataError(
                "There is no age: that needs a date of installation and a date of failure",
                "Add the column that is missing, or a column of ages.",
            )
        guess = {**roles, **dict(zip(missing, spare, strict=False))}
        raise DataError(
            "No column holds ages, and the dates' names do not say when units started and failed",
            f"Pass installed={guess['installed'].key} and ended={guess['ended'].key} if they do.",
        )
