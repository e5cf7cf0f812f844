"""Read rows that share an id as one unit's spells or one system's repairs.

If the table leaves that in doubt, the user gets an error or a warning.
"""

import numpy as np
import pandas as pd

from ...aliases import Array
from ...messages import counted
from ..spells import MINIMAL, SpellOrder, follows_on, name_ids
from .identifiers import (
    DIFFERENT,
    id_name_strength,
    labels_in,
    repeated,
)
from .layouts.records import Records
from .repair_logs import (
    ONE_SYSTEM,
    are_ages_in_a_log,
    counts_its_survivors,
    holds_histories,
    one_row_for_each_repair,
    reads_as_a_log,
    settle_kind_of_log,
)
from .repeats import Evidence, Repeats
from .roles import Roles
from .windows import apply_windows


def read_histories(roles: Roles, records: Records) -> None:
    """Set the records' ids and kind of repair, if units have several rows."""
    options = roles.options
    told = options.repair or options.chooses("gaps")
    is_a_log = reads_as_a_log(roles, records)
    if told or (is_a_log and holds_histories(roles, records)):
        _find_the_systems(roles)
    elif "id" not in roles:
        _settle_repeated_labels(roles, records)
        if "id" not in roles:
            return
    records.ids, records.repair = labels_in(roles)[records.origin], options.repair
    records.also_covariates += roles.among("id").values()
    if apply_windows(roles, records) or (is_a_log and are_ages_in_a_log(roles, records)):
        settle_kind_of_log(roles, records)
    else:
        _settle_kind(roles, records, records.ids)
    of_a_unit = f"rows with one {roles['id'].key} are" if "id" in roles else "the rows are"
    if records.repair:
        one_row_for_each_repair(roles, records)
        _check_repairs(roles, records)
        _describe_repairs(roles, records, of_a_unit)
    elif pd.Index(records.ids).has_duplicates:
        roles.account.append(f"{of_a_unit} one unit's spells")
    elif "id" in roles:
        roles.account.append(f"id from {roles['id']}")


def _describe_repairs(roles: Roles, records: Records, rows_are: str) -> None:
    taken = f"{rows_are} one system's repairs, taken as {records.repair}"
    if roles.options.repair:
        roles.account.append(taken)
        return
    assumed = "A repair is taken to leave the system as it was before it failed (minimal repair)."
    # Perfect repair needs the age of the part, which a gap in the observation hides.
    if not _has_gaps(records):
        taken += ", unless repair='perfect'"
        assumed += " If it makes it as good as new, pass repair='perfect'."
    roles.account.append(taken)
    roles.assumed.append(assumed)


def _has_gaps(records: Records) -> bool:
    if records.ids is None or "entry" not in records.truncation:
        return False
    order = SpellOrder.of(records.ids, records.lower, np.isinf(records.upper))
    entry, watched_until = records.truncation["entry"][records.origin], order.before(records.lower)
    return bool(((entry > watched_until) & ~follows_on(entry, watched_until)).any())


def _find_the_systems(roles: Roles) -> None:
    """Find the column that names the systems. If there is none, the rows are all one system's."""
    if not roles.is_open("id"):
        return
    columns = repeated(roles)
    roles.take_only("id", [c for c in columns if id_name_strength(c, roles)][:1])
    repairs = "" if roles.options.repair else " and repair='minimal'"
    for column in columns if "id" not in roles else []:
        if len(column.distinct) > 1:
            advice = (
                f"Pass id={column.key} if it does, or id='none'{repairs} if there is one system."
            )
            column.ask("names the systems", advice)


def _settle_repeated_labels(roles: Roles, records: Records) -> None:
    """For each column with repeated labels, use it as the id, raise an error or warn."""
    if counts_its_survivors(records):
        return
    has_counts = records.count is not None and bool((records.count != 1).any())
    for column in repeated(roles):
        repeats = Repeats(column, roles, records)
        match repeats.evidence_of_histories(column):
            case Evidence.CLEARLY_REPAIRS if not has_counts or id_name_strength(column, roles):
                roles["id"] = column
                return
            case _ if has_counts:
                pass
            case Evidence.ONE_SYSTEM:
                roles["id"] = column
                roles.warnings.append(ONE_SYSTEM)
                return
            case Evidence.LIKELY:
                repeats.refuse_as_ambiguous(column)
            case Evidence.POSSIBLE:
                repeats.warn_read_as_separate_units(column)


