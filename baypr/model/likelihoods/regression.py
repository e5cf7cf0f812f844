"""The likelihood of a regression, given the values of any random effects."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, cast

import numpy as np
from scipy import linalg

from ...aliases import Array, ArrayOrFloat
from ...data.batch import Batch, Samples
from ...data.lifetimes import COLUMNS, Lifetimes
from ...laws.backend import NUMPY
from ...laws.composite import THRESHOLD
from ...laws.family import LogTimeLaw, Values
from ...laws.tails import lazy
from ..coefficients import Coefficients, laws_of
from ..coordinates import linked
from ..design import GroupTerm
from ..parameterisation import Parameterisation
from ..parameters import on_link, power_of
from ..rows import Rows
from ..specification import plain_model
from ..sums import BLOCK, Sum
from ..terms import TermKind
from . import tracing
from .by_row import RowLikelihood
from .derivatives import by_chain_rule, in_parts, of_a_sum
from .generalized_gamma import peaks_in_q
from .interface import (
    LIKELIHOOD,
    SPACINGS,
    Derivatives,
    Failures,
    LogLikelihood,
    Mapped,
    Maxima,
    Maximum,
    Starts,
    TraceableLikelihood,
)
from .sample import SampleLikelihood
from .spacings import ResidualSpacings
from .unimodal import maximum_for_a_regression

_MOST_CELLS, _MANY_STEPS = 8, 500
_FAR = 15.0
"""The value on the link scale that stands in for a boundary, which no coefficient can reach."""

_ByRow = dict[str, Array]
"""A value of each parameter for each row, on its link scale."""


class RegressionLikelihood(TraceableLikelihood):
    """The likelihood of one sample. Coefficients are always in the data's own unit of time."""

    offers = frozenset({LIKELIHOOD, SPACINGS})
    subject = "a formula"
    # Finite differences by row cannot come as close to a failure as those for one distribution.
    nearest_threshold = 11.5

    def __init__(self, units: RowLikelihood, batch: Batch) -> None:
        self.model, self.batch, self.units = units.model, batch, units
        self.terms = units.by_spell()
        """The quickest form of the sum. Its rows need not be those of ``units``."""
        self.constant = np.array([units.constant])

    @property
    def has_derivatives(self) -> bool:  # type: ignore[override]
        # With steps, a row depends on too many linear predictors for those to save any work.
        return not (self.terms.rows.has_steps or self.model.is_irregular)

    @property
    def is_costly(self) -> bool:
        return self.terms.rows.has_steps and self.terms.size > _MANY_STEPS

    def __call__(self, laws: LogTimeLaw, samples: Array) -> Array:
        return self.terms.total(cast(Coefficients, laws))

    def derivatives(
        self, mapped: Mapped, x: Array, held: Collection[str], folded: Sequence[str] = ()
    ) -> Derivatives:
        scalars = [name for name in self.model.scalars if name not in held]
        at_once = max(1, BLOCK // self.terms.size // 4)
        in_working = in_parts(partial(of_a_sum, self.terms, scalars), at_once)
        return by_chain_rule(self.model, in_working, mapped, x, scalars, folded)

    @property
    def random_effects(self) -> Mapping[str, GroupTerm]:
        return self.model.groups

    def laws(self, typical: LogTimeLaw, values: Values) -> LogTimeLaw:
        return laws_of(self.model, typical, values)

    def reported(self, laws: LogTimeLaw, samples: Array | int = 0) -> LogTimeLaw:
        return laws.shifted(self.batch.centre[0])

    def failures(self) -> Failures:
        count, kinds = self.units.count, self.units.kinds
        failed = np.flatnonzero((count > 0) & np.isfinite(kinds.end))
        exact = count * kinds.exact
        return Failures(self.units.rows.take(failed), kinds.end[failed], exact[failed])

    def bounds_on_threshold(self, variables: Parameterisation) -> dict[str, Array]:
        rows, times, _ = self.failures()
        return variables.of_failures(rows, np.log(times))

    def at_exact_failures(self, laws: LogTimeLaw, samples: Array) -> tuple[LogTimeLaw, Array]:
        failed = np.flatnonzero(self.units.kinds.exact)
        return laws.on(self.units.rows.take(failed)), self.units.log_times[
            failed
        ] - self.batch.centre[0]

    def information(self, frames: Mapping[str, Array]) -> dict[str, Array]:
        model, units, found = self.model, self.units, {}
        failures = units.count * np.isfinite(units.kinds.end)
        for parameter, effect in model.effects.items():
            unit: ArrayOrFloat = 1.0
            if parameter in model.times.values():
                unit = power_of(model.family, parameter) * frames[f"{model.first}stride"]
            columns = units.rows.when_new[parameter].groups
            for (name, group), (level, by) in zip(effect.groups.items(), columns, strict=True):
                by_row = failures * (by / unit) ** 2
                found[f"{name}.information"] = np.bincount(level, by_row, len(group.levels))
        return found

    def spacings(self) -> LogLikelihood:
        return ResidualSpacings(self, self.units)

    def only_maximum(self, held: Collection[str]) -> Maximum | None:
        if set(held) != set(self.model.spreads):
            return None
        return maximum_for_a_regression(self.terms, self.batch.centre[0])

    # Rough fits by least squares.

    def _least_squares(self, parameter: str, values: Array, weight: Array) -> Array:
        """Return weighted least-squares coefficients for ``values``, whose last axis is rows."""
        columns, root = self.units.whitened[parameter], self.model.effects[parameter].design.root
        weighted = columns.T * weight
        found = np.linalg.lstsq(weighted @ columns, weighted @ values.T, rcond=1e-12)[0]
        return linalg.solve_triangular(root, found, check_finite=False).T

    @lazy
    def pilot(self) -> dict[str, Array]:
        model, units, family = self.model, self.units, self.model.family
        known = np.isfinite(self.units.log_times)
        weight = units.count * known
        if family.never_fails:
            # The survivors say nothing about when the other units fail.
            weight = weight * np.isfinite(units.kinds.end)
        found = {}
        for name, effect in model.effects.items():
            if name not in model.times.values() or name in family.shapes:
                continue
            if units.rows.has_steps:
                # In a step-stress test the late failures have the highest stress, which misleads
                # least squares.
                found[name] = np.zeros(len(effect.names))
                continue
            own = self._least_squares(name, np.where(known, self.units.log_times, 0.0), weight)
            centred = own - (own @ effect.design.mean) * effect.constant
            found[name] = power_of(family, name) * centred
        return found

    def _moves(self, coefficients: Mapping[str, Array]) -> Array:
        """Return each row's log scale minus that at the mean, under these coefficients."""
        if (scale := self.model.scale) not in coefficients:
            return np.zeros(len(self.units.count))
        centred = self.units.rows.when_new[scale].matrix - self.model.effects[scale].design.mean
        return centred @ coefficients[scale] / power_of(self.model.family, scale)

    def _adjusted(self, moves: Array, chosen: Array | bool = True) -> Batch:
        """Return the chosen rows without covariates, subtracting ``moves`` from the log-times."""
        data, factor = self.units.data, np.exp(-moves.clip(-300, 300))
        times = {name: getattr(data, name) * factor for name in COLUMNS if name != "count"}
        return Batch(replace(data, **times, count=data.count * chosen)[None])

    @lazy
    def at_mean(self) -> Batch:
        return self._adjusted(self._moves(self.pilot))

    # Starting points from fits without covariates.

    def starts(self, maxima: Maxima, fixed: Mapping[str, float]) -> Starts:
        """Return the maxima without covariates, so that the regression can never fit worse.

        Starts nearer to its own maxima come from fitting that model to the times adjusted to the
        mean covariates, and to each cell of a small design.
        """
        model, family = self.model, self.model.family
        if set(fixed) == set(model.spreads) and (
            peaks := peaks_in_q(self.terms, self.batch.centre[0])
        ):
            return Starts(always=peaks, suffice=True)
        only_rescales = not (family.is_composite or model.moves_shapes)
        if family.has_one_peak and not model.varies(model.scale):
            return Starts()
        is_usual = not (model.is_irregular or family.starts)
        if only_rescales and is_usual and family.seldom_has_two_peaks(fixed):
            return Starts()
        found = self._without_covariates(maxima, fixed, self._moves({}))
        if only_rescales:
            # The search's own grid of shapes usually finds the maxima.
            return Starts(if_better=self._matching(found))
        if family.is_composite and self.pilot:
            found += self._without_covariates(maxima, fixed, self._moves(self.pilot))
        if model.moves_shapes:
            found += self._cell_by_cell(maxima, fixed)
        return Starts(always=self._matching(found))

    def starts_after(
        self, best: LogTimeLaw, maxima: Maxima, fixed: Mapping[str, float]
    ) -> LogTimeLaw | None:
        scale = self.model.scale
        if not (self.model.family.is_composite and self.model.varies(scale)):
            return None
        moves = self._moves({scale: cast(Coefficients, best).value(scale)})
        return self._matching(self._without_covariates(maxima, fixed, moves))

    def _without_covariates(
        self, maxima: Maxima, fixed: Mapping[str, float], moves: Array, chosen: Array | bool = True
    ) -> list[_ByRow]:
        """Return each maximum of a fit to the ``chosen`` rows, less ``moves`` in log-time."""
        model, family = self.model, self.model.family
        shapes = {
            k: v for k, v in fixed.items() if k in family.shapes and k not in model.times.values()
        }
        likelihood = SampleLikelihood(plain_model(family), self._adjusted(moves, chosen))
        if likelihood.batch.failures[0] < likelihood.model.count_free(shapes):
            return []
        found = []
        for maximum in maxima(likelihood, shapes):
            law = maximum.shifted(moves)
            if THRESHOLD in family.extras:
                law.shapes = {**law.shapes, "threshold_ratio": law.shapes["threshold_ratio"] + 1e-7}
            values = {k: 0.0 if k in model.hazards else _inside(law, k) for k in model.parameters}
            found.append({k: np.broadcast_to(v, moves.shape) for k, v in values.items()})
        return found

    def _cell_by_cell(self, maxima: Maxima, fixed: Mapping[str, float]) -> list[_ByRow]:
        """Return one start made from a fit to each cell of the design, if cells are few."""
        if self.units.rows.has_steps:
            return []
        table = np.hstack([each.matrix for each in self.units.rows.designs.values()])
        if len(np.unique(table[:200], axis=0)) > _MOST_CELLS:
            return []
        cell = np.unique(table, axis=0, return_inverse=True)[1].ravel()
        if cell.max() >= _MOST_CELLS:
            return []
        still = self._moves({})
        fits = [
            self._without_covariates(maxima, fixed, still, cell == i) for i in range(cell.max() + 1)
        ]
        if not any(fits):
            return []
        stand_in = next(each[0] for each in fits if each)
        best = [each[0] if each else stand_in for each in fits]
        return [{name: np.choose(cell, [each[name] for each in best]) for name in stand_in}]

    def _matching(self, by_row: list[_ByRow]) -> LogTimeLaw | None:
        """Return the regressions that best match each row's given parameters."""
        if not by_row:
            return None
        model, count = self.model, self.units.count
        values: dict[str, Array] = {}
        for name in model.parameters:
            rows = np.nan_to_num([each[name] for each in by_row])
            if name in model.effects:
                found = self._least_squares(name, rows, count)
                values |= zip(model.effects[name].names, found.T, strict=True)
            else:
                mean = np.average(rows, axis=1, weights=count)
                values[name] = linked(NUMPY, model.domain(name), mean)
        return Coefficients.without_random_effects(model, values)

    # What a compiler needs.

    @property
    def is_traceable(self) -> bool:
        return tracing.is_traceable(self.terms.rows)

    def traced(self, typical: LogTimeLaw, values: Values, centre: Array) -> tracing.LawOfARow:
        return tracing.law_of_a_row(self.model, self.terms.rows, typical, values)

    def sums(self) -> dict[TermKind, Sum]:
        return tracing.sums(self.terms)

    @property
    def structure(self) -> tuple[Any, ...]:
        return tracing.structure(self.terms.rows)

    def merged(self, data: Lifetimes) -> tuple[Samples, Rows]:
        return self.terms.data, self.terms.rows


def _inside(law: LogTimeLaw, name: str) -> Array:
    bounded = name in law.shapes and law.family.domains[name].bounded
    return on_link(law, name).clip(-_FAR, _FAR) if bounded else on_link(law, name)
