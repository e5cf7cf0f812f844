"""The mathematics of the lifetime distributions. Nothing here imports PyMC.

A *family* (``family``) is a baseline distribution (``baselines``, ``gamma``, ``generalized_gamma``,
``fatigue``) whose cdf is transformed by a chain of *generators* (``generators``), with named
``parameters``. ``catalogue`` declares the built-in families. ``recipes`` extends a family by a
generator, ``user_defined`` wraps a user's own formulas, and ``consistency`` checks them.

``composite`` and ``composite_baselines`` build cure models, threshold models, mixtures and
competing risks, and ``causes`` gives the probability of each cause of failure. ``exposure`` is the
cumulative exposure model for step-stress tests.

Each formula is written once, for the log of time, using the array functions in ``backend`` and the
accurate tail probabilities in ``tails``. ``time_axis`` converts the results to time itself. In the
code a ``law`` is a distribution with its parameters set: internally a ``LogTimeLaw``, and for users
a ``Law`` (``frozen``, ``law``), whose moments and other summaries come from ``properties``.
"""
