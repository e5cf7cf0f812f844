"""The design of a study: its settings and methods, and its division into blocks of replicates."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from ..aliases import Seed
from ..bayes.priors.prior import GivenPriors
from ..data.schemes import Complete, Progressive, Scheme, TypeI, TypeII, withdrawals
from ..frequentist.methods.catalogue import METHODS, check_suited
from ..frequentist.search.fitting import batch_size
from ..laws.family import Family, LogTimeLaw
from ..laws.frozen import BasicLaw, unfreeze
from ..messages import MOST_SIMULATED, check_whole, listed, unknown

POSTERIOR_METHODS = {"posterior_mean": "mean", "posterior_median": "median"}


def scheme_in_words(scheme: Scheme) -> str:
    if not isinstance(scheme, Progressive):
        return str(scheme)
    # Show when units are withdrawn, to distinguish schemes that withdraw the same total.
    steps = (f"{count} at {i}" for i, count in enumerate(scheme.removed, 1) if count)
    return f"{scheme} ({', '.join(steps)})"


@dataclass(frozen=True)
class Setting:
    """One combination of true distribution, sample size and censoring scheme."""

    law: LogTimeLaw
    params: dict[str, float]
    n: int
    scheme: Scheme

    @property
    def key(self) -> int:
        """A hash that seeds this setting's random numbers, independently of the other settings."""
        values = [f"{value:.12g}" for value in self.params.values()]
        text = repr((self.law.family.name, values, self.n, self.scheme))
        return int.from_bytes(hashlib.sha256(text.encode()).digest()[:8])

    @property
    def draws_at_once(self) -> int:
        return min(20, batch_size(self.law.family, self.n))

    def labels(self) -> dict[str, str | int]:
        values = ", ".join(f"{name}={value:.10g}" for name, value in self.params.items())
        censoring = scheme_in_words(self.scheme)
        return {"law": f"{self.law.family.alias}({values})", "n": self.n, "censoring": censoring}


@dataclass(frozen=True)
class Block:
    """Replicates that are always fitted together, so that results repeat down to the rounding."""

    setting: int
    start: int
    stop: int

    def __len__(self) -> int:
        return self.stop - self.start


@dataclass(frozen=True)
class Design:
    settings: list[Setting]
    methods: list[str]
    replicates: int
    fixed: Mapping[str, float]
    priors: GivenPriors | None
    level: float
    seed: int

    @property
    def family(self) -> Family:
        return self.settings[0].law.family

    @property
    def bayesian(self) -> bool:
        return any(method in POSTERIOR_METHODS for method in self.methods)

    def blocks(self, setting: int) -> list[Block]:
        size = self.settings[setting].draws_at_once
        if not self.bayesian:
            size *= batch_size(self.family, self.settings[setting].n) // size
        starts = range(0, self.replicates, size)
        return [Block(setting, start, min(start + size, self.replicates)) for start in starts]

    def chunks(self, chunk_size: int) -> list[list[Block]]:
        """Group the blocks into tasks, rounding ``chunk_size`` replicates up to whole blocks."""
        chunks = []
        for blocks in map(self.blocks, range(len(self.settings))):
            step = -(-chunk_size // len(blocks[0]))
            chunks += [blocks[i : i + step] for i in range(0, len(blocks), step)]
        return chunks


def _several(name: str, values: Any) -> list[Any]:
    many = isinstance(values, Iterable) and not isinstance(values, str | Mapping)
    values = list(values) if many else [values]
    if not values:
        raise ValueError(f"{name} is empty. Give at least one.")
    return values


def _laws(given: object) -> list[tuple[LogTimeLaw, dict[str, float]]]:
    laws = []
    for law in _several("law", given):
        if not isinstance(law, BasicLaw):
            raise ValueError(
                "law is the true distribution, with its parameters set, such as "
                f"bp.TR.freeze(alpha=1, lam=0.7), or a list of them; got {law!r}."
            )
        columns = [column.ravel() for column in np.broadcast_arrays(*law.params.values())]
        for i, row in enumerate(np.transpose(columns).tolist()):
            laws.append((unfreeze(law).map(np.ravel)[i], dict(zip(law.params, row, strict=True))))
    if len({law.family for law, _ in laws}) != 1:
        raise ValueError("A study takes distributions of one family. Run one study for each.")
    return laws


def check_tests(n: object, censoring: object, name: str = "censoring") -> list[tuple[int, Scheme]]:
    """Pair every sample size with every scheme, but a progressive one only with its own size."""
    sizes = [check_whole("n", size, 1, MOST_SIMULATED) for size in _several("n", n)]
    tests: list[tuple[int, Scheme]] = []
    for scheme in _several(name, censoring):
        scheme = Complete() if scheme is None else scheme
        if not isinstance(scheme, Complete | TypeI | TypeII | Progressive):
            raise ValueError(
                f"{name} takes None, bp.TypeI(end), bp.TypeII(failures), "
                f"bp.TypeII(fraction=...), bp.Progressive(removed) or a list; got {scheme!r}."
            )
        own = sizes
        if isinstance(scheme, Progressive):
            own = [n for n in sizes if n == len(scheme.removed) + sum(scheme.removed)] or sizes
        for n in own:
            if isinstance(scheme, TypeII | Progressive):
                withdrawals(scheme, n)
            tests.append((n, scheme))
    if unused := [n for n in sizes if n not in dict(tests)]:
        raise ValueError(f"No progressive scheme in {name} has n = {listed(unused, 'or')} units.")
    return sorted(tests, key=lambda test: sizes.index(test[0]))


def check_settings(law: object, n: object, censoring: object) -> list[Setting]:
    """Return each distinct combination of distribution, sample size and censoring scheme."""
    tests = check_tests(n, censoring)
    if _laws(law)[0][0].family.never_fails and not all(isinstance(s, TypeI) for _, s in tests):
        raise ValueError(
            "Some units never fail, so the test needs an end: censoring=bp.TypeI(end)."
        )
    settings = (Setting(*law, *test) for law, test in product(_laws(law), tests))
    return list({setting.key: setting for setting in settings}.values())


def check_methods(methods: str | Iterable[str], settings: list[Setting]) -> list[str]:
    names = list(dict.fromkeys(str(name).lower() for name in _several("methods", methods)))
    censoring = [name for name, method in METHODS.items() if "right" in method.censoring]
    censored = any(not isinstance(setting.scheme, Complete) for setting in settings)
    for name in names:
        if name not in METHODS and name not in POSTERIOR_METHODS:
            raise unknown("method", name, [*METHODS, *POSTERIOR_METHODS])
        if name in METHODS:
            check_suited(METHODS[name], settings[0].law.family, has_causes=False)
        if censored and name in METHODS and name not in censoring:
            usable = listed([*censoring, *POSTERIOR_METHODS], "or")
            raise ValueError(f"{name} cannot use censored data. Use {usable}.")
    return names


def check_seed(random_seed: Seed) -> int:
    """Return one integer seed, from which all of a study's random streams are derived."""
    if isinstance(random_seed, np.random.Generator | np.random.SeedSequence | None):
        return int(np.random.default_rng(random_seed).integers(2**63))
    return check_whole("random_seed", random_seed, 0, np.inf)
