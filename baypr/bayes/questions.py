"""The questions that engineers put to a posterior."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..data.lifetimes import Lifetimes
from ..laws.backend import Array
from ..laws.family import LogTimeLaw
from ..laws.frozen import floats
from ..laws.law import Law, freeze
from ..messages import counted, unknown
from .answers import Answer, Component, Quantity, can_be_infinite, evaluate, plug_in, tabulate
from .survivors import Survivors, further_life

_KINDS_OF_REMAINING_LIFE = ("mean", "median", "predictive")


def _rows(name: str, values: ArrayLike, below: float = np.inf, hint: str = "") -> pd.Index:
    values = floats(values).ravel()
    if not values.size or not ((values >= 0) & (values < below)).all():
        rule = "finite and not negative" if np.isinf(below) else f"from 0 to below {below:g}"
        raise ValueError(f"{name} must be {rule}{hint}; got {values.tolist()}.")
    return pd.Index(values, name=name)


class Questions:
    """Each method gives an :class:`Answer`, with an equal-tailed interval at ``level``."""

    data: Any

    def _components(self) -> list[Component]:
        raise NotImplementedError

    def _answer(
        self, name: str, heading: str, index: pd.Index | None, quantity: Quantity, level: float
    ) -> Answer:
        components = self._components()
        draws = evaluate(components, quantity, 1 if index is None else len(index))
        mle, unbounded = plug_in(components, quantity), can_be_infinite(components, quantity)
        return tabulate(name, heading, index, draws, mle, level, unbounded)

    def _of_method(
        self, name: str, heading: str, method: str, rows: pd.Index, level: float
    ) -> Answer:
        at = rows.to_numpy()
        return self._answer(
            name, heading, rows, lambda law: getattr(freeze(law), method)(at), level
        )

    def reliability(self, time: ArrayLike, level: float = 0.95) -> Answer:
        """The probability of surviving beyond each ``time``."""
        return self._of_method("reliability", "Reliability", "sf", _rows("time", time), level)

    def hazard(self, time: ArrayLike, level: float = 0.95) -> Answer:
        """The failure rate at each ``time``."""
        return self._of_method("hazard", "Hazard", "hazard", _rows("time", time), level)

    def quantile(self, q: ArrayLike, level: float = 0.95) -> Answer:
        """The time by which each fraction ``q`` fails."""
        rows = _rows("q", q, 1, " (B10 life is 0.1)")
        return self._of_method("quantile", "Time by which a fraction q fails", "ppf", rows, level)

    def b_life(self, percent: ArrayLike = 10, level: float = 0.95) -> Answer:
        """The time by which each ``percent`` fails: B10 life by default."""
        rows = _rows("percent", percent, 100)
        fractions = rows.to_numpy() / 100
        heading = "B-life: the time by which this percentage fails"
        return self._answer("b_life", heading, rows, lambda law: freeze(law).ppf(fractions), level)

    def mean_life(self, level: float = 0.95) -> Answer:
        """The mean time to failure."""
        return self._answer("mean_life", "Mean life", None, lambda law: freeze(law).mean(), level)

    def quantity(
        self,
        what: str | Callable[..., ArrayLike],
        at: ArrayLike | None = None,
        level: float = 0.95,
        **options: Any,
    ) -> Answer:
        """Any real-valued method of :class:`Law` by name, or a function of a law.

        ``at`` is its first argument, with a row for each value; ``options`` are its others.
        Examples: ``quantity("std")``, ``quantity("moment", [2, 3])``.
        """
        methods = [name for name in dir(Law) if name[0] != "_" and callable(getattr(Law, name))]
        if not callable(what) and what not in methods:
            raise unknown("property", what, methods)
        function = what if callable(what) else getattr(Law, what)
        name = function.__name__ if getattr(function, "__name__", "").isidentifier() else "quantity"
        rows = None if at is None else pd.Index(np.ravel(at), name="at")
        arguments = () if rows is None else (rows.to_numpy(),)

        def of(law: LogTimeLaw) -> Array:
            values = np.asarray(function(freeze(law), *arguments, **options))
            shape = (len(law.log_scale), 1 if rows is None else len(rows))
            if values.dtype.kind not in "biuf" or values.shape != shape:
                raise ValueError(
                    f"{name} does not give one real number for each law and each value of at."
                )
            return values.astype(float)

        return self._answer(name, name.replace("_", " ").capitalize(), rows, of, level)

    def remaining_life(
        self, age: ArrayLike, level: float = 0.95, *, kind: str = "mean", random_seed: Any = None
    ) -> Answer:
        """The life left to a unit that has survived to each ``age``.

        ``kind="mean"`` and ``"median"`` give those of all such units. ``"predictive"`` gives one
        unit's own, whose interval is much wider; its ``mle`` is the plug-in median.
        """
        rows = _rows("age", age)
        ages, name = rows.to_numpy(), "remaining_life"
        if kind not in _KINDS_OF_REMAINING_LIFE:
            raise unknown("kind", kind, _KINDS_OF_REMAINING_LIFE)
        if kind == "mean":
            return self._of_method(name, "Mean remaining life", "mean_residual_life", rows, level)

        def median(law: LogTimeLaw) -> Array:
            return further_life(law, ages, np.log(2))

        if kind == "median":
            return self._answer(name, "Median remaining life", rows, median, level)
        rng, components = np.random.default_rng(random_seed), self._components()

        def draw(law: LogTimeLaw) -> Array:
            return further_life(law, ages, rng.standard_exponential(law.log_scale.shape))

        draws, mle = evaluate(components, draw, len(rows)), plug_in(components, median)
        return tabulate(
            name, "One unit's remaining life", rows, draws, mle, level, self._mean_can_be_infinite()
        )

    def _mean_can_be_infinite(self) -> Array:
        return can_be_infinite(self._components(), lambda law: freeze(law).mean())

    def expected_failures(
        self,
        period: ArrayLike,
        level: float = 0.95,
        *,
        running: Lifetimes | ArrayLike | None = None,
        random_seed: Any = None,
    ) -> Answer:
        """How many of the units still running fail within each further ``period``.

        The interval is for the count itself. ``running`` gives other units' ages, in place of the
        data's survivors. No failed unit is replaced.
        """
        rows, survivors = _rows("period", period), Survivors.of(self.data, running)
        periods, components = rows.to_numpy(), self._components()
        rng = np.random.default_rng(random_seed)
        draws = evaluate(
            components, lambda law: survivors.draw_failures(law, periods, rng), len(rows)
        )
        mle = plug_in(components, lambda law: survivors.expected_failures(law, periods))
        heading = f"Failures among {counted(survivors.count.sum(), 'running unit')}"
        return tabulate("failures", heading, rows, draws, mle, level)

    def next_failure(
        self,
        level: float = 0.95,
        *,
        running: Lifetimes | ArrayLike | None = None,
        random_seed: Any = None,
    ) -> Answer:
        """The ``wait`` for the next failure among the units still running.

        Where they are all of one age, as in a Type I or II test, the row ``time`` gives it on the
        test's clock. The ``mle`` is the plug-in median.
        """
        survivors, components = Survivors.of(self.data, running), self._components()
        rng = np.random.default_rng(random_seed)
        origins = {"wait": 0.0, **({"time": survivors.age[0]} if len(survivors.age) == 1 else {})}
        shifts = np.array([*origins.values()])
        draws = evaluate(components, lambda law: survivors.draw_wait(law, rng), 1) + shifts
        mle = plug_in(components, survivors.median_wait) + shifts
        heading = f"Next failure among {counted(survivors.count.sum(), 'running unit')}"
        return tabulate("next_failure", heading, pd.Index(origins, name="clock"), draws, mle, level)
