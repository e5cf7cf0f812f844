"""A first look at a model's likelihood: where it is moderate, and how fast it changes there.

Nothing is known of the variables' units, and a prior may be flat or far from the data. Here a point
is a row of *links*: each element on the real line, as its log, its logit or itself.
"""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from ..aliases import Array
from ..laws.combined import blocks
from ..laws.frozen import numeric
from ..messages import CannotFit, listed
from .contents import Contents
from .terms import Terms

MOST_ELEMENTS = 100
"""With more, the finite differences for a Hessian would take minutes."""
_MOST_ROWS, _VALUES_AT_ONCE, _MOST_ROUNDS = 3000, 500_000, 10
_SMALL_VARIABLE = 20
_MOVES_ON_A_LINK = np.array([0.5, 1, 2, 3, 5, 7, 10, 14, 20, 30])
_DECADES = 10.0 ** np.arange(-12, 10)
_WORTH_A_MOVE = 0.15
"""The gain in the score, for each failure, below which the search proper takes over."""
_SMALL_EFFECT, _USUAL_EFFECT = 1e-4, 0.5


class Landscape:
    def __init__(self, contents: Contents, fixed: Mapping[str, float]) -> None:
        self.variables, self.fixed = contents.variables, fixed
        self.elements = self.variables.elements
        self.whole = Terms.of(contents)
        self.terms = self.whole.thinned(_MOST_ROWS)
        self.free = np.array([i for i, k in enumerate(self.elements) if k.name not in fixed], int)
        ends = np.reshape([(k.domain.lower, k.domain.upper) for k in self.elements], (-1, 2))
        self.has_an_end = np.isfinite(ends).any(axis=1)

    def natural(self, links: Array) -> Array:
        elements = self.variables.constrained(links)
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

    def rows(self, links: Array, effect: float = 0.0) -> Array:
        return self.rows_at(self.natural(links), effect)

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
        losses = np.arcsinh(np.nan_to_num(-self.rows(links), nan=1e300, posinf=1e300))
        return losses.clip(-10, None) @ self.terms.count / self.terms.failures

    @cached_property
    def located(self) -> Array:
        """PyMC's starting point, with one element after another moved until it suits the data."""
        variables = self.variables
        here = np.nan_to_num(variables.links_of(variables.at_the_start))[0]
        small = [i for i in self.free if self._size_of_variable(i) <= _SMALL_VARIABLE]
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

    def _size_of_variable(self, i: int) -> int:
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

    @cached_property
    @numeric
    def correlation(self) -> Array:
        """The correlation of the rows' scores near the start, which shows collinear covariates."""
        k, rng = len(self.elements), np.random.default_rng(0)
        products, steps = np.zeros((k, k)), 1e-5 * np.diag(self.first_strides)[self.free]
        for _ in range(3):
            point = self.located + 0.1 * self.first_strides * rng.standard_normal(k) / np.sqrt(k)
            ahead, behind = np.split(self.rows(np.r_[point + steps, point - steps]), 2)
            scores = np.nan_to_num(self.relative(ahead, behind), nan=0, posinf=0, neginf=0)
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

    # Random effects.

    @cached_property
    @numeric
    def spreads(self) -> dict[int, float]:
        """The elements that set the spread of random effects, each with its power.

        The effects are about proportional to that power: 1 for a standard deviation, 0.5 for a
        variance, and -0.5 for a precision.
        """
        found: dict[int, float] = {}
        for i in self.free if self.variables.effects else ():
            if self.elements[i].domain.lower == 0 and self._sets_a_spread(i):
                one, two = self._contributions(self.located, i)
                found[int(i)] = float(-np.log(two / one - 1))
        return {i: power for i, power in found.items() if abs(power) > 0.1}

    def _smaller(self, point: Array, i: int) -> Array:
        """Return a point, and the same with one element divided by e and by e squared."""
        elements = np.tile(self.natural(point[None]), (3, 1))
        elements[:, i] *= np.exp(-np.arange(3))
        return elements

    def _contributions(self, point: Array, i: int) -> Array:
        elements = self._smaller(point, i)
        moved = self.rows_at(elements, _SMALL_EFFECT) - self.rows_at(elements)
        return self.size(np.nan_to_num(moved[1:] - moved[0])) / _SMALL_EFFECT

    def _sets_a_spread(self, i: int) -> bool:
        elements, variables = self._smaller(self.located, i)[:2], self.variables
        if np.array_equal(*self.rows_at(elements), equal_nan=True):
            return True
        # A gamma frailty's shape also moves its median, though by less than it moves its spread.
        middle = variables.values_of(elements)
        standard = {k: np.ones((2, variables.size_of(k))) for k in variables.effects}
        above = variables.with_effects(middle, standard)
        for name in variables.effects:
            pair = np.array([middle[name], above[name]]).reshape(2, 2, -1)
            pair = np.log(pair) if (pair > 0).all() else pair
            if np.abs(np.diff(pair[1] - pair[0], axis=0)).max() > np.ptp(pair[0], axis=0).max():
                return True
        return False

    @numeric
    def with_usual_spreads(self, point: Array) -> Array:
        """Return a point whose groups differ about half as much as their units do."""
        point = point.copy()
        for i, power in self.spreads.items():
            for _ in range(2):
                effect = self._contributions(point, i)[0] / abs(np.expm1(-power))
                point[i] += np.nan_to_num(np.log(_USUAL_EFFECT / effect) / power, posinf=0)
                point[i] = min(point[i], 0.0) if self.elements[i].domain.bounded else point[i]
        return point

    # Refusals.

    @numeric
    def check_spreads_are_identified(self) -> None:
        """Raise an error if rescaling an array of effects can be undone by other variables."""
        names = dict.fromkeys(self.elements[i].variable for i in self.free)
        for name in (name for name in names if self.variables.size_of(name) > 2):
            own = [i for i in self.free if self.elements[i].variable == name]
            smaller = [i for i in self.free if self._size_of_variable(i) < len(own)]
            is_real = not self.has_an_end[own].any()
            if not (is_real and smaller) or len(self.terms.count) <= 2 * len(smaller):
                continue
            if others := self._that_undo_a_rescaling(own, smaller[:MOST_ELEMENTS]):
                raise CannotFit(
                    f"{listed(others)} is not identified: with the priors dropped, rescaling {name} "
                    f"undoes any change in it. If {name} holds random effects, integrate them out "
                    f"with random={name!r}."
                )

    def _that_undo_a_rescaling(self, own: list[int], smaller: list[int]) -> list[str]:
        point = self.located.copy()
        point[own] = 1e-2 * np.random.default_rng(0).standard_normal(len(own))
        steps = np.zeros((1 + len(smaller), len(point)))
        steps[0, own] = 1e-4 * point[own]
        steps[1 + np.arange(len(smaller)), smaller] = 1e-4
        ahead, behind = np.split(self.rows(np.r_[point + steps, point - steps]), 2)
        changes = np.nan_to_num(self.relative(ahead, behind), nan=0, posinf=0, neginf=0)
        changes /= np.linalg.norm(changes, axis=1, keepdims=True) + 1e-300
        shares = np.linalg.lstsq(changes[1:].T, changes[0])[0]
        if not changes[0].any() or np.linalg.norm(shares @ changes[1:] - changes[0]) > 1e-4:
            return []
        return [
            self.elements[i].name for i, k in zip(smaller, shares, strict=True) if abs(k) > 0.01
        ]
