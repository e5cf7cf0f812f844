"""Extending a family by a generator, and describing a family in JSON so that it can be rebuilt."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import count
from typing import Any

from ..messages import listed
from .catalogue import FAMILIES, as_family
from .composite import COMBINATIONS, Composite, compose
from .declarations import OwnFormulas
from .family import Family, Step
from .generators import DUS, GeneratorLike, HalfLogistic, Power, SurvivalPower, Transmutation
from .parameters import POWER, SIGNED_UNIT, Domain
from .splines import spline_from_recipe

# These names already have a meaning in PyMC's constructors or in baypr's tables.
_RESERVED = (
    *("name", "shape", "size", "rng", "dims", "observed", "initval", "transform", "total_size"),
    *("median", "value", "family", "data", "idata", "t", "chain", "draw", "unit", "row", "mass"),
    *("loglik", "ks", "note", "status", "criterion"),
)


@dataclass(frozen=True)
class Extension:
    """A named chain of generators. The first generator takes the new parameters, ``shapes``."""

    title: str
    generators: tuple[GeneratorLike, ...]
    shapes: tuple[tuple[str, Domain], ...] = ()
    own_formulas: tuple[OwnFormulas, ...] = ()


EXTENSIONS = {
    extension.title: extension
    for extension in (
        Extension("Transmuted", (Transmutation,), (("lam", SIGNED_UNIT),)),
        Extension("Exponentiated", (Power,), (("alpha", POWER),)),
        Extension("SurvivalPower", (SurvivalPower,), (("alpha", POWER),)),
        Extension("TypeIIHalfLogistic", (Power, HalfLogistic), (("lam", POWER),)),
        Extension("DUS", (DUS,)),
    )
}


def check_names(names: Sequence[str], taken: Sequence[str] = ()) -> None:
    for i, name in enumerate(names):
        if not (isinstance(name, str) and name.isidentifier()):
            raise ValueError(f"A parameter's name must be a Python identifier, not {name!r}.")
        if name in _RESERVED or name in (*taken, *names[:i]):
            raise ValueError(
                f"The name {name!r} is taken, by the family or by PyMC: choose another."
            )


def extend(
    extension: Extension, base: Family, names: str | Sequence[str] | None, title: str | None
) -> Family:
    """Return the family ``base`` with the extension applied, and its new parameters last.

    A default parameter name that is already taken gets a suffix: the first free number from 2.
    """
    if isinstance(base, Composite):
        raise ValueError(f"Apply the generator to a part of {base.alias}, and combine afterwards.")
    taken = list(base.domains)
    if names is None:
        for wanted, _ in extension.shapes:
            candidates = (f"{wanted}{number if number > 1 else ''}" for number in count(1))
            taken.append(next(name for name in candidates if name not in taken))
        names = taken[len(base.domains) :]
    names = (names,) if isinstance(names, str) else tuple(names)
    if len(names) != len(extension.shapes):
        raise ValueError(f"{extension.title} adds {len(extension.shapes)} parameters; got {names}.")
    check_names(names, list(base.domains))
    first, *rest = extension.generators
    title = title or f"{extension.title}{base.alias}"
    built_in = EXTENSIONS.get(extension.title) is extension and recipe_of(base)["base"] is not None
    return replace(
        base,
        name=title,
        alias=title,
        parameters=(
            *base.parameters,
            *zip(names, (domain for _, domain in extension.shapes), strict=True),
        ),
        steps=(*base.steps, Step(first, names), *map(Step, rest)),
        recipe=(*(base.recipe or (base.alias,)), (extension.title, names)) if built_in else (),
        own_formulas=(*base.own_formulas, *extension.own_formulas),
    )


def recipe_of(family: Family) -> dict[str, Any]:
    """Return a description of the family, for JSON, from which ``family_from_recipe`` rebuilds it.

    Its ``base`` is None if the family contains a user-defined formula, which cannot be saved.
    """
    if isinstance(family, Composite):
        parts: list[Any] = [[prefix[:-1], recipe_of(part)] for prefix, part in family.parts]
        kind = type(family.baseline).__name__ if all(each["base"] for _, each in parts) else None
        return {
            "name": family.alias,
            "parameters": list(family.names),
            "base": kind,
            "parts": parts,
        }
    base, *extensions = family.recipe or (family.alias if family in FAMILIES else None,)
    return {
        "name": family.alias,
        "parameters": list(family.names),
        "base": base,
        "extensions": extensions,
    }


@lru_cache(maxsize=256)
def _own_formulas(family: Family) -> tuple[OwnFormulas, ...] | None:
    own = [leaf for leaf in family.leaves.values() if recipe_of(leaf)["base"] is None]
    if not all(leaf.own_formulas for leaf in own):
        return None
    return tuple(formulas for leaf in own for formulas in leaf.own_formulas)


def version_of(family: Family) -> Hashable | None:
    """Return what compiled code must be stored under beside the family, or None if it has none.

    A user's formula may read a variable that changes later, so the family alone is not enough.
    """
    if family.has_steps or (formulas := _own_formulas(family)) is None:
        return None
    versions = tuple(each.version() for each in formulas)
    return None if None in versions else versions


def family_from_recipe(recipe: Mapping[str, Any], given: Family | None) -> Family:
    wanted = f"{recipe['name']}({listed(recipe['parameters'])})"
    if given is not None:
        if (given.alias, list(given.names)) != (recipe["name"], recipe["parameters"]):
            raise ValueError(f"The file holds a fit of {wanted}, not of {given!r}.")
        if not (given.must_learn and recipe["base"]):
            return given
    if recipe["base"] is None:
        raise ValueError(
            f"The file holds {wanted}, a family of your own. Declare it, and pass family=."
        )
    if "parts" in recipe:
        parts = {label: family_from_recipe(part, None) for label, part in recipe["parts"]}
        return compose(COMBINATIONS[recipe["base"]], parts)
    base = recipe["base"]
    family = as_family(base) if isinstance(base, str) else spline_from_recipe(base)
    for title, names in recipe["extensions"]:
        family = extend(EXTENSIONS[title], family, names, recipe["name"])
    return family
