"""A user's text stays text in every figure."""

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.text import Text

import baypr as bp

ODD = "$5_$6"
RNG = np.random.default_rng(1)
COLUMNS = {f"{ODD} lot": [ODD, "_b"] * 15, f"{ODD} load": [1.0, 2.0, 3.0] * 10}
DATA = bp.Lifetimes(RNG.weibull(2, 30), covariates=COLUMNS)
DATA.unit = ODD
LOT, LOAD = COLUMNS
FORMULA = f"`{LOT}` + `{LOAD}`"
OPTIONS = {"draws": 50, "random_seed": 1}


@pytest.fixture(scope="module")
def fit():
    return bp.fit(family(), DATA, formula=FORMULA, sampler="integration", **OPTIONS)


def at_one(fit):
    return fit.at({LOT: ODD, LOAD: 1})


def repairs():
    data = bp.Lifetimes(bp.datasets.load("valve_seats"))
    data.unit = ODD
    return data


def family():
    return bp.transmuted(bp.Rayleigh, name=ODD)


PLOTS = {
    "plot_survival": lambda fit: [at_one(fit)],
    "plot_density": lambda fit: [at_one(fit)],
    "plot_hazard": lambda fit: [fit.at({LOT: ODD, LOAD: 1.5})],
    "plot_qq": lambda fit: [at_one(fit)],
    "plot_pp": lambda fit: [at_one(fit)],
    "plot_probability": lambda fit: [fit],
    "plot_predictive": lambda fit: [fit],
    "plot_mean_cumulative": lambda _: [bp.estimate(family(), repairs())],
    "plot_coefficients": lambda fit: [fit],
    "plot_life_stress": lambda _: [bp.estimate(family(), DATA, formula=f"`{LOAD}`")],
    "plot_residuals": lambda fit: [fit, LOT],
    "plot_posterior": lambda fit: [fit],
    "plot_joint": lambda fit: [fit, LOAD],
    "plot_profile": lambda fit: [fit, LOAD],
    "plot_family": lambda _: [family()],
    "plot_comparison": lambda _: [
        bp.compare(["Rayleigh"], DATA, formula=[None, FORMULA], **OPTIONS)
    ],
    "plot_study": lambda _: [bp.simulate(family().freeze(1, 0.5), [9, 20], replicates=5)],
    "plot_replacement": lambda fit: [bp.replacement(at_one(fit), 1, 10)],
}


def test_every_plot_is_listed():
    assert set(PLOTS) == {name for name in dir(bp) if name.startswith("plot_")}


@pytest.mark.parametrize("name", PLOTS)
def test_dollar_signs_are_drawn_as_they_are(name, fit):
    figure = np.ravel(getattr(bp, name)(*PLOTS[name](fit)))[0].figure
    figure.canvas.draw()
    texts = [each.get_text() for each in figure.findobj(Text)]
    pyplot.close(figure)
    assert any(r"\$5_\$6" in text for text in texts)
    assert not any(ODD in text for text in texts)


def test_a_group_that_starts_with_an_underscore_is_in_the_legend():
    data = bp.Lifetimes(DATA.time, covariates={"_x": COLUMNS[LOT]})
    ax = bp.plot_probability(bp.estimate("Weibull", data, formula="_x"))
    assert sum("_x" in each.get_text() for each in ax.get_legend().get_texts()) == 2
    pyplot.close(ax.figure)


def test_the_report_draws_them_too(tmp_path):
    data = bp.Lifetimes(DATA, cause=[ODD, ODD, "b"] * 10)
    for options in ({}, {"formula": FORMULA, "at": {LOT: ODD, LOAD: 1}}):
        own = DATA if options else data
        result = bp.analyze(own, families=["Weibull"], sampler="integration", **OPTIONS, **options)
        result.save_report(tmp_path / "report.html")
        assert ODD in (tmp_path / "report.html").read_text()
