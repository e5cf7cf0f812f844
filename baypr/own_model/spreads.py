"""The elements that set how much a model's random effects vary, found by moving each in turn."""

import numpy as np

from ..aliases import Array
from ..laws.frozen import numeric
from ..messages import CannotFit, listed
from .landscape import MOST_ELEMENTS, Landscape

_SMALL_EFFECT, _USUAL_EFFECT = 1e-4, 0.5


@numeric
def powers_of_spreads(landscape: Landscape) -> dict[int, float]:
    """Return the place of each such element, with its power.

    The effects are about proportional to that power: 1 for a standard deviation, 0.5 for a
    variance, and -0.5 for a precision.
    """
    found: dict[int, float] = {}
    for i in landscape.free if landscape.variables.effects else ():
        if landscape.elements[i].domain.lower == 0 and _sets_a_spread(landscape, i):
            one, two = _contributions(landscape, landscape.located, i)
            found[int(i)] = float(-np.log(two / one - 1))
    return {i: power for i, power in found.items() if abs(power) > 0.1}


def _smaller(landscape: Landscape, point: Array, i: int) -> Array:
    """Return a point, and the same with one element divided by e and by e squared."""
    elements = np.tile(landscape.natural(point[None]), (3, 1))
    elements[:, i] *= np.exp(-np.arange(3))
    return elements


def _contributions(landscape: Landscape, point: Array, i: int) -> Array:
    """Return how much the effects' influence changes when an element is made ``_smaller``."""
    elements = _smaller(landscape, point, i)
    with_effects, without = (landscape.rows_at(elements, size) for size in (_SMALL_EFFECT, 0.0))
    moved = landscape.relative(with_effects, without)
    return landscape.size(np.nan_to_num(moved[1:] - moved[0], posinf=0, neginf=0)) / _SMALL_EFFECT


def _sets_a_spread(landscape: Landscape, i: int) -> bool:
    elements, variables = _smaller(landscape, landscape.located, i)[:2], landscape.variables
    before, after = landscape.rows_at(elements)
    if np.array_equal(before, after, equal_nan=True):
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
def with_usual_spreads(landscape: Landscape, powers: dict[int, float], point: Array) -> Array:
    """Return a point whose groups differ about half as much as their units do."""
    point = point.copy()
    for i, power in powers.items():
        for _ in range(2):
            effect = _contributions(landscape, point, i)[0] / abs(np.expm1(-power))
            point[i] += np.nan_to_num(np.log(_USUAL_EFFECT / effect) / power, posinf=0)
            point[i] = min(point[i], 0.0) if landscape.elements[i].domain.bounded else point[i]
    return point


@numeric
def check_spreads_are_identified(landscape: Landscape) -> None:
    """Raise an error if rescaling an array of effects can be undone by other variables."""
    free, elements = landscape.free, landscape.elements
    names = dict.fromkeys(elements[i].variable for i in free)
    for name in (name for name in names if landscape.variables.size_of(name) > 2):
        own = [i for i in free if elements[i].variable == name]
        smaller = [i for i in free if landscape.size_of_variable(i) < len(own)]
        is_real = not landscape.has_an_end[own].any()
        if not (is_real and smaller) or len(landscape.terms.count) <= 2 * len(smaller):
            continue
        if others := _that_undo_a_rescaling(landscape, own, smaller[:MOST_ELEMENTS]):
            raise CannotFit(
                f"{listed(others)} is not identified: with the priors dropped, rescaling {name} "
                f"undoes any change in it. If {name} holds random effects, integrate them out "
                f"with random={name!r}."
            )


def _that_undo_a_rescaling(landscape: Landscape, own: list[int], smaller: list[int]) -> list[str]:
    point = landscape.located.copy()
    point[own] = 1e-2 * np.random.default_rng(0).standard_normal(len(own))
    steps = np.zeros((1 + len(smaller), len(point)))
    steps[0, own] = 1e-4 * point[own]
    steps[1 + np.arange(len(smaller)), smaller] = 1e-4
    changes = landscape.scores(point, steps)
    changes /= np.linalg.norm(changes, axis=1, keepdims=True) + 1e-300
    shares = np.linalg.lstsq(changes[1:].T, changes[0])[0]
    if not changes[0].any() or np.linalg.norm(shares @ changes[1:] - changes[0]) > 1e-4:
        return []
    pairs = zip(smaller, shares, strict=True)
    return [landscape.elements[i].name for i, share in pairs if abs(share) > 0.01]
