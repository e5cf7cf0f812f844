"""Putting side by side fits that were made apart, and may hold the same units in other forms."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..aliases import Array
from ..data.covariates import causes_in
from ..data.histories import joined
from ..data.lifetimes import Lifetimes, rows_of
from ..model.specification import Model, are_the_same
from ..model.terms import unit_log_likelihoods
from .checks.loo import Loo
from .fit_state import FitState


def check_all_predict_causes(problems: Sequence[tuple[Model, Lifetimes]]) -> None:
    """Raise an error if only some of the models' likelihoods include the causes of failure."""
    if len({bool(model.family.causes and causes_in(data.cause)) for model, data in problems}) > 1:
        raise ValueError(
            "Competing modes also predict each failure's cause, and the other families do not, so "
            "their scores do not compare. Compare only competing families, or leave cause= out of "
            "the data."
        )


def check_can_be_compared(fits: Mapping[str, FitState]) -> None:
    (first, observations), *others = ((name, fit.observations()) for name, fit in fits.items())
    for name, own in others:
        if not are_the_same(observations, own):
            raise ValueError(
                f"{first} and {name} are not fits of the same data, so they cannot be compared. "
                "They need the same units in the same order, with the same censoring and unit of "
                "time."
            )
    check_all_predict_causes([(fit.model, fit.data) for fit in fits.values()])
    for name, fit in fits.items():
        if not np.isfinite(fit.loo.elpd).all():
            raise ValueError(f"{name} gives some unit no probability at all. Leave it out.")


def aligned(fits: Sequence[FitState]) -> tuple[list[Loo], Array]:
    """Return each fit's LOO with ``which`` for the same rows, and the units in each of those."""
    counts = [each.units_in_each_row for each in fits]
    if all(np.array_equal(each, counts[0]) for each in counts):
        return [each.loo for each in fits], counts[0]
    pairs = zip(fits, counts, strict=True)
    loos = [replace(fit.loo, which=np.repeat(fit.loo.which, count)) for fit, count in pairs]
    return loos, np.ones(counts[0].sum(), np.int64)


def shared_data(fits: Mapping[str, FitState]) -> tuple[Any, str]:
    """Return the data with every fit's covariates, and any reason why no average can use them."""
    shown = [fit.model.shown(fit.data) for fit in fits.values()]
    if all(each is shown[0] for each in shown) or any(each is None for each in shown):
        return shown[0], ""
    if any(len(each) != len(shown[0]) for each in shown):
        shown = [each.expanded() for each in shown]
    columns: dict[str, pd.Series] = {}
    # A formula needs its own labels, which a PyMC model's index can often read too.
    for fit, data in sorted(
        zip(fits.values(), shown, strict=True), key=lambda k: k[0].model.is_own
    ):
        if len(data) == len(shown[0]) and data.covariates is not None:
            used = [name for name in data.covariates if name in fit.model.settable]
            columns = {name: data.covariates[name] for name in used} | columns
    for data in (each for each in shown if len(each) == len(shown[0])):
        columns = ({} if data.covariates is None else dict(data.covariates.items())) | columns
    first = shown[0]
    table = pd.DataFrame(columns) if columns else None
    merged = rows_of(first, np.arange(len(first)), first.count, covariates=table)
    for name, fit in fits.items():
        if not _suits(fit, joined(merged)):
            return merged, (
                f"The fits give different meanings to a covariate of {name}, so they can be ranked "
                "but not averaged. Give each covariate a name of its own, as a pm.Data, or ask "
                "each fit."
            )
    return merged, ""


def _suits(fit: FitState, data: Lifetimes) -> bool:
    """Return whether these covariates give the fit the same likelihood as its own do."""
    if not fit.model.covariates:
        return True
    law = fit.law[0, :1]
    try:
        theirs, ours = (unit_log_likelihoods(law, each) @ each.count for each in (data, fit.data))
    except ValueError:
        return False
    return bool(np.allclose(theirs, ours, rtol=1e-9))
