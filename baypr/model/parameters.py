"""The meaning of a parameter's name in any family, and which parameters are not identifiable.

A family has shapes, proportions and time parameters. The time parameters are a scale for each
component, and perhaps a threshold. One scale can be given under several names, such as ``beta``,
``median`` and ``B10``. These names all have the same ``place``, which is the component's prefix.
The place of a threshold is ``THRESHOLD``.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache, partial
from typing import cast

import numpy as np

from ..aliases import Array
from ..data.batch import Samples
from ..data.covariates import causes_in
from ..data.lifetimes import Lifetimes
from ..laws.backend import NUMPY
from ..laws.causes import check_cause
from ..laws.composite import THRESHOLD
from ..laws.family import Family, LogTimeLaw, share_of_b_life
from ..laws.frozen import numeric
from ..laws.parameters import POSITIVE, Domain
from ..laws.tails import from_logit, logit_of
from .coordinates import link, linked, shape_value


def share_of_the_whole(family: Family, name: str) -> float | None:
    """Return the fraction failed if ``name`` is a quantile of a whole composite, or else None."""
    if not family.is_composite or name in family.domains:
        return None
    return 0.5 if name == "median" else share_of_b_life(name)


@lru_cache(maxsize=4096)
def place_of(family: Family, name: str) -> str | None:
    """Return the prefix of the component whose scale ``name`` sets, ``THRESHOLD``, or None.

    A B-life of a whole composite sets the scale of the first component.
    """
    if name == THRESHOLD and name in family.extras:
        return THRESHOLD
    for place, (ratio, _) in family.ratios.items():
        if name == ratio:
            return place
    for prefix, leaf in family.leaves.items():
        own = name.removeprefix(prefix)
        if name.startswith(prefix) and (own in leaf.scale_names or leaf.share_failed_by(own)):
            return prefix
    return next(iter(family.leaves)) if share_of_the_whole(family, name) else None


def is_ratio(family: Family, name: str) -> bool:
    return name in family.shapes and place_of(family, name) is not None


def domain_of(family: Family, name: str) -> Domain:
    return family.domains.get(name, POSITIVE)


def power_of(family: Family, name: str) -> float:
    """Return the change in a time parameter, on its link scale, per unit change in log-time."""
    place = str(place_of(family, name))
    if place == THRESHOLD:
        return 1.0
    return family.leaves[place].scale_named(name.removeprefix(place)).power or 1.0


def on_link(law: LogTimeLaw, name: str) -> Array:
    """Return any parameter on its link scale, which is finite even if the parameter overflows."""
    if name == (family := law.family).scale.name:
        return (
            family.scale.log_from_log_scale(law.log_scale) if family.scale.power else law.log_scale
        )
    place = place_of(family, name)
    if place is None or name in law.shapes:
        return link(law.xp, family.domains[name], law.shapes[name])
    if place == THRESHOLD:
        return cast(Array, family.log_start(law))  # It is a float only without a threshold.
    if share := share_of_the_whole(family, name):
        return law.log_b_life(law.xp.constant(share))
    leaf, own = family.leaf_laws(law)[place], name.removeprefix(place)
    scale, log_time = leaf.family.scale_named(own), leaf.log_time_of(own)
    return scale.log_from_log_scale(log_time) if scale.power else log_time


def value_of(law: LogTimeLaw, name: str) -> Array:
    if name in law.shapes:
        return law.shapes[name]
    return linked(law.xp, domain_of(law.family, name), on_link(law, name))


def free_names(family: Family, fixed: Mapping[str, float]) -> list[str]:
    """Return the parameters whose estimates depend on the data.

    If a quantile is fixed, the scale is still among them, because it changes with the shapes.
    """
    held = set(fixed)
    for prefix, leaf in family.leaves.items():
        if any(prefix + scale.name in fixed for scale in leaf.other_scales):
            held.add(prefix + leaf.scale.name)
    return [name for name in family.names if name not in held]


@lru_cache(maxsize=256)
def redundant_shapes(
    family: Family, fixed: tuple[tuple[str, float], ...]
) -> dict[str, tuple[str, ...]]:
    """Map each free shape that is not identifiable to the parameters that it is confounded with."""
    if family.is_composite or not family.has_known_shapes:
        return {}
    # A likelihood with one peak has no level ridge.
    if family.must_learn or family.has_one_peak:
        return {}
    held = dict(fixed)
    scale = family.scale_among(held)
    scale_is_free = family.has_scale and (scale is None or bool(family.share_failed_by(scale)))
    # A shape can lose its effect at special values of the others, or outside some range of times.
    found = [_redundant_at(law, held, scale_is_free) for law in _probes(family, held)]
    usable = [each for each in found if each is not None]
    if not usable:
        return {}
    return {name: others for name, others in usable[0].items() if all(name in k for k in usable)}


def _probes(family: Family, held: Mapping[str, float]) -> Iterator[LogTimeLaw]:
    places = 0.37 + 0.21 * np.arange(len(family.shapes))
    for coordinates in (places, -np.sin(3 * places), places / 50):
        pairs = zip(family.shapes, coordinates, strict=True)
        shapes = {name: shape_value(family.domains[name], np.asarray(u)) for name, u in pairs}
        yield LogTimeLaw(family, NUMPY, shapes | {k: np.asarray(v) for k, v in held.items()}, 0.0)


@numeric
def _redundant_at(
    law: LogTimeLaw, held: Mapping[str, float], scale_is_free: bool
) -> dict[str, tuple[str, ...]] | None:
    """Return the shapes whose effect others can mimic here, or None if this is no distribution."""
    family = law.family
    times = np.r_[law.log_quantile(from_logit(NUMPY, np.linspace(-6, 6, 25))), -25:25:101j]

    def change(moved: Callable[[float], LogTimeLaw]) -> Array:
        ends = [moved(step).at(times).tails for step in (1e-5, -1e-5)]
        above, below = (np.arcsinh(logit_of(each)) for each in ends)
        return (above - below) / 2e-5

    def with_shape_moved(name: str, step: float) -> LogTimeLaw:
        domain = family.domains[name]
        value = linked(NUMPY, domain, link(NUMPY, domain, law.shapes[name]) + step)
        return law.with_shapes({**law.shapes, name: value})

    names = [name for name in family.shapes if name not in held]
    changes = np.array(
        [change(law.shifted), *(change(partial(with_shape_moved, k)) for k in names)]
    )
    usable = np.isfinite(changes).all(axis=0) & (np.abs(logit_of(law.at(times).tails)) < 600)
    if usable.sum() < 2 * len(changes):
        return None
    # Each time counts equally, however large the changes are there.
    of_scale, *of_shapes = changes[:, usable] / (1e-3 + np.abs(changes[:, usable]).max(axis=0))
    effects, redundant = {family.scale.name: of_scale * scale_is_free}, {}
    for name, effect in zip(names, of_shapes, strict=True):
        others = np.transpose([*effects.values()])
        shares = np.linalg.lstsq(others, effect)[0]
        if np.abs(others @ shares - effect).max() > 1e-7:
            effects[name] = effect
        else:
            redundant[name] = tuple(np.array([*effects])[np.abs(shares) > 1e-6].tolist())
    return redundant


def check_causes(family: Family, data: Lifetimes | Samples) -> None:
    for cause in causes_in(data.cause) if family.causes else ():
        check_cause(family, cause)


def variable_name(name: str) -> str:
    """Replace any slash in the name, since PyMC, xarray and NetCDF reserve it for paths."""
    return name.replace("/", "\u2215")
