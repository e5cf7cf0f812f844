"""Checks of a fitted model's assumptions, mostly by likelihood-ratio tests."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations
from typing import Any, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..aliases import Array
from ..data.covariates import cells, is_text
from ..data.lifetimes import Lifetimes, of_one_cause, rows_of
from ..data.schedules import distinct_steps
from ..laws.family import Family
from ..laws.frozen import numeric
from ..messages import CannotFit, listed, p_value, quoted
from ..model.conditions import Conditions
from ..model.design import Design
from ..model.functions import label_of
from ..model.parameters import place_of
from ..model.specification import Formulas, Model, specify
from .hypotheses.chi_square import can_be_tested, chi_square_test
from .optimum import Optimum
from .ratio_test import RatioTest, equal_shapes_test
from .solving import find_optimum

SIZE = 0.05
_MOST_CELLS, _FEWEST_FOR_A_SHAPE = 30, 3
_FEWEST_FOR_A_LINE, _HIGHEST_POWER = 3, 5
_FAR_BEYOND, _BEYOND = 10.0, 1.1
_LEVEL = "(level)"


@dataclass(frozen=True)
class MissingTerm:
    """What to add to one parameter's formula: some powers of a stress, or else an interaction."""

    parameter: str
    covariates: tuple[str, ...]
    powers: tuple[int, ...] = ()

    @property
    def meaning(self) -> str:
        return f"{'a bend in' if self.powers else 'an interaction of'} {listed(self.covariates)}"

    def written_for(self, model: Model) -> str:
        """Return the term in the model's own transformations, such as ``I(log(volts)**2)``."""
        design = _design_of(model, self.parameter)
        own = [
            f"C({quoted(k)})" if k in design.levels else design.term_of(k) for k in self.covariates
        ]
        if not self.powers:
            return ":".join(own)
        # Higher powers are scaled, since they would otherwise be almost collinear.
        powers = (f"I({own[0]}**2)" if k == 2 else f"I(scale({own[0]})**{k})" for k in self.powers)
        return " + ".join(powers)


def _design_of(model: Model, parameter: str) -> Design:
    return model.effects[model.scale if parameter == "median" else parameter].design


@dataclass(frozen=True)
class HarshestLevel:
    """The level of a stress at which the life is shortest."""

    stress: str
    value: float
    is_lowest: bool

    @property
    def condition(self) -> str:
        """The condition that the rows at the other levels meet."""
        return f"{quoted(self.stress)} {'>' if self.is_lowest else '<'} {label_of(self.value)}"

    def is_harsher_than(self, value: ArrayLike) -> bool:
        return bool(
            np.all(np.greater(value, self.value) if self.is_lowest else np.less(value, self.value))
        )


@dataclass(frozen=True)
class Check:
    passed: bool
    pvalue: float
    finding: str
    harshest: HarshestLevel | None = None
    """If the relationship is rejected, a level without which it is tested and passes."""
    term: MissingTerm | None = None
    """If the relationship is rejected, the extra term that does most to mend it."""


def check_distribution(optimum: Optimum) -> Check | None:
    # The chi-square test's degrees of freedom do not allow for the groups' fitted effects.
    if optimum.model.groups or not (can_be_tested(optimum.data) and optimum.is_finite):
        return None
    pvalue = chi_square_test(optimum.law, optimum.data, len(optimum.family.names))
    verdict = "fits poorly" if pvalue < SIZE else "shows no clear misfit"
    finding = f"The distribution {verdict} (chi-square {p_value(pvalue)})."
    return Check(pvalue >= SIZE, pvalue, finding)


