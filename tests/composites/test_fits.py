"""Composite fits against the textbook's values, which were recomputed in SciPy and R."""

from functools import cache

import numpy as np
import pymc as pm
import pytest
from matplotlib import pyplot
from pytensor.compile.mode import Mode
from scipy import optimize, special, stats

import baypr as bp
from baypr.bayes.result import state_of
from baypr.bayes.sampling import compiled_by_pymc

W, load = bp.Weibull, bp.datasets.load
TWO = bp.mixture(early=W, late=W)
TEXTBOOK = {
    "lfp1370": (
        bp.cured(W),
        [0.495976, 28.3672, 1 - 0.00674445],
        [0.0750007, 11.5225, 0.00127037],
        -293.033,
    ),
    "alloy_t7987": (
        bp.shifted(W),
        [1.32015, 93.2642, 92.9928],
        [0.156477, 9.40820, 1.95165],
        -363.943,
    ),
    "armature_bars": (
        TWO,
        [0.823417, 69.6603, 4.80520, 330.341, 0.257395],
        [0.196746, 45.1270, 0.967836, 15.0390, 0.0950913],
        -274.771,
    ),
    "shock_absorbers": (
        bp.competing(mode1=W, mode2=W),
        [3.38395, 31205.8, 2.82221, 40865.9],
        [0.968013, 4617.36, 1.10744, 12679.5],
        -81.4980 - 49.6361,
    ),
    "device_g": (
        bp.competing(surge=W, wear=W),
        [0.670993, 449.469, 4.33728, 340.384],
        [0.157777, 191.944, 1.45059, 36.1390],
        -101.364 - 47.1622,
    ),
}
BY_MODE = (
    "armature_bars",
    bp.competing(defect=W, degradation=W),
    [0.635369, 1170.18, 5.60201, 344.297],
    [0.137855, 597.790, 0.798525, 12.0394],
    -132.378 - 154.688,
)
PLAIN = [
    ("shock_absorbers", W, [3.16047, 27718.7], [0.730818, 3046.02], -123.995),
    ("device_g", W, [0.926789, 242.590], [0.176662, 55.9193], -142.621),
    ("alloy_t7987", W, [3.03326, 198.074], [0.279720, 8.25476], -376.091),
    ("armature_bars", W, [1.46049, 268.805], [0.189596, 27.5299], -292.528),
]


def integrated(family, data, **options):
    return bp.fit(family, data, **{"sampler": "integration", "random_seed": 1, **options})


@cache
def textbook_fit(name):
    return integrated(TEXTBOOK[name][0], load(name))


@pytest.mark.parametrize(
    ("name", "family", "values", "se", "loglik"),
    [*((k, *v) for k, v in TEXTBOOK.items()), BY_MODE, *PLAIN],
)
def test_textbook_values(name, family, values, se, loglik):
    est = bp.estimate(family, load(name))
    assert [*est.params.values()] == pytest.approx(values, rel=5e-5)
    assert [*est.se.values()] == pytest.approx(se, rel=1e-3)
    assert (est.loglik, est.warnings) == (pytest.approx(loglik, abs=1e-3), [])


def test_known_causes_give_the_separate_intervals():
    data = load("device_g")
    alone = bp.estimate(W, bp.Lifetimes(data.time, data.cause == "wear")).confint()
    np.testing.assert_allclose(
        bp.estimate(TEXTBOOK["device_g"][0], data).confint().iloc[2:], alone, 1e-3
    )


