"""What to tell a user whose formula means something else in R, or exists only there."""

import re
from collections.abc import Callable, Iterator, Sequence

from .syntax import COMPARISONS, Node

_INSTEAD = {
    "strata": "give each stratum its own scale and shape, as in formula={{'median': 'x + C({g})', "
    "'alpha': 'C({g})'}}, with your family's name for its shape. survreg's strata() changes only "
    "the shape, and holds the scale: for a Weibull, that is {{'beta': 'x', 'alpha': 'C({g})'}}",
    "cluster": "pass cluster='{g}' to bp.estimate, or add a random effect, as in 'x + (1 | {g})'",
    "frailty": "give the hazard a random effect, as in formula={{'hazard': 'x + (1 | "
    "{g})'}}, which is a lognormal frailty",
    "pspline": "use a natural spline, as in ns({g}, df=4)",
    "poly": "write the powers out, as in {g} + I({g} ** 2)",
    "offset": "write {g} as a term, and hold its coefficient at 1 with fixed=",
}
_FIRST_ARGUMENT = r"\s*(`[^`]*`|[\w.]+(?=\s*[,)]))?"
_CALL = re.compile(rf"(?<![\w.`])({'|'.join(_INSTEAD)})(?:\.\w+)?\s*\({_FIRST_ARGUMENT}")
_DEFAULT_DF = {"bs": (4, 3), "ns": (3, 1)}
"""A spline's number of columns if no ``df`` is given, here and in R."""


def advice_on_special_terms(text: str) -> str | None:
    """Return what to write instead, if the formula calls one of R's special functions."""
    for call in _CALL.finditer(text):
        if not text[: call.start()].count("`") % 2:
            return f"it has no {call[1]}(). Instead, {_INSTEAD[call[1]].format(g=call[2] or 'g')}"
    return None


def differences_from_r(
    terms: Sequence[tuple[Node, ...]], is_factor: Callable[[Node], bool]
) -> Iterator[str]:
    """Yield a warning for each term that R would accept, but fit as another model."""
    for variable in dict.fromkeys(node for term in terms for node in term):
        if variable.kind == "call" and variable.value in _DEFAULT_DF and not _has_df(variable):
            ours, theirs = _DEFAULT_DF[variable.value]
            yield (
                f"{variable.label()} has df={ours} here, and by default df={theirs} in R. Give df= "
                "to say which you mean."
            )
    present = {frozenset(term) for term in terms}
    for term in terms:
        for variable in filter(_is_a_comparison, term):
            rest = frozenset(term) - {variable}
            # Any factor on its own stands in for a missing intercept.
            has_a_level_for_all = any(len(k) == 1 and is_factor(k[0]) for k in terms)
            if rest not in present and (rest or not has_a_level_for_all):
                missing = ":".join(node.label() for node in term if node != variable) or "1"
                yield (
                    f"{variable.label()} is a number here, 0 or 1, and a factor in R, which would "
                    f"also fit a coefficient for where it is false. For R's model, add the term "
                    f"{missing}. To keep this one, write I(1 * ({variable.parts[0].label()}))."
                )


def _has_df(spline: Node) -> bool:
    return any(part.kind != "option" or part.value == "df" for part in spline.parts[1:])


def _is_a_comparison(node: Node) -> bool:
    return node[:2] == ("call", "I") and node.parts[0].kind in COMPARISONS
