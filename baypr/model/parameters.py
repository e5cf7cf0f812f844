"""Which of a family's parameters are held, free, or beyond any data's power to identify."""

from collections.abc import Iterable, Mapping
from functools import lru_cache

import numpy as np

from ..data.covariates import causes_in
from ..data.lifetimes import Lifetimes
from ..laws.backend import NUMPY, Array
from ..laws.causes import check_cause
from ..laws.composite import Composite
from ..laws.consistency import trial_laws
from ..laws.family import Family, LogTimeLaw
from ..laws.frozen import checked, numeric
from ..laws.tails import from_logit
from ..messages import unknown
from .coordinates import shape_value


def check_fixed(family: Family, fixed: Mapping[str, float] | None) -> dict[str, float]:
    """``fixed`` as plain floats, if each names a parameter and a value that it may take."""
    if fixed is not None and not isinstance(fixed, Mapping):
        raise ValueError(f"fixed maps names to values, as in fixed={{'lam': 0}}; got {fixed!r}.")
    values = {}
    for name, value in (fixed or {}).items():
        known = family.names if isinstance(family, Composite) else list(family.domains)
        if name not in known:
            raise unknown(f"parameter of {family.alias}", name, known)
        if checked(family, name, value).ndim:
            raise ValueError(f"fixed[{name!r}] must be one number.")
        values[name] = float(value)
    family.scale_among(values)
    return values


def free_names(family: Family, fixed: Mapping[str, float]) -> list[str]:
    """The parameters whose values depend on the data."""
    scale = family.scale_among(fixed)
    held = {*fixed, *([] if scale in (None, "median") else [family.scale.name])}
    return [name for name in family.names if name not in held]


def count_free(family: Family, fixed: Mapping[str, float]) -> int:
    """The number of parameters that data can identify."""
    return len(family.names) - len(fixed) - len(redundant_shapes(family, tuple(fixed.items())))


@lru_cache(maxsize=256)
def redundant_shapes(
    family: Family, fixed: tuple[tuple[str, float], ...]
) -> dict[str, tuple[str, ...]]:
    """Each free shape whose whole effect other free parameters can imitate, and those others."""
    if isinstance(family, Composite):
        return {}
    probe, held = from_logit(NUMPY, np.linspace(-6, 6, 13)), dict(fixed)
    somewhere = {name: 0.37 + 0.21 * i for i, name in enumerate(family.shapes)}

    def log_quantiles(name: str, shift: float) -> Array:
        moved = {**somewhere, name: somewhere[name] + shift}
        shapes = {k: shape_value(family.domains[k], np.float64(u)) for k, u in moved.items()}
        return LogTimeLaw(family, NUMPY, shapes | held, 0.0).log_quantile(probe)

    scale_is_free = family.scale_among(held) in (None, "median")
    effects, redundant = {family.scale.name: np.ones(13) * scale_is_free}, {}
    for name in (name for name in family.shapes if name not in held):
        with np.errstate(all="ignore"):
            effect = (log_quantiles(name, 1e-5) - log_quantiles(name, -1e-5)) / 2e-5
        others = np.transpose([*effects.values()])
        shares = np.linalg.lstsq(others, effect)[0]
        if np.abs(others @ shares - effect).max() > 1e-7:
            effects[name] = effect
        else:
            redundant[name] = tuple(np.array([*effects])[np.abs(shares) > 1e-6].tolist())
    return redundant


def reported_names(family: Family, priors: Iterable[str], fixed: Mapping[str, float]) -> list[str]:
    """The parameters that vary in a posterior, ``median`` last."""
    scale_is_held = family.scale_among(fixed) not in (None, "median")
    held = {*fixed, *([family.scale.name] if scale_is_held else [])}
    if scale_is_held and not _shapes_move_the_median(family, fixed):
        held.add("median")
    others = [name for name in priors if name != "median"]
    return [name for name in dict.fromkeys([*family.names, *others, "median"]) if name not in held]


@numeric
def _shapes_move_the_median(family: Family, fixed: Mapping[str, float]) -> bool:
    held = {name: np.float64(fixed[name]) for name in family.shapes if name in fixed}
    laws = (LogTimeLaw(family, NUMPY, {**law.shapes, **held}, 0.0) for law in trial_laws(family))
    return not np.ptp([law.log_median() for law in laws]) < 1e-9


def check_causes(family: Family, data: Lifetimes) -> None:
    for cause in causes_in(data.cause) if family.causes else ():
        check_cause(family, cause)