@pytest.mark.parametrize("name", ["lfp1370", "alloy_t7987", "armature_bars", "device_g"])
def test_a_b_lifes_limits_against_a_constrained_optimiser(name):
    family, data, share = TEXTBOOK[name][0], load(name), 0.003 if name == "lfp1370" else 0.1
    est = bp.estimate(family, data)
    top, se = (np.array([*each.values()]) for each in (est.params, est.se))

    def loglik(z):
        try:
            return bp.estimate(
                family, data, fixed=dict(zip(est.params, top + se * z, strict=True))
            ).loglik
        except ValueError:
            return -1e6

    for end in est.quantile(share).iloc[0][["lower", "upper"]]:
        through = {
            "type": "eq",
            "fun": lambda z, end=end: family.freeze(*(top + se * z)).logcdf(end) - np.log(share),
        }
        room = [
            (max(-0.9 * t / s, -6), 0.5 if k == "threshold" else 4)
            for k, t, s in zip(est.params, top, se, strict=True)
        ]
        found = optimize.minimize(
            lambda z: -loglik(z), 0 * top, bounds=room, constraints=through, tol=1e-5
        )
        assert 2 * (est.loglik + found.fun) == pytest.approx(3.841, abs=0.02)


@pytest.mark.parametrize("seed", range(3))
def test_a_mixtures_optimum_is_global_and_in_order(seed):
    rng = np.random.default_rng(seed)
    x = TWO.freeze(1.2, 1, 3.5, 3, 0.4).rvs(80, rng)

    def loss(p):
        pdfs = [stats.weibull_min.pdf(x, p[i], scale=p[i + 1]) for i in (0, 2)]
        return -np.log(p[4] * pdfs[0] + (1 - p[4]) * pdfs[1] + 1e-300).sum()

    bounds = np.array([(0.3, 8), (0.1, 6), (0.3, 8), (0.1, 6), (0.08, 0.92)])
    best = min(optimize.minimize(loss, rng.uniform(*bounds.T), bounds=bounds).fun for _ in range(8))
    est = bp.estimate(TWO, x)
    assert est.loglik >= -best - 1e-4
    drawn = est.bootstrap(10, random_seed=1).estimates
    medians = [
        drawn[f"{k}_beta"] * np.log(2) ** (1 / drawn[f"{k}_alpha"]) for k in ("early", "late")
    ]
    assert (medians[0] <= medians[1]).all()


def test_a_pole_at_the_threshold():
    x = np.sort(50 + 10 * np.random.default_rng(1).weibull(0.6, 60))
    with pytest.warns(bp.BayprWarning, match="no interior maximum.*mps"):
        bp.estimate(bp.shifted(W), x)

    def loss(p):
        cdf = stats.weibull_min.cdf(x, np.exp(p[0]), x[0] - np.exp(p[2]), np.exp(p[1]))
        return -np.log(np.diff(np.r_[0, cdf, 1])).sum()

    p = optimize.minimize(loss, [-0.5, 2, -4], method="Nelder-Mead", tol=1e-9).x
    est = bp.estimate(bp.shifted(W), x, "mps")
    assert [
        est.params["alpha"],
        est.params["beta"],
        x[0] - est.params["threshold"],
    ] == pytest.approx(np.exp(p), rel=1e-3)
    for times in (x, np.r_[x[0], x[0], x[0], x].round(1)):
        summary = integrated(bp.shifted(W), times).summary()
        assert 0.35 < summary.loc["alpha", "mean"] < 0.8
        assert 49 < summary.loc["threshold", "lower"] < times.min() - 1e-3


def test_a_cure_with_no_plateau_is_not_settled():
    with pytest.warns(bp.BayprWarning, match="cure is not settled"):
        integrated(bp.cured(W), load("fans"))


def test_life_beyond_the_share_that_fails():
    fit = textbook_fit("lfp1370")
    table, cure = fit.b_life([0.1, 0.6, 50]).table, fit.idata.posterior["cure"].values
    assert not table.isna().any().any()
    assert table["p_infinite"].tolist() == pytest.approx(
        [np.mean(cure >= 1 - p) for p in (0.001, 0.006, 0.5)]
    )
    assert fit.mean_life().table.loc["mean_life", "mean"] == np.inf
    est = fit.estimates["mle"]
    assert est.b_life(10).iloc[0].tolist() == est.mean_life().iloc[0].tolist() == [np.inf] * 3


