"""The posterior density of a composite family.

Each leaf has the priors and coordinates that it would have alone, about the time by which the
leaf's own share of the failures has come. The shares and any threshold come first.
"""

import math
import operator
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any, Self

import numpy as np
import xarray as xr
from scipy import special

from ...data.batch import Batch
from ...data.landmark import Landmark, found_failed
from ...frequentist.methods.criteria import Likelihood
from ...frequentist.search.fitting import solve
from ...frequentist.search.newton import minimise
from ...laws.backend import NUMPY, Array, Backend
from ...laws.combined import Cured, Mixture
from ...laws.composite import Composite, under
from ...laws.family import LogTimeLaw, Values
from ...laws.frozen import numeric
from ...messages import unknown
from ...model.coordinates import constrain, unconstrain
from ...model.likelihood import log_likelihoods
from ..idata import by_draw
from ..priors.choice import LIFE_SPREAD, checked_priors, cut_to, default_for_shape
from ..priors.prior import ThroughItsShare, Uniform
from .density import Density
from .landscape import unwindowed
from .one_law import OneLaw


@dataclass(frozen=True)
class Composed(Density):
    family: Composite
    leaves: Mapping[str, OneLaw]
    """Their own priors are not used: ``priors`` has them, under the whole names."""

    centre: Array

    _NUMBERS = ("centre",)

    @classmethod
    def of(
        cls,
        family: Composite,
        batch: Batch,
        priors: Mapping[str, Any] | None,
        fixed: Mapping[str, float],
    ) -> "Composed":
        landmark, given = Landmark.of(batch), dict(priors or {})
        chosen, ceiling = {}, _ceiling(batch)
        if "threshold" in family.extras and "threshold" not in fixed:
            own = given.pop("threshold", None)
            chosen["threshold"] = (
                Uniform(0.0, ceiling) if own is None else cut_to("threshold", own, ceiling)
            )
        known = [
            *family.extras,
            *(k + name for k, leaf in family.leaves.items() for name in leaf.domains),
        ]
        for name in given.keys() - set(known):
            raise unknown(f"parameter of {family.alias}", name, known)
        shares = [name for name in family.extras if name != "threshold"]
        own = checked_priors(family, under("", given, shares), under("", fixed, shares))
        chosen |= {
            k: own.get(k) or default_for_shape(family, k, landmark)
            for k in shares
            if k not in fixed
        }
        leaves = {}
        for prefix, leaf in family.leaves.items():
            held, mark = (
                under(prefix, fixed, leaf.domains),
                _landmark(family, prefix, batch, landmark, ceiling),
            )
            if len(held) < len(leaf.names):
                own = under(prefix, given, leaf.domains)
                if (
                    not leaf.scale_among(own | held)
                    and _mass(family, prefix, dict.fromkeys(shares, 0.5)) < 1
                ):
                    own["median"] = ThroughItsShare(mark.log_time, LIFE_SPREAD, mark.share)
                leaves[prefix] = OneLaw.of(leaf, batch, own, held, mark)
                chosen |= {prefix + name: prior for name, prior in leaves[prefix].priors.items()}
        if not chosen:
            raise ValueError("Every parameter is fixed, so there is no posterior. Use bp.estimate.")
        stride: Any = {"stride": 1.0} if "threshold" in family.extras else {}
        return cls(
            family,
            fixed,
            chosen,
            batch,
            {k: replace(v, **stride) for k, v in leaves.items()},
            float(batch.centre[0]),
        )

    @property
    def names(self) -> list[str]:
        """A cured or shifted family's ``median`` is its base's, which in a table would mislead."""
        medians = [name for name in self.priors if name != "median"]
        return [
            name for name in dict.fromkeys([*self.family.names, *medians]) if name not in self.fixed
        ]

    @property
    def bounded(self) -> list[int]:
        return [
            i for i, prior in enumerate(self.priors.values()) if np.isfinite(prior.support).all()
        ]

    @property
    def ridges(self) -> tuple[list[int], int]:
        return [], 0

    @property
    def numbers(self) -> dict[str, Array]:
        theirs = {
            f"{k}:{name}": v for k, leaf in self.leaves.items() for name, v in leaf.numbers.items()
        }
        return super().numbers | theirs

    def with_numbers(self, numbers: Mapping[str, Array]) -> Self:
        leaves = {
            k: v.with_numbers(under(f"{k}:", numbers, v.numbers)) for k, v in self.leaves.items()
        }
        return replace(super().with_numbers(numbers), leaves=leaves)

    @cached_property
    def _extras(self) -> list[str]:
        return [name for name in self.priors if name in self.family.extras]

    def leaves_given(self, extras: Values) -> dict[str, OneLaw]:
        """A leaf that holds a small share of the units is further through its life at the
        anchor.
        """
        leaves, values = dict(self.leaves), {**self.fixed, **extras}
        for prefix, leaf in self.leaves.items():
            if isinstance(prior := leaf.priors.get("median"), ThroughItsShare):
                share = prior.share / (prior.share + _mass(self.family, prefix, values))
                leaves[prefix] = replace(
                    leaf,
                    anchor=share,
                    priors={**leaf.priors, "median": replace(prior, share=share)},
                )
        return leaves

    def _split(
        self, xp: Backend, u: Array
    ) -> tuple[dict[str, Array], Array, list[tuple[str, OneLaw, Array]]]:
        """The extras, their log-slopes, and each leaf with its own coordinates."""
        extras, log_slopes, first, parts = {}, 0.0, len(self._extras), []
        for i, name in enumerate(self._extras):
            extras[name], log_slope = constrain(xp, u[i], *self.priors[name].support)
            log_slopes = log_slopes + log_slope
        for prefix, leaf in self.leaves_given(extras).items():
            parts.append((prefix, leaf, [u[first + i] for i in range(leaf.dimension)]))
            first += leaf.dimension
        return extras, log_slopes, parts

    def variables_at(self, xp: Backend, u: Array) -> tuple[dict[str, Array], Array]:
        values, log_slopes, parts = self._split(xp, u)
        for prefix, leaf, own in parts:
            theirs, log_slope = leaf.variables_at(xp, own)
            values, log_slopes = (
                values | {prefix + k: v for k, v in theirs.items()},
                log_slopes + log_slope,
            )
        return values, log_slopes

    def _assemble(
        self, xp: Backend, leaves: Mapping[str, LogTimeLaw], extras: Values
    ) -> LogTimeLaw:
        values = {name: xp.constant(value) for name, value in self.fixed.items()}
        held = {
            k: v.law(xp, under(k, values, v.domains))
            for k, v in self.family.leaves.items()
            if k not in leaves
        }
        law = self.family.assemble({**held, **leaves}, {**values, **extras})
        return law.map(np.asarray) if xp is NUMPY else law

    def is_allowed(self, law: LogTimeLaw) -> Array:
        rules = self.family.rules(under("", law.shapes, self.family.extras))
        return reduce(operator.and_, rules.values(), self.family.in_order(law))

    @property
    def log_room(self) -> float:
        """The log of the priors' share that is allowed, where the parts' are alike."""
        counts = [
            *map(len, self.family.twins()),
            *(len(each.baseline.own) for _, each in self.family.branches()),
        ]
        return -float(special.gammaln(np.add(counts, 1)).sum())

    def _uncentred(self, xp: Backend, u: Array) -> tuple[LogTimeLaw, Array]:
        (extras, log_prior, parts), leaves = self._split(xp, u), {}
        for name, value in extras.items():
            log_prior = log_prior + self.priors[name].logpdf(xp, value)
        for prefix, leaf, own in parts:
            law, its = leaf.law_and_log_prior(xp, own)
            leaves[prefix], log_prior = law.shifted(leaf.centre), log_prior + its
        law = self._assemble(xp, leaves, extras)
        return law, xp.where(self.is_allowed(law), log_prior - self.log_room, -np.inf)

    def law_and_log_prior(self, xp: Backend, u: Array) -> tuple[LogTimeLaw, Array]:
        law, log_prior = self._uncentred(xp, u)
        return law.shifted(-self.centre), log_prior

    @numeric
    def __call__(self, u: Array) -> Array:
        law, total = self.law_and_log_prior(NUMPY, u.reshape(-1, u.shape[-1]).T)
        total = total + log_likelihoods(law[None, :, None], self.batch)[0]
        return np.where(np.abs(total) < 1e250, total, -np.inf).reshape(u.shape[:-1])

    @numeric
    def log_prior(self, u: Array) -> Array:
        return self._uncentred(NUMPY, np.moveaxis(u, -1, 0))[1]

    @numeric
    def law(self, u: Array) -> LogTimeLaw:
        return self._uncentred(NUMPY, np.moveaxis(u, -1, 0))[0]

    def _apart(
        self, law: LogTimeLaw
    ) -> tuple[dict[str, Array], list[tuple[str, OneLaw, LogTimeLaw]]]:
        extras, laws = under("", law.parameters(), self._extras), self.family.leaf_laws(law)
        # An estimate can lie on the end of a range, where no chain can start.
        extras = {
            k: constrain(NUMPY, unconstrain(v, *self.priors[k].support), *self.priors[k].support)[0]
            for k, v in extras.items()
        }
        return extras, [
            (prefix, leaf, laws[prefix]) for prefix, leaf in self.leaves_given(extras).items()
        ]

    @numeric
    def locate(self, law: LogTimeLaw) -> Array:
        extras, parts = self._apart(law.map(np.asarray))
        columns = [
            unconstrain(value, *self.priors[name].support)[..., None]
            for name, value in extras.items()
        ]
        return np.concatenate([*columns, *(leaf.locate(own) for _, leaf, own in parts)], axis=-1)

    @numeric
    def log_priors(self, law: LogTimeLaw, of_logs: bool = False) -> dict[str, Array]:
        extras, parts = self._apart(law)
        logs = {name: self.priors[name].logpdf(NUMPY, value) for name, value in extras.items()}
        return logs | {
            k + name: v
            for k, leaf, own in parts
            for name, v in leaf.log_priors(own, of_logs).items()
        }

    @numeric
    def prior_laws(self, size: int, rng: np.random.Generator) -> LogTimeLaw:
        many = int(size * 3 * math.exp(-self.log_room)) + 100
        extras = {name: self.priors[name].draw(many, rng) for name in self._extras}
        law = self._assemble(
            NUMPY,
            {k: leaf.prior_laws(many, rng) for k, leaf in self.leaves_given(extras).items()},
            extras,
        )
        return law[np.resize(np.flatnonzero(np.broadcast_to(self.is_allowed(law), many)), size)]

    def posterior(self, law: LogTimeLaw) -> xr.Dataset:
        with np.errstate(all="ignore"):
            return by_draw(under("", law.values(self.priors), [*self.names, *self.priors]))

    @numeric
    def law_from(self, groups: Mapping[str, xr.Dataset]) -> LogTimeLaw:
        draws = {name: groups["posterior"][name].values for name in self.priors}
        return self.family.law(NUMPY, {**self.fixed, **draws}).map(np.asarray)

    def answers(self, law: LogTimeLaw) -> dict[str, Array]:
        leaves = self.family.leaf_laws(law)
        theirs = {
            k + name: v
            for k, leaf in self.leaves.items()
            for name, v in leaf.answers(leaves[k]).items()
            if name in leaf.shapes
        }
        return theirs | under("", law.parameters(), self._extras)

    @cached_property
    def _peaks(self) -> Array:
        """The posterior's own, from the likelihood's and from the coordinates' origin."""
        starts = np.zeros((3, self.dimension))
        starts[1:] = np.linspace(-1, 1, self.dimension) * [[1], [-1]]
        if self.batch.failures[0]:
            found = solve(self.family, self.batch, Likelihood, self.fixed)
            laws = found.objective.space.law(found.minima.x[:, :16], np.zeros(1, int))[0, :, 0]
            starts = np.r_[
                np.nan_to_num(self.locate(laws.shifted(self.batch.centre[0]))).clip(-7, 7), starts
            ]
        ends = minimise(
            unwindowed(self, len(starts)), starts, np.arange(len(starts)), 60, 1e-4 / self.size
        )
        ends = ends[np.argsort(ends.loss)]
        return ends.x[np.sort(np.unique(ends.x.round(1), axis=0, return_index=True)[1])]

    def knots(self, most_on_bounded: int = 19) -> tuple[Array, Array]:
        return super().knots(
            most_on_bounded if len(self.bounded) < 2 else 7 if len(self.bounded) < 3 else 4
        )

    def starts(self, knots: Array, tethered: Array) -> Array:
        u = np.where(tethered, knots[:, None], self._peaks)
        return np.r_[u[np.arange(len(u)), self(u).argmax(axis=1)], self._peaks]


