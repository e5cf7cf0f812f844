"""Infer a column's role and unit from its name."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from .vocabulary import MEANINGS, UNITS, mentions, words

_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
# The places at which to split words that are run together, as in TimeToFailure, hoursl and
# trunctime.
_WORD_BREAKS = re.compile(r"(?<=[a-z]{2})(?=[A-Z][a-z]|ID)|(?i:(?<=^trunc)(?=time|age))")
_END = re.compile(rf"(?i)^(time|{'|'.join(u for u in UNITS.values() if u[-1] == 's')})([lu])$")


class _Naming(NamedTuple):
    """A rule that gives a role to the column names that match it.

    A name matches if it has a word with each meaning in ``needs``, and none with a meaning in
    ``unless``. If ``beside`` is given, every word other than a word for time must have one of those
    meanings.
    """

    role: str
    needs: tuple[str, ...]
    beside: tuple[str, ...] = ()
    unless: tuple[str, ...] = ()
    sure: bool = False


_COUNTS = ("count", "perhaps a count", "count filler")
_NAMINGS = (
    _Naming("cutoff", ("cutoff",), sure=True),
    _Naming("date", ("date",)),
    _Naming("measure", ("measure",), unless=("time", "sample size")),
    _Naming("entry", ("entry",), ("entry", "entry filler"), sure=True),
    _Naming("entry", ("entry",)),
    _Naming("lower", ("lower",), ("lower", "end filler"), sure=True),
    # "Time to" is an upper end, and "time to failure" is not.
    _Naming("upper", ("upper",), ("upper", "end filler"), ("right censoring",), sure=True),
    _Naming("upper", ("timed", "u"), ("u",), sure=True),
    _Naming("start", ("start",)),
    _Naming("span", ("timed", "other span"), unless=("life to repair",)),
    _Naming("span", ("timed", "never a life")),
    _Naming("start", ("timed", "at start")),
    _Naming("time", ("timed",), ("time filler",), ("calendar span",), sure=True),
    _Naming("time", ("timed",)),
    _Naming("measure", ("weight", "bracketed"), ("weight", "weight filler")),
    _Naming("weight", ("weight",), ("weight", "weight filler")),
    _Naming("count", ("count",), _COUNTS, sure=True),
    _Naming("count", ("perhaps a count", "several words"), _COUNTS, sure=True),
    _Naming("count", ("perhaps a count",), _COUNTS),
    _Naming("removed", ("removed",)),
    _Naming("count", ("counting", "event")),
    _Naming("count", ("counting", "censored")),
    _Naming("censored", ("censored",), ("censored", "status filler"), sure=True),
    _Naming("event", ("event",), ("event", "status filler"), sure=True),
    _Naming("event", ("status",), ("status", "status filler"), sure=True),
    *(_Naming("status", (each,)) for each in ("event", "censored", "status", "undirected")),
    *(_Naming(each, (each,)) for each in ("count", "cause", "label")),
    _Naming("span", ("other span",), unless=("life to repair",)),
    _Naming("measure", ("condition",)),
)
"""The naming rules in order of priority. The first that matches gives a name its role."""
_MEANINGS = {each for naming in _NAMINGS for each in naming.needs + naming.unless} & MEANINGS


def plain(text: str) -> str:
    """Return text in lower case, without accents, invisible characters or extra spaces."""
    if text.isascii():
        return " ".join(text.lower().split())
    letters = unicodedata.normalize("NFKD", text)
    kept = (c for c in letters if unicodedata.category(c) not in ("Mn", "Cf"))
    return " ".join("".join(kept).casefold().split())


@dataclass(frozen=True)
class Header:
    """The likely role of a column, judging by its name.

    ``sure`` is true if every word of the name is consistent with that role. Besides the roles that
    columns are finally given, there are ``status`` (an indicator that does not say which code is a
    failure), ``date``, ``start``, ``removed``, ``weight``, ``span`` (a duration that is not a
    lifetime, such as a repair time), ``label`` (never used) and ``measure`` (a covariate, or a
    strength).
    """

    role: str | None = None
    sure: bool = False
    unit: str | None = None
    remark: str = ""
    """The part of the name that is in brackets."""
    text: str = ""
    """The name's words in lower case, with single spaces between."""
    clock: str = ""
    """A time format that the name gives, such as ``h:mm``."""

    @property
    def known_unit(self) -> str | None:
        return UNITS.get(plain(self.unit or ""))


def without_brackets(name: str) -> str:
    return _BRACKETS.sub(" ", name)


@lru_cache(maxsize=4096)
def interpret(name: str) -> Header:
    remark = " ".join(" ".join(_BRACKETS.findall(name)).split())
    bare = _END.sub(r"\1 \2", _WORD_BREAKS.sub(" ", without_brackets(name)))
    tokens = re.findall(r"[^\W_]+", plain(bare))
    text = " ".join(tokens + ["percent"] * ("%" in name))
    if re.search(r"°|^(deg ?)?[cfk]$", plain(remark)) or name.strip() == "#":
        return Header("label", text=text)
    if "yyyy" in plain(name):
        return Header("date", text=text)
    units = [word for word in tokens if word in UNITS and (len(word) > 1 or word != tokens[0])]
    clock = "".join(re.findall(r"\b(?:h+:mm(?::ss)?|mm:ss)", plain(name))[:1])
    timed = units or clock or plain(remark) in UNITS or tokens == ["t"]
    facts = {meaning: mentions(text, meaning) for meaning in _MEANINGS} | {
        "timed": bool(timed) or mentions(text, "time", "time stem"),
        "counting": mentions(text, "count", "perhaps a count", "no"),
        "several words": len({*tokens}) > 1,
        "bracketed": bool(remark),
    }
    rest = {*tokens} - {*units, "t"} - words("time")
    unit = _unit(remark, units, bare, clock)
    for role, needs, beside, unless, sure in _NAMINGS:
        explained = not beside or rest <= words(*beside)
        if explained and all(map(facts.get, needs)) and not any(map(facts.get, unless)):
            # "Life test" is a title.
            return Header(role, sure and tokens[-1:] != ["test"], unit, remark, text, clock)
    return Header(None, False, unit, remark, text, clock)


def _unit(remark: str, units: list[str], bare: str, clock: str) -> str | None:
    unit = remark.removeprefix("in ") or "".join(units[-1:])
    if not remark and unit.endswith("pa"):
        unit = next(iter(re.findall(f"(?i){unit}", bare)), unit)
    is_comment = len(unit.split()) > 3 or len(unit) > 24 or "+" in unit or not unit.isprintable()
    return None if is_comment or clock else unit or None
