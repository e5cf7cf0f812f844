"""The posterior density, and the methods that draw from it.

Start with ``posterior_density.py``, which defines the density on unconstrained coordinates ``u``.
``integration.py`` samples it by adaptive importance sampling, and ``samplers.py`` runs NUTS or SMC
and checks the draws against that sample. NUTS gets its gradient from ``compiled_by_baypr.py`` or,
failing that, ``compiled_by_pymc.py``. Models with random effects (``random_effects.py``) and users'
own models (``pymc_density.py``) can be too large for importance sampling, so their modes are
weighted by ``bridge_sampling.py``.
"""
