"""The map from the variables of an optimiser or a sampler to a model's distributions.

A model is described by its distribution at the mean covariates, plus the covariates' effects.
``walk`` visits each variable after those that it depends on, and calls a function to choose its
value. Reading the values from a vector gives the optimiser's or the sampler's map. Reading them
from a distribution inverts that map. Taking them from the priors gives prior draws or the PyMC
model.

``walk`` also takes ``numbers``, which are summaries of the data that standardise the variables. A
component's scale is measured by a quantile in the middle of its failures, which the data determine
well whatever the shapes are. The columns of each design matrix are orthogonalised, so that a
covariate in pascals is no harder to fit than a standardised one.
"""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache, reduce
from typing import NamedTuple, cast

import numpy as np

from ..aliases import Array, ArrayOrFloat
from ..laws.backend import Backend
from ..laws.composite import THRESHOLD, under
from ..laws.declarations import Frame, Placement
from ..laws.family import Family, LogTimeLaw, Values
from ..laws.histories import Histories
from ..laws.parameters import REAL, Domain
from ..laws.tails import from_cdf
from ..messages import CannotFit, listed
from .coefficients import linear_value
from .coordinates import link, linked
from .parameters import domain_of, is_ratio, on_link, place_of, power_of, share_of_the_whole
from .rows import Rows, RowsInSteps
from .specification import AT_MEAN, Model, plain_name, slopes_at_mean
from .sums import law_through_one

FAILURES = "failures"
"""The key in ``numbers`` of the log failure times that bound a threshold, earliest first."""
_SHARES = "shares"
"""The key in ``numbers`` of the fraction of each failure time spent in each step of a schedule."""
_ROWS_AT_ONCE = 512
_Block = tuple[Array, dict[str, Array]]
"""The log-times of some failures, and the columns that go with them."""


@dataclass(frozen=True)
class Variable:
    name: str
    parameter: str
    """The model parameter, or random-effect standard deviation, that this variable helps set."""
    domain: Domain
    is_linear: bool
    """Whether it is chosen on its link scale: it follows the unit of time, or is a coefficient."""


class Setting(NamedTuple):
    """The scaling, prior adjustment and bound of a variable, given the variables before it."""

    centre: ArrayOrFloat = 0.0
    stride: ArrayOrFloat = 1.0
    """A linear variable is ``centre + stride * coordinate``."""
    lift: ArrayOrFloat = 0.0
    weight: ArrayOrFloat = 1.0
    factor: ArrayOrFloat = 1.0
    """A default prior Normal(mu, sigma) becomes Normal(lift + weight * mu, factor * sigma)."""
    upper: Array | None = None
    """A threshold's upper bound: the earliest failure time, adjusted to the mean covariates."""
    power: float = 1.0
    """One of the ``spreads`` is ``centre + stride * abs(sinh(coordinate)) ** power``."""


class WorkingScale(NamedTuple):
    """How a value is taken to the real line: ``(link(value) - origin) / unit``."""

    domain: Domain
    origin: float = 0.0
    unit: float = 1.0
    may_reach_a_boundary: bool = False


Choose = Callable[[Variable, Setting], Array]
Offsets = Callable[[str, Array], Array | None]
_ALONE = Setting()


