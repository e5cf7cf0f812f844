"""The ``Lifetimes`` class, which holds failure times with any censoring or truncation."""

from collections.abc import Iterable, Iterator
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, DTypeLike

from ..aliases import Array
from ..docstrings import documented
from ..messages import check_whole, collected, counted, warn_each
from .covariates import NO_LABEL, LabelsLike, TableLike, as_causes, as_covariates
from .schedules import Schedule
from .schemes import Complete, Inspected, Progressive, RandomRight, Records, Scheme, TypeI, TypeII
from .selection import broken_histories, rows_where
from .spells import (
    MINIMAL,
    SpellOrder,
    ages_of_parts,
    as_ids,
    between_repairs,
    check_repair,
    check_spells,
    split_at,
)
from .validation import (
    DataError,
    aligned,
    check_counts,
    check_cutoff,
    check_events,
    check_rows,
    check_times,
    column,
    refuse,
)


class Lifetimes:
    """Lifetime data, which may be censored or truncated.

    Each row says that ``count`` units, observed from the age ``entry``, failed between ``lower``
    and ``upper``. The two are equal for an exact failure time, and ``upper`` is infinite for a
    right-censored unit, which is one still running. Rows keep the order in which they were given,
    and the arrays are read-only.

    Parameters
    ----------
    time : array-like or scipy.stats.CensoredData
        Each row's age at failure, or its age when it was last seen running.
    event : array-like of bool, optional
        True for a failure, false for a unit still running. By default every unit failed.
    count : array-like of int, optional
        The number of units that each row stands for.
    entry : array-like, optional
        The age from which each row was observed (left truncation, or delayed entry).
    covariates : DataFrame or dict of columns, optional
        Each row's covariates, for use in a ``formula``.
    cause : array-like, optional
        The cause of each failure, for a competing risks model (:func:`competing`). Use None if the
        cause is unknown or the unit is still running.
    cutoff : array-like, optional
        The age after which a failure would not be in the data (right truncation).
    id : array-like, optional
        The unit that each row belongs to. Rows with the same label are that unit's spells: (start,
        stop] intervals from ``entry`` to ``time``, each with its own ``covariates``.

    Examples
    --------
    >>> Lifetimes([410, 980, 1200], event=[1, 1, 0], count=[1, 1, 8])
    <Lifetimes: 10 units, 2 failures, 8 still running; right-censored>
    """

    lower: Array
    upper: Array
    count: Array
    entry: Array
    cutoff: Array
    scheme: Scheme
    covariates: pd.DataFrame | None = None
    cause: Array | None = None
    unit: str | None = None
    """The unit of time, where it is known."""
    source: str | None = None
    """Where the data came from, where it is known."""
    by_lot: bool = False
    """Whether the data came from a warranty chart, and so have the covariate ``lot``."""
    id: Array | None = None
    repair: str | None = None
    """For repaired systems, ``"minimal"`` or ``"perfect"``."""
    limit: float | None = None
    """For lifetimes derived from degradation readings, the reading that counts as a failure."""
    warranty: float | None = None
    """For warranty records, the age at which observation ended, or NaN if it differs by unit."""
    schedule: Schedule | None = None
    """The schedule given to :meth:`with_schedule`, including steps after a unit's last spell."""
    system_age: Array | None = None
    """Under perfect repair, the system's age at the end of each row.

    The other times are then measured from the latest repair.
    """
    _given: "Lifetimes | None" = None
    """The original data, if these were made by joining its spells."""
    _file_rows_at_zero: str | None = None
    """If the data were read from a table, its rows that have a failure at time zero."""
    _assumed: tuple[str, ...] = ()
    """What was assumed or left out when the data were read or selected, in sentences."""

    def __init__(
        self,
        time: ArrayLike,
        event: ArrayLike | None = None,
        count: ArrayLike | None = None,
        entry: ArrayLike | None = None,
        *,
        covariates: TableLike | None = None,
        cause: LabelsLike | None = None,
        cutoff: ArrayLike | None = None,
        id: LabelsLike | None = None,
    ) -> None:
        if isinstance(time, Lifetimes) or _is_censored_data(time):
            if not (event is None and count is None and entry is None):
                raise DataError(
                    f"{type(time).__name__} already says which units failed",
                    "Pass it alone, or pass plain times with event, count and entry.",
                )
            if not isinstance(time, Lifetimes) and not (
                covariates is cause is cutoff is id is None
            ):
                raise DataError(
                    "CensoredData does not keep the order of its rows",
                    "Pass plain times and event beside covariates, cause, cutoff or id.",
                )
            source = time if isinstance(time, Lifetimes) else _from_censored_data(time)
            vars(self).update(vars(source))
            if cutoff is not None:
                columns = aligned(
                    lower=self.lower, count=self.count, entry=self.entry, cutoff=cutoff
                )
                self._set(self.lower, self.upper, columns)
                self.scheme = source.scheme
            if covariates is not None:
                self.covariates = as_covariates(covariates, len(self))
            if cause is not None:
                self.cause = as_causes(cause, self.event)
            self._set_ids(self.id if id is None else id)
            return
        columns = aligned(time=time, event=event, count=count, entry=entry, cutoff=cutoff)
        times = columns["time"]
        check_times("time", times)
        failed = True if event is None else check_events(columns["event"])
        self._set(times, np.where(failed, times, np.inf), columns)
        self.covariates = as_covariates(covariates, len(self), beside=time)
        self.cause = as_causes(cause, self.event, beside=time)
        self._set_ids(id, beside=time)

    def _set_ids(self, given: LabelsLike | None, beside: object = None) -> None:
        if given is not None:
            self.id = as_ids(given, len(self), beside)
            if not self.repair:
                check_spells(self)

    def _set(self, lower: Array, upper: Array, columns: dict[str, Array]) -> None:
        count = (
            check_counts("count", columns["count"])
            if "count" in columns
            else np.ones(len(lower), np.int64)
        )
        entry = columns.get("entry", np.zeros(len(lower)))
        cutoff = columns.get("cutoff", np.full(len(lower), np.inf))
        check_rows(lower, upper, count, entry)
        if "cutoff" in columns:
            check_cutoff(lower, upper, entry, cutoff)
        self.__setstate__(dict(zip(COLUMNS, (lower, upper, count, entry, cutoff), strict=True)))
        censored = (count > 0) & (lower < upper)
        if (censored & self.event).any():
            self.scheme = Inspected()
        else:
            self.scheme = RandomRight() if censored.any() else Complete()

    @classmethod
    @documented(
        "Lifetimes",
        lower="array-like: The last age at which each row was seen working.",
        upper="array-like: The age by which each row had failed.",
        count="array-like of int, optional: The number of units in each row.",
        entry="array-like, optional: The age from which each row was observed (left truncation).",
        cause="array-like, optional: The cause of each failure.",
        id="array-like, optional: The unit that each row belongs to, if units have several rows.",
    )
    def interval(
        cls,
        lower: ArrayLike,
        upper: ArrayLike,
        count: ArrayLike | None = None,
        entry: ArrayLike | None = None,
        *,
        covariates: TableLike | None = None,
        cause: LabelsLike | None = None,
        cutoff: ArrayLike | None = None,
        id: LabelsLike | None = None,
    ) -> "Lifetimes":
        """Create interval-censored data: each failure is after ``lower`` and by ``upper``.

        Use ``lower=0`` for left censoring, ``upper=inf`` for right censoring, and equal ends for an
        exact failure time.
        """
        if upper is None:
            raise DataError("upper is None", "A unit still running takes upper=inf.")
        if isinstance(lower, Real):
            upper = column("upper", upper) if isinstance(upper, Iterator) else upper
            lower = np.full(column("upper", upper).shape, lower)
        columns = aligned(lower=lower, upper=upper, count=count, entry=entry, cutoff=cutoff)
        check_times("lower", columns["lower"])
        check_times("upper", columns["upper"], open_ended=True)
        data = cls.__new__(cls)
        data._set(columns["lower"], columns["upper"], columns)  # noqa: SLF001
        data.covariates = as_covariates(covariates, len(data), beside=upper)
        data.cause = as_causes(cause, data.event, beside=upper)
        data._set_ids(id, beside=upper)  # noqa: SLF001
        return data

    @classmethod
    @documented(
        "Lifetimes: One row for each row given, starting where the system's previous row ended.",
        time="array-like: The system's age at a repair, or at the end of its observation.",
        event="array-like of bool, optional: True for a repair, false for the end of observation.",
        id="array-like, optional: Each row's system. By default there is only one.",
        repair='{"minimal", "perfect"}: Whether a repair leaves a system as bad as old, or as new.',
        entry="array-like, optional: The age from which the system, or the row, was observed.",
        cause="array-like, optional: The cause of each failure.",
    )
    def recurrent(
        cls,
        time: ArrayLike,
        event: ArrayLike | None = None,
        *,
        id: LabelsLike | None = None,
        covariates: TableLike | None = None,
        repair: str = MINIMAL,
        entry: ArrayLike | None = None,
        cause: LabelsLike | None = None,
    ) -> "Lifetimes":
        """Create recurrent-event data from the failures of repairable systems.

        Under minimal repair the failures follow a nonhomogeneous Poisson process whose mean
        function is the family's cumulative hazard. Under perfect repair they follow a renewal
        process. A system with no row for the end of its observation is taken to have been observed
        until its last repair.

        Examples
        --------
        >>> Lifetimes.recurrent([98, 326, 667, 640], [1, 1, 0, 0], id=["a", "a", "a", "b"])
        <Lifetimes: 2 systems, 2 failures; minimal repair>
        """
        check_repair(repair)
        rows = cls(time, event, entry=entry, covariates=covariates, cause=cause)
        ids, ages = as_ids(0 if id is None else id, len(rows), beside=time), rows.time
        given = None if entry is None else rows.entry
        starts, renewed = between_repairs(ids, ages, rows.event, given, rows.covariates)
        columns = rows.lower, rows.upper, starts
        if repair != MINIMAL:
            refuse(
                starts > SpellOrder.of(ids, ages, ~rows.event).before(ages) * (1 + 1e-9),
                "A system was not watched all along, so the age of its part is unknown",
                "Use repair='minimal', or count its age from a repair that was seen.",
            )
            columns = ages_of_parts(ages, rows.event, starts, renewed)
        data = cls.interval(
            *columns[:2], 1, columns[2], covariates=rows.covariates, cause=rows.cause
        )
        data.id, data.repair, data.system_age = ids, repair, None if repair == MINIMAL else ages
        return data

    @documented(
        "Lifetimes: One row for each unit and step, with the stresses added as covariates.",
        schedule="DataFrame or dict: Each step's ``start`` time, and a column for each stress.",
    )
    def with_schedule(self, schedule: Schedule | TableLike) -> "Lifetimes":
        """Return the data with every unit under one stress schedule, as in a step-stress test.

        Examples
        --------
        >>> steps = Lifetimes([280, 310]).with_schedule({"start": [0, 300], "volts": [2, 3]})
        >>> steps.covariates["volts"].tolist(), steps.n
        ([2, 2, 3], 2)
        """
        schedule, ids = Schedule.of(schedule), np.arange(len(self)) if self.id is None else self.id
        table = {} if self.covariates is None else dict(self.covariates.items())
        order = SpellOrder.of(ids, self.entry, self.time)
        for name, values in table.items():
            if name in schedule.names or order.changes(values).any():
                raise DataError(
                    f"The covariate {name} is in the schedule too, or changes by itself",
                    "Leave it out of the data, or give every stress in the rows of spells.",
                )
        if is_cut_off(self):
            raise DataError("A schedule cannot go with right truncation", "Leave out cutoff.")
        rows, step, entry, last = split_at(self, np.array(schedule.starts))
        lower = np.where(last, self.lower[rows], np.roll(entry, -1))
        upper = np.where(last, self.upper[rows], np.inf)
        data = rows_of(self, rows, self.count[rows], lower=lower, upper=upper, entry=entry)
        stresses = schedule.table().iloc[step].reset_index(drop=True)
        data.covariates = as_covariates(pd.concat([data.covariates, stresses], axis=1))
        if data.cause is not None:
            data.cause = as_causes(np.where(last, data.cause, NO_LABEL), last)
        data.id, data.schedule = as_ids(ids[rows], len(rows)), schedule
        return data

    @classmethod
    @documented(
        "Lifetimes",
        end="float: The time at which the test stopped.",
        cause="array-like, optional: The cause of each failure.",
    )
    def type1(
        cls,
        failures: ArrayLike,
        n: int,
        end: float,
        *,
        covariates: TableLike | None = None,
        cause: LabelsLike | None = None,
        cutoff: ArrayLike | None = None,
    ) -> "Lifetimes":
        """Create Type I censored data, from a test of ``n`` units stopped at the time ``end``.

        The survivors share one last row. ``covariates`` and ``cutoff`` may have a value for each
        row, or a value for each unit with the failures first. In the second case each survivor gets
        its own row.
        """
        scheme, times = TypeI(end), failure_times(failures)
        refuse(
            times > scheme.end,
            f"A failure is after the test's end at {scheme.end:g}",
            "Correct end, or leave that time out: the unit then counts as still running.",
        )
        return from_planned_test(
            times, [scheme.end], [_survivors(times, n)], scheme, covariates, cause, cutoff
        )

    @classmethod
    @documented("Lifetimes", cause="array-like, optional: The cause of each failure.")
    def type2(
        cls,
        failures: ArrayLike,
        n: int,
        *,
        covariates: TableLike | None = None,
        cause: LabelsLike | None = None,
        cutoff: ArrayLike | None = None,
    ) -> "Lifetimes":
        """Create Type II censored data, from a test of ``n`` units stopped at its last failure.

        The survivors share one last row.
        """
        times = failure_times(failures)
        if not times.size:
            raise DataError(
                "There is no data: a Type II test ends at a failure",
                "For a test that ended without one, use Lifetimes.type1([], n, end).",
            )
        return from_planned_test(
            times,
            [times.max()],
            [_survivors(times, n)],
            TypeII(len(times)),
            covariates,
            cause,
            cutoff,
        )

    @classmethod
    @documented(
        "Lifetimes",
        removed="array-like of int: The number of units withdrawn at each failure.",
        cause="array-like, optional: The cause of each failure.",
    )
    def progressive(
        cls,
        failures: ArrayLike,
        removed: ArrayLike,
        *,
        covariates: TableLike | None = None,
        cause: LabelsLike | None = None,
        cutoff: ArrayLike | None = None,
    ) -> "Lifetimes":
        """Create progressively Type II censored data.

        The test withdrew ``removed[i]`` running units at the ``i``-th failure. The result has a row
        for each failure, followed by a row for each withdrawal of one or more units.
        """
        columns = aligned(failures=failures, removed=removed)
        if "removed" not in columns:
            raise DataError("removed is None", "Give the number withdrawn at each failure.")
        times, scheme = failure_times(columns["failures"]), Progressive(tuple(columns["removed"]))
        refuse(
            np.diff(times, prepend=0) < 0,
            "A failure is earlier than the one before it",
            "List the failures in the order they happened, each with the number then removed.",
        )
        return from_planned_test(times, times, scheme.removed, scheme, covariates, cause, cutoff)

    @property
    def time(self) -> Array:
        """Each row's last recorded time.

        This is the failure time, the upper end of the interval that contains the failure, or the
        right-censoring time.
        """
        return np.where(self.event, self.upper, self.lower)

    @property
    def event(self) -> Array:
        """Whether each row is known to have failed, at an exact time or within an interval."""
        return np.isfinite(self.upper)

    @property
    def n(self) -> int:
        """The number of units. ``len()`` is the number of rows."""
        if self.id is None:
            return int(self.count.sum())
        return int(self.count[~pd.Index(self.id).duplicated()].sum())

    @property
    def kind(self) -> str:
        """The kind of data: ``"lifetimes"``, ``"spells"``, ``"recurrent"`` or ``"degradation"``."""
        if self.repair or self.limit is not None:
            return "recurrent" if self.repair else "degradation"
        several = self.id is not None and pd.Index(self.id).has_duplicates
        return "spells" if several or self.schedule else "lifetimes"

    @property
    def n_failures(self) -> int:
        """The number of units known to have failed, or of failures if systems are repaired."""
        return int(self.count[self.event].sum())

    @documented("Lifetimes")
    def expanded(self) -> "Lifetimes":
        """Return the same data with rows repeated so that every count is 1."""
        rows = np.repeat(np.arange(len(self)), self.count)
        data = rows_of(self, rows, np.ones(len(rows), np.int64))
        if data.id is not None and self.count.max() > 1:
            copies = np.arange(len(rows)) - (self.count.cumsum() - self.count)[rows] + 1
            labels = [f"{label} ({copy})" for label, copy in zip(data.id, copies, strict=True)]
            data.id = as_ids(labels, len(rows))
        return data

    @documented("Lifetimes", condition="str: Comparisons joined by ``and``, ``or`` and ``not``.")
    def where(self, condition: str) -> "Lifetimes":
        """Return the rows that meet a condition, such as ``"volts < 300 and site == 'A'"``.

        The condition may name the covariates, ``cause``, ``time``, ``event`` and the columns of
        :meth:`to_frame`. Put a name that contains spaces between backquotes. The condition is
        parsed, and is never executed as code.
        """
        own = [
            *COLUMNS,
            "time",
            "event",
            *(k for k in ("cause", "id") if getattr(self, k) is not None),
        ]
        table = {} if self.covariates is None else dict(self.covariates.items())
        columns = {name: getattr(self, name) for name in own} | table
        outcomes = {"lower", "upper", "time", "event", "cause"} - table.keys()
        with collected() as warnings:
            kept = rows_where(condition, {k: v.copy for k, v in columns.items()}, outcomes)
        warnings += broken_histories(self.id, kept)
        warn_each(warnings)
        data = rows_of(self, kept, self.count[kept])
        note_assumptions(data, warnings)
        if not kept.all():
            # A subset of a Type I test is still Type I, which is not true of other test plans.
            rest = Lifetimes.interval(data.lower, data.upper, data.count, data.entry)
            data.scheme = self.scheme if isinstance(self.scheme, TypeI) else rest.scheme
        if self.source:
            data.source = (
                f"{self.source}; left out {counted((~kept).sum(), 'row')}, keeping {condition!r}"
            )
        return data

    @documented("DataFrame")
    def to_frame(self) -> pd.DataFrame:
        """Return a table with the columns ``lower``, ``upper``, ``count`` and ``entry``.

        The columns ``cutoff`` and ``id`` are added if the data have them.
        """
        names = [*columns_in_use(self), *["id"] * (self.id is not None)]
        return pd.DataFrame({name: getattr(self, name) for name in names})

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Also run by pickle and deepcopy, whose arrays come back writeable.
        vars(self).update(state)
        for name in COLUMNS:
            state[name].flags.writeable = False

    def __len__(self) -> int:
        return len(self.lower)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Lifetimes):
            return NotImplemented
        same = (np.array_equal(getattr(self, name), getattr(other, name)) for name in COLUMNS)
        ours, theirs = self.covariates, other.covariates
        # Compare covariates only if both have them, so that a file with extra columns equals the
        # same lifetimes typed in.
        alike = ours is None or theirs is None or ours.equals(theirs)
        alike &= (
            self.cause is None or other.cause is None or np.array_equal(self.cause, other.cause)
        )
        if "spells" in (self.kind, other.kind) or self.repair or other.repair:
            alike &= self.repair == other.repair and _same_ids(self.id, other.id)
        return self.scheme == other.scheme and alike and all(same)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        # This lets complete data be passed as `observed=` in PyMC, and prevents censored times from
        # being mistaken for failure times.
        if (self.lower < self.upper)[self.count > 0].any() or self.entry.any() or is_cut_off(self):
            raise DataError(
                "Censored or truncated Lifetimes are not a plain array of failure times",
                "In a PyMC model use bp.likelihood(name, dist, data); for the columns, "
                ".time and .event.",
            )
        check_can_be_fitted(self)
        return np.repeat(self.lower, self.count).astype(dtype or float)

    def __str__(self) -> str:
        parts = [counted(self.n, "unit"), counted(self.n_failures, "failure")]
        if running := self.n - self.n_failures:
            parts.append(f"{running:,} still running")
        notes, entry = [str(self.scheme)], self.entry
        if self.repair:
            parts, notes = [counted(self.n, "system"), parts[1]], [f"{self.repair} repair"]
        elif isinstance(self.scheme, Records):
            return f"{self.scheme}, in {self.unit}" if self.unit else str(self.scheme)
        elif self.kind == "spells":
            notes = [counted(len(self), "spell")]
        if self.id is not None:
            entry = pd.Series(entry).groupby(self.id, sort=False).min().to_numpy()
        if entry.any():
            notes.append("delayed entry")
        if is_cut_off(self):
            notes.append("right-truncated")
        if self.unit:
            notes.append(f"in {self.unit}")
        return f"{', '.join(parts)}; {', '.join(notes)}"

    def __repr__(self) -> str:
        return f"<Lifetimes: {self}>"


