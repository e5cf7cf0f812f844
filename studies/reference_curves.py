"""Every question's answer from a survival function alone, by sums on a fine grid.

This shares no code with baypr. The distributions are those of ``conformance.py``.
"""

import itertools
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import integrate, optimize, stats

from . import conformance

GRID = np.r_[0, np.geomspace(1e-7, 1e6, 60_001)]


@dataclass
class Reference:
    """A survival function, and for each cause the probability of failing from it in each cell."""

    sf: object
    by_cause: dict = field(default_factory=dict)
    members: list = field(default_factory=list)
    """For a population, each member's weight and reference."""

    @cached_property
    def on_grid(self):
        return self.sf(GRID)

    @property
    def never_fail(self):
        return self.on_grid[-1]

    def hazard(self, t):
        return np.log(self.sf(t * (1 - 1e-6)) / self.sf(t * (1 + 1e-6))) / (2e-6 * t)

    def time_of(self, survival):
        if survival <= self.never_fail:
            return np.inf
        return optimize.brentq(lambda t: self.sf(np.array(t)) - survival, 1e-9, 1e6, rtol=1e-13)

    def area(self, start=0.0, end=np.inf):
        if np.isinf(end) and self.never_fail > 1e-9:
            return np.inf
        ends, inside = np.array([start, min(end, GRID[-1])]), (start < GRID) & (end > GRID)
        first, last = self.sf(ends)
        heights = np.r_[first, self.on_grid[inside], last]
        return integrate.trapezoid(heights, np.r_[ends[0], GRID[inside], ends[1]])

    def expect(self, function):
        """Return the mean of a function of the lifetime, which is 0 for units that never fail."""
        return -np.diff(self.on_grid) @ function((GRID[1:] + GRID[:-1]) / 2)

    def incidence(self, cause, t=np.inf):
        return np.interp(t, GRID[1:], np.cumsum(self.by_cause[cause]()))

    def renewals(self, t, cells=3000):
        """Solve the renewal equation, by the midpoint rule of Xie (1989)."""
        if self.members:
            return sum(weight * each.renewals(t, 600) for weight, each in self.members)
        edges = np.linspace(0, t, cells + 1)
        cdf, halfway = 1 - self.sf(edges), 1 - self.sf(edges + t / cells / 2)
        steps = np.zeros(cells + 1)
        for i in range(1, cells + 1):
            earlier = halfway[1:i][::-1] @ steps[1:i]
            steps[i] = (cdf[i] + earlier - steps.sum()) / (1 - halfway[0])
        return steps.sum()


def unit(p, has_causes=False):
    def of_cause(cause):
        middles = (GRID[1:] + GRID[:-1]) / 2
        return lambda: conformance.density(p, middles, np.array(cause)) * np.diff(GRID)

    causes = {name: of_cause(name) for name in ("seal leak", "2")} if has_causes else {}
    return Reference(lambda t: conformance.survival(p, t), causes)


def slower(p, factor):
    return p | {k: v * factor for k, v in p.items() if k.endswith(conformance.TIMES)}


def population(members):
    def of_cause(cause):
        return lambda: sum(weight * each.by_cause[cause]() for weight, each in members)

    causes = {name: of_cause(name) for name in members[0][1].by_cause}
    return Reference(lambda t: sum(k * each.sf(t) for k, each in members), causes, members)


def over_groups(p, sigma, has_causes):
    """Return the members of a population whose log-lives are shifted by a normal effect."""
    # A threshold puts a kink in the integrand, which needs many more points.
    effects = np.linspace(-7, 7, 2001 if p.get("threshold") else 141)
    chances = stats.norm.pdf(effects) / stats.norm.pdf(effects).sum()
    shifted = (unit(slower(p, np.exp(sigma * z)), has_causes) for z in effects)
    return list(zip(chances, shifted, strict=True))


def stepped(first, start, speed):
    """Return a unit that ages ``speed`` times as fast from the age ``start``."""

    def exposure(t):
        return np.minimum(t, start) + speed * np.maximum(t - start, 0)

    def of_cause(cause):
        total = np.r_[0, np.cumsum(first.by_cause[cause]())]
        return lambda: np.diff(np.interp(exposure(GRID), GRID, total))

    return Reference(lambda t: first.sf(exposure(t)), {k: of_cause(k) for k in first.by_cause})


def k_of_n(k, parts):
    """Return a system, by listing every state of its components."""

    def exactly(working, some, t):
        left = [each.sf(t) for each in some]
        states = (s for s in itertools.product([0, 1], repeat=len(some)) if sum(s) in working)
        return sum(
            np.prod([p if up else 1 - p for up, p in zip(s, left, strict=True)], axis=0)
            for s in states
        )

    def of_component(i):
        others, middles = [*parts[:i], *parts[i + 1 :]], (GRID[1:] + GRID[:-1]) / 2
        return lambda: -np.diff(parts[i].on_grid) * exactly([k - 1], others, middles)

    causes = {str(i + 1): of_component(i) for i in range(len(parts))}
    return Reference(lambda t: exactly(range(k, len(parts) + 1), parts, t), causes)
