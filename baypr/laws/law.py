"""``Law``, the frozen distribution that users work with, and its moments and other properties."""

import numpy as np
from numpy.typing import ArrayLike

from ..aliases import Array
from ..docstrings import documented, documented_methods
from ..messages import unknown
from .causes import cumulative_incidence, without_cause
from .family import LogTimeLaw
from .frozen import BasicLaw, floats, numeric, probabilities
from .properties import (
    characteristic,
    entropy,
    generating,
    moments,
    order_statistics,
    partial,
    service_time,
    shape,
)
from .properties.arguments import ages, numbers, positive, reals, whole_numbers
from .properties.expectation import flatten


@documented_methods("float or ndarray: The arguments and the parameters broadcast together.")
class Law(BasicLaw):
    """A lifetime distribution with its parameters set, such as ``Law("TR", alpha=1, lam=0.7)``.

    This is the same as ``bp.TR.freeze(alpha=1, lam=0.7)``, but does not import PyMC. Arguments and
    parameters broadcast together. A quantity that does not exist is returned as ``inf``, and one
    that cannot be computed to an accuracy of 1e-8 comes with a warning.
    """

    @numeric
    def mean(self) -> Array:
        """Return the mean lifetime."""
        return moments.raw(self._law, 1.0, "mean")

    @numeric
    def var(self) -> Array:
        """Return the variance."""
        return moments.CentralMoments(self._law).central("variance")

    @numeric
    def std(self) -> Array:
        """Return the standard deviation."""
        return moments.CentralMoments(self._law).std()

    @numeric
    def coefficient_of_variation(self) -> Array:
        """Return the standard deviation divided by the mean."""
        return moments.CentralMoments(self._law).coefficient_of_variation()

    @numeric
    def skewness(self) -> Array:
        """Return the skewness, which is the third standardized moment."""
        return moments.CentralMoments(self._law, 3.0).standardized("skewness")

    @documented("float or ndarray", excess="bool: Whether to subtract the normal's kurtosis, 3.")
    @numeric
    def kurtosis(self, *, excess: bool = True) -> Array:
        """Return the fourth standardized moment, minus 3 unless ``excess`` is false."""
        return moments.CentralMoments(self._law, 4.0).standardized("kurtosis") - (
            3 if excess else 0
        )

    @documented(
        "tuple: One value for each letter. A single value is returned without a tuple.",
        moments="str: Any of the letters m, v, s and k.",
    )
    def stats(self, moments: str = "mv") -> Array | tuple[Array, ...]:
        """Return any of the mean, variance, skewness and excess kurtosis, in that order."""
        methods = {"m": self.mean, "v": self.var, "s": self.skewness, "k": self.kurtosis}
        if not isinstance(moments, str) or not moments or set(moments) - set(methods):
            raise ValueError(f"moments must be letters from 'mvsk', not {moments!r}.")
        values = tuple(method() for letter, method in methods.items() if letter in moments)
        return values if len(values) > 1 else values[0]

    @documented("float or ndarray", kind='{"raw", "central", "standardized"}: Which moment.')
    @numeric
    def moment(self, order: ArrayLike, *, kind: str = "raw") -> Array:
        """Return a raw moment of any real order, or a central or standardized moment."""
        if kind == "raw":
            return moments.raw(self._law, reals("order", order))
        if kind not in ("central", "standardized"):
            raise unknown("kind", kind, ["raw", "central", "standardized"])
        centred = moments.CentralMoments(self._law, whole_numbers("order", order, least=0))
        return centred.central() if kind == "central" else centred.standardized()

    @documented("float or ndarray", standardize="bool: Whether to return L-moment ratios.")
    @numeric
    def lmoment(self, order: ArrayLike, *, standardize: bool = True) -> Array:
        """Return an L-moment.

        As in SciPy, those of order 3 and above are by default divided by the second L-moment.
        """
        return moments.l_moment(self._law, whole_numbers("order", order), bool(standardize))

    @numeric
    def incomplete_moment(self, x: ArrayLike, *, order: ArrayLike = 1) -> Array:
        """Return the integral of ``t ** order * pdf(t)`` from 0 to ``x``."""
        return partial.incomplete_moment(self._law, ages(x, endless=True), reals("order", order))

    @numeric
    def conditional_moment(self, x: ArrayLike, *, order: ArrayLike = 1) -> Array:
        """Return ``E[X ** order | X > x]``."""
        return partial.conditional_moment(self._law, ages(x), reals("order", order))

    @numeric
    def mean_residual_life(self, x: ArrayLike, *, order: ArrayLike = 1) -> Array:
        """Return ``E[(X - x) ** order | X > x]``, by default the mean life left at age ``x``."""
        order = reals("order", order, least=0)
        return partial.distance_moment("mean residual life", self._law, ages(x), order, 1)

    @numeric
    def restricted_mean(self, x: ArrayLike) -> Array:
        """Return ``E[min(X, x)]``, which is the area under the survival function up to ``x``."""
        rows, (x,) = flatten(self._law, ages(x))
        in_own_unit = np.exp(np.log(x) - rows.log_scale)
        means = service_time.restricted_mean(rows.law[:, None], in_own_unit[:, None])[:, 0]
        return np.minimum(np.exp(np.log(means) + rows.log_scale), x).reshape(rows.shape)

    @numeric
    def mean_past_lifetime(self, x: ArrayLike, *, order: ArrayLike = 1) -> Array:
        """Return ``E[(x - X) ** order | X <= x]``.

        By default this is the mean time since failure of a unit that is found failed at age ``x``.
        """
        order = reals("order", order, least=0)
        return partial.distance_moment("mean past lifetime", self._law, ages(x), order, -1)

    @documented("float or ndarray", about='{"mean", "median"}: The centre.')
    @numeric
    def mean_deviation(self, *, about: str = "mean") -> Array:
        """Return the mean absolute deviation about the ``"mean"`` or the ``"median"``."""
        if about not in ("mean", "median"):
            raise unknown("centre", about, ["mean", "median"])
        return partial.mean_deviation(self._law, about == "mean")

    @numeric
    def lorenz(self, q: ArrayLike) -> Array:
        """Return the Lorenz curve: the shortest-lived fraction ``q``'s share of total lifetime."""
        return partial.lorenz(self._law, probabilities(q), per_fraction=False)

    @numeric
    def bonferroni(self, q: ArrayLike) -> Array:
        """Return the Bonferroni curve.

        This is the mean life of the shortest-lived fraction ``q``, divided by the overall mean.
        """
        return partial.lorenz(self._law, probabilities(q), per_fraction=True)

    @numeric
    def mode(self) -> Array:
        """Return the age at which the density is highest.

        This is 0 if the density is unbounded there. Of several peaks, the highest is chosen.
        """
        return shape.mode(self._law)

    @documented("str or ndarray of str")
    @numeric
    def hazard_shape(self) -> Array:
        """Return the name of the hazard function's shape.

        It is ``"constant"``, ``"increasing"``, ``"decreasing"``, ``"bathtub"`` or ``"unimodal"``. A
        hazard that turns more than once is spelt out, as in ``"increasing-decreasing-increasing"``.
        """
        return shape.hazard_shape(self._law)

    @numeric
    def mgf(self, t: ArrayLike) -> Array:
        """Return the moment generating function, ``E[exp(t X)]``."""
        return generating.mgf(self._law, reals("t", t))

    @numeric
    def cgf(self, t: ArrayLike) -> Array:
        """Return the cumulant generating function, ``log E[exp(t X)]``."""
        return generating.cgf(self._law, reals("t", t))

    @numeric
    def cf(self, t: ArrayLike) -> Array:
        """Return the characteristic function, ``E[exp(i t X)]``."""
        return characteristic.cf(self._law, reals("t", t))

    @numeric
    def entropy(self) -> Array:
        """Return Shannon's differential entropy, ``-E[logpdf(X)]``."""
        return entropy.renyi(self._law, 1.0)

    @numeric
    def renyi_entropy(self, order: ArrayLike) -> Array:
        """Return Rényi's entropy, ``log(I) / (1 - order)``.

        Here ``I`` is the integral of ``pdf ** order``.
        """
        return entropy.renyi(self._law, positive("order", order))

    @numeric
    def tsallis_entropy(self, order: ArrayLike) -> Array:
        """Return Tsallis's entropy, ``(1 - I) / (order - 1)``.

        Here ``I`` is the integral of ``pdf ** order``.
        """
        return entropy.tsallis(self._law, positive("order", order))

    @numeric
    def cumulative_incidence(self, x: ArrayLike, cause: str) -> Array:
        """Return the probability of failing from ``cause`` by age ``x``, under competing risks."""
        return cumulative_incidence(self._law, ages(x, endless=True), cause)

    @documented("Law")
    @numeric
    def without(self, cause: str) -> "Law":
        """Return the distribution that remains if one of the competing risks is eliminated."""
        return freeze(without_cause(self._law, cause))

    @documented("Law", rank="int: From 1, the first to fail, to ``n``, the last.")
    def order_statistic(self, rank: ArrayLike, n: ArrayLike) -> "Law":
        """Return the distribution of the ``rank``-th smallest of ``n`` independent lifetimes."""
        rank, n = whole_numbers("rank", rank), whole_numbers("n", n)
        return freeze(order_statistics.order_statistic(self._law, rank, n))

    @documented(
        "float or ndarray",
        y="float or array-like: Values of the larger order statistic.",
        ranks="tuple of int: The two ranks, the lower first.",
    )
    @numeric
    def joint_order_pdf(
        self, x: ArrayLike, y: ArrayLike, *, ranks: tuple[ArrayLike, ArrayLike], n: ArrayLike
    ) -> Array:
        """Return the joint density of two order statistics from a sample of size ``n``.

        The smaller is evaluated at ``x`` and the larger at ``y``.
        """
        if not np.iterable(ranks) or len(ranks) != 2:
            raise ValueError(f"ranks must be a pair, such as (1, n); got {ranks!r}.")
        first, second = (whole_numbers("A rank", rank) for rank in ranks)
        return order_statistics.joint_pdf(
            self._law, numbers("x", x), numbers("y", y), first, second, whole_numbers("n", n)
        )


def freeze(law: LogTimeLaw) -> Law:
    """Wrap a distribution that is known to be valid as a ``Law``, without checking it.

    This works even if its scale parameter overflows a float.
    """
    frozen = Law.__new__(Law)
    with np.errstate(all="ignore"):
        params = {name: floats(value) for name, value in law.family.as_shown(law).items()}
    shape = np.broadcast_shapes(*(value.shape for value in params.values()))
    vars(frozen).update(_params=params, _family=law.family, _law=law, _shape=shape)
    return frozen
