"""Numerical checks that a family's density, cdf and quantile function agree with one another."""

from collections.abc import Iterator, Mapping
from functools import lru_cache

import numpy as np

from ..aliases import Array
from .backend import NUMPY
from .family import Family, LogTimeLaw
from .frozen import numeric
from .parameters import Domain
from .recipes import recipe_of
from .tails import from_logit

_LOGITS = np.array([-25.0, -12, -5, -2, -0.7, 0.1, 0.9, 2.5, 6, 13, 25])


def _trial_value(domain: Domain, place: float) -> float:
    """Return a value in the domain, from a low one at ``place = -1`` to a high one at 1."""
    if domain.bounded:
        return domain.lower + (domain.upper - domain.lower) * (1 + 0.8 * place) / 2
    return 3.0**place if domain.lower == 0 else place


def trial_laws(family: Family) -> list[LogTimeLaw]:
    """Return members of the family with low, moderate and high shapes, avoiding special cases."""
    places = (0.37, -0.83, 0.94) if family.shapes else (0.0,)
    return [
        LogTimeLaw(
            family,
            NUMPY,
            {
                name: np.float64(_trial_value(family.domains[name], place * (-0.9) ** i))
                for i, name in enumerate(family.shapes)
            },
            np.float64(0),
        )
        for place in places
    ]


def where(shapes: Mapping[str, Array]) -> str:
    values = ", ".join(f"{name} = {value:.3g}" for name, value in shapes.items())
    return f" (at {values})" if values else ""


@numeric
def inconsistencies(family: Family) -> list[str]:
    """Return one sentence for each kind of inconsistency in the family's formulas."""
    found: dict[str, str] = {}
    for law in trial_laws(family):
        for kind, sentence in _faults(law):
            found.setdefault(kind, f"{family.alias}: {sentence}{where(law.shapes)}.")
    return list(found.values())


@lru_cache(maxsize=64)
def declared_faults(family: Family) -> tuple[str, ...]:
    """Return the inconsistencies in a family's user-defined formulas, which results warn of."""
    leaves = [leaf for leaf in family.leaves.values() if leaf.has_known_shapes]
    own = [leaf for leaf in leaves if not recipe_of(leaf)["base"]]
    return tuple(fault for leaf in dict.fromkeys(own) for fault in inconsistencies(leaf))


def _faults(law: LogTimeLaw) -> Iterator[tuple[str, str]]:
    near = law.at(np.linspace(-3, 3, 61)).tails
    if np.isnan(near.logcdf + near.logsf).any():
        yield "nan", "the cdf is NaN at ordinary times"
        return
    if (np.diff(near.cdf) < -1e-12).any() or not near.cdf[-1] > near.cdf[0]:
        yield (
            "order",
            "the cdf does not rise with time; are logcdf and logsf swapped, or a sign wrong",
        )
        return
    t = law.log_quantile(from_logit(NUMPY, _LOGITS))
    for side, sign in (("below", -1), ("above", 1)):
        outer = law.log_quantile(from_logit(NUMPY, sign * np.array([300.0, 600.0])))
        if abs(outer[1] - outer[0]) < 1e-6 * abs(t[6] - t[4]):
            yield (
                "support",
                (
                    f"there is no probability {side} {np.exp(outer[1]):.4g} times the scale, so "
                    "fits will be wrong: give a distribution on all positive times, and write "
                    "both tails so that rounding does not end them"
                ),
            )
            return
    point = law.at(t)
    missed = ~(np.abs(point.tails.logcdf - point.tails.logsf - _LOGITS) < 1e-5)
    if missed.any():
        share = 1 / (1 + np.exp(-_LOGITS[missed][np.abs(_LOGITS[missed]).argmin()]))
        yield (
            "inverse",
            (
                f"the cdf at the quantile of {share:.12g} is something else: the inverse is wrong, "
                "logcdf and logsf disagree, or the cdf does not run from 0 to 1 with full precision"
            ),
        )
    step = 1e-5 * np.abs(t[6] - t[4])
    ends = [law.at(t + shift).tails for shift in (-step, step)]
    rise = np.diff([end.logcdf - end.logsf for end in ends], axis=0)[0] / (2 * step)
    ratio = np.exp(point.log_density - point.tails.logcdf - point.tails.logsf) / rise
    wrong = ~(np.abs(ratio - 1) < 1e-4) & ~missed
    if wrong.any():
        factor = ratio[wrong][np.abs(_LOGITS[wrong]).argmin()]
        yield (
            "density",
            (
                f"the density is {factor:.5g} times the slope of the cdf: "
                "correct logpdf, or a generator's log_slope"
            ),
        )
    # A tail that ends abruptly would make infinite moments look finite.
    far = law.at(law.log_quantile(from_logit(NUMPY, np.float64(1e18)))).tails.logsf
    if not missed.any() and not abs(far / 1e18 + 1) < 1e-3:
        yield (
            "tail",
            (
                "the far upper tail is lost to rounding or overflow: give logsf, and write it with "
                "xp.softplus, xp.logaddexp or xp.log1mexp"
            ),
        )
