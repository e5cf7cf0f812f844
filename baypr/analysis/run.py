"""``analyze``, the entry point of the automatic analysis."""

import os
import secrets
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..aliases import Seed
from ..bayes.sampling.samplers import SamplerSettings
from ..data.from_table import is_a_table
from ..data.lifetimes import DataLike, Lifetimes, as_lifetimes, assumptions_in
from ..data.reading.read import in_unit, read_lifetimes
from ..laws.catalogue import FamilyLike, as_family
from ..levels import Level
from ..messages import collected, warn_each
from .attempts import recording
from .model_selection import findings_of
from .repairs import findings_of_repairs
from .request import Request
from .result import Analysis
from .review import review


def analyze(
    data: DataLike | str | os.PathLike[str] | pd.DataFrame,
    *,
    b_life: ArrayLike = 10,
    mission: ArrayLike | None = None,
    forecast: ArrayLike | None = None,
    costs: ArrayLike | None = None,
    level: float = 0.95,
    one_sided: str | bool | None = None,
    formula: str | None = None,
    at: Mapping[str, Any] | None = None,
    where: str | None = None,
    schedule: pd.DataFrame | Mapping[str, ArrayLike] | None = None,
    unit: str | None = None,
    family: FamilyLike | None = None,
    families: Sequence[FamilyLike] | None = None,
    details: bool = False,
    sampler: str = "auto",
    draws: int = 1000,
    random_seed: Seed = None,
    progressbar: bool = True,
) -> Analysis:
    """Choose a model for the data and summarise what it implies, as ``baypr analyze`` does.

    It screens the covariates, treats failure modes as competing risks, and ranks the families. It
    also tries a cure model, a three-parameter Weibull and two-component models, and checks the
    assumptions of the model that it chooses. If a check fails, it tries the usual remedies, and
    leads with one that passes.

    Parameters
    ----------
    data : Lifetimes, array-like, path or DataFrame
        A path or a DataFrame is read by :func:`read_lifetimes`.
    b_life : float or list
        The B-lives to report, as percentages failed. The first is the headline.
    mission : float or list, optional
        Ages at which to give the reliability.
    forecast : float or list, optional
        Future periods over which to predict the failures among the units still running.
    costs : pair of float, optional
        The costs of a planned replacement and of a failure, for the optimal replacement age. A
        ``forecast`` is then of the spares that are needed under that policy.
    level : float
        The probability of each interval.
    one_sided : {"lower", "upper"}, optional
        Gives that bound on life and reliability, and the opposite bound on failures.
    formula : str, optional
        As in :func:`fit`. Formulas for several parameters are written
        ``"median ~ lot; alpha ~ lot"``.
    at : dict, optional
        The covariate values at which to predict. With no formula, the standard life-stress
        relationships are tried.
    where : str, optional
        The rows to keep, as in :meth:`Lifetimes.where`.
    schedule : DataFrame or dict, optional
        For a step-stress test, as in :meth:`Lifetimes.with_schedule`.
    unit : str, optional
        The unit of time, if the data name none.
    family : class or str, optional
        A family to use in place of the average over families.
    families : list, optional
        The families to rank, in place of the default set.
    details : bool
        Whether the printed result has every table, and not only the main one.
    sampler, draws, random_seed, progressbar
        As in :func:`fit`. With no seed, one is chosen and shown.

    Returns
    -------
    Analysis

    Examples
    --------
    >>> import baypr as bp
    >>> fans = bp.datasets.load("fans")
    >>> result = analyze(fans, families=["Weibull"], sampler="integration", random_seed=1)
    >>> round(result.headline["median"], -3)
    3000.0
    """
    name = Path(data).name if isinstance(data, str | os.PathLike) else "the data"
    if isinstance(data, str | os.PathLike) or is_a_table(data):
        data = read_lifetimes(data, where=where, quiet=not progressbar)
    elif where is not None:
        data = as_lifetimes(data).where(where)
    data = in_unit(as_lifetimes(data), unit)
    if schedule is not None:
        data = data.with_schedule(schedule)
    request = Request(
        name=name,
        family=None if family is None else as_family(family),
        families=None
        if families is None
        else [
            as_family(each)
            for each in ([families] if isinstance(families, str | type) else families)
        ],
        formula=formula,
        at=dict(at or {}),
        percents=numbers(b_life),
        missions=numbers(mission),
        periods=numbers(forecast),
        level=Level(level, "lower" if one_sided is True else one_sided or None),
        sampler=sampler,
        draws=draws,
        seed=seed_or_new(random_seed),
        progressbar=progressbar,
        in_flags=False,
        costs=() if costs is None else np.ravel(costs).astype(float).tolist(),
        where=where,
        assumed=assumptions_in(data),
        details=details,
    )
    result = answer(data, request)
    warn_each(result.warnings)
    return result


def numbers(given: ArrayLike | None) -> list[float]:
    return [] if given is None else list(dict.fromkeys(np.ravel(given).astype(float).tolist()))


def seed_or_new(seed: Seed) -> int:
    if seed is None or isinstance(seed, int | np.integer):
        return secrets.randbelow(10**6) if seed is None else int(seed)
    return int(np.random.default_rng(seed).integers(10**6))


def answer(data: Lifetimes, request: Request) -> Analysis:
    SamplerSettings(request.sampler, request.draws)
    with collected(), recording(), np.errstate(all="ignore"):
        found = (findings_of_repairs if data.repair else findings_of)(data, request)
        return Analysis(review(found))
