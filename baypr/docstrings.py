"""Shared numpydoc sections, so that an argument of many functions is described only once."""

import inspect
from collections.abc import Callable
from typing import Any, TypeVar

_Documented = TypeVar("_Documented")

_ARGUMENTS = {
    "family": "class or str: A family such as ``bp.Weibull``, or its name.",
    "data": "Lifetimes or array-like: The data. Plain numbers are taken as failure times.",
    "fixed": "dict, optional: Parameters to hold at given values.",
    "formula": "str or dict, optional: The terms on which the log of the median depends.",
    "level": "float: The interval's probability, such as 0.95.",
    "one_sided": '{"lower", "upper"}, optional: Return only this bound, at ``level``.',
    "kind": (
        "str, optional: The kind of interval, which ``interval=`` can also give. For an estimate, "
        'see ``confint``. For a posterior it is ``"credible"`` (equal-tailed) or ``"hpd"``.'
    ),
    "options": "object: ``one_sided``, ``interval``, ``replicates`` and ``random_seed``.",
    "replicates": "int: The number of simulated samples.",
    "random_seed": "int or numpy.random.Generator, optional: Makes the result reproducible.",
    "progressbar": "bool: Whether to show progress on standard error.",
    "time": "float or array-like: Ages, in the data's unit of time.",
    "x": "float or array-like: Ages.",
    "t": "float or array-like: The function's argument.",
    "q": "float or array-like: Probabilities (fractions of the units), from 0 to 1.",
    "percent": "float or array-like: The percentage failed: 10 for the B10 life.",
    "order": "float or array-like: The order of the moment or entropy.",
    "n": "int: The number of units.",
    "cause": "str: The name of one failure mode.",
    "use": "dict: The covariate values in normal use. A list gives a result for each value.",
    "test": "dict: The covariate values in the test.",
    "table": "DataFrame or dict, optional: Covariate values, with one row for each result.",
    "conditions": "number, str or list: Each covariate's value, by name.",
    "running": (
        "Lifetimes or array-like, optional: The ages of the units in service. By default they are "
        "the survivors in the data."
    ),
    "source": (
        "object, list or dict: A Fit, Comparison, Posterior, Estimate, System, contrast or frozen "
        "distribution. Several are drawn together, and a dict's keys label them."
    ),
    "label": "str, optional: The name in the legend.",
    "color": "Matplotlib colour, optional: By default, the next that the Axes have not used.",
    "interval": (
        "str, optional: The kind of interval for the band. An estimate's is Wald's by default, or "
        "the bootstrap's if its method has no likelihood."
    ),
    "fit": "Fit: The Bayesian fit to plot.",
    "ax": "matplotlib.axes.Axes, optional: Where to draw; by default a new figure.",
    "covariates": "DataFrame or dict of columns, optional: Each row's values, for a formula.",
    "cutoff": "array-like, optional: The right-truncation age: later failures are not in the data.",
    "failures": "array-like: The failure times.",
    "name": "str, optional: The new family's name.",
    "parameter": "str, optional: The new parameter's name.",
    "value": "tensor: The points at which to evaluate the function.",
    "args": "tensor or number: The family's parameters, in order.",
    "kwargs": "tensor or number: The parameters by name. ``median`` may replace the scale.",
}
_STARS: dict[object, str] = {
    inspect.Parameter.VAR_POSITIONAL: "*",
    inspect.Parameter.VAR_KEYWORD: "**",
}


def _entry(before: str, described: str) -> str:
    kind, _, meaning = described.partition(": ")
    return f"{before}{kind}\n    {meaning}".rstrip()


def documented(returns: str, /, **own: str) -> Callable[[_Documented], _Documented]:
    """Return a decorator that adds a Returns section, and a Parameters section if there is none.

    ``returns`` and each entry of ``own`` are written ``type: meaning``. ``own`` describes the
    arguments that ``_ARGUMENTS`` lacks, or that mean something else in this function.
    """

    def complete(function: Any) -> Any:
        text, mark, examples = (inspect.getdoc(function) or "").partition("\n\nExamples\n")
        given = [
            each
            for each in inspect.signature(function).parameters.values()
            if each.name not in ("self", "cls")
        ]
        if given and "Parameters\n---" not in text:
            described = _ARGUMENTS | own
            entries = (
                _entry(f"{_STARS.get(each.kind, '')}{each.name} : ", described[each.name])
                for each in given
            )
            text += "\n\nParameters\n----------\n" + "\n".join(entries)
        function.__doc__ = f"{text}\n\nReturns\n-------\n{_entry('', returns)}{mark}{examples}"
        return function

    return complete


def documented_methods(returns: str) -> Callable[[_Documented], _Documented]:
    """Return a class decorator that applies ``documented`` to public methods lacking Returns."""

    def complete(owner: Any) -> Any:
        for name, method in vars(owner).items():
            if (
                name[0] != "_"
                and inspect.isfunction(method)
                and "Returns\n---" not in (method.__doc__ or "")
            ):
                documented(returns)(method)
        return owner

    return complete
