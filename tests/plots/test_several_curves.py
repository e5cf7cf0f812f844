"""Plots that compare: each curve's style, label and band, and the data beside them."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import baypr as bp

FIBRES, DEVICE = bp.datasets.load("fibres_20mm"), bp.datasets.load("device_a")
CURVES = (bp.plot_survival, bp.plot_density, bp.plot_hazard, bp.plot_probability)


@pytest.fixture(scope="module")
def fits():
    posterior = bp.fit("Weibull", FIBRES, sampler="integration", draws=100, random_seed=1)
    return {
        "Bayes": posterior,
        "MLE": bp.estimate("TR", FIBRES),
        "MPS": bp.estimate("GR", FIBRES, "mps"),
    }


@pytest.fixture
def ax():
    return Figure().subplots()


def by_label(ax):
    return {line.get_label(): line for line in ax.lines}


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.mark.parametrize("together", [True, False])
@pytest.mark.parametrize("plot", CURVES)
def test_each_source_has_its_own_style_and_the_data_are_drawn_once(fits, ax, plot, together):
    if together:
        plot(fits, ax=ax)
    else:
        for name, source in fits.items():
            plot(source, label=name, ax=ax)
    lines = [by_label(ax)[name] for name in fits]
    assert len({k.get_color() for k in lines}) == len({k.get_linestyle() for k in lines}) == 3
    assert legend(ax)[0] == "Bayes"
    assert len(ax.lines) + len(ax.patches) == 3 + (plot is not bp.plot_hazard)
    assert len(ax.collections) == 3


def test_labels_and_colours(fits, ax):
    bp.plot_hazard([fits["MLE"], fits["MLE"]], color=["red", "green"], ax=ax)
    assert {k: v.get_color() for k, v in by_label(ax).items()} == {
        "TR, MLE": "red",
        "TR, MLE (2)": "green",
    }
    for options, message in (({"label": "x"}, "as a dict"), ({"color": ["red"]}, "one for each")):
        with pytest.raises(ValueError, match=message):
            bp.plot_hazard(fits, **options)


def test_an_estimates_band_is_its_confidence_interval(ax):
    times = np.arange(1.0, 21)
    bp.plot_hazard(bp.estimate("Exponential", times), level=0.9, ax=ax)
    heights = ax.collections[0].get_paths()[0].vertices[:, 1]
    expected = np.exp(stats.norm.ppf([0.05, 0.95]) / np.sqrt(20)) / times.mean()
    np.testing.assert_allclose([heights.min(), heights.max()], expected, 1e-5)
    assert "90% Wald confidence band" in legend(ax)


def test_several_conditions_and_their_contrast(ax):
    estimate = bp.estimate("LogNormal", DEVICE, formula="arrhenius(celsius)")
    bp.plot_survival(estimate.at(celsius=[40, 80]), ax=ax)
    times, hot = by_label(ax)["celsius = 80"].get_xydata().T
    np.testing.assert_allclose(hot, estimate.at(celsius=80).law.sf(times))
    ax.clear()
    bp.plot_survival(bp.difference(estimate.at(celsius=[40, 60]), estimate.at(celsius=80)), ax=ax)
    times, gap = by_label(ax)["celsius = 60"].get_xydata().T
    np.testing.assert_allclose(
        gap, np.subtract(*(estimate.at(celsius=k).law.sf(times) for k in (60, 80)))
    )
    assert ax.get_ylabel() == "Difference in reliability"


def test_kaplan_meier_curves_by_group(ax):
    data = DEVICE.where("celsius > 40")
    bp.plot_survival(data, by="celsius", at_risk=True, ax=ax)
    written = [text.get_text() for text in ax.texts]
    for celsius, band in zip((60, 80), ax.collections, strict=True):
        own = data.where(f"celsius == {celsius}").expanded()
        expected = stats.ecdf(stats.CensoredData.right_censored(own.time, ~own.event)).sf
        times, survival = by_label(ax)[f"celsius = {celsius}"].get_xydata()[2:-1:2].T
        np.testing.assert_allclose(survival, expected.evaluate(times + 1e-6))
        lowest = band.get_paths()[0].vertices[:, 1].min()
        assert lowest == pytest.approx(bp.kaplan_meier(own)["lower"].min())
        counts = [str((own.time >= tick).sum()) for tick in ax.get_xticks()]
        end = written.index(f"celsius = {celsius}")
        assert written[end - len(counts) : end] == counts
    assert "Still running" in legend(ax)
    with pytest.raises(ValueError, match="numbers at risk are unknown"):
        bp.plot_survival(bp.datasets.load("turbine_cracks"), at_risk=True, ax=Figure().subplots())
