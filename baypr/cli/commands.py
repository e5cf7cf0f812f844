"""One function for each command. Each returns what is to be printed."""

import json
import math
import secrets
import sys
from argparse import Namespace
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .. import datasets as bundled
from ..data.lifetimes import Lifetimes
from ..data.schemes import TypeI, TypeII
from ..display import Shown, parts_of
from ..laws.catalogue import FAMILIES, as_family
from ..laws.law import Law
from ..messages import collected
from .inputs import check_outputs, load_data

_SLOW_ROWS = 3000


def _plain(value: Any) -> Any:
    """As JSON's own types. It has no NaN or infinity, so these become null."""
    if isinstance(value, pd.DataFrame):
        return _plain((value.reset_index() if value.index.name else value).to_dict("records"))
    if isinstance(value, Lifetimes):
        counts = {"units": value.n, "failures": value.n_failures, "scheme": value.scheme.name}
        return {**counts, "unit": value.unit, "source": value.source}
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    value = value.item() if isinstance(value, np.generic) else value
    return (
        None if value is pd.NA or (isinstance(value, float) and not math.isfinite(value)) else value
    )


def _json(record: Any) -> str:
    return json.dumps(_plain(record), indent=2, allow_nan=False)


class _Text(Shown):
    def __init__(self, parts: list[str | pd.DataFrame], warnings: list[str]) -> None:
        self._given, self.warnings = parts, warnings

    def _parts(self) -> list[str | pd.DataFrame]:
        return self._given


def analyze(arguments: Namespace) -> str:
    family = None if arguments.family is None else as_family(arguments.family)
    families = arguments.families and [as_family(name) for name in arguments.families]
    check_outputs(arguments)
    data = load_data(arguments)
    from ..bayes.sampling.samplers import Settings
    from ..report import analysis

    Settings(arguments.sampler, arguments.draws)
    seed = secrets.randbelow(10**6) if arguments.seed is None else arguments.seed
    name, progressbar = Path(arguments.source).name, not arguments.quiet
    if progressbar:
        print(f"Ranking the families on {data}", file=sys.stderr)
        if not families and len(np.unique(data.time)) > _SLOW_ROWS:
            print(
                "With this many times that takes minutes or more: --families is quicker.",
                file=sys.stderr,
            )
    result = analysis.analyze(
        name, data, family, families, arguments.sampler, arguments.draws, seed, progressbar
    )
    if arguments.save:
        result.fit.save(arguments.save)
        print(f"Wrote {arguments.save}", file=sys.stderr)
    if arguments.report:
        from ..report.page import render

        Path(arguments.report).expanduser().write_text(render(result), "utf-8", errors="replace")
        print(f"Wrote {arguments.report}", file=sys.stderr)
    return _json(result.record()) if arguments.json else repr(result)


def estimate(arguments: Namespace) -> str:
    from ..frequentist import estimation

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
    with collected() as sentences:
        result = estimation.estimate(family, data, arguments.method, fixed)
        table = pd.DataFrame({"estimate": result.params, "se": result.se})
        table = table.join(result.confint(random_seed=arguments.seed)).rename_axis("parameter")
    if arguments.json:
        criteria = {
            name: getattr(result, name) for name in ("method", "loglik", "aic", "aicc", "bic")
        }
        return _json({**record, **criteria, "parameters": table, "warnings": sentences})
    heading, _, *rest = parts_of(result)
    kind = "profile-likelihood" if result.method in ("mle", "mps") else "bootstrap"
    note = f"lower and upper bound 95% {kind} intervals."
    return repr(_Text([heading, table.rename_axis(None), note, *rest], sentences))


def simulate(arguments: Namespace) -> str:
    from ..simulation import study

    censoring: Any = None if arguments.type1 is None else TypeI(arguments.type1)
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
        return _json([{"name": name, **_plain(data)} for name, data in sets.items()])
    return "\n".join(f"{name}: {data}\n    {data.source}" for name, data in sets.items())
