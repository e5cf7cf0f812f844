"""A criterion as a loss that Newton's method can descend."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ...laws.backend import Array
from ...laws.family import LogTimeLaw
from ...model.sums import in_blocks
from ..methods.criteria import Criterion

LOG_SCALE_LIMIT = 300.0
"""Further than this from the data, a scale's square is no longer a float."""


@dataclass(frozen=True)
class Objective:
    """A criterion as a loss over a space's coordinates."""

    criterion: Criterion
    space: Any
    """A ``Space``, or a regression's."""

    def __call__(self, x: Array, cases: Array) -> Array:
        return self.of_law(self.space.law(x, cases), self.space.sample[cases])

    @property
    def derivatives(self) -> Callable[[Array, Array], tuple[Array, ...]] | None:
        own = self.criterion.derivatives
        return own and partial(own, self.space)

    def take(self, cases: Array) -> "Objective":
        return replace(self, space=self.space.take(cases))

    def of_law(self, law: LogTimeLaw, rows: Array) -> Array:
        """The loss of laws of shape (problems, points, 1) on the samples ``rows``."""
        values = in_blocks(self.criterion.evaluate, law, rows, 1)
        values = values / self.criterion.size[rows, None]
        sound = (np.abs(law.log_scale[..., 0]) < LOG_SCALE_LIMIT) & (np.abs(values) < 1e250)
        return np.where(sound, values, np.inf)