DataLike = Lifetimes | ArrayLike
"""``Lifetimes``, or plain failure times."""
COLUMNS = ("lower", "upper", "count", "entry", "cutoff")


def from_planned_test(
    failures: Array,
    stops: ArrayLike,
    running: ArrayLike,
    scheme: Scheme,
    covariates: TableLike | None,
    cause: LabelsLike | None,
    cutoff: ArrayLike | None = None,
) -> Lifetimes:
    """Return a row for each failure, and one for each of the ``stops`` at which units left."""
    stops, running = np.asarray(stops), np.asarray(running)
    data = Lifetimes(
        np.r_[failures, stops[running > 0]],
        np.arange(len(failures) + np.count_nonzero(running)) < len(failures),
        np.r_[np.ones(len(failures)), running[running > 0]],
    )
    data.scheme, covariates = scheme, as_covariates(covariates)
    if data.n in (
        1 if cutoff is None else np.size(cutoff),
        1 if cause is None else np.size(cause),
        0 if covariates is None else len(covariates),
    ):
        data = data.expanded()
    if cause is not None and np.size(cause) == len(failures):
        cause = [*np.broadcast_to(cause, len(failures)), *[None] * (len(data) - len(failures))]
    return Lifetimes(data, covariates=covariates, cause=cause, cutoff=cutoff)


