"""The sentences on a failed check: what was changed, what was tried, and what to do about it."""

from collections.abc import Iterator

from ..messages import counted, listed
from .assumptions import Assumptions
from .findings import Findings, describe
from .remedies import Remedy
from .review import Review, Standing
from .words import as_given, stated

_ANOTHER_MECHANISM = "another mechanism may act at the harshest level"


def before_the_answer(review: Review) -> list[str]:
    """Return what must be read first: that there is no single answer, or that no model passes."""
    if review.standing == Standing.DISPUTED:
        return _disagreement(review)
    if review.standing != Standing.REJECTED:
        return []
    found = review.found
    if found.request.formula:
        opening = "The model with your formula fails a check, and no simple change mends it."
    elif any(each.passes for each in review.remedies):
        opening = "The power-law process fails a check, but no other process predicts better."
    elif found.request.limits_families:
        opening = "The model fails a check, and no change that was tried mends it."
    else:
        opening = "No model that was tried passes its checks."
    if found.is_withheld:
        return [f"{opening} There is therefore no {_life(found)} to rely on."]
    return [f"{opening} Take the figures below as rough."]


def after_the_answer(review: Review) -> list[str]:
    """Return a line for what was changed or is advised, and for each check that still fails."""
    if review.standing == Standing.REMEDIED:
        return [" ".join(_change(review))]
    if review.standing == Standing.ADVISED:
        return [" ".join([_findings(review.first), *_advice(review)])]
    if review.standing == Standing.REJECTED:
        return [" ".join(_rejection(review))]
    return []


def _life(found: Findings) -> str:
    if found.data.repair:
        return "mean time between failures"
    return f"B{as_given(found.request.percent)} life"


def _findings(model: Assumptions) -> str:
    return " ".join(check.finding for check in model.misfits.values())


def _figure(found: Findings) -> str | None:
    row = found.main_answer
    return None if row is None else stated(row, found.request.level, found.data.unit)


def _described(remedy: Remedy) -> str:
    return f"{remedy.change}, since {_ANOTHER_MECHANISM}" if remedy.where else remedy.change


def _answer_of(remedy: Remedy) -> str:
    figure = _figure(remedy.found) or "never reached"
    opening = _described(remedy)
    doubt = "" if remedy.passes else ", though that model narrowly fails a check"
    return f"{opening[0].upper()}{opening[1:]}, the {_life(remedy.found)} is {figure}{doubt}."


def _disagreement(review: Review) -> list[str]:
    found = review.found
    return [
        f"At {describe(found.request.conditions)}, the data give no single {_life(found)}: the "
        "models that fit them disagree.",
        " ".join([*map(_answer_of, review.remedies)]),
        f"The simplest model was rejected. {_findings(review.first)} Only knowledge of how the "
        "units fail, or a test nearer these conditions, can choose between the others. Until "
        "then, plan for the shorter life.",
    ]


def _change(review: Review) -> Iterator[str]:
    adopted, *others = review.remedies
    yield f"The first model was changed, because it failed a check. {_findings(review.first)}"
    yield f"The figures are from the model {_described(adopted)}."
    if adopted.where:
        left_out = review.first.found.data.n - adopted.found.data.n
        yield f"That leaves out {left_out:,} of the {review.first.found.data.n:,} units."
    if "relationship" in review.first.misfits and "relationship" not in review.reported.checks:
        yield "It passes through every level, so its relationship cannot be tested."
    yield from (_answer_of(each) for each in others if each.found.main_answer is not None)


def _advice(review: Review) -> Iterator[str]:
    """Yield one command, which was tried, and the answers of any other remedies."""
    request, (advised, *others) = review.found.request, review.remedies
    if advised.where:
        command = f"run again with {request.option('where', advised.where)}"
    elif advised.formula:
        command = f"run again with {request.option('formula', advised.formula)}"
    else:
        given = [name for name in ("family", "families") if getattr(request, name)]
        command = f"leave out {listed(map(request.option, given))}"
    is_tested = "relationship" in advised.assumptions.checks
    if "relationship" in review.first.misfits and not is_tested:
        outcome = "fits every level exactly, so its relationship cannot be tested"
    else:
        outcome = "passes its checks"
    figure = _figure(advised.found)
    then = f", and the {_life(review.found)} is then {figure}" if figure else ""
    if advised.where:
        yield f"The model {advised.change} {outcome}{then}."
        yield f"If you believe that {_ANOTHER_MECHANISM.replace('may act', 'acts')}, {command}."
    else:
        yield f"The model {advised.change} {outcome}{then}: {command}."
    if others := [each for each in others if each.found.main_answer is not None]:
        yield "The data alone cannot choose between that model and another."
        yield from map(_answer_of, others)


def _rejection(review: Review) -> Iterator[str]:
    found, adopted = review.found, review.adopted
    if adopted is not None:
        yield f"The model {_described(adopted)} comes nearest."
    yield _findings(review.reported)
    if found.is_withheld:
        yield f"That model gives {_figure(found)}, and its interval does not allow for the misfit."
    yield from (_also_tried(each) for each in review.remedies if each is not adopted)
    if review.without_a_model is not None:
        figure = stated(review.without_a_model, found.request.two_sided, found.data.unit)
        yield f"The Kaplan-Meier curve, which assumes no family, gives {figure}."
    if found.data.repair:
        yield "Treat the forecast with care, and see in the report where the counts depart."
    elif [*review.reported.misfits] == ["distribution"]:
        yield (
            "Look in the probability plot for a bend or an outlier that a failure mode or a batch "
            "might explain."
        )
    else:
        yield "Another way of failing may act under some of the conditions."


def _also_tried(remedy: Remedy) -> str:
    found, verdict = remedy.found, "passes" if remedy.passes else "fails too"
    sentence = f"The model {remedy.change} {verdict}"
    if figure := _figure(found):
        sentence += f", and gives {figure}"
    if found.data.repair and found.forecast is not None:
        failures = found.forecast.table["median"].iloc[0]
        sentence += f" and a forecast of about {counted(failures, 'failure')}"
    return f"{sentence}."
