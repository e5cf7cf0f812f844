"""Lifetimes from files as people save them: read rightly, or refused with the way out.

``sources`` turns a file into a grid of cells (through ``delimited`` or ``workbook``), ``layout``
finds the table in it, ``roles`` decides what each column is, and ``read`` builds the result.
"""
