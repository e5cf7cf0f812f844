"""A posterior as a source of answers, which ``Fit``, ``Comparison`` and ``Posterior`` all are."""

from functools import cached_property
from typing import Any

import numpy as np

from ...data.lifetimes import Lifetimes, unit_of_time
from ...laws.frozen import unfreeze
from ...laws.law import Law
from ...model.specification import Model
from ...questions.curves import ModelCurve
from ...questions.source import Source, where
from .answers import Answer
from .components import Component
from .knowledge import Sampled


class PosteriorQueries(Source[Answer, "PosteriorAt"]):
    _has_borrowed_draws = False

    def _components(self) -> list[Component]:
        raise NotImplementedError

    def _models(self) -> list[Model] | None:
        """Return the models whose covariates a user must give, if not just the components'."""
        return None

    def _curve(self) -> ModelCurve:
        components, models = self._components(), self._models()
        return ModelCurve(Sampled(self, components, self.data, models, self._has_borrowed_draws))

    def _view(self, curve: ModelCurve) -> "PosteriorAt":
        return PosteriorAt(curve, getattr(self, "family", "Averaged"), unit_of_time(self))


class PosteriorAt(PosteriorQueries):
    """A posterior at given conditions, over many units, or without some failure modes.

    Its ``data`` are the units that were observed under those conditions.
    """

    def __init__(self, curve: ModelCurve, family: str, unit: str | None) -> None:
        self._own_curve, self._unit = curve, unit
        self._whole_family = family
        self.family = "".join([family, *(f" without {cause}" for cause in curve.removed)])

    @cached_property
    def data(self) -> Lifetimes | None:  # type: ignore[override]
        return self._own_curve.data

    def _curve(self) -> ModelCurve:
        return self._own_curve

    def _view(self, curve: ModelCurve) -> "PosteriorAt":
        return PosteriorAt(curve, self._whole_family, self._unit)

    def __repr__(self) -> str:
        place = where(self._own_curve)
        return f"<{self.family} posterior {place}>" if place else f"<{self.family}>"


class KnownLaw(PosteriorQueries):
    """A frozen distribution as a source of answers, which have no uncertainty."""

    def __init__(self, law: Law) -> None:
        self.law, self.family, self.data = law, law.family, None

    def _curve(self) -> ModelCurve:
        law = unfreeze(self.law)
        one_draw = law.map(lambda value: np.reshape(value, (1, 1)))
        return ModelCurve(Sampled(self.law, [Component(one_draw, law)]))

    def __repr__(self) -> str:
        return repr(self.law)


def as_source(name: str, given: object) -> Source[Any, Any]:
    """Return an argument as a source of answers, or raise an error if it cannot be one."""
    if isinstance(given, Source):
        return given
    if isinstance(given, Law) and not unfreeze(given).shape:
        return KnownLaw(given)
    got = "an array of them" if isinstance(given, Law) else type(given).__name__
    raise ValueError(
        f"{name} must be one frozen distribution, a Fit, Comparison, Posterior, Estimate or "
        f"System; got {got}."
    )
