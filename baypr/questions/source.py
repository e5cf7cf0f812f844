"""``Source`` is the base class of every result that has a survival curve of its own."""

from collections.abc import Iterable
from typing import Any, Generic, TypeVar

from ..data.lifetimes import Lifetimes, unit_of_time
from ..data.schedules import Schedule
from ..docstrings import documented
from ..messages import collected, counted, listed, warn_each
from ..model.conditions import Conditions, ConditionsLike
from .curves import Curve, ModelCurve, PopulationCurve
from .estimands import Asked, Stack
from .placing import check_covariates, conditions_for, regression_curve, units_of
from .questions import OfACurve, Questions, ResultT

ViewT = TypeVar("ViewT")
"""The class of the same source under other conditions."""

_VIEW = "object: It answers every question, and can be plotted or compared."


class Source(Questions[ResultT], Generic[ResultT, ViewT]):
    """A survival curve, or one for each of several conditions, and what is known about it."""

    data: Lifetimes | None

    def _curve(self) -> Curve:
        """Return the curve. A regression's may still have several sets of conditions."""
        raise NotImplementedError

    def _view(self, curve: ModelCurve) -> ViewT:
        """Return a source that has the same knowledge, and this curve."""
        raise NotImplementedError

    def _asked(self, question: OfACurve, for_each_condition: bool = True) -> Asked:
        curve = self._curve()
        if not (for_each_condition and isinstance(curve, ModelCurve)) or not where(curve):
            return question(curve)
        with collected() as sentences:
            parts = [question(each) for each in curves_of(self)]
        warn_each(sentences)
        if (conditions := curve.conditions) is None:
            return Stack(parts, parts[0].index, False, where(curve))
        return Stack(parts, conditions.label(parts[0].index), conditions.several, where(curve))

    def _one_unit(self) -> ModelCurve:
        curve = regression_curve(self._curve())
        return ModelCurve(curve.knowledge, None, curve.removed)

    @documented(_VIEW)
    def at(self, table: ConditionsLike | None = None, /, **conditions: Any) -> ViewT:
        """Return this regression at given covariate values, to predict from.

        Give a value for each covariate. Lists of values, or a ``table``, give an answer for each.
        Leave a group's column out for one new group.

        Examples
        --------
        >>> import baypr as bp
        >>> data = bp.datasets.load("device_a")
        >>> est = bp.estimate("LogNormal", data, formula="arrhenius(celsius)")
        >>> est.at(celsius=10).b_life(10).round(-2).to_numpy().tolist()
        [[60500.0, 27900.0, 165700.0]]
        """
        unit = self._one_unit()
        return self._view(unit.at(conditions_for(unit, table, conditions)).checked())

    @documented(
        _VIEW, schedule="DataFrame or dict: The column ``start``, and each stress from then on."
    )
    def under(self, schedule: ConditionsLike | Schedule, /, **conditions: Any) -> ViewT:
        """Return this regression under a step-stress schedule, to predict from.

        The last step continues for ever. Give any other covariates by name.
        """
        unit = self._one_unit()
        return self._view(
            unit.at(Conditions.under(unit.knowledge.models, schedule, conditions)).checked()
        )

    @documented(
        _VIEW,
        table="DataFrame, dict or Lifetimes, optional: A row for each unit, or else the data's.",
        conditions="number, str or list: Values that replace every unit's own, by covariate.",
    )
    def over(self, table: Lifetimes | ConditionsLike | None = None, /, **conditions: Any) -> ViewT:
        """Return the survival curve of many units together, which is the mean of their own.

        Random effects are integrated out, unless a group is given by name. A list of values gives a
        population for each.

        Examples
        --------
        >>> import baypr as bp
        >>> data = bp.datasets.load("device_a")
        >>> est = bp.estimate("LogNormal", data, formula="arrhenius(celsius)")
        >>> round(est.over({"celsius": [10, 40]}).reliability(20_000)["estimate"].item(), 3)
        0.725
        """
        own = regression_curve(self._curve())
        if table is None and isinstance(own, PopulationCurve):
            units = own.units
        else:
            units = units_of(own, table)
        curve = PopulationCurve(own.knowledge, None, own.removed, units=units)
        if own.conditions is not None and not own.conditions.table.empty:
            if own.conditions.several:
                raise ValueError("Give the lists of conditions to over(...) itself.")
            conditions = dict(own.conditions.table.iloc[0].items()) | conditions
        if conditions:
            return self._view(curve.at(conditions_for(curve, None, conditions)))
        check_covariates(curve)
        return self._view(curve)

    @documented(_VIEW)
    def without(self, cause: str) -> ViewT:
        """Return this source with one competing ``cause`` of failure eliminated."""
        return self._view(regression_curve(self._curve()).without(cause))


def where(curve: ModelCurve) -> str:
    """Return the units and the conditions that a curve describes, in words, or an empty string."""
    phrases = []
    if isinstance(curve, PopulationCurve):
        phrases.append(f"over {counted(round(curve.units.count.sum()), 'unit')}")
        groups = dict.fromkeys(k for model in curve.knowledge.models for k in model.grouping)
        given = () if curve.conditions is None else curve.conditions.table
        if integrated := [name for name in groups if name not in given]:
            phrases.append(f"and every {listed(integrated)}")
    if curve.conditions is not None:
        phrases.append(f"at {curve.conditions}")
    return " ".join(phrases)


def curves_of(source: Source[Any, Any]) -> list[Curve]:
    """Return a source's curve under each of its sets of conditions."""
    curve = curve_of(source)
    if isinstance(curve, ModelCurve) and curve.conditions and curve.conditions.several:
        return [curve.at(curve.conditions.one(i)) for i in range(len(curve.conditions))]
    return [curve]


def curve_of(source: Source[Any, Any]) -> Curve:
    return source._curve()  # noqa: SLF001


def view_of(source: Source[Any, ViewT], curve: ModelCurve) -> ViewT:
    return source._view(curve)  # noqa: SLF001


def single_curve(source: Source[Any, Any]) -> Curve:
    """Return a source's one curve, or raise an error if it has several, or needs conditions."""
    curve = curve_of(source)
    if isinstance(curve, ModelCurve) and curve.conditions and curve.conditions.several:
        raise ValueError("This takes one set of conditions, and not a table of them.")
    curve.check_has_conditions()
    return curve


def over_its_own_units(source: Source[Any, ViewT]) -> ViewT:
    """Return the population of the data's units, in which each keeps its own group's effects."""
    curve = regression_curve(curve_of(source))
    units = units_of(curve, None, keep_groups=True)
    return view_of(source, PopulationCurve(curve.knowledge, None, curve.removed, units=units))


def common_unit(subject: str, sources: Iterable[object]) -> str | None:
    """Return the sources' unit of time, if any has one, and raise an error if they disagree."""
    units = sorted({unit_of_time(each) or "" for each in sources} - {""})
    if len(units) > 1:
        raise ValueError(f"{subject} are in different units, {listed(units)}: convert one.")
    return units[0] if units else None
