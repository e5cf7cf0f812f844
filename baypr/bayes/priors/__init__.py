"""Prior distributions.

``defaults.py`` chooses a prior for each free variable, and is the place to start. ``prior.py``
holds the priors that baypr evaluates itself, and ``from_pymc.py`` wraps any other that a user
gives.
"""
