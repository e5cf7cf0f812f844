"""The plot of randomised quantile residuals."""

import numpy as np
from matplotlib.axes import Axes
from scipy import special

from ..aliases import Seed
from ..bayes.checks.predictive import pit
from ..bayes.result import Fit, state_of
from ..data.covariates import is_text
from ..data.histories import joined
from ..docstrings import documented
from ..frequentist.result import Estimate, optimum_of
from ..messages import unknown
from ..model.functions import label_of
from .style import BLUE, GREY, INK, axes, legend, plain, with_unit


@documented(
    "matplotlib.axes.Axes",
    source="Fit or Estimate: The model.",
    against="str, optional: The covariate on the x axis.",
)
def plot_residuals(
    source: Fit | Estimate,
    against: str | None = None,
    *,
    random_seed: Seed = 0,
    ax: Axes | None = None,
) -> Axes:
    """Plot each unit's quantile residual: the normal score of its fitted cdf.

    If the model is right, the residuals are standard normal whatever they are plotted ``against``:
    a covariate, or by default the fitted median. A censored unit gets a random value within its
    censoring interval, and is drawn faintly. Without a formula, the default is a normal probability
    plot.
    """
    if not isinstance(source, Fit | Estimate):
        raise ValueError(f"This plot takes a Fit or an Estimate, not a {type(source).__name__}.")
    fitted = state_of(source) if isinstance(source, Fit) else optimum_of(source)
    fitted.model.check_has_one_lifetime()
    law = fitted.law
    data, (ax,) = joined(source.data), axes(ax)
    units = data.expanded()
    scores = special.ndtri(
        pit(law, data, np.random.default_rng(random_seed)).clip(1e-12, 1 - 1e-12)
    )
    if against is not None:
        if units.covariates is None or against not in units.covariates:
            raise unknown(
                "covariate", against, list(() if units.covariates is None else units.covariates)
            )
        x, label = units.covariates[against], plain(against)
        x = x.map(label_of).map(plain).to_numpy(str) if is_text(x) else x.to_numpy(float)
    elif law.covariates:
        laws = law.map(lambda values: values.reshape(-1, 1))
        laws = laws.of_rows(units.covariates)(
            slice(0, None, laws.shape[0] // 50 + 1), np.arange(len(units))
        )
        x, label = np.exp(laws.log_median().mean(axis=0)), with_unit("Fitted median", source)
        ax.set_xscale("log")
    else:
        x, label = special.ndtri((scores.argsort().argsort() + 0.5) / len(units)), "Expected score"
        ax.axline((0, 0), slope=1, color=GREY, lw=1)
    exact = units.lower == units.upper
    for chosen, colour, name in (
        (~exact, GREY, "Censored, placed at random"),
        (exact, BLUE, "Failed"),
    ):
        if chosen.any():
            ax.plot(
                x[chosen],
                scores[chosen],
                "o",
                color=colour,
                ms=3.5,
                alpha=0.5 + 0.4 * (colour == BLUE),
                mew=0,
                label=name,
            )
    for height in (-1.96, 0, 1.96):
        ax.axhline(height, color=INK, lw=0.7, linestyle=":" if height else "-", zorder=0)
    ax.set(xlabel=label, ylabel="Residual, as a normal score")
    legend(ax, frameon=True)
    return ax