def test_a_cured_posterior_against_a_grid():
    data = bp.Lifetimes.type1([0.2, 0.5, 0.6, 1.1, 1.4, 2.2], 20, 4)
    fit = integrated(
        bp.cured(bp.Exponential),
        data,
        priors={"cure": pm.Beta.dist(2, 2), "lam": pm.LogNormal.dist(0, 1)},
    )
    cure, lam = np.linspace(0.001, 0.999, 500)[:, None], np.linspace(0.002, 8, 2000)
    mass = ((1 - cure) * lam) ** 6 * np.exp(-6 * lam) * (cure + (1 - cure) * np.exp(-4 * lam)) ** 14
    mass *= stats.beta(2, 2).pdf(cure) * stats.lognorm(1).pdf(lam)
    assert fit.log_evidence == pytest.approx(np.log(mass.sum() * 0.002 * 0.004), abs=0.04)
    assert fit.summary().loc["cure", "mean"] == pytest.approx(
        (mass * cure).sum() / mass.sum(), abs=0.01
    )


@pytest.mark.parametrize("name", ["lfp1370", "alloy_t7987", "armature_bars", "device_g"])
def test_every_use_of_a_fit(name, tmp_path, no_compiler):
    fit, data = textbook_fit(name), load(name)
    density, u = state_of(fit).density, state_of(fit).density.locate(state_of(fit).law[0, 0])
    sampled = compiled_by_pymc._in_coordinates(density, data).compile_logp(mode=Mode("py", None))(
        {"offset": u}
    )
    assert sampled == pytest.approx(density(u), rel=1e-8)
    other = integrated(
        TEXTBOOK[name][0], bp.Lifetimes(data.time * 3600, data.event, data.count, cause=data.cause)
    )
    assert other.log_evidence == pytest.approx(
        fit.log_evidence - data.n_failures * np.log(3600), abs=0.08
    )
    fit.save(tmp_path / "fit.nc")
    assert repr(bp.load(tmp_path / "fit.nc")) == repr(fit)
    assert set(fit.model.named_vars) >= set(fit.idata.posterior.data_vars)
    assert stats.kstest(fit.pit(random_seed=1), "uniform").pvalue > 0.01
    assert np.mean(
        [each.n_failures for each in fit.posterior_predictive(40, random_seed=1)]
    ) == pytest.approx(data.n_failures, rel=0.15)
    assert len(fit.prior_predictive(3, random_seed=1)) == 3
    assert fit.prior_sensitivity().notna().all().all()
    assert fit.estimates["mle"].goodness_of_fit(19, random_seed=1).table.loc["ad", "pvalue"] > 0.05
    for plot in (bp.plot_survival, bp.plot_probability, bp.plot_hazard):
        assert np.isfinite(plot(fit).lines[0].get_ydata()).all()
    assert len(bp.plot_posterior(fit)) == len(fit.summary())
    pyplot.close("all")


def test_labels_never_switch_in_the_draws():
    posterior = integrated(TWO, TWO.freeze(2, 1, 2, 1.6, 0.5).rvs(60, 1)).idata.posterior
    assert (posterior["early_median"] <= posterior["late_median"]).all()


def test_questions_about_modes():
    fit = textbook_fit("device_g")
    draws = fit.idata.posterior
    np.testing.assert_allclose(
        fit.without("surge").b_life(50).draws["b_life"][..., 0], draws["wear_median"]
    )
    each = [
        fit.cumulative_incidence(300, cause).draws["cumulative_incidence"]
        for cause in ("surge", "wear")
    ]
    np.testing.assert_allclose(sum(each), 1 - fit.reliability(300).draws["reliability"], 1e-7)
    assert fit.cause_shares(300).table.loc["surge", "median"] == pytest.approx(15 / 22, abs=0.05)
    with pytest.raises(ValueError, match="scores do not compare"):
        bp.compare([W, TEXTBOOK["device_g"][0]], fit.data)


