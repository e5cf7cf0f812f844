"""The frequentist estimates that are reported beside a posterior."""

from collections.abc import Iterable, Mapping

from ..data.lifetimes import Lifetimes
from ..frequentist.methods.catalogue import as_method
from ..frequentist.optimum import Optimum
from ..frequentist.result import Estimate, optimum_of, quiet_estimate
from ..laws.family import LogTimeLaw
from ..messages import CannotFit, listed, reason_for, warn_each
from ..model.specification import Model


class Estimates(dict[str, Estimate]):
    """A dict from method to estimate, which computes a missing estimate when it is looked up."""

    def __init__(self, model: Model, data: Lifetimes, fixed: Mapping[str, float]) -> None:
        self._problem = model, data, dict(fixed)
        self._refusals: dict[str, str] = {}
        self._faults: list[str] = []

    def attempt(self, method: str) -> Estimate | None:
        """Return the estimate without warning, or None if the method cannot use these data."""
        model, data, fixed = self._problem
        method = as_method(method).name
        if not data.n_failures:
            self._refusals[method] = "No unit has failed, so there is no finite estimate."
        if method not in self and method not in self._refusals:
            try:
                self[method] = quiet_estimate(model, data, method, fixed)
            except ValueError as error:
                self._refusals[method] = reason_for(error)
                if not isinstance(error, CannotFit):
                    self._faults.append(f"There is no {method.upper()}: {reason_for(error)}")
        return self.get(method)

    def refusal(self, method: str) -> str:
        return self._refusals[method.lower()]

    @property
    def faults(self) -> list[str]:
        """A warning for each estimate that is missing because of an unexpected error."""
        return self._faults

    def optimum(self, method: str) -> Optimum | None:
        estimate = self.attempt(method)
        return None if estimate is None else optimum_of(estimate)

    def plug_in(self, method: str = "mle") -> LogTimeLaw | None:
        """Return the fitted distribution, or None if the method has no finite optimum."""
        optimum = self.optimum(method)
        return optimum.law if optimum and optimum.is_finite else None

    def __missing__(self, method: str) -> Estimate:
        estimate = self.attempt(method)
        if estimate is None:
            raise KeyError(self.refusal(method))
        warn_each(estimate.warnings)
        return estimate

    def cautions(self, methods: Iterable[str]) -> list[str]:
        """Return the problems found with these estimates, without advice on how to use them."""
        by_sentence: dict[str, list[str]] = {}
        for method in (method for method in methods if method in self):
            for finding, _ in optimum_of(self[method]).diagnosis.cautions:
                by_sentence.setdefault(finding, []).append(method)
        return [
            f"{listed(map(str.upper, names))}: {sentence}"
            for sentence, names in by_sentence.items()
        ]