def is_cut_off(data: Lifetimes) -> bool:
    return bool(np.isfinite(data.cutoff).any())


def columns_in_use(data: Lifetimes) -> list[str]:
    return [name for name in COLUMNS if name != "cutoff" or is_cut_off(data)]


def rows_of(data: Lifetimes, rows: Array, count: Array, **columns: Array | None) -> Lifetimes:
    """Return the given ``rows`` with new counts, and with any ``columns`` replaced.

    A row may be repeated or left out, so this can split or merge rows.
    """
    state = vars(data) | {"_given": None}
    for name in (*COLUMNS, "cause", "id", "system_age"):
        if (values := state.get(name)) is not None:
            state[name] = values[rows]
    state |= {"count": count, **columns}
    if data.covariates is not None and "covariates" not in columns:
        state["covariates"] = data.covariates.iloc[rows].reset_index(drop=True)
    other = Lifetimes.__new__(Lifetimes)
    other.__setstate__(state)
    return other


def note_rows_at_zero(data: Lifetimes, rows: str) -> None:
    """Record a table's own names for the rows that :func:`check_can_be_fitted` will refuse."""
    data._file_rows_at_zero = rows  # noqa: SLF001


def note_assumptions(data: Lifetimes, sentences: Iterable[str]) -> None:
    data._assumed = tuple(dict.fromkeys([*data._assumed, *sentences]))  # noqa: SLF001


