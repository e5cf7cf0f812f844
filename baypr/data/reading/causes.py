"""Read the cause of each failure. The same column may also be the only censoring indicator."""

import numpy as np

from ...aliases import Array
from ...messages import listed
from ..covariates import NO_LABEL
from .layouts.records import Records
from .numerals import is_number
from .roles import Roles, Rule
from .status import STATUSES, code, codes, means_running, refuse_blank_failures, told
from .table import Cell, Column, quoted, spelled
from .vocabulary import MISSING, mentions, words


def _survivor_cells(column: Column) -> tuple[list[Cell], list[Cell]]:
    """Return the values that certainly mark a right-censored unit, and those that might."""
    found = codes(column)
    # Among other single letters, C and S may be causes and not "censored" and "suspended".
    letters = {word for word in found if len(word) == 1 and word.isalpha()} - {"f", "s", "c"}
    marks = words("running") - (letters and {"s", "c"}) | {"", "0", "false"}
    doubtful = words("perhaps running") | ({"s"} if "b" in found else {"s", "c"})
    survivors = [cell for cell in column.levels[1] if code(cell) in marks]
    others = [cell for cell in column.distinct if cell not in survivors]
    return survivors, [cell for cell in others if means_running(cell) or code(cell) in doubtful]


def _marks_survivors(column: Column, roles: Roles) -> bool:
    """Return whether a column names causes, and is blank or says so for a censored unit."""
    if not column.says("failure mode", "mode") or roles.options.failure is not None:
        return False
    survivors, doubtful = _survivor_cells(column)
    said = {code(cell) for cell in survivors} - {""}
    modes = codes(column) - said - {""}
    is_status = modes & words("failed", "true", "tick") or any(map(is_number, column.head))
    # A bare "mode" may be a mode of operation, such as "running".
    plain_words = column.says("failure mode") or all(mentions(w, "plainly running") for w in said)
    alone = not any(other.header.role in STATUSES for other in roles.free if other is not column)
    blanks = {"", "none"} if alone and column.says("failure mode") else {""}
    marked = plain_words and alone if said else blanks & {str(c).lower() for c in survivors}
    return bool(modes and marked and not (is_status or doubtful))


CAUSE = Rule("cause", [_marks_survivors], any_one=True)


def _separates_survivors(column: Column, roles: Roles, failed: Array) -> bool:
    """Return whether a column is named for causes, and no censored unit has a failure's value."""
    vague = column.says("mode") or (column.says("perhaps a mode") and not is_number(column[0]))
    if not (column.head and (vague or column.says("failure mode"))):
        return False
    of_failures, of_others = (np.unique(column.levels[0][rows]) for rows in (failed, ~failed))
    if vague and failed.all():
        roles.warnings.append(
            f"Every unit failed, and {column} is taken to say how. If it is a condition that was "
            "set beforehand, pass cause='none'."
        )
    few = len(of_others) < 3 or column in roles.among(*STATUSES).values()
    return few and not np.isin(of_others, of_failures).any()


def read_causes(roles: Roles, records: Records) -> Array | None:
    """Return each record's cause, and censor any record whose cause shows that it did not fail."""
    origin = records.origin
    if roles.is_open("cause"):
        failed = np.zeros(len(roles.rows.numbers), bool)
        failed[np.arange(len(failed))[origin][np.isfinite(records.upper)]] = True
        named = [*roles.among(*STATUSES).values()] if roles.options.failure else []
        spare = [column for column in roles.free if column not in records.used]
        found = (c for c in spare + named if _separates_survivors(c, roles, failed))
        roles.update(zip(["cause"], found, strict=False))
        # If the column could also be a covariate, keep it as one so that a formula can use it.
        if "cause" in roles and (failed.all() or roles["cause"].says("perhaps a mode")):
            records.also_covariates += [column for column in spare if column is roles["cause"]]
    elif "cause" in roles and not (roles.among(*STATUSES) or roles.options.off("event")):
        _correct_status(roles, records)
    if (column := roles.get("cause")) is None:
        return None
    causes = _in_one_spelling(roles, column)[origin]
    # If censored units are otherwise blank, one with a cause is a mistake. Keep its cause so that
    # `Lifetimes` raises an error.
    survivors = {cell for cells in _survivor_cells(column) for cell in cells}
    by_unit = isinstance(origin, slice) and "" in column.distinct
    mistaken = column.map(lambda cell: by_unit and cell not in survivors, bool)[origin]
    roles.account.append(f"cause from {column}")
    if not (records.has_status or roles.options.failure or roles.options.off("event")):
        _warn_if_mode_marks_survivors(roles, records, causes)
    return np.where(np.isfinite(records.upper) | mistaken, causes, NO_LABEL)


