"""A formula's columns, against constructions that share nothing with the parser."""

import pickle
from functools import reduce
from itertools import combinations

import numpy as np
import pandas as pd
import pytest

from baypr.data.covariates import as_covariates
from baypr.model.design import Design

ROWS, RNG = 240, np.random.default_rng(0)
LEVELS = {"g": "abc", "h": "pq", "k": "uv", "site": "ABCD"}
DATA = as_covariates(
    {name: RNG.uniform(1, 3, ROWS) for name in "xz"}
    | {name: RNG.choice(list(levels), ROWS) for name, levels in LEVELS.items()}
)
X, Z = DATA["x"].to_numpy(), DATA["z"].to_numpy()


def design(text, saved=None, **columns):
    return Design(text, DATA.assign(**columns), np.ones(ROWS), saved)


def names(made):
    return made.labels + [group.name for group in made.groups]


def random_formula(rng, depth):
    """Text, and the set of terms that Wilkinson and Rogers's rules give it."""
    if not depth or rng.random() < 0.15:
        return (name := str(rng.choice(list("xzghk")))), {frozenset(name)}
    (left, a), (right, b) = random_formula(rng, depth - 1), random_formula(rng, depth - 1)
    crossed = {s | t for s in a for t in b}
    meanings = {
        "+": a | b,
        "-": a - b,
        ":": crossed,
        "*": a | b | crossed,
        "/": a | {t.union(*a) for t in b},
        "%in%": {s.union(*b) for s in a},
    }
    if a and b and rng.random() < 0.1:
        return f"(({left} + {right})^2)", a | b | {s | t for s, t in combinations(a | b, 2)}
    symbol = rng.choice([*meanings, "+"])
    return f"({left} {symbol} {right})", meanings[symbol]


def indicators(terms):
    def times(matrix, name):
        factor = pd.get_dummies(DATA[name]) if name in LEVELS else DATA[[name]]
        return np.einsum("ij,ik->ijk", matrix, factor.to_numpy(float)).reshape(ROWS, -1)

    return np.hstack([reduce(times, term, np.ones((ROWS, 1))) for term in terms])


def assert_same_space(matrix, full):
    rank = np.linalg.matrix_rank
    assert matrix.shape[1] == rank(matrix) == rank(full) == rank(np.hstack([matrix, full]))


@pytest.mark.parametrize("seed", range(4))
def test_the_columns_span_what_every_indicator_does_in_any_order(seed):
    rng = np.random.default_rng(seed)
    for _ in range(50):
        text, terms = random_formula(rng, 3)
        if not terms:
            continue
        start, end = [("", ""), ("0 + ", ""), ("", " - 1"), ("-1 + ", " + 1")][
            kind := rng.integers(4)
        ]
        full = indicators([*terms, *[()] * (kind in (0, 3))])
        spelt = sorted(
            ":".join(rng.permutation(sorted(term))) for term in sorted(terms, key=sorted)
        )
        for body in (text, " + ".join(rng.permutation(spelt))):
            made = design(start + body + end)
            assert_same_space(made.fitted.matrix, full)
            assert (made.labels[0] == "Intercept") == (kind in (0, 3))
        slopes = design(f"({start}{text}{end} | site)").fitted.groups
        assert_same_space(np.column_stack([by for _, by in slopes]), full)


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("x*h - h:x", "Intercept x h[q]"),
        ("h:k + h", "Intercept h[p]:k[v] h[q]:k[v] h[q]"),
        ("h/x", "Intercept h[q] h[p]:x h[q]:x"),
        ("h + x %in% h", "Intercept h[q] x:h[p] x:h[q]"),
        ("h:(x + k)", "Intercept h[p]:x h[q]:x k[v] h[q]:k[u] h[q]:k[v]"),
        ("(x + z + h)**2 - 1", "x z h[p] h[q] x:z x:h[q] z:h[q]"),
        ("x + z:h - 0", "Intercept x z:h[p] z:h[q]"),
        ("(0 + g | site)", "Intercept g[a]|site g[b]|site g[c]|site"),
        ("(x | h:k)", "Intercept 1|h:k x|h:k"),
        ("(1 | h/k)", "Intercept 1|h 1|h:k"),
    ],
)
def test_labels(text, labels):
    assert names(design(text)) == labels.split()


def test_a_slope_is_about_the_mean_wherever_its_intercept_is_written():
    for text in ("(x | site)", "(x + 1 | site)", "(0 + x | site) + (1 | site)"):
        centres = {group.name: group.centre for group in design(text).groups}
        assert centres == pytest.approx({"1|site": 0, "x|site": X.mean()})


