"""Quantiles of a user's formulas, by a search for the root. In NumPy the search is compiled."""

from collections.abc import Callable, Hashable
from functools import lru_cache

import numpy as np

from ..aliases import Array, Operand
from ..compiled.expressions import TRACED, parameter
from ..compiled.kernel import Kernel, attempt
from ..laws.backend import NUMPY, Backend
from ..laws.baselines import LogLogistic
from ..laws.tails import Tails, logit_of


class Invertible:
    """An increasing function from the real line to the logit of a probability."""

    def version(self) -> Hashable | None:
        raise NotImplementedError

    def curve(self, xp: Backend, x: Array, *shapes: Array) -> tuple[Tails, Callable[[], Array]]:
        """Return the tails at ``x``, and a function for the log of the cdf's derivative there."""
        raise NotImplementedError

    def solve(self, target: Tails, *shapes: Array) -> Array:
        """Return the ``x`` at which the tail probabilities equal ``target``."""
        xp, goal = target.xp, logit_of(target)
        if xp is NUMPY and (kernel := _kernel(self, self.version(), len(shapes))):
            shape = np.broadcast_shapes(*map(np.shape, (goal, *shapes)))
            return kernel.at_each(np.broadcast_to(goal, shape), *shapes)[0]
        root = self.root(xp, goal, *shapes)
        if xp is NUMPY:
            return root
        # The search has no gradient. A Newton step from the root supplies it, and keeps the value.
        tails, log_slope = self.curve(xp, root, *shapes)
        stride = xp.detach(xp.exp(xp.minimum(tails.logcdf + tails.logsf - log_slope(), 30.0)))
        return root + (goal - logit_of(tails)) * stride

    def root(self, xp: Backend, goal: Array, *shapes: Array) -> Array:
        wanted = _straightened(xp, goal)

        def miss(x: Array) -> Array:
            found = _straightened(xp, logit_of(self.curve(xp, x, *shapes)[0])) - wanted
            # A formula gives NaN only at extreme arguments, so the root then lies nearer to 0.
            return xp.where(found <= np.inf, found, xp.where(x < 0, -1e3, 1e3))

        return xp.root(miss, 0 * sum(shapes, goal))


def with_logit(xp: Backend, logit: Array) -> Tails:
    """Return the tails that have this logit, with a gradient that is right at 0."""
    return LogLogistic(xp, logit, xp.constant(1.0)).tails


def _straightened(xp: Backend, logit: Array) -> Array:
    """Return a scale on which a tail that falls as ``exp(-time)`` is a line in the log of time."""
    return xp.where(logit < 0, -1.0, 1.0) * xp.log1p(abs(logit))


@lru_cache(maxsize=128)
def _kernel(formulas: Invertible, version: Hashable | None, shapes: int) -> Kernel | None:
    inputs: list[Operand] = [parameter(i) for i in range(1 + shapes)]
    return (
        None if version is None else attempt(lambda: Kernel([formulas.root(TRACED, *inputs)], []))
    )
