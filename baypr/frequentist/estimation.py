"""``estimate`` and ``estimate_all``: the front door to the frequentist methods."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..data.batch import Batch
from ..data.given import read_if_a_table
from ..data.histories import joined
from ..data.lifetimes import DataLike, Lifetimes
from ..data.spells import MINIMAL
from ..docstrings import documented
from ..laws.catalogue import FamilyLike, as_family
from ..laws.frozen import numeric
from ..messages import warn_each
from ..model.linear import Linear
from ..model.parameters import count_free
from ..model.specification import Formulas, Model, specify
from .methods.catalogue import METHODS, as_method, check_enough_failures, check_suited, check_usable
from .methods.moments import Moments
from .methods.regression import REGRESSION_METHODS
from .optimum import Optimum
from .result import Estimate, optimum_of
from .search.fitting import solve
from .search.regression import solve_regression
from .search.space import Space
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
    data : Lifetimes, array-like or DataFrame
        A DataFrame goes through :func:`read_lifetimes`.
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
    data = read_if_a_table(data)
    model, fixed = specify(as_family(family), formula, data, fixed)
    result = quiet_estimate(model, data, method, fixed)
    warn_each(result.warnings)
    return result


@numeric
def quiet_estimate(
    model: Model, data: Lifetimes, method: str, fixed: Mapping[str, float]
) -> Estimate:
    """The estimate, with its warnings listed and not raised."""
    data = joined(data)
    criterion, batch, family = as_method(method), Batch.of(data), model.family
    if model.groups:
        raise ValueError(
            f"Random effects, such as ({next(iter(model.groups))}), have no frequentist estimate "
            "here. Use bp.fit, or make the groups a plain category."
        )
    if model.covariates and criterion.name not in REGRESSION_METHODS:
        raise ValueError(f"{criterion.name} does not extend to a formula. Use mle or mps.")
    if data.repair == MINIMAL and criterion.name != "mle":
        raise ValueError(f"{criterion.name} does not extend to minimal repair. Use mle.")
    check_usable(criterion, batch)
    check_suited(criterion, family, bool(batch.causes))
    if model.covariates:
        linear = Linear.of(model, data)
        check_enough_failures(model, batch, fixed, len(Space.of(model, batch, fixed, linear).free))
        found = solve_regression(linear, batch, REGRESSION_METHODS[criterion.name], fixed)
    elif not batch.failures[0] and only_the_scale_is_sought(space := Space.of(model, batch, fixed)):
        return Estimate(Optimum(endless_life(space), data, fixed))
    else:
        check_enough_failures(model, batch, fixed, count_free(family, fixed))
        found = solve(model, batch, criterion, fixed)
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
    data = read_if_a_table(data)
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
