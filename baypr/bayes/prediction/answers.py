"""``Answer``, the summary of a quantity's posterior draws."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import xarray as xr

from ...aliases import Array
from ...display import PrintedResult, parts_of
from ...docstrings import documented
from ...laws.frozen import numeric
from ...levels import CONFIDENCE_INTERVALS, CREDIBLE_INTERVALS, Interval
from ...messages import listed, unknown, warn_each
from ...questions.estimands import Difference, Estimand, Events, Stack
from .hpd import Piece, check_two_sided, hpd_pieces, in_words
from .losses import FarTails, Loss, Marginals, bayes_estimates, is_heavy


def heavy_tailed(draws: Array) -> bool:
    """Return whether a few draws dominate the sum, as they do when the mean is infinite."""
    return is_heavy(np.log(np.abs(draws[np.isfinite(draws) & (draws != 0)])))


def is_hpd(interval: Interval) -> bool:
    """Return whether an HPD interval is wanted, or raise if a posterior has no such interval."""
    if interval.kind in CONFIDENCE_INTERVALS:
        raise ValueError(
            f"A posterior has no {interval.kind} interval. Ask an estimate for it, such as "
            "fit.estimates['mle']."
        )
    if interval.kind not in (None, *CREDIBLE_INTERVALS):
        raise unknown("kind of interval", interval.kind, CREDIBLE_INTERVALS)
    if interval.kind == "hpd":
        check_two_sided(interval.level)
    return interval.kind == "hpd"


@dataclass(repr=False, eq=False)
class Answer(PrintedResult):
    """The posterior distribution of a quantity, as a summary table and as draws.

    Attributes
    ----------
    table : DataFrame
        The posterior ``median`` and ``mean``, the interval from ``lower`` to ``upper``, and the
        plug-in ``mle``. ``mean`` is NaN where there is no finite one. A one-sided bound has the
        least or most that the quantity can be for its other end. A contrast also has
        ``p_greater``, the probability that its first side is the greater.
    draws : xarray.Dataset
        By chain and draw, for ArviZ.
    warnings : list of str
    """

    table: pd.DataFrame
    draws: xr.Dataset
    warnings: list[str]
    _heading: str
    _marginals: list[Marginals] = field(default_factory=list)
    _pieces: list[list[Piece]] = field(default_factory=list)

    @property
    def pieces(self) -> pd.DataFrame:
        """The ``lower`` and ``upper`` ends and the ``probability`` of each piece of each interval.

        An HPD region can have two pieces, and then has two rows here.
        """
        index = self.table.index.repeat([len(each) for each in self._pieces])
        return pd.DataFrame([piece for each in self._pieces for piece in each], index)

    @documented(
        "Series: It is NaN, with a warning, where the expectation that it needs is not finite.",
        loss="Linex or EntropyLoss: The cost of an error.",
    )
    def estimate(self, loss: Loss) -> pd.Series:
        """Return the Bayes estimate of each row, which has the least posterior expected ``loss``.

        Examples
        --------
        >>> import baypr as bp
        >>> fit = bp.fit("Weibull", bp.datasets.load("fans"), sampler="integration", random_seed=1)
        >>> fit.reliability(5000).estimate(bp.Linex(10)).round(2).tolist()
        [0.83]
        """
        return pd.Series(bayes_estimates(loss, self._marginals), self.table.index, name=str(loss))

    def _parts(self) -> list[str | pd.DataFrame]:
        return [self._heading, self.table]


@dataclass(frozen=True)
class Evaluated:
    """An estimand's posterior draws, of shape (chain, draw, rows), and what goes with them."""

    draws: Array
    mle: Array
    events: Events = field(default_factory=dict)
    unbounded: Array | bool = False
    """Whether each row's posterior mean is known to be infinite."""
    far_tails: FarTails | None = None


