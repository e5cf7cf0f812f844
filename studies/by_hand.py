"""The models of ``conformance.py`` as a user would write them in PyMC, with no formula."""

import numpy as np
import pymc as pm
import xarray as xr

import baypr as bp
from baypr.model.parameters import variable_name

EFFECT, SPREAD = "1|batch", "1|batch_sigma"


def is_a_time(name):
    return name.endswith(("median", "threshold"))


def model_of(case):
    table, dims = case.data.covariates, "level" if case.effect == "every parameter" else None
    with pm.Model(coords={"level": ["a", "b"], "lot": range(5)}) as model:
        values = {}
        for name, (truth, _) in case.truth.items():
            if name.endswith(("cure", "weight")):
                values[name] = pm.Beta(name, 2, 2, dims=dims)
            elif name.startswith("gamma"):
                values[name] = pm.Normal(name, truth, 0.1 if name == "gamma2" else 1, dims=dims)
            else:
                values[name] = pm.LogNormal(name, np.log(truth), 1, dims=dims)
        if case.effect != "none":
            g = pm.Data("g", (table["g"] == "b").to_numpy(int))
        if case.effect == "every parameter":
            values = {name: each[g] for name, each in values.items()}
        elif case.effect != "none":
            slope = pm.Normal("slope", 0, 1)
            shift = pm.Deterministic("shift", slope * np.array([0.0, 1.0]), dims="level")[g]
        if case.effect == "groups":
            effect = pm.Normal(EFFECT, 0, pm.HalfNormal(SPREAD, 0.5), dims="lot")
            shift = shift + effect[pm.Data("batch", table["batch"].to_numpy(int))]
        for name in filter(is_a_time, values) if case.effect in ("text", "groups") else ():
            values[name] = values[name] * pm.math.exp(shift)
        if case.effect in ("text", "groups") and not any(map(is_a_time, values)):
            values["time_scale"] = pm.math.exp(shift - slope * share_of_b(case))
        if case.effect == "hazard":
            values = with_hazard_multiplied(case, values, shift, pm.math)
        bp.likelihood("t", case.distribution.dist(**values), case.data)
    return model


def share_of_b(case):
    data = case.data
    is_b = data.covariates["g"] == "b"
    return (
        is_b.mean()
        if case.kind not in ("spells", "long histories")
        else is_b.groupby(data.id).last().mean()
    )


def with_hazard_multiplied(case, values, log_ratio, math):
    """Return the parameters of the same family whose hazards are ``exp(log_ratio)`` times these."""
    if case.structure == "promotion":
        return values | {"cure": values["cure"] ** math.exp(log_ratio)}
    if case.structure == "spline":
        return values | {"gamma0": values["gamma0"] + log_ratio}
    if case.structure == "no scale":
        return {name: value * math.exp(log_ratio) for name, value in values.items()}
    medians = (name for name in values if name.endswith("median"))
    alphas = {name: values[name.replace("median", "alpha")] for name in medians}
    return values | {k: values[k] * math.exp(-log_ratio / alpha) for k, alpha in alphas.items()}


def draws_of(case, fit):
    """Return the draws of a formula's fit as those of the model written by hand."""

    def parameters(g):
        conditions = {"g": g} | ({"batch": 0} if case.effect == "groups" else {})
        source = fit if case.effect == "none" else fit.at(conditions)
        found = {}
        for name in case.there(case.estimate).law.params:
            draws = source.quantity(lambda law, name=name: law.params[name]).draws
            found[name] = next(iter(draws.values())).values.reshape(shape)
        multiplier = next((v for k, v in found.items() if k.endswith("hazard")), 1.0)
        for name in (name for name in case.truth if name.endswith("median")):
            alpha, beta = (found[name.replace("median", each)] for each in ("alpha", "beta"))
            found[name] = beta * np.log(2) ** (1 / alpha)
        values = {name: found[name] for name in case.truth}
        return with_hazard_multiplied(case, values, np.log(multiplier), np)

    posterior = fit.idata.posterior
    shape = posterior.sizes["chain"], posterior.sizes["draw"]
    a, b = parameters("a"), parameters("b")
    values = dict(a)
    if case.effect == "every parameter":
        values = {name: np.stack([a[name], b[name]], axis=-1) for name in a}
    elif case.effect != "none":
        values["slope"] = next(v.values for k, v in posterior.items() if k.endswith("g[b]"))
    if case.effect == "groups":
        spread = next(name for name in posterior if name.endswith("batch_sigma"))
        values[SPREAD] = posterior[spread].values
        values[EFFECT] = posterior[variable_name(spread.removesuffix("_sigma"))].values
        values |= {k: a[k] / np.exp(values[EFFECT][..., 0]) for k in filter(is_a_time, a)}
    last = {name: "lot" if name == EFFECT else "level" for name in values}
    return xr.Dataset(
        {name: (("chain", "draw", last[name])[: each.ndim], each) for name, each in values.items()}
    )
