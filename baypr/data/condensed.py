"""Approximate a large sample by a few weighted points, to make its likelihood fast.

The sorted log-times are split into panels, and each panel is replaced by the nodes of the Gaussian
quadrature rule for its own empirical distribution. The sum of any smooth function of log-time is
then almost unchanged. The weights are positive and the nodes lie among the original times, so the
result behaves like the data even under a distribution that fits them badly.
"""

from copy import copy

import numpy as np

from ..aliases import Array
from .batch import Batch, TimeGroup

MANY_ROWS = 1000
_NODES = 5


def _panel_starts(at: Array, panels: int) -> Array:
    """Return the position of the first row of each panel.

    Panels are narrow, and hold few rows in the tails, where the log-likelihood is most curved.
    """
    even = np.searchsorted(at, np.linspace(at[0], at[-1], panels + 1)[:-1])
    ranks = np.geomspace(_NODES, len(at) / 2, panels // 2).astype(int)
    return np.unique(np.r_[even, ranks, len(at) - ranks])


def _gauss_rule(at: Array, weight: Array) -> tuple[Array, Array]:
    """Return the nodes and weights of the Gaussian quadrature rule for some weighted points.

    This uses the Lanczos recurrence, and then the eigenvalue method of Golub and Welsch.
    """
    if len(at) <= _NODES:
        return at, weight
    middle, half, mass = (at[-1] + at[0]) / 2, (at[-1] - at[0]) / 2, weight.sum()
    x, basis = (at - middle) / half, [np.sqrt(weight / mass)]
    while len(basis) < _NODES:
        known, step = np.array(basis), x * basis[-1]
        for _ in range(2):
            step = step - (known @ step) @ known
        if (size := np.linalg.norm(step)) < 1e-7:
            break
        basis.append(step / size)
    nodes, vectors = np.linalg.eigh((known := np.array(basis)) * x @ known.T)
    return middle + half * nodes, mass * vectors[0] ** 2


def _condensed(group: TimeGroup, panels: int) -> TimeGroup:
    if group.end is not None or group.at.shape[1] < 4 * _NODES * panels:
        return group
    at, weight = group.at[0], group.weight[0]
    starts = _panel_starts(at, panels)[1:]
    parts = map(_gauss_rule, np.split(at, starts), np.split(weight, starts))
    return TimeGroup(*(np.concatenate(each)[None] for each in zip(*parts, strict=True)))


def condensed(batch: Batch, panels: int = 16) -> Batch:
    """Return a smaller batch with almost the same likelihood, if this is one large sample.

    The result is valid only for evaluating the likelihood. Intervals are not condensed.
    """
    if batch.size > 1 or batch.width < MANY_ROWS:
        return batch
    groups = {kind: _condensed(group, panels) for kind, group in batch.groups.items()}
    if all(groups[kind] is group for kind, group in batch.groups.items()):
        return batch
    other = copy(batch)
    other.groups, other.width = groups, sum(group.at.shape[1] for group in groups.values())
    return other