def assumptions_in(data: Lifetimes) -> list[str]:
    """Return what was assumed in reading the data, which an analysis repeats beside its answer."""
    return list(data._assumed)  # noqa: SLF001


def check_can_be_fitted(data: Lifetimes) -> None:
    """Refuse a failure at time zero, which only a nonparametric method can use."""
    if not (at_zero := data.upper == 0).any():
        return
    problem = "A failure is at time zero"
    reason = "No lifetime distribution allows that, although bp.kaplan_meier does."
    if rows := data._file_rows_at_zero:  # noqa: SLF001
        raise DataError(
            f"{problem} in {rows}",
            f"{reason} If it failed before a first check at time t, write <t. If it was dead on "
            "arrival, remove the row.",
        )
    refuse(
        at_zero,
        problem,
        f"{reason} If the unit failed before some first check at time t, use Lifetimes.interval "
        "with lower=0 and upper=t; if it was dead on arrival, remove it.",
    )


def of_one_cause(data: Lifetimes, cause: str) -> Lifetimes:
    """Return the data with failures from any other cause treated as right-censored."""
    upper = np.where(data.cause == cause, data.upper, np.inf)
    return rows_of(data, np.arange(len(data)), data.count, upper=upper, cause=None)


def unit_of_time(source: object) -> str | None:
    """Return the unit of time of some data or of a result, where it is known.

    A result that may have no data of its own, as at untested conditions, keeps it as ``_unit``.
    """
    return getattr(source, "_unit", None) or getattr(getattr(source, "data", source), "unit", None)


