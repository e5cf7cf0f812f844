"""The columns of ``Fit.summary``: frequentist estimates and posterior summaries."""

import math
from collections.abc import Mapping
from typing import Literal

import numpy as np
import pandas as pd

from ..aliases import Array, Seed
from ..frequentist.intervals import confidence_intervals
from ..frequentist.result import Estimate, optimum_of
from ..laws.frozen import numeric
from ..levels import Interval, Level
from ..messages import listed, warn_each
from ..model.coefficients import values_of
from ..model.specification import Model
from . import compat
from .prediction.answers import heavy_tailed
from .prediction.components import Component
from .prediction.hpd import hpd_pieces, in_words
from .prediction.losses import Loss, Marginals, bayes_estimates


@numeric
def unsteady_means(draws: Mapping[str, Array]) -> list[str]:
    """Return warnings about parameters whose draws overflow or have too heavy a tail for a mean."""
    beyond = [name for name, values in draws.items() if np.isinf(values).any()]
    heavy = [name for name, values in draws.items() if name not in beyond and heavy_tailed(values)]
    sentences = {
        f"Some draws of {listed(beyond)} are too large for a float, and show as inf. B-lives "
        "nearer the data are not affected.": beyond,
        f"A few extreme draws decide the posterior mean and sd of {listed(heavy)}. Use the "
        "interval.": heavy,
    }
    return [sentence for sentence, names in sentences.items() if names]


@numeric
def posterior_columns(
    draws: Mapping[str, Array], level: float, most_ess: float | None
) -> pd.DataFrame:
    rows = {}
    for name, values in draws.items():
        # Rescale by a typical draw, so that squaring neither overflows nor underflows.
        size = np.abs(np.median(values)) or 1.0
        method: Literal["inverted_cdf", "linear"] = (
            "inverted_cdf" if np.isinf(values).any() else "linear"
        )
        lower, upper = np.quantile(values, Level(level).probabilities, method=method)
        capped = values.clip(-1e300, 1e300)
        ess = {
            kind: min(compat.ess(capped, kind), most_ess or math.inf) for kind in ("bulk", "tail")
        }
        rows[name] = {
            "mean": values.mean(),
            "sd": (values / size).std(ddof=1) * size,
            "lower": lower,
            "upper": upper,
            "ess_bulk": ess["bulk"],
            "ess_tail": ess["tail"],
            "r_hat": compat.rhat(capped),
        }
    return pd.DataFrame.from_dict(rows, "index")


@numeric
def estimate_columns(
    method: str,
    estimate: Estimate | None,
    draws: Mapping[str, Array],
    level: float | None,
    random_seed: Seed,
) -> pd.DataFrame:
    """Return one method's estimates; with a ``level``, also intervals and posterior percentiles."""
    extras = [
        *(["se"] if method == "mle" else []),
        *(["lower", "upper", "percentile"] if level else []),
    ]
    table = pd.DataFrame(np.nan, list(draws), ["", *extras])
    if estimate is not None:
        optimum = optimum_of(estimate)
        values, targets = values_of(optimum.law, draws), [*map(optimum.target, draws)]
        table[""] = [float(values[name]) for name in draws]
        if method == "mle":
            table["se"] = [optimum.uncertainty.se(target) for target in targets]
        if level:
            intervals = confidence_intervals(
                [optimum], targets, Interval(Level(level), random_seed=random_seed)
            )
            table[["lower", "upper"]] = intervals[["lower", "upper"]].to_numpy()
            table["percentile"] = [100 * np.mean(draws[name] <= values[name]) for name in draws]
    return table.rename(columns=lambda column: f"{method}_{column}" if column else method)


@numeric
def with_hpd(table: pd.DataFrame, draws: Mapping[str, Array], level: float) -> pd.DataFrame:
    """Return a summary with HPD intervals in place of the equal-tailed ones."""
    regions = {name: hpd_pieces(values, level) for name, values in draws.items()}
    table["lower"] = [pieces[0].lower for pieces in regions.values()]
    table["upper"] = [pieces[-1].upper for pieces in regions.values()]
    table.attrs["pieces"] = {
        k: [(each.lower, each.upper) for each in v] for k, v in regions.items()
    }
    warn_each(in_words(name, pieces) for name, pieces in regions.items() if len(pieces) > 1)
    return table


@numeric
def bayes_column(
    loss: Loss, draws: Mapping[str, Array], model: Model, component: Component
) -> pd.DataFrame:
    """Return each parameter's Bayes estimate under a loss."""
    domains = [*map(model.domain, draws)]

    def far_tails(with_extreme_shapes: bool) -> tuple[Array, Array]:
        laws, log_density = component.far_tails(with_extreme_shapes)
        return np.hstack([*values_of(laws, draws).values()]), log_density

    marginals = Marginals(
        labels=list(draws),
        draws=np.transpose([each.ravel() for each in draws.values()]),
        ranges=[(each.lower, each.upper) for each in domains],
        are_signed=np.array([each.lower < 0 for each in domains]),
        far_tails=None if component.density is None else far_tails,
    )
    return pd.DataFrame({str(loss): bayes_estimates(loss, [marginals])}, list(draws))