def test_compare_and_simulate():
    result = bp.compare([W, bp.cured(W)], load("lfp1370"), draws=200, random_seed=1)
    assert (result.best.family, result.table["weight"].iloc[0]) == ("CuredWeibull", 1)
    law = bp.cured(W).freeze(2, 1, 0.4)
    table = bp.simulate(
        law, 200, ["mle", "posterior_median"], 12, censoring=bp.TypeI(3), random_seed=1
    ).table
    assert (table["bias"].abs() < 4 * table["bias_se"]).all()


def test_formulas_on_the_median_and_on_cure():
    rng = np.random.default_rng(1)
    x, lot = rng.normal(size=500), rng.integers(2, size=500)
    times = (
        bp.cured(W)
        .freeze(alpha=1.5, median=np.exp(0.5 * x), cure=special.expit(lot - 0.5))
        .rvs(random_state=rng)
    )
    data, formula = (
        bp.Lifetimes(times.clip(max=6), times < 6, covariates={"x": x, "lot": lot}),
        {"median": "x", "cure": "lot"},
    )

    def loss(p):
        law, cure = (
            stats.weibull_min(p[4], scale=np.exp(p[0] + p[1] * x) / np.log(2) ** (1 / p[4])),
            special.expit(p[2] + p[3] * lot),
        )
        return -np.log(
            np.where(data.event, (1 - cure) * law.pdf(data.time), cure + (1 - cure) * law.sf(6))
        ).sum()

    best, fit = (
        optimize.minimize(loss, [0, 0.5, -0.5, 1, 1.5]),
        integrated(bp.cured(W), data, formula=formula),
    )
    est = fit.estimates["mle"]
    assert [*est.params.values(), est.loglik] == pytest.approx([*best.x, -best.fun], abs=1e-4)
    assert fit.at(x=0, lot=1).reliability(1e6).table["median"].item() == pytest.approx(
        special.expit(best.x[2] + best.x[3]), abs=0.01
    )


@pytest.mark.parametrize(
    ("family", "params"),
    [
        (TWO, (2, 1, 5, 6, 0.4)),
        (bp.shifted(W), (2.5, 1, 1)),
        (bp.competing(a=W, b=W), (0.8, 9, 5, 3)),
    ],
)
def test_a_formula_scales_every_time_in_a_composite(family, params):
    x = np.linspace(-1, 1, 200)
    times = family.freeze(*params).rvs(200, 1)
    plain = bp.estimate(family, times)
    data = bp.Lifetimes(times * np.exp(x), covariates={"x": x})
    est = bp.estimate(family, data, formula="x")
    assert est.loglik >= plain.loglik - 1e-6
    assert abs(est.params["x"] - 1) < 3 * est.se["x"] < 0.3


def test_the_reader_takes_a_mode_column(tmp_path):
    for text in (
        "km,Failure mode\n5,wear\n7,\n9,shock\n",
        "km,failed,mode\n5,1,wear\n7,0,\n9,1,shock\n",
    ):
        (path := tmp_path / "modes.csv").write_text(text)
        data = bp.read_lifetimes(path)
        assert (data.event.tolist(), data.cause.tolist()) == (
            [True, False, True],
            ["wear", None, "shock"],
        )


def test_modes_with_no_known_cause_are_named_by_their_order():
    data = load("armature_bars")
    with pytest.warns(bp.BayprWarning, match="No cause is known"):
        fit = integrated(bp.competing(first=W, second=W), bp.Lifetimes(data.time, data.event))
    assert (fit.idata.posterior["first_median"] <= fit.idata.posterior["second_median"]).all()


@pytest.mark.parametrize("name", ["armature_bars", "alloy_t7987"])
def test_a_regression_passes_over_spikes_and_poles(name):
    family, *_, loglik = TEXTBOOK[name]
    noise = np.random.default_rng(1).normal(size=len(data := load(name)))
    est = bp.estimate(family, bp.Lifetimes(data, covariates={"x": noise}), formula="x")
    assert 0 < est.loglik - loglik < 3
    assert np.isfinite([*est.se.values()]).all()
