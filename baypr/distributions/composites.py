"""Families made of others: with a cure, with a threshold, mixed, or competing."""

from collections.abc import Mapping

from ..laws.catalogue import FamilyLike, as_family
from ..laws.composite import compose
from ..laws.composite_baselines import Combination, Competing, Cured, Mixture, Shifted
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


def cured(family: FamilyLike) -> DistributionClass:
    """The family in which a share ``cure`` of the units never fails.

    Parameters
    ----------
    family : class or str
        The law of the units that do fail. Its parameters, ``median`` too, keep that meaning.

    Returns
    -------
    class
        A family like any other.

    Examples
    --------
    >>> float(cured("Weibull").freeze(alpha=2, beta=100, cure=0.75).sf(1e9))
    0.75
    """
    return _combined(Cured, {"": family})


def shifted(family: FamilyLike) -> DistributionClass:
    """The family in which no unit fails before a ``threshold``, of 0 or more.

    Parameters
    ----------
    family : class or str
        The law of the life beyond the threshold. Its parameters, ``median`` too, keep that meaning.

    Returns
    -------
    class
        A family like any other.

    Examples
    --------
    >>> round(float(shifted("Rayleigh").freeze(median=30, threshold=100).median()), 9)
    130.0
    """
    return _combined(Shifted, {"": family})


def mixture(**parts: FamilyLike) -> DistributionClass:
    """The family in which each unit belongs to one of some populations.

    Parameters
    ----------
    **parts : class or str
        Two or more families. Each one's name goes before its parameters, and each but the last has
        a ``weight``. In a fit, parts of one family have rising medians, in the order named.

    Returns
    -------
    class
        A family like any other.

    Examples
    --------
    >>> list(mixture(weak="Rayleigh", sound="Rayleigh").freeze(1, 9, 0.2).params)
    ['weak_sigma', 'sound_sigma', 'weak_weight']
    """
    return _combined(Mixture, parts)


def competing(**modes: FamilyLike) -> DistributionClass:
    """The family in which a unit fails by whichever of some independent modes comes first.

    Parameters
    ----------
    **modes : class or str
        Two or more families. Each one's name goes before its parameters, and is its ``cause`` in
        the data.

    Returns
    -------
    class
        A family like any other.

    Examples
    --------
    >>> law = competing(shock="Exponential", wear="Exponential").freeze(shock_lam=1, wear_lam=3)
    >>> round(float(law.cumulative_incidence(float("inf"), "wear")), 9)
    0.75
    """
    return _combined(Competing, modes)
