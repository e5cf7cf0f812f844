"""``stress_strength`` gives the probability that strength exceeds stress."""

from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from ...aliases import Array
from ...docstrings import documented
from ...laws.law import Law, freeze
from ...laws.properties.stress_strength import stress_strength as between_laws
from ...levels import Level
from ...model.quantities import PROBABILITY

if TYPE_CHECKING:
    from .answers import Answer, Component
    from .questions import PosteriorQueries


@documented(
    "float, ndarray or Answer: An ``Answer`` if either side is a posterior.",
    strength="Law, Fit, Comparison or Posterior: What the units can bear.",
    stress="Law, Fit, Comparison or Posterior: What they meet.",
)
def stress_strength(
    strength: "Law | PosteriorQueries",
    stress: "Law | PosteriorQueries",
    level: float = 0.95,
    *,
    one_sided: str | None = None,
) -> Any:
    """Return the probability that a draw of ``strength`` exceeds an independent ``stress``.

    For two frozen distributions it is a number. If either is a :class:`Fit`, a
    :class:`Comparison` or a :class:`Posterior`, it is an :class:`Answer` with an interval at
    ``level``, or with ``one_sided`` a ``"lower"`` or ``"upper"`` bound.

    Examples
    --------
    >>> round(float(stress_strength(Law("Rayleigh", 2), Law("Rayleigh", 1))), 10)
    0.8
    """
    if isinstance(strength, Law) and isinstance(stress, Law):
        return between_laws(strength, stress)
    return _over_draws(strength, stress, Level(level, one_sided))


def _over_draws(
    strength: "Law | PosteriorQueries", stress: "Law | PosteriorQueries", level: Level
) -> "Answer":
    from .answers import plug_in, shares, tabulate
    from .arguments import common_unit, components_in, from_one_run

    sides = components_in("strength", strength), components_in("stress", stress)
    common_unit("Strength and stress", [strength, stress])
    shape = max((side[0].law.log_scale.shape for side in sides), key=np.prod)
    size = int(np.prod(shape))
    # Draws from one joint posterior stay paired. Separate runs may have shared a seed, so one is
    # shuffled to make them independent.
    together = from_one_run(strength, stress)
    partner = np.arange(size) if together else np.random.default_rng(0).permutation(size)
    draws = np.empty(size)

    def laws(component: "Component", cells: Array) -> Law:
        return freeze(component.law.map(lambda values: values.ravel()[cells % values.size]))

    for (first, its), (second, theirs) in product(*(shares(side, size) for side in sides)):
        if (cells := its[np.isin(partner[its], theirs)]).size:
            draws[cells] = between_laws(laws(first, cells), laws(second, partner[cells]))
    mle = plug_in(
        sides[0],
        lambda first: plug_in(sides[1], lambda second: between_laws(freeze(first), freeze(second)))[
            None
        ],
    )
    heading = "Probability that strength exceeds stress"
    return tabulate(
        "stress_strength", heading, None, draws.reshape(*shape, 1), mle, level, PROBABILITY
    )
