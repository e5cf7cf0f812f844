"""Every question, decision and plot, by every kind of source, by every structure of model.

``python -m studies.questions`` runs every combination, and the tests run a seeded sample. A cell
must agree with ``reference_curves.py``, or be refused where its question has no meaning.
"""

import argparse
import itertools
import time
import traceback
import warnings
from dataclasses import astuple, dataclass
from functools import cache, cached_property

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

import baypr as bp
from baypr.model.parameters import variable_name

from . import conformance
from . import reference_curves as reference

KNOWLEDGE = ("frozen", "estimate", "fit", "own draws", "comparison")
CURVES = ("unit", "schedule", "population", "system")
REPAIRS = (None, "perfect", "minimal")
WRITTEN = (None, "by hand")
DRAW, STEP_STARTS = 37, 6.0
"""The posterior draw that is compared with the reference, and the age at which a stress changes."""
STRESS = bp.Law("LogNormal", 2.0, 0.6)
SPARE = {"alpha": 2.0, "median": 25.0}
SEEDED = {"random_seed": 1, "replicates": 3}
"""A forecast from an estimate refits the model for each replicate."""


class Case(conformance.Case):
    @cached_property
    def data(self):
        if self.kind != "minimal":
            return super().data
        rng, ids = np.random.default_rng(1), np.arange(40).repeat(5)
        hazards = rng.exponential(size=(40, 5)).cumsum(axis=1).ravel() / np.log(2)
        ages = 10 * 1.5 ** (ids % 2) * hazards ** (1 / 1.5)
        covariates = {"g": np.take(["a", "b"], ids % 2), "batch": ids // 2 % 5}
        return bp.Lifetimes.recurrent(ages, np.ones(200, bool), id=ids, covariates=covariates)

    @cached_property
    def comparison(self):
        families = [self.family, "Gamma"] if self.structure == "plain" else [self.family]
        formulas = [self.formula]
        if self.effect == "hazard":
            formulas.append("g")
        options = {"draws": 250, "chains": 2, "random_seed": 1, "progressbar": False}
        return bp.compare(families, self.data, formula=formulas, **options)


class CaseByHand:
    """The same case, with its model written in PyMC."""

    def __init__(self, case):
        self.case, self.data = case, case.data

    @property
    def estimate(self):
        return self.case.estimate_by_hand

    @property
    def fit(self):
        return self.case.fit_by_hand


@cache
def case_of(structure, effect, repair):
    return Case(
        structure, effect, {None: "right-censored", "perfect": "repairs"}.get(repair, repair)
    )


def number(answer, row=0):
    """Return one draw from a posterior's answer, or an estimate."""
    if isinstance(answer, pd.DataFrame):
        return answer["estimate"].iloc[row]
    draws = all_of(answer)
    return draws[DRAW % len(draws), row]


def all_of(answer):
    if isinstance(answer, pd.DataFrame):
        return answer[["estimate"]].to_numpy().T
    return next(iter(answer.draws.values())).values.reshape(-1, len(answer.table))


def middle(answer):
    table = getattr(answer, "table", answer)
    return table.iloc[:, 0].to_numpy()


@dataclass(frozen=True)
class Cell:
    structure: str
    effect: str
    knowledge: str
    curve: str
    repair: str | None = None
    written: str | None = None

    def __str__(self):
        return ", ".join(filter(None, astuple(self)))

    @property
    def exists(self):
        """Whether a user can build this source."""
        if self.written and self.knowledge not in ("estimate", "fit"):
            return False
        if self.repair and (self.structure != "plain" or self.curve not in ("unit", "population")):
            return False
        if self.knowledge in ("frozen", "own draws"):
            is_steady = self.curve in ("unit", "system") and self.effect == "none"
            return is_steady and not (self.repair and self.knowledge == "frozen")
        return self.curve != "schedule" or self.effect == "text"

    @property
    def case(self):
        case = case_of(self.structure, self.effect, self.repair)
        return CaseByHand(case) if self.written else case

    def has_covariates(self, model):
        return self.effect != "none" and (self.written or getattr(model, "formula", True))

    @property
    def model(self):
        case = self.case
        if self.knowledge == "own draws":
            return bp.Posterior(case.family, case.fit.idata, case.data)
        return case.estimate.law if self.knowledge == "frozen" else getattr(case, self.knowledge)

    def at(self, model, g):
        if not self.has_covariates(model):
            return model
        return model.at(g=g, **({"batch": 0} if self.effect == "groups" else {}))

    def build(self, model):
        if self.curve == "schedule" and self.has_covariates(model):
            return model.under({"start": [0, STEP_STARTS], "g": ["a", "b"]})
        if self.curve == "population":
            return model.over()
        if self.curve == "system":
            spare = bp.Weibull.freeze(**SPARE)
            return bp.k_of_n(2, self.at(model, "a"), self.at(model, "b"), spare)
        # A frozen distribution has no intervals, so it answers questions as a system of one.
        return bp.series(model) if isinstance(model, bp.Law) else self.at(model, "b")

    @property
    def source(self):
        return self.build(self.model)

    @property
    def is_a_system(self):
        return self.curve == "system" or self.knowledge == "frozen"

    def parameters(self, g):
        """Return the reference's parameters for a unit, at the estimate or in the one draw."""
        source = self.at(self.model, g)
        if self.knowledge in ("frozen", "estimate"):
            law = getattr(source, "law", source)
            values = {name: float(value) for name, value in law.params.items()}
        else:
            names = self.at(self.case.estimate, g).law.params
            values = {k: number(source.quantity(lambda law, k=k: law.params[k])) for k in names}
        multipliers = [values.pop(name) for name in list(values) if name.endswith("hazard")]
        for name in [name for name in values if name.endswith("beta")]:
            alpha = values[name.replace("beta", "alpha")]
            values[name.replace("beta", "median")] = values.pop(name) * np.log(2) ** (1 / alpha)
        multiplier = {"hazard": multipliers[0]} if multipliers else {}
        return case_of(self.structure, self.effect, self.repair).constants | values | multiplier

    def random_effect(self):
        """Return the first batch's effect, and the standard deviation of all."""
        estimate = self.case.estimate
        name = next(name for name in estimate.params if name.endswith("batch_sigma"))
        if self.knowledge == "estimate":
            return estimate.random_effects["mode"].iloc[0], estimate.params[name]
        posterior = self.case.fit.idata.posterior
        effects = posterior[variable_name(name.removesuffix("_sigma"))].values[..., 0]
        return effects.ravel()[DRAW], posterior[variable_name(name)].values.ravel()[DRAW]

    @cached_property
    def truth(self):
        has_causes, (a, b) = self.structure == "competing", map(self.parameters, "ab")
        units = reference.unit(a, has_causes), reference.unit(b, has_causes)
        if self.curve == "system":
            return reference.k_of_n(2, [*units, reference.unit(SPARE)])
        if self.curve == "schedule":
            median = next(name for name in a if name.endswith(("median", "time_scale")))
            return reference.stepped(units[0], STEP_STARTS, a[median] / b[median])
        if self.knowledge == "frozen":
            return reference.k_of_n(1, units[1:])
        if self.curve == "unit":
            return units[1]
        data = self.case.data
        labels = (
            data.covariates["g"]
            if data.id is None
            else data.covariates.groupby(data.id)["g"].last()
        )
        shares = np.mean(labels == "a"), np.mean(labels == "b")
        if self.effect != "groups":
            return reference.population(list(zip(shares, units, strict=True)))
        own, sigma = self.random_effect()
        members = []
        for share, values in zip(shares, (a, b), strict=True):
            groups = reference.over_groups(
                reference.slower(values, np.exp(-own)), sigma, has_causes
            )
            members += [(share * chance, each) for chance, each in groups]
        return reference.population(members)

    @cached_property
    def age(self):
        """An age by which some of the units have failed, under every structure."""
        source = self.at(self.case.estimate, "b")
        return float(source.law.ppf(0.25))

    def agrees(self, question, expected, row=0, tolerance=2e-4):
        """Check an answer against the reference, or a model average against its own fits."""
        found = question(self.source)
        if self.knowledge == "comparison":
            fits = self.model.fits.values()
            theirs = [all_of(question(self.build(each)))[:, row] for each in fits]
            is_theirs = np.isclose(all_of(found)[:, row], theirs, rtol=1e-5, atol=0)
            assert is_theirs.any(axis=0).all()
            return
        value = expected(self.truth)
        np.testing.assert_allclose(number(found, row), value, tolerance)
        estimate, lower, upper = (
            getattr(found, "table", found).filter(regex="^(estimate|median|lower|upper)$").iloc[row]
        )
        assert lower <= estimate * (1 + 1e-9) or estimate < 0 or lower == estimate, found
        assert estimate <= upper * (1 + 1e-9) or estimate < 0, found

    def refuses(self, question, reason):
        try:
            question(self.source)
        except ValueError as error:
            if reason not in str(error):
                raise
        else:
            raise AssertionError(f"It should have been refused, with {reason!r}.")


def of_each_system(truth, function):
    """Return a mean over repaired systems, none of which leaves the fleet when it fails."""
    return sum(weight * function(each) for weight, each in truth.members or [(1, truth)])


def reliability(cell):
    t = cell.age
    cell.agrees(lambda s: s.reliability([0, t]), lambda truth: truth.sf(t), row=1)
    table = getattr(found := cell.source.reliability(0), "table", found)
    assert (table[["lower", "upper"]] == 1).all(axis=None)

    def onwards(truth):
        return truth.sf(1.3 * t) / truth.sf(t)

    expected = (lambda k: of_each_system(k, onwards)) if cell.repair == "minimal" else onwards
    cell.agrees(lambda s: s.reliability(0.3 * t, age=t), expected)


def hazard(cell):
    def expected(truth):
        if cell.repair == "minimal":
            return of_each_system(truth, lambda each: each.hazard(cell.age))
        return truth.hazard(cell.age)

    cell.agrees(lambda s: s.hazard(cell.age), expected)


def lives(cell):
    t = cell.age
    questions = {
        lambda s: s.b_life(10): lambda k: k.time_of(0.9),
        lambda s: s.quantile(0.2): lambda k: k.time_of(0.8),
        lambda s: s.mean_life(): lambda k: k.area(),
        lambda s: s.restricted_mean(2 * t): lambda k: k.area(0, 2 * t),
        lambda s: s.remaining_life(t): lambda k: k.area(t) / k.sf(t),
        lambda s: s.remaining_life(t, kind="median"): lambda k: k.time_of(k.sf(t) / 2) - t,
    }
    for question, expected in questions.items():
        if cell.repair == "minimal":
            cell.refuses(question, "minimal repair")
        else:
            cell.agrees(question, expected)


def any_property(cell):
    if cell.repair == "minimal":
        return
    t = cell.age
    cell.agrees(lambda s: s.quantity("odds", t), lambda k: 1 / k.sf(t) - 1)
    spread = lambda law: law.ppf(0.2) - law.ppf(0.05)  # noqa: E731
    cell.agrees(lambda s: s.quantity(spread), lambda k: k.time_of(0.8) - k.time_of(0.95), 0, 1e-3)
    cell.agrees(
        lambda s: s.quantity("incomplete_moment", 2 * t, order=2),
        lambda k: k.expect(lambda x: x**2 * (x < 2 * t)),
        tolerance=3e-3,
    )


def causes(cell):
    cause = "1" if cell.is_a_system else "seal leak"
    if cell.structure != "competing" and not cell.is_a_system:
        cell.refuses(lambda s: s.cause_shares(), "no failure modes")
        cell.refuses(lambda s: s.cumulative_incidence(1, cause), "no failure modes")
        return
    t = cell.age
    cell.agrees(
        lambda s: s.cumulative_incidence(t, cause), lambda k: k.incidence(cause, t), 0, 1e-3
    )
    cell.agrees(
        lambda s: s.cause_shares(), lambda k: k.incidence(cause) / (1 - k.never_fail), 0, 1e-3
    )


def repairs(cell):
    t = 2 * cell.age
    if cell.repair == "minimal":
        expected = lambda truth: of_each_system(truth, lambda k: -np.log(k.sf(t)))  # noqa: E731
        cell.agrees(lambda s: s.mean_cumulative(t), expected)
    elif cell.repair:
        cell.agrees(lambda s: s.mean_cumulative(t), lambda k: k.renewals(t), tolerance=1e-3)
    else:
        cell.refuses(lambda s: s.mean_cumulative(t), "repaired")


def predictions(cell):
    """Check the plug-in values of an estimate, and a posterior's simulations by their means."""
    t, source, running = cell.age, cell.source, np.full(30, cell.age)
    if cell.repair:
        if cell.curve == "population":
            cell.refuses(lambda s: s.expected_failures(t, running=running), "repaired")
        return
    failures = source.expected_failures(t / 2, running=running, **SEEDED)
    wait = source.next_failure(running=running, **SEEDED)
    life = source.remaining_life(t, kind="predictive", **SEEDED)
    if cell.knowledge == "estimate":
        left = cell.truth.sf(t)
        expected = [30 * (1 - cell.truth.sf(1.5 * t) / left), cell.truth.time_of(left / 2) - t]
        expected.append(cell.truth.time_of(left * 0.5 ** (1 / 30)) - t)
        found = [number(failures), number(life), number(wait)]
        np.testing.assert_allclose(found, expected, 1e-3)
        assert abs(failures.iloc[0] - expected[0]).max() < 15
    elif cell.knowledge != "frozen":
        survives = all_of(source.reliability([t / 2, t / 60], age=t))
        for draws, means in (
            (all_of(failures)[:, 0], 30 * (1 - survives[:, 0])),
            (all_of(life)[:, 0] > t / 2, survives[:, 0]),
            (all_of(wait)[:, 0] > t / 60, survives[:, 1] ** 30),
        ):
            errors = draws - means
            assert abs(errors.mean()) < 4.5 * errors.std() / np.sqrt(len(errors)) + 2 / len(errors)


def contrasts(cell):
    t, source, other = cell.age, cell.source, cell.at(cell.model, "a")
    other = bp.series(other) if isinstance(other, bp.Law) else other
    questions = [lambda s: s.reliability(t), lambda s: s.hazard(1.2 * t)]
    if cell.repair != "minimal":
        questions.append(lambda s: s.restricted_mean(2 * t))
    for question in questions:
        first, second = all_of(question(source)), all_of(question(other))
        gap, share = question(bp.difference(source, other)), question(bp.ratio(source, other))
        np.testing.assert_allclose(all_of(gap), first - second, 1e-7, 1e-12)
        np.testing.assert_allclose(all_of(share), first / second, 1e-7)
        if cell.knowledge != "estimate" and not np.allclose(first, second, 1e-12, 0):
            assert gap.table["p_greater"].item() == np.mean(first > second)
    if cell.effect != "none" and cell.curve == "unit":
        use, test = ({"g": g} | ({"batch": 0} if cell.effect == "groups" else {}) for g in "ab")
        found = cell.model.hazard_ratio(use, test, time=1.2 * t)
        np.testing.assert_allclose(all_of(found), all_of(bp.ratio(source, other).hazard(1.2 * t)))


def kinds_of_interval(cell):
    """Check that, with 200 units, the kinds of interval are about equally wide."""
    source = cell.source
    kinds = ("profile", "wald", "normal") if cell.knowledge == "estimate" else ("credible", "hpd")
    # These are the models that are quick to refit, and whose data can be simulated again.
    can_be_refitted = cell.effect == "none" or (cell.effect == "text" and cell.repair != "perfect")
    if cell.knowledge == "estimate" and cell.structure == "plain" and can_be_refitted:
        kinds += ("bootstrap", "bootstrap-t")
    widths = []
    for kind in kinds:
        found = source.reliability(cell.age, interval=kind, replicates=199, random_seed=1)
        table = getattr(found, "table", found)
        widths.append((table["upper"] - table["lower"]).item())
    np.testing.assert_allclose(widths, widths[0], 0.35)
    wrong = "hpd" if cell.knowledge == "estimate" else "profile"
    cell.refuses(lambda s: s.reliability(cell.age, interval=wrong), f"{wrong} interval")


def stress_strength(cell):
    if cell.repair == "minimal":
        cell.refuses(lambda s: bp.stress_strength(s, STRESS), "minimal repair")
        return
    stress = stats.lognorm(0.6, scale=np.exp(2.0))
    cell.agrees(
        lambda s: bp.stress_strength(s, STRESS),
        lambda k: k.expect(stress.cdf) + k.never_fail,
    )


def replacement(cell):
    source = cell.source
    policy = bp.replacement(source, 1, 8)
    ages = policy.curve.index[np.searchsorted(policy.curve.index, cell.age) + np.arange(2)]
    ages = [*ages, *([policy.age] if np.isfinite(policy.age) else [])]
    quick = {"interval": "wald"} if cell.knowledge == "estimate" else {}
    if cell.repair == "minimal":
        rates = (1 + 8 * all_of(source.mean_cumulative(ages, **quick))) / ages
    else:
        failed = 1 - all_of(source.reliability(ages, **quick))
        rates = (1 + 7 * failed) / all_of(source.restricted_mean(ages, **quick))
    expected = rates.mean(axis=0)
    np.testing.assert_allclose(policy.curve["cost_rate"].loc[ages[:2]], expected[:2], 1e-3)
    if np.isfinite(policy.age):
        np.testing.assert_allclose(policy.cost_rate, expected[2], 1e-3)
    assert policy.cost_rate <= expected.min() * (1 + 1e-3)
    assert policy.lower <= policy.cost_rate * (1 + 1e-9) or cell.knowledge != "estimate"
    bp.plot_replacement(policy, Figure().subplots())


def life_tests(cell):
    t, source = cell.age, cell.source

    def plan(source):
        return bp.plan_test(
            source, 400, bp.TypeI(t), replicates=6, random_seed=1, progressbar=False
        )

    if cell.repair == "minimal":
        cell.refuses(lambda s: bp.demonstration(s, 0.7, t), "minimal repair")
        cell.refuses(plan, "minimal repair")
        return
    survives = all_of(source.reliability(t))[:, 0]
    test = bp.demonstration(source, 0.7, t)
    np.testing.assert_allclose(test.p_pass, np.mean(survives**test.units), 1e-6)
    if cell.is_a_system or cell.curve == "population":
        cell.refuses(plan, "a system or a population has none")
    elif cell.curve == "schedule":
        cell.refuses(plan, "steady stresses")
    elif cell.structure == "plain":
        spread = np.sqrt((survives.var() + 0.25 / 400) / 6)
        assert abs(plan(source).table["failures"].item() / 400 - 1 + survives.mean()) < 4 * spread


def plots(cell):
    source = cell.source
    quick = {"interval": "wald"} if cell.knowledge == "estimate" else {}
    curves = {
        bp.plot_survival: lambda t: middle(source.reliability(t, **quick)),
        bp.plot_hazard: lambda t: middle(source.hazard(t, **quick)),
        bp.plot_density: lambda t: middle(source.quantity("pdf", t, **quick)),
        bp.plot_probability: lambda t: 1 - middle(source.reliability(t, **quick)),
    }
    for plot, expected in curves.items():
        ax = plot(source, label="own", ax=Figure().subplots())
        times, values = next(k for k in ax.lines if k.get_label() == "own").get_xydata()[50::40].T
        np.testing.assert_allclose(values, expected(times), 1e-6, 1e-12)
        assert bool(ax.collections) == (cell.knowledge != "frozen")
    if cell.repair:
        ax = bp.plot_mean_cumulative(source, label="own", ax=Figure().subplots())
        times, values = next(k for k in ax.lines if k.get_label() == "own").get_xydata()[-1]
        np.testing.assert_allclose(values, middle(source.mean_cumulative(times, **quick)), 0.03)


CHECKS = (
    *(reliability, hazard, lives, any_property, causes, repairs, predictions, contrasts),
    *(kinds_of_interval, stress_strength, replacement, life_tests, plots),
)


def cells():
    every = itertools.product(
        conformance.STRUCTURES, conformance.EFFECTS, KNOWLEDGE, CURVES, REPAIRS, WRITTEN
    )
    return [cell for cell in itertools.starmap(Cell, every) if cell.exists]


def sample(size, seed=0):
    """Return some cells with a check each. They use few models, since fitting is the slow part."""
    rng, effects = np.random.default_rng(seed), {"cured": "text", "competing": "hazard"}
    effects |= {"promotion": "hazard", "spline": "text"}
    chosen = [
        cell
        for cell in cells()
        if cell.structure == "plain" or cell.effect == effects.get(cell.structure, "none")
    ]
    pairs = list(itertools.product(chosen, CHECKS))
    return [pairs[i] for i in np.sort(rng.choice(len(pairs), size, replace=False))]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="run only the cells whose names have all these")
    words = parser.parse_args().words
    warnings.simplefilter("ignore")
    passed = failed = 0
    for cell, check in itertools.product(cells(), CHECKS):
        if not all(word in f"{cell}: {check.__name__}" for word in words):
            continue
        began = time.process_time()
        try:
            check(cell)
            passed += 1
        except Exception:
            failed += 1
            print(f"FAILED {cell}: {check.__name__}\n{traceback.format_exc(-4)}", flush=True)
        if (seconds := time.process_time() - began) > 10:
            print(f"SLOW {cell}: {check.__name__}, {seconds:.0f} s", flush=True)
    print(f"{passed} of {passed + failed} checks passed.")


if __name__ == "__main__":
    main()
