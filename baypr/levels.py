"""The level of a confidence or credible interval, and whether it is one-sided."""

from collections.abc import Sequence
from dataclasses import dataclass

from .aliases import Array, ArrayOrFloat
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

    def __str__(self) -> str:
        return (
            f"{100 * self.level:.4g}% {f'{self.one_sided} bound' if self.one_sided else 'interval'}"
        )