@numeric
def check_formula(
    optimum: Optimum, names: Sequence[str] = ("relationship", "equal_shapes")
) -> dict[str, Check]:
    """Test the life-stress relationship and the equality of shapes, where the data allow it."""
    parts, found = dict(_by_mode(optimum)), {}
    for name in names:
        results, test = {}, _relationship if name == "relationship" else _equal_shapes
        for mode, part in parts.items():
            with suppress(CannotFit):
                results[mode] = test(part)
        if tested := {mode: each for mode, each in results.items() if each is not None}:
            mode = min(tested, key=lambda each: tested[each][0].pvalue)
            ratio, (if_passed, if_failed) = tested[mode][0].among(len(tested)), tested[mode][1]
            pvalue = ratio.pvalue
            words = if_passed if pvalue >= SIZE else if_failed + f" for '{mode}'" * bool(mode)
            failed = name == "relationship" and pvalue < SIZE
            ways = (_level_out_of_line(parts[mode]), _missing_term(parts[mode])) if failed else ()
            found[name] = Check(pvalue >= SIZE, pvalue, f"{words} ({ratio}).", *ways)
    return found


class _Regression:
    """A maximum-likelihood regression that can be refitted with other formulas or other rows."""

    def __init__(self, optimum: Optimum) -> None:
        self.optimum, self.model, self.data = optimum, optimum.model, optimum.data
        self.table = cast(pd.DataFrame, self.data.covariates)
        formula = self.model.formula
        self.formulas = {"median": formula} if isinstance(formula, str) else dict(formula or {})
        self.of_life = [
            name
            for name, text in self.formulas.items()
            if text != "1"
            and (name == "median" or name in self.model.hazards or self._is_time(name))
        ]

    def _is_time(self, name: str) -> bool:
        return place_of(self.model.family, name) is not None

    @classmethod
    def of(
        cls,
        family: Family,
        formulas: Formulas,
        data: Lifetimes,
        fixed: Mapping[str, float] | None = None,
    ) -> "_Regression":
        model, fixed = specify(family, formulas, data, fixed)
        return cls(find_optimum(model, data, "mle", fixed))

    def again(self, formulas: Mapping[str, str], data: Lifetimes | None = None) -> "_Regression":
        family, formulas = self.model.family, self.formulas | dict(formulas)
        fixed = {k: v for k, v in self.optimum.fixed.items() if k in family.shapes}
        return self.of(family, formulas, self.data if data is None else data, fixed)

    def cells(self) -> Array | None:
        """Return a label for each row's combination of covariate values.

        The result is None unless the combinations are constant over time, few and replicated.
        """
        if distinct_steps(self.table, self.model.needed).changing:
            return None
        labels = cells(self.table[self.model.needed])
        return labels if labels.max() < min(_MOST_CELLS, self.data.n_failures / 2) else None

    def by_level(self, labels: Array, fewest: int) -> tuple[Lifetimes, int]:
        """Return the data at levels with ``fewest`` or more distinct failure times.

        The second result is the number of levels left out.
        """
        failed = self.data.event & (self.data.count > 0)
        distinct = pd.Series(self.data.upper[failed]).groupby(labels[failed]).nunique()
        rows = np.flatnonzero(np.isin(labels, kept := distinct.index[distinct >= fewest]))
        data = rows_of(self.data, rows, self.data.count[rows], id=None)
        data.covariates = data.covariates.assign(**{_LEVEL: labels[rows]})  # type: ignore[union-attr]
        return data, len(np.unique(labels)) - len(kept)

    def log_medians(self, table: pd.DataFrame) -> pd.Series:
        law = self.optimum.law[None].of_rows(table)(..., np.arange(len(table)))
        return pd.Series(np.ravel(law.log_median()))

    def stresses(self) -> list[str]:
        """Return the covariates that enter the model as continuous variables."""
        designs = [effect.design for effect in self.model.effects.values()]
        categories = {name for design in designs for name in design.levels}
        return [name for name in self.model.needed if name not in categories]


