"""Lifetimes from files as people save them: read rightly, or refused with the way out.

``sources`` turns a file into a grid of cells (through ``delimited`` or ``workbook``), and
``locate`` finds the table in it. One of the ``layouts`` recognises the table, and ``read`` builds
the result.

A new role takes its words in ``vocabulary.toml``, a ``Rule`` that layouts settle, and an option.
"""
