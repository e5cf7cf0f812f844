"""A formula's columns: learnt from the fitted rows, and then worked out for any others."""

import math
import re
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from ..data.covariates import as_numbers, check_kind, check_present, is_text
from ..data.validation import refuse
from ..laws.backend import Array
from ..laws.frozen import numeric
from ..messages import listed, unknown
from .formula import OWN, Formula, formulae
from .functions import as_levels, functions_for, label_of, levels_of

INTERCEPT = "Intercept"
_MOST_COLUMNS, _MOST_CELLS = 300, 100_000_000


@dataclass(frozen=True)
class DesignRows:
    matrix: Array
    groups: tuple[tuple[Array, Array], ...] = ()
    """For each group term: each row's level, or below 0 a new level's mark, and its multiplier."""

    def __getitem__(self, rows: Any) -> "DesignRows":
        return DesignRows(self.matrix[rows], tuple((a[rows], b[rows]) for a, b in self.groups))


@dataclass(frozen=True)
class GroupTerm:
    """An effect for each level of ``factor``, on 1 or on one column of a term."""

    name: str
    factor: tuple[str, ...]
    levels: list[str]
    term: Any = None
    column: int = 0
    centre: float = 0.0
    spread: float = 1.0


class Design:
    @numeric
    def __init__(self, text: str, covariates: pd.DataFrame, count: Array) -> None:
        formula, self.text = Formula(text, list(covariates)), text
        self.columns, self._categories = list(formula.columns), list(formula.categories)
        self._source = text, covariates[self.columns], count
        factors = [_factor(term, text) for term in formula.terms.group_terms]
        slopes = [
            t.expr
            for t in formula.terms.group_terms
            if not isinstance(t.expr, formulae.terms.Intercept)
        ]
        self.needed = self._named_in([*formula.terms.common_terms, *slopes])
        """The columns that conditions must give. One that only names groups may be left out."""
        check_present(covariates, self.columns)
        self.levels = {name: levels_of(covariates[name]) for name in self._categories}
        self.levels |= {
            name: levels_of(covariates[name]) for name in self.needed if is_text(covariates[name])
        }
        self._numbers = [name for name in self.needed if not is_text(covariates[name])]
        for name in self.needed:
            check_kind(name, covariates[name], as_category=name in self._categories)
        self._check_size([*formula.terms.common_terms, *slopes], len(count))
        frame, functions = self._frame(covariates), functions_for(count)
        self._environment = formulae.environment.Environment(
            [{OWN + name: each for name, each in functions.items()}]
        )
        self._terms = self._learn(formula.terms.common_terms, frame)
        self.labels = [label for term in self._terms for label in _labels(term)]
        self._owners = [self._named_in([term]) for term in self._terms for _ in _labels(term)]
        self.groups: list[GroupTerm] = []
        for term, factor in zip(formula.terms.group_terms, factors, strict=True):
            self.groups += self._group_terms(term.expr, factor, covariates, count)
        self.fitted = self.rows(covariates)
        self.root = self._root(self.fitted.matrix, count)
        """Triangular: ``root @ coefficients`` are those of uncorrelated columns of size 1."""
        self.mean = np.average(self.fitted.matrix, axis=0, weights=count)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self._source

    def column(self, name: str) -> pd.Series:
        """As it was in the fitted data."""
        return self._source[1][name]

    def _named_in(self, terms: Sequence[Any]) -> list[str]:
        names = {str(name).removeprefix(OWN) for term in terms for name in term.var_names}
        return [name for name in self.columns if name in names]

    def _check_size(self, terms: Sequence[Any], rows: int) -> None:
        def width(term: Any) -> float:
            levels = [len(self.levels[k]) for k in self._named_in([term]) if k in self.levels]
            return math.prod(levels) * math.prod(map(int, re.findall(r"df=(\d+)", term.name)))

        if (total := sum(map(width, terms))) > _MOST_COLUMNS or total * rows > _MOST_CELLS:
            widest = self._named_in([max(terms, key=width)])
            raise ValueError(
                f"{listed(widest)} would take about {total:,} coefficients on {rows:,} rows, which "
                f"is too many. For many levels use a group effect in bp.fit: (1 | {widest[0]})."
            )

    def _frame(self, covariates: pd.DataFrame) -> pd.DataFrame:
        """The columns as ``formulae`` is to see them: floats, and categories in a set order."""
        check_present(covariates, self.needed)
        columns = {name: as_numbers(name, covariates[name]) for name in self._numbers}
        for name, levels in self.levels.items():
            values = columns[OWN + name] = as_levels(covariates[name], levels)
            if values.hasnans:
                raise unknown(
                    f"level of {name}", covariates[name].iloc[values.isna().argmax()], levels
                )
            columns.setdefault(name, values)
        return pd.DataFrame(columns, index=range(len(covariates)))

    def _learn(self, terms: Sequence[Any], frame: pd.DataFrame) -> list[Any]:
        model = formulae.terms.Model(
            *sorted(terms, key=lambda term: not isinstance(term, formulae.terms.Intercept))
        )
        for term in model.common_terms:
            try:
                term.set_type(frame, self._environment)
            except (TypeError, ValueError, ArithmeticError) as error:
                text = [name for name in self._named_in([term]) if name not in self._numbers]
                reason = f"{listed(text)} is not numbers" if text else error
                raise ValueError(f"{_label(term.name)} cannot be worked out: {reason}.") from None
        model.eval(frame, self._environment)
        return model.common_terms

    def _group_terms(
        self, term: Any, factor: tuple[str, ...], covariates: pd.DataFrame, count: Array
    ) -> Iterator[GroupTerm]:
        name = ":".join(factor)
        levels = levels_of(
            covariates[name] if len(factor) == 1 else _group_labels(covariates, factor)
        )
        if len(levels) < 2:
            raise ValueError(f"{name} has only one level, so it makes no groups. Leave it out.")
        if isinstance(term, formulae.terms.Intercept):
            yield GroupTerm(f"1|{name}", factor, levels)
            return
        term = self._learn([formulae.terms.Intercept(), term], frame := self._frame(covariates))[-1]
        # About the mean, so that the model does not depend on where the covariate's zero is.
        centred = any(each.name == f"1|{name}" for each in self.groups)
        for i, values in enumerate(self._values(term, frame).T):
            centre = centred * np.average(values, weights=count)
            if not (spread := np.sqrt(np.average((values - centre) ** 2, weights=count))):
                raise ValueError(f"{_labels(term)[i]} is constant. Leave it out.")
            yield GroupTerm(f"{_labels(term)[i]}|{name}", factor, levels, term, i, centre, spread)

    def _values(self, term: Any, frame: pd.DataFrame) -> Array:
        values = np.asarray(term.eval_new_data(frame), float).reshape(len(frame), -1)
        refuse(
            ~np.isfinite(values).all(axis=1),
            f"{_label(term.name)} is not a finite number",
            f"Check {listed(self._named_in([term]))}: a log, for one, needs values above zero.",
        )
        return values

    @numeric
    def rows(self, covariates: pd.DataFrame) -> DesignRows:
        frame, groups = self._frame(covariates), []
        blocks = [self._values(term, frame) for term in self._terms]
        for group in self.groups:
            labels = _group_labels(covariates, group.factor)
            codes = pd.Index(group.levels, dtype=object).get_indexer(labels)
            new = [zlib.crc32(f"{group.name} {each}".encode()) for each in labels[codes < 0]]
            codes[codes < 0] = -1 - np.array(new, int) % 1_000_003
            by = (
                np.ones(len(frame))
                if group.term is None
                else self._values(group.term, frame)[:, group.column]
            )
            groups.append((codes, by - group.centre))
        return DesignRows(np.column_stack([np.zeros((len(frame), 0)), *blocks]), tuple(groups))

    def _root(self, matrix: Array, count: Array) -> Array:
        for name, levels in self.levels.items():
            if len(levels) < 2:
                raise ValueError(f"{name} is constant in these data. Leave it out of the formula.")
        if not self.labels or len(set(self.labels)) < len(self.labels):
            raise ValueError(
                f"The formula {self.text!r} needs at least one term, and each only once."
            )
        weighted = np.pad(
            matrix * np.sqrt(count / count.sum())[:, None], ((0, len(self.labels)), (0, 0))
        )
        root: Array = np.linalg.qr(weighted, mode="r")
        sizes = np.linalg.norm(root, axis=0)
        for j in np.flatnonzero(np.abs(np.diag(root)) <= 1e-11 * sizes):
            shares = (
                np.abs(linalg.solve_triangular(root[:j, :j], root[:j, j])) * sizes[:j] if j else []
            )
            others = [self.labels[i] for i, share in enumerate(shares) if share > 1e-6 * sizes[j]]
            others = [label for label in others if label != INTERCEPT]
            fault = f"collinear with {listed(others)}" if others else "constant"
            raise ValueError(
                f"{self.labels[j]} is {fault} in these data, so its effect cannot be estimated. "
                "Leave it out of the formula."
            )
        return root * np.sign(np.diag(root))[:, None]

    def doubts_at(self, conditions: pd.DataFrame) -> list[str]:
        """About conditions further from the data than the data are wide, and unseen groups."""
        rows, known = self.rows(conditions), self._source[1]
        far = [
            name
            for j in np.flatnonzero(_far(rows.matrix, self.fitted.matrix))
            for name in self._owners[j]
        ]
        far += [
            name
            for name in self._numbers
            if _far(conditions[name].to_numpy(float), known[name].to_numpy(float))
        ]
        sentences = [
            f"{name} is far outside the data, which run from {known[name].min():g} to "
            f"{known[name].max():g}. The interval takes the formula to hold out there, which the "
            "data cannot check."
            for name in dict.fromkeys(far)
            if name in self._numbers
        ]
        for group, (codes, _) in zip(self.groups, rows.groups, strict=True):
            given = conditions.reindex(columns=list(group.factor)).notna().all(axis=1).to_numpy()
            if (unseen := given & (codes < 0)).any():
                label, name = (
                    _group_labels(conditions, group.factor)[unseen].iloc[0],
                    ":".join(group.factor),
                )
                sentences.append(
                    f"{name} {label!r} is not in the data, so it is taken as a new group. To mean "
                    f"that without this warning, leave {name} out."
                )
        return sentences


def _far(new: Array, known: Array) -> Array:
    low, high = known.min(axis=0), known.max(axis=0)
    reach = (high - low) * (1 + 1e-9)
    return ((new < low - reach) | (new > high + reach)).any(axis=0)


def _label(text: str) -> str:
    return text.replace(OWN, "")


def _labels(term: Any) -> list[str]:
    return [_label(label) for label in term.labels]


def _factor(term: Any, text: str) -> tuple[str, ...]:
    names = tuple(str(part.name) for part in term.factor.components)
    if any(OWN in name for name in names):
        raise ValueError(f"In {text!r}, name the groups by a plain column, as in (1 | batch).")
    return names


def _group_labels(covariates: pd.DataFrame, factor: Sequence[str]) -> pd.Series:
    columns = covariates.reindex(columns=list(factor)).astype(object).map(label_of)
    return reduce(lambda left, right: left + ":" + right, (columns[name] for name in factor))
