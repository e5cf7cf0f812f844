"""One module for each layout of table that can be read.

``rows`` reads a row for each unit, ``two_times`` separate columns of failure and censoring times,
``dated`` dates of installation and failure, ``life_table`` counts by period, ``nevada`` a warranty
chart, and ``readings`` degradation data. Each has a function ``recognise``, which takes the table's
``Roles`` and returns ``Records``, or None if the table has another layout.

``records`` defines that result, and ``date_roles``, ``periods`` and ``warranty`` are helpers.
"""
