"""Numerical properties of a distribution, each implemented once for all families.

``moments``, ``partial``, ``generating``, ``characteristic``, ``entropy``, ``shape`` and
``order_statistics`` compute the methods of ``Law``. ``stress_strength`` and ``stochastic_order``
compare two distributions. Most of these are integrals, which ``expectation`` sets up and
``quadrature`` evaluates. ``service_time`` and ``in_steps`` integrate the survival function instead.
``tail_growth`` describes the far tails, ``arguments`` checks the inputs,
and ``accuracy`` warns of inaccurate results.

A *flattened* distribution is a one-dimensional array of distributions from ``expectation.flatten``,
and each of its elements is called a row.
"""
