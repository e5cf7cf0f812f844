"""Baselines and generators whose formulas a user wrote.

``from_logs`` takes formulas for the logs of the density and the tails, and runs them as they are.
``from_cdf`` takes a cdf as a paper prints it, and derives the rest:

1. ``recording`` runs the function once on symbols, which gives an expression (``algebra``).
2. ``derivatives`` differentiates it.
3. ``limits`` writes each part as its limit in a tail plus a remainder, so that no subtraction
   loses digits there.
4. ``evaluation`` computes values and logs with any backend, and neither overflows nor underflows.
5. ``validity`` checks that it is a cdf, and ``time_units`` finds how it follows the unit of time.
"""
