"""A family with formulas: from coefficients and conditions to each row's law."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from ..data.covariates import causes_in
from ..data.lifetimes import Lifetimes
from ..laws.backend import NUMPY, Array, Backend
from ..laws.composite import Composite, without_labels
from ..laws.family import Family, LogTimeLaw, Values
from ..laws.parameters import POSITIVE, REAL, Domain
from ..messages import listed, unknown
from .coordinates import linked
from .design import INTERCEPT, Design, DesignRows, GroupTerm
from .functions import as_levels
from .parameters import check_causes, check_fixed

Formulas = str | Mapping[str, str]
Rows = Mapping[str, DesignRows]
"""For each parameter that has a formula."""
RESERVED = (
    "t",
    "unit",
    "chain",
    "draw",
    "row",
    "mass",
    "status",
    "criterion",
    "loglik",
    "ks",
    "note",
)


@dataclass(frozen=True)
class Predictor:
    parameter: str
    design: Design
    is_median: bool

    @cached_property
    def _prefix(self) -> str:
        return "" if self.is_median else f"{self.parameter}_"

    @cached_property
    def names(self) -> list[str]:
        return [self._prefix + label for label in self.design.labels]

    @cached_property
    def groups(self) -> dict[str, GroupTerm]:
        return {self._prefix + group.name: group for group in self.design.groups}

    @cached_property
    def constant(self) -> Array:
        """The coefficients that come nearest to giving 1 in every row."""
        if self.design.labels[0] == INTERCEPT:
            return np.eye(len(self.names))[0]
        root = self.design.root
        return linalg.cho_solve((root, False), self.design.mean)

    @cached_property
    def has_constant(self) -> bool:
        return abs(self.design.mean @ self.constant - 1) < 1e-9


class Regression:
    """The time scale always has a predictor, which is the last. A shape without one is a scalar."""

    def __init__(self, family: Family, formula: Formulas, data: Lifetimes) -> None:
        texts = {"median": formula} if isinstance(formula, str) else formula
        if not isinstance(texts, Mapping) or not all(isinstance(v, str) for v in texts.values()):
            raise ValueError(
                "formula is text, such as 'arrhenius(celsius)', or a dict of it by parameter; got "
                f"{formula!r}."
            )
        texts = {
            family.median_name if name == "median" else name: text for name, text in texts.items()
        }
        for name in texts:
            if name not in (
                known := [*family.shapes, *family.scale_names]
            ) and not family.share_failed_by(name):
                raise unknown(f"parameter of {family.alias}", name, known)
        self.family, self.formula = family, formula if isinstance(formula, str) else dict(formula)
        self.scale = family.scale_among(texts) or family.median_name
        table = pd.DataFrame(index=range(len(data))) if data.covariates is None else data.covariates
        self.predictors = {
            name: Predictor(
                name, Design(texts.get(name, "1"), table, data.count), name == family.median_name
            )
            for name in (*(shape for shape in family.shapes if shape in texts), self.scale)
        }
        self.scalars = [name for name in family.shapes if name not in texts]
        parts = [self.predictors[self.scale], *list(self.predictors.values())[:-1]]
        self.groups = {name: group for part in parts for name, group in part.groups.items()}
        self.spreads = [f"{name}_sigma" for name in self.groups]
        self.names = [
            *(name for part in parts for name in part.names),
            *self.scalars,
            *self.spreads,
        ]
        self.covariates = tuple(dict.fromkeys(k for part in parts for k in part.design.columns))
        self.needed = list(dict.fromkeys(k for part in parts for k in part.design.needed))
        for name in self.names:
            if name in RESERVED or self.names.count(name) > 1:
                raise ValueError(
                    f"The name {name} is taken. Rename that column, or write I({name})."
                )

    def __str__(self) -> str:
        return "; ".join(
            f"{k} ~ {part.design.text}" for k, part in reversed(self.predictors.items())
        )

    def domain(self, name: str) -> Domain:
        if name in self.scalars:
            return self.family.domains[name]
        return POSITIVE if name in self.spreads else REAL

    @property
    def power(self) -> float:
        """How far the scale's predictor moves when all times are multiplied by e."""
        return self.family.scale_named(self.scale).power or 1.0

    @property
    def moves_shapes(self) -> bool:
        return len(self.predictors) > 1

    def rows(self, covariates: pd.DataFrame) -> Rows:
        return {name: part.design.rows(covariates) for name, part in self.predictors.items()}

    def fitted_rows(self, rows: Any = slice(None)) -> Rows:
        return {name: part.design.fitted[rows] for name, part in self.predictors.items()}

    def shapes(self, xp: Backend, values: Values) -> dict[str, Array]:
        """From the scalars, and the linear predictors of the other shapes."""
        domains = self.family.domains
        return {
            name: values[name] if name in self.scalars else linked(xp, domains[name], values[name])
            for name in self.family.shapes
        }

    def scale_predictor(self, law: LogTimeLaw) -> Array:
        scale, log_time = self.family.scale_named(self.scale), law.log_time_of(self.scale)
        return scale.log_from_log_scale(log_time) if scale.power else log_time

    def law(self, values: Values, xp: Backend = NUMPY) -> LogTimeLaw:
        """From the scalars and every linear predictor."""
        standard = LogTimeLaw(self.family, xp, self.shapes(xp, values), 0.0)
        log_scale = (values[self.scale] - self.scale_predictor(standard)) / self.power
        if isinstance(self.family, Composite) and self.family.twins():
            log_scale = xp.where(self.family.in_order(standard), log_scale, np.nan)
        return standard.shifted(log_scale)

    def check_fixed(self, fixed: Mapping[str, float] | None) -> dict[str, float]:
        values: dict[str, float] = {}
        for name, value in (fixed or {}).items():
            if name not in self.names:
                raise unknown("parameter or coefficient", name, self.names)
            if not isinstance(value, Real) or not self.domain(name).contains(value):
                raise ValueError(f"fixed needs one number with {self.domain(name).describe(name)}.")
            values[name] = float(value)
        return values

    def doubts(self, data: Lifetimes) -> list[str]:
        """About the levels of a category at which no unit failed."""
        sentences = {}
        for part in self.predictors.values():
            for name, levels in part.design.levels.items():
                codes = as_levels(part.design.column(name), levels).cat.codes
                failures = np.bincount(codes, data.count * data.event, len(levels))
                if data.n_failures and (
                    idle := [repr(levels[i]) for i in np.flatnonzero(failures == 0)]
                ):
                    sentences[name] = (
                        f"No unit with {name} = {listed(idle[:8], 'or')} has failed, so the data "
                        "give "
                        "only a lower bound on life there."
                    )
        return list(sentences.values())


def specify(
    family: Family, formula: Formulas | None, data: Lifetimes, fixed: Mapping[str, float] | None
) -> tuple[Family | Regression, dict[str, float]]:
    """The model that the arguments describe, and its fixed values, checked."""
    check_causes(family, data)
    family = family if causes_in(data.cause) else without_labels(family)
    if formula is None:
        return family, check_fixed(family, fixed)
    regression = Regression(family, formula, data)
    return regression, regression.check_fixed(fixed)


def variable_name(name: str) -> str:
    """PyMC, xarray and NetCDF keep the slash for paths."""
    return name.replace("/", "\u2215")
