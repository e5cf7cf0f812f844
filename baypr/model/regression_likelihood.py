"""A regression's log-likelihood and its derivatives.

Each row depends on only a few linear predictors, so finite differences are taken in those, and the
Hessian is assembled as X'WX. The number of likelihood evaluations therefore does not grow with the
number of coefficients.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import linalg

from ..aliases import Array, ArrayOrFloat
from ..data.batch import Batch, CensoringKinds, Samples
from ..data.lifetimes import COLUMNS, Lifetimes
from ..laws.backend import NUMPY
from ..laws.composite import THRESHOLD
from ..laws.family import LogTimeLaw
from ..laws.tails import from_cdf
from .coefficients import Coefficients, take
from .coordinates import link, linked, shape_coordinate, shape_value
from .differences import central_gradient, central_hessian, stencil
from .likelihood import VALUES_AT_ONCE, LikelihoodTerms, rows_by_kind
from .parameters import place_of, power_of
from .specification import Model, Rows, count_steps
from .sums import BLOCK

_STEP, _STEP_IN_COORDINATES = 1e-3, 1e-4
_ALL_PAIRS = 25
"""With more coordinates than this, only the first few (the shapes) get mixed derivatives.

This applies to the map from coordinates to coefficients, and not to X'WX.
"""
_QUARTILES = from_cdf(NUMPY, np.array([0.25, 0.75]))

Mapped = Callable[[Array], tuple[Coefficients, ArrayOrFloat]]
"""A function from coordinates to regressions, and to a term to add to each log-likelihood.

