"""One recogniser for each way of keeping records.

Each takes the table's ``Roles`` and gives ``Records``, or None if the table is not of its kind.
"""
