"""Read failure times from one column, and right-censoring (suspension) times from another."""

import numpy as np

from ....aliases import Array
from ...validation import DataError
from ..ages import parse
from ..counts import COUNT, UNLISTED
from ..numerals import first_values, holds_row_numbers, holds_times, is_whole
from ..roles import Roles
from ..status import codes, looks_like_status
from ..table import Column, keys
from ..times import named_times
from .records import Records, gathered


def recognise(roles: Roles) -> Records | None:
    options = roles.options
    if options.chooses(
        "time", "lower", "upper", "event", "censored", "on_test", "installed", "gaps"
    ):
        return None
    pair: dict[str, Column] = {}
    for role, meaning in (("suspended", "suspensions"), ("failed", "failures")):
        named = [c for c in roles.free if c.says(meaning) and _may_hold_times(c)]
        named = [column for column in named if column not in pair.values()]
        if role not in roles and len(named) != 1:
            return None
        pair[role] = roles.get(role) or named[0]
    failed, suspended = pair["failed"], pair["suspended"]
    others = [column for column in roles.free if column not in pair.values()]
    if _are_counts(roles, pair, others):
        return None
    roles["failed"], roles["suspended"] = failed, suspended
    ages = {"failure time": failed, "suspension time": suspended}
    parsed = parse(roles, ages)
    failures, suspensions = parsed["failure time"], parsed["suspension time"]
    both = np.isfinite(failures) & np.isfinite(suspensions)
    if not options.chooses("failed"):
        _refuse_if_ambiguous(failed, suspended, others, both)
    roles.settle(UNLISTED)
    roles.settle(COUNT)
    neither = np.isnan(failures) & np.isnan(suspensions)
    roles.rows.check(neither, "Both times are missing", "Fill one in.")
    count = parse(roles, roles.among("count")).get("count")
    each, rows = 1 if count is None else count, np.arange(len(failures))
    made = gathered(
        (failures, failures, each * np.isfinite(failures), rows),
        (suspensions, np.inf, each * np.isfinite(suspensions), rows),
    )
    return Records(**made, unit=parsed.unit(others))


def _may_hold_times(column: Column) -> bool:
    flags = len(set(column.head)) < 5 and (looks_like_status(column) or codes(column) == {"1"})
    role = column.header.role
    return role not in ("date", "cause") and holds_times(column) and (role == "time" or not flags)


def _are_counts(roles: Roles, pair: dict[str, Column], others: list[Column]) -> bool:
    if all(column.header.role == "time" for column in pair.values()):
        # "Running hours" beside "Failure time" is a meter reading, and not a censoring time.
        return pair["suspended"].header.sure and not roles.options.chooses("suspended")
    if not all(map(is_whole, pair.values())):
        return False
    ages = [*named_times(roles), *roles.with_role("lower", "upper", "start")]
    if any(c in others for c in ages) or any(c.says("on test") for c in others):
        return True
    unknown = [c for c in others if c.header.role is None]
    counted = any(0 in first_values(c) or c.header.role == "count" for c in pair.values())
    return counted or (bool(unknown) and not roles.options.chooses("failed"))


def _refuse_if_ambiguous(
    failed: Column, suspended: Column, others: list[Column], both: Array
) -> None:
    pair = f"failed={failed.key} and suspended={suspended.key}"
    as_times = f"Pass {pair} if each number is a unit's time"
    if suspended.header.role != "time" and both.all() and is_whole(suspended):
        raise DataError(
            f"It is ambiguous whether {suspended} holds times or numbers of units",
            f"{as_times}. If it counts those withdrawn at each failure, pass time={failed.key} and "
            f"suspended={suspended.key}.",
        )
    names = [c for c in others if len({*c.head}) == len(c.head) and not holds_row_numbers(c)]
    if names and names[0].header.role == "label":
        failed.rows.check(
            both,
            f"What looks like one unit has a time in both {keys([failed, suspended])},",
            f"{as_times}. Otherwise empty the time that did not come about.",
        )
