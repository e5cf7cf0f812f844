"""A regression's log-likelihood and its derivatives.

A row depends on only a few linear predictors, so it is differenced in those, and the Hessian is
assembled as X'WX. The cost in laws evaluated does not grow with the coefficients.
"""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from scipy import linalg

from ..data.batch import Kinds, Samples, distinct_rows
from ..data.lifetimes import Lifetimes
from ..laws.backend import NUMPY, Array
from ..laws.composite import Composite
from ..laws.family import LogTimeLaw
from ..laws.tails import from_cdf
from .coefficients import Coefficients
from .coordinates import shape_coordinate, shape_value
from .differences import bends, slopes, stencil
from .likelihood import Terms
from .regression import Regression, Rows
from .sums import BLOCK

_STEP = 1e-3
_ALL_PAIRS = 25
"""With more coordinates, only the first few, which are shapes, are taken to bend together."""
_QUARTILES = from_cdf(NUMPY, np.array([0.25, 0.75]))
Mapped = Callable[[Array], tuple[Coefficients, Array]]
"""From coordinates (problems, points, k): laws (problems, points, 1), and a term to add to each."""


class Linear:
    def __init__(self, regression: Regression, data: Lifetimes | Samples, rows: Rows) -> None:
        self.regression, self.data, self.rows = regression, data, rows
        self.terms, self.count = Terms(data), data.count.astype(float)
        self.constant = float(self.count @ self.terms.constant)

    @classmethod
    def of(cls, regression: Regression, data: Lifetimes) -> "Linear":
        """On the data that the formulas were learnt from."""
        merged, which = distinct_rows(data, regression.covariates)
        return cls(
            regression, merged, regression.fitted_rows(np.unique(which, return_index=True)[1])
        )

    def _by_row(self, law: LogTimeLaw) -> Array:
        def laws(rows: Array) -> LogTimeLaw:
            if len(rows) == len(self.count):
                return law
            own = {k: v if v.shape[-1] == 1 else v.take(rows, -1) for k, v in law.shapes.items()}
            return LogTimeLaw(law.family, NUMPY, own, law.log_scale.take(rows, -1))

        return self.terms(laws, law.log_scale.shape[:-1])

    def __call__(self, laws: Coefficients) -> Array:
        """Without ``constant``, for laws with a last axis of 1."""
        column, at_once = laws.map(lambda v: v.reshape(-1, 1)), max(1, BLOCK // len(self.count))
        parts = (column[i : i + at_once] for i in range(0, column.shape[0], at_once))
        sums = [self._by_row(part.on(self.rows)) @ self.count for part in parts]
        return np.concatenate(sums).reshape(laws.shape[:-1])

    @cached_property
    def _whitened(self) -> dict[str, Array]:
        """Each predictor's columns, made uncorrelated and of size 1."""
        return {
            name: linalg.solve_triangular(part.design.root, self.rows[name].matrix.T, trans="T").T
            for name, part in self.regression.predictors.items()
        }

    @cached_property
    def pilot(self) -> tuple[Array, float]:
        """Least squares on the recorded log-times: the scale's coefficients, and the spread
        left.
        """
        kinds, regression = Kinds.of(self.data), self.regression
        with np.errstate(all="ignore"):
            start, end = np.log(kinds.start), np.log(kinds.end)
            middle = np.where(kinds.right, start, np.where(kinds.left, end, (start + end) / 2))
        failed = np.isfinite(end)
        # Where some never fail, the survivors say nothing of when the others do.
        weight = self.count * np.isfinite(middle) * (failed | (not regression.family.never_fails))
        middle, columns = np.where(weight > 0, middle, 0.0), self._whitened[regression.scale]
        weighted = columns.T * weight
        found = np.linalg.lstsq(weighted @ columns, weighted @ middle, rcond=1e-12)[0]
        misses = (middle - columns @ found) ** 2 + np.where(
            kinds.window, end - start, 0.0
        ) ** 2 / 12
        spread = max(np.sqrt(w @ misses / max(w.sum(), 1)) for w in (weight, weight * failed))
        design = regression.predictors[regression.scale].design
        return linalg.solve_triangular(design.root, found), spread if spread > 1e-10 else 1.0

    def derivatives(
        self, mapped: Mapped, x: Array, scalars: Sequence[str], folded: bool = False
    ) -> tuple[Array, Array, Array]:
        """Value, gradient and Hessian of the log-likelihood plus the mapped term, at each ``x``.

        Only these ``scalars`` vary. If ``folded``, the first coordinates are theirs in the search.
        """
        k, regression = x.shape[1], self.regression
        paired = k if k <= _ALL_PAIRS else 4
        points = x[:, None] + _STEP * stencil(k, paired)
        laws, extra = mapped(points)
        inner = [
            points[..., i, None]
            if folded
            else shape_coordinate(regression.domain(name), laws.other(name))
            for i, name in enumerate(scalars)
        ]
        inner += [
            laws.of_parameter(k)[..., 0, :] @ v.design.root.T
            for k, v in regression.predictors.items()
        ]
        working = np.concatenate(inner, axis=-1).swapaxes(0, 1)
        at_once = max(1, BLOCK // len(self.count))
        blocks = (slice(i, i + at_once) for i in range(0, len(x), at_once))
        parts = [self._in_predictors(laws[b, 0], scalars, working[0, b]) for b in blocks]
        value, gradient, hessian = map(np.concatenate, zip(*parts, strict=True))
        # The chain rule. What is left to difference no longer involves the rows.
        added = (np.zeros(points.shape[:2]) + extra).T
        rest = np.vecdot(working - working[0], gradient) + added
        jacobian = slopes(working, k).swapaxes(0, 1) / _STEP
        bent = np.moveaxis(bends(rest, k, paired), -1, 0) / _STEP**2
        return value + added[0], slopes(rest, k).T / _STEP, jacobian @ hessian @ jacobian.mT + bent

    def _in_predictors(
        self, laws: Coefficients, scalars: Sequence[str], working: Array
    ) -> tuple[Array, ...]:
        regression, values = self.regression, laws.linear(self.rows)
        names = [*scalars, *regression.predictors]
        m, steps = len(names), np.full((len(names), laws.shape[0], 1), _STEP)
        # The first failures lie close to a threshold, and a step must not cross it.
        steps *= 0.01 if "threshold_ratio" in regression.family.shapes else 1
        family, typical = regression.family, laws.typical
        leaves = family.leaf_laws(typical).values() if isinstance(family, Composite) else [typical]
        spread = np.min([np.diff(leaf.log_quantile(_QUARTILES)) for leaf in leaves], axis=0)
        steps[-1] *= abs(regression.power) * spread.clip(1e-9, 3) / 2
        offsets = stencil(m, m)[..., None, None] * steps
        for i, name in enumerate(names):
            if name in scalars:
                values[name] = shape_value(
                    regression.domain(name), working[:, i, None] + offsets[:, i]
                )
            else:
                values[name] = values[name] + offsets[:, i]
        terms = self._by_row(regression.law(values)) * self.count
        first, second = slopes(terms, m) / steps, bends(terms, m, m) / (steps * steps[:, None])
        columns = [np.ones((len(self.count), 1))] * len(scalars) + list(self._whitened.values())
        gradient = np.concatenate([first[a] @ columns[a] for a in range(m)], axis=-1)
        upper = {
            (a, b): (columns[a].T * second[a, b][:, None]) @ columns[b]
            for b in range(m)
            for a in range(b + 1)
        }
        hessian = [[upper[a, b] if a <= b else upper[b, a].mT for b in range(m)] for a in range(m)]
        return terms[0].sum(axis=-1), gradient, np.block(hessian)
