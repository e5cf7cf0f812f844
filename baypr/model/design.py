"""A formula's design matrix, which is defined on the fitted data and evaluated on any data."""

import math
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy import linalg

from ..aliases import Array
from ..data.covariates import check_kind, check_present, is_text
from ..laws.frozen import numeric
from ..laws.tails import lazy
from ..messages import CannotFit, listed, quoted
from .columns import INTERCEPT as INTERCEPT
from .columns import Column, Values, Variable, columns_of, makes_a_factor
from .formula import Formula, parsed
from .from_r import differences_from_r
from .functions import label_of, levels_of
from .saved_formula import SavedFormula
from .syntax import Node

_MOST_COLUMNS, _MOST_CELLS = 300, 100_000_000

RowIndex: TypeAlias = Array | list[int] | slice


@dataclass(frozen=True)
class DesignRows:
    matrix: Array
    groups: tuple[tuple[Array, Array], ...] = ()
    """For each random-effect term, each row's level index and the value that multiplies it.

    A negative index identifies a level that was not in the fitted data.
    """

    def __getitem__(self, rows: RowIndex) -> "DesignRows":
        return DesignRows(self.matrix[rows], tuple((a[rows], b[rows]) for a, b in self.groups))


@dataclass(frozen=True)
class GroupTerm:
    """A random intercept for each level of ``factor``, or a random slope on the column ``term``."""

    name: str
    factor: tuple[str, ...]
    levels: list[str]
    term: Column | None = None
    centre: float = 0.0
    spread: float = 1.0


class _Coding:
    """A formula's columns, and the variables that make them up, as learnt from the fitted data."""

    def __init__(
        self,
        formula: Formula,
        covariates: Mapping[str, pd.Series],
        count: Array,
        saved: Sequence[str] | None,
    ) -> None:
        self._covariates, self._count, self._is_saved = covariates, count, saved is not None
        self._learnt: dict[Node, Variable] = {}
        nodes = dict.fromkeys(node for term in formula.terms for node in term.variables)
        self.made_categories = [node.columns()[0] for node in nodes if makes_a_factor(node)]
        """The covariates that the formula declares to be categorical."""
        if isinstance(formula, SavedFormula):
            self.columns = formula.labelled(saved or [], self._learn)
        else:
            _check_size([[*map(self._learn, term.variables)] for term in formula.terms], len(count))
            self.columns = list(columns_of(formula.terms, self._learn))
        self.variables = list(dict.fromkeys(v for each in self.columns for v, _ in each.pieces))
        self.doubts = list(dict.fromkeys(each for v in self.variables for each in v.doubts))
        if saved is None:
            common = [term.variables for term in formula.terms if not term.factor]
            self.doubts += differences_from_r(common, lambda node: self._learn(node).is_category)

    def _learn(self, node: Node) -> Variable:
        if node not in self._learnt:
            for name in node.columns():
                check_kind(name, self._covariates[name], as_category=name in self.made_categories)
            self._learnt[node] = Variable(node, self._covariates, self._count, self._is_saved)
        return self._learnt[node]


