"""Trying models that the data may not support, and recording those that are passed over."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from ..messages import CannotFit, listed

_MOST_REASONS, _MOST_MODELS = 3, 4
_PASSED_OVER: ContextVar[dict[str, list[str]]] = ContextVar("passed_over")


@contextmanager
def recording() -> Iterator[None]:
    """Keep the models that are passed over in this block, for ``passed_over``."""
    token = _PASSED_OVER.set({})
    try:
        yield
    finally:
        _PASSED_OVER.reset(token)


@contextmanager
def attempting(model: str) -> Iterator[None]:
    """Leave the block if the data cannot support the model. Any other error is raised."""
    try:
        yield
    except CannotFit as refusal:
        pass_over(model, str(refusal))


def pass_over(model: str, reason: str) -> None:
    # Any further sentences give advice that is meant for someone who asked for that model.
    first = reason.split(". ")[0].removesuffix(".")
    models = _PASSED_OVER.get({}).setdefault(first, [])
    if model not in models:
        models.append(model)


def passed_over() -> list[str]:
    """Return a warning for each reason why models were passed over, with unexpected ones first."""
    record = _PASSED_OVER.get({})
    reasons = sorted(record, key=lambda reason: "unexpected error" not in reason)
    sentences = [
        f"Passed over {_some_of(record[each])}: {each}." for each in reasons[:_MOST_REASONS]
    ]
    others = [model for reason in reasons[_MOST_REASONS:] for model in record[reason]]
    if others:
        sentences.append(f"Also passed over, for other reasons: {_some_of(others)}.")
    return sentences


def _some_of(models: list[str]) -> str:
    models = list(dict.fromkeys(models))
    if len(models) > _MOST_MODELS + 1:
        models = [*models[:_MOST_MODELS], f"{len(models) - _MOST_MODELS} more"]
    return listed(models)