@numeric
def tabulate(estimand: Estimand, found: Evaluated, interval: Interval) -> Answer:
    flat, level = found.draws.reshape(-1, found.draws.shape[-1]), interval.level
    labels = _labels(estimand)
    has_no_mean, sentences = _means_that_fail(estimand, flat, found.unbounded)
    if is_hpd(interval):
        pieces = [hpd_pieces(each, level.level) for each in flat.T]
        sentences += [in_words(*each) for each in zip(labels, pieces, strict=True) if each[1][1:]]
    else:
        lower, upper = np.broadcast_arrays(*level.quantiles(flat, np.transpose(estimand.ranges)))
        pieces = [[Piece(*ends, level.level)] for ends in zip(lower, upper, strict=True)]
    infinite = np.isinf(flat).mean(axis=0)
    is_endless = estimand.may_be_endless & (infinite > 0)
    columns = {
        "median": np.quantile(flat, 0.5, axis=0, method="inverted_cdf"),
        "mean": np.where(has_no_mean & ~is_endless, np.nan, flat.mean(axis=0)),
        "lower": [each[0].lower for each in pieces],
        "upper": [each[-1].upper for each in pieces],
        "mle": np.broadcast_to(found.mle, len(labels)),
    }
    if estimand.may_be_endless:
        columns["p_infinite"] = infinite
    for name, holds in found.events.items():
        columns[name] = np.where(np.isnan(flat).any(axis=0), np.nan, holds.mean(axis=0))
    warn_each(sentences)
    is_signed = isinstance(estimand, Difference)
    marginals = Marginals(labels, flat, estimand.ranges, is_signed, has_no_mean, found.far_tails)
    words = str(level).replace("interval", "HPD interval") if interval.kind == "hpd" else level
    return Answer(
        pd.DataFrame(columns, estimand.index, dtype=float),
        _as_dataset(estimand, found.draws),
        sentences,
        f"{estimand.heading} ({words})",
        [marginals],
        pieces,
    )


def _labels(estimand: Estimand) -> list[str]:
    if estimand.rows is None:
        return [f"the {estimand.words}"]
    values = (each if isinstance(each, str) else f"{each:g}" for each in estimand.rows)
    return [f"the {estimand.words} at {each}" for each in values]


def _means_that_fail(
    estimand: Estimand, flat: Array, unbounded: Array | bool
) -> tuple[Array, list[str]]:
    """Return whether each row has no finite posterior mean, and the warnings that say why."""
    infinite, undefined = np.isinf(flat).mean(axis=0), np.isnan(flat).mean(axis=0)
    is_bounded = np.array([np.isfinite(each).all() for each in estimand.ranges])
    is_heavy_tailed = [not k and heavy_tailed(v) for k, v in zip(is_bounded, flat.T, strict=True)]
    causes: dict[str, Array] = {
        f"it is infinite in up to {infinite.max():.2%} of the draws": infinite > 0,
        "it is infinite for some parameters that the prior allows": unbounded & ~is_bounded,
        "a few extreme draws outweigh the rest": np.array(is_heavy_tailed, dtype=bool),
    }
    label, sentences = estimand.words, []
    has_no_mean = estimand.may_be_endless & (infinite > 0)
    if has_no_mean.any():
        sentences.append(
            f"The {label} is infinite with a probability of up to {infinite.max():.1%}, since some "
            "units never fail: see p_infinite."
        )
    for cause, applies in causes.items():
        if (new := applies & ~has_no_mean).any():
            at = "" if new.all() else f" at {listed(estimand.index[new][:5])}"
            sentences.append(
                f"The {label}{at} has no finite posterior mean: {cause}. Use the median."
            )
            has_no_mean |= new
    if undefined.any():
        sentences.append(
            f"The {label} is undefined in up to {undefined.max():.2%} of the draws: see .draws."
        )
    return has_no_mean, sentences


def _as_dataset(estimand: Estimand, draws: Array) -> xr.Dataset:
    coords = {"chain": np.arange(draws.shape[0]), "draw": np.arange(draws.shape[1])}
    if estimand.rows is None:
        draws = draws[..., 0]
    else:
        coords[str(estimand.rows.name)] = estimand.rows.to_numpy()
    return xr.Dataset({estimand.name: (tuple(coords), draws)}, coords)


def joined(answers: Sequence[Answer], stack: Stack) -> Answer:
    """Combine the answers for several conditions or groups. Their draws gain an axis."""
    index, axis = stack.index, stack.axis
    sentences = list(dict.fromkeys(sentence for each in answers for sentence in each.warnings))
    table, draws = pd.concat([each.table for each in answers]).set_axis(index), answers[0].draws
    if stack.several:
        draws = xr.concat([each.draws for each in answers], axis, join="exact")
        places = index.unique(axis) if axis in index.names else np.arange(len(answers))
        draws = draws.assign_coords({axis: list(places)}).transpose("chain", "draw", ...)
    warn_each(sentences)
    headings = {str(parts_of(each)[0]) for each in answers}
    if len(headings) > 1:
        headings = {str(next(iter(draws))).replace("_", " ").capitalize()}
    marginals = [part for each in answers for part in each._marginals]  # noqa: SLF001
    pieces = [row for each in answers for row in each._pieces]  # noqa: SLF001
    heading = f"{headings.pop()} {stack.where}".strip()
    return Answer(table, draws, sentences, heading, marginals, pieces)