class Design:
    """The design matrix and random-effect terms of one formula.

    ``saved`` gives the column labels of a fit saved by version 9c3356c. The formula is then
    interpreted as that version interpreted it.
    """

    @numeric
    def __init__(
        self, text: str, covariates: pd.DataFrame, count: Array, saved: Sequence[str] | None = None
    ) -> None:
        self.text = text
        self.saved = None if saved is None else list(saved)
        available = tuple(covariates.columns.tolist())
        formula = parsed(text, available) if saved is None else SavedFormula(text, available)
        self.columns = list(formula.columns)
        self._known = {name: covariates[name] for name in self.columns}
        self._count = count
        check_present(self._known, self.columns)
        self._coding = _Coding(formula, self._known, count, self.saved)
        self._common = [each for each in self._coding.columns if not each.factor]
        self.labels = [each.label(saved is None) for each in self._common]
        values = {variable: variable.fitted for variable in self._coding.variables}
        self.groups = [self._group_term(k, values) for k in self._coding.columns if k.factor]
        self.fitted = self._rows(covariates, values)
        self.root = self._root(self.fitted.matrix, count)
        """The R factor of the design matrix's QR decomposition, with rows weighted by counts.

        ``root @ coefficients`` are the coefficients of orthogonal columns with mean square 1.
        """
        self.mean = count @ self.fitted.matrix / count.sum()

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.text, self._table, self._count, self.saved)

    @property
    def _table(self) -> pd.DataFrame:
        table = (
            pd.DataFrame(self._known)
            if self._known
            else pd.DataFrame(index=range(len(self._count)))
        )
        return table.reset_index(drop=True)

    @lazy
    def needed(self) -> list[str]:
        """The covariates that a prediction needs. One that only defines groups may be omitted."""
        used = {name for variable in self._coding.variables for name in variable.names}
        return [name for name in self.columns if name in used]

    @lazy
    def levels(self) -> dict[str, list[Any]]:
        """The levels of each categorical covariate."""
        levels = {k: v for variable in self._coding.variables for k, v in variable.levels.items()}
        order = [*self._coding.made_categories, *self.needed]
        return {name: levels[name] for name in order if name in levels}

    @property
    def doubts(self) -> list[str]:
        return self._coding.doubts

    @lazy
    def former_labels(self) -> dict[str, str]:
        """The current label for each label that version 9c3356c wrote without its brackets."""
        today = {each.label(self.saved is None): each.label(False) for each in self._coding.columns}
        return {old: new for new, old in today.items() if old not in today}

    def column(self, name: str) -> pd.Series:
        """Return a covariate's values in the fitted data."""
        return self._known[name]

    def _alone(self, name: str) -> list[str]:
        return [each.label() for each in self._common if {*each.names()} == {name}]

    def is_straight_in(self, name: str) -> bool:
        """Return whether a covariate's main effect is a single column, such as ``log(volts)``."""
        return self.columns_for(name) == 1

    def columns_for(self, name: str) -> int:
        """Return the number of columns in a covariate's main effect: 2 if it has a square."""
        return len(self._alone(name))

    def term_of(self, name: str) -> str:
        """Return the label of a covariate's first single-column main effect, or else its name."""
        return next((k for k in self._alone(name) if not k.endswith("]")), quoted(name))

    @property
    def misread(self) -> bool:
        """Whether the saved model differs from what the formula now means."""
        if self.saved is None:
            return False
        try:
            today = Design(self.text, self._table, self._count)
        except ValueError:
            return True
        if (len(self.labels), len(self.groups)) != (len(today.labels), len(today.groups)):
            return True
        ours, basis = self.fitted.matrix, np.linalg.qr(today.fitted.matrix)[0]
        left = np.linalg.norm(ours - basis @ (basis.T @ ours), axis=0)
        return bool((left > 1e-9 * np.linalg.norm(ours, axis=0)).any()) or not all(
            any(
                set(group.factor) == set(other.factor) and abs(by - its).max() < 1e-9 * group.spread
                for other, (_, its) in zip(self.groups, self.fitted.groups, strict=True)
            )
            for group, (_, by) in zip(today.groups, today.fitted.groups, strict=True)
        )

    def _group_term(self, column: Column, values: Values) -> GroupTerm:
        covariates, count = self._table, self._count
        columns, factor = self._coding.columns, column.factor
        name, label = ":".join(factor), column.label(self.saved is None)
        levels = levels_of(
            covariates[name] if len(factor) == 1 else _group_labels(covariates, factor)
        )
        if len(levels) < 2:
            raise CannotFit(f"{name} has only one level, so it makes no groups. Leave it out.")
        if not column.pieces:
            return GroupTerm(label, factor, levels)
        # Beside a random intercept, centre the covariate, so that the model does not depend on
        # where its zero is.
        beside = columns if self.saved is None else columns[: columns.index(column)]
        centred = any(not each.pieces and set(each.factor) == set(factor) for each in beside)
        by = column.values(values, len(count))
        centre = centred * np.average(by, weights=count)
        if not (spread := np.sqrt(np.average((by - centre) ** 2, weights=count))):
            raise CannotFit(f"{Column(column.pieces).label()} is constant. Leave it out.")
        return GroupTerm(label, factor, levels, column.instead or column, centre, spread)

    @numeric
    def rows(self, covariates: pd.DataFrame) -> DesignRows:
        check_present(covariates, self.needed)
        return self._rows(
            covariates, {each: each.at(covariates) for each in self._coding.variables}
        )

    def _rows(self, covariates: pd.DataFrame, values: Values) -> DesignRows:
        size, groups = len(covariates), []
        matrix = np.array([column.values(values, size) for column in self._common])
        for group in self.groups:
            labels = _group_labels(covariates, group.factor)
            codes = pd.Index(group.levels, dtype=object).get_indexer(labels)
            new = [zlib.crc32(f"{group.name} {each}".encode()) for each in labels[codes < 0]]
            codes[codes < 0] = -1 - np.array(new, int) % 1_000_003
            groups.append((codes, (group.term or Column()).values(values, size) - group.centre))
        return DesignRows(matrix.reshape(len(self._common), size).T.copy(), tuple(groups))

    def _root(self, matrix: Array, count: Array) -> Array:
        if not self.labels or len(set(self.labels)) < len(self.labels):
            raise CannotFit(
                f"The formula {self.text!r} needs at least one term, and each only once."
            )
        # The rows of zeros make the factor square even if there are fewer rows than columns.
        zeros = np.zeros((len(self.labels), len(self.labels)))
        weighted = np.concatenate([matrix * np.sqrt(count / count.sum())[:, None], zeros])
        root = np.triu(linalg.lapack.dgeqrf(weighted)[0][: len(self.labels)])
        sizes = np.sqrt((root * root).sum(axis=0))
        for j in np.flatnonzero(np.abs(np.diag(root)) <= 1e-11 * sizes):
            shares = (
                np.abs(linalg.solve_triangular(root[:j, :j], root[:j, j])) * sizes[:j] if j else []
            )
            others = [self.labels[i] for i, share in enumerate(shares) if share > 1e-6 * sizes[j]]
            others = [label for label in others if label != INTERCEPT]
            fault = f"collinear with {listed(others)}" if others else "constant"
            raise CannotFit(
                f"{self.labels[j]} is {fault} in these data, so its effect cannot be estimated. "
                "Leave it out of the formula."
            )
        return root * np.sign(np.diag(root))[:, None]

    def doubts_at(self, conditions: pd.DataFrame) -> list[str]:
        """Return warnings about distant extrapolation and about groups that are not in the data.

        A value is distant if it lies outside the data's range by more than the width of that range.
        """
        rows, known = self.rows(conditions), self._known
        numbers = [name for name in self.needed if not is_text(known[name])]
        far = [
            name
            for j in np.flatnonzero(is_far(rows.matrix, self.fitted.matrix))
            for name in self._common[j].names()
        ]
        far += [
            name
            for name in numbers
            if is_far(conditions[name].to_numpy(float), known[name].to_numpy(float))
        ]
        sentences = [
            f"{name} is far outside the data, which run from {known[name].min():g} to "
            f"{known[name].max():g}. The interval takes the formula to hold out there, which the "
            "data cannot check."
            for name in dict.fromkeys(far)
            if name in numbers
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


def _check_size(terms: Sequence[Sequence[Variable]], rows: int) -> None:
    widths = [math.prod(len(variable.suffixes) for variable in term) for term in terms]
    if (total := sum(widths)) > _MOST_COLUMNS or total * rows > _MOST_CELLS:
        widest = [name for each in terms[widths.index(max(widths))] for name in each.names]
        raise CannotFit(
            f"{listed(widest)} would take about {total:,} coefficients on {rows:,} rows, which "
            f"is too many. For many levels use a random effect: (1 | {widest[0]})."
        )


def is_far(new: Array, known: Array) -> Array:
    low, high = known.min(axis=0), known.max(axis=0)
    reach = (high - low) * (1 + 1e-9)
    return ((new < low - reach) | (new > high + reach)).any(axis=0)


def _group_labels(covariates: pd.DataFrame, factor: Sequence[str]) -> pd.Series:
    columns = covariates.reindex(columns=list(factor)).astype(object).map(label_of)
    return reduce(lambda left, right: left + ":" + right, (columns[name] for name in factor))