@pytest.mark.parametrize(
    ("text", "label", "values"),
    [
        ("I(1e-3*x)", "I(0.001 * x)", X / 1000),
        ("I(x**2**0.5)", "I(x ** 2 ** 0.5)", X ** np.sqrt(2)),
        ("I((x^2)^z)", "I((x ** 2) ** z)", X ** (2 * Z)),
        ("I(x^-2^z*z)", "I(x ** -2 ** z * z)", Z / X ** (2**Z)),
        ("I((-x)^2)", "I((-x) ** 2)", X * X),
        ("I(1/(x+273.15))", "I(1 / (x + 273.15))", 1 / (X + 273.15)),
        ("I(x-(z-1)+((x*z)))", "I(x - (z - 1) + x * z)", X - Z + 1 + X * Z),
        ("I((x>2)+(z>2))", "I((x > 2) + (z > 2))", np.sum([X > 2, Z > 2], axis=0)),
        ("arrhenius(x,kelvin=TRUE)", "arrhenius(x, kelvin=True)", 11604.518 / X),
    ],
)
def test_arithmetic_and_a_label_that_means_the_same(text, label, values):
    for made in (design(text), design(label)):
        assert made.labels[1] == label
        assert made.fitted.matrix[:, 1] == pytest.approx(values, rel=1e-12)


@pytest.mark.parametrize(
    ("name", "values", "doubted"),
    [
        ("t", [313, 333, 353], True),
        ("t", [278, 288, 298], True),
        ("t", [233, 298, 358], True),
        ("kelvin", [77, 150, 200], True),
        ("temp_K", [77, 150, 200], True),
        ("T (K)", [77, 150, 200], True),
        ("t", [150, 200, 250], False),
        ("t", [250, 275, 300], False),
        ("tank", [40, 60, 80], False),
        ("celsius", [550, 600, 650], False),
    ],
)
def test_kelvin_is_noticed(name, values, doubted):
    column = {name: np.resize(values, ROWS)}
    doubts = design(f"h:scale(arrhenius(`{name}`))", **column).doubts
    assert ["kelvin=True" in sentence for sentence in doubts] == [True] * doubted
    for flag in (True, False):
        assert not design(f"arrhenius(`{name}`, kelvin={flag})", **column).doubts


def test_former_labels():
    made = design("x + I(1/(x+2)) + (0 + I((x+z)*z) | site)")
    assert made.former_labels == {
        "I(1 / x + 2)": "I(1 / (x + 2))",
        "I(x + z * z)|site": "I((x + z) * z)|site",
    }
    assert (made.saved, made.misread) == (None, False)
    assert not design("I(1/(x+2)) + I(1/x+2)").former_labels


IS = {level: (DATA[name] == level).to_numpy(float) for name in "gh" for level in LEVELS[name]}


@pytest.mark.parametrize(
    ("text", "columns", "misread"),
    [
        # The labels and columns are those of release 9c3356c.
        ("I(1/(x+2))", {"I(1 / x + 2)": 1 / (X + 2)}, False),
        ("h*x", {"h[q]": IS["q"], "x": X, "h[q]:x": IS["q"] * X}, False),
        ("I(x**2**0.5)", {"I(x ** 2 ** 0.5)": X}, True),
        ("I((x>2) + (z>2))", {"I(x > 2 + z > 2)": (X > 2) | (Z > 2)}, True),
        ("x*h - h:x", {"x": X, "h[q]": IS["q"], "x:h[q]": IS["q"] * X}, True),
        ("(0 + g | site)", {"g[b]|site": IS["b"], "g[c]|site": IS["c"]}, True),
        (
            "(0 + h/x | site)",
            {"h[q]|site": IS["p"], "h[p]:x|site": IS["p"] * X, "h[q]:x|site": IS["q"] * X},
            True,
        ),
    ],
)
def test_a_saved_formula_keeps_its_columns(text, columns, misread):
    saved = ["Intercept", *columns]
    made = pickle.loads(pickle.dumps(design(text, saved)))
    assert (names(made), made.saved, made.misread) == (saved, saved, misread)
    rows = made.rows(DATA)
    found = np.column_stack([rows.matrix[:, 1:], *(by for _, by in rows.groups)])
    assert found == pytest.approx(np.array(list(columns.values()), float).T)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("(x - 1)^2", r"I\(x \*\* 2\)"),
        ("1/x", "inside I"),
        ("x + 1 | site", "brackets round a random effect"),
        ("x:(1 | site)", "can only be added"),
        ("(1 | log(x))", "plain column"),
        ("(x + z", "not closed"),
        ("x +", "ends too soon"),
        ("I(x ** 9 ** 9 ** 9)", "not a finite number"),
        ("arrhenius(x, kelvin=2)", "True or False"),
        ("ns(x, 20):ns(z, 20)", "too many"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(ValueError, match=message):
        design(text)
