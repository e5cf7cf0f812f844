"""An estimate as a source of answers, which are tables of ``estimate``, ``lower`` and ``upper``."""

import numpy as np
import pandas as pd

from ..data.lifetimes import unit_of_time
from ..docstrings import documented
from ..laws.frozen import numeric
from ..laws.law import Law, freeze
from ..questions.curves import ModelCurve, PopulationCurve
from ..questions.knowledge import ParameterValues
from ..questions.source import Source, single_curve, where
from .knowledge import Estimated
from .optimum import Optimum


class EstimateQueries(Source[pd.DataFrame, "EstimateAt"]):
    _optimum: Optimum

    def _curve(self) -> ModelCurve:
        return ModelCurve(Estimated(self._optimum))

    @documented("object: It answers every question.", name="str: An observed variable.")
    def of(self, name: str) -> "EstimateAt":
        """Return the estimate for one observed variable of a PyMC model that has several."""
        return self._view(ModelCurve(Estimated(self._optimum, name)))

    def _view(self, curve: ModelCurve) -> "EstimateAt":
        return EstimateAt(self._optimum, curve)

    @property
    @numeric
    def law(self) -> Law:
        """The fitted distribution. For a regression, first give the covariates with ``at(...)``."""
        curve, law = self._curve(), self._optimum.law
        if isinstance(curve, PopulationCurve):
            values = ParameterValues.of({curve.knowledge: law})
            return freeze(single_curve(self).law(values)[0, 0])
        curve.check_has_conditions()
        conditions = curve.conditions
        rows = np.arange(1 if conditions is None else len(conditions))
        regression = curve.knowledge.own(law)[None]
        laws = curve.without_causes(regression.of_rows(curve.covariates)(..., rows).map(np.asarray))
        return freeze(laws if conditions and conditions.several else laws[0])


class EstimateAt(EstimateQueries):
    """An :class:`Estimate` at given conditions, over many units, or without some failure modes."""

    def __init__(self, optimum: Optimum, curve: ModelCurve) -> None:
        self._optimum, self._own_curve = optimum, curve
        self._unit = unit_of_time(curve.knowledge)
        self.family, self.method = curve.knowledge.models[0].title, optimum.criterion.name
        self.data = curve.data

    def _curve(self) -> ModelCurve:
        return self._own_curve

    def __repr__(self) -> str:
        phrases = [f"{self.family} by {self.method}", where(self._own_curve)]
        phrases += [f"without {cause}" for cause in self._own_curve.removed]
        return f"<{', '.join(filter(None, phrases))}>"
