"""How baypr words and raises what it has to tell the user."""

import difflib
import keyword
import math
import re
import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from numbers import Integral, Real
from pathlib import Path
from typing import Any

_PACKAGE = str(Path(__file__).parent)


class BayprWarning(UserWarning):
    """A result needs care. The same sentence is in the result's ``warnings`` list."""


_COLLECTING: ContextVar[list[str] | None] = ContextVar("collecting", default=None)


def warn_each(sentences: Iterable[str]) -> None:
    """Raise each sentence as a warning that points at the user's own line."""
    if (kept := _COLLECTING.get()) is not None:
        kept += [sentence for sentence in dict.fromkeys(sentences) if sentence not in kept]
        return
    frame, level = sys._getframe(), 1  # noqa: SLF001
    while frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    for sentence in sentences:
        warnings.warn(sentence, BayprWarning, stacklevel=level)


@contextmanager
def collected() -> Iterator[list[str]]:
    """Yields a list that takes each of this thread's warnings once, in place of raising it."""
    sentences: list[str] = []
    token = _COLLECTING.set(sentences)
    try:
        yield sentences
    finally:
        _COLLECTING.reset(token)


@contextmanager
def ignoring(modules: str, category: type[Warning] = Warning) -> Iterator[None]:
    """Hide a library's warnings. ``catch_warnings`` would undo other threads' filters."""
    filters: Any = warnings.filters
    rule = ("ignore", None, category, re.compile(modules), 0)
    filters.insert(0, rule)
    try:
        yield
    finally:
        with suppress(ValueError):
            filters.remove(rule)


def listed(items: Iterable[object], last: str = "and") -> str:
    """``a, b and c``."""
    words = [str(item) for item in items]
    return f"{', '.join(words[:-1])} {last} {words[-1]}" if len(words) > 1 else "".join(words)


def counted(number: float, noun: str) -> str:
    """``1 failure``, ``2 failures``."""
    return f"{int(number):,} {noun}{'' if number == 1 else 's'}"


def unknown(what: str, given: object, choices: Sequence[str]) -> ValueError:
    """The error for a name that is not among ``choices``, with the nearest as a suggestion."""
    by_lower = {choice.lower(): choice for choice in choices}
    near = difflib.get_close_matches(str(given).lower(), by_lower, n=1)
    hint = f" Did you mean {by_lower[near[0]]!r}?" if near else ""
    return ValueError(f"Unknown {what} {given!r}.{hint} Choose from {listed(choices, 'or')}.")


def check_whole(name: str, value: object, least: int = 1) -> int:
    """``value`` as an int, if it is a whole number of at least ``least``."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def check_positive(name: str, value: object) -> float:
    """``value`` as a float, if it is one finite number above 0."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise ValueError(f"{name} must be one finite number above 0, not {value!r}.")
    return float(value)


def check_level(level: float) -> float:
    if not 0 < level < 1:
        raise ValueError(f"level must lie between 0 and 1, such as 0.95, not {level!r}.")
    return float(level)


def p_value(p: float) -> str:
    return "p < 0.001" if p < 0.001 else f"p = {float(p):.2g}"


def quoted(name: str) -> str:
    """A column's name as a formula or a condition takes it."""
    return name if name.isidentifier() and not keyword.iskeyword(name) else f"`{name}`"
