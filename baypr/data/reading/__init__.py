"""Read lifetimes from users' files, or raise an error that says which option would help.

``sources`` turns a file into a grid of cells, through ``delimited`` or ``fast_csv`` for text and
``workbook`` and ``lost_cells`` for spreadsheets. ``locate`` and ``lists`` find the ``table`` in
that grid, and ``totals`` rejects rows of totals. One of the ``layouts`` then recognises the table,
and ``read`` builds the ``Lifetimes`` according to the user's ``options``.

A column's role is what it holds, such as the time, the status or the count. ``headers`` and
``vocabulary`` interpret column names, and ``roles``, ``rules``, ``times``, ``counts``,
``truncation`` and ``start_stop`` assign the roles. ``numerals``, ``ages``, ``dates``,
``date_columns``, ``status``, ``causes`` and ``conditions`` parse the cells. ``identifiers``,
``repeats``, ``histories``, ``repair_logs`` and ``windows`` handle units with several rows.
``destructive`` finds rows that are no lifetimes, and ``schedule`` applies a stress schedule.

To add a role, add its words to ``vocabulary.toml``, a ``Rule`` for the layouts to apply, and an
option.
"""
