"""Helpers that word and raise warnings and errors, and check common arguments."""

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
MOST_SIMULATED = 10_000_000
"""The limit on anything that is simulated one at a time: replicates, draws, or a test's units."""


class BayprWarning(UserWarning):
    """A warning that a result needs care. The same text is in the result's ``warnings`` list."""


class CannotFit(ValueError):
    """An error that says why a model, a method or a name does not suit the data.

    Code that tries several models passes over one only for this error, so that it hides no other.
    """


def reason_for(error: Exception) -> str:
    """Return why something could not be fitted, and say so if nobody foresaw the error."""
    if isinstance(error, CannotFit):
        return str(error)
    return f"an unexpected error stopped it ({type(error).__name__}: {error})."


_COLLECTING: ContextVar[list[str] | None] = ContextVar("collecting", default=None)


def warn_each(sentences: Iterable[str]) -> None:
    """Issue each sentence as a warning that is attributed to the user's own line of code."""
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
    """Yield a list that collects this thread's distinct baypr warnings instead of issuing them."""
    sentences: list[str] = []
    token = _COLLECTING.set(sentences)
    try:
        yield sentences
    finally:
        _COLLECTING.reset(token)


@contextmanager
def ignoring(modules: str, category: type[Warning] = Warning) -> Iterator[None]:
    """Hide the warnings that come from modules matching the pattern ``modules``.

    ``warnings.catch_warnings`` is avoided because it would undo other threads' filters.
    """
    filters: Any = warnings.filters
    rule = ("ignore", None, category, re.compile(modules), 0)
    filters.insert(0, rule)
    try:
        yield
    finally:
        with suppress(ValueError):
            filters.remove(rule)


def listed(items: Iterable[object], last: str = "and") -> str:
    """Join items as in ``a, b and c``."""
    words = [str(item) for item in items]
    return f"{', '.join(words[:-1])} {last} {words[-1]}" if len(words) > 1 else "".join(words)


def counted(number: float, noun: str) -> str:
    """Return a count with its noun, as in ``1 failure`` or ``2 failures``."""
    return f"{int(number):,} {noun}{'' if number == 1 else 's'}"


def unknown(what: str, given: object, choices: Sequence[str]) -> ValueError:
    """Return the error for a name that is not among ``choices``, suggesting the closest one."""
    by_lower = {choice.lower(): choice for choice in choices}
    near = difflib.get_close_matches(str(given).lower(), by_lower, n=1)
    hint = f" Did you mean {by_lower[near[0]]!r}?" if near else ""
    return CannotFit(f"Unknown {what} {given!r}.{hint} Choose from {listed(choices, 'or')}.")


def check_whole(name: str, value: object, least: int = 1, most: float = 2**53) -> int:
    """Return ``value`` as an int, or raise unless it is a whole number from ``least`` to ``most``.

    Beyond the default limit, floating-point numbers cannot count exactly.
    """
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    if int(value) > most:
        raise ValueError(f"{name} can be at most {most:,}, not {int(value):,}.")
    return int(value)


def check_replicates(value: object, least: int = 1) -> int:
    return check_whole("replicates", value, least, MOST_SIMULATED)


def is_one_number(value: Any) -> bool:
    """Return whether this is a number of Python's or NumPy's, or an array of just one.

    NumPy counts its durations as integers, but they are not numbers here.
    """
    if getattr(getattr(value, "dtype", None), "kind", "") in ("m", "M"):
        return False
    return isinstance(value.item() if getattr(value, "size", 0) == 1 else value, Real)


def check_positive(name: str, value: Any) -> float:
    """Return ``value`` as a float, or raise unless it is one finite number above 0."""
    is_plain = isinstance(value, Real) and not isinstance(value, bool) and is_one_number(value)
    if not is_plain or not 0 < float(value) < math.inf:
        raise ValueError(f"{name} must be one finite number above 0, not {value!r}.")
    return float(value)


def check_level(level: float) -> float:
    if not (is_one_number(level) and 0 < level < 1):
        raise ValueError(f"level must lie between 0 and 1, such as 0.95, not {level!r}.")
    return float(level)


def p_value(p: float) -> str:
    return "p < 0.001" if p < 0.001 else f"p = {float(p):.2g}"


def quoted(name: str) -> str:
    """Return a column's name for use in a formula or a condition, in backticks if necessary."""
    return name if name.isidentifier() and not keyword.iskeyword(name) else f"`{name}`"
