"""Systems of components that fail independently: in series, in parallel, or k out of n."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeAlias, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..aliases import Array
from ..bayes.prediction.answers import Answer, Component, can_be_infinite, tabulate
from ..bayes.prediction.arguments import common_unit, components_in, from_one_run
from ..bayes.prediction.questions import PosteriorQueries
from ..display import PrintedResult
from ..docstrings import documented, documented_methods
from ..laws.frozen import numeric
from ..laws.law import Law
from ..levels import Level
from ..messages import check_whole, collected, counted, listed
from ..model import quantities
from ..model.quantities import PROBABILITY, Quantity
from .life_draws import SOURCE, Assembly, LifeDraws, UnitLifeDraws, check_has_a_life
from .structure import SystemLifeDraws

Leaf: TypeAlias = Law | PosteriorQueries
"""A component that is not itself a system."""
Part: TypeAlias = "Leaf | System"
_Value = TypeVar("_Value")

_TIE_TOLERANCE = 1e-3
"""Shares of the failures that differ by less are a tie."""


@documented_methods(
    "Answer: Its ``table`` has the median, mean, interval and MLE, and ``draws`` the posterior."
)
class System(Assembly, PrintedResult):
    """The result of :func:`series`, :func:`parallel` and :func:`k_of_n`.

    Its methods work like those of a :class:`Fit`. Components from the same fit share each draw of
    its parameters, and fail independently given that draw. All components run from time 0, and none
    is repaired.

    Attributes
    ----------
    k : int
        How many of the components must work.
    components : dict
        The components, keyed by name, or else by position from ``"1"``.
    unit : str or None
        The data's unit of time.
    """

    def __init__(self, k: int, components: Mapping[str, Part]) -> None:
        self.k, self.components, self.warnings = k, dict(components), []
        for label, each in components.items():
            if not isinstance(each, System):
                check_has_a_life(each, "as a component")
                components_in(f"Component {label}", each)
        self.unit = common_unit("The components' times", (each for _, each in self._leaves()))

    def _leaves(self, prefix: str = "") -> Iterator[tuple[str, Leaf]]:
        for label, each in self.components.items():
            if isinstance(each, System):
                yield from each._leaves(f"{prefix}{label}.")  # noqa: SLF001
            else:
                yield prefix + label, each

    def _fold(
        self, known: dict[int, _Value], join: Callable[[int, list[_Value]], _Value]
    ) -> _Value:
        """Combine the sources' values, which ``known`` holds by ``id``, up the tree of systems."""
        for each in self.components.values():
            if isinstance(each, System) and id(each) not in known:
                known[id(each)] = each._fold(known, join)  # noqa: SLF001
        return join(self.k, [known[id(each)] for each in self.components.values()])

    def _joined(self, known: dict[int, LifeDraws]) -> SystemLifeDraws:
        lives = self._fold(known, SystemLifeDraws)
        assert isinstance(lives, SystemLifeDraws)
        return lives

    @cached_property
    def _sources(self) -> list[tuple[Leaf, list[Component]]]:
        distinct = {id(each): each for _, each in self._leaves()}
        return [(each, components_in("", each)) for each in distinct.values()]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name[0] != "_"}

    def _lives(self) -> SystemLifeDraws:
        shape = max((own[0].law.shape for _, own in self._sources), key=np.prod)
        runs: list[Leaf] = []
        known: dict[int, LifeDraws] = {}
        for source, own in self._sources:
            run = next((i for i, each in enumerate(runs) if from_one_run(source, each)), len(runs))
            runs += [source] * (run == len(runs) and own[0].run is not None)
            # Two fits may have shared a seed, so the draws of all but the first are shuffled.
            order = np.arange(np.prod(shape))
            order = np.random.default_rng(run).permutation(order) if run else order
            known[id(source)] = UnitLifeDraws.of(own, order.reshape(shape))
        return self._joined(known)

    def _at_the_mle(self) -> SystemLifeDraws | None:
        known: dict[int, LifeDraws] = {}
        for source, (first, *others) in self._sources:
            if others or first.mle is None:
                return None
            one = first.mle.map(lambda values: np.reshape(values, (1, 1)))
            known[id(source)] = UnitLifeDraws.of([Component(one)])
        return self._joined(known)

    @numeric
    def _answer(
        self,
        quantity: Quantity,
        function: Callable[[SystemLifeDraws], Array],
        level: float,
        one_sided: str | None,
        **options: Any,
    ) -> Answer:
        interval, lives, at_mle = Level(level, one_sided), self._lives(), self._at_the_mle()
        return tabulate(
            *(quantity.name, quantity.heading, quantity.rows),
            function(lives).reshape(*lives.shape, -1),
            np.full(1, np.nan) if at_mle is None else function(at_mle)[0],
            interval,
            quantity.extremes,
            lasting=lives.never_fails and quantity.extremes != PROBABILITY,
            **options,
        )

    @documented("Answer", age="float: The age that the system has reached, still working.")
    def reliability(
        self,
        time: ArrayLike,
        level: float = 0.95,
        *,
        age: float = 0.0,
        one_sided: str | None = None,
    ) -> Answer:
        """Return the probability of surviving each ``time``, from new or onward from ``age``."""
        quantity = quantities.reliability(time, age)

        def of(lives: LifeDraws) -> Array:
            ages = np.r_[age, age + quantity.arguments]
            logsf = np.where(ages > 0, lives.tails(np.log(ages + (ages == 0))).logsf, 0.0)
            return np.exp(logsf[:, 1:] - logsf[:, :1])

        return self._answer(quantity, of, level, one_sided)

    def _quantiles(
        self, quantity: Quantity, whole: float, level: float, one_sided: str | None
    ) -> Answer:
        shares = quantity.arguments / whole
        return self._answer(
            quantity, lambda lives: np.exp(lives.log_quantile(shares)), level, one_sided
        )

    def quantile(
        self, q: ArrayLike, level: float = 0.95, *, one_sided: str | None = None
    ) -> Answer:
        """Return the time by which each fraction ``q`` of such systems fails."""
        return self._quantiles(quantities.quantile(q), 1, level, one_sided)

    def b_life(
        self, percent: ArrayLike = 10, level: float = 0.95, *, one_sided: str | None = None
    ) -> Answer:
        """Return the time by which each ``percent`` of such systems fails: by default, B10."""
        return self._quantiles(quantities.b_life(percent), 100, level, one_sided)

    def mean_life(self, level: float = 0.95, *, one_sided: str | None = None) -> Answer:
        """Return the mean time to the system's failure."""
        mean = quantities.MEAN_LIFE
        known = {id(each): bool(can_be_infinite(own, mean).any()) for each, own in self._sources}
        unbounded = self._fold(known, lambda k, parts: sum(parts) >= k)
        return self._answer(
            mean, lambda lives: lives.mean_beyond()[:, None], level, one_sided, unbounded=unbounded
        )

    @documented(
        "Answer: Its table also has ``p_largest``, the probability that a share is the largest.",
        time="float: The end of the mission.",
    )
    def cause_shares(
        self, time: float = np.inf, level: float = 0.95, *, one_sided: str | None = None
    ) -> Answer:
        """Return each component's share of the system's failures by ``time``, by default of all.

        A failure is attributed to the component whose own failure stops the system, which makes
        this the Barlow-Proschan importance. A nested component is named as in ``"pumps.2"``.
        """
        if np.ndim(time) or not time > 0:
            raise ValueError(f"time must be one positive number; got {time!r}.")
        rows = pd.Index([label for label, _ in self._leaves()], name="component")
        described = replace(
            quantities.reliability(0),
            name="cause_share",
            heading="Share of the system's failures" + f" by {time:g}" * bool(time < np.inf),
            rows=rows,
        )
        answer = self._answer(described, lambda lives: lives.shares(np.log(time)), level, one_sided)
        draws = answer.draws["cause_share"].values.reshape(-1, len(rows))
        largest = draws >= draws.max(axis=1, keepdims=True) - 1e-9
        answer.table["p_largest"] = largest.mean(axis=0)
        return answer

    @cached_property
    def _shares(self) -> pd.DataFrame:
        with collected():
            return self.cause_shares().table

    @property
    def limiting(self) -> str:
        """The component that is expected to stop the system most often; the first, in a tie."""
        return str(self._shares["mean"].round(9).idxmax())

    def _parts(self) -> list[str | pd.DataFrame]:
        n, means = len(self.components), self._shares["mean"]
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
            self._shares.drop(columns=["median", "mle"]),
            verdict,
        ]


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
    "named": "Law, Fit, Comparison, Posterior or System: The same, by name.",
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
