"""The level of a confidence or credible interval, and whether it is one-sided."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .aliases import Array, ArrayOrFloat, Seed
from .messages import check_level


@dataclass(frozen=True)
class Level:
    """An equal-tailed interval, or with ``one_sided`` a ``"lower"`` or an ``"upper"`` bound."""

    level: float = 0.95
    one_sided: str | None = None

    def __post_init__(self) -> None:
        check_level(self.level)
        if self.one_sided not in (None, "lower", "upper"):
            raise ValueError(
                "one_sided is 'lower' for a value that the truth exceeds, or 'upper' for one that "
                f"it stays below; got {self.one_sided!r}."
            )

    @property
    def probabilities(self) -> tuple[float, float]:
        """The cumulative probabilities at the two ends. A one-sided bound's open end has 0 or 1."""
        if self.one_sided is None:
            return (1 - self.level) / 2, (1 + self.level) / 2
        return (1 - self.level, 1.0) if self.one_sided == "lower" else (0.0, self.level)

    @property
    def two_sided(self) -> float:
        """The level of the equal-tailed interval that has this bound as one of its ends."""
        return self.level if self.one_sided is None else abs(2 * self.level - 1)

    def opened(
        self, ends: Array | Sequence[ArrayOrFloat], extremes: Array | Sequence[ArrayOrFloat]
    ) -> tuple[ArrayOrFloat, ArrayOrFloat]:
        """Return the interval's lower and upper limits, leaving one side open if it is one-sided.

        ``ends`` is the equal-tailed interval at the level ``two_sided``. ``extremes`` are the
        smallest and largest values that the quantity can take, one of which becomes the open end.
        """
        if self.one_sided is None:
            return ends[0], ends[1]
        bound = ends[int((self.one_sided == "upper") == (self.level > 0.5))]
        return (bound, extremes[1]) if self.one_sided == "lower" else (extremes[0], bound)

    def quantiles(
        self, draws: Array, extremes: Array | Sequence[ArrayOrFloat]
    ) -> tuple[ArrayOrFloat, ArrayOrFloat]:
        """Return the limits from draws along the first axis.

        They are not interpolated, so that counts stay whole and infinite draws give no NaN.
        """
        shares = Level(self.two_sided or 1e-12).probabilities
        return self.opened(np.quantile(draws, shares, axis=0, method="inverted_cdf"), extremes)

    def __str__(self) -> str:
        return (
            f"{100 * self.level:.4g}% {f'{self.one_sided} bound' if self.one_sided else 'interval'}"
        )


CONFIDENCE_INTERVALS = ("profile", "wald", "normal", "bootstrap", "bootstrap-t")
CREDIBLE_INTERVALS = ("credible", "hpd")


@dataclass(frozen=True)
class Interval:
    """The interval that a user asks for. Without a ``kind``, it is the usual one for the source."""

    level: Level = Level()
    kind: str | None = None
    replicates: int = 999
    random_seed: Seed = None

    @classmethod
    def of(
        cls,
        level: float = 0.95,
        kind: str | None = None,
        *,
        one_sided: str | None = None,
        interval: str | None = None,
        replicates: int = 999,
        random_seed: Seed = None,
    ) -> "Interval":
        """Build it from a question's arguments, in which ``interval`` is the same as ``kind``."""
        if kind is not None and interval not in (None, kind):
            raise ValueError(f"kind is {kind!r} and interval is {interval!r}: give only one.")
        return cls(Level(level, one_sided), kind or interval, replicates, random_seed)
