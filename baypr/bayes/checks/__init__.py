"""Checks on a fitted model and its priors."""
