"""The frozen law that users hold."""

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
    shape,
)
from .properties.arguments import ages, numbers, positive, reals, whole_numbers


@documented_methods("float or ndarray: The arguments and the parameters broadcast together.")
class Law(BasicLaw):
    """A lifetime law with its parameters set: ``Law("TR", alpha=1, lam=0.7)``.

    The same as ``bp.TR.freeze(alpha=1, lam=0.7)``, without importing PyMC. Arguments and
    parameters broadcast together. A quantity that does not exist is ``inf``, and one that cannot
    be computed to 1e-8 comes with a warning.
    """

    @numeric
    def mean(self) -> Array:
        """Mean life."""
        return moments.raw(self._law, 1.0, "mean")

    @numeric
    def var(self) -> Array:
        """Variance."""
        return moments.CentralMoments(self._law).central("variance")

    @numeric
    def std(self) -> Array:
        """Standard deviation."""
        return moments.CentralMoments(self._law).std()

    @numeric
    def coefficient_of_variation(self) -> Array:
        """Standard deviation over mean."""
        return moments.CentralMoments(self._law).coefficient_of_variation()

    @numeric
    def skewness(self) -> Array:
        """The third standardized moment."""
        return moments.CentralMoments(self._law, 3.0).standardized("skewness")

    @documented("float or ndarray", excess="bool: Whether to take off 3.")
    @numeric
    def kurtosis(self, *, excess: bool = True) -> Array:
        """The fourth standardized moment, less the normal law's 3 unless ``excess`` is false."""
        return moments.CentralMoments(self._law, 4.0).standardized("kurtosis") - (
            3 if excess else 0
        )

    @documented(
        "tuple: One value for each letter, or that value alone.",
        moments="str: Any of the letters m, v, s and k.",
    )
    def stats(self, moments: str = "mv") -> Array | tuple[Array, ...]:
        """Any of mean, variance, skewness and excess kurtosis, in that order: ``"mvsk"``."""
        methods = {"m": self.mean, "v": self.var, "s": self.skewness, "k": self.kurtosis}
        if not isinstance(moments, str) or not moments or set(moments) - set(methods):
            raise ValueError(f"moments must be letters from 'mvsk', not {moments!r}.")
        values = tuple(method() for letter, method in methods.items() if letter in moments)
        return values if len(values) > 1 else values[0]

    @documented("float or ndarray", kind='{"raw", "central", "standardized"}: Which moment.')
    @numeric
    def moment(self, order: ArrayLike, *, kind: str = "raw") -> Array:
        """A ``"raw"`` moment of any real order, or a ``"central"`` or ``"standardized"`` one."""
        if kind == "raw":
            return moments.raw(self._law, reals("order", order))
        if kind not in ("central", "standardized"):
            raise unknown("kind", kind, ["raw", "central", "standardized"])
        centred = moments.CentralMoments(self._law, whole_numbers("order", order, least=0))
        return centred.central() if kind == "central" else centred.standardized()

    @documented("float or ndarray", standardize="bool: Whether to give those ratios.")
    @numeric
    def lmoment(self, order: ArrayLike, *, standardize: bool = True) -> Array:
        """An L-moment. As in SciPy, orders from 3 are divided by the second by default."""
        return moments.l_moment(self._law, whole_numbers("order", order), bool(standardize))

    @numeric
    def incomplete_moment(self, x: ArrayLike, *, order: ArrayLike = 1) -> Array:
        """The integral of ``t ** order * pdf(t)`` from 0 to ``x``."""
        return partial.incomplete_moment(self._law, ages(x, endless=True), reals("order", order))

    @numeric
    def conditional_moment(self, x: ArrayLike, *, order: ArrayLike = 1) -> Array:
        """``E[X ** order | X > x]``."""
        return partial.conditional_moment(self._law, ages(x), reals("order", order))

    @numeric
    def mean_residual_life(self, x: ArrayLike, *, order: ArrayLike = 1) -> Array:
        """``E[(X - x) ** order | X > x]``: the life left to a unit of age ``x``."""
        order = reals("order", order, least=0)
        return partial.distance_moment("mean residual life", self._law, ages(x), order, 1)

    @numeric
    def mean_past_lifetime(self, x: ArrayLike, *, order: ArrayLike = 1) -> Array:
        """``E[(x - X) ** order | X <= x]``: how long ago a unit found dead at ``x`` failed."""
        order = reals("order", order, least=0)
        return partial.distance_moment("mean past lifetime", self._law, ages(x), order, -1)

    @documented("float or ndarray", about='{"mean", "median"}: The centre.')
    @numeric
    def mean_deviation(self, *, about: str = "mean") -> Array:
        """The mean absolute distance from the ``"mean"`` or the ``"median"``."""
        if about not in ("mean", "median"):
            raise unknown("centre", about, ["mean", "median"])
        return partial.mean_deviation(self._law, about == "mean")

    @numeric
    def lorenz(self, q: ArrayLike) -> Array:
        """The share of all lifetime that belongs to the shortest-lived fraction ``q``."""
        return partial.lorenz(self._law, probabilities(q), per_fraction=False)

    @numeric
    def bonferroni(self, q: ArrayLike) -> Array:
        """The mean life of the shortest-lived fraction ``q``, over the mean life of all."""
        return partial.lorenz(self._law, probabilities(q), per_fraction=True)

    @numeric
    def mode(self) -> Array:
        """Where the density is highest: 0 if it is unbounded there, the higher of two peaks."""
        return shape.mode(self._law)

    @documented("str or ndarray of str")
    @numeric
    def hazard_shape(self) -> Array:
        """``"constant"``, ``"increasing"``, ``"decreasing"``, ``"bathtub"`` or ``"unimodal"``.

        A hazard that turns more than once is spelt out: ``"increasing-decreasing-increasing"``.
        """
        return shape.hazard_shape(self._law)

    @numeric
    def mgf(self, t: ArrayLike) -> Array:
        """The moment generating function, ``E[exp(t X)]``."""
        return generating.mgf(self._law, reals("t", t))

    @numeric
    def cgf(self, t: ArrayLike) -> Array:
        """The cumulant generating function, ``log E[exp(t X)]``."""
        return generating.cgf(self._law, reals("t", t))

    @numeric
    def cf(self, t: ArrayLike) -> Array:
        """The characteristic function, ``E[exp(i t X)]``."""
        return characteristic.cf(self._law, reals("t", t))

    @numeric
    def entropy(self) -> Array:
        """Shannon's differential entropy, ``-E[logpdf(X)]``."""
        return entropy.renyi(self._law, 1.0)

    @numeric
    def renyi_entropy(self, order: ArrayLike) -> Array:
        """``log(I) / (1 - order)``, where ``I`` is the integral of ``pdf ** order``."""
        return entropy.renyi(self._law, positive("order", order))

    @numeric
    def tsallis_entropy(self, order: ArrayLike) -> Array:
        """``(1 - I) / (order - 1)``, where ``I`` is the integral of ``pdf ** order``."""
        return entropy.tsallis(self._law, positive("order", order))

    @numeric
    def cumulative_incidence(self, x: ArrayLike, cause: str) -> Array:
        """For competing modes: the probability of failing by ``x``, and by this ``cause``."""
        return cumulative_incidence(self._law, ages(x, endless=True), cause)

    @documented("Law")
    @numeric
    def without(self, cause: str) -> "Law":
        """For competing modes: the law if this ``cause`` were designed out."""
        return freeze(without_cause(self._law, cause))

    @documented("Law", rank="int: From 1 to ``n``.")
    def order_statistic(self, rank: ArrayLike, n: ArrayLike) -> "Law":
        """The law of the ``rank``-th smallest of ``n`` lifetimes: 1 is the first to fail."""
        rank, n = whole_numbers("rank", rank), whole_numbers("n", n)
        return freeze(order_statistics.order_statistic(self._law, rank, n))

    @documented(
        "float or ndarray",
        y="float or array-like: The later one's ages.",
        ranks="tuple of int: The two ranks, the lower first.",
    )
    @numeric
    def joint_order_pdf(
        self, x: ArrayLike, y: ArrayLike, *, ranks: tuple[ArrayLike, ArrayLike], n: ArrayLike
    ) -> Array:
        """The joint density of two order statistics of ``n``: the earlier at ``x``."""
        if not np.iterable(ranks) or len(ranks) != 2:
            raise ValueError(f"ranks must be a pair, such as (1, n); got {ranks!r}.")
        first, second = (whole_numbers("A rank", rank) for rank in ranks)
        return order_statistics.joint_pdf(
            self._law, numbers("x", x), numbers("y", y), first, second, whole_numbers("n", n)
        )


def freeze(law: LogTimeLaw) -> Law:
    """Wrap a law that is known to be valid, even if its scale parameter overflows a float."""
    frozen = Law.__new__(Law)
    with np.errstate(all="ignore"):
        params = {name: floats(value) for name, value in law.parameters().items()}
    shape = np.broadcast_shapes(*(value.shape for value in params.values()))
    vars(frozen).update(_params=params, _family=law.family, _law=law, _shape=shape)
    return frozen
