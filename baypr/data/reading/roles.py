"""Assign roles, such as time or status, to columns. If one is in doubt, the user must choose."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from ..validation import DataError
from .options import Options
from .table import Column, Table, column_named, keys

Test = Callable[[Column, "Roles"], object]


class Rule(NamedTuple):
    """How to find the column for one role.

    ``signs`` are tests of a column, tried in order until some column passes one. If several columns
    pass it, an error asks the user to choose, unless ``any_one`` allows the first to be taken. If
    no column passes any, ``doubt`` is called on each unassigned column, and may raise an error or
    add a warning. The rule is skipped if the role, or one of its ``rivals``, has already been
    assigned or set by an option.
    """

    role: str
    signs: Sequence[Test] = ()
    doubt: Test = lambda *_: None
    rivals: tuple[str, ...] = ()
    any_one: bool = False
    also: str = ""
    """Extra advice for the error that is raised when several columns pass."""


class Roles(dict[str, Column]):
    """The columns in use, by role: those that the user chose, then those that the rules find.

    Each step of reading describes what it read in ``account``, and what it assumed in ``warnings``.
    An assumption that is too usual to warn of goes in ``assumed``. An analysis repeats both kinds.
    """

    def __init__(self, table: Table, options: Options) -> None:
        self.table, self.columns, self.options = table, table.columns, options
        self.rows, self.account, self.warnings = table.rows, list[str](), list[str]()
        self.assumed = list[str]()
        if self.columns[0].position == 0:
            if others := options.chosen.keys() - {"time"}:
                raise DataError("A list of times has no columns", f"Leave out {min(others)}=NAME.")
            self["time"] = self.columns[0]
            return
        for role, key in options.chosen.items():
            column = column_named(self.columns, key, role)
            for status in ("event", "censored"):
                if role == "cause" and self.get(status) is column:
                    del self[status]  # The causes then say which units failed.
            if column in self.values():
                raise DataError(f"Two options choose {column}", f"Choose another with {role}=NAME.")
            self[role] = column

    @property
    def free(self) -> list[Column]:
        return [column for column in self.columns if column not in self.values()]

    def with_role(self, *roles: str | None) -> list[Column]:
        return [column for column in self.free if column.header.role in roles]

    def among(self, *roles: str) -> dict[str, Column]:
        return {role: self[role] for role in roles if role in self}

    def is_open(self, *roles: str) -> bool:
        """Whether neither the user nor a rule has yet said which columns have these roles."""
        return not any(role in self or role in self.options.columns for role in roles)

    @property
    def are_named(self) -> bool:
        """Whether the user has named both the times and the status."""
        has_times = self.options.chooses("time", "gaps", "installed", "lower")
        return has_times and self.options.chooses("event", "censored", "cause")

    def doubt(self, column: Column, suspicion: str, advice: str) -> None:
        """Ask about a spare column. Once the user has named the columns, only warn of it."""
        if not self.are_named:
            column.ask(suspicion, advice)
        self.warnings.append(
            f"Each row counts once, although it may be that {column} {suspicion}. {advice}"
        )

    def settle(self, *rules: Rule) -> None:
        """Assign the roles that the rules can find, and then check the unassigned columns."""
        for rule in rules:
            for sign in rule.signs:
                if self.is_open(rule.role, *rule.rivals):
                    found = [column for column in self.free if sign(column, self)]
                    self.take_only(rule.role, found[: 1 if rule.any_one else None], rule.also)
        for rule in [each for each in rules if self.is_open(each.role, *each.rivals)]:
            for column in self.free:
                rule.doubt(column, self)

    def take_only(self, role: str, candidates: list[Column], also: str = "") -> None:
        if len(candidates) > 1:
            same = len({column.name for column in candidates}) == 1
            key = candidates[0].position if same else candidates[0].key
            raise DataError(
                f"More than one column could be the {role}: {keys(candidates)}",
                f"Choose one, as with {role.replace('status', 'event')}={key}{also}.",
            )
        self.update(zip([role], candidates, strict=False))
