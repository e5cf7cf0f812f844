"""Find the start and stop columns of data in counting-process form."""

from itertools import product

import numpy as np

from .identifiers import (
    DIFFERENT,
    fraction_contiguous,
    has_status,
    id_name_strength,
    numbers_in,
    repeated,
)
from .roles import Roles


def find_spells(roles: Roles) -> None:
    """Assign the start and stop columns, if each unit's rows start where the previous one stopped.

    This relies on the values, since the columns' names vary widely.
    """
    options, ids = roles.options, repeated(roles)
    if "gaps" in roles:
        roles["time"] = roles.pop("gaps")
    if options.chooses("lower", "upper", "gaps") or options.off("entry"):
        return
    told = options.chooses("id") or options.repair
    if not told and (roles.among("count") or any(c.header.sure for c in roles.with_role("count"))):
        return
    free = roles.with_role("start", "entry", "lower", "upper", "time", None)
    starts = [
        c for c in free if c.header.role in ("start", "entry", "lower") or c.says("first age")
    ]
    starts = [roles["entry"]] if "entry" in roles else starts
    stops = [roles["time"]] if "time" in roles else free
    for column, start, stop in product(ids + [None] * bool(options.repair), starts, stops):
        if start is stop or column in (start, stop):
            continue
        first, last = numbers_in(start, roles), numbers_in(stop, roles)
        if first is None or last is None:
            continue
        units = column.levels[0] if column else np.zeros(len(first))
        named = told or (column and id_name_strength(column, roles))
        # If the user gave an id or a kind of repair, the names "start" and "stop" are enough.
        by_name = told and start.says("start") and stop.says("stop")
        if not by_name and fraction_contiguous(units, first, last) < (0.5 if named else 1):
            continue
        windows = start.header.role == "lower" and not options.chooses("entry")
        if column and not told and (windows or not named):
            if not has_status(roles):
                continue
            column.ask(
                "names units whose rows follow one another",
                f"Pass id={column.key} and entry={start.key} and time={stop.key} if each row is a "
                f"spell, with any failure at its very end, or {DIFFERENT}.",
            )
        roles.update({"entry": start, "time": stop} | ({"id": column} if column else {}))
        return