def _by_mode(optimum: Optimum) -> Iterator[tuple[str, _Regression]]:
    """Yield a regression for each failure mode if the likelihood factorises, or else the whole.

    It factorises if each mode has its own formula and every cause of failure is known.
    """
    family, data = optimum.family, optimum.data
    # A separate median for each set of conditions would absorb a random effect.
    if optimum.model.groups or not optimum.model.needed or optimum.model.is_own:
        return
    whole, modes = _Regression(optimum), {mode: f"{mode}_" for mode in family.causes}
    known = data.cause is not None and pd.notna(data.cause[data.event]).all()
    apart = {f"{prefix}median" for prefix in family.leaves} == {*whole.formulas}
    if not (known and apart and [*modes.values()] == [*family.leaves] and not family.extras):
        yield "", whole
        return
    for mode, prefix in modes.items():
        own = of_one_cause(data, mode)
        with suppress(CannotFit):
            yield (
                mode,
                _Regression.of(family.leaves[prefix], whole.formulas[f"{prefix}median"], own),
            )


def _test(small: _Regression, large: _Regression, extra_df: int = 0) -> RatioTest:
    if (test := RatioTest(small.optimum, large.optimum, extra_df)).df < 1:
        raise CannotFit("The wider model is no wider.")
    return test


def _relationship(fit: _Regression) -> tuple[RatioTest, tuple[str, str]] | None:
    if not fit.of_life:
        return None
    if (labels := fit.cells()) is not None:
        # A level with no failure is fitted perfectly by a life that is infinite.
        data, idle = fit.by_level(labels, 1)
        term = f"C(`{_LEVEL}`)" if data.covariates[_LEVEL].nunique() > 1 else "1"  # type: ignore[index]
        wider = fit.again(dict.fromkeys(fit.of_life, term), data)
        test, rival = _test(fit, wider, idle * len(fit.of_life)), "one median for each level"
        if test.df <= test.extra_df and test.pvalue >= SIZE:
            # Levels with no failures can refute a relationship, but cannot support it.
            return None
    else:
        curved = {}
        for name in fit.of_life:
            own = [k for k in fit.stresses() if k in _design_of(fit.model, name).columns]
            terms = [
                term.written_for(fit.model)
                for k in own
                for term in _further_powers(fit, name, k)[-1:]
            ]
            curved[name] = " + ".join([fit.formulas[name], *terms])
        test, rival = _test(fit, fit.again(curved)), "a curve"
    names = listed(fit.model.needed)
    return test, (
        f"The relationship with {names} fits about as well as {rival}",
        f"The relationship with {names} fails: {rival} fits better",
    )


def _equal_shapes(fit: _Regression) -> tuple[RatioTest, tuple[str, str]] | None:
    family = fit.model.family
    free = (k for k in family.shapes if k not in fit.optimum.fixed and not fit._is_time(k))  # noqa: SLF001
    shapes = [name for name in free if not family.domains[name].bounded][: len(family.leaves)]
    if not shapes or not fit.of_life or any(name in fit.formulas for name in family.shapes):
        return None
    if (labels := fit.cells()) is not None:
        data, term = fit.by_level(labels, _FEWEST_FOR_A_SHAPE)[0], f"C(`{_LEVEL}`)"
        if data.covariates[_LEVEL].nunique() < 2:  # type: ignore[index]
            return None
        fit_of_one = fit.again(dict.fromkeys(fit.of_life, term), data)
    else:
        fit_of_one, term = fit, fit.formulas[fit.of_life[0]]
    wider = fit_of_one.again(dict.fromkeys(shapes, term))
    if (test := equal_shapes_test(fit_of_one.optimum, wider.optimum)).df < 1:
        return None
    names = listed(fit.model.needed)
    words = f"One shape serves for every {names}", f"The shape changes with {names}"
    return test, words


