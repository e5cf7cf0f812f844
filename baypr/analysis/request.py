"""The options of an analysis, from ``bp.analyze`` or from the command line."""

import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..laws.family import Family
from ..levels import Level
from ..model.functions import label_of


@dataclass(frozen=True)
class Request:
    name: str
    family: Family | None
    families: list[Family] | None
    formula: str | None
    at: Mapping[str, Any]
    percents: list[float]
    """The percentages failed whose B-lives are wanted. The first is for the headline."""
    missions: list[float]
    periods: list[float]
    level: Level
    sampler: str
    draws: int
    seed: int
    progressbar: bool
    in_flags: bool
    """Whether advice names options as command-line flags, and not as Python arguments."""
    costs: Sequence[float] = ()
    """The cost of a planned replacement and the cost of a failure, if given."""
    where: str | None = None
    """The condition that selected the rows of the data."""
    subset: Mapping[str, Any] = field(default_factory=dict)
    """The covariate values of the subgroup, if one is being analysed alone."""
    assumed: Sequence[str] = ()
    """What was assumed when the data were read, with options written as the user types them."""
    details: bool = False
    """Whether to print every table, and not only the main ones."""

    def __post_init__(self) -> None:
        if not all(0 < percent < 100 for percent in self.percents):
            raise ValueError(
                f"{self.option('b_life')} is a percentage between 0 and 100, such as 10."
            )
        if len(self.costs) and not (
            len(self.costs) == 2 and all(0 < k < float("inf") for k in self.costs)
        ):
            raise ValueError(
                f"{self.option('costs')} is two positive numbers: the cost of a planned "
                "replacement, and the whole cost of a failure."
            )
        for name, times in (("mission", self.missions), ("forecast", self.periods)):
            if not all(0 < time < float("inf") for time in times):
                raise ValueError(f"{self.option(name)} is a positive time, in the data's own unit.")

    @property
    def percent(self) -> float:
        return self.percents[0]

    @property
    def limits_families(self) -> bool:
        return bool(self.family or self.families)

    @property
    def conditions(self) -> dict[str, Any]:
        return {**self.subset, **self.at}

    @property
    def sides(self) -> dict[str, Any]:
        return {"level": self.level.level, "one_sided": self.level.one_sided}

    @property
    def two_sided(self) -> Level:
        return Level(self.level.level)

    @property
    def level_of_failures(self) -> Level:
        """The level for counts of failures, where a lower bound on life becomes an upper bound."""
        other = {"lower": "upper", "upper": "lower"}
        return Level(self.level.level, other.get(self.level.one_sided or ""))

    def option(self, name: str, value: object = None) -> str:
        """Format an option as the user would type it."""
        if not self.in_flags:
            return f"{name}=" + ("" if value is None else repr(value))
        flag = f"--{name.replace('_', '-')}"
        if isinstance(value, Mapping):
            return " ".join(
                self.option(name, f"{key}={label_of(each)}") for key, each in value.items()
            )
        if value is None:
            return flag
        typed = shlex.quote(str(value))
        plain = not set('`$"\\!') & set(str(value))
        return f'{flag} "{value}"' if typed != str(value) and plain else f"{flag} {typed}"
