"""Select rows by comparisons joined with and, or and not. The text is parsed, never executed."""

import ast
import operator
import re
from collections.abc import Callable, Collection, Mapping
from functools import reduce
from itertools import pairwise
from typing import Any

import pandas as pd

from ..aliases import Array
from ..messages import counted, listed, unknown, warn_each
from .covariates import as_stored_in
from .spells import SpellOrder
from .validation import DataError

_COMPARISONS = {
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
_TOKEN = re.compile(r"""'[^']*'|"[^"]*"|`[^`]*`|[<>!=]?=|<>|[^\W\d]\w*""")
_SPELLINGS = {"=": "==", "<>": "!=", "true": "True", "false": "False", "none": "None"}
_SPELLINGS |= {word: word for word in ("and", "or", "not", "in")}
_FORM = (
    "Write comparisons joined by and, or and not, as in \"volts < 300 and site == 'A'\". Put "
    "text in quotes, and a name with spaces between backquotes."
)


def rows_where(
    condition: str, columns: Mapping[str, Callable[[], Any]], outcomes: Collection[str]
) -> Array:
    """Return a mask of the rows that meet the condition.

    ``columns`` maps each name to a function that returns its values. Selecting on one of the
    ``outcomes`` gives a warning, because it biases the estimates.
    """
    if not isinstance(condition, str):
        raise DataError(f"The condition is a {type(condition).__name__}, and not text", _FORM)
    parser = _Condition(condition, columns, outcomes)
    try:
        verdicts = parser.truth(ast.parse(parser.python, mode="eval").body)
    except (SyntaxError, RecursionError, MemoryError, OverflowError):
        raise DataError(f"The condition {condition[:200]!r} cannot be read", _FORM) from None
    kept, warnings = verdicts.fillna(False).to_numpy(bool), parser.warnings
    if not kept.any():
        raise DataError(f"No row meets the condition {condition!r}", " ".join(warnings))
    if undecided := verdicts.isna().sum():
        warnings.append(
            f"The condition leaves out {counted(undecided, 'row')} because a value is missing. To "
            'keep such rows, add "or NAME == None".'
        )
    if (named := [name for name in parser.used if name in outcomes]) and not kept.all():
        warnings.append(
            f"The rows are chosen by {listed(named)}, which says how each unit fared. Unless those "
            "left out were recorded wrongly, that biases the estimates."
        )
    warn_each(warnings)
    return kept


def broken_histories(ids: Array | None, kept: Array) -> list[str]:
    """Return a warning if the rows that are ``kept`` are only some of a unit's."""
    if ids is None or kept.all() or not SpellOrder.of(ids).changes(kept).any():
        return []
    return [
        "The condition keeps only some of a unit's rows. What came before its first remaining "
        "row is forgotten, and it is watched only until its last. To keep units whole, choose "
        "by a column that is the same on all of a unit's rows."
    ]


def _normalised(name: str) -> str:
    return re.sub(r"[\W_]+", " ", name.casefold()).strip()


class _Condition:
    def __init__(
        self, text: str, columns: Mapping[str, Callable[[], Any]], outcomes: Collection[str]
    ) -> None:
        self.outcomes = outcomes
        self.columns, self.names, self.warnings = columns, list[str](), list[str]()
        self.used: dict[str, pd.Series] = {}
        self.python = _TOKEN.sub(self._translate, " ".join(text.splitlines()).strip())

    def _translate(self, token: re.Match[str]) -> str:
        """Replace a name by a placeholder, so that even ``class`` or ``lambda`` can be a column."""
        text, before = token[0], token.string[: token.start()][-1:]
        if text[0] in "'\"":
            return repr(text[1:-1])
        is_exponent = before != "" and before in "0123456789."
        if text.lower() in _SPELLINGS or text[0] in "<>!=" or is_exponent:
            return _SPELLINGS.get(text.lower(), text)
        self.names.append(text.strip("`"))
        return f"_{len(self.names) - 1}"

    def truth(self, node: ast.expr) -> pd.Series:
        """Return the condition's value for each row: true, false, or NA if a value is missing."""
        match node:
            case ast.BoolOp(op, values):
                join = operator.and_ if isinstance(op, ast.And) else operator.or_
                return reduce(join, map(self.truth, values))
            case ast.UnaryOp(ast.Not(), operand):
                return ~self.truth(operand)
            case ast.Compare(left, ops, others):
                pairs = zip(ops, pairwise([left, *others]), strict=True)
                return reduce(operator.and_, (self._compare(op, *pair) for op, pair in pairs))
            case ast.Name():
                return self._compare(ast.Eq(), node, ast.Constant(True))
        raise SyntaxError

    def _operand(self, node: ast.expr) -> Any:
        match node:
            case ast.Name(placeholder):
                return self._column(self.names[int(placeholder[1:])])
            case ast.Constant(str() | int() | float() | None as constant):
                return constant
            case ast.UnaryOp(ast.USub(), ast.Constant(int() | float() as number)):
                return -number
        raise SyntaxError

    def _column(self, given: str) -> pd.Series:
        for spelling in (str, _normalised, lambda name: _normalised(re.split(r"[(\[]", name)[0])):
            found = [name for name in self.columns if spelling(name) == spelling(given)]
            if len(found) == 1:
                if (name := found[0]) not in self.used:
                    values = pd.Series(self.columns[name]()).tolist()
                    self.used[name] = _without_blanks(pd.Series(values, name=name))
                return self.used[name]
        problem = str(unknown("column", given, list(self.columns))).rstrip(".")
        raise DataError(problem, "Text goes in quotes, and a name with spaces between backquotes.")

    def _compare(self, op: ast.cmpop, left: ast.expr, right: ast.expr) -> pd.Series:
        if isinstance(op, ast.In | ast.NotIn):
            choices = getattr(right, "elts", None) or [right]
            among = reduce(operator.or_, (self._compare(ast.Eq(), left, each) for each in choices))
            return among if isinstance(op, ast.In) else ~among
        sides = [self._operand(left), self._operand(right)]
        columns = [side for side in sides if isinstance(side, pd.Series)]
        if type(op) not in _COMPARISONS or not columns:
            raise SyntaxError
        compare, is_order = _COMPARISONS[type(op)], not isinstance(op, ast.Eq | ast.NotEq)
        constants = [side for side in sides if not isinstance(side, pd.Series)]
        if constants in ([None], [""]) and not is_order:
            return compare(columns[0].isna(), True).astype("boolean")
        if any(isinstance(each, bool) for each in constants):
            sides = [_as_flags(side) for side in sides]
        elif all(map(_is_text, sides)) and not (is_order or _are_iso_dates(constants, columns[0])):
            for text in [each for each in constants if not (columns[0] == each).any()]:
                self.warnings.append(
                    f"No {columns[0].name} is {text!r}: it has {_first_values(columns[0])}."
                )
            # A blank cause or status is not missing: it is how a table marks a survivor.
            missing = [each.isna() & (each.name not in self.outcomes) for each in columns]
            return compare(*sides).astype("boolean").mask(reduce(operator.or_, missing))
        first, second = _as_numbers_or_dates(sides, columns[0])
        first, second = as_stored_in(second, first), as_stored_in(first, second)
        return compare(first, second).astype("boolean").mask(pd.isna(first) | pd.isna(second))


def _without_blanks(column: pd.Series) -> pd.Series:
    if not _is_text(column):
        return column
    return column.mask(column.map(lambda each: isinstance(each, str) and not each.strip()))


def _is_text(side: Any) -> bool:
    return isinstance(side, str) or (isinstance(side, pd.Series) and side.dtype.kind in "OT")


def _are_iso_dates(constants: list[str], column: pd.Series) -> bool:
    """Return whether all values are ISO dates, which must be compared as dates and not as text.

    A workbook writes a date with the time 00:00:00, and that should equal the date alone.
    """
    texts = [*constants, *map(str, column.dropna())]
    return all(re.fullmatch(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d:\d\d)?", text) for text in texts)


def _as_flags(side: Any) -> Any:
    if not isinstance(side, pd.Series):
        return side
    flags = {"true": 1, "yes": 1, "false": 0, "no": 0}
    return side.map(lambda each: flags.get(str(each).lower(), each))


def _first_values(column: pd.Series) -> str:
    return listed(map(repr, column.dropna().drop_duplicates().tolist()[:8]))


def _as_numbers_or_dates(sides: list[Any], column: pd.Series) -> list[Any]:
    """Convert both sides of a comparison to numbers or, failing that, to year-first dates."""
    try:
        if all(getattr(side, "dtype", None) is None or side.dtype.kind != "M" for side in sides):
            return [pd.to_numeric(side) for side in sides]
    except (ValueError, TypeError):
        pass
    try:
        if all(_is_text(side) or side.dtype.kind == "M" for side in sides):
            dates = [pd.to_datetime(side, format="ISO8601") for side in sides]
            return [getattr(each, "dt", each).tz_localize(None) for each in dates]
    except (ValueError, TypeError, AttributeError):
        pass
    other = next((side for side in sides if side is not column), column)
    raise DataError(
        f"{column.name}, which has {_first_values(column)}, cannot be compared in that way with "
        f"{getattr(other, 'name', repr(other))}",
        "Compare numbers with numbers, dates with dates written as '2026-06-30', and text by == "
        "or != with text in quotes.",
    )
