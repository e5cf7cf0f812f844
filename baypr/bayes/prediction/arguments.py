"""Helpers for functions whose arguments may be either posteriors or frozen distributions."""

from collections.abc import Iterable

import numpy as np

from ...data.lifetimes import unit_of_time
from ...laws.frozen import unfreeze
from ...laws.law import Law
from ...messages import listed
from .answers import Component
from .posterior import Posterior, posterior_of
from .source import Source, components_of


def components_in(name: str, given: object, anywhere: bool = False) -> list[Component]:
    """Return an argument's components, treating a frozen distribution as a single draw."""
    if isinstance(given, Source):
        return components_of(given, anywhere)
    if isinstance(given, Law) and not (law := unfreeze(given)).shape:
        return [Component(law.map(lambda value: np.reshape(value, (1, 1))), law)]
    got = "an array of them" if isinstance(given, Law) else type(given).__name__
    raise ValueError(
        f"{name} must be one frozen distribution (as estimate.law), a Fit, a Comparison or a "
        f"Posterior; got {got}."
    )


def from_one_run(one: object, other: object) -> bool:
    """Return whether two sets of draws come from one joint posterior, and so must stay paired.

    Two separate fits never do, even if their draws are equal.
    """
    first, second = (components_in("", each, anywhere=True)[0].run for each in (one, other))
    if first is None or second is None or first is second:
        return first is not None and first is second
    if not (isinstance(one, Posterior) or isinstance(other, Posterior)):
        return False
    ours, theirs = posterior_of(first), posterior_of(second)
    shared = ours.keys() & theirs.keys()
    return bool(shared) and all(np.array_equal(ours[name], theirs[name]) for name in shared)


def common_unit(subject: str, sources: Iterable[object]) -> str | None:
    """Return the sources' unit of time, if any has one, and raise an error if they disagree."""
    units = sorted({unit_of_time(each) or "" for each in sources} - {""})
    if len(units) > 1:
        raise ValueError(f"{subject} are in different units, {listed(units)}: convert one.")
    return units[0] if units else None
