"""The commands and their options."""

import argparse
import re
from collections.abc import Sequence
from typing import Any, NoReturn

from .. import __version__

READING = {
    "time": "the column of times, by name or by position from 1",
    "event": "the column in which 1 or yes is a failure",
    "censored": "the column in which 1 or yes is a unit still running",
    "failure": "the status value that means a failure",
    "left_censored": "the status value that means a failure before the time given",
    "runout": "s if an s after a time marks a unit still running, or none if it is seconds",
    "count": "the column of units in each row",
    "lower": "the column of the censoring intervals' starts",
    "upper": "the column of the censoring intervals' ends",
    "entry": "the column of ages at entry",
    "cutoff": "the column of ages after which a failure would not be in the file",
    "installed": "the column of dates on which units started",
    "ended": "the column of dates on which they failed or were removed",
    "as_of": "the date until which the other units ran, such as 2026-06-30",
    "date_order": "dmy, mdy or ymd",
    "failed": "the column that counts the failures, or holds their times",
    "suspended": "the column that counts the units withdrawn, or holds their times",
    "on_test": "the column of units on test in each period, or shipped in each lot",
    "periods": "how counts by period are meant: exact, window, cumulative or separate",
    "warranty": "how long each lot was watched at most: 12, '12 months', a column, or none",
    "layout": "the kind of table: rows, dates or nevada",
    "cause": "the column of failure modes, or none",
    "id": "the column that names each row's unit, or none if the rows are different units",
    "repair": "minimal or perfect, if the rows are repairs",
    "gaps": "the column of times between repairs, in place of --time",
    "schedule": "a file of the stresses that all units were under: start, and each stress",
    "reading": "the column of readings of degradation",
    "limit": "the reading at which a unit has failed",
    "covariates": "the other columns to keep, such as celsius,lot, or none",
    "unit": "the unit of time, such as hours, if the file names none",
    "decimal": "the decimal mark, . or ,",
    "encoding": "the text's encoding, such as cp1250",
    "sheet": "a workbook's sheet, by name or by position from 1",
    "skip": "rows to leave out, such as 1-3,73",
    "where": "the rows to keep, such as \"volts < 300 and source == 'Field'\"",
}


def as_flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def in_flags(text: str) -> str:
    """Rewrite the keyword arguments in a message, such as ``time=``, as command-line flags."""
    option = rf"(?<![\w'\"-])({'|'.join([*READING, 'n'])})=(?!=)(-?)"
    return re.sub(option, lambda found: as_flag(found[1]) + ("=-" if found[2] else " "), text)


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when an option is added.
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"baypr: {message}. See '{self.prog} --help'.\n")


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def _sizes(text: str) -> list[int]:
    try:
        return [int(size) for size in _names(text)]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not whole numbers, such as 20,50") from None


def _setting(text: str) -> tuple[str, float]:
    name, _, value = text.partition("=")
    try:
        return name.strip(), float(value)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=VALUE, such as lam=0.7") from None


def _numbers(text: str) -> list[float]:
    if re.fullmatch(r"\d{1,3}(,\d00)+|.*,0\d.*", text) and not re.fullmatch(
        r"\d{3},[1-9]00(,.*)?", text
    ):
        raise argparse.ArgumentTypeError(f"write {text!r} with no commas inside a number")
    try:
        return [float(part.lstrip("Bb").rstrip("%")) for part in _names(text)]
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a number, or several with commas"
        ) from None


def _costs(text: str) -> list[float]:
    try:
        planned, failure = map(float, _names(text))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not two costs, such as 1,5") from None
    return [planned, failure]


def _level(text: str) -> float:
    (level,) = _numbers(text)
    return level / 100 if 50 <= level < 100 else level


def _conditions(text: str) -> list[tuple[str, str]]:
    pairs = [part.partition("=") for part in re.split(r",(?=[^,=]+=)", text)]
    if not all(name and value for name, _, value in pairs):
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=VALUE, such as celsius=10")
    return [(name.strip(), value.strip()) for name, _, value in pairs]


def with_sides(words: Sequence[str]) -> list[str]:
    """Expand a bare ``--one-sided``, so that argparse does not take the file name as its value."""
    after = [*words[1:], ""]
    bare = [
        w == "--one-sided" and a not in ("lower", "upper")
        for w, a in zip(words, after, strict=False)
    ]
    return [word + "=lower" * is_bare for word, is_bare in zip(words, bare, strict=True)]