The coordinates have the shape (problems, points, k), and the regressions (problems, points, 1).
"""


class RegressionLogLikelihood:
    def __init__(self, model: Model, data: Lifetimes | Samples, rows: Rows) -> None:
        self.model, self.data, self.rows, self.kinds = model, data, rows, CensoringKinds.of(data)
        self.terms, self.count = LikelihoodTerms(data), data.count.astype(float)
        self.constant = float(self.count @ self.terms.constant)
        self.has_steps = count_steps(rows) > 1
        """Whether covariates change over time.

        If so, each row has too many linear predictors for ``derivatives`` to save any work.
        """

    @classmethod
    def of(cls, model: Model, data: Lifetimes) -> "RegressionLogLikelihood":
        """Return the log-likelihood of ``data``, which must be the data that defined the model."""
        merged, which = rows_by_kind(data, model.covariates)
        first = np.empty(len(merged), int)
        first[which] = np.arange(len(which))
        return cls(model, merged, model.fitted_rows(first))

    def _by_row(self, law: LogTimeLaw) -> Array:
        def laws(rows: Array | slice) -> LogTimeLaw:
            def own(values: Array) -> Array:
                return values[..., rows] if values.shape[-1] > 1 else values

            shapes = {name: own(values) for name, values in law.shapes.items()}
            return LogTimeLaw(law.family, NUMPY, shapes, own(law.log_scale))

        return self.terms(laws, law.shape[:-1])

    def __call__(self, laws: Coefficients) -> Array:
        """Return the log-likelihood without ``constant``. ``laws`` has a last axis of length 1."""
        column, at_once = (
            laws.map(lambda v: v.reshape(-1, 1)),
            max(1, VALUES_AT_ONCE // len(self.count)),
        )
        parts = (column[i : i + at_once] for i in range(0, column.shape[0], at_once))
        sums = [self._by_row(part.on(self.rows, in_order=True)) @ self.count for part in parts]
        return np.concatenate(sums).reshape(laws.shape[:-1])

    @cached_property
    def _whitened(self) -> dict[str, Array]:
        """Each design matrix, transformed to orthogonal columns with mean square 1."""
        return {
            name: linalg.solve_triangular(each.design.root, self.rows[name].matrix.T, trans="T").T
            for name, each in self.model.effects.items()
        }

    def least_squares(self, parameter: str, values: Array, weight: Array) -> Array:
        """Return weighted least-squares coefficients for ``values``, whose last axis is rows."""
        columns, root = self._whitened[parameter], self.model.effects[parameter].design.root
        weighted = columns.T * weight
        found = np.linalg.lstsq(weighted @ columns, weighted @ values.T, rcond=1e-12)[0]
        return linalg.solve_triangular(root, found, check_finite=False).T

    @cached_property
    def log_times(self) -> Array:
        """One log-time for each row: the midpoint of its interval, or the end that is known."""
        kinds = self.kinds
        with np.errstate(all="ignore"):
            start, end = np.log(kinds.start), np.log(kinds.end)
            return np.where(kinds.right, start, np.where(kinds.left, end, (start + end) / 2))

    @cached_property
    def pilot(self) -> dict[str, Array]:
        """Rough coefficients for each time parameter, from least squares on the log-times.

        They are centred, so that the linear predictor is 0 at the mean.
        """
        family, known = self.model.family, np.isfinite(self.log_times)
        # In a cure model, the survivors say nothing about when the other units fail.
        weight = self.count * known * (np.isfinite(self.kinds.end) | (not family.never_fails))
        found = {}
        for name, effect in self.model.effects.items():
            if name in self.model.times.values() and name not in family.shapes:
                own = self.least_squares(name, np.where(known, self.log_times, 0.0), weight)
                own = own - (own @ effect.design.mean) * effect.constant
                # In a step-stress test the late failures have the highest stress, which misleads
                # least squares, so start from zero.
                found[name] = power_of(family, name) * own * (not self.has_steps)
        return found

    def moves(self, coefficients: Mapping[str, Array]) -> Array:
        """Return each row's log scale minus that at the mean, under these coefficients."""
        if (scale := self.model.scale) not in coefficients:
            return np.zeros(len(self.count))
        centred = self.rows[scale].matrix - self.model.effects[scale].design.mean
        return centred @ coefficients[scale] / power_of(self.model.family, scale)

    def batch_of(self, moves: Array, chosen: Array | bool = True) -> Batch:
        """Return the chosen rows without covariates, subtracting ``moves`` from the log-times."""
        samples, factor = Samples.of(self.data), np.exp(-moves.clip(-300, 300))  # type: ignore[arg-type]
        times = {name: getattr(samples, name) * factor for name in COLUMNS if name != "count"}
        return Batch(replace(samples, **times, count=samples.count * chosen))

    def information(self, frames: Mapping[str, Array]) -> dict[str, Array]:
        """Return the approximate Fisher information for each level of each random effect."""
        family, failures, found = self.model.family, self.count * np.isfinite(self.kinds.end), {}
        for parameter, effect in self.model.effects.items():
            unit: ArrayOrFloat = 1.0
            if parameter in self.model.times.values():
                unit = power_of(family, parameter) * frames[f"{self.model.first}stride"]
            for (name, group), (level, by) in zip(
                effect.groups.items(), self.rows[parameter].groups, strict=True
            ):
                found[f"{name}.information"] = np.bincount(
                    level, failures * (by / unit) ** 2, len(group.levels)
                )
        return found

    def failures(self) -> tuple[Rows, Array, Array]:
        """Return the failures' design rows, upper time limits, and counts of exact failures."""
        failed = np.flatnonzero((self.count > 0) & np.isfinite(self.kinds.end))
        return (
            take(self.rows, failed),
            self.kinds.end[failed],
            (self.count * self.kinds.exact)[failed],
        )

    def _working(self, name: str, value: Array, back: bool = False) -> Array:
        """Transform a scalar parameter so that the likelihood is smooth even at its boundary.

        With ``back``, apply the inverse transformation.
        """
        domain = self.model.domain(name)
        if name == self.model.times.get(THRESHOLD):
            return value * value if back else np.sqrt(value + 1e-200)
        if domain.bounded:
            return (shape_value if back else shape_coordinate)(domain, value)
        return (linked if back else link)(NUMPY, domain, value)

    def derivatives(
        self, mapped: Mapped, x: Array, scalars: Sequence[str], folded: Sequence[str] = ()
    ) -> tuple[Array, Array, Array]:
        """Return the value, gradient and Hessian of the log-likelihood at each ``x``.

        They include the extra term that ``mapped`` returns. Of the scalar parameters, only
        ``scalars`` vary. ``folded`` names the optimiser's first coordinates, which are
        sine-transformed.
        """
        k, model, step = x.shape[1], self.model, _STEP_IN_COORDINATES
        paired = k if k <= _ALL_PAIRS else 4
        points = x[:, None] + step * stencil(k, paired)
        laws, extra = mapped(points)
        inner = [
            points[..., folded.index(name), None]
            if name in folded and model.domain(name).bounded
            else self._working(name, laws.value(name))
            for name in scalars
        ]
        inner += [laws.value(k)[..., 0, :] @ v.design.root.T for k, v in model.effects.items()]
        working = np.concatenate(inner, axis=-1).swapaxes(0, 1)
        at_once = max(1, BLOCK // len(self.count) // 4)
        blocks = (slice(i, i + at_once) for i in range(0, len(x), at_once))
        parts = [self._in_predictors(laws[b, 0], scalars, working[0, b]) for b in blocks]
        value, gradient, hessian = map(np.concatenate, zip(*parts, strict=True))
        # Apply the chain rule. The remaining finite differences do not involve the rows.
        moved = (
            np.nan_to_num(working - working[0], posinf=np.nan, neginf=np.nan)
            if np.isinf(working).any()
            else working - working[0]
        )
        added = (np.zeros(points.shape[:2]) + extra).T
        rest = np.vecdot(moved, gradient) + added
        jacobian = central_gradient(moved, k).swapaxes(0, 1) / step
        bent = np.moveaxis(central_hessian(rest, k, paired), -1, 0) / step**2
        return (
            value + added[0],
            central_gradient(rest, k).T / step,
            jacobian @ hessian @ jacobian.mT + bent,
        )

    def _steps(self, laws: Coefficients, values: Mapping[str, Array], names: list[str]) -> Array:
        """Return a finite-difference step for each parameter, regression and row.

        The steps are small enough for the narrowest component.
        """
        model, typical = self.model, laws.typical
        leaves = typical.family.leaf_laws(typical).values()
        spread = np.min([np.diff(leaf.log_quantile(_QUARTILES)) for leaf in leaves], axis=0)
        steps = [
            np.ones_like(spread)
            if place_of(model.family, name) in (None, THRESHOLD)
            else abs(power_of(model.family, name)) * spread.clip(1e-9, 3) / 2
            for name in names
        ]
        if threshold := model.times.get(THRESHOLD):
            # The first failures lie close to a threshold, and a step must not cross it.
            tiny = {threshold: values[threshold] + 1e-200} if threshold in model.scalars else {}
            law = model.law({**values, **tiny})
            end: Array = np.where(self.kinds.end < np.inf, self.kinds.end, self.kinds.start)
            gap = np.log(end + (end == 0)) - law.family.log_start(law)
            if threshold in model.scalars and threshold in names:
                steps[names.index(threshold)] = np.sqrt(tiny[threshold]) * np.exp(gap / 2) / 2
            steps = [each * (3 * np.abs(gap)).clip(1e-4, 1) for each in steps]
        return _STEP * np.array(steps)

    def _in_predictors(
        self, laws: Coefficients, scalars: Sequence[str], working: Array
    ) -> tuple[Array, ...]:
        values, names = laws.linear(self.rows), [*scalars, *self.model.effects]
        m, steps = len(names), self._steps(laws, values, names)
        offsets = stencil(m, m)[..., None, None] * steps
        for i, name in enumerate(names):
            if name in scalars:
                values[name] = self._working(name, working[:, i, None] + offsets[:, i], back=True)
            else:
                values[name] = values[name] + offsets[:, i]
        terms = self._by_row(self.model.law(values, in_order=True)) * self.count
        first, second = (
            central_gradient(terms, m) / steps,
            central_hessian(terms, m, m) / (steps * steps[:, None]),
        )
        columns = [np.ones((len(self.count), 1))] * len(scalars) + list(self._whitened.values())
        gradient = np.concatenate([first[a] @ columns[a] for a in range(m)], axis=-1)
        upper = {
            (a, b): (columns[a].T * second[a, b][:, None]) @ columns[b]
            for b in range(m)
            for a in range(b + 1)
        }
        hessian = [[upper[a, b] if a <= b else upper[b, a].mT for b in range(m)] for a in range(m)]
        return terms[0].sum(axis=-1), gradient, np.block(hessian)
