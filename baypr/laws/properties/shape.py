"""The mode of the density and the shape of the hazard function."""

from collections.abc import Iterator

import numpy as np

from ...aliases import Array
from ..backend import NUMPY
from ..family import LogTimeLaw
from ..frozen import log_density_at_zero, log_hazard, slope
from ..tails import from_logit
from .accuracy import checked_for_accuracy
from .expectation import flatten

_SIDE = np.concatenate([np.arange(1.0, 9), [10, 13, 17, 22, 30, 42], 64 * 4.0 ** np.arange(26)])
LOGITS = np.concatenate([-_SIDE[::-1], [0.0], _SIDE])
_LAWS_IN_CACHE = 64
_NAMES = {
    "": "constant",
    "decreasing-increasing": "bathtub",
    "increasing-decreasing": "unimodal",
}


def grid(law: LogTimeLaw, divisions: int, logits: Array = LOGITS) -> Array:
    """Return a row of log-times for each flattened distribution.

    The points are dense in the centre of the distribution, and reach far into both tails.
    """
    law = law.family.among_failures(law)
    knots = law[:, None].log_quantile(from_logit(NUMPY, logits))
    between = knots[:, :-1, None] + np.diff(knots)[..., None] * np.arange(divisions) / divisions
    return between.reshape(len(knots), -1)


def _blocks(law: LogTimeLaw) -> Iterator[tuple[int, LogTimeLaw]]:
    for first in range(0, law.log_scale.size, _LAWS_IN_CACHE):
        yield first, law[first : first + _LAWS_IN_CACHE]


def hazard_shape(law: LogTimeLaw) -> Array:
    rows, _ = flatten(law)
    names = []
    for _, block in _blocks(rows.law):
        log_time = grid(block, 16)
        of_log_time = log_hazard(block[:, None], log_time)
        rise = np.diff(of_log_time - log_time)
        rounding = 1e-9 + 1e-13 * (np.abs(of_log_time) + np.abs(log_time))
        for steps, clear in zip(rise, np.abs(rise) > rounding[:, 1:], strict=True):
            signs = np.sign(steps[clear])
            runs = signs[np.diff(signs, prepend=0) != 0]
            name = "-".join("increasing" if run > 0 else "decreasing" for run in runs)
            names.append(_NAMES.get(name, name))
    shapes = np.array(names, dtype=str).reshape(rows.shape)
    return shapes if rows.shape else shapes.item()


def _log_pdf(law: LogTimeLaw, log_time: Array) -> Array:
    return law.at(log_time).log_density - log_time


def _brackets(law: LogTimeLaw) -> tuple[Array, ...]:
    """Return the row index and the two neighbouring log-times of each peak on the grid."""
    found = [(np.arange(0), np.zeros(0), np.zeros(0))]
    for first, block in _blocks(law):
        log_time = grid(block, 6)
        height = _log_pdf(block[:, None], log_time)
        up, down = height[:, 1:-1] - height[:, :-2], height[:, 1:-1] - height[:, 2:]
        peak = (up > 0) & (down >= 0)
        # Ignore rounding noise, since a density that is finite at 0 is flat there in log-time.
        peak &= up + down > 1e-12 * (1 + np.abs(log_time[:, 1:-1]))
        rows, before = np.nonzero(peak)
        found.append((first + rows, log_time[rows, before], log_time[rows, before + 2]))
    return tuple(map(np.concatenate, zip(*found, strict=True)))


def mode(law: LogTimeLaw) -> Array:
    from scipy.optimize.elementwise import find_root

    laws, _ = flatten(law)
    at_zero = log_density_at_zero(laws.law)
    rows, left, right = _brackets(laws.law)

    def rise(log_time: Array, rows: Array, step: Array) -> Array:
        chosen = laws.law[rows.astype(int)]
        return slope(lambda t: _log_pdf(chosen, t), log_time, step)

    # The density is too flat at its peak to maximize accurately, so find the root of its
    # derivative. Two finite-difference steps are tried, and the gap between their roots estimates
    # the error.
    steps = (right - left) * np.array([[0.01], [0.017]])
    peaks, second_peaks = find_root(rise, (left, right), args=(rows, steps)).x
    height = _log_pdf(laws.law[rows], np.where(np.isnan(peaks), (left + right) / 2, peaks))
    highest = at_zero.copy()
    np.maximum.at(highest, rows, height)
    best = height == highest[rows]
    log_mode, error = np.full_like(at_zero, -np.inf), np.where(highest == -np.inf, np.inf, 0.0)
    log_mode[rows[best]], error[rows[best]] = peaks[best], np.abs(peaks - second_peaks)[best]
    value = np.exp(log_mode + laws.log_scale)
    cause = "The density is almost level around its peak; use the median."
    error = np.where((value == 0) & np.isfinite(error), 0.0, error)
    return checked_for_accuracy("mode", value, error, cause).reshape(laws.shape)
