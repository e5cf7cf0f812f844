"""Profile limits from the search of the likelihood region, against a grid of constrained fits.

The grid repeats a global search at each point. The quick search must never be narrower, which it
would be if it missed a peak or a corner of the region.
"""

import argparse
import time
import warnings

import numpy as np
import pandas as pd

import baypr as bp
from baypr.frequentist.intervals import confidence_intervals
from baypr.frequentist.result import optimum_of
from baypr.frequentist.uncertainty.targets import QuantityTarget
from baypr.levels import Interval
from baypr.model import quantities

W = bp.Weibull
TRUTHS = (
    *(W.freeze(1.5, 3), bp.Law("LogLogistic", 2, 3), bp.Law("Gamma", 2, 1), bp.Law("GR", 2, 1)),
    *(bp.Law("TR", 1, 0.7), bp.Law("TR", 1, -0.3), bp.Law("TIIHLR", 1, 1.5), bp.Law("TIR", 1, 0.5)),
    *(bp.Law("EIR", 2, 1), bp.Law("TGR", 1.5, 1, 0.5), bp.Law("GeneralizedGamma", 0, 0.6, 0.5)),
    *(bp.Law("Gompertz", 0.3, 1), bp.cured(W).freeze(alpha=2, beta=1, cure=0.3)),
    bp.shifted(W).freeze(alpha=2.5, beta=1, threshold=1),
    bp.mixture(a=W, b=W).freeze(a_alpha=3, a_beta=1, b_alpha=4, b_beta=4, a_weight=0.4),
)
SIZES = (10, 25, 60, 200)


def one_sample(truth, seed, only=None):
    """Return a row for each target, with how much wider the grid's interval is at its worse end."""
    rng = np.random.default_rng(seed)
    times, end = truth.rvs(SIZES[seed % len(SIZES)], rng), truth.ppf(truth.cdf(np.inf) * 0.999)
    end = rng.choice([end, truth.ppf(0.6)])
    x = rng.normal(size=len(times))
    formula = "x" if seed // len(SIZES) % 3 == 2 else None
    data = bp.Lifetimes(times.clip(max=end), times < end, covariates={"x": x})
    optimum = optimum_of(bp.estimate(truth._family, data, formula=formula))
    if optimum.diagnosis.unbounded:
        return []
    row = optimum.model.rows(pd.DataFrame({"x": [1.0]})) if formula else None
    late = float(truth.ppf(0.65))
    asked = [quantities.b_life(1), quantities.reliability(late), quantities.hazard(late / 2)]
    targets = [QuantityTarget(k, k.arguments[0], optimum.centre, row) for k in asked]
    targets += [QuantityTarget(quantities.MEAN_LIFE, 0.0, optimum.centre, row)]
    targets += [optimum.target(name) for name in optimum.free]
    if truth.family.startswith(("Mixture", "GeneralizedGamma")):
        # The grid can take many minutes for their means.
        targets = [each for each in targets if each.name != "mean_life"]
    if truth.family.startswith("Shifted") and formula and len(times) < 50:
        # So it can for the hazard, where a threshold may reach the first failure.
        targets = [each for each in targets if each.name not in ("hazard", "mean_life")]
    rows = []
    for target in (each for each in targets if only in (None, each.name)):
        began = time.process_time()
        quick = confidence_intervals([optimum], [target], Interval()).iloc[0].to_numpy()
        middle = time.process_time()
        with np.errstate(all="ignore"):
            grid = np.sort(optimum.uncertainty.profile_limits(target, 0.95)[0])
            lost = np.where(grid == quick[1:], 0, (grid - quick[1:]) / (quick[1:] - quick[0]))
        lost = np.where(np.isinf(quick[1:]) & np.isfinite(grid), -1, lost)
        rows.append(
            {"family": truth.family, "seed": seed, "target": target.name, "lost": lost.max()}
            | {"gained": -lost.min(), "quick": middle - began, "grid": time.process_time() - middle}
            | {"limits": quick, "by grid": grid}
        )
    return rows


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=24, help="from each distribution")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("families", nargs="*", help="the start of their names; by default all")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    rows = []
    for truth in (k for k in TRUTHS if k.family.startswith(tuple(options.families) or "")):
        for seed in range(options.first, options.first + options.samples):
            try:
                own = one_sample(truth, seed)
            except ValueError as error:
                print(f"{truth}, seed {seed}: {error}")
                continue
            rows += own
            for row in own:
                if not max(row["lost"], row["gained"]) < 0.005:
                    print(row, flush=True)
    table = pd.DataFrame(rows)
    table["narrower"], table["wider"] = table["lost"] > 0.005, table["gained"] > 0.005
    columns = ["narrower", "wider", "quick", "grid"]
    print(table.groupby("family")[columns].sum().assign(intervals=table.groupby("family").size()))


if __name__ == "__main__":
    main()
