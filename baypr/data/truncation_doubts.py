"""Where truncation keeps a nonparametric survival curve from describing all the units."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from ..aliases import Array
from .lifetimes import Lifetimes
from .ties import TIED_WITHIN


@dataclass(frozen=True)
class Doubt:
    finding: str
    least_start: float | None = None
    """The earliest age at which a curve could begin without this doubt, if any can."""

    def with_advice(self, start: float | None) -> str:
        if start is None or self.least_start is None:
            return f"{self.finding} For all units, fit a distribution."
        return f"{self.finding} Pass start={start:.15g}, or fit a distribution."


def truncation_doubts(data: Lifetimes, curve: Mapping[str, Array], start: float) -> Iterator[Doubt]:
    order = np.argsort(data.entry)
    entry, watched_until = data.entry[order], np.maximum.accumulate(data.time[order])
    if entry[0] > start * (1 + TIED_WITHIN):
        yield Doubt(
            f"no unit was watched before age {entry[0]:g}, so the curve is for the units that "
            "reach that age.",
            entry[0],
        )
    emptied = np.asarray(curve["time"])[np.asarray(curve["survival"]) == 0].min(initial=np.inf)
    if emptied < watched_until[-1] and emptied <= entry[-1] and entry[-1] > 0:
        yield Doubt(
            f"every unit at risk at age {emptied:g} failed, so the estimate is 0 from there "
            "although other units entered later.",
            np.nextafter(emptied, np.inf),
        )
    elif (gaps := np.flatnonzero(entry[1:] > watched_until[:-1])).size:
        yield Doubt(
            f"no unit was watched between ages {watched_until[gaps[-1]]:g} and "
            f"{entry[gaps[-1] + 1]:g}, so the curve cannot show the failures there.",
            entry[gaps[-1] + 1],
        )
    if (cutoff := data.cutoff.max()) < np.inf:
        yield Doubt(
            f"no failure after age {cutoff:g} could be seen, so the curve is for the units that "
            "fail by that age."
        )