def _in_one_spelling(roles: Roles, column: Column) -> Array:
    """Return the causes with differences of case removed, except in single-letter codes."""
    first: dict[str, str] = {}
    labels = filter(None, map(_label, column.levels[1]))
    usual = {k: first.setdefault(k.casefold() if len(k) > 1 else k, k) for k in labels}
    if merged := [f"{quoted(k)} is {quoted(v)}" for k, v in usual.items() if k != v]:
        roles.account.append(listed(merged[:3]))
    return column.map(lambda cell: usual.get(_label(cell) or ""), object)


def _warn_if_mode_marks_survivors(roles: Roles, records: Records, causes: Array) -> None:
    """Warn if a supposed cause may mark censored units, as when they tie at the longest time."""
    failed = np.isfinite(records.upper) & np.not_equal(causes, NO_LABEL)
    count = np.ones(len(failed)) if records.count is None else records.count
    at_the_end = failed & (records.lower == records.lower.max())
    modes = [*dict.fromkeys(causes[failed])]
    for mode in modes if 1 < len(modes) < 50 else []:
        tied = count[at_the_end & (causes == mode)].sum()
        ends_the_test = tied > max(1, count[causes == mode].sum() / 2)
        if ends_the_test or mentions(code(mode), "perhaps no failure"):
            others = ",".join(each for each in modes if each != mode)
            roles.warnings.append(
                f"{quoted(mode)} is taken for a failure mode, in {roles['cause']}"
                f"{', though such units share the longest time' * bool(ends_the_test)}. If it "
                f"marks a unit still running, pass cause={roles['cause'].key} and "
                f"failure={others!r}."
            )


def _label(cell: Cell) -> str | None:
    text = spelled(cell)
    return None if text.lower() in MISSING or mentions(text.lower(), "error") else text


def _correct_status(roles: Roles, records: Records) -> None:
    column, failure = roles["cause"], roles.options.failure
    survivors, doubtful = _survivor_cells(column)
    if failure is not None:
        named = told(column, failure)
        survivors, doubtful = [c for c in column.levels[1] if not named.get(code(c))], []
    if records.has_status:
        # With a separate status, a blank may be an unknown cause, and 0 may be a cause's number.
        survivors, doubtful = [c for c in survivors if code(c) not in ("", "0")], []
    else:
        column.refuse_errors()
    if doubtful:
        modes = ",".join(spelled(c) for c in column.distinct if c not in survivors + doubtful)
        every = ",".join(filter(None, [modes, *map(spelled, doubtful)]))
        column.rows.refuse(
            column.first(doubtful[0]),
            f"It is ambiguous whether {quoted(doubtful[0])} is a failure mode, in {column},",
            f"Pass failure={modes!r} if it is not, or failure={every!r} if it is.",
        )
    running = column.map(set(survivors).__contains__, bool)[records.origin]
    running &= np.isfinite(records.upper)
    refuse_blank_failures(roles, "cause", running & (column.cells == "")[records.origin])
    if running.any():
        shown = [quoted(cell) if cell != "" else "blank" for cell in survivors[:8]]
        roles.account.append(f"status from {column}, where {listed(shown, 'or')} is still running")
        records.upper = np.where(running, np.inf, records.upper)
