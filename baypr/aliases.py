"""Type aliases shared by the subpackages."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
"""A NumPy array. The formulas are type-checked as NumPy code, although every backend runs them."""

ArrayOrFloat: TypeAlias = Array | float
"""An array, or one number that broadcasts against any array."""

Operand: TypeAlias = Any
"""A NumPy array, a PyTensor variable or a symbol from ``compiled``, which have no common type.

Use it only where a value really can be of more than one of these kinds.
"""

Seed: TypeAlias = int | Sequence[int] | np.random.SeedSequence | np.random.Generator | None
"""Anything that ``numpy.random.default_rng`` accepts."""