def _settle_kind(roles: Roles, records: Records, ids: Array) -> None:
    """Decide whether the rows are spells or repairs, and convert any gaps to ages since new."""
    options, repeats = roles.options, Repeats(roles.get("id"), roles, records)
    time, failed = repeats.time, repeats.failed
    by_name = repeats.of_gaps and options.repair and "entry" not in records.truncation
    if options.chooses("gaps") or repeats.restarts or by_name:
        _gaps_to_ages(roles, records, ids)
        repaired = options.chooses("gaps") or not repeats.is_last(failed, records.lower)
    elif "entry" in records.truncation and _starts_vary(records, ids):
        repaired = not repeats.is_last(failed, time, failed)
        if repaired and not options.repair:
            _refuse_stray_spells(roles, ids, repeats)
    else:
        repaired = bool(repeats.sizes.max() > 1)
        are_ages = repeats.are_ages or (options.chooses("time") and options.repair)
        if options.repair and repeats.ascends and not (repeats.ends_oldest or repeats.of_gaps):
            records.truncation.setdefault("entry", np.zeros(len(roles.rows.numbers)))
            roles.warnings.append(
                "A row that is no failure, such as a service, comes before a system's last row. It "
                "is taken to leave the system as it was."
            )
        elif repaired and "time" in roles and not are_ages:
            if "id" in roles:
                repeats.refuse_as_ambiguous(roles["id"])
            key = roles["time"].key
            advice = f"Pass gaps={key} if so, or time={key} if they are the system's ages."
            roles["time"].ask("holds the times between repairs", advice)
    records.repair = options.repair or (MINIMAL if repaired else None)


def _starts_vary(records: Records, ids: Array) -> bool:
    return bool(SpellOrder.of(ids).changes(records.truncation["entry"][records.origin]).any())


def _refuse_stray_spells(roles: Roles, ids: Array, repeats: Repeats) -> None:
    """Raise ``DataError`` for a spell after a failure, if failures mostly end their units' rows.

    Such a spell is then more likely to be a mistake than a repair.
    """
    after = SpellOrder.of(ids, repeats.time, repeats.failed).before(repeats.failed, False)
    if after.sum() <= repeats.failed.sum() / 2:
        roles.rows.check(
            after,
            f"A spell follows a failure, for {name_ids(ids[after])},",
            "Correct it, or pass repair='minimal' or repair='perfect' if units were repaired.",
        )


def _gaps_to_ages(roles: Roles, records: Records, ids: Array) -> None:
    """Add up each unit's times between events to give ages, in date order or else row order."""
    order = SpellOrder.of(ids, *[] if records.started is None else [records.started])
    lengths, failed = records.lower, np.isfinite(records.upper)
    roles.rows.check(failed & (lengths < records.upper), "The time of a failure is not exact")
    if records.started is not None:
        early = records.started < order.before(records.started + lengths, -np.inf) - 1e-6
        advice = f"Correct the dates, or pass {DIFFERENT}."
        roles.rows.check(early, "A unit starts again before its last row ended", advice)
    ends = pd.Series(lengths[order.rows]).groupby(order.first.cumsum()).cumsum().to_numpy()
    records.lower = order.as_given(ends)
    records.upper = np.where(failed, records.lower, np.inf)
    records.started = records.watched = None
    records.truncation["entry"] = order.before(records.lower)
    roles.account.append("each unit's times added up")


def _check_repairs(roles: Roles, records: Records) -> None:
    """Check the repair records, and close any history that ends at a repair.

    A right-censored row is added at the as-of date if there is one. Otherwise the user is warned.
    """
    assert records.ids is not None
    rows, failed = records.rows(roles.table), np.isfinite(records.upper)
    for fault, problem in (
        (failed & (records.lower < records.upper), "A repair's time is not exact"),
        ("cutoff" in records.truncation, "A system that is repaired has a cutoff"),
    ):
        if np.any(fault):
            advice = "Give each repair a row of its own, with the system's age."
            roles.rows.refuse(rows[np.broadcast_to(fault, rows.shape)], problem, advice)
    order = SpellOrder.of(records.ids, records.lower, ~failed)
    unended = order.rows[order.last & failed[order.rows]]
    if records.watched is not None:
        last_seen, added = np.fmax(records.watched, records.lower)[unended], slice(len(rows), None)
        records.keep(roles.table, np.r_[np.arange(len(rows)), unended])
        records.lower[added], records.upper[added] = last_seen, np.inf
        if records.cause is not None:
            records.cause[added] = None
    elif unended.size:
        how = "add a row with its last age, marked as still running"
        roles.warnings.append(
            f"The history ends at a repair for {counted(unended.size, 'system')}. If one was "
            f"watched for longer, the rate of failures comes out too high: "
            f"{how if records.started is None else 'pass as_of=YYYY-MM-DD, or ' + how}."
        )
