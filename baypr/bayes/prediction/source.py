"""``Source`` is the base class of everything that makes posterior predictions."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...data.lifetimes import Lifetimes
from ...levels import Level
from ...messages import collected
from ...model.coefficients import models_of
from ...model.conditions import Conditions, needs_conditions
from ...model.quantities import NOT_NEGATIVE, Quantity, Range, check_meaningful
from ...model.specification import Model
from .answers import (
    Answer,
    Component,
    Function,
    can_be_infinite,
    evaluate,
    joined,
    plug_in,
    tabulate,
)
from .survivors import Survivors


def some_never_fail(components: Sequence[Component], extremes: Range = NOT_NEGATIVE) -> bool:
    return np.isinf(extremes[1]) and any(each.law.family.never_fails for each in components)


class Source:
    """The posterior draws of one or more weighted families, perhaps at given covariate values."""

    data: Lifetimes | None
    _conditions: Conditions | None = None

    @property
    def _repair(self) -> str | None:
        return None if self.data is None else self.data.repair

    def _each(self) -> Iterator["Source"]:
        """Yield a source for each row of the conditions."""
        raise NotImplementedError

    def _components(self) -> list[Component]:
        raise NotImplementedError

    def _anywhere(self) -> list[Component]:
        """Return the components before any covariate values are applied."""
        return self._components()

    def _laws(self) -> list[Component]:
        """Return the components, or raise an error if a regression still needs covariate values."""
        components = self._components()
        for model in models_of(each.law for each in components):
            if model.covariates:
                raise needs_conditions(model)
        return [each.at(None) for each in components]

    def _models(self) -> list[Model]:
        return models_of(each.law for each in self._components())

    def _survivors(
        self,
        running: Lifetimes | ArrayLike | None,
        by: str | None = None,
        future: Mapping[float, int] | None = None,
    ) -> tuple[Survivors, list[Component]]:
        components = self._components()
        covariates = list(
            dict.fromkeys(name for each in components for name in each.law.covariates)
        )
        return Survivors.of(self.data, running, covariates, by, future), components

    def _ask(self, quantity: Quantity, level: float, one_sided: str | None) -> Answer:
        check_meaningful(quantity, self._repair)
        described = quantity.name, quantity.heading, quantity.rows
        return self._answer(*described, quantity, Level(level, one_sided), quantity.extremes)

    def _answer(
        self,
        name: str,
        heading: str,
        index: pd.Index | None,
        quantity: Function,
        level: Level,
        extremes: Range = NOT_NEGATIVE,
    ) -> Answer:
        components = self._laws()
        draws = evaluate(components, quantity, 1 if index is None else len(index))
        mle, unbounded = plug_in(components, quantity), can_be_infinite(components, quantity)
        if len(components) > 1:
            # Hide an averaged MLE outside the 95% interval: one family's extreme value can cause
            # that.
            low, high = np.quantile(draws, [0.025, 0.975], axis=(0, 1), method="inverted_cdf")
            mle = np.where((low <= mle) & (mle <= high), mle, np.nan)
        return tabulate(
            name,
            heading,
            index,
            draws,
            mle,
            level,
            extremes,
            unbounded,
            some_never_fail(components, extremes),
        )


_Method = TypeVar("_Method", bound=Callable[..., Answer])


def for_each_condition(question: _Method) -> _Method:
    """Decorate a method so that it runs for each row of the conditions and joins the answers."""

    @wraps(question)
    def ask(self: Source, *args: Any, **kwargs: Any) -> Answer:
        if (conditions := self._conditions) is None:
            return question(self, *args, **kwargs)
        with collected():
            answers = [question(each, *args, **kwargs) for each in self._each()]
        return joined(
            answers,
            conditions.label(answers[0].table.index),
            conditions.several,
            f"at {conditions}",
        )

    return cast(_Method, ask)


def components_of(source: Source, anywhere: bool = False) -> list[Component]:
    """Return the components. A regression must have covariate values, unless ``anywhere``."""
    return source._components() if anywhere else source._laws()  # noqa: SLF001


def repair_of(source: Source) -> str | None:
    return source._repair  # noqa: SLF001
