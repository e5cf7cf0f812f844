"""Plots, and the analysis that the command line prints and writes as a page."""
