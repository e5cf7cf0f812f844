"""The tables of an analysis, which the printed text and the HTML report share."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import pandas as pd

from ..bayes.comparison import shown_table
from ..bayes.result import state_of
from ..levels import Level
from ..messages import p_value
from .findings import Findings, describe
from .remedies import Remedy
from .words import (
    PARAMETERS,
    RANKING,
    as_given,
    digits_for,
    figure,
    full_names,
    in_figures,
    role_of,
    share,
    without_python,
)


@dataclass(frozen=True)
class Section:
    title: str
    table: pd.DataFrame
    note: str = ""
    is_main: bool = False
    """Whether it is printed even without the details."""


def interval_table(
    table: pd.DataFrame,
    labels: list[str],
    level: Level,
    write: Callable[[float], str] | None = None,
) -> pd.DataFrame:
    shown = ["median", *[end for end in ("lower", "upper") if level.one_sided in (None, end)]]
    rows = [
        [write(row[key]) if write else figure(float(row[key]), digits_for(row)) for key in shown]
        for _, row in table.iterrows()
    ]
    return pd.DataFrame(rows, labels, ["estimate", *shown[1:]])


def forecast_section(found: Findings) -> Iterator[Section]:
    unit = f", in {found.data.unit}" if found.data.unit else ""
    if found.spares is not None:
        level = found.request.level_of_failures
        names = {"spares": "All spares", "planned": "Planned", "failures": "For failures"}
        labels = [f"{names[part]}, within {as_given(time)}" for time, part in found.spares.index]
        shown = interval_table(found.spares, labels, level, lambda number: figure(int(number)))
        yield Section(
            f"Spares under the age of replacement, by further time{unit} ({level})", shown
        )
    elif found.forecast is not None:
        level, table = found.request.level_of_failures, found.forecast.table
        labels = [f"All, within {as_given(period)}" for period in table.index]
        if found.forecast_by_lot is not None:
            labels += [
                f"Lot {lot}, within {as_given(period)}"
                for lot, period in found.forecast_by_lot.table.index
            ]
            table = pd.concat([table.reset_index(), found.forecast_by_lot.table.reset_index()])
        shown = interval_table(table, labels, level, lambda number: figure(int(number)))
        yield Section(
            f"Failures to come among the units still running, by further time{unit} ({level})",
            shown,
            is_main=found.forecast_by_lot is not None,
        )


def of_remedies(remedies: list[Remedy]) -> Iterator[Section]:
    """Yield the answers of each remedy in turn."""
    for remedy in remedies:
        # No age of replacement is advised, so a forecast is of failures alone.
        found = replace(remedy.found, request=replace(remedy.found.request, costs=()))
        for section in _answers(found):
            yield Section(f"{section.title}, {remedy.change}", section.table, is_main=True)


def for_engineers(found: Findings) -> Iterator[Section]:
    yield from _answers(found)
    yield from _descriptions(found)


def _answers(found: Findings) -> Iterator[Section]:
    level, unit = found.request.level, f", in {found.data.unit}" if found.data.unit else ""
    places = (
        [""]
        if found.levels is None
        else [f" at {describe(row)}" for row in found.levels.to_dict("records")]
    )

    def labelled(table: pd.DataFrame, pattern: str) -> list[str]:
        values = table.index.get_level_values(-1)[: len(table) // len(places)]
        return [pattern.format(as_given(value)) + place for place in places for value in values]

    lives = found.lives.table
    table = interval_table(lives, labelled(lives, "B{}"), level)
    means = interval_table(found.mean_life.table, [f"Mean life{place}" for place in places], level)
    if found.ever_fail is not None:
        table, means = (each.replace("infinity", "never") for each in (table, means))
    note = "A B-life is the age by which that percentage of the units fails."
    on_the_mean = ""
    if lives["median"].iloc[-1] > found.data.time.max() and found.ever_fail is None:
        on_the_mean = "The mean life lies beyond the data, and depends on the family."
    if found.levels is None:
        note = f"{note} {on_the_mean}".strip()
        yield Section(f"Life{unit} ({level})", pd.concat([table, means]), note, is_main=True)
    else:
        yield Section(f"Life{unit} ({level})", table, note, is_main=True)
        yield Section(f"Mean life{unit} ({level})", means, on_the_mean)
    if found.reliability is not None:
        table = found.reliability.table
        shown = interval_table(table, labelled(table, "Age {}"), level, share)
        # For one set of conditions, the conclusion gives these.
        yield Section(f"Reliability ({level})", shown, is_main=found.levels is not None)
    yield from forecast_section(found)


def _descriptions(found: Findings) -> Iterator[Section]:
    if (costs := found.mode_effects) is not None:
        life = f"B{as_given(found.request.percent)}"
        table = pd.DataFrame(
            {
                "failures": costs["failures"],
                "kind": costs["kind"],
                f"{life} without it": costs["without_median"],
                "B50 without it": costs["half_without"],
            }
        )
        yield Section(
            "Failure modes",
            in_figures(table).rename_axis(None),
            "The modes are taken to act independently.",
        )
    table = found.weibull
    if found.levels is not None and not (found.shape_varies or found.has_modes):
        table = table.iloc[[0, *range(1, len(table), 2)]]
        table.index = [("at every level", table.index[0][1]), *table.index[1:]]
    shown = interval_table(table, [f"{role}, {part}" for part, role in table.index], Level())
    shown["MLE"] = [figure(float(row["mle"]), digits_for(row) + 1) for _, row in table.iterrows()]
    note = (
        "A shape below 1 means a falling failure rate, and above 1 a rising one. 63% fail by "
        "the scale. MLE is the maximum-likelihood estimate."
    )
    yield Section(
        f"Weibull summary ({Level(found.request.level.level)})",
        shown[~shown.index.duplicated()],
        note,
    )


def for_specialists(found: Findings) -> Iterator[Section]:
    model = found.model
    if found.columns is not None and len(tests := found.columns.tests):
        results = [
            (row["note"] and f"not tested: {row['note']}") or p_value(row["pvalue"])
            for _, row in tests.iterrows()
        ]
        table = pd.DataFrame(
            {
                "as": tests["term"].astype(object).where(tests["term"].notna(), "-"),
                "result": results,
            }
        ).rename_axis(None)
        yield Section(
            "Other columns", table, "Likelihood-ratio tests, allowing for the number of them."
        )
    names = full_names(state_of(fit).family for fit in model.ranking.fits.values())
    note = f"{model.ranking.conclusion} {RANKING}" + f" {names}." * bool(names)
    yield Section("Ranking", shown_table(model.ranking), note)
    fit = model.shown
    summary = fit.summary(
        () if "|" in (model.formula or "") else ("mle", "mps"), level=found.request.level.level
    )
    summary.index = [f"{name} ({role_of(name, state_of(fit).family)})" for name in summary.index]
    yield Section(f"Parameters of {fit.family}", in_figures(summary, 4), PARAMETERS)


def notes_on_families(found: Findings) -> dict[str, str]:
    notes = found.model.ranking.table["note"]
    told = {name: without_python(note) for name, note in notes.items()}
    return {name: note for name, note in told.items() if note}
