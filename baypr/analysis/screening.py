"""Covariate selection by likelihood-ratio tests, adjusted for multiple testing."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..data.covariates import is_text
from ..data.histories import joined
from ..data.lifetimes import Lifetimes, rows_of
from ..data.schedules import distinct_steps
from ..data.spells import MINIMAL
from ..frequentist.ratio_test import RatioTest, equal_shapes_test
from ..frequentist.result import Estimate, optimum_of
from ..laws.catalogue import LOGLOGISTIC, LOGNORMAL, WEIBULL
from ..laws.family import Family
from ..messages import listed, quoted
from .attempts import attempting
from .relationships import MOST_LEVELS, estimate_of, terms_for
from .set_aside import ANOTHER_OUTCOME, LABEL, SECOND_CLOCK, why_set_aside

FAMILIES = (WEIBULL, LOGNORMAL, LOGLOGISTIC)
_SIGNIFICANCE = 0.025
"""Half the nominal 5%, because the tests' null distributions are approximate in small samples."""
_STRICT_SIGNIFICANCE = 0.01
"""The significance level for an interaction, or for an effect on the shape."""
_MAX_SELECTED, _MIN_FAILURE_TIMES, _ROWS_COMPARED = 3, 5, 2000
OUTCOME, INCOMPLETE = "only tells the failures from the rest", "has empty cells"
TOO_VARIED, ROW_NUMBERS = "has too many different values", "numbers the rows"
A_FUNCTION = "is a function of"
_NUMBERING = re.compile(
    r"(?i)^(column_1|unnamed.*)$|\b(id|serial|sn|index|row|rank|order|no|nr)\b|#"
)


class ChangeOfShape(NamedTuple):
    column: str
    test: RatioTest


@dataclass(frozen=True)
class Screening:
    tests: pd.DataFrame
    """Each column's ``term`` and adjusted ``pvalue``, or a ``note`` on why it is untested."""
    terms: dict[str, str]
    """The formula term of each selected column, in the order of selection."""
    change_of_shape: ChangeOfShape | None = None
    doubts: Sequence[str] = ()
    """The columns that seem to have an effect, but are left out for their missing values."""
    interaction: tuple[str, ...] = ()
    """The stress and the factor that interact, if any do."""

    @property
    def of_shape(self) -> str | None:
        """The selected column, if any, on which the shape also depends."""
        return self.change_of_shape.column if self.change_of_shape else None

    @property
    def set_aside(self) -> dict[str, str]:
        """The reason for each column that is a label, an outcome, or another column over again."""
        reasons = (LABEL, SECOND_CLOCK, ANOTHER_OUTCOME, A_FUNCTION)
        return {str(k): note for k, note in self.tests["note"].items() if note.startswith(reasons)}

    @property
    def formula(self) -> str:
        return self.formula_with(self.terms)

    def median_formula(self, terms: Mapping[str, str]) -> str:
        """Return the formula for the median, using these terms for the columns."""
        both = ":".join(terms[name] for name in self.interaction)
        return " + ".join([*terms.values(), *filter(None, [both])])

    def formula_with(self, terms: Mapping[str, str], *more: str) -> str:
        life = " + ".join([self.median_formula(terms), *more])
        return life if self.of_shape is None else f"median ~ {life}; alpha ~ {terms[self.of_shape]}"


def covariates_of(data: Lifetimes) -> pd.DataFrame:
    """Return the covariates, or an empty table if there are none."""
    return pd.DataFrame() if data.covariates is None else data.covariates


def as_formulas(text: str | None) -> str | dict[str, str] | None:
    """Split text such as ``median ~ x; alpha ~ x`` into a formula for each parameter.

    A single formula is returned unchanged.
    """
    parts = [
        re.fullmatch(r"\s*(\w+)\s*~(.+)", part) for part in re.split(r";(?=\s*\w+\s*~)", text or "")
    ]
    named = {part[1]: part[2].strip() for part in parts if part}
    return named if len(named) == len(parts) > 1 else text


def names_the_modes(column: pd.Series, data: Lifetimes) -> bool:
    if data.cause is None:
        return False
    causes, known = pd.factorize(data.cause)[0], pd.notna(data.cause)
    # If censored units share the failures' values, the column was set before any failure, and so is
    # a real covariate.
    apart = not column[~data.event].isin(column[known]).any()
    return apart and bool((column[known].factorize()[0] == causes[known]).all())


def _why_untested(name: str, column: pd.Series, data: Lifetimes) -> str:
    levels, counted = column.nunique(), column[data.count > 0]
    if names_the_modes(column, data):
        return "tells the failure modes apart"
    of_survivors = column[~data.event].unique()
    if (
        len(of_survivors) == 1
        and data.count[~data.event].sum() > 2
        and not column[data.event].isin(of_survivors).any()
    ):
        return OUTCOME
    if column.isna().any():
        return INCOMPLETE
    if (
        data.id is not None
        and column.dtype.kind != "f"
        and levels == data.n == len({*zip(column, data.id, strict=True)})
    ):
        return "identifies the units"
    if levels < 2:
        return "is the same in every row"
    if column.dtype.kind in "mM" or "`" in name:
        return "cannot be a formula's term"
    if is_text(column):
        few = levels <= MOST_LEVELS and 2 * levels <= data.n
        return "" if few else TOO_VARIED
    in_step = len(counted) > 3 and bool((np.abs(np.diff(counted)) == 1).all()) and levels > 2
    if in_step or (levels == len(column) and _NUMBERING.search(name.replace("_", " "))):
        return ROW_NUMBERS
    ages = data.time[data.count > 0]
    if levels > 5 and np.ptp(ages) and abs(counted.corr(pd.Series(ages, counted.index))) > 0.9999:
        return "repeats the times"
    return ""


