"""The numpydoc sections that many functions share, so that each argument is described once."""

import inspect
from collections.abc import Callable
from typing import Any, TypeVar

_Documented = TypeVar("_Documented")

_ARGUMENTS = {
    "family": "class or str: Such as ``bp.Weibull``, or its name.",
    "data": "Lifetimes or array-like: Plain numbers are failure times.",
    "fixed": "dict, optional: Parameters to hold at given values.",
    "formula": "str or dict, optional: The terms on which the log of the median depends.",
    "level": "float: The interval's probability, such as 0.95.",
    "one_sided": '{"lower", "upper"}, optional: Gives that bound alone, at ``level``.',
    "kind": '{"profile", "wald", "bootstrap"}, optional: The interval, as in ``confint``.',
    "replicates": "int: The number of simulated samples.",
    "random_seed": "int or numpy.random.Generator, optional: Makes the result repeatable.",
    "progressbar": "bool: Whether to show progress on standard error.",
    "time": "float or array-like: Ages, in the data's unit.",
    "x": "float or array-like: Ages.",
    "t": "float or array-like: The function's argument.",
    "q": "float or array-like: Fractions of the units, from 0 to 1.",
    "percent": "float or array-like: The percentage failed: 10 for the B10 life.",
    "order": "float or array-like: The power, or the order.",
    "n": "int: The number of units.",
    "cause": "str: The name of one failure mode.",
    "use": "dict: The conditions in use. Lists of values give an answer for each.",
    "test": "dict: The conditions of the test.",
    "table": "DataFrame or dict, optional: Conditions, with a row for each answer.",
    "conditions": "number, str or list: Each covariate's value, by name.",
    "running": "Lifetimes or array-like, optional: Units' ages, in place of the data's survivors.",
    "source": "Fit, Comparison, Posterior or Estimate: An estimate has no band.",
    "fit": "Fit: The posterior to draw.",
    "ax": "matplotlib.axes.Axes, optional: Where to draw; by default a new figure.",
    "covariates": "DataFrame or dict of columns, optional: Each row's conditions, for a formula.",
    "cutoff": "array-like, optional: The age after which a failure would not be in the data.",
    "failures": "array-like: The failure times.",
    "name": "str, optional: The new family's name.",
    "parameter": "str, optional: The new parameter's name.",
    "value": "tensor: Where to evaluate it.",
    "args": "tensor or number: The family's parameters, in order.",
    "kwargs": "tensor or number: The same by name. ``median`` may replace the scale.",
}
_STARS: dict[object, str] = {
    inspect.Parameter.VAR_POSITIONAL: "*",
    inspect.Parameter.VAR_KEYWORD: "**",
}


def _entry(before: str, described: str) -> str:
    kind, _, meaning = described.partition(": ")
    return f"{before}{kind}\n    {meaning}".rstrip()


def documented(returns: str, /, **own: str) -> Callable[[_Documented], _Documented]:
    """Add the Parameters and Returns that a docstring lacks. Each is written ``type: meaning``."""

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
    """The same for each public method of a class that does not say what it returns."""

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
