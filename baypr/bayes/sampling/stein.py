"""A check that draws come from a density, by Stein's identity.

Under a smooth density, the gradient of the log-density has a mean of 0, and its covariance with the
coordinates is minus the identity matrix. A variational approximation fails this, and so do the
draws of another model.
"""

from collections.abc import Callable

import numpy as np

from ...aliases import Array

_BATCHES, _MOST_IN_A_BATCH, _MOST_AXES, _STEP = 20, 15, 8, 1e-4
_SIGNIFICANT, _CONSIDERABLE = 7.0, 0.4


def contradict(draws: Array, log_density: Callable[[Array], Array]) -> bool:
    """Return whether draws, in order and with a column for each coordinate, clearly fail."""
    each = min(len(draws) // _BATCHES, _MOST_IN_A_BATCH)
    if each < 3:
        return False
    u = draws[np.linspace(0, len(draws) - 1, _BATCHES * each).astype(int)]
    axes = np.unique(np.linspace(0, u.shape[1] - 1, _MOST_AXES).astype(int))
    sd = u.std(axis=0)
    steps = _STEP * np.diag(sd)[axes]
    ahead, behind = (log_density(u[:, None] + sign * steps) for sign in (1, -1))
    slopes, standard = (ahead - behind) / (2 * _STEP), ((u - u.mean(axis=0)) / sd)[:, axes]
    products = standard[:, :, None] * slopes[:, None, :] + np.eye(len(axes))
    terms = np.hstack([slopes, products.reshape(len(u), -1)])
    # Successive draws are alike, so the error comes from the means of long batches of them.
    means = terms.reshape(_BATCHES, each, -1).mean(axis=1)
    error = means.std(axis=0, ddof=1) / np.sqrt(_BATCHES)
    return bool(
        (np.abs(means.mean(axis=0)) > np.maximum(_SIGNIFICANT * error, _CONSIDERABLE)).any()
    )
