"""The built-in families as PyMC distributions."""

from ..laws import catalogue
from .distribution import LifetimeDistribution


class Rayleigh(LifetimeDistribution):
    r"""Rayleigh lifetimes: a hazard that rises in proportion to age.

    .. math:: F(x) = 1 - e^{-x^2 / (2 \sigma^2)}, \quad x > 0

    Parameters
    ----------
    sigma : tensor_like
        Scale, positive.
    median : tensor_like
        The median lifetime, which may be given instead of ``sigma``.

    Examples
    --------
    >>> lifetime = Rayleigh.dist(median=1000)
    """

    _family = catalogue.RAYLEIGH


class GeneralizedRayleigh(LifetimeDistribution):
    r"""Generalized Rayleigh (Burr type X) lifetimes.

    .. math:: F(x) = (1 - e^{-(\beta x)^2})^\alpha, \quad x > 0

    Parameters
    ----------
    alpha : tensor_like
        Shape, positive. The hazard is bathtub-shaped if ``alpha < 1/2``, and otherwise increasing.
    beta : tensor_like
        Inverse scale, positive.
    median : tensor_like
        The median lifetime, which may be given instead of ``beta``.

    Examples
    --------
    >>> lifetime = GR.dist(alpha=2, median=1000)
    """

    _family = catalogue.GR


class TransmutedRayleigh(LifetimeDistribution):
    r"""Transmuted Rayleigh lifetimes.

    .. math:: F(x) = (1 + \lambda) G - \lambda G^2, \quad G = 1 - e^{-\alpha x^2}, \quad x > 0

    Parameters
    ----------
    alpha : tensor_like
        Rate, positive.
    lam : tensor_like
        Transmutation parameter, from -1 to 1.
    sigma : tensor_like
        Scale, which may be given instead of ``alpha``: ``alpha = 1 / (2 sigma**2)``.
    median : tensor_like
        The median lifetime, which may be given instead of ``alpha``.

    Examples
    --------
    >>> lifetime = TR.dist(lam=0.5, median=1000)
    """

    _family = catalogue.TR


class TransmutedGeneralizedRayleigh(LifetimeDistribution):
    r"""Transmuted generalized Rayleigh lifetimes.

    .. math:: F(x) = (1 + \lambda) G - \lambda G^2,
        \quad G = (1 - e^{-(\beta x)^2})^\alpha, \quad x > 0

    Parameters
    ----------
    alpha : tensor_like
        Shape, positive.
    beta : tensor_like
        Inverse scale, positive.
    lam : tensor_like
        Transmutation parameter, from -1 to 1.
    median : tensor_like
        The median lifetime, which may be given instead of ``beta``.

    Examples
    --------
    >>> lifetime = TGR.dist(alpha=2, lam=0.5, median=1000)
    """

    _family = catalogue.TGR


class ExponentiatedTransmutedGeneralizedRayleigh(LifetimeDistribution):
    r"""Exponentiated transmuted generalized Rayleigh lifetimes.

    .. math:: F(x) = ((1 + \lambda) G - \lambda G^2)^\delta,
        \quad G = (1 - e^{-(\beta x)^2})^\alpha, \quad x > 0

    Parameters
    ----------
    alpha : tensor_like
        Inner shape, positive.
    beta : tensor_like
        Inverse scale, positive.
    lam : tensor_like
        Transmutation parameter, from -1 to 1.
    delta : tensor_like
        Outer shape, positive. At ``lam = 0`` only ``alpha * delta`` is identifiable.
    median : tensor_like
        The median lifetime, which may be given instead of ``beta``.

    Examples
    --------
    >>> lifetime = ETGR.dist(alpha=2, lam=0.5, delta=2, median=1000)
    """

    _family = catalogue.ETGR


class TypeIIHalfLogisticRayleigh(LifetimeDistribution):
    r"""Type II half-logistic Rayleigh lifetimes.

    .. math:: F(x) = \frac{2 G}{1 + G}, \quad G = (1 - e^{-\delta x^2})^\lambda, \quad x > 0

    Parameters
    ----------
    lam : tensor_like
        Shape, positive.
    delta : tensor_like
        Rate, positive.
    median : tensor_like
        The median lifetime, which may be given instead of ``delta``.

    Examples
    --------
    >>> lifetime = TIIHLR.dist(lam=2, median=1000)
    """

    _family = catalogue.TIIHLR


class InverseRayleigh(LifetimeDistribution):
    r"""Inverse Rayleigh lifetimes. The variance is infinite.

    .. math:: F(x) = e^{-(\sigma / x)^2}, \quad x > 0

    Parameters
    ----------
    sigma : tensor_like
        Scale, positive.
    median : tensor_like
        The median lifetime, which may be given instead of ``sigma``.

    Examples
    --------
    >>> lifetime = IR.dist(median=1000)
    """

    _family = catalogue.IR


