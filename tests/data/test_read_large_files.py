"""A file is read the same way whether or not it is large enough for pandas to read it."""

import io
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import baypr as bp
from baypr.data.reading import fast_csv
from baypr.messages import collected

ROWS = 420
RNG = np.random.default_rng(1)
TIMES, LEVELS = RNG.weibull(2, ROWS) * 500 + 1, RNG.integers(0, 6, ROWS).tolist()


def spelt(*cells):
    return [cells[level % len(cells)] for level in LEVELS]


KINDS_OF_TIME = [
    [f"{t:.2f}" for t in TIMES],
    [f"{t / 100:.3f}" for t in TIMES],
    [f"{t:.3f}" for t in TIMES],
    [f"{t:.0f}" for t in TIMES],
    [f"{t:.0f}.0" for t in TIMES],
    [f"{t:.3e}" for t in TIMES],
    [f"{t:.0f}{'+' * (k == 0)}" for t, k in zip(TIMES, LEVELS, strict=True)],
    spelt("100", "200", "500"),
]
KINDS_OF_STATUS = [
    *(spelt(*pair) for pair in ["10", "12", "FS", "YN", "TF", ("1", ""), ("1.0", "0.0")]),
    *(spelt(*map(case, ["true", "false"])) for case in (str.upper, str.title, str.lower)),
    spelt("TRUE", "FALSE", ""),
    spelt("failed", "running"),
]
OTHER_COLUMNS = {
    "id": [str(i + 1) for i in range(ROWS)],
    "serial": [str(10**17 + i) for i in range(ROWS)],
    "lot": spelt("007", "7", "010"),
    "month": spelt("2023.1", "2023.10", "2023.11"),
    "count": spelt("1", "2", "3"),
    "volts": spelt("1.50", "2", "2.25"),
    "load": [f"{t / 7:.1f}" for t in TIMES[::-1]],
    "new": spelt("TRUE", "FALSE", "FALSE"),
    "site": spelt("Lab", "Field ", "", "NA"),
    "note": [f'"unit {i}, checked"' for i in range(ROWS)],
    "cause": spelt("1.1", "", "1.10", ""),
    "built": spelt("01/02/2020", "13/02/2020"),
    "spare": spelt(""),
}
ODD_CELLS = [
    *(
        "",
        " ",
        "NA",
        "nan",
        "inf",
        "-inf",
        "TRUE",
        "007",
        "01.5",
        "+5",
        "5.",
        ".5",
        "-1",
        "0",
        "1.000",
    ),
    *("1,5", '"1,000"', "1e400", "12345678901234567", "120+", "#N/A", "Total", '"', "2 ", "x"),
]


@st.composite
def files(draw):
    columns = {"time": draw(st.sampled_from(KINDS_OF_TIME))}
    if name := draw(st.sampled_from(["failed", "status", "censored", ""])):
        columns[name] = draw(st.sampled_from(KINDS_OF_STATUS))
    for name in draw(st.lists(st.sampled_from(list(OTHER_COLUMNS)), max_size=3)):
        columns[name] = OTHER_COLUMNS[name]
    names = draw(st.permutations(list(columns)))
    delimiter, mark = draw(st.sampled_from([",.", ",.", ";,", ";.", "\t.", "\t,"]))
    rows = [[columns[name][i].replace(".", mark) for name in names] for i in range(ROWS)]
    for _ in range(draw(st.integers(0, 2))):
        row = rows[draw(st.sampled_from([3, 250, 410, ROWS - 1]))]
        row[draw(st.integers(0, len(row) - 1))] = draw(st.sampled_from(ODD_CELLS))
    end = draw(st.sampled_from(["", "", "", delimiter]))
    lines = [delimiter.join(row) + end for row in [names, *rows]]
    lines.insert(412, draw(st.sampled_from([lines[5], lines[5], "", delimiter, lines[0], "7"])))
    title = draw(st.sampled_from([[], [], ["Fan test", ""]]))
    return draw(st.sampled_from(["\n", "\r\n"])).join(title + lines) + "\n"


def outcome(content, threshold, **options):
    with patch.object(fast_csv, "_LARGE", threshold), collected() as warnings:
        try:
            data = bp.read_lifetimes(io.StringIO(content), quiet=True, **options)
        except bp.DataError as error:
            return str(error)
    table = None if data.covariates is None else data.covariates.to_csv()
    labels = [None if each is None else each.tolist() for each in (data.cause, data.id)]
    return data.to_frame().to_csv(), table, labels, data.source, warnings


@settings(max_examples=200)
@given(files(), st.sampled_from([{}, {}, {}, {"decimal": "."}, {"where": "time > 150"}]))
def test_both_routes_give_the_same_result_or_the_same_refusal(content, options):
    assert outcome(content, 1000, **options) == outcome(content, 10**9, **options)


@pytest.mark.parametrize("rows", [300, 2000, 20_000, 300_000])
@pytest.mark.parametrize("words", [("FALSE", "TRUE"), ("False", "True"), ("0", "1")])
def test_a_status_as_excel_and_r_write_it(rows, words):
    times, failed = np.resize(TIMES, rows), np.resize(LEVELS, rows) > 1
    lines = (
        f"{t!r},{words[k]},{words[not k]}"
        for t, k in zip(times.tolist(), failed.tolist(), strict=True)
    )
    content = "\n".join(["hours,failed,new", *lines])
    assert bp.read_lifetimes(io.StringIO(content), quiet=True) == bp.Lifetimes(times, failed)


def test_an_ordinary_file_takes_the_quick_route():
    content = "\n".join(["hours,failed", *(f"{t:.2f},TRUE" for t in np.resize(TIMES, 5000))])
    with patch("baypr.data.reading.sources.split_text", side_effect=AssertionError):
        assert bp.read_lifetimes(io.StringIO(content), quiet=True).n == 5000
