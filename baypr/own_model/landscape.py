"""A first look at a model's likelihood: where it is moderate, and how fast it changes there.

Nothing is known of the variables' units, and a prior may be flat or far from the data. Here a point
is a row of *links*: each element on the real line, as its log, its logit or itself.
"""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from ..aliases import Array
from ..laws.combined import blocks
from ..laws.family import Values
from ..laws.frozen import numeric
from .contents import Contents
from .terms import Terms
from .thresholds import Thresholds

MOST_ELEMENTS = 100
"""With more, the finite differences for a Hessian would take minutes."""
_MOST_ROWS, _VALUES_AT_ONCE, _MOST_ROUNDS = 3000, 500_000, 10
_SMALL_VARIABLE = 20
_MOVES_ON_A_LINK = np.array([0.5, 1, 2, 3, 5, 7, 10, 14, 20, 30])
_DECADES = 10.0 ** np.arange(-12, 10)
_WORTH_A_MOVE = 0.15
"""The gain in the score, for each failure, below which the search proper takes over."""
_FAR_BETTER, _VAST = 2.0, 1000.0


class Landscape:
    def __init__(self, contents: Contents, fixed: Mapping[str, float]) -> None:
        self.contents, self.variables, self.fixed = contents, contents.variables, fixed
        self.elements = self.variables.elements
        self.whole = Terms.of(contents)
        self.terms = self.whole.thinned(_MOST_ROWS)
        self.free = np.array([i for i, k in enumerate(self.elements) if k.name not in fixed], int)
        ends = np.reshape([(k.domain.lower, k.domain.upper) for k in self.elements], (-1, 2))
        self.has_an_end = np.isfinite(ends).any(axis=1)
        vast = self._with_vast_ranges(ends)
        self.has_an_end[vast] = False
        self.unlinked = [self.elements[i].name for i in vast]
        """The elements that are their own links, since a log or a logit would be too coarse."""

    def _with_vast_ranges(self, ends: Array) -> Array:
        """Return the elements that range to either side of 0 far beyond what the data allow."""
        has_either_sign = (ends[:, 0] < 0) & (ends[:, 1] > 0)
        chosen = np.flatnonzero(has_either_sign & self.has_an_end)[:MOST_ELEMENTS]
        if not chosen.size:
            return chosen
        start = self.variables.constrained(self.variables.links_of(self.variables.at_the_start))[0]
        strides = self.strides(np.where(has_either_sign, 0.0, start), chosen, is_natural=True)
        return chosen[np.abs(ends[chosen]).min(axis=1) > _VAST * strides]

    def links_of(self, values: Values) -> Array:
        return np.nan_to_num(self.variables.links_of(values, self.unlinked))

    def natural(self, links: Array) -> Array:
        elements = self.variables.constrained(links, self.unlinked)
        for i, each in enumerate(self.elements):
            if each.name in self.fixed:
                elements[:, i] = self.fixed[each.name]
        return elements

    @numeric
    def rows_at(self, elements: Array, effect: float = 0.0) -> Array:
        """Return each row's term at each point. The standardised effects are about ``effect``."""
        found = []
        for block in blocks(len(elements), _VALUES_AT_ONCE // self.terms.size):
            values = self.variables.values_of(own := elements[block])
            if effect:
                standard = {k: np.tile(effect * v, (len(own), 1)) for k, v in self._noise.items()}
                values = self.variables.with_effects(values, standard)
            found.append(self.terms(values))
        return np.concatenate(found)

    @cached_property
    def _noise(self) -> dict[str, Array]:
        rng, variables = np.random.default_rng(0), self.variables
        return {k: rng.choice([-1.0, 1.0], variables.size_of(k)) for k in variables.effects}

    def rows(self, links: Array) -> Array:
        return self.rows_at(self.natural(links))

    def size(self, changes: Array) -> Array:
        """Return the size of some changes in the rows' terms, as a root mean square by failure."""
        return np.sqrt(changes**2 @ self.terms.count / self.terms.failures)

    @staticmethod
    def relative(changed: Array, rows: Array) -> Array:
        """Return the changes in the rows' terms. In a row that is hopeless, they are relative."""
        return np.where(np.isfinite(rows), (changed - rows) / (1 + 0.1 * np.abs(rows)), 0.0)

    @numeric
    def score(self, links: Array) -> Array:
        """Return a loss that still improves where the likelihood is 0, or all but 0."""
        rows = self.rows(links)
        losses = np.arcsinh(np.where(np.isfinite(rows), -rows, 1e300))
        return losses.clip(-10, None) @ self.terms.count / self.terms.failures

    @cached_property
    def start(self) -> Array:
        return self.links_of(self.variables.at_the_start)[0]

    @cached_property
    def located(self) -> Array:
        """PyMC's starting point, with one element after another moved until it suits the data."""
        here = self.start
        # A slope that starts far from 0 can make every row hopeless, if its covariate is large.
        at_zero = np.where(self.has_an_end, here, 0.0)
        if self.score(here[None]) > self.score(at_zero[None]) + _FAR_BETTER:
            here = at_zero
        small = [i for i in self.free if self.size_of_variable(i) <= _SMALL_VARIABLE]
        movable = self.free if len(self.free) <= MOST_ELEMENTS else small
        moves = []
        for i in movable:
            sizes = _MOVES_ON_A_LINK if self.has_an_end[i] else np.outer(_DECADES[2:], [1, 3])
            moves += [(i, sign * size) for size in np.ravel(sizes) for sign in (1, -1)]
        if not moves:
            return here
        which, steps = (np.array(each) for each in zip(*moves, strict=True))
        for _ in range(_MOST_ROUNDS):
            points = np.tile(here, (len(steps), 1))
            points[np.arange(len(steps)), which] += steps
            gains = self.score(here[None]) - self.score(points)
            if not gains.max() > _WORTH_A_MOVE:
                break
            # The steps of each element are in order of size, and the shortest good one is safest.
            is_good = (which == which[gains.argmax()]) & (gains > 0.9 * gains.max())
            here = points[is_good.argmax()]
        return here

    def size_of_variable(self, i: int) -> int:
        return self.variables.size_of(self.elements[i].variable)

    @numeric
    def strides(self, point: Array, chosen: Array, is_natural: bool = False) -> Array:
        """Return the step in each chosen element that changes the fit considerably, or NaN.

        The point and the steps are links, unless they are natural values.
        """
        evaluate = self.rows_at if is_natural else self.rows
        rows, found = evaluate(point[None]), np.full(len(chosen), np.nan)
        for place, i in enumerate(chosen):
            steps = np.outer([1, -1], _DECADES)
            points = np.tile(point, (steps.size, 1))
            points[:, i] += steps.ravel()
            changes = self.size(self.relative(evaluate(points), rows)).reshape(steps.shape)
            candidates = []
            for own in changes:
                first = np.flatnonzero(~(own < 0.02))[:1]
                if first.size and np.isfinite(own[first[0]]):
                    candidates.append(_DECADES[first[0]] / min(own[first[0]], 1.0))
            found[place] = min(candidates, default=np.nan)
        return found

    @cached_property
    def first_strides(self) -> Array:
        strides = np.ones(len(self.elements))
        strides[self.free] = np.nan_to_num(self.strides(self.located, self.free), nan=1.0)
        return np.where(self.has_an_end, strides.clip(max=2.0), strides)

    def strides_near(self, peak: Array) -> Array:
        """Return the strides at a peak. An element that diverges has no effect there."""
        strides = self.first_strides.copy()
        strides[self.free] = np.fmin(self.strides(peak, self.free), 2 * strides[self.free])
        for i in self.free:
            moved_back = np.where(np.arange(len(peak)) == i, self.start, peak)
            if not self.has_an_end[i] and abs(peak[i] - self.start[i]) < 2 * strides[i]:
                (earlier,) = self.strides(moved_back, np.array([i]))
                strides[i] = earlier if earlier < strides[i] / 10 else strides[i]
        return strides

    def scores(self, point: Array, steps: Array) -> Array:
        """Return the ``relative`` change in each row's term across each small step, or 0."""
        ahead, behind = np.split(self.rows(np.r_[point + steps, point - steps]), 2)
        here = self.rows(point[None])
        changes = self.relative(ahead, here) - self.relative(behind, here)
        return np.nan_to_num(changes, nan=0, posinf=0, neginf=0)

    @cached_property
    @numeric
    def correlation(self) -> Array:
        """The correlation of the rows' scores near the start, which shows collinear covariates."""
        k, rng = len(self.elements), np.random.default_rng(0)
        products, steps = np.zeros((k, k)), 1e-5 * np.diag(self.first_strides)[self.free]
        for _ in range(3):
            point = self.located + 0.1 * self.first_strides * rng.standard_normal(k) / np.sqrt(k)
            scores = self.scores(point, steps)
            products[np.ix_(self.free, self.free)] += (scores * self.terms.count) @ scores.T
        sizes = np.sqrt(np.diag(products))
        found = np.nan_to_num(products / np.outer(sizes, sizes))
        np.fill_diagonal(found, 1.0)
        return found

    def covariance(self, strides: Array, chosen: Array) -> Array:
        """Return a covariance of the chosen links, under which the rows' terms vary moderately."""
        sizes, axes = np.linalg.eigh(self.correlation[np.ix_(chosen, chosen)])
        # A direction in which nothing changes is not identified, and needs no longer steps.
        sizes = np.where(sizes < 1e-13, 1.0, sizes.clip(min=1e-11))
        return (axes / sizes) @ axes.T * np.outer(strides[chosen], strides[chosen])

    @cached_property
    def thresholds(self) -> Thresholds:
        return Thresholds(self.contents, self.whole, self.natural(self.located[None])[0])
