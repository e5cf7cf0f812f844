"""A stress-strength model: the probability that a part's strength exceeds the stress on it.

Strength and stress are independent, and each is fitted to its own sample. ``.of`` picks out each
distribution's posterior, and ``bp.stress_strength`` compares the two.
"""

import pymc as pm

import baypr as bp

TRUTH = {"strength_shape": 8.0, "strength_median": 3.0, "stress_median": 1.2}


def simulate(seed: int = 1) -> dict[str, bp.Lifetimes]:
    strength = bp.TIIHLR.freeze(lam=TRUTH["strength_shape"], median=TRUTH["strength_median"])
    stress = bp.Rayleigh.freeze(median=TRUTH["stress_median"])
    return {
        "strength": bp.Lifetimes(strength.rvs(150, seed)),
        "stress": bp.Lifetimes(stress.rvs(150, seed + 1)),
    }


def build(data: dict[str, bp.Lifetimes]) -> pm.Model:
    with pm.Model() as model:
        shape, median = (
            pm.LogNormal("strength_shape", 1, 1.5),
            pm.LogNormal("strength_median", 1, 1),
        )
        bp.TIIHLR("strength", lam=shape, median=median, observed=data["strength"])
        bp.Rayleigh("stress", median=pm.LogNormal("stress_median", 0, 1), observed=data["stress"])
    return model


if __name__ == "__main__":
    fit = bp.fit(build(simulate()))
    print(bp.stress_strength(fit.of("strength"), fit.of("stress")))
