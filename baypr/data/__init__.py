"""Lifetime data: validation, censoring schemes, files and the bundled data sets."""
