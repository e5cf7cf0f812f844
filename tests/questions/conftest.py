from pathlib import Path

import pandas as pd
import pytest

import baypr as bp


def integrated(family, data, draws=500, **options):
    return bp.fit(family, data, sampler="integration", draws=draws, random_seed=1, **options)


def draws_of(answer):
    return next(iter(answer.draws.values())).values.reshape(-1, len(answer.table))


@pytest.fixture(scope="session")
def gbsg():
    """The German Breast Cancer Study Group's trial (Schumacher et al., 1994), from R's survival."""
    table = pd.read_csv(Path(__file__).parents[1] / "reference" / "gbsg.csv")
    covariates = table[["hormon", "age", "nodes"]]
    return bp.Lifetimes(table["rfstime"] / 365.25, table["status"], covariates=covariates)


@pytest.fixture(scope="session")
def gbsg_estimate(gbsg):
    return bp.estimate("Weibull", gbsg, formula="hormon + age + nodes")


@pytest.fixture(scope="session")
def gbsg_fit(gbsg):
    return integrated("Weibull", gbsg, draws=100, formula="hormon + age + nodes")