def _terms(name: str, column: pd.Series) -> list[str]:
    """Return a column's conventional term, and also a factor term if it has few levels."""
    usual = terms_for(name, column)[:1]
    return list(
        dict.fromkeys(
            [*usual, *[f"C({quoted(name)})"] * (not is_text(column) and 2 < column.nunique() <= 8)]
        )
    )


def _estimate(family: Family, data: Lifetimes, terms: list[str]) -> Estimate:
    return estimate_of(family, data, " + ".join(terms))


def _families(data: Lifetimes) -> Sequence[Family]:
    """Return the families to test under, with the one most robust to outliers last.

    Under minimal repair only the Weibull, which gives the power-law process, is used.
    """
    return [WEIBULL] if data.repair == MINIMAL else FAMILIES


def _test(data: Lifetimes, nulls: list[Estimate], terms: list[str], tests: int) -> float:
    """Return the larger of the p-values under the best-fitting and the most robust family."""
    fits = [_estimate(family, data, terms) for family in _families(data)]
    best = int(np.argmax([each.loglik for each in fits]))
    ratios = (RatioTest(optimum_of(nulls[i]), optimum_of(fits[i])) for i in (best, -1))
    return max(each.for_a_small_sample().among(tests).pvalue for each in ratios)


def _notes(data: Lifetimes, wanted: Sequence[str]) -> dict[str, str]:
    """Return why each column is not to be tested, or "" if it is."""
    table = covariates_of(data)
    notes = {str(name): _why_untested(str(name), column, data) for name, column in table.items()}
    for name, reason in why_set_aside(table, data).items():
        if name not in wanted and notes[name] in ("", INCOMPLETE, TOO_VARIED, ROW_NUMBERS):
            notes[name] = reason
    tested, some = list[str](), table.iloc[:: max(1, len(table) // _ROWS_COMPARED)]
    for name in sorted(notes, key=lambda each: each not in wanted):
        if notes[name] or is_text(table[name]) or some[name].nunique() <= 5:
            continue
        same = [k for k in tested if abs(some[k].corr(some[name], "spearman")) > 1 - 1e-12]
        if same and name not in wanted:
            notes[name] = f"{A_FUNCTION} {same[0]}"
        else:
            tested.append(name)
    if data.n_failures < 4:
        notes = {name: note or "too few units failed" for name, note in notes.items()}
    return notes


def screen(data: Lifetimes, shapes_too: bool = True, wanted: Sequence[str] = ()) -> Screening:
    """Select covariates by forward selection, with a Bonferroni correction for all terms tried.

    The ``wanted`` columns are those that the user named, which are never set aside.
    """
    table, notes = covariates_of(data), _notes(data, wanted)
    candidates = {name: _terms(name, table[name]) for name, note in notes.items() if not note}
    tried, chosen = sum(map(len, candidates.values())), dict[str, str]()
    found: dict[str, dict[str, Any]] = {}
    while len(chosen) < min(len(candidates), _MAX_SELECTED):
        nulls = []
        with attempting(f"any effect of {listed(k for k in candidates if k not in chosen)}"):
            nulls = [_estimate(family, data, [*chosen.values()]) for family in _families(data)]
        if not nulls:
            break
        for name in [each for each in candidates if each not in chosen]:
            pvalues = {}
            for term in candidates[name]:
                with attempting(f"the term {term}"):
                    pvalues[term] = _test(data, nulls, [*chosen.values(), term], tried)
            # A continuous term can predict at untested values, so when it is significant a factor
            # needs a far smaller p-value to displace it.
            term = min(
                pvalues,
                key=lambda k: (
                    pvalues[k] / (1000 if k[:2] != "C(" and pvalues[k] < _SIGNIFICANCE else 1)
                ),
                default="",
            )
            found[name] = {"term": term, "pvalue": pvalues.get(term, np.nan)}
        rest = {
            name: row["pvalue"] for name, row in found.items() if name not in chosen and row["term"]
        }
        best = min(rest, key=rest.__getitem__, default=None)
        if best is None or not rest[best] < _SIGNIFICANCE:
            break
        chosen[best] = found[best]["term"]
    rows = [
        {
            **found.get(name, {}),
            "note": note or ("" if found.get(name, {}).get("term") else "could not be fitted"),
        }
        for name, note in notes.items()
    ]
    tests = pd.DataFrame(rows, pd.Index(notes, name="column"), ["term", "pvalue", "note"])
    doubts = [
        name
        for name, note in notes.items()
        if note == INCOMPLETE and _matters_where_known(data, name)
    ]
    terms = {name: row["term"] for name, row in found.items() if row["term"]}
    columns = Screening(tests, chosen, doubts=doubts)
    if found_one := _interaction(data, chosen, terms):
        (stress, other), pvalue = found_one
        tests.loc[other, "pvalue"] = min(tests.loc[other, "pvalue"], pvalue)
        columns = replace(
            columns, terms=chosen | {other: terms[other]}, interaction=(stress, other)
        )
    change = _shape_covariate(data, columns, terms if shapes_too else {})
    own = {change.column: terms[change.column]} if change else {}
    return replace(columns, terms=columns.terms | own, change_of_shape=change)


def _interaction(
    data: Lifetimes, chosen: Mapping[str, str], terms: Mapping[str, str]
) -> tuple[tuple[str, str], float] | None:
    """Return the most significant stress-by-factor interaction and its p-value, or None.

    Factors that were not selected are tried too, since groups whose life-stress lines cross can
    show no main effect.
    """
    table = covariates_of(data)
    groups = [k for k, v in terms.items() if is_text(table[k]) or v.startswith("C(")]
    pairs = [(stress, group) for stress in chosen if stress not in groups for group in groups]
    pvalues = {}
    for stress, group in pairs if data.n_failures >= 20 else ():
        wider = [*{**chosen, group: terms[group]}.values(), f"{terms[stress]}:{terms[group]}"]
        with attempting(f"the interaction of {stress} and {group}"):
            nulls = [_estimate(family, data, wider[:-1]) for family in _families(data)]
            pvalues[stress, group] = _test(data, nulls, wider, len(pairs))
    best = min(pvalues, key=pvalues.__getitem__, default=None)
    return (best, pvalues[best]) if best and pvalues[best] < _STRICT_SIGNIFICANCE else None


def _matters_where_known(data: Lifetimes, name: str) -> bool:
    assert data.covariates is not None
    rows = np.flatnonzero(data.covariates[name].notna())
    if len(rows) < len(data) / 2 or not data.count[rows].any():
        return False
    known = rows_of(data, rows, data.count[rows])
    known.covariates = data.covariates[[name]].iloc[rows].reset_index(drop=True)
    return bool(screen(known).terms)


def _shape_covariate(
    data: Lifetimes, columns: Screening, terms: Mapping[str, str]
) -> ChangeOfShape | None:
    """Return the covariate with the most significant effect on the shape, and its test.

    Wrongly assuming a common shape can reverse the order of the groups' early B-lives. A column
    with no effect on the median is tried too, if each level has enough distinct failure times.
    """
    table = covariates_of(data)
    failures = pd.Series(np.where(data.event & (data.count > 0), data.upper, np.nan))
    tried = [
        name
        for name in terms
        if name in columns.terms
        or failures.groupby(table[name].to_numpy()).nunique().min() >= _MIN_FAILURE_TIMES
    ]
    # A shape belongs to the whole of a life, so it cannot follow a covariate that changes.
    changing = (
        () if data.id is None else distinct_steps(covariates_of(joined(data)), tried).changing
    )
    tried = [name for name in tried if name not in changing]
    changes = []
    for name in tried if data.n_failures >= 20 else []:
        life = columns.median_formula(columns.terms | {name: terms[name]})
        with attempting(f"a shape that changes with {name}"):
            if test := _clear_change_of_shape(data, life, terms[name], len(tried)):
                changes.append(ChangeOfShape(name, test))
    return min(changes, key=lambda change: change.test.pvalue, default=None)


def _clear_change_of_shape(data: Lifetimes, life: str, term: str, tests: int) -> RatioTest | None:
    """Return the weaker of the tests under two families, if both reject a common shape."""
    found = []
    for family in (WEIBULL, LOGLOGISTIC):
        common = optimum_of(estimate_of(family, data, life))
        separate = optimum_of(estimate_of(family, data, {"median": life, "alpha": term}))
        found.append(equal_shapes_test(common, separate).among(tests))
        if not found[-1].pvalue < _STRICT_SIGNIFICANCE:
            return None
    return max(found, key=lambda test: test.pvalue)


def levels_to_show(data: Lifetimes, names: list[str]) -> pd.DataFrame:
    """Return the covariate values at which to report.

    These are the combinations in the data if there are few. Otherwise each covariate is varied in
    turn, with the others at typical values.
    """
    assert data.covariates is not None
    table = data.covariates.loc[data.count > 0, names]
    distinct = table.drop_duplicates().sort_values(names)
    if len(distinct) <= MOST_LEVELS:
        return distinct.reset_index(drop=True)
    typical, values = {}, {}
    for name, column in table.items():
        few = is_text(column) or column.nunique() <= 6
        ends = [] if few else column.quantile([0.1, 0.5, 0.9], interpolation="nearest").tolist()
        values[name] = sorted(column.unique())[:MOST_LEVELS] if few else ends
        typical[name] = column.mode()[0] if few else ends[1]
    rows = [typical | {name: value} for name in values for value in values[name]]
    return pd.DataFrame(rows).drop_duplicates().reset_index(drop=True)
