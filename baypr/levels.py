"""How sure an interval is to be, and on which sides."""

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
        """Those below the two ends. An end that was not asked for has 0 or 1."""
        if self.one_sided is None:
            return (1 - self.level) / 2, (1 + self.level) / 2
        return (1 - self.level, 1.0) if self.one_sided == "lower" else (0.0, self.level)

    @property
    def two_sided(self) -> float:
        """The level of the equal-tailed interval that has the same bound."""
        return self.level if self.one_sided is None else abs(2 * self.level - 1)

    def opened(
        self, ends: Array | Sequence[ArrayOrFloat], extremes: Array | Sequence[ArrayOrFloat]
    ) -> tuple[ArrayOrFloat, ArrayOrFloat]:
        """From the ends at the level ``two_sided``, and the extremes that the quantity can take."""
        if self.one_sided is None:
            return ends[0], ends[1]
        bound = ends[int((self.one_sided == "upper") == (self.level > 0.5))]
        return (bound, extremes[1]) if self.one_sided == "lower" else (extremes[0], bound)

    def __str__(self) -> str:
        return (
            f"{100 * self.level:.4g}% {f'{self.one_sided} bound' if self.one_sided else 'interval'}"
        )
