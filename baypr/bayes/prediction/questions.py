"""The prediction methods that ``Fit``, ``Comparison`` and ``Posterior`` share."""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...aliases import Array, Seed
from ...data.lifetimes import Lifetimes, unit_of_time
from ...docstrings import documented, documented_methods
from ...laws.causes import without_cause
from ...laws.family import LogTimeLaw
from ...laws.frozen import numeric
from ...laws.law import Law, freeze
from ...levels import Level
from ...messages import collected, counted, unknown, warn_each
from ...model import quantities
from ...model.conditions import Conditions, ConditionsLike, check_proportional, paired_conditions
from ...model.quantities import (
    ANY_NUMBER,
    NOT_NEGATIVE,
    PROBABILITY,
    Quantity,
    checked_rows,
    further_life,
)
from ...model.specification import Model
from .answers import (
    Answer,
    Component,
    can_be_infinite,
    evaluate,
    joined,
    plug_in,
    tabulate,
)
from .failure_modes import FailureModeQueries
from .forecast import Forecast, checked_terms
from .source import for_each_condition, some_never_fail
from .survivors import Survivors

_KINDS_OF_REMAINING_LIFE = ("mean", "median", "predictive")


@documented_methods(
    "Answer: Its ``table`` has the median, mean, interval and MLE, and ``draws`` the posterior."
)
class PosteriorQueries(FailureModeQueries):
    """Predictions from a posterior, each an :class:`Answer` with a credible interval at ``level``.

    The interval is equal-tailed. ``one_sided="lower"`` or ``"upper"`` gives that bound instead.
    """

    @documented("At: It answers every question that a fit does.")
    def at(self, table: ConditionsLike | None = None, /, **conditions: Any) -> "PosteriorAt":
        """Return this regression's posterior at given covariate values, to predict from.

        Give a value for each covariate. Lists of values, or a ``table``, give an answer for each.
        Leave a group's column out for a new group.

        Examples
        --------
        >>> import baypr as bp
        >>> data = bp.datasets.load("device_a")
        >>> fit = bp.fit("LogNormal", data, formula="arrhenius(celsius)", sampler="integration")
        >>> fit.at(celsius=[10, 25]).b_life(10).table.index.tolist()
        [(10, 10.0), (25, 10.0)]
        """
        return PosteriorAt(self, Conditions.of(self._models(), table, conditions))

    @documented(
        "At: It answers every question that a fit does.",
        schedule="DataFrame or dict: The column ``start``, and each stress from then on.",
    )
    def under(self, schedule: ConditionsLike, /, **conditions: Any) -> "PosteriorAt":
        """Return this regression's posterior under a step-stress schedule, to predict from.

        The last step continues for ever. Give any other covariates by name.
        """
        return PosteriorAt(self, Conditions.under(self._models(), schedule, conditions))

    def acceleration_factor(
        self,
        use: ConditionsLike,
        test: ConditionsLike,
        level: float = 0.95,
        *,
        percent: float = 50,
        one_sided: str | None = None,
    ) -> Answer:
        """Return the ratio of the life under the conditions ``use`` to that under ``test``.

        The life is the B-life at ``percent``. In an accelerated failure time model the ratio is the
        same for every ``percent``.
        """
        return self._ratio(quantities.life_for_a_ratio(percent), None, use, test, level, one_sided)

    @documented("Answer", time="float or array-like, optional: The ages.")
    def hazard_ratio(
        self,
        use: ConditionsLike,
        test: ConditionsLike,
        level: float = 0.95,
        *,
        time: ArrayLike | None = None,
        one_sided: str | None = None,
    ) -> Answer:
        """Return the ratio of the hazard under the conditions ``test`` to that under ``use``.

        Unless the hazards are proportional, the ratio changes with age, and needs a ``time``.
        """
        laws = [each.law for each in self._anywhere()]
        age = check_proportional(self._models(), laws, use, test) if time is None else time
        hazard = quantities.hazard_for_a_ratio(age)
        return self._ratio(
            hazard, None if time is None else hazard.rows, test, use, level, one_sided
        )

    def _ratio(
        self,
        quantity: Quantity,
        rows: pd.Index | None,
        above: ConditionsLike,
        below: ConditionsLike,
        level: float,
        one_sided: str | None,
    ) -> Answer:
        named = pd.Index([quantity.name]) if rows is None else rows
        pairs, index = paired_conditions(self._models(), above, below, named)

        def answer(pair: tuple[Conditions, Conditions]) -> Answer:
            def ratio(law: LogTimeLaw) -> Array:
                laws = (law.of_rows(each.table)(slice(None), [0]) for each in pair)
                return np.exp(
                    np.subtract(*(quantity.log(each, quantity.arguments) for each in laws))
                )

            draws, mle = evaluate(components, ratio, len(named)), plug_in(components, ratio)
            return tabulate(
                quantity.name,
                quantity.heading,
                rows,
                draws,
                mle,
                Level(level, one_sided),
                NOT_NEGATIVE,
            )

        with collected():
            components = self._anywhere()
            answers = [*map(answer, pairs)]
        return joined(answers, index, not index.equals(named))

    @documented("Answer", age="float: The age that the unit has reached.")
    @for_each_condition
    def reliability(
        self,
        time: ArrayLike,
        level: float = 0.95,
        *,
        age: float = 0.0,
        one_sided: str | None = None,
    ) -> Answer:
        """Return the probability of surviving each ``time``, from new or onwards from ``age``."""
        return self._ask(quantities.reliability(time, age), level, one_sided)

    @for_each_condition
    def hazard(
        self, time: ArrayLike, level: float = 0.95, *, one_sided: str | None = None
    ) -> Answer:
        """Return the hazard, or instantaneous failure rate, at each ``time``."""
        return self._ask(quantities.hazard(time), level, one_sided)

    @for_each_condition
    def quantile(
        self, q: ArrayLike, level: float = 0.95, *, one_sided: str | None = None
    ) -> Answer:
        """Return the time by which each fraction ``q`` of the units fails."""
        return self._ask(quantities.quantile(q), level, one_sided)

    @for_each_condition
    def b_life(
        self, percent: ArrayLike = 10, level: float = 0.95, *, one_sided: str | None = None
    ) -> Answer:
        """Return the time by which each ``percent`` of the units fails: by default, B10 life.

        Examples
        --------
        >>> import baypr as bp
        >>> fit = bp.fit("Weibull", bp.datasets.load("fans"), sampler="integration", random_seed=1)
        >>> float(fit.b_life(10).table["mle"].round().iloc[0])
        3137.0
        """
        return self._ask(quantities.b_life(percent), level, one_sided)

    @for_each_condition
    def mean_life(self, level: float = 0.95, *, one_sided: str | None = None) -> Answer:
        """Return the mean time to failure."""
        return self._ask(quantities.MEAN_LIFE, level, one_sided)

    @for_each_condition
    def mean_cumulative(
        self, time: ArrayLike, level: float = 0.95, *, one_sided: str | None = None
    ) -> Answer:
        """Return the expected number of failures of one repaired system by each ``time``."""
        return self._ask(quantities.mean_cumulative(time, self._repair), level, one_sided)

    @documented("object: It answers every question that a fit does.")
    def without(self, cause: str) -> "PosteriorQueries":
        """Return the posterior with one competing ``cause`` of failure removed, to predict from."""
        return PosteriorAt(self, self._conditions, cause)

    @documented(
        "Answer",
        what="str or callable: The name of a method of ``Law``, or a function of a distribution.",
        at="array-like, optional: Its first argument.",
        options="object: Its other arguments.",
    )
    @for_each_condition
    def quantity(
        self,
        what: str | Callable[..., ArrayLike],
        at: ArrayLike | None = None,
        level: float = 0.95,
        *,
        one_sided: str | None = None,
        **options: Any,
    ) -> Answer:
        """Return the posterior of any real-valued property of the lifetime distribution.

        ``what`` names a method of :class:`Law`, or is a function of a :class:`Law`. ``at`` is its
        first argument, and gives a row for each value; ``options`` are its other arguments.
        Examples are ``quantity("std")`` and ``quantity("moment", [2, 3])``.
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
                    f"{name} does not give one real number for each distribution and each value "
                    "of at."
                )
            return values.astype(float)

        extremes = PROBABILITY if function in (Law.cdf, Law.sf) else ANY_NUMBER
        heading = name.replace("_", " ").capitalize()
        return self._answer(name, heading, rows, of, Level(level, one_sided), extremes)

    @documented(
        "Answer",
        age="float or array-like: The ages reached.",
        kind='{"mean", "median", "predictive"}: Whose remaining life.',
    )
    @for_each_condition
    def remaining_life(
        self,
        age: ArrayLike,
        level: float = 0.95,
        *,
        kind: str = "mean",
        one_sided: str | None = None,
        random_seed: Seed = None,
    ) -> Answer:
        """Return the remaining life of a unit that has survived to each ``age``.

        ``kind="mean"`` and ``"median"`` give the mean or median residual life of all such units.
        ``"predictive"`` predicts the remaining life of a single unit, so its interval is much
        wider; its ``mle`` is the plug-in median.
        """
        if kind not in _KINDS_OF_REMAINING_LIFE:
            raise unknown("kind", kind, _KINDS_OF_REMAINING_LIFE)
        if kind != "predictive":
            return self._ask(quantities.remaining_life(age, kind), level, one_sided)
        median = quantities.check_meaningful(quantities.remaining_life(age, "median"), self._repair)
        rows = checked_rows("age", age)
        ages, name, sides = rows.to_numpy(), median.name, Level(level, one_sided)
        rng, components = np.random.default_rng(random_seed), self._laws()

        def draw(law: LogTimeLaw) -> Array:
            return further_life(law, ages, rng.standard_exponential(law.log_scale.shape))

        draws, mle = evaluate(components, draw, len(rows)), plug_in(components, median)
        heading, unbounded = (
            "One unit's remaining life",
            can_be_infinite(components, quantities.MEAN_LIFE),
        )
        return tabulate(
            name,
            heading,
            rows,
            draws,
            mle,
            sides,
            NOT_NEGATIVE,
            unbounded,
            some_never_fail(components),
        )

    @documented(
        "Answer: Its ``mle`` is the expected number.",
        period="float or array-like: Further times.",
        by='str, optional: A covariate, such as ``"lot"``, for each value of which to count.',
        replaced="bool: Whether a failed unit is replaced by a new one, which can fail too.",
        warranty="float, optional: The age past which failures do not count. A replacement has "
        "only what is left of the first unit's warranty.",
        future="dict, optional: By time from now, the new units that enter service then.",
    )
    @for_each_condition
    def expected_failures(
        self,
        period: ArrayLike,
        level: float = 0.95,
        *,
        running: Lifetimes | ArrayLike | None = None,
        by: str | None = None,
        replaced: bool = False,
        warranty: float | None = None,
        future: Mapping[float, int] | None = None,
        one_sided: str | None = None,
        random_seed: Seed = None,
    ) -> Answer:
        """Predict how many of the units still running will fail within each further ``period``.

        The interval is a prediction interval for the count, so its one-sided upper bound is the
        number of spares to hold. ``running`` gives other units' ages, in place of the data's
        survivors. A unit fails only once unless it is ``replaced``, but every failure of a repaired
        system counts. In a regression each unit keeps its latest covariate values. If the data were
        read with a warranty, that is the default ``warranty``.
        """
        rows, sides = checked_rows("period", period), Level(level, one_sided)
        survivors, components = self._survivors(running, by, future)
        warranty = self._own_warranty() if warranty is None and running is None else warranty
        terms = checked_terms(self._repair, replaced, warranty)
        rng = np.random.default_rng(random_seed)

        def among(units: Survivors) -> Answer:
            forecast = Forecast(units, rows.to_numpy(), *terms)
            draws = evaluate(components, partial(forecast.draw, rng=rng), len(rows))
            mle = plug_in(components, forecast.expected)
            return tabulate("failures", str(forecast), rows, draws, mle, sides, (0, forecast.most))

        if by is None:
            return among(survivors)
        groups = survivors.split(by)
        index = pd.MultiIndex.from_product([list(groups), rows], names=[by, rows.name])
        return joined([among(each) for each in groups.values()], index, True, f"by {by}", by)

    def _own_warranty(self) -> float | None:
        """Return the data's warranty length, or None, with a warning, if the lengths differ.

        The forecast needs it because a unit whose warranty has ended is recorded at the age when it
        ended, and not at its present age.
        """
        warranty = None if self.data is None else self.data.warranty
        if warranty is not None and np.isnan(warranty):
            warn_each(
                [
                    "The warranties differ in length, and the forecast counts units whose warranty "
                    "has ended as if that were today. Forecast for each length apart, with where."
                ]
            )
            return None
        return warranty

    @for_each_condition
    def next_failure(
        self,
        level: float = 0.95,
        *,
        running: Lifetimes | ArrayLike | None = None,
        one_sided: str | None = None,
        random_seed: Seed = None,
    ) -> Answer:
        """Predict the ``wait`` until the next failure among the units still running.

        If they all have the same age, as in a Type I or II test, the row ``time`` gives the time of
        that failure since the test began. The ``mle`` is the plug-in median.
        """
        survivors, components = self._survivors(running)
        rng = np.random.default_rng(random_seed)
        origins = {"wait": 0.0, **({"time": survivors.age[0]} if not np.ptp(survivors.age) else {})}
        shifts = np.array([*origins.values()])
        draws = evaluate(components, lambda law: survivors.draw_wait(law, rng), 1) + shifts
        mle = plug_in(components, survivors.median_wait) + shifts
        heading = f"Next failure among {counted(survivors.count.sum(), 'running unit')}"
        rows, sides = pd.Index(origins, name="clock"), Level(level, one_sided)
        return tabulate(
            "next_failure",
            heading,
            rows,
            draws,
            mle,
            sides,
            NOT_NEGATIVE,
            lasting=some_never_fail(components),
        )


@numeric
def _without(law: LogTimeLaw, cause: str) -> LogTimeLaw:
    return without_cause(law, cause)


class PosteriorAt(PosteriorQueries):
    """A posterior at given covariate values, or with one cause of failure removed.

    Its ``data`` are the units that were observed at those covariate values.
    """

    @numeric
    def __init__(
        self, source: PosteriorQueries, conditions: Conditions | None, cause: str | None = None
    ) -> None:
        self._conditions, self._own_models = conditions, source._models()  # noqa: SLF001
        self._own = source._anywhere()  # noqa: SLF001
        self._all_data = source._all_data if isinstance(source, PosteriorAt) else source.data  # noqa: SLF001
        self.family, self._own_repair = getattr(source, "family", "Averaged"), source._repair  # noqa: SLF001
        self._unit = unit_of_time(source)
        if cause is not None:
            change = partial(_without, cause=cause)
            self._own, self._all_data = [each.changed(change) for each in self._own], None
            self.family += f" without {cause}"

    @cached_property
    def data(self) -> Lifetimes | None:  # type: ignore[override]
        return None if self._conditions is None else self._conditions.units_in(self._all_data)

    @property
    def _repair(self) -> str | None:
        return self._own_repair

    def _each(self) -> Iterator["PosteriorAt"]:
        assert self._conditions is not None
        return (PosteriorAt(self, self._conditions.one(i)) for i in range(len(self._conditions)))

    def _models(self) -> list[Model]:
        return self._own_models

    def _anywhere(self) -> list[Component]:
        return self._own

    def _components(self) -> list[Component]:
        if self._conditions is None:
            return self._own
        if self._conditions.several:
            raise ValueError("This takes one set of conditions, and not a table of them.")
        return [each.at(self._conditions.table) for each in self._own]

    def __repr__(self) -> str:
        where = "" if self._conditions is None else f" posterior at {self._conditions}"
        return f"<{self.family}{where}>"
