"""Families built from others: cure models, threshold models, mixtures and competing risks."""

from collections.abc import Mapping

from ..laws.catalogue import FamilyLike, as_family
from ..laws.composite import compose
from ..laws.composite_baselines import Combination, Competing, Cured, Mixture, Promotion, Shifted
from ..messages import unknown
from ..model.parameters import redundant_shapes
from .distribution import LifetimeDistribution, distribution_of

DistributionClass = type[LifetimeDistribution]


def _combined(kind: type[Combination], parts: Mapping[str, FamilyLike]) -> DistributionClass:
    families = {label: as_family(part) for label, part in parts.items()}
    for family in families.values():
        for name in redundant_shapes(family, ()):
            raise ValueError(
                f"No data can tell {family.alias}'s {name} from its other parameters, so it cannot "
                "be a part. Use a family without it, as TIR is for TEIR."
            )
    return distribution_of(compose(kind, families))


def cured(family: FamilyLike, kind: str = "mixture") -> DistributionClass:
    """Return a cure model, in which a fraction ``cure`` of the units never fails.

    Parameters
    ----------
    family : class or str
        The distribution with the cdf ``F``. Its parameters, including ``median``, describe it and
        not the whole population.
    kind : {"mixture", "promotion"}
        In a mixture, the survival function is ``cure + (1 - cure) * (1 - F)``, and ``F`` is the cdf
        of the units that do fail. In the promotion-time model it is ``cure ** F``, and a formula
        for ``"hazard"`` multiplies the whole hazard.

    Returns
    -------
    class
        The new family, which can be used like a built-in one.

    Examples
    --------
    >>> float(cured("Weibull").freeze(alpha=2, beta=100, cure=0.75).sf(1e9))
    0.75
    """
    kinds = {"mixture": Cured, "promotion": Promotion}
    if kind not in kinds:
        raise unknown("kind of cure model", kind, list(kinds))
    return _combined(kinds[kind], {"": family})


def shifted(family: FamilyLike) -> DistributionClass:
    """Return the family in which no unit fails before a ``threshold``, which is 0 or more.

    For example, ``shifted("Weibull")`` is the three-parameter Weibull.

    Parameters
    ----------
    family : class or str
        The distribution of the lifetime minus the threshold. Its parameters, including ``median``,
        describe that difference.

    Returns
    -------
    class
        The new family, which can be used like a built-in one.

    Examples
    --------
    >>> round(float(shifted("Rayleigh").freeze(median=30, threshold=100).median()), 9)
    130.0
    """
    return _combined(Shifted, {"": family})


def mixture(**parts: FamilyLike) -> DistributionClass:
    """Return the finite mixture in which each unit belongs to one of several subpopulations.

    Parameters
    ----------
    **parts : class or str
        Two or more families. Each keyword becomes the prefix of that component's parameters, and
        each component but the last has a ``weight``. To prevent label switching in a fit,
        components of the same family have increasing medians, in the order given.

    Returns
    -------
    class
        The new family, which can be used like a built-in one.

    Examples
    --------
    >>> list(mixture(weak="Rayleigh", sound="Rayleigh").freeze(1, 9, 0.2).params)
    ['weak_sigma', 'sound_sigma', 'weak_weight']
    """
    return _combined(Mixture, parts)


def competing(**modes: FamilyLike) -> DistributionClass:
    """Return the competing-risks model: a unit fails from the first of several independent causes.

    Parameters
    ----------
    **modes : class or str
        Two or more families, one for each failure mode. Each keyword becomes the prefix of that
        mode's parameters, and is the mode's ``cause`` in the data.

    Returns
    -------
    class
        The new family, which can be used like a built-in one.

    Examples
    --------
    >>> law = competing(shock="Exponential", wear="Exponential").freeze(shock_lam=1, wear_lam=3)
    >>> round(float(law.cumulative_incidence(float("inf"), "wear")), 9)
    0.75
    """
    return _combined(Competing, modes)
