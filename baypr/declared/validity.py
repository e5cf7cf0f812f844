"""Checking that an expression is a cdf, with an error that says what to change if it is not."""

import numpy as np

from ..aliases import Array
from ..laws.backend import NUMPY
from ..laws.consistency import where
from ..laws.frozen import numeric
from ..laws.tails import logit_of
from ..messages import listed
from . import algebra as al
from .from_cdf import CdfFormula
from .limits import ENDS

_POINTS = np.sinh(np.linspace(-4.4, 4.4, 441))
_RANGES = "If it holds only for some values, give them as ranges={'p': (0, 1)} or a constraint=."


@numeric
def check_is_a_cdf(name: str, formula: CdfFormula, variable: str) -> None:
    """Raise an error unless it rises from 0 to 1 at every trial value. ``variable`` is x or F."""
    used = al.parameters_in(formula.cdf)
    if not formula.cdf.varies:
        raise ValueError(f"{name}'s cdf does not depend on {variable}, its second argument.")
    if unused := [each for each, _ in formula.domains if each not in used]:
        raise ValueError(f"{name}'s cdf does not depend on {listed(unused)}. Leave that out.")
    trials = formula.trial_values
    faults = []
    for i in range(len(formula.trials[0]) if trials else 1):
        values = {parameter: own[i] for parameter, own in trials.items()}
        faults.append((_fault(formula, values, variable), values))
    if found := [(fault, values) for fault, values in faults if fault]:
        (finding, advice), values = found[0]
        advice = _RANGES if len(found) < len(faults) or not advice else advice
        raise ValueError(f"{name}'s formula is not a cdf{where(values)}: {finding}. {advice}")


def _fault(formula: CdfFormula, values: dict[str, Array], variable: str) -> tuple[str, str] | None:
    def cdf_at(x: Array) -> Array:
        return formula.curve(NUMPY, x, *values.values())[0].cdf + 0 * x

    def shown(x: float) -> str:
        return f"{variable} = {np.exp(x) if variable == 'x' else 1 / (1 + np.exp(-x)):.3g}"

    (first, last), cdf = cdf_at(np.array(ENDS)), cdf_at(_POINTS)
    top = "infinity" if variable == "x" else "1"
    on_all_times = (
        "It must hold for every positive time. For a lower limit, apply bp.shifted to a family "
        "that starts at 0. There can be no upper limit."
    )
    on_all_times = on_all_times if variable == "x" else "It must hold for every F from 0 to 1."
    if abs(first - 1) < 1e-4 and abs(last) < 1e-4:
        return "it falls from 1 to 0, as a survival function does", "Give 1 minus it."
    if np.isnan(cdf).any():
        return f"it has no value at {shown(_POINTS[np.isnan(cdf)][0])}", on_all_times
    if abs(last) < 1e-4 and np.max(cdf) > 1e-3:
        return f"it returns to 0 at {variable} = {top}", "If it is the density, give the cdf."
    outer = formula.curve(NUMPY, np.outer(ENDS, [1, 1e-6]), *values.values())[0]
    for gap, nearer, end, wanted in zip(
        (first, outer.sf[1, 0]), (outer.cdf[0, 1], outer.sf[1, 1]), ("0", top), (0, 1), strict=True
    ):
        # A tail as heavy as 1 / log(x) is still closing its gap.
        if not (abs(gap) < 1e-13 or 0 < gap < min(1e-2, 0.9 * nearer)):
            advice = "Check its constants, and write xp.e and xp.pi in full."
            if abs(gap) > 1e3:
                advice = on_all_times
            elif wanted and 1e-2 < gap < 1:
                advice += " If some units never fail, apply bp.cured to a family in which all do."
            reached = gap if wanted == 0 else 1 - gap
            limit = f"{reached:.6g}" if abs(reached) < 1e100 else f"{np.sign(reached) * np.inf}"
            return f"it tends to {limit} at {variable} = {end}, and not to {wanted}", advice
    tails, log_slope = formula.curve(NUMPY, _POINTS, *values.values())
    if (is_wrong := np.isnan(log_slope() + logit_of(tails))).any():
        at = _POINTS[is_wrong][np.abs(_POINTS[is_wrong]).argmin()]
        return f"it falls, or is not between 0 and 1, at {shown(at)}", ""
    is_inside = (tails.logcdf > -30) & (tails.logsf > -30)
    is_cut = np.minimum(tails.logcdf, tails.logsf) <= -1e300
    if (is_cut[1:] & is_inside[:-1]).any() or (is_cut[:-1] & is_inside[1:]).any():
        return "it is exactly 0 or 1 over a range", on_all_times
    return None
