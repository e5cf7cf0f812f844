"""Numerical checks that a family's density, cdf and quantile function agree with one another."""

from collections.abc import Iterator, Mapping
from functools import lru_cache

import numpy as np

from ..aliases import Array, ArrayOrFloat
from .backend import NUMPY
from .family import Family, LogTimeLaw
from .frozen import numeric, slope
from .parameters import Domain
from .recipes import recipe_of
from .tails import from_logit, logit_of

_LOGITS = np.array([-25.0, -12, -5, -2, -0.7, 0.1, 0.9, 2.5, 6, 13, 25])
_DECADES = np.r_[2:30:2, 30:101:10]


def trial_value(domain: Domain, place: ArrayOrFloat) -> ArrayOrFloat:
    """Return a value in the domain, from a low one at ``place = -1`` to a high one at 1."""
    if domain.bounded:
        return domain.lower + (domain.upper - domain.lower) * (1 + 0.8 * place) / 2
    return 3.0**place if domain.lower == 0 else place


def trial_laws(family: Family) -> list[LogTimeLaw]:
    """Return members of the family with low, moderate and high shapes, avoiding special cases.

    They meet its constraint, and have the values of any starts that it declares.
    """
    size = len(family.shapes)
    usual = np.outer((0.37, -0.83, 0.94) if size else (0.0,), (-0.9) ** np.arange(size))
    # A constraint may need several shapes to be near their centres.
    others = (
        np.random.default_rng(0).uniform(-1, 1, (300, size)) * np.geomspace(1, 1e-4, 300)[:, None]
    )
    starts, laws = [dict(each) for each in family.starts] or [{}], []
    for i, places in enumerate(np.r_[usual, others]):
        pairs = zip(family.shapes, places, strict=True)
        shapes = {name: np.float64(trial_value(family.domains[name], k)) for name, k in pairs}
        if not family.own_formulas or not family.own_formulas[0].is_from_cdf:
            shapes |= {k: np.float64(v) for k, v in starts[i % len(starts)].items() if k in shapes}
        if all(family.constraints_met(NUMPY, shapes).values()):
            laws.append(LogTimeLaw(family, NUMPY, shapes, np.float64(0)))
        if len(laws) == len(usual):
            break
    return laws


def where(shapes: Mapping[str, Array]) -> str:
    values = ", ".join(f"{name} = {value:.3g}" for name, value in shapes.items())
    return f" (at {values})" if values else ""


@numeric
def inconsistencies(family: Family, only_serious: bool = False) -> list[str]:
    """Return one sentence for each kind of inconsistency in the family's formulas."""
    found: dict[str, str] = {}
    is_derived = family.own_formulas and all(each.is_from_cdf for each in family.own_formulas)
    for law in () if family.must_learn else trial_laws(family):
        for kind, sentence in _inaccuracies(law, only_serious) if is_derived else _faults(law):
            found.setdefault(kind, f"{family.alias}: {sentence}{where(law.shapes)}.")
    return list(found.values())


@lru_cache(maxsize=64)
def declared_faults(family: Family) -> tuple[str, ...]:
    """Return the inconsistencies in a family's user-defined formulas, which results warn of."""
    leaves = [leaf for leaf in family.leaves.values() if leaf.has_known_shapes]
    own = [leaf for leaf in leaves if not recipe_of(leaf)["base"]]
    return tuple(fault for leaf in dict.fromkeys(own) for fault in inconsistencies(leaf, True))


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
        # Beyond floating-point times, it is only the tail that is lost, which is checked below.
        if abs(outer[1] - outer[0]) < 1e-6 * abs(t[6] - t[4]) and abs(outer[1]) < 700:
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
    missed = ~(np.abs(logit_of(point.tails) - _LOGITS) < 1e-5)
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
    rise = np.diff([logit_of(end) for end in ends], axis=0)[0] / (2 * step)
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
                "the far upper tail is lost to rounding or overflow, so moments may be wrong: "
                + _advice_on_the_tail(law)
            ),
        )


def _advice_on_the_tail(law: LogTimeLaw) -> str:
    """Say what to change. A formula that already avoids cancellation can still overflow."""
    logsf = law.at(np.sinh(np.arange(44.0))).tails.logsf
    lowest = logsf.min(initial=0, where=logsf > -1e300)
    # One minus a number is either 0 or at least 1e-16, whose log is -37.
    if lowest > -40:
        return "1 minus a number near 1 rounds to 0 there, so give logsf, and write it without that"
    return (
        "a power or an exponential leaves the range of floating-point numbers there. Keep it as a "
        "log, or give the cdf alone to bp.from_cdf or to bp.generator(cdf=), which do that for you"
    )


def _rounding_errors(law: LogTimeLaw, logits: Array) -> tuple[Array, Array]:
    """Return the log-quantiles at these logits, and the relative error of the formulas there.

    Rounding error shows as a difference between the density and the slope of the tail.
    """

    def logit(t: Array) -> Array:
        return logit_of(law.at(t).tails)

    point = law.at(t := law.log_quantile(from_logit(NUMPY, logits)))
    width = np.exp(point.tails.logcdf + point.tails.logsf - point.log_density)
    step = np.minimum(0.05 * width, 1e-3 * (1 + np.abs(t)))
    return t, np.abs(slope(logit, t, step) * width - 1) + np.abs(logit(t) - logits)


@numeric
def is_lost_to_rounding(law: LogTimeLaw) -> bool:
    """Return whether formulas that were derived from a cdf are inaccurate at one distribution."""
    leaves = law.family.leaf_laws(law).values()
    derived = (k for k in leaves if any(each.is_from_cdf for each in k.family.own_formulas))
    errors = (_rounding_errors(leaf, np.linspace(-4.1, 4, 9))[1] for leaf in derived)
    # A cdf in pieces may have a kink at a point or two.
    return any(not np.median(each) < 1e-4 for each in errors)


def _inaccuracies(law: LogTimeLaw, only_serious: bool) -> Iterator[tuple[str, str]]:
    """Yield where each tail stops being accurate, for formulas that were derived from a cdf."""
    for side, sign in (("lower", -1), ("upper", 1)):
        t, errors = _rounding_errors(law, sign * _DECADES * np.log(10))
        # No time that floating point can hold lies beyond the first such quantile.
        errors[1:][np.abs(t[:-1]) > 750] = 0
        if (errors < 1e-5).all():
            continue
        last = int(_DECADES[max(int(np.argmin(errors < 1e-5)) - 1, 0)])
        # Moments need the far upper tail, and a fit needs little of the lower.
        if side == "upper" or last < 8 or not only_serious:
            harm = ", so moments may be wrong" if side == "upper" else ""
            sentence = (
                f"the {side} tail is accurate only down to a probability of about 1e-{last}{harm}. "
                "Its terms cancel beyond that. Rearrange the cdf, or write the tails with "
                "bp.baseline"
            )
            yield side, sentence
