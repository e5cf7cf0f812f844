"""Summarising the records of a study's fits as tables and warnings."""

import numpy as np
import pandas as pd

from ..aliases import Array
from ..frequentist.search.fitting import BOUNDARY, FAILED, STATUSES, UNBOUNDED, UNSOLVED
from ..laws.frozen import numeric
from ..messages import listed
from ..model.parameters import free_names, redundant_shapes
from .design import POSTERIOR_METHODS, Design

SETTING = ["law", "n", "censoring"]


def _has(records: Array, *kinds: str) -> Array:
    return np.isin(records["status"], [STATUSES.index(kind) for kind in kinds])


def _unidentified(design: Design) -> list[str]:
    redundant = redundant_shapes(design.family, tuple(design.fixed.items()))
    return [name for shape, others in redundant.items() for name in (shape, *others)]


def _average(name: str, values: Array) -> dict[str, float]:
    """Return the mean of the values and its Monte Carlo standard error."""
    count = np.float64(len(values))
    mean = values.sum() / count
    # Rescale by the largest value, so that squaring neither overflows nor underflows.
    size = np.abs(values).max(initial=0) or 1.0
    spread = size * np.sqrt((((values - mean) / size) ** 2).sum() / (count - 1))
    return {name: mean, f"{name}_se": spread / np.sqrt(count)}


def _errors(values: Array, true: float) -> dict[str, float]:
    errors = values - true
    row = {**_average("mean", values), **_average("bias", errors), **_average("mse", errors**2)}
    rmse = np.sqrt(row["mse"])
    return {**row, "rmse": rmse, "rmse_se": row["mse_se"] / (2 * rmse)}


@numeric
def tabulate(design: Design, records: Array) -> pd.DataFrame:
    """Return a table with a row for each setting, method and free parameter."""
    rows, unidentified = [], _unidentified(design)
    for setting, of_setting in zip(design.settings, records, strict=True):
        for method, fits in zip(design.methods, of_setting, strict=True):
            kept = fits[~_has(fits, FAILED, UNBOUNDED)]
            shared = {
                **_average("d_abs", kept["d_abs"]),
                **_average("d_max", kept["d_max"]),
                "n_failed": len(fits) - len(kept),
                "n_boundary": _has(fits, BOUNDARY).sum(),
                "n_unsolved": _has(fits, UNSOLVED).sum(),
            }
            for name in free_names(design.family, design.fixed):
                place, true = design.family.names.index(name), setting.params[name]
                own = kept[:0] if name in unidentified else kept
                covered = own["covered"][: None if method in POSTERIOR_METHODS else 0, place]
                rows.append(
                    {**setting.labels(), "method": method, "parameter": name, "true": true}
                    | _errors(own["params"][:, place], true)
                    | _average("coverage", covered.astype(float))
                    | shared
                )
    return _with_ranks(pd.DataFrame(rows))


def _with_ranks(table: pd.DataFrame) -> pd.DataFrame:
    """Add each method's rank within its setting, following Dey and colleagues.

    The methods are ranked on each parameter's absolute bias and RMSE, and on both distances from
    the true cdf. The final rank is that of the sum of those ranks.
    """
    sizes = table.assign(bias=table["bias"].abs()).groupby([*SETTING, "parameter"])
    ranks = sizes[["bias", "rmse", "d_abs", "d_max"]].rank("min", na_option="bottom").astype(int)
    table = table.assign(rank_sum=ranks["bias"] + ranks["rmse"])
    by_method = table.groupby([*SETTING, "method"])["rank_sum"].transform("sum")
    table["rank_sum"] = by_method + ranks["d_abs"] + ranks["d_max"]
    table["rank"] = table.groupby([*SETTING, "parameter"])["rank_sum"].rank("min").astype(int)
    return table


def every_estimate(design: Design, records: Array) -> pd.DataFrame:
    """Return a row for each fit. The labels are categorical, to save memory on millions of rows."""
    _, methods, replicates = records.shape
    flat, labels = records.ravel(), pd.DataFrame(setting.labels() for setting in design.settings)

    def repeated(values: pd.Series | list[str], times: int) -> pd.Categorical:
        codes, names = pd.factorize(pd.Series(values))
        return pd.Categorical.from_codes(np.resize(codes.repeat(times), len(flat)), names)

    columns = {
        "law": repeated(labels["law"], methods * replicates),
        "n": labels["n"].to_numpy().repeat(methods * replicates),
        "censoring": repeated(labels["censoring"], methods * replicates),
        "method": repeated(design.methods, replicates),
        "replicate": np.resize(np.arange(replicates), len(flat)),
        **dict(zip(design.family.names, flat["params"].T, strict=True)),
        "d_abs": flat["d_abs"],
        "d_max": flat["d_max"],
        "status": pd.Categorical.from_codes(flat["status"], STATUSES),
    }
    return pd.DataFrame(columns)


def doubts(design: Design, records: Array) -> list[str]:
    """Return warnings about fits with no ordinary estimate, and about unidentified parameters."""
    left_out = "They are in n_failed, and left out of the averages, which can flatter a method."
    endings = {
        FAILED: "failed, for too few failures, an infinite moment or a posterior that could not be "
        f"integrated. {left_out}",
        UNBOUNDED: f"have no finite optimum. {left_out}",
        UNSOLVED: "have no solution to the moment equations. They are in n_unsolved, and their "
        "nearest misses are in the averages.",
    }
    sentences = []
    for kind, ending in endings.items():
        counts = _has(records, kind).sum(axis=(0, 2))
        if counts.any():
            each = (f"{n:,} {name}" for name, n in zip(design.methods, counts, strict=True) if n)
            total = records[:, 0].size
            sentences.append(f"Of {total:,} fits by each method, {listed(each)} fits {ending}")
    if unidentified := _unidentified(design):
        sentences.append(
            f"{listed(unidentified)} are not identified, so they have no bias or error. Hold one "
            "with fixed=."
        )
    return sentences