def _ceiling(batch: Batch) -> float:
    """The first failure, or just short of several at one time, whose poles would have no
    integral.
    """
    failures = found_failed(batch)
    if not failures:
        return float(np.exp(batch.right.at.max(initial=0) + batch.centre[0]))
    times = np.exp(failures.at[0] + batch.centre[0])
    tied = (
        bool(batch.exact)
        and batch.exact.at[0, 0] == failures.at[0, 0]
        and batch.exact.weight[0, 0] > 1
    )
    return float(times[0] - np.diff(times, prepend=0).min() / 2 if tied else times[0] * (1 - 1e-12))


def _landmark(
    family: Composite, prefix: str, batch: Batch, whole: Landmark, ceiling: float
) -> Landmark:
    log_time, share = whole.log_time, whole.share
    own = [group for (_, cause), group in batch.causes.items() if prefix.startswith(f"{cause}_")]
    if family.causes and own:
        at, weight = (
            np.concatenate(each)
            for each in zip(*((g.at[0], g.weight[0]) for g in own), strict=True)
        )
        log_time = float(np.average(at, weights=weight) + batch.centre[0])
        share = float(f"{share * weight.sum() / batch.failures[0]:.2g}")
    if "threshold" in family.extras:
        # Between its time from zero and its time from the latest threshold.
        log_time += math.log(max(1 - ceiling * math.exp(-log_time), 1e-4)) / 2
    return Landmark(log_time, share)


def _mass(family: Composite, prefix: str, values: Values) -> Array:
    """The share of all units that follow a leaf."""
    shares = []
    for outer, branch in family.branches():
        if prefix.startswith(outer) and isinstance(branch.baseline, Cured):
            shares.append(1 - values[f"{outer}cure"])
        elif prefix.startswith(outer) and isinstance(branch.baseline, Mixture):
            place = next(
                i for i, (own, _) in enumerate(branch.parts) if prefix.startswith(outer + own)
            )
            shares.append(branch.weights(values, outer)[place])
    return math.prod(shares)
