"""Timing functions and the table's row types. Each benchmark module's ``rows()`` yields these."""

import importlib
import shutil
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

HEADINGS = ("Work", "baypr", "Peer", "Result", "Target", "Met")


@dataclass(frozen=True)
class Row:
    """One comparison. The target is that ``ours / theirs`` is at most ``limit``.

    "20 times faster" is ``limit=1 / 20``. A peer that is not installed has ``theirs=None``.
    """

    work: str
    ours: float
    peer: str
    theirs: float | None
    limit: float
    unit: str = "s"

    def cells(self) -> tuple[str, ...]:
        ours, target = self._amount(self.ours), self._ratio(self.limit)
        target = "no more" if self.limit == 1 else f"at most {target}" if self.limit > 1 else target
        if self.theirs is None:
            return self.work, ours, f"{self.peer}: not installed", "-", target, "skipped"
        ratio, peer = self.ours / self.theirs, f"{self.peer}: {self._amount(self.theirs)}"
        return self.work, ours, peer, self._ratio(ratio), target, _met(ratio <= self.limit)

    def _ratio(self, ratio: float) -> str:
        less, more = ("faster", "as long") if self.unit == "s" else ("less", "as much")
        return f"{1 / ratio:.3g}× {less}" if ratio < 1 else f"{ratio:.3g}× {more}"

    def _amount(self, value: float) -> str:
        if self.unit == "s" and value < 1:
            return f"{value * 1000:.3g} ms"
        return f"{value:.0f} {self.unit}" if value >= 100 else f"{value:.3g} {self.unit}"


@dataclass(frozen=True)
class Check:
    """A target that is not a ratio."""

    work: str
    ours: str
    target: str
    met: bool
    peer: str = ""

    def cells(self) -> tuple[str, ...]:
        return self.work, self.ours, self.peer, "", self.target, _met(self.met)


def _met(met: bool) -> str:
    return "yes" if met else "**no**"


def seconds(
    work: Callable[[], object], repeats: int = 5, clock: Callable[[], float] = time.process_time
) -> float:
    """Return the shortest time of several runs, which other processes disturbed least."""
    times = []
    for _ in range(repeats):
        began = clock()
        work()
        times.append(clock() - began)
    return min(times)


def in_turns(*timings: Callable[[], float | None], rounds: int) -> list:
    """Return the minimum of each timing. They alternate, because a machine's speed drifts."""
    taken = [[timing() for timing in timings] for _ in range(rounds)]
    return [None if None in times else min(times) for times in zip(*taken, strict=True)]


def run_r(script: str, package: str, table: str, *arguments: object) -> list[float] | None:
    """Run an R script on CSV text and return the numbers it prints, or None if it cannot run."""
    probe = ["Rscript", "-e", f"library({package})"]
    if not shutil.which("Rscript") or subprocess.run(probe, capture_output=True).returncode:
        print(f"Skipping R: install r-cran-{package}.", file=sys.stderr)
        return None
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "data.csv")).write_text(table)
        command = ["Rscript", *map(str, (Path(__file__).with_name(script), file, *arguments))]
        printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return [*map(float, printed.split())]


def optional(name: str) -> ModuleType | None:
    try:
        return importlib.import_module(name)
    except ImportError:
        print(f"Skipping {name}: pip install {name}.", file=sys.stderr)
        return None


def peak_megabytes(work: Callable[[], object]) -> float:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6
