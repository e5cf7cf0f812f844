"""Running a sampler, checking it against the integration, and choosing which draws to keep."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...aliases import Array
from ...data.lifetimes import Lifetimes
from ...display import progress
from ...laws.family import LogTimeLaw
from ...messages import MOST_SIMULATED, check_whole, counted, listed, unknown
from .. import compat
from .draws import marginals_of
from .integration import ImportanceSample, integrate
from .modes import Modes
from .posterior_density import PosteriorDensity

SAMPLERS = ("auto", "nuts", "smc", "integration")
IN_WORDS = {"nuts": "NUTS", "smc": "SMC", "idata": "the idata given"}
_LEAST_ESS = 2000
MOST_FOR_A_SECOND_OPINION = 30
_MOST_NUDGES = 200
_CLOSE = 0.035
"""A few thousand draws from the right distribution stay within this Kolmogorov distance of it."""


@dataclass
class SamplerSettings:
    """The validated options for sampling a posterior."""

    sampler: str = "auto"
    draws: int = 1000
    chains: int = 4
    tune: int = 1000
    target_accept: float = 0.9
    progressbar: bool = False
    most_log_likelihoods: int = 100_000_000
    """The most pointwise log-likelihoods (draws times units) to keep in ``idata``, which is 800 MB.
    """

    def __post_init__(self) -> None:
        if self.sampler not in SAMPLERS:
            raise unknown("sampler", self.sampler, SAMPLERS)
        self.draws = check_whole("draws", self.draws, 10, MOST_SIMULATED)
        self.chains = check_whole("chains", self.chains, 1, MOST_SIMULATED // self.draws)
        self.tune = check_whole("tune", self.tune, 1, MOST_SIMULATED)
        if not 0 < self.target_accept < 1:
            raise ValueError(f"target_accept must lie between 0 and 1, not {self.target_accept!r}.")

    @property
    def total(self) -> int:
        return self.draws * self.chains

    @property
    def ess(self) -> int:
        """The effective sample size that importance sampling aims for."""
        return max(self.total, _LEAST_ESS)


@dataclass
class Draws:
    """Draws ``u`` of shape (chain, draw, coordinate), with their origin and any warnings."""

    sampler: str
    u: Array
    stats: dict[str, Array]
    reason: str = ""
    doubts: list[str] = field(default_factory=list)
    starts: Array | None = None


def chain_starts(
    density: PosteriorDensity, modes: Modes, estimate: LogTimeLaw | None, chains: int
) -> Array:
    """Return a start for each chain, cycling through the estimate and then the other modes."""
    starts = list(modes.start)
    if estimate is not None and np.isfinite(density(first := density.locate(estimate))):
        del starts[int(np.abs(modes.start - first).sum(axis=1).argmin())]
        starts.insert(0, first)
    return np.array([starts[chain % len(starts)] for chain in range(chains)])


def from_integral(
    integral: ImportanceSample, settings: SamplerSettings, rng: np.random.Generator
) -> Draws:
    chosen = integral.resample(settings.total, rng).reshape(settings.chains, -1)
    stats = {"lp": integral.log_density[chosen], "diverging": np.zeros(chosen.shape, bool)}
    return Draws("integration", integral.u[chosen], stats)


def from_pymc(
    density: PosteriorDensity,
    data: Lifetimes,
    starts: Array,
    settings: SamplerSettings,
    rng: np.random.Generator,
) -> Draws:
    if settings.sampler == "smc":
        from .smc import sample_smc

        with progress("SMC", 1, settings.progressbar):
            u = sample_smc(density, data, settings.chains, settings.draws, rng)
        return Draws("smc", u, {"lp": density(u), "diverging": np.zeros(u.shape[:2], bool)})
    from .nuts import sample_nuts

    nudged = _just_off(density, starts, rng)
    options: dict[str, Any] = {k: getattr(settings, k) for k in ("draws", "tune", "target_accept")}
    with progress("NUTS chains", settings.chains, settings.progressbar) as advance:
        u, stats = sample_nuts(density, data, nudged, rng, advance, **options)
    return Draws("nuts", u, stats, starts=starts)


def _just_off(density: PosteriorDensity, starts: Array, rng: np.random.Generator) -> Array:
    """Move each start a little, since nutpie scales its first steps by the gradient, 0 at a mode.

    A start can be on the edge of the support, as when two ordered medians are equal, so a move that
    leaves the support is drawn again.
    """
    nudged, outside = starts.copy(), np.ones(len(starts), bool)
    for _ in range(_MOST_NUDGES):
        nudged[outside] = starts[outside] + 1e-3 * rng.standard_normal(starts[outside].shape)
        if not (outside := ~np.isfinite(density(nudged))).any():
            break
    return nudged


def _distances(
    density: PosteriorDensity, marginals: dict[str, Array], integral: ImportanceSample
) -> dict[str, float]:
    checks = marginals_of(density, density.law(integral.u))
    return {name: integral.distance(checks[name], marginals[name]) for name in marginals}


def is_close(distances: Mapping[str, float] | Mapping[int, float], total: int) -> bool:
    return max(distances.values()) <= max(_CLOSE, 1.6 / np.sqrt(total))


def _judge(
    draws: Draws,
    marginals: dict[str, Array],
    distances: dict[str, float],
    integral: ImportanceSample,
    settings: SamplerSettings,
) -> bool:
    """Set the ``reason`` and warnings of NUTS or SMC draws, and return whether to keep them."""
    name, faults = IN_WORDS[draws.sampler], sampler_faults(draws, marginals)
    draws.doubts = [f"{fault}. {way_out}" for fault, way_out in faults]
    if not integral.sound:
        draws.reason = f"{name}, unchecked: the integration was too imprecise to check it."
        return True
    worst = max(distances, key=distances.__getitem__)
    gap = f"{distances[worst]:.3f} in Kolmogorov distance"
    if is_close(distances, settings.total):
        draws.reason = f"{name} agrees with the integration to within {gap}"
        draws.reason += f", but {faults[0][0]}." if faults else "."
        return not faults
    noise = 2 * np.sqrt(1 / compat.ess(marginals[worst], "bulk") + 1 / integral.ess)
    draws.reason = f"{name} differs from the integration on {worst} by {gap}"
    if faults or distances[worst] > noise:
        draws.doubts.insert(
            0, f"{draws.reason}, so its draws are not reliable. Use sampler='auto'."
        )
        draws.reason += "."
    else:
        draws.reason += ", which its Monte Carlo error explains."
    return False


def check_against(
    density: PosteriorDensity,
    integral: ImportanceSample,
    draws: Draws,
    law: LogTimeLaw,
    settings: SamplerSettings,
    rng: np.random.Generator,
) -> tuple[bool, ImportanceSample]:
    """Return whether to keep a sampler's draws, and the importance sample, redone if they differ.

    ``law`` has the distribution at each draw, and ``density`` is that of the importance sample.
    """
    marginals = marginals_of(density, law)
    distances = _distances(density, marginals, integral)
    if not is_close(distances, settings.total):
        # The sampler may have found mass that importance sampling missed.
        has_same_coordinates = draws.u.shape[-1] == density.dimension
        visited = draws.u if has_same_coordinates else density.locate(law)
        integral = integrate(density, settings.ess, rng, visited.reshape(settings.total, -1))
        distances = _distances(density, marginals, integral)
    return _judge(draws, marginals, distances, integral, settings), integral


def sampler_faults(
    draws: Draws, marginals: dict[str, Array], other: str = "or use sampler='integration'."
) -> list[tuple[str, str]]:
    """Return each problem that divergences, R-hat or the ESS reveal, with a remedy."""
    faults = []
    if divergences := int(draws.stats["diverging"].sum()):
        faults.append(
            (
                f"{counted(divergences, 'transition')} diverged, which can bias the draws",
                f"Raise target_accept, {other}",
            )
        )
    rhats = {name: compat.rhat(values) for name, values in marginals.items()}
    # Short chains raise R-hat by chance alone.
    apart = [name for name, rhat in rhats.items() if rhat > max(1.01, 1 + 20 / draws.u.shape[1])]
    if apart:
        faults.append(
            (
                f"R-hat reaches {np.nanmax([*rhats.values()]):.2f}: the chains have not mixed for "
                f"{listed(apart)}, and may sit in different modes",
                f"Raise draws, {other}",
            )
        )
    enough = min(400, draws.stats["lp"].size / 10)
    if slow := [name for name, values in marginals.items() if compat.ess(values, "bulk") < enough]:
        faults.append(
            (
                f"ESS is below {enough:.0f} for {listed(slow)}: the chains mix slowly",
                f"Raise draws, {other}",
            )
        )
    return faults


def imprecision(integral: ImportanceSample) -> list[str]:
    if integral.sound:
        return []
    return [
        f"The integration is imprecise (effective sample size {integral.ess:.0f}, Pareto k "
        f"{integral.pareto_k:.2f}), so its draws, modes and log evidence are rough. Hold a "
        "parameter with fixed=, give narrower priors, or use a simpler family."
    ]


def _reason_to_skip_nuts(density: PosteriorDensity) -> str:
    """Return why NUTS would take far longer than the rest of the fit, or an empty string."""
    if density.dimension > MOST_FOR_A_SECOND_OPINION:
        return "so many coefficients"
    return "" if density.likelihood.is_traceable else "such long histories"


def draw_posterior(
    density: PosteriorDensity,
    data: Lifetimes,
    integral: ImportanceSample,
    starts: Array,
    settings: SamplerSettings,
    rng: np.random.Generator,
) -> tuple[Draws, ImportanceSample]:
    """Return the draws to keep and the importance sample, redone if the sampler disagrees."""
    excuse = _reason_to_skip_nuts(density) if settings.sampler == "auto" and integral.sound else ""
    if settings.sampler == "integration" or excuse:
        draws = from_integral(integral, settings, rng)
        draws.reason = f"Its weights are worth {integral.ess:,.0f} independent draws."
        if excuse:
            draws.reason += f" With {excuse} NUTS was not run to check it."
        return draws, integral
    try:
        draws = from_pymc(density, data, starts, settings, rng)
    except Exception as error:  # A compiler or a user's formula can fail in any way.
        if settings.sampler != "auto":
            raise
        draws, cause = from_integral(integral, settings, rng), str(error).partition("\n")[0]
        draws.reason = f"NUTS could not run ({type(error).__name__}: {cause[:200]})."
        draws.doubts = [
            f"{draws.reason} The draws are the integration's; sampler='nuts' shows the whole error."
        ]
        return draws, integral
    keep, integral = check_against(density, integral, draws, density.law(draws.u), settings, rng)
    if keep or settings.sampler != "auto":
        return draws, integral
    replacement = from_integral(integral, settings, rng)
    replacement.reason, replacement.starts = draws.reason, draws.starts
    return replacement, integral
