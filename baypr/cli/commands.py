"""The subcommands. Each is a function that returns the text to print."""

import json
import math
import sys
from argparse import Namespace
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .. import datasets as bundled
from ..data.lifetimes import Lifetimes, assumptions_in
from ..data.schemes import Scheme, TypeI, TypeII
from ..display import PrintedResult, parts_of
from ..laws.catalogue import FAMILIES, as_family
from ..laws.law import Law
from ..levels import Level
from ..messages import collected
from .arguments import in_flags
from .inputs import check_outputs, conditions_for, load_data


def _as_json_types(value: object) -> Any:
    """Convert a value to JSON's types. JSON has no NaN or infinity, so these become null."""
    if isinstance(value, pd.DataFrame):
        return _as_json_types(
            (value.reset_index() if any(value.index.names) else value).to_dict("records")
        )
    if isinstance(value, Lifetimes):
        counts = {"units": value.n, "failures": value.n_failures, "scheme": value.scheme.name}
        return {**counts, "unit": value.unit, "source": value.source}
    if isinstance(value, Mapping):
        return {key: _as_json_types(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_as_json_types(each) for each in value]
    value = value.item() if isinstance(value, np.generic) else value
    return (
        None if value is pd.NA or (isinstance(value, float) and not math.isfinite(value)) else value
    )


def _json(record: object) -> str:
    return json.dumps(_as_json_types(record), indent=2, allow_nan=False)


class _Text(PrintedResult):
    def __init__(self, parts: list[str | pd.DataFrame], warnings: list[str]) -> None:
        self._given, self.warnings = parts, warnings

    def _parts(self) -> list[str | pd.DataFrame]:
        return self._given


def analyze(arguments: Namespace) -> str:
    family = None if arguments.family is None else as_family(arguments.family)
    families = arguments.families and [as_family(name) for name in arguments.families]
    check_outputs(arguments)
    data = load_data(arguments)
    from ..analysis.request import Request
    from ..analysis.result import is_withheld, record, requested_fit
    from ..analysis.run import answer, numbers, seed_or_new

    request = Request(
        name=Path(arguments.source).name,
        family=family,
        families=families,
        formula=arguments.formula,
        at=conditions_for(data, arguments.at),
        percents=numbers(arguments.b_life or 10),
        missions=numbers(arguments.mission),
        periods=numbers(arguments.forecast),
        level=Level(arguments.level, arguments.one_sided),
        sampler=arguments.sampler,
        draws=arguments.draws,
        seed=seed_or_new(arguments.seed),
        progressbar=not arguments.quiet,
        in_flags=True,
        costs=arguments.costs or (),
        where=arguments.where,
        assumed=[*map(in_flags, assumptions_in(data))],
        details=arguments.details,
    )
    result = answer(data, request)
    if arguments.save:
        (saved := requested_fit(result)).save(arguments.save)
        contents = "" if family else f", which holds {saved.family} alone, and not the average"
        if is_withheld(result):
            contents = ", which holds the model that was rejected"
        print(f"Wrote {arguments.save}{contents}", file=sys.stderr)
    if arguments.report:
        result.save_report(arguments.report)
        print(f"Wrote {arguments.report}", file=sys.stderr)
    return _json(record(result)) if arguments.json else repr(result)


def estimate(arguments: Namespace) -> str:
    from .. import estimation

    family, fixed, data = as_family(arguments.family), dict(arguments.fixed), load_data(arguments)
    record: dict[str, Any] = {"family": family.alias, "data": data, "fixed": fixed}
    if arguments.method == "all":
        table = estimation.estimate_all(family, data, fixed=fixed)
        notes = [f"[{method}] {note}" for method, note in table["note"].items() if note]
        shown = table.drop(columns="note").dropna(how="all").rename_axis(None)
        text = _Text([f"{family.alias} by every method: {data}", shown], notes)
        return (
            _json({**record, "estimates": table, "warnings": notes})
            if arguments.json
            else repr(text)
        )
    with collected() as warnings:
        result = estimation.estimate(family, data, arguments.method, fixed)
        table = pd.DataFrame({"estimate": result.params, "se": result.se})
        table = table.join(result.confint(random_seed=arguments.seed)).rename_axis("parameter")
    if arguments.json:
        criteria = {
            name: getattr(result, name) for name in ("method", "loglik", "aic", "aicc", "bic")
        }
        return _json({**record, **criteria, "parameters": table, "warnings": warnings})
    heading, _, *rest = parts_of(result)
    kind = "profile-likelihood" if result.method in ("mle", "mps") else "bootstrap"
    note = f"lower and upper bound 95% {kind} intervals."
    return repr(_Text([heading, table.rename_axis(None), note, *rest], warnings))


def simulate(arguments: Namespace) -> str:
    from ..simulation import study

    censoring: Scheme | None = None if arguments.type1 is None else TypeI(arguments.type1)
    if arguments.type2 is not None:
        censoring = TypeII(fraction=arguments.type2)
    result = study.simulate(
        Law(arguments.family, **dict(arguments.parameters)),
        arguments.n,
        arguments.methods,
        arguments.replicates,
        censoring=censoring,
        random_seed=arguments.seed,
        checkpoint=arguments.checkpoint,
        progressbar=not arguments.quiet,
    )
    if arguments.json:
        return _json(
            {"table": result.table, "seed": result.random_seed, "warnings": result.warnings}
        )
    return f"{result!r}\nSeed {result.random_seed}."


def _columns(rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def families(arguments: Namespace) -> str:
    if arguments.json:
        return _json(
            [
                {"family": f.alias, "name": f.name, "parameters": f.names, "scale": f.scale.name}
                for f in FAMILIES
            ]
        )
    rows = [
        [f.alias, ", ".join(domain.describe(name) for name, domain in f.parameters), f.name]
        for f in FAMILIES
    ]
    return _columns([["Family", "Parameters", "Full name"], *rows])


def datasets(arguments: Namespace) -> str:
    sets = {name: bundled.load(name) for name in bundled.names()}
    if arguments.json:
        return _json([{"name": name, **_as_json_types(data)} for name, data in sets.items()])
    return "\n".join(f"{name}: {data}\n    {data.source}" for name, data in sets.items())
