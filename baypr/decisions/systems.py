"""Systems of components that fail independently: in series, in parallel, or k out of n."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, TypeAlias

import pandas as pd

from ..display import PrintedResult
from ..docstrings import documented
from ..frequentist.knowledge import quick_kind
from ..messages import check_whole, collected, counted, listed, unknown
from ..questions.curves import Curve, SystemCurve
from ..questions.source import Source, common_unit
from .sources import SOURCE, LifeSource, life_curve, rests_on_estimates

Part: TypeAlias = LifeSource

_TIE_TOLERANCE = 1e-3
"""Shares of the failures that differ by less are a tie."""


class System(Source[Any, "System"], PrintedResult):
    """The result of :func:`series`, :func:`parallel` and :func:`k_of_n`.

    It answers the same questions as its components, in the same form. Components from the same fit
    or estimate share its parameters, and fail independently given those. All components run from
    time 0, and none is repaired.

    Attributes
    ----------
    k : int
        How many of the components must work.
    components : dict
        The components, keyed by name, or else by position from ``"1"``.
    unit : str or None
        The data's unit of time.
    """

    data = None

    def __init__(self, k: int, components: Mapping[str, Part]) -> None:
        self.k, self.components, self.warnings = k, dict(components), []
        self._curve()
        self.unit = self._unit = common_unit("The components' times", components.values())

    def _curve(self) -> SystemCurve:
        curves: dict[int, Curve] = {}
        for label, each in self.components.items():
            if id(each) not in curves:
                curves[id(each)] = life_curve(f"Component {label}", each, "as a component")
        return SystemCurve(self.k, {k: curves[id(each)] for k, each in self.components.items()})

    @documented("System", cause='str: The component, named as in ``"pumps.2"`` if it is nested.')
    def without(self, cause: str) -> "System":
        """Return the system as it would be if one component could not fail."""
        known = list(dict.fromkeys([*self.components, *self._curve().causes]))
        if cause not in known:
            raise unknown("component", cause, known)
        if (rest := _if_it_never_fails(self, cause)) is None:
            raise ValueError(f"If component {cause} never fails, nor does the system.")
        return rest

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_shares"}

    @cached_property
    def _shares(self) -> pd.DataFrame:
        """The table to print, whose first column is each component's share of the failures."""
        curve = self._curve()
        with collected():
            if not rests_on_estimates(curve):
                return self.cause_shares().table.drop(columns=["median", "mle"])
            return self.cause_shares(kind=quick_kind(curve), random_seed=0)

    @property
    def limiting(self) -> str:
        """The component that is expected to stop the system most often; the first, in a tie."""
        return str(self._shares.iloc[:, 0].round(6).idxmax())

    def _parts(self) -> list[str | pd.DataFrame]:
        n, means = len(self.components), self._shares.iloc[:, 0]
        size = counted(n, "component")
        kinds = {1: f"{size} in parallel", n: f"{size} in series"}
        first = means.index[means > means.max() - _TIE_TOLERANCE]
        who = (
            f"Component {first[0]} limits"
            if len(first) == 1
            else f"Components {listed(first)} limit"
        )
        verdict = f"{who} the system, with {means.max():.0%} of its failures"
        verdict += " each." if len(first) > 1 else "."
        if len(first) == len(means) > 1:
            verdict = "No one component limits the system: each has an equal share of its failures."
        return [
            f"A system of {kinds.get(self.k, f'{size}, of which {self.k} must work')}",
            "Share of the system's failures (95% interval)",
            self._shares,
            verdict,
        ]


def _if_it_never_fails(system: System, cause: str) -> System | None:
    """Return the system with one component that cannot fail, or None if nor can the system."""
    parts: dict[str, Part] = {}
    for label, part in system.components.items():
        if isinstance(part, System) and cause.startswith(f"{label}."):
            if rest := _if_it_never_fails(part, cause.removeprefix(f"{label}.")):
                parts[label] = rest
        elif label != cause:
            parts[label] = part
    needed = system.k - (len(system.components) - len(parts))
    return System(needed, parts) if needed else None


def _labelled(unnamed: Sequence[Any], named: Mapping[str, Part]) -> dict[str, Part]:
    if len(unnamed) == 1 and isinstance(unnamed[0], list | tuple):
        unnamed = unnamed[0]
    components = {str(i): each for i, each in enumerate(unnamed, 1)}
    if both := components.keys() & named.keys():
        raise ValueError(f"The name {listed(sorted(both))} is also a position. Choose another.")
    if not components and not named:
        raise ValueError("A system needs at least one component.")
    return components | dict(named)


_ARGUMENTS = {
    "components": SOURCE,
    "named": "Law, Estimate, Fit, Comparison, Posterior or System: The same, by name.",
}


@documented("System", **_ARGUMENTS)
def series(*components: "Part | Sequence[Part]", **named: Part) -> System:
    """Build a series system, which works while every component does.

    Examples
    --------
    >>> import baypr as bp
    >>> pump, motor = bp.Law("Weibull", 2, 1000), bp.Law("Weibull", 1, 5000)
    >>> station = bp.series(pumps=bp.parallel(pump, pump), motor=motor)
    >>> round(station.reliability(500).table["mean"].item(), 4)
    0.8606
    """
    return System(len(parts := _labelled(components, named)), parts)


@documented("System", **_ARGUMENTS)
def parallel(*components: "Part | Sequence[Part]", **named: Part) -> System:
    """Build a parallel system, which works while any component does."""
    return System(1, _labelled(components, named))


@documented("System", k="int: How many must work.", **_ARGUMENTS)
def k_of_n(k: int, *components: "Part | Sequence[Part]", **named: Part) -> System:
    """Build a system that works while at least ``k`` of its components do."""
    k, parts = check_whole("k", k), _labelled(components, named)
    if k > len(parts):
        raise ValueError(
            f"k is {k}, but there {'is' if len(parts) == 1 else 'are'} only "
            f"{counted(len(parts), 'component')}. Give each one, as in bp.k_of_n(2, a, a, b)."
        )
    return System(k, parts)
