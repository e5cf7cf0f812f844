"""The statistical model and its likelihood, shared by Bayesian and frequentist inference.

Start with ``specification.py``, whose ``Model`` is a family with a formula for any of its
parameters. A formula is parsed by ``syntax.py``, expanded by ``formula.py`` and turned into a
design matrix by ``columns.py`` and ``design.py``. ``terms.py`` holds each row's term in the
likelihood of censored and truncated data, and ``likelihoods`` the likelihood of a whole model.
``parameterisation.py`` maps an optimiser's or a sampler's variables to distributions, and
``quantities.py`` and ``repairs.py`` compute predictions from those. Nothing here imports PyMC.

A composite family (a mixture, competing risks, a cure model or a family with a threshold) is built
from simple components, which the code calls ``leaves``. Those that only the order of their medians
can tell apart are ``twins``. "At the mean" means with every column of every design matrix at its
mean in the fitted data.
"""
