"""Many rows as a few weighted ones that give any smooth function of log-time the same sum.

Each panel of rows is replaced by the nodes of its own Gaussian quadrature. Their weights are
positive and they lie among the rows, so that even a law far from the data meets a sample like them.
"""

from copy import copy

import numpy as np

from ..aliases import Array
from .batch import Batch, TimeGroup

MANY_ROWS = 1000
_NODES = 5


def _panel_starts(at: Array, panels: int) -> Array:
    """Where each begins. They are narrow, and hold few rows towards the ends, where laws bend."""
    even = np.searchsorted(at, np.linspace(at[0], at[-1], panels + 1)[:-1])
    ranks = np.geomspace(_NODES, len(at) / 2, panels // 2).astype(int)
    return np.unique(np.r_[even, ranks, len(at) - ranks])


def _gauss_rule(at: Array, weight: Array) -> tuple[Array, Array]:
    """By Lanczos's recurrence on the rows, and then Golub and Welsch's eigenvalues."""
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
    """For one sample's likelihood, and for nothing else. Windows stay as they are."""
    if batch.size > 1 or batch.width < MANY_ROWS:
        return batch
    groups = {kind: _condensed(group, panels) for kind, group in batch.groups.items()}
    if all(groups[kind] is group for kind, group in batch.groups.items()):
        return batch
    other = copy(batch)
    other.groups, other.width = groups, sum(group.at.shape[1] for group in groups.values())
    return other