def _level_out_of_line(fit: _Regression) -> HarshestLevel | None:
    """Return a stress's harshest level, if its life is too short and the other levels agree.

    That level is where another failure mechanism usually takes over. Three levels with failures
    must remain, since a line passes through any two.
    """
    if fit.cells() is None:
        return None
    lives = fit.log_medians(fit.table)
    for name in fit.stresses():
        values = fit.table[name]
        rises = bool(lives.corr(values) > 0)
        level = HarshestLevel(name, values.min() if rises else values.max(), rises)
        kept = (values != level.value).to_numpy()
        if values[kept & fit.data.event & (fit.data.count > 0)].nunique() < _FEWEST_FOR_A_LINE:
            continue
        with suppress(CannotFit):
            rest = fit.again({}, rows_of(fit.data, kept, fit.data.count[kept]))
            is_too_short = lives[~kept].mean() < rest.log_medians(fit.table)[~kept].mean()
            tested = _relationship(rest)
            if is_too_short and tested is not None and tested[0].pvalue >= SIZE:
                return level
    return None


def _further_powers(fit: _Regression, parameter: str, stress: str) -> list[MissingTerm]:
    """Return a line's square, or a curve's next power and its next two.

    A curve needs two, since a misfit at both ends shows only in a power that is even, or odd.
    """
    degree = _design_of(fit.model, parameter).columns_for(stress)
    highest = min(degree + 2 if degree > 1 else 2, fit.model.table[stress].nunique() - 1)
    powers = range(max(degree, 1) + 1, highest + 1)
    return [MissingTerm(parameter, (stress,), tuple(range(powers[0], k + 1))) for k in powers]


def _missing_term(fit: _Regression) -> MissingTerm | None:
    """Return the significant bend or interaction that gives the lowest AIC, if there is one."""
    name = fit.of_life[0]
    needed = _design_of(fit.model, name).needed
    candidates = [t for k in fit.stresses() if k in needed for t in _further_powers(fit, name, k)]
    candidates = [term for term in candidates if max(term.powers) <= _HIGHEST_POWER]
    candidates += [MissingTerm(name, pair) for pair in combinations(needed, 2)]
    gains = {}
    for term in candidates:
        with suppress(CannotFit):
            wider = fit.again({name: f"{fit.formulas[name]} + {term.written_for(fit.model)}"})
            if (test := _test(fit, wider)).pvalue < SIZE:
                gains[term] = test.statistic - 2 * test.df
    return max(gains, key=gains.__getitem__, default=None)


def check_within_data(
    data: Lifetimes,
    at: Mapping[str, Any],
    percent: float,
    life: float,
    write: Callable[[float], str] = "{:,.6g}".format,
) -> Check:
    """Check that a B-life at given conditions needs no extrapolation in time or in any stress."""
    reasons, far = [], False
    table = distinct_steps(data.covariates, at).table if at and data.covariates is not None else {}
    for name in (name for name in at if name in table and not is_text(table[name])):
        low, high = float(table[name].min()), float(table[name].max())
        if np.min(at[name]) < low or np.max(at[name]) > high:
            reasons.append(f"{name} was tested only from {low:g} to {high:g}")
    one = at and not any(np.ndim(value) for value in at.values())
    own = (Conditions(pd.DataFrame([at]), False).units_in(data) if one else None) or data
    oldest, entry = own.time[own.count > 0].max(), data.entry[data.count > 0].min()
    if life > _BEYOND * oldest:
        far = life > _FAR_BEYOND * oldest
        there = " there" * (own is not data)
        reasons.append(f"the oldest unit{there} reached {write(oldest)}")
    elif life < entry:
        reasons.append(f"no unit was watched before {write(entry)}")
    elif data.n * percent < 50 and life < data.upper.min():
        reasons.append(f"too few units were tested to see {percent:g}% of them fail")
    if not reasons:
        return Check(True, np.nan, "The answer lies within the data.")
    opening = "is far beyond the data" if far else "is an extrapolation"
    return Check(False, np.nan, f"The B{percent:g} life {opening}: {', and '.join(reasons)}.")
