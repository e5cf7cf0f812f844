"""Highest posterior density (HPD) regions, from draws."""

import math
from typing import NamedTuple

import numpy as np

from ...aliases import Array
from ...levels import Level

_SPLITS, _FEWEST_DISTINCT = 20, 200
_CLEARLY_DENSER = 4.0
"""The z-score by which each piece must be denser than the gap, if there are to be two."""


class Piece(NamedTuple):
    lower: float
    upper: float
    probability: float


def check_two_sided(level: Level) -> None:
    if level.one_sided:
        raise ValueError("An HPD interval has two ends. Leave out one_sided= or interval='hpd'.")


def hpd_pieces(draws: Array, level: float) -> list[Piece]:
    """Return the shortest region that has this share of the draws, as one interval or two.

    Noise alone always lets two intervals be a little shorter than one. So there are two only if the
    draws are clearly sparser in the gap than on either side of it.
    """
    values = np.sort(draws, axis=None)
    if np.isnan(values[-1]):
        return [Piece(math.nan, math.nan, math.nan)]
    inside = min(len(values), math.ceil(level * len(values) - 1e-9))
    lows, highs = values[: len(values) - inside + 1], values[inside - 1 :]
    widths = np.where(highs == lows, 0.0, highs - lows)
    # If every such interval is infinite, the one that starts latest says most.
    first = int(np.argmin(widths)) if np.isfinite(widths).any() else int(np.argmax(lows))
    whole = Piece(float(lows[first]), float(highs[first]), inside / len(values))
    distinct = len(np.unique(values))
    if distinct < _FEWEST_DISTINCT or not np.isfinite(widths[first]):
        return [whole]
    pieces = _shortest_pair(values, len(values) - inside)
    if not pieces or sum(each.upper - each.lower for each in pieces) >= widths[first]:
        return [whole]
    return pieces if _gap_is_real(values, pieces, distinct / len(values)) else [whole]


def _shortest_pair(values: Array, outside: int) -> list[Piece]:
    """Return the two shortest intervals that leave out so many of the sorted draws."""
    size, best, chosen = len(values), math.inf, None
    counts = np.unique(np.linspace(0, outside, _SPLITS + 1).round().astype(int))
    for in_gap in counts:
        gaps = values[in_gap + 1 :] - values[: size - in_gap - 1]
        for below in counts[counts <= outside - in_gap]:
            last = size - 1 - (outside - in_gap - below)
            if (own := gaps[below + 1 : last - in_gap - 1]).size:
                end = below + 1 + int(np.argmax(own))
                if (length := values[last] - values[below] - gaps[end]) < best:
                    best, chosen = length, ((below, end), (end + in_gap + 1, last))
    return [Piece(float(values[i]), float(values[j]), (j - i + 1) / size) for i, j in chosen or ()]


def _gap_is_real(values: Array, pieces: list[Piece], share_distinct: float) -> bool:
    """Compare the draws in the gap with those in the densest stretch on each side of it."""
    left, right = pieces
    width = right.lower - left.upper
    in_gap = np.count_nonzero((values > left.upper) & (values < right.lower))
    for piece in pieces:
        own = values[(values >= piece.lower) & (values <= piece.upper)]
        stretch = min(width, piece.upper - piece.lower)
        if not stretch:
            return False
        count = (np.searchsorted(own, own + stretch, "right") - np.arange(len(own))).max() - 1
        # This is the likelihood-ratio statistic for two Poisson counts at one rate.
        rate = (count + in_gap) / (stretch + width)
        if count <= rate * stretch:
            return False
        deviance = 2 * count * math.log(count / (rate * stretch))
        if in_gap:
            deviance += 2 * in_gap * math.log(in_gap / (rate * width))
        # Both the gap and the stretch were chosen from many, the more so the narrower they are.
        choices = (right.upper - left.lower) / width * (piece.upper - piece.lower) / stretch
        if deviance * share_distinct < _CLEARLY_DENSER**2 + 4 * math.log(choices):
            return False
    return True


def in_words(subject: str, pieces: list[Piece]) -> str:
    spans = " and ".join(f"{each.lower:.4g} to {each.upper:.4g}" for each in pieces)
    return f"The HPD region of {subject} has two pieces, {spans}. lower and upper span both."
