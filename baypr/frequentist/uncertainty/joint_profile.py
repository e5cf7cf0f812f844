"""The profile likelihood over two quantities at once."""

from collections.abc import Sequence

import numpy as np

from ...aliases import Array
from ..search.multistart import Search, search
from ..search.objective import Objective
from ..search.space import SearchSpace
from .targets import Target


def joint_deviance(
    found: Search, targets: Sequence[Target], working: Sequence[Array]
) -> Array | None:
    """Return twice the fall in log-likelihood with all the targets held, or None if impossible."""
    criterion = found.objective.criterion
    space: SearchSpace | None = found.objective.space.take(np.zeros(working[0].size, int))
    for target, values in zip(targets, working, strict=True):
        space = space and target.hold(space, values.ravel())
    if space is None:
        return None
    drop = search(Objective(criterion, space)).best.loss - found.best.loss[0]
    return 2 * criterion.size[0] * drop.reshape(working[0].shape)
