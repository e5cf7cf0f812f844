"""Printing of results and progress bars in a terminal or a notebook."""

import html
import math
import textwrap
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import pandas as pd


def number(value: object) -> str:
    """Format a float to four significant digits or more, with a dash for NaN."""
    if not isinstance(value, float):
        return str(value)
    if math.isnan(value):
        return "-"
    if 1e3 <= abs(value) < 1e7:
        return f"{value:.0f}"
    return f"{value:.5g}" if 100 <= abs(value) < 1e3 else f"{value:.4g}"


def table_text(table: pd.DataFrame) -> str:
    return table.map(number).to_string()


def table_html(table: pd.DataFrame) -> str:
    return table.map(number).to_html(border=0)


class PrintedResult:
    """A result that prints as a heading, a table, notes and its warnings."""

    warnings: list[str]

    def _parts(self) -> list[str | pd.DataFrame]:
        raise NotImplementedError

    def _with_warnings(self) -> list[str | pd.DataFrame]:
        return [*self._parts(), *(f"Warning: {sentence}" for sentence in self.warnings)]

    def __repr__(self) -> str:
        return "\n".join(
            textwrap.fill(part, 100, subsequent_indent="  ", break_on_hyphens=False)
            if isinstance(part, str)
            else table_text(part)
            for part in self._with_warnings()
        )

    def _repr_html_(self) -> str:
        return "".join(
            f"<p>{html.escape(part)}</p>" if isinstance(part, str) else table_html(part)
            for part in self._with_warnings()
        )


def parts_of(result: PrintedResult) -> list[str | pd.DataFrame]:
    return result._parts()  # noqa: SLF001


@contextmanager
def progress(description: str, total: int, shown: bool) -> Iterator[Callable[[int], None]]:
    """Show a progress bar on standard error, and yield the function that advances it."""
    if not shown:
        yield lambda done: None
        return
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    if console.is_terminal or console.is_jupyter:
        with Progress(console=console, transient=True) as bar:
            task = bar.add_task(description, total=total)
            yield lambda done: bar.advance(task, done)
    else:
        yield _in_lines(description, total, console.print)


def _in_lines(description: str, total: int, write: Callable[[str], None]) -> Callable[[int], None]:
    """Return a function that reports progress in lines of text, as suits a log file.

    It writes at most one line every ten seconds, and so nothing at all for quick work.
    """
    from time import monotonic

    last, finished = monotonic(), 0

    def advance(done: int) -> None:
        nonlocal last, finished
        finished += done
        if monotonic() - last > 10:
            last = monotonic()
            write(f"{description}: {finished:,} of {total:,}")

    return advance
