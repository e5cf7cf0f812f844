"""``estimate`` and ``estimate_all``, the public functions for frequentist estimation."""

import sys
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from .data.from_table import read_if_a_table, refuse_separate_events
from .data.histories import joined
from .data.lifetimes import DataLike, Lifetimes
from .docstrings import documented
from .frequentist.methods.catalogue import METHODS, as_method
from .frequentist.result import Estimate, optimum_of, quiet_estimate
from .frequentist.solving import find_optimum
from .laws.catalogue import FamilyLike, as_family
from .messages import reason_for, warn_each
from .model.specification import Formulas, Model, specify

if TYPE_CHECKING:
    import pymc as pm


def is_a_pymc_model(given: object) -> bool:
    # With no PyMC imported there can be no model, and no reason to import it.
    pymc = sys.modules.get("pymc")
    return pymc is not None and isinstance(given, getattr(pymc.model.core, "BaseModel", pymc.Model))


def refuse_beside_a_model(**arguments: object) -> None:
    """Raise an error if any of these arguments is given, since a PyMC model states them itself."""
    for name, value in arguments.items():
        if value is not None:
            raise ValueError(
                f"A PyMC model has its own data, priors and covariates, so leave out {name}. To "
                "replace its data use bp.set_data, and give any other option by name, as in "
                "method='mps'."
            )


def check_for_a_family(data: object, **arguments: object) -> None:
    """Raise an error if a family has no data, or has an argument that only a PyMC model takes."""
    if data is None:
        raise TypeError("The data are missing. Give a family and the data, or else a PyMC model.")
    for name, value in arguments.items():
        if value is not None:
            raise ValueError(f"{name}= goes with a PyMC model, and not with a family.")


def _problem(
    family: Any, data: Any, fixed: Any, formula: Formulas | None, random: Any, method: object
) -> tuple[Model, Lifetimes, dict[str, float]]:
    """Return the model, its data with their spells joined, and its fixed values."""
    if is_a_pymc_model(family):
        from .own_model.reading import read_model

        refuse_beside_a_model(data=data, formula=formula)
        own = read_model(family, random, fixed)
        return own, own.data, own.fixed
    check_for_a_family(data, random=random)
    refuse_separate_events(data, method)
    data = joined(read_if_a_table(data))
    model, fixed = specify(as_family(family), formula, data, fixed)
    return model, data, fixed


@documented("Estimate")
def estimate(
    family: "FamilyLike | pm.Model",
    data: DataLike | None = None,
    method: str = "mle",
    fixed: Mapping[str, float] | None = None,
    *,
    formula: Formulas | None = None,
    cluster: str | None = None,
    random: str | Sequence[str] | bool | None = None,
) -> Estimate:
    """Fit a family, or your own PyMC model, by a frequentist method, searching globally.

    Parameters
    ----------
    family : class, str or pymc.Model
        Such as ``bp.TR`` or ``"TR"``. Giving the name as a string avoids importing PyMC. A PyMC
        model has its own data. Its priors are dropped, and only each variable's range is kept. A
        ``pm.Potential`` counts as part of the likelihood.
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
    random : str, list of str or False, optional
        For a PyMC model, the variables to integrate out besides those whose priors depend on other
        variables. Name the standard normal values of a non-centred random effect here. With False,
        nothing is integrated out.

    Examples
    --------
    >>> import baypr as bp
    >>> round(bp.estimate("TIIHLR", bp.datasets.load("fibres_10mm")).loglik, 3)
    -56.517
    """
    model, data, fixed = _problem(family, data, fixed, formula, random, method)
    result = Estimate(find_optimum(model, data, method, fixed, cluster))
    warn_each(result.warnings)
    return result


@documented(
    "DataFrame",
    methods="list of str, optional: By default all eleven.",
    random="str or list of str, optional: As in :func:`estimate`.",
)
def estimate_all(
    family: "FamilyLike | pm.Model",
    data: DataLike | None = None,
    methods: Sequence[str] | None = None,
    fixed: Mapping[str, float] | None = None,
    *,
    formula: Formulas | None = None,
    random: str | Sequence[str] | bool | None = None,
) -> pd.DataFrame:
    """Fit a family by several methods, and return a table with a row for each.

    The columns are the parameters, ``loglik``, the Kolmogorov-Smirnov distance ``ks`` and a
    ``note``, which holds the method's warnings or the reason why it cannot be used.
    """
    model, data, fixed = _problem(family, data, fixed, formula, random, methods)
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