def _seed(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 0")
    return int(text)


def _add_data(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "source",
        metavar="FILE_OR_DATASET",
        help="CSV, TSV, text, .xlsx, .xls, .ods, or a bundled data set",
    )
    scheme = command.add_argument_group("a planned test")
    kinds = scheme.add_mutually_exclusive_group()
    kinds.add_argument("--type1", metavar="END", type=float, help="it stopped at the time END")
    kinds.add_argument("--type2", action="store_true", help="it stopped at its last failure")
    scheme.add_argument(
        "--n",
        metavar="UNITS",
        type=int,
        help="the number of units, if the file lists only failures",
    )
    reading = command.add_argument_group("reading a file, where it is ambiguous")
    for name, meaning in READING.items():
        reading.add_argument(as_flag(name), metavar="X", help=meaning)


def parser() -> argparse.ArgumentParser:
    top = _Parser(
        prog="baypr",
        description="Lifetime distributions, Bayesian and frequentist.",
        epilog="Try: baypr analyze fans --report report.html",
    )
    top.add_argument("--version", action="version", version=f"baypr {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, meaning: str, runs_long: bool = True) -> argparse.ArgumentParser:
        made = commands.add_parser(
            name, help=meaning, description=f"{meaning[0].upper()}{meaning[1:]}."
        )
        made.add_argument("--json", action="store_true", help="print JSON in place of text")
        if runs_long:
            made.add_argument("--seed", type=_seed, help="repeat a run exactly")
            made.add_argument("--quiet", action="store_true", help="show no progress")
        return made

    analyze = command("analyze", "find a model for the data, and say what it means")
    asked = analyze.add_argument_group("your question")
    for name, metavar, meaning in (
        ("--b-life", "PERCENT", "the age by which this percentage fails (10)"),
        ("--mission", "AGE", "the reliability at this age"),
        ("--forecast", "TIME", "the failures within this further time, of the units still running"),
    ):
        asked.add_argument(name, metavar=metavar, type=_numbers, action="extend", help=meaning)
    asked.add_argument(
        "--costs",
        metavar="PLANNED,FAILURE",
        type=_costs,
        help="the age at which to replace, given these two costs",
    )
    asked.add_argument("--level", type=_level, default=0.95, help="of every interval (0.95)")
    asked.add_argument(
        "--one-sided",
        nargs="?",
        choices=("lower", "upper"),
        help="give one bound on life, by default the lower",
    )
    asked.add_argument(
        "--formula", help='how life depends on the columns, such as "arrhenius(celsius)"'
    )
    asked.add_argument(
        "--at",
        metavar="NAME=VALUE",
        type=_conditions,
        action="extend",
        default=[],
        help="the conditions in use",
    )
    analyze.add_argument("--family", help="answer under this family, and not the average")
    analyze.add_argument("--families", type=_names, metavar="A,B", help="rank only these")
    analyze.add_argument(
        "--sampler", default="auto", help="auto (the default), nuts, smc or integration"
    )
    analyze.add_argument("--draws", type=int, default=1000, help="for each of four chains (1000)")
    analyze.add_argument("--details", action="store_true", help="print every table")
    analyze.add_argument("--report", metavar="OUT.html", help="write a self-contained page")
    analyze.add_argument("--save", metavar="OUT.nc", help="write the fit, for bp.load and ArviZ")
    _add_data(analyze)

    estimate = command("estimate", "fit one family by a frequentist method")
    estimate.add_argument("--family", required=True)
    estimate.add_argument(
        "--method", default="mle", help="mle (the default), another method, or all"
    )
    estimate.add_argument(
        "--fixed",
        type=_setting,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="hold a parameter",
    )
    _add_data(estimate)

    simulate = command("simulate", "study how well each method recovers a known distribution")
    simulate.add_argument("family")
    simulate.add_argument("parameters", type=_setting, nargs="+", metavar="NAME=VALUE")
    simulate.add_argument("--n", type=_sizes, required=True, metavar="20,50", help="sample sizes")
    simulate.add_argument("--methods", type=_names, default=["mle", "mps"], metavar="mle,mps")
    simulate.add_argument(
        "--replicates", type=int, default=1000, help="samples of each size (1000)"
    )
    kinds = simulate.add_mutually_exclusive_group()
    kinds.add_argument("--type1", metavar="END", type=float, help="stop each test at the time END")
    kinds.add_argument(
        "--type2", metavar="FRACTION", type=float, help="stop when this share has failed"
    )
    simulate.add_argument(
        "--checkpoint", metavar="FOLDER", help="keep finished work, and resume from it"
    )

    command("families", "list the families", runs_long=False)
    command("datasets", "list the bundled data sets", runs_long=False)
    return top
