"""The checks of one model's assumptions. ``review.py`` acts on those that fail."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ..bayes.result import state_of
from ..data.spells import MINIMAL
from ..data.stresses import looks_like_step_stress
from ..frequentist.assumptions import Check, check_formula, check_within_data
from ..frequentist.optimum import Optimum
from ..laws.catalogue import WEIBULL
from ..messages import counted, listed, p_value
from .findings import Findings, describe
from .screening import covariates_of
from .words import share, time_in_words

FEW_FAILURES = 10
_IN_WORDS = {"relationship": "the relationship", "equal_shapes": "the common shape"}


class Assumptions:
    def __init__(self, found: Findings) -> None:
        self.found, self.request, self.data = found, found.request, found.data

    def of(self, same_model: Findings) -> "Assumptions":
        """Return these checks for other findings from the same model, without repeating them."""
        other = Assumptions(same_model)
        other.checks = self.checks
        return other

    @cached_property
    def checks(self) -> dict[str, Check]:
        """The checks that apply to this model, by name, with the most important first."""
        found, checks = self.found, dict[str, Check | None]()
        if not self.data.n_failures:
            return {}
        if found.needed and (optimum := found.model.top_fit.estimates.optimum("mle")):
            checks |= check_formula(optimum)
            for other in self._runners_up():
                # A heavy-tailed family can rank first by absorbing a stress level that departs from
                # the relationship, so the other well-supported families are tested too.
                own = check_formula(other, ["relationship"]).get("relationship")
                if own and (first := checks.get("relationship")) and own.pvalue < first.pvalue:
                    checks["relationship"] = own
        if found.columns is not None and found.columns.change_of_shape:
            name, test = found.columns.change_of_shape
            finding = f"The shape changes with {name} (for a {test.null.family.alias}, {test})."
            checks["equal_shapes"] = Check(False, test.pvalue, finding)
        checks |= {"distribution": self._distribution(), "within_data": self._within_data()}
        return {name: check for name, check in checks.items() if check is not None}

    def _runners_up(self) -> Iterator[Optimum]:
        """Yield the MLEs of the other families with the same formula and substantial weight."""
        model = self.found.model
        for name, fit in list(model.fits.items())[1:]:
            close = model.weights[name] >= 0.3 and fit.formula == model.top_fit.formula
            if close and (optimum := fit.estimates.optimum("mle")):
                yield optimum

    def _distribution(self) -> Check | None:
        verdict = self.found.model.verdict
        if verdict.test is None:
            return None
        alone = self.request.family or len(self.found.model.ranking.fits) == 1
        subject = verdict.family if alone else "Even the best model"
        if self.data.repair == MINIMAL and verdict.family == WEIBULL.alias:
            subject = "The power-law process"
        finding = f"{subject} fits poorly ({verdict.test} {p_value(verdict.pvalue)})."
        return Check(not verdict.is_poor, verdict.pvalue, finding)

    def _within_data(self) -> Check | None:
        found, percent = self.found, self.request.percent
        if found.levels is None:
            lives = [] if found.headline is None else [(self.request.at, found.headline["median"])]
        else:
            medians = found.lives.table["median"].xs(percent, level="percent")
            lives = list(zip(found.levels.to_dict("records"), medians, strict=True))
        check = None
        for at, life in sorted(lives, key=lambda each: -each[1]):
            check = check_within_data(
                found.units, at, percent, life, lambda time: time_in_words(time, self.data.unit)
            )
            if not check.passed:
                there = f"At {describe(at)}, t{check.finding[1:]}"
                return check if found.levels is None else Check(False, np.nan, there)
        return check

    def step_stress(self) -> Iterator[str]:
        columns = covariates_of(self.data).items() if self.data.kind == "lifetimes" else ()
        suspects = (str(k) for k, v in columns if looks_like_step_stress(str(k), v, self.data))
        if (name := next(suspects, None)) is not None:
            yield (
                f"This looks like a step-stress test: each higher {name} goes with a later span of "
                "time, as the stress at failure would. If it is one, the figures below are wrong: "
                f"leave that column out and give {self.request.option('schedule')}, a table of "
                f"when each {name} began."
            )

    @property
    def misfits(self) -> dict[str, Check]:
        """The tests that the model fails, other than for a change of shape that it allows for."""
        failed = {name: check for name, check in self.checks.items() if not check.passed}
        failed.pop("within_data", None)
        if self._allows_for_the_shape:
            del failed["equal_shapes"]
        return failed

    @property
    def _allows_for_the_shape(self) -> bool:
        columns = self.found.columns
        return bool(columns is not None and columns.change_of_shape and self.data.n_failures)

    def remarks(self) -> Iterator[str]:
        """Yield a line for each failed check that is no fault of the model's."""
        if self._allows_for_the_shape:
            yield (
                f"{self.checks['equal_shapes'].finding} The figures allow for that, but it can "
                "mean another way of failing."
            )
        if (check := self.checks.get("within_data")) is not None and not check.passed:
            yield f"{check.finding} {self._advice_on_extrapolation(check)}"

    def _advice_on_extrapolation(self, check: Check) -> str:
        found, request = self.found, self.request
        if found.needed:
            return "The interval takes the model to hold out there, which the data cannot check."
        if "far beyond" not in check.finding:
            return "It depends on the shape of the distribution."
        failed = 1 - found.source.reliability(self.data.time.max()).table["median"].iloc[0]
        nearer = request.option("b_life", float(f"{50 * failed:.1g}"))
        return f"Only {share(failed)} fail by then: ask for a nearer life, as with {nearer}."

    def passes(self) -> Iterator[str]:
        """Yield sentences on the checks that passed, and on what the data could not test."""
        found, verdict = self.found, self.found.model.verdict
        tests = {k: v for k, v in self.checks.items() if k != "within_data"}
        passed = [
            f"{_IN_WORDS[name]} ({p_value(tests[name].pvalue)})"
            for name in _IN_WORDS
            if name in tests and tests[name].passed
        ]
        if verdict.test is None:
            yield "There are too few different failure times to test the fit."
        elif not verdict.is_poor:
            passed.insert(0, f"the distribution ({verdict.test} {p_value(verdict.pvalue)})")
        if passed and len(passed) < len(tests):
            yield f"Also tested for misfit, and passed: {listed(passed)}."
        elif passed and self.data.n_failures < FEW_FAILURES:
            yield (
                f"No misfit shows in {listed(passed, 'or')}, but "
                f"{counted(self.data.n_failures, 'failure')} cannot fix the distribution's shape."
            )
        elif passed:
            yield f"The data show no clear misfit in {listed(passed, 'or')}."
        if found.stresses and "relationship" not in tests:
            names = listed(found.stresses)
            if state_of(found.model.top_fit).model.groups:
                yield (
                    f"The relationship with {names} is not tested in a model with a random "
                    "effect. To test it, run again with the group as an ordinary factor."
                )
            else:
                yield f"The data cannot test the relationship with {names}."
        table = covariates_of(self.data)
        for name in found.stresses if self.data.id is None else []:
            if len(levels := table[name][self.data.event].unique()) == 1:
                yield (
                    f"Units failed only at {name} = {levels[0]:g}, so its effect rests mostly on "
                    "the prior."
                )
