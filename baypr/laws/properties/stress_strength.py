"""The probability that a strength exceeds an independent stress."""

import numpy as np

from ...aliases import Array
from ..family import Point
from ..frozen import numeric, unfreeze
from ..law import Law
from .accuracy import LogEstimate, from_log
from .expectation import FlatLaws, expect, flatten


def paired(**laws: Law) -> tuple[FlatLaws, FlatLaws]:
    """Return two distributions broadcast against each other and flattened."""
    for name, law in laws.items():
        if not isinstance(law, Law):
            raise ValueError(
                f"{name} must be a distribution with its parameters set, such as "
                f'bp.Law("Weibull", alpha=2, beta=1); got {type(law).__name__}.'
            )
    first, second = map(unfreeze, laws.values())
    try:
        blank = np.zeros(np.broadcast_shapes(first.shape, second.shape))
    except ValueError:
        raise ValueError(
            f"The two distributions' parameters have shapes {first.shape} and {second.shape}, "
            "which do not broadcast."
        ) from None
    return flatten(first, blank)[0], flatten(second, blank)[0]


@numeric
def stress_strength(strength: Law, stress: Law) -> Array:
    """Return ``P(strength > stress)`` for an independent strength and stress.

    The two distributions may be of any families, and their parameters broadcast together.
    """
    strengths, stresses = paired(strength=strength, stress=stress)
    in_stress_units = strengths.law.shifted(strengths.log_scale - stresses.log_scale)

    def survival(rows: Array, log_time: Array, _: Point) -> tuple[Array, float]:
        return in_stress_units[rows].at(log_time).tails.logsf, 1.0

    total = expect(stresses.law, survival)
    probability = LogEstimate(np.minimum(total.log, 0.0), total.relative_error)
    return from_log("stress-strength probability", probability).reshape(stresses.shape)
