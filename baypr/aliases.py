"""The types of the values that pass between the packages."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
"""A NumPy array. The formulas are checked as NumPy code, although every backend runs them."""

ArrayOrFloat: TypeAlias = Array | float
"""An array, or one number that broadcasts against any array."""

Operand: TypeAlias = Any
"""A NumPy array, a PyTensor variable or a recorded symbol, which have no type in common.

Use it only where a value really is of more than one of these kinds.
"""

Seed: TypeAlias = int | Sequence[int] | np.random.SeedSequence | np.random.Generator | None
"""What ``numpy.random.default_rng`` takes."""
