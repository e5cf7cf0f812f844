"""Sentences on what a formula for a shape means.

A change of shape moves some quantiles and not others, so its coefficients have a meaning only once
it is said which time parameter stays fixed. Here ``times`` names that parameter for each component,
and ``varying`` names the parameters that depend on covariates.
"""

from collections.abc import Collection, Iterator, Mapping

from ..laws.family import Family
from ..laws.recipes import EXTENSIONS, extend
from ..messages import listed
from .parameters import redundant_shapes

_MULTIPLIER = "hazard_multiplier"


def what_is_held(
    family: Family, times: Mapping[str, str], varying: Collection[str]
) -> Iterator[str]:
    for prefix, leaf in family.leaves.items():
        shapes = [prefix + name for name in leaf.shapes if prefix + name in varying]
        if shapes and leaf.has_scale:
            yield f"The effects on {listed(shapes)} are with {_in_words(times[prefix])} held fixed."


def not_hazard_ratios(
    family: Family, times: Mapping[str, str], varying: Collection[str], named: Collection[str]
) -> Iterator[str]:
    """Yield a warning for a shape that multiplies the hazard, if its formula moves the scale too.

    There is none if the time parameter is among those ``named`` in the user's formulas.
    """
    for prefix, leaf in family.leaves.items():
        if "median" in named or times[prefix] in named or not leaf.has_scale:
            continue
        for name in leaf.shapes:
            if prefix + name in varying and _multiplies_the_hazard(leaf, name):
                yield (
                    f"The formula for {prefix + name} holds {_in_words(times[prefix])} fixed, so "
                    "its coefficients are not log hazard ratios. For those, give the formula to "
                    f"'{prefix}hazard'. To keep this model, add {times[prefix]!r}: '1'."
                )


def _multiplies_the_hazard(family: Family, shape: str) -> bool:
    with_a_multiplier = extend(EXTENSIONS["SurvivalPower"], family, _MULTIPLIER, None)
    return redundant_shapes(with_a_multiplier, ()).get(_MULTIPLIER) == (shape,)


def _in_words(name: str) -> str:
    return "the median" if name == "median" else name