class Parameterisation:
    """The variables that determine a model, and the order in which they are chosen.

    The ``given`` names, which are fixed or have priors of their own, are always among the
    variables. A parameter that none of them sets is set by a ``preferred`` name if possible. The
    ``held`` (fixed) coefficients are chosen first within their formula, so that the other
    coefficients can compensate for them.
    """

    def __init__(
        self,
        model: Model,
        given: Collection[str],
        preferred: Collection[str] = (),
        held: Collection[str] = (),
    ) -> None:
        self.model, self.held, family = model, held, model.family
        self.parts: Collection[str] = ()
        """The components whose anchor quantile is higher the smaller their share of the units."""
        self.life = next((k for k in given if self._share_of_the_whole(k)), None)
        """The name of a given B-life of the whole composite, if any. It sets the first scale."""
        self.order = {
            parameter: sorted(range(len(effect.names)), key=lambda j: effect.names[j] in held)
            for parameter, effect in model.effects.items()
        }
        self.levels = {name: self._level(name, given, preferred) for name in model.parameters}
        """The variable that sets each parameter at the mean, or None if its coefficients do so."""
        variables = [each for each in self.levels.values() if each]
        variables += [Variable(name, name, model.domain(name), False) for name in model.spreads]
        for parameter, effect in model.effects.items():
            own = effect.names[1:] if self.levels[parameter] else effect.free_names
            variables += [Variable(name, parameter, REAL, True) for name in own]
        variables.sort(key=lambda each: (each.is_linear, self.is_threshold(each)))
        self.variables = {each.name: each for each in variables}
        unplaced = (name for name in family.shapes if name not in model.placed)
        self.shapes = [name for name in unplaced if place_of(family, name) is None]
        self.spreads: Collection[str] = model.spreads
        """The variables that may be at the one end of their range, as a standard deviation may."""
        self.early = [
            parameter
            for parameter, effect in model.effects.items()
            if effect.intercept and not self.order[parameter][0]
        ]
        """The parameters whose slopes do not depend on any of the ``levels``, and so come first."""
        threshold = self.levels.get(model.times.get(THRESHOLD, ""))
        self.threshold = threshold if threshold and not threshold.is_linear else None
        """The threshold's variable, if it is chosen as a fraction of the earliest failure time."""
        self.moving_threshold = effects_on_threshold(model)
        self.threshold_first = bool(self.threshold) and {*self.moving_threshold} <= {*self.early}
        self.leaves = {prefix: self._leaf(prefix) for prefix in family.leaves}
        self.held_leaves = [
            prefix
            for prefix in family.leaves
            if (level := self.levels[model.times[prefix]]) and level.name in held and not self.life
        ]
        if self.life and THRESHOLD in model.times and not self.threshold_first:
            raise CannotFit(f"With {self.life}, set the threshold by that name alone.")

    def _share_of_the_whole(self, name: str) -> float | None:
        is_coefficient = name in self.model.names
        return None if is_coefficient else share_of_the_whole(self.model.family, plain_name(name))

    @property
    def has_coefficients(self) -> bool:
        """Whether there are variables besides those that set the distribution at the mean."""
        return len(self.variables) > sum(level is not None for level in self.levels.values())

    def is_threshold(self, variable: Variable) -> bool:
        return not variable.is_linear and variable.parameter == self.model.times.get(THRESHOLD)

    def _leaf(self, prefix: str) -> tuple[Family, str, str, float, str | None]:
        """Return a component's family and scale parameter, and how its variable sets that scale.

        The last three items are the variable's name without the prefix, its ``power_of``, and, if
        it is a ratio of scales, the prefix of the component in the denominator.
        """
        family, parameter = self.model.family, self.model.times[prefix]
        name = plain_name(level.name) if (level := self.levels[parameter]) else parameter
        base = family.ratios[prefix][1] if is_ratio(family, name) else None
        return (
            family.leaves[prefix],
            parameter,
            name.removeprefix(prefix),
            power_of(family, name),
            base,
        )

    def _level(
        self, parameter: str, given: Collection[str], preferred: Collection[str]
    ) -> Variable | None:
        model, family = self.model, self.model.family
        effect, place = model.effects.get(parameter), place_of(family, parameter)
        if place in family.without_scale:
            return None
        coefficients = {name for each in model.effects.values() for name in each.names}

        def setting_it(names: Collection[str]) -> list[str]:
            plain = (plain_name(name) for name in names if name not in coefficients)
            own = [k for k in plain if k == parameter or place_of(family, k) == place is not None]
            return own + [name for name in names if effect and name == effect.intercept]

        named = setting_it(given) + ["its formula"] * bool(effect and not effect.intercept)
        if len(named) > 1:
            what = parameter if place is None else f"{family.alias}'s time scale"
            raise CannotFit(f"{listed(named)} each set {what}: give only one.")
        if self.life and place not in (None, model.first, THRESHOLD):
            if named and not is_ratio(family, named[0]) and named[0] not in coefficients:
                raise CannotFit(f"Give a B-life of all the units or {named[0]}, and not both.")
            named = named or [family.ratios[str(place)][0]]
        domain = domain_of(family, parameter)
        if place == THRESHOLD or (place is not None and (not effect or parameter in family.shapes)):
            default = THRESHOLD if place == THRESHOLD else f"{place}median"
        else:
            # A bounded parameter's uniform prior is not normal on the link scale, so the variable
            # is the parameter itself and not its intercept.
            default = parameter if not effect or domain.bounded else effect.names[0]
        name = [*named, *setting_it(preferred), default][0]
        if name in coefficients or name == "its formula" or parameter in model.hazards:
            return None
        differs = model.varies(parameter) or (
            place is not None
            and model.covariates
            and not (name == parameter and not effect)
            and (model.moves_shapes or model.varies(model.source_of(place)))
        )
        is_linear = model.is_a_time(name)
        return Variable(
            name + AT_MEAN * bool(differs), parameter, domain_of(family, name), is_linear
        )

    def name_of(self, given: str) -> str:
        """Return the name of the variable that a key of ``priors`` or ``fixed`` refers to."""
        return given if given in self.variables else given + AT_MEAN

    def as_chosen(self, name: str, held: Array) -> Array:
        """Return a held value on the scale on which ``walk`` chooses that variable."""
        return held

    @property
    def thresholds(self) -> Collection[str]:
        """The names of the variables that are chosen as a fraction of the earliest failure time."""
        return [self.threshold.name] if self.threshold else []

    def threshold_value(self, law: LogTimeLaw, name: str) -> Array:
        return np.exp(law.family.log_start(law))

    def linear_value(self, law: LogTimeLaw, name: str) -> Array:
        """Return a linear variable as ``walk`` chooses it."""
        return linear_value(law, name)

    def working_scale(self, name: str) -> WorkingScale | None:
        """Return the working scale of a reported value, unless the family determines it."""
        return None

    def walk(
        self,
        xp: Backend,
        numbers: Values,
        choose: Choose,
        offsets: Offsets = lambda name, spread: None,
    ) -> tuple[LogTimeLaw, dict[str, Array]]:
        """Choose every variable, and return the distribution at the mean and the effects' values.

        ``offsets`` takes a random effect's name and standard deviation, and returns its
        standardised values, which are standard normal. None leaves them at 0.
        """
        walk = _Walk(self, xp, numbers, choose)
        return walk.law(offsets), walk.values

    def of_designs(self, slopes: Mapping[str, Array]) -> dict[str, Array]:
        """Return the design matrices' ``numbers``, with coordinates centred on ``slopes``."""
        numbers = {}
        for parameter, effect in self.model.effects.items():
            order, root = self.order[parameter], effect.design.root
            if order != sorted(order):
                root = np.asarray(np.linalg.qr(root[:, order], mode="r"))
                root = root * np.sign(np.diag(root))[:, None]
            start = slopes.get(parameter, np.zeros(len(order)))
            numbers[f"{parameter}.root"] = root
            numbers[f"{parameter}.start"] = root @ start[order]
            numbers[f"{parameter}.constant"] = root @ effect.constant[order]
            for other in self.carried_into(parameter):
                columns = self.model.effects[other].design.fitted.matrix[:, 1:]
                matched = np.linalg.lstsq(effect.design.fitted.matrix, columns)[0]
                numbers[f"{parameter}.from.{other}"] = root @ matched[order]
        return numbers

    def carried_into(self, parameter: str) -> list[str]:
        """Return the placed shapes whose slopes move the centre of this one's slopes."""
        placed = [name for name in self.model.placed if name in self.early]
        if parameter not in placed:
            return []
        earlier = placed[: placed.index(parameter)]
        return [k for k in earlier if self.model.varies(k) and self.model.domain(k).lower < 0]

    def of_failures(self, rows: Rows, log_times: Array) -> dict[str, Array]:
        """Return the ``numbers`` that bound a threshold: failure times and rows, in blocks."""
        order = np.argsort(log_times)
        rows, log_times = rows.take(order), log_times[order]
        if isinstance(rows, RowsInSteps) and self.moving_threshold:
            blocks = self._failures_in_steps(rows, log_times)
        else:
            blocks = self._steady_failures(Rows(rows.when_new), log_times)
        numbers = {}
        for i, (times, columns) in enumerate(blocks):
            key = f"{FAILURES} {i}" if i else FAILURES
            numbers[key] = times
            numbers |= {f"{name}.{key}": values for name, values in columns.items()}
        return numbers

    def _centred_columns(self, rows: Rows) -> dict[str, Array]:
        """Return the columns of each effect on the threshold, measured from their means."""
        columns = {}
        for parameter in self.moving_threshold:
            effect = self.model.effects[parameter]
            columns[parameter] = effect.columns(rows.designs[parameter])
            columns[parameter][:, : len(effect.names)] -= effect.design.mean
        return columns

    def _steady_failures(self, rows: Rows, log_times: Array) -> Iterator[_Block]:
        # Among failures with equal covariates, only the earliest can bound the threshold.
        columns = self._centred_columns(rows)
        table = np.hstack([np.zeros((len(log_times), 1)), *columns.values()])
        kept = np.sort(np.unique(table, axis=0, return_index=True)[1])
        for first in range(0, len(kept), _ROWS_AT_ONCE):
            part = kept[first : first + _ROWS_AT_ONCE]
            yield log_times[part], {name: values[part] for name, values in columns.items()}

    def _failures_in_steps(self, rows: RowsInSteps, log_times: Array) -> Iterator[_Block]:
        """Yield blocks of the earliest failure in each history, with a design row for each step."""
        earliest = np.sort(rows.first_row_of_history)
        # The first block begins with the earliest failure, as it does under steady conditions.
        parts = [earliest[:1]]
        later = Histories(rows.histories.sizes[rows.history[earliest[1:]]])
        for chosen in later.of_like_length():
            at_once = max(1, _ROWS_AT_ONCE // later.sizes[chosen].max())
            parts += np.split(earliest[1:][chosen], range(at_once, len(chosen), at_once))
        for part in parts:
            steps = rows.histories.padded(rows.history[part])
            is_real = np.diff(steps, prepend=-1) > 0
            share_before = np.where(is_real, rows.start[steps] / np.exp(log_times[part, None]), 1)
            shares = np.diff(share_before.clip(max=1), append=1)
            columns = self._centred_columns(rows.at_steps(steps.ravel()))
            yield log_times[part], {**columns, _SHARES: shares}


def for_a_search(
    model: Model, held: tuple[str, ...], preferred: tuple[str, ...] = ()
) -> Parameterisation:
    """Return the parameterisation that is best for optimising.

    It prefers each component's own scale parameter, which is the cheapest to compute with, and
    describes a shape that depends on covariates by its coefficients.
    """
    # A model with effects holds its data, which a cache would keep alive.
    build = _for_a_search.__wrapped__ if model.effects else _for_a_search
    return build(model, held, preferred)


@lru_cache(maxsize=64)
def _for_a_search(
    model: Model, held: tuple[str, ...], preferred: tuple[str, ...]
) -> Parameterisation:
    family = model.family
    scales = [prefix + leaf.scale.name for prefix, leaf in family.leaves.items()]
    steady = [name for name in family.shapes if not model.varies(name) and name in family.names]
    varying = [v.names[0] for k, v in model.effects.items() if v.varies and not place_of(family, k)]
    return Parameterisation(model, held, [*preferred, *scales, *steady, *varying], held)


def effects_on_threshold(model: Model) -> list[str]:
    """Return the parameters whose formulas make the threshold differ between rows.

    A threshold given as a ratio to the first component's scale also changes with that component's
    time parameter and shapes.
    """
    if (name := model.times.get(THRESHOLD)) is None:
        return []
    first = model.family.leaves[model.first]
    shapes = (model.first + each for each in first.shapes if first.has_scale)
    return [
        k
        for k in ([name] if name == THRESHOLD else [name, model.scale, *shapes])
        if model.varies(k)
    ]


class _Walk:
    def __init__(self, of: Parameterisation, xp: Backend, numbers: Values, choose: Choose) -> None:
        self.of, self.xp, self.numbers, self.choose = of, xp, numbers, choose
        self.model, self.family = of.model, of.model.family
        self.values: dict[str, Array] = {}
        self.typical: dict[str, Array] = {}
        self._later: dict[str, Array] = {}
        self._placements: dict[str, Placement] = {}

    def law(self, offsets: Offsets) -> LogTimeLaw:
        of, model, family, xp = self.of, self.model, self.family, self.xp
        life = None
        if of.life:
            (origin, stride), variable = self._frame(model.first), self._variable(model.scale)
            assert variable is not None
            life = xp.exp(self.choose(variable, Setting(origin, stride)))
        for effect in model.effects.values():
            for name, group in effect.groups.items():
                setting = Setting(stride=self._stride(effect.parameter) / group.spread)
                spread = self.choose(of.variables[f"{name}_sigma"], setting)
                self.values[f"{name}_sigma"] = spread
                if (standard := offsets(name, spread)) is None:
                    self.values[name] = np.zeros(len(group.levels))
                else:
                    self.values[name] = spread[..., None] * standard
        for parameter in (each for each in of.early if each not in model.placed):
            self._slopes(parameter)
        for name in of.shapes:
            self.typical[name] = self._shape(name)
        for parameter in (each for each in model.placed if each in of.early):
            self._slopes(parameter)
        if of.threshold_first:
            self.typical[THRESHOLD] = self._threshold(life)
        leaves: dict[str, LogTimeLaw] = {}
        for prefix in family.leaves:
            leaves[prefix] = self._leaf(prefix, leaves)
        if THRESHOLD in model.times and not of.threshold_first:
            self.typical[THRESHOLD] = self._late_threshold(leaves[model.first])
        if of.life and life is not None:
            unshifted = family.assemble(leaves, {**self.typical, THRESHOLD: xp.constant(0.0)})
            beyond = xp.log(life - self.typical.get(THRESHOLD, 0.0))
            move = beyond - on_link(unshifted, plain_name(of.life))
            leaves = {prefix: leaf.shifted(move) for prefix, leaf in leaves.items()}
        return family.assemble(leaves, self.typical)

    def _variable(self, parameter: str) -> Variable | None:
        return self.of.levels[parameter]

    def _stride(self, parameter: str) -> ArrayOrFloat:
        """Return the natural unit of an effect: for a time parameter, the failures' spread."""
        place = place_of(self.family, parameter)
        if place is None or parameter in self.family.shapes:
            return 1.0
        own = self.model.first if place == THRESHOLD else place
        return abs(power_of(self.family, parameter)) * self.numbers[f"{own}stride"]

    def _slopes(self, parameter: str) -> None:
        size = len(self.of.order[parameter])
        setting, carried = Setting(stride=self._stride(parameter)), np.zeros(size)
        if parameter in self.model.placed:
            placement = self._placement(parameter)
            setting = Setting(stride=placement.stride, factor=placement.stride)
            for other in self.of.carried_into(parameter):
                moves = self.numbers[f"{parameter}.from.{other}"]
                for j, name in enumerate(self.model.effects[other].names[1:]):
                    own = placement.weights.get(other, 0.0) * self.values[name]
                    carried = carried + own[..., None] * moves[:, j]
        later = self._columns(parameter, range(1, size), setting, carried)
        self.values[slopes_at_mean(parameter)] = later[..., 0]

    def _columns(
        self, parameter: str, columns: Sequence[int], level: Setting, carried: Array | None = None
    ) -> Array:
        """Choose coefficients from last to first, so that their coordinates are orthogonal.

        ``carried`` moves the centre of each coordinate.
        """
        names, order = self.model.effects[parameter].names, self.of.order[parameter]
        root, start, constant = (
            self.numbers[f"{parameter}.{each}"] for each in ("root", "start", "constant")
        )
        later = self._later.get(parameter, np.zeros(len(names)))
        for j in reversed(columns):
            factor, name = 1 / root[j, j], names[order[j]]
            taken = later[..., j] if carried is None else later[..., j] - carried[..., j]
            setting = Setting(
                centre=(start[j] + level.centre * constant[j] - taken) * factor,
                stride=level.stride * factor,
                lift=(level.lift * constant[j] - taken) * factor,
                weight=level.weight * constant[j] * factor,
                factor=level.factor * factor,
            )
            self.values[name] = self.choose(self.of.variables[name], setting)
            later = self.values[name][..., None] * root[:, j] + later
        self._later[parameter] = later
        return later

    def _linear(self, parameter: str, setting: Setting) -> Array:
        """Return a parameter at the mean, on its link scale, from its variable or coefficients."""
        effect = self.model.effects.get(parameter)
        if effect and effect.groups:
            # The data determine the sum of the intercept and the mean random intercept far better
            # than either alone.
            own = (self.values[k].mean(axis=-1) for k, v in effect.groups.items() if v.term is None)
            setting = setting._replace(centre=setting.centre - sum(own))
        if variable := self._variable(parameter):
            return self.choose(variable, setting)
        columns = range(1 if parameter in self.of.early else len(self.of.order[parameter]))
        later = self._columns(parameter, columns, setting)
        return (later * self.numbers[f"{parameter}.constant"]).sum(axis=-1)

    def _shape(self, name: str) -> Array:
        if variable := self._variable(name):
            return self.choose(variable, _ALONE)
        return linked(self.xp, self.family.domains[name], self._linear(name, _ALONE))

    def _frame(self, prefix: str) -> tuple[Array, Array]:
        """Return the centre and spread of a component's log failure times, less any threshold."""
        origin, stride = self.numbers[f"{prefix}origin"], self.numbers[f"{prefix}stride"]
        if THRESHOLD not in self.typical:
            return origin, stride
        xp = self.xp
        left = 1 - self.typical[THRESHOLD] * xp.exp(-origin)
        squared = left * left + 1e-4 * xp.minimum(stride * stride, 1.0)
        widest = xp.maximum(stride, 1.0)
        return origin + xp.log(squared) / 2, stride / xp.sqrt(squared + (stride / widest) ** 2 / 4)

    def _placement(self, name: str) -> Placement:
        if name not in self._placements:
            for prefix in self.family.without_scale:
                self._place(prefix)
        return self._placements[name]

    def _place(self, prefix: str) -> None:
        """Work out the placements of one leaf's shapes, under their names in the whole family."""
        placing, (origin, stride) = self.family.leaves[prefix].placing, self._frame(prefix)
        assert placing is not None
        spread = self.numbers[f"{prefix}spread"] * stride / self.numbers[f"{prefix}stride"]
        share = self.numbers.get(f"{prefix}anchor", self.xp.constant(0.5))
        for name, own in placing.placements(self.xp, Frame(origin, share, spread)).items():
            weights = {prefix + other: weight for other, weight in own.weights.items()}
            unit = own.stride
            for shape, weight in own.stride_weights.items():
                unit = unit * self.xp.exp(weight * self.typical[prefix + shape])
            self._placements[prefix + name] = Placement(own.offset, weights, unit)

    def _leaf_without_scale(self, prefix: str) -> LogTimeLaw:
        xp, leaf = self.xp, self.family.leaves[prefix]
        self._place(prefix)
        for name in (prefix + each for each in leaf.placed):
            offset, weights, stride, _ = self._placements[name]
            centre = sum((weight * self.typical[k] for k, weight in weights.items()), offset)
            level = self._linear(name, Setting(centre, stride, centre, stride, stride))
            self.typical[name] = linked(xp, self.family.domains[name], level)
        shapes = {name: self.typical[prefix + name] for name in leaf.shapes}
        return LogTimeLaw(leaf, xp, shapes, xp.constant(0.0))

    def _leaf(self, prefix: str, earlier: Mapping[str, LogTimeLaw]) -> LogTimeLaw:
        if prefix in self.family.without_scale:
            return self._leaf_without_scale(prefix)
        of, xp, (leaf, parameter, name, power, base) = self.of, self.xp, self.of.leaves[prefix]
        shapes, share = (
            {k: self.typical[prefix + k] for k in leaf.shapes},
            self.numbers.get(f"{prefix}anchor"),
        )
        if share is not None and prefix in of.parts:
            share = share / (share + self.family.share_of_units(prefix, self.typical))
        if prefix in of.held_leaves:
            standard = LogTimeLaw(leaf, xp, shapes, 0.0)
        else:
            standard = law_through_one(
                xp, leaf, shapes, None if share is None else from_cdf(xp, share)
            )
        origin, stride = self._frame(prefix)
        if of.life and prefix == self.model.first:
            return standard.shifted(origin)
        if base is not None:
            lift = standard.log_scale - earlier[base].log_scale
        else:
            lift = on_link(standard, name)
        setting = Setting(
            lift + power * origin, power * stride, lift if base is None else 0.0, power
        )
        return standard.shifted((self._linear(parameter, setting) - lift) / power)

    def _threshold(self, life: Array | None = None) -> Array:
        upper = self.xp.exp(self._earliest())
        upper = upper if life is None else self.xp.minimum(upper, life)
        assert self.of.threshold is not None
        return self.choose(self.of.threshold, Setting(upper=upper))

    def _late_threshold(self, first: LogTimeLaw) -> Array:
        if self.of.threshold:
            return self._threshold()
        parameter = self.model.times[THRESHOLD]
        name = plain_name(variable.name) if (variable := self._variable(parameter)) else parameter
        base = 0.0 if name == THRESHOLD else first.log_scale
        early = self.numbers[FAILURES][..., 0] - base
        level = self._linear(
            parameter, Setting(early - 1.0, lift=early if name == THRESHOLD else 0.0)
        )
        return self.xp.exp(level + base)

    def _earliest(self) -> Array:
        """Return the log of the earliest failure time, after adjusting each to the mean."""
        if not self.of.moving_threshold:
            return self.numbers[FAILURES][..., 0]
        found = []
        for rows in (key for key in self.numbers if key.partition(" ")[0] == FAILURES):
            moves = self._threshold_moves(rows)
            if (shares := self.numbers.get(f"{_SHARES}.{rows}")) is None:
                moved = self.numbers[rows] - moves
            else:
                rates = self.xp.exp(-moves).reshape((*tuple(moves.shape)[:-1], *shares.shape))
                moved = self.numbers[rows] + self.xp.log((shares * rates).sum(axis=-1))
            found += list(moved) if moved.dtype == object else [moved.min(axis=-1)]
        return reduce(self.xp.minimum, found)

    def _threshold_moves(self, rows: str) -> Array:
        model, family, xp = self.model, self.family, self.xp
        moves: dict[str, ArrayOrFloat] = {}
        for parameter in self.of.moving_threshold:
            effect = model.effects[parameter]
            columns = self.numbers[f"{parameter}.{rows}"]
            first = int(bool(effect.intercept))
            total = sum(
                self.values[name][..., None] * columns[:, j]
                for j, name in enumerate(effect.names)
                if j >= first
            )
            first = len(effect.names)
            for name, group in effect.groups.items():
                indicators = columns[:, first : (first := first + len(group.levels))]
                total = total + self.values[name] @ indicators.T
            moves[parameter] = total
        own, scale = moves.pop(model.times[THRESHOLD], 0.0), moves.pop(model.scale, 0.0)
        if moves:
            leaf, name = family.leaves[model.first], model.scale.removeprefix(model.first)
            usual = {
                k: v[..., None] for k, v in under(model.first, self.typical, leaf.shapes).items()
            }
            moved = usual | {
                k: linked(xp, leaf.domains[k], link(xp, leaf.domains[k], usual[k]) + v)
                for k, v in under(model.first, moves, leaf.shapes).items()
            }
            before, after = (
                on_link(LogTimeLaw(leaf, xp, each, 0.0), name) for each in (usual, moved)
            )
            scale = scale + before - after
        return cast(Array, own + scale / power_of(family, model.scale))