def as_lifetimes(data: DataLike) -> Lifetimes:
    return data if isinstance(data, Lifetimes) else Lifetimes(data)


def _same_ids(first: Array | None, second: Array | None) -> bool:
    return first is second if first is None or second is None else np.array_equal(first, second)


def failure_times(failures: ArrayLike) -> Array:
    times = aligned(failures=failures)["failures"]
    check_times("A failure time", times)
    return times


def _survivors(failures: Array, n: int) -> int:
    if check_whole("n", n) < len(failures):
        raise DataError(
            f"There are more failures ({len(failures)}) than units (n = {n})",
            "n counts every unit put on test, failed or not.",
        )
    return int(n) - len(failures)


def _is_censored_data(data: object) -> bool:
    # Check by name, to avoid importing scipy.stats for every other kind of input.
    return any(kind.__name__ == "CensoredData" for kind in type(data).__mro__)


def _from_censored_data(data: Any) -> Lifetimes:
    # SciPy has no public accessors, and keeps only this grouping of the rows.
    exact, left, right, intervals = data._uncensored, data._left, data._right, data._interval  # noqa: SLF001
    return Lifetimes.interval(
        np.r_[exact, np.zeros(len(left)), right, intervals[:, 0]],
        np.r_[exact, left, np.full(len(right), np.inf), intervals[:, 1]],
    )