class ExponentiatedInverseRayleigh(LifetimeDistribution):
    r"""Exponentiated inverse Rayleigh lifetimes.

    .. math:: F(x) = 1 - (1 - e^{-(\sigma / x)^2})^\alpha, \quad x > 0

    Parameters
    ----------
    sigma : tensor_like
        Scale, positive.
    alpha : tensor_like
        Shape, positive. Moments exist below the order ``2 * alpha``.
    median : tensor_like
        The median lifetime, which may be given instead of ``sigma``.

    Examples
    --------
    >>> lifetime = EIR.dist(alpha=2, median=1000)
    """

    _family = catalogue.EIR


class TransmutedInverseRayleigh(LifetimeDistribution):
    r"""Transmuted inverse Rayleigh lifetimes.

    .. math:: F(x) = (1 + \lambda) G - \lambda G^2, \quad G = e^{-(\sigma / x)^2}, \quad x > 0

    Parameters
    ----------
    sigma : tensor_like
        Scale, positive.
    lam : tensor_like
        Transmutation parameter, from -1 to 1.
    median : tensor_like
        The median lifetime, which may be given instead of ``sigma``.

    Examples
    --------
    >>> lifetime = TIR.dist(lam=0.5, median=1000)
    """

    _family = catalogue.TIR


class TransmutedExponentiatedInverseRayleigh(LifetimeDistribution):
    r"""Transmuted exponentiated inverse Rayleigh lifetimes: TIR with ``sigma**2 = alpha * theta``.

    .. math:: F(x) = (1 + \lambda) G - \lambda G^2, \quad G = e^{-\alpha \theta / x^2}, \quad x > 0

    Parameters
    ----------
    alpha : tensor_like
        Shape, positive. Only the product ``alpha * theta`` is identifiable.
    theta : tensor_like
        Squared scale, positive.
    lam : tensor_like
        Transmutation parameter, from -1 to 1.
    median : tensor_like
        The median lifetime, which may be given instead of ``theta``.

    Examples
    --------
    >>> lifetime = TEIR.dist(alpha=2, lam=0.5, median=1000)
    """

    _family = catalogue.TEIR


class ExponentialTransformedInverseRayleigh(LifetimeDistribution):
    r"""Exponential transformed inverse Rayleigh lifetimes. The variance is infinite.

    .. math:: F(x) = \frac{e^G - 1}{e - 1}, \quad G = e^{-(\sigma / x)^2}, \quad x > 0

    Parameters
    ----------
    sigma : tensor_like
        Scale, positive.
    median : tensor_like
        The median lifetime, which may be given instead of ``sigma``.

    Examples
    --------
    >>> lifetime = ETIR.dist(median=1000)
    """

    _family = catalogue.ETIR


class Weibull(LifetimeDistribution):
    r"""Weibull lifetimes, with ``pm.Weibull``'s parameters.

    .. math:: F(x) = 1 - e^{-(x / \beta)^\alpha}, \quad x > 0

    Parameters
    ----------
    alpha : tensor_like
        Shape, positive.
    beta : tensor_like
        Scale, positive.
    median : tensor_like
        The median lifetime, which may be given instead of ``beta``.

    Examples
    --------
    >>> lifetime = Weibull.dist(alpha=2, median=1000)
    """

    _family = catalogue.WEIBULL


class Gamma(LifetimeDistribution):
    r"""Gamma lifetimes, with ``pm.Gamma``'s parameters.

    .. math:: F(x) = \gamma(\alpha, \beta x) / \Gamma(\alpha), \quad x > 0

    Parameters
    ----------
    alpha : tensor_like
        Shape, positive.
    beta : tensor_like
        Rate, positive.
    median : tensor_like
        The median lifetime, which may be given instead of ``beta``.

    Examples
    --------
    >>> lifetime = Gamma.dist(alpha=2, median=1000)
    """

    _family = catalogue.GAMMA


class LogNormal(LifetimeDistribution):
    r"""Log-normal lifetimes, with ``pm.LogNormal``'s parameters.

    .. math:: F(x) = \Phi((\log x - \mu) / \sigma), \quad x > 0

    Parameters
    ----------
    mu : tensor_like
        Mean of the log-lifetime.
    sigma : tensor_like
        Standard deviation of the log-lifetime, positive.
    median : tensor_like
        The median lifetime, which may be given instead of ``mu``.

    Examples
    --------
    >>> lifetime = LogNormal.dist(sigma=2, median=1000)
    """

    _family = catalogue.LOGNORMAL


