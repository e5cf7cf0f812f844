"""Check the options of ``read_lifetimes``. Each may be given as text, as on a command line."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ...aliases import Array
from ...messages import listed
from ..spells import REPAIRS
from ..validation import DataError
from .headers import plain

ROLES = ("time", "lower", "upper", "event", "censored", "count", "entry", "cutoff")
"""The roles of the columns in a table with a row for each unit."""
_COLUMNS: tuple[str, ...] = (
    *ROLES,
    "installed",
    "ended",
    "failed",
    "suspended",
    "on_test",
    "cause",
    "warranty",
)
_COLUMNS += ("id", "gaps", "reading")
_LIMIT = r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?"
_CHOICES = {
    "date_order": ("dmy", "mdy", "ymd"),
    "periods": ("exact", "window", "cumulative", "separate"),
    "layout": ("rows", "dates", "nevada"),
    "repair": REPAIRS,
    "decimal": (".", ","),
}


@dataclass(frozen=True)
class Options:
    columns: dict[str, str]
    """The name or position given for each role."""
    failure: str | None = None
    left_censored: str | None = None
    runout: str | None = None
    as_of: str | None = None
    date_order: str | None = None
    periods: str | None = None
    n: str | None = None
    layout: str | None = None
    warranty: str | None = None
    """The warranty's length. If the option names a column instead, it is in ``columns``."""
    repair: str | None = None
    limit: str | None = None
    where: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    skip: str = ""

    @classmethod
    def of(cls, **given: object) -> "Options":
        texts = {name: _as_text(option) for name, option in given.items() if option is not None}
        columns = {role: texts.pop(role).strip() for role in _COLUMNS if role in texts}
        if "gaps" in columns and columns["gaps"] == columns.get("time"):
            del columns["time"]
        if re.match(r"[\d.]", columns.get("warranty", "")):
            texts["warranty"], columns["warranty"] = columns["warranty"], "none"
        return cls(columns, **texts)

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if getattr(self, name) not in (None, *choices):
                ways = listed([f"{name}={each!r}" for each in choices], "or")
                noun = name.replace("_", " ").replace("decimal", "decimal mark")
                raise DataError(f"There is no {noun} {getattr(self, name)!r}", f"Use {ways}.")
        if self.n is not None and not self.n.isdecimal():
            raise DataError(f"{self.n!r} is not a number of units", "Give one such as n=500.")
        for one, others in (
            ("time", ("lower", "upper")),
            ("event", ("censored",)),
            ("gaps", ("time",)),
            ("gaps", ("entry",)),
        ):
            if self.chooses(one) and self.chooses(*others):
                pair = listed(f"{each}=NAME" for each in others)
                raise DataError(f"Give {one}=NAME or {pair}, not both")
        if self.warranty is not None and not re.match(r"[0.]*[1-9]", self.warranty):
            raise DataError(f"{self.warranty!r} is not a warranty's length", "Give one above 0.")
        if self.limit is not None and not re.fullmatch(_LIMIT, self.limit.strip()):
            raise DataError(f"{self.limit!r} is not a limit", "Give a number, such as 10 or -0.5.")
        self.skipped(np.zeros(0))

    def off(self, role: str) -> bool:
        """Whether the user says that no column has this role."""
        return plain(self.columns.get(role, "")) == "none"

    @property
    def chosen(self) -> dict[str, str]:
        return {role: key for role, key in self.columns.items() if not self.off(role)}

    def chooses(self, *roles: str) -> bool:
        return bool(self.chosen.keys() & set(roles))

    @property
    def all_times(self) -> bool:
        return plain(self.columns.get("time", "")) == "all"

    @property
    def keeps_totals(self) -> bool:
        return "none" in self.skip.lower()

    def skipped(self, numbers: Array) -> Array:
        """Return a mask of the row numbers that the ``skip`` option leaves out."""
        left_out = np.zeros(len(numbers), dtype=bool)
        for part in filter(None, re.sub(" |none", "", self.skip.lower()).split(",")):
            span = re.fullmatch(r"(\d{1,15})(-(\d{0,15}))?", part)
            last = (int(span[3] or 10**15) if span[2] else int(span[1])) if span else 0
            if not span or last < int(span[1]):
                advice = "Write it as 73, as 1-3,73 or, to the end, as 73-."
                raise DataError(f"skip={part!r} is not a row number or a range", advice)
            left_out |= (numbers >= int(span[1])) & (numbers <= last)
        return left_out


def _as_text(option: object) -> str:
    if isinstance(option, Iterable) and not isinstance(option, str):
        return ",".join(map(str, option))
    return str(option)
