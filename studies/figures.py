"""Redraw the manual's figures into docs/figures."""

import warnings
from pathlib import Path

import pymc as pm
from matplotlib import pyplot

import baypr as bp
from models.tr_complete import build

FOLDER = Path(__file__).parents[1] / "docs" / "figures"


def save(name: str, figure: pyplot.Figure) -> None:
    for ax in figure.axes:
        ax.spines[["top", "right"]].set_visible(False)
    figure.savefig(FOLDER / f"{name}.png", dpi=110, metadata={"Software": None})


def panels(rows: int, columns: int, height: float = 3.3):
    return pyplot.subplots(rows, columns, figsize=(9, height * rows), layout="constrained")


def fibres() -> None:
    fit = bp.fit(bp.TIIHLR, bp.datasets.load("fibres_10mm"), random_seed=1)
    figure, (left, right) = panels(1, 2)
    bp.plot_survival(fit, ax=left)
    bp.plot_posterior(fit, "lam", ax=right)
    save("fibres", figure)


def two_modes() -> None:
    data = bp.Lifetimes(bp.TR.freeze(alpha=1, lam=0.95).rvs(3000, 3))
    figure, (left, right) = panels(1, 2)
    with build(data):
        starts = bp.estimate(bp.TR, data).initvals(chains=4)
        options = {"init": "adapt_diag", "nuts_sampler": "pymc", "progressbar": False}
        idata = pm.sample(500, chains=4, initvals=starts, random_seed=1, **options)
    left.plot(idata.posterior["lam"].values.T, lw=0.6)
    left.set(xlabel="Draw", ylabel="lam", title="NUTS chains, started over the peaks")
    bp.plot_posterior(bp.fit(bp.TR, data, random_seed=1), "lam", ax=right)
    right.set_title("bp.fit, which weighs the modes")
    save("two_modes", figure)


def shapes() -> None:
    figure, grid = panels(4, 2, 2.2)
    for family, row in zip(("TR", "GR", "TIIHLR", "EIR"), grid, strict=True):
        values = {"lam": [-1, -0.5, 0, 0.6]} if family == "TR" else {}
        for curve, ax in zip(("pdf", "hazard"), row, strict=True):
            bp.plot_family(family, curve, ax=ax, **values)
        row[1].get_legend().remove()
    save("shapes", figure)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    pyplot.style.use("tableau-colorblind10")
    FOLDER.mkdir(exist_ok=True)
    for draw in (fibres, two_modes, shapes):
        draw()