class LogLogistic(LifetimeDistribution):
    r"""Log-logistic lifetimes. Moments exist below the order ``alpha``.

    .. math:: F(x) = \frac{1}{1 + (x / \beta)^{-\alpha}}, \quad x > 0

    Parameters
    ----------
    alpha : tensor_like
        Shape, positive.
    beta : tensor_like
        Scale, positive. It is the median.
    median : tensor_like
        The median lifetime, which may be given instead of ``beta``.

    Examples
    --------
    >>> lifetime = LogLogistic.dist(alpha=2, median=1000)
    """

    _family = catalogue.LOGLOGISTIC


class Exponential(LifetimeDistribution):
    r"""Exponential lifetimes: a constant hazard.

    .. math:: F(x) = 1 - e^{-\lambda x}, \quad x > 0

    Parameters
    ----------
    lam : tensor_like
        Rate, positive.
    median : tensor_like
        The median lifetime, which may be given instead of ``lam``.

    Examples
    --------
    >>> lifetime = Exponential.dist(median=1000)
    """

    _family = catalogue.EXPONENTIAL


class Gompertz(LifetimeDistribution):
    r"""Gompertz lifetimes: a hazard that grows exponentially with age.

    .. math:: F(x) = 1 - \exp(-\alpha (e^{x / \beta} - 1)), \quad x > 0

    Parameters
    ----------
    alpha : tensor_like
        Shape, positive. The hazard starts at ``alpha / beta``. As both grow with that ratio fixed,
        the distribution tends to the exponential.
    beta : tensor_like
        Scale, positive: the time in which the hazard grows by a factor of e.
    median : tensor_like
        The median lifetime, which may be given instead of ``beta``.

    Examples
    --------
    >>> lifetime = Gompertz.dist(alpha=0.01, median=1000)
    """

    _family = catalogue.GOMPERTZ


class GeneralizedGamma(LifetimeDistribution):
    r"""Generalized gamma lifetimes, in Prentice's (1974) form, as flexsurv's ``gengamma``.

    .. math:: F(x) = \gamma(q^{-2}, q^{-2} e^{q w}) / \Gamma(q^{-2}),
        \quad w = (\log x - \mu) / \sigma, \quad x > 0

    This holds for positive ``q``. For negative ``q`` the same expression is the survival function.

    Parameters
    ----------
    mu : tensor_like
        Location of the log-lifetime.
    sigma : tensor_like
        Scale of the log-lifetime, positive.
    q : tensor_like
        Shape, of either sign: ``q = 0`` gives the lognormal, ``q = 1`` the Weibull and
        ``q = sigma`` the gamma. If it is negative, moments exist below the order
        ``-1 / (q * sigma)``.
    median : tensor_like
        The median lifetime, which may be given instead of ``mu``.

    Examples
    --------
    >>> lifetime = GeneralizedGamma.dist(sigma=0.5, q=0.3, median=1000)
    """

    _family = catalogue.GENERALIZED_GAMMA


class BirnbaumSaunders(LifetimeDistribution):
    r"""Birnbaum-Saunders (fatigue life) lifetimes.

    .. math:: F(x) = \Phi((\sqrt{x / \beta} - \sqrt{\beta / x}) / \alpha), \quad x > 0

    Parameters
    ----------
    alpha : tensor_like
        Shape, positive.
    beta : tensor_like
        Scale, positive. It is the median.
    median : tensor_like
        The median lifetime, which may be given instead of ``beta``.

    Examples
    --------
    >>> lifetime = BirnbaumSaunders.dist(alpha=0.5, median=1000)
    """

    _family = catalogue.BIRNBAUM_SAUNDERS


class InverseGaussian(LifetimeDistribution):
    r"""Inverse Gaussian lifetimes, with two of ``pm.Wald``'s parameters.

    .. math:: F(x) = \Phi(\sqrt{\phi \mu / x} (x / \mu - 1))
        + e^{2 \phi} \Phi(-\sqrt{\phi \mu / x} (x / \mu + 1)), \quad x > 0

    Parameters
    ----------
    mu : tensor_like
        The mean, positive.
    phi : tensor_like
        Shape, positive: ``lam / mu``. The variance is ``mu**2 / phi``.
    median : tensor_like
        The median lifetime, which may be given instead of ``mu``.

    Examples
    --------
    >>> lifetime = InverseGaussian.dist(phi=2, median=1000)
    """

    _family = catalogue.INVERSE_GAUSSIAN


GR = GeneralizedRayleigh
TR = TransmutedRayleigh
TGR = TransmutedGeneralizedRayleigh
ETGR = ExponentiatedTransmutedGeneralizedRayleigh
TIIHLR = TypeIIHalfLogisticRayleigh
IR = InverseRayleigh
EIR = ExponentiatedInverseRayleigh
TIR = TransmutedInverseRayleigh
TEIR = TransmutedExponentiatedInverseRayleigh
ETIR = ExponentialTransformedInverseRayleigh
