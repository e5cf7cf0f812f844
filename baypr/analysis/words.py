"""The formatting of numbers, and plain descriptions of parameters, families and statistics."""

import math
import re
from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from ..laws.family import Family
from ..levels import Level

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_SCALES = {1: "scale", -1: "rate", 0: "log of the median", 2: "scale squared", -2: "rate squared"}
_OTHERS = {
    "cure": "share that never fails",
    "threshold": "failure-free time",
    "threshold_ratio": "failure-free time over the scale",
    "Intercept": "log of the median where every term is 0",
}
_PYTHON = re.compile(
    r"\w(?<!kelvin)=|\w\(\)|with_schedule|\bbp\.|Lifetimes\.|\.draws|p_infinite|idata|log_evidence"
)

RANKING = (
    "elpd_loo is the expected log predictive density (ELPD) by leave-one-out (LOO) "
    "cross-validation: higher predicts better. se is its standard error, elpd_diff the shortfall "
    "from the best, and dse the shortfall's standard error. weight is the family's share in the "
    "average. A pareto_k above 0.7 means that a few units sway the score. log_evidence is the log "
    "of the marginal likelihood, and loglik the highest log-likelihood. Lower is better for aic "
    "and bic, the Akaike and Bayesian information criteria, and for ks, the Kolmogorov-Smirnov "
    "distance."
)
PARAMETERS = (
    "mle is maximum likelihood, with its standard error, and mps is maximum product of spacings. "
    "The rest describe the posterior: its mean, standard deviation (sd) and interval. ess is the "
    "effective number of draws, and r_hat is near 1 when the chains agree."
)


def figure(value: object, digits: int = 3) -> str:
    """Format a number as 15,500,000 or 0.0067, with a power of ten only if it is extreme."""
    if isinstance(value, int | np.integer):
        return f"{value:,}"
    if not isinstance(value, float | np.floating):
        return "-" if value is None or value is pd.NA else str(value)
    if not math.isfinite(value):
        return "-" if math.isnan(value) else "infinity" if value > 0 else "-infinity"
    mantissa, power = f"{value:.{digits - 1}e}".split("e")
    if not -7 < int(power) < 12:
        return f"{mantissa} × 10{str(int(power)).translate(_SUPERSCRIPTS)}"
    text = f"{float(f'{mantissa}e{power}'):,.{max(digits - 1 - int(power), 0)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def as_given(value: object) -> str:
    return figure(value, 10)


def share(value: float) -> str:
    """Format a proportion as a percentage, with enough digits not to round to 0% or 100%."""
    digits = 1 - math.floor(math.log10(1 - value)) if 0.9 < value < 1 else 2
    return f"{figure(100 * float(value), min(digits, 9))}%"


def chance(probability: float) -> str:
    rounded = "over 99%" if probability > 0.99 else "under 1%" if probability < 0.01 else ""
    return f"probability {rounded or f'{probability:.0%}'}"


def digits_for(row: pd.Series) -> int:
    """Return three significant digits, or more if the interval is too narrow to show in three."""
    gaps = [
        abs(row[end] / row["median"] - 1)
        for end in ("lower", "upper")
        if 0 < row["median"] < math.inf
    ]
    gap = min((each for each in gaps if each > 0), default=1)
    return min(1 - math.floor(math.log10(2 * gap)), 12) if gap < 0.005 else 3


def stated(
    row: pd.Series,
    level: Level,
    unit: str | None = None,
    write: Callable[[float], str] | None = None,
) -> str:
    """Format a median with its interval or its one-sided bound."""
    middle, lower, upper = (
        write(row[key]) if write else figure(float(row[key]), digits_for(row))
        for key in ("median", "lower", "upper")
    )
    if level.one_sided:
        ends = lower if level.one_sided == "lower" else upper
    else:
        ends = (
            f"from {lower}, with no upper end"
            if math.isinf(row["upper"])
            else f"{lower} to {upper}"
        )
    return f"{middle}{f' {unit}' if unit else ''} ({level} {ends})"


def in_figures(table: pd.DataFrame, digits: int = 3) -> pd.DataFrame:
    return table.astype(object).map(figure, digits=digits)


def role_of(name: str, family: Family) -> str:
    """Return what a parameter means, such as "shape" or "scale".

    The names alone can mislead: PyMC's Weibull calls its scale beta, an engineer's name for shape.
    """
    if name in _OTHERS:
        return _OTHERS[name]
    for prefix, leaf in family.leaves.items():
        own = name.removeprefix(prefix) if name.startswith(prefix) else None
        scales = {scale.name: scale for scale in (leaf.scale, *leaf.other_scales)}
        if own in scales:
            return _SCALES.get(int(scales[own].power), "scale")
        if own in leaf.shapes:
            return "transmutation" if leaf.domains[own].bounded else "shape"
        if own == "median":
            return "median life"
        if own in ("weight", "ratio"):
            return "share of the units" if own == "weight" else "scale over the first part's"
    return "spread between groups" if "|" in name else "effect on the log of the median"


def full_names(families: Iterable[Family]) -> str:
    leaves = {leaf for family in families for leaf in family.leaves.values()}
    named = {
        leaf.alias: re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=II)(?=H)", " ", leaf.name)
        for leaf in leaves
        if leaf.alias != leaf.name
    }
    return "; ".join(f"{alias} is {name}" for alias, name in sorted(named.items()))


def without_python(warning: str) -> str:
    """Remove the sentences of a warning whose advice applies only to the Python interface."""
    finding, *advice = re.split(r"(?<=\.) (?=[A-Z])", warning)
    kept = [finding] * (not finding.startswith("idata"))
    text = " ".join(kept + [sentence for sentence in advice if not _PYTHON.search(sentence)])
    return re.sub(r"\b\d(\.\d+)?e[-+]\d+", lambda found: figure(float(found[0])), text)


def time_in_words(value: float, unit: str | None, exact: bool = False) -> str:
    unit = unit or ""
    unit = unit.removesuffix("s") if value == 1 and len(unit) > 3 else unit
    return f"{as_given(float(value)) if exact else figure(float(value))} {unit}".strip()
