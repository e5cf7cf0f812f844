"""``estimate`` and ``estimate_all``: the front door to the frequentist methods."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..data.batch import Batch
from ..data.lifetimes import DataLike, Lifetimes, as_lifetimes
from ..docstrings import documented
from ..laws.catalogue import FamilyLike, as_family
from ..laws.family import Family
from ..messages import warn_each
from ..model.parameters import count_free
from ..model.regression import Formulas, Regression, specify
from .methods.catalogue import METHODS, as_method, check_enough_failures, check_suited, check_usable
from .methods.moments import Moments
from .optimum import Optimum
from .regression import regression_optimum
from .result import Estimate, optimum_of
from .search.fitting import solve
from .uncertainty.no_failures import endless_life, only_the_scale_is_sought


@documented("Estimate")
def estimate(
    family: FamilyLike,
    data: DataLike,
    method: str = "mle",
    fixed: Mapping[str, float] | None = None,
    *,
    formula: Formulas | None = None,
) -> Estimate:
    """Fit a family to data by a frequentist method, searching for the global optimum.

    Parameters
    ----------
    family : class or str
        Such as ``bp.TR`` or ``"TR"``. A name does not import PyMC.
    data : Lifetimes or array-like
    method : str
        ``mle`` takes any data; ``mps``, ``lse``, ``wls`` and ``pce`` complete or right-censored
        data; ``cvm``, ``ad``, ``rad``, ``mme``, ``mmm`` and ``lme`` complete data.
    fixed : dict, optional
        Parameters (or ``median``) to hold at given values.
    formula : str or dict, optional
        The terms on which the log of the median depends, such as ``"arrhenius(celsius) + lot"``, or
        a formula for each of any parameters. For ``mle`` and ``mps``.

    Examples
    --------
    >>> import baypr as bp
    >>> round(bp.estimate("TIIHLR", bp.datasets.load("fibres_10mm")).loglik, 3)
    -56.517
    """
    data = as_lifetimes(data)
    model, fixed = specify(as_family(family), formula, data, fixed)
    result = quiet_estimate(model, data, method, fixed)
    warn_each(result.warnings)
    return result


def quiet_estimate(
    family: Family | Regression, data: Lifetimes, method: str, fixed: Mapping[str, float]
) -> Estimate:
    """The estimate, with its warnings listed and not raised."""
    if isinstance(family, Regression):
        return Estimate(regression_optimum(family, data, method, fixed))
    criterion, batch, free = as_method(method), Batch.of(data), count_free(family, fixed)
    check_usable(criterion, batch)
    check_suited(criterion, family, bool(batch.causes))
    if only_the_scale_is_sought(family, batch, fixed):
        return Estimate(Optimum(endless_life(family, batch, fixed), data, fixed))
    check_enough_failures(family, batch, fixed, free)
    found = solve(family, batch, criterion, fixed)
    if np.isfinite(found.best.loss[0]):
        return Estimate(Optimum(found, data, fixed))
    if not isinstance(moments := found.objective.criterion, Moments):
        raise ValueError(
            f"The {criterion.name} criterion is not finite for any {family.alias} tried. Check the "
            "data for wild values, and that any fixed values suit the unit of time."
        )
    if batch.exact.at.size == 1:
        raise ValueError(f"All the times are equal, so {criterion.name} has no spread to match.")
    other = "lme or mle" if moments.highest_moment > 1 else "mle"
    raise ValueError(
        f"{criterion.name} needs {family.alias}'s moment of order {moments.highest_moment}, which "
        f"is infinite. Use {other}."
    )


@documented("DataFrame", methods="list of str, optional: By default all eleven.")
def estimate_all(
    family: FamilyLike,
    data: DataLike,
    methods: Sequence[str] | None = None,
    fixed: Mapping[str, float] | None = None,
    *,
    formula: Formulas | None = None,
) -> pd.DataFrame:
    """A row for each method: its parameters, ``loglik``, ``ks`` and a ``note``.

    The note holds the method's warnings, or the reason why it cannot be used.
    """
    data = as_lifetimes(data)
    model, fixed = specify(as_family(family), formula, data, fixed)
    rows: dict[str, dict[str, Any]] = {}
    chosen = [methods] if isinstance(methods, str) else methods or METHODS
    for method in [as_method(name).name for name in chosen]:
        try:
            result = quiet_estimate(model, data, method, fixed)
        except ValueError as refusal:
            rows[method] = {"note": str(refusal)}
            continue
        ks, note = optimum_of(result).distances()[0], " ".join(result.warnings)
        rows[method] = {**result.params, "loglik": result.loglik, "ks": ks, "note": note}
    if noted := [method for method, row in rows.items() if row["note"]]:
        warn_each([f"Read the note column for {', '.join(noted)}."])
    columns = [*model.names, "loglik", "ks", "note"]
    return pd.DataFrame(rows.values(), pd.Index(rows, name="method"), columns)
