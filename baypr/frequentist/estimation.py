"""``estimate`` and ``estimate_all``, the public functions for frequentist estimation."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from ..data.from_table import read_if_a_table, refuse_separate_events
from ..data.histories import joined
from ..data.lifetimes import DataLike, Lifetimes
from ..docstrings import documented
from ..laws.catalogue import FamilyLike, as_family
from ..messages import reason_for, warn_each
from ..model.specification import Formulas, Model, specify
from .methods.catalogue import METHODS, as_method
from .result import Estimate, optimum_of
from .solving import find_optimum


@documented("Estimate")
def estimate(
    family: FamilyLike,
    data: DataLike,
    method: str = "mle",
    fixed: Mapping[str, float] | None = None,
    *,
    formula: Formulas | None = None,
    cluster: str | None = None,
) -> Estimate:
    """Fit a family to data by a frequentist method, searching for the global optimum.

    Parameters
    ----------
    family : class or str
        Such as ``bp.TR`` or ``"TR"``. Giving the name as a string avoids importing PyMC.
    data : Lifetimes, array-like or DataFrame
        A DataFrame is read by :func:`read_lifetimes`.
    method : str
        ``mle`` (maximum likelihood) accepts any data. Complete or right-censored data can use
        ``mps`` (maximum product of spacings), ``lse`` (least squares), ``wls`` (weighted least
        squares) or ``pce`` (percentiles). Complete data can also use ``cvm`` (Cramér-von Mises),
        ``ad`` (Anderson-Darling), ``rad`` (right-tail Anderson-Darling), ``mme`` (moments),
        ``mmm`` (moments with the n-1 variance) or ``lme`` (L-moments).
    fixed : dict, optional
        Parameters (or ``median``) to hold at given values.
    formula : str or dict, optional
        The terms on which the log of the median depends, such as ``"arrhenius(celsius) + lot"``, or
        a dict that maps parameters to formulas. Only ``mle`` and ``mps`` accept a formula. With a
        random effect, such as ``(1 | batch)``, ``mle`` maximises the marginal likelihood.
    cluster : str, optional
        A covariate that labels groups of units which may not be independent. The estimate is the
        same, but its standard errors are robust, and its intervals are Wald's by default.

    Examples
    --------
    >>> import baypr as bp
    >>> round(bp.estimate("TIIHLR", bp.datasets.load("fibres_10mm")).loglik, 3)
    -56.517
    """
    refuse_separate_events(data, method)
    data = joined(read_if_a_table(data))
    model, fixed = specify(as_family(family), formula, data, fixed)
    result = Estimate(find_optimum(model, data, method, fixed, cluster))
    warn_each(result.warnings)
    return result


def quiet_estimate(
    model: Model, data: Lifetimes, method: str, fixed: Mapping[str, float]
) -> Estimate:
    """Return the estimate, with its warnings stored in it but not issued."""
    return Estimate(find_optimum(model, data, method, fixed))


@documented("DataFrame", methods="list of str, optional: By default all eleven.")
def estimate_all(
    family: FamilyLike,
    data: DataLike,
    methods: Sequence[str] | None = None,
    fixed: Mapping[str, float] | None = None,
    *,
    formula: Formulas | None = None,
) -> pd.DataFrame:
    """Fit a family by several methods, and return a table with a row for each.

    The columns are the parameters, ``loglik``, the Kolmogorov-Smirnov distance ``ks`` and a
    ``note``, which holds the method's warnings or the reason why it cannot be used.
    """
    refuse_separate_events(data, methods)
    data = joined(read_if_a_table(data))
    model, fixed = specify(as_family(family), formula, data, fixed)
    rows: dict[str, dict[str, Any]] = {}
    chosen = [methods] if isinstance(methods, str) else methods or METHODS
    for method in [as_method(name).name for name in chosen]:
        try:
            result = quiet_estimate(model, data, method, fixed)
        except ValueError as refusal:
            rows[method] = {"note": reason_for(refusal)}
            continue
        ks, note = optimum_of(result).distances()[0], " ".join(result.warnings)
        rows[method] = {**result.params, "loglik": result.loglik, "ks": ks, "note": note}
    if noted := [method for method, row in rows.items() if row["note"]]:
        warn_each([f"Read the note column for {', '.join(noted)}."])
    columns = [*model.names, "loglik", "ks", "note"]
    return pd.DataFrame(rows.values(), pd.Index(rows, name="method"), columns)
